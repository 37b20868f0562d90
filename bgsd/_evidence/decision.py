"""The decision at one look on real data, and the chance of eventual success."""

from __future__ import annotations

import functools
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from bgsd._base import checks as check
from bgsd._base.checks import InputError
from bgsd._base.notes import Displayed, Note, note, warn_of, warning, warnings_in
from bgsd._base.runtime import Array
from bgsd._design import recruitment
from bgsd._design.design import Design, assumed_stops
from bgsd._design.looks import Look, Sizes
from bgsd._design.plan import conditions_of, success_threshold
from bgsd._design.rules import (
    DECISIONS,
    Condition,
    Criterion,
    Margin,
    PredictionTarget,
    StoppingRules,
)
from bgsd._design.scenario import Scenario
from bgsd._evidence.departures import (
    Arms,
    on_information,
    on_pending_patients,
    on_sizes,
    on_units,
    outcomes_in,
)
from bgsd._evidence.posterior import EffectPosterior, posterior
from bgsd._models.effect_priors import prior_account
from bgsd._models.registry import data_of, model_of, truth_of
from bgsd._priors.arms import ArmPriors
from bgsd._priors.mixture import Arm

if TYPE_CHECKING:
    import pandas as pd

_Summary = Mapping[str, Any]


class LookData(NamedTuple):
    """What was read at one look. Beside an ``estimate``, any arms only describe the patients behind it."""

    name: str  # of the file, or the table's place among others
    arms: Arms
    estimate: Mapping[str, Any] | None
    account: dict[str, Any]
    notes: tuple[str, ...]

    @property
    def summaries(self) -> tuple[_Summary | None, _Summary]:
        """The control's and the treatment's, as the posterior takes them."""
        if not self.estimate:
            return self.arms.get("control"), self.arms["treatment"]
        events = {"events": sum(own["events"] for own in self.arms.values())} if self.arms else {}
        return None, {**self.estimate, **events}


