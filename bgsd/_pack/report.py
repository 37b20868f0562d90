"""A report's headings, text, tables and figures, shown in a notebook and kept for typesetting."""

import json
import os
import re
import sys
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd
from IPython.display import display
from matplotlib.figure import Figure

from bgsd._base import checks as check
from bgsd._display import style
from bgsd._display.tables import as_csv, as_latex, from_frame, printable, show
from bgsd._pack.manifest import CONTENTS
from bgsd._pack.sheets import PackTable
from bgsd._study.writing import write_text


def _without_path(message: Warning | str, category: type[Warning], *_: Any, **__: Any) -> None:
    print(f"{category.__name__}: {message}", file=sys.stderr)


class Report:
    """Its parts, in the order in which they are added."""

    def __init__(self, out: str | os.PathLike[str] | None) -> None:
        self._out = None if out is None else Path(out)
        self._blocks: list[dict[str, Any]] = []
        if self._out is not None:
            warnings.showwarning = _without_path

    def _add(self, **block: Any) -> None:
        self._blocks.append(block)
        if self._out is not None:
            write_text(self._out / CONTENTS, json.dumps(self._blocks))

    def _say(self, text: str, **keys: str) -> None:
        show(text)
        self._add(kind="text", text=printable(text), **keys)

    def _numbered(self, kind: str, name: str) -> tuple[int, str]:
        if not re.fullmatch(r"[\w-]{1,80}", name, re.ASCII):
            raise check.InputError(
                "name", name, "must be letters, digits, - and _, as it names files"
            )
        number = 1 + sum(block["kind"] == kind for block in self._blocks)
        return number, f"{kind}s/{kind}_{number:02}_{name}"

    def heading(self, text: str) -> None:
        """Start a numbered section.

        Parameters
        ----------
        text : str
            Its title.
        """
        self._add(kind="heading", text=printable(text))

    def contents(self) -> None:
        """Add a list of all the report's sections, and end the page."""
        self._add(kind="contents", text="Contents")

    def text(self, text: str) -> None:
        """Add a paragraph of plain text.

        Parameters
        ----------
        text : str
            The paragraph.
        """
        self._say(text)

    def _table(self, name: str, sheet: PackTable, recipe: dict[str, Any] | None) -> None:
        (number, stem), table = self._numbered("table", name), sheet.table
        show(table._replace(caption=f"Table {number}. {table.caption}"))
        if self._out is not None:
            write_text(self._out / f"{stem}.csv", as_csv(sheet.frame, 12))
            write_text(self._out / f"{stem}.tex", as_latex(table))
        cells = [list(map(printable, row)) for row in (table.header, *table.rows)]
        layout = {"header": cells[0], "rows": cells[1:], "numeric": table.numeric()}
        self._add(
            kind="table",
            number=number,
            stem=stem,
            text=printable(table.caption),
            recipe=recipe,
            **layout,
        )

    def own_table(
        self, name: str, frame: pd.DataFrame, caption: str, formats: Mapping[str, str] | None = None
    ) -> None:
        """Add any other table. ``bgsd verify`` checks only its hash.

        Parameters
        ----------
        name : str
            Names its files, so it may hold only letters, digits, - and _.
        frame : pandas.DataFrame
            The table.
        caption : str
            What stands with it.
        formats : dict, optional
            A format for any column, such as ``".2%"``.
        """
        self._table(name, PackTable(frame, from_frame(frame, caption, formats)), None)

    def figure(self, name: str, figure: Figure, caption: str) -> None:
        """Add a figure, as PDF, SVG and PNG.

        Parameters
        ----------
        name : str
            Names its files, so it may hold only letters, digits, - and _.
        figure : matplotlib.figure.Figure
            The figure.
        caption : str
            What stands with it.
        """
        number, stem = self._numbered("figure", name)
        if self._out is not None:  # first, so that the figure is laid out only once
            style.save(figure, self._out / stem)
        display(figure)
        show(f"Figure {number}. {caption}")
        width = float(figure.get_figwidth())
        self._add(kind="figure", number=number, stem=stem, text=printable(caption), inches=width)
