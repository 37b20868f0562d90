"""The cache of the paper's Lemma 1: simulate once, then evaluate any design on the same trials."""

from __future__ import annotations

from collections.abc import Sequence
from concurrent.futures import Executor
from typing import Self

import numpy as np

from bgsd._base import checks as check
from bgsd._base.checks import InputError
from bgsd._base.progress import counted
from bgsd._base.runtime import Array, Memo, in_threads
from bgsd._design.design import Design, plan_of
from bgsd._design.looks import Look
from bgsd._design.plan import Plan, Setting
from bgsd._design.rules import Condition
from bgsd._engines.cluster import submitted
from bgsd._engines.dispatch import chunks
from bgsd._engines.evaluate import Budget, evaluation
from bgsd._engines.result import Evaluation, Tally
from bgsd._engines.simulation import Block, Simulator, trials_in, union_of_looks
from bgsd._engines.stopping import Stopping
from bgsd._models.common.posterior import SimulatedData
from bgsd._models.common.sampling import TrueParameters
from bgsd._priors.mixture import Arm

_Columns = dict[str, Array]
"""A snapshot, which is the trials' data at one look, is stored as named arrays.

What all the trials share, such as an arm's size, has no dimension.
"""

_DESIGNS_AT_ONCE = 128  # so that their sets of trials stay small
_GROUPS = ("control", "treatment", "progress")


def _columns(snapshot: SimulatedData) -> _Columns:
    parts = (snapshot.control._asdict(), snapshot.treatment._asdict(), snapshot.progress)
    return {
        f"{group}.{name}": np.asarray(values)
        for group, part in zip(_GROUPS, parts, strict=True)
        for name, values in part.items()
    }


def _snapshot(columns: _Columns) -> SimulatedData:
    parts: dict[str, dict[str, Array]] = {group: {} for group in _GROUPS}
    for key, values in columns.items():
        group, name = key.split(".")
        parts[group][name] = values[()]
    arms = Arm(**parts["control"]), Arm(**parts["treatment"])
    return SimulatedData(*arms, parts["progress"])


def _record(simulator: Simulator, blocks: Sequence[Block], copies: int) -> list[_Columns]:
    """Draw all the blocks into one set of arrays for each look, if so many ``copies`` of them will fit."""
    trials = sum(block.trials for block in blocks)
    sample = [_columns(snapshot) for _, snapshot in simulator.virtual_trials(Block(1))]
    needed = copies * trials * sum(v.nbytes for look in sample for v in look.values() if v.ndim)
    if needed > check.MAX_CACHE_BYTES:
        sizes = f"{needed / 2**30:,.1f} GiB, past the limit of {check.MAX_CACHE_BYTES >> 30}"
        raise InputError("trials", trials, f"the cache would take {sizes}; sweep() needs no cache")
    looks = [
        {name: np.empty(trials, v.dtype) if v.ndim else v for name, v in look.items()}
        for look in sample
    ]

    def fill(block: Block) -> None:
        for look, (_, snapshot) in zip(looks, simulator.virtual_trials(block), strict=True):
            for name, values in _columns(snapshot).items():
                if values.ndim:
                    look[name][block.first : block.first + len(values)] = values

    list(counted(in_threads(fill, list(blocks)), "Recording trials", "blocks", len(blocks)))
    return looks


def _recorded(
    setting: Setting, looks: Sequence[Look], truth: TrueParameters, budget: Budget, copies: int
) -> list[list[_Columns]]:
    """Record one scenario's trials. This is one task for an executor."""
    simulator = Simulator(setting, looks, truth, budget.seed)
    return [_record(simulator, Block.split(setting, truth, budget.trials), copies)]


def _require_setting(plan: Plan, setting: Setting) -> None:
    for key, given, cached in zip(Setting._fields, plan.setting, setting, strict=True):
        if given != cached:
            key = "unit of looks" if key == "unit" else key
            raise InputError(key, str(given), f"the cache was simulated with {cached}")


