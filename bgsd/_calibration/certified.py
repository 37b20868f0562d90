"""Calibration by the exact engine, with the type I error bounded over the whole control range."""

import functools
import math
from collections.abc import Callable

import numpy as np

from bgsd._base import checks as check
from bgsd._base.checks import InputError
from bgsd._calibration.assessors import Exactly
from bgsd._calibration.search import Candidate, Search, complaint
from bgsd._calibration.type1 import TypeIError, bounded_error, covering_values, null_truths
from bgsd._design.design import Design
from bgsd._design.reshaping import even_places, least_size, resized
from bgsd._design.targets import Targets
from bgsd._engines.evaluate import exact_obstacle
from bgsd._models.common.truths import Truth
from bgsd._models.registry import model_of

_BOUND_TOLERANCE = 1e-6
_RIPPLE_WINDOW = 16
_SCAN_ALL_BELOW = 120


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


def calibrate_exactly(
    design: Design, truth: Truth, aims: Targets, low: float, high: float
) -> TypeIError:
    """The bound, which carries the calibrated design."""
    # Room for the bound's tolerance, or for the quadrature error under a normal mixture.
    exact = model_of(design).exact
    smooth = exact.is_smooth
    is_rough = (low < high or smooth) and not exact.ignores_control
    allowed = aims.alpha - (1.5 * _BOUND_TOLERANCE if is_rough else 1e-9)
    # Under a normal mixture, the exact method is slow unless both arms grow between looks.
    first, apart, places = int(design.looks.at[-1]), 1, None
    if smooth and not exact.ignores_control:
        apart = 1 + math.ceil(first / max(min(design.arm_sizes[-1]), 1))
        places = even_places(design, max(min(100, first // (2 * apart)), 1))
    bounds: dict[Design, TypeIError] = {}

    def meets(candidate: Candidate) -> bool:
        return candidate.error <= allowed and candidate.power >= (aims.power or 0)

    @functools.cache
    def solve(size: int) -> Candidate:
        """Search, bound the error, and search again with the worst value added until it holds."""
        sized, start = resized(design, size), None
        controls = covering_values(sized, low, high)
        if obstacle := exact_obstacle(sized, [truth, *null_truths(sized, controls[[0, -1]])]):
            raise InputError("looks", sized.looks.at, f"{obstacle}; calibrate by simulation")
        room = allowed
        while True:
            assessor = Exactly(sized, null_truths(sized, controls), truth)
            found = Search(sized, aims, assessor, room, places=places, smooth=smooth).run(start)
            if not meets(found) or found.error > room:
                return found._replace(error=found.error + allowed - room)
            bound = bounds[found.design] = bounded_error(found.design, low, high, _BOUND_TOLERANCE)
            if bound.bound <= aims.alpha:
                return found
            if bound.at in controls:  # the engine's own error is what crosses alpha
                room -= bound.bound - aims.alpha + 1e-9
            controls, start = np.union1d(controls, bound.at), found.x

    if aims.objective == "max_n":
        found = _smallest(
            solve, meets, first, min(apart * least_size(design), first), aims.power or 0
        )
    else:
        found = solve(first)
    if not meets(found):
        raise complaint(found.design, found.error, found.power, aims)
    return bounds[found.design]
