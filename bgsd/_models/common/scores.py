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
    control, treatment = spreads / np.maximum(np.hypot(*spreads), 1e-300)
    across, centre = (own + np.zeros(len(control)) for own in (across, centre))

    def excess(trials: Array, along: Array) -> Array:
        c, t, side = control[trials], treatment[trials], across[trials]
        arms = final(trials, t * side - c * along, c * side + t * along)
        return lower_by(
            prospect, lambda m: special.ndtri(posteriors.below(*arms, m).clip(1e-15, 1 - 1e-15))
        )

    return falling_roots(excess, centre - _REACH, centre + _REACH, tolerance)
