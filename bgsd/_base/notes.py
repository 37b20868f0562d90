"""What a result says beside its numbers. A note is a sentence, and a concern is also warned of."""

import inspect
import re
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path

_CONTROL_CODES = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff]")


class DesignWarning(UserWarning):
    """The input is valid, and probably not what was meant."""


class Concern(str):
    """A note on something that is probably wrong."""


_gathering: ContextVar[list[Concern] | None] = ContextVar("gathering", default=None)


def defused(text: str) -> str:
    """With control codes spelt out, such as ``\\x1b``, so that no terminal obeys them."""
    return _CONTROL_CODES.sub(lambda code: ascii(code[0])[1:-1], text)


def concerns_in(notes: Iterable[str]) -> list[Concern]:
    return [note for note in notes if isinstance(note, Concern)]


def warn(message: str) -> None:
    """Warn, pointing at the caller's own line."""
    if (found := _gathering.get()) is not None:
        if message not in found:
            found.append(Concern(message))
        return
    package, level, frame = str(Path(__file__).parents[1]), 1, inspect.currentframe()
    while frame is not None and frame.f_code.co_filename.startswith(package):
        frame, level = frame.f_back, level + 1
    warnings.warn(defused(message), DesignWarning, stacklevel=level)


def warn_of(notes: Iterable[str]) -> None:
    for concern in concerns_in(notes):
        warn(concern)


@contextmanager
def unwarned() -> Iterator[list[Concern]]:
    """Within it, this thread's warnings go to the list that it gives, and no further."""
    found: list[Concern] = []
    token = _gathering.set(found)
    try:
        yield found
    finally:
        _gathering.reset(token)


@contextmanager
def gathered() -> Iterator[list[Concern]]:
    """As `unwarned`, but each is then warned of once."""
    try:
        with unwarned() as found:
            yield found
    finally:
        warn_of(found)
