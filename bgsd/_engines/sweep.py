"""Many designs, or many replicates of one, as a tidy table."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping, Sequence
from concurrent.futures import Executor, Future
from typing import TYPE_CHECKING, Any, TypeVar

from bgsd import _checks as check
from bgsd._checks import InputError
from bgsd._design.design import Design
from bgsd._design.scenario import Scenario
from bgsd._endpoints.contract import Model, Point, Truth
from bgsd._engines.evaluate import Budget, added, checked_budget, choose_method, truths_of
from bgsd._engines.exact import ExactEngine
from bgsd._engines.result import Tally, performance
from bgsd._engines.simulation import Agenda, Block, Simulator, stream_of, union_of_looks
from bgsd._runtime import in_threads, serial_blas

if TYPE_CHECKING:
    import pandas as pd

Designs = Design | Sequence[Design] | Mapping[Any, Design]
T = TypeVar("T")

_DESIGNS_A_PASS = 2_000  # bounds memory
_BLOCKS_A_TASK = 4
_TASKS_IN_FLIGHT = 512


class _Grid(dict[tuple[Any, ...], Design]):
    axes: tuple[str, ...]


def design_grid(
    build: Callable[..., Design | None], **axes: Iterable[Any]
) -> dict[tuple[Any, ...], Design]:
    """``build(**values)`` for every combination of the axes' values; ``None`` leaves one out.

    `sweep` gives the result a column for each axis.
    """
    values = {name: list(itertools.islice(v, check.MAX_DESIGNS + 1)) for name, v in axes.items()}
    check.whole("size of the grid", math.prod(map(len, values.values())), 1, check.MAX_DESIGNS)
    grid = _Grid()
    grid.axes = tuple(values)
    for combination in itertools.product(*values.values()):
        if (design := build(**dict(zip(values, combination, strict=True)))) is not None:
            grid[tuple(tuple(v) if check.is_list(v) else v for v in combination)] = design
    return grid


def labelled(designs: Designs) -> tuple[list[dict[str, Any]], list[Design]]:
    """The designs, and the columns that identify each."""
    labels: list[dict[str, Any]]
    if isinstance(designs, Mapping):
        values, labels = list(designs.values()), [{"design": label} for label in designs]
    else:
        values = list(check.listed(designs))
    if not isinstance(designs, Mapping) or isinstance(designs, _Grid):
        labels = [{"design": index} for index in range(len(values))]
    if isinstance(designs, _Grid):
        for label, key in zip(labels, designs, strict=True):
            label.update(zip(designs.axes, key, strict=True))
    check.whole("number of designs", len(values), 1, check.MAX_DESIGNS)
    for design in values:
        if not isinstance(design, Design):
            raise InputError("designs", design, "must be Design objects")
    return labels, values


def table(rows: Iterable[tuple[dict[str, Any], Design, Truth, Tally]]) -> pd.DataFrame:
    import pandas as pd

    records = []
    for label, design, truth, tally in rows:
        result = performance(design, truth, tally)
        own = {
            "scenario": result.name,
            "method": "simulation" if tally.trials else "exact",
            "looks": len(design.looks),
            f"max_{'n' if design.looks.unit == 'patients' else design.looks.unit}": design.looks.at[
                -1
            ],
            "binding": design.binding,
            "rejection": result.efficacy if design.binding else result.efficacy_nonbinding,
        } | result._row()
        if clash := (label.keys() & own.keys()) - {
            "looks",
            "max_n",
            "max_events",
            "max_time",
            "binding",
        }:
            raise InputError("axis", min(clash), "is the name of a result column; rename the axis")
        records.append(label | own | label)
    return pd.DataFrame(records)


def _chunks(items: Sequence[T], size: int) -> list[Sequence[T]]:
    return [items[start : start + size] for start in range(0, len(items), size)]


def _submitted(
    executor: Executor, task: Callable[..., list[T]], arguments: Iterable[tuple[Any, ...]]
) -> Iterator[T]:
    """The items that each task returns, in order."""
    remaining = iter(arguments)
    futures: list[Future[list[T]]] = []
    try:
        while True:
            room = _TASKS_IN_FLIGHT - len(futures)
            futures += [executor.submit(task, *each) for each in itertools.islice(remaining, room)]
            if not futures:
                return
            yield from futures[0].result()
            del futures[0]
    finally:
        for future in futures:
            future.cancel()


Job = tuple[Sequence[Design], Sequence[Point], Truth, int]


def _tallies(job: Job, blocks: Sequence[Block]) -> Iterator[list[Tally]]:
    designs, points, truth, seed = job
    return Simulator(designs[0]._model, points, truth, seed).tallies(Agenda(designs), blocks)


def _simulation_task(job: Job, blocks: Sequence[Block]) -> list[list[Tally]]:
    return list(_tallies(job, blocks))


def _simulate(
    jobs: Sequence[Job], streams: Sequence[tuple[int, ...]], trials: int, executor: Executor | None
) -> Iterator[list[Tally]]:
    """The designs' tallies for each job and stream. Blocks add up in order, wherever run."""

    def blocks(job: Job, wanted: Sequence[tuple[int, ...]]) -> list[Block]:
        model, points = job[0][0]._model, job[1]
        return [block for stream in wanted for block in Block.split(model, points, trials, stream)]

    if executor is None:
        results = (tallies for job in jobs for tallies in _tallies(job, blocks(job, streams)))
    else:
        tasks = ((j, part) for j in jobs for part in _chunks(blocks(j, streams), _BLOCKS_A_TASK))
        results = (tallies for tallies in _submitted(executor, _simulation_task, tasks))
    try:
        for job in jobs:
            count = len(blocks(job, streams[:1]))
            for _ in streams:
                yield added(itertools.islice(results, count))
    finally:
        results.close()


