"""The ratio of two rates under a joint prior.

A gamma prior on the control rate integrates out. With events i and j in exposures E and F, a ratio r
then has the likelihood r^j (rate + E + r F)^-(shape + i + j).
"""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy import special

from bgsd._base.runtime import Array
from bgsd._design.joint import JointPrior
from bgsd._models.common.posteriors import Posteriors
from bgsd._models.joint.line import Likelihood, log_sides
from bgsd._models.rates.posteriors import as_ratio
from bgsd._priors.arms import Prior
from bgsd._priors.links import LOG
from bgsd._priors.mixture import Arm, Mixture
from bgsd._priors.pieces import pieces_of, softplus


def _log_likelihood(
    u: Array, constant: Array, treated: Array, power: Array, log_odds: Array
) -> Array:
    return np.asarray(constant + treated * u - power * softplus(u + log_odds))


def _likelihoods(prior: Prior, control: Arm, treatment: Arm) -> Iterator[Likelihood]:
    parts = np.broadcast_arrays(
        *np.atleast_1d(control.value, control.size, treatment.value, treatment.size)
    )
    i, before, j, exposure = np.array(parts, dtype=float)
    gammas = [(1.0, getattr(prior, "shape", 0.5), 0.0)]  # improper
    if isinstance(prior, Mixture):
        gammas = list(zip(prior.weight, *prior.parameters.values(), strict=True))
    for weight, shape, rate in gammas:
        held, power = np.maximum(rate + before, 1e-250), shape + i + j
        constant = math.log(weight) + shape * math.log(rate or 1) - math.lgamma(shape)
        with np.errstate(divide="ignore"):
            log_odds = np.log(exposure / held)
        peak = np.log((j + 0.5) / (shape + i)) - log_odds
        columns = constant + special.gammaln(power) - power * np.log(held), j, power, log_odds
        width = np.sqrt(1 / (j + 0.5) + 1 / (shape + i + 0.5))
        yield Likelihood(_log_likelihood, columns, np.where(np.abs(peak) < 300, peak, 0), width)


class RatioPosteriors(Posteriors):
    def __init__(self, endpoint: Any, prior: JointPrior) -> None:
        super().__init__(endpoint, prior)
        self._control, self._pieces = prior.on_control, pieces_of(prior.on_effect, LOG)
        self.is_monotone = len(getattr(self._control, "weight", ())) <= 1

    def is_proper(self, control: Arm, treatment: Arm) -> bool:
        return True

    def _sides(self, control: Arm, treatment: Arm, ratio: float) -> Array:
        likelihoods = list(_likelihoods(self._control, control, treatment))
        return log_sides(self._pieces, likelihoods, math.log(ratio) if ratio else -math.inf)

    def log_marginal(self, control: Arm, treatment: Arm) -> Array:
        return np.asarray(np.logaddexp(*self._sides(control, treatment, 1.0)))

    def below(self, control: Arm, treatment: Arm, margin: float) -> Array:
        ratio = as_ratio(self._endpoint, margin)
        assert ratio is not None
        below, above = self._sides(control, treatment, ratio)
        return np.asarray(special.expit(below - above))
