"""Simulation beside the exact method: its answers, its cost, and how far it strays."""

from __future__ import annotations

import time
from collections.abc import Sequence
from concurrent.futures import Executor
from typing import TYPE_CHECKING

import numpy as np

from bgsd._base import checks as check
from bgsd._design.design import require_efficacy
from bgsd._design.scenario import Scenario, scenario_list
from bgsd._engines.sweep import Designs, labelled, replicate, sweep

if TYPE_CHECKING:
    import pandas as pd

_COMPARED = ["rejection", "efficacy", "efficacy_nonbinding", "expected_n", "expected_duration"]


def side_by_side(
    designs: Designs,
    scenarios: Scenario | Sequence[Scenario],
    *,
    trials: int | None = None,
    seed: int = 1,
    executor: Executor | None = None,
) -> pd.DataFrame:
    """A simulated `sweep`, with the exact values in columns such as ``efficacy_exact``."""
    exact = sweep(designs, scenarios, method="exact", executor=executor)
    simulated = sweep(
        designs, scenarios, method="simulation", trials=trials, seed=seed, executor=executor
    )
    return simulated.join(exact.filter(_COMPARED).add_suffix("_exact"))


def benchmark(
    designs: Designs,
    scenarios: Scenario | Sequence[Scenario],
    *,
    trials: int | Sequence[int],
    seed: int = 1,
) -> pd.DataFrame:
    """Each design and scenario on its own, with each number of ``trials`` and then exactly.

    The rows are those of `sweep`, with the ``seconds`` that each took on the clock.
    """
    import pandas as pd

    (labels, values), scenarios = labelled(designs), scenario_list(scenarios)
    sweep(values[0].fixed_sample(), scenarios, method="simulation", trials=1)  # loads the kernels
    sweep(values[0], scenarios, method="exact")
    rows = []
    for label, design in zip(labels, values, strict=True):
        for scenario in scenarios:
            for count in [*check.listed(trials), None]:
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
    """Independent estimates of each error rate, at each number of ``trials``, and its exact value.

    The ``quantity`` is the type II error in a scenario with benefit, and otherwise the type I error
    under the design's futility convention. `plots.replicates` draws the table.
    """
    import pandas as pd

    exact, (_, values) = sweep(designs, scenarios, method="exact"), labelled(designs)
    for design in values:
        require_efficacy(design, "these error rates")
    each = len(exact) // len(values)
    helps = [values[k // each]._plan.is_benefit(x) for k, x in enumerate(exact.effect)]
    has_benefit = np.repeat(helps, check.whole("replicates", replicates, 1, check.MAX_REPLICATES))

    def error(rows: pd.DataFrame) -> np.ndarray:
        return np.where(has_benefit, 1 - rows.efficacy, rows.rejection)

    parts = []
    for count in check.listed(trials):
        rows = replicate(
            designs, scenarios, trials=count, replicates=replicates, seed=seed, executor=executor
        )
        parts.append(
            rows.loc[:, :"looks"].assign(
                quantity=np.where(has_benefit, "Type II error", "Type I error"),
                estimate=error(rows),
                exact=error(exact.loc[exact.index.repeat(replicates)]),
            )
        )
    return pd.concat(parts, ignore_index=True)
