"""What counts and survival times share: an arm is summed up by its events and its exposure."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from bgsd._design.rules import Condition
from bgsd._endpoints.base import Endpoint
from bgsd._endpoints.contract import Judge, Model, Point, Snapshot, Truth
from bgsd._endpoints.numerics.gamma_tails import (
    Gammas,
    difference_below,
    ratio_below,
    ratio_below_exceeds,
)
from bgsd._priors.arms import ArmPriors, components
from bgsd._priors.gamma import GammaPrior, rate_arm
from bgsd._priors.mixture import LOG, Arm, Family, Mixture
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
    def _family(self) -> Family:
        return GammaPrior

    @property
    def _by_arm(self) -> dict[str, str]:
        return {"events": "count", "exposure": "amount"}

    def _arm(self, summary: Mapping[str, Any]) -> Arm:
        return rate_arm(summary.get("events"), summary.get("exposure"))

    def _as_ratio(self, margin: float) -> float | None:
        """The margin on the ratio of the rates, if there is one that means the same."""
        if self.no_effect:
            return min(max(margin, 0.0), 1e280)
        return None if margin else 1.0

    def _below(self, prior: ArmPriors, control: Arm, treatment: Arm, margin: float) -> Array:
        posteriors, ratio = gammas(prior, control, treatment), self._as_ratio(margin)
        if ratio is None:
            return difference_below(*posteriors, margin)
        return ratio_below(*posteriors, ratio)

    def _judge(self, model: Model, point: Point, truth: Truth) -> Judge:
        """With looks by events, critical values mostly spare each trial its own tail."""
        by_tail = Endpoint._judge(self, model, point, truth)
        mixtures = (prior for prior in model.prior._pair if isinstance(prior, Mixture))
        if model.unit != "events" or any(len(prior.weight) > 1 for prior in mixtures):
            return by_tail

        def judge(trials: Snapshot, conditions: Sequence[Condition]) -> list[Array]:
            if trials.is_cached:  # its tails will serve many thresholds
                return by_tail(trials, conditions)
            posteriors = gammas(model.prior, trials.control, trials.treatment)

            def met(condition: Condition) -> Array:
                if (side := condition.one_sided) and (ratio := self._as_ratio(side.margin)):
                    exceeds = ratio_below_exceeds(*posteriors, ratio, side.level)
                    if exceeds is not None:
                        return np.equal(exceeds, side.is_below)
                return by_tail(trials, [condition])[0]

            return list(map(met, conditions))

        return judge
