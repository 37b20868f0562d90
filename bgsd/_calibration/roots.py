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

    def narrow(self, low: float, high: float, precision: float) -> None:
        """Follow secants to the root of a smooth error, while they stay between these ends."""
        for _ in range(8):
            if len(self._tried) < 2 or self._holds - self._fails < precision:
                return
            (before, old), (last, new) = self._tried[-2:]
            z = last + (self._allowed - new) * (last - before) / ((new - old) or math.nan)
            if not max(low, self._fails) < z < min(high, self._holds):
                return
            holds = self.holds(z)
            if abs((z - last) * (z - before)) < precision / 10:  # about the error that is left
                self.holds(z + precision / 4 * (-1 if holds else 1))


def lowest(
    error: Callable[[float], float],
    allowed: float,
    guess: float,
    precision: float,
    *,
    is_smooth: bool = False,
    floor: float = LOWEST,
    near: float = math.nan,
) -> float:
    """The least z whose error, which never rises with z, is allowed.

    Bisection fixes the answer. For a smooth error, secants first settle most of its steps; they
    start from ``near``, if there is such a better guess.
    """
    known = _Known(error, allowed)
    if is_smooth and floor < near < OFF:
        known.holds(near + (-1e-3 if known.holds(near) else 1e-3))
        known.narrow(floor, OFF, precision)
    low = high = min(max(guess, floor), OFF)
    step = 0.02
    while low > floor and known.holds(low):
        high, low, step = low, max(low - step, floor), 3 * step
    while high < OFF and not known.holds(high):
        low, high, step = high, min(high + step, OFF), 3 * step
    if is_smooth:
        known.narrow(low, high, precision)
    while high - low > precision:
        middle = (low + high) / 2
        low, high = (low, middle) if known.holds(middle) else (middle, high)
    return high
