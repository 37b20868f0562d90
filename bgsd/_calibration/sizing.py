"""The search for the smallest size that meets the targets."""

import math
from collections.abc import Callable, Sequence

import numpy as np
from scipy import special

from bgsd._base import checks as check
from bgsd._base.checks import InputError
from bgsd._calibration.specification import Candidate
from bgsd._design.design import Design
from bgsd._design.looks import CONTINUOUS
from bgsd._design.reshaping import least_size
from bgsd._design.targets import Targets

_GUESSES = 6
RIPPLE_WINDOW = 16
_SCAN_ALL_BELOW = 120


def _size_for(targets: Targets, tried: Sequence[tuple[int, float]]) -> float:
    """By normal theory, the probit of the power is a straight line in the root of the size.

    It runs through the last two sizes and their powers, or through the only one and through alpha at 0.
    """
    sizes, powers = np.transpose([(0, targets.alpha), *tried][-2:])
    roots, probits = np.sqrt(sizes), special.ndtri(powers.clip(1e-9, 1 - 1e-9))
    slope = np.diff(probits)[0] / np.diff(roots)[0]
    wanted = special.ndtri(min(targets.power or 0, 1 - 1e-9))
    return float(max(roots[1] + (wanted - probits[1]) / slope, 0) ** 2) if slope > 0 else math.nan


def _crossing(solve: Callable[[int], Candidate], targets: Targets, start: int, least: int) -> int:
    """A size that meets the targets where one less does not, or else the largest tried.

    Normal theory picks the first few sizes. If they do not settle it, doubling and bisection do.
    """
    low, high, size, tried = least - 1, None, start, list[tuple[int, float]]()
    while True:
        try:
            found = solve(size)
        except InputError:
            if high is not None or not tried:
                raise
            return low  # anything larger is beyond the exact method
        low, high = (low, size) if found.slack >= 0 else (size, high)
        tried.append((size, found.power))
        most = min(2 * low, 64 * start, check.MAX_PATIENTS) if high is None else high - 1
        if most <= low:
            return high or low
        guess = _size_for(targets, tried) if len(tried) <= _GUESSES else math.nan
        if math.isfinite(guess) and (found.slack >= 0) == (found.power >= (targets.power or 0)):
            size = min(max(math.ceil(guess), low + 1, size // 4), most)
        else:
            size = most if high is None else (low + high) // 2


def smallest_exactly(
    solve: Callable[[int], Candidate], targets: Targets, start: int, least: int, is_smooth: bool
) -> int:
    """Unless power is smooth it saw-tooths with size, so the sizes below a crossing are tried in turn."""
    high = _crossing(solve, targets, start, least)
    if solve(high).slack < 0 or (is_smooth and high > _SCAN_ALL_BELOW):
        return high
    misses: list[float] = []
    for size in range(high - 1, least - 1, -1):
        slack = solve(size).slack
        high, misses = (size, []) if slack >= 0 else (high, [*misses, slack])
        recent = misses[-RIPPLE_WINDOW:]
        ripple = np.max(np.abs(np.diff(recent)), initial=0)
        clear = len(recent) == RIPPLE_WINDOW and max(recent) + 2 * ripple < 0
        if clear and high > _SCAN_ALL_BELOW:
            break
    return high


def smallest_by_simulation(
    solve: Callable[[float], Candidate], design: Design, targets: Targets
) -> Candidate:
    """Scale the size as normal theory suggests, until the power is only just enough."""
    is_whole, size = design.looks.unit not in CONTINUOUS, design.looks.at[-1]
    least = least_size(design) if is_whole else size / 1000
    most = min(64 * size, check.MAX_PATIENTS if is_whole else math.inf)
    if design.looks.unit == "patients" and design.timeline and design.timeline.patients:
        most = min(most, design.timeline.patients)
    tried: dict[float, Candidate] = {}
    z_alpha, goal = -special.ndtri(targets.alpha), targets.power or 0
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
