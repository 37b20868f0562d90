"""The ways into presentation from `import bgsd`, which load its libraries only when asked."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from bgsd._presentation.tables import Table


class Displayed:
    """A result that explains itself in the terminal and in Jupyter."""

    def _parts(self) -> list[str | Table]:
        from bgsd._presentation.views import view

        return view(self)

    def __repr__(self) -> str:
        from bgsd._presentation.tables import as_text

        return as_text(self._parts())

    def _repr_html_(self) -> str:
        from bgsd._presentation.tables import as_html

        return as_html(self._parts())


def explore(study: Any) -> Any:
    """Controls for a study in JupyterLab, with results that follow them.

    ``study`` is a `Study`, or what `load` takes. The widget's ``study`` is the one on show.
    """
    from bgsd._presentation.explorer import Explorer

    return Explorer(study)
