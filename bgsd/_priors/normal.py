"""Normal mixtures for a mean, and normal-inverse-gamma mixtures for a mean and a variance."""

from collections.abc import Sequence
from typing import Any, Self

import numpy as np
from scipy import special

from bgsd import _checks as check
from bgsd._priors.gamma import GammaPrior, gamma_log_constant
from bgsd._priors.mixture import (
    IDENTITY,
    Arm,
    Mixture,
    Values,
    is_moment,
    score_variance,
    undefined_ess,
)
from bgsd._runtime import Array


def normal_arm(mean: object, n: object, sd: object = 0.0) -> Arm:
    size = check.whole("n", n, 0, check.MAX_PATIENTS)
    return Arm(size, check.number("mean", mean), max(size - 1, 0) * check.number("sd", sd, 0) ** 2)


class NormalPrior(Mixture):
    """Normal(mean, sd), or with lists and ``weight`` a mixture of them."""

    family, _title, _names, _link = "normal", "Normal", ("mean", "sd"), IDENTITY

    def __init__(self, mean: Values, sd: Values, *, weight: Values | None = None) -> None:
        super().__init__(mean, sd, weight=weight)

    def update(self, *, mean: float, n: int, sd: float, power: float = 1.0) -> Self:
        """The posterior after ``n`` outcomes of known ``sd``; ``power`` discounts them."""
        arm = self._discounted(normal_arm(mean, n), power)
        return self._updated(Arm(arm.size / check.positive("sd", sd) ** 2, arm.value))

    def ess(self, method: str = "elir", *, sd: float) -> float:
        """Effective sample size in patients whose outcomes have this ``sd``."""
        variance = check.positive("sd", sd) ** 2
        if is_moment(method):
            return variance / self.moments()[1] ** 2
        mean, width = self._arrays
        spread = self._score_spread(lambda x: (mean - x) / width**2)
        return variance * (float(np.dot(self.weight, width**-2.0)) - spread)

    def _components(self) -> Any:
        from scipy import stats

        return stats.norm(*self._arrays)

    def _vague(self) -> Self:
        raise check.InputError(
            "vague", None, "is needed to make a normal prior robust; its sd is usually a patient's"
        )

    def _conjugate(self, size: Array, value: Array, squares: Array) -> tuple[Array, ...]:
        """Here ``size`` is the precision of the observed mean."""
        mean, sd = self._arrays
        precision = sd**-2.0 + size
        return mean + size / precision * (value - mean), precision**-0.5

    @staticmethod
    def _from_flat(size: Array, value: Array, squares: Array) -> tuple[Array, ...]:
        return value, np.where(size > 0, size, np.nan) ** -0.5

    def _log_evidence(self, before: Sequence[Array], after: Sequence[Array], arm: Arm) -> Array:
        mean, sd = before
        inflation = 1 + arm.size * sd**2
        return np.asarray(-(np.log(inflation) + arm.size * (arm.value - mean) ** 2 / inflation) / 2)

    @staticmethod
    def _log_density(x: Array, *columns: Array) -> Array:
        mean, sd = columns
        return np.asarray(-(((x[:, None] - mean) / sd) ** 2) / 2 - np.log(sd * np.sqrt(2 * np.pi)))

    @staticmethod
    def _most_likely(x: Array, share: Array) -> tuple[Array, ...]:
        mean = x @ share
        return mean, np.sqrt(np.sum(share * (x[:, None] - mean) ** 2, axis=0))


class NormalInverseGammaPrior(Mixture):
    """Precision ~ Gamma(shape, rate) and, given it, the mean ~ Normal(mean, variance / n).

    ``pdf``, ``cdf``, ``quantile`` and ``moments`` describe the mean, whose law is Student's t.
    """

    family, _title, _link = "normal_inverse_gamma", "NIG", IDENTITY
    _names = ("mean", "n", "shape", "rate")

    def __init__(
        self, mean: Values, n: Values, shape: Values, rate: Values, *, weight: Values | None = None
    ) -> None:
        super().__init__(mean, n, shape, rate, weight=weight)

    def update(self, *, mean: float, n: int, sd: float, power: float = 1.0) -> Self:
        """The posterior after ``n`` outcomes with sample SD ``sd``; ``power`` discounts them."""
        return self._updated(self._discounted(normal_arm(mean, n, sd), power))

    def ess(self, method: str = "elir") -> float:
        """Effective sample size for the mean, in patients; one component gives its ``n``."""
        mean, n, shape, rate = self._arrays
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
            log_joint = np.log(self.weight) + self._log_density(np.c_[mu, sd], *self._arrays)
            variance = score_variance(log_joint, n * (mean - mu[:, None]) / sd[:, None])
            spread += weight * np.sum(np.outer(mass, mass).ravel() * variance)
        return float(np.dot(self.weight, n) - spread)

    def _components(self) -> Any:
        from scipy import stats

        mean, n, shape, rate = self._arrays
        return stats.t(2 * shape, mean, np.sqrt(rate / (shape * n)))

    def _vague(self) -> Self:
        mean, _, shape, rate = self._arrays
        return type(self)(np.dot(self.weight, mean), 1, 1, np.dot(self.weight, rate / shape))

    def _conjugate(self, size: Array, value: Array, squares: Array) -> tuple[Array, ...]:
        mean, n, shape, rate = self._arrays
        pull = size / (n + size)
        rate = rate + (squares + n * pull * (value - mean) ** 2) / 2
        return mean + pull * (value - mean), n + size, shape + size / 2, rate

    @staticmethod
    def _from_flat(size: Array, value: Array, squares: Array) -> tuple[Array, ...]:
        return (
            value,
            size,
            (size - 1) / 2,
            np.where((size > 1) & (squares > 0), squares / 2, np.nan),
        )

    def _log_evidence(self, before: Sequence[Array], after: Sequence[Array], arm: Arm) -> Array:
        variance_part = gamma_log_constant(*after[2:]) - gamma_log_constant(*before[2:])
        return np.asarray(variance_part + np.log(before[1] / after[1]) / 2)

    @staticmethod
    def _log_density(x: Array, *columns: Array) -> Array:
        """Points are (mean, SD); the density is that of the mean and the precision."""
        mean, n, shape, rate = columns
        of_mean = NormalPrior._log_density(x[:, 0], mean, x[:, 1:] / np.sqrt(n))
        return np.asarray(of_mean + GammaPrior._log_density(x[:, 1] ** -2.0, shape, rate))

    @staticmethod
    def _most_likely(x: Array, share: Array) -> tuple[Array, ...]:
        precision = x[:, 1] ** -2.0
        mean = (precision * x[:, 0]) @ share / (precision @ share)
        n = 1 / np.sum(share * precision[:, None] * (x[:, :1] - mean) ** 2, axis=0)
        return mean, n, *GammaPrior._most_likely(precision, share)
