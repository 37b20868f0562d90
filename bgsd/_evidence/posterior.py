"""The distribution of the effect, before or after data."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from bgsd._base import checks as check
from bgsd._base.notes import warn
from bgsd._base.runtime import Array
from bgsd._design.endpoint import Endpoint
from bgsd._design.joint import JointPrior, suited
from bgsd._models.effect_priors import fitted_control, lost_prior
from bgsd._models.registry import data_of, posteriors_of
from bgsd._priors.arms import ArmPriors, Prior
from bgsd._priors.mixture import Arm


@dataclass(frozen=True)
class EffectPosterior:
    """The effect's distribution on its natural scale."""

    _endpoint: Endpoint
    _prior: ArmPriors
    _arms: tuple[Arm, Arm]

    @property
    def is_proper(self) -> bool:
        """False while a flat prior has too few data; every probability is then one half."""
        return posteriors_of(self._endpoint, self._prior).is_proper(*self._arms)

    def _below(self, margin: float) -> float:
        margin = check.number("effect", margin)
        return float(posteriors_of(self._endpoint, self._prior).below(*self._arms, margin)[0])

    def cdf(self, effect: ArrayLike) -> Array:
        """The probability that the effect is below each value."""
        return np.vectorize(self._below, otypes=[float])(effect)[()]

    def _quantile(self, level: float) -> float:
        from scipy import optimize

        if check.probability("probability", level) in (0, 1):
            raise check.InputError("probability", level, "must lie strictly between 0 and 1")
        if not self.is_proper:
            return math.nan
        link = self._endpoint._contrast.link

        def excess(position: float) -> float:
            return self._below(link.back(position)) - level

        # Whatever the units: shrink while the root stays inside, then grow until it is.
        reach, most = 1.0, 300 if self._endpoint.no_effect else 1e100
        while reach > 1e-30 and excess(-reach / 64) <= 0 <= excess(reach / 64):
            reach /= 64
        while excess(-reach) > 0 or excess(reach) < 0:
            reach *= 2
            if reach > most:  # under tiny prior shapes
                return float(link.back(-math.inf if excess(0) > 0 else math.inf))
        if abs(excess(0)) < 1e-15:
            return float(link.back(0.0))
        return float(link.back(optimize.brentq(excess, -reach, reach, xtol=1e-13 * reach)))

    def quantile(self, probability: ArrayLike) -> Array:
        """The effect below which each probability lies."""
        return np.vectorize(self._quantile, otypes=[float])(probability)[()]

    @cached_property
    def _step(self) -> float:
        quartiles = self._endpoint._contrast.link.forward(self.quantile([0.25, 0.75]))
        return 1e-3 * min(float(np.ptp(quartiles)), 1.0 if self._endpoint.no_effect else math.inf)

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
    control: Mapping[str, float] | None = None,
    treatment: Mapping[str, float] | None = None,
) -> EffectPosterior:
    """The effect given each arm's data; with none, its prior.

    An arm's keys are the columns of a data file with one row an arm, such as ``n`` and ``events``.
    """
    priors = suited(endpoint, prior)
    if isinstance(prior, JointPrior) and priors is not prior:  # a design's own says so in results
        for doubt in (*fitted_control(priors), *lost_prior(endpoint, priors)):
            warn(doubt)
    first, second = (
        Arm(0, 0) if arm is None else data_of(endpoint).arm(arm) for arm in (control, treatment)
    )
    return EffectPosterior(endpoint, priors, (first, second))