class Interim:
    """Real data at a look. Their own sizes count, and not the plan's."""

    def __init__(
        self, design: Design, index: int, control: _Summary | None, treatment: _Summary
    ) -> None:
        self._design, self._plan, self._index = design, design._plan, index
        data, self._probabilities = data_of(design.endpoint), model_of(design).probabilities
        self._summaries = [control or {}, treatment]
        self.arms = [data.arm(own) if own else Arm(0, 0) for own in self._summaries]
        outcome = design.endpoint._outcome
        self._exposure, self._is_estimate = outcome.exposure, outcome.is_estimate
        self._counts_patients = (
            design.looks.unit == "patients" and outcome.takes_pending and not outcome.is_estimate
        )
        self.is_marked = any("pending" in own for own in self._summaries)
        """Whether the data say who is pending."""
        self.cdf = functools.cache(self._cdf)

    @property
    def known(self) -> Array:
        """Patients with an outcome, by arm."""
        pairs = zip(self._summaries, self.arms, strict=True)
        return np.array([own.get("n", arm.size / self._exposure) for own, arm in pairs])

    @property
    def worth(self) -> Array:
        """By arm, the data's size in patients who are followed in full."""
        return np.array([arm.size for arm in self.arms]) / self._exposure

    @property
    def _to_complete(self) -> Array:
        """In the same unit, the exposure that the patients in the data still have to come."""
        lacking = self.known - self.worth
        return np.where(lacking > 1e-9, lacking, 0)

    def unfinished(self) -> Iterator[Note]:
        """If the patients in the data have less exposure than the study gives each."""
        if self._counts_patients and self._to_complete.any():
            lacking = self._to_complete.sum() * self._exposure
            yield note(
                "exposure_to_come", patients=self.known.sum(), lacking=lacking, each=self._exposure
            )

    @property
    def pending(self) -> Array | None:
        """By arm: the data's, or else what the plan's enrolment leaves."""
        if not self._counts_patients or not (self.is_marked or self._plan.enrolled):
            return None
        if self.is_marked:
            return np.array([own.get("pending", 0) for own in self._summaries])
        enrolled = self._plan.enrolled[self._index]
        if self.known.sum() > enrolled.at:
            problem = (
                f"have {self.known.sum():,.10g} outcomes, more than the {enrolled.at:,} patients that "
                f"look {self._index + 1} plans to have enrolled; check the look's number, or say how "
                "many are pending, even if none, in a `pending` column"
            )
            raise InputError("data", None, problem)
        return np.asarray((enrolled.sizes - self.known).clip(0))

    def overrun(self) -> Iterator[Note]:
        """If the data are already past the last look, so that a prediction cannot end there."""
        last, unit = self._plan.looks[-1], self._design.looks.unit
        if unit == "events" and (self._events or 0) >= last.at:
            yield note("events_all_in", events=last.at)
        elif not self._design.endpoint._has_arms:
            planned = model_of(self._design).sampling.information(last)
            yield note("information_to_come", reached=self.arms[1].size, planned=planned)
        if self._counts_patients:
            arms = slice(0 if self._plan.setting.has_control else 1, None)
            ends = np.maximum(
                self.known + (0 if self.pending is None else self.pending), last.sizes
            )
            if not np.allclose(ends, last.sizes):
                yield note(
                    "prediction_overruns", reached=ends[arms].tolist(), planned=last.sizes[arms]
                )

    @property
    def _events(self) -> int | None:
        """Those in the data, if they say."""
        arms = list(filter(None, self._summaries))
        return sum(own["events"] for own in arms) if all("events" in own for own in arms) else None

    @property
    def _enrolled(self) -> int | None:
        """The patients in the data, if they say."""
        arms = list(filter(None, self._summaries))
        return sum(own["n"] for own in arms) if all("n" in own for own in arms) else None

    @property
    def _now(self) -> Look:
        """A survival look by patients falls when the last of those in the data enrolled."""
        planned = self._plan.looks[self._index]
        if self._is_estimate and self._design.looks.unit == "events" and self._events:
            return planned._replace(at=self._events)
        if self._counts_patients or self._design.looks.unit != "patients" or not self._enrolled:
            return planned
        return planned._replace(at=min(self._enrolled, self._plan.looks[-1].at))

    def against_timeline(self) -> list[Note]:
        """A warning, if a prediction takes from the timeline what the data contradict."""
        prediction = self.prediction(False)._replace(now=self._now)
        source, timeline = self._probabilities.predictions(prediction.prior), self._design.timeline
        control, treatment = self.arms
        is_by_events = self._design.looks.unit == "events"
        if source.uses_timeline and is_by_events and self._enrolled is None:
            return [note("timeline_unchecked")]
        pace = source.pace(control, treatment, self._enrolled, prediction)
        if timeline is None or pace is None:
            return []
        design = self._design.replace(timeline=recruitment.at_pace(timeline, pace))
        other = Interim(design, self._index, *self._summaries).success(False)
        return [warning("other_pace", pace=pace, chance=other, is_by_events=is_by_events)]

    def target(self, prediction: PredictionTarget) -> Look:
        if not self._counts_patients:
            return prediction.target
        more = np.zeros(2) if self.pending is None else self.pending
        if not prediction.of_enrolled:
            more = np.maximum(more, self._plan.looks[-1].sizes - self.known)
        sizes = (self.worth + self._to_complete + more).tolist()
        return Look(sum(sizes), Sizes(*(round(own) if own == round(own) else own for own in sizes)))

    def _cdf(self, margin: Margin) -> float:
        if isinstance(margin, PredictionTarget):
            margin = margin._replace(now=self._now, target=self.target(margin))
        control, treatment = self.arms
        return float(self._probabilities.cdf(control, treatment, margin)[0])

    def prediction(self, of_enrolled: bool) -> PredictionTarget:
        plan, rules = self._plan, self._design.predictive
        if not plan.rules[-1].efficacy:
            raise InputError("predictive", None, "needs an efficacy rule at the last look")
        target = plan.enrolled[self._index] if of_enrolled and plan.enrolled else plan.looks[-1]
        return PredictionTarget(
            plan.looks[self._index],
            target,
            plan.rules[-1].as_success(),
            rules.prior if rules else None,
            of_enrolled,
        )

    def success(self, of_enrolled: bool, prior: ArmPriors | None = None) -> float:
        """At the last look, or among those already enrolled; with the study's prior, or this one."""
        prediction = self.prediction(of_enrolled)
        prediction = prediction._replace(prior=prior or prediction.prior)
        return self.cdf(prediction) if prediction.is_lower else 1 - self.cdf(prediction)


