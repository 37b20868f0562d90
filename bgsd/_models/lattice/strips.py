"""The arithmetic of `exact.py`, on a state h(i, j) that is stored only along the band where it matters.

An `Averaging` gives A h B', where A and B hold each arm's chances of its earlier count, given its count now.
`stop` weighs h by a scenario's chances of the counts, and sets it to 0 where the trial stops.

Rows come in blocks of four, and each block keeps one range of columns. Banded products are built
from tiles of four rows by eight columns, which stay in registers.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numba
import numpy as np
from llvmlite import ir
from numba.core import cgutils
from numba.extending import intrinsic

from bgsd._base.runtime import Array, inner, loops

_TO_NEXT_PANEL = np.array([0, 7])


class Strip(NamedTuple):
    """Entry (r, c) is ``values[r, c - spans[r // 4, 0]]`` inside the block's span, else 0."""

    values: Array
    spans: Array  # blocks x (first column, stop)


_Band = tuple[Array, Array]
"""For each row of a product: the span of rows that it averages, and their weights."""


def _width(spans: Array) -> int:
    return _joined(spans, 1, len(spans))[1]


def ones(spans: Array) -> Strip:
    return Strip(np.ones((4 * len(spans), _width(spans))), spans)


def likely_cells(
    rows: int, spans: Array, mass: Array, other_spans: Array, other_mass: Array, cut: float
) -> Array:
    """The spans where some scenario's probability is above ``cut`` times its peak."""
    cells = np.zeros(((rows + 3) // 4, 2), np.int64)
    peaks = mass.argmax(axis=1), other_mass.argmax(axis=1)
    _mark_likely(spans, mass, other_spans, other_mass, *peaks, cut, cells)
    return cells


@loops
def _mark_likely(
    spans: Array, mass: Array, other_spans: Array, other_mass: Array,
    peaks: Array, other_peaks: Array, cut: float, cells: Array,
) -> None:  # fmt: skip
    for s in range(len(spans)):
        low = high = mode = other_peaks[s]
        floor = cut * mass[s, peaks[s]] * other_mass[s, mode]
        for row in range(spans[s, 0], spans[s, 1]):
            level = floor / mass[s, row - spans[s, 0]]
            while low > 0 and other_mass[s, low - 1] >= level:
                low -= 1
            while low < mode and other_mass[s, low] < level:
                low += 1
            while high + 1 < other_mass.shape[1] and other_mass[s, high + 1] >= level:
                high += 1
            while high > mode and other_mass[s, high] < level:
                high -= 1
            _widen(cells, row // 4, other_spans[s, 0] + low, other_spans[s, 0] + high + 1)


def thinned(cells: Array, top: int, left: int, down: int, across: int) -> Array:
    """Spans whose corner is (top, left), on the lattice of every ``down``-th and ``across``-th."""
    sparse = np.zeros((len(cells) // down + 1, 2), np.int64)
    _thin(cells, -top % down, left, down, across, sparse)
    return sparse


@loops
def _thin(cells: Array, first_row: int, left: int, down: int, across: int, sparse: Array) -> None:
    origin = -(-left // across)
    for count, row in enumerate(range(first_row, 4 * len(cells), down)):
        first = -(-(cells[row // 4, 0] + left) // across)
        stop = -(-(cells[row // 4, 1] + left) // across)
        _widen(sparse, count // 4, first - origin, stop - origin)


def _joined(spans: Array, height: int, blocks: int) -> tuple[Array, int]:
    """The span that covers each block of rows, and the greatest width."""
    joined = np.zeros((blocks, 2), np.int64)
    return joined, _join(spans, height, joined)


@loops
def _join(spans: Array, height: int, joined: Array) -> int:
    widest = 1
    for row in range(len(spans)):
        block = row // height
        _widen(joined, block, spans[row, 0], spans[row, 1])
        widest = max(widest, joined[block, 1] - joined[block, 0])
    return widest


@inner
def _widen(spans: Array, block: int, first: int, stop: int) -> None:
    if first < stop:
        empty = spans[block, 0] >= spans[block, 1]
        spans[block, 0] = first if empty else min(spans[block, 0], first)
        spans[block, 1] = stop if empty else max(spans[block, 1], stop)


def _lower_tile(
    typing: Any, c: Any, c_at: Any, a: Any, a_at: Any, b: Any, b_at: Any, depth: Any
) -> Any:
    """Store a (4 x depth) by (depth x 8) product; ``_at`` are flat offsets into 2-D arrays.

    Written in LLVM's portable vector types, because numba keeps no sums in registers across a loop
    that it vectorises, and that costs a factor of two.
    """

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        vector, index = ir.VectorType(ir.DoubleType(), 4), ir.IntType(64)
        kind = ir.FunctionType(vector, [vector] * 3)
        fused = cgutils.get_or_insert_function(builder.module, kind, "llvm.fmuladd.v4f64")

        def address(operand: int, row: Any, column: Any, as_vector: bool = True) -> Any:
            array = context.make_array(signature.args[operand])(
                context, builder, arguments[operand]
            )
            start = builder.mul(row, builder.extract_value(array.shape, 1))
            offset = builder.add(builder.add(arguments[operand + 1], start), column)
            pointer = builder.gep(array.data, [offset])
            return builder.bitcast(pointer, vector.as_pointer()) if as_vector else pointer

        cells = [(row, half) for row in range(4) for half in (0, 4)]
        sums = {cell: cgutils.alloca_once_value(builder, vector([0.0] * 4)) for cell in cells}
        with cgutils.for_range(builder, arguments[6]) as loop:
            right = {h: builder.load(address(4, loop.index, index(h)), align=8) for h in (0, 4)}
            for (row, half), total in sums.items():
                left = builder.load(address(2, index(row), loop.index, as_vector=False))
                left = builder.insert_element(vector(None), left, index(0))
                left = builder.shuffle_vector(left, left, ir.VectorType(ir.IntType(32), 4)(None))
                builder.store(builder.call(fused, [left, right[half], builder.load(total)]), total)
        for (row, half), total in sums.items():
            builder.store(builder.load(total), address(0, index(row), index(half)), align=8)

    return numba.void(c, numba.int64, a, numba.int64, b, numba.int64, numba.int64), generate


_tile: Any = intrinsic(_lower_tile)


class Averaging:
    """``down @ strip @ across.T`` on the ``wanted`` spans, for strips that start at (top, left)."""

    def __init__(self, down: _Band, across: _Band, top: int, left: int, wanted: Array) -> None:
        rows, columns = down[0] - top, across[0] - left
        row_taps, width = _joined(rows, 4, (len(rows) + 3) // 4)
        column_taps, depth = _joined(columns, 8, (len(columns) + 7) // 8)
        # Weights lie as the tiles read them: blocks of four rows, and panels of eight columns.
        row_weights = np.zeros((4 * len(row_taps), width))
        column_weights = np.zeros((depth * len(column_taps), 8))
        _lay_out(rows, down[1], row_taps, 4, 4 * width, width, 1, row_weights.ravel())
        _lay_out(columns, across[1], column_taps, 8, 8 * depth, 1, 8, column_weights.ravel())
        self._weights = row_taps, row_weights, column_taps, column_weights
        self._spans = (wanted + _TO_NEXT_PANEL) & -8
        self._shape = 4 * len(wanted), _width(self._spans)

    def __call__(self, strip: Strip) -> Strip:
        result = Strip(np.zeros(self._shape), self._spans)
        _average(*strip, *self._weights, np.empty((len(strip.values), 8)), *result)
        return result


@loops
def _lay_out(
    spans: Array, band: Array, taps: Array,
    height: int, block_step: int, row_step: int, tap_step: int, flat: Array,
) -> None:  # fmt: skip
    for row in range(len(spans)):
        block = row // height
        at = block * block_step + (row - block * height) * row_step
        at += (spans[row, 0] - taps[block, 0]) * tap_step
        for tap in range(spans[row, 1] - spans[row, 0]):
            flat[np.uint64(at + tap * tap_step)] = band[row, np.uint64(tap)]


@loops
def _average(
    values: Array, spans: Array,
    row_taps: Array, row_weights: Array, column_taps: Array, column_weights: Array,
    half: Array, result: Array, wanted: Array,
) -> None:  # fmt: skip
    depth = len(column_weights) // max(len(column_taps), 1)
    for panel in range(len(column_taps)):
        column, origin, end = 8 * panel, column_taps[panel, 0], column_taps[panel, 1]
        top, bottom = 0, len(row_taps)  # the blocks of the result that meet this panel
        while top < bottom and not wanted[top, 0] <= column < wanted[top, 1]:
            top += 1
        if top == bottom:
            continue
        while not wanted[bottom - 1, 0] <= column < wanted[bottom - 1, 1]:
            bottom -= 1
        low, high = len(values), 0  # the rows of `half` that are not zero
        needed = max(row_taps[top, 0], 0) // 4, (row_taps[bottom - 1, 1] + 3) // 4
        for block in range(needed[0], min(needed[1], len(spans))):
            first, stop = max(spans[block, 0], origin), min(spans[block, 1], end)
            at = 4 * block * values.shape[1] + first - spans[block, 0]
            weights_at = 8 * (panel * depth + first - origin)
            _tile(half, 32 * block, values, at, column_weights, weights_at, max(stop - first, 0))
            if first < stop:
                low, high = min(low, 4 * block), 4 * block + 4
        for block in range(top, bottom):
            first, stop = max(row_taps[block, 0], low), min(row_taps[block, 1], high)
            if first < stop and wanted[block, 0] <= column < wanted[block, 1]:
                target = 4 * block * result.shape[1] + column - wanted[block, 0]
                at = 4 * block * row_weights.shape[1] + first - row_taps[block, 0]
                _tile(result, target, row_weights, at, half, 8 * first, stop - first)


@loops
def _weigh(
    values: Array, spans: Array, starts: Array, outcomes: Array, unwanted: int,
    row_spans: Array, row_mass: Array, column_spans: Array, column_mass: Array, totals: Array,
) -> None:  # fmt: skip
    """For each scenario and outcome, add up P(i) P(j) h(i, j) over the cells that have that outcome.

    Each row is cut into runs at ``starts``, and a run has one outcome.
    """
    runs = starts.shape[1]
    for row in range(len(starts)):  # outermost, so that a row stays in the processor's cache
        origin = spans[row // 4, 0]
        for s in range(len(row_spans)):
            if not row_spans[s, 0] <= row < row_spans[s, 1]:
                continue
            left = column_spans[s, 0]
            low, high = max(origin, left), min(spans[row // 4, 1], column_spans[s, 1])
            for run in range(runs):
                first = max(starts[row, run], low)
                stop = min(starts[row, run + 1], high) if run + 1 < runs else high
                total = 0.0
                for c in range(0 if outcomes[row, run] == unwanted else stop - first):
                    height = values[row, np.uint64(first - origin + c)]
                    total += height * column_mass[s, np.uint64(first - left + c)]
                totals[s, outcomes[row, run]] += total * row_mass[s, row - row_spans[s, 0]]


@loops
def _sort_out(spans: Array, starts: Array, decisions: Array, outcomes: Array, ends: Array) -> None:
    """Each run's outcome, and the spans of those that go on, row by row."""
    runs = starts.shape[1]
    for row in range(len(starts)):
        low, high = spans[row // 4, 0], spans[row // 4, 1]
        for run in range(runs):
            outcome = len(decisions) - 1
            while outcome >= 0 and not decisions[outcome, row, run]:
                outcome -= 1
            outcomes[row, run] = outcome = outcome if outcome >= 0 else len(decisions)
            if outcome >= len(decisions) - 1:  # a conflict goes on too
                stop = min(starts[row, run + 1], high) if run + 1 < runs else high
                ends[row * runs + run, 0] = max(starts[row, run], low)
                ends[row * runs + run, 1] = stop


@loops
def _copy(values: Array, spans: Array, ends: Array, runs: int, result: Array, kept: Array) -> None:
    for index in range(len(ends)):
        row, first = np.uint64(index) // np.uint64(runs), ends[index, 0]
        block = row // np.uint64(4)
        source, target = first - spans[block, 0], first - kept[block, 0]
        for c in range(ends[index, 1] - first):
            result[row, np.uint64(target + c)] = values[row, np.uint64(source + c)]


def runs(edges: Array, layout: Array) -> tuple[Array, Array]:
    """Cut each row at all the regions' edges, and say on which runs each region holds.

    ``edges`` is a column of zeros and then each region's; ``layout`` has a row (whether it starts
    inside, number of edges) for each. The truth arrays end with one that never holds.
    """
    starts, met = edges.copy(), np.zeros((len(layout) + 1, *edges.shape), np.bool_)
    _runs(edges, layout, starts, met)
    return starts, met


@loops
def _runs(edges: Array, layout: Array, starts: Array, met: Array) -> None:
    for row in range(len(edges)):
        for run in range(1, edges.shape[1]):  # an insertion sort
            while run and starts[row, run] < starts[row, run - 1]:
                starts[row, run], starts[row, run - 1] = starts[row, run - 1], starts[row, run]
                run -= 1
        for run in range(edges.shape[1]):
            column = 1
            for region in range(len(layout)):
                crossed = layout[region, 0]
                for _ in range(layout[region, 1]):
                    crossed += starts[row, run] >= edges[row, column]
                    column += 1
                met[region, row, run] = crossed % 2


class Stopped(NamedTuple):
    """A strip, with the span of each of its runs that goes on. A search's last look never needs it cut."""

    strip: Strip
    ends: Array
    runs: int

    def going_on(self) -> Strip:
        kept, width = _joined(self.ends, 4 * self.runs, len(self.strip.spans))
        result = Strip(np.zeros((4 * len(kept), width)), kept)
        _copy(*self.strip, self.ends, self.runs, *result)
        return result


def stop(
    strip: Strip,
    starts: Array,
    decisions: Sequence[Array],
    weights: tuple[Array, Array, Array, Array],
    stops_alone: bool,
) -> tuple[Array, Stopped]:
    """Probabilities by scenario and outcome, and what goes on.

    ``weights`` are the spans and masses of the rows, and then of the columns.
    """
    outcomes, runs = np.empty_like(starts), starts.shape[1]
    totals = np.zeros((len(weights[0]), len(decisions) + 1))
    ends = np.zeros((starts.size, 2), np.int64)
    _sort_out(strip.spans, starts, np.array(decisions), outcomes, ends)
    _weigh(*strip, starts, outcomes, len(decisions) if stops_alone else -1, *weights, totals)
    return totals, Stopped(strip, ends, runs)
