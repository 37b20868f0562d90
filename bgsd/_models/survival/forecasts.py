"""Predictive probabilities for survival.

Under a gamma posterior, the time at risk that an arm needs for m more events is its rate parameter times
a ratio of two gamma variates. How many events each arm will have comes from its `Outlook`, at the
hazard that this time at risk implies.
"""

import itertools
import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from scipy import special

from bgsd._base.checks import InputError
from bgsd._base.runtime import Array, checkpoint
from bgsd._design import recruitment
from bgsd._design.joint import JointPrior
from bgsd._design.rules import Prospect
from bgsd._models.common.forecasts import Forecasts
from bgsd._models.common.scores import arm_scores, probit_excess, score_of_success
from bgsd._models.survival.outlook import Outlook
from bgsd._models.survival.whole_events import Ahead, continuity_shift, enumerated, has_few
from bgsd._priors.arms import components
from bgsd._priors.gamma import GAMMA
from bgsd._priors.mixture import Arm

_ACROSS = (-1.0, 1.0)
_TRIALS_AT_ONCE, _ENUMERATED_AT_ONCE = 4096, 256


def _gamma_ratio(top: Array, bottom: Array, score: Array) -> Array:
    """The quantile of Gamma(top) / Gamma(bottom), by Paulson's cube roots unless a shape is small."""
    p, q, squares = 1 / (9 * top), 1 / (9 * bottom), score**2
    with np.errstate(invalid="ignore"):
        root = (1 - p) * (1 - q) + score * np.sqrt(
            p * (1 - q) ** 2 + q * (1 - p) ** 2 - squares * p * q
        )
    found = (root / ((1 - q) ** 2 - squares * q)) ** 3 * top / bottom
    if (small := np.minimum(top, bottom) < 6).any():
        share = special.betaincinv(bottom[small], top[small], special.ndtr(-score[small]))
        found[small] = 1 / share.clip(1e-100) - 1
    return np.asarray(found)


