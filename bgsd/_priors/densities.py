"""Distributions that are not conjugate: named densities, and those known on a grid.

Each lies on a link, which maps the range of its parameter onto the real line.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from bgsd._base import checks as check
from bgsd._base.checks import InputError
from bgsd._base.runtime import Array


class Link(NamedTuple):
    """A map from a parameter's range onto the real line, and back."""

    forward: Callable[[Any], Any]
    back: Callable[[Any], Any]
    log_slope: Callable[[Any], Any]  # of `forward`
    lower: float
    upper: float


def _forward(lower: float, upper: float, x: Any) -> Any:
    return np.log(x - lower) - np.log1p(-(x - lower) / (upper - lower))


def _back(lower: float, upper: float, position: Any) -> Any:
    return lower + 1 / (np.exp(-position) + 1 / (upper - lower))


def _log_slope(lower: float, upper: float, x: Any) -> Any:
    return -np.log(x - lower) - np.log1p(-(x - lower) / (upper - lower))


def between(lower: float, upper: float) -> Link:
    """The log of the distance from ``lower``, which becomes a logit if ``upper`` is finite."""
    forward, back, log_slope = (partial(f, lower, upper) for f in (_forward, _back, _log_slope))
    return Link(forward, back, log_slope, lower, upper)


IDENTITY = Link(np.positive, np.positive, np.zeros_like, -np.inf, np.inf)
LOG = between(0.0, np.inf)._replace(forward=np.log, back=np.exp)
LOGIT = between(0.0, 1.0)._replace(forward=special.logit, back=special.expit)


class _Named(NamedTuple):
    names: tuple[str, ...]
    link: Link
    # scipy.stats and the parameters -> the distribution on the link's scale
    distribution: Callable[..., Any]


def _normal(stats: Any, mean: float, sd: float) -> Any:
    return stats.norm(mean, sd)


def _truncated(stats: Any, mean: float, sd: float, lower: float, upper: float) -> Any:
    return stats.truncnorm((lower - mean) / sd, (upper - mean) / sd, mean, sd)


FAMILIES = {
    "logit_normal": _Named(("mean", "sd"), LOGIT, _normal),
    "log_normal": _Named(("mean", "sd"), LOG, _normal),
    "normal": _Named(("mean", "sd"), IDENTITY, _normal),
    "truncated_normal": _Named(("mean", "sd", "lower", "upper"), IDENTITY, _truncated),
    "half_normal": _Named(("sd",), IDENTITY, lambda stats, sd: stats.halfnorm(0, sd)),
    "student_t": _Named(("mean", "scale", "df"), IDENTITY, lambda s, m, w, df: s.t(df, m, w)),
    "uniform": _Named(("lower", "upper"), IDENTITY, lambda s, a, b: s.uniform(a, b - a)),
}


@dataclass(frozen=True, init=False, repr=False)
class Density:
    """A named density that is not conjugate.

    It can be fitted by a mixture, or be a prior on the effect or a belief. A logit-normal can also
    be a binary design's prior as it is.

    Parameters
    ----------
    family : str
        ``"normal"``, ``"log_normal"`` or ``"logit_normal"``, with ``mean`` and ``sd`` on their own
        scales; ``"truncated_normal"``, with ``lower`` and ``upper`` too; ``"half_normal"``, with
        ``sd``; ``"student_t"``, with ``mean``, ``scale`` and ``df``; or ``"uniform"``, with
        ``lower`` and ``upper``.
    **parameters
        The family's parameters.

    Examples
    --------
    >>> import bgsd
    >>> round(float(bgsd.Density("log_normal", mean=0, sd=0.3).cdf(0.7)), 3)
    0.117
    """

    family: str
    _values: tuple[float, ...]

    def __init__(self, family: str, **parameters: float) -> None:
        names = FAMILIES[check.choice("family", family, FAMILIES)].names
        for name in parameters:
            check.choice(f"parameter of {family}", name, names)
        values = {}
        for name in names:
            if name not in parameters:
                raise InputError(name, None, f"is needed for a {family} density")
            signed = name in ("mean", "lower", "upper")
            values[name] = (check.number if signed else check.positive)(name, parameters[name])
        if "upper" in values and values["upper"] <= values["lower"]:
            raise InputError("upper", values["upper"], f"must be above lower, {values['lower']:g}")
        check.settle(self, family=family, _values=tuple(values.values()))

    @property
    def parameters(self) -> dict[str, float]:
        """Each parameter's value."""
        return dict(zip(FAMILIES[self.family].names, self._values, strict=True))

    def to_dict(self) -> dict[str, Any]:
        """The keys and values with which a study file gives it.

        Returns
        -------
        dict
            Plain values.
        """
        return {"family": self.family, **self.parameters}

    def __repr__(self) -> str:
        items = ", ".join(f"{name}={value!r}" for name, value in self.parameters.items())
        return f"Density({self.family!r}, {items})"

    def __str__(self) -> str:
        values = ", ".join(f"{value:.4g}" for value in self._values)
        return f"{self.family.replace('_', '-')}({values})"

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
        return np.exp(log_pdf(self, np.asarray(x, dtype=float)))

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
        distribution, link = scipy_form(self)
        with np.errstate(divide="ignore"):
            return np.asarray(distribution.cdf(link.forward(np.clip(x, link.lower, link.upper))))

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
        _, link, form = FAMILIES[self.family]
        if form is _normal:  # every notebook asks this, and scipy.stats is slow to load
            mean, sd = self._values
            return np.asarray(link.back(special.ndtri(np.asarray(probability)) * sd + mean))
        return np.asarray(link.back(scipy_form(self)[0].ppf(probability)))


