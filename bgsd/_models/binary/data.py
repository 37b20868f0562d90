"""Yes/no outcomes as data, and a prior's worth in them."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from bgsd._base.runtime import Array
from bgsd._design.scenario import Scenario
from bgsd._models.common.data import Data
from bgsd._models.common.truths import Truth
from bgsd._models.common.worth import Worth
from bgsd._priors.beta import BetaPrior, binary_arm
from bgsd._priors.mixture import Arm, Mixture


class BinaryData(Data):
    by_arm = {"n": "count", "events": "count"}
    by_patient = {"outcome": "flag"}

    def summary(self, columns: Mapping[str, Array]) -> dict[str, Any]:
        return {"events": int(columns["outcome"].sum())}

    def arm(self, summary: Mapping[str, Any]) -> Arm:
        return binary_arm(summary.get("events"), summary.get("n"))


class BinaryWorth(Worth):
    def variances(self, truth: Truth) -> Array:
        return np.full(2, truth.control * (1 - truth.control))

    def prior(self, value: float, size: float, scenario: Scenario) -> Mixture:
        return BetaPrior(value * size, (1 - value) * size)
