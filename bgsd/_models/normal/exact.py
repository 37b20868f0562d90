"""The exact method for a known SD: how fine each look's grid must be."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from bgsd._base.runtime import Array
from bgsd._design.plan import Point, Setting
from bgsd._models.common.exact import Exact
from bgsd._models.common.law import Law
from bgsd._models.common.truths import Truth
from bgsd._models.normal.grid import Axis, NormalGrid, scales
from bgsd._models.normal.posteriors import NormalPosteriors
from bgsd._priors.arms import FlatPrior, both
from bgsd._priors.mixture import Arm


class NormalExact(Exact):
    group_width = 16
    is_smooth = True

    def __init__(self, setting: Setting, law: Law, posteriors: NormalPosteriors) -> None:
        super().__init__(setting, law, posteriors)
        self.ignores_control = both(setting.prior) == (FlatPrior(), FlatPrior())

    def obstacle(self, points: Sequence[Point], truth: Truth) -> str | None:
        if self._endpoint.sd is None:
            return "an unknown SD has no exact method"
        if truth.scenario.sd not in (None, self._endpoint.sd):
            return "the true SD differs from the one that the analysis assumes"
        axes = self.grids([truth]).scales(points)
        most = 80 if len(axes) == 1 else 60
        if any(error > most * detail for axis in axes for error, detail, _ in axis):
            return "the looks are too close together for the exact method"
        return None

    def grids(self, truths: Sequence[Truth]) -> "_Grids":
        means = np.array([truth.values for truth in truths])
        return _Grids(self._posteriors, np.array(self._endpoint.sd), means, self.ignores_control)

    def information(self, values: Array) -> Array:
        return np.ones_like(values) / np.array(self._endpoint.sd) ** 2

    def standard_errors(self, point: Point, values: Array) -> Array:
        return np.asarray(values * np.sqrt(point.sizes) / self._endpoint.sd)


@dataclass(frozen=True)
class _Grids:
    posteriors: NormalPosteriors
    sds: Array
    means: Array  # scenarios x arms
    ignores_control: bool

    def _responses(self, side: int, point: Point) -> tuple[float, float]:
        return self.posteriors.responses(side, point.sizes[side], self.means[:, side])

    def scales(self, points: Sequence[Point]) -> list[list[tuple[float, ...]]]:
        """By axis and look. An empty arm gets a stand-in mean, on which no decision depends."""
        sizes = np.array([point.sizes for point in points], dtype=float)
        for column in sizes.T:
            empty = np.sum(column == 0)
            column[:empty] = np.r_[column, 1][empty] * np.arange(1, empty + 1) / (empty + 1)
        variances = self.sds**2 / sizes
        if self.ignores_control:
            variances = variances.sum(axis=1, keepdims=True)
        smoothness = np.sqrt(np.abs(np.diff(variances, axis=0)))
        for look, side in np.argwhere(smoothness == 0).tolist():
            least = self._responses(1 - side, points[look])[0]
            slope = least / self._responses(side, points[look])[1]
            # The state keeps its earlier detail, and the grid's ends must not ring into the result.
            limits = (
                smoothness[look - 1, side] if look else np.inf,
                variances[look, side] ** 0.5 / 4,
            )
            smoothness[look, side] = min(smoothness[look, 1 - side] * max(slope, 1e-9), *limits)
        return [scales(*pair) for pair in zip(variances.T, smoothness.T, strict=True)]

    def frames(self, points: Sequence[Point]) -> list[Hashable]:
        return list(zip(points, *self.scales(points), strict=True))

    def grid(self, frame: Any) -> NormalGrid:
        point, *axes = frame

        def probit(control: Array, treatment: Array, margin: float) -> Array:
            arms = Arm(point.sizes.control, control), Arm(point.sizes.treatment, treatment)
            return self.posteriors.probit(*arms, margin)

        if len(axes) == 1:
            return NormalGrid(
                None,
                Axis(np.diff(self.means).ravel(), *axes[0]),
                probit,
                self.posteriors.is_monotone,
            )
        return NormalGrid(
            Axis(self.means[:, 0], *axes[0]),
            Axis(self.means[:, 1], *axes[1]),
            probit,
            self.posteriors.is_monotone,
        )
