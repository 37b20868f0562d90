"""The binary endpoint: its effects, its model in words, and its data."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
from scipy import special

from bgsd._base import checks as check
from bgsd._base.runtime import Array
from bgsd._design.endpoint import Effect, Endpoint, Notation, Outcome, Stabiliser, Wording
from bgsd._design.scenario import Scenario
from bgsd._models.common.data import Data
from bgsd._models.common.sampling import TrueParameters
from bgsd._models.lattice.exact import recursion_in_words
from bgsd._priors.conjugate import BETA, BetaPrior, binary_arm
from bgsd._priors.densities import IDENTITY, LOG, LOGIT
from bgsd._priors.mixture import Arm, Mixture


def _wording(arms: Notation, effect: str, nodes: int | None) -> Wording:
    i, control, treatment = arms[:3]
    odds_ratio = rf"\frac{{{treatment} (1 - {control})}}{{{control} (1 - {treatment})}}"
    rule = (
        "the trapezoid rule on the logit scale (Trefethen and Weideman, 2014)"
        if nodes is None
        else f"a Gauss-Legendre rule with {nodes} nodes"
    )
    return Wording(
        model=f"The analysis takes {arms.each_arms} events as binomial.",
        effect={"risk_ratio": arms.ratio, "odds_ratio": odds_ratio}.get(effect, arms.difference),
        symbols=f"By a look, $x{i}$ of the $n{i}$ patients with an outcome{arms.in_arm} have had the event.",
        likelihood=rf"x{i} \sim \mathrm{{Binomial}}(n{i}, \theta{i})",
        update=rf"\mathrm{{Beta}}(a, b) \to \mathrm{{Beta}}(a + x{i}, b + n{i} - x{i})",
        statistics=("patients", "events"),
        summary=lambda data, unit: f"{data['events']:,} of {data['n']:,}",
        among="of",
        kind="a binary outcome",
        posterior=f"A posterior probability is an integral in one dimension, found by {rule}.",
        simulation=f"A simulated trial draws {arms.each_arms} binomial count of events from look to look.",
        exact=recursion_in_words(arms),
    )


@dataclass(frozen=True, kw_only=True)
class Binary(Endpoint):
    """A yes/no outcome.

    Parameters
    ----------
    better : {"lower", "higher"}
        The direction in which the effect is a benefit.
    effect : {"risk_difference", "risk_ratio", "odds_ratio"}, default "risk_difference"
        The contrast of treatment against control.
    goal : float, optional
        A known control value. With it the trial has one arm, which is compared with the goal.
    nodes : int, optional
        Replaces the default quadrature by the paper's Gauss-Legendre rule with this many nodes.
        That rule fails in large trials and with rare events, and is here for comparison.

    Examples
    --------
    >>> import bgsd
    >>> bgsd.Binary(better="lower", effect="odds_ratio").no_effect
    1.0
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
            stabiliser=Stabiliser(
                lambda p: np.arcsin(np.sqrt(p)), lambda angle: np.sin(angle) ** 2
            ),
            family=BETA,
            wording=_wording(arms, self.effect, self.nodes),
            vague_prior=BetaPrior(1, 1),
            takes_density=True,
            rbest_likelihood="binomial",
        )


class BinaryData(Data):
    by_arm = {"n": "count", "events": "count"}
    by_patient = {"outcome": "flag"}
    has_early_events = True

    def summary(self, columns: Mapping[str, Array]) -> dict[str, Any]:
        return {"events": int(columns["outcome"].sum())}

    def arm(self, summary: Mapping[str, Any]) -> Arm:
        return binary_arm(summary.get("events"), summary.get("n"))

    def log_likelihood(self, summary: Mapping[str, Any], values: Array, side: int) -> Array:
        events, others = summary["events"], summary["n"] - summary["events"]
        return np.asarray(special.xlogy(events, values) + special.xlog1py(others, -values))

    def variances(self, truth: TrueParameters) -> Array:
        return np.full(2, truth.control * (1 - truth.control))

    def prior_of_size(self, value: float, size: float, scenario: Scenario) -> Mixture:
        return BetaPrior(value * size, (1 - value) * size)
