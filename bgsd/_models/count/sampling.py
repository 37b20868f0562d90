"""Poisson or negative binomial counts, seen at numbers of patients or of events.

By patients, the n new ones in an arm have a count of mean n m and variance n m (1 + k m), where m is the
rate times the exposure and k is the dispersion. By events, each new event is a treated one with the
chance r m_T / (m_C + r m_T) under the allocation r, and the patients needed for d more events are
Gamma(d) over the mean rate. That wait is independent of the split.

Both have an exact method when k is 0: the lattice of two counts, or a lattice with a single row.
"""

import functools
import math
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np
from scipy import special

from bgsd._base.checks import InputError
from bgsd._base.runtime import Array
from bgsd._design import recruitment
from bgsd._design.looks import Look, Sizes
from bgsd._design.plan import Plan, Setting
from bgsd._design.recruitment import Timeline
from bgsd._design.rules import Condition, Margin
from bgsd._models.common.data import cost_of_t, welch
from bgsd._models.common.exact import Exact, Grids, Obstacle
from bgsd._models.common.posterior import Judge, Posteriors, SimulatedData
from bgsd._models.common.predictive import Probabilities
from bgsd._models.common.regions import CdfTable, TabledCdf
from bgsd._models.common.sampling import Sampler, SamplingModel, Slice, TrueParameters
from bgsd._models.count.endpoint import Count, excess_by_rate, exposed
from bgsd._models.count.predictive import is_free_of_exposure
from bgsd._models.lattice.exact import LatticeExact, Lattices
from bgsd._models.lattice.sampling import (
    MOST_ATTAINABLE,
    CountDistribution,
    LatticeSampling,
    add_clusters,
    binomial,
)
from bgsd._models.rates import against_goal, as_ratio
from bgsd._priors.arms import stated_priors
from bgsd._priors.densities import Density
from bgsd._priors.mixture import Arm

_MOST_EVENTS = 1e8
_MOST_INFLATION = 1e4
_MOST_SPLITS = 10_000  # beyond this, one event moves a decision too little to matter


@functools.lru_cache(512)
def _octave(timeline: Timeline, power: int) -> Array:
    sizes = 2.0 ** (power + np.arange(64) / 64)
    return np.array(
        [sizes, recruitment.look_time(timeline, sizes), recruitment.enrolled(timeline, sizes, None)]
    )


def _calendar(timeline: Timeline | None, patients: Array) -> dict[str, Array]:
    """Each trial's expected time and enrolment given its size, interpolated on a fixed grid."""
    if timeline is None:
        return {}
    low, high = (math.floor(math.log2(max(end, 1e-3))) for end in (patients.min(), patients.max()))
    sizes, *columns = np.hstack([_octave(timeline, power) for power in range(low, high + 2)])
    return {
        name: np.interp(patients, sizes, own)
        for name, own in zip(("time", "enrolled"), columns, strict=True)
    }


