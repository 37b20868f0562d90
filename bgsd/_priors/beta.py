"""Beta mixtures, for a probability."""

from collections.abc import Sequence
from typing import Self

import numpy as np
from scipy import special

from bgsd._base import checks as check
from bgsd._base.runtime import Array
from bgsd._priors.links import LOGIT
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


def binary_arm(events: object, n: object) -> Arm:
    size = check.whole("n", n, 0, check.MAX_PATIENTS)
    count = check.whole("events", events, 0, check.MAX_PATIENTS)
    if count > size:
        raise check.InputError(
            "events", count, f"is more than the {size:,} patients; are the two swapped?"
        )
    return Arm(size, count)


class _Beta(Family):
    name, title, names, link = "beta", "Beta", ("a", "b"), LOGIT
    scale = "logit"

    def mixture(self, *columns: Values, weight: Values | None = None) -> Mixture:
        return BetaPrior(*columns, weight=weight)

    def distribution(self, *columns: Array) -> Distribution:
        return Distribution("beta", *columns)

    def update(self, before: Sequence[Array], arm: Arm) -> tuple[Array, ...]:
        a, b = before
        return a + arm.value, b + (arm.size - arm.value)

    def from_flat(self, arm: Arm) -> tuple[Array, ...]:
        return self.update([np.array(0.5)] * 2, arm)

    def link_likelihood(self, theta: Array, arm: Arm) -> tuple[Array, Array, Array]:
        odds = np.exp(-np.abs(theta))  # of the less likely outcome
        value = arm.value * theta - arm.size * (np.maximum(theta, 0) + np.log1p(odds))
        chance = np.where(theta > 0, 1, odds) / (1 + odds)
        return value, arm.value - arm.size * chance, -arm.size * odds / (1 + odds) ** 2

    def log_evidence(self, before: Sequence[Array], after: Sequence[Array], arm: Arm) -> Array:
        return np.asarray(special.betaln(*after) - special.betaln(*before))

    def log_density(self, x: Array, *columns: Array) -> Array:
        (a, b), p = columns, x[:, None]
        return np.asarray((a - 1) * np.log(p) + (b - 1) * np.log1p(-p) - special.betaln(a, b))

    def most_likely(self, x: Array, share: Array) -> tuple[Array, ...]:
        mean = x @ share
        total = mean * (1 - mean) / np.sum(share * (x[:, None] - mean) ** 2, axis=0) - 1
        a, b = mean * total, (1 - mean) * total
        log_p, log_q = np.log(x) @ share, np.log1p(-x) @ share
        for _ in range(6):  # Newton's method from the moment estimates
            both, curve = special.digamma(a + b), special.zeta(2, a + b)
            gap_a, gap_b = special.digamma(a) - both - log_p, special.digamma(b) - both - log_q
            curve_a, curve_b = special.zeta(2, a) - curve, special.zeta(2, b) - curve
            determinant = curve_a * curve_b - curve**2
            a = np.maximum(a - (curve_b * gap_a + curve * gap_b) / determinant, a / 3)
            b = np.maximum(b - (curve_a * gap_b + curve * gap_a) / determinant, b / 3)
        return a, b


BETA = _Beta()


class BetaPrior(Mixture):
    """Beta(a, b), or with lists and ``weight`` a mixture of them."""

    family, _conjugate = BETA.name, BETA

    def __init__(self, a: Values, b: Values, *, weight: Values | None = None) -> None:
        super().__init__(a, b, weight=weight)

    def _check(self, name: str, value: object) -> float:
        return check.number(name, check.positive(name, value), 1e-6, 10 * check.MAX_PATIENTS)

    def update(self, *, events: int, n: int, power: float = 1.0) -> Self:
        """The posterior after the data; a ``power`` below 1 discounts them, as a power prior."""
        return updated(self, BETA.discounted(binary_arm(events, n), power))

    def ess(self, method: str = "elir") -> float:
        """Effective sample size in patients, by ``"elir"`` or ``"moment"``.

        Under ELIR a shape of exactly 1 adds no curvature, so Beta(1, 1) counts as 0.
        """
        if is_moment(method):
            mean, sd = self.moments()
            return mean * (1 - mean) / sd**2 - 1
        a, b = arrays(self)
        if min(a.min(), b.min()) < 1:
            raise undefined_ess(self, SMALL_SHAPE)
        spread = self._score_spread(lambda p: (a - (a + b) * p) / np.sqrt(p * (1 - p)))
        return elir(self, b * (a > 1) + a * (b > 1), spread)

    def _vague(self) -> Self:
        return type(self)(1, 1)
