"""A yes/no outcome: binomial counts, and Beta mixtures for each arm's event rate."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from scipy import special

from bgsd import _checks as check
from bgsd._checks import InputError
from bgsd._endpoints.base import Effect, Point
from bgsd._endpoints.beta_quadrature import BetaPosteriors, Posteriors, adaptive_tails, fixed_tails
from bgsd._endpoints.counting import Law
from bgsd._endpoints.density_posteriors import DensityPosteriors
from bgsd._endpoints.lattice import CountingEndpoint
from bgsd._endpoints.regions import FactoredTails
from bgsd._priors.arms import ArmPriors, Prior
from bgsd._priors.beta import BetaPrior
from bgsd._priors.density import Density
from bgsd._priors.mixture import IDENTITY, LOG, LOGIT, Arm
from bgsd._runtime import Array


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
    _priors = (BetaPrior, Density)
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
        super()._check_prior(prior)
        for given in (prior.control, prior.treatment):
            if isinstance(given, Density) and not (
                given.family == "logit_normal" and given.parameters["sd"] <= 4
            ):
                problem = "only a logit-normal with sd up to 4 is used as it is; fit a mixture"
                raise InputError("prior", str(given), problem)

    def _law(self, size: float, value: float) -> Law:
        odds = value / (1 - value) if value < 1 else 1e200
        return Law(size * odds, -odds, int(size))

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

    def _standard_errors(self, point: Point, values: Array) -> Array:
        return np.asarray(2 * np.sqrt(point) * np.arcsin(np.sqrt(values)))
