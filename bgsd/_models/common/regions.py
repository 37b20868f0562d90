"""Where a condition holds on the lattice of (control, treatment) counts at one look.

With independent priors, P(effect < margin) rises with the control count and falls with the
treatment count, so a one-sided condition holds on one side of a staircase. Otherwise every cell is
examined. A region is stored as the treatment counts at which the condition changes, for each control
count.
"""

import functools
import itertools
import operator
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple, Protocol

import numpy as np

from bgsd._base.runtime import Array, checkpoint, kernel, loops
from bgsd._design.rules import Condition, Decisions, Margin, StoppingRules

_ROWS_AT_ONCE = 1024  # which bounds the memory of a scan
_SHORT_ROW = 256  # cells that cost less in one call than a bisection does in several


class Region(NamedTuple):
    """A region says where a condition holds, along each row of a grid."""

    inside: (
        bool | Array
    )  # whether it holds before a row's first edge; one value, or one for each row
    edges: Array  # rows x changes; a row with fewer is padded beyond its end

    def holds(self, at: Array) -> Array:
        """Tell whether it holds at these places, of which each row has its own."""
        crossed = np.sum(at[..., None] >= self.edges[:, None], axis=2)
        return np.asarray(crossed % 2 != np.reshape(self.inside, (-1, 1)))


def contained(
    regions: Sequence[Region], control: Array, treatment: Array, rows: range, columns: range
) -> list[Array]:
    """For each region, tell whether it holds at each trial's counts.

    A count beyond the window has a chance below 1e-15, and is read at the window's edge.
    """
    window = rows.start, columns.start, len(columns)
    if treatment.dtype != np.uint16:
        treatment = (treatment - columns.start).clip(0, len(columns) - 1).astype(np.uint32)
        window = rows.start, 0, len(columns)
    pairs = np.empty(len(control), f"u{2 * treatment.itemsize}")
    edges = [
        (np.ascontiguousarray(edge), bool(region.inside and not k))
        for region in regions
        for k, edge in enumerate(region.edges.T)
    ]
    passed: list[Array] = []
    for one, other in zip(edges[::2], [*edges[1::2], *edges[-1:]], strict=False):
        passed += _passed(*one, *other, control, treatment, *window, pairs)
    each = iter(passed)
    return [
        functools.reduce(operator.xor, itertools.islice(each, region.edges.shape[1]))
        for region in regions
    ]


@kernel
def _passed(
    one: Array, flips_one: bool, other: Array, flips_other: bool,
    control: Array, treatment: Array, top: int, left: int, width: int, pairs: Array,
) -> tuple[Array, Array]:  # fmt: skip
    """Tell whether each trial is past two edges. The look-up is the slow part, so they go as one number."""
    lowest = highest = control[0]
    for trial in range(len(control)):
        lowest, highest = min(lowest, control[trial]), max(highest, control[trial])
    table, kind = np.zeros(int(highest - lowest + 1), pairs.dtype), np.iinfo(treatment.dtype)
    bits, never = np.uint64(kind.bits), np.uint64(kind.max)
    for k in range(len(table)):
        row = min(max(int(lowest) + k - top, 0), len(one) - 1)
        for edge in (other[row], one[row]):
            bound = np.uint64(0 if edge <= 0 else edge + left)
            table[k] = table[k] << bits | (never if edge >= width else bound)
    for trial in range(len(control)):
        pairs[trial] = table[np.uint64(control[trial] - lowest)]
    first, second = np.empty(len(control), np.bool_), np.empty(len(control), np.bool_)
    for trial in range(len(control)):
        first[trial] = (treatment[trial] >= pairs[trial] & never) ^ flips_one
        second[trial] = (treatment[trial] >= pairs[trial] >> bits) ^ flips_other
    return first, second


class CdfTable(Protocol):
    """Gives P(effect < margin) for one margin, over a window of control and treatment counts."""

    @property
    def monotone(self) -> bool: ...

    def table(self, rows: slice) -> Array: ...

    def staircase(self, level: float) -> Array:
        """Count in each row how many columns have a chance above ``level``."""


class FactoredCdf(NamedTuple):
    """This `CdfTable` is a matrix product. Each factor has a row for each of its arm's counts."""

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
    """This `CdfTable` calls a function of the two counts."""

    cdf: Callable[[Array, Array], Array]
    rows: Array
    columns: Array
    monotone: bool = True

    def table(self, rows: slice) -> Array:
        i, j = np.meshgrid(self.rows[rows], self.columns, indexing="ij")
        return self.cdf(i.ravel(), j.ravel()).reshape(i.shape)

    def staircase(self, level: float) -> Array:
        if len(self.rows) == 1 and len(self.columns) <= _SHORT_ROW:
            return np.asarray(np.sum(self.table(slice(None)) > level, axis=1))
        low, high = np.zeros(len(self.rows), np.int64), np.full(len(self.rows), len(self.columns))
        while len(open_rows := np.flatnonzero(low < high)):
            middle = (low[open_rows] + high[open_rows]) // 2
            above = self.cdf(self.rows[open_rows], self.columns[middle]) > level
            low[open_rows[above]], high[open_rows[~above]] = middle[above] + 1, middle[~above]
        return low


class TabledCdf:
    """This `CdfTable` is found for whole rows at a time, and need not be monotone."""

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
    """Follow a staircase down the rows. Its edge never moves back, so few cells need be computed."""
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
    """Find the counts at which a condition holds. A staircase is walked, and any other shape is scanned."""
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
    """Cut each row at every edge. Give where each run starts, from ``first`` on, and the decision there."""
    starts = np.sort(
        np.column_stack([first, *(region.edges for region in regions.values())]), axis=1
    )
    return starts, rules.decide(
        lambda condition: regions[condition].holds(starts), np.zeros(starts.shape, bool)
    )
