"""The count endpoint."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from bgsd._base import checks as check
from bgsd._base.runtime import Array
from bgsd._design.endpoint import Effect, Endpoint, Outcome, Steady
from bgsd._design.wording import Notation
from bgsd._models.count.wording import wording
from bgsd._priors.gamma import GAMMA
from bgsd._priors.links import IDENTITY, LOG
from bgsd._priors.mixture import Arm


@dataclass(frozen=True, kw_only=True)
class Count(Endpoint):
    """Events at a rate, compared by ``rate_ratio`` or ``rate_difference``.

    Each patient contributes ``exposure``, in the unit of time in which rates are given.
    """

    exposure: float = 1.0

    type: ClassVar[str] = "count"

    def __post_init__(self) -> None:
        check.settle(self, exposure=check.positive("endpoint.exposure", self.exposure))
        super().__post_init__()

    def _described(self, arms: Notation) -> Outcome:
        return Outcome(
            parameter="rate",
            effects={
                "rate_ratio": Effect("rate ratio", LOG, LOG),
                "rate_difference": Effect("rate difference", IDENTITY, IDENTITY),
            },
            steady=Steady(np.sqrt, np.square),
            family=GAMMA,
            wording=wording(arms, self.effect, self.exposure),
            rbest_likelihood="poisson",
            exposure=self.exposure,
            units=("patients", "events"),
            scenario_keys=("dispersion",),
        )


def exposed(
    endpoint: Count, sizes: Sequence[Any], control: Array, treatment: Array
) -> tuple[Arm, Arm]:
    """The statistics of these counts among these patients."""
    return Arm(sizes[0] * endpoint.exposure, control), Arm(sizes[1] * endpoint.exposure, treatment)
