"""The decision at one look on real data, and the probabilities behind it."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from bgsd._base.checks import InputError
from bgsd._base.notes import Displayed, Note, as_warning
from bgsd._base.suspicion import suspect
from bgsd._design.design import Design, assumed_stops, looks_testing, plan_of
from bgsd._design.endings import BY_CRITERIA, DECISIONS, OUTRIGHT
from bgsd._design.endpoint import Endpoint, outcome_of
from bgsd._design.plan import conditions_of, success_threshold
from bgsd._design.rules import Condition, Criterion, StoppingRules, holds
from bgsd._evidence.facts import Facts
from bgsd._evidence.interim import Interim
from bgsd._evidence.posterior import EffectPosterior
from bgsd._models.registry import data_of

if TYPE_CHECKING:
    import pandas as pd


STOP_FOR_HARM = "The protocol calls for the trial to stop now, for harm."


def favoured(endpoint: Endpoint, effect: float | None) -> str | None:
    """The arm that did better, by an effect of treatment against control."""
    if effect is None or effect == endpoint.no_effect:
        return None
    return (
        "treatment" if (effect < endpoint.no_effect) == (endpoint.better == "lower") else "control"
    )


class Workings(NamedTuple):
    """What lies behind an `Analysis`, as a plain value."""

    facts: Facts
    criteria: dict[str, list[dict[str, Any]]]
    """By rule, each criterion's probability, its threshold and whether it is met."""
    endpoint: Endpoint
    """The study's endpoint, at the scale that this look saw."""
    observed: float
    """The effect that the data show, with no prior."""
    looks: int
    """How many looks the trial is now to have."""
    conducted: tuple[Design, int]
    """The design as it was conducted, and this look's index in it."""
    conflict: str = ""
    """The rule, futility or harm, that held together with efficacy, if neither could decide."""
    prior_account: dict[str, Any] | None = None
    mc_se_type1: float | None = None
    mc_se_conditional_power: dict[str, float] | None = None


@dataclass(frozen=True, repr=False)
class Analysis(Displayed):
    """The decision at a look, and the probabilities behind it.

    Attributes
    ----------
    design : Design
        The design.
    look : int
        Counted from 1.
    decision : str
        ``"continue"``, ``"efficacy"``, ``"futility"``, ``"harm"``, ``"equivalence"`` or
        ``"stop_enrolment"``. A last look that decides nothing gives ``"no_efficacy"``, or
        ``"inconclusive"`` with ``futility_at_end``.
    posterior : EffectPosterior
        The effect's distribution.
    arms : dict
        Each arm's summary of the data.
    notes : tuple of str
        How the data differ from the plan or the model, and what is wrong with the study.
    data : dict
        The account of what was read.
    predictive : dict
        The chance of success ``at_last_look``, and ``at_enrolled`` where outcomes are pending.
    estimate : dict or None
        Where the analysis is of an estimate: its ``value`` as a ratio or a difference, the ``se`` of
        the difference or of the log, and the ``information``.
    from_plan : tuple of str
        What the data did not give, so that the plan's value stands in.
    is_final : bool
        Whether this is the completed follow-up of a trial that stopped enrolling at ``look``.
    type1_error : float or None
        With this look at the size reached, and the others as planned. If it is ``None``, a note says why.
    alpha_met : bool or None
        Whether that is within alpha. It is ``None`` without a target, or if that cannot be told.
    conditional_power : dict or None
        At an interim look: by scenario, the chance that the last look would end in efficacy.

    Examples
    --------
    >>> import bgsd
    >>> design = bgsd.Design(bgsd.Binary(better="lower"), [100, 200], efficacy=bgsd.Criterion(0.985))
    >>> look = [{"arm": "control", "n": 50, "events": 22}, {"arm": "treatment", "n": 50, "events": 14}]
    >>> result = bgsd.Study(design).analyse(look, 1)
    >>> result.decision, round(result.effect["median"], 3)
    ('continue', -0.155)
    """

    design: Design
    look: int
    decision: str
    posterior: EffectPosterior
    arms: dict[str, dict[str, Any]]
    notes: tuple[str, ...]
    _workings: Workings
    data: dict[str, Any] = field(default_factory=dict, kw_only=True)
    predictive: dict[str, float | None] = field(default_factory=dict, kw_only=True)
    estimate: dict[str, float | None] | None = field(default=None, kw_only=True)
    is_final: bool = field(default=False, kw_only=True)
    type1_error: float | None = field(default=None, kw_only=True)
    alpha_met: bool | None = field(default=None, kw_only=True)
    conditional_power: dict[str, float | None] | None = field(default=None, kw_only=True)
    from_plan: tuple[str, ...] = field(default=(), kw_only=True)

    @property
    def reached(self) -> float | None:
        """The look's size, in the unit of the plan's looks, if the data give it."""
        return self._workings.facts.size

    @property
    def favours(self) -> str | None:
        """Where the analysis is of an estimate, the arm that did better: treatment or control."""
        return favoured(self.design.endpoint, (self.estimate or {}).get("value"))

    @cached_property
    def effect(self) -> dict[str, float]:
        """The posterior ``median``, and the ``lower`` and ``upper`` ends of the central 95% interval."""
        quantiles = self.posterior.quantile([0.5, 0.025, 0.975]).tolist()
        return dict(zip(("median", "lower", "upper"), quantiles, strict=True))

    def to_dict(self) -> dict[str, Any]:
        """What ``bgsd analyse --json`` prints.

        Returns
        -------
        dict
            Plain values.
        """
        return {
            "data": self.data,
            "model": say_model(self.design.endpoint),
            "look": self.look,
            "decision": self.decision,
            "final": self.is_final,
            "reached": self.reached,
            "information": self._workings.facts.information,
            "from_plan": list(self.from_plan),
            **self._workings.criteria,
            "predictive": self.predictive,
            "conditional_power": self.conditional_power,
            "type1_error": self.type1_error,
            "alpha_met": self.alpha_met,
            "mc_se_type1": self._workings.mc_se_type1,
            "mc_se_conditional_power": self._workings.mc_se_conditional_power,
            "effect": {key: v if math.isfinite(v) else None for key, v in self.effect.items()},
            "arms": self.arms,
            **({"estimate": self.estimate, "favours": self.favours} if self.estimate else {}),
            "notes": list(map(str, self.notes)),
            "prior_on_effect": self._workings.prior_account,
        }

    def to_frame(self) -> pd.DataFrame:
        """The criteria as a table.

        Returns
        -------
        pandas.DataFrame
            A row for each, with its probability, its threshold and whether it is met.
        """
        from bgsd._base.frames import with_thresholds

        rows = [{"rule": key} | row for key, own in self._workings.criteria.items() for row in own]
        return with_thresholds(rows, "threshold")


