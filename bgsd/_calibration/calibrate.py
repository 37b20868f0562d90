"""Find a design that meets its targets as written, and prove its type I error."""

from __future__ import annotations

import dataclasses
import functools
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from bgsd import _checks as check
from bgsd._calibration.search import Candidate, Search, rescaled
from bgsd._calibration.targets import Infeasible, Targets
from bgsd._calibration.type1 import TypeIError, covering_rates, type1_error
from bgsd._checks import InputError
from bgsd._design.design import Design
from bgsd._design.scenario import Scenario
from bgsd._endpoints.base import Truth
from bgsd._engines.evaluate import evaluate, exact_obstacle, truths_of
from bgsd._engines.result import Evaluation
from bgsd._presentation.display import Displayed

if TYPE_CHECKING:
    import pandas as pd

    from bgsd._files.study import Study

_BOUND_TOLERANCE = 1e-6
_RIPPLE_WINDOW = 16
_SCAN_ALL_BELOW = 120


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

    @property
    def type1_max(self) -> float:
        """An upper bound on the type I error over the control range."""
        return self.type1.bound

    @property
    def study(self) -> Study:
        """The calibrated study, ready to save."""
        from bgsd._files.study import Study

        return Study(self.design, self.evaluation.inputs, title=self._title, targets=self.targets)

    def to_dict(self) -> dict[str, Any]:
        """What ``bgsd calibrate --json`` prints."""
        numbers = {"type1_max": self.type1_max, "power": self.power, "expected_n": self.expected_n}
        return {"study": self.study.to_dict(), **numbers}

    def to_frame(self) -> pd.DataFrame:
        """The patients and the calibrated threshold at each look."""
        import pandas as pd

        looks, thresholds = self.design.looks.at, self.design.efficacy.groups[0][0].probability
        columns = {"look": range(1, len(looks) + 1), "patients": looks, "threshold": thresholds}
        return pd.DataFrame(columns)


def _target_truth(design: Design, truths: Sequence[Truth], targets: Targets) -> Truth:
    by_name = {truth.scenario.name: truth for truth in truths}
    sign = 1 if design.endpoint.better == "higher" else -1
    helpful = [truth for truth in truths if sign * (truth.effect - design._null) > 1e-9]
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


def _smallest(
    solve: Callable[[int], Candidate],
    meets: Callable[[Candidate], bool],
    start: int,
    least: int,
    goal: float,
) -> Candidate:
    """Power saw-tooths with size, so bisection only brackets; sizes below are then tried in turn."""
    low, high = least - 1, start
    while not meets(solve(high)):
        if high >= 64 * start or 2 * high > check.MAX_PATIENTS:
            return solve(high)
        try:
            solve(2 * high)
        except InputError:  # too large for the exact method
            return solve(high)
        low, high = high, 2 * high
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (low, middle) if meets(solve(middle)) else (middle, high)
    misses: list[float] = []
    for size in range(high - 1, least - 1, -1):
        high, misses = (size, []) if meets(solve(size)) else (high, [*misses, solve(size).power])
        recent = misses[-_RIPPLE_WINDOW:]
        ripple = np.max(np.abs(np.diff(recent)), initial=0)
        clear = len(recent) == _RIPPLE_WINDOW and max(recent) + 2 * ripple < goal
        if clear and high > _SCAN_ALL_BELOW:
            break
    return solve(high)


def _complaint(nearest: Candidate, targets: Targets) -> Infeasible:
    size = f"{nearest.design.looks.at[-1]:,} patients"
    if nearest.power < (targets.power or 0) and nearest.error <= targets.alpha:
        return Infeasible(
            f"The power target fails: with alpha held to {targets.alpha:.4g} and {size}, the most "
            f"power found is {nearest.power:.2%}, short of {targets.power:.2%}."
        )
    return Infeasible(
        f"The alpha target fails: with {size}, the least type I error that this boundary reaches "
        f"is {nearest.error:.4%}, against {targets.alpha:.4%}."
    )


def calibrate(
    design: Design, scenarios: Scenario | Sequence[Scenario], targets: Targets, *, title: str = ""
) -> Calibration:
    """Replace the first efficacy criterion's probabilities so that the design meets the targets.

    Looks where that criterion is off stay off. Raises `Infeasible` if no design is found.
    """
    truths = truths_of(design, scenarios)
    if not design.efficacy.groups:
        raise InputError("efficacy", None, "is needed, since calibration sets its probabilities")
    if obstacle := exact_obstacle(design, truths):
        raise InputError("looks", design.looks.at, f"{obstacle}, on which calibration rests")
    truth, aims = _target_truth(design, truths, targets), _with_objective(design, targets)
    low, high = aims.control_range or (truth.control, truth.control)
    allowed = aims.alpha - (1.5 * _BOUND_TOLERANCE if low < high else 1e-9)
    first = int(design.looks.at[-1])

    def meets(candidate: Candidate) -> bool:
        return candidate.error <= allowed and candidate.power >= (aims.power or 0)

    def certified(size: int) -> Candidate:
        """Search, bound the error, and search again with the worst rate added until it holds."""
        totals = [-(-int(at) * size // first) for at in design.looks.at]
        sized = design if size == first else rescaled(design, totals)
        controls, start = covering_rates(sized, low, high), None
        while meets(found := Search(sized, truth, aims, controls, allowed).run(start)):
            bounds[size] = type1_error(found.design, (low, high), tolerance=_BOUND_TOLERANCE)
            if bounds[size].bound <= aims.alpha:
                break
            if bounds[size].at in controls:
                return found._replace(error=bounds[size].bound)
            controls, start = np.union1d(controls, bounds[size].at), found.x
        return found

    bounds: dict[int, TypeIError] = {}
    solve = functools.cache(certified)
    if aims.objective == "max_n":
        least = -(-first // int(np.diff(design.looks.at, prepend=0).min()))
        found = _smallest(solve, meets, first, least, aims.power or 0)
    else:
        found = solve(first)
    if not meets(found):
        raise _complaint(found, aims)
    result = evaluate(found.design, scenarios, method="exact")
    own, type1 = result[truth.scenario.name], bounds[int(found.design.looks.at[-1])]
    return Calibration(found.design, targets, type1, result, own.efficacy, own.expected_n, title)
