"""Operating characteristics without simulation.

The endpoint supplies a grid for each look. The engine carries the chance of not having stopped
from grid to grid, and takes out what stops. That chance is free of the true values, so one pass
serves all the scenarios that lie near each other, and designs share the looks on which they agree.
"""

import itertools
from collections.abc import Hashable, Sequence
from typing import Any, NamedTuple

import numpy as np

from bgsd._base.progress import counted
from bgsd._base.runtime import Array, Memo, checkpoint, serial_blas
from bgsd._design.design import Design, plan_of
from bgsd._design.plan import Course, Setting
from bgsd._design.rules import Stage
from bgsd._engines.result import Tally, with_follow_ups
from bgsd._models.common.exact import Grid, Grids
from bgsd._models.common.truths import Truth
from bgsd._models.registry import model_in


class _Path(NamedTuple):
    """The first looks of a design under one group of scenarios, and what goes on from them."""

    serial: int
    steps: list[tuple[Hashable, Stage]]
    outcomes: list[Array]
    history: Hashable
    grid: Grid | None
    state: Any


class ExactEngine:
    """Evaluates designs that share a setting, under a fixed list of scenarios."""

    def __init__(self, setting: Setting, truths: Sequence[Truth], memory: int = 96 * 2**20) -> None:
        """``memory`` is the bytes of states to keep for later designs."""
        self._exact, self._truths = model_in(setting).exact, truths
        self._grids, self._states = Memo(), Memo(memory)
        self._serial = itertools.count()
        self._latest: _Path | None = None  # all but the last look; a search mostly varies that one

    @classmethod
    def for_designs(cls, designs: Sequence[Design], truths: Sequence[Truth]) -> "ExactEngine":
        """It keeps states only if another design, or a branch, can use them."""
        plan = plan_of(designs[0])
        return cls(plan.setting, truths, 48 * 2**20 * (len(designs) > 1 or bool(plan.branches)))

    def _groups(self, design: Design) -> list[tuple[int, ...]]:
        """Scenarios that lie far apart get grids of their own."""
        if len(self._truths) == 1:
            return [(0,)]
        exact, values = self._exact, np.array([truth.values for truth in self._truths])
        if exact.ignores_control:
            values = values - values[:, :1]
        places = exact.standard_errors(plan_of(design).points[-1], values)
        tiles = ((places - places.min(axis=0)) // exact.group_width).tolist()
        groups: dict[tuple[float, ...], list[int]] = {}
        for index, tile in enumerate(tiles):
            groups.setdefault(tuple(tile), []).append(index)
        return [tuple(group) for group in groups.values()]

    def _grids_of(self, group: tuple[int, ...]) -> tuple[int, Grids]:
        truths = [self._truths[index] for index in group]
        return next(self._serial), self._exact.grids(truths)

    def _stop(self, grid: Grid, state: Any, stage: Stage) -> tuple[int, Array, Any]:
        return next(self._serial), *grid.stop(state, stage)

    def _follow(self, group: tuple[int, ...], course: Course, looks: int) -> Array:
        serial, grids = self._grids.get(group, self._grids_of, group)
        steps = list(zip(grids.frames(course.points, looks), course.stages, strict=False))
        path = self._latest
        if path is None or (path.serial, path.steps) != (serial, steps[:-1][: len(path.steps)]):
            path = _Path(serial, [], [], ("start", serial), None, None)
        for frame, stage in counted(steps[len(path.steps) :], "Evaluating", "looks"):
            checkpoint()
            self._latest, grid = path, self._grids.get((serial, frame), grids.grid, frame)
            if path.grid is None:
                state = grid.start()
            else:
                state = self._states.get((path.history, frame), grid.advance, path.grid, path.state)
            key = (path.history, frame, stage)
            history, mass, state = self._states.get(key, self._stop, grid, state, stage)
            taken, outcomes = [*path.steps, (frame, stage)], [*path.outcomes, mass]
            path = _Path(serial, taken, outcomes, history, grid, state)
        return np.stack(path.outcomes, axis=1)

    def outcomes(self, design: Design, obey_futility: bool, looks: int | None = None) -> Array:
        """Probabilities by scenario, look and outcome; with ``looks``, for that many of the first."""
        plan = plan_of(design)
        main = Course(plan.points, plan.stages[:looks])
        branches = {look: own for look, own in plan.branches.items() if look < len(main.stages)}
        groups = self._groups(design)

        def follow(course: Course) -> Array:
            course = course if obey_futility else course.ignoring_futility()
            result = np.empty((len(self._truths), len(course.stages), 5))
            for group in groups:
                result[list(group)] = self._follow(group, course, len(plan.points))
            return np.clip(result, 0, 1)

        with serial_blas():
            return with_follow_ups(follow(main), {k: follow(own) for k, own in branches.items()})

    def tallies(self, design: Design) -> list[Tally]:
        obeyed = self.outcomes(design, True)
        has_futility = plan_of(design).has_futility
        ignored = self.outcomes(design, False) if has_futility else obeyed
        return [Tally(*pair) for pair in zip(obeyed, ignored, strict=True)]
