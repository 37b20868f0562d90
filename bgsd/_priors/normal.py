"""Normal mixtures for a mean, and normal-inverse-gamma mixtures for a mean and a variance."""

from collections.abc import Sequence
from typing import Self

import numpy as np
from scipy import special

from bgsd._base import checks as check
from bgsd._base.runtime import Array
from bgsd._priors.gamma import GAMMA, gamma_log_constant
from bgsd._priors.links import IDENTITY
from bgsd._priors.mixture import (
    Arm,
    Distribution,
    Family,
    Mixture,
    Values,
    arrays,
    elir,
    is_moment,
    score_variance,
    undefined_ess,
    updated,
)


def normal_arm(mean: object, n: object, sd: object = 0.0) -> Arm:
    size = check.whole("n", n, 0, check.MAX_PATIENTS)
    return Arm(size, check.number("mean", mean), max(size - 1, 0) * check.number("sd", sd, 0) ** 2)


class _Normal(Family):
    name, title, names, link = "normal", "Normal", ("mean", "sd"), IDENTITY
    scale = "mean"

    def mixture(self, *columns: Values, weight: Values | None = None) -> Mixture:
        return NormalPrior(*columns, weight=weight)

    def distribution(self, *columns: Array) -> Distribution:
        mean, sd = columns
        return Distribution("norm", loc=mean, scale=sd)

    def update(self, before: Sequence[Array], arm: Arm) -> tuple[Array, ...]:
        """Here ``size`` is the precision of the observed mean."""
        mean, sd = before
        precision = sd**-2.0 + arm.size
        return mean + arm.size / precision * (arm.value - mean), precision**-0.5

    def from_flat(self, arm: Arm) -> tuple[Array, ...]:
        return arm.value, np.where(arm.size > 0, arm.size, np.nan) ** -0.5

    def link_likelihood(self, theta: Array, arm: Arm) -> tuple[Array, Array, Array]:
        slope = arm.size * (arm.value - theta)
        return slope * (theta - arm.value) / 2, slope, np.zeros_like(theta) - arm.size

    def log_evidence(self, before: Sequence[Array], after: Sequence[Array], arm: Arm) -> Array:
        mean, sd = before
        inflation = 1 + arm.size * sd**2
        return np.asarray(-(np.log(inflation) + arm.size * (arm.value - mean) ** 2 / inflation) / 2)

    def log_density(self, x: Array, *columns: Array) -> Array:
        mean, sd = columns
        return np.asarray(-(((x[:, None] - mean) / sd) ** 2) / 2 - np.log(sd * np.sqrt(2 * np.pi)))

    def most_likely(self, x: Array, share: Array) -> tuple[Array, ...]:
        mean = x @ share
        return mean, np.sqrt(np.sum(share * (x[:, None] - mean) ** 2, axis=0))


NORMAL = _Normal()


class NormalPrior(Mixture):
    """Normal(mean, sd), or with lists and ``weight`` a mixture of them."""

    family, _conjugate = NORMAL.name, NORMAL

    def __init__(self, mean: Values, sd: Values, *, weight: Values | None = None) -> None:
        super().__init__(mean, sd, weight=weight)

    def update(self, *, mean: float, n: int, sd: float, power: float = 1.0) -> Self:
        """The posterior after ``n`` outcomes of known ``sd``; ``power`` discounts them."""
        arm = NORMAL.discounted(normal_arm(mean, n), power)
        return updated(self, Arm(arm.size / check.positive("sd", sd) ** 2, arm.value))

    def ess(self, method: str = "elir", *, sd: float) -> float:
        """Effective sample size in patients whose outcomes have this ``sd``."""
        variance = check.positive("sd", sd) ** 2
        if is_moment(method):
            return variance / self.moments()[1] ** 2
        mean, width = arrays(self)
        spread = self._score_spread(lambda x: (mean - x) / width**2)
        return variance * elir(self, width**-2.0, spread)

    def _vague(self) -> Self:
        raise check.InputError(
            "vague", None, "is needed to make a normal prior robust; its sd is usually a patient's"
        )


