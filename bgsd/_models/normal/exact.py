"""The exact method for a known SD: how fine each look's grid must be."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special

from bgsd._base.runtime import Array
from bgsd._design.looks import Point
from bgsd._design.plan import Plan, Setting
from bgsd._design.rules import Margin, Prospect
from bgsd._models.common.exact import Exact, Obstacle
from bgsd._models.common.forecasts import Chances
from bgsd._models.common.law import Law
from bgsd._models.common.truths import Truth
from bgsd._models.normal.grid import Axis, NormalGrid, scales
from bgsd._models.normal.posteriors import NormalPosteriors
from bgsd._priors.arms import FlatPrior
from bgsd._priors.mixture import Arm


class NormalExact(Exact):
    group_width = 16
    is_smooth = True

    def __init__(
        self, setting: Setting, law: Law, posteriors: NormalPosteriors, chances: Chances
    ) -> None:
        super().__init__(setting, law, posteriors, chances)
        self.ignores_control = (
            not setting.has_control or setting.prior._stated == (FlatPrior(),) * 2
        )

    def obstacle(self, plan: Plan, truth: Truth) -> Obstacle | None:
        if self._endpoint.sd is None:
            return Obstacle.UNKNOWN_SD
        if truth.scenario.sd not in (None, self._endpoint.sd):
            return Obstacle.OTHER_SD
        priors = (own for each in plan.prospects if each.prior for own in each.prior._stated)
        if (
            self.ignores_control
            and self._setting.has_control
            and any(own != FlatPrior() for own in priors)
        ):
            return Obstacle.PREDICTIVE_PRIOR
        courses = (plan.course, *plan.branches.values())
        axes = [axis for course in courses for axis in self.grids([truth]).scales(course.points)]
        most = 80 if self.ignores_control else 60
        if any(error > most * detail for axis in axes for error, detail, _ in axis):
            return Obstacle.CLOSE_LOOKS
        return None

    def grids(self, truths: Sequence[Truth]) -> "_Grids":
        means = np.array([truth.values for truth in truths])
        return _Grids(
            self._posteriors,
            self._chances,
            np.array(self._endpoint.sd),
            means,
            self.ignores_control,
            self._endpoint.goal,
        )

    def information(self, values: Array) -> Array:
        return np.ones_like(values) / np.array(self._endpoint.sd) ** 2

    def standard_errors(self, point: Point, values: Array) -> Array:
        return np.asarray(values * np.sqrt(point.sizes) / self._endpoint.sd)


@dataclass(frozen=True)
class _Grids:
    posteriors: NormalPosteriors
    chances: Chances
    sds: Array
    means: Array  # scenarios x arms
    ignores_control: bool
    goal: float | None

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
            variances = variances[:, self.goal is not None :].sum(axis=1, keepdims=True)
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

    def frames(self, points: Sequence[Point], looks: int) -> list[Hashable]:
        return list(zip(points, *self.scales(points), strict=True))

    def grid(self, frame: Any) -> NormalGrid:
        point, *axes = frame

        def probit(control: Array, treatment: Array, margin: Margin) -> Array:
            arms = (
                Arm(point.sizes.control, control),
                Arm(point.sizes.treatment, treatment + (self.goal or 0)),
            )
            if isinstance(margin, Prospect):
                return np.asarray(
                    special.ndtri(self.chances.below(*arms, margin).clip(1e-12, 1 - 1e-12))
                )
            return self.posteriors.probit(*arms, margin)

        if len(axes) == 1:
            return NormalGrid(
                None,
                Axis(np.diff(self.means).ravel(), *axes[0]),
                probit,
                self.chances.is_monotone,
            )
        return NormalGrid(
            Axis(self.means[:, 0], *axes[0]),
            Axis(self.means[:, 1], *axes[1]),
            probit,
            self.chances.is_monotone,
        )
