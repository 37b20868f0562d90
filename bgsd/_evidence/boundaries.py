"""The stopping rules as event counts and observed effects."""

from __future__ import annotations

import functools
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from bgsd._base.notes import Displayed
from bgsd._base.progress import during
from bgsd._base.runtime import Array
from bgsd._design.design import Design, control_or_goal, plan_of
from bgsd._design.endings import DECISIONS
from bgsd._design.endpoint import outcome_of
from bgsd._design.looks import Look
from bgsd._design.rules import StoppingRules
from bgsd._design.scenario import Scenario
from bgsd._models.common.predictive import Probabilities
from bgsd._models.common.regions import find_region
from bgsd._models.common.sampling import Slice, TrueParameters
from bgsd._models.registry import data_of, design_in, model_of, truth_of, varied
from bgsd._priors.densities import Link

if TYPE_CHECKING:
    import pandas as pd


class Run(NamedTuple):
    """A stretch of a slice with one decision."""

    decision: int
    first: float
    last: float


@dataclass(frozen=True, repr=False)
class Boundaries(Displayed):
    """For each look and decision, the run of observed effects that leads to it.

    Attributes
    ----------
    design : Design
        The design.
    control : float
        The value that the control arm is taken to show.

    Examples
    --------
    >>> import bgsd
    >>> design = bgsd.Design(bgsd.Binary(better="lower"), [100, 200], efficacy=bgsd.Criterion(0.985))
    >>> bgsd.boundaries(design, control=0.4).to_frame().treatment_events_to.tolist()
    [9, 25]
    """

    design: Design
    control: float
    _rows: tuple[dict[str, Any], ...]

    def to_dict(self) -> dict[str, Any]:
        """The boundaries, ready for JSON.

        Returns
        -------
        dict
            The ``control`` value and, under ``boundaries``, the rows of `to_frame`.
        """
        return {"control": self.control, "boundaries": list(self._rows)}

    def to_frame(self) -> pd.DataFrame:
        """The boundaries as a table.

        Returns
        -------
        pandas.DataFrame
            A row for each run of data with the same stopping decision.
        """
        import pandas as pd

        return pd.DataFrame(self._rows)


def _decisions(probabilities: Probabilities, rules: StoppingRules, line: Slice, at: Array) -> Array:
    """A place in `DECISIONS`, counted from 1, or 0 to continue."""
    cdf = functools.cache(functools.partial(probabilities.cdf, *line.arms(at)))
    never = np.zeros(len(at), bool)
    return np.asarray(
        rules.decision_number(lambda each: each.probability(cdf) > each.cutoff, never)
    )


