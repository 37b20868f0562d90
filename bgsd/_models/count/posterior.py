"""Posteriors over a lattice of Poisson counts. The mathematics is in `rates.py` and `joint.py`."""

from collections.abc import Callable

import numpy as np

from bgsd._design.endpoint import outcome_of
from bgsd._design.joint import JointPrior, measure_of
from bgsd._design.looks import Sizes
from bgsd._models.common.posterior import Posteriors
from bgsd._models.common.regions import CdfTable
from bgsd._models.count.endpoint import Count, exposed
from bgsd._models.joint import PlanePosteriors
from bgsd._models.rates import RatePosteriors, RatioPosteriors, as_ratio, difference_table
from bgsd._priors.densities import Density


class CountPosteriors(RatePosteriors):
    _endpoint: Count

    def cdf_table(self, sizes: Sizes, rows: range, columns: range) -> Callable[[float], CdfTable]:
        arms = exposed(self._endpoint, sizes, np.array(rows), np.array(columns))
        pointwise = super().cdf_table(sizes, rows, columns)

        def cdf(margin: float) -> CdfTable:
            if as_ratio(self._endpoint, margin) is None and self.is_proper(*arms):
                return difference_table(*self._gammas(*arms), margin)
            return pointwise(margin)

        return cdf


def joint_counts(endpoint: Count, prior: JointPrior) -> Posteriors:
    is_ratio = measure_of(prior).is_ratio and outcome_of(endpoint).contrast.is_ratio
    is_conjugate = not isinstance(prior.on_control, Density)
    return (RatioPosteriors if is_ratio and is_conjugate else PlanePosteriors)(endpoint, prior)
