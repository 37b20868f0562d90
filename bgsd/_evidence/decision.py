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
from bgsd._base.notes import Displayed, Note, note, warn_of, warning
from bgsd._design.design import Design, assumed_stops
from bgsd._design.looks import Point
from bgsd._design.plan import conditions_of
from bgsd._design.predictive import success_threshold
from bgsd._design.rules import DECISIONS, Condition, Criterion, Stage
from bgsd._design.scenario import Scenario
from bgsd._evidence.departures import Arms, on_pending_patients, on_sizes, on_units, outcomes_in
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
            "model": str(note("model", endpoint=self.design.endpoint)),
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
    for key, count in (("efficacy", len(design.looks)), ("futility", design._futility_looks)):
        for number, group in enumerate(getattr(design, key).groups if index < count else (), 1):
            for criterion in group:
                # A criterion that is switched off still has its probability reported.
                always_on = Criterion(0.5, criterion.margin)
                shape = conditions_of(design.endpoint, key, always_on, count)[index]
                found = row(shape, conditions_of(design.endpoint, key, criterion, count)[index])
                rows[key].append({"margin": shape and shape.margins[0], **found, "group": number})
    for (condition,) in design._plan.stages[index].equivalence:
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


def _follow_up(design: Design, look: int | None, arms: Arms) -> tuple[int, Point, list[Note]]:
    """The look at which enrolment stopped, its patients, and a note if the look had to be inferred."""
    plan, notes = design._plan, []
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
            notes = [note("final_is_last_look")]
        elif size != ends[look - 1].at:
            notes = [note("look_inferred", look=look)]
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
    plan, count = design._plan, len(design.looks)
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
        notes.append(warning("conflict_at_look", is_last=is_last))
    notes += [*on_units(design, scenarios, arms), *on_sizes(design, point, arms)]
    notes += on_pending_patients(design, index, arms)
    predictive: dict[str, float | None] = {"at_last_look": None, "at_enrolled": None}
    if not is_last:
        predictive, said = predictions(design, interim)
        notes += said
    if not effect.is_proper:
        notes.append(note("no_posterior"))
    if decision == "futility" and not design.binding and not is_last:
        notes.append(note("may_go_on"))
    elif decision.removeprefix("stop_") in assumed_stops(design) and not is_last:
        notes.append(note("stop_is_assumed"))
    if decision == "stop_enrolment":
        notes.append(note("follow_up"))
    warn_of(notes)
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
