"""The cache of the paper's Lemma 1: simulate once, then evaluate any design on the same trials."""

from __future__ import annotations

import os
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from bgsd import _checks as check
from bgsd._checks import InputError
from bgsd._design.design import Design
from bgsd._design.rules import Condition
from bgsd._design.scenario import Scenario
from bgsd._endpoints.contract import Model, Point, Snapshot, Truth
from bgsd._engines.evaluate import Budget, checked_budget, evaluation, truths_of
from bgsd._engines.result import Evaluation, Tally
from bgsd._engines.simulation import Agenda, Block, Simulator, union_of_looks
from bgsd._engines.sweep import Designs, labelled, table
from bgsd._priors.mixture import Arm
from bgsd._runtime import Array, Memo, in_threads

if TYPE_CHECKING:
    import pandas as pd

Columns = dict[str, Array]
"""A snapshot as named arrays; what all trials share has no dimension."""

_GROUPS = ("control", "treatment", "progress")


def _columns(snapshot: Snapshot) -> Columns:
    parts = (snapshot.control._asdict(), snapshot.treatment._asdict(), snapshot.progress)
    return {
        f"{group}.{name}": np.asarray(values)
        for group, part in zip(_GROUPS, parts, strict=True)
        for name, values in part.items()
    }


def _snapshot(columns: Columns) -> Snapshot:
    parts: dict[str, dict[str, Any]] = {group: {} for group in _GROUPS}
    for key, values in columns.items():
        group, name = key.split(".")
        parts[group][name] = values[()]
    arms = Arm(**parts["control"]), Arm(**parts["treatment"])
    return Snapshot(*arms, parts["progress"], is_cached=True)


def _record(simulator: Simulator, blocks: Sequence[Block], copies: int) -> list[Columns]:
    trials = sum(block.trials for block in blocks)
    sample = [_columns(snapshot) for _, snapshot in simulator.snapshots(Block((), 1))]
    needed = copies * trials * sum(v.nbytes for look in sample for v in look.values() if v.ndim)
    if needed > check.MAX_CACHE_BYTES:
        sizes = f"{needed / 2**30:,.1f} GiB, past the limit of {check.MAX_CACHE_BYTES >> 30}"
        raise InputError("trials", trials, f"the cache would take {sizes}; sweep() needs no cache")
    looks = [
        {name: np.empty(trials, v.dtype) if v.ndim else v for name, v in look.items()}
        for look in sample
    ]

    def fill(index: int) -> None:
        start = index * blocks[0].trials
        for look, (_, snapshot) in zip(looks, simulator.snapshots(blocks[index]), strict=True):
            for name, values in _columns(snapshot).items():
                if values.ndim:
                    look[name][start : start + len(values)] = values

    list(in_threads(fill, list(range(len(blocks)))))
    return looks


def _require_model(design: Design, model: Model) -> None:
    for key, given, cached in zip(Model._fields, design._model, model, strict=True):
        if given != cached:
            key = "unit of looks" if key == "unit" else key
            raise InputError(key, str(given), f"the cache was simulated with {cached}")


