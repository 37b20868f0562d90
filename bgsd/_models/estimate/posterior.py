"""Posterior and predictive probabilities from a normal estimate y with information I.

Write theta for the difference, or for the log of the ratio. A prior component Normal(m, s) becomes normal
with precision 1 / s^2 + I, so P(theta < margin) is a weighted sum of normal distribution functions. Under any
prior it falls as y rises, so each condition holds on one side of an edge in y.

The score I y has independent increments (Jennison and Turnbull, 1997, JASA 92). Given a posterior component
Normal(m, s), the estimate at a later information J is therefore normal, with mean (I y + (J - I) m) / J and
variance ((J - I)^2 s^2 + J - I) / J^2. A predictive probability is its chance of passing the last edge.
"""

import numpy as np
from scipy import special

from bgsd._base.runtime import Array
from bgsd._design.endpoint import Endpoint, outcome_of
from bgsd._design.rules import PredictionTarget
from bgsd._models.common.numerics import falling_roots
from bgsd._models.common.posterior import Posteriors
from bgsd._models.common.predictive import Predictions, lower_by
from bgsd._models.estimate.endpoint import Estimate, information_at
from bgsd._priors.arms import ArmPriors, components, is_single
from bgsd._priors.mixture import Arm

_FARTHEST = 1e4  # standard errors, within which an edge is sought


class EstimatePosteriors(Posteriors):
    def __init__(self, endpoint: Endpoint, prior: ArmPriors) -> None:
        super().__init__(endpoint, prior)
        outcome = outcome_of(endpoint)
        self._link, self._family = outcome.contrast.link, outcome.family
        self.is_linear = is_single(prior.treatment)  # its probit, in the estimate

    def parts(self, estimate: Arm) -> tuple[Array, ...]:
        """The posterior's weights, means and SDs; the last axis runs over components."""
        return components(self._prior.treatment, self._family, estimate)

    def is_proper(self, control: Arm, treatment: Arm) -> bool:
        return not np.isnan(self.parts(treatment)[-1]).any()

    def _scores(self, estimate: Arm, margin: float) -> tuple[Array, Array]:
        weight, mean, sd = self.parts(estimate)
        place = self._link.forward(margin) if margin > self._link.lower else -np.inf
        return weight, (place - mean) / sd

    def cdf(self, control: Arm, treatment: Arm, margin: float) -> Array:
        weight, scores = self._scores(treatment, margin)
        tails = np.sum(weight * special.ndtr(scores), axis=-1)
        return np.atleast_1d(np.where(np.isnan(tails), 0.5, tails))

    def probit(self, estimate: Arm, margin: float) -> Array:
        """That of `cdf`, with its digits kept far into both tails."""
        weight, scores = self._scores(estimate, margin)
        if scores.shape[-1] == 1:
            return scores[..., 0]
        below, above = (np.sum(weight * special.ndtr(sign * scores), axis=-1) for sign in (1, -1))
        return np.where(below < above, 1, -1) * special.ndtri(np.minimum(below, above).clip(1e-300))


class EstimatePredictions(Predictions):
    _endpoint: Estimate
    _analysis: EstimatePosteriors
    _predicting: EstimatePosteriors

    def _final_information(self, now: Array, prediction: PredictionTarget) -> Array:
        """Where trials differ in theirs, each patient or event to come brings as much as those so far."""
        if len(now) > 1 and self._setting.unit != "information":
            return now * prediction.target.at / prediction.now.at
        return np.maximum(now, information_at(self._endpoint, prediction.target))

    def _edges(self, prediction: PredictionTarget, information: Array) -> Array:
        """The final estimates at which success begins."""

        def excess(k: Array, z: Array) -> Array:
            final = Arm(information[k], z / np.sqrt(information[k]))
            return lower_by(prediction, lambda margin: self._analysis.probit(final, margin))

        margins = self._outcome.contrast.link.forward(np.array(prediction.success.margins))
        reach = _FARTHEST + np.abs(margins).max() * np.sqrt(information)
        return np.asarray(falling_roots(excess, -reach, reach, 1e-11) / np.sqrt(information))

    def cdf(self, control: Arm, treatment: Arm, prediction: PredictionTarget) -> Array:
        now = np.atleast_1d(np.asarray(treatment.size, dtype=float))
        final = self._final_information(now, prediction)
        edge, now, final = (own[..., None] for own in (self._edges(prediction, final), now, final))
        weight, mean, sd = self._predicting.parts(treatment)
        more = final - now
        centre = (now * np.asarray(treatment.value)[..., None] + more * mean) / final
        spread = np.sqrt((more * sd) ** 2 + more) / final
        chances = special.ndtr((edge - centre) / np.maximum(spread, 1e-12 / np.sqrt(final)))
        found = np.sum(weight * chances, axis=-1)
        return np.atleast_1d(np.where(np.isnan(found), 0.5, found))
