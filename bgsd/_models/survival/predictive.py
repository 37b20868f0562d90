"""Predictive probabilities for survival.

They are approximate, since they use only each arm's events x and time at risk t. An arm's hazard h has the
posterior Gamma(a, b). By the target look it will have m more events, in a further time at risk u.

1. Time at risk, given the events. The hazard is G_a / b, and h u is G_m, where each G is an independent
   unit gamma variate of that shape. So u = b G_m / G_a. A look falls between two of an arm's events unless
   one of them ends the trial. So the shape is m + (1 - s) / 2, where s is the chance of that: the arm's
   share of the events at a look by events, and otherwise 0.
2. Events, given the hazard. `ProjectedEvents` treats patients as a steady flow along the timeline, and
   gives m(f), the events to come if the hazard is f times its posterior mean. At first m rises with f, and
   then it levels off as patients run out. That is fitted by m(f) = m(1) / (1 - e + e / f), where the
   elasticity e is the slope of log m against log f, from f = 1/2 to f = 2. At a look by events the arms' m
   are scaled to the number that remain, unless too few patients are left to give that many.
3. Both together. Each arm gets a standard normal deviate z, its ``score``, and a higher z means a higher
   hazard. A first guess at f gives m, and -z picks the quantile of G_m / G_a. The hazard m / u gives a
   better f, and one more round gives the final data (x + m, t + u) as a function of z: see `_FinalData`.
4. The chance. Along the direction in which the two deviates move the hazard ratio, the boundary of success
   is crossed at one root. The chance of ending on its lower side is that root's normal tail. The deviate
   across that direction is averaged over -1 and 1, which is the Gauss-Hermite rule with two nodes.

`whole_events.py` corrects that for events being whole numbers. A normal prior on the log ratio is conjugate
to the deviate along the effect, so it only shifts and narrows that. A mixture averages its components. The
tests compare the result with nested simulation.
"""

import functools
import itertools
import math
from collections.abc import Iterator

import numpy as np
from scipy import special

from bgsd._base.checks import InputError
from bgsd._base.runtime import Array, checkpoint
from bgsd._design import recruitment
from bgsd._design.joint import JointPrior
from bgsd._design.plan import Setting
from bgsd._design.rules import PredictionTarget
from bgsd._models.common.predictive import Predictions, arm_scores, probit_excess, score_of_success
from bgsd._models.survival.projection import ProjectedEvents
from bgsd._models.survival.whole_events import (
    EffectPrior,
    Outlook,
    by_enumeration,
    continuity_correction,
    has_few_to_come,
)
from bgsd._priors.arms import components, stated_priors
from bgsd._priors.conjugate import GAMMA
from bgsd._priors.mixture import Arm

_ACROSS = (-1.0, 1.0)
_TRIALS_AT_ONCE, _ENUMERATED_AT_ONCE = 4096, 256  # so that the arrays stay in the processor's cache
_LEAST_SHAPE = 6  # for Paulson's cube roots, which then hold for scores up to 7.2
_FURTHEST_CENTRE = 1.2  # so that a search of six scores to either side stays within that
_PROJECTION_ERROR = (
    1.05  # events are taken to run out only if the projection falls shorter than this
)


def _gamma_ratio(top: Array, bottom: Array, score: Array) -> Array:
    """The quantile of Gamma(top) / Gamma(bottom), by Paulson's cube roots unless a shape is small."""
    p, q, squares = 1 / (9 * top), 1 / (9 * bottom), score**2
    with np.errstate(invalid="ignore"):
        root = (1 - p) * (1 - q) + score * np.sqrt(
            p * (1 - q) ** 2 + q * (1 - p) ** 2 - squares * p * q
        )
    found = (root / ((1 - q) ** 2 - squares * q)) ** 3 * top / bottom
    if (small := np.minimum(top, bottom) < _LEAST_SHAPE).any():
        share = special.betaincinv(bottom[small], top[small], special.ndtr(-score[small]))
        found[small] = 1 / share.clip(1e-100) - 1
    return np.asarray(found)


