"""Where a condition holds on the lattice of (control, treatment) counts at one look.

With independent priors, P(effect < margin) rises with the control count and falls with the
treatment count, so a one-sided condition holds on one side of a staircase. Otherwise every cell is
examined. A region is stored as the treatment counts at which the condition changes, for each control
count.
"""

import functools
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple, Protocol

import numpy as np

from bgsd._base.runtime import Array, checkpoint, kernel, loops
from bgsd._design.rules import Condition, Decisions, Margin, StoppingRules

_ROWS_AT_ONCE = 1024


class Region(NamedTuple):
    """Where a condition holds, along each row of a grid."""

    inside: Any  # whether it holds before a row's first edge; one value, or one for each row
    edges: Array  # rows x changes; a row with fewer is padded beyond its end

    def holds(self, at: Array) -> Array:
        """At these places, of which each row has its own."""
        crossed = np.sum(at[..., None] >= self.edges[:, None], axis=2)
        return np.asarray(crossed % 2 != np.reshape(self.inside, (-1, 1)))

    def contains(self, control: Array, treatment: Array, rows: range, columns: range) -> Array:
        """Whether it holds for each trial's counts."""
        window = rows.start, columns.start, len(columns)
        return _contains(self.inside, self.edges, control, treatment, *window)


@kernel
def _contains(
    inside: bool, edges: Array, control: Array, treatment: Array, top: int, left: int, width: int
) -> Array:
    """A count beyond the window has a chance below 1e-15, and is read at the window's edge."""
    lowest = highest = control[0]
    for trial in range(len(control)):
        lowest, highest = min(lowest, control[trial]), max(highest, control[trial])
    by_count, by_trial = np.empty(highest + 1 - lowest, treatment.dtype), np.empty_like(treatment)
    met, never = np.full(len(control), inside), np.iinfo(treatment.dtype).max
    for change in range(edges.shape[1]):
        for k in range(len(by_count)):
            edge = edges[min(max(int(lowest) + k - top, 0), len(edges) - 1), change]
            by_count[k] = 0 if edge <= 0 else never if edge >= width else edge + left
        for trial in range(len(control)):  # apart from the comparison, so that that vectorises
            by_trial[trial] = by_count[np.uint64(control[trial] - lowest)]
        for trial in range(len(control)):
            met[trial] ^= treatment[trial] >= by_trial[trial]
    return met


class CdfTable(Protocol):
    """P(effect < margin) over a window of counts, for one margin."""

    @property
    def monotone(self) -> bool: ...

    def table(self, rows: slice) -> Array: ...

    def staircase(self, level: float) -> Array:
        """In each row, how many columns have a chance above ``level``."""


class FactoredCdf(NamedTuple):
    """CdfTable as a matrix product: a row for each control count, and one for each treatment count."""

    control: Array
    treatment: Array
    monotone: bool = True

    def table(self, rows: slice) -> Array:
        return np.asarray(self.control[rows] @ self.treatment.T)

    def staircase(self, level: float) -> Array:
        edges = np.empty(len(self.control), np.int64)
        _walk(self.control, self.treatment, level, edges)
        return edges

    def at(self, rows: Array, columns: Array) -> Array:
        cdf = np.zeros(len(rows))
        _cells(self.control, self.treatment, rows, columns, cdf)
        return cdf


class PointwiseCdf(NamedTuple):
    """CdfTable from a function of the two counts."""

    cdf: Callable[[Array, Array], Array]
    rows: Array
    columns: Array
    monotone: bool = True

    def table(self, rows: slice) -> Array:
        i, j = np.meshgrid(self.rows[rows], self.columns, indexing="ij")
        return self.cdf(i.ravel(), j.ravel()).reshape(i.shape)

    def staircase(self, level: float) -> Array:
        low, high = np.zeros(len(self.rows), np.int64), np.full(len(self.rows), len(self.columns))
        while len(open_rows := np.flatnonzero(low < high)):
            middle = (low[open_rows] + high[open_rows]) // 2
            above = self.cdf(self.rows[open_rows], self.columns[middle]) > level
            low[open_rows[above]], high[open_rows[~above]] = middle[above] + 1, middle[~above]
        return low


class TabledCdf:
    """Probabilities that are found for whole rows at a time, and need not be monotone."""

    monotone = False

    def __init__(self, find: Callable[[range], Array], rows: range) -> None:
        self._find, self._rows = functools.lru_cache(2)(find), rows

    def table(self, rows: slice) -> Array:
        return self._find(self._rows[rows])

    def staircase(self, level: float) -> Array:
        raise NotImplementedError


@loops
def _cells(control: Array, treatment: Array, rows: Array, columns: Array, cdf: Array) -> None:
    for cell in range(len(rows)):
        for node in range(control.shape[1]):
            cdf[cell] += control[rows[cell], node] * treatment[columns[cell], node]


@loops
def _walk(control: Array, treatment: Array, level: float, edges: Array) -> None:
    column = 0
    for row in range(len(control)):
        while column < len(treatment):
            chance = 0.0
            for node in range(control.shape[1]):
                chance += control[row, node] * treatment[column, node]
            if chance <= level:
                break
            column += 1
        edges[row] = column


def find_region(condition: Condition, cdf: Callable[[Margin], CdfTable], rows: int) -> Region:
    """The counts at which a condition holds. A staircase is walked, and any other shape is scanned."""
    if (side := condition.one_sided) and (table := cdf(side.margin)).monotone:
        return Region(side.is_below, table.staircase(side.level)[:, None])
    found = []
    for start in range(0, rows, _ROWS_AT_ONCE):
        checkpoint()
        some = slice(start, start + _ROWS_AT_ONCE)
        met = condition.probability(lambda margin: cdf(margin).table(some)) > condition.cutoff  # noqa: B023
        found.append(np.argwhere(np.diff(met, axis=1, prepend=False)) + [start, 0])
    row, column = np.concatenate(found).T
    place = np.arange(len(row)) - np.searchsorted(row, row)
    edges = np.full((rows, place.max(initial=0) + 1), met.shape[1])
    edges[row, place] = column
    return Region(False, edges)


def runs_in(
    rules: StoppingRules, regions: Mapping[Condition, Region], first: Array
) -> tuple[Array, Decisions]:
    """Each row cut at every edge: where each run starts, from ``first`` on, and the ruling there."""
    starts = np.sort(np.column_stack([first, *(own.edges for own in regions.values())]), axis=1)
    return starts, rules.decide(
        lambda each: regions[each].holds(starts), np.zeros(starts.shape, bool)
    )