def _predictions(design: Design, interim: Interim) -> tuple[dict[str, float | None], list[Note]]:
    """``at_last_look`` and ``at_enrolled``, and what must be said of them."""
    found: dict[str, float | None] = {"at_last_look": None, "at_enrolled": None}
    pending = interim.pending
    try:
        found["at_last_look"] = interim.success(False)
        if pending is not None or design._plan.enrolled:
            found["at_enrolled"] = interim.success(True)
    except InputError as error:  # a rule that needs it has already raised this
        return found, [note("no_prediction", reason=error)]
    accuracy = design.endpoint._outcome.wording.predictions
    notes = interim.against_timeline()
    if accuracy and not warnings_in(notes):
        notes.insert(0, Note(accuracy))
    notes += [*interim.overrun(), *interim.unfinished()]
    if pending is not None:
        notes.append(note("pending_carry_no_information"))
        if not interim.is_marked:
            notes.append(note("pending_assumed", count=pending.sum()))
    return found, notes


def predictive_probability(
    design: Design, look: int, control: _Summary | None = None, treatment: _Summary | None = None
) -> float:
    """The chance that the last look will end in efficacy, given the data at an earlier one.

    Looks in between are ignored.

    Parameters
    ----------
    design : Design
        The design.
    look : int
        The look that has been reached, counted from 1.
    control, treatment : dict, optional
        An arm's summary, such as ``{"n": 50, "events": 22}``. One arm takes ``treatment`` alone.

    Returns
    -------
    float
        The predictive probability.

    Examples
    --------
    >>> import bgsd
    >>> design = bgsd.Design(bgsd.Binary(better="lower"), [100, 200], efficacy=bgsd.Criterion(0.985))
    >>> data = {"n": 50, "events": 22}, {"n": 50, "events": 14}
    >>> round(bgsd.predictive_probability(design, 1, *data), 3)
    0.565
    """
    index = check.whole("look", look, 1, len(design.looks)) - 1
    if treatment is None or (control is not None) != design.endpoint._has_arm_priors:
        problem = "are both needed; with a goal or an estimate, treatment alone"
        raise InputError("control and treatment", None, problem)
    interim = Interim(design, index, control, treatment)
    chance = interim.success(False)
    if index < len(design.looks) - 1:
        warn_of(interim.against_timeline())
    return chance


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
        ``"continue"``, ``"efficacy"``, ``"futility"``, ``"equivalence"`` or ``"stop_enrolment"``. A
        last look that decides nothing gives ``"no_efficacy"``, or ``"inconclusive"`` with
        ``futility_at_end``.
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
    is_final : bool
        Whether this is the completed follow-up of a trial that stopped enrolling at ``look``.
    type1_error : float or None
        With this look at the size reached, and the others as planned. If it is ``None``, a note says why.
    alpha_met : bool or None
        Whether that is within alpha. It is ``None`` without a target, or if that cannot be told.
    conditional_power : dict or None
        At an interim look: by scenario, the chance that the last look would end in efficacy.
    """

    design: Design
    look: int
    decision: str
    posterior: EffectPosterior
    arms: dict[str, dict[str, Any]]
    notes: tuple[str, ...]
    _criteria: dict[str, list[dict[str, Any]]]
    data: dict[str, Any] = field(default_factory=dict, kw_only=True)
    predictive: dict[str, float | None] = field(default_factory=dict, kw_only=True)
    estimate: dict[str, float | None] | None = field(default=None, kw_only=True)
    is_final: bool = field(default=False, kw_only=True)
    type1_error: float | None = field(default=None, kw_only=True)
    alpha_met: bool | None = field(default=None, kw_only=True)
    conditional_power: dict[str, float | None] | None = field(default=None, kw_only=True)
    _mc_se: Mapping[str, Any] = field(default_factory=dict, kw_only=True)
    _prior: dict[str, Any] | None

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
            "model": str(note("model", endpoint=self.design.endpoint)),
            "look": self.look,
            "decision": self.decision,
            "final": self.is_final,
            **self._criteria,
            "predictive": self.predictive,
            "conditional_power": self.conditional_power,
            "type1_error": self.type1_error,
            "alpha_met": self.alpha_met,
            **{f"mc_se_{key}": self._mc_se.get(key) for key in ("type1", "conditional_power")},
            "effect": {key: v if math.isfinite(v) else None for key, v in self.effect.items()},
            "arms": self.arms,
            **({"estimate": self.estimate} if self.estimate else {}),
            "notes": list(map(str, self.notes)),
            "prior_on_effect": self._prior,
        }

    def to_frame(self) -> pd.DataFrame:
        """The criteria as a table.

        Returns
        -------
        pandas.DataFrame
            A row for each, with its probability, its threshold and whether it is met.
        """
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
    for (condition,) in design._plan.rules[index].equivalence:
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
            "predictive_probability": interim.success(condition.prediction.of_enrolled),
            "threshold": success_threshold(condition)[1],
            "met": bool(condition.probability(interim.cdf) > condition.cutoff),
        }
        for key, groups in given.items()
        for condition, *_ in groups
        if condition.prediction
    ]


def _follow_up(design: Design, look: int | None, arms: Arms) -> tuple[int, Look, list[Note]]:
    """The look at which enrolment stopped, its patients, and a note if the look had to be inferred."""
    plan, notes = design._plan, []
    if pending := sum(own.get("pending", 0) for own in arms.values()):
        raise InputError(
            "final", None, f"needs the completed follow-up, but {pending:,} are still pending"
        )
    ends = {index: plan.enrolled[index] for index in plan.branches} | {
        len(plan.looks) - 1: plan.looks[-1]
    }
    if look is None and not arms:
        if plan.branches:
            raise InputError(
                "look", None, "is needed, since an estimate does not show the enrolment"
            )
        look, notes = len(plan.looks), [note("final_is_last_look")]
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


def _described(design: Design, estimate: Mapping[str, Any]) -> dict[str, float | None]:
    information, value, _ = data_of(design.endpoint).arm(estimate)
    value = float(design.endpoint._contrast.link.back(value))
    found = {"value": value, "se": estimate["se"]} if information else {"value": None, "se": None}
    return found | {"information": information}


def analyse(
    design: Design,
    scenarios: Sequence[Scenario],
    data: LookData,
    look: int | None,
    final: bool = False,
    is_as_planned: bool = True,
) -> Analysis:
    """``final`` applies the last look's rules to the follow-up of a trial that stopped enrolling.

    Unless the look ``is_as_planned``, its size is not compared with the plan's.
    """
    plan, count = design._plan, len(design.looks)
    arms, estimate, (control, treatment) = data.arms, data.estimate, data.summaries
    if look is None and not final:
        raise InputError("look", None, f"is needed, from 1 to {count}")
    if look is not None and (look := check.whole("look", look, 1, check.MAX_LOOKS)) > count:
        raise InputError("look", look, f"must be from 1 to {count}, as planned")
    number, place, notes = (
        _follow_up(design, look, arms)
        if final or look is None
        else (look, plan.looks[look - 1], [])
    )
    is_last = final or number == count
    index, effect = (
        (count if is_last else number) - 1,
        posterior(design.endpoint, design.prior, control, treatment),
    )
    rules, interim = plan.rules[index], Interim(design, index, control, treatment)

    def met(condition: Condition) -> np.bool_:
        return np.bool_(condition.probability(interim.cdf) > condition.cutoff)

    undecided = "inconclusive" if design.futility_at_end else "no_efficacy"
    decision = (undecided if is_last else "continue", *DECISIONS)[
        rules.decision_number(met, np.False_)
    ]
    if rules.decide(met, np.False_).conflict:
        notes.append(warning("conflict_at_look", is_last=is_last))
    if arms:
        notes += on_units(design, scenarios, arms)
        notes += on_sizes(design, place if is_as_planned else None, arms)
        notes += on_pending_patients(design, index, arms)
    elif is_as_planned:
        notes += on_information(design, place, data_of(design.endpoint).arm(treatment).size)
    predictive: dict[str, float | None] = {"at_last_look": None, "at_enrolled": None}
    if not is_last:
        predictive, said = _predictions(design, interim)
        notes += said
    if not effect.is_proper:
        notes.append(note("no_posterior"))
    if decision == "futility" and not design.binding and not is_last:
        notes.append(note("may_go_on"))
    elif decision.removeprefix("stop_") in assumed_stops(design) and not is_last:
        notes.append(note("stop_is_assumed"))
    if decision == "stop_enrolment":
        notes.append(note("follow_up"))
    warn_of([*notes, *data.notes])
    criteria = _criteria(design, index, effect) | {
        "predictive_rules": _predictive_criteria(rules, interim)
    }
    prior = prior_account(design, truth_of(design, scenarios[0]) if scenarios else None)
    return Analysis(
        design,
        number,
        decision,
        effect,
        arms,
        (*notes, *data.notes),
        criteria,
        prior,
        data=data.account,
        predictive=predictive,
        estimate=_described(design, estimate) if estimate else None,
        is_final=final,
    )
