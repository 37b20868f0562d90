"""Many roots at once."""

from collections.abc import Callable

import numpy as np

from bgsd._base.runtime import Array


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
        ends, values = (
            np.array([far, middle])[:, crosses],
            np.array([at_far, at_middle])[:, crosses],
        )
        found[crosses] = roots(excess, index[crosses], ends, values, tolerance)
    return found