class CountSampling(LatticeSampling):
    _endpoint: Count

    def _means(self, truth: TrueParameters) -> tuple[Array, Array]:
        """A patient's mean count in each arm, and by how much its variance exceeds Poisson's."""
        means = self._endpoint.exposure * np.array(truth.values)
        excess = np.multiply(excess_by_rate(self._endpoint, truth), truth.values)
        if excess.max() > _MOST_INFLATION:
            key = f"scenarios.{truth.scenario.name}.dispersion"
            problem = f"inflates the variance past the limit of {_MOST_INFLATION:,.0f} times"
            raise InputError(key, truth.scenario.dispersion, problem)
        return means, excess

    def distributions(self, sizes: Sizes, truth: TrueParameters) -> list[CountDistribution]:
        means, excess = self._means(truth)
        if (events := np.dot(sizes, means)) > _MOST_EVENTS:
            problem = f"gives {events:.3g} events, past the limit of {_MOST_EVENTS:,.0f}"
            raise InputError(f"scenarios.{truth.scenario.name}.control", truth.control, problem)
        return [
            CountDistribution(size * mean / (1 + more), more / (1 + more))
            for size, mean, more in zip(sizes, means.tolist(), excess.tolist(), strict=True)
        ]

    def arms(
        self, sizes: Sequence[float] | Sequence[Array] | Array, control: Array, treatment: Array
    ) -> tuple[Arm, Arm]:
        return exposed(self._endpoint, sizes, control, treatment)

    def _expected_events(self, look: Look, truth: TrueParameters) -> Array:
        if self._setting.unit == "patients":
            return np.array(look.sizes) * self._endpoint.exposure * truth.values
        shares = self._setting.parts * truth.values
        return np.asarray(look.at * shares / shares.sum())

    def effect_error(self, look: Look, truth: TrueParameters) -> float:
        events, rates = np.maximum(self._expected_events(look, truth), 1), truth.values
        is_ratio = self._outcome.contrast.is_ratio
        weights = np.ones(2) if is_ratio else np.maximum(rates, max(rates) / 10) ** 2
        return float(np.sqrt(np.sum((self._setting.parts > 0) * weights / events)))

    def control_error(self, look: Look, truth: TrueParameters) -> float:
        events, factor = self._expected_events(look, truth)[0], 1 + self._means(truth)[1][0]
        return truth.control * math.sqrt(factor / events) if events else 0.0

    def cost_of_scale(self, look: Look, truth: TrueParameters, z: float) -> float:
        """A factor that is never taken below 1 is too large on average.

        With no dispersion t costs something too; with some, simulated trials already pay for that.
        """
        events, (means, excess) = self._expected_events(look, truth), self._means(truth)
        has_arm = (self._setting.parts > 0) & (events > 0)
        events, means, factors = events[has_arm], means[has_arm], 1 + excess[has_arm]
        patients, variances = events / means, factors / events
        # The relative error of a variance, from the kurtosis of a negative binomial count.
        errors = np.sqrt((2 + 4 * (factors - 1) / means) / patients)
        floor = (1 / factors - 1) / errors
        too_large = errors * (
            floor * special.ndtr(floor) + np.exp(-(floor**2) / 2) / math.sqrt(2 * math.pi)
        )
        # It raises only the level that must be passed, which is about two thirds of the drift.
        share = 2 / 3 * np.average(too_large, weights=variances) if has_arm.any() else 0.0
        freedom = math.inf if excess.any() else welch(variances.tolist(), patients.tolist())
        return float(share + cost_of_t(z, freedom))

    def to_come(self, sizes: Sizes, truth: TrueParameters) -> list[tuple[int, Array]] | None:
        return super().to_come(sizes, truth) if self._setting.unit == "patients" else None

    def slice(self, look: Look, truth: TrueParameters, margins: Sequence[float]) -> Slice:
        if self._setting.unit == "events" and not self._setting.has_control:
            return against_goal(look.at, truth.control, self._outcome.contrast)
        if self._setting.unit == "events":

            def split(treated: Array) -> tuple[Arm, Arm]:
                exposure = np.maximum(look.at - treated, 0.5) / (truth.control or 1.0)
                return Arm(exposure, look.at - treated), Arm(
                    self._setting.allocation * exposure, treated
                )

            return Slice(split, {}, int(look.at))
        sizes = look.sizes
        exposure = self._endpoint.exposure
        contrast = self._outcome.contrast
        events = round(sizes.control * exposure * truth.control)
        rate = self._endpoint.goal or (events + 5) / max(sizes.control, 1) / exposure
        highest = max([rate, *(contrast.treatment(rate, margin) for margin in margins)])
        keys = self._keys(sizes, events)
        top = int(min(20 * highest * sizes.treatment * exposure + 200, 100 * _MOST_EVENTS))
        return Slice(lambda treated: self.arms(sizes, np.array(events), treated), keys, top)

    def attainable(
        self, look: Look, truth: TrueParameters, margins: Sequence[float]
    ) -> tuple[Arm, Arm] | None:
        """One arm's count; or, with exposure in the allocation ratio, a split of a total of events."""
        if self._setting.unit == "events":
            are_ratios = all(as_ratio(self._endpoint, margin) is not None for margin in margins)
            is_counted = self._setting.has_control and are_ratios and look.at <= _MOST_SPLITS
        else:
            is_counted = not self._setting.has_control
        line = self.slice(look, truth, margins)
        if not is_counted or line.top is None or line.top > MOST_ATTAINABLE:
            return None
        return line.arms(np.arange(line.top + 1))

    @property
    def is_discrete(self) -> bool:
        if self._outcome.estimates_scale:  # the dispersion seen moves every probability
            return False
        return self._setting.unit != "events" or is_free_of_exposure(
            self._setting, self._setting.prior
        )

    def totals(
        self, random: np.random.Generator, steps: Array, truth: TrueParameters, side: int
    ) -> Arm:
        mean, excess = (own[side] for own in self._means(truth))
        means = random.gamma(steps * mean / excess, excess) if excess else steps * mean
        return Arm(
            steps.cumsum(axis=1) * self._endpoint.exposure, random.poisson(means).cumsum(axis=1)
        )

    def patients_at(
        self, events: Array | float, truth: TrueParameters, levels: Array | float
    ) -> Array:
        """Quantiles of the number of patients among whom this many Poisson events have occurred."""
        mean = np.average(self._means(truth)[0], weights=self._setting.parts)
        return np.asarray(special.gammaincinv(events, levels) / mean)

    def expected(self, looks: Sequence[Look], truth: TrueParameters) -> dict[str, Array]:
        if self._setting.unit == "patients":
            return super().expected(looks, truth)
        # The wait for an event says nothing of the arm in which it falls, so nothing of the decisions.
        scores = np.linspace(-7, 7, 113)
        weights = special.softmax(-(scores**2) / 2)
        events = np.array([look.at for look in looks], dtype=float)
        patients = self.patients_at(events[:, None], truth, special.ndtr(scores))
        by_quantile = {"patients": patients} | _calendar(self._setting.timeline, patients)
        return {name: values @ weights for name, values in by_quantile.items()} | {"events": events}

    def sampler(self, looks: Sequence[Look], truth: TrueParameters) -> Sampler:
        setting = self._setting
        if setting.unit == "patients":
            return super().sampler(looks, truth)
        # An overdispersed count is a Poisson number of clusters whose sizes are log-series.
        means, excess = self._means(truth)
        shares = setting.parts / setting.parts.sum()
        clusters = (
            shares * means * np.divide(np.log1p(excess), excess, np.ones(2), where=excess > 0)
        )
        if not clusters.any():
            problem = "gives no events, so looks by events would never come"
            raise InputError(f"scenarios.{truth.scenario.name}.control", truth.control, problem)
        treated, targets = clusters[1] / clusters.sum(), [int(look.at) for look in looks]

        def sample(random: np.random.Generator, trials: int) -> Iterator[SimulatedData]:
            events, patients = np.zeros((2, trials), np.int32), np.zeros(trials)
            step: Any  # clusters since the last look
            for target, step in zip(targets, np.diff(targets, prepend=0), strict=True):
                if excess.any():
                    events = events.copy()
                    step = add_clusters(random, events, target, treated, excess / (1 + excess))
                else:
                    new = random.binomial(step, treated, trials)
                    events = events + np.array([step - new, new], np.int32)
                patients = patients + random.standard_gamma(step, trials) / clusters.sum()
                progress = {"patients": patients, "events": events[0] + events[1]}
                arms = self.arms([share * patients for share in shares], *events)
                yield SimulatedData(*arms, progress | _calendar(setting.timeline, patients))

        return sample

    def judge(self, probabilities: Probabilities, look: Look, truth: TrueParameters) -> Judge:
        if self._setting.unit == "events":
            return probabilities.judge_at_events
        by_region = super().judge(probabilities, look, truth)

        def is_walked(condition: Condition) -> bool:
            side = condition.one_sided
            return bool(side and (condition.prediction or probabilities.is_monotone(side.margin)))

        def judge(trials: SimulatedData, conditions: Sequence[Condition]) -> list[Array]:
            # Deflated counts keep no table, so a region that must be scanned for is the slower way.
            is_quick = not self._outcome.true_values or all(map(is_walked, conditions))
            return (by_region if is_quick else probabilities.judge)(trials, conditions)

        return judge


