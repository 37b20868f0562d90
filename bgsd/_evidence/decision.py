"""The decision at one look, on real data."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from bgsd._base import checks as check
from bgsd._base.checks import InputError
from bgsd._base.notes import warn
from bgsd._base.shown import Displayed
from bgsd._design.design import Design, assumed_stops, futility_looks, plan_of
from bgsd._design.looks import Point
from bgsd._design.plan import conditions_of
from bgsd._design.predictive import success_threshold
from bgsd._design.rules import DECISIONS, Condition, Criterion, Stage
from bgsd._design.scenario import Scenario
from bgsd._evidence.departures import (
    Arms,
    model_in_words,
    notes_on,
    notes_on_pending,
    outcomes_in,
    warn_of_units,
)
from bgsd._evidence.posterior import EffectPosterior, posterior
from bgsd._evidence.prediction import Interim, predictions
from bgsd._models.effect_priors import prior_account
from bgsd._models.registry import truth_of

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, repr=False)
class Analysis(Displayed):
    """Each criterion's posterior probability, the decision, and the effect's estimate."""

    design: Design
    look: int
    decision: str
    posterior: EffectPosterior
    arms: dict[str, dict[str, Any]]
    notes: tuple[str, ...]
    _criteria: dict[str, list[dict[str, Any]]]
    data: dict[str, Any] = field(default_factory=dict, kw_only=True)
    """The account of what was read."""
    predictive: dict[str, float | None] = field(default_factory=dict, kw_only=True)
    """The chance of success ``at_last_look``, and ``at_enrolled`` where outcomes are pending."""
    is_final: bool = field(default=False, kw_only=True)
    """Whether this is the completed follow-up of a trial that stopped enrolling at ``look``."""
    _prior: dict[str, Any] | None

    @cached_property
    def effect(self) -> dict[str, float]:
        """The posterior ``median``, and the ``lower`` and ``upper`` ends of the central 95% interval."""
        quantiles = self.posterior.quantile([0.5, 0.025, 0.975]).tolist()
        return dict(zip(("median", "lower", "upper"), quantiles, strict=True))

    def to_dict(self) -> dict[str, Any]:
        """What ``bgsd analyse --json`` prints."""
        return {
            "data": self.data,
            "model": model_in_words(self.design.endpoint),
            "look": self.look,
            "decision": self.decision,
            "final": self.is_final,
            **self._criteria,
            "predictive": self.predictive,
            "effect": {key: v if math.isfinite(v) else None for key, v in self.effect.items()},
            "arms": self.arms,
            "notes": list(map(str, self.notes)),
            "prior_on_effect": self._prior,
        }

    def to_frame(self) -> pd.DataFrame:
        """One row for each criterion."""
        from bgsd._base.frames import with_thresholds

        rows = [{"rule": key} | row for key, own in self._criteria.items() for row in own]
        return with_thresholds(rows, "threshold")


def _criteria(
    design: Design, index: int, effect: EffectPosterior
) -> dict[str, list[dict[str, Any]]]:
    def row(shape: Condition | None, condition: Condition | None) -> dict[str, Any]:
        chance = None if shape is None else float(np.clip(shape.probability(effect.cdf), 0, 1))
        return {
            "posterior_probability": chance,
            "threshold": condition and condition.threshold,
            "met": bool(condition and chance is not None and chance > condition.cutoff),
        }

    rows: dict[str, list[dict[str, Any]]] = {"efficacy": [], "futility": [], "equivalence": []}
    for key, count in (("efficacy", len(design.looks)), ("futility", futility_looks(design))):
        for number, group in enumerate(getattr(design, key).groups if index < count else (), 1):
            for criterion in group:
                # A criterion that is switched off still has its probability reported.
                always_on = Criterion(0.5, criterion.margin)
                shape = conditions_of(design.endpoint, key, always_on, count)[index]
                found = row(shape, conditions_of(design.endpoint, key, criterion, count)[index])
                rows[key].append({"margin": shape and shape.margins[0], **found, "group": number})
    for (condition,) in plan_of(design).stages[index].equivalence:
        rows["equivalence"].append({"between": condition.margins, **row(condition, condition)})
    return rows


def _predictive_criteria(stage: Stage, interim: Interim) -> list[dict[str, Any]]:
    rules = {
        "efficacy_above": stage.efficacy,
        "stop_enrolment_above": stage.enrolment,
        "futility_below": stage.futility,
    }
    return [
        {
            "key": key,
            "predictive_probability": interim.success(condition.prospect.of_enrolled),
            "threshold": success_threshold(condition)[1],
            "met": bool(condition.probability(interim.below) > condition.cutoff),
        }
        for key, groups in rules.items()
        for condition, *_ in groups
        if condition.prospect
    ]


def _follow_up(design: Design, look: int | None, arms: Arms) -> tuple[int, Point, list[str]]:
    """The look at which enrolment stopped, its patients, and a note if the look had to be inferred."""
    plan, notes = plan_of(design), []
    if pending := sum(own.get("pending", 0) for own in arms.values()):
        raise InputError(
            "final", None, f"needs the completed follow-up, but {pending:,} are still pending"
        )
    ends = {index: plan.enrolled[index] for index in plan.branches} | {
        len(plan.points) - 1: plan.points[-1]
    }
    if look is None:
        size = sum(outcomes_in(design, arms))
        look = 1 + min(ends, key=lambda index: abs(ends[index].at - size))
        if not plan.branches:
            notes = [
                "No rule of this design stops enrolment, so its final analysis is the last look."
            ]
        elif size != ends[look - 1].at:
            notes = [f"No look was given, so look {look} is taken, as the nearest in enrolment."]
    if look - 1 not in ends:
        problem = (
            "has no rule that stops enrolment, so its follow-up is no final analysis of this design"
        )
        raise InputError("look", look, problem)
    return look, ends[look - 1], notes


def analyse(
    design: Design,
    scenarios: Sequence[Scenario],
    control: Mapping[str, Any] | None,
    treatment: Mapping[str, Any],
    look: int | None,
    final: bool = False,
) -> Analysis:
    """``final`` applies the last look's rules to the follow-up of a trial that stopped enrolling."""
    plan, count = plan_of(design), len(design.looks)
    arms = {
        name: dict(own) for name, own in (("control", control), ("treatment", treatment)) if own
    }
    if look is None and not final:
        raise InputError("look", None, f"is needed, from 1 to {count}")
    if look is not None and (look := check.whole("look", look, 1, check.MAX_LOOKS)) > count:
        raise InputError("look", look, f"must be from 1 to {count}, as planned")
    number, point, notes = (
        _follow_up(design, look, arms)
        if final or look is None
        else (look, plan.points[look - 1], [])
    )
    is_last = final or number == count
    index, effect = (
        (count if is_last else number) - 1,
        posterior(design.endpoint, design.prior, control, treatment),
    )
    stage, interim = plan.stages[index], Interim(design, index, control, treatment)

    def met(condition: Condition) -> np.bool_:
        return np.bool_(condition.probability(interim.below) > condition.cutoff)

    undecided = "inconclusive" if design.futility_at_end else "no_efficacy"
    decision = (undecided if is_last else "continue", *DECISIONS)[stage.decision(met, np.False_)]
    if stage.decide(met, np.False_).conflict:
        then = "lets neither decide" if is_last else "says to continue"
        warn(f"Efficacy and futility both hold, and on_conflict {then}.")
    warn_of_units(design, scenarios, arms)
    notes += notes_on(design, point, arms) + notes_on_pending(design, index, arms)
    predictive: dict[str, float | None] = {"at_last_look": None, "at_enrolled": None}
    if not is_last:
        predictive, said = predictions(design, interim)
        notes += said
    if not effect.is_proper:
        notes.append("With a flat prior these data give no posterior, so each probability is 0.5.")
    if decision == "futility" and not design.binding and not is_last:
        notes.append("The futility rule is non-binding, so the trial may go on.")
    elif decision.removeprefix("stop_") in assumed_stops(design) and not is_last:
        notes.append("The design's type I error assumes that this stop is obeyed.")
    if decision == "stop_enrolment":
        notes.append("Follow up those enrolled, and then analyse their outcomes with --final.")
    criteria = _criteria(design, index, effect) | {
        "predictive_rules": _predictive_criteria(stage, interim)
    }
    prior = prior_account(design, truth_of(design, scenarios[0]) if scenarios else None)
    return Analysis(
        design,
        number,
        decision,
        effect,
        arms,
        tuple(notes),
        criteria,
        prior,
        predictive=predictive,
        is_final=final,
    )
