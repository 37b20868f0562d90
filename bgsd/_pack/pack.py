"""What the submission notebook calls to put a pack together."""

import inspect
import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from IPython.display import display

from bgsd._base import checks as check
from bgsd._base.checks import InputError
from bgsd._base.notes import unwarned, warn
from bgsd._display import style
from bgsd._display.tables import as_text, escaped, printable, show
from bgsd._notebooks.parameters import find, find_study
from bgsd._pack.formulas import Formula, Led, Mixed, as_mathml, parsed, runs_of
from bgsd._pack.prose import PARAGRAPHS
from bgsd._pack.prose.results import REFERENCES
from bgsd._pack.report import Report
from bgsd._pack.results import Results
from bgsd._pack.rivals import beside_it
from bgsd._pack.sheets import in_own_words
from bgsd._pack.tables import TABLES
from bgsd._study.study import load
from bgsd._study.writing import typed_path


class Pack(Report):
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
    beside : list of str or path-like, optional
        Other studies or packs, for the table ``comparison``.

    Attributes
    ----------
    results : object
        The calculations: ``verdict``, ``evaluation``, ``boundaries``, ``type1_error``,
        ``power_curve``, ``prior_conflict``, ``assurance``, ``comparison``, ``tipping``, ``fits``
        and ``prior_diagnostics(arm)``.

    Examples
    --------
    >>> from bgsd.notebook import Pack
    >>> Pack("examples/binary.yaml").results.evaluation.method
    'exact'
    """

    def __init__(
        self,
        study: str | os.PathLike[str],
        out: str | os.PathLike[str] | None = None,
        *,
        trials: int | None = None,
        seed: int = 1,
        beside: Sequence[str | os.PathLike[str]] = (),
    ) -> None:
        super().__init__(out)
        with unwarned():  # its results repeat the warnings
            self.study = load(find_study(study))
            others = beside_it(self.study, [find(own) for own in beside])
        style.use(self.study.figures)
        self._beside = dict(zip(others, map(str, beside), strict=True))
        self.results = Results(self.study, trials, seed, beside=others)
        for each in self.results.doubts:
            warn(each)

    def _say_mixed(self, mixed: Mixed) -> None:
        runs = runs_of(mixed._replace(names=tuple(map(printable, mixed.names))))
        page = "".join(escaped(run) if isinstance(run, str) else as_mathml(run) for run in runs)
        pieces = enumerate(mixed.text.split("$"))
        text = "$".join(own if place % 2 else own.format(*mixed.names) for place, own in pieces)
        display({"text/plain": as_text([text]), "text/html": f"<p>{page}</p>"}, raw=True)
        self._add(kind="text", text=printable(text), runs=runs)

    def _say_led(self, lead: str, text: str) -> None:
        page = f"<p><b>{lead}.</b> {escaped(text)}</p>"
        display({"text/plain": as_text([f"{lead}. {text}"]), "text/html": page}, raw=True)
        self._add(kind="text", text=printable(text), lead=lead)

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
            elif isinstance(part, Led):
                self._say_led(*part)
            else:
                self._say(part, paragraph=name)

    def references(self) -> None:
        """Add the works that the report has cited so far."""
        said = " ".join(block["text"] for block in self._blocks)
        for citation, work in REFERENCES.items():
            if citation in said:
                self._say(work)

    def table(self, name: str, **options: Any) -> None:
        """Add a standard table, which ``bgsd verify`` recomputes.

        Parameters
        ----------
        name : str
            One of those that docs/submission.md lists.
        **options
            That table's options.
        """
        table = TABLES[check.choice("table", name, TABLES)]
        for option in options.keys() - inspect.signature(table).parameters.keys():
            raise InputError(
                option, options[option], f"is not an option of the table {name}; leave it out"
            )
        with self.results.computing():
            sheet = table(self.results, **options)
        recipe = {
            "table": name,
            "options": options,
            "trials": self.results.trials,
            "seed": self.results.seed,
        }
        recipe |= {"beside": self._beside, "rivals": dict(self.results.calibrator.thresholds)}
        self._table(name, in_own_words(self.results, sheet), recipe)


def report(
    study: str | os.PathLike[str],
    out: str | os.PathLike[str],
    *,
    trials: int | None = None,
    seed: int = 1,
    beside: Sequence[str | os.PathLike[str]] = (),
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
    beside : list of str or path-like, optional
        Other studies or packs, to be compared with this one.

    Examples
    --------
    >>> from bgsd.notebook import report
    >>> report("examples/binary.yaml", "pack")  # doctest: +SKIP
    """
    from bgsd._pack.build import build

    findings = build(
        typed_path(study), typed_path(out), None, trials, seed, list(map(typed_path, beside))
    )
    show(f"Wrote the pack; its report is {Path(out) / 'report.pdf'}.", *findings)
