"""What counts and survival times share: an arm is summed up by its events and its exposure."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from bgsd._endpoints.base import Endpoint
from bgsd._endpoints.numerics.gamma_tails import Gammas, difference_below, ratio_below
from bgsd._priors.arms import ArmPriors, components
from bgsd._priors.gamma import GammaPrior, rate_arm
from bgsd._priors.mixture import LOG, Arm, Mixture
from bgsd._runtime import Array


def gammas(prior: ArmPriors, control: Arm, treatment: Arm) -> tuple[Gammas, Gammas]:
    return (
        components(prior.control, GammaPrior, control),
        components(prior.treatment, GammaPrior, treatment),
    )


@dataclass(frozen=True, kw_only=True)
class RateEndpoint(Endpoint):
    _range = (0.0, np.inf)
    _natural = LOG
    _even = (np.sqrt, np.square)

    @property
    def _family(self) -> type[Mixture]:
        return GammaPrior

    @property
    def _by_arm(self) -> dict[str, str]:
        return {"events": "count", "exposure": "amount"}

    def _arm(self, summary: Mapping[str, Any]) -> Arm:
        return rate_arm(summary.get("events"), summary.get("exposure"))

    def _as_ratio(self, margin: float) -> float | None:
        """The margin on the ratio of the rates, if there is one that means the same."""
        return margin if self.no_effect else None if margin else 1.0

    def _below(self, prior: ArmPriors, control: Arm, treatment: Arm, margin: float) -> Array:
        posteriors, ratio = gammas(prior, control, treatment), self._as_ratio(margin)
        if ratio is None:
            return difference_below(*posteriors, margin)
        return ratio_below(*posteriors, min(max(ratio, 0.0), 1e280))
