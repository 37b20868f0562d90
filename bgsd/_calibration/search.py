"""The search for thresholds and look times, on the scale z = probit(threshold).

Whatever is chosen for the interim looks, the last threshold is the lowest that keeps the type I
error within alpha. That leaves power as the only constraint. Counts make every quantity a step
function, so the optimiser uses no derivatives and the best feasible design seen is kept.
"""

import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from bgsd._base import checks as check
from bgsd._base.runtime import Array
from bgsd._calibration.assessors import Assessor
from bgsd._calibration.splits import Splits
from bgsd._design.design import Design
from bgsd._design.reshaping import rescaled, with_thresholds
from bgsd._design.rules import first_criterion
from bgsd._design.targets import Infeasible, Spending, Targets

_LOWEST, _HIGHEST = -2.0, 6.0  # at the highest, a look is switched off
_HAYBITTLE = float(special.ndtri(0.999))
_TIME_SCALE = 4.0  # a quarter of the trial counts as much as one unit of z


def _threshold(z: float, digits: int) -> float | None:
    """Rounded as it will be written, to some digits of its distance from 1."""
    if z >= _HIGHEST:
        return None
    tail = float(special.ndtr(-z))
    return round(1 - tail, digits - 1 - math.floor(math.log10(tail)))


def _lowest(
    error: Callable[[float], float], allowed: float, guess: float, precision: float = 2e-4
) -> float:
    """The least z whose error, which never rises with z, is allowed."""
    low = high = min(max(guess, _LOWEST), _HIGHEST)
    step = 0.02
    while low > _LOWEST and error(low) <= allowed:
        high, low, step = low, max(low - step, _LOWEST), 3 * step
    while high < _HIGHEST and error(high) > allowed:
        low, high, step = high, min(high + step, _HIGHEST), 3 * step
    while high - low > precision:
        middle = (low + high) / 2
        low, high = (low, middle) if error(middle) <= allowed else (middle, high)
    return high


class Candidate(NamedTuple):
    x: tuple[float, ...]
    design: Design
    error: float
    power: float
    cost: float


