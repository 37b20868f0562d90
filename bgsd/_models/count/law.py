"""Poisson or negative binomial counts, seen at numbers of patients or of events."""

import functools
import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from scipy import special

from bgsd._base.checks import InputError
from bgsd._base.runtime import Array
from bgsd._design import recruitment
from bgsd._design.looks import Point, Sizes
from bgsd._design.timeline import Timeline
from bgsd._models.common.forecasts import Chances
from bgsd._models.common.law import Sampler, Slice
from bgsd._models.common.posteriors import Judge, Snapshot
from bgsd._models.common.truths import Truth
from bgsd._models.count.endpoint import exposed
from bgsd._models.count.forecasts import is_free_of_exposure
from bgsd._models.lattice.counting import Distribution, add_clusters
from bgsd._models.lattice.law import MOST_ATTAINABLE, CountingLaw
from bgsd._models.rates.posteriors import as_ratio
from bgsd._models.rates.slices import against_goal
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


class CountLaw(CountingLaw):
    def _means(self, truth: Truth) -> tuple[Array, Array]:
        """A patient's mean count in each arm, and by how much its variance exceeds Poisson's."""
        means = self._endpoint.exposure * np.array(truth.values)
        excess = truth.scenario.dispersion * means
        if excess.max() > _MOST_INFLATION:
            key = f"scenarios.{truth.scenario.name}.dispersion"
            problem = f"inflates the variance past the limit of {_MOST_INFLATION:,.0f} times"
            raise InputError(key, truth.scenario.dispersion, problem)
        return means, excess

    def distributions(self, sizes: Sizes, truth: Truth) -> list[Distribution]:
        means, excess = self._means(truth)
        if (events := np.dot(sizes, means)) > _MOST_EVENTS:
            problem = f"gives {events:.3g} events, past the limit of {_MOST_EVENTS:,.0f}"
            raise InputError(f"scenarios.{truth.scenario.name}.control", truth.control, problem)
        return [
            Distribution(size * mean / (1 + more), more / (1 + more))
            for size, mean, more in zip(sizes, means.tolist(), excess.tolist(), strict=True)
        ]

    def arms(self, sizes: Sequence[Any], control: Array, treatment: Array) -> tuple[Arm, Arm]:
        return exposed(self._endpoint, sizes, control, treatment)

    def _expected_events(self, point: Point, truth: Truth) -> Array:
        if self._setting.unit == "patients":
            return np.array(point.sizes) * self._endpoint.exposure * truth.values
        shares = self._setting.parts * truth.values
        return np.asarray(point.at * shares / shares.sum())

    def effect_error(self, point: Point, truth: Truth) -> float:
        events, rates = np.maximum(self._expected_events(point, truth), 1), truth.values
        is_ratio = self._endpoint._contrast.is_ratio
        weights = np.ones(2) if is_ratio else np.maximum(rates, max(rates) / 10) ** 2
        return float(np.sqrt(np.sum((self._setting.parts > 0) * weights / events)))

    def slice(self, point: Point, truth: Truth, margins: Sequence[float]) -> Slice:
        if self._setting.unit == "events" and not self._setting.has_control:
            return against_goal(point.at, truth.control, self._endpoint._contrast)
        if self._setting.unit == "events":

            def split(treated: Array) -> tuple[Arm, Arm]:
                exposure = np.maximum(point.at - treated, 0.5) / (truth.control or 1.0)
                return Arm(exposure, point.at - treated), Arm(
                    self._setting.allocation * exposure, treated
                )

            return Slice(split, {}, int(point.at))
        sizes, exposure, contrast = (
            point.sizes,
            self._endpoint.exposure,
            self._endpoint._contrast,
        )
        events = round(sizes.control * exposure * truth.control)
        rate = self._endpoint.goal or (events + 5) / max(sizes.control, 1) / exposure
        highest = max([rate, *(contrast.treatment(rate, margin) for margin in margins)])
        keys = self._keys(sizes, events)
        top = int(min(20 * highest * sizes.treatment * exposure + 200, 100 * _MOST_EVENTS))
        return Slice(lambda treated: self.arms(sizes, np.array(events), treated), keys, top)

    def attainable(
        self, point: Point, truth: Truth, margins: Sequence[float]
    ) -> tuple[Arm, Arm] | None:
        """One arm's count; or, with exposure in the allocation ratio, a split of a total of events."""
        if self._setting.unit == "events":
            are_ratios = all(as_ratio(self._endpoint, margin) is not None for margin in margins)
            is_counted = self._setting.has_control and are_ratios and point.at <= _MOST_SPLITS
        else:
            is_counted = not self._setting.has_control
        line = self.slice(point, truth, margins)
        if not is_counted or line.top is None or line.top > MOST_ATTAINABLE:
            return None
        return line.arms(np.arange(line.top + 1))

    @property
    def is_discrete(self) -> bool:
        return self._setting.unit != "events" or is_free_of_exposure(
            self._setting, self._setting.prior
        )

    def totals(self, random: np.random.Generator, steps: Array, truth: Truth, side: int) -> Arm:
        mean, excess = (own[side] for own in self._means(truth))
        means = random.gamma(steps * mean / excess, excess) if excess else steps * mean
        return Arm(
            steps.cumsum(axis=1) * self._endpoint.exposure, random.poisson(means).cumsum(axis=1)
        )

    def patients_at(self, events: Any, truth: Truth, levels: Any) -> Array:
        """Quantiles of the number of patients among whom this many Poisson events have occurred."""
        mean = np.average(self._means(truth)[0], weights=self._setting.parts)
        return np.asarray(special.gammaincinv(events, levels) / mean)

    def expected(self, points: Sequence[Point], truth: Truth) -> dict[str, Array]:
        if self._setting.unit == "patients":
            return super().expected(points, truth)
        # The wait for an event says nothing of the arm in which it falls, so nothing of the decisions.
        scores = np.linspace(-7, 7, 113)
        weights, events = (
            special.softmax(-(scores**2) / 2),
            np.array([point.at for point in points], dtype=float),
        )
        patients = self.patients_at(events[:, None], truth, special.ndtr(scores))
        by_quantile = {"patients": patients} | _calendar(self._setting.timeline, patients)
        return {name: values @ weights for name, values in by_quantile.items()} | {"events": events}

    def sampler(self, points: Sequence[Point], truth: Truth) -> Sampler:
        setting = self._setting
        if setting.unit == "patients":
            return super().sampler(points, truth)
        # An overdispersed count is a Poisson number of clusters whose sizes are log-series.
        means, excess = self._means(truth)
        shares = setting.parts / setting.parts.sum()
        clusters = (
            shares * means * np.divide(np.log1p(excess), excess, np.ones(2), where=excess > 0)
        )
        if not clusters.any():
            problem = "gives no events, so looks by events would never come"
            raise InputError(f"scenarios.{truth.scenario.name}.control", truth.control, problem)
        treated, targets = clusters[1] / clusters.sum(), [int(point.at) for point in points]

        def sample(random: np.random.Generator, trials: int) -> Iterator[Snapshot]:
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
                yield Snapshot(*arms, progress | _calendar(setting.timeline, patients))

        return sample

    def judge(self, chances: Chances, point: Point, truth: Truth) -> Judge:
        return (
            chances.judge_at_events
            if self._setting.unit == "events"
            else super().judge(chances, point, truth)
        )
