"""Predictive probabilities for survival.

They are approximate, since they use only each arm's events x and time at risk t. An arm's hazard h has the
posterior Gamma(a, b). By the target look it will have m more events, in a further time at risk u.

1. Time at risk, given the events. The hazard is G_a / b, and h u is G_m, where each G is an independent
   unit gamma variate of that shape. So u = b G_m / G_a. A look falls between two of an arm's events unless
   one of them ends the trial. So the shape is m + (1 - s) / 2, where s is the chance of that: the arm's
   share of the events at a look by events, and otherwise 0.
2. Events, given the hazard. `_ProjectedEvents` treats patients as a steady flow along the timeline, and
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

Events come in whole numbers. While patients are plentiful, a few events are enumerated, each number with
its negative binomial weight; one arm at a look by events needs none of this. Many events, split between two
arms at a look by events, get a continuity correction. A normal prior on the log ratio is conjugate to the
deviate along the effect, so it only shifts and narrows that. A mixture averages its components. The tests
compare the result with nested simulation.
"""

import functools
import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from bgsd._base.checks import InputError
from bgsd._base.runtime import Array, checkpoint, gauss_legendre
from bgsd._design import recruitment
from bgsd._design.joint import JointPrior
from bgsd._design.looks import Look
from bgsd._design.plan import Setting
from bgsd._design.rules import PredictionTarget
from bgsd._models.common.numerics import falling_roots
from bgsd._models.common.predictive import Predictions, arm_scores, probit_excess, score_of_success
from bgsd._models.survival.sampling import patient_flow
from bgsd._priors.arms import components
from bgsd._priors.conjugate import GAMMA
from bgsd._priors.mixture import Arm

_NODES, _WEIGHTS = gauss_legendre(10)


class _ProjectedEvents:
    """For many trials at one look. Arrays are arms x trials."""

    def __init__(
        self,
        setting: Setting,
        prediction: PredictionTarget,
        hazards: Array,
        exposures: Array,
        events: Array,
    ) -> None:
        assert setting.timeline is not None
        self._timeline, self._hazards, self._shares = (
            setting.timeline,
            hazards,
            (setting.parts / setting.parts.sum())[:, None],
        )
        flow = patient_flow(setting, (), hazards)
        self._dropout, self._follow_up = flow.dropout, flow.follow_up
        self._cap = min(flow.cap, prediction.target.at if setting.unit == "patients" else np.inf)
        count, total = hazards.shape[1], exposures.sum(axis=0)
        trials = np.arange(count)
        self.remaining: Array | None = None
        """With looks by events, how many are still to come."""
        if setting.unit == "time":
            self._now = np.full(count, prediction.now.at)
        elif setting.unit == "patients":
            self._now = np.full(count, self._time(prediction.now))
        else:
            self._now = _solved(
                lambda k, now: np.log(total[k] / self._so_far(k, now).sum(axis=0)),
                self._guess(total),
            )
        # Recruitment so far is scaled to the time at risk that was seen, unless the look fixes it.
        expected = self._so_far(trials, self._now)
        pace = total / expected.sum(axis=0) if setting.unit == "time" else np.ones(count)
        enrolled = self._cohorts(0.0, self._now)[1].sum(axis=-1)
        self.expected_exposure, self.expected_patients = expected.sum(axis=0), enrolled
        """By now, on the timeline as it stands."""
        pace = np.minimum(pace, self._cap / np.maximum(enrolled, 1e-300))
        self._ahead = (pace - 1) * enrolled
        is_open = (setting.unit == "time") & (pace * enrolled < self._cap)
        self.noise = is_open / np.maximum(enrolled, 1) / 2
        """Roughly, the relative variance of the number who will be at risk."""
        self._at_risk(pace, pace * hazards * expected, events)
        if setting.unit != "events":
            end = prediction.target.at if setting.unit == "time" else self._time(prediction.target)
            self._end = np.full(count, end)
            return
        self.remaining = remaining = np.maximum(prediction.target.at - events.sum(axis=0), 1e-6)
        self._end = self._now + _solved(
            lambda k, wait: np.log(
                remaining[k] / self._to_come(k, hazards[:, k], self._now[k] + wait).sum(axis=0)
            ),
            self._now * remaining / np.maximum(events.sum(axis=0), 1),
        )

    def _at_risk(self, pace: Array, expected: Array, events: Array) -> None:
        """Set the cohorts still followed. Each event more than expected is one patient fewer."""
        now, hazards = self._now, self._hazards
        self._entries, numbers = self._cohorts(np.maximum(now - self._follow_up, 0), now)
        ages = (now[:, None] - self._entries).clip(0)
        numbers = self._shares[..., None] * pace[:, None] * numbers
        staying = numbers * np.exp(-(hazards[..., None] + self._dropout) * ages)
        theirs = hazards * np.sum(numbers * self._at_risk_for(hazards, ages), axis=-1)
        extra = theirs * (events / np.maximum(expected, 1e-300) - 1)
        kept = 1 - extra / np.maximum(staying.sum(axis=-1), 1e-300)
        self._staying = staying * kept.clip(0.05, 20)[..., None]

    def _guess(self, exposure: Array) -> Array:
        starts, rates = recruitment.pieces(self._timeline)
        return np.asarray(starts[np.argmax(rates > 0)] + np.sqrt(2 * exposure / rates.max()))

    def _time(self, look: Look) -> float:
        entry = recruitment.time_of(self._timeline, np.array(look.at), completers=False)
        return float(entry + (self._follow_up if look.waits else 0))

    def _cohorts(
        self, start: Array | float, stop: Array, ahead: Array | float = 0.0
    ) -> tuple[Array, Array]:
        """Entry times and numbers of those who enrol between two times, by trial and node.

        A trial that is ``ahead`` by so many patients reaches its cap sooner.
        """
        low, high = (
            np.minimum(
                recruitment.level_at(self._timeline, at + 0 * stop, completers=False),
                self._cap - ahead,
            )[:, None]
            for at in (start, stop)
        )
        entries = recruitment.time_of(self._timeline, low + (high - low) * _NODES, completers=False)
        return entries, (high - low) * _WEIGHTS

    def _at_risk_for(self, hazards: Array, length: Array) -> Array:
        """The mean time at risk of a patient who can be followed this long."""
        leaving = hazards[..., None] + self._dropout
        return np.asarray(-np.expm1(-leaving * length.clip(0)) / leaving)

    def _so_far(self, trials: Array, now: Array) -> Array:
        entries, numbers = self._cohorts(0.0, now)
        times = self._at_risk_for(
            self._hazards[:, trials], np.minimum(now[:, None] - entries, self._follow_up)
        )
        return np.asarray(
            np.maximum(self._shares * np.sum(numbers * times, axis=-1), 1e-200 * self._shares)
        )

    def _to_come(self, trials: Array, hazards: Array, end: Array) -> Array:
        now = self._now[trials]
        left = np.minimum(end[:, None], self._entries[trials] + self._follow_up) - now[:, None]
        old = np.sum(self._staying[:, trials] * self._at_risk_for(hazards, left), axis=-1)
        entries, numbers = self._cohorts(now, end, self._ahead[trials])
        lengths = np.minimum(end[:, None] - entries, self._follow_up)
        new = self._shares * np.sum(numbers * self._at_risk_for(hazards, lengths), axis=-1)
        return np.asarray(np.maximum(hazards * (old + new), 1e-9))

    def events(self, factor: float = 1.0) -> Array:
        """If the hazards from now on were this multiple of those so far."""
        return self._to_come(np.arange(len(self._now)), factor * self._hazards, self._end)


