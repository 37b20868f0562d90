"""The exact recursion over one estimate, which is that of `normal/exact.py` with a single row."""

from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
from scipy import special

from bgsd._base.runtime import Array
from bgsd._design.looks import Look
from bgsd._design.plan import Plan
from bgsd._design.rules import Margin, PredictionTarget
from bgsd._models.common.exact import Exact, Obstacle
from bgsd._models.common.predictive import Probabilities
from bgsd._models.common.sampling import TrueParameters
from bgsd._models.estimate.endpoint import Estimate, information_at
from bgsd._models.estimate.posterior import EstimatePosteriors
from bgsd._models.estimate.sampling import NO_ARM
from bgsd._models.normal.exact import Axis, NormalGrid, scales_of
from bgsd._priors.mixture import Arm

_FINEST = 300  # the most that a look's standard error may exceed its grid's detail


class _Grids:
    def __init__(
        self, endpoint: Estimate, posteriors: EstimatePosteriors, both: Probabilities, drifts: Array
    ) -> None:
        self._endpoint = endpoint
        self._posteriors = posteriors
        self._both = both
        self._drifts = drifts

    def frames(self, looks: Sequence[Look], count: int) -> list[Hashable]:
        return list(zip(looks, _scales(self._endpoint, looks), strict=True))

    def grid(self, frame: Any) -> NormalGrid:
        information = information_at(self._endpoint, frame[0])

        def probit(_: Array, estimate: Array, margin: Margin) -> Array:
            if isinstance(margin, PredictionTarget):
                chances = self._both.cdf(NO_ARM, Arm(information, estimate), margin)
                return np.asarray(special.ndtri(chances.clip(1e-12, 1 - 1e-12)))
            return self._posteriors.probit(Arm(information, estimate), margin)

        axis = Axis(self._drifts, *frame[1])
        return NormalGrid(None, axis, probit, lambda _: True, self._posteriors.is_linear)


def _scales(endpoint: Estimate, looks: Sequence[Look]) -> list[tuple[float, ...]]:
    variances = 1 / np.array([information_at(endpoint, look) for look in looks])
    return scales_of(variances, np.sqrt(-np.diff(variances)))


class EstimateExact(Exact):
    _endpoint: Estimate
    _posteriors: EstimatePosteriors
    group_width = 16
    is_smooth = ignores_control = True

    def obstacle(self, plan: Plan, truth: TrueParameters) -> Obstacle | None:
        if truth.scenario.simulated:
            return Obstacle.OWN_TRIALS
        courses = (plan.course, *plan.branches.values())
        scales = (own for course in courses for own in _scales(self._endpoint, course.looks))
        is_too_fine = any(error > _FINEST * detail for error, detail, _ in scales)
        return Obstacle.CLOSE_LOOKS if is_too_fine else None

    def grids(self, truths: Sequence[TrueParameters]) -> _Grids:
        drifts = self._outcome.contrast.link.forward(np.array([own.effect for own in truths]))
        return _Grids(self._endpoint, self._posteriors, self._probabilities, drifts)

    def standard_errors(self, look: Look, values: Array) -> Array:
        link = self._outcome.contrast.link
        return np.asarray(link.forward(values) * np.sqrt(information_at(self._endpoint, look)))
