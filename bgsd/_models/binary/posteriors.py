"""The effect between two event rates with independent priors."""

from collections.abc import Callable
from typing import Any

import numpy as np

from bgsd._base.checks import InputError
from bgsd._base.runtime import Array, gauss_legendre
from bgsd._design.joint import JointPrior
from bgsd._design.looks import Sizes
from bgsd._models.binary.density_posteriors import DensityPosteriors
from bgsd._models.binary.quadrature import (
    ArmPosteriors,
    BetaPosteriors,
    adaptive_tails,
    fixed_tails,
)
from bgsd._models.common.posteriors import Posteriors
from bgsd._models.common.regions import FactoredTails
from bgsd._models.joint.counts import PlanePosteriors
from bgsd._priors.arms import Prior
from bgsd._priors.beta import BetaPrior
from bgsd._priors.density import Density
from bgsd._priors.mixture import Arm


def _of_arm(prior: Prior, size: int, counts: range) -> ArmPosteriors:
    if isinstance(prior, Density):
        return DensityPosteriors(prior, size, counts)
    assert isinstance(prior, BetaPrior)
    return BetaPosteriors(prior, size, counts)


class BinaryPosteriors(Posteriors):
    def tails(self, sizes: Sizes, rows: range, columns: range) -> Callable[[float], FactoredTails]:
        endpoint = self._endpoint
        control = _of_arm(self._prior.control, sizes.control, rows)
        treatment = _of_arm(self._prior.treatment, sizes.treatment, columns)

        def tails(margin: float) -> FactoredTails:
            if endpoint.nodes is None:
                return adaptive_tails(control, treatment, endpoint.effect, margin)
            rates, weights = gauss_legendre(endpoint.nodes)
            images = endpoint._contrast.treatment(rates, margin)
            return fixed_tails(control, treatment, rates, weights, images)

        return tails

    def below(self, control: Arm, treatment: Arm, margin: float) -> Array:
        """The arms' sizes are the same in every trial."""
        i, j = np.broadcast_arrays(*np.atleast_1d(control.value, treatment.value))
        low, high = (0, np.inf) if self._endpoint._contrast.is_ratio else (-1, 1)
        if not (low < margin < high and len(i)):
            return np.full(len(i), float(margin >= high))
        i, j = i.astype(np.int64), j.astype(np.int64)
        rows, columns = range(i.min(), i.max() + 1), range(j.min(), j.max() + 1)
        sizes = Sizes(int(np.max(control.size)), int(np.max(treatment.size)))
        tails = self.tails(sizes, rows, columns)(margin).at(i - rows.start, j - columns.start)
        return tails if self._endpoint.nodes else np.clip(tails, 0, 1)


def joint_posteriors(endpoint: Any, prior: JointPrior) -> PlanePosteriors:
    if endpoint.nodes is not None:
        problem = "is for independent arms; leave it out, or give prior.independent_arms"
        raise InputError("endpoint.nodes", endpoint.nodes, problem)
    return PlanePosteriors(endpoint, prior)
