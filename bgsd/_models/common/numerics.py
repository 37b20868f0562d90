"""Roots, integrals and interpolation, each for many functions at once.

Roots come from Anderson and Bjorck's regula falsi (1973, BIT 13), which on arrays is several times faster
than SciPy's solver.

Integrals are of positive functions, in logarithms. Each row has an integrand and edges of its own. Panels
that hold nothing are dropped, and the others are halved until their last Legendre coefficients are small
against the row's total. The rule is Lobatto's, whose nodes include a panel's ends, so that a peak beside
an edge cannot hide.

A function of two counts that is quick only at one pair of sizes is interpolated across sizes, by a
Chebyshev series in the log of the size.
"""

import functools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev, legendre

from bgsd._base.runtime import Array, checkpoint
from bgsd._priors.mixture import Arm


def roots(
    excess: Callable[[Array, Array], Array],
    x: Array,
    ends: Array,
    values: Array,
    tolerance: float = 1e-12,
) -> Array:
    """Anderson and Bjorck's method, from brackets at whose ``ends`` the ``values`` differ in sign.

    ``excess`` takes entries of ``x``, which tell the roots apart, and places.
    """
    (a, b), (f, g) = ends, values
    found, where = np.empty(len(x)), np.arange(len(x))
    if not len(x):
        return found
    for step in range(200):
        c = (a + b) / 2 if step % 4 == 3 else b - g * (b - a) / (g - f)
        found[where], h = c, excess(x[where], c)
        crossed = (h > 0) != (g > 0)
        with np.errstate(divide="ignore", invalid="ignore"):
            scale = np.where(1 - h / g > 0, 1 - h / g, 0.5)
        a, f, b, g = np.where(crossed, b, a), np.where(crossed, g, f * scale), c, h
        going = (np.abs(g) > tolerance) & (np.abs(b - a) > 1e-14 * (np.abs(a) + np.abs(b)))
        if not going.any():
            break
        where, a, f, b, g = (each[going] for each in (where, a, f, b, g))
    return found


def falling_roots(
    excess: Callable[[Array, Array], Array], low: Array, high: Array, tolerance: float
) -> Array:
    """Where falling functions, told apart by their index, cross zero; infinite if beyond the ends."""
    index, middle = np.arange(len(low)), (low + high) / 2
    at_middle = excess(index, middle)
    far = np.where(at_middle > 0, high, low)
    at_far = excess(index, far)
    found, crosses = np.where(at_middle > 0, np.inf, -np.inf), (at_middle > 0) != (at_far > 0)
    if crosses.any():
        ends = np.array([far, middle])[:, crosses]
        values = np.array([at_far, at_middle])[:, crosses]
        found[crosses] = roots(excess, index[crosses], ends, values, tolerance)
    return found


_LogFunction = Callable[[Array, Array], Array]
"""From rows (P) and places (P x M) to the logs of Q integrands (P x Q x M)."""

_DEGREE = 12
_NODES = np.r_[-1, legendre.Legendre.basis(_DEGREE).deriv().roots().real, 1]
_COEFFICIENTS = np.linalg.inv(legendre.legvander(_NODES, _DEGREE))
_WEIGHTS = 2 / (_DEGREE * (_DEGREE + 1) * legendre.Legendre.basis(_DEGREE)(_NODES) ** 2)
_MEASURES = np.column_stack([_WEIGHTS, *_COEFFICIENTS[-2:]])
_NEGLIGIBLE = 24.0  # below the log of the total
_LOWEST = -1e300


class Panels(NamedTuple):
    row: Array
    low: Array
    high: Array
    log_mass: Array  # panels x integrands

    def nodes(self) -> tuple[Array, Array]:
        """Places and log weights, with a row for each panel."""
        half = (self.high - self.low)[:, None] / 2
        return self.low[:, None] + half * (1 + _NODES), np.log(half) + np.log(_WEIGHTS)

    def pick(self, chosen: Array) -> "Panels":
        return Panels(*(part[chosen] for part in self))

    def totals(self, rows: int) -> Array:
        """The log integrals of each row."""
        return _added(
            np.full((rows, self.log_mass.shape[1]), -np.inf),
            self.row,
            self.log_mass,
        )


def _added(totals: Array, row: Array, log_mass: Array) -> Array:
    count, logs = totals.shape[1], log_mass.ravel()
    cell = (row[:, None] * count + np.arange(count)).ravel()
    top = np.maximum(totals.ravel(), _LOWEST)
    np.maximum.at(top, cell, logs)
    sums = np.bincount(cell, np.exp(logs - top[cell]), len(top)) + np.exp(totals.ravel() - top)
    with np.errstate(divide="ignore"):
        return np.asarray(top + np.log(sums)).reshape(totals.shape)