def workings_of(analysis: Analysis) -> Workings:
    return analysis._workings


def with_workings(analysis: Analysis, **changes: Any) -> Analysis:
    return replace(analysis, _workings=analysis._workings._replace(**changes))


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

    rows: dict[str, list[dict[str, Any]]] = {rule: [] for rule in OUTRIGHT}
    for key in BY_CRITERIA:
        count = looks_testing(design, key)
        for number, group in enumerate(getattr(design, key).groups if index < count else (), 1):
            for criterion in group:
                # A criterion that is switched off still has its probability reported.
                always_on = Criterion(0.5, criterion.margin)
                shape = conditions_of(design.endpoint, key, always_on, count)[index]
                found = row(shape, conditions_of(design.endpoint, key, criterion, count)[index])
                rows[key].append({"margin": shape and shape.margins[0], **found, "group": number})
    for (condition,) in plan_of(design).rules[index].equivalence:
        rows["equivalence"].append({"between": condition.margins, **row(condition, condition)})
    return rows


def _predictive_criteria(rules: StoppingRules, interim: Interim) -> list[dict[str, Any]]:
    given = {
        "efficacy_above": rules.efficacy,
        "stop_enrolment_above": rules.enrolment,
        "futility_below": rules.futility,
    }
    return [
        {
            "key": key,
            "predictive_probability": interim.success(condition.prediction),
            "threshold": success_threshold(condition)[1],
            "met": bool(interim.met(condition)),
        }
        for key, groups in given.items()
        for condition, *_ in groups
        if condition.prediction
    ]


def _described(design: Design, interim: Interim) -> dict[str, float | None]:
    information, value, _ = interim.arms[1]
    if not information:
        return {"value": None, "se": None, "information": information}
    value = float(outcome_of(design.endpoint).contrast.link.back(value))
    return {"value": value, "se": information**-0.5, "information": information}


def against_timeline(rules: StoppingRules | None, interim: Interim, facts: Facts) -> Iterator[Note]:
    """Where a prediction takes from the timeline what the data contradict, or cannot confirm."""
    is_by_events = facts.data.total("events") == facts.size
    if interim.rests_on_timeline and is_by_events and facts.data.total("n") is None:
        yield Note(
            "The predictive probability rests on the timeline, which could not be checked "
            "against these data. Give each arm's number of patients, as `n`."
        )
    elif found := interim.at_pace_seen():
        pace, other = found
        if rules and rules.decision_number(other.met, np.False_) != rules.decision_number(
            interim.met, np.False_
        ):
            finding = (
                f"fits recruitment at {pace:.2g} times the timeline's rate, and at that rate the predictive "
                "rule would decide otherwise"
            )
            suspect("timeline", facts.data.name, finding, "Update the timeline")
        chance = other.success(other.prediction(False))
        yield as_warning(_say_other_pace(pace, chance, is_by_events))


