"""Counts under a joint prior: one integral for a ratio, and otherwise two."""

import functools
from collections.abc import Callable, Sequence
from typing import cast

import numpy as np

from bgsd._design.endpoint import contrast_of
from bgsd._design.joint import JointPrior, measure_of
from bgsd._design.looks import Sizes
from bgsd._models.common.posteriors import Posteriors
from bgsd._models.count.endpoint import Count, exposed
from bgsd._models.joint.counts import PlanePosteriors
from bgsd._models.lattice.regions import PointwiseTails, Tails
from bgsd._models.rates.joint import RatioPosteriors
from bgsd._priors.density import Density


class _OnLine(RatioPosteriors):
    def tails(self, sizes: Sizes, rows: range, columns: range) -> Callable[[float], Tails]:
        arms = functools.partial(exposed, self._endpoint, sizes)

        def tails(margin: float) -> Tails:
            pointwise = PointwiseTails(
                lambda i, j: self.below(*arms(i, j), margin), np.array(rows), np.array(columns)
            )
            if self.is_monotone:
                return pointwise
            return _OnPlane(self._endpoint, cast(JointPrior, self._prior)).tails(
                sizes, rows, columns
            )(margin)

        return tails


class _OnPlane(PlanePosteriors):
    def _exposed(self, sizes: Sequence[float]) -> Sequence[float]:
        return [size * self._endpoint.exposure for size in sizes]


def joint_counts(endpoint: Count, prior: JointPrior) -> Posteriors:
    is_ratio = measure_of(prior).is_ratio and contrast_of(endpoint).is_ratio
    is_conjugate = not isinstance(prior.on_control, Density)
    return (_OnLine if is_ratio and is_conjugate else _OnPlane)(endpoint, prior)
