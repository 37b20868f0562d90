"""Poisson or negative binomial counts, seen at numbers of patients or of events."""

import functools
import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from bgsd._base.checks import InputError
from bgsd._base.runtime import Array
from bgsd._design import recruitment
from bgsd._design.endpoint import contrast_of
from bgsd._design.looks import Sizes
from bgsd._design.plan import Point
from bgsd._design.timeline import Timeline
from bgsd._models.common.law import Sampler, Slice
from bgsd._models.common.posteriors import Judge, Snapshot
from bgsd._models.common.truths import Truth
from bgsd._models.count.endpoint import exposed
from bgsd._models.lattice.counting import Distribution, add_clusters
from bgsd._models.lattice.law import CountingLaw
from bgsd._models.rates.posteriors import as_ratio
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
        shares = np.array([1, self._setting.allocation]) * truth.values
        return np.asarray(point.at * shares / shares.sum())

    def effect_error(self, point: Point, truth: Truth) -> float:
        events, rates = np.maximum(self._expected_events(point, truth), 1), truth.values
        is_ratio = contrast_of(self._endpoint).is_ratio
        weights = np.ones(2) if is_ratio else np.maximum(rates, max(rates) / 10) ** 2
        return float(np.sqrt(np.sum(weights / events)))

    def slice(self, point: Point, truth: Truth, margins: Sequence[float]) -> Slice:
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
            contrast_of(self._endpoint),
        )
        events = round(sizes.control * exposure * truth.control)
        rate = (events + 5) / max(sizes.control, 1) / exposure
        highest = max([rate, *(contrast.treatment(rate, margin) for margin in margins)])
        keys = {
            "control_n": sizes.control,
            "treatment_n": sizes.treatment,
            "control_events": events,
        }
        top = int(min(20 * highest * sizes.treatment * exposure + 200, 100 * _MOST_EVENTS))
        return Slice(lambda treated: self.arms(sizes, np.array(events), treated), keys, top)

    def attainable(self, point: Point, truth: Truth, margin: float) -> tuple[Arm, Arm] | None:
        """With exposure in the allocation ratio, a ratio's tail follows the split of the events."""
        is_ratio = as_ratio(self._endpoint, margin) is not None
        if self._setting.unit != "events" or point.at > _MOST_SPLITS or not is_ratio:
            return None
        return self.slice(point, truth, [margin]).arms(np.arange(point.at + 1))

    def sampler(self, points: Sequence[Point], truth: Truth) -> Sampler:
        setting = self._setting
        if setting.unit == "patients":
            return super().sampler(points, truth)
        # An overdispersed count is a Poisson number of clusters whose sizes are log-series.
        means, excess = self._means(truth)
        shares = np.array([1, setting.allocation]) / (1 + setting.allocation)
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

    def judge(self, posteriors: Any, point: Point, truth: Truth) -> Judge:
        if self._setting.unit == "events":
            judge: Judge = posteriors.judge_at_events
            return judge
        return super().judge(posteriors, point, truth)
