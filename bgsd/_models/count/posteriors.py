"""Tails over a lattice of Poisson counts."""

from collections.abc import Callable

import numpy as np

from bgsd._design.looks import Sizes
from bgsd._models.common.regions import Tails
from bgsd._models.count.endpoint import exposed
from bgsd._models.rates.posteriors import RatePosteriors, as_ratio
from bgsd._models.rates.tails import difference_tails


class CountPosteriors(RatePosteriors):
    def tails(self, sizes: Sizes, rows: range, columns: range) -> Callable[[float], Tails]:
        arms, pointwise = (
            exposed(self._endpoint, sizes, np.array(rows), np.array(columns)),
            super().tails(sizes, rows, columns),
        )

        def tails(margin: float) -> Tails:
            if as_ratio(self._endpoint, margin) is None and self.is_proper(*arms):
                return difference_tails(*self._gammas(*arms), margin)
            return pointwise(margin)

        return tails
