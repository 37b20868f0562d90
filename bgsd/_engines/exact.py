"""Operating characteristics without simulation.

The endpoint supplies a grid for each look, which holds the values that the statistics can take there. On
it lies a state: the chance of not having stopped, given the statistics. For each look the engine calls

    state = grid.advance(previous grid, state)     carry the state to this look
    chances, state = grid.stop(state, rules)       weigh each decision, and take out what stops

The state is free of the true values, so one pass serves all the scenarios that lie near each other, and
designs share the looks on which they agree. `_models/lattice/exact.py` has the grid for counts.
"""

import functools
import itertools
from collections.abc import Hashable, Sequence

import numpy as np

from bgsd._base.progress import counted
from bgsd._base.runtime import MEMORY, Array, Memo, checkpoint, reuse_freed_memory, serial_blas
from bgsd._design.endings import CONTINUE
from bgsd._design.looks import Look
from bgsd._design.plan import Course, Plan, Setting
from bgsd._design.rules import StoppingRules
from bgsd._engines.result import Tally, with_follow_ups
from bgsd._models.common.exact import Exact, Grid
from bgsd._models.common.sampling import TrueParameters
from bgsd._models.registry import model_in, setting_in


class _Steps:
    """Keeps the result of each step of one course, and starts from the latest that is already known.

    A search mostly changes only the last step. So the one before it is also kept among the ``ends``, where
    each group of scenarios has one place, and the others' steps cannot push it out.
    """

    def __init__(self, kept: Memo, ends: Memo, name: tuple[int, ...]) -> None:
        """The result of the first n steps is kept under the first n + 1 numbers of the ``name``."""
        self._kept, self._ends, self._name = kept, ends, name
        self.done, self.latest = len(name) - 1, kept.find(name)
        if self.latest is None and (end := ends.find(name[0])) and end[0] == name[:-1]:
            self.done, self.latest = self.done - 1, end[1]
        while self.done and self.latest is None:
            self.done -= 1
            self.latest = kept.find(name[: self.done + 1])

    def keep(self, outcomes: Array, state: object) -> None:
        self.done += 1
        self._kept.keep(self._name[: self.done + 1], (outcomes, state))
        if self.done == len(self._name) - 2:
            self._ends.keep(self._name[0], (self._name[:-1], (outcomes, state)))


class ExactEngine:
    """Evaluates designs that share a setting, under a fixed list of scenarios."""

    def __init__(
        self,
        setting: Setting,
        truths: Sequence[TrueParameters],
        memory: int = MEMORY,
        stops_alone: bool = False,
    ) -> None:
        """It keeps up to ``memory`` bytes of states, for the designs that follow.

        With ``stops_alone`` it may leave out the chance of going on, which is most of the work.
        """
        self._truths = truths
        # A scenario with an SD of its own has a setting, and so an exact method, of its own.
        method_in = functools.cache(lambda setting: model_in(setting).exact)
        self._methods: list[Exact] = [method_in(setting_in(setting, truth)) for truth in truths]
        for method in self._methods:
            method.stops_alone = stops_alone
        self._grids, self._states, self._ends = Memo(), Memo(memory), Memo(2 * memory)
        self._numbers: dict[Hashable, int] = {}  # of the steps seen, which make short keys
        self._groups: dict[Look, list[tuple[int, ...]]] = {}  # by the last look
        reuse_freed_memory()

    @classmethod
    def for_plans(cls, plans: Sequence[Plan], truths: Sequence[TrueParameters]) -> "ExactEngine":
        """Make an engine that keeps states only if another plan, or a branch, can use them."""
        may_share = len(plans) > 1 or plans[0].branches
        return cls(plans[0].setting, truths, 48 * 2**20 if may_share else 0)

    def _grouped(self, plan: Plan) -> list[tuple[int, ...]]:
        """Group the scenarios. Those that lie far apart, or have other SDs, get grids of their own."""
        if len(self._truths) == 1:
            return [(0,)]
        values = np.array([truth.values for truth in self._truths])
        if self._methods[0].ignores_control and plan.outcome.arms:
            values = values - values[:, :1]
        groups: dict[tuple[object, ...], list[int]] = {}
        for method in dict.fromkeys(self._methods):
            alike = [index for index, other in enumerate(self._methods) if other is method]
            places = method.standard_errors(plan.looks[-1], values[alike])
            tiles = ((places - places.min(axis=0)) // method.group_width).tolist()
            for index, tile in zip(alike, tiles, strict=True):
                groups.setdefault((method, *tile), []).append(index)
        return [tuple(group) for group in groups.values()]

    def _follow(self, group: tuple[int, ...], course: Course, total_looks: int) -> Array:
        """Follow a course in one group of scenarios, and give the chances by scenario, look and outcome.

        Each look is two steps: advance to its grid, and take out what stops. The result of each step is
        kept, so a design that begins as an earlier one did resumes where they differ.
        """
        truths = [self._truths[index] for index in group]
        grids = self._grids.get(group, self._methods[group[0]].grids, truths)
        frames = grids.frames(course.looks, total_looks)[: len(course.rules)]

        def grid(look: int) -> Grid:
            return self._grids.get((group, frames[look]), grids.grid, frames[look])

        steps = _Steps(self._states, self._ends, self._numbered(group, frames, course.rules))
        outcomes, state = steps.latest or (np.empty((len(group), 0, CONTINUE + 1)), None)
        left = range(steps.done // 2, len(frames))
        for look in counted(left, "Evaluating", "looks") if len(left) > 1 else left:
            checkpoint()
            here = grid(look)
            if (
                steps.done == 2 * look
            ):  # or else an earlier design has already advanced to this look
                state = here.advance(grid(look - 1), state) if look else here.start()
                steps.keep(outcomes, state)
            stopped, state = here.stop(state, course.rules[look])
            outcomes = np.concatenate([outcomes, stopped[:, None]], axis=1)
            steps.keep(outcomes, state)
        return outcomes

    def _numbered(
        self, group: tuple[int, ...], frames: Sequence[Hashable], rules: Sequence[StoppingRules]
    ) -> tuple[int, ...]:
        """Name a course by a number for its scenarios, and then one for each look's grid and its rules."""
        parts = [group, *itertools.chain(*zip(frames, rules, strict=True))]
        return tuple(self._numbers.setdefault(part, len(self._numbers)) for part in parts)

    def outcomes(self, plan: Plan, obeys_adverse: bool, first_looks: int | None = None) -> Array:
        """Find the chances by scenario, look and outcome, at all the looks or at only the ``first_looks``."""
        main = Course(plan.looks, plan.rules[:first_looks])
        branches = {
            look: branch for look, branch in plan.branches.items() if look < len(main.rules)
        }
        if (groups := self._groups.get(plan.looks[-1])) is None:
            groups = self._groups[plan.looks[-1]] = self._grouped(plan)

        def follow(course: Course) -> Array:
            course = course if obeys_adverse else course.ignoring_adverse()
            result = np.empty((len(self._truths), len(course.rules), CONTINUE + 1))
            for group in groups:
                result[list(group)] = self._follow(group, course, len(plan.looks))
            return np.clip(result, 0, 1)

        with serial_blas():
            return with_follow_ups(
                follow(main), {look: follow(branch) for look, branch in branches.items()}
            )

    def tallies(self, plan: Plan) -> list[Tally]:
        """Follow the plan with futility and harm obeyed, and ignored, and give each scenario's tally."""
        obeyed = self.outcomes(plan, True)
        ignored = self.outcomes(plan, False) if plan.adverse else obeyed
        return [Tally(*pair) for pair in zip(obeyed, ignored, strict=True)]
