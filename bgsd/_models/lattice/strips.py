"""Kernels for a matrix that is stored only along the band where it matters.

Rows come in blocks of four, and each block keeps one range of columns. Banded products are built
from tiles of four rows by eight columns, which stay in registers.
"""

from typing import Any, NamedTuple

import numba
import numpy as np
from llvmlite import ir
from numba.core import cgutils
from numba.extending import intrinsic

from bgsd._base.runtime import Array, kernel

_FIRST_CONTINUING = 3  # outcomes from `rules.CONFLICT` on go to the next look


class Strip(NamedTuple):
    """Entry (r, c) is ``values[r, c - spans[r // 4, 0]]`` inside the block's span, else 0."""

    values: Array
    spans: Array  # blocks x (first column, stop)


Band = tuple[Array, Array, Array]
"""For each row of a product: the first row that it averages, how many, and their weights."""


def ones(spans: Array) -> Strip:
    return Strip(np.ones((4 * len(spans), max(np.max(spans[:, 1] - spans[:, 0]), 1))), spans)


@kernel
def likely_cells(
    rows: int, spans: Array, mass: Array, other_spans: Array, other_mass: Array, cut: float
) -> Array:
    """The spans where some scenario's probability is above ``cut`` times its peak."""
    cells = np.zeros(((rows + 3) // 4, 2), np.int64)
    for s in range(len(spans)):
        floor, mode = cut * mass[s].max() * other_mass[s].max(), other_mass[s].argmax()
        low = high = mode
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
    return cells


@kernel
def thinned(cells: Array, top: int, left: int, down: int, across: int) -> Array:
    """Spans whose corner is (top, left), on the lattice of every ``down``-th and ``across``-th."""
    first_row, first_column = -(-top // down), -(-left // across)
    sparse = np.zeros((len(cells) // down + 1, 2), np.int64)
    for row in range(first_row * down - top, 4 * len(cells), down):
        first = -(-(cells[row // 4, 0] + left) // across)
        stop = -(-(cells[row // 4, 1] + left) // across)
        _widen(
            sparse,
            ((row + top) // down - first_row) // 4,
            first - first_column,
            stop - first_column,
        )
    return sparse


@kernel
def _widen(spans: Array, block: int, first: int, stop: int) -> None:
    if first < stop:
        empty = spans[block, 0] >= spans[block, 1]
        spans[block, 0] = first if empty else min(spans[block, 0], first)
        spans[block, 1] = stop if empty else max(spans[block, 1], stop)


@kernel
def _storage(spans: Array) -> Array:
    return np.zeros((4 * len(spans), max(np.max(spans[:, 1] - spans[:, 0]), 1)))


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


@kernel
def _taps(firsts: Array, lengths: Array, shift: int, height: int) -> Array:
    """The rows that each block of a band draws on."""
    taps = np.zeros(((len(firsts) + height - 1) // height, 2), np.int64)
    for row in range(len(firsts)):
        _widen(taps, row // height, firsts[row] - shift, firsts[row] - shift + lengths[row])
    return taps


@kernel
def average(
    values: Array, spans: Array, down: Band, across: Band, top: int, left: int, wanted: Array
) -> tuple[Array, Array]:
    """``down @ strip @ across.T`` on the ``wanted`` spans; the strip starts at (top, left)."""
    row_taps, column_taps = _taps(down[0], down[1], top, 4), _taps(across[0], across[1], left, 8)
    row_weights = _storage(row_taps)
    for row in range(len(down[0])):
        at = down[0][row] - top - row_taps[row // 4, 0]
        for k in range(down[1][row]):
            row_weights[row, np.uint64(at + k)] = down[2][row, k]
    padded = wanted.copy()
    padded[:, 0], padded[:, 1] = wanted[:, 0] // 8 * 8, (wanted[:, 1] + 7) // 8 * 8
    result, half = _storage(padded), np.empty((len(values), 8))
    weights = np.empty((np.max(column_taps[:, 1] - column_taps[:, 0]), 8))
    blocks = np.empty(len(row_taps) + 1, np.int64)
    for panel in range(len(column_taps)):
        column, origin, end = 8 * panel, column_taps[panel, 0], column_taps[panel, 1]
        count = 0
        for block in range(len(row_taps)):
            blocks[count] = block
            count += padded[block, 0] <= column < padded[block, 1]
        if not count:
            continue
        weights[: end - origin] = 0.0
        for own in range(column, min(column + 8, len(across[0]))):
            at = across[0][own] - left - origin
            for k in range(across[1][own]):
                weights[np.uint64(at + k), np.uint64(own - column)] = across[2][own, k]
        low, high = len(values), 0  # the rows of `half` that are not zero
        needed = max(row_taps[blocks[0], 0], 0) // 4, (row_taps[blocks[count - 1], 1] + 3) // 4
        for block in range(needed[0], min(needed[1], len(spans))):
            first, stop = max(spans[block, 0], origin), min(spans[block, 1], end)
            at = 4 * block * values.shape[1] + first - spans[block, 0]
            _tile(half, 32 * block, values, at, weights, 8 * (first - origin), max(stop - first, 0))
            if first < stop:
                low, high = min(low, 4 * block), 4 * block + 4
        for index in range(count):
            block = blocks[index]
            first, stop = max(row_taps[block, 0], low), min(row_taps[block, 1], high)
            if first < stop:
                target = 4 * block * result.shape[1] + column - padded[block, 0]
                at = 4 * block * row_weights.shape[1] + first - row_taps[block, 0]
                _tile(result, target, row_weights, at, half, 8 * first, stop - first)
    return result, padded


@kernel
def _weigh(
    values: Array,
    spans: Array,
    starts: Array,
    outcomes: Array,
    row_spans: Array,
    row_mass: Array,
    column_spans: Array,
    column_mass: Array,
) -> Array:
    """Probabilities by scenario and outcome, where each row is cut into runs at ``starts``."""
    totals, runs = np.zeros((len(row_spans), 5)), starts.shape[1]
    for s in range(len(row_spans)):
        left = column_spans[s, 0]
        for row in range(row_spans[s, 0], row_spans[s, 1]):
            origin = spans[row // 4, 0]
            low, high = max(origin, left), min(spans[row // 4, 1], column_spans[s, 1])
            for run in range(runs):
                first = max(starts[row, run], low)
                stop = min(starts[row, run + 1], high) if run + 1 < runs else high
                total = 0.0
                for c in range(stop - first):
                    height = values[row, np.uint64(first - origin + c)]
                    total += height * column_mass[s, np.uint64(first - left + c)]
                totals[s, outcomes[row, run]] += total * row_mass[s, row - row_spans[s, 0]]
    return totals


@kernel
def _continuing(values: Array, spans: Array, starts: Array, outcomes: Array) -> tuple[Array, Array]:
    """The strip with its stopping runs taken out."""
    rows, runs = starts.shape
    kept, ends = np.zeros_like(spans), np.zeros((rows, runs, 2), np.int64)
    for row in range(rows):
        low, high = spans[row // 4, 0], spans[row // 4, 1]
        for run in range(runs):
            if outcomes[row, run] >= _FIRST_CONTINUING:
                ends[row, run, 0] = max(starts[row, run], low)
                ends[row, run, 1] = min(starts[row, run + 1], high) if run + 1 < runs else high
                _widen(kept, row // 4, ends[row, run, 0], ends[row, run, 1])
    result = _storage(kept)
    for row in range(rows):
        for run in range(runs):
            first = ends[row, run, 0]
            source, target = first - spans[row // 4, 0], first - kept[row // 4, 0]
            for c in range(ends[row, run, 1] - first):
                result[row, np.uint64(target + c)] = values[row, np.uint64(source + c)]
    return result, kept


@kernel
def runs(edges: Array, layout: Array) -> tuple[Array, Array]:
    """Cut each row at all the regions' edges, and say on which runs each region holds.

    ``edges`` is a column of zeros and then each region's; ``layout`` has a row (whether it starts
    inside, number of edges) for each. The truth arrays end with one that never holds.
    """
    starts, met = edges.copy(), np.zeros((len(layout) + 1, *edges.shape), np.bool_)
    for row in range(len(edges)):
        for run in range(1, edges.shape[1]):  # an insertion sort
            while starts[row, run] < starts[row, run - 1]:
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
    return starts, met


@kernel
def stop(
    values: Array,
    spans: Array,
    starts: Array,
    verdict: tuple[Array, ...],
    row_spans: Array,
    row_mass: Array,
    column_spans: Array,
    column_mass: Array,
) -> tuple[Array, Array, Array]:
    """Probabilities by scenario and outcome, and the strip that goes on."""
    outcomes = np.full(starts.shape, len(verdict))
    for outcome, where in enumerate(verdict):
        for row, run in np.ndindex(starts.shape):
            outcomes[row, run] = outcome if where[row, run] else outcomes[row, run]
    mass = _weigh(values, spans, starts, outcomes, row_spans, row_mass, column_spans, column_mass)
    return (mass, *_continuing(values, spans, starts, outcomes))
