"""What the monitoring notebook calls to put a committee's report together."""

import os
from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

from bgsd._base import checks as check
from bgsd._base.notes import unwarned
from bgsd._display.monitoring_text import SECTIONS
from bgsd._display.tables import Table
from bgsd._notebooks.parameters import find, find_study
from bgsd._pack.report import Report
from bgsd._pack.sheets import PackTable
from bgsd._study.study import load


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
    sizes, thresholds : list, optional
        As for `Study.monitor`: the size behind each estimate, and the efficacy thresholds applied.

    Attributes
    ----------
    study : Study
        The study.
    trial : Monitoring
        What `Study.monitor` gives for these data.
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
    ) -> None:
        super().__init__(out)
        tables = data if isinstance(data, list | tuple) else [data]
        tables = [find(own) if isinstance(own, str | os.PathLike) else own for own in tables]
        with unwarned():  # its first section repeats the warnings
            self.study = load(find_study(study))
            self.trial = self.study.monitor(
                tables, looks, last=last, sizes=sizes, thresholds=thresholds
            )

    def section(self, name: str) -> None:
        """Add generated text and tables.

        Parameters
        ----------
        name : {"decision", "looks", "data", "assumptions"}
            Which.
        """
        for part in SECTIONS[check.choice("section", name, SECTIONS)](self.trial):
            if isinstance(part, Table):
                frame = pd.DataFrame(part.rows, columns=list(part.header))
                self._table(name, PackTable(frame, part), None)
            else:
                self._say(part)
