"""The conjugate families, and the priors that users make from them (paper, section 2.2).

With x events among n patients, x events in an exposure t, or n outcomes of mean y and sum of squares S:

    Beta(a, b)             -> Beta(a + x, b + n - x)
    Gamma(shape, rate)     -> Gamma(shape + x, rate + t)
    Normal(mean, sd)       -> precision 1 / sd^2 + n / sigma^2, about the precision-weighted mean
    NIG(mean, m, a, b)     -> NIG((m mean + n y) / (m + n), m + n, a + n / 2,
                                  b + S / 2 + m n (y - mean)^2 / (2 (m + n)))

Each family also gives its marginal likelihood, which reweights a mixture, and its maximum-likelihood
step for fitting one. Effective sample sizes by ELIR follow Neuenschwander et al. (2020), Biometrics 76.
"""

import numbers
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, Self

import numpy as np
from scipy import special

from bgsd._base import checks as check
from bgsd._base.runtime import Array
from bgsd._priors.arms import FlatPrior
from bgsd._priors.densities import IDENTITY, LOG, LOGIT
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
    score_variance,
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
    """A beta prior on a probability, or a mixture of them.

    Parameters
    ----------
    a, b : float or list of float
        The shapes, with a value for each component.
    weight : list of float, optional
        The components' weights, which sum to 1. One component needs none.

    Examples
    --------
    >>> import bgsd
    >>> print(bgsd.BetaPrior(1, 1).update(events=30, n=100, power=0.5).robust(0.2))
    0.8 Beta(16, 36) + 0.2 Beta(1, 1)
    """

    family, _conjugate = BETA.name, BETA

    def __init__(self, a: Values, b: Values, *, weight: Values | None = None) -> None:
        super().__init__(a, b, weight=weight)

    def _check(self, name: str, value: object) -> float:
        return check.number(name, check.positive(name, value), 1e-6, 10 * check.MAX_PATIENTS)

    def update(self, *, events: int, n: int, power: float = 1.0) -> Self:
        """The posterior after some data.

        Parameters
        ----------
        events : int
            Patients with the event.
        n : int
            Patients in all.
        power : float, default 1.0
            Between 0 and 1. A value below 1 discounts the data, as a power prior does.

        Returns
        -------
        BetaPrior
            With each component's weight multiplied by its marginal likelihood.
        """
        return updated(self, BETA.discounted(binary_arm(events, n), power))

    def ess(self, method: str = "elir") -> float:
        """The effective sample size.

        Parameters
        ----------
        method : {"elir", "moment"}, default "elir"
            The expected local information ratio, or the size of a beta prior with the same mean and
            variance. Under the first, Beta(1, 1) counts as 0.

        Returns
        -------
        float
            In patients.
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


class Imputed(float):
    """A count of events that includes those expected of missing patients, and so need not be whole."""


def rate_arm(events: object, exposure: object) -> Arm:
    count = events if isinstance(events, Imputed) else check.whole("events", events, 0, 10**12)
    size = check.number("exposure", exposure, 0)
    if count and not size:
        raise check.InputError("exposure", size, f"must be above 0 where there are {count} events")
    return Arm(size, count)


def gamma_log_constant(shape: Array, rate: Array) -> Array:
    return np.asarray(special.gammaln(shape) - shape * np.log(rate))


class _Gamma(Family):
    name, title, names, link = "gamma", "Gamma", ("shape", "rate"), LOG
    scale = "log"
    vague_note = (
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
class _ImproperGamma(FlatPrior):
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
    """A gamma prior on a rate or a hazard, or a mixture of them.

    Parameters
    ----------
    shape : float or list of float
        With a value for each component.
    rate : float or list of float
        One component with a rate of 0 is improper, and serves wherever a `FlatPrior` does.
    weight : list of float, optional
        The components' weights, which sum to 1. One component needs none.

    Examples
    --------
    >>> import bgsd
    >>> bgsd.GammaPrior(shape=4, rate=8).moments()
    (0.5, 0.25)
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
        return _ImproperGamma(proper.parameters["shape"][0])

    def __init__(self, shape: Values, rate: Values, *, weight: Values | None = None) -> None:
        super().__init__(shape, rate, weight=weight)

    def update(self, *, events: int, exposure: float, power: float = 1.0) -> Self:
        """The posterior after some data.

        Parameters
        ----------
        events : int
            The number of events.
        exposure : float
            The exposure, or the time at risk, in which they occurred.
        power : float, default 1.0
            Between 0 and 1. A value below 1 discounts the data, as a power prior does.

        Returns
        -------
        GammaPrior
            With each component's weight multiplied by its marginal likelihood.
        """
        return updated(self, GAMMA.discounted(rate_arm(events, exposure), power))

    def ess(self, method: str = "elir", *, unit: str = "exposure") -> float:
        """The effective sample size.

        Parameters
        ----------
        method : {"elir", "moment"}, default "elir"
            The expected local information ratio, or the size that matches the mean and the
            variance.
        unit : {"exposure", "events"}, default "exposure"
            In what the size is given.

        Returns
        -------
        float
            In that unit.
        """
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
    """A normal prior on a mean or on a difference, or a mixture of them.

    Parameters
    ----------
    mean, sd : float or list of float
        With a value for each component.
    weight : list of float, optional
        The components' weights, which sum to 1. One component needs none.

    Examples
    --------
    >>> import bgsd
    >>> round(bgsd.NormalPrior(mean=50, sd=2).ess(sd=10))
    25
    """

    family, _conjugate = NORMAL.name, NORMAL

    def __init__(self, mean: Values, sd: Values, *, weight: Values | None = None) -> None:
        super().__init__(mean, sd, weight=weight)

    def update(self, *, mean: float, n: int, sd: float, power: float = 1.0) -> Self:
        """The posterior after some data.

        Parameters
        ----------
        mean : float
            The mean outcome.
        n : int
            The number of patients.
        sd : float
            The SD of one outcome: known for a normal prior, and otherwise that of the sample.
        power : float, default 1.0
            Between 0 and 1. A value below 1 discounts the data, as a power prior does.

        Returns
        -------
        prior
            With each component's weight multiplied by its marginal likelihood.
        """
        arm = NORMAL.discounted(normal_arm(mean, n), power)
        return updated(self, Arm(arm.size / check.positive("sd", sd) ** 2, arm.value))

    def ess(self, method: str = "elir", *, sd: float) -> float:
        """The effective sample size.

        Parameters
        ----------
        method : {"elir", "moment"}, default "elir"
            The expected local information ratio, or the size that matches the variance.
        sd : float
            The SD of one patient's outcome.

        Returns
        -------
        float
            In patients.
        """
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
    name = "normal_inverse_gamma"
    title = "NIG"
    names = ("mean", "n", "shape", "rate")
    link = IDENTITY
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
    """A prior on a mean and an unknown SD, or a mixture of them.

    The precision is Gamma(shape, rate) and, given it, the mean is Normal(mean, variance / n).
    `pdf`, `cdf`, `quantile` and `moments` describe the mean, whose distribution is Student's t.

    Parameters
    ----------
    mean, n, shape, rate : float or list of float
        With a value for each component.
    weight : list of float, optional
        The components' weights, which sum to 1. One component needs none.

    Examples
    --------
    >>> import bgsd
    >>> # Worth 10 patients with a mean of 50 and an SD of about 8.
    >>> prior = bgsd.NormalInverseGammaPrior(mean=50, n=10, shape=5, rate=320)
    >>> prior.quantile([0.025, 0.975]).round(1).tolist()
    [44.4, 55.6]
    """

    family, _conjugate = NIG.name, NIG

    def __init__(
        self, mean: Values, n: Values, shape: Values, rate: Values, *, weight: Values | None = None
    ) -> None:
        super().__init__(mean, n, shape, rate, weight=weight)

    def update(self, *, mean: float, n: int, sd: float, power: float = 1.0) -> Self:
        """The posterior after some data.

        Parameters
        ----------
        mean : float
            The mean outcome.
        n : int
            The number of patients.
        sd : float
            The SD of one outcome: known for a normal prior, and otherwise that of the sample.
        power : float, default 1.0
            Between 0 and 1. A value below 1 discounts the data, as a power prior does.

        Returns
        -------
        prior
            With each component's weight multiplied by its marginal likelihood.
        """
        return updated(self, NIG.discounted(normal_arm(mean, n, sd), power))

    def ess(self, method: str = "elir") -> float:
        """The effective sample size for the mean. One component gives its ``n``.

        Parameters
        ----------
        method : {"elir", "moment"}, default "elir"
            The expected local information ratio, or the size that matches the variance.

        Returns
        -------
        float
            In patients.
        """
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


