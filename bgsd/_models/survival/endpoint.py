"""The survival endpoint."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from bgsd._design.endpoint import Effect, Endpoint, Outcome, Steady
from bgsd._models.survival.wording import WORDING
from bgsd._priors.gamma import GAMMA
from bgsd._priors.links import LOG

_OUTCOME = Outcome(
    parameter="hazard",
    effects={"hazard_ratio": Effect("hazard ratio", LOG, LOG)},
    steady=Steady(np.sqrt, np.square),
    family=GAMMA,
    likelihood="The analysis takes each arm's hazard as constant, and censoring as independent.",
    wording=WORDING,
    units=("events", "time", "patients"),
    scenario_keys=("control_median", "treatment_median", "change_times"),
    is_timed=True,
)


@dataclass(frozen=True, kw_only=True)
class Survival(Endpoint):
    """Time to an event, compared by the ``hazard_ratio``. The design needs a `Timeline`."""

    type: ClassVar[str] = "survival"

    def _outcome(self) -> Outcome:
        return _OUTCOME
