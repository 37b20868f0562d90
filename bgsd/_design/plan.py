"""A design spelt out: where each look falls, and the conditions that it tests."""

from typing import Any, NamedTuple

import numpy as np

from bgsd._base import checks as check
from bgsd._base.checks import InputError
from bgsd._base.runtime import Array
from bgsd._design.endings import ADVERSE
from bgsd._design.endpoint import (
    Endpoint,
    Outcome,
    check_margin,
    check_schedule,
    outcome_of,
    waits_at_the_end,
)
from bgsd._design.looks import Look, Looks, arm_sizes, split
from bgsd._design.recruitment import Timeline
from bgsd._design.rules import (
    RULES,
    AnyOf,
    ByLook,
    Condition,
    Criterion,
    Equivalence,
    Groups,
    PredictionTarget,
    Predictive,
    StoppingRules,
)
from bgsd._priors.arms import ArmPriors, for_arms


class Setting(NamedTuple):
    """Simulated trials and their posteriors depend on only this part of a design (Lemma 1)."""

    endpoint: Endpoint
    prior: ArmPriors
    allocation: float
    timeline: Timeline | None
    unit: str  # of the looks: patients, events, time, or enrolled

    @property
    def outcome(self) -> Outcome:
        return outcome_of(self.endpoint)

    @property
    def has_control(self) -> bool:
        return self.outcome.has_control

    @property
    def parts(self) -> Array:
        """Give the control and the treatment arm's shares of the patients, which need not add up to 1."""
        return np.array([float(self.has_control), self.allocation])


class Course(NamedTuple):
    """A course is one way through the looks, with the rules that apply at each."""

    looks: tuple[Look, ...]
    rules: tuple[StoppingRules, ...]

    def ignoring_adverse(self) -> "Course":
        return Course(self.looks, tuple(rules.without(ADVERSE) for rules in self.rules))


class Plan(NamedTuple):
    """A plan is a design as a plain value, which is all that the engines see of it."""

    setting: Setting
    looks: tuple[Look, ...]
    rules: tuple[StoppingRules, ...]
    null: float
    """The null is the first efficacy criterion's margin, at the last look where it has one."""
    enrolled: tuple[Look, ...] = ()
    """If outcomes can be pending, each look has here the end of its patients' follow-up."""
    final_tests: tuple[StoppingRules, ...] = ()
    """Each look has here the rules at that end, unless they are the last look's."""

    @property
    def outcome(self) -> Outcome:
        return self.setting.outcome

    @property
    def course(self) -> Course:
        return Course(self.looks, self.rules)

    @property
    def branches(self) -> dict[int, Course]:
        """Give, by look, the course of the trials that stop enrolling there, up to their final test.

        With nothing pending there is no such test, since their success is already certain.
        """
        branches = {}
        for index, rules in enumerate(self.rules):
            if rules.enrolment:
                looks = self.looks[: index + 1]
                by_look = (*self.rules[:index], rules._replace(is_branch=True))
                if self.enrolled[index] != self.looks[index]:
                    final = self.final_tests[index] if self.final_tests else self.rules[-1]
                    looks, by_look = (*looks, self.enrolled[index]), (*by_look, final)
                branches[index] = Course(looks, by_look)
        return branches

    @property
    def every_look(self) -> list[Look]:
        """List in order the looks, and the ends of follow-up at which a branch is tested."""
        ends = (branch.looks[-1] for branch in self.branches.values())
        return sorted({*self.looks, *ends}, key=lambda look: look.numbers)

    @property
    def predictions(self) -> list[PredictionTarget]:
        conditions = (condition for rules in self.rules for condition in rules.conditions)
        return [condition.prediction for condition in conditions if condition.prediction]

    @property
    def adverse(self) -> list[str]:
        """List those of futility and harm for which some look can stop."""
        return [rule for rule in ADVERSE if any(getattr(rules, rule) for rules in self.rules)]

    @property
    def has_default_prior(self) -> bool:
        return self.setting.prior == for_arms(self.outcome.vague_prior)

    def is_benefit(self, effect: float | Array) -> Array:
        """Tell whether an effect lies on the good side of the null, by more than rounding error."""
        gain = self.outcome.sign * (effect - self.null)
        return np.greater(gain, 1e-12 + 1e-9 * abs(self.null))


def _allocation(setting: Setting) -> float | None:
    return setting.allocation if setting.has_control else None


def looks_of(setting: Setting, looks: Looks) -> tuple[Look, ...]:
    """Check that the looks and the timeline suit the endpoint, and find where each look falls."""
    endpoint, timeline, outcome = setting.endpoint, setting.timeline, setting.outcome
    if looks.unit not in outcome.units:
        problem = f"this {endpoint.type} endpoint's looks are by {' or '.join(outcome.units)}"
        raise InputError(f"looks.{looks.unit}", looks.at, problem)
    check_schedule(endpoint, looks, timeline)
    if looks.unit != "patients":
        return tuple(map(Look, looks.at))
    *interim, last = map(Look, looks.at, arm_sizes(looks, _allocation(setting)))
    return *interim, last._replace(waits=waits_at_the_end(endpoint, looks, timeline))