def _predictions(
    design: Design, index: int, interim: Interim, facts: Facts
) -> tuple[dict[str, float | None], list[Note]]:
    """``at_last_look`` and ``at_enrolled``, and what must be said of them."""
    found: dict[str, float | None] = {"at_last_look": None, "at_enrolled": None}
    plan = plan_of(design)
    try:
        found["at_last_look"] = interim.success(interim.prediction(False))
        if interim.pending is not None or plan.enrolled:
            found["at_enrolled"] = interim.success(interim.prediction(True))
    except InputError as error:  # a rule that needs it has already raised this
        return found, [Note(f"The predictive probability {error.problem}.")]
    return found, [
        *against_timeline(plan.rules[index], interim, facts),
        *interim.assumptions(),
    ]


def _consequences(design: Design, decision: str) -> Iterator[Note]:
    """Of a decision at an interim look."""
    if decision == "futility" and not design.binding:
        yield Note("The futility rule is non-binding, so the trial may go on.")
    elif decision == "harm":
        yield Note(STOP_FOR_HARM)
    if decision.removeprefix("stop_") in assumed_stops(design):
        yield Note("The design's type I error assumes that this stop is obeyed.")
    if decision == "stop_enrolment":
        yield Note(
            "Follow up those enrolled, and then give their outcomes to `analyse --final`, or "
            "to `monitor`."
        )


def analyse(design: Design, index: int, facts: Facts, may_predict: bool = True) -> Analysis:
    """By the rules of the look at ``index``, in the design as it was conducted."""
    is_last, data = index == len(design.looks) - 1, facts.data
    rules, interim = plan_of(design).rules[index], Interim(design, index, facts)
    undecided = "inconclusive" if design.futility_at_end else "no_efficacy"
    decisions = (undecided if is_last else "continue", *DECISIONS)
    decision, notes = decisions[rules.decision_number(interim.met, np.False_)], []
    conflict = ""
    if rules.decide(interim.met, np.False_).conflict:
        conflict = "harm" if holds(rules.harm, interim.met, False) else "futility"
        notes.append(as_warning(_say_conflict_at_look(is_last, conflict)))
    notes += map(Note, filter(None, [say_own_fit(design, facts)]))
    predictive: dict[str, float | None] = {"at_last_look": None, "at_enrolled": None}
    if may_predict and not is_last:
        predictive, said = _predictions(design, index, interim, facts)
        notes += said
    if not interim.effect.is_proper:
        notes.append(
            Note("These data are too few to give a posterior, so each probability is 0.5.")
        )
    notes += [] if is_last else _consequences(design, decision)
    criteria = _criteria(design, index, interim.effect)
    criteria["predictive_rules"] = _predictive_criteria(rules, interim)
    observed = float(data_of(design.endpoint).observed(*interim.arms))
    return Analysis(
        design,
        index + 1,
        decision,
        interim.effect,
        data.arms,
        (*notes, *data.notes),
        Workings(
            facts, criteria, design.endpoint, observed, len(design.looks), (design, index), conflict
        ),
        data=data.account,
        predictive=predictive,
        estimate=_described(design, interim) if data.estimate else None,
    )


def say_model(endpoint: Endpoint) -> str:
    """What the analysis assumes. An exposure, an SD or a standard error is the data's own."""
    outcome = outcome_of(endpoint)
    wording = outcome.wording
    is_replaced = data_of(endpoint).exposure or not outcome.arms or wording.at_a_look
    return f"{wording.model} {wording.at_a_look if is_replaced else wording.assumption}".strip()


def say_own_fit(design: Design, facts: Facts) -> str:
    """Where the study names an analysis, and the result is not that model's but bgsd's."""
    if not (design.names.analysis and facts.data.arms):
        return ""
    named = f"The protocol's analysis is {design.names.analysis}; if that differs, "
    if facts.data.estimate:
        return (
            "This estimate was fitted to the patients' rows by Cox's model, with the arm as its only term. "
            f"{named}its own estimate must be supplied, and decides."
        )
    return (
        f"This result is adjusted for no covariate or stratum. {named}the study needs an endpoint of type "
        "estimate, to decide by that model's own estimate."
    )


def _say_conflict_at_look(is_last: bool, rule: str) -> str:
    then = "lets neither decide" if is_last else "says to continue"
    return f"Efficacy and {rule} both hold, and on_conflict {then}."


def _say_other_pace(pace: float, chance: float, is_by_events: bool) -> str:
    what = "number of patients" if is_by_events else "time at risk"
    return (
        f"The {what} in the data contradicts the timeline, on which the predictive probability rests, "
        f"so that cannot be relied on. Recruitment at {pace:.2g} times the planned rate would explain the "
        f"data, and would make the probability {chance:.3f}. Unplanned dropout is another possible cause. "
        "Update the timeline before acting on it."
    )
