"""Quadrature for many log-concave functions at once, each over the span that holds its mass."""

from collections.abc import Callable

import numpy as np

from bgsd._base.runtime import Array

Shape = tuple[Array, Array, Array]
"""A log density's value, slope and curvature."""

DROP = 20.0
"""A function is negligible where its log is this far below its top."""
_MOST_STEPS = 200


def _root(rising: Callable[[Array], tuple[Array, Array]], x: Array, tolerance: float) -> Array:
    """Newton's method, bisecting where it leaps. ``rising`` gives a residual and Newton's step."""
    low, high = np.full_like(x, -np.inf), np.full_like(x, np.inf)
    for _ in range(_MOST_STEPS):
        residual, step = rising(x)
        if not (is_far := np.abs(residual) > tolerance).any():
            break
        low, high = np.where(residual < 0, x, low), np.where(residual < 0, high, x)
        moved = np.where(np.abs(step) > (high - low) / 2, (low + high) / 2, x - step)
        x = np.where(is_far, moved, x)
    return x


def span(shape: Callable[[Array], Shape], start: Array) -> tuple[Array, Array]:
    """Where each function has fallen by `DROP`, below its mode and above it."""

    def past_mode(x: Array) -> tuple[Array, Array]:
        _, slope, curvature = shape(x)
        return -slope / np.sqrt(-curvature), slope / curvature

    mode = _root(past_mode, start, 0.02)
    top, _, curvature = shape(mode)

    def end(side: int) -> Array:
        # The fall is nearly a power of the distance, so the search is on the logs of both.
        def past_end(log_distance: Array) -> tuple[Array, Array]:
            distance = side * np.exp(log_distance)
            value, slope, _ = shape(mode + distance)
            fall = np.maximum(top - value, 1e-2)
            excess = np.log(fall / DROP)
            return excess, excess / np.maximum(-distance * slope / fall, 1)

        guess = np.log(2 * DROP / -curvature) / 2
        return np.asarray(mode + side * np.exp(_root(past_end, guess, 0.1)))

    return end(-1), end(1)
