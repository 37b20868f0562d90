"""Named densities that are not conjugate: targets for a mixture, and priors on an effect."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from bgsd._base import checks as check
from bgsd._base.checks import InputError
from bgsd._base.runtime import Array
from bgsd._priors.links import IDENTITY, LOG, LOGIT, Link


class _Family(NamedTuple):
    names: tuple[str, ...]
    link: Link
    law: Callable[..., Any]  # scipy.stats and the parameters -> the law on the link's scale


def _normal(stats: Any, mean: float, sd: float) -> Any:
    return stats.norm(mean, sd)


def _truncated(stats: Any, mean: float, sd: float, lower: float, upper: float) -> Any:
    return stats.truncnorm((lower - mean) / sd, (upper - mean) / sd, mean, sd)


FAMILIES = {
    "logit_normal": _Family(("mean", "sd"), LOGIT, _normal),
    "log_normal": _Family(("mean", "sd"), LOG, _normal),
    "normal": _Family(("mean", "sd"), IDENTITY, _normal),
    "truncated_normal": _Family(("mean", "sd", "lower", "upper"), IDENTITY, _truncated),
    "half_normal": _Family(("sd",), IDENTITY, lambda stats, sd: stats.halfnorm(0, sd)),
    "student_t": _Family(("mean", "scale", "df"), IDENTITY, lambda s, m, w, df: s.t(df, m, w)),
    "uniform": _Family(("lower", "upper"), IDENTITY, lambda s, a, b: s.uniform(a, b - a)),
}


@dataclass(frozen=True, init=False, repr=False)
class Density:
    """A named density, such as ``Density("logit_normal", mean=-0.7, sd=0.5)``.

    For ``logit_normal`` and ``log_normal``, ``mean`` and ``sd`` are on the logit or log scale.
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
        """The density as a study file spells it."""
        return {"family": self.family, **self.parameters}

    def __repr__(self) -> str:
        items = ", ".join(f"{name}={value!r}" for name, value in self.parameters.items())
        return f"Density({self.family!r}, {items})"

    def __str__(self) -> str:
        values = ", ".join(f"{value:.4g}" for value in self._values)
        return f"{self.family.replace('_', '-')}({values})"

    def pdf(self, x: ArrayLike) -> Array:
        """The density at ``x``."""
        return np.exp(log_pdf(self, np.asarray(x, dtype=float)))

    def cdf(self, x: ArrayLike) -> Array:
        """The probability of a value below ``x``."""
        law, link = law_of(self)
        with np.errstate(divide="ignore"):
            return np.asarray(law.cdf(link.forward(np.clip(x, link.lower, link.upper))))

    def quantile(self, probability: ArrayLike) -> Array:
        """The value below which ``probability`` lies."""
        law, link = law_of(self)
        return np.asarray(link.back(law.ppf(probability)))


def law_of(density: Density) -> tuple[Any, Link]:
    """A frozen scipy distribution, and the link on whose scale it lies."""
    from scipy import stats

    family = FAMILIES[density.family]
    return family.law(stats, *density._values), family.link


def log_pdf(density: Density, x: Array) -> Array:
    law, link = law_of(density)
    with np.errstate(all="ignore"):
        value = law.logpdf(link.forward(x)) + link.log_slope(x)
    return np.where((x > link.lower) & (x < link.upper), value, -np.inf)
