"""One look of the exact recursion over pairs of counts.

The state h(i, j) is the chance that a trial with these counts has not stopped earlier. Given the
counts now, the earlier counts have a law that is free of the true rates, so h is too: it is the
previous h, with the stopping regions removed, averaged along each axis in turn. A scenario then
weights h by the probability of the counts.
"""

import functools
from collections.abc import Callable, Sequence
from typing import NamedTuple, Self

import numpy as np

from bgsd._design.rules import CONTINUE, Stage
from bgsd._endpoints.numerics import strips
from bgsd._endpoints.numerics.counting import Law, thinning_band
from bgsd._endpoints.numerics.regions import Tails, find_region
from bgsd._endpoints.numerics.strips import Strip
from bgsd._runtime import Array


class Axis(NamedTuple):
    """One arm's counts at a look, and their probabilities in each scenario."""

    size: int
    counts: range
    spans: Array  # scenarios x (first, stop), as positions among the counts
    mass: Array  # scenarios x positions from each one's first

    @classmethod
    def covering(cls, size: int, laws: Sequence[Law], cut: float) -> Self:
        windows = [law.window(cut) for law in laws]
        spans = np.array([(first, first + len(mass)) for first, mass in windows])
        table = np.zeros((len(laws), max(len(mass) for _, mass in windows)))
        for row, (_, mass) in zip(table, windows, strict=True):
            row[: len(mass)] = mass
        first = int(spans.min())
        return cls(size, range(first, int(spans.max())), spans - first, table)


class LatticeGrid:
    def __init__(
        self,
        control: Axis,
        treatment: Axis,
        tails: Callable[[float], Tails],
        finite: bool,
        cut: float,
    ) -> None:
        self._axes, self._finite, self._cut = (control, treatment), finite, cut
        self._weights = (control.spans, control.mass, treatment.spans, treatment.mass)
        rows, columns = len(control.counts), len(treatment.counts)
        self._reach = strips.likely_cells(rows, *self._weights, cut)
        tails = functools.cache(tails)
        self._region = functools.lru_cache(256)(lambda each: find_region(each, tails, rows))
        self._bands: dict[tuple[int, ...], strips.Band] = {}
        self.nbytes = control.mass.nbytes + treatment.mass.nbytes + 4000 * (rows + columns)

    def start(self) -> Strip:
        return strips.ones(self._reach)

    def _band(self, before: Axis, now: Axis) -> strips.Band:
        key = (before.size, now.size, now.counts.start, len(now.counts))
        if (band := self._bands.get(key)) is None:
            if len(self._bands) > 8:
                self._bands.clear()
            band = self._bands[key] = thinning_band(*key, self._finite, self._cut)
        return band

    def advance(self, before: Self, state: Strip) -> Strip:
        down, across = map(self._band, before._axes, self._axes)
        top, left = (axis.counts.start for axis in before._axes)
        return Strip(*strips.average(*state, down, across, top, left, self._reach))

    def stop(self, state: Strip, stage: Stage) -> tuple[Array, Strip]:
        regions = {condition: self._region(condition) for condition in stage.conditions}
        origin = np.zeros((len(self._axes[0].counts), 1), np.int64)
        starts = np.concatenate([origin, *(region.edges for region in regions.values())], axis=1)
        starts.sort(axis=1)
        verdict = stage.decide(
            lambda each: regions[each].holds(starts), np.zeros(starts.shape, bool)
        )
        outcomes = np.full(starts.shape, CONTINUE)
        for outcome, where in enumerate(verdict):
            outcomes[where] = outcome
        mass = strips.weigh(*state, starts, outcomes, *self._weights)
        return mass, Strip(*strips.continuing(*state, starts, outcomes))
