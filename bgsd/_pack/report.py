"""A report's headings, text, tables and figures, shown in a notebook and kept for typesetting."""

import json
import os
import re
import sys
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import pandas as pd
from IPython import get_ipython
from matplotlib.figure import Figure

from bgsd._base import checks as check
from bgsd._display import figure_files, style
from bgsd._display.tables import as_csv, as_latex, from_frame, printable, show
from bgsd._notebooks.parameters import is_run_by_a_command
from bgsd._pack.manifest import CONTENTS
from bgsd._pack.sheets import PackTable
from bgsd._study.writing import move_in, typed_path, write_text


def _without_path(message: Warning | str, category: type[Warning], *_: Any, **__: Any) -> None:
    print(f"{category.__name__}: {message}", file=sys.stderr)


def _running_cell() -> tuple[str | None, int]:
    """Name the notebook's cell that is running, by its id or else by its code, and count this run of it."""
    if (shell := get_ipython()) is None:
        return None, 0
    request = getattr(shell, "parent_header", {})
    code = shell.user_ns["In"][-1]
    return request.get("metadata", {}).get("cellId", code), shell.execution_count


def _files(blocks: list[dict[str, Any]]) -> set[str]:
    return {f"{own['stem']}.{end}" for own in blocks for end in figure_files.endings(own)}


class Report:
    """Its parts, in the order in which they are added. A cell that runs again replaces its own."""

    def __init__(self, out: str | os.PathLike[str] | None) -> None:
        self._out = None if out is None else typed_path(out)
        self._blocks: list[dict[str, Any]] = []
        self._makers: list[
            str | None
        ] = []  # of each block: its cell, or outside Jupyter its section
        self._maker: tuple[str | None, int] = None, 0
        self._next = 0  # the place of the next block
        if self._out is not None:
            warnings.showwarning = _without_path

    def _start(self, maker: tuple[str | None, int]) -> None:
        """If this maker has added blocks before, its new ones take their place."""
        if maker != self._maker:
            own = [k for k, name in enumerate(self._makers) if name and name == maker[0]]
            self._maker, self._next = maker, own[0] if own else len(self._blocks)
            for place in reversed(own):
                del self._blocks[place], self._makers[place]

    def _place(self) -> int:
        if get_ipython():
            self._start(_running_cell())
        return self._next

    @contextmanager
    def _section(self, name: str) -> Iterator[None]:
        """Outside Jupyter, where there are no cells, a section replaces itself."""
        self._start(_running_cell() if get_ipython() else (name, 0))
        try:
            yield
        finally:
            self._start(_running_cell())

    def _add(self, **block: Any) -> None:
        self._blocks.insert(place := self._place(), block)
        self._makers.insert(place, self._maker[0])
        self._next += 1
        if self._out is not None:
            listing = self._out / CONTENTS
            earlier = json.loads(listing.read_bytes()) if listing.exists() else []
            move_in(self._out, dict.fromkeys(_files(earlier) - _files(self._blocks)))
            write_text(listing, json.dumps(self._blocks))

    def finish(self) -> None:
        """Say where the tables and figures were saved, or how to save them."""
        if self._out is None:
            how = "set `out` in the first cell to a folder, and run all cells again"
            show(f"Nothing was saved. To keep the tables and figures, {how}.")
        elif is_run_by_a_command():
            show("The tables and figures are in the folders beside this notebook.")
        else:
            show(f"Saved the tables and figures in {self._out.resolve()}.")

    def _say(self, text: str, **keys: str) -> None:
        show(text)
        self._add(kind="text", text=printable(text), **keys)

    def _numbered(self, kind: str, name: str) -> tuple[int, str]:
        if not re.fullmatch(r"[\w-]{1,80}", name, re.ASCII):
            raise check.InputError(
                "name", name, "must be letters, digits, - and _, as it names files"
            )
        place = self._place()
        number = 1 + sum(block["kind"] == kind for block in self._blocks[:place])
        return number, f"{kind}s/{kind}_{number:02}_{name}"

    def heading(self, text: str, new_page: bool = False) -> None:
        """Start a numbered section.

        Parameters
        ----------
        text : str
            Its title.
        new_page : bool, default False
            Whether it starts a page.
        """
        self._add(kind="heading", text=printable(text), new_page=new_page)

    def contents(self) -> None:
        """Add a list of all the report's sections."""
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
        """Add a figure. By default it is saved as PDF, SVG and PNG.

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
        formats = figure_files.for_documents()
        if self._out is not None:  # first, so that the figure is laid out only once
            figure_files.save(figure, self._out / stem, formats)
        figure_files.show_figure(figure)
        show(f"Figure {number}. {caption}")
        size = {"inches": float(figure.get_figwidth()), "is_sized": bool(style.asked().width)}
        self._add(
            kind="figure",
            number=number,
            stem=stem,
            text=printable(caption),
            formats=formats,
            **size,
        )
