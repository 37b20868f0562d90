"""Adaptive quadrature of many positive functions at once, in logarithms.

Each row has an integrand and edges of its own. Panels that hold nothing are dropped, and the others
are halved until the last Legendre coefficients are small against the row's total. The rule is
Lobatto's, whose nodes include a panel's ends, so that a peak beside an edge cannot hide.
"""

import functools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre

from bgsd._base.runtime import Array, checkpoint

LogFunction = Callable[[Array, Array], Array]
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
    cell, top = (
        (row[:, None] * count + np.arange(count)).ravel(),
        np.maximum(totals.ravel(), _LOWEST),
    )
    np.maximum.at(top, cell, logs)
    sums = np.bincount(cell, np.exp(logs - top[cell]), len(top)) + np.exp(totals.ravel() - top)
    with np.errstate(divide="ignore"):
        return np.asarray(top + np.log(sums)).reshape(totals.shape)


def _worth_a_look(log_f: LogFunction, edges: Array) -> tuple[Array, Array, Array]:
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


def refined(log_f: LogFunction, edges: Array, tolerance: float = 1e-9) -> Panels:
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
            row, low, high = (
                np.tile(row[rough], 2),
                np.r_[low[rough], middle],
                np.r_[middle, high[rough]],
            )
    return Panels(*map(np.concatenate, zip(*found, strict=True)))
