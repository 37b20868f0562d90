"""Kernels for a matrix that is stored only along the band where it matters.

Rows come in blocks of four, and each block keeps one range of columns. The banded product then
handles four rows by four at a time, which lets it run near the processor's peak.
"""

from typing import NamedTuple

import numpy as np

from bgsd._runtime import Array, kernel

_FIRST_CONTINUING = 3  # outcomes from `rules.CONFLICT` on go to the next look


class Strip(NamedTuple):
    """Entry (r, c) is ``values[r, c - spans[r // 4, 0]]`` inside the block's span, else 0."""

    values: Array
    spans: Array  # blocks x (first column, stop)


Band = tuple[Array, Array, Array]
"""For each row of a product: the first row that it averages, how many, and their weights."""


def ones(spans: Array) -> Strip:
    return Strip(np.ones((4 * len(spans), max(np.max(spans[:, 1] - spans[:, 0]), 1))), spans)


def average(state: Strip, down: Band, across: Band, wanted: Array, columns: int) -> Strip:
    """``down @ state @ across.T``, on the ``wanted`` spans."""
    half = _product(*state, *down, _sources(wanted, across[0], across[1]))
    turned = _transposed(*half, columns)
    full = _product(*turned, *across, _turned_spans(wanted, len(across[0])))
    return Strip(*_transposed(*full, len(down[0])))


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
def _widen(spans: Array, block: int, first: int, stop: int) -> None:
    if first < stop:
        empty = spans[block, 0] >= spans[block, 1]
        spans[block, 0] = first if empty else min(spans[block, 0], first)
        spans[block, 1] = stop if empty else max(spans[block, 1], stop)


@kernel
def _storage(spans: Array) -> Array:
    return np.zeros((4 * len(spans), max(np.max(spans[:, 1] - spans[:, 0]), 1)))


@kernel
def _sources(wanted: Array, firsts: Array, lengths: Array) -> Array:
    spans = np.zeros_like(wanted)
    for block in range(len(wanted)):
        if wanted[block, 0] < wanted[block, 1]:
            last = wanted[block, 1] - 1
            _widen(spans, block, firsts[wanted[block, 0]] - 1, firsts[last] + lengths[last] + 1)
    return spans


@kernel
def _turned_spans(spans: Array, columns: int) -> Array:
    turned = np.zeros(((columns + 3) // 4, 2), np.int64)
    for block in range(len(spans)):
        if spans[block, 0] < spans[block, 1]:
            for other in range(spans[block, 0] // 4, min((spans[block, 1] + 3) // 4, len(turned))):
                _widen(turned, other, 4 * block, 4 * block + 4)
    return turned


@kernel
def _transposed(values: Array, spans: Array, columns: int) -> tuple[Array, Array]:
    turned = _turned_spans(spans, columns)
    result = _storage(turned)
    for block in range(len(spans)):
        first, top = spans[block, 0], 4 * block
        for column in range(first, min(spans[block, 1], columns)):
            at = np.uint64(top - turned[column // 4, 0])
            for k in range(4):
                entry = values[np.uint64(top + k), np.uint64(column - first)]
                result[np.uint64(column), at + np.uint64(k)] = entry
    return result, turned


@kernel
def _product(
    values: Array, spans: Array, firsts: Array, lengths: Array, band: Array, wanted: Array
) -> tuple[Array, Array]:
    reached, taps = np.zeros_like(wanted), np.zeros_like(wanted)
    for block in range(len(wanted)):
        for row in range(4 * block, min(4 * block + 4, len(firsts))):
            stop = min((firsts[row] + lengths[row] + 3) // 4, len(spans))
            _widen(taps, block, max(firsts[row], 0) // 4, stop)
        for tap in range(taps[block, 0], taps[block, 1]):
            first = max(spans[tap, 0], wanted[block, 0])
            _widen(reached, block, first, min(spans[tap, 1], wanted[block, 1]))
    result = _storage(reached)
    w = np.empty((4, 4 * np.max(taps[:, 1] - taps[:, 0]) + 4))
    for block in range(len(wanted)):
        w[:] = 0.0
        top, offset = 4 * block, 4 * taps[block, 0]
        for row in range(top, min(top + 4, len(firsts))):
            stop = min(firsts[row] + lengths[row], 4 * taps[block, 1])
            for source in range(max(firsts[row], offset), stop):
                w[row - top, source - offset] = band[row, source - firsts[row]]
        for tap in range(taps[block, 0], taps[block, 1]):
            first = max(spans[tap, 0], reached[block, 0])
            count = min(spans[tap, 1], reached[block, 1]) - first
            if count > 0:
                source, target = first - spans[tap, 0], first - reached[block, 0]
                _four_by_four(
                    result, top, target, values, 4 * tap, source, count, w, 4 * tap - offset
                )
    return result, reached


@kernel
def _four_by_four(
    y: Array, top: int, target: int, x: Array, row: int, source: int, count: int, w: Array, k: int
) -> None:
    x0, x1 = x[row, source : source + count], x[row + 1, source : source + count]
    x2, x3 = x[row + 2, source : source + count], x[row + 3, source : source + count]
    for r in range(0, 4, 2):
        y0, y1 = y[top + r, target : target + count], y[top + r + 1, target : target + count]
        a0, a1, a2, a3 = w[r, k], w[r, k + 1], w[r, k + 2], w[r, k + 3]
        b0, b1, b2, b3 = w[r + 1, k], w[r + 1, k + 1], w[r + 1, k + 2], w[r + 1, k + 3]
        for c in range(count):
            v0, v1, v2, v3 = x0[c], x1[c], x2[c], x3[c]
            y0[c] = y0[c] + a0 * v0 + a1 * v1 + a2 * v2 + a3 * v3
            y1[c] = y1[c] + b0 * v0 + b1 * v1 + b2 * v2 + b3 * v3


@kernel
def weigh(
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
def continuing(values: Array, spans: Array, starts: Array, outcomes: Array) -> tuple[Array, Array]:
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
