"""Overdispersed counts: each arm's events and exposure are divided by its factor, and then taken as Poisson.

The factor is the variance of a patient's count over its mean, which is 1 + dispersion x the arm's own mean
count. Dividing by it keeps the rate, and leaves as many events as the data are worth (Wedderburn, 1974,
Biometrika 61). An arm that has few events by chance thus has a small factor, in a simulated trial as in a
real one. That matters: with one arm, a factor fixed at its true value would show half the real error.

A real look also estimates the dispersion. Simulated trials know it, and `_as_estimated` makes up for that.

A prediction is made in deflated counts too, with the factors held where they are. Those counts are not whole,
so by patients its probit is interpolated between the neighbouring whole counts.
"""

import functools
import math
from collections.abc import Callable, Iterable, Sequence

import numpy as np
from scipy import special

from bgsd._base.runtime import Array
from bgsd._design.endpoint import Endpoint, outcome_of
from bgsd._design.looks import Look, Sizes
from bgsd._design.plan import Setting
from bgsd._design.rules import PredictionTarget
from bgsd._models.common.posterior import Posteriors
from bgsd._models.common.predictive import Predictions
from bgsd._models.common.regions import CdfTable, TabledCdf
from bgsd._models.count.predictive import count_predictions
from bgsd._models.joint import PlanePosteriors
from bgsd._priors.arms import ArmPriors
from bgsd._priors.mixture import Arm

_FARTHEST = 8.0  # probits; a tail beyond is 0 or 1 to the last digit
_STEP = 0.2  # in the log of a factor; within half of that, rescaling the probit is good to about 1%
_SURE = 4.0  # standard errors; a truth this far from a margin leaves the decision in no doubt


def _deflated(arms: Sequence[Arm], factors: Sequence[Array] | Array) -> list[Arm]:
    return [Arm(arm.size / own, arm.value / own) for arm, own in zip(arms, factors, strict=True)]


def _rate(arm: Arm) -> Array:
    return np.asarray(arm.value / np.maximum(arm.size, 1e-300))


class DeflatedPosteriors(Posteriors):
    def __init__(
        self, poisson: Callable[..., Posteriors], endpoint: Endpoint, prior: ArmPriors
    ) -> None:
        super().__init__(endpoint, prior)
        self.poisson = poisson(endpoint, prior)
        self.by_rate = outcome_of(endpoint).scale or (0.0, 0.0)
        self.is_monotone = self.poisson.is_monotone

    def is_proper(self, control: Arm, treatment: Arm) -> bool:
        return self.poisson.is_proper(control, treatment)

    def factors(self, rates: Iterable[Array | float]) -> list[Array]:
        return [1 + np.multiply(*own) for own in zip(self.by_rate, rates, strict=True)]

    def _variances(self, arms: Sequence[Arm], factors: Sequence[Array]) -> list[Array]:
        """Each arm's part of the effect's variance, at the true rates or else its own. A goal has none."""
        endpoint = self._endpoint
        outcome = outcome_of(endpoint)
        rates = [np.maximum(own, 1e-12) for own in outcome.true_values or map(_rate, arms)]
        each = [1 / own if outcome.contrast.is_ratio else own for own in rates]
        each[0] = each[0] * (endpoint.goal is None)
        return [
            factor * own / np.maximum(arm.size, outcome.exposure)
            for arm, factor, own in zip(arms, factors, each, strict=True)
        ]

    def _as_estimated(self, z: Array, arms: Sequence[Arm], margin: float) -> Array:
        """The probit that passes a threshold as often as one with an estimated dispersion does.

        If the estimated variance of the effect has the relative variance v, a statistic whose mean is d
        passes c as often as one with a known variance passes c (1 - v (1 + c² - c d) / 8), to first
        order in v. Student's t takes back the part of v (1 + c²) that normal outcomes would have. The
        rest comes from the heavy tails of a negative binomial count.
        """
        contrast, each = self._outcome.contrast, self._outcome.exposure
        rates = np.maximum(self._outcome.true_values or (), 1e-12)
        variances = self._variances(arms, self.factors(rates))
        sizes = [np.maximum(arm.size, each) for arm in arms]
        heavy = [2 * own / size for own, size in zip(self.by_rate, sizes, strict=True)]
        normal = [2 / np.maximum(size / each - 1, 1) for size in sizes]
        total = sum(variances)
        of_tails, of_t = (
            sum((own / total) ** 2 * part for own, part in zip(variances, parts, strict=True)) / 8
            for parts in (heavy, normal)
        )
        gap = contrast.link.forward(margin) - contrast.link.forward(contrast.between(*rates))
        pull = (of_tails + of_t) * z * np.clip(gap / np.sqrt(total), -_SURE, _SURE)
        # Each form is the first-order one, written so that it rises with z however small the arms are.
        z = z * (1 + np.minimum(of_tails * (1 + z**2), 1))
        return np.asarray(z * (1 - pull.clip(max=0)) / (1 + pull.clip(0)))

    def cdf(self, control: Arm, treatment: Arm, margin: float) -> Array:
        arms, true_rates = (control, treatment), self._outcome.true_values
        factors = own = self.factors(list(map(_rate, arms)))
        if isinstance(self.poisson, PlanePosteriors):
            # Its integrals are quick only at shared sizes, so the arms' own factors enter the probit.
            if true_rates:
                factors = self.factors(true_rates)
            elif np.broadcast(*own).size > 1:
                factors = [np.exp(np.round(np.log(each) / _STEP) * _STEP) for each in own]
        control, treatment = _deflated(arms, factors)
        tails = self.poisson.cdf(control, treatment, margin)
        if factors is own and not true_rates:
            return tails
        z = special.ndtri(tails.clip(0, 1)).clip(-_FARTHEST, _FARTHEST)
        if factors is not own:
            z = z * np.sqrt(sum(self._variances(arms, factors)) / sum(self._variances(arms, own)))
        return np.asarray(special.ndtr(self._as_estimated(z, arms, margin) if true_rates else z))


