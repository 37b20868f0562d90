"""A distribution that is known by its density on a grid."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from bgsd._base.runtime import Array
from bgsd._priors.links import Link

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


def moments_of(law: Tabulated) -> tuple[float, float]:
    """The mean and the SD, of a law that is known to have them."""
    x, mass = law._link.back(law._position), law._density * np.gradient(law._position)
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