class _FinalData:
    """Both arms' data at the target look, as a function of their scores. Arrays are arms x trials.

    In the symbols above, ``shapes`` is a, ``rates`` is b, ``usual`` is m(1), ``factors`` is f, ``more`` is m,
    ``needed`` is the shape of G_m, and ``ratio`` is G_m / G_a. Against a goal the control arm does not
    exist, and any shapes will do for it.
    """

    def __init__(
        self, setting: Setting, prediction: PredictionTarget, gammas: Array, data: Array
    ) -> None:
        (self.shapes, self.rates), (self.events, self.exposures) = gammas, data
        self.projection = ProjectedEvents(
            setting, prediction, self.shapes / self.rates, self.exposures, self.events
        )
        self.usual, self.exists = self.projection.events(), (setting.parts > 0)[:, None]
        rise = self.projection.events(2.0) / self.projection.events(0.5)
        self.elasticity = (np.log(rise) / math.log(4)).clip(0, 1)

    def _to_come(self, trials: Array, factors: Array) -> tuple[Array, Array]:
        """The events m at these multiples of the hazard, and the shape of the time that they take."""
        usual, elasticity = self.usual[:, trials], self.elasticity[:, trials]
        more = usual / (1 - elasticity + elasticity / factors)
        if self.projection.remaining is None:
            return more, more + 0.5
        shares = more / more.sum(axis=0)
        more = shares * np.minimum(
            self.projection.remaining[trials], _PROJECTION_ERROR * usual.sum(axis=0)
        )
        return more, more + (1 - shares) / 2

    def __call__(self, trials: Array, *scores: Array) -> tuple[Arm, Arm]:
        shape, z, exists = self.shapes[:, trials], np.array(scores), self.exists
        factors = np.exp((z * np.sqrt(1 / shape + 1 / (self.usual[:, trials] + 1))).clip(-5, 5))
        for _ in range(2):
            more, needed = self._to_come(trials, factors)
            ratio = _gamma_ratio(np.where(exists, needed, 10), np.where(exists, shape, 10), -z)
            factors = np.where(exists, more / (ratio * shape + 1e-300), 1).clip(1e-3, 1e3)
        exposures = exists * (self.exposures[:, trials] + self.rates[:, trials] * ratio)
        control, treatment = map(Arm, exposures, exists * (self.events[:, trials] + more))
        return control, treatment

    def outlook(self) -> Outlook:
        """Gather what the corrections for whole events need, for the arms that exist."""
        # An event takes a patient out of the risk set. With none to spare, it costs a mean lifetime.
        lost = (1 - self.elasticity) * self.rates / self.shapes
        noise = np.zeros_like(self.usual)  # in a ratio it cancels
        if not self.exists.all():
            noise += self.projection.noise
        parts = (self.events, self.exposures, self.shapes, self.rates, self.usual, lost, noise)
        return Outlook(*(part[self.exists[:, 0]] for part in parts))


def _under_the_prior(
    final: _FinalData, spreads: Array, final_variances: Array, prior: EffectPrior | None
) -> tuple[Array | float, Array | float, Array]:
    """Find the mean and the SD of the score along the effect, and the log weight of this prior on it.

    ``spreads`` are the SDs by which each arm's log hazard will move, and ``final_variances`` what is left.
    """
    if prior is None:
        return 0.0, 1.0, np.zeros(spreads.shape[1])
    log_hazards, spread = special.digamma(final.shapes) - np.log(final.rates), np.hypot(*spreads)
    gap = prior.mean - (log_hazards[1] - log_hazards[0])
    variance = prior.sd**2 + final_variances.sum(axis=0)
    whole = variance + spread**2
    return spread * gap / whole, np.sqrt(variance / whole), -(gap**2 / whole + np.log(whole)) / 2


