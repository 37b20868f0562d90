"""The ``bgsd`` command."""

import atexit
import functools
import gc
import re
import signal
import sys
import warnings
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

from bgsd._base.checks import InputError, Refusal
from bgsd._base.progress import say


def _warning_printer() -> Callable[..., None]:
    """It prints each warning once."""
    say_once = functools.cache(say)
    return lambda message, *_, **__: say_once(f"Warning: {message}")


def _with_home(argument: str) -> str:
    """A shell leaves the ``~`` of ``--out=~/pack`` as it is, and so does PowerShell any ``~``."""
    return re.sub(r"(^|^--[\w-]+=)~(?=[/\\])", lambda found: f"{found[1]}{Path.home()}", argument)


class _Interruption:
    """Notes Ctrl-C, which compiled code turns into other errors."""

    def __init__(self) -> None:
        self.has_come = False
        self._handlers: dict[int, Any] = {}

    def watch(self) -> None:
        # Each leaves time to tidy up. The last comes when the terminal closes, except on Windows.
        for number in {signal.SIGINT, signal.SIGTERM, getattr(signal, "SIGHUP", signal.SIGTERM)}:
            if signal.getsignal(number) not in (signal.SIG_IGN, None):
                with suppress(ValueError):  # not on the main thread
                    self._handlers[number] = signal.signal(number, self._raise)

    def stop_watching(self) -> None:
        for number, handler in self._handlers.items():
            signal.signal(number, handler)

    def _raise(self, *_: object) -> None:
        self.has_come = True
        raise KeyboardInterrupt


def main() -> None:
    # Libraries load many objects and little garbage. Scanning them takes a fifth of a short run.
    gc.set_threshold(200_000)
    atexit.register(gc.freeze)
    # Where JupyterLab is installed, jsonschema would spend a second on this grammar for addresses.
    # No notebook's schema uses it.
    sys.modules.setdefault("rfc3987_syntax", None)  # type: ignore[arg-type]
    warnings.showwarning = _warning_printer()
    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(errors="replace")
    interruption = _Interruption()
    try:
        interruption.watch()
        from bgsd._cli.app import app  # only now, so that Ctrl-C during its import ends as usual

        app(list(map(_with_home, sys.argv[1:])), prog_name="bgsd")
    except BaseException as error:
        if interruption.has_come:
            say("Interrupted.")
            sys.exit(130)
        if not isinstance(error, Refusal):
            raise
        say(f"Error: {error}")
        sys.exit(2 if isinstance(error, InputError) else 1)
    finally:
        interruption.stop_watching()
