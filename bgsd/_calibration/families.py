"""The best design in a family of boundaries, and in the narrower families that it contains.

A local search of a step function can miss what a narrower search finds at once. So those are run
too, just as if they had been asked for, unless the normal approximation puts them well behind.
"""

import itertools
import math
from collections.abc import Callable

from bgsd._calibration.approximation import CLOSE_FIT, Approximation
from bgsd._calibration.candidate import Candidate
from bgsd._calibration.search import can_approximate
from bgsd._calibration.task import SHORTEST, Task, has_several_thresholds
from bgsd._design.targets import Spending

Solver = Callable[[Task, Candidate | None], Candidate]
"""Searches one family. It need not finish with a design that cannot beat the rival given."""

_SPENDING = (Spending("obrien_fleming"), Spending("pocock"))


def narrower(task: Task) -> list[Task]:
    """The families that this one contains."""
    aims = task.aims
    if len(task.design.looks) == 1:
        return []
    boundaries: list[str | Spending] = [aims.boundary]
    if aims.boundary == "free" and has_several_thresholds(task.design):
        boundaries += ["constant", "haybittle_peto", *_SPENDING]
    elif aims.boundary == "haybittle_peto" and aims.objective not in (None, "max_n"):
        boundaries += ["constant"]
    futilities = [aims.futility]
    # Where only power counts, no futility rule that may be ignored does better than none.
    if aims.futility == "free" and (aims.objective in SHORTEST or task.design.binding):
        futilities += ["fixed", *_SPENDING]
    timings = dict.fromkeys([aims.timing, "fixed"])
    return [
        task.aiming(boundary=boundary, futility=futility, timing=timing)
        for timing, futility, boundary in itertools.product(timings, futilities, boundaries)
    ][1:]


def _is_behind(model: Approximation, task: Task, best: Candidate) -> bool:
    """Even with the benefit of the doubt; or, on simulated trials, not ahead by more than noise."""
    doubt = 0.001 + 2 * model.misfit
    if best.noise and model.misfit < CLOSE_FIT + 3 * best.noise:
        return model.best(task.aims).cost > best.cost - best.noise
    return math.isfinite(doubt) and model.best(task.aims, ease=doubt).cost > best.cost + doubt


def best_within(task: Task, solve: Solver) -> Candidate:
    """For the smallest size, any design that meets the targets will do."""
    best, others = solve(task, None), narrower(task)
    model = Approximation(task, best) if others and can_approximate(task) else None
    for other in others:
        if best.slack >= 0 and task.aims.objective == "max_n":
            break
        if best.slack < 0 or model is None or not _is_behind(model, other, best):
            best = min(best, solve(other, best), key=lambda candidate: candidate.rank)
    return best


def shortest_at_this_size(task: Task, found: Candidate, solve: Solver) -> Candidate:
    """Once the smallest maximum is known, free futility and weights spend the power to spare."""
    if found.slack < 0 or (task.aims.futility != "free" and task.aims.weights is None):
        return found
    shortest = best_within(task.aiming(objective="expected_n"), solve)
    return shortest if shortest.slack >= 0 else found
