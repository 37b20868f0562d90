"""Posteriors of a probability under a prior that is not conjugate, by quadrature alone."""

import numpy as np
from scipy import special

from bgsd._base.runtime import Array, gauss_legendre
from bgsd._models.binary.quadrature import Rates
from bgsd._priors.density import Density, law_of

_NODES, _WEIGHTS = gauss_legendre(8)
_EDGE = 35.0  # the largest logit at which a rate still differs from 1


class DensityPosteriors:
    """Needs a prior that is smooth on the logit scale."""

    def __init__(self, prior: Density, size: int, counts: range) -> None:
        self._prior, self._size, self._counts = prior, size, np.array(counts)[:, None]
        self.concentration = size + 4 / prior.parameters["sd"] ** 2
        step = min(0.25, 1 / np.sqrt(self.concentration))
        scan = np.arange(-_EDGE, _EDGE, step)
        ends = self._log_heights(scan, self._counts[[0, -1]])
        alive = np.flatnonzero((ends > ends.max(axis=1, keepdims=True) - 32).any(axis=0))
        self._panels = scan[max(alive[0] - 1, 0) : alive[-1] + 2]
        self.limits = (float(self._panels[0]), float(self._panels[-1]))
        self._log_total = self._log_heights(self._panels, self._counts).max(axis=1, keepdims=True)
        self._log_total += np.log(self._masses(self._panels).sum(axis=1, keepdims=True))

    def _log_heights(self, logit: Array, counts: Array) -> Array:
        log_prior = law_of(self._prior)[0].logpdf(logit)
        return np.asarray(log_prior + counts * logit + self._size * special.log_expit(-logit))

    def _masses(self, edges: Array) -> Array:
        half = np.diff(edges)[:, None] / 2
        logit = (edges[:-1, None] + 2 * half * _NODES).ravel()
        heights = np.exp(self._log_heights(logit, self._counts) - self._log_total)
        return np.sum(heights.reshape(len(heights), -1, len(_NODES)) * 2 * half * _WEIGHTS, axis=2)

    def densities(self, at: Rates, log_weight: Array) -> Array:
        heights = self._log_heights(at.log_p - at.log_q, self._counts)
        return np.asarray(np.exp(heights - self._log_total + log_weight))

    def cdfs(self, at: Rates) -> Array:
        logit = np.clip(at.log_p - at.log_q, *self.limits)
        edges = np.union1d(self._panels, logit)
        running = np.cumsum(np.pad(self._masses(edges), ((0, 0), (1, 0))), axis=1)
        return np.ascontiguousarray(running[:, np.searchsorted(edges, logit)])
