"""P(effect < margin) for two normal means.

With known SDs each pair of components gives a normal probability. With unknown SDs that probability
is averaged over both precisions, by the trapezoid rule in their logarithms. A precision is a unit
gamma variate over the posterior rate, and only the rate differs between trials, so they share nodes.
"""

import functools
import itertools
import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy import special

from bgsd._base.runtime import Array, kernel

Parts = tuple[Array, ...]
"""Weights, then parameters; the last axis runs over components."""

_STEPS, _REACH = 64, 7.0  # of the table of the normal distribution function
_NEGLIGIBLE = 1e-11


def pairs(control: Parts, treatment: Parts) -> Iterator[tuple[Any, Any]]:
    def each(parts: Parts) -> list[list[Array]]:
        count = max(part.shape[-1] for part in parts)
        return [[part[..., k % part.shape[-1]] for part in parts] for k in range(count)]

    return itertools.product(each(control), each(treatment))


def known_below(control: Parts, treatment: Parts, margin: float) -> Array:
    total = sum(
        v * w * special.ndtr((margin + a - c) / np.hypot(b, d))
        for (v, a, b), (w, c, d) in pairs(control, treatment)
    )
    return np.atleast_1d(np.where(np.isnan(total), 0.5, total))


def known_probit(control: Parts, treatment: Parts, margin: float) -> Array:
    """The probit of `known_below`, with its digits kept in both tails."""
    terms = [
        (v * w, (margin + a - c) / np.hypot(b, d))
        for (v, a, b), (w, c, d) in pairs(control, treatment)
    ]
    if len(terms) == 1:
        return np.nan_to_num(terms[0][1])
    below, above = (sum(w * special.ndtr(sign * z) for w, z in terms) for sign in (1, -1))
    smaller = special.ndtri(np.maximum(np.minimum(below, above), 1e-300))
    return np.nan_to_num(np.where(below < above, smaller, -smaller))


@functools.cache
def _table() -> Array:
    """Cubic Hermite coefficients for each cell; the error is below 1e-10."""
    z = np.arange(-_REACH * _STEPS, _REACH * _STEPS + 2) / _STEPS
    value, slope = special.ndtr(z), np.exp(-(z**2) / 2) / math.sqrt(2 * math.pi) / _STEPS
    rise, left, right = np.diff(value), slope[:-1], slope[1:]
    return np.column_stack([value[:-1], left, 3 * rise - 2 * left - right, left + right - 2 * rise])


def _rule(shape: float, stiffness: float) -> tuple[Array, Array]:
    """Reciprocals of a unit gamma variate at the nodes, and the nodes' weights."""
    step = 1 / math.sqrt(shape / 0.8**2 + 1 / 0.4**2 + stiffness)
    low = math.log(max(special.gammaincinv(shape, _NEGLIGIBLE), 1e-30))
    u = np.arange(math.log(special.gammainccinv(shape, _NEGLIGIBLE)), low - step, -step)
    weight = step * np.exp(shape * u - np.exp(u) - special.gammaln(shape))
    if low < -69:  # a tiny shape has mass beyond any node, at a variance as good as infinite
        weight[-1] += 1 - weight.sum()
    return np.exp(-u), weight / weight.sum()


@kernel
def _average(trials: Array, nodes: Array, margin: float, standardised: bool, table: Array) -> Array:
    """``trials`` has rows of the difference and both rates; ``nodes`` both reciprocals, the same
    over each arm's size, and the weights."""
    tails, place = np.empty(trials.shape[1]), np.empty(nodes.shape[1])
    first, second, first_mean, second_mean = nodes[0], nodes[1], nodes[2], nodes[3]
    for trial in range(len(tails)):
        gap, b, d = trials[0, trial], trials[1, trial], trials[2, trial]
        if math.isnan(b + d):
            tails[trial] = 0.5
            continue
        for k in range(len(place)):
            unit = math.sqrt((b * first[k] + d * second[k]) / 2) if standardised else 1.0
            z = (margin * unit - gap) / math.sqrt(b * first_mean[k] + d * second_mean[k])
            z = z if z > -_REACH else -_REACH
            place[k] = ((z if z < _REACH else _REACH) + _REACH) * _STEPS
        total = 0.0
        for k in range(len(place)):
            cell = np.uint64(np.int64(place[k]))
            t = place[k] - np.int64(cell)
            cubic = table[cell, 1] + t * (table[cell, 2] + t * table[cell, 3])
            total += nodes[4, k] * (table[cell, 0] + t * cubic)
        tails[trial] = total
    return tails


def unknown_below(control: Parts, treatment: Parts, margin: float, standardised: bool) -> Array:
    """For normal-inverse-gamma posteriors of arms whose sizes are the same in every trial."""
    total: Array = np.zeros(1)
    for first, second in pairs(control, treatment):
        trials = np.array(
            np.broadcast_arrays(*np.atleast_1d(second[1] - first[1], first[4], second[4]))
        )
        if np.isnan(trials).any(axis=0).all():
            return np.full(trials.shape[1], 0.5)
        sizes, shapes = ([float(np.max(arm[k])) for arm in (first, second)] for k in (2, 3))
        # A standardised margin moves z by up to this much, squared, for a unit of log precision.
        stiffness = min(standardised * margin**2 * max(sizes) / 8, 100 * max(shapes) + 100)
        (x, v), (y, w) = (_rule(shape, stiffness) for shape in shapes)
        i, j = np.nonzero(np.outer(v, w) > _NEGLIGIBLE)
        weights = v[i] * w[j]
        nodes = np.array([x[i], y[j], x[i] / sizes[0], y[j] / sizes[1], weights / weights.sum()])
        total = total + first[0] * second[0] * _average(
            trials, nodes, margin, standardised, _table()
        )
    return total.clip(0, 1)
