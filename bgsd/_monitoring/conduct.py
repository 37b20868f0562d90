"""The trial as conducted: its looks as they fell, and the rest as planned.

Those looks are a design like any other, so the engines evaluate it. Each keeps the rules of a planned
look, and the whole has the scale and the allocation that were last seen. Predictions keep the last
threshold that the protocol gave them, because nothing else was known when they were made.
"""

import copy
import dataclasses
import functools
import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from bgsd._base import checks as check
from bgsd._design.design import Design, has_rule, plan_of, rules_at, with_plan
from bgsd._design.endpoint import at_scale, outcome_of
from bgsd._design.looks import CONTINUOUS, Look, Looks
from bgsd._design.plan import Plan, Setting, equivalence_by_look, rule_by_look
from bgsd._design.rules import (
    Condition,
    Equivalence,
    Groups,
    StoppingRules,
    with_first_probability,
)
from bgsd._evidence.facts import Facts, by_arm
from bgsd._models.registry import model_of

_LEAST_GAIN = 1.001  # a factor on the information, below which two looks are as good as one


class Stage(NamedTuple):
    """One look of the trial as conducted."""

    look: Look
    enrolled: Look  # those enrolled by then, once their outcomes are in
    planned: int  # the index of the planned look whose rules it has
    threshold: float | None  # of the first efficacy criterion
    equivalence: float | None  # that rule's threshold
    harm: float | None  # of the first harm criterion
    is_last: bool
    facts: Facts | None = None  # unless it is taken from the plan
    follow_up: Facts | None = None  # if enrolment stopped here
    is_overruled: bool = False  # whether a stop of enrolment here was ignored
    patients: float | None = None  # for counts, where the look is at their exposure's worth instead

    @property
    def place(self) -> float:
        """How far through the plan it is, which picks its share of alpha."""
        return self.patients or self.look.at

    def with_threshold(self, claim: str, threshold: float | None, mirrors_harm: bool) -> "Stage":
        if claim != "efficacy":
            return self._replace(**{claim: threshold})  # type: ignore[arg-type]
        return self._replace(threshold=threshold, harm=threshold if mirrors_harm else self.harm)

    def threshold_of(self, claim: str) -> float | None:
        return getattr(self, "threshold" if claim == "efficacy" else claim)

    @property
    def end(self) -> Look:
        """Where the follow-up of those enrolled by then ends."""
        if self.follow_up is None or self.follow_up.look is None:
            return self.enrolled
        return at_least(self.follow_up.look, self.look)


def planned_stages(design: Design) -> list[Stage]:
    """Where the number pending is random, each look has the typical number."""
    plan, typical = plan_of(design), model_of(design).sampling.typical
    thresholds = zip(*map(design.thresholds, ("efficacy", "equivalence", "harm")), strict=True)
    rows = zip(plan.looks, plan.enrolled or plan.looks, thresholds, strict=True)
    return [
        Stage(typical(look), typical(end), k, efficacy, equivalence, harm, k == len(plan.looks) - 1)
        for k, (look, end, (efficacy, equivalence, harm)) in enumerate(rows)
    ]


def is_on_plan(design: Design, stages: Sequence[Stage]) -> bool:
    """Whether these are the first looks of the plan, each at exactly its size and allocation."""
    planned = planned_stages(design)

    def is_as_planned(stage: Stage, own: Stage) -> bool:
        seen, sizes = (
            [*each.look[1], each.look.at, *each.end[1], each.end.at] for each in (stage, own)
        )
        allocation = (stage.facts and stage.facts.allocation) or design.allocation
        return (
            (stage.planned, stage.is_last, stage.is_overruled) == (own.planned, own.is_last, False)
            and np.allclose(
                seen, sizes, rtol=1e-5, atol=0
            )  # as near as a rounded standard error comes
            and math.isclose(allocation, design.allocation)
        )

    return len(stages) <= len(planned) and all(map(is_as_planned, stages, planned))


def at_least(look: Look, floor: Look) -> Look:
    """Arm by arm, where the looks count patients."""
    if not any(look.sizes):
        return look._replace(at=max(look.at, floor.at))
    return by_arm(list(map(max, look.sizes, floor.sizes)))._replace(waits=look.waits)


def place_of(design: Design, facts: Facts) -> float | None:
    """Its size. Once a trial of counts has all its patients, only their exposure can show its progress."""
    if facts.look is None or facts.size is None:
        return facts.look and facts.look.at
    places = np.array([own.look.at for own in planned_stages(design)])
    is_early = np.abs(places - facts.look.at).argmin() < len(places) - 1
    return facts.look.at if is_early and facts.size >= places[-1] else facts.size


