"""Gamma mixtures, for an event rate or a hazard."""

from collections.abc import Sequence
from typing import Any, Self

import numpy as np
from scipy import special

from bgsd._base import checks as check
from bgsd._base.runtime import Array
from bgsd._priors.links import LOG
from bgsd._priors.mixture import (
    SMALL_SHAPE,
    Arm,
    Family,
    Mixture,
    Values,
    arrays,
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

    def mixture(self, *columns: Values, weight: Values | None = None) -> Mixture:
        return GammaPrior(*columns, weight=weight)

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


class GammaPrior(Mixture):
    """Gamma(shape, rate), or with lists and ``weight`` a mixture of them."""

    family, _conjugate = GAMMA.name, GAMMA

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
        return float(np.dot(self.weight, own)) - spread

    def _components(self) -> Any:
        from scipy import stats

        shape, rate = arrays(self)
        return stats.gamma(shape, scale=1 / rate)

    def _vague(self) -> Self:
        return type(self)(1, 1 / self.moments()[0])
