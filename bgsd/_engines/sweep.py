"""Many designs, or many replicates of one, as a tidy table."""

from __future__ import annotations

import itertools
import math
import time
from collections.abc import Callable, Iterable, Mapping, Sequence
from concurrent.futures import Executor
from typing import TYPE_CHECKING, Any

import numpy as np

from bgsd._base import checks as check
from bgsd._base.checks import InputError
from bgsd._base.progress import during
from bgsd._design.design import Design, plan_of, require_efficacy
from bgsd._design.looks import CONTINUOUS
from bgsd._design.plan import Plan, Setting
from bgsd._design.scenario import Scenario, in_theory, scenario_list, with_own_trials
from bgsd._engines import dispatch
from bgsd._engines.evaluate import Budget, checked_budget, choose_method, exact_obstacle, is_mixed
from bgsd._engines.reported import as_reported
from bgsd._engines.result import Tally, performance, rejection, scalars
from bgsd._engines.simulation import stream_of, union_of_looks
from bgsd._models.common.sampling import TrueParameters
from bgsd._models.registry import shows_benefit, truths_of

if TYPE_CHECKING:
    import pandas as pd

Designs = Design | Sequence[Design] | Mapping[Any, Design]

_DESIGNS_A_PASS = 2_000  # bounds memory
_SIZE_COLUMNS = {"patients": "max_n"} | {unit: f"max_{unit}" for unit in ("events", *CONTINUOUS)}


class _Grid(dict[tuple[Any, ...], Design]):
    axes: tuple[str, ...]


