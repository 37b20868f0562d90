"""One look of the exact recursion over pairs of counts.

The state h(i, j) is the chance that a trial with these counts has not stopped earlier. Given the
counts now, the earlier counts have a law that is free of the true rates, so h is too: it is the
previous h, with the stopping regions removed, averaged along each axis in turn. A scenario then
weights h by the probability of the counts.

Where many patients arrive between looks, the averaging is done in two halves. The result of the
first is smooth, so it is needed only at every few counts, which saves most of the work.
"""

import functools
from collections.abc import Callable, Hashable, Sequence
from typing import NamedTuple, Self

import numpy as np
from cachetools import FIFOCache

from bgsd._base.runtime import Array
from bgsd._design.looks import Sizes
from bgsd._design.rules import Margin, Stage
from bgsd._models.common.regions import Tails, find_region
from bgsd._models.lattice import strips
from bgsd._models.lattice.counting import Distribution, thinning_band, widest_stride, windows
from bgsd._models.lattice.strips import Averaging, Strip


class Axis(NamedTuple):
    """One arm's counts at a look, and their probabilities in each scenario."""

    size: int
    counts: range
    spans: Array  # scenarios x (first, stop), as positions among the counts
    mass: Array  # scenarios x positions from each one's first

    @classmethod
    def covering(cls, size: int, laws: Sequence[Distribution], cut: float) -> Self:
        first, stop, spans, mass = windows(np.array(laws, dtype=float), cut)
        return cls(size, range(first, stop), spans, mass)


class Lattice(NamedTuple):
    """What all looks share."""

    axes: Callable[[Sizes], Sequence[Axis]]
    variances: Sequence[float]  # a patient's in each arm, the least among the scenarios
    finite: bool  # whether a patient has at most one event
    cut: float  # about the probability that each look may lose


class _Level(NamedTuple):
    """The counts at which a state is held."""

    axes: Sequence[Axis]
    strides: Sequence[int]
    cells: Array

    @classmethod
    def of(cls, axes: Sequence[Axis], cut: float, strides: Sequence[int] = (1, 1)) -> Self:
        rows, columns = axes
        cells = strips.likely_cells(
            len(rows.counts), rows.spans, rows.mass, columns.spans, columns.mass, cut
        )
        if max(strides) > 1:
            cells = strips.thinned(
                cells, rows.counts.start, columns.counts.start, strides[0], strides[1]
            )
        return cls(axes, strides, cells)

    def steps(self, side: int) -> tuple[int, int]:
        """The first multiple of the stride among the counts, and how many there are."""
        counts, stride = self.axes[side].counts, self.strides[side]
        first = -(-counts.start // stride)
        return first, -(-counts.stop // stride) - first


class LatticeGrid:
    def __init__(
        self, lattice: Lattice, axes: Sequence[Axis], tails: Callable[[Margin], Tails]
    ) -> None:
        control, treatment = axes
        self._lattice, self._level = lattice, _Level.of(axes, lattice.cut)
        self._weights = (control.spans, control.mass, treatment.spans, treatment.mass)
        rows, columns = len(control.counts), len(treatment.counts)
        self._origin = np.zeros((rows, 1), np.int64)
        self._region = functools.lru_cache(256)(lambda each: find_region(each, tails, rows))
        self._routes: FIFOCache[Hashable, list[Averaging]] = FIFOCache(4)
        self.nbytes = control.mass.nbytes + treatment.mass.nbytes + 4000 * (rows + columns)

    def start(self) -> Strip:
        return strips.ones(self._level.cells)

    def _step(self, before: _Level, after: _Level) -> Averaging:
        """Takes a state from one level to the next."""
        keys = [
            (
                before.axes[k].size,
                after.axes[k].size,
                *after.steps(k),
                (before.strides[k], after.strides[k]),
            )
            for k in range(2)
        ]
        bands = {
            key: thinning_band(*key, self._lattice.finite, self._lattice.cut) for key in set(keys)
        }
        corner = before.steps(0)[0], before.steps(1)[0]
        return Averaging(bands[keys[0]], bands[keys[1]], *corner, after.cells)

    def _route(self, before: _Level) -> list[Averaging]:
        axes_at, variances, finite, cut = self._lattice
        sizes = [
            (old.size, new.size) for old, new in zip(before.axes, self._level.axes, strict=True)
        ]
        strides = [
            widest_stride(new - old, variance, finite, cut)
            for (old, new), variance in zip(sizes, variances, strict=True)
        ]
        if min(strides) == 1:
            return [self._step(before, self._level)]
        halfway = _Level.of(axes_at(Sizes(*((old + new) // 2 for old, new in sizes))), cut, strides)
        return [self._step(before, halfway), self._step(halfway, self._level)]

    def advance(self, before: Self, state: Strip) -> Strip:
        key = tuple((axis.size, axis.counts) for axis in before._level.axes)
        if key not in self._routes:
            self._routes[key] = self._route(before._level)
        for step in self._routes[key]:
            state = step(state)
        return state

    def stop(self, state: Strip, stage: Stage) -> tuple[Array, Strip]:
        conditions = stage.conditions
        regions = list(map(self._region, conditions))
        edges = np.concatenate([self._origin, *(region.edges for region in regions)], axis=1)
        layout = np.array([(region.inside, region.edges.shape[1]) for region in regions], np.int64)
        starts, met = strips.runs(edges, layout.reshape(-1, 2))
        verdict = stage.decide(dict(zip(conditions, met, strict=False)).__getitem__, met[-1])
        return strips.stop(state, starts, verdict, self._weights)
