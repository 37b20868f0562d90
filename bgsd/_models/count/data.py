"""Counts as data, and a prior's worth in patients."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy import special

from bgsd._base.notes import note
from bgsd._base.runtime import Array
from bgsd._design.scenario import Scenario
from bgsd._models.common.data import BEYOND_CHANCE, ENOUGH, Doubt, Patients
from bgsd._models.common.truths import Truth
from bgsd._models.common.worth import Worth
from bgsd._models.count.endpoint import Count
from bgsd._models.rates.data import RateData
from bgsd._priors.gamma import GammaPrior
from bgsd._priors.mixture import Mixture

_OVERDISPERSED = 1.25  # variance over mean; a one-sided 2.5% error rate becomes 4%


def _deflated(summary: Mapping[str, Any], factor: float) -> dict[str, Any]:
    """The same rate from fewer events, as in a quasi-Poisson analysis."""
    events = math.ceil(summary["events"] / factor)
    share = events / summary["events"] if events else 1 / factor
    return {"events": events, "exposure": summary["exposure"] * share}


class CountData(RateData):
    by_patient = {"outcome": "cases", "exposure": "amount"}
    is_additive = True

    def __init__(self, endpoint: Count) -> None:
        super().__init__(endpoint)
        self.exposure = endpoint.exposure

    def summary(self, columns: Mapping[str, Array]) -> dict[str, Any]:
        events, exposure = columns["outcome"], columns["exposure"]
        return {"events": int(events.sum()), "exposure": math.fsum(exposure)}

    def doubts(self, patients: Patients) -> list[Doubt]:
        """Overdispersion: its size by Pearson's statistic, and its p-value by a score test."""
        pearson = freedom = excess = variance = events = 0.0
        for columns in patients.values():
            counts, exposure = (columns[k][columns["exposure"] > 0] for k in self.by_patient)
            if counts.any():
                means = exposure * counts.sum() / exposure.sum()
                pearson += np.sum((counts - means) ** 2 / means)
                excess += np.sum((counts - means) ** 2 - counts + means**2 / counts.sum())
                variance += 2 * np.sum(means**2)
                freedom, events = freedom + len(counts) - 1, events + counts.sum()
        if min(events, freedom) < ENOUGH or (factor := pearson / freedom) < _OVERDISPERSED:
            return []
        if special.ndtr(-excess / math.sqrt(variance)) > BEYOND_CHANCE:
            return []
        allowing = {arm: _deflated(self.summary(own), factor) for arm, own in patients.items()}
        return [Doubt(note("overdispersed", factor=factor), allowing)]


class CountWorth(Worth):
    def variances(self, truth: Truth) -> Array:
        return np.full(2, truth.control / self._endpoint.exposure)

    def prior(self, value: float, size: float, scenario: Scenario) -> Mixture:
        exposure = self._endpoint.exposure
        return GammaPrior(value * size * exposure, size * exposure)

    def ess(self, prior: Any, method: str, side: int) -> float:
        return float(prior.ess(method) / self._endpoint.exposure)