def stage_of(design: Design, facts: Facts, planned: Stage, is_last: bool) -> Stage:
    """A planned look, moved to where these facts put it."""
    look = (facts.look or planned.look)._replace(waits=is_last and planned.look.waits)
    stage, arms = planned._replace(look=look, enrolled=look, is_last=is_last), facts.data.arms
    place = place_of(design, facts)
    stage = stage._replace(facts=facts, patients=None if place == look.at else place)
    if is_last or not plan_of(design).enrolled:
        return stage
    if facts.data.total("pending") is None:
        return stage._replace(enrolled=at_least(planned.enrolled, look))
    pending = [0, *(own["pending"] for own in arms.values())][-2:]
    return stage._replace(enrolled=by_arm(np.add(look.sizes, pending).tolist()))


def after(stage: Stage, before: Stage) -> Stage:
    """The stage, with neither arm smaller than it was before."""
    look = at_least(stage.look, before.look)
    return stage._replace(look=look, enrolled=at_least(stage.enrolled, look))


def _with_exposure(stage: Stage, each: float) -> Stage:
    """A planned look of counts, if patients have brought ``each`` times the planned exposure so far.

    Any that they lack is taken as still to come.
    """
    if each <= 1:
        return stage
    look, end = (by_arm(np.multiply(own.sizes, each).tolist()) for own in stage[:2])
    return stage._replace(look=look, enrolled=end, patients=stage.place)


def with_the_rest(design: Design, stages: Sequence[Stage]) -> list[Stage]:
    """These interim looks, and then those of the plan that are still to come."""
    found, each = list(stages), stages[-1].look.at / (stages[-1].patients or math.inf)
    *interim, last = (_with_exposure(own, each) for own in planned_stages(design))
    for stage in interim:
        if stage.planned > found[-1].planned and stage.look.at > found[-1].look.at:
            found.append(after(stage, found[-1]))
    end = at_least(last.look, found[-1].enrolled)
    if end.at <= found[-1].look.at:
        # The planned end is past, so the last look is as soon as can be.
        more = end.at / 100 if design.looks.unit in CONTINUOUS else 1
        sizes = by_arm([end.sizes.control, end.sizes.treatment + more]).sizes
        end = end._replace(at=end.at + more, sizes=sizes if any(end.sizes) else end.sizes)
    return [*found, last._replace(look=end, enrolled=end)]


def planned_before(design: Design, stage: Stage) -> list[Stage]:
    """The planned looks that came before this one, as far as they can have."""
    found: list[Stage] = []
    for own in planned_stages(design)[: stage.planned]:
        look = own.look
        if any(look.sizes):
            look = by_arm(list(map(min, look.sizes, stage.look.sizes)))
        if (found[-1].look.at if found else 0) < look.at and own.look.at < stage.look.at:
            found.append(own._replace(look=look))
    return found


def _rules_as_given(design: Design, stages: Sequence[Stage]) -> Mapping[str, Any]:
    """Give each stage the rules of its planned look, with its own thresholds for the claims."""
    rules = rules_at(design, [stage.planned for stage in stages])
    for claim in ("efficacy", "harm"):
        if has_rule(design, claim):
            thresholds = [stage.threshold_of(claim) for stage in stages]
            rules[claim] = with_first_probability(rules[claim], thresholds)
    if design.equivalence:
        thresholds = [stage.equivalence for stage in stages]
        rules["equivalence"] = Equivalence(design.equivalence.between, thresholds)
    return rules


def latest_facts(stages: Sequence[Stage]) -> Facts | None:
    return next(filter(None, (own.follow_up or own.facts for own in reversed(stages))), None)


@functools.lru_cache(8)
def _planned_information(design: Design) -> Callable[[Look], float]:
    """What the plan expects of an estimate at any size: linear between its looks, and in proportion after."""
    looks, information = plan_of(design).looks, model_of(design).sampling.information
    sizes = [0, *(own.at for own in looks)]
    expected = [0, *(information(own) or 0 for own in looks)]
    return functools.lru_cache(4096)(
        lambda look: float(np.interp(look.at, sizes, expected) * max(look.at / sizes[-1], 1))
    )


def _informed(design: Design, stages: Sequence[Stage]) -> list[Callable[[Look], Look]]:
    """For each stage, what gives a look its information, at the pace at which it had come by then.

    A stage with no data has the pace of the latest that has. If the information seen fails to grow, as when
    the SD is first put too low, the earlier look takes the later one's pace.
    """
    if outcome_of(design.endpoint).arms:
        return [lambda look: look] * len(stages)
    planned, paces = _planned_information(design), list[float]()
    seen = [
        own.facts and own.facts.information and own.facts.information / planned(own.look)
        for own in stages
    ]
    pace, limit = next(filter(None, reversed(seen)), 1.0), math.inf
    for stage, own in zip(reversed(stages), reversed(seen), strict=True):
        pace = own if own and own * planned(stage.look) * _LEAST_GAIN < limit else pace
        paces.insert(0, pace)
        limit = pace * planned(stage.look)

    def at_pace(pace: float) -> Callable[[Look], Look]:
        return lambda look: look._replace(information=pace * planned(look))

    return list(map(at_pace, paces))


