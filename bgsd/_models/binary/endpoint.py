"""The binary endpoint."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from bgsd._base import checks as check
from bgsd._design.endpoint import Effect, Endpoint, Outcome, Steady
from bgsd._design.wording import Notation
from bgsd._models.binary.wording import wording
from bgsd._priors.beta import BETA, BetaPrior
from bgsd._priors.links import IDENTITY, LOG, LOGIT


@dataclass(frozen=True, kw_only=True)
class Binary(Endpoint):
    """A yes/no outcome, compared by ``risk_difference``, ``risk_ratio`` or ``odds_ratio``.

    ``nodes`` replaces the default quadrature by the paper's fixed Gauss-Legendre rule, which fails
    in large trials and with rare events; it is there for comparison.
    """

    nodes: int | None = None

    type: ClassVar[str] = "binary"

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.nodes is not None:
            check.settle(self, nodes=check.whole("endpoint.nodes", self.nodes, 2, 4096))

    def _described(self, arms: Notation) -> Outcome:
        return Outcome(
            parameter="rate",
            effects={
                "risk_difference": Effect("risk difference", IDENTITY, IDENTITY, limit=1),
                "risk_ratio": Effect("risk ratio", LOG, LOG),
                "odds_ratio": Effect("odds ratio", LOGIT, LOG),
            },
            steady=Steady(lambda p: np.arcsin(np.sqrt(p)), lambda angle: np.sin(angle) ** 2),
            family=BETA,
            wording=wording(arms, self.effect, self.nodes),
            vague_prior=BetaPrior(1, 1),
            takes_density=True,
            redundant=("expected_events",),
            rbest_likelihood="binomial",
        )
