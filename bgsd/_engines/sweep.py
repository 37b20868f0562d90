"""Many designs, or many replicates of one, as a tidy table."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from concurrent.futures import Executor
from typing import TYPE_CHECKING, Any

from bgsd._base import checks as check
from bgsd._base.checks import InputError
from bgsd._base.progress import during
from bgsd._design.design import Design
from bgsd._design.plan import Setting
from bgsd._design.scenario import Scenario
from bgsd._engines import dispatch
from bgsd._engines.evaluate import Budget, checked_budget, choose_method
from bgsd._engines.result import Tally, performance, rejection, scalars
from bgsd._engines.simulation import stream_of, union_of_looks
from bgsd._models.common.truths import Truth
from bgsd._models.registry import truths_of

if TYPE_CHECKING:
    import pandas as pd

Designs = Design | Sequence[Design] | Mapping[Any, Design]

_DESIGNS_A_PASS = 2_000  # bounds memory
_SIZE_COLUMNS = {"patients": "max_n", "events": "max_events", "time": "max_time"}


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
            _SIZE_COLUMNS[design.looks.unit]: design.looks.at[-1],
            "binding": design.binding,
            "rejection": rejection(design, result),
        } | scalars(result)
        if clash := (label.keys() & own.keys()) - {"looks", "binding", *_SIZE_COLUMNS.values()}:
            raise InputError("axis", min(clash), "is the name of a result column; rename the axis")
        records.append(label | own | label)
    return pd.DataFrame(records)


def _sweep_alike(
    designs: list[Design],
    truths: Sequence[Truth],
    method: str,
    budget: Budget,
    executor: Executor | None,
) -> list[list[Tally]]:
    """Tallies by design and scenario, for designs that share a setting."""
    if choose_method(method, designs, truths)[0] == "exact":
        return dispatch.exact(designs, truths, executor)
    points, parts = union_of_looks(designs), dispatch.chunks(designs, _DESIGNS_A_PASS)
    jobs = [dispatch.Job(part, points, truth, budget.seed) for truth in truths for part in parts]
    flat = [each for own in dispatch.simulated(jobs, [()], budget.trials, executor) for each in own]
    return [flat[index :: len(designs)] for index in range(len(designs))]


@during("Sweeping")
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
    settings: dict[Setting, dict[Hashable, Design]] = {}
    for design in sorted(values, key=lambda design: [p.numbers for p in design._plan.points]):
        settings.setdefault(design._plan.setting, {}).setdefault(
            (design._plan.points, design._plan.stages), design
        )
    truths = {
        setting: truths_of(next(iter(own.values())), scenarios) for setting, own in settings.items()
    }
    found = {}
    for setting, own in settings.items():
        distinct = list(own.values())
        budget = checked_budget(distinct[0], trials, seed)
        tallies = _sweep_alike(distinct, truths[setting], method, budget, executor)
        found[setting] = dict(zip(own, tallies, strict=True))
    return table(
        (label, design, *pair)
        for label, design in zip(labels, values, strict=True)
        for pair in zip(
            truths[design._plan.setting],
            found[design._plan.setting][design._plan.points, design._plan.stages],
            strict=True,
        )
    )


def replicate(
    design: Designs,
    scenarios: Scenario | Sequence[Scenario],
    *,
    trials: int,
    replicates: int,
    seed: int = 1,
    executor: Executor | None = None,
) -> pd.DataFrame:
    """Independent simulations of one design, with a row for each scenario and replicate.

    No two replicates share a random stream, nor do runs that differ in ``trials`` or in looks.
    Several designs, given as for `sweep`, see the same trials in each replicate.
    """
    labels, values = labelled(design)
    labels = [{}] if isinstance(design, Design) else labels
    if len({each._plan.setting for each in values}) > 1:
        raise InputError("designs", None, "must differ only in their looks and rules")
    budget, truths = checked_budget(values[0], trials, seed), truths_of(values[0], scenarios)
    count = check.whole("replicates", replicates, 1, check.MAX_REPLICATES)
    check.whole("trials x replicates", budget.trials * count, 1, 100 * check.MAX_TRIALS)
    points = union_of_looks(values)
    study = stream_of(repr((budget.trials, tuple(point.numbers for point in points))))
    jobs = [dispatch.Job(values, points, truth, budget.seed) for truth in truths]
    streams = [(study, index) for index in range(count)]
    results = list(dispatch.simulated(jobs, streams, budget.trials, executor))
    cases = list(itertools.product(truths, range(1, count + 1)))
    return table(
        (label | {"replicate": number, "trials": budget.trials}, each, truth, tallies[index])
        for index, (label, each) in enumerate(zip(labels, values, strict=True))
        for (truth, number), tallies in zip(cases, results, strict=True)
    )
