"""The true parameters that a scenario gives, and how the arms' statistics accumulate under them."""

import dataclasses
import functools
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from bgsd._base import checks as check
from bgsd._base.checks import InputError
from bgsd._base.runtime import Array
from bgsd._design import recruitment
from bgsd._design.endpoint import Effect, Endpoint, outcome_of
from bgsd._design.looks import Look, Sizes
from bgsd._design.plan import Plan, Setting
from bgsd._design.recruitment import Timeline
from bgsd._design.scenario import Scenario
from bgsd._models.common.posterior import Judge, SimulatedData
from bgsd._models.common.predictive import Probabilities
from bgsd._priors.mixture import Arm


class TrueParameters(NamedTuple):
    """A scenario checked against an endpoint."""

    control: float
    treatment: float
    effect: float
    scenario: Scenario

    @property
    def values(self) -> tuple[float, float]:
        """By arm."""
        return self.control, self.treatment


class Parametrisation:
    """Serves any endpoint whose scenarios give each arm one value."""

    def __init__(self, endpoint: Endpoint) -> None:
        self._endpoint, self._outcome = endpoint, outcome_of(endpoint)

    def contrast_in(self, scenario: Scenario) -> Effect:
        return self._outcome.contrast

    def nuisance(self, scenario: Scenario) -> object:
        """What a scenario takes as true besides the arms' values: a dispersion, or else an SD."""
        return scenario.dispersion or 0.0

    def analysed_in(self, truth: TrueParameters) -> Endpoint:
        """An endpoint that estimates its scale, at the one seen or else at this scenario's."""
        return self._endpoint

    def check_power_scenario(self, scenario: Scenario) -> None:
        """Refuse one that leaves out something on which the power depends."""

    def _check_value(self, scenario: Scenario, arm: str, value: float) -> float:
        low, high = self._outcome.range
        if not low - 1e-12 <= value <= high + 1e-12:
            key = "effect" if arm == "treatment" and scenario.effect is not None else arm
            where = f"{self._outcome.parameter} at {value:g}, outside [{low:g}, {high:g}]"
            raise InputError(
                f"scenarios.{scenario.name}.{key}",
                getattr(scenario, key),
                f"puts the {arm} {where}",
            )
        return float(min(max(value, low), high))

    def _check_keys(self, scenario: Scenario) -> None:
        for key, value in check.stated(scenario).items():
            if key not in ("name", "control", "treatment", "effect", *self._outcome.scenario_keys):
                problem = f"does not apply to this {self._endpoint.type} endpoint"
                if key == "simulated":
                    problem += "; a trial that has its own model needs an endpoint of type estimate"
                raise InputError(f"scenarios.{scenario.name}.{key}", value, problem)

    def _with_control(self, scenario: Scenario) -> Scenario:
        """Once its keys are found to suit the endpoint; with one arm, the control is the goal."""
        self._check_keys(scenario)
        goal = self._endpoint.goal
        key = "control" if scenario.control_median is None else "control_median"
        given = getattr(scenario, key)
        if goal is None and given is None:
            raise InputError(
                "scenario", scenario.name, "needs control, or the endpoint needs a goal"
            )
        if goal is not None and given is not None and (key, given) != ("control", goal):
            problem = f"cannot differ from the goal of {goal:g}; leave it out, and vary treatment or effect"
            raise InputError(f"scenarios.{scenario.name}.{key}", given, problem)
        return dataclasses.replace(scenario, control=goal) if given is None else scenario

    def truth(self, scenario: Scenario) -> TrueParameters:
        given: Any = self._with_control(scenario)
        control = self._check_value(scenario, "control", given.control)
        contrast = self.contrast_in(scenario)
        if given.effect is None:
            treatment = self._check_value(scenario, "treatment", given.treatment)
            return TrueParameters(
                control, treatment, float(contrast.between(control, treatment)), scenario
            )
        if contrast.is_ratio:
            check.positive(f"scenarios.{scenario.name}.effect", given.effect)
        treatment = float(contrast.treatment(control, given.effect))
        treatment = self._check_value(scenario, "treatment", treatment)
        return TrueParameters(control, treatment, given.effect, scenario)

    def against_the_model(self, truth: TrueParameters) -> list[Scenario]:
        """Scenarios like this one, in which an assumption that trials often break is broken."""
        return []

    def varied(self, like: Scenario | None, name: str, control: float, effect: float) -> Scenario:
        """A scenario with these values, and otherwise ``like`` another."""
        if like is None:
            return Scenario(name, control, effect=effect)
        return dataclasses.replace(like, name=name, control=control, treatment=None, effect=effect)


Sampler = Callable[[np.random.Generator, int], Iterator[SimulatedData]]
"""Simulates a block of trials and yields them look by look."""


class Slice(NamedTuple):
    """The data that one look might show, along one line, for drawing its boundaries.

    The line runs over treatment events from 0 to ``top`` or, without one, over the observed effect
    on its link's scale.
    """

    arms: Callable[[Array], tuple[Arm, Arm]]
    keys: dict[str, Any]  # what is held fixed
    top: int | None = None


