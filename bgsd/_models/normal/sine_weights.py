"""Weights that integrate a band-limited function up to any point, from its values at whole numbers."""

import functools

import numpy as np
from numpy.polynomial import chebyshev
from scipy import special

from bgsd._base.runtime import Array

_DEGREE = 17  # gives the weights to rounding error


@functools.lru_cache(16)
def _table(reach: int) -> Array:
    """For each whole distance from ``reach`` down, the weight as a series in the fraction."""
    nodes = chebyshev.chebpts1(_DEGREE + 1)
    distances = (nodes[:, None] + 1) / 2 + np.arange(reach, -reach - 1, -1)
    weights = 0.5 + special.sici(np.pi * distances)[0] / np.pi
    return np.linalg.solve(chebyshev.chebvander(nodes, _DEGREE), weights)


def weights_up_to(ends: Array, count: int) -> Array:
    """A row for each end, over the nodes 0, 1, ..., count - 1. An end is among them, or infinite."""
    found, finite = np.ones((len(ends), count)), np.flatnonzero(np.isfinite(ends))
    if len(finite):
        whole, reach = np.floor(ends[finite]).astype(int), (count // 64 + 2) * 64
        first = reach - whole.max()
        table = _table(reach)[:, first : reach - whole.min() + count]
        every = chebyshev.chebvander(2 * (ends[finite] - whole) - 1, _DEGREE) @ table
        windows = np.lib.stride_tricks.sliding_window_view(every, count, axis=1)
        found[finite] = windows[np.arange(len(finite)), reach - whole - first]
    return found