def _solved(excess: Callable[[Array, Array], Array], guess: Array) -> Array:
    """The time at which a falling function is zero, within a factor of 400 of the guess."""
    low, high = np.log(guess) - 6, np.log(guess) + 6
    return np.exp(
        falling_roots(lambda k, log: excess(k, np.exp(log)), low, high, 2e-3).clip(low, high)
    )


_FEW = 24
_FEW_IN_ONE_ARM = 150
_PACES = np.linspace(-4.5, 3, 11)  # scores of the log of the wait for a number of events
_WAVES = 2 * np.pi * np.arange(1, 25)[:, None]


class _Ahead(NamedTuple):
    """What is known and expected under one gamma posterior an arm. Arrays are arms x trials."""

    events: Array
    exposures: Array
    shapes: Array
    rates: Array
    usual: Array  # events to come at the posterior mean hazard
    lost: Array  # the time at risk that one more event takes away, on average
    noise: Array  # the relative variance of the time at risk to come that recruitment adds

    @property
    def time_to_come(self) -> Array:
        return np.asarray(self.usual * self.rates / self.shapes)

    def blur(self, more: Array, exposures: Array) -> Array:
        """The variance of the log ratio of the final times at risk, given the events to come."""
        variances = more * self.lost**2 / 3 + self.noise * self.time_to_come**2
        return np.asarray(np.sum(variances / exposures**2, axis=0))


def _has_few(ahead: _Ahead, remaining: Array | None) -> Array:
    """The trials to enumerate. They must be far from running out of patients."""
    total, is_two_armed = ahead.usual.sum(axis=0), len(ahead.usual) == 2
    is_plentiful = np.all(ahead.lost * ahead.shapes / ahead.rates < 0.3, axis=0)
    if remaining is None:
        return np.asarray(is_plentiful & (total < (_FEW if is_two_armed else _FEW_IN_ONE_ARM)))
    return np.asarray(is_plentiful & (remaining <= _FEW) & (total > 0.9 * remaining) & is_two_armed)