class Search:
    """Designs of one maximum size, with a type I error of at most ``allowed``.

    Free look times are any whole numbers, or else the nearest of ``places``.
    """

    def __init__(
        self,
        design: Design,
        targets: Targets,
        assessor: Assessor,
        allowed: float,
        *,
        places: Sequence[float] | None = None,
        smooth: bool = False,
        splits: Splits | None = None,
    ) -> None:
        self._design, self._targets, self._assessor = design, targets, assessor
        self._allowed, self._places, self._splits = allowed, places, splits
        self._digits, self._precision = (7, 2e-7) if smooth else (5, 2e-4)
        self._active = [look for look, own in enumerate(design.thresholds()) if own is not None]
        if not self._active:
            problem = "is off at every look, which leaves nothing to calibrate"
            raise check.InputError(
                "efficacy.1.probability", first_criterion(design.efficacy).probability, problem
            )
        self._guess = float(special.ndtri(1 - targets.alpha))
        interim, optimised = len(self._active) - 1, targets.objective not in (None, "max_n")
        self._levels = {"free": interim, "haybittle_peto": min(interim, optimised)}.get(
            str(targets.boundary), 0
        )
        self._seen: dict[tuple[float, ...], Candidate] = {}

    def _cleared(self, design: Design, look: int, z: float) -> float:
        """Clear of the splits at all the looks that share the threshold. Haybittle's own stays."""
        if self._splits is None or z >= _HIGHEST or z == _HAYBITTLE:
            return z
        common = {"constant": self._active, "haybittle_peto": self._active[:-1]}
        sharing = common.get(str(self._targets.boundary), [])
        return self._splits.midway(design, sharing if look in sharing else [look], z)

    def _written(self, design: Design, levels: Sequence[float]) -> Design:
        by_look = {
            look: _threshold(self._cleared(design, look, z), self._digits)
            for look, z in zip(self._active, levels, strict=False)
        }
        return with_thresholds(design, [by_look.get(look) for look in range(len(design.looks))])

    def _error(self, design: Design, levels: Sequence[float], looks: int | None = None) -> float:
        errors = self._assessor.errors(self._written(design, levels))
        return float(errors[:, :looks].sum(axis=1).max())

    def _spend(self, design: Design, spending: Spending) -> list[float]:
        levels: list[float] = []
        for look in self._active[:-1]:
            share = spending.spent(self._targets.alpha, design.looks.at[look] / design.looks.at[-1])

            def error(z: float, looks: int = look + 1) -> float:
                return self._error(design, [*levels, z], looks)

            allowed, guess = min(share, self._allowed), -special.ndtri(share)
            level = _lowest(error, allowed, guess, self._precision)
            levels.append(level if share > self._assessor.resolution else max(level, guess))
        return levels

    def _timed(self, fractions: Array) -> Design:
        last, count = self._design.looks.at[-1], len(fractions)
        places: Any = self._places or range(1, int(last) + 1)
        if self._places:
            nearest = np.abs(np.c_[fractions * last] - places).argmin(axis=1)
        else:
            nearest = np.rint(fractions * last).astype(int) - 1
        steps = (np.sort(nearest) - np.arange(count)).clip(0, len(places) - 1 - count)
        chosen = np.maximum.accumulate(steps) + np.arange(count)
        return rescaled(self._design, [*(places[index] for index in chosen), last])

    def _candidate(self, values: Sequence[float] | Array) -> Candidate:
        x = tuple(np.clip(values, _LOWEST, _HIGHEST).tolist())
        if x in self._seen:
            return self._seen[x]
        boundary, interim, times = self._targets.boundary, len(self._active) - 1, x[self._levels :]
        design = self._timed(np.array(times) / _TIME_SCALE) if times else self._design
        if isinstance(boundary, Spending):
            early = self._spend(design, boundary)
        else:
            early = (
                list(x[:interim])
                if boundary == "free"
                else [(*x[: self._levels], _HAYBITTLE)[0]] * interim
            )

        def levels(z: float) -> list[float]:
            return [z] * (interim + 1) if boundary == "constant" else [*early, z]

        def error_at(z: float) -> float:
            return self._error(design, levels(z))

        last = _lowest(error_at, self._allowed, self._guess, self._precision)
        self._guess = last if last < _HIGHEST else self._guess
        written = self._written(design, levels(last))
        found = self._assessor.alternative(written)
        costs = {
            "expected_n": found.expected_n / (found.n_by_look or design.looks.at)[-1],
            "expected_duration": (found.expected_duration or 0) / (found.time_by_look or [1])[-1],
        }
        cost = costs.get(self._targets.objective or "", -found.efficacy)
        self._seen[x] = Candidate(x, written, error_at(last), found.efficacy, cost)
        return self._seen[x]

    def _slack(self, x: Sequence[float] | Array) -> float:
        """Not negative where both targets are met."""
        candidate = self._candidate(x)
        power = candidate.power - (self._targets.power or 0)
        if candidate.error <= self._allowed:
            return power
        return min(power, 0) - (candidate.error - self._allowed) / self._allowed

    def _best(self) -> Candidate:
        return min(self._seen.values(), key=lambda c: (-min(self._slack(c.x), 0), c.cost))

    def _improve(self, start: Sequence[float], radius: float) -> None:
        from scipy import optimize

        optimize.minimize(
            lambda x: self._candidate(x).cost,
            np.array(start),
            method="COBYLA",
            constraints={"type": "ineq", "fun": lambda x: 10 * self._slack(x)},
            options={"rhobeg": radius, "tol": 4e-3, "maxiter": 20 + 16 * len(start)},
        )

    def _shift_to_the_edge(self, start: Sequence[float] | None = None) -> None:
        """Move the interim thresholds together until the power target just holds."""
        if self._levels and self._targets.power and (self._targets.objective or "power") != "power":
            x = np.array(start or self._best().x)
            along, z = np.arange(len(x)) < self._levels, x[0]
            _lowest(lambda first: -self._slack(x + along * (first - z)), 0.0, z)

    def run(self, start: Sequence[float] | None = None) -> Candidate:
        """The best design, or the nearest miss. With a ``start``, only its neighbourhood is tried."""
        if start is not None:
            self._candidate(start)
            self._shift_to_the_edge()
            return self._best()
        strict = (self._guess + rise for rise in (0.6, 0.9, 1.3, 2.0))
        for level in [*strict, _HIGHEST] if self._levels else [0.0]:
            self._candidate([level] * self._levels)
        if self._targets.objective == "max_n":
            return self._best()
        for radius in (0.25, 0.08) if self._levels else ():
            self._shift_to_the_edge()
            self._improve(self._best().x, radius)
        if self._targets.timing == "free" and len(self._design.looks) > 1:
            self._move_looks()
        self._shift_to_the_edge()
        return self._best()

    def _move_looks(self) -> None:
        """The steps in the objective trap a local search, so whole schedules are tried first."""
        looks, levels = self._design.looks, list(self._best().x)
        own = [_TIME_SCALE * at / looks.at[-1] for at in looks.at[:-1]]
        for first in (0.25, 0.33, 0.41, 0.5):
            for bend in (1.0, 1.25) if len(own) > 1 else (1.0,):
                shares = (np.arange(len(own)) / len(own)) ** bend
                start = [*levels, *(_TIME_SCALE * (first + (1 - first) * shares))]
                self._candidate(start)
                self._shift_to_the_edge(start)
        self._improve([*self._best().x, *own][: len(levels) + len(own)], 0.15)


def complaint(
    design: Design, error: float, power: float, targets: Targets, hint: str = ""
) -> Infeasible:
    """Which target the nearest design misses."""
    looks = design.looks
    size = f"{looks.at[-1]:,.10g} {'units of time' if looks.unit == 'time' else looks.unit}"
    if power < (targets.power or 0) and error <= targets.alpha:
        if targets.objective != "max_n":
            hint += " The objective max_n finds the size that is needed."
        return Infeasible(
            f"The power target fails: with alpha held to {targets.alpha:.4g} and {size}, the most "
            f"power found is {power:.2%}, short of {targets.power:.2%}.{hint}"
        )
    return Infeasible(
        f"The alpha target fails: with {size}, the least type I error that this boundary reaches "
        f"is {error:.4%}, against {targets.alpha:.4%}.{hint}"
    )
