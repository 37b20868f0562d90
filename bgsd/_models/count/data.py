"""Counts as data, and a prior's worth in patients."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from bgsd._base.runtime import Array
from bgsd._design.scenario import Scenario
from bgsd._models.common.truths import Truth
from bgsd._models.common.worth import Worth
from bgsd._models.count.endpoint import Count
from bgsd._models.rates.data import RateData
from bgsd._priors.gamma import GammaPrior
from bgsd._priors.mixture import Mixture


class CountData(RateData):
    by_patient = {"outcome": "cases", "exposure": "amount"}

    def __init__(self, endpoint: Count) -> None:
        super().__init__(endpoint)
        self.exposure = endpoint.exposure

    def summary(self, columns: Mapping[str, Array]) -> dict[str, Any]:
        events, exposure = columns["outcome"], columns["exposure"]
        return {"events": int(events.sum()), "exposure": math.fsum(exposure)}


class CountWorth(Worth):
    def variances(self, truth: Truth) -> Array:
        return np.full(2, truth.control / self._endpoint.exposure)

    def prior(self, value: float, size: float, scenario: Scenario) -> Mixture:
        exposure = self._endpoint.exposure
        return GammaPrior(value * size * exposure, size * exposure)

    def ess(self, prior: Any, method: str, side: int) -> float:
        return float(prior.ess(method) / self._endpoint.exposure)
