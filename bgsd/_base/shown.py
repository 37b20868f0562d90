"""The one hook through which a result shows itself. `bgsd` points it at the display floor."""

from collections.abc import Callable
from typing import ClassVar


class Displayed:
    """A result that explains itself in the terminal and in Jupyter."""

    _render: ClassVar[Callable[[object, str], str]]

    def __repr__(self) -> str:
        return Displayed._render(self, "text")

    def _repr_html_(self) -> str:
        return Displayed._render(self, "html")


def render_with(render: Callable[[object, str], str]) -> None:
    """``render(result, form)`` gives a result as ``"text"`` or as ``"html"``."""
    Displayed._render = render
