"""Gamma mixtures, for an event rate or a hazard."""

import numbers
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, Self

import numpy as np
from scipy import special

from bgsd._base import checks as check
from bgsd._base.runtime import Array
from bgsd._priors.arms import FlatPrior
from bgsd._priors.links import LOG
from bgsd._priors.mixture import (
    SMALL_SHAPE,
    Arm,
    Distribution,
    Family,
    Mixture,
    Values,
    arrays,
    elir,
    is_moment,
    undefined_ess,
    updated,
)


def rate_arm(events: object, exposure: object) -> Arm:
    count = check.whole("events", events, 0, 10**12)
    size = check.number("exposure", exposure, 0)
    if count and not size:
        raise check.InputError("exposure", size, f"must be above 0 where there are {count} events")
    return Arm(size, count)


def gamma_log_constant(shape: Array, rate: Array) -> Array:
    return np.asarray(special.gammaln(shape) - shape * np.log(rate))


class _Gamma(Family):
    name, title, names, link = "gamma", "Gamma", ("shape", "rate"), LOG
    scale = "log"
    vague_remark = (
        "is worth one event, whatever the unit of time, whereas RBesT's default for counts is "
        "Gamma(mean, 1), worth one unit of exposure"
    )

    def mixture(self, *columns: Values, weight: Values | None = None) -> Mixture:
        return GammaPrior(*columns, weight=weight)

    def distribution(self, *columns: Array) -> Distribution:
        shape, rate = columns
        return Distribution("gamma", shape, scale=1 / rate)

    def update(self, before: Sequence[Array], arm: Arm) -> tuple[Array, ...]:
        shape, rate = before
        return shape + arm.value, rate + arm.size

    def from_flat(self, arm: Arm) -> tuple[Array, ...]:
        return 0.5 + arm.value, np.where(arm.size > 0, arm.size, np.nan)

    def link_likelihood(self, theta: Array, arm: Arm) -> tuple[Array, Array, Array]:
        expected = arm.size * np.exp(np.minimum(theta, 200))
        return arm.value * theta - expected, arm.value - expected, -expected

    def log_evidence(self, before: Sequence[Array], after: Sequence[Array], arm: Arm) -> Array:
        return gamma_log_constant(*after) - gamma_log_constant(*before)

    def log_density(self, x: Array, *columns: Array) -> Array:
        (shape, rate), x = columns, x[:, None]
        return np.asarray((shape - 1) * np.log(x) - rate * x - gamma_log_constant(shape, rate))

    def most_likely(self, x: Array, share: Array) -> tuple[Array, ...]:
        mean = x @ share
        gap = np.log(mean) - np.log(x) @ share
        shape = 0.5 / gap  # below the root, from where Newton's method rises to it
        for _ in range(10):
            slope = 1 / shape - special.zeta(2, shape)
            shape = shape - (np.log(shape) - special.digamma(shape) - gap) / slope
        return shape, shape / mean


GAMMA = _Gamma()


@dataclass(frozen=True)
class ImproperGamma(FlatPrior):
    """Gamma(shape, 0). Like the flat prior, which has a shape of 0.5, it needs some exposure."""

    shape: float

    family: ClassVar[str] = GAMMA.name

    def to_dict(self) -> dict[str, Any]:
        """The prior as a study file spells it."""
        return {"family": self.family, "shape": self.shape, "rate": 0}

    def __str__(self) -> str:
        return f"the improper Gamma({self.shape:.4g}, 0)"

    def _after(self, family: Family, arm: Arm) -> tuple[Array, ...]:
        return self.shape + arm.value, family.from_flat(arm)[1]

    def update(self, *, events: int, exposure: float, power: float = 1.0) -> "GammaPrior":
        """The posterior after the data; a ``power`` below 1 discounts them, as a power prior."""
        arm = GAMMA.discounted(rate_arm(events, exposure), power)
        return GammaPrior(self.shape + arm.value, arm.size)


class GammaPrior(Mixture):
    """Gamma(shape, rate), or with lists and ``weight`` a mixture of them.

    One component with a rate of 0 is improper, and serves wherever a `FlatPrior` does.
    """

    family, _conjugate = GAMMA.name, GAMMA

    def __new__(cls, shape: Any = None, rate: Any = None, *, weight: Any = None) -> Any:
        rates = check.listed(rate)
        if not any(isinstance(each, numbers.Real) and each == 0 for each in rates):
            return super().__new__(cls)
        proper = cls(shape, [each or 1 for each in rates] if len(rates) > 1 else 1, weight=weight)
        if len(rates) > 1 or len(proper.weight) > 1:
            problem = (
                "cannot be 0 in a mixture, where an improper component's weight has no meaning"
            )
            raise check.InputError("rate", rate, problem)
        return ImproperGamma(proper.parameters["shape"][0])

    def __init__(self, shape: Values, rate: Values, *, weight: Values | None = None) -> None:
        super().__init__(shape, rate, weight=weight)

    def update(self, *, events: int, exposure: float, power: float = 1.0) -> Self:
        """The posterior after the data; a ``power`` below 1 discounts them, as a power prior."""
        return updated(self, GAMMA.discounted(rate_arm(events, exposure), power))

    def ess(self, method: str = "elir", *, unit: str = "exposure") -> float:
        """Effective sample size by ``"elir"`` or ``"moment"``, as ``"exposure"`` or ``"events"``."""
        in_events = check.choice("unit", unit, ("exposure", "events")) == "events"
        if is_moment(method):
            mean, sd = self.moments()
            return mean / sd**2 * (mean if in_events else 1)
        shape, rate = arrays(self)
        if in_events:
            own, power = shape - 1, 0.0
        else:
            own, power = rate * (shape > 1), 0.5
        if shape.min() < 1:
            raise undefined_ess(self, SMALL_SHAPE)
        spread = self._score_spread(lambda x: (shape - rate * x) / x**power)
        return elir(self, own, spread)

    def _vague(self) -> Self:
        # The mean of a meta-analytic prior, if it has one, is set by its far tail.
        is_predictive = self.fit is not None and self.fit.meta_analysis is not None
        return type(self)(
            1, 1 / (float(self.quantile(0.5)) if is_predictive else self.moments()[0])
        )
