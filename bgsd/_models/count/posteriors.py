"""Tails over a lattice of Poisson counts."""

import functools
from collections.abc import Callable

import numpy as np

from bgsd._design.looks import Sizes
from bgsd._models.count.endpoint import exposed
from bgsd._models.lattice.regions import PointwiseTails, Tails
from bgsd._models.rates.posteriors import RatePosteriors, as_ratio
from bgsd._models.rates.tails import difference_tails


class CountPosteriors(RatePosteriors):
    def tails(self, sizes: Sizes, rows: range, columns: range) -> Callable[[float], Tails]:
        counts, arms = (
            (np.array(rows), np.array(columns)),
            functools.partial(exposed, self._endpoint, sizes),
        )

        def tails(margin: float) -> Tails:
            if as_ratio(self._endpoint, margin) is None and self.is_proper(*arms(*counts)):
                return difference_tails(*self._gammas(*arms(*counts)), margin)
            return PointwiseTails(lambda i, j: self.below(*arms(i, j), margin), *counts)

        return tails