class SurvivalPredictions(Predictions):
    uses_timeline = True

    def _of_component(
        self, gammas: Array, data: Array, prediction: PredictionTarget, prior: EffectPrior | None
    ) -> tuple[Array, Array]:
        """Find the chance under one component of each prior, and the log weight that the effect's adds.

        ``gammas`` has shapes and rates, and ``data`` events and exposures, each arms x trials.
        """
        final = _FinalData(self._setting, prediction, gammas, data)
        final_variances = special.zeta(2, final.shapes + final.usual)  # of the log hazards
        spreads = final.exists * np.sqrt(special.zeta(2, final.shapes) - final_variances)
        mean, sd, log_weight = _under_the_prior(final, spreads, final_variances, prior)

        cases = _ACROSS if self._setting.has_control else (0.0,)
        centre = np.clip(mean, -_FURTHEST_CENTRE, _FURTHEST_CENTRE)
        search = functools.partial(score_of_success, self._analysis, prediction, final, spreads)
        scores = np.array([search(across, centre) for across in cases])

        def final_data(along: Array, case: int) -> tuple[Arm, Arm]:
            along = along.clip(-5, 5)  # a boundary that is never crossed has an infinite score
            return final(np.arange(len(along)), *arm_scores(spreads, along, cases[case]))

        outlook, remaining = final.outlook(), final.projection.remaining
        if remaining is not None and self._setting.has_control:
            scores += continuity_correction(outlook, final_data, scores)
        chance = special.ndtr((scores - mean) / sd).mean(axis=0)

        few = np.flatnonzero(has_few_to_come(outlook, remaining))
        for first in range(0, len(few), _ENUMERATED_AT_ONCE):
            trials = few[first : first + _ENUMERATED_AT_ONCE]
            chance[trials] = by_enumeration(
                Outlook(*(part[:, trials] for part in outlook)),
                None if remaining is None else remaining[trials],
                functools.partial(self._excess, prediction),
                prior,
            )
        return chance, log_weight

    def _excess(self, prediction: PredictionTarget, exposures: Array, events: Array) -> Array:
        arms = [Arm(0, 0), *map(Arm, exposures, events)][-2:]  # one arm has an empty control
        return probit_excess(self._analysis, prediction, *arms)

    def _effect_priors(self) -> list[tuple[float, EffectPrior | None]]:
        """List the normal components of the prior on the log ratio, with their weights."""
        if not isinstance(self._prior, JointPrior):
            return [(1.0, None)]
        on_effect = self._prior.on_effect
        if on_effect.family != "log_normal":
            problem = "needs a log_normal prior on a hazard ratio; predictive.prior can give one"
            raise InputError("predictive", None, problem)
        means, sds = np.atleast_1d(*on_effect.parameters.values())
        weights = getattr(on_effect, "weight", [1.0])
        return list(zip(weights, map(EffectPrior, means, sds), strict=True))

    def _components(
        self, control: Arm, treatment: Arm
    ) -> Iterator[tuple[Array, Array, EffectPrior | None]]:
        """Yield each combination of components: its log weight, its gammas, and its prior on the effect."""
        control_prior, treatment_prior = stated_priors(self._prior)
        of_control = components(control_prior, GAMMA, control)
        of_treatment = components(treatment_prior, GAMMA, treatment)
        if not self._setting.has_control:
            of_control = (np.ones(1),) * 3
        if isinstance(
            self._prior, JointPrior
        ):  # flat on the log hazard, with half an event for none
            shapes = np.maximum(treatment.value, 0.5)
            of_treatment = np.ones(1), shapes[:, None], treatment.size[:, None]

        def one_by_one(posterior: tuple[Array, ...]) -> Array:
            """As components x (weight, shape, rate) x trials."""
            *parts, _ = np.broadcast_arrays(*posterior, treatment.value[:, None])
            return np.transpose(parts, (2, 0, 1))

        for first, second, (weight, prior) in itertools.product(
            one_by_one(of_control), one_by_one(of_treatment), self._effect_priors()
        ):
            weights, shapes, rates = np.stack([first, second], axis=1)
            with np.errstate(divide="ignore"):
                yield np.log(weight * weights.prod(axis=0)), np.array([shapes, rates]), prior

    def pace(
        self, control: Arm, treatment: Arm, patients: int | None, prediction: PredictionTarget
    ) -> float | None:
        """A look by patients or time implies a time at risk, and one by events a number of patients."""
        exposures, events = np.array([control[:2], treatment[:2]], dtype=float).T[:, :, None]
        setting, is_by_events = self._setting, self._setting.unit == "events"
        if not exposures.any() or (is_by_events and not patients):
            return None
        hazards = (events + 0.5) / np.where(exposures > 0, exposures, exposures.max())

        def projection(log_pace: float) -> ProjectedEvents:
            assert setting.timeline is not None
            timeline = recruitment.at_pace(setting.timeline, math.exp(log_pace))
            return ProjectedEvents(
                setting._replace(timeline=timeline), prediction, hazards, exposures, events
            )

        def misfit(log_pace: float) -> float:
            own = projection(log_pace)
            if is_by_events:
                return math.log((patients or 1) / own.expected_patients[0])
            return math.log(exposures.sum() / own.expected_exposure[0])

        # Under Poisson recruitment the time at risk has a relative variance of about 4 / 3 / patients.
        by_chance = 3 * math.sqrt(4 / 3 / max(projection(0).expected_patients[0], 1))
        if abs(misfit(0)) < max(by_chance, math.log(1.1)):
            return None
        best = 0.0
        for step in (math.log(2) / 2, math.log(2) / 32):  # of equal fits, the nearest is taken
            tried = best + step * np.array(sorted(range(-12, 13), key=abs))
            best = min(tried, key=lambda own: round(abs(misfit(own)), 4))
        return math.exp(best)

    def cdf(self, control: Arm, treatment: Arm, prediction: PredictionTarget) -> Array:
        self._require_proper(control, treatment)
        parts = np.array(
            np.broadcast_arrays(
                *np.atleast_1d(control.value, treatment.value, control.size, treatment.size)
            ),
            dtype=float,
        )
        if isinstance(self._prior, JointPrior) and not parts[2:].all():
            raise InputError(
                "predictive", None, "needs time at risk in both arms under a joint prior"
            )
        found = []
        for start in range(0, parts.shape[1], _TRIALS_AT_ONCE):
            checkpoint()
            data = parts[:, start : start + _TRIALS_AT_ONCE].reshape(2, 2, -1)
            chances, logs = [], []
            for log_weight, gammas, prior in self._components(*map(Arm, data[1], data[0])):
                chance, more = self._of_component(gammas, data, prediction, prior)
                chances.append(chance)
                logs.append(log_weight + more)
            found.append(np.sum(special.softmax(logs, axis=0) * chances, axis=0))
        return np.concatenate(found)
