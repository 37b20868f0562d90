"""From a scenario to the true values that it gives an endpoint."""

import dataclasses
from typing import Any, NamedTuple

from bgsd._base import checks as check
from bgsd._base.checks import InputError
from bgsd._design.endpoint import Effect
from bgsd._design.scenario import Scenario


class Truth(NamedTuple):
    """A scenario checked against an endpoint."""

    control: float
    treatment: float
    effect: float
    scenario: Scenario

    @property
    def values(self) -> tuple[float, float]:
        """By arm."""
        return self.control, self.treatment


class Truths:
    """Serves any endpoint whose scenarios give each arm one value."""

    def __init__(self, endpoint: Any) -> None:
        self._endpoint, self._outcome = endpoint, endpoint._outcome

    def contrast_in(self, scenario: Scenario) -> Effect:
        return self._endpoint._contrast

    def nuisance(self, scenario: Scenario) -> object:
        """What a scenario takes as true besides the arms' values: a dispersion, or else an SD."""
        return scenario.dispersion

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
                problem = f"does not apply to a {self._endpoint.type} endpoint"
                raise InputError(f"scenarios.{scenario.name}.{key}", value, problem)

    def _with_control(self, scenario: Scenario) -> Scenario:
        """Once its keys are found to suit the endpoint; with one arm, the control is the goal."""
        self._check_keys(scenario)
        goal, key = (
            self._endpoint.goal,
            "control" if scenario.control_median is None else "control_median",
        )
        given = getattr(scenario, key)
        if goal is None and given is None:
            raise InputError(
                "scenario", scenario.name, "needs control, or the endpoint needs a goal"
            )
        if goal is not None and given is not None and (key, given) != ("control", goal):
            problem = f"cannot differ from the goal of {goal:g}; leave it out, and vary treatment or effect"
            raise InputError(f"scenarios.{scenario.name}.{key}", given, problem)
        return dataclasses.replace(scenario, control=goal) if given is None else scenario

    def truth(self, scenario: Scenario) -> Truth:
        given: Any = self._with_control(scenario)
        control = self._check_value(scenario, "control", given.control)
        contrast = self.contrast_in(scenario)
        if given.effect is None:
            treatment = self._check_value(scenario, "treatment", given.treatment)
            return Truth(control, treatment, float(contrast.between(control, treatment)), scenario)
        if contrast.is_ratio:
            check.positive(f"scenarios.{scenario.name}.effect", given.effect)
        treatment = float(contrast.treatment(control, given.effect))
        treatment = self._check_value(scenario, "treatment", treatment)
        return Truth(control, treatment, given.effect, scenario)

    def varied(self, like: Scenario | None, name: str, control: float, effect: float) -> Scenario:
        """A scenario with these values, and otherwise ``like`` another."""
        if like is None:
            return Scenario(name, control, effect=effect)
        return dataclasses.replace(like, name=name, control=control, treatment=None, effect=effect)
