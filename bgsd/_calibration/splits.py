"""Thresholds that keep clear of the few posterior probabilities that a look can give.

With looks by events, a count's posterior follows the split of the events. The lowest threshold that
holds alpha then lies a hair above one split's probability, and the slightest imbalance of real
exposure would let that split through. Halfway to the next split, the design is the same and safe.
"""

from collections.abc import Sequence

import numpy as np
from scipy import special

from bgsd._base.runtime import Array, Memo
from bgsd._design.design import Design, plan_of
from bgsd._design.plan import conditions_of
from bgsd._design.rules import first_criterion
from bgsd._models.common.truths import Truth
from bgsd._models.registry import model_of


class Splits:
    """For designs that differ only in their looks and their first efficacy probabilities."""

    def __init__(self, truth: Truth) -> None:
        self._truth, self._known = truth, Memo()

    def _probits(self, design: Design, look: int) -> Array:
        first, (law, posteriors, _) = first_criterion(design.efficacy), model_of(design)
        condition = conditions_of(design.endpoint, "efficacy", first, len(design.looks))[look]
        assert condition is not None
        (margin,) = condition.margins
        if (arms := law.attainable(plan_of(design).points[look], self._truth, margin)) is None:
            return np.empty(0)
        chances = condition.probability(lambda margin: posteriors.below(*arms, margin))
        return np.asarray(special.ndtri(chances.clip(1e-12, 1 - 1e-12)))

    def midway(self, design: Design, looks: Sequence[int], z: float) -> float:
        """The middle of the gap that holds ``z``, the probit of a threshold that these looks share."""
        edges = np.concatenate(
            [self._known.get((k, design.looks.at[k]), self._probits, design, k) for k in looks]
        )
        under, over = edges[edges <= z], edges[edges > z]
        return float(under.max() + over.min()) / 2 if len(under) and len(over) else z
