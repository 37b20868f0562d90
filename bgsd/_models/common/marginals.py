"""The marginal likelihood of one arm's count."""

import numpy as np

from bgsd._base.runtime import Array
from bgsd._models.common.panels import refined
from bgsd._priors.arms import Prior, components
from bgsd._priors.density import Density
from bgsd._priors.mixture import Arm, Family, Mixture, arrays
from bgsd._priors.pieces import STEPS, pieces_of, softplus


def log_marginal(prior: Prior, family: Family, arm: Arm) -> Array:
    """Up to a constant that depends on the prior alone, and without the likelihood's own."""
    if not np.any(arm.size):
        return np.zeros(np.shape(arm.value))
    if isinstance(prior, Density):  # of a probability
        (piece,), events = pieces_of(prior, family.link), np.atleast_1d(arm.value)[:, None]
        own, others = events + 0.5, arm.size - events + 0.5
        edges = np.hstack(
            [np.log(own / others) + STEPS * np.sqrt(1 / own + 1 / others), piece.marks + 0 * own]
        )

        def log_f(row: Array, x: Array) -> Array:
            return np.asarray(piece.log_density(x) + events[row] * x - arm.size * softplus(x))[
                :, None
            ]

        return refined(log_f, edges).totals(len(events))[:, 0]
    _, *after = components(prior, family, arm)
    before = arrays(prior) if isinstance(prior, Mixture) else [np.ones(1)] * len(after)
    logs = np.log(getattr(prior, "weight", 1)) + family.log_evidence(before, after, arm)
    return np.asarray(np.logaddexp.reduce(logs, axis=-1))
