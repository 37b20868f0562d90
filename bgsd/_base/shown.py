"""The one hook through which a result gets its words. `bgsd` points it at the display floor."""

from collections.abc import Callable
from types import ModuleType
from typing import ClassVar


class Displayed:
    """A result that explains itself in the terminal and in Jupyter."""

    _views: ClassVar[Callable[[], ModuleType]]

    def __repr__(self) -> str:
        return str(Displayed._views().as_text_of(self))

    def _repr_html_(self) -> str:
        return str(Displayed._views().as_html_of(self))


def notes_on(finding: object) -> list[str]:
    """The sentences in which the display floor words a finding."""
    return list(Displayed._views().notes_on(finding))


def show_with(views: Callable[[], ModuleType]) -> None:
    """``views`` loads the module that words results, which is not needed until one is shown."""
    Displayed._views = views
