"""Forecasts for continuous statistics, written as functions of standard normal scores.

Along the direction in which the scores move the effect, success begins at one root, whose normal tail
is the chance. What is left depends little on the other scores, so a few nodes average over them.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import special

from bgsd._base.runtime import Array
from bgsd._design.rules import Prospect
from bgsd._models.common.forecasts import lower_by
from bgsd._models.common.posteriors import Posteriors
from bgsd._models.common.roots import falling_roots
from bgsd._priors.mixture import Arm

Final = Callable[[Array, Array, Array], tuple[Arm, Arm]]
"""The final data of some trials, given their indices and each arm's score."""

_REACH = 6.0


def probit_excess(
    posteriors: Posteriors, prospect: Prospect, control: Arm, treatment: Arm
) -> Array:
    """Positive where these final data lie on the lower side of the boundary of success."""
    return lower_by(
        prospect,
        lambda margin: special.ndtri(
            posteriors.below(control, treatment, margin).clip(1e-15, 1 - 1e-15)
        ),
    )


def arm_scores(spreads: Array, along: Array, across: Any) -> tuple[Array, Array]:
    """Each arm's score, from those along the effect's direction and at right angles to it."""
    control, treatment = spreads / np.maximum(np.hypot(*spreads), 1e-300)
    return treatment * across - control * along, control * across + treatment * along


def score_of_success(
    posteriors: Posteriors,
    prospect: Prospect,
    final: Final,
    spreads: Array,
    across: Any,
    centre: Any = 0.0,
    tolerance: float = 2e-3,
) -> Array:
    """For each trial, the score along the effect's direction below which it ends on the lower side.

    ``spreads`` (arms x trials) is how far a unit of each arm's score moves its estimate, and ``across``
    the score at right angles to that direction.
    """
    across, centre = (own + np.zeros(spreads.shape[1]) for own in (across, centre))

    def excess(trials: Array, along: Array) -> Array:
        arms = final(trials, *arm_scores(spreads[:, trials], along, across[trials]))
        return probit_excess(posteriors, prospect, *arms)

    return falling_roots(excess, centre - _REACH, centre + _REACH, tolerance)