def _counted_runs(
    probabilities: Probabilities, rules: StoppingRules, line: Slice, top: int
) -> list[Run]:
    """In a long row, only stretches near a margin vary, and only those are examined in full."""
    tails = functools.cache(
        lambda count, margin: probabilities.cdf(*line.arms(np.array([count])), margin)[0]
    )

    ends = (end for each in rules.conditions for end in each.margins)
    longest = top if all(map(probabilities.is_monotone, ends)) else top // 64

    def changes(low: int, high: int) -> list[tuple[int, int]]:
        # A monotone tail is bounded by its values at the ends. Any other is so only over a short way.
        def settled(lower: float | None, upper: float | None, cutoff: float) -> bool:
            tops = [1.0 if upper is None else tails(count, upper) for count in (low, high)]
            feet = [0.0 if lower is None else tails(count, lower) for count in (low, high)]
            return min(tops) - max(feet) > cutoff or max(tops) - min(feet) <= cutoff

        if high - low >= (4096 if high - low == top else 256):
            if high - low > longest or not all(
                settled(each.lower, each.upper, each.cutoff) for each in rules.conditions
            ):
                return changes(low, (low + high) // 2) + changes((low + high) // 2 + 1, high)
            high = low
        found = _decisions(probabilities, rules, line, np.arange(low, high + 1))
        return [(int(found[k]), low + int(k)) for k in np.flatnonzero(np.diff(found, prepend=-1))]

    every = changes(0, top)
    starts = [own for own, last in zip(every, [(-1, 0), *every], strict=False) if own[0] != last[0]]
    stops = [first - 1 for _, first in starts[1:]]
    return [Run(*start, stop) for start, stop in zip(starts, [*stops, top], strict=True)]


def _continuous_runs(
    probabilities: Probabilities, link: Link, rules: StoppingRules, line: Slice, error: float
) -> list[Run]:
    """Scan from each margin outwards, finely at first, and then close in on each change."""
    ends = link.forward(rules.margins)
    at = np.unique(np.c_[ends] + 2 * error * np.sinh(np.linspace(-9, 9, 1201)))
    found = _decisions(probabilities, rules, line, at)
    edges, decisions = [-np.inf], [int(found[0])]
    for k in np.flatnonzero(np.diff(found)):
        low = at[k]
        while decisions[-1] != found[k + 1] and len(decisions) < 100:
            high, after = at[k + 1], found[k + 1]
            for _ in range(7):
                probes = np.linspace(low, high, 33)
                inner = np.r_[_decisions(probabilities, rules, line, probes[1:-1]), after]
                first = int(np.argmax(inner != decisions[-1]))
                low, high, after = probes[first], probes[first + 1], inner[first]
            edges.append(low := high)
            decisions.append(int(after))
    return list(map(Run, decisions, edges, [*edges[1:], np.inf]))


def look_runs(design: Design, truth: TrueParameters, index: int) -> tuple[Slice, list[Run]]:
    model, plan = model_of(design_in(design, truth)), plan_of(design)
    look, rules = plan.looks[index], plan.rules[index]
    line = model.sampling.slice(look, truth, rules.margins)
    if not rules.conditions:
        return line, []
    if line.top is not None:
        return line, _counted_runs(model.probabilities, rules, line, line.top)
    link = outcome_of(design.endpoint).contrast.link
    error = model.sampling.effect_error(look, truth)
    return line, _continuous_runs(model.probabilities, link, rules, line, error)


def look_boundaries(design: Design, truth: TrueParameters, index: int) -> list[dict[str, Any]]:
    endpoint, (line, runs) = design.endpoint, look_runs(design, truth, index)

    def observed(at: float) -> float | None:
        if line.top is None:
            value = outcome_of(endpoint).contrast.link.back(at) if np.isfinite(at) else at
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
    """The stopping rules as event counts and observed effects.

    Parameters
    ----------
    design : Design
        The design.
    control : float, optional
        The value that the control arm is taken to show. One arm needs none.
    like : Scenario, optional
        The data are also taken to show this scenario's SD or dispersion.

    Returns
    -------
    Boundaries
        Where each look stops.

    Examples
    --------
    >>> import bgsd
    >>> design = bgsd.Design(bgsd.Binary(better="lower"), [100, 200], efficacy=bgsd.Criterion(0.985))
    >>> first = bgsd.boundaries(design, control=0.4).to_frame().iloc[0]
    >>> int(first.control_events), int(first.treatment_events_to)
    (20, 9)
    """
    endpoint = design.endpoint
    truth = truth_of(
        design,
        varied(design, like, "boundaries", control_or_goal(design, control), endpoint.no_effect),
    )
    looks = (look_boundaries(design, truth, index) for index in range(len(design.looks)))
    return Boundaries(design, truth.control, tuple(row for rows in looks for row in rows))


_ROWS_AT_ONCE = 256
_MOST_ROWS = 50_000  # control counts, over all looks
_MOST_CELLS = 20_000_000  # pairs of counts, where each has to be examined


def _tests(design: Design) -> list[tuple[int, bool, Look, StoppingRules]]:
    """Each look, and each final test after a stop of enrolment: its number, which it is, and its rules."""
    plan = plan_of(design)
    tests = [
        (k + 1, False, *pair) for k, pair in enumerate(zip(plan.looks, plan.rules, strict=True))
    ]
    return tests + [(k + 1, True, plan.enrolled[k], plan.rules[-1]) for k in plan.branches]


def whole_boundary_obstacle(design: Design, truth: TrueParameters) -> str | None:
    """Why no table holds every decision: ``"not_counts"`` or ``"too_large"``."""
    model = model_of(design)
    if outcome_of(design.endpoint).estimates_scale:  # the counts alone do not settle a decision
        return "not_counts"
    ranges = [model.sampling.count_ranges(look, truth) for _, _, look, _ in _tests(design)]
    if design.endpoint.goal is not None or None in ranges:
        return "not_counts"
    rows, columns = np.array([list(map(len, own or ())) for own in ranges]).T
    is_scanned = (
        design.equivalence or plan_of(design).predictions or not model.posteriors.is_monotone
    )
    is_large = rows.sum() > _MOST_ROWS or (is_scanned and rows @ columns > _MOST_CELLS)
    return "too_large" if is_large else None


def _runs_by_row(
    probabilities: Probabilities, look: Look, rules: StoppingRules, rows: range, columns: range
) -> Array:
    """Rows of a control count, a first and a last treatment count, and their decision's number."""
    cdf = probabilities.cdf_table(look.sizes, rows, columns)
    regions = {each: find_region(each, cdf, len(rows)) for each in rules.conditions}
    edges = [np.zeros(len(rows), int), *(own.edges for own in regions.values())]
    starts = np.sort(np.column_stack(edges), axis=1)
    decisions = rules.decision_number(
        lambda each: regions[each].holds(starts), np.zeros(starts.shape, bool)
    )
    is_new = (np.diff(decisions, axis=1, prepend=-1) != 0) & (starts < len(columns))
    row, first = np.nonzero(is_new)[0], starts[is_new]
    stop = np.where(np.diff(row, append=-1) == 0, np.roll(first, -1), len(columns))
    return np.column_stack([rows.start + row, first, stop - 1, decisions[is_new]])


def whole_boundary(design: Design, truth: TrueParameters) -> pd.DataFrame:
    """For two arms of counts: at each look and control count, the decision at every treatment count."""
    import pandas as pd

    model, frames = model_of(design_in(design, truth)), []
    for number, is_final_test, look, rules in _tests(design):
        rows, columns = model.sampling.count_ranges(look, truth) or (range(0), range(0))
        pieces = (rows[start : start + _ROWS_AT_ONCE] for start in rows[::_ROWS_AT_ONCE])
        runs = np.vstack(
            [_runs_by_row(model.probabilities, look, rules, own, columns) for own in pieces]
        )
        undecided = "inconclusive" if design.futility_at_end else "no claim"
        goes_on = not is_final_test and number < len(design.looks)
        names = np.array(["continue" if goes_on else undecided, *DECISIONS])
        place: dict[str, Any] = {"look": number}
        if plan_of(design).branches:
            place["analysis"] = "after follow-up" if is_final_test else "at the look"
        sizes = {"control_n": look.sizes.control, "treatment_n": look.sizes.treatment}
        keys = ("control_events", "treatment_events_from", "treatment_events_to")
        counts = dict(zip(keys, runs.T, strict=False))
        frames.append(pd.DataFrame(place | sizes | counts | {"decision": names[runs[:, 3]]}))
    return pd.concat(frames, ignore_index=True)
