"""Operating characteristics without simulation.

The endpoint supplies a grid for each look. The engine carries the chance of not having stopped
from grid to grid, and takes out what stops. That chance is free of the true values, so one pass
serves all the scenarios that lie near each other, and designs share the looks on which they agree.
"""

import itertools
from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np

from bgsd._design.design import Design
from bgsd._design.rules import Stage
from bgsd._endpoints.contract import ExactPlan, Grid, Model, Truth
from bgsd._engines.result import Tally
from bgsd._runtime import Array, Memo, checkpoint, serial_blas


class ExactEngine:
    """Evaluates designs that share a model, under a fixed list of scenarios."""

    def __init__(self, model: Model, truths: Sequence[Truth], memory: int = 96 * 2**20) -> None:
        """``memory`` is the bytes of states to keep for later designs."""
        self._model, self._truths = model, truths
        self._grids, self._states = Memo(), Memo(memory)
        self._serial = itertools.count()

    def _groups(self, design: Design) -> list[tuple[int, ...]]:
        """Scenarios that lie far apart get grids of their own."""
        if len(self._truths) == 1:
            return [(0,)]
        endpoint, values = self._model.endpoint, np.array([truth[:2] for truth in self._truths])
        if endpoint._ignores_control(self._model.prior):
            values = values - values[:, :1]
        places = endpoint._standard_errors(design._points[-1], values)
        tiles = ((places - places.min(axis=0)) // endpoint._group_width).tolist()
        groups: dict[tuple[float, ...], list[int]] = {}
        for index, tile in enumerate(tiles):
            groups.setdefault(tuple(tile), []).append(index)
        return [tuple(group) for group in groups.values()]

    def _plan(self, group: tuple[int, ...]) -> tuple[int, ExactPlan]:
        truths = [self._truths[index] for index in group]
        return next(self._serial), self._model.endpoint._exact_plan(self._model, truths)

    def _stop(self, grid: Grid, state: Any, stage: Stage) -> tuple[int, Array, Any]:
        return next(self._serial), *grid.stop(state, stage)

    def _follow(self, group: tuple[int, ...], design: Design, stages: Sequence[Stage]) -> Array:
        plan_id, plan = self._grids.get(group, self._plan, group)
        history: Hashable = ("start", plan_id)
        before, state, outcomes = None, None, []
        for frame, stage in zip(plan.frames(design._points), stages, strict=True):
            checkpoint()
            grid = self._grids.get((plan_id, frame), plan.grid, frame)
            if before is None:
                state = grid.start()
            else:
                state = self._states.get((history, frame), grid.advance, before, state)
            key = (history, frame, stage)
            history, mass, state = self._states.get(key, self._stop, grid, state, stage)
            outcomes.append(mass)
            before = grid
        return np.stack(outcomes, axis=1)

    def outcomes(self, design: Design, obey_futility: bool) -> Array:
        """Probabilities by scenario, look and outcome."""
        stages = [s if obey_futility else s.ignoring_futility() for s in design._stages]
        result = np.empty((len(self._truths), len(stages), 5))
        with serial_blas():
            for group in self._groups(design):
                result[list(group)] = self._follow(group, design, stages)
        return np.clip(result, 0, 1)

    def tallies(self, design: Design) -> list[Tally]:
        obeyed = self.outcomes(design, True)
        has_futility = any(stage.futility for stage in design._stages)
        ignored = self.outcomes(design, False) if has_futility else obeyed
        return [Tally(*pair) for pair in zip(obeyed, ignored, strict=True)]