def follow_ups_of(setting: Setting, looks: Looks) -> tuple[Look, ...]:
    """For each look with outcomes pending, find the point at which they are all in."""
    if looks.enrolled is None:
        return ()
    if looks.by_enrolment and not (setting.timeline and setting.timeline.follow_up):
        problem = "needs with_outcome beside it, or a timeline with a follow_up to say how many are pending"
        raise InputError("looks.enrolled", looks.enrolled, problem)
    by_look = split(looks.enrolled, _allocation(setting))
    return tuple(Look(sum(sizes), sizes, looks.by_enrolment) for sizes in by_look)


def each_look(key: str, given: ByLook, count: int) -> tuple[Any, ...]:
    """Repeat a single value for ``count`` looks, or check that a list has as many."""
    if not check.is_list(given):
        return (given,) * count
    if len(check.listed(given)) != count:
        looks = "interim look, or each look with futility_at_end" if "futility" in key else "look"
        raise InputError(key, given, f"needs {count} values, one for each {looks}")
    return check.listed(given)


def conditions_of(
    endpoint: Endpoint, key: str, criterion: Criterion, count: int
) -> list[Condition | None]:
    """Turn a criterion of the rule ``key`` into its condition at each look, or ``None`` where it is off."""
    given = endpoint.no_effect if criterion.margin is None else criterion.margin
    margins = each_look(f"{key}.margin", given, count)
    thresholds = each_look(f"{key}.probability", criterion.probability, count)
    for margin in dict.fromkeys(margins):
        if margin is not None:
            check_margin(outcome_of(endpoint).contrast, f"{key}.margin", margin)
    below = (key == "efficacy") == (endpoint.better == "lower")
    conditions: list[Condition | None] = []
    for margin, threshold in zip(margins, thresholds, strict=True):
        lower, upper = (None, margin) if below else (margin, None)
        is_off = margin is None or threshold in (None, 1)
        conditions.append(None if is_off else Condition(lower, upper, threshold))
    return conditions


def rule_by_look(endpoint: Endpoint, key: str, rule: AnyOf, count: int) -> list[Groups]:
    """Spell a rule out at each look. A group is left out where any of its criteria is off."""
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
        check_margin(outcome_of(endpoint).contrast, "equivalence.between", end)
    return [
        () if threshold in (None, 1) else ((Condition(lower, upper, threshold),),)
        for threshold in each_look("equivalence.probability", rule.probability, count)
    ]


def _thresholds(rules: Predictive, rule: str, count: int) -> list[float | None]:
    given = getattr(rules, rule)
    if check.is_list(given) and len(given) != count:
        raise InputError(
            f"predictive.{rule}", given, f"needs {count} values, one for each interim look"
        )
    return [
        None if threshold in (0, 1) else threshold for threshold in each_look(rule, given, count)
    ]


def _condition(
    prediction: PredictionTarget, threshold: float | None, is_futility: bool = False
) -> Groups:
    """Make the rule that the chance of success is above a threshold or, for futility, below it."""
    if threshold is None:
        return ()
    level = 1 - threshold if is_futility else threshold
    lower, upper = (None, prediction) if prediction.is_lower != is_futility else (prediction, None)
    return ((Condition(lower, upper, level),),)


def success_threshold(condition: Condition) -> tuple[bool, float]:
    """Tell whether a predictive condition wants the chance of success above its threshold, and give that."""
    assert condition.prediction is not None
    is_above = condition.prediction.is_lower == (condition.lower is None)
    return is_above, condition.threshold if is_above else float(f"{1 - condition.threshold:.12g}")


def with_predictions(plan: Plan, given: Predictive) -> Plan:
    """Add these predictive rules to the plan's posterior ones."""
    (*interim, last), by_look = plan.rules, []
    futility, efficacy, enrolment = (_thresholds(given, rule, len(interim)) for rule in RULES)
    if not any([*futility, *efficacy, *enrolment]):
        return plan
    if not last.efficacy:
        problem = "needs an efficacy rule at the last look, since success there is what it predicts"
        raise InputError("predictive", None, problem)
    if any(enrolment) and not plan.enrolled:
        problem = (
            "needs outcomes that are pending; give looks as {enrolled, with_outcome}, or as "
            "{enrolled} with a timeline"
        )
        if not plan.outcome.takes_pending or plan.setting.unit != "patients":
            problem = "needs looks by patients with outcomes pending, which this design cannot have"
        raise InputError("predictive.stop_enrolment_above", given.stop_enrolment_above, problem)
    if (units := plan.outcome.predicts_by) and plan.setting.unit not in units:
        problem = (
            f"needs looks by {' or '.join(units)} under this model, since nothing else fixes the "
            "information at the last look"
        )
        raise InputError("predictive", None, problem)
    success = last.as_success()
    for look, rules in enumerate(interim):
        at_last = PredictionTarget(plan.looks[look], plan.looks[-1], success, given.prior, False)
        at_enrolled = at_last._replace(target=(plan.enrolled or plan.looks)[look], of_enrolled=True)
        by_look.append(
            rules._replace(
                efficacy=rules.efficacy + _condition(at_last, efficacy[look]),
                futility=rules.futility + _condition(at_last, futility[look], is_futility=True),
                enrolment=_condition(at_enrolled, enrolment[look]),
            )
        )
    return plan._replace(rules=(*by_look, last))
