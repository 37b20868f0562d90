"""Counts of events over an exposure: Poisson, with gamma mixtures for each arm's rate."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from bgsd import _checks as check
from bgsd._checks import InputError
from bgsd._design.scenario import Scenario
from bgsd._design.timeline import Timeline
from bgsd._endpoints.contract import (
    Effect,
    Judge,
    Model,
    Point,
    Sampler,
    Slice,
    Snapshot,
    Truth,
)
from bgsd._endpoints.lattice import CountingEndpoint
from bgsd._endpoints.numerics.counting import Law, add_clusters
from bgsd._endpoints.numerics.gamma_tails import difference_tails
from bgsd._endpoints.numerics.regions import PointwiseTails, Tails
from bgsd._endpoints.rates import RateEndpoint, gammas
from bgsd._priors.arms import ArmPriors
from bgsd._priors.gamma import GammaPrior
from bgsd._priors.mixture import IDENTITY, LOG, Arm, Mixture
from bgsd._runtime import Array

if TYPE_CHECKING:
    from bgsd._design.design import Design

_MOST_EVENTS = 1e8
_MOST_INFLATION = 1e4
_MOST_SPLITS = 10_000  # beyond this, one event moves a decision too little to matter


@functools.lru_cache(512)
def _octave(timeline: Timeline, power: int) -> Array:
    sizes = 2.0 ** (power + np.arange(64) / 64)
    return np.array([sizes, timeline._look_time(sizes), timeline._enrolled(sizes, None)])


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


@dataclass(frozen=True, kw_only=True)
class Count(RateEndpoint, CountingEndpoint):
    """Events at a rate, compared by ``rate_ratio`` or ``rate_difference``.

    Each patient contributes ``exposure``, in the unit of time in which rates are given.
    """

    exposure: float = 1.0

    type: ClassVar[str] = "count"
    _parameter = "rate"
    _effects = {
        "rate_ratio": Effect("rate ratio", LOG, LOG),
        "rate_difference": Effect("rate difference", IDENTITY, IDENTITY),
    }
    _units = ("patients", "events")
    _scenario_keys = ("dispersion",)
    _by_patient = {"outcome": "cases", "exposure": "amount"}

    def __post_init__(self) -> None:
        super().__post_init__()
        check.settle(self, exposure=check.positive("endpoint.exposure", self.exposure))

    def _summary(self, columns: Mapping[str, Array]) -> dict[str, Any]:
        events, exposure = columns["outcome"], columns["exposure"]
        return {"events": int(events.sum()), "exposure": math.fsum(exposure)}

    def _ess(self, prior: Any, method: str, side: int) -> float:
        return float(prior.ess(method) / self.exposure)

    def _prior_worth(self, value: float, size: float, scenario: Scenario) -> Mixture:
        return GammaPrior(value * size * self.exposure, size * self.exposure)

    def _information(self, values: Array) -> Array:
        return values * self.exposure

    def _standard_errors(self, point: Point, values: Array) -> Array:
        return np.asarray(2 * np.sqrt(np.array(point) * self.exposure * values))

    def _means(self, truth: Truth) -> tuple[Array, Array]:
        """A patient's mean count in each arm, and by how much its variance exceeds Poisson's."""
        means = self.exposure * np.array(truth[:2])
        excess = truth.scenario.dispersion * means
        if excess.max() > _MOST_INFLATION:
            key = f"scenarios.{truth.scenario.name}.dispersion"
            problem = f"inflates the variance past the limit of {_MOST_INFLATION:,.0f} times"
            raise InputError(key, truth.scenario.dispersion, problem)
        return means, excess

    def _laws(self, point: Point, truth: Truth) -> list[Law]:
        means, excess = self._means(truth)
        if (events := np.dot(point, means)) > _MOST_EVENTS:
            problem = f"gives {events:.3g} events, past the limit of {_MOST_EVENTS:,.0f}"
            raise InputError(f"scenarios.{truth.scenario.name}.control", truth.control, problem)
        return [
            Law(size * mean / (1 + more), more / (1 + more))
            for size, mean, more in zip(point, means.tolist(), excess.tolist(), strict=True)
        ]

    def _arms(self, point: Point, control: Array, treatment: Array) -> tuple[Arm, Arm]:
        return Arm(point[0] * self.exposure, control), Arm(point[1] * self.exposure, treatment)

    def _tails(
        self, prior: ArmPriors, point: Point, rows: range, columns: range
    ) -> Callable[[float], Tails]:
        counts = np.array(rows), np.array(columns)

        def tails(margin: float) -> Tails:
            posteriors = gammas(prior, *self._arms(point, *counts))
            if self._as_ratio(margin) is None and not any(np.isnan(p[2]).any() for p in posteriors):
                return difference_tails(*posteriors, margin)
            return PointwiseTails(
                lambda i, j: self._below(prior, *self._arms(point, i, j), margin), *counts
            )

        return tails

    def _exact_obstacle(self, design: Design, truth: Truth) -> str | None:
        if design.looks.unit == "events":
            return "looks by events have no exact method"
        if truth.scenario.dispersion:
            return "overdispersed counts have no exact method"
        return super()._exact_obstacle(design, truth)

    def _expected_events(self, design: Design, index: int, truth: Truth) -> Array:
        point = design._points[index]
        if design.looks.unit == "patients":
            return np.array(point) * self.exposure * truth[:2]
        shares = np.array([1, design.allocation]) * truth[:2]
        return np.asarray(point[0] * shares / shares.sum())

    def _effect_error(self, design: Design, index: int, truth: Truth) -> float:
        events = np.maximum(self._expected_events(design, index, truth), 1)
        weights = np.ones(2) if self.no_effect else np.maximum(truth[:2], max(truth[:2]) / 10) ** 2
        return float(np.sqrt(np.sum(weights / events)))

    def _slice(self, design: Design, index: int, truth: Truth) -> Slice:
        point = design._points[index]
        if design.looks.unit == "events":

            def split(treated: Array) -> tuple[Arm, Arm]:
                exposure = np.maximum(point[0] - treated, 0.5) / (truth.control or 1.0)
                return Arm(exposure, point[0] - treated), Arm(design.allocation * exposure, treated)

            return Slice(split, {}, int(point[0]))
        events = round(point[0] * self.exposure * truth.control)
        margins = design._stages[index].margins
        rate = (events + 5) / max(point[0], 1) / self.exposure
        highest = max([rate, *(self._contrast.treatment(rate, margin) for margin in margins)])
        keys = {"control_n": point[0], "treatment_n": point[1], "control_events": events}
        top = int(min(20 * highest * point[1] * self.exposure + 200, 100 * _MOST_EVENTS))
        return Slice(lambda treated: self._arms(point, np.array(events), treated), keys, top)

    def _attainable(self, design: Design, index: int, truth: Truth, margin: float) -> Array:
        """With exposure in the allocation ratio, a ratio's tail follows the split of the events."""
        total, is_ratio = design._points[index][0], self._as_ratio(margin) is not None
        if design.looks.unit != "events" or total > _MOST_SPLITS or not is_ratio:
            return super()._attainable(design, index, truth, margin)
        arms = self._slice(design, index, truth).arms(np.arange(total + 1))
        return self._below(design.prior, *arms, margin)

    def _sampler(self, model: Model, points: Sequence[Point], truth: Truth) -> Sampler:
        if model.unit == "patients":
            return super()._sampler(model, points, truth)
        # An overdispersed count is a Poisson number of clusters whose sizes are log-series.
        means, excess = self._means(truth)
        shares = np.array([1, model.allocation]) / (1 + model.allocation)
        clusters = (
            shares * means * np.divide(np.log1p(excess), excess, np.ones(2), where=excess > 0)
        )
        if not clusters.any():
            problem = "gives no events, so looks by events would never come"
            raise InputError(f"scenarios.{truth.scenario.name}.control", truth.control, problem)
        treated = clusters[1] / clusters.sum()

        def sample(random: np.random.Generator, trials: int) -> Iterator[Snapshot]:
            events, patients = np.zeros((2, trials), np.int32), np.zeros(trials)
            for (target,), step in zip(points, np.diff(np.r_[0, np.ravel(points)]), strict=True):
                if excess.any():
                    events = events.copy()
                    step = add_clusters(random, events, int(target), treated, excess / (1 + excess))
                else:
                    new = random.binomial(step, treated, trials)
                    events = events + np.array([step - new, new], np.int32)
                patients = patients + random.standard_gamma(step, trials) / clusters.sum()
                progress = {"patients": patients, "events": events[0] + events[1]}
                arms = self._arms(tuple(share * patients for share in shares), *events)
                yield Snapshot(*arms, progress | _calendar(model.timeline, patients))

        return sample

    def _judge(self, model: Model, point: Point, truth: Truth) -> Judge:
        kind = CountingEndpoint if model.unit == "patients" else RateEndpoint
        return kind._judge(self, model, point, truth)
