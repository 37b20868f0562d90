"""Overdispersed counts: each arm's events and exposure are divided by its factor, and then taken as Poisson.

The factor is the variance of a patient's count over its mean, which is 1 + dispersion x mean. Dividing by it
keeps the rate, and leaves as many events as the data are worth (Wedderburn, 1974, Biometrika 61).

A prediction is made in the same deflated counts. Those are not whole, so by patients its probit is
interpolated between the neighbouring whole counts.
"""

import math
from collections.abc import Callable, Sequence

import numpy as np
from scipy import special

from bgsd._base.runtime import Array
from bgsd._design.endpoint import Endpoint
from bgsd._design.looks import Look, Sizes
from bgsd._design.plan import Setting
from bgsd._design.rules import PredictionTarget
from bgsd._models.common.posterior import Posteriors
from bgsd._models.common.predictive import Predictions
from bgsd._models.common.regions import CdfTable, TabledCdf
from bgsd._models.count.predictive import count_predictions
from bgsd._priors.arms import ArmPriors
from bgsd._priors.mixture import Arm


class DeflatedPosteriors(Posteriors):
    def __init__(
        self, poisson: Callable[..., Posteriors], endpoint: Endpoint, prior: ArmPriors
    ) -> None:
        super().__init__(endpoint, prior)
        self.poisson, self.factors = poisson(endpoint, prior), endpoint._scale or (1.0, 1.0)
        self.is_monotone = self.poisson.is_monotone

    def deflated(self, *arms: Arm) -> list[Arm]:
        pairs = zip(arms, self.factors, strict=True)
        return [Arm(arm.size / factor, arm.value / factor) for arm, factor in pairs]

    def is_proper(self, control: Arm, treatment: Arm) -> bool:
        return self.poisson.is_proper(control, treatment)

    def cdf(self, control: Arm, treatment: Arm, margin: float) -> Array:
        control, treatment = self.deflated(control, treatment)
        return self.poisson.cdf(control, treatment, margin)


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
        self._factors = np.array(self._analysis.factors)
        allocation = setting.allocation * self._factors[0] / self._factors[1]
        self._poisson = count_predictions(
            setting._replace(allocation=allocation),
            self._analysis.poisson,
            self._predicting.poisson,
            prior,
        )

    def _by_patients(
        self, sizes: Sequence[float], control: Array, treatment: Array, ahead: PredictionTarget
    ) -> Array:
        now, final = (Sizes(*(own / self._factors).tolist()) for own in (sizes, ahead.target.sizes))
        rows, i, down = _neighbours(control / self._factors[0])
        columns, j, across = _neighbours(treatment / self._factors[1])
        ahead = ahead._replace(target=Look(sum(final), final))
        chances = self._poisson.cdf_table(now, rows, columns, ahead).table(slice(None))
        z = special.ndtri(chances.clip(1e-12, 1 - 1e-12))
        upper, lower = (z[k, j] + across * (z[k, j + 1] - z[k, j]) for k in (i, i + 1))
        return np.asarray(special.ndtr(upper + down * (lower - upper)))

    def _by_events(self, control: Arm, treatment: Arm, ahead: PredictionTarget) -> Array:
        """The events to come are deflated as much as those so far, on average."""
        columns = np.array(np.broadcast_arrays(*np.atleast_1d(*control[:2], *treatment[:2])))
        splits, back = np.unique(columns[1::2], axis=1, return_inverse=True)
        found = np.empty(columns.shape[1])
        for index, events in enumerate(splits.T):
            own = back.ravel() == index
            each = np.average(1 / self._factors, weights=events + 1e-9)
            more = round(max(ahead.target.at - events.sum(), 0) * each)
            target = Look(np.sum(events / self._factors) + more + 1e-9)
            first, second = self._analysis.deflated(Arm(*columns[:2, own]), Arm(*columns[2:, own]))
            found[own] = self._poisson.cdf(first, second, ahead._replace(target=target))
        return found

    def cdf(self, control: Arm, treatment: Arm, prediction: PredictionTarget) -> Array:
        if self._setting.unit == "events":
            return self._by_events(control, treatment, prediction)
        each = self._endpoint._outcome.exposure
        sizes = [np.max(arm.size) / each for arm in (control, treatment)]
        first, second = np.broadcast_arrays(*np.atleast_1d(control.value, treatment.value))
        return self._by_patients(sizes, first, second, prediction)

    def cdf_table(
        self, sizes: Sizes, rows: range, columns: range, prediction: PredictionTarget
    ) -> CdfTable:
        def table(some: range) -> Array:
            return self._by_patients(sizes, np.c_[some], np.array(columns), prediction)

        return TabledCdf(table, rows)
