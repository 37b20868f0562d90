"""The search for thresholds and look times, on the scale z = probit(threshold).

Whatever is chosen for the interim looks, the last threshold is the lowest that keeps the type I
error within alpha. That leaves power as the only constraint. Counts make every quantity a step
function, so the optimiser uses no derivatives and the best feasible design seen is kept.
"""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from scipy import special

from bgsd import _checks as check
from bgsd._calibration.targets import Spending, Targets
from bgsd._calibration.type1 import null_truths
from bgsd._design.design import Design
from bgsd._design.rules import EFFICACY, AnyOf, Criterion
from bgsd._endpoints.base import Truth
from bgsd._engines.exact import ExactEngine
from bgsd._engines.result import Tally, performance
from bgsd._runtime import Array

_LOWEST, _HIGHEST = -2.0, 6.0  # at the highest, a look is switched off
_PRECISION = 2e-4
_HAYBITTLE = float(special.ndtri(0.999))
_TIME_SCALE = 4.0  # a quarter of the trial counts as much as one unit of z


def with_thresholds(design: Design, thresholds: Sequence[float | None]) -> Design:
    """New probabilities for the first efficacy criterion."""
    (first, *others), *groups = design.efficacy.groups
    return design.replace(efficacy=AnyOf([Criterion(thresholds, first.margin), *others], *groups))


def rescaled(design: Design, totals: Sequence[int]) -> Design:
    """The same design with other looks; looks by arm keep their final allocation."""
    if design.looks.control is None:
        return design.replace(looks=totals)
    control, treatment = design._points[-1]
    return design.replace(looks=totals, allocation=treatment / max(control, 1))


def _threshold(z: float) -> float | None:
    """Rounded as it will be written, to five digits of its distance from 1."""
    if z >= _HIGHEST:
        return None
    tail = float(special.ndtr(-z))
    return round(1 - tail, 4 - math.floor(math.log10(tail)))


def _lowest(error: Callable[[float], float], allowed: float, guess: float) -> float:
    """The least z whose error, which never rises with z, is allowed."""
    low = high = min(max(guess, _LOWEST), _HIGHEST)
    step = 0.02
    while low > _LOWEST and error(low) <= allowed:
        high, low, step = low, max(low - step, _LOWEST), 3 * step
    while high < _HIGHEST and error(high) > allowed:
        low, high, step = high, min(high + step, _HIGHEST), 3 * step
    while high - low > _PRECISION:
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
    """Designs of one maximum size, with alpha enforced at a list of control rates."""

    def __init__(
        self, design: Design, truth: Truth, targets: Targets, controls: Array, allowed: float
    ) -> None:
        self._design, self._truth, self._targets, self._allowed = design, truth, targets, allowed
        self._null = ExactEngine(design._model, null_truths(design, controls))
        self._alternative = ExactEngine(design._model, [truth])
        first, count = design.efficacy.groups[0][0], len(design.looks)
        given = design._conditions("efficacy", first, count)
        self._active = [look for look in range(count) if given[look] is not None]
        if not self._active:
            problem = "is off at every look, which leaves nothing to calibrate"
            raise check.InputError("efficacy.1.probability", first.probability, problem)
        self._guess = float(special.ndtri(1 - targets.alpha))
        interim, optimised = len(self._active) - 1, targets.objective not in (None, "max_n")
        self._levels = {"free": interim, "haybittle_peto": min(interim, optimised)}.get(
            str(targets.boundary), 0
        )
        self._seen: dict[tuple[float, ...], Candidate] = {}

    def _written(self, design: Design, levels: Sequence[float]) -> Design:
        by_look = dict(zip(self._active, map(_threshold, levels), strict=False))
        return with_thresholds(design, [by_look.get(look) for look in range(len(design.looks))])

    def _error(self, design: Design, levels: Sequence[float], looks: int | None = None) -> float:
        outcomes = self._null.outcomes(self._written(design, levels), design.binding)
        return float(outcomes[:, :looks, EFFICACY].sum(axis=1).max())

    def _spend(self, design: Design, spending: Spending) -> list[float]:
        levels: list[float] = []
        for look in self._active[:-1]:
            share = spending.spent(self._targets.alpha, design.looks.at[look] / design.looks.at[-1])

            def error(z: float, looks: int = look + 1) -> float:
                return self._error(design, [*levels, z], looks)

            levels.append(_lowest(error, min(share, self._allowed), -special.ndtri(share)))
        return levels

    def _timed(self, fractions: Array) -> Design:
        size, count = int(self._design.looks.at[-1]), len(fractions)
        places = np.sort(np.rint(fractions * size)) - np.arange(count)
        totals = np.maximum.accumulate(places.clip(1, size - count)) + np.arange(count)
        return rescaled(self._design, [*totals.astype(int).tolist(), size])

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

        last = _lowest(lambda z: self._error(design, levels(z)), self._allowed, self._guess)
        self._guess = last if last < _HIGHEST else self._guess
        written = self._written(design, levels(last))
        outcomes = self._alternative.outcomes(written, True)[0]
        found = performance(written, self._truth, Tally(outcomes, outcomes))
        costs = {
            "expected_n": found.expected_n / design.looks.at[-1],
            "expected_duration": (found.expected_duration or 0) / (found.time_by_look or [1])[-1],
        }
        cost = costs.get(self._targets.objective or "", -found.efficacy)
        error = self._error(design, levels(last))
        self._seen[x] = Candidate(x, written, error, found.efficacy, cost)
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
