"""Calibration by simulation: search on one cache, and verify on fresh trials.

The winner of a search flatters itself, so the search aims one standard error inside each target. A
design is accepted only when fresh trials meet both; otherwise the aim moves further in. The
fresh trials may check alpha on a finer grid, and a control value that fails there joins the search.
"""

import functools
import math
from collections.abc import Callable, Sequence
from concurrent.futures import Executor

from scipy import special

from bgsd._base import checks as check
from bgsd._base.checks import InputError
from bgsd._calibration.assessors import LEAST_ERRORS, FromCache
from bgsd._calibration.candidate import Candidate
from bgsd._calibration.families import Solver, best_within, shortest_at_this_size
from bgsd._calibration.intervals import Tidied, tidied
from bgsd._calibration.schedules import Schedules
from bgsd._calibration.search import Search
from bgsd._calibration.task import Task
from bgsd._calibration.type1 import TypeIError, null_truths, simulated_error, simulated_values
from bgsd._design.design import Design
from bgsd._design.reshaping import least_size, resized
from bgsd._design.scenario import Scenario
from bgsd._design.targets import Targets
from bgsd._engines.evaluate import Budget, evaluate
from bgsd._engines.precision import standard_error
from bgsd._engines.result import Evaluation, rejection
from bgsd._engines.simulation import stream_of
from bgsd._models.common.truths import Truth

SEARCH_TRIALS = 200_000
_ROUNDS = 6
_PLACES = 12


def _smallest(solve: Callable[[float], Candidate], design: Design, aims: Targets) -> Candidate:
    """Scale the size as normal theory suggests, until the power is only just enough."""
    is_whole, size = design.looks.unit != "time", design.looks.at[-1]
    least = least_size(design) if is_whole else size / 1000
    most = min(64 * size, check.MAX_PATIENTS if is_whole else math.inf)
    if design.looks.unit == "patients" and design.timeline and design.timeline.patients:
        most = min(most, design.timeline.patients)
    tried: dict[float, Candidate] = {}
    z_alpha, goal = -special.ndtri(aims.alpha), aims.power or 0
    while size not in tried and len(tried) < 12:
        found = tried[size] = solve(size)
        if 0 <= found.power - goal < 0.015 * (1 - goal):
            break
        drift = max(z_alpha + special.ndtri(min(found.power, 0.9999)), 0.1)
        wanted = z_alpha + special.ndtri(goal + 0.007 * (1 - goal))
        size = min(max(size * min(max((wanted / drift) ** 2, 0.25), 4), least), most)
        enough = [own for own, each in tried.items() if each.power >= goal]
        short = [own for own in tried if own < min(enough, default=math.inf)]
        if enough and short and not max(short) < size < min(enough):
            size = (max(short) + min(enough)) / 2
        size = math.ceil(size) if is_whole else float(f"{size:.4g}")
    enough = [own for own, each in tried.items() if each.power >= goal]
    return tried[min(enough, default=max(tried))]


class _Cached:
    """Searches at any size, each on its own cache of trials. The latest cache is kept."""

    def __init__(self, task: Task, budget: Budget, executor: Executor | None) -> None:
        self._task, self._budget, self._executor = task, budget, executor
        self._solver = functools.lru_cache(1)(self._simulated)

    def _simulated(self, design: Design, nulls: tuple[Truth, ...]) -> Solver:
        schedules = Schedules(design, _PLACES if self._task.aims.timing == "free" else None)
        truths, nulls = self._task.truths, (*nulls, *self._task.held)
        cache = FromCache(schedules.with_every_look(), nulls, truths, self._budget, self._executor)
        return lambda task, _: Search(task, cache, task.aims.alpha, schedules).run()

    def best(self, task: Task, nulls: tuple[Truth, ...]) -> Candidate:
        def sized(size: float) -> Task:
            return task._replace(design=resized(task.design, size))

        def solve(size: float) -> Candidate:
            return best_within(sized(size), self._solver(sized(size).design, nulls))

        if task.aims.objective != "max_n":
            return solve(task.design.looks.at[-1])
        found = _smallest(solve, task.design, task.aims)
        least = sized(found.design.looks.at[-1])
        return shortest_at_this_size(
            least, found, lambda own, rival: self._solver(least.design, nulls)(own, rival)
        )


def calibrate_by_simulation(
    task: Task,
    scenarios: Sequence[Scenario],
    nulls: Sequence[Truth],
    budget: Budget,
    executor: Executor | None,
) -> tuple[Candidate, Tidied, TypeIError, Evaluation]:
    """The best design found, the same as it is written, and the results of that on fresh trials."""
    aims, like = task.aims, task.truths[0].scenario
    if aims.alpha * budget.trials < LEAST_ERRORS:
        problem = f"are too few to calibrate to an alpha of {aims.alpha:g}"
        raise InputError(
            "trials", budget.trials, f"{problem}; use {math.ceil(LEAST_ERRORS / aims.alpha):,}"
        )
    searched, caches = tuple(nulls), _Cached(task, budget, executor)

    def error_of(chance: float) -> float:
        return standard_error(chance, budget.trials)

    goal = aims.power or 0.0
    alpha, power = aims.alpha - error_of(aims.alpha), goal + error_of(goal)
    for attempt in range(_ROUNDS):
        inside = task.aiming(alpha=max(alpha, 1e-5), power=aims.power and min(power, 1))
        found = caches.best(inside, searched)
        design = (written := tidied(task, found.design)).design
        if found.power < goal - 4 * error_of(goal):
            raise task.failure(design, found.error, found.power)
        fresh = Budget(2 * budget.trials, stream_of(f"verify {budget.seed} {attempt}") >> 33)
        checked = null_truths(design, simulated_values(design, *task.control_range, like, 4), like)
        type1 = simulated_error(design, checked, fresh, executor)
        result = evaluate(
            design, scenarios, method="simulation", executor=executor, **fresh._asdict()
        )
        reached = result[like.name].efficacy
        error = max([type1.maximum, *(rejection(design, result[name]) for name in aims.hold_in)])
        if error <= aims.alpha and reached >= goal:
            return found, written, type1, result
        if found.error > inside.aims.alpha or (found.power < power and error <= aims.alpha):
            break  # the search has nothing more to give
        if error > aims.alpha:
            worst = next(null for null in checked if null.control == type1.at)
            is_new = not any(math.isclose(worst.control, null.control) for null in searched)
            if is_new and type1.maximum > aims.alpha:
                searched += (worst,)
            else:
                alpha -= error_of(aims.alpha)
        power += error_of(goal) * (reached < goal)
    raise task.failure(design, error, reached, is_noisy=True)
