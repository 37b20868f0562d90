"""Where a line of progress can be shown: a terminal, a notebook's cell, or a front end's own place."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from typing import Any

Screen = Callable[[str], object]  # shows a line in place of the last; an empty one clears it


def _terminal() -> Screen:
    stream, longest = sys.stderr, 0

    def show(text: str) -> None:
        nonlocal longest
        longest = max(longest, len(text))
        stream.write(f"\r{text:<{longest}}" + ("\r" if not text else ""))
        stream.flush()

    return show


def _cell() -> Screen:
    """Plain text, updated in place and emptied at the end, so that a saved notebook has none."""
    from IPython.display import DisplayHandle

    handle: Any = DisplayHandle()
    send = handle.display

    def show(text: str) -> None:
        nonlocal send
        send({"text/plain": text}, raw=True)
        send = handle.update

    return show


def _kernel() -> Any:
    with suppress(KeyError, AttributeError):
        return sys.modules["IPython"].get_ipython().kernel
    return None


def _is_in_a_live_cell() -> bool:
    """Programs that run notebooks, such as papermill and nbval, say that no one can type."""
    with suppress(KeyError, AttributeError):
        return bool(_kernel().get_parent()["content"]["allow_stdin"])
    return False


_chosen: ContextVar[Screen | None] = ContextVar("screen", default=None)


@contextmanager
def shown_by(screen: Screen) -> Iterator[None]:
    """For a front end that has its own place for the line."""
    token = _chosen.set(screen)
    try:
        yield
    finally:
        _chosen.reset(token)


def current_screen() -> Screen | None:
    if screen := _chosen.get():
        return screen
    if _is_in_a_live_cell():
        return _cell()
    with suppress(AttributeError, ValueError):  # no stream, or a closed one
        if sys.stderr.isatty():
            return _terminal()
    return None


def is_in_a_kernel() -> bool:
    return _kernel() is not None


def is_in_a_front_end() -> bool:
    return _chosen.get() is not None
