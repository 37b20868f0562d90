"""Times at risk as data, and a prior's worth in events."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from bgsd._base import checks as check
from bgsd._base.runtime import Array
from bgsd._design.scenario import Scenario
from bgsd._models.common.data import Doubt, Patients
from bgsd._models.common.truths import Truth
from bgsd._models.common.worth import Worth
from bgsd._models.rates.data import RateData
from bgsd._models.survival.constancy import doubts_of_constancy
from bgsd._priors.gamma import GammaPrior
from bgsd._priors.mixture import Mixture


class SurvivalData(RateData):
    by_patient = {"time": "amount", "event": "flag"}

    def summary(self, columns: Mapping[str, Array]) -> dict[str, Any]:
        return {"events": int(columns["event"].sum()), "exposure": math.fsum(columns["time"])}

    def doubts(self, patients: Patients) -> list[Doubt]:
        return doubts_of_constancy(patients)


class SurvivalWorth(Worth):
    def variances(self, truth: Truth) -> Array:
        return np.full(2, truth.control**2)

    def prior(self, value: float, size: float, scenario: Scenario) -> Mixture:
        return GammaPrior(size, size / check.positive("prior mean", value))

    def ess(self, prior: Any, method: str, side: int) -> float:
        return float(prior.ess(method, unit="events"))