class _NormalInverseGamma(Family):
    name, title, names, link = (
        "normal_inverse_gamma",
        "NIG",
        ("mean", "n", "shape", "rate"),
        IDENTITY,
    )
    has_sd = True

    def mixture(self, *columns: Values, weight: Values | None = None) -> Mixture:
        return NormalInverseGammaPrior(*columns, weight=weight)

    def distribution(self, *columns: Array) -> Distribution:
        mean, n, shape, rate = columns
        return Distribution("t", 2 * shape, loc=mean, scale=np.sqrt(rate / (shape * n)))

    def update(self, before: Sequence[Array], arm: Arm) -> tuple[Array, ...]:
        mean, n, shape, rate = before
        pull = arm.size / (n + arm.size)
        rate = rate + (arm.squares + n * pull * (arm.value - mean) ** 2) / 2
        return mean + pull * (arm.value - mean), n + arm.size, shape + arm.size / 2, rate

    def from_flat(self, arm: Arm) -> tuple[Array, ...]:
        return (
            arm.value,
            arm.size,
            (arm.size - 1) / 2,
            np.where((arm.size > 1) & (arm.squares > 0), arm.squares / 2, np.nan),
        )

    def log_evidence(self, before: Sequence[Array], after: Sequence[Array], arm: Arm) -> Array:
        variance_part = gamma_log_constant(*after[2:]) - gamma_log_constant(*before[2:])
        return np.asarray(variance_part + np.log(before[1] / after[1]) / 2)

    def log_density(self, x: Array, *columns: Array) -> Array:
        """Points are (mean, SD); the density is that of the mean and the precision."""
        mean, n, shape, rate = columns
        of_mean = NORMAL.log_density(x[:, 0], mean, x[:, 1:] / np.sqrt(n))
        return np.asarray(of_mean + GAMMA.log_density(x[:, 1] ** -2.0, shape, rate))

    def most_likely(self, x: Array, share: Array) -> tuple[Array, ...]:
        precision = x[:, 1] ** -2.0
        mean = (precision * x[:, 0]) @ share / (precision @ share)
        n = 1 / np.sum(share * precision[:, None] * (x[:, :1] - mean) ** 2, axis=0)
        return mean, n, *GAMMA.most_likely(precision, share)


NIG = _NormalInverseGamma()


class NormalInverseGammaPrior(Mixture):
    """Precision ~ Gamma(shape, rate) and, given it, the mean ~ Normal(mean, variance / n).

    ``pdf``, ``cdf``, ``quantile`` and ``moments`` describe the mean, whose law is Student's t.
    """

    family, _conjugate = NIG.name, NIG

    def __init__(
        self, mean: Values, n: Values, shape: Values, rate: Values, *, weight: Values | None = None
    ) -> None:
        super().__init__(mean, n, shape, rate, weight=weight)

    def update(self, *, mean: float, n: int, sd: float, power: float = 1.0) -> Self:
        """The posterior after ``n`` outcomes with sample SD ``sd``; ``power`` discounts them."""
        return updated(self, NIG.discounted(normal_arm(mean, n, sd), power))

    def ess(self, method: str = "elir") -> float:
        """Effective sample size for the mean, in patients; one component gives its ``n``."""
        mean, n, shape, rate = arrays(self)
        if is_moment(method):
            if shape.min() <= 1:
                raise undefined_ess(self, "with a shape of 1 or less the variance has no mean")
            return float(np.dot(self.weight, rate / (shape - 1))) / self.moments()[1] ** 2
        z = np.linspace(-6, 6, 241)
        mass = np.exp(-(z**2) / 2) / np.exp(-(z**2) / 2).sum()
        spread = 0.0
        for own, weight in enumerate(self.weight):
            precision = np.maximum(special.gammaincinv(shape[own], special.ndtr(z)), 1e-100)
            sd = np.repeat(np.sqrt(rate[own] / precision), len(z))
            mu = mean[own] + sd * np.tile(z, len(z)) / np.sqrt(n[own])
            log_joint = np.log(self.weight) + NIG.log_density(np.c_[mu, sd], *arrays(self))
            variance = score_variance(log_joint, n * (mean - mu[:, None]) / sd[:, None])
            spread += weight * np.sum(np.outer(mass, mass).ravel() * variance)
        return elir(self, n, float(spread))

    def _vague(self) -> Self:
        mean, _, shape, rate = arrays(self)
        return type(self)(np.dot(self.weight, mean), 1, 1, np.dot(self.weight, rate / shape))