class Trials:
    """Keeps virtual trials at the union of some designs' looks, and the sets that met each condition."""

    def __init__(
        self,
        setting: Setting,
        looks: Sequence[Look],
        truths: Sequence[TrueParameters],
        budget: Budget,
        recorded: Sequence[Sequence[_Columns]],
    ) -> None:
        self.setting, self.looks, self.truths, self.budget = setting, looks, truths, budget
        self._snapshots = [
            dict(zip(looks, map(_snapshot, by_look), strict=True)) for by_look in recorded
        ]
        self._simulators = [Simulator(setting, looks, truth, budget.seed) for truth in truths]
        self._sets = Memo()

    @classmethod
    def simulate(
        cls,
        designs: Sequence[Design],
        truths: Sequence[TrueParameters],
        budget: Budget,
        executor: Executor | None = None,
    ) -> Self:
        """Simulate each scenario once. The designs may differ only in their looks and rules."""
        plans = list(map(plan_of, designs))
        setting = plans[0].setting
        for plan in plans:
            _require_setting(plan, setting)
        looks = union_of_looks(plans)
        tasks = [(setting, looks, truth, budget, len(truths)) for truth in truths]
        if executor is None:
            recorded = [by_look for task in tasks for by_look in _recorded(*task)]
        else:
            recorded = list(
                counted(
                    submitted(executor, _recorded, tasks), "Simulating", "scenarios", len(tasks)
                )
            )
        return cls(setting, looks, truths, budget, recorded)

    @property
    def recorded(self) -> list[list[_Columns]]:
        """Give the arrays by scenario and look, as a cache file stores them."""
        return [[_columns(look) for look in by_look.values()] for by_look in self._snapshots]

    @property
    def nbytes(self) -> int:
        """Count the bytes of the trials, and of the probabilities that have been found for them."""
        looks = [look for by_look in self._snapshots for look in by_look.values()]
        columns = ((*_columns(look).values(), *look.cdfs.values()) for look in looks)
        return sum(column.nbytes for of_look in columns for column in of_look)

    def forget_progress(self) -> None:
        """Drop each trial's patients, events and time, where only the decisions are wanted."""
        for by_look in self._snapshots:
            for snapshot in by_look.values():
                snapshot.progress.clear()

    def _require_looks(self, plan: Plan) -> None:
        def in_words(look: Look) -> str:
            sizes = [size for arm, size in look.sizes._asdict().items() if arm in plan.outcome.arms]
            return " + ".join(f"{size:,.10g}" for size in (sizes if any(sizes) else [look.at]))

        for look in plan.every_look:
            if look not in self._snapshots[0]:
                nearest = min(self.looks, key=lambda cached: abs(cached.at - look.at))
                what = "look" if look in plan.looks else "end of follow-up"
                problem = (
                    f"the {what} at {in_words(look)} is not in the cache, whose nearest is "
                    f"{in_words(nearest)}; simulate with it"
                )
                raise InputError("looks", [planned.at for planned in plan.looks], problem)

    def tallies(self, designs: Sequence[Design]) -> list[list[Tally]]:
        """Apply the designs to the cached trials. The tallies are by scenario, and then by design."""
        plans = list(map(plan_of, designs))
        for plan in plans:
            _require_setting(plan, self.setting)
            self._require_looks(plan)
        batches = list(map(Stopping, chunks(plans, _DESIGNS_AT_ONCE)))
        return [
            [tally for stopping in batches for tally in self._apply(stopping, index)]
            for index in range(len(self.truths))
        ]

    def _apply(self, stopping: Stopping, index: int) -> list[Tally]:
        """Apply the rules to one scenario's trials. Each condition is judged once, and then kept."""

        def meeting(
            look: Look, snapshot: SimulatedData, conditions: list[Condition]
        ) -> list[Array]:
            judge = self._simulators[index].meeting
            return [
                self._sets.get((index, look, condition), judge, look, snapshot, [condition])[0]
                for condition in conditions
            ]

        count = trials_in(self.truths[index], self.budget.trials)
        return stopping.tally(count, self._snapshots[index].items(), meeting)

    def evaluate(self, design: Design) -> Evaluation:
        """Evaluate a design whose looks are all in the cache."""
        tallies = [tally for (tally,) in self.tallies([design])]
        return evaluation(design, self.truths, tallies, self.budget)
