"""Calibration by the exact engine, with the type I error bounded over the whole control range."""

import functools
import math
from collections.abc import Callable

import numpy as np

from bgsd._base import checks as check
from bgsd._base.checks import InputError
from bgsd._base.notes import note
from bgsd._base.runtime import Array
from bgsd._calibration.assessors import Exactly
from bgsd._calibration.candidate import Candidate
from bgsd._calibration.families import best_within, shortest_at_this_size
from bgsd._calibration.intervals import Tidied, tidied
from bgsd._calibration.schedules import Schedules
from bgsd._calibration.search import Search
from bgsd._calibration.task import Task
from bgsd._calibration.type1 import TypeIError, bounded_error, covering_values, null_truths, spaced
from bgsd._design.design import Design
from bgsd._design.reshaping import least_size, resized
from bgsd._engines.evaluate import exact_obstacle
from bgsd._models.registry import model_of

_BOUND_TOLERANCE = 1e-6
_RIPPLE_WINDOW = 16
_SCAN_ALL_BELOW = 120
_LONGEST_RANGE = 1000  # standard errors; a search evaluates the range many times over
_MOST_SMOOTH_VALUES = 100


def _smallest(solve: Callable[[int], Candidate], start: int, least: int) -> int:
    """Power saw-tooths with size, so bisection only brackets; sizes below are then tried in turn."""
    low, high = least - 1, start
    while solve(high).slack < 0:
        if high >= 64 * start or 2 * high > check.MAX_PATIENTS:
            return high
        try:
            solve(2 * high)
        except InputError:  # too large for the exact method
            return high
        low, high = high, 2 * high
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (low, middle) if solve(middle).slack >= 0 else (middle, high)
    misses: list[float] = []
    for size in range(high - 1, least - 1, -1):
        slack = solve(size).slack
        high, misses = (size, []) if slack >= 0 else (high, [*misses, slack])
        recent = misses[-_RIPPLE_WINDOW:]
        ripple = np.max(np.abs(np.diff(recent)), initial=0)
        clear = len(recent) == _RIPPLE_WINDOW and max(recent) + 2 * ripple < 0
        if clear and high > _SCAN_ALL_BELOW:
            break
    return high


def _spacing(design: Design) -> int:
    """Under a normal mixture, the exact method is slow unless both arms grow between looks."""
    exact = model_of(design).exact
    if exact.ignores_control or not exact.is_smooth:
        return 1
    return 1 + math.ceil(design.looks.at[-1] / max(min(design.arm_sizes[-1]), 1))


def _searched_values(design: Design, low: float, high: float) -> Array:
    """The control values at which the search holds alpha, until the bound finds a worse one."""
    values = covering_values(design, low, high)
    if (length := (len(values) - 9) // 2) > _LONGEST_RANGE:
        problem = (
            f"spans {length:,} standard errors, past calibration's limit of {_LONGEST_RANGE:,}"
        )
        raise InputError("calibrate.control_range", [low, high], problem)
    if model_of(design).exact.is_smooth and len(values) > 4 * _MOST_SMOOTH_VALUES:
        return spaced(design, low, high, _MOST_SMOOTH_VALUES)
    return values


class _Certifier:
    """Searches families of one size, and records the bound of each design that it accepts."""

    def __init__(self, task: Task, bounds: dict[Design, TypeIError]) -> None:
        design, (low, high), exact = task.design, task.control_range, model_of(task.design).exact
        self._task, self._bounds, self._is_smooth = task, bounds, exact.is_smooth
        self._controls = _searched_values(design, low, high)
        ends = null_truths(design, self._controls[[0, -1]])
        obstacle = exact_obstacle(design, [*task.truths, *task.held, *ends])
        if obstacle and not exact.is_conditional:  # that is judged once the thresholds are known
            why = note("not_exact", obstacle=obstacle)
            raise InputError("looks", design.looks.at, f"{why}; calibrate by simulation")
        # Room for the bound's tolerance, or for the quadrature error under a normal mixture.
        is_rough = (low < high or exact.is_smooth) and not exact.ignores_control
        self._allowed = task.aims.alpha - (1.5 * _BOUND_TOLERANCE if is_rough else 1e-9)
        count = max(min(100, int(design.looks.at[-1]) // (2 * _spacing(design))), 1)
        self._schedules = Schedules(design, count if _spacing(design) > 1 else None)
        self._first = self._assessor(self._controls)

    def _assessor(self, controls: Array) -> Exactly:
        design = self._task.design
        nulls = [*null_truths(design, controls), *self._task.held]
        return Exactly(design, nulls, self._task.truths, self._is_smooth)

    def solve(self, task: Task, rival: Candidate | None) -> Candidate:
        """Search, bound the error, and search again with the worst value added until it holds."""
        controls, room = self._controls, self._allowed
        found = Search(task, self._first, room, self._schedules).run()
        while found.slack >= 0 and (rival is None or found.rank < rival.rank):
            bound = bounded_error(found.design, *task.control_range, _BOUND_TOLERANCE)
            if bound.bound <= task.aims.alpha:
                self._bounds[found.design] = bound
                break
            if bound.at in controls:  # the engine's own error is what crosses alpha
                room -= bound.bound - task.aims.alpha + 1e-9
            controls = np.union1d(controls, bound.at)
            found = Search(task, self._assessor(controls), room, self._schedules).near(found.x)
        return found


def calibrate_exactly(task: Task) -> tuple[Candidate, Tidied, TypeIError]:
    """The best design found, the same as it is written, and the bound on the error of that."""
    bounds: dict[Design, TypeIError] = {}

    def sized(size: int) -> Task:
        return task._replace(design=resized(task.design, size))

    @functools.cache
    def solve(size: int) -> Candidate:
        return best_within(sized(size), _Certifier(sized(size), bounds).solve)

    size = int(task.design.looks.at[-1])
    if task.aims.objective == "max_n":
        size = _smallest(solve, size, min(_spacing(task.design) * least_size(task.design), size))
        solver = _Certifier(sized(size), bounds).solve
        found = shortest_at_this_size(sized(size), solve(size), solver)
    else:
        found = solve(size)
    if found.slack < 0:
        raise task.failure(found.design, found.error, found.power)
    written = tidied(task, found.design)
    if written.design not in bounds:
        bounds[written.design] = bounded_error(
            written.design, *task.control_range, _BOUND_TOLERANCE
        )
    if bounds[written.design].bound > task.aims.alpha:  # a tie that rounding error settles
        written = Tidied(found.design, {})
    return found, written, bounds[written.design]
