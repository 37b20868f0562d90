"""The survival endpoint."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from bgsd._base.checks import InputError
from bgsd._design.endpoint import Effect, Endpoint, Outcome, Steady
from bgsd._design.looks import Looks
from bgsd._design.recruitment import require_open_end
from bgsd._design.timeline import Timeline
from bgsd._design.wording import Notation
from bgsd._models.survival.wording import wording
from bgsd._priors.gamma import GAMMA
from bgsd._priors.links import LOG


@dataclass(frozen=True, kw_only=True)
class Survival(Endpoint):
    """Time to an event, compared by the ``hazard_ratio``. The design needs a `Timeline`."""

    type: ClassVar[str] = "survival"

    def _described(self, arms: Notation) -> Outcome:
        return Outcome(
            parameter="hazard",
            effects={"hazard_ratio": Effect("hazard ratio", LOG, LOG)},
            steady=Steady(np.sqrt, np.square),
            family=GAMMA,
            wording=wording(arms, self),
            units=("events", "time", "patients"),
            scenario_keys=("control_median", "treatment_median", "change_times"),
            takes_pending=False,
            fits_control=True,
            ess_unit="events",
            redundant=("expected_enrolled",),
            rbest_likelihood="exp",
        )

    def _check_schedule(self, looks: Looks, timeline: Timeline | None) -> None:
        if looks.enrolled is not None:
            problem = (
                "is not for survival, where nothing is pending: each patient adds time at "
                "risk from the day of entry. Give looks by events, time or patients"
            )
            raise InputError("looks.enrolled", looks.enrolled, problem)
        if timeline is None:
            raise InputError("timeline", None, "is needed for survival; give a recruitment_rate")
        if timeline.dropout and not timeline.follow_up:
            problem = "is the share lost within follow_up; give that too, or use dropout_hazard"
            raise InputError("timeline.dropout", timeline.dropout, problem)
        if looks.control is not None:
            raise InputError("looks", None, "must be totals for survival; set `allocation` instead")
        if looks.unit == "patients":
            require_open_end(timeline)
            if timeline.patients and timeline.patients < looks.at[-1]:
                problem = f"is fewer than the {looks.at[-1]:,} patients of the last look"
                raise InputError("timeline.patients", timeline.patients, problem)

    def _waits_at_the_end(self, looks: Looks, timeline: Timeline | None) -> bool:
        return bool(timeline and timeline.follow_up)
