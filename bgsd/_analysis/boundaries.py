"""The stopping rules as event counts and observed effects."""

from __future__ import annotations

import functools
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from bgsd import _checks as check
from bgsd._design.design import Design
from bgsd._design.rules import Stage
from bgsd._endpoints.base import Point
from bgsd._presentation.display import Displayed
from bgsd._priors.mixture import Arm
from bgsd._runtime import Array

if TYPE_CHECKING:
    import pandas as pd

_WHOLE_ROW = 4096


@dataclass(frozen=True, repr=False)
class Boundaries(Displayed):
    """For each look and decision, the run of treatment events that leads to it."""

    design: Design
    control: float
    _rows: tuple[dict[str, Any], ...]

    def to_dict(self) -> dict[str, Any]:
        """Plain values, ready for JSON."""
        return {"control": self.control, "boundaries": list(self._rows)}

    def to_frame(self) -> pd.DataFrame:
        """One row for each run of treatment events with the same stopping decision."""
        import pandas as pd

        return pd.DataFrame(self._rows)


def _decisions(design: Design, point: Point, stage: Stage, events: int, counts: Array) -> Array:
    """Efficacy, futility or equivalence as 1, 2 or 3, and 0 for none of them."""
    arms = Arm(point[0], events), Arm(point[1], counts)
    below = functools.cache(lambda margin: design.endpoint._below(design.prior, *arms, margin))
    never = np.zeros(len(counts), bool)
    verdict = stage.decide(lambda each: each.probability(below) > each.cutoff, never)
    return np.asarray(verdict.efficacy + 2 * verdict.futility + 3 * verdict.equivalence)


def _row(design: Design, point: Point, stage: Stage, events: int) -> Array:
    """The decision at every treatment count. In a long row, only stretches near a margin vary."""
    size = int(point[1])
    if size < _WHOLE_ROW or min(point) == 0:
        return _decisions(design, point, stage, events, np.arange(size + 1))
    decisions = np.empty(size + 1, int)
    tails = functools.cache(
        lambda count, margin: design.endpoint._below(
            design.prior, Arm(point[0], events), Arm(size, count), margin
        )[0]
    )

    def fill(low: int, high: int) -> None:
        # Each tail is monotone, so its values at the ends bound a condition over the stretch.
        def settled(lower: float | None, upper: float | None, cutoff: float) -> bool:
            tops = [1.0 if upper is None else tails(count, upper) for count in (low, high)]
            feet = [0.0 if lower is None else tails(count, lower) for count in (low, high)]
            return min(tops) - max(feet) > cutoff or max(tops) - min(feet) <= cutoff

        if high - low < 256:
            decisions[low : high + 1] = _decisions(
                design, point, stage, events, np.r_[low : high + 1]
            )
        elif all(settled(each.lower, each.upper, each.cutoff) for each in stage.conditions):
            decisions[low : high + 1] = _decisions(design, point, stage, events, np.array([low]))
        else:
            fill(low, (low + high) // 2)
            fill((low + high) // 2, high)

    fill(0, size)
    return decisions


def look_boundaries(design: Design, control: float, index: int) -> list[dict[str, Any]]:
    point, stage = design._points[index], design._stages[index]
    events = round(control * point[0])
    decisions = _row(design, point, stage, events)
    starts = np.flatnonzero(np.diff(decisions, prepend=-1)).tolist()

    def observed(count: int) -> float | None:
        if min(point) == 0:
            return None
        value = float(design.endpoint._contrast.between(events / point[0], count / point[1]))
        return value if np.isfinite(value) else None

    return [
        {
            "look": index + 1,
            "control_n": point[0],
            "treatment_n": point[1],
            "control_events": events,
            "decision": ("efficacy", "futility", "equivalence")[decisions[first] - 1],
            "treatment_events_from": first,
            "treatment_events_to": stop - 1,
            "effect_from": observed(first),
            "effect_to": observed(stop - 1),
        }
        for first, stop in zip(starts, [*starts[1:], len(decisions)], strict=True)
        if decisions[first]
    ]


def boundaries(design: Design, control: float) -> Boundaries:
    """Where each look stops, if the control arm shows the event rate ``control``."""
    control = check.probability("control", control)
    looks = (look_boundaries(design, control, index) for index in range(len(design.looks)))
    return Boundaries(design, control, tuple(row for rows in looks for row in rows))
