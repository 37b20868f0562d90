"""Thresholds that keep clear of the few posterior probabilities that a look can give.

With looks by events, a count's posterior follows the split of the events. The lowest threshold that
holds alpha then lies a hair above one split's probability, and the slightest imbalance of real
exposure would let that split through. Halfway to the next split, the design is the same and safe.
"""

from collections.abc import Sequence

import numpy as np
from scipy import special

from bgsd._base.runtime import Array
from bgsd._design.design import Design, plan_of
from bgsd._design.looks import Point
from bgsd._design.plan import conditions_of, each_look
from bgsd._design.rules import Criterion, first_criterion
from bgsd._models.common.truths import Truth
from bgsd._models.registry import model_of


class Splits:
    """For designs that differ only in their looks and their rules' first probabilities."""

    def __init__(self, truth: Truth) -> None:
        self._truth = truth
        self._known: dict[tuple[str, int, Point], Array] = {}

    def _probits(self, design: Design, rule: str, look: int) -> Array:
        (law, posteriors, *_), plan = model_of(design), plan_of(design)
        criteria, count = getattr(design, rule), len(design.thresholds(rule))
        margin = first_criterion(criteria).margin if criteria.groups else plan.null
        own = each_look(f"{rule}.margin", margin, count)[look]
        (condition,) = conditions_of(design.endpoint, rule, Criterion(0.5, own), 1)
        assert condition is not None
        if (arms := law.attainable(plan.points[look], self._truth, *condition.margins)) is None:
            return np.empty(0)
        chances = condition.probability(lambda margin: posteriors.below(*arms, margin))
        return np.asarray(special.ndtri(chances.clip(1e-12, 1 - 1e-12)))

    def midway(self, design: Design, rule: str, looks: Sequence[int], z: float) -> float:
        """The middle of the gap that holds ``z``, the probit of a threshold that these looks share."""
        keys = [(rule, look, plan_of(design).points[look]) for look in looks]
        for key in keys:
            if key not in self._known:
                self._known[key] = self._probits(design, *key[:2])
        edges = np.concatenate([self._known[key] for key in keys])
        under, over = edges[edges <= z], edges[edges > z]
        return float(under.max() + over.min()) / 2 if len(under) and len(over) else z
