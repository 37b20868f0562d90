"""Find a design that meets its targets as written, exactly or by simulation."""

from __future__ import annotations

from collections.abc import Sequence
from concurrent.futures import Executor
from typing import NamedTuple

import numpy as np

from bgsd._base.notes import note
from bgsd._base.progress import during
from bgsd._calibration.certified import calibrate_exactly
from bgsd._calibration.choices import choices_made
from bgsd._calibration.intervals import Interval
from bgsd._calibration.task import Task, task_of
from bgsd._calibration.type1 import TypeIError, null_truths, obstacle_between, spaced
from bgsd._calibration.verified import SEARCH_TRIALS, calibrate_by_simulation
from bgsd._design.design import Design
from bgsd._design.scenario import Scenario
from bgsd._design.targets import Targets
from bgsd._engines.evaluate import (
    checked_budget,
    choose_method,
    evaluate,
    exact_obstacle,
    refuse_exact,
)
from bgsd._engines.result import Evaluation
from bgsd._models.common.exact import Obstacle
from bgsd._models.common.truths import Truth
from bgsd._models.registry import truths_of


class Found(NamedTuple):
    """A calibrated design's results; ``type1`` carries the design."""

    type1: TypeIError
    evaluation: Evaluation
    power: float
    expected_n: float
    notes: tuple[str, ...]
    intervals: dict[str, list[Interval | None]]


def _obstacle(task: Task, error: TypeIError, truths: Sequence[Truth]) -> Obstacle | None:
    """New thresholds or looks may take a design beyond the exact method."""
    return exact_obstacle(error.design, [*task.truths, *task.held, *truths]) or obstacle_between(
        error
    )


@during("Calibrating", "designs tried")
def find_design(
    design: Design,
    scenarios: Scenario | Sequence[Scenario],
    targets: Targets,
    method: str,
    trials: int | None,
    seed: int,
    executor: Executor | None,
) -> Found:
    budget = checked_budget(design, SEARCH_TRIALS if trials is None else trials, seed)
    truths = truths_of(design, scenarios)
    task = task_of(design, truths, targets)
    like, (low, high) = task.truths[0].scenario, task.control_range
    null_truths(design, np.array([low, high]), like)
    nulls = null_truths(design, spaced(design, low, high, 4), like)
    asked = method
    method, notes = choose_method(asked, [design], [*task.truths, *task.held, *nulls])
    if method == "exact":
        found, written, type1 = calibrate_exactly(task)
        if obstacle := _obstacle(task, type1, nulls):
            refuse_exact(asked, obstacle, is_calibrated=True)
            method, notes = "simulation", [note("simulated", obstacle=obstacle, is_calibrated=True)]
    if method == "exact":
        result = evaluate(written.design, scenarios, trials=trials, seed=seed, executor=executor)
    else:
        given = [each.scenario for each in truths]
        found, written, type1, result = calibrate_by_simulation(
            task, given, nulls, budget, executor
        )
        notes.append(note("searched_by_simulation", trials=budget.trials, error=type1))
    own = result[like.name]
    if result.method != method:  # another scenario had to be simulated
        own = evaluate(written.design, like)[0]
    said = (*choices_made(task, targets, found, written), *notes)
    return Found(type1, result, own.efficacy, own.expected_n, said, written.intervals)
