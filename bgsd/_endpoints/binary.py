"""A yes/no outcome: binomial counts, and Beta mixtures for each arm's event rate."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
from scipy import special

from bgsd import _checks as check
from bgsd._checks import InputError
from bgsd._design.scenario import Scenario
from bgsd._endpoints.contract import Effect, Point, Slice, Truth
from bgsd._endpoints.lattice import CountingEndpoint
from bgsd._endpoints.numerics.beta_quadrature import (
    BetaPosteriors,
    Posteriors,
    adaptive_tails,
    fixed_tails,
)
from bgsd._endpoints.numerics.counting import Law
from bgsd._endpoints.numerics.density_posteriors import DensityPosteriors
from bgsd._endpoints.numerics.regions import FactoredTails
from bgsd._priors.arms import ArmPriors, Prior
from bgsd._priors.beta import BetaPrior, binary_arm
from bgsd._priors.density import Density
from bgsd._priors.mixture import IDENTITY, LOG, LOGIT, Arm, Family, Mixture
from bgsd._runtime import Array

if TYPE_CHECKING:
    from bgsd._design.design import Design


def _posteriors(prior: Prior, size: float, counts: range) -> Posteriors:
    if isinstance(prior, Density):
        return DensityPosteriors(prior, int(size), counts)
    assert isinstance(prior, BetaPrior)
    return BetaPosteriors(prior, int(size), counts)


@dataclass(frozen=True, kw_only=True)
class Binary(CountingEndpoint):
    """A yes/no outcome, compared by ``risk_difference``, ``risk_ratio`` or ``odds_ratio``.

    ``nodes`` replaces the default quadrature by the paper's fixed Gauss-Legendre rule, which fails
    in large trials and with rare events; it is there for comparison.
    """

    nodes: int | None = None

    type: ClassVar[str] = "binary"
    _parameter = "rate"
    _effects = {
        "risk_difference": Effect("risk difference", IDENTITY, IDENTITY),
        "risk_ratio": Effect("risk ratio", LOG, LOG),
        "odds_ratio": Effect("odds ratio", LOGIT, LOG),
    }
    _range = (0.0, 1.0)
    _natural = LOGIT
    _even = (lambda p: np.arcsin(np.sqrt(p)), lambda angle: np.sin(angle) ** 2)
    _by_patient = {"outcome": "flag"}
    _vague_prior = BetaPrior(1, 1)
    _finite = True

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.nodes is not None:
            check.settle(self, nodes=check.whole("endpoint.nodes", self.nodes, 2, 4096))

    def _check_margin(self, key: str, margin: float) -> None:
        super()._check_margin(key, margin)
        if self.effect == "risk_difference" and abs(margin) >= 1:
            problem = f"must lie between -1 and 1; for {margin:g} points write {margin / 100:g}"
            raise InputError(key, margin, problem)

    def _check_prior(self, prior: ArmPriors) -> None:
        for given in prior._pair:
            if not isinstance(given, Density):
                super()._check_prior(ArmPriors(given, given))
            elif given.family != "logit_normal" or given.parameters["sd"] > 4:
                problem = "only a logit-normal with sd up to 4 is used as it is; fit a mixture"
                raise InputError("prior", str(given), problem)

    @property
    def _family(self) -> Family:
        return BetaPrior

    @property
    def _by_arm(self) -> dict[str, str]:
        return {"n": "count", "events": "count"}

    def _summary(self, columns: Mapping[str, Array]) -> dict[str, Any]:
        return {"events": int(columns["outcome"].sum())}

    def _arm(self, summary: Mapping[str, Any]) -> Arm:
        return binary_arm(summary.get("events"), summary.get("n"))

    def _prior_worth(self, value: float, size: float, scenario: Scenario) -> Mixture:
        return BetaPrior(value * size, (1 - value) * size)

    def _laws(self, point: Point, truth: Truth) -> list[Law]:
        odds = [value / (1 - value) if value < 1 else 1e200 for value in truth[:2]]
        return [Law(size * own, -own, int(size)) for size, own in zip(point, odds, strict=True)]

    def _tails(
        self, prior: ArmPriors, point: Point, rows: range, columns: range
    ) -> Callable[[float], FactoredTails]:
        control = _posteriors(prior.control, point[0], rows)
        treatment = _posteriors(prior.treatment, point[1], columns)

        def tails(margin: float) -> FactoredTails:
            if self.nodes is None:
                return adaptive_tails(control, treatment, self.effect, margin)
            nodes, weights = special.roots_legendre(self.nodes)
            rates = (1 + nodes) / 2
            images = self._contrast.treatment(rates, margin)
            return fixed_tails(control, treatment, rates, weights / 2, images)

        return tails

    def _below(self, prior: ArmPriors, control: Arm, treatment: Arm, margin: float) -> Array:
        """The arms' sizes are the same in every trial."""
        i, j = np.broadcast_arrays(*np.atleast_1d(control.value, treatment.value))
        low, high = (0, np.inf) if self.no_effect else (-1, 1)
        if not (low < margin < high and len(i)):
            return np.full(len(i), float(margin >= high))
        i, j = i.astype(np.int64), j.astype(np.int64)
        rows, columns = range(i.min(), i.max() + 1), range(j.min(), j.max() + 1)
        point = (float(np.max(control.size)), float(np.max(treatment.size)))
        tails = self._tails(prior, point, rows, columns)(margin).at(i - rows[0], j - columns[0])
        return tails if self.nodes else np.clip(tails, 0, 1)

    def _slice(self, design: Design, index: int, truth: Truth) -> Slice:
        point = design._points[index]
        events = round(truth.control * point[0])
        keys = {"control_n": point[0], "treatment_n": point[1], "control_events": events}
        return Slice(
            lambda treated: self._arms(point, np.array(events), treated), keys, int(point[1])
        )

    def _effects_near(self, design: Design, truth: Truth, steps: Array) -> Array:
        error = np.sqrt(np.sum(1 / np.maximum(design._points[-1], 1))) / 2
        angles = np.arcsin(np.sqrt(truth.treatment)) + error * steps
        rates = np.unique(np.sin(angles.clip(1e-3, np.pi / 2 - 1e-3)) ** 2)
        return np.asarray(self._contrast.between(truth.control, rates))

    def _information(self, values: Array) -> Array:
        return np.asarray(values * (1 - values))

    def _standard_errors(self, point: Point, values: Array) -> Array:
        return np.asarray(2 * np.sqrt(point) * np.arcsin(np.sqrt(values)))
