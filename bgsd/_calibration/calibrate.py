"""Find a design that meets its targets as written, exactly or by simulation."""

from __future__ import annotations

import dataclasses
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from bgsd import _checks as check
from bgsd._calibration.certified import calibrate_exactly
from bgsd._calibration.targets import Targets
from bgsd._calibration.type1 import TypeIError, null_truths, spaced
from bgsd._calibration.verified import SEARCH_TRIALS, calibrate_by_simulation
from bgsd._checks import InputError
from bgsd._design.design import Design
from bgsd._design.scenario import Scenario
from bgsd._endpoints.contract import Truth
from bgsd._engines.evaluate import checked_budget, choose_method, evaluate, truths_of
from bgsd._engines.result import Evaluation
from bgsd._presentation.display import Displayed

if TYPE_CHECKING:
    import pandas as pd

    from bgsd._files.study import Study


@dataclass(frozen=True, repr=False)
class Calibration(Displayed):
    """The calibrated design and how it performs."""

    design: Design
    targets: Targets
    type1: TypeIError
    evaluation: Evaluation
    power: float
    expected_n: float
    _title: str
    notes: tuple[str, ...] = ()
    _design_prior: Any = None

    @property
    def type1_max(self) -> float:
        """The type I error over the control range: an upper bound, or a simulated maximum."""
        return float(self.type1.maximum if self.type1.bound is None else self.type1.bound)

    @property
    def study(self) -> Study:
        """The calibrated study, ready to save."""
        from bgsd._files.study import Study

        extras = {"title": self._title, "targets": self.targets, "design_prior": self._design_prior}
        return Study(self.design, self.evaluation.inputs, **extras)

    def to_dict(self) -> dict[str, Any]:
        """What ``bgsd calibrate --json`` prints."""
        numbers = {"type1_max": self.type1_max, "power": self.power, "expected_n": self.expected_n}
        errors = {"mc_se_type1": self.type1.mc_se, "mc_se_power": None}
        if trials := self.type1.trials:
            errors["mc_se_power"] = (self.power * (1 - self.power) / trials) ** 0.5
        method = {"method": "simulation" if trials else "exact", "notes": list(self.notes)}
        return {"study": self.study.to_dict(), **numbers, **errors, **method}

    def to_frame(self) -> pd.DataFrame:
        """Where each look falls, and its calibrated threshold."""
        import pandas as pd

        looks, thresholds = self.design.looks.at, self.design.efficacy.groups[0][0].probability
        columns = {
            "look": range(1, len(looks) + 1),
            self.design.looks.unit: looks,
            "threshold": thresholds,
        }
        return pd.DataFrame(columns)


def _target_truth(design: Design, truths: Sequence[Truth], targets: Targets) -> Truth:
    by_name = {truth.scenario.name: truth for truth in truths}
    helpful = [truth for truth in truths if design._is_benefit(truth.effect)]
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


def calibrate(
    design: Design,
    scenarios: Scenario | Sequence[Scenario],
    targets: Targets,
    *,
    title: str = "",
    method: str = "auto",
    trials: int | None = None,
    seed: int = 1,
) -> Calibration:
    """Replace the first efficacy criterion's probabilities so that the design meets the targets.

    Looks where that criterion is off stay off. Raises `Infeasible` if no design is found. Where it
    has to simulate, it searches on ``trials`` for each scenario and verifies on twice as many.
    """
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
        count = len(type1._curve)
        notes.append(
            f"The search used {budget.trials:,} trials in each scenario, and these results come from "
            f"{result.trials:,} fresh ones. Alpha was checked on a grid of {count} control "
            f"value{'s' * (count > 1)}, not bounded."
        )
    own = result[truth.scenario.name]
    if result.method != method:  # another scenario had to be simulated
        own = evaluate(type1.design, truth.scenario)[0]
    return Calibration(
        type1.design, targets, type1, result, own.efficacy, own.expected_n, title, tuple(notes)
    )
