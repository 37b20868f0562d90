"""The stopping rules as event counts and observed effects."""

from __future__ import annotations

import functools
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from bgsd._base.runtime import Array
from bgsd._base.shown import Displayed
from bgsd._design.design import Design, plan_of
from bgsd._design.endpoint import contrast_of
from bgsd._design.rules import Stage
from bgsd._design.scenario import Scenario
from bgsd._models.common.law import Slice
from bgsd._models.common.truths import Truth
from bgsd._models.registry import data_of, model_of, truth_of, varied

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


def _decisions(design: Design, stage: Stage, line: Slice, at: Array) -> Array:
    """Efficacy, futility or equivalence as 1, 2 or 3, and 0 for none of them."""
    below = functools.cache(functools.partial(model_of(design).posteriors.below, *line.arms(at)))
    never = np.zeros(len(at), bool)
    verdict = stage.decide(lambda each: each.probability(below) > each.cutoff, never)
    return np.asarray(never + verdict.efficacy * 1 + 2 * verdict.futility + 3 * verdict.equivalence)


def _counted_runs(design: Design, stage: Stage, line: Slice, top: int) -> list[Run]:
    """In a long row, only stretches near a margin vary, and only those are examined in full."""
    below = model_of(design).posteriors.below
    tails = functools.cache(lambda count, margin: below(*line.arms(np.array([count])), margin)[0])

    def changes(low: int, high: int) -> list[tuple[int, int]]:
        # Each tail is monotone, so its values at the ends bound a condition over the stretch.
        def settled(lower: float | None, upper: float | None, cutoff: float) -> bool:
            tops = [1.0 if upper is None else tails(count, upper) for count in (low, high)]
            feet = [0.0 if lower is None else tails(count, lower) for count in (low, high)]
            return min(tops) - max(feet) > cutoff or max(tops) - min(feet) <= cutoff

        if high - low >= (4096 if high - low == top else 256):
            if not all(settled(each.lower, each.upper, each.cutoff) for each in stage.conditions):
                return changes(low, (low + high) // 2) + changes((low + high) // 2 + 1, high)
            high = low
        found = _decisions(design, stage, line, np.arange(low, high + 1))
        return [(int(found[k]), low + int(k)) for k in np.flatnonzero(np.diff(found, prepend=-1))]

    every = changes(0, top)
    starts = [own for own, last in zip(every, [(-1, 0), *every], strict=False) if own[0] != last[0]]
    stops = [first - 1 for _, first in starts[1:]]
    return [Run(*start, stop) for start, stop in zip(starts, [*stops, top], strict=True)]


def _continuous_runs(design: Design, stage: Stage, line: Slice, error: float) -> list[Run]:
    """Scan from each margin outwards, finely at first, and then close in on each change."""
    link = contrast_of(design.endpoint).link
    ends = link.forward(stage.margins)
    at = np.unique(np.c_[ends] + 2 * error * np.sinh(np.linspace(-9, 9, 1201)))
    found = _decisions(design, stage, line, at)
    edges, decisions = [-np.inf], [int(found[0])]
    for k in np.flatnonzero(np.diff(found)):
        low = at[k]
        while decisions[-1] != found[k + 1] and len(decisions) < 100:
            high, after = at[k + 1], found[k + 1]
            for _ in range(7):
                probes = np.linspace(low, high, 33)
                inner = np.r_[_decisions(design, stage, line, probes[1:-1]), after]
                first = int(np.argmax(inner != decisions[-1]))
                low, high, after = probes[first], probes[first + 1], inner[first]
            edges.append(low := high)
            decisions.append(int(after))
    return list(map(Run, decisions, edges, [*edges[1:], np.inf]))


def look_runs(design: Design, truth: Truth, index: int) -> tuple[Slice, list[Run]]:
    law, plan = model_of(design).law, plan_of(design)
    point, stage = plan.points[index], plan.stages[index]
    line = law.slice(point, truth, stage.margins)
    if not stage.conditions:
        return line, []
    if line.top is not None:
        return line, _counted_runs(design, stage, line, line.top)
    return line, _continuous_runs(design, stage, line, law.effect_error(point, truth))


def look_boundaries(design: Design, truth: Truth, index: int) -> list[dict[str, Any]]:
    endpoint, (line, runs) = design.endpoint, look_runs(design, truth, index)

    def observed(at: float) -> float | None:
        if line.top is None:
            value = contrast_of(endpoint).link.back(at) if np.isfinite(at) else at
        else:
            value = data_of(endpoint).observed(*line.arms(np.array(at)))
        return float(value) if np.isfinite(value) else None

    return [
        {"look": index + 1, design.looks.unit: design.looks.at[index], **line.keys}
        | {"decision": ("efficacy", "futility", "equivalence")[decision - 1]}
        | ({} if line.top is None else {"treatment_events_from": low, "treatment_events_to": high})
        | {"effect_from": observed(low), "effect_to": observed(high)}
        | {"open_below": number == 0, "open_above": number == len(runs) - 1}
        for number, (decision, low, high) in enumerate(runs)
        if decision
    ]


def boundaries(design: Design, control: float, *, like: Scenario | None = None) -> Boundaries:
    """Where each look stops, if the control arm shows the value ``control``.

    With an unknown SD, the data also show the SD of the scenario that they are ``like``.
    """
    endpoint = design.endpoint
    truth = truth_of(design, varied(design, like, "boundaries", control, endpoint.no_effect))
    looks = (look_boundaries(design, truth, index) for index in range(len(design.looks)))
    return Boundaries(design, truth.control, tuple(row for rows in looks for row in rows))