def _endings(ahead: _Ahead, remaining: Array | None) -> tuple[Array, Array]:
    """Events to come (arms x endings x trials), and the wait as a multiple of the usual."""
    if remaining is None:
        most = np.max(
            ahead.usual + 4.5 * np.sqrt(ahead.usual * (1 + ahead.usual / ahead.shapes)), 1
        )
        more = np.indices(most.astype(int) + 3).reshape(len(most), -1, 1)
        return more + 0 * ahead.usual[:, None], np.ones(1)
    total = remaining.round()
    treated = np.repeat(np.arange(total.max() + 1), len(_PACES))[:, None] + 0 * total
    spread = np.sqrt(special.zeta(2, total.clip(1)) + 1 / ahead.shapes.sum(axis=0))
    paces = np.exp(np.resize(_PACES, len(treated))[:, None] * spread)
    return np.array([total - treated, treated]), paces


def _enumerated(
    ahead: _Ahead,
    remaining: Array | None,
    excess: Callable[[Array, Array], Array],
    effect: Sequence[Array] | None,
) -> Array:
    """The chance that ``excess(exposures, events)``, a difference of probits, ends above zero.

    ``effect`` is the mean and SD of a normal prior on the log ratio.
    """
    more, paces = _endings(ahead, remaining)
    wide = _Ahead(*(part[:, None] for part in ahead))
    is_possible = np.all(more >= 0, axis=0)
    more = more.clip(0)
    time = paces * (wide.time_to_come - wide.lost * (more - wide.usual))
    is_possible &= np.all((time > 0) | (more == 0), axis=0)
    time, shapes = time.clip(1e-300), wide.shapes + more
    logs = np.sum(
        more * np.log(time + paces * wide.lost)
        + special.gammaln(shapes)
        - special.gammaln(more + 1)
        - shapes * np.log(wide.rates + time),
        axis=0,
    )
    if effect is not None:
        gap = effect[0] - np.diff(special.digamma(shapes) - np.log(wide.rates + time), axis=0)[0]
        variance = effect[1] ** 2 + special.zeta(2, shapes).sum(axis=0)
        logs -= (gap**2 / variance + np.log(variance)) / 2
    weights = special.softmax(np.where(is_possible, logs, -np.inf), axis=0)
    exposures, counts = wide.exposures + time, weights > 1e-5
    blur = wide.blur(more, exposures) / np.sum(1 / shapes, axis=0) + 1e-12
    found = np.zeros_like(weights)
    gaps = excess(exposures[:, counts], (wide.events + more)[:, counts])
    found[counts] = special.ndtr(gaps / np.sqrt(blur[counts]))
    return np.asarray(np.sum(weights * found, axis=0) / np.sum(weights * counts, axis=0))


