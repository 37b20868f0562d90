"""The effect between two means with independent priors."""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from bgsd._base.runtime import Array
from bgsd._models.common.posteriors import Posteriors
from bgsd._models.normal.data import NormalWorth
from bgsd._models.normal.tails import Parts, known_below, known_probit, pairs, unknown_below
from bgsd._priors.arms import components
from bgsd._priors.mixture import Arm


class Means(NamedTuple):
    """A bivariate normal component for the control and the treatment mean."""

    weight: Any
    control: Any
    treatment: Any
    control_variance: Any
    treatment_variance: Any
    covariance: Any


class NormalPosteriors(Posteriors):
    def parts(self, arm: Arm, side: int) -> Parts:
        evidence = NormalWorth(self._endpoint).evidence(arm, side)
        return components(self._prior._stated[side], self._endpoint._outcome.family, evidence)

    def below(self, control: Arm, treatment: Arm, margin: float) -> Array:
        parts, contrast = (
            (self.parts(control, 0), self.parts(treatment, 1)),
            self._endpoint._contrast,
        )
        if self._endpoint.sd is None:
            return unknown_below(*parts, margin, contrast.is_standardised)
        return known_below(*parts, margin * contrast.unit)

    def probit(self, control: Arm, treatment: Arm, margin: float) -> Array:
        """Of `below` with a known SD, with its digits kept in both tails."""
        parts = self.parts(control, 0), self.parts(treatment, 1)
        return known_probit(*parts, margin * self._endpoint._contrast.unit)

    def means(self, control: Arm, treatment: Arm) -> Iterator[Means]:
        """With known SDs, the components of the two means' posterior."""
        for (v, a, b), (w, c, d) in pairs(self.parts(control, 0), self.parts(treatment, 1)):
            yield Means(v * w, a, c, b**2, d**2, 0.0)

    def responses(self, side: int, size: int, means: Array) -> tuple[float, float]:
        """The least and the most that an arm's posterior moves with these means, generously."""
        if not size:
            return 0.0, 1.0
        error = self._endpoint.sd[side] / math.sqrt(size)
        seen = np.linspace(means.min() - 5 * error, means.max() + 5 * error, 200)
        weight, mean, sd = self.parts(Arm(size, seen), side)
        centre = np.sum(weight * mean, axis=-1, keepdims=True)
        variance = np.sum(weight * (sd**2 + (mean - centre) ** 2), axis=-1)
        safety = 1.5 if len(sd) > 1 else 1.0  # a tail can move faster than the mean
        return np.min(sd**2) / error**2, safety * variance.max() / error**2


class NormalAgainstGoal(NormalPosteriors):
    """The control mean is known, as a posterior with no spread."""

    def parts(self, arm: Arm, side: int) -> Parts:
        return (
            super().parts(arm, side)
            if side
            else (np.ones(1), np.full(1, self._endpoint.goal), np.zeros(1))
        )

    def is_proper(self, control: Arm, treatment: Arm) -> bool:
        return not np.isnan(self.parts(treatment, 1)[-1]).any()

    def below(self, control: Arm, treatment: Arm, margin: float) -> Array:
        if self._endpoint.sd:
            return super().below(control, treatment, margin)
        weight, mean, n, shape, rate = self.parts(treatment, 1)
        gap, scale = mean - self._endpoint.goal, np.sqrt(rate / (shape * n))
        if self._endpoint._contrast.is_standardised:
            centre = np.clip(margin * np.sqrt(n), -1e4, 1e4)
            tails = 1 - special.nctdtr(2 * shape, centre, gap / scale)
            tails = np.where(
                np.isnan(tails) & np.isfinite(scale), centre > gap / scale, tails
            )  # far out
        else:
            tails = special.stdtr(2 * shape, (margin - gap) / scale)
        total = np.sum(weight * tails, axis=-1)
        return np.atleast_1d(np.where(np.isnan(total), 0.5, total))
