"""What all conjugate mixtures share.

Data update each component by its conjugate rule and multiply its weight by its marginal
likelihood. The expected local information ratio (ELIR) of a mixture is the weighted mean of its
components' ratios, less the expected variance of their scores over the Fisher information.
"""

from __future__ import annotations

import copy
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any, ClassVar, NamedTuple, Self, TypeVar

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from bgsd._base import checks as check
from bgsd._base.checks import InputError
from bgsd._base.runtime import Array, gauss_legendre
from bgsd._priors.densities import Link

M = TypeVar("M", bound="Mixture")
Values = float | Sequence[float] | Array


class Arm(NamedTuple):
    """Sufficient statistics of one arm; each is a number, or an array with one entry a trial."""

    size: Any  # patients, or exposure
    value: Any  # events, or the mean outcome
    squares: Any = 0.0  # sum of squares about the mean, where the SD is unknown

    def pick(self, trials: Any) -> Arm:
        return Arm(*(part[trials] if np.ndim(part) else part for part in self))


class Distribution:
    """A scipy distribution with its parameters. scipy's own frozen ones take a millisecond to make."""

    def __init__(self, name: str, *shapes: Array, **location_and_scale: Array) -> None:
        from scipy import stats

        self._scipy, self._shapes, self._others = getattr(stats, name), shapes, location_and_scale

    def pdf(self, x: ArrayLike) -> Array:
        return np.asarray(self._scipy.pdf(x, *self._shapes, **self._others))

    def cdf(self, x: ArrayLike) -> Array:
        return np.asarray(self._scipy.cdf(x, *self._shapes, **self._others))

    def quantile(self, level: ArrayLike) -> Array:
        return np.asarray(self._scipy.ppf(level, *self._shapes, **self._others))

    def mean_and_variance(self) -> tuple[Array, Array]:
        mean, variance = self._scipy.stats(*self._shapes, **self._others)
        return mean, variance


class Family:
    """The mathematics of one kind of conjugate mixture. Last axes run over components."""

    name: str
    title: str
    names: tuple[str, ...]  # of the parameters
    link: Link
    scale: str = ""  # the link's name, where `link_likelihood` is known
    has_sd = False  # whether it is a prior on an unknown SD too
    vague_note: str = ""  # where the default robust component is not RBesT's, to follow "it"

    def mixture(self, *columns: Values, weight: Values | None = None) -> Mixture:
        raise NotImplementedError

    def distribution(self, *columns: Array) -> Distribution:
        """That of each component."""
        raise NotImplementedError

    def update(self, before: Sequence[Array], arm: Arm) -> tuple[Array, ...]:
        """Each component's parameters after the data."""
        raise NotImplementedError

    def from_flat(self, arm: Arm) -> tuple[Array, ...]:
        """The parameters after the data under the reference prior; NaN while that is improper."""
        raise NotImplementedError

    def log_evidence(self, before: Sequence[Array], after: Sequence[Array], arm: Arm) -> Array:
        """Each component's log marginal likelihood, up to a term that all share."""
        raise NotImplementedError

    def link_likelihood(self, theta: Array, arm: Arm) -> tuple[Array, Array, Array]:
        """The log likelihood of a value on the link's scale, and its slope and curvature."""
        raise NotImplementedError

    def log_density(self, x: Array, *columns: Array) -> Array:
        """Log densities with a row for each point of ``x``."""
        raise NotImplementedError

    def most_likely(self, x: Array, share: Array) -> tuple[Array, ...]:
        """Maximum-likelihood parameters under each column of point weights, which sums to 1."""
        raise NotImplementedError

    def discounted(self, arm: Arm, power: float) -> Arm:
        """The data of a power prior. Counts shrink with the size, and a mean stays."""
        power = check.probability("power", power)
        value = arm.value if "mean" in self.names else power * arm.value
        return Arm(power * arm.size, value, power * arm.squares)


def _weights(weight: Values | None, count: int) -> tuple[float, ...]:
    if weight is None:
        if count > 1:
            raise InputError("weight", None, f"is needed for a mixture of {count} components")
        return (1.0,)
    values = [check.probability("weight", w) for w in check.listed(weight)]
    total = sum(values)
    # Two decimals or more may be rounded: 0.33 three times is a third each, 0.5 and 0.4 a slip.
    decimals = next((d for d in (2, 3, 4) if all(round(w, d) == w for w in values)), 4)
    if abs(total - 1) > min(0.025, 0.5 * 10**-decimals * len(values)) + 1e-12:
        raise InputError("weight", values, f"must sum to 1, not {total:.6g}")
    return tuple(values if abs(total - 1) < 1e-12 else (w / total for w in values))


