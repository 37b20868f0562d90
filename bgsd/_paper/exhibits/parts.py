"""What an exhibit is made of."""

from collections.abc import Callable, Iterator, Mapping
from typing import Any, NamedTuple

from matplotlib.figure import Figure
from pandas import DataFrame

from bgsd._paper.found import Found
from bgsd._paper.phrases import in_a_caption, truth_in_words


class NamedTable(NamedTuple):
    """The arguments of `Run.table`."""

    name: str
    frame: DataFrame
    caption: str
    formats: Mapping[str, str] | None = None
    headings: Mapping[str, str] | None = None
    rows: int = 60


class NamedFigure(NamedTuple):
    name: str
    figure: Figure
    caption: str


Shown = Iterator[str | NamedTable | NamedFigure | dict[str, Any]]
"""Sentences, warnings, tables and figures. A dict holds results to be saved for the scorecard."""
Exhibit = Callable[[Found], Shown]


def words(found: Found, subject: object) -> str:
    return in_a_caption(found.study.design, subject)


def truth(found: Found, rows: DataFrame) -> str:
    """The scenario of these rows of a sweep, in words."""
    row = rows.iloc[0]
    return truth_in_words(found.study.design, row.scenario, row.control, row.effect)


def by_scenario(rows: DataFrame) -> tuple[DataFrame, DataFrame]:
    """The rows of a sweep's first scenario, which is the null, and of its last."""
    first, last = (rows[rows.scenario == rows.scenario.iloc[end]] for end in (0, -1))
    return first.reset_index(drop=True), last.reset_index(drop=True)


def truths(found: Found, null: DataFrame, alternative: DataFrame) -> str:
    return f"The null is {truth(found, null)}, and the alternative {truth(found, alternative)}."
