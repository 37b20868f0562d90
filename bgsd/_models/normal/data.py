"""Continuous outcomes as data, and a prior's worth in them."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from scipy import special

from bgsd._base.notes import note
from bgsd._base.runtime import Array
from bgsd._design.scenario import Scenario
from bgsd._models.common.data import BEYOND_CHANCE, ENOUGH, Data, Doubt, Gauge, Patients
from bgsd._models.common.truths import Truth
from bgsd._models.common.worth import Worth
from bgsd._models.normal.endpoint import Normal, scaled, true_sds
from bgsd._priors.arms import Prior
from bgsd._priors.mixture import Arm, Mixture
from bgsd._priors.normal import NormalInverseGammaPrior, NormalPrior, normal_arm

_OTHER_SD = 1.2  # a factor; a one-sided 2.5% error rate becomes 5%


class NormalData(Data):
    by_patient = {"outcome": "number"}

    def __init__(self, endpoint: Normal) -> None:
        super().__init__(endpoint)
        self.by_arm = {"n": "count", "mean": "number"} | ({} if endpoint.sd else {"sd": "amount"})

    def summary(self, columns: Mapping[str, Array]) -> dict[str, Any]:
        values = columns["outcome"]
        sd = float(values.std(ddof=1)) if len(values) > 1 else 0.0
        return {"mean": math.fsum(values) / max(len(values), 1), "sd": sd}

    def arm(self, summary: Mapping[str, Any]) -> Arm:
        sd = 0.0 if self._endpoint.sd else summary.get("sd")
        return normal_arm(summary.get("mean"), summary.get("n"), sd)

    def observed(self, control: Arm, treatment: Arm) -> Array:
        if self._endpoint.goal is not None:
            control = treatment._replace(value=self._endpoint.goal)
        with np.errstate(divide="ignore", invalid="ignore"):
            sds = [np.sqrt(np.divide(arm.squares, arm.size - 1)) for arm in (control, treatment)]
            contrast = scaled(self._endpoint._contrast, self._endpoint.sd or sds)
            effects = contrast.between(control.value, treatment.value)
        return np.where(min(control.size, treatment.size), effects, np.nan)

    def gauge(
        self, summary: Mapping[str, Any], truths: Sequence[Truth], prior: Prior
    ) -> Gauge | None:
        """The SD, against the scenarios' or else the known one."""
        if summary["n"] < ENOUGH or "sd" not in summary:
            return None
        known = self._endpoint.sd
        pairs = [true_sds(self._endpoint, truth.scenario) for truth in truths] or [known] * bool(
            known
        )
        return Gauge("SD", summary["sd"], [control for control, _ in pairs])

    def doubts(self, patients: Patients) -> list[Doubt]:
        """An SD well above the one taken as known."""
        known, wider = (
            dict(zip(("control", "treatment"), self._endpoint.sd or (), strict=False)),
            [],
        )
        for arm in filter(known.get, patients):
            freedom, sd = len(patients[arm]["outcome"]) - 1, self.summary(patients[arm])["sd"]
            chance = special.chdtrc(freedom, freedom * (sd / known[arm]) ** 2)
            if freedom >= ENOUGH and sd > _OTHER_SD * known[arm] and chance < BEYOND_CHANCE:
                wider.append((arm, sd, known[arm]))
        return [Doubt(note("sd_above_known", arms=wider))] if wider else []


class NormalWorth(Worth):
    def variances(self, truth: Truth) -> Array:
        return np.array(self._endpoint.sd or true_sds(self._endpoint, truth.scenario)) ** 2

    def evidence(self, arm: Arm, side: int) -> Arm:
        sds = self._endpoint.sd
        return Arm(arm.size / sds[side] ** 2, arm.value) if sds else arm

    def prior(self, value: float, size: float, scenario: Scenario) -> Mixture:
        if sds := self._endpoint.sd:
            return NormalPrior(value, sds[0] / math.sqrt(size))
        variance = true_sds(self._endpoint, scenario)[0] ** 2
        return NormalInverseGammaPrior(value, size, size / 2, size * variance / 2)

    def robust(self, prior: Mixture, weight: float, side: int) -> Mixture:
        """With a known SD, the vague component is worth one patient."""
        sds = self._endpoint.sd
        return prior.robust(weight, NormalPrior(prior.moments()[0], sds[side]) if sds else None)

    def ess(self, prior: Any, method: str, side: int) -> float:
        sds = self._endpoint.sd
        return float(prior.ess(method, sd=sds[side]) if sds else prior.ess(method))
