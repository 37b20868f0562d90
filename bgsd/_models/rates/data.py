"""Events and exposure as data."""

from collections.abc import Mapping, Sequence
from typing import Any

from bgsd._models.common.data import ENOUGH, Data, Gauge
from bgsd._models.common.truths import Truth
from bgsd._priors.arms import Prior
from bgsd._priors.gamma import rate_arm
from bgsd._priors.mixture import Arm, Mixture


class RateData(Data):
    by_arm = {"events": "count", "exposure": "amount"}

    def arm(self, summary: Mapping[str, Any]) -> Arm:
        return rate_arm(summary.get("events"), summary.get("exposure"))

    def gauge(
        self, summary: Mapping[str, Any], truths: Sequence[Truth], prior: Prior
    ) -> Gauge | None:
        """The rate, against the scenarios' or else the prior's median."""
        if summary["events"] < ENOUGH:
            return None
        expected = [truth.control for truth in truths]
        if not expected and isinstance(prior, Mixture):
            expected = [float(prior.quantile(0.5))]
        seen = summary["events"] / summary["exposure"]
        return Gauge(self._endpoint._outcome.parameter, seen, expected)
