"""The exact method for pairs of counts: which lattice each look gets."""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from bgsd._design.looks import Point, Sizes
from bgsd._design.plan import Plan
from bgsd._design.rules import Margin
from bgsd._models.common.exact import Exact, Grids, Obstacle
from bgsd._models.common.regions import Tails
from bgsd._models.common.truths import Truth
from bgsd._models.lattice.counting import Distribution
from bgsd._models.lattice.grid import Axis, Lattice, LatticeGrid
from bgsd._priors.beta import BETA

_MOST_WORK = 6e10  # multiplications; about ten seconds
_MOST_CELLS = 1.2e7


class CountingExact(Exact):
    def obstacle(self, plan: Plan, truth: Truth) -> Obstacle | None:
        sizes = np.array([point.sizes for point in plan.points])
        variances = sizes * self.information(np.array(truth.values))
        cells = np.prod(14 * np.sqrt(variances) + 10, axis=1)
        taps = np.sum(14 * np.sqrt(np.diff(variances, axis=0)) + 2, axis=1)
        if cells[-1] > _MOST_CELLS or np.dot(cells[1:], taps) > _MOST_WORK:
            return Obstacle.TOO_LARGE
        return None

    def grids(self, truths: Sequence[Truth]) -> Grids:
        variances = self.information(np.array([truth.values for truth in truths])).min(axis=0)
        is_finite = self._endpoint._outcome.family is BETA
        return Lattices(
            self._law.distributions, self._chances.tails, truths, list(variances), is_finite
        )


@dataclass(frozen=True)
class Lattices:
    distributions: Callable[[Sizes, Truth], list[Distribution]]
    tails: Callable[[Sizes, range, range], Callable[[Margin], Tails]]
    truths: Sequence[Truth]
    variances: list[float]
    is_finite: bool

    def frames(self, points: Sequence[Point], looks: int) -> list[Hashable]:
        # Each look loses about `cut` of the probability, so more looks get a finer cut.
        cut = 6e-12 if looks < 3 else 1.5e-10 / looks
        return [
            (point.sizes if any(point.sizes) else Sizes(0, int(point.at)), cut) for point in points
        ]

    def _axes(self, sizes: Sizes, cut: float) -> list[Axis]:
        by_truth = (self.distributions(sizes, truth) for truth in self.truths)
        control, treatment = zip(*by_truth, strict=True)
        first = Axis.covering(sizes.control, control, cut)
        is_same = sizes.control == sizes.treatment and control == treatment
        return [first, first if is_same else Axis.covering(sizes.treatment, treatment, cut)]

    def grid(self, frame: Any) -> LatticeGrid:
        sizes, cut = frame
        lattice = Lattice(lambda at: self._axes(at, cut), self.variances, self.is_finite, cut)
        rows, columns = axes = lattice.axes(sizes)
        return LatticeGrid(lattice, axes, self.tails(sizes, rows.counts, columns.counts))