def _worth_a_look(log_f: _LogFunction, edges: Array) -> tuple[Array, Array, Array]:
    """The panels that may hold mass by the values at their ends, and those beside a peak."""
    values = np.fmax(log_f(np.arange(len(edges)), edges), _LOWEST)
    widths = np.log(np.diff(edges))[:, None]
    left, right = values[..., :-1], values[..., 1:]
    least = np.max(np.minimum(left, right) + widths, axis=-1, keepdims=True)
    keep = np.maximum(left, right) + widths > least - _NEGLIGIBLE
    # A panel can rise inside only if the function rose before it and falls after it.
    is_inner = np.maximum(left, right)[..., 1:-1] > _LOWEST
    keep[..., 1:-1] |= is_inner & (right >= left)[..., :-2] & (right <= left)[..., 2:]
    row, panel = np.nonzero(keep.any(axis=1) & (widths[:, 0] > -np.inf))
    return row, edges[row, panel], edges[row, panel + 1]


def refined(log_f: _LogFunction, edges: Array, tolerance: float = 1e-9) -> Panels:
    """``edges`` (rows x any number) span each integral, and fall on any jump in the integrand."""
    with np.errstate(all="ignore"):
        row, low, high = _worth_a_look(log_f, np.sort(edges, axis=1))
        found, totals = [], None
        for depth in range(60):
            checkpoint()
            half = (high - low)[:, None] / 2
            values = np.fmax(log_f(row, low[:, None] + half * (1 + _NODES)), _LOWEST)
            top = functools.reduce(np.maximum, np.moveaxis(values, -1, 0))  # quicker than `max`
            values -= top[..., None]
            heights = np.exp(np.maximum(values, -100, out=values), out=values)
            mass, *last = np.abs(heights.reshape(-1, len(_NODES)) @ _MEASURES).T.reshape(
                3, *top.shape
            )
            log_mass = top + np.log(half * mass)
            totals = np.full((len(edges), top.shape[1]), -np.inf) if totals is None else totals
            share = np.exp(log_mass - _added(totals, row, log_mass)[row])
            # The rule is exact to twice the degree, so its error is about the square of the last terms.
            errors = share * (top > _LOWEST) * ((last[0] + last[1]) / mass) ** 2
            rough = (errors > tolerance).any(axis=1) & (depth < 59)
            rough &= half[:, 0] > 1e-13 * np.abs(low)
            kept = ~rough & (share > 1e-13).any(axis=1)
            found.append(Panels(row[kept], low[kept], high[kept], log_mass[kept]))
            if not rough.any():
                break
            totals, middle = _added(totals, row[kept], log_mass[kept]), (low + high)[rough] / 2
            row = np.tile(row[rough], 2)
            low = np.r_[low[rough], middle]
            high = np.r_[middle, high[rough]]
    return Panels(*map(np.concatenate, zip(*found, strict=True)))


_CHEBYSHEV = np.cos(np.pi * (np.arange(11) + 0.5) / 11)


def across_exposures(
    at_sizes: Callable[[Arm, Arm], Array], control: Arm, treatment: Arm, tolerance: float = 1e-8
) -> Array:
    """``at_sizes`` gives values whose last axis runs over pairs of counts.

    Where many sizes stand in one ratio, as at a look by events, the values are interpolated in the log
    of the size, over stretches short enough to meet the tolerance.
    """
    parts = np.broadcast_arrays(
        *np.atleast_1d(control.size, control.value, treatment.size, treatment.value)
    )
    sizes, (i, j) = np.array(parts[::2], dtype=float), parts[1::2]
    if not np.ptp(sizes, axis=1).any():
        return at_sizes(Arm(sizes[0, 0], i), Arm(sizes[1, 0], j))
    total = sizes.sum(axis=0)
    if (
        len(total) > 2 * len(_CHEBYSHEV)
        and total.all()
        and np.ptp(sizes[1] / total) < 1e-12
        and total.max() < 3 * total.min()
    ):
        low, high = np.log([total.min(), total.max()])
        shares, places = sizes[:, 0] / total[0], np.exp(low + (high - low) * (1 + _CHEBYSHEV) / 2)
        (first, second), back = np.unique([i, j], axis=1, return_inverse=True)
        values = np.array(
            [at_sizes(Arm(shares[0] * at, first), Arm(shares[1] * at, second)) for at in places]
        )
        series = chebyshev.chebfit(
            _CHEBYSHEV, values.reshape(len(_CHEBYSHEV), -1), len(_CHEBYSHEV) - 1
        ).reshape(values.shape)
        if np.abs(series[-2:]).max() < tolerance:
            x = 2 * (np.log(total) - low) / (high - low) - 1
            return np.asarray(chebyshev.chebval(x, series[..., back.ravel()], tensor=False))
    order = np.lexsort((sizes[0], total))
    halves = [
        across_exposures(at_sizes, Arm(sizes[0, k], i[k]), Arm(sizes[1, k], j[k]), tolerance)
        for k in np.array_split(order, 2)
    ]
    return np.asarray(np.concatenate(halves, axis=-1)[..., np.argsort(order)])
