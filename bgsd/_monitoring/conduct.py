"""The trial as conducted: its looks as they fell, and the rest as planned.

Those looks are a design like any other, so the engines evaluate it. Each keeps the rules of a planned look.
Predictions keep the end that the protocol gave them, and so does the test after a stop of enrolment, because
nothing else was known when they were made.
"""

import copy
import dataclasses
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from bgsd._base import checks as check
from bgsd._design.design import Design, with_plan
from bgsd._design.looks import CONTINUOUS, Look, Looks, Sizes, split
from bgsd._design.plan import Plan, each_look, rule_by_look
from bgsd._design.rules import (
    RULES,
    AnyOf,
    ByLook,
    Condition,
    Criterion,
    Groups,
    StoppingRules,
    with_first_probability,
)
from bgsd._design.scenario import Scenario
from bgsd._design.targets import Targets
from bgsd._engines.evaluate import Budget
from bgsd._evidence.decision import LookData
from bgsd._models.registry import data_of, model_of

OFF_PLAN = ("keep", "respend")


class Protocol(NamedTuple):
    """What a study settles before the trial starts."""

    design: Design
    scenarios: Sequence[Scenario]
    targets: Targets | None
    off_plan: str
    budget: Budget


class Stage(NamedTuple):
    """One look of the trial as conducted."""

    look: Look
    enrolled: Look  # those enrolled by then, once their outcomes are in
    planned: int  # the index of the planned look whose rules it has
    threshold: float | None  # of the first efficacy criterion
    followed_up: Look | None = None  # where a follow-up really ended, if enrolment stopped here
    is_overruled: bool = False  # whether a stop of enrolment here was ignored


def planned_stages(design: Design) -> list[Stage]:
    """Where the number pending is random, each look has the typical number."""
    plan, typical = design._plan, model_of(design).sampling.typical
    rows = zip(plan.looks, plan.enrolled or plan.looks, design.thresholds(), strict=True)
    return [Stage(typical(look), typical(end), k, own) for k, (look, end, own) in enumerate(rows)]


def _by_arm(sizes: Sequence[float]) -> Look:
    tidy: list[Any] = [round(own) if abs(own - round(own)) < 1e-7 else own for own in sizes]
    return Look(sum(tidy), Sizes(*[0, *tidy][-2:]))


def reached(design: Design, data: LookData) -> Look | None:
    """Where a look fell, in the unit of the design's looks; ``None`` if its data do not show that."""
    unit, outcome, arms = design.looks.unit, design.endpoint._outcome, data.arms.values()
    statistics = data_of(design.endpoint).arm
    if data.estimate and not arms:
        if not (each := model_of(design).sampling.information(Look(1))):
            return None
        at = float(f"{statistics(data.estimate).size / each:.10g}")
        if design.endpoint._has_arms:  # whose events are simulated one by one
            return Look(round(at))
        return _by_arm([at]) if unit == "patients" else Look(at)
    if unit == "events":
        return Look(sum(own["events"] for own in arms))
    if outcome.takes_pending:
        return _by_arm([statistics(own).size / outcome.exposure for own in arms])
    if unit == "time" or not all("n" in own for own in arms):
        return None
    return _by_arm(
        split([sum(own["n"] for own in arms)], design.allocation if len(arms) > 1 else None)[0]
    )


def at_least(look: Look, floor: Look) -> Look:
    """Arm by arm, where the looks count patients."""
    if not any(look.sizes):
        return look._replace(at=max(look.at, floor.at))
    return _by_arm(list(map(max, look.sizes, floor.sizes)))._replace(waits=look.waits)


def stage_of(design: Design, data: LookData, planned: Stage, is_last: bool) -> Stage:
    """A planned look, moved to where these data put it."""
    look = (reached(design, data) or planned.look)._replace(waits=is_last and planned.look.waits)
    if is_last or not design._plan.enrolled:
        return planned._replace(look=look, enrolled=look)
    if any("pending" in own for own in data.arms.values()):
        pending = [0, *(own.get("pending", 0) for own in data.arms.values())][-2:]
        enrolled = _by_arm([known + more for known, more in zip(look.sizes, pending, strict=True)])
        return planned._replace(look=look, enrolled=enrolled)
    return planned._replace(look=look, enrolled=at_least(planned.enrolled, look))


def after(stage: Stage, before: Stage) -> Stage:
    """The stage, with neither arm smaller than it was before."""
    look = at_least(stage.look, before.look)
    return stage._replace(look=look, enrolled=at_least(stage.enrolled, look))