def _end_of(stage: Stage, informed: Callable[[Look], Look]) -> Look:
    end, seen = informed(stage.end), stage.follow_up and stage.follow_up.information
    is_gain = (
        seen
        and stage.end != stage.look
        and seen > _LEAST_GAIN * (informed(stage.look).information or 0)
    )
    return end._replace(information=seen) if is_gain else end


def _rules_of(
    plan: Plan,
    stage: Stage,
    efficacy: Groups,
    harm: Groups,
    equivalence: Groups,
    informed: Callable[[Look], Look],
) -> StoppingRules:
    """Its planned look's rules, with these posterior ones for the claims, and predictions from here."""

    def moved(own: Condition) -> Condition:
        if (ahead := own.prediction) is None:
            return own
        end = at_least(ahead.target, stage.enrolled)
        end = (
            stage.enrolled
            if ahead.of_enrolled
            else end._replace(waits=end.waits and not plan.enrolled)
        )
        ahead = ahead._replace(now=informed(stage.look), target=informed(end))
        return own._replace(upper=ahead) if own.lower is None else own._replace(lower=ahead)

    def each(groups: Groups) -> Groups:
        return tuple(tuple(map(moved, group)) for group in groups)

    rules = plan.rules[stage.planned]
    predictive = tuple(group for group in rules.efficacy if group[0].prediction)
    return rules._replace(
        efficacy=efficacy + each(predictive),
        futility=each(rules.futility),
        harm=harm,
        equivalence=equivalence,
        enrolment=() if stage.is_overruled else each(rules.enrolment),
    )


def as_final_test(design: Design, last: Stage) -> Stage:
    """The last look as it judges a follow-up, where a threshold may be raised and not lowered."""
    threshold, planned = last.threshold, design.thresholds()[-1]
    if threshold and planned and threshold < planned:
        return last._replace(threshold=planned, harm=design.thresholds("harm")[-1])
    return last._replace(threshold=threshold and planned and threshold)


def conducted(design: Design, stages: Sequence[Stage]) -> Design:
    """The design with these looks. Its sizes need not be whole, so no study file can hold it."""
    plan, given, timeline = plan_of(design), _rules_as_given(design, stages), design.timeline
    endpoint, seen, informed = design.endpoint, latest_facts(stages), _informed(design, stages)
    claims = [rule_by_look(endpoint, own, given[own], len(stages)) for own in ("efficacy", "harm")]
    claims.append(equivalence_by_look(endpoint, given["equivalence"], len(stages)))
    rules = tuple(_rules_of(plan, *own) for own in zip(stages, *claims, informed, strict=True))
    ends = tuple(map(_end_of, stages, informed)) if plan.enrolled else ()
    is_stricter = (
        stages[-1].is_last and as_final_test(design, stages[-1]).threshold == stages[-1].threshold
    )
    looks: Looks = copy.copy(design.looks)
    at, enrolled = tuple(stage.look.at for stage in stages), tuple(end.at for end in ends)
    check.settle(looks, at=at, control=None, enrolled=enrolled or None, by_enrolment=False)
    if timeline and timeline.patients and looks.unit != "time" and timeline.patients < at[-1]:
        timeline = dataclasses.replace(timeline, patients=int(at[-1]))
    if seen and seen.scale:
        endpoint = at_scale(endpoint, seen.scale.values)
    allocation = (seen and seen.allocation) or plan.setting.allocation
    plan = plan._replace(
        setting=Setting(endpoint, design.prior, allocation, timeline, looks.unit),
        looks=tuple(own(stage.look) for stage, own in zip(stages, informed, strict=True)),
        rules=rules,
        enrolled=ends,
        final_tests=(rules[-1] if is_stricter else plan.rules[-1],) * len(ends),
    )
    return with_plan(design, plan, endpoint=endpoint, looks=looks, timeline=timeline, **given)


def with_last_stage(before: Design, design: Design, stages: Sequence[Stage]) -> Design:
    """As `conducted`, where only the last stage's thresholds differ from those of ``before``.

    Only its plan changes, which serves a search, and takes no longer for many looks than for few.
    """
    plan = plan_of(before)
    if plan.enrolled or plan_of(design).predictions:
        return conducted(design, stages)
    own = plan_of(conducted(design, stages[-1:])).rules[-1]
    return with_plan(before, plan._replace(rules=(*plan.rules[:-1], own)))
