"""The exact method for Poisson counts."""

from collections.abc import Sequence

import numpy as np

from bgsd._base.runtime import Array
from bgsd._design.plan import Point
from bgsd._models.common.truths import Truth
from bgsd._models.lattice.exact import CountingExact


class CountExact(CountingExact):
    def obstacle(self, points: Sequence[Point], truth: Truth) -> str | None:
        if self._setting.unit == "events":
            return "looks by events have no exact method"
        if truth.scenario.dispersion:
            return "overdispersed counts have no exact method"
        return super().obstacle(points, truth)

    def information(self, values: Array) -> Array:
        return np.asarray(values * self._endpoint.exposure)

    def standard_errors(self, point: Point, values: Array) -> Array:
        return np.asarray(2 * np.sqrt(np.array(point.sizes) * self._endpoint.exposure * values))
