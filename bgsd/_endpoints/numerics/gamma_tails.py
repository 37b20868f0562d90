"""P(effect < margin) for two rates with gamma-mixture posteriors.

For a ratio, each pair of components gives an incomplete beta function. For a difference with margin
m >= 0, the tail is the integral of the control density at x times the treatment distribution
function at x + m; a negative margin swaps the arms. Only where the density is alive and the
distribution function is still rising needs quadrature, by Gauss-Legendre panels in log x.
"""

import itertools
from collections.abc import Iterator

import numpy as np
from scipy import special

from bgsd._endpoints.numerics.regions import FactoredTails
from bgsd._runtime import Array

Gammas = tuple[Array, ...]
"""Weights, shapes and rates; the last axis runs over components."""

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(10)
_OUTSIDE = 1e-14


def _each(mixture: Gammas) -> Iterator[tuple[Array, Array, Array]]:
    weight, shape, rate = np.broadcast_arrays(*np.atleast_2d(*mixture))
    return zip(weight.T, shape.T, rate.T, strict=True)


def ratio_below(control: Gammas, treatment: Gammas, margin: float) -> Array:
    total: Array = np.zeros(1)
    for (v, a, b), (w, c, d) in itertools.product(_each(control), _each(treatment)):
        scaled = margin * d
        flip = scaled > 1e3 * b  # so that a share next to 1 keeps its digits
        share = np.where(flip, b, scaled) / (b + scaled)
        tail = special.betainc(np.where(flip, a, c), np.where(flip, c, a), share)
        total = total + v * w * np.where(flip, 1 - tail, tail)
    return np.where(np.isnan(total), 0.5, total)


def _support(shape: Array, rate: Array) -> tuple[float, float]:
    lowest = special.gammaincinv(shape.min(), _OUTSIDE) / rate.max()
    return lowest, special.gammainccinv(shape.max(), _OUTSIDE) / rate.min()


def _edges(first: tuple[Array, Array], second: tuple[Array, Array], gap: float) -> Array:
    (low, high), (other_low, other_high) = _support(*first), _support(*second)
    low = max(low, other_low - gap, 1e-15 * gap)
    high = max(min(high, other_high - gap), low)
    edges = [np.geomspace(low, high, int(np.log(high / low) / 2) + 2)]
    for rate, shift in ((first[1].max(), 0.0), (second[1].max(), gap)):
        # The square root of a gamma variate has an SD of one half, whatever its shape.
        start, stop = np.sqrt(rate * (np.array([low, high]) + shift))
        edges.append(np.arange(start + 1.25, stop, 1.25) ** 2 / rate - shift)
    return np.unique(np.concatenate(edges).clip(low, high))


def _log_density(shape: Array, x: Array) -> Array:
    """Of log x for a unit rate, in a form that keeps its digits at large shapes."""
    safe = np.maximum(shape, 30.0)
    series = (1 / 12 - (1 / 360 - 1 / (1260 * safe**2)) / safe**2) / safe
    peak = np.where(
        shape < 30,
        shape * np.log(shape) - shape - special.gammaln(shape),
        np.log(shape / (2 * np.pi)) / 2 - series,
    )
    return np.asarray(peak + shape * (np.log(x / shape) - (x / shape - 1)))


def _factors(first: Gammas, second: Gammas, gap: float) -> tuple[Array, Array]:
    """Masses of the first arm, whose rows sum to 1, and the second's distribution functions."""
    masses, cdfs = [], []
    for (v, a, b), (w, c, d) in itertools.product(_each(first), _each(second)):
        edges = _edges((a, b), (c, d), gap)
        half = np.diff(np.log(edges))[:, None] / 2
        x = (edges[:-1, None] * np.exp(half * (1 + _NODES))).ravel()
        inner = np.exp(_log_density(a[:, None], b[:, None] * x)) * (half * _WEIGHTS).ravel()
        ends = special.gammainc(a, b * edges[0]), special.gammaincc(a, b * edges[-1])
        masses.append(v[:, None] * np.column_stack([inner, *ends]))
        at = np.r_[x, edges[0], edges[-1]] + gap
        cdfs.append(w[:, None] * special.gammainc(c[:, None], d[:, None] * at))
    return np.hstack(masses), np.hstack(cdfs)


def difference_tails(control: Gammas, treatment: Gammas, margin: float) -> FactoredTails:
    """For a margin other than 0, and proper posteriors."""
    if margin > 0:
        return FactoredTails(*_factors(control, treatment, margin))
    masses, cdfs = _factors(treatment, control, -margin)
    return FactoredTails(np.c_[-cdfs, np.ones(len(cdfs))], np.c_[masses, np.ones(len(masses))])


def difference_below(control: Gammas, treatment: Gammas, margin: float) -> Array:
    count = max(len(part) for part in np.atleast_2d(*control, *treatment))
    arms = [
        [np.broadcast_to(part, (count, part.shape[-1])) for part in arm]
        for arm in (control, treatment)
    ]
    proper = np.flatnonzero(~np.isnan(arms[0][2][:, 0] + arms[1][2][:, 0]))
    proper = proper[np.argsort(arms[0][2][proper, 0], kind="stable")]  # alike rows share nodes
    tails = np.full(count, 0.5)
    for start in range(0, len(proper), 256):
        rows = proper[start : start + 256]
        first, second = (tuple(part[rows] for part in arm) for arm in arms)
        factors = difference_tails(first, second, margin)
        tails[rows] = np.einsum("ij,ij->i", factors.control, factors.treatment)
    return tails.clip(0, 1)