class SurvivalForecasts(Forecasts):
    uses_timeline = True

    def _under(
        self, gammas: Array, data: Array, prospect: Prospect, effect: Sequence[Array] | None
    ) -> tuple[Array, Array]:
        """For one component of each arm: the chance, and the weight that a prior on the effect adds.

        ``gammas`` has shapes and rates, and ``data`` events and exposures, each arms x trials.
        """
        (shapes, rates), (events, exposures) = gammas, data
        outlook = Outlook(self._setting, prospect, shapes / rates, exposures, events)
        usual, is_real = outlook.events(), (self._setting.parts > 0)[:, None]
        # Events rise with the hazard at first, and then level off as patients run out.
        levelling = (np.log(outlook.events(2.0) / outlook.events(0.5)) / math.log(4)).clip(0, 1)

        def to_come(trials: Array, factors: Array) -> tuple[Array, Array]:
            """Events, and the shape of the time at risk: half an event more, unless one ends the trial."""
            more = usual[:, trials] / (1 - levelling[:, trials] + levelling[:, trials] / factors)
            if outlook.remaining is None:
                return more, more + 0.5
            shares = more / more.sum(axis=0)
            more = shares * np.minimum(
                outlook.remaining[trials], 1.05 * usual[:, trials].sum(axis=0)
            )
            return more, more + (1 - shares) / 2

        def final(trials: Array, *scores: Array) -> tuple[Arm, Arm]:
            shape, z = shapes[:, trials], np.array(scores)
            factors = np.exp((z * np.sqrt(1 / shape + 1 / (usual[:, trials] + 1))).clip(-5, 5))
            for _ in range(2):
                more, needed = to_come(trials, factors)
                ratio = _gamma_ratio(
                    np.where(is_real, needed, 10), np.where(is_real, shape, 10), -z
                )
                factors = np.where(is_real, more / (ratio * shape + 1e-300), 1).clip(1e-3, 1e3)
            control, treatment = map(
                Arm,
                is_real * (exposures[:, trials] + rates[:, trials] * ratio),
                is_real * (events[:, trials] + more),
            )
            return control, treatment

        after = special.zeta(2, shapes + usual)
        spreads = is_real * np.sqrt(special.zeta(2, shapes) - after)
        centre, width, log_weight = 0.0, 1.0, np.zeros(shapes.shape[1])
        if effect is not None:  # a normal prior on the log ratio tilts the score along the effect
            (mean, sd), spread = effect, np.hypot(*spreads)
            gap, variance = (
                mean - np.diff(special.digamma(shapes) - np.log(rates), axis=0)[0],
                sd**2 + after.sum(axis=0),
            )
            whole = variance + spread**2
            centre, width, log_weight = (
                spread * gap / whole,
                np.sqrt(variance / whole),
                -(gap**2 / whole + np.log(whole)) / 2,
            )
        sides, start = _ACROSS if self._setting.has_control else (0.0,), np.clip(centre, -1.2, 1.2)
        scores = np.array(
            [
                score_of_success(self._analysis, prospect, final, spreads, side, start)
                for side in sides
            ]
        )
        remaining, has_control = outlook.remaining, self._setting.has_control
        doubt = outlook.doubt * (not has_control) + 0 * usual  # in a ratio it cancels
        parts = (events, exposures, shapes, rates, usual, (1 - levelling) * rates / shapes, doubt)
        ahead = Ahead(*(part[is_real[:, 0]] for part in parts))

        def ending(along: Array, side: int) -> tuple[Arm, Arm]:
            return final(
                np.arange(len(along)), *arm_scores(spreads, along.clip(-5, 5), sides[side])
            )

        def excess(exposures: Array, events: Array) -> Array:
            arms = [Arm(0, 0), *map(Arm, exposures, events)][-2:]
            return probit_excess(self._analysis, prospect, *arms)

        if remaining is not None and has_control:
            scores += continuity_shift(ahead, ending, scores)
        chance = special.ndtr((scores - centre) / width).mean(axis=0)
        few = np.flatnonzero(has_few(ahead, remaining))
        for start in range(0, len(few), _ENUMERATED_AT_ONCE):
            own = few[start : start + _ENUMERATED_AT_ONCE]
            theirs = Ahead(*(part[:, own] for part in ahead))
            chance[own] = enumerated(
                theirs, None if remaining is None else remaining[own], excess, effect
            )
        return chance, log_weight

    def _components(
        self, control: Arm, treatment: Arm
    ) -> Iterator[tuple[Array, Array, Sequence[Array] | None]]:
        """Log weights, gamma parameters, and the normal component of a prior on the log ratio."""
        effects: list[Any] = [(1.0, None)]
        first, second = (
            components(prior, GAMMA, arm)
            for prior, arm in zip(self._prior._stated, (control, treatment), strict=True)
        )
        if not self._setting.has_control:
            first = (np.ones(1),) * 3
        if isinstance(self._prior, JointPrior):
            if self._prior.on_effect.family != "log_normal":
                problem = (
                    "needs a log_normal prior on a hazard ratio; predictive.prior can give one"
                )
                raise InputError("predictive", None, problem)
            weights = getattr(self._prior.on_effect, "weight", [1.0])
            means, sds = np.atleast_1d(*self._prior.on_effect.parameters.values())
            effects = [(weight, own) for weight, *own in zip(weights, means, sds, strict=True)]
            second = (
                np.ones(1),
                np.maximum(treatment.value, 0.5)[:, None],
                treatment.size[:, None],
            )  # flat on the log
        ones = np.ones((len(treatment.value), 1))
        each = ([part * ones for part in np.broadcast_arrays(*parts)] for parts in (first, second))
        for (v, a, b), (w, c, d), (u, effect) in itertools.product(
            *(np.transpose(own, (2, 0, 1)) for own in each), effects
        ):
            with np.errstate(divide="ignore"):
                yield np.log(u * v * w), np.array([[a, c], [b, d]]), effect

    def pace(
        self, control: Arm, treatment: Arm, patients: int | None, prospect: Prospect
    ) -> float | None:
        """A look by patients or time implies a time at risk, and one by events a number of patients."""
        exposures, events = np.array([control[:2], treatment[:2]], dtype=float).T[:, :, None]
        setting, is_by_events = self._setting, self._setting.unit == "events"
        if not exposures.any() or (is_by_events and not patients):
            return None
        hazards = (events + 0.5) / np.where(exposures > 0, exposures, exposures.max())

        def outlook(log_pace: float) -> Outlook:
            assert setting.timeline is not None
            timeline = recruitment.at_pace(setting.timeline, math.exp(log_pace))
            return Outlook(
                setting._replace(timeline=timeline), prospect, hazards, exposures, events
            )

        def misfit(log_pace: float) -> float:
            own = outlook(log_pace)
            if is_by_events:
                return math.log((patients or 1) / own.expected_patients[0])
            return math.log(exposures.sum() / own.expected_exposure[0])

        # Under Poisson recruitment the time at risk has a relative variance of about 4 / 3 / patients.
        by_chance = 3 * math.sqrt(4 / 3 / max(outlook(0).expected_patients[0], 1))
        if abs(misfit(0)) < max(by_chance, math.log(1.1)):
            return None
        best = 0.0
        for step in (math.log(2) / 2, math.log(2) / 32):  # of equal fits, the nearest is taken
            tried = best + step * np.array(sorted(range(-12, 13), key=abs))
            best = min(tried, key=lambda own: round(abs(misfit(own)), 4))
        return math.exp(best)

    def below(self, control: Arm, treatment: Arm, prospect: Prospect) -> Array:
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
            for log_weight, gammas, effect in self._components(*map(Arm, data[1], data[0])):
                chance, more = self._under(gammas, data, prospect, effect)
                chances.append(chance)
                logs.append(log_weight + more)
            found.append(np.sum(special.softmax(logs, axis=0) * chances, axis=0))
        return np.concatenate(found)