class Cache:
    """Simulated trials at the union of some designs' looks. Make one with `simulate` or `load`."""

    def __init__(
        self,
        model: Model,
        points: Sequence[Point],
        truths: Sequence[Truth],
        budget: Budget,
        recorded: Sequence[Sequence[Columns]],
    ) -> None:
        self._model, self._points, self._truths, self._budget = model, points, truths, budget
        self._snapshots = [dict(zip(points, map(_snapshot, own), strict=True)) for own in recorded]
        self._simulators = [Simulator(model, points, truth, budget.seed) for truth in truths]
        self._bits = Memo()

    @classmethod
    def simulate(
        cls,
        designs: Designs,
        scenarios: Scenario | Sequence[Scenario],
        *,
        trials: int | None = None,
        seed: int = 1,
    ) -> Self:
        """One pass for each scenario. The designs differ only in their looks and rules."""
        values = labelled(designs)[1]
        model, budget = values[0]._model, checked_budget(values[0], trials, seed)
        for design in values:
            _require_model(design, model)
        points, truths = union_of_looks(values), truths_of(values[0], scenarios)
        blocks = Block.split(model, budget.trials)
        recorded = [
            _record(Simulator(model, points, truth, budget.seed), blocks, len(truths))
            for truth in truths
        ]
        return cls(model, points, truths, budget, recorded)

    @property
    def looks(self) -> tuple[float, ...]:
        """The looks that a design may use."""
        return tuple(dict.fromkeys(sum(point) for point in self._points))

    def __repr__(self) -> str:
        names = ", ".join(truth.scenario.name for truth in self._truths)
        return f"Cache of {self._budget.trials:,} trials at {len(self._points)} looks for {names}"

    def _forget_progress(self) -> None:
        """Saves time and memory where only the decisions are wanted."""
        for own in self._snapshots:
            for snapshot in own.values():
                snapshot.progress.clear()

    def _tallies(self, designs: Sequence[Design]) -> list[list[Tally]]:
        """By scenario and design."""
        for design in designs:
            _require_model(design, self._model)
            for point in design._points:
                if point not in self._snapshots[0]:
                    near = min(self._points, key=lambda own: abs(sum(own) - sum(point)))
                    shown = [" + ".join(f"{n:,.10g}" for n in p[:2]) for p in (point, near)]
                    problem = (
                        f"the look at {shown[0]} is not in the cache, whose nearest is {shown[1]}"
                    )
                    raise InputError("looks", design.looks.at, f"{problem}; simulate with it")
        agendas = [Agenda(designs[start : start + 128]) for start in range(0, len(designs), 128)]
        return [
            [tally for agenda in agendas for tally in self._apply(agenda, index)]
            for index in range(len(self._truths))
        ]

    def _apply(self, agenda: Agenda, index: int) -> list[Tally]:
        def bits(point: Point, snapshot: Snapshot, conditions: list[Condition]) -> list[Array]:
            judge = self._simulators[index].bits
            return [
                self._bits.get((index, point, each), judge, point, snapshot, [each])[0]
                for each in conditions
            ]

        return agenda.tally(self._budget.trials, self._snapshots[index].items(), bits)

    def evaluate(self, design: Design) -> Evaluation:
        """The operating characteristics of a design whose looks are all in the cache."""
        tallies = [own[0] for own in self._tallies(labelled(design)[1])]
        return evaluation(design, self._truths, tallies, self._budget)

    def sweep(self, designs: Designs) -> pd.DataFrame:
        """The table of `bgsd.sweep`, from the cached trials."""
        labels, values = labelled(designs)
        tallies = self._tallies(values)
        return table(
            (label, design, truth, own[index])
            for index, (label, design) in enumerate(zip(labels, values, strict=True))
            for truth, own in zip(self._truths, tallies, strict=True)
        )

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the cache to a file."""
        from bgsd._files.cache_file import write_cache

        scenarios = [truth.scenario for truth in self._truths]
        recorded = [[_columns(look) for look in own.values()] for own in self._snapshots]
        write_cache(path, self._model, self._points, scenarios, self._budget, recorded)

    @classmethod
    def load(
        cls,
        path: str | os.PathLike[str],
        design: Design,
        scenarios: Scenario | Sequence[Scenario] | None = None,
    ) -> Self:
        """Reopen a saved cache, unless it is damaged or was made under other assumptions.

        ``design`` states the endpoint, prior, allocation and timeline that it must have, and
        ``scenarios``, if given, the true values.
        """
        from bgsd._files.cache_file import read_cache

        points, kept, budget, recorded = read_cache(path, design._model, scenarios)
        return cls(design._model, points, truths_of(design, kept), budget, recorded)
