"""The search within one family of boundaries, for designs of one maximum size.

Its free values are interim levels of efficacy, then of futility, then times of looks. Whatever they
are, the last threshold is the lowest that holds alpha, which leaves power as the only constraint.
Counts make every quantity a step function, so the best feasible design seen is kept.
"""

from collections.abc import Sequence

import numpy as np
from scipy import special

from bgsd._base.runtime import Array
from bgsd._calibration.approximation import CLOSE_FIT, MOST_LOOKS, Approximation, Suggestion
from bgsd._calibration.assessors import Assessor
from bgsd._calibration.candidate import Candidate, cost_of
from bgsd._calibration.roots import LOWEST, OFF, lowest
from bgsd._calibration.schedules import Schedules
from bgsd._calibration.task import SHORTEST, Task
from bgsd._calibration.thresholds import HAYBITTLE, LOWEST_FUTILITY, Thresholds
from bgsd._design.rules import CONFLICT
from bgsd._design.targets import Spending
from bgsd._engines.result import performance

_TIME_SCALE = 4.0  # a quarter of the trial counts as much as one unit of z
_SPARE_POWER = 3e-4


def can_approximate(task: Task) -> bool:
    return task.aims.objective in SHORTEST and 1 < len(task.design.looks) <= MOST_LOOKS


