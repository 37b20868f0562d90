"""Counts under a joint prior: one integral for a ratio, and otherwise two."""

from bgsd._design.joint import JointPrior
from bgsd._models.common.posteriors import Posteriors
from bgsd._models.count.endpoint import Count
from bgsd._models.joint.counts import PlanePosteriors
from bgsd._models.rates.joint import RatioPosteriors
from bgsd._priors.density import Density


def joint_counts(endpoint: Count, prior: JointPrior) -> Posteriors:
    is_ratio = prior._measure.is_ratio and endpoint._contrast.is_ratio
    is_conjugate = not isinstance(prior.on_control, Density)
    return (RatioPosteriors if is_ratio and is_conjugate else PlanePosteriors)(endpoint, prior)
