"""The chance of eventual success, from the data at a look."""

import functools
from collections.abc import Mapping
from typing import Any

import numpy as np

from bgsd._base import checks as check
from bgsd._base.checks import InputError
from bgsd._base.runtime import Array
from bgsd._design.design import Design, plan_of
from bgsd._design.endpoint import outcome_of
from bgsd._design.looks import Point, Sizes
from bgsd._design.rules import Margin, Prospect
from bgsd._evidence.departures import by_arm
from bgsd._models.registry import data_of, model_of
from bgsd._models.remarks import NO_INFORMATION
from bgsd._priors.mixture import Arm

Summary = Mapping[str, Any]


class Interim:
    """Real data at a look. Their own sizes count, and not the plan's."""

    def __init__(
        self, design: Design, index: int, control: Summary | None, treatment: Summary
    ) -> None:
        self._design, self._plan, self._index = design, plan_of(design), index
        data, self._chances = data_of(design.endpoint), model_of(design).chances
        self._summaries = [control or {}, treatment]
        self._arms = [data.arm(own) if own else Arm(0, 0) for own in self._summaries]
        self._exposure = outcome_of(design.endpoint).exposure
        self._counts_patients = (
            design.looks.unit == "patients" and not outcome_of(design.endpoint).is_timed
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

    def overrun(self) -> str:
        """A note, if the data are already past the last look, so that a prediction cannot end there."""
        last, unit = self._plan.points[-1], self._design.looks.unit
        if unit == "events" and sum(arm.value for arm in self._arms) >= last.at:
            return (
                f"The last look's {last.at:,} events are already in, so nothing is left to predict: the "
                "predictive probability says only whether these data meet its rule."
            )
        if not self._counts_patients:
            return ""
        arms = slice(int(not self._plan.setting.has_control), None)
        ends = np.maximum(self.known + (0 if self.pending is None else self.pending), last.sizes)
        if np.allclose(ends, last.sizes):
            return ""
        return (
            "More have enrolled than the last look plans, so the prediction runs to "
            f"{by_arm(ends[arms].tolist())} patients, in place of {by_arm(list(last.sizes)[arms])}."
        )

    def _target(self, prospect: Prospect) -> Point:
        if not self._counts_patients:
            return prospect.target
        more = np.zeros(2) if self.pending is None else self.pending
        if not prospect.of_enrolled:
            more = np.maximum(more, self._plan.points[-1].sizes - self.known)
        sizes = (np.array([arm.size for arm in self._arms]) / self._exposure + more).tolist()
        return Point(
            sum(sizes), Sizes(*(round(own) if own == round(own) else own for own in sizes))
        )

    def _below(self, margin: Margin) -> float:
        if isinstance(margin, Prospect):
            margin = margin._replace(target=self._target(margin))
        control, treatment = self._arms
        return float(self._chances.below(control, treatment, margin)[0])

    def success(self, of_enrolled: bool) -> float:
        """At the last look, or among those already enrolled."""
        plan, rules = self._plan, self._design.predictive
        if not plan.stages[-1].efficacy:
            raise InputError("predictive", None, "needs an efficacy rule at the last look")
        target = plan.enrolled[self._index] if of_enrolled and plan.enrolled else plan.points[-1]
        prospect = Prospect(
            plan.points[self._index],
            target,
            plan.stages[-1].efficacy,
            rules.prior if rules else None,
            of_enrolled,
        )
        return self.below(prospect) if prospect.is_lower else 1 - self.below(prospect)


def predictions(design: Design, interim: Interim) -> tuple[dict[str, float | None], list[str]]:
    """``at_last_look`` and ``at_enrolled``, and what must be said of them."""
    found: dict[str, float | None] = {"at_last_look": None, "at_enrolled": None}
    pending = interim.pending
    try:
        found["at_last_look"] = interim.success(False)
        found["at_enrolled"] = None if pending is None else interim.success(True)
    except InputError as error:  # a rule that needs it has already raised this
        return found, [f"The predictive probability {error.problem}."]
    notes = [
        model_of(design)
        .chances.forecasts(design.predictive.prior if design.predictive else None)
        .remark,
        interim.overrun(),
    ]
    if pending is not None:
        notes.append(NO_INFORMATION)
        if not interim.is_marked:
            notes.append(
                "The data mark no one as pending, so the plan's enrolment is assumed: "
                f"{pending.sum():,.10g} pending."
            )
    return found, list(filter(None, notes))


def predictive_probability(
    design: Design, look: int, control: Summary | None = None, treatment: Summary | None = None
) -> float:
    """The chance that the last look's efficacy rule will be met, given each arm's data at ``look``.

    An arm is a row of a data file, such as ``{"n": 100, "events": 20}``. Looks in between are ignored.
    """
    index = check.whole("look", look, 1, len(design.looks)) - 1
    if treatment is None or (control is None) != (design.endpoint.goal is not None):
        raise InputError(
            "control and treatment", None, "are both needed; with a goal, treatment alone"
        )
    return Interim(design, index, control, treatment).success(False)