class _LogNormal(_Normal):
    """Conjugate to a normal estimate of a ratio's log, which is what an `Arm` then holds."""

    name, title, names, link = "log_normal", "LogNormal", ("mean", "sd"), LOG
    scale = "log"

    def mixture(self, *columns: Values, weight: Values | None = None) -> Mixture:
        return LogNormalPrior(*columns, weight=weight)

    def distribution(self, *columns: Array) -> Distribution:
        mean, sd = columns
        return Distribution("lognorm", sd, scale=np.exp(mean))

    def log_density(self, x: Array, *columns: Array) -> Array:
        return np.asarray(super().log_density(np.log(x), *columns) - np.log(x)[:, None])

    def most_likely(self, x: Array, share: Array) -> tuple[Array, ...]:
        return super().most_likely(np.log(x), share)


LOG_NORMAL = _LogNormal()


class LogNormalPrior(Mixture):
    """A log-normal prior on a ratio, or a mixture of them.

    Parameters
    ----------
    mean, sd : float or list of float
        Of the ratio's logarithm, with a value for each component.
    weight : list of float, optional
        The components' weights, which sum to 1. One component needs none.

    Examples
    --------
    >>> import bgsd
    >>> bgsd.LogNormalPrior(mean=0, sd=0.3).quantile([0.025, 0.975]).round(2).tolist()
    [0.56, 1.8]
    """

    family, _conjugate = LOG_NORMAL.name, LOG_NORMAL

    def __init__(self, mean: Values, sd: Values, *, weight: Values | None = None) -> None:
        super().__init__(mean, sd, weight=weight)
