"""What the search asks about a design, answered exactly or from one cache of simulated trials."""

from collections.abc import Sequence
from typing import Protocol

import numpy as np

from bgsd._base.runtime import Array
from bgsd._design.design import Design, plan_of
from bgsd._design.rules import EFFICACY
from bgsd._engines.cache import Trials
from bgsd._engines.evaluate import Budget
from bgsd._engines.exact import ExactEngine
from bgsd._engines.result import Performance, Tally, performance
from bgsd._models.common.truths import Truth

LEAST_ERRORS = 25  # simulated false successes, below which their rate is mostly noise


class Assessor(Protocol):
    resolution: float
    """The smallest error that it can measure."""

    def errors(self, design: Design) -> Array:
        """The chance of efficacy under the design's futility convention, by null and look."""

    def alternative(self, design: Design) -> Performance: ...


class Exactly:
    resolution = 0.0

    def __init__(self, design: Design, nulls: Sequence[Truth], truth: Truth) -> None:
        self._truth = truth
        self._null, self._alternative = (
            ExactEngine(plan_of(design).setting, own) for own in (nulls, [truth])
        )

    def errors(self, design: Design) -> Array:
        return self._null.outcomes(design, design.binding)[:, :, EFFICACY]

    def alternative(self, design: Design) -> Performance:
        outcomes = self._alternative.outcomes(design, True)[0]
        return performance(design, self._truth, Tally(outcomes, outcomes))


class FromCache:
    """Serves any design whose looks are among those of ``design``."""

    def __init__(
        self, design: Design, nulls: Sequence[Truth], truth: Truth, budget: Budget
    ) -> None:
        self._null, self._alternative = (
            Trials.simulate([design], own, budget) for own in (nulls, [truth])
        )
        self._null.forget_progress()
        self._trials, self.resolution = budget.trials, LEAST_ERRORS / budget.trials

    def errors(self, design: Design) -> Array:
        tallies = (own[0] for own in self._null.tallies([design]))
        counts = [(t.obeyed if design.binding else t.ignored)[:, EFFICACY] for t in tallies]
        return np.array(counts) / self._trials

    def alternative(self, design: Design) -> Performance:
        return self._alternative.evaluate(design)[0]
