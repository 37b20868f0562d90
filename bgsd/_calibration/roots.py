"""The least threshold that keeps an error within its allowance, on the scale z = probit."""

import math
from collections.abc import Callable

LOWEST, OFF = -2.0, 6.0  # at the highest, a look is switched off


class _Known:
    """Answers without the engine wherever a z tried before settles it."""

    def __init__(self, error: Callable[[float], float], allowed: float) -> None:
        self._error, self._allowed = error, allowed
        self._fails, self._holds = -math.inf, math.inf
        self._tried: list[tuple[float, float]] = []

    def holds(self, z: float) -> bool:
        if self._fails < z < self._holds:
            self._tried.append((z, error := self._error(z)))
            self._fails, self._holds = (
                (self._fails, z) if error <= self._allowed else (z, self._holds)
            )
        return z >= self._holds

    def estimate(self) -> float:
        """Where the line through the last two errors meets the allowance, or else NaN."""
        if len(self._tried) < 2 or self._tried[-2][1] == self._tried[-1][1]:
            return math.nan
        (before, old), (z, new) = self._tried[-2:]
        return z + (self._allowed - new) * (z - before) / (new - old)


def lowest(
    error: Callable[[float], float],
    allowed: float,
    guess: float,
    precision: float,
    *,
    is_smooth: bool = False,
    floor: float = LOWEST,
) -> float:
    """The least z whose error, which never rises with z, is allowed.

    Bisection fixes the answer. For a smooth error, secants first settle most of its steps.
    """
    known = _Known(error, allowed)
    low = high = min(max(guess, floor), OFF)
    step = 0.02
    while low > floor and known.holds(low):
        high, low, step = low, max(low - step, floor), 3 * step
    while high < OFF and not known.holds(high):
        low, high, step = high, min(high + step, OFF), 3 * step
    before = math.inf
    for _ in range(8 * is_smooth):
        if not low < (z := known.estimate()) < high:
            break
        if abs(z - before) < 100 * precision:  # the next step would be far below the precision
            known.holds(z + precision / 4 * (-1 if known.holds(z) else 1))
            break
        known.holds(before := z)
    while high - low > precision:
        middle = (low + high) / 2
        low, high = (low, middle) if known.holds(middle) else (middle, high)
    return high
