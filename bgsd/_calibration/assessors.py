"""What the search asks about a design, answered exactly or from one cache of simulated trials."""

from collections.abc import Sequence
from concurrent.futures import Executor
from typing import Protocol

import numpy as np

from bgsd._base.progress import step
from bgsd._base.runtime import Array
from bgsd._calibration.type1 import as_tested
from bgsd._design.design import Design
from bgsd._design.rules import EFFICACY
from bgsd._engines.cache import Trials
from bgsd._engines.evaluate import Budget
from bgsd._engines.exact import ExactEngine
from bgsd._engines.result import Tally
from bgsd._models.common.truths import Truth

LEAST_ERRORS = 25  # simulated false successes, below which their rate is mostly noise


class Assessor(Protocol):
    """With ``looks``, only that many from the first are wanted."""

    resolution: float
    """The smallest error that it can measure."""
    is_smooth: bool
    """Whether its answers vary smoothly with a threshold."""

    def errors(self, design: Design, looks: int | None = None) -> Array:
        """The chance of efficacy under the design's futility convention, by null and look."""

    def tallies(self, design: Design, looks: int | None = None) -> list[Tally]:
        """With futility obeyed, in each scenario that is not among the nulls."""


class Exactly:
    resolution = 0.0

    def __init__(
        self, design: Design, nulls: Sequence[Truth], truths: Sequence[Truth], is_smooth: bool
    ) -> None:
        self.is_smooth = is_smooth
        self._null, self._others = (
            ExactEngine(design._plan.setting, own) for own in (nulls, truths)
        )

    def errors(self, design: Design, looks: int | None = None) -> Array:
        step("Calibrating")
        return self._null.outcomes(design, design.binding, looks)[:, :, EFFICACY]

    def tallies(self, design: Design, looks: int | None = None) -> list[Tally]:
        return [Tally(own, own) for own in self._others.outcomes(design, True, looks)]


class FromCache:
    """Serves any design whose looks are among those of ``design``."""

    is_smooth = False

    def __init__(
        self,
        design: Design,
        nulls: Sequence[Truth],
        truths: Sequence[Truth],
        budget: Budget,
        executor: Executor | None,
    ) -> None:
        self._null, self._others = (
            Trials.simulate([design], own, budget, executor) for own in (nulls, truths)
        )
        self._null.forget_progress()
        self._trials, self.resolution = budget.trials, LEAST_ERRORS / budget.trials

    def errors(self, design: Design, looks: int | None = None) -> Array:
        step("Calibrating")
        tallies = (own[0] for own in self._null.tallies([as_tested(design)]))
        return np.array([own.obeyed[:looks, EFFICACY] for own in tallies]) / self._trials

    def tallies(self, design: Design, looks: int | None = None) -> list[Tally]:
        return [own[0] for own in self._others.tallies([design])]
