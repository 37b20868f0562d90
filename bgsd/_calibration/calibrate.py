"""Find a design that meets its targets as written, exactly or by simulation."""

from __future__ import annotations

import dataclasses
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from bgsd._base import checks as check
from bgsd._base.checks import InputError
from bgsd._calibration.certified import calibrate_exactly
from bgsd._calibration.type1 import TypeIError, curve_of, null_truths, spaced
from bgsd._calibration.verified import SEARCH_TRIALS, calibrate_by_simulation
from bgsd._design.design import Design
from bgsd._design.scenario import Scenario
from bgsd._design.targets import Targets
from bgsd._engines.evaluate import checked_budget, choose_method, evaluate
from bgsd._engines.hypotheses import shows_benefit
from bgsd._engines.result import Evaluation
from bgsd._models.common.truths import Truth
from bgsd._models.registry import truths_of


class Found(NamedTuple):
    """A calibrated design's results; ``type1`` carries the design."""

    type1: TypeIError
    evaluation: Evaluation
    power: float
    expected_n: float
    notes: tuple[str, ...]


def _target_truth(design: Design, truths: Sequence[Truth], targets: Targets) -> Truth:
    by_name = {truth.scenario.name: truth for truth in truths}
    helpful = [truth for truth in truths if shows_benefit(design, truth)]
    if targets.scenario is None:
        if len(helpful) == 1 or (len(truths) == 1 and targets.power is None):
            return (helpful or truths)[0]
        problem = f"is needed, to say where power is taken: one of {', '.join(by_name)}"
        raise InputError("calibrate.scenario", None, problem)
    truth = by_name[check.choice("calibrate.scenario", targets.scenario, by_name)]
    if truth not in helpful and (targets.power or targets.objective):
        problem = f"shows no benefit with better = {design.endpoint.better}, so it has no power"
        raise InputError("calibrate.scenario", targets.scenario, problem)
    return truth


def _with_objective(design: Design, targets: Targets) -> Targets:
    if targets.objective == "expected_duration" and design.timeline is None:
        raise InputError("calibrate.objective", targets.objective, "needs a timeline")
    choices = len(design.looks) > 1 and (targets.boundary == "free" or targets.timing == "free")
    if targets.objective is None and choices:
        if targets.power is None:
            raise InputError("calibrate.objective", None, "is needed, since this boundary is free")
        return dataclasses.replace(targets, objective="expected_n")
    trades = choices or (len(design.looks) > 1 and targets.boundary == "haybittle_peto")
    if (
        trades
        and targets.power is None
        and targets.objective in ("expected_n", "expected_duration")
    ):
        raise InputError("calibrate.power", None, "is needed, or the shortest trial has no power")
    return targets


def find_design(
    design: Design,
    scenarios: Scenario | Sequence[Scenario],
    targets: Targets,
    method: str,
    trials: int | None,
    seed: int,
) -> Found:
    budget = checked_budget(design, SEARCH_TRIALS if trials is None else trials, seed)
    truths = truths_of(design, scenarios)
    if not design.efficacy.groups:
        raise InputError("efficacy", None, "is needed, since calibration sets its probabilities")
    truth, aims = _target_truth(design, truths, targets), _with_objective(design, targets)
    low, high = aims.control_range or (truth.control, truth.control)
    null_truths(design, np.array([low, high]), truth.scenario)
    nulls = null_truths(design, spaced(design, low, high, 4), truth.scenario)
    method, notes = choose_method(method, [design], [truth, *nulls])
    if method == "exact":
        type1 = calibrate_exactly(design, truth, aims, low, high)
        result = evaluate(type1.design, scenarios, trials=trials, seed=seed)
    else:
        given = [each.scenario for each in truths]
        type1, result = calibrate_by_simulation(design, given, truth, aims, nulls, budget)
        count = len(curve_of(type1))
        notes.append(
            f"The search used {budget.trials:,} trials in each scenario, and these results come from "
            f"{result.trials:,} fresh ones. Alpha was checked on a grid of {count} control "
            f"value{'s' * (count > 1)}, not bounded."
        )
    own = result[truth.scenario.name]
    if result.method != method:  # another scenario had to be simulated
        own = evaluate(type1.design, truth.scenario)[0]
    return Found(type1, result, own.efficacy, own.expected_n, tuple(notes))