@dataclass(frozen=True, init=False, repr=False)
class Mixture:
    """A finite mixture of conjugate densities for one arm's parameter."""

    weight: tuple[float, ...]
    _columns: tuple[tuple[float, ...], ...]
    fit: Any = field(default=None, compare=False)
    """The `PriorFit` from which the mixture came, if it was fitted."""
    _rivals: tuple[Mixture, ...] = field(default=(), compare=False)
    """What this prior would be with each size of ``fit`` in place of the selected one."""
    _vague_components: int = field(default=0, compare=False)
    """How many of the last components `robust` added."""

    family: ClassVar[str]
    _conjugate: ClassVar[Family]

    def __init__(self, *columns: Values, weight: Values | None = None) -> None:
        lists = [check.listed(column) for column in columns]
        count = max(map(len, [*lists, check.listed(weight)]))
        check.whole("number of components", count, 1, check.MAX_COMPONENTS)
        for name, given in zip(("weight", *self._conjugate.names), (weight, *columns), strict=True):
            if check.is_list(given) and len(check.listed(given)) != count:
                raise InputError(name, given, f"needs {count} values, one for each component")
        weights = _weights(weight, count)
        if len(weights) != count:
            raise InputError("weight", weight, f"needs {count} values, one for each component")
        checked = [
            [self._check(name, value) for value in values] * (count // len(values))
            for name, values in zip(self._conjugate.names, lists, strict=True)
        ]
        kept = [index for index, w in enumerate(weights) if w > 0]
        check.settle(
            self,
            weight=tuple(weights[index] for index in kept),
            _columns=tuple(tuple(column[index] for index in kept) for column in checked),
        )

    def _check(self, name: str, value: object) -> float:
        return check.number(name, value) if name == "mean" else check.positive(name, value)

    @property
    def parameters(self) -> dict[str, tuple[float, ...]]:
        """Each parameter's values, one for each component."""
        return dict(zip(self._conjugate.names, self._columns, strict=True))

    def to_dict(self) -> dict[str, Any]:
        """The keys and values with which a study file gives it.

        Returns
        -------
        dict
            Plain values.
        """
        columns = {name: list(values) for name, values in self.parameters.items()}
        return {"family": self.family, "weight": list(self.weight), **columns}

    def __repr__(self) -> str:
        items = (f"{k}={v}" for k, v in self.to_dict().items() if k != "family")
        return f"{type(self).__name__}({', '.join(items)})"

    def __str__(self) -> str:
        parts = [
            f"{self._conjugate.title}({', '.join(f'{value:.4g}' for value in component)})"
            for component in zip(*self._columns, strict=True)
        ]
        if len(parts) == 1:
            return parts[0]
        return " + ".join(f"{w:.3g} {part}" for w, part in zip(self.weight, parts, strict=True))

    def _components(self) -> Distribution:
        return self._conjugate.distribution(*arrays(self))

    def pdf(self, x: ArrayLike) -> Array:
        """The density at each value.

        Parameters
        ----------
        x : array_like
            Values of the parameter.

        Returns
        -------
        numpy.ndarray
            In the shape of ``x``.
        """
        with np.errstate(over="ignore"):  # next to 0, under a tiny shape
            return np.sum(self._components().pdf(np.asarray(x)[..., None]) * self.weight, axis=-1)

    def cdf(self, x: ArrayLike) -> Array:
        """The probability of a value below each of these.

        Parameters
        ----------
        x : array_like
            Values of the parameter.

        Returns
        -------
        numpy.ndarray
            In the shape of ``x``.
        """
        return np.sum(self._components().cdf(np.asarray(x)[..., None]) * self.weight, axis=-1)

    def quantile(self, probability: ArrayLike) -> Array:
        """The value below which each probability lies.

        Parameters
        ----------
        probability : array_like
            Probabilities between 0 and 1.

        Returns
        -------
        numpy.ndarray
            In the shape of ``probability``.
        """
        components, level = self._components(), np.asarray(probability)[..., None]
        ends = components.quantile(level)
        low, high = ends.min(axis=-1), ends.max(axis=-1)
        for _ in range(60 if len(self.weight) > 1 else 0):
            middle = (low + high) / 2
            under = np.sum(components.cdf(middle[..., None]) * self.weight, -1) < level[..., 0]
            low, high = np.where(under, middle, low), np.where(under, high, middle)
        return np.asarray((low + high) / 2)

    def moments(self) -> tuple[float, float]:
        """The mean and the standard deviation.

        Returns
        -------
        tuple of float
            The SD is infinite if there is no variance.
        """
        means, variances = self._components().mean_and_variance()
        mean = np.dot(self.weight, means)
        if not np.isfinite(variances).all():  # Student's t with few degrees of freedom
            return float(mean) if np.isfinite(mean) else np.nan, np.inf
        return float(mean), float(np.sqrt(np.dot(self.weight, variances + (means - mean) ** 2)))

    def robust(self, weight: float = 0.2, vague: Self | None = None) -> Self:
        """This prior with a vague component added.

        Parameters
        ----------
        weight : float, default 0.2
            The vague component's weight.
        vague : prior, optional
            One of the same family. By default it is Beta(1, 1) for a rate, and is worth one event
            for a gamma prior. A normal prior has no default.

        Returns
        -------
        prior
            A mixture of the same family.
        """
        weight = check.probability("robust weight", weight)
        vague = self._vague() if vague is None else vague
        if type(vague) is not type(self):
            raise InputError("vague", str(vague), f"must be a {self.family} prior too")
        joined = type(self)(
            *(own + new for own, new in zip(self._columns, vague._columns, strict=True)),
            weight=[w * (1 - weight) for w in self.weight] + [w * weight for w in vague.weight],
        )
        check.settle(joined, _vague_components=len(vague.weight) if 0 < weight < 1 else 0)
        return fitted_by(joined, self.fit, [rival.robust(weight, vague) for rival in self._rivals])

    def _vague(self) -> Self:
        raise NotImplementedError

    def _score_spread(self, scaled_score: Callable[[Array], Array]) -> float:
        """The ELIR lost to disagreement between components, given score / sqrt(information)."""
        if len(self.weight) == 1:
            return 0.0
        z = np.linspace(-7, 7, 141)[:, None]
        ends = self._conjugate.link.forward(self._components().quantile(special.ndtr(z)))
        ends = np.unique(ends[np.isfinite(ends)])
        nodes, weights = gauss_legendre(8)
        widths = np.diff(ends)[:, None]
        x = self._conjugate.link.back((ends[:-1, None] + widths * nodes).ravel())
        inside = (x > self._conjugate.link.lower) & (x < self._conjugate.link.upper)
        x, dx = x[inside], (widths * weights).ravel()[inside]
        log_joint = np.log(self.weight) + self._conjugate.log_density(x, *arrays(self))
        mass = dx * np.exp(special.logsumexp(log_joint, axis=1) - self._conjugate.link.log_slope(x))
        return float(np.sum(mass * score_variance(log_joint, scaled_score(x[:, None]))))


def family_of(prior: Mixture) -> Family:
    return prior._conjugate


def arrays(prior: Mixture) -> list[Array]:
    """Each parameter's values."""
    return [np.array(column) for column in prior._columns]


def _by_component(values: Array, count: int) -> Array:
    """With a last axis for components, which is the outermost in memory: numpy is slow along short rows."""
    if count == 1 or values.size < 64:
        return values[..., None]
    return np.repeat(values[None], count, axis=0).transpose(*range(1, values.ndim + 1), 0)


def posterior_parts(prior: Mixture, arm: Arm) -> tuple[Array, ...]:
    """Weights and parameters after the data; the last axis runs over components."""
    family, before = family_of(prior), arrays(prior)
    arm = Arm(*(_by_component(np.asarray(part, dtype=float), len(prior.weight)) for part in arm))
    after = family.update(before, arm)
    if len(prior.weight) == 1:
        return (np.ones(1), *after)
    log_weight = np.log(prior.weight) + family.log_evidence(before, after, arm)
    weight = np.exp(log_weight - log_weight.max(axis=-1, keepdims=True))
    return (weight / weight.sum(axis=-1, keepdims=True), *after)


def updated(prior: M, arm: Arm) -> M:
    weight, *columns = posterior_parts(prior, arm)
    after = type(prior)(*columns, weight=weight)
    return fitted_by(after, prior.fit, [updated(rival, arm) for rival in prior._rivals])


def fitted_by(prior: M, fit: Any, rivals: Sequence[Mixture]) -> M:
    labelled = copy.copy(prior)
    check.settle(labelled, fit=fit, _rivals=tuple(rivals))
    return labelled


def vague_components(prior: Mixture) -> int:
    return prior._vague_components


def as_robust_as(prior: M, like: Mixture) -> M:
    """A mixture that was written out, knowing its vague part as the one from which it came does."""
    labelled, count = copy.copy(prior), like._vague_components
    check.settle(labelled, _vague_components=count if count < len(prior.weight) else 0)
    return labelled


def part_of(prior: M, components: slice) -> M:
    weights = np.array(prior.weight[components])
    return type(prior)(*(own[components] for own in prior._columns), weight=weights / weights.sum())


def rivals_of(prior: object) -> tuple[Mixture, ...]:
    """What a fitted prior would be with each number of components; none for any other."""
    return prior._rivals if isinstance(prior, Mixture) else ()


def score_variance(log_joint: Array, score: Array) -> Array:
    """The variance of the components' scores, weighted by their shares of the density."""
    share = special.softmax(log_joint, axis=-1)
    centre = np.sum(share * score, axis=-1, keepdims=True)
    return np.sum(share * (score - centre) ** 2, axis=-1)


def is_moment(method: str) -> bool:
    return check.choice("method", method, ("elir", "moment")) == "moment"


def undefined_ess(prior: Mixture, reason: str) -> InputError:
    return InputError("prior", str(prior), f"its effective sample size is undefined: {reason}")


def elir(prior: Mixture, own: Array, spread: float) -> float:
    """The components' ``own`` ratios, averaged, less what their disagreement costs."""
    total = float(np.dot(prior.weight, own))
    if spread > total + 1e-9 * max(total, 1):
        raise undefined_ess(prior, _NEGATIVE)
    return max(total - spread, 0.0)


_NEGATIVE = (
    "the ELIR integral is negative, as it can be where a shape of 1 leaves density at the edge of "
    "the range; the moment method has a value"
)
DEFAULT_VAGUE = "a vague component"  # in words, where the study does not state one
SMALL_SHAPE = "a shape below 1 makes the ELIR integral diverge; the moment method has a value"