class Search:
    """For a type I error of at most ``allowed``."""

    def __init__(
        self, task: Task, assessor: Assessor, allowed: float, schedules: Schedules
    ) -> None:
        self._task, self._aims = task, task.aims
        self._assessor, self._allowed, self._schedules = assessor, allowed, schedules
        self._thresholds = Thresholds(task, assessor, allowed)
        interim = len(self._thresholds.active) - 1
        optimised = self._aims.objective not in (None, "max_n")
        counts = {"free": interim, "haybittle_peto": min(interim, optimised)}
        self._levels = counts.get(str(self._aims.boundary), 0)
        self._stops = len(self._thresholds.futile) * (self._aims.futility == "free")
        self._free = self._levels + self._stops
        self._moves = self._aims.timing == "free" and len(task.design.looks) > 1
        self._seen: dict[tuple[float, ...], Candidate] = {}

    def _candidate(self, values: Sequence[float] | Array) -> Candidate:
        floors = np.full(len(values), LOWEST)
        floors[self._levels : self._free] = LOWEST_FUTILITY
        x = tuple(np.clip(values, floors, OFF).tolist())
        if x not in self._seen:
            beta = 1 - (self._aims.power or 0)
            found = self._evaluated(x, beta)
            # At the very size that beta spending calls for, rounding must not decide the outcome.
            if isinstance(self._aims.futility, Spending) and -5e-6 < found.slack < 0:
                found = self._evaluated(x, 0.9995 * beta)
            self._seen[x] = found
        return self._seen[x]

    def _evaluated(self, x: tuple[float, ...], beta: float) -> Candidate:
        task, thresholds, design = self._task, self._thresholds, self._task.design
        interim, stops = list(x[: self._levels]), list(x[self._levels : self._free])
        if times := x[self._free :]:
            design = self._schedules.nearest(np.array(times) / _TIME_SCALE)
        if self._aims.boundary == "haybittle_peto":
            interim = (interim or [HAYBITTLE]) * (len(thresholds.active) - 1)
        levels = thresholds.completed(design, interim, stops, beta)
        written, spent = thresholds.written(design, levels), thresholds.alpha_spent(design, levels)
        tallies = self._assessor.tallies(written)
        results = [performance(written, *pair) for pair in zip(task.truths, tallies, strict=True)]
        slack = results[0].efficacy - (self._aims.power or 0)
        if spent[-1] > self._allowed:
            slack = min(slack, 0) - (spent[-1] - self._allowed) / self._allowed
        if stops:  # they must not overlap the efficacy rule
            overlap = tallies[0].obeyed[thresholds.futile, CONFLICT].sum() / (
                tallies[0].trials or 1
            )
            slack = min(slack, 0) - overlap if overlap > 0 else slack
        return Candidate(x, written, results, spent, float(slack), cost_of(task, written, results))

    def _best(self) -> Candidate:
        return min(self._seen.values(), key=lambda candidate: candidate.rank)

    def _improve(self, start: Sequence[float], radius: float) -> None:
        from scipy import optimize

        optimize.minimize(
            lambda x: self._candidate(x).cost,
            np.array(start),
            method="COBYLA",
            constraints={"type": "ineq", "fun": lambda x: 10 * self._candidate(x).slack},
            options={"rhobeg": radius, "tol": 4e-3, "maxiter": 20 + 16 * len(start)},
        )

    def _shift(self, start: Sequence[float], moved: range, precision: float) -> Candidate:
        """Move some levels together until the power target just holds."""
        x, along = np.array(start), np.isin(range(len(start)), moved)
        z = x[moved].min() if self._stops else x[moved.start]

        def shifted(first: float) -> Candidate:
            return self._candidate(x + along * (first - z))

        floor = LOWEST_FUTILITY if moved.stop > self._levels else LOWEST
        return shifted(lowest(lambda first: -shifted(first).slack, 0.0, z, precision, floor=floor))

    def _to_the_edge(self, start: Sequence[float] | None = None, precision: float = 2e-4) -> None:
        """Trade spare power for earlier stops, or the reverse. Futility is the cheaper to move."""
        if not self._aims.power or self._aims.objective not in SHORTEST:
            return
        start = start or self._best().x
        if (
            self._stops
            and self._shift(start, range(self._levels, self._free), precision).slack >= 0
        ):
            return
        if self._levels:
            self._shift(start, range(self._free), precision)

    def _start(self, level: float) -> Candidate:
        """With one interim level throughout, and any free futility off."""
        return self._candidate([level] * self._levels + [OFF] * self._stops)

    def _suggested(self, suggestion: Suggestion) -> Candidate:
        levels = suggestion.efficacy[self._thresholds.active[: self._levels]]
        stops = suggestion.futility[self._thresholds.futile[: self._stops]]
        times = _TIME_SCALE * suggestion.fractions if self._moves else np.empty(0)
        return self._candidate(np.r_[levels, stops, times])

    def _follow_the_approximation(self) -> bool:
        """Try its optimum, refit it there and try again. Whether that can be taken as the best."""
        seen = self._start(special.ndtri(1 - self._aims.alpha) + 0.6)
        for _ in range(2):
            model = Approximation(self._task, seen)
            suggestion = model.best(self._aims)
            seen = self._suggested(suggestion)
        self._to_the_edge(seen.x, 2e-3)
        for index in range(self._free):  # a step of the lattice may have left power to spare
            if self._best().slack > _SPARE_POWER + seen.noise / 2:
                self._shift(self._best().x, range(index, index + 1), 8e-3)
        best = self._best()
        close = CLOSE_FIT + 3 * best.noise
        is_close = model.misfit < close and best.cost < suggestion.cost + close
        return is_close and best.slack >= 0

    def _move_looks(self) -> None:
        """The steps in the objective trap a local search, so whole schedules are tried first."""
        looks, levels = self._task.design.looks, list(self._best().x[: self._free])
        own = [_TIME_SCALE * at / looks.at[-1] for at in looks.at[:-1]]
        for first in (0.25, 0.33, 0.41, 0.5):
            for bend in (1.0, 1.25) if len(own) > 1 else (1.0,):
                shares = (np.arange(len(own)) / len(own)) ** bend
                start = [*levels, *(_TIME_SCALE * (first + (1 - first) * shares))]
                self._candidate(start)
                self._to_the_edge(start)
        self._improve([*self._best().x, *own][: len(levels) + len(own)], 0.15)

    def near(self, start: Sequence[float]) -> Candidate:
        """The best design that differs from ``start`` only by a shift of its levels."""
        self._candidate(start)
        self._to_the_edge(precision=1e-3)
        return self._best()

    def run(self) -> Candidate:
        """The best design, or the nearest miss."""
        # Simulated trials are searched directly, but for futility, which has no other good start.
        is_guided = not self._assessor.resolution or self._aims.futility != "fixed"
        is_guided &= bool(self._free or self._moves)
        if is_guided and can_approximate(self._task) and self._follow_the_approximation():
            return self._best()
        lone = float(special.ndtri(1 - self._aims.alpha))
        for level in [*(lone + rise for rise in (0.6, 0.9, 1.3, 2.0)), OFF]:
            self._start(level)
        if self._aims.objective == "max_n":
            return self._best()
        for radius in (0.25, 0.08) if self._free else ():
            self._to_the_edge()
            self._improve(self._best().x, radius)
        if self._moves:
            self._move_looks()
        self._to_the_edge()
        self._start(HAYBITTLE)
        return self._best()