def scipy_form(density: Density) -> tuple[Any, Link]:
    """A frozen scipy distribution, and the link on whose scale it lies."""
    from scipy import stats

    family = FAMILIES[density.family]
    return family.distribution(stats, *density._values), family.link


def log_pdf(density: Density, x: Array) -> Array:
    distribution, link = scipy_form(density)
    with np.errstate(all="ignore"):
        value = distribution.logpdf(link.forward(x)) + link.log_slope(x)
    return np.where((x > link.lower) & (x < link.upper), value, -np.inf)


_FINER = 32


@dataclass(frozen=True, eq=False, repr=False)
class Tabulated:
    """A distribution found by quadrature."""

    _name: str
    _link: Link
    _position: Array  # on the link's scale, close enough for straight lines between them
    _density: Array  # on that scale
    _below: Array

    def __repr__(self) -> str:
        return self._name

    def _placed(self, x: ArrayLike) -> Array:
        with np.errstate(divide="ignore"):
            return np.asarray(self._link.forward(np.clip(x, self._link.lower, self._link.upper)))

    def pdf(self, x: ArrayLike) -> Array:
        """The density at ``x``."""
        height = np.interp(self._placed(x), self._position, self._density, 0, 0)
        with np.errstate(all="ignore"):
            slope = np.exp(self._link.log_slope(np.asarray(x, dtype=float)))
            return np.where(height > 0, height * slope, 0.0)

    def cdf(self, x: ArrayLike) -> Array:
        """The probability of a value below ``x``."""
        return np.asarray(np.interp(self._placed(x), self._position, self._below))

    def quantile(self, probability: ArrayLike) -> Array:
        """The value below which ``probability`` lies."""
        with np.errstate(over="ignore"):
            position = np.interp(np.asarray(probability), self._below, self._position)
            return np.asarray(self._link.back(position))


def moments_of(distribution: Tabulated) -> tuple[float, float]:
    """The mean and the SD, of a distribution that is known to have them."""
    x = distribution._link.back(distribution._position)
    mass = distribution._density * np.gradient(distribution._position)
    mean = np.average(x, weights=mass)
    return float(mean), float(np.sqrt(np.average((x - mean) ** 2, weights=mass)))


def tabulated(name: str, link: Link, position: Array, log_density: Array) -> Tabulated:
    """From a log density on the link's scale, up to a constant, at smoothly spaced positions."""
    from scipy import integrate, interpolate

    index = np.arange(len(position))
    finer = np.linspace(0, index[-1], _FINER * index[-1] + 1)
    # A high root is as smooth as the log where the mass is, and stays level where there is none.
    root = np.exp((log_density - log_density.max()) / 8)
    position, root = interpolate.CubicSpline(index, [position, root], axis=1)(finer)
    below = np.maximum.accumulate(integrate.cumulative_simpson(root**8, x=position, initial=0))
    return Tabulated(name, link, position, root**8 / below[-1], below / below[-1])
