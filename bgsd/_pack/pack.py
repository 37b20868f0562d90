"""What the submission notebook calls to put a pack together."""

import html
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
from bgsd._base.notes import unwarned, warn
from bgsd._display import style
from bgsd._display.tables import as_csv, as_latex, as_text, from_frame, printable, show
from bgsd._notebooks.parameters import find_study
from bgsd._pack.formulas import Formula, Mixed, as_mathml, parsed, runs_of
from bgsd._pack.manifest import CONTENTS
from bgsd._pack.prose import PARAGRAPHS
from bgsd._pack.prose.results import REFERENCES
from bgsd._pack.results import Results
from bgsd._pack.sheets import PackTable, in_own_unit
from bgsd._pack.tables import TABLES
from bgsd._study.study import load
from bgsd._study.writing import write_text


def _without_path(message: Warning | str, category: type[Warning], *_: Any, **__: Any) -> None:
    print(f"{category.__name__}: {message}", file=sys.stderr)


class Pack:
    """A study's report, in the order in which its parts are added.

    Parameters
    ----------
    study : str or path-like
        The study file.
    out : str or path-like, optional
        The folder for the pack's files. Without it the parts are only shown.
    trials : int, optional
        Trials in each scenario, if it simulates. By default a million, or 100,000 for survival,
        an unknown SD, or looks by enrolment.
    seed : int, default 1
        Fixes the simulated trials. The same seed gives the same numbers on any number of cores.

    Attributes
    ----------
    results : object
        The calculations: ``verdict``, ``evaluation``, ``boundaries``, ``type1_error``,
        ``power_curve``, ``prior_conflict``, ``assurance``, ``fits`` and ``prior_diagnostics(arm)``.
    """

    def __init__(
        self,
        study: str | os.PathLike[str],
        out: str | os.PathLike[str] | None = None,
        *,
        trials: int | None = None,
        seed: int = 1,
    ) -> None:
        self._out = None if out is None else Path(out)
        if self._out is not None:
            warnings.showwarning = _without_path
        with unwarned():  # its results repeat the warnings
            self.study = load(find_study(study))
        self.results = Results(self.study, trials, seed)
        self._blocks: list[dict[str, Any]] = []
        for each in self.results.doubts:
            warn(each)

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

    def _say_mixed(self, mixed: Mixed) -> None:
        runs = runs_of(mixed)
        page = "".join(html.escape(run) if isinstance(run, str) else as_mathml(run) for run in runs)
        display({"text/plain": as_text([mixed.text]), "text/html": f"<p>{page}</p>"}, raw=True)
        self._add(kind="text", text=mixed.text, runs=runs)

    def _formula(self, latex: str) -> None:
        tree = parsed(latex)
        display({"text/plain": latex, "text/html": as_mathml(tree, "block")}, raw=True)
        self._add(kind="formula", text=latex, tree=tree)

    def paragraph(self, name: str) -> None:
        """Add generated text and formulas.

        Parameters
        ----------
        name : str
            One of those that docs/submission.md lists.
        """
        for part in PARAGRAPHS[check.choice("paragraph", name, PARAGRAPHS)](self.results):
            if isinstance(part, Formula):
                self._formula(part.latex)
            elif isinstance(part, Mixed):
                self._say_mixed(part)
            else:
                self._say(part, paragraph=name)

    def references(self) -> None:
        """Add the works that the report has cited so far."""
        said = " ".join(block["text"] for block in self._blocks)
        for citation, work in REFERENCES.items():
            if citation in said:
                self._say(work)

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

    def table(self, name: str, **options: Any) -> None:
        """Add a standard table, which ``bgsd verify`` recomputes.

        Parameters
        ----------
        name : str
            One of those that docs/submission.md lists.
        **options
            That table's options.
        """
        with unwarned():
            sheet = TABLES[check.choice("table", name, TABLES)](self.results, **options)
        budget = {"trials": self.results.trials, "seed": self.results.seed, "method": "auto"}
        self._table(
            name, in_own_unit(self.results, sheet), {"table": name, "options": options, **budget}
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


def report(
    study: str | os.PathLike[str],
    out: str | os.PathLike[str],
    *,
    trials: int | None = None,
    seed: int = 1,
) -> None:
    """Build a submission pack, as ``bgsd report`` does, and show its summary.

    Parameters
    ----------
    study : str or path-like
        The study file.
    out : str or path-like
        A new folder, or an earlier pack.
    trials : int, optional
        Trials in each scenario, if it simulates. By default a million, or 100,000 for survival,
        an unknown SD, or looks by enrolment.
    seed : int, default 1
        Fixes the simulated trials. The same seed gives the same numbers on any number of cores.
    """
    from bgsd._pack.build import build

    findings = build(Path(study), Path(out), None, trials, seed)
    show(f"Wrote the pack; its report is {Path(out) / 'report.pdf'}.", *findings)
