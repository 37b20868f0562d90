"""The type I error over a range of control rates, with a bound that holds between the points.

docs/calibration.md gives the argument.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy import special

from bgsd import _checks as check
from bgsd._calibration.targets import checked_range
from bgsd._checks import InputError
from bgsd._design.design import Design
from bgsd._design.rules import EFFICACY
from bgsd._design.scenario import Scenario
from bgsd._endpoints.base import Truth
from bgsd._engines.evaluate import exact_obstacle
from bgsd._engines.exact import ExactEngine
from bgsd._engines.result import unaccounted
from bgsd._presentation.display import Displayed
from bgsd._runtime import Array

if TYPE_CHECKING:
    import pandas as pd

_POINTS_A_PASS = 1000


@dataclass(frozen=True, repr=False)
class TypeIError(Displayed):
    """The chance of efficacy on the null boundary, under the design's futility convention."""

    design: Design
    bound: float
    """No control rate in the range has a greater error."""
    maximum: float
    """The greatest error among the rates evaluated."""
    at: float
    _curve: tuple[tuple[float, float], ...]

    def to_dict(self) -> dict[str, Any]:
        """Plain values, ready for JSON."""
        control, error = map(list, zip(*self._curve, strict=True))
        summary = {"bound": self.bound, "maximum": self.maximum, "at": self.at}
        return summary | {"control": control, "type1_error": error}

    def to_frame(self) -> pd.DataFrame:
        """The error at each rate evaluated."""
        import pandas as pd

        return pd.DataFrame(self._curve, columns=["control", "type1_error"])


def null_scenario(design: Design, control: float) -> Scenario:
    return Scenario(f"null at {float(control)!r}", float(control), effect=design._null)


def null_truths(design: Design, controls: Array) -> list[Truth]:
    try:
        truths = [design.endpoint._truth(null_scenario(design, rate)) for rate in controls]
    except InputError as error:
        problem = f"with the margin {design._null:g}, this {error.problem}; narrow the range"
        raise InputError("control_range", [controls[0], controls[-1]], problem) from None
    if obstacle := exact_obstacle(design, truths[:: max(len(truths) // 8, 1)] + truths[-1:]):
        raise InputError("looks", design.looks.at, f"{obstacle}, on which this rests")
    return truths


def _null_pairs(design: Design, controls: Array) -> Array:
    treatments = design.endpoint._contrast.treatment(controls, design._null)
    return np.column_stack([controls, np.clip(treatments, 0, 1)])


def _between(low: float, high: float, pieces: int) -> Array:
    angles = np.linspace(np.arcsin(low**0.5), np.arcsin(high**0.5), pieces + 1)
    return np.asarray(np.sin(angles[1:-1]) ** 2)


def covering_rates(design: Design, low: float, high: float) -> Array:
    """Control rates about half a standard error apart."""
    ends = _null_pairs(design, np.array([low, high]))
    length = np.hypot(*np.ptp(design.endpoint._standard_errors(design._points[-1], ends), axis=0))
    return np.unique(np.r_[low, _between(low, high, int(2 * length) + 8), high].clip(low, high))


def _ceilings(design: Design, controls: Array, errors: Array) -> Array:
    """An upper bound on the error between each pair of neighbouring rates."""
    rates, sizes = _null_pairs(design, controls), np.array(design._points[-1])
    angles = np.arcsin(np.sqrt(np.clip(errors, 0, 1)))
    length = np.diff(design.endpoint._standard_errors(design._points[-1], rates), axis=0).sum(
        axis=1
    )
    by_distance = (angles[:-1] + angles[1:]) / 2 + length / 4
    variances = rates * (1 - rates)
    least = np.minimum(variances[:-1], variances[1:])
    nearest_half = np.clip(0.5, rates[:-1], rates[1:])
    most = nearest_half * (1 - nearest_half)
    with np.errstate(all="ignore"):  # a rate of 0 or 1 has no logit, and is left to `by_distance`
        steps, logs = np.diff(special.logit(rates), axis=0), np.log(np.maximum(errors, 1e-300))
        bulge, rise = np.sum(sizes * most * steps**2, axis=1) / 2, np.diff(logs)
        peak = np.clip(0.5 + rise / (2 * bulge), 0, 1)
        on_chord = np.exp(logs[:-1] + peak * rise + bulge * peak * (1 - peak))
        by_convexity = np.arcsin(np.sqrt(np.minimum(on_chord, 1)))
        if design._null != design.endpoint.no_effect and design.endpoint.effect != "odds_ratio":
            slopes = most[:, 0] / least[:, 1] - least[:, 0] / most[:, 1]
            slopes *= design._null if design.endpoint.effect == "risk_ratio" else 1
            by_convexity += steps[:, 0] * slopes / 4 * np.sqrt(sizes[1] * most[:, 1]) / 2
    return np.asarray(np.sin(np.minimum(np.fmin(by_distance, by_convexity), np.pi / 2)) ** 2)


def _errors(design: Design, controls: Array) -> Array:
    """Rows of (rate, error, probability unaccounted for)."""
    rows = []
    for part in np.array_split(controls, -(-len(controls) // _POINTS_A_PASS)):
        outcomes = ExactEngine(design._model, null_truths(design, part)).outcomes(
            design, design.binding
        )
        rows.append(np.c_[part, outcomes[:, :, EFFICACY].sum(axis=1), unaccounted(outcomes)])
    return np.concatenate(rows)


def type1_error(
    design: Design, control_range: tuple[float, float], *, tolerance: float = 1e-5
) -> TypeIError:
    """The exact type I error across control rates, bounded to within ``tolerance`` of its maximum.

    The null is the margin of the first efficacy criterion.
    """
    low, high = checked_range("control_range", control_range)
    tolerance = check.number("tolerance", tolerance, 1e-7, 1)
    null_truths(design, np.array([low, high]))
    found = _errors(design, covering_rates(design, low, high))
    while True:
        controls, errors, lost = found.T
        ceilings = _ceilings(design, controls, errors + lost)
        goal, ends = errors.max() + tolerance, np.maximum(errors[:-1], errors[1:])
        pieces = (
            np.sqrt(np.maximum(ceilings - ends, 0) / (goal - ends)).clip(max=15).astype(int) + 2
        )
        loose = np.flatnonzero(ceilings > goal)
        more = [_between(controls[k], controls[k + 1], pieces[k]) for k in loose]
        if not len(fresh := np.setdiff1d(np.concatenate([[], *more]).clip(low, high), controls)):
            break
        found = np.concatenate([found, _errors(design, fresh)])
        found = found[np.argsort(found[:, 0])]
    bound, worst = float(np.max(np.r_[ceilings, errors + lost])), int(np.argmax(errors))
    curve = tuple(zip(controls.tolist(), errors.tolist(), strict=True))
    return TypeIError(design, min(bound, 1.0), curve[worst][1], curve[worst][0], curve)