def design_grid(
    build: Callable[..., Design | None], **axes: Iterable[Any]
) -> dict[tuple[Any, ...], Design]:
    """A design for every combination of some values.

    Parameters
    ----------
    build : callable
        Takes a value of each axis, by name. It returns a design, or ``None`` to leave that one out.
    **axes
        The values of each axis.

    Returns
    -------
    dict
        Designs by their values. `sweep` gives each axis a column.

    Examples
    --------
    >>> import bgsd
    >>> design = bgsd.Design(bgsd.Binary(better="lower"), [100, 200], efficacy=bgsd.Criterion(0.985))
    >>> def build(level):
    ...     return design.replace(efficacy=bgsd.Criterion(level))
    >>> list(bgsd.design_grid(build, level=[0.975, 0.99]))
    [(0.975,), (0.99,)]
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


def table(rows: Iterable[tuple[dict[str, Any], Design, TrueParameters, Tally]]) -> pd.DataFrame:
    import pandas as pd

    records = []
    for label, design, truth, tally in rows:
        result = as_reported(design, truth, tally.trials) or performance(design, truth, tally)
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
    truths: Sequence[TrueParameters],
    method: str,
    budget: Budget,
    executor: Executor | None,
) -> list[list[Tally]]:
    """Tallies by design and scenario, for designs that share a setting."""
    plans = list(map(plan_of, designs))
    if is_mixed(truths):
        apart = [_sweep_alike(designs, [own], method, budget, executor) for own in truths]
        return [[tally for (tally,) in own] for own in zip(*apart, strict=True)]
    if choose_method(method, designs, truths)[0] == "exact":
        return dispatch.exact(plans, truths, executor)
    looks, parts = union_of_looks(plans), dispatch.chunks(plans, _DESIGNS_A_PASS)
    jobs = [dispatch.Job(part, looks, truth, budget.seed) for truth in truths for part in parts]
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
    """Evaluate many designs.

    Simulated designs share one pass, at the union of their looks.

    Parameters
    ----------
    designs : Design, list of Design or dict
        One design, a list, a dictionary by label, or a `design_grid`.
    scenarios : Scenario or list of Scenario
        The true values. Each has a name of its own.
    method : {"auto", "exact", "simulation"}, default "auto"
        ``"auto"`` is exact wherever it can be, and otherwise simulates.
    trials : int, optional
        Trials in each scenario, if it simulates. By default a million, or 100,000 for survival,
        an unknown SD, or looks by enrolment.
    seed : int, default 1
        Fixes the simulated trials. The same seed gives the same numbers on any number of cores.
    executor : concurrent.futures.Executor or distributed.Client, optional
        Runs the work elsewhere, and gives the same numbers.

    Returns
    -------
    pandas.DataFrame
        A row for each design and scenario, with the numbers of a `Performance`. ``rejection`` is
        the chance of efficacy under each design's own futility convention, which is its type I
        error in a null scenario.

    Examples
    --------
    >>> import bgsd
    >>> design = bgsd.Design(bgsd.Binary(better="lower"), [100, 200], efficacy=bgsd.Criterion(0.985))
    >>> null = bgsd.Scenario("H0", control=0.4, effect=0)
    >>> def build(level):
    ...     return design.replace(efficacy=bgsd.Criterion(level))
    >>> table = bgsd.sweep(bgsd.design_grid(build, level=[0.975, 0.99]), null)
    >>> table.rejection.round(4).tolist()
    [0.043, 0.0163]
    """
    labels, values = labelled(designs)
    by_plan = {
        plan_of(design): design for design in values
    }  # so that equal plans are evaluated once
    by_setting: dict[Setting, list[Plan]] = {}
    for plan in sorted(by_plan, key=lambda plan: [look.numbers for look in plan.looks]):
        by_setting.setdefault(plan.setting, []).append(plan)
    truths = {key: truths_of(by_plan[plans[0]], scenarios) for key, plans in by_setting.items()}
    tallies: dict[Plan, list[Tally]] = {}
    for setting, plans in by_setting.items():
        alike = [by_plan[plan] for plan in plans]
        budget = checked_budget(alike[0], trials, seed)
        found = _sweep_alike(alike, truths[setting], method, budget, executor)
        tallies.update(zip(plans, found, strict=True))
    return table(
        (label, design, truth, tally)
        for label, design, plan in zip(labels, values, map(plan_of, values), strict=True)
        for truth, tally in zip(truths[plan.setting], tallies[plan], strict=True)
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
    """Repeat a simulation on independent trials.

    No two replicates share a random stream, nor do runs that differ in ``trials`` or in looks.

    Parameters
    ----------
    design : Design, list of Design or dict
        Several designs, given as for `sweep`, see the same trials in each replicate.
    scenarios : Scenario or list of Scenario
        The true values. Each has a name of its own.
    trials : int
        In each replicate and scenario.
    replicates : int
        The number of independent simulations.
    seed : int, default 1
        Fixes the simulated trials. The same seed gives the same numbers on any number of cores.
    executor : concurrent.futures.Executor or distributed.Client, optional
        Runs the work elsewhere, and gives the same numbers.

    Returns
    -------
    pandas.DataFrame
        The columns of `sweep`, with a row for each design, scenario and ``replicate``.

    Examples
    --------
    >>> import bgsd
    >>> design = bgsd.Design(bgsd.Binary(better="lower"), [100, 200], efficacy=bgsd.Criterion(0.985))
    >>> hoped = bgsd.Scenario("H1", control=0.4, treatment=0.2)
    >>> bgsd.replicate(design, hoped, trials=1000, replicates=3).replicate.tolist()
    [1, 2, 3]
    """
    labels, values = labelled(design)
    labels = [{}] if isinstance(design, Design) else labels
    plans = list(map(plan_of, values))
    if len({plan.setting for plan in plans}) > 1:
        raise InputError("designs", None, "must differ only in their looks and rules")
    budget, truths = checked_budget(values[0], trials, seed), truths_of(values[0], scenarios)
    for own in with_own_trials(scenario_list(scenarios)):
        problem = "is one fixed set of trials, so it has no independent replicates"
        raise InputError(f"scenarios.{own.name}.simulated", own.simulated.name, problem)
    count = check.whole("replicates", replicates, 1, check.MAX_REPLICATES)
    check.whole("trials x replicates", budget.trials * count, 1, 100 * check.MAX_TRIALS)
    looks = union_of_looks(plans)
    study = stream_of(repr((budget.trials, tuple(look.numbers for look in looks))))
    jobs = [dispatch.Job(plans, looks, truth, budget.seed) for truth in truths]
    streams = [(study, index) for index in range(count)]
    results = list(dispatch.simulated(jobs, streams, budget.trials, executor))
    cases = list(itertools.product(truths, range(1, count + 1)))
    return table(
        (label | {"replicate": number, "trials": budget.trials}, each, truth, tallies[index])
        for index, (label, each) in enumerate(zip(labels, values, strict=True))
        for (truth, number), tallies in zip(cases, results, strict=True)
    )


def _has_exact(designs: Designs, scenarios: Scenario | Sequence[Scenario]) -> bool:
    return not any(exact_obstacle(own, truths_of(own, scenarios)) for own in labelled(designs)[1])


_COMPARED = ["rejection", "efficacy", "efficacy_nonbinding", "expected_n", "expected_duration"]


def side_by_side(
    designs: Designs,
    scenarios: Scenario | Sequence[Scenario],
    *,
    trials: int | None = None,
    seed: int = 1,
    executor: Executor | None = None,
) -> pd.DataFrame:
    """Evaluate designs both by simulation and exactly.

    Parameters
    ----------
    designs : Design, list of Design or dict
        One design, a list, a dictionary by label, or a `design_grid`.
    scenarios : Scenario or list of Scenario
        The true values. Each has a name of its own.
    trials : int, optional
        Trials in each scenario, if it simulates. By default a million, or 100,000 for survival,
        an unknown SD, or looks by enrolment.
    seed : int, default 1
        Fixes the simulated trials. The same seed gives the same numbers on any number of cores.
    executor : concurrent.futures.Executor or distributed.Client, optional
        Runs the work elsewhere, and gives the same numbers.

    Returns
    -------
    pandas.DataFrame
        A simulated `sweep`, with the exact values in columns such as ``efficacy_exact``.
        Where there is no exact method, those columns are left out. Beside a scenario's own trials they are
        normal theory's.

    Examples
    --------
    >>> import bgsd
    >>> design = bgsd.Design(bgsd.Binary(better="lower"), [100, 200], efficacy=bgsd.Criterion(0.985))
    >>> hoped = bgsd.Scenario("H1", control=0.4, treatment=0.2)
    >>> round(float(bgsd.side_by_side(design, hoped, trials=10_000).efficacy_exact[0]), 3)
    0.844
    """
    simulated = sweep(
        designs, scenarios, method="simulation", trials=trials, seed=seed, executor=executor
    )
    if not _has_exact(designs, scenarios := in_theory(scenario_list(scenarios))):
        return simulated
    exact = sweep(designs, scenarios, method="exact", executor=executor)
    return simulated.join(exact.filter(_COMPARED).add_suffix("_exact"))


def benchmark(
    designs: Designs,
    scenarios: Scenario | Sequence[Scenario],
    *,
    trials: int | Sequence[int],
    seed: int = 1,
) -> pd.DataFrame:
    """Time each design and scenario on its own, simulated and then exactly.

    Parameters
    ----------
    designs : Design, list of Design or dict
        One design, a list, a dictionary by label, or a `design_grid`.
    scenarios : Scenario or list of Scenario
        The true values. Each has a name of its own.
    trials : int or list of int
        Each number of trials to time.
    seed : int, default 1
        Fixes the simulated trials. The same seed gives the same numbers on any number of cores.

    Returns
    -------
    pandas.DataFrame
        The rows of `sweep`, with the ``trials`` and the ``seconds`` on the clock. Where there is
        no exact method, there are only the simulated rows.

    Examples
    --------
    >>> import bgsd
    >>> design = bgsd.Design(bgsd.Binary(better="lower"), [100, 200], efficacy=bgsd.Criterion(0.985))
    >>> hoped = bgsd.Scenario("H1", control=0.4, treatment=0.2)
    >>> bgsd.benchmark(design, hoped, trials=10_000).method.tolist()
    ['simulation', 'exact']
    """
    import pandas as pd

    (labels, values), scenarios = labelled(designs), scenario_list(scenarios)
    sweep(values[0].fixed_sample(), scenarios, method="simulation", trials=1)  # loads the kernels
    budgets = list(check.listed(trials))
    if _has_exact(values, scenarios):
        sweep(values[0], scenarios, method="exact")
        budgets.append(None)
    rows = []
    for label, design in zip(labels, values, strict=True):
        for scenario in scenarios:
            for count in budgets:
                start, method = time.perf_counter(), "exact" if count is None else "simulation"
                row = sweep(design, scenario, method=method, trials=count, seed=seed)
                cost = {"trials": count, "seconds": time.perf_counter() - start}
                rows += [own | label | cost for own in row.to_dict("records")]
    return pd.DataFrame(rows)


def replicate_errors(
    designs: Designs,
    scenarios: Scenario | Sequence[Scenario],
    *,
    trials: int | Sequence[int],
    replicates: int,
    seed: int = 1,
    executor: Executor | None = None,
) -> pd.DataFrame:
    """Independent estimates of each error rate, beside its exact value.

    Parameters
    ----------
    designs : Design, list of Design or dict
        One design, a list, a dictionary by label, or a `design_grid`.
    scenarios : Scenario or list of Scenario
        The true values. Each has a name of its own.
    trials : int or list of int
        Each number of trials at which to estimate.
    replicates : int
        The number of independent simulations.
    seed : int, default 1
        Fixes the simulated trials. The same seed gives the same numbers on any number of cores.
    executor : concurrent.futures.Executor or distributed.Client, optional
        Runs the work elsewhere, and gives the same numbers.

    Returns
    -------
    pandas.DataFrame
        An ``estimate`` and the ``exact`` value of a ``quantity``: the type II error in a scenario
        with benefit, and otherwise the type I error. ``reference`` is the exact value or, where
        there is none, the estimate from all the replicates together. `plots.replicates` draws it.

    Examples
    --------
    >>> import bgsd
    >>> design = bgsd.Design(bgsd.Binary(better="lower"), [100, 200], efficacy=bgsd.Criterion(0.985))
    >>> hoped = bgsd.Scenario("H1", control=0.4, treatment=0.2)
    >>> table = bgsd.replicate_errors(design, hoped, trials=1000, replicates=3)
    >>> table.quantity[0], round(float(table.exact[0]), 3)
    ('Type II error', 0.156)
    """
    import pandas as pd

    values = labelled(designs)[1]
    for design in values:
        require_efficacy(design, "these error rates")
    helps = [shows_benefit(own, truth) for own in values for truth in truths_of(own, scenarios)]
    has_benefit = np.repeat(helps, check.whole("replicates", replicates, 1, check.MAX_REPLICATES))

    def error(rows: pd.DataFrame) -> np.ndarray:
        return np.where(has_benefit, 1 - rows.efficacy, rows.rejection)

    exact = np.full(len(has_benefit), np.nan)
    if _has_exact(designs, scenarios):
        rows = sweep(designs, scenarios, method="exact")
        exact = error(rows.loc[rows.index.repeat(replicates)])
    parts = []
    quantity = np.where(has_benefit, "Type II error", "Type I error")
    budgets = [checked_budget(values[0], count, seed).trials for count in check.listed(trials)]
    with during("Simulating", sum(budgets) * replicates * len(scenario_list(scenarios)), "trials"):
        for count in budgets:
            rows = replicate(
                designs,
                scenarios,
                trials=count,
                replicates=replicates,
                seed=seed,
                executor=executor,
            )
            parts.append(rows.loc[:, :"looks"].assign(quantity=quantity, estimate=error(rows)))
    estimates = np.average([part.estimate for part in parts], axis=0, weights=budgets)
    pooled = estimates.reshape(-1, replicates).mean(axis=1).repeat(replicates)
    truth = {"exact": exact, "reference": np.where(np.isnan(exact), pooled, exact)}
    return pd.concat([part.assign(**truth) for part in parts], ignore_index=True)
