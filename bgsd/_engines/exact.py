"""Operating characteristics without simulation.

The endpoint supplies a grid for each look, which holds the values that the statistics can take there. On
it lies a state: the chance of not having stopped, given the statistics. For each look the engine calls

    state = grid.advance(previous grid, state)     carry the state to this look
    chances, state = grid.stop(state, rules)       weigh each decision, and take out what stops

The state is free of the true values, so one pass serves all the scenarios that lie near each other, and
designs share the looks on which they agree. `_models/lattice/exact.py` has the grid for counts.
"""

import itertools
from collections.abc import Hashable, Sequence

import numpy as np

from bgsd._base.progress import counted
from bgsd._base.runtime import Array, Memo, checkpoint, reuse_freed_memory, serial_blas
from bgsd._design.design import Design
from bgsd._design.endpoint import Endpoint
from bgsd._design.looks import Look
from bgsd._design.plan import Course, Setting
from bgsd._design.rules import CONTINUE
from bgsd._engines.result import Tally, with_follow_ups
from bgsd._models.common.exact import Exact, Grid
from bgsd._models.common.sampling import TrueParameters
from bgsd._models.registry import model_in, setting_in


class ExactEngine:
    """Evaluates designs that share a setting, under a fixed list of scenarios."""

    def __init__(
        self, setting: Setting, truths: Sequence[TrueParameters], memory: int = 96 * 2**20
    ) -> None:
        """``memory`` is the bytes of states to keep for later designs."""
        self._truths, self._exact = truths, list[Exact]()  # by scenario, since their SDs may differ
        by_endpoint: dict[Endpoint, Exact] = {}
        for truth in truths:
            if (own := setting_in(setting, truth)).endpoint not in by_endpoint:
                by_endpoint[own.endpoint] = model_in(own).exact
            self._exact.append(by_endpoint[own.endpoint])
        self._grids, self._states = Memo(), Memo(memory)
        self._numbers: dict[Hashable, int] = {}  # of the steps seen, which make short keys
        self._groups: dict[Look, list[tuple[int, ...]]] = {}  # by the last look
        reuse_freed_memory()

    @classmethod
    def for_designs(
        cls, designs: Sequence[Design], truths: Sequence[TrueParameters]
    ) -> "ExactEngine":
        """It keeps states only if another design, or a branch, can use them."""
        plan = designs[0]._plan
        return cls(plan.setting, truths, 48 * 2**20 if len(designs) > 1 or plan.branches else 0)

    def _grouped(self, design: Design) -> list[tuple[int, ...]]:
        """Scenarios that lie far apart, or have other SDs, get grids of their own."""
        if len(self._truths) == 1:
            return [(0,)]
        exact, values = self._exact[0], np.array([truth.values for truth in self._truths])
        if exact.ignores_control and design.endpoint._has_arms:
            values = values - values[:, :1]
        groups: dict[tuple[object, ...], list[int]] = {}
        for exact in dict.fromkeys(self._exact):
            alike = [index for index, own in enumerate(self._exact) if own is exact]
            places = exact.standard_errors(design._plan.looks[-1], values[alike])
            tiles = ((places - places.min(axis=0)) // exact.group_width).tolist()
            for index, tile in zip(alike, tiles, strict=True):
                groups.setdefault((exact, *tile), []).append(index)
        return [tuple(group) for group in groups.values()]

    def _follow(self, group: tuple[int, ...], course: Course, total_looks: int) -> Array:
        """Probabilities by scenario, look and outcome, for one group of scenarios.

        Each look is two steps: advance to its grid, and take out what stops. The result of each step is
        kept, so a design that begins as an earlier one did resumes where they differ.
        """
        truths = [self._truths[index] for index in group]
        grids = self._grids.get(group, self._exact[group[0]].grids, truths)
        frames = grids.frames(course.looks, total_looks)[: len(course.rules)]
        steps = [group, *itertools.chain(*zip(frames, course.rules, strict=True))]
        key = tuple(self._numbers.setdefault(step, len(self._numbers)) for step in steps)

        def grid(look: int) -> Grid:
            return self._grids.get((group, frames[look]), grids.grid, frames[look])

        done, (outcomes, state) = 0, (np.empty((len(group), 0, CONTINUE + 1)), None)
        for count in range(2 * len(frames), 0, -1):
            if (kept := self._states.find(key[: count + 1])) is not None:
                done, (outcomes, state) = count, kept
                break
        left = range(done // 2, len(frames))
        for look in counted(left, "Evaluating", "looks") if len(left) > 1 else left:
            checkpoint()
            here = grid(look)
            if done <= 2 * look:
                state = here.advance(grid(look - 1), state) if look else here.start()
                self._states.keep(key[: 2 * look + 2], (outcomes, state))
            stopped, state = here.stop(state, course.rules[look])
            outcomes = np.concatenate([outcomes, stopped[:, None]], axis=1)
            self._states.keep(key[: 2 * look + 3], (outcomes, state))
        return outcomes

    def outcomes(
        self, design: Design, obey_futility: bool, first_looks: int | None = None
    ) -> Array:
        """Probabilities by scenario, look and outcome; with ``first_looks``, for only so many."""
        plan = design._plan
        main = Course(plan.looks, plan.rules[:first_looks])
        branches = {look: own for look, own in plan.branches.items() if look < len(main.rules)}
        if (groups := self._groups.get(plan.looks[-1])) is None:
            groups = self._groups[plan.looks[-1]] = self._grouped(design)

        def follow(course: Course) -> Array:
            course = course if obey_futility else course.ignoring_futility()
            result = np.empty((len(self._truths), len(course.rules), CONTINUE + 1))
            for group in groups:
                result[list(group)] = self._follow(group, course, len(plan.looks))
            return np.clip(result, 0, 1)

        with serial_blas():
            return with_follow_ups(follow(main), {k: follow(own) for k, own in branches.items()})

    def tallies(self, design: Design) -> list[Tally]:
        obeyed = self.outcomes(design, True)
        has_futility = design._plan.has_futility
        ignored = self.outcomes(design, False) if has_futility else obeyed
        return [Tally(*pair) for pair in zip(obeyed, ignored, strict=True)]
