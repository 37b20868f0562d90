"""A design spelt out: where each look falls, and the conditions that it tests."""

from typing import Any, NamedTuple

import numpy as np

from bgsd._base import checks as check
from bgsd._base.checks import InputError
from bgsd._base.runtime import Array
from bgsd._design.endpoint import Endpoint, check_margin
from bgsd._design.looks import Looks, Point, arm_sizes, split
from bgsd._design.rules import (
    AnyOf,
    ByLook,
    Condition,
    Criterion,
    Equivalence,
    Groups,
    Prospect,
    Stage,
)
from bgsd._design.timeline import Timeline
from bgsd._priors.arms import ArmPriors, for_arms


class Setting(NamedTuple):
    """The part of a design that simulated trials and their posteriors depend on (Lemma 1)."""

    endpoint: Endpoint
    prior: ArmPriors
    allocation: float
    timeline: Timeline | None
    unit: str  # of the looks: patients, events, time, or enrolled

    @property
    def has_control(self) -> bool:
        return self.endpoint.goal is None

    @property
    def parts(self) -> Array:
        """In proportion to the patients in each arm."""
        return np.array([1.0, self.allocation] if self.has_control else [0.0, 1.0])


class Course(NamedTuple):
    """A way through the looks."""

    points: tuple[Point, ...]
    stages: tuple[Stage, ...]

    def ignoring_futility(self) -> "Course":
        return Course(self.points, tuple(stage.ignoring_futility() for stage in self.stages))


class Plan(NamedTuple):
    setting: Setting
    points: tuple[Point, ...]
    stages: tuple[Stage, ...]
    null: float
    """The margin of the first efficacy criterion at the last look where it has one."""
    enrolled: tuple[Point, ...] = ()
    """Where outcomes are pending: for each look, the end of its patients' follow-up."""

    @property
    def course(self) -> Course:
        return Course(self.points, self.stages)

    @property
    def branches(self) -> dict[int, Course]:
        """By look, the course of the trials that stop enrolling there, up to their final test.

        With nothing pending there is no such test, since their success is already certain.
        """
        found = {}
        for look, stage in enumerate(self.stages):
            if stage.enrolment:
                more = self.enrolled[look] != self.points[look]
                points = (*self.points[: look + 1], *[self.enrolled[look]] * more)
                stages = (
                    *self.stages[:look],
                    stage._replace(is_branch=True),
                    *self.stages[-1:] * more,
                )
                found[look] = Course(points, stages)
        return found

    @property
    def every_point(self) -> list[Point]:
        """At which a trial's data are looked at, in order."""
        ends = (branch.points[-1] for branch in self.branches.values())
        return sorted({*self.points, *ends}, key=lambda point: point.numbers)

    @property
    def prospects(self) -> list[Prospect]:
        return [
            each.prospect for stage in self.stages for each in stage.conditions if each.prospect
        ]

    @property
    def has_futility(self) -> bool:
        return any(stage.futility for stage in self.stages)

    @property
    def has_default_prior(self) -> bool:
        return self.setting.prior == for_arms(self.setting.endpoint._outcome.vague_prior)

    def is_benefit(self, effect: Any) -> Any:
        """Whether an effect lies on the good side of the null, by more than rounding error."""
        gain = self.setting.endpoint._sign * (effect - self.null)
        return gain > 1e-12 + 1e-9 * abs(self.null)


def _allocation(setting: Setting) -> float | None:
    return setting.allocation if setting.has_control else None


def points_of(setting: Setting, looks: Looks) -> tuple[Point, ...]:
    """Where the looks fall, once they and the timeline are found to suit the endpoint."""
    endpoint, timeline, outcome = setting.endpoint, setting.timeline, setting.endpoint._outcome
    if looks.unit not in outcome.units:
        problem = f"a {endpoint.type} endpoint's looks are by {' or '.join(outcome.units)}"
        raise InputError(f"looks.{looks.unit}", looks.at, problem)
    endpoint._check_schedule(looks, timeline)
    if looks.unit != "patients":
        return tuple(map(Point, looks.at))
    *interim, last = map(Point, looks.at, arm_sizes(looks, _allocation(setting)))
    return *interim, last._replace(waits=endpoint._waits_at_the_end(looks, timeline))


def follow_ups_of(setting: Setting, looks: Looks) -> tuple[Point, ...]:
    """For each look with outcomes pending, where they are all in."""
    if looks.enrolled is None:
        return ()
    if looks.by_enrolment and not (setting.timeline and setting.timeline.follow_up):
        problem = "needs with_outcome beside it, or a timeline with a follow_up to say how many are pending"
        raise InputError("looks.enrolled", looks.enrolled, problem)
    sizes = split(looks.enrolled, _allocation(setting))
    return tuple(Point(sum(own), own, looks.by_enrolment) for own in sizes)


def each_look(key: str, given: ByLook, count: int) -> tuple[Any, ...]:
    if not check.is_list(given):
        return (given,) * count
    if len(check.listed(given)) != count:
        looks = "interim look, or each look with futility_at_end" if "futility" in key else "look"
        raise InputError(key, given, f"needs {count} values, one for each {looks}")
    return check.listed(given)


def conditions_of(
    endpoint: Endpoint, key: str, criterion: Criterion, count: int
) -> list[Condition | None]:
    """A criterion of the rule ``key`` at each look; ``None`` where it is switched off."""
    given = endpoint.no_effect if criterion.margin is None else criterion.margin
    margins = each_look(f"{key}.margin", given, count)
    thresholds = each_look(f"{key}.probability", criterion.probability, count)
    for margin in dict.fromkeys(margins):
        if margin is not None:
            check_margin(endpoint, f"{key}.margin", margin)
    below = (key == "efficacy") == (endpoint.better == "lower")
    conditions: list[Condition | None] = []
    for margin, threshold in zip(margins, thresholds, strict=True):
        lower, upper = (None, margin) if below else (margin, None)
        is_off = margin is None or threshold in (None, 1)
        conditions.append(None if is_off else Condition(lower, upper, threshold))
    return conditions


def rule_by_look(endpoint: Endpoint, key: str, rule: AnyOf, count: int) -> list[Groups]:
    by_look: list[Groups] = [()] * count
    for group in rule.groups:
        columns = [conditions_of(endpoint, key, criterion, count) for criterion in group]
        for look, conditions in enumerate(zip(*columns, strict=True)):
            if None not in conditions:
                by_look[look] += (conditions,)
    return by_look


def equivalence_by_look(endpoint: Endpoint, rule: Equivalence | None, count: int) -> list[Groups]:
    if rule is None:
        return [()] * count
    lower, upper = rule.between
    for end in (lower, upper):
        check_margin(endpoint, "equivalence.between", end)
    return [
        () if threshold in (None, 1) else ((Condition(lower, upper, threshold),),)
        for threshold in each_look("equivalence.probability", rule.probability, count)
    ]
