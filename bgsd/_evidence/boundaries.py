"""The stopping rules as event counts and observed effects."""

from __future__ import annotations

import functools
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from bgsd._base.notes import Displayed
from bgsd._base.progress import during
from bgsd._base.runtime import Array
from bgsd._design.design import Design, control_or_goal
from bgsd._design.rules import DECISIONS, Stage
from bgsd._design.scenario import Scenario
from bgsd._models.common.forecasts import Chances
from bgsd._models.common.law import Slice
from bgsd._models.common.truths import Truth
from bgsd._models.registry import data_of, model_of, truth_of, varied
from bgsd._priors.links import Link

if TYPE_CHECKING:
    import pandas as pd


class Run(NamedTuple):
    """A stretch of a slice with one decision."""

    decision: int
    first: Any
    last: Any


@dataclass(frozen=True, repr=False)
class Boundaries(Displayed):
    """For each look and decision, the run of observed effects that leads to it."""

    design: Design
    control: float
    _rows: tuple[dict[str, Any], ...]

    def to_dict(self) -> dict[str, Any]:
        """Plain values, ready for JSON."""
        return {"control": self.control, "boundaries": list(self._rows)}

    def to_frame(self) -> pd.DataFrame:
        """One row for each run with the same stopping decision."""
        import pandas as pd

        return pd.DataFrame(self._rows)


def _decisions(chances: Chances, stage: Stage, line: Slice, at: Array) -> Array:
    """A place in `DECISIONS`, counted from 1, or 0 to continue."""
    below, never = (
        functools.cache(functools.partial(chances.below, *line.arms(at))),
        np.zeros(len(at), bool),
    )
    return np.asarray(stage.decision(lambda each: each.probability(below) > each.cutoff, never))


def _counted_runs(chances: Chances, stage: Stage, line: Slice, top: int) -> list[Run]:
    """In a long row, only stretches near a margin vary, and only those are examined in full."""
    tails = functools.cache(
        lambda count, margin: chances.below(*line.arms(np.array([count])), margin)[0]
    )

    ends = (end for each in stage.conditions for end in each.margins)
    longest = top if all(map(chances.is_monotone, ends)) else top // 64

    def changes(low: int, high: int) -> list[tuple[int, int]]:
        # A monotone tail is bounded by its values at the ends. Any other is so only over a short way.
        def settled(lower: float | None, upper: float | None, cutoff: float) -> bool:
            tops = [1.0 if upper is None else tails(count, upper) for count in (low, high)]
            feet = [0.0 if lower is None else tails(count, lower) for count in (low, high)]
            return min(tops) - max(feet) > cutoff or max(tops) - min(feet) <= cutoff

        if high - low >= (4096 if high - low == top else 256):
            if high - low > longest or not all(
                settled(each.lower, each.upper, each.cutoff) for each in stage.conditions
            ):
                return changes(low, (low + high) // 2) + changes((low + high) // 2 + 1, high)
            high = low
        found = _decisions(chances, stage, line, np.arange(low, high + 1))
        return [(int(found[k]), low + int(k)) for k in np.flatnonzero(np.diff(found, prepend=-1))]

    every = changes(0, top)
    starts = [own for own, last in zip(every, [(-1, 0), *every], strict=False) if own[0] != last[0]]
    stops = [first - 1 for _, first in starts[1:]]
    return [Run(*start, stop) for start, stop in zip(starts, [*stops, top], strict=True)]


def _continuous_runs(
    chances: Chances, link: Link, stage: Stage, line: Slice, error: float
) -> list[Run]:
    """Scan from each margin outwards, finely at first, and then close in on each change."""
    ends = link.forward(stage.margins)
    at = np.unique(np.c_[ends] + 2 * error * np.sinh(np.linspace(-9, 9, 1201)))
    found = _decisions(chances, stage, line, at)
    edges, decisions = [-np.inf], [int(found[0])]
    for k in np.flatnonzero(np.diff(found)):
        low = at[k]
        while decisions[-1] != found[k + 1] and len(decisions) < 100:
            high, after = at[k + 1], found[k + 1]
            for _ in range(7):
                probes = np.linspace(low, high, 33)
                inner = np.r_[_decisions(chances, stage, line, probes[1:-1]), after]
                first = int(np.argmax(inner != decisions[-1]))
                low, high, after = probes[first], probes[first + 1], inner[first]
            edges.append(low := high)
            decisions.append(int(after))
    return list(map(Run, decisions, edges, [*edges[1:], np.inf]))


def look_runs(design: Design, truth: Truth, index: int) -> tuple[Slice, list[Run]]:
    model, plan = model_of(design), design._plan
    point, stage = plan.points[index], plan.stages[index]
    line = model.law.slice(point, truth, stage.margins)
    if not stage.conditions:
        return line, []
    if line.top is not None:
        return line, _counted_runs(model.chances, stage, line, line.top)
    link, error = design.endpoint._contrast.link, model.law.effect_error(point, truth)
    return line, _continuous_runs(model.chances, link, stage, line, error)


def look_boundaries(design: Design, truth: Truth, index: int) -> list[dict[str, Any]]:
    endpoint, (line, runs) = design.endpoint, look_runs(design, truth, index)

    def observed(at: float) -> float | None:
        if line.top is None:
            value = endpoint._contrast.link.back(at) if np.isfinite(at) else at
        else:
            value = data_of(endpoint).observed(*line.arms(np.array(at)))
        return float(value) if np.isfinite(value) else None

    return [
        {"look": index + 1, design.looks.unit: design.looks.at[index], **line.keys}
        | {"decision": DECISIONS[decision - 1]}
        | ({} if line.top is None else {"treatment_events_from": low, "treatment_events_to": high})
        | {"effect_from": observed(low), "effect_to": observed(high)}
        | {"open_below": number == 0, "open_above": number == len(runs) - 1}
        for number, (decision, low, high) in enumerate(runs)
        if decision
    ]


@during("Finding the boundaries")
def boundaries(
    design: Design, control: float | None = None, *, like: Scenario | None = None
) -> Boundaries:
    """Where each look stops, if the control arm shows the value ``control``.

    One arm needs no ``control``. With an unknown SD, the data also show the SD of the scenario that
    they are ``like``.
    """
    endpoint = design.endpoint
    truth = truth_of(
        design,
        varied(design, like, "boundaries", control_or_goal(design, control), endpoint.no_effect),
    )
    looks = (look_boundaries(design, truth, index) for index in range(len(design.looks)))
    return Boundaries(design, truth.control, tuple(row for rows in looks for row in rows))
