"""Notes and warnings beside a result, and how a result shows itself."""

import inspect
import re
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path
from types import ModuleType

_CONTROL_CODES = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff]")


class DesignWarning(UserWarning):
    """The input is valid, and probably not what was meant.

    Examples
    --------
    >>> import warnings
    >>> import bgsd
    >>> with warnings.catch_warnings():
    ...     warnings.simplefilter("error", bgsd.DesignWarning)  # here a doubtful design is refused
    """


class Note(str):
    """A sentence beside a result. If it is a warning, something is probably wrong."""

    is_warning = False


class OnMethod(Note):
    """A standing remark on the method, which any such trial would get. A brief view leaves it out."""


def views() -> ModuleType:
    """Loads the display on first use."""
    from bgsd._display import views

    return views


class Displayed:
    """A result that explains itself in the terminal and in Jupyter."""

    def __repr__(self) -> str:
        return str(views().text_of(self))

    def _repr_html_(self) -> str:
        return str(views().html_of(self))


_gathering: ContextVar[list[Note] | None] = ContextVar("gathering", default=None)


def as_warning(text: str) -> Note:
    found = Note(text)
    found.is_warning = True
    return found


def defused(text: str) -> str:
    """With control codes spelt out, such as ``\\x1b``, so that no terminal obeys them."""
    return _CONTROL_CODES.sub(lambda code: ascii(code[0])[1:-1], text)


def warnings_in(notes: Iterable[str]) -> list[Note]:
    return [each for each in notes if isinstance(each, Note) and each.is_warning]


def warn(message: str) -> None:
    """Warn, pointing at the caller's own line."""
    if (found := _gathering.get()) is not None:
        if message not in found:
            found.append(as_warning(message))
        return
    package, level, frame = str(Path(__file__).parents[1]), 1, inspect.currentframe()
    while frame is not None and frame.f_code.co_filename.startswith(package):
        frame, level = frame.f_back, level + 1
    warnings.warn(defused(message), DesignWarning, stacklevel=level)


def warn_of(notes: Iterable[str]) -> None:
    for each in warnings_in(notes):
        warn(each)


@contextmanager
def unwarned() -> Iterator[list[Note]]:
    """Within it, this thread's warnings go to the list that it gives, and no further."""
    found: list[Note] = []
    token = _gathering.set(found)
    try:
        yield found
    finally:
        _gathering.reset(token)


@contextmanager
def gathered() -> Iterator[list[Note]]:
    """As `unwarned`, but each is then warned of once."""
    try:
        with unwarned() as found:
            yield found
    finally:
        warn_of(found)
