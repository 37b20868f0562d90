"""The cache of the paper's Lemma 1: simulate once, then evaluate any design on the same trials."""

from __future__ import annotations

from collections.abc import Sequence
from concurrent.futures import Executor
from typing import Any, Self

import numpy as np

from bgsd._base import checks as check
from bgsd._base.checks import InputError
from bgsd._base.progress import counted
from bgsd._base.runtime import Array, Memo, in_threads
from bgsd._design.design import Design
from bgsd._design.looks import Look
from bgsd._design.plan import Setting
from bgsd._design.rules import Condition
from bgsd._engines.cluster import submitted
from bgsd._engines.evaluate import Budget, evaluation
from bgsd._engines.result import Evaluation, Tally
from bgsd._engines.simulation import Block, Simulator, union_of_looks
from bgsd._engines.stopping import Stopping
from bgsd._models.common.posterior import SimulatedData
from bgsd._models.common.sampling import TrueParameters
from bgsd._priors.mixture import Arm

_Columns = dict[str, Array]
"""A snapshot as named arrays; what all trials share has no dimension."""

_GROUPS = ("control", "treatment", "progress")


def _columns(snapshot: SimulatedData) -> _Columns:
    parts = (snapshot.control._asdict(), snapshot.treatment._asdict(), snapshot.progress)
    return {
        f"{group}.{name}": np.asarray(values)
        for group, part in zip(_GROUPS, parts, strict=True)
        for name, values in part.items()
    }


def _snapshot(columns: _Columns) -> SimulatedData:
    parts: dict[str, dict[str, Any]] = {group: {} for group in _GROUPS}
    for key, values in columns.items():
        group, name = key.split(".")
        parts[group][name] = values[()]
    arms = Arm(**parts["control"]), Arm(**parts["treatment"])
    return SimulatedData(*arms, parts["progress"])


def _record(simulator: Simulator, blocks: Sequence[Block], copies: int) -> list[_Columns]:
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
    """One scenario's trials, as a task for an executor."""
    simulator = Simulator(setting, looks, truth, budget.seed)
    return [_record(simulator, Block.split(setting, budget.trials), copies)]


def _require_setting(design: Design, setting: Setting) -> None:
    for key, given, cached in zip(Setting._fields, design._plan.setting, setting, strict=True):
        if given != cached:
            key = "unit of looks" if key == "unit" else key
            raise InputError(key, str(given), f"the cache was simulated with {cached}")


class Trials:
    """Simulated trials at the union of some designs' looks."""

    def __init__(
        self,
        setting: Setting,
        looks: Sequence[Look],
        truths: Sequence[TrueParameters],
        budget: Budget,
        recorded: Sequence[Sequence[_Columns]],
    ) -> None:
        self.setting, self.looks, self.truths, self.budget = setting, looks, truths, budget
        self._snapshots = [dict(zip(looks, map(_snapshot, own), strict=True)) for own in recorded]
        self._simulators = [Simulator(setting, looks, truth, budget.seed) for truth in truths]
        self._bits = Memo()

    @classmethod
    def simulate(
        cls,
        designs: Sequence[Design],
        truths: Sequence[TrueParameters],
        budget: Budget,
        executor: Executor | None = None,
    ) -> Self:
        """One pass for each scenario. The designs differ only in their looks and rules."""
        setting = designs[0]._plan.setting
        for design in designs:
            _require_setting(design, setting)
        looks = union_of_looks(designs)
        tasks = [(setting, looks, truth, budget, len(truths)) for truth in truths]
        if executor is None:
            recorded = [own for task in tasks for own in _recorded(*task)]
        else:
            recorded = list(
                counted(
                    submitted(executor, _recorded, tasks), "Simulating", "scenarios", len(tasks)
                )
            )
        return cls(setting, looks, truths, budget, recorded)

    @property
    def recorded(self) -> list[list[_Columns]]:
        """By scenario and look."""
        return [[_columns(look) for look in own.values()] for own in self._snapshots]

    @property
    def nbytes(self) -> int:
        """Of the trials, and of the probabilities that have been found for them."""
        looks = [look for own in self._snapshots for look in own.values()]
        columns = ((*_columns(look).values(), *look.cdfs.values()) for look in looks)
        return sum(column.nbytes for own in columns for column in own)

    def forget_progress(self) -> None:
        """Saves time and memory where only the decisions are wanted."""
        for own in self._snapshots:
            for snapshot in own.values():
                snapshot.progress.clear()

    def tallies(self, designs: Sequence[Design]) -> list[list[Tally]]:
        """By scenario and design."""
        for design in designs:
            _require_setting(design, self.setting)
            for look in design._plan.every_look:
                if look not in self._snapshots[0]:
                    near = min(self.looks, key=lambda own: abs(own.at - look.at))
                    first = int(not self.setting.has_control and any(look.sizes))
                    shown = [
                        " + ".join(f"{n:,.10g}" for n in p.numbers[first:2]) for p in (look, near)
                    ]
                    what = "look" if look in design._plan.looks else "end of follow-up"
                    problem = (
                        f"the {what} at {shown[0]} is not in the cache, whose nearest is {shown[1]}"
                    )
                    raise InputError("looks", design.looks.at, f"{problem}; simulate with it")
        batches = [Stopping(designs[start : start + 128]) for start in range(0, len(designs), 128)]
        return [
            [tally for stopping in batches for tally in self._apply(stopping, index)]
            for index in range(len(self.truths))
        ]

    def _apply(self, stopping: Stopping, index: int) -> list[Tally]:
        def meeting(
            look: Look, snapshot: SimulatedData, conditions: list[Condition]
        ) -> list[Array]:
            judge = self._simulators[index].meeting
            return [
                self._bits.get((index, look, each), judge, look, snapshot, [each])[0]
                for each in conditions
            ]

        return stopping.tally(self.budget.trials, self._snapshots[index].items(), meeting)

    def evaluate(self, design: Design) -> Evaluation:
        """The operating characteristics of a design whose looks are all in the cache."""
        tallies = [own[0] for own in self.tallies([design])]
        return evaluation(design, self.truths, tallies, self.budget)