def _neighbours(counts: Array) -> tuple[range, Array, Array]:
    """The whole counts that surround these, the place of the one below each, and the way to the next."""
    whole = range(math.floor(counts.min()), math.floor(counts.max()) + 2)
    below, share = np.divmod(counts - whole.start, 1)
    return whole, below.astype(np.int64), share


class DeflatedPredictions(Predictions):
    _analysis: DeflatedPosteriors
    _predicting: DeflatedPosteriors

    def __init__(
        self, setting: Setting, analysis: Posteriors, predicting: Posteriors, prior: ArmPriors
    ) -> None:
        super().__init__(setting, analysis, predicting, prior)
        self._poisson = functools.lru_cache(8)(self._at_allocation)

    def _at_allocation(self, ratio_of_factors: float) -> Predictions:
        setting = self._setting._replace(allocation=self._setting.allocation * ratio_of_factors)
        return count_predictions(
            setting, self._analysis.poisson, self._predicting.poisson, self._prior
        )

    def _factors(self, *arms: Arm) -> Array:
        """At the true rates in a design, and at the arms' own at a look."""
        rates = self._outcome.true_values or [float(np.mean(_rate(arm))) for arm in arms]
        return np.array(self._analysis.factors(rates))

    def _by_patients(
        self, sizes: Sequence[float], control: Array, treatment: Array, ahead: PredictionTarget
    ) -> Array:
        exposures = np.multiply(sizes, self._outcome.exposure)
        factors = self._factors(Arm(exposures[0], control), Arm(exposures[1], treatment))
        now, final = (Sizes(*(own / factors).tolist()) for own in (sizes, ahead.target.sizes))
        rows, i, down = _neighbours(control / factors[0])
        columns, j, across = _neighbours(treatment / factors[1])
        poisson = self._poisson(factors[0] / factors[1])
        ahead = ahead._replace(target=Look(sum(final), final))
        chances = poisson.cdf_table(now, rows, columns, ahead).table(slice(None))
        z = special.ndtri(chances.clip(1e-12, 1 - 1e-12))
        upper, lower = (z[k, j] + across * (z[k, j + 1] - z[k, j]) for k in (i, i + 1))
        return np.asarray(special.ndtr(upper + down * (lower - upper)))

    def _by_events(self, control: Arm, treatment: Arm, ahead: PredictionTarget) -> Array:
        """The events to come are deflated as much as those so far, on average."""
        columns = np.array(np.broadcast_arrays(*np.atleast_1d(*control[:2], *treatment[:2])))
        splits, back = np.unique(columns[1::2], axis=1, return_inverse=True)
        found, factors = np.empty(columns.shape[1]), self._factors(control, treatment)
        poisson = self._poisson(factors[0] / factors[1])
        for index, events in enumerate(splits.T):
            own = back.ravel() == index
            each = np.average(1 / factors, weights=events + 1e-9)
            more = round(max(ahead.target.at - events.sum(), 0) * each)
            target = Look(np.sum(events / factors) + more + 1e-9)
            first, second = _deflated([Arm(*columns[:2, own]), Arm(*columns[2:, own])], factors)
            found[own] = poisson.cdf(first, second, ahead._replace(target=target))
        return found

    def cdf(self, control: Arm, treatment: Arm, prediction: PredictionTarget) -> Array:
        if self._setting.unit == "events":
            return self._by_events(control, treatment, prediction)
        each = self._outcome.exposure
        sizes = [np.max(arm.size) / each for arm in (control, treatment)]
        first, second = np.broadcast_arrays(*np.atleast_1d(control.value, treatment.value))
        return self._by_patients(sizes, first, second, prediction)

    def cdf_table(
        self, sizes: Sizes, rows: range, columns: range, prediction: PredictionTarget
    ) -> CdfTable:
        def table(some: range) -> Array:
            return self._by_patients(sizes, np.c_[some], np.array(columns), prediction)

        return TabledCdf(table, rows)