def _continuity_shift(
    ahead: _Ahead, ending: Callable[[Array, int], tuple[Arm, Arm]], scores: Array
) -> Array:
    """For a fixed total of events, what to add to the ``scores`` at which success begins.

    ``ending(score, k)`` gives the final data in the k-th of those cases. Their split of the events is
    moved to halfway between two whole splits, as far as the blur of the time at risk allows.
    """
    ends = np.array([[arm[:2] for arm in ending(own, k)] for k, own in enumerate(scores)])
    exposures, totals = ends.mean(axis=0).transpose(1, 0, 2)
    blur = ahead.blur(totals - ahead.events, exposures) / np.sum(1 / totals, axis=0) ** 2
    damped = np.exp(-(_WAVES**2) * (blur + ends[:, 1, 1].var(axis=0) + 0.02**2) / 2)
    move = np.sum(2 * np.sin(_WAVES * totals[1]) / _WAVES * damped, axis=0)
    slope = (ending(scores[0] + 0.1, 0)[1].value - ends[0, 1, 1]) / 0.1
    return np.asarray(np.divide(move, slope, out=0 * move, where=slope > 0.2))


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
        self.projection = _ProjectedEvents(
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
        shares = more / more.sum(axis=0)  # the 5% below allows for the error of the projection
        more = shares * np.minimum(self.projection.remaining[trials], 1.05 * usual.sum(axis=0))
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

    def for_whole_events(self) -> _Ahead:
        """What the corrections for whole events need, for the arms that exist."""
        # An event takes a patient out of the risk set. With none to spare, it costs a mean lifetime.
        lost = (1 - self.elasticity) * self.rates / self.shapes
        noise = np.zeros_like(self.usual)  # in a ratio it cancels
        if not self.exists.all():
            noise += self.projection.noise
        parts = (self.events, self.exposures, self.shapes, self.rates, self.usual, lost, noise)
        return _Ahead(*(part[self.exists[:, 0]] for part in parts))


def _tilted(
    final: _FinalData, spreads: Array, left: Array, effect: Sequence[Array] | None
) -> tuple[Array | float, Array | float, Array]:
    """The mean and SD of the score along the effect, and the log weight of this prior on the effect.

    ``spreads`` are the SDs by which each arm's log hazard will move, and ``left`` their final variances.
    """
    if effect is None:
        return 0.0, 1.0, np.zeros(spreads.shape[1])
    (mean, sd), spread = effect, np.hypot(*spreads)
    gap = mean - np.diff(special.digamma(final.shapes) - np.log(final.rates), axis=0)[0]
    variance = sd**2 + left.sum(axis=0)
    whole = variance + spread**2
    return spread * gap / whole, np.sqrt(variance / whole), -(gap**2 / whole + np.log(whole)) / 2


class SurvivalPredictions(Predictions):
    uses_timeline = True

    def _under(
        self,
        gammas: Array,
        data: Array,
        prediction: PredictionTarget,
        effect: Sequence[Array] | None,
    ) -> tuple[Array, Array]:
        """For one component of each arm: the chance, and the weight that a prior on the effect adds.

        ``gammas`` has shapes and rates, and ``data`` events and exposures, each arms x trials.
        """
        final = _FinalData(self._setting, prediction, gammas, data)
        left = special.zeta(2, final.shapes + final.usual)
        spreads = final.exists * np.sqrt(special.zeta(2, final.shapes) - left)
        centre, width, log_weight = _tilted(final, spreads, left, effect)
        sides, start = _ACROSS if self._setting.has_control else (0.0,), np.clip(centre, -1.2, 1.2)
        scores = np.array(
            [
                score_of_success(self._analysis, prediction, final, spreads, side, start)
                for side in sides
            ]
        )
        ahead, remaining = final.for_whole_events(), final.projection.remaining

        def ending(along: Array, side: int) -> tuple[Arm, Arm]:
            return final(
                np.arange(len(along)), *arm_scores(spreads, along.clip(-5, 5), sides[side])
            )

        if remaining is not None and self._setting.has_control:
            scores += _continuity_shift(ahead, ending, scores)
        chance = special.ndtr((scores - centre) / width).mean(axis=0)
        few = np.flatnonzero(_has_few(ahead, remaining))
        excess = functools.partial(self._excess, prediction)
        for first in range(0, len(few), _ENUMERATED_AT_ONCE):
            own = few[first : first + _ENUMERATED_AT_ONCE]
            theirs = _Ahead(*(part[:, own] for part in ahead))
            chance[own] = _enumerated(
                theirs, None if remaining is None else remaining[own], excess, effect
            )
        return chance, log_weight

    def _excess(self, prediction: PredictionTarget, exposures: Array, events: Array) -> Array:
        arms = [Arm(0, 0), *map(Arm, exposures, events)][-2:]
        return probit_excess(self._analysis, prediction, *arms)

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
            # Flat on the log.
            second = (
                np.ones(1),
                np.maximum(treatment.value, 0.5)[:, None],
                treatment.size[:, None],
            )
        ones = np.ones((len(treatment.value), 1))
        each = ([part * ones for part in np.broadcast_arrays(*parts)] for parts in (first, second))
        for (v, a, b), (w, c, d), (u, effect) in itertools.product(
            *(np.transpose(own, (2, 0, 1)) for own in each), effects
        ):
            with np.errstate(divide="ignore"):
                yield np.log(u * v * w), np.array([[a, c], [b, d]]), effect

    def pace(
        self, control: Arm, treatment: Arm, patients: int | None, prediction: PredictionTarget
    ) -> float | None:
        """A look by patients or time implies a time at risk, and one by events a number of patients."""
        exposures, events = np.array([control[:2], treatment[:2]], dtype=float).T[:, :, None]
        setting, is_by_events = self._setting, self._setting.unit == "events"
        if not exposures.any() or (is_by_events and not patients):
            return None
        hazards = (events + 0.5) / np.where(exposures > 0, exposures, exposures.max())

        def projection(log_pace: float) -> _ProjectedEvents:
            assert setting.timeline is not None
            timeline = recruitment.at_pace(setting.timeline, math.exp(log_pace))
            return _ProjectedEvents(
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
            for log_weight, gammas, effect in self._components(*map(Arm, data[1], data[0])):
                chance, more = self._under(gammas, data, prediction, effect)
                chances.append(chance)
                logs.append(log_weight + more)
            found.append(np.sum(special.softmax(logs, axis=0) * chances, axis=0))
        return np.concatenate(found)