@functools.lru_cache(maxsize=256)
def _calendar(timeline: Timeline, looks: tuple[float, ...]) -> dict[str, Array]:
    patients = np.array(looks, dtype=float)
    return {
        "time": recruitment.look_time(timeline, patients),
        "enrolled": recruitment.enrolled(timeline, patients, looks[-1]),
    }


class SamplingModel:
    default_trials = 1_000_000
    block_size = 65_536
    """Trials to a random stream. Changing it changes simulated results."""
    streams_at_once = 1
    """More save the interpreter's time, where the trials differ only in their counts."""

    def __init__(self, setting: Setting, parametrisation: Parametrisation) -> None:
        self._setting, self._parametrisation = setting, parametrisation
        self._endpoint, self._outcome = setting.endpoint, setting.outcome

    def sampler(self, looks: Sequence[Look], truth: TrueParameters) -> Sampler:
        raise NotImplementedError

    def judge(self, probabilities: Probabilities, look: Look, truth: TrueParameters) -> Judge:
        """The quickest way to apply conditions to this distribution's trials."""
        return (
            probabilities.judge_at_events if self._setting.unit == "events" else probabilities.judge
        )

    def has_likelihood(self, truth: TrueParameters) -> bool:
        """Whether `log_likelihood` serves this scenario. It is worth having where trials are slow to draw."""
        return False

    def log_likelihood(self, data: SimulatedData, truth: TrueParameters) -> Array:
        """Of each trial so far, leaving out whatever does not depend on the arms' values."""
        raise NotImplementedError

    def tilted(self, truth: TrueParameters, effect: float) -> TrueParameters:
        """The truth with this effect whose data are hardest to tell from those of ``truth``."""
        raise NotImplementedError

    def as_estimate(self) -> Endpoint | None:
        """Where trials are slow to draw: an endpoint by which normal theory gives a first answer."""
        return None

    def totals(
        self, random: np.random.Generator, steps: Array, truth: TrueParameters, side: int
    ) -> Arm:
        """An arm's statistics after each step, where each trial (a row) has steps of its own."""
        raise NotImplementedError

    def expected(self, looks: Sequence[Look], truth: TrueParameters) -> dict[str, Array]:
        """Whichever of patients, events, time and enrolled do not depend on the decisions, by look."""
        count = tuple(look.at for look in looks)
        timeline = self._setting.timeline
        return {"patients": np.array(count, dtype=float)} | (
            _calendar(timeline, count) if timeline else {}
        )

    def typical(self, look: Look) -> Look:
        """A look with the patients who have an outcome there in a typical trial."""
        return look

    def information(self, look: Look) -> float | None:
        """What the plan expects of an estimate there, if the analysis is of one and the plan says."""
        return None

    def normal_theory(self, plan: Plan, truth: TrueParameters | None) -> Plan:
        """Where patients are simulated and the analysis is of an estimate: the plan for that estimate."""
        return plan

    def slice(self, look: Look, truth: TrueParameters, margins: Sequence[float]) -> Slice:
        """A look's data, if the control arm shows its true value, out to beyond the margins."""
        raise NotImplementedError

    def attainable(
        self, look: Look, truth: TrueParameters, margins: Sequence[float]
    ) -> tuple[Arm, Arm] | None:
        """Where a look's posterior probabilities can take only so many values, data that give each."""
        return None

    def count_ranges(self, look: Look, truth: TrueParameters) -> tuple[range, range] | None:
        """Where a look's data are a count in each arm, the counts that a table of decisions covers."""
        return None

    @property
    def is_discrete(self) -> bool:
        """Whether those are all the values, and not only those at a typical exposure."""
        return True

    def overall_effect(self, look: Look, truth: TrueParameters, null: float) -> float:
        """One effect for the whole course up to a look; ``null`` if it cannot be told from that."""
        return truth.effect

    def effect_error(self, look: Look, truth: TrueParameters) -> float:
        """Roughly the standard error of the effect at a look, on its link's scale."""
        raise NotImplementedError

    def control_error(self, look: Look, truth: TrueParameters) -> float:
        """The standard error of the control arm's value at a look."""
        raise NotImplementedError

    def to_come(self, sizes: Sizes, truth: TrueParameters) -> list[tuple[int, Array]] | None:
        """Where outcomes are counted: for so many more patients, each arm's first count and chances."""
        return None

    def cost_of_scale(self, look: Look, truth: TrueParameters, z: float) -> float:
        """The share of further patients that makes up for estimating the scale, at the level ``z``."""
        return 0.0

    def effects_near(self, look: Look, truth: TrueParameters, steps: Array) -> Array:
        """The possible effects that lie these many standard errors above the true one."""
        contrast = self._parametrisation.contrast_in(truth.scenario)
        low, high = self._outcome.range
        error = self.effect_error(look, truth)
        effects = contrast.link.back(contrast.link.forward(truth.effect) + steps * error)
        treatments = contrast.treatment(truth.control, effects)
        return np.sort(effects[(treatments > low) & (treatments < high)])