_MOST_EXACT_EVENTS = 100_000


def _is_overdispersed(endpoint: Count, truth: TrueParameters) -> bool:
    return any(excess_by_rate(endpoint, truth))


class _ByPatients(LatticeExact):
    _endpoint: Count

    def obstacle(self, plan: Plan, truth: TrueParameters) -> Obstacle | None:
        if _is_overdispersed(self._endpoint, truth):
            return Obstacle.OVERDISPERSED
        return super().obstacle(plan, truth)

    def information(self, values: Array) -> Array:
        return np.asarray(values * self._endpoint.exposure)

    def standard_errors(self, look: Look, values: Array) -> Array:
        return np.asarray(2 * np.sqrt(np.array(look.sizes) * self._endpoint.exposure * values))


class _ByEvents(Exact):
    """Each event falls in the treatment arm with one chance, so the split of a total is binomial.

    That is a lattice with a single row, provided that no decision depends on the exposure.
    """

    _endpoint: Count
    _sampling: CountSampling

    ignores_control = True

    def __init__(
        self,
        setting: Setting,
        sampling: SamplingModel,
        posteriors: Posteriors,
        probabilities: Probabilities,
    ) -> None:
        super().__init__(setting, sampling, posteriors, probabilities)
        self.is_conditional = not is_free_of_exposure(setting, setting.prior)

    def _arms(
        self, events: float, treated: Array, truth: TrueParameters, level: float = 0.5
    ) -> tuple[Arm, Arm]:
        """At this quantile of the exposure."""
        parts = self._setting.parts
        sizes = self._sampling.patients_at(events, truth, level) * parts / parts.sum()
        return exposed(self._endpoint, sizes, events - treated, treated)

    def _depends_on_exposure(self, plan: Plan, truth: TrueParameters) -> bool:
        priors = {
            self._setting.prior,
            *(each.prior or self._setting.prior for each in plan.predictions),
        }
        if all(is_free_of_exposure(self._setting, prior) for prior in priors):
            return False
        if plan.predictions or any(
            len(getattr(own, "weight", ())) > 1 or isinstance(own, Density)
            for own in stated_priors(self._setting.prior)
        ):
            return True
        # Under one component an arm, a tail moves one way with the exposure, so its extremes suffice.
        for look, rules in zip(plan.looks, plan.rules, strict=True):
            first, mass = self._split(Sizes(0, int(look.at)), truth)[1].window()
            ends = (
                self._arms(look.at, first + np.arange(len(mass)), truth, level)
                for level in (1e-11, 1 - 1e-11)
            )
            early, late = (
                np.array(self._probabilities.judge(SimulatedData(*arms), rules.conditions))
                for arms in ends
            )
            if np.sum((early != late) * mass) > 1e-11:
                return True
        return False

    def obstacle(self, plan: Plan, truth: TrueParameters) -> Obstacle | None:
        if _is_overdispersed(self._endpoint, truth):
            return Obstacle.OVERDISPERSED
        if not (self._setting.has_control and self._outcome.contrast.is_ratio):
            return Obstacle.NOT_A_RATIO
        if plan.looks[-1].at > _MOST_EXACT_EVENTS or not any(truth.values):
            return Obstacle.TOO_LARGE
        if self._depends_on_exposure(plan, truth):
            return Obstacle.EXPOSURE_DECIDES
        return None

    def _share(self, truth: TrueParameters) -> float:
        rates = self._setting.parts * truth.values
        return float(rates[1] / rates.sum())

    def _split(self, sizes: Sizes, truth: TrueParameters) -> list[CountDistribution]:
        return [binomial(size, self._share(truth)) for size in sizes]

    def grids(self, truths: Sequence[TrueParameters]) -> Grids:
        def cdf(sizes: Sizes, rows: range, columns: range) -> Callable[[Margin], CdfTable]:
            arms = self._arms(sizes.treatment, np.array(columns), truths[0])
            cdf = functools.lru_cache(100)(
                lambda margin: self._probabilities.cdf(*arms, margin)[None]
            )
            return lambda margin: TabledCdf(lambda _: cdf(margin), rows)

        variance = min(share * (1 - share) for share in map(self._share, truths))
        return Lattices(self._split, cdf, truths, [variance] * 2, True)

    def standard_errors(self, look: Look, values: Array) -> Array:
        """Only a prior that is free of the exposure lets scenarios share a lattice."""
        apart = self.is_conditional * self.group_width
        return np.zeros_like(values) + apart * np.arange(len(values))[:, None]


def count_exact(
    setting: Setting, sampling: SamplingModel, posteriors: Posteriors, probabilities: Probabilities
) -> Exact:
    return (_ByEvents if setting.unit == "events" else _ByPatients)(
        setting, sampling, posteriors, probabilities
    )
