"""The chance of eventual success, from the data at a look."""

import functools
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from bgsd._base import checks as check
from bgsd._base.checks import InputError
from bgsd._base.notes import Note, note, warn_of, warning, warnings_in
from bgsd._base.runtime import Array
from bgsd._design import recruitment
from bgsd._design.design import Design
from bgsd._design.looks import Point, Sizes
from bgsd._design.rules import Margin, Prospect
from bgsd._models.registry import data_of, model_of
from bgsd._priors.mixture import Arm

Summary = Mapping[str, Any]


class Interim:
    """Real data at a look. Their own sizes count, and not the plan's."""

    def __init__(
        self, design: Design, index: int, control: Summary | None, treatment: Summary
    ) -> None:
        self._design, self._plan, self._index = design, design._plan, index
        data, self._chances = data_of(design.endpoint), model_of(design).chances
        self._summaries = [control or {}, treatment]
        self._arms = [data.arm(own) if own else Arm(0, 0) for own in self._summaries]
        self._exposure = design.endpoint._outcome.exposure
        self._counts_patients = (
            design.looks.unit == "patients" and design.endpoint._outcome.takes_pending
        )
        self.is_marked = any("pending" in own for own in self._summaries)
        """Whether the data say who is pending."""
        self.below = functools.cache(self._below)

    @property
    def known(self) -> Array:
        """Patients with an outcome, by arm."""
        pairs = zip(self._summaries, self._arms, strict=True)
        return np.array([own.get("n", arm.size / self._exposure) for own, arm in pairs])

    @property
    def _worth(self) -> Array:
        """By arm, the data's size in patients who are followed in full."""
        return np.array([arm.size for arm in self._arms]) / self._exposure

    @property
    def _to_complete(self) -> Array:
        """In the same unit, the exposure that the patients in the data still have to come."""
        lacking = self.known - self._worth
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
        last, unit = self._plan.points[-1], self._design.looks.unit
        if unit == "events" and sum(arm.value for arm in self._arms) >= last.at:
            yield note("events_all_in", events=last.at)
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
    def _enrolled(self) -> int | None:
        """The patients in the data, if they say."""
        arms = list(filter(None, self._summaries))
        return sum(own["n"] for own in arms) if all("n" in own for own in arms) else None

    @property
    def _now(self) -> Point:
        """A survival look by patients falls when the last of those in the data enrolled."""
        planned = self._plan.points[self._index]
        if self._counts_patients or self._design.looks.unit != "patients" or not self._enrolled:
            return planned
        return planned._replace(at=min(self._enrolled, self._plan.points[-1].at))

    def against_timeline(self) -> list[Note]:
        """A warning, if a prediction takes from the timeline what the data contradict."""
        prospect = self._prospect(False)._replace(now=self._now)
        forecasts, timeline = self._chances.forecasts(prospect.prior), self._design.timeline
        control, treatment = self._arms
        is_by_events = self._design.looks.unit == "events"
        if forecasts.uses_timeline and is_by_events and self._enrolled is None:
            return [note("timeline_unchecked")]
        pace = forecasts.pace(control, treatment, self._enrolled, prospect)
        if timeline is None or pace is None:
            return []
        design = self._design.replace(timeline=recruitment.at_pace(timeline, pace))
        other = Interim(design, self._index, *self._summaries).success(False)
        return [warning("other_pace", pace=pace, chance=other, is_by_events=is_by_events)]

    def _target(self, prospect: Prospect) -> Point:
        if not self._counts_patients:
            return prospect.target
        more = np.zeros(2) if self.pending is None else self.pending
        if not prospect.of_enrolled:
            more = np.maximum(more, self._plan.points[-1].sizes - self.known)
        sizes = (self._worth + self._to_complete + more).tolist()
        return Point(
            sum(sizes), Sizes(*(round(own) if own == round(own) else own for own in sizes))
        )

    def _below(self, margin: Margin) -> float:
        if isinstance(margin, Prospect):
            margin = margin._replace(now=self._now, target=self._target(margin))
        control, treatment = self._arms
        return float(self._chances.below(control, treatment, margin)[0])

    def _prospect(self, of_enrolled: bool) -> Prospect:
        plan, rules = self._plan, self._design.predictive
        if not plan.stages[-1].efficacy:
            raise InputError("predictive", None, "needs an efficacy rule at the last look")
        target = plan.enrolled[self._index] if of_enrolled and plan.enrolled else plan.points[-1]
        return Prospect(
            plan.points[self._index],
            target,
            plan.stages[-1].as_success(),
            rules.prior if rules else None,
            of_enrolled,
        )

    def success(self, of_enrolled: bool) -> float:
        """At the last look, or among those already enrolled."""
        prospect = self._prospect(of_enrolled)
        return self.below(prospect) if prospect.is_lower else 1 - self.below(prospect)


def predictions(design: Design, interim: Interim) -> tuple[dict[str, float | None], list[Note]]:
    """``at_last_look`` and ``at_enrolled``, and what must be said of them."""
    found: dict[str, float | None] = {"at_last_look": None, "at_enrolled": None}
    pending = interim.pending
    try:
        found["at_last_look"] = interim.success(False)
        found["at_enrolled"] = None if pending is None else interim.success(True)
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
    design: Design, look: int, control: Summary | None = None, treatment: Summary | None = None
) -> float:
    """The chance that the last look will end in efficacy, given each arm's data at ``look``.

    An arm is a row of a data file, such as ``{"n": 100, "events": 20}``. Looks in between are ignored.
    """
    index = check.whole("look", look, 1, len(design.looks)) - 1
    if treatment is None or (control is None) != (design.endpoint.goal is not None):
        raise InputError(
            "control and treatment", None, "are both needed; with a goal, treatment alone"
        )
    interim = Interim(design, index, control, treatment)
    chance = interim.success(False)
    if index < len(design.looks) - 1:
        warn_of(interim.against_timeline())
    return chance
