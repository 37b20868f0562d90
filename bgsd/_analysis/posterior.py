"""The distribution of the effect, before or after data."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from bgsd import _checks as check
from bgsd._endpoints.base import Endpoint
from bgsd._priors.arms import ArmPriors, Prior
from bgsd._priors.beta import binary_arm
from bgsd._priors.mixture import Arm
from bgsd._runtime import Array


@dataclass(frozen=True)
class EffectPosterior:
    """The effect's distribution on its natural scale."""

    _endpoint: Endpoint
    _prior: ArmPriors
    _arms: tuple[Arm, Arm]

    def _below(self, margin: float) -> float:
        margin = check.number("effect", margin)
        return float(self._endpoint._below(self._prior, *self._arms, margin)[0])

    def cdf(self, effect: ArrayLike) -> Array:
        """The probability that the effect is below each value."""
        return np.vectorize(self._below, otypes=[float])(effect)[()]

    def _quantile(self, level: float) -> float:
        from scipy import optimize

        if check.probability("probability", level) in (0, 1):
            raise check.InputError("probability", level, "must lie strictly between 0 and 1")
        back = self._endpoint._contrast.link.back

        def excess(position: float) -> float:
            return self._below(back(position)) - level

        reach = 1.0
        while excess(-reach) > 0 or excess(reach) < 0:
            reach *= 2
            if reach > 300:  # a ratio under tiny prior shapes, beyond 1e111
                return float(back(-math.inf if excess(0) > 0 else math.inf))
        return float(back(optimize.brentq(excess, -reach, reach, xtol=1e-13)))

    def quantile(self, probability: ArrayLike) -> Array:
        """The effect below which each probability lies."""
        return np.vectorize(self._quantile, otypes=[float])(probability)[()]

    @cached_property
    def _step(self) -> float:
        quartiles = self._endpoint._contrast.link.forward(self.quantile([0.25, 0.75]))
        return 1e-3 * min(float(np.ptp(quartiles)), 1.0)

    def pdf(self, effect: ArrayLike) -> Array:
        """The density, as the five-point derivative of `cdf`."""
        link, values = self._endpoint._contrast.link, np.asarray(effect, dtype=float)
        inside = values > link.lower
        values = np.where(inside, values, 1.0)
        around = link.forward(values)[..., None] + self._step * np.array([-2, -1, 1, 2])
        slope = self.cdf(link.back(around)) @ np.array([1, -8, 8, -1]) / (12 * self._step)
        return np.asarray(inside * np.maximum(slope, 0) * np.exp(link.log_slope(values)))[()]


def posterior(
    endpoint: Endpoint,
    prior: Prior | ArmPriors,
    control: Mapping[str, int] | None = None,
    treatment: Mapping[str, int] | None = None,
) -> EffectPosterior:
    """The effect given each arm's ``{"n": ..., "events": ...}``; with no data, its prior."""
    priors = prior if isinstance(prior, ArmPriors) else ArmPriors(prior, prior)
    endpoint._check_prior(priors)
    first, second = (
        Arm(0, 0) if arm is None else binary_arm(arm.get("events"), arm.get("n"))
        for arm in (control, treatment)
    )
    return EffectPosterior(endpoint, priors, (first, second))
