"""The effect between two means with independent priors."""

import math

import numpy as np

from bgsd._base.runtime import Array
from bgsd._design.endpoint import contrast_of, outcome_of
from bgsd._models.common.posteriors import Posteriors
from bgsd._models.normal.data import NormalWorth
from bgsd._models.normal.tails import Parts, known_below, known_probit, unknown_below
from bgsd._priors.arms import both, components
from bgsd._priors.mixture import Arm


class NormalPosteriors(Posteriors):
    def _parts(self, arm: Arm, side: int) -> Parts:
        evidence = NormalWorth(self._endpoint).evidence(arm, side)
        return components(both(self._prior)[side], outcome_of(self._endpoint).family, evidence)

    def below(self, control: Arm, treatment: Arm, margin: float) -> Array:
        parts, contrast = (
            (self._parts(control, 0), self._parts(treatment, 1)),
            contrast_of(self._endpoint),
        )
        if self._endpoint.sd is None:
            return unknown_below(*parts, margin, contrast.is_standardised)
        return known_below(*parts, margin * contrast.unit)

    def probit(self, control: Arm, treatment: Arm, margin: float) -> Array:
        """Of `below` with a known SD, with its digits kept in both tails."""
        parts = self._parts(control, 0), self._parts(treatment, 1)
        return known_probit(*parts, margin * contrast_of(self._endpoint).unit)

    def responses(self, side: int, size: int, means: Array) -> tuple[float, float]:
        """The least and the most that an arm's posterior moves with these means, generously."""
        if not size:
            return 0.0, 1.0
        error = self._endpoint.sd[side] / math.sqrt(size)
        seen = np.linspace(means.min() - 5 * error, means.max() + 5 * error, 200)
        weight, mean, sd = self._parts(Arm(size, seen), side)
        centre = np.sum(weight * mean, axis=-1, keepdims=True)
        variance = np.sum(weight * (sd**2 + (mean - centre) ** 2), axis=-1)
        safety = 1.5 if len(sd) > 1 else 1.0  # a tail can move faster than the mean
        return np.min(sd**2) / error**2, safety * variance.max() / error**2