def with_the_rest(design: Design, stages: Sequence[Stage]) -> list[Stage]:
    """These interim looks, and then those of the plan that are still to come."""
    (*interim, last), found = planned_stages(design), list(stages)
    for stage in interim:
        if stage.planned > found[-1].planned and stage.look.at > found[-1].look.at:
            found.append(after(stage, found[-1]))
    end = at_least(last.look, found[-1].enrolled)
    if end.at <= found[-1].look.at:
        # The planned end is past, so the last look is as soon as can be.
        more = end.at / 100 if design.looks.unit in CONTINUOUS else 1
        sizes = _by_arm([end.sizes.control, end.sizes.treatment + more]).sizes
        end = end._replace(at=end.at + more, sizes=sizes if any(end.sizes) else end.sizes)
    return [*found, last._replace(look=end, enrolled=end)]


def planned_before(design: Design, stage: Stage) -> list[Stage]:
    """The planned looks that came before this one, as far as they can have."""
    found: list[Stage] = []
    for own in planned_stages(design)[: stage.planned]:
        look = own.look
        if any(look.sizes):
            look = _by_arm(list(map(min, look.sizes, stage.look.sizes)))
        if (found[-1].look.at if found else 0) < look.at and own.look.at < stage.look.at:
            found.append(own._replace(look=look))
    return found


def _picked(values: ByLook, count: int, places: Sequence[int]) -> list[Any]:
    own = each_look("looks", values, count)
    return [own[k] if k < count else None for k in places]


def _rule_at(rule: AnyOf, count: int, places: Sequence[int]) -> AnyOf:
    def moved(own: Criterion) -> Criterion:
        margin = _picked(own.margin, count, places) if check.is_list(own.margin) else own.margin
        return Criterion(_picked(own.probability, count, places), margin)

    return AnyOf(*(list(map(moved, group)) for group in rule.groups))


def _rules_as_given(design: Design, stages: Sequence[Stage]) -> Mapping[str, Any]:
    """The design's arguments that have a value for each look."""
    count, places = len(design.looks), [stage.planned for stage in stages]
    efficacy, same, ahead = (
        _rule_at(design.efficacy, count, places),
        design.equivalence,
        design.predictive,
    )
    if efficacy.groups:
        efficacy = with_first_probability(efficacy, [stage.threshold for stage in stages])
    futile = places if design.futility_at_end else places[:-1]
    return {
        "efficacy": efficacy,
        "futility": _rule_at(design.futility, design._futility_looks, futile),
        "equivalence": same
        and dataclasses.replace(same, probability=_picked(same.probability, count, places)),
        "predictive": ahead
        and dataclasses.replace(
            ahead, **{key: _picked(getattr(ahead, key), count - 1, places[:-1]) for key in RULES}
        ),
    }


def _rules_of(plan: Plan, stage: Stage, efficacy: Groups) -> StoppingRules:
    """Its planned look's rules, with these posterior ones for efficacy, and predictions from here."""

    def moved(own: Condition) -> Condition:
        if (ahead := own.prediction) is None:
            return own
        end = at_least(ahead.target, stage.enrolled)
        end = end._replace(waits=end.waits and not plan.enrolled)
        ahead = ahead._replace(now=stage.look, target=stage.enrolled if ahead.of_enrolled else end)
        return own._replace(upper=ahead) if own.lower is None else own._replace(lower=ahead)

    def each(groups: Groups) -> Groups:
        return tuple(tuple(map(moved, group)) for group in groups)

    rules = plan.rules[stage.planned]
    predictive = tuple(group for group in rules.efficacy if group[0].prediction)
    return rules._replace(
        efficacy=efficacy + each(predictive),
        futility=each(rules.futility),
        enrolment=() if stage.is_overruled else each(rules.enrolment),
    )


def conducted(design: Design, stages: Sequence[Stage]) -> Design:
    """The design with these looks. Its sizes need not be whole, so no study file can hold it."""
    plan, rules, timeline = design._plan, _rules_as_given(design, stages), design.timeline
    efficacy = rule_by_look(design.endpoint, "efficacy", rules["efficacy"], len(stages))
    ends = tuple(stage.followed_up or stage.enrolled for stage in stages) if plan.enrolled else ()
    looks: Looks = copy.copy(design.looks)
    at, enrolled = tuple(stage.look.at for stage in stages), tuple(end.at for end in ends)
    check.settle(looks, at=at, control=None, enrolled=enrolled or None, by_enrolment=False)
    if timeline and timeline.patients and looks.unit != "time" and timeline.patients < at[-1]:
        timeline = dataclasses.replace(timeline, patients=int(at[-1]))
    plan = plan._replace(
        setting=plan.setting._replace(unit=looks.unit, timeline=timeline),
        looks=tuple(stage.look for stage in stages),
        rules=tuple(_rules_of(plan, *pair) for pair in zip(stages, efficacy, strict=True)),
        enrolled=ends,
        final_tests=(plan.rules[-1],) * len(ends),
    )
    return with_plan(design, plan, looks=looks, timeline=timeline, **rules)