def _exact_task(designs: Sequence[Design], truths: Sequence[Truth]) -> list[list[Tally]]:
    engine = ExactEngine(designs[0]._model, truths, memory=48 * 2**20)
    return [engine.tallies(design) for design in designs]


def _exact(
    designs: Sequence[Design], truths: Sequence[Truth], executor: Executor | None
) -> list[list[Tally]]:
    """Designs with the same looks go to one engine, which reuses what they share."""
    same_looks = itertools.groupby(designs, lambda design: design._points)
    tasks = [(part, truths) for _, group in same_looks for part in _chunks(list(group), 64)]
    if executor is not None:
        return list(_submitted(executor, _exact_task, tasks))
    with serial_blas():
        return [
            each for part in in_threads(lambda task: _exact_task(*task), tasks) for each in part
        ]


def _sweep_model(
    designs: list[Design],
    truths: Sequence[Truth],
    method: str,
    budget: Budget,
    executor: Executor | None,
) -> list[list[Tally]]:
    """Tallies by design and scenario, for designs that share a model."""
    if choose_method(method, designs, truths)[0] == "exact":
        return _exact(designs, truths, executor)
    points, parts = union_of_looks(designs), _chunks(designs, _DESIGNS_A_PASS)
    jobs = [(part, points, truth, budget.seed) for truth in truths for part in parts]
    flat = list(itertools.chain.from_iterable(_simulate(jobs, [()], budget.trials, executor)))
    return [flat[index :: len(designs)] for index in range(len(designs))]


def sweep(
    designs: Designs,
    scenarios: Scenario | Sequence[Scenario],
    *,
    method: str = "auto",
    trials: int | None = None,
    seed: int = 1,
    executor: Executor | None = None,
) -> pd.DataFrame:
    """One row for each design and scenario.

    ``designs`` is a list, a dictionary by label, or a `design_grid`. Simulated designs share one
    pass at the union of their looks. ``rejection`` is the chance of efficacy under each design's
    own futility convention, which is the type I error in a null scenario. An ``executor`` runs
    the work elsewhere and gives the same numbers.
    """
    labels, values = labelled(designs)
    models: dict[Model, dict[Hashable, Design]] = {}
    for design in sorted(values, key=lambda design: design._points):
        models.setdefault(design._model, {}).setdefault((design._points, design._stages), design)
    truths = {
        model: truths_of(next(iter(own.values())), scenarios) for model, own in models.items()
    }
    found = {}
    for model, own in models.items():
        distinct = list(own.values())
        budget = checked_budget(distinct[0], trials, seed)
        tallies = _sweep_model(distinct, truths[model], method, budget, executor)
        found[model] = dict(zip(own, tallies, strict=True))
    return table(
        (label, design, *pair)
        for label, design in zip(labels, values, strict=True)
        for pair in zip(
            truths[design._model], found[design._model][design._points, design._stages], strict=True
        )
    )


def replicate(
    design: Design,
    scenarios: Scenario | Sequence[Scenario],
    *,
    trials: int,
    replicates: int,
    seed: int = 1,
    executor: Executor | None = None,
) -> pd.DataFrame:
    """Independent simulations of one design, with a row for each scenario and replicate.

    No two replicates share a random stream, nor do runs that differ in ``trials`` or in looks.
    """
    budget, truths = checked_budget(design, trials, seed), truths_of(design, scenarios)
    count = check.whole("replicates", replicates, 1, check.MAX_REPLICATES)
    check.whole("trials x replicates", budget.trials * count, 1, 100 * check.MAX_TRIALS)
    study = stream_of(repr((budget.trials, design._points)))
    jobs = [([design], design._points, truth, budget.seed) for truth in truths]
    results = _simulate(jobs, [(study, index) for index in range(count)], budget.trials, executor)
    cases = itertools.product(truths, range(1, count + 1))
    return table(
        ({"replicate": number, "trials": budget.trials}, design, truth, tallies[0])
        for (truth, number), tallies in zip(cases, results, strict=True)
    )
