"""What the monitoring notebook calls to put a committee's report together."""

import os
import pickle
from collections.abc import Mapping, Sequence
from contextlib import suppress
from functools import cached_property
from typing import Any

import pandas as pd

from bgsd._base import checks as check
from bgsd._base.notes import unwarned
from bgsd._display import style
from bgsd._display.committee_text import SECTIONS
from bgsd._display.tables import Table
from bgsd._display.tipping_text import at_the_look
from bgsd._evidence.borrowed import Borrowed, NothingToVary
from bgsd._evidence.decision import Analysis
from bgsd._evidence.observed import survival_curves
from bgsd._monitoring.result import conduct_of
from bgsd._notebooks.parameters import find, find_study, is_run_by_a_command
from bgsd._pack.manifest import PRINTED
from bgsd._pack.report import Report
from bgsd._pack.sheets import PackTable
from bgsd._study.study import load
from bgsd._study.tipping import Tipping
from bgsd._study.writing import check_unblinded


class MonitoringReport(Report):
    """A report on a running trial, in the order in which its parts are added.

    Parameters
    ----------
    study : str, path-like or dict
        A study file, or its keys.
    data : list
        The cumulative data of each look, in order, as for `Study.monitor`.
    out : str or path-like, optional
        A folder for the tables and figures. Without it they are only shown.
    looks : list of int, optional
        Which look each set of data is.
    last : bool, default False
        Whether the latest look is the final one.
    sizes, thresholds, favours : list, optional
        As for `Study.monitor`: the size behind each estimate, the efficacy thresholds applied, and the arm
        that each estimate favours.

    Attributes
    ----------
    study : Study
        The study.
    trial : Monitoring
        What `Study.monitor` gives for these data. Under ``bgsd monitor --out`` it is the very result that
        was printed.

    Examples
    --------
    >>> from bgsd.notebook import MonitoringReport
    >>> report = MonitoringReport("examples/monitoring.yaml", ["examples/monitoring_look_1.csv"])
    >>> report.trial.decision
    'continue'
    """

    def __init__(
        self,
        study: str | os.PathLike[str] | Mapping[str, Any],
        data: Sequence[Any],
        out: str | os.PathLike[str] | None = None,
        *,
        looks: Sequence[int] | None = None,
        last: bool = False,
        sizes: Sequence[float | None] | None = None,
        thresholds: Sequence[float | None] | None = None,
        favours: str | Sequence[str] | None = None,
    ) -> None:
        super().__init__(out)
        with unwarned():  # its first section repeats the warnings
            self.study = load(find_study(study))
            style.use(self.study.figures)
            if self._out and is_run_by_a_command() and (self._out / PRINTED).exists():
                self.trial = pickle.loads((self._out / PRINTED).read_bytes())
                return
            if self._out:
                check_unblinded(self._out / "tables", "out")
            tables = data if isinstance(data, list | tuple) else [data]
            tables = [find(own) if isinstance(own, str | os.PathLike) else own for own in tables]
            told: dict[str, Any] = {"sizes": sizes, "thresholds": thresholds, "favours": favours}
            self.trial = self.study.monitor(tables, looks, last=last, **told)

    @cached_property
    def tipping(self) -> Tipping | None:
        """How far the decision rests on borrowing and on missing outcomes, if it can rest on either."""
        with suppress(NothingToVary):
            found = self.study.tipping(self.trial)
            if found.missing or not Borrowed(self.study.design).is_sceptical:
                return found
        return None

    @property
    def latest(self) -> Analysis:
        """The look whose decision stands."""
        return conduct_of(self.trial).deciding.analysis

    @property
    def data_caption(self) -> str:
        """What `plots.outcomes` draws of this trial."""
        if survival_curves(self.latest):
            return (
                "Kaplan-Meier curves with the numbers at risk. A tick is a patient who is censored"
            )
        subject = "estimate" if self.latest.estimate else "cumulative data"
        return f"The {subject} at each look, with 95% confidence intervals that ignore the looks"

    def section(self, name: str) -> None:
        """Add generated text and tables.

        Parameters
        ----------
        name : {"decision", "arms", "prior", "looks", "tipping", "data", "assumptions"}
            Which.
        """
        sections = {
            **SECTIONS,
            "tipping": lambda _: at_the_look(self.tipping) if self.tipping else [],
        }
        with self._section(name):
            for part in sections[check.choice("section", name, sections)](self.trial):
                if isinstance(part, Table):
                    frame = pd.DataFrame(list(part.rows), columns=list(part.header))
                    self._table(name, PackTable(frame, part), None)
                else:
                    self._say(part)
            for look in self.trial.looks if name == "data" and self._out else ():
                if digest := look.data["sha256"]:
                    self._say(f"The SHA-256 hash of {look.data['file']} is {digest}.")
