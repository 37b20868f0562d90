"""P(effect < margin) for two rates with gamma-mixture posteriors.

For a ratio, each pair of components gives an incomplete beta function. For a difference with margin
m >= 0, the tail is the integral of the control density at x times the treatment distribution
function at x + m; a negative margin swaps the arms. Only where the density is alive and the
distribution function is still rising needs quadrature, by Gauss-Legendre panels in log x. That
serves a whole lattice of counts at once; single trials invert the characteristic function instead.
"""

import itertools
from collections.abc import Iterator

import numpy as np
from scipy import special

from bgsd._base.runtime import Array, gauss_legendre, kernel
from bgsd._models.common.regions import FactoredTails

Gammas = tuple[Array, ...]
"""Weights, shapes and rates; the last axis runs over components."""

_NODES, _WEIGHTS = gauss_legendre(10)
_OUTSIDE = 1e-14
_TOO_NEAR = 1e-9


def _each(mixture: Gammas) -> Iterator[tuple[Array, Array, Array]]:
    weight, shape, rate = np.broadcast_arrays(*np.atleast_2d(*mixture))
    return zip(weight.T, shape.T, rate.T, strict=True)


def ratio_below(control: Gammas, treatment: Gammas, margin: float) -> Array:
    total: Array = np.zeros(1)
    for (v, a, b), (w, c, d) in itertools.product(_each(control), _each(treatment)):
        scaled = margin * d
        flip = scaled > 1e3 * b  # so that a share next to 1 keeps its digits
        if not flip.any():
            total = total + v * w * special.betainc(c, a, scaled / (b + scaled))
            continue
        share = np.where(flip, b, scaled) / (b + scaled)
        tail = special.betainc(np.where(flip, a, c), np.where(flip, c, a), share)
        total = total + v * w * np.where(flip, 1 - tail, tail)
    return np.where(np.isnan(total), 0.5, total)


def ratio_below_exceeds(
    control: Gammas, treatment: Gammas, margin: float, level: float
) -> Array | None:
    """Whether `ratio_below` is above ``level``, for one component an arm and a fixed total of events.

    The tail then rises with one share of the exposure, so each split of the events has a critical
    share. The answer is ``None`` if the total varies, or if any trial is too near to call.
    """
    ((_, a, b),), ((_, c, d),) = _each(control), _each(treatment)
    split = np.rint(c - c.min()).astype(np.intp)
    example = np.zeros(split.max() + 1, np.intp)
    example[split] = np.arange(len(split))
    shapes = c[example], a[example]
    if (shapes[1][split] != a).any():
        return None
    critical = special.betaincinv(*shapes, level)
    under, over = special.betainc(*shapes, (critical + [[-_TOO_NEAR], [_TOO_NEAR]]).clip(0, 1))
    gap = margin * d / (b + margin * d) - critical[split]
    is_clear = ((under < level) & (level < over)).all() and (np.abs(gap) > _TOO_NEAR).all()
    return gap > 0 if is_clear else None


def _support(shape: Array, rate: Array) -> tuple[float, float]:
    lowest = special.gammaincinv(shape.min(), _OUTSIDE) / rate.max()
    return lowest, special.gammainccinv(shape.max(), _OUTSIDE) / rate.min()


def _edges(first: tuple[Array, Array], second: tuple[Array, Array], gap: float) -> Array:
    (low, high), (other_low, other_high) = _support(*first), _support(*second)
    low = max(low, other_low - gap, 1e-15 * gap, 1e-300)
    high = max(min(high, other_high - gap), low)
    edges = [np.geomspace(low, high, int((np.log(high) - np.log(low)) / 2) + 2)]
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
        x = (edges[:-1, None] * np.exp(2 * half * _NODES)).ravel()
        inner = np.exp(_log_density(a[:, None], b[:, None] * x)) * (2 * half * _WEIGHTS).ravel()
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


@kernel
def _inverted(a: Array, b: Array, c: Array, d: Array, margin: float) -> Array:
    """P(Gamma(c, d) - Gamma(a, b) < margin), or NaN where the series would be long.

    The midpoint rule on Gil-Pelaez's formula errs by the mass beyond one period from the margin.
    """
    tails = np.full(len(a), np.nan)
    for n in range(len(a)):
        gap = margin - (c[n] / d[n] - a[n] / b[n])
        reach = np.sqrt(56 * (a[n] / b[n] ** 2 + c[n] / d[n] ** 2))
        below, above = reach + 28 / b[n] + gap, reach + 28 / d[n] - gap  # beyond each is e^-28
        if min(below, above) <= 0:
            tails[n] = below > 0
            continue
        step, total = 2 * np.pi / max(below, above), 0.5
        for k in range(300):
            t = (k + 0.5) * step
            x, y = t / b[n], t / d[n]
            size = np.exp(-(a[n] * np.log1p(x * x) + c[n] * np.log1p(y * y)) / 2)
            total -= (
                size
                * np.sin(c[n] * np.arctan(y) - a[n] * np.arctan(x) - t * margin)
                / (np.pi * (k + 0.5))
            )
            if size < 1e-11:
                tails[n] = total
                break
    return tails


def difference_below(control: Gammas, treatment: Gammas, margin: float) -> Array:
    """Each trial has rates of its own, so quadrature is kept for those with very few events."""
    total: Array = np.zeros(1)
    for (v, a, b), (w, c, d) in itertools.product(_each(control), _each(treatment)):
        columns = np.array(np.broadcast_arrays(a, b, c, d))
        proper = ~np.isnan(columns).any(axis=0)
        tails = np.full(len(proper), 0.5)
        a, b, c, d = np.ascontiguousarray(columns[:, proper])
        tails[proper] = _inverted(a, b, c, d, margin)
        slow = np.flatnonzero(np.isnan(tails))
        slow = slow[np.argsort(columns[1, slow], kind="stable")]  # alike rows share nodes
        for start in range(0, len(slow), 256):
            a, b, c, d = columns[:, slow[start : start + 256], None]
            factors = difference_tails((np.ones(1), a, b), (np.ones(1), c, d), margin)
            tails[slow[start : start + 256]] = np.einsum(
                "ij,ij->i", factors.control, factors.treatment
            )
        total = total + v * w * tails
    return total.clip(0, 1)
