"""The search for the best design of one maximum size.

Its free values are interim levels of efficacy, then of futility, then times of looks. Whatever they are,
the last threshold is the lowest that holds alpha, which leaves power as the only constraint. Counts make
every quantity a step function, so the best feasible design seen is kept.

A local search of a step function can miss what the search of a narrower family of boundaries finds at once.
So those are run too, unless the normal approximation puts them well behind.
"""

import itertools
import math
from collections.abc import Callable, Sequence

import numpy as np
from scipy import special

from bgsd._base.progress import during, step
from bgsd._base.runtime import Array
from bgsd._calibration.approximation import CLOSE_FIT, MOST_LOOKS, NormalApproximation, Suggestion
from bgsd._calibration.specification import (
    SHORTEST,
    Candidate,
    Specification,
    cost_of,
    has_several_thresholds,
)
from bgsd._calibration.thresholds import (
    HAYBITTLE,
    LOWEST,
    LOWEST_FUTILITY,
    OFF,
    Assessor,
    Levels,
    Thresholds,
    lowest,
)
from bgsd._design.design import Design, plan_of, with_looks
from bgsd._design.looks import CONTINUOUS, Looks
from bgsd._design.reshaping import has_one_ratio, nearest_places, on_places, rescaled
from bgsd._design.rules import Predictive
from bgsd._design.targets import Spending, Targets
from bgsd._engines.result import performance

_PLACES = 200  # for looks that need not be whole


def _even_places(design: Design, count: int) -> list[float]:
    """Evenly spaced places, and the design's own in place of any that are near them."""
    own, step = design.looks.at, design.looks.at[-1] / count
    even = [k * step for k in range(1, count) if np.abs(np.array(own) - k * step).min() > step / 2]
    rounded = [
        float(f"{at:.4g}") if design.looks.unit in CONTINUOUS else math.ceil(at) for at in even
    ]
    return sorted({*rounded, *own})


def _lanes(design: Design, places: list[float]) -> list[list[tuple[int, int]]]:
    """For each look, arm sizes in its own ratio, such that one trial can pass through them all."""
    own, at = design.arm_sizes, np.array(design.looks.at)
    lanes = [[sizes] for sizes in own]
    for place in sorted(set(places) - set(at), key=lambda place: np.abs(at[:-1] - place).min()):
        for look in np.argsort(np.abs(at[:-1] - place)):
            control = round(place * own[look][0] / at[look])
            sizes = (control, int(place) - control)
            before = max(map(sum, lanes[look - 1])) if look else 0
            steps = [np.subtract(other, sizes) for lane in lanes for other in lane]
            if before < place < min(map(sum, lanes[look + 1])) and min(map(np.prod, steps)) > 0:
                lanes[look].append(sizes)
                break
    return lanes


class Schedules:
    """Looks fall on any whole numbers, on about ``count`` even places, or on the ``places`` given."""

    def __init__(
        self, design: Design, count: int | None = None, places: list[float] | None = None
    ) -> None:
        self._design, self._has_no_others = design, bool(places)
        count = count or (_PLACES if design.looks.unit in CONTINUOUS else None)
        self._places = places or (_even_places(design, count) if count else None)
        is_uneven = not has_one_ratio(design)
        self._lanes = _lanes(design, self._places) if self._places and is_uneven else None

    def _with_sizes(self, sizes: list[tuple[int, int]]) -> Design:
        control, treatment = zip(*sizes, strict=True)
        return with_looks(self._design, Looks.by_arm(control, treatment))

    def with_every_look(self) -> Design:
        """A design that looks at all the places."""
        if self._lanes:
            return self._with_sizes(sorted(sizes for lane in self._lanes for sizes in lane))
        if not self._places:
            return self._design
        whole = rescaled(self._design, self._design.looks.at)
        if plan_of(whole).branches:  # a follow-up may begin at any of them
            whole = whole.replace(predictive=Predictive(stop_enrolment_above=0.5))
        return with_looks(whole, Looks(self._places, whole.looks.unit))

    def nearest(self, fractions: Array) -> Design:
        """The design with its interim looks near these fractions of the last."""
        last = self._design.looks.at[-1]
        if self._lanes:
            wanted = zip(self._lanes, [*np.sort(fractions) * last, last], strict=True)
            return self._with_sizes(
                [lane[np.abs(np.sum(lane, axis=1) - at).argmin()] for lane, at in wanted]
            )
        if self._has_no_others and self._places:
            return on_places(self._design, fractions * last, self._places)
        places = self._places or range(1, int(last) + 1)
        return rescaled(self._design, nearest_places(fractions * last, places))


_TIME_SCALE = 4.0  # a quarter of the trial counts as much as one unit of z
_SPARE_POWER = 3e-4
_FAR_BEHIND = 0.04  # of a full trial; twice what a local search has been seen to gain


def _can_approximate(spec: Specification) -> bool:
    return spec.targets.objective in SHORTEST and 1 < len(spec.design.looks) <= MOST_LOOKS


def _most_steps(values: int) -> int:
    """Of one local search."""
    return 20 + 16 * values


class Search:
    """For a type I error of at most ``allowed``."""

    def __init__(
        self, spec: Specification, assessor: Assessor, allowed: float, schedules: Schedules
    ) -> None:
        self._spec, self._targets = spec, spec.targets
        self._assessor, self._allowed, self._schedules = assessor, allowed, schedules
        self._thresholds = Thresholds(spec, assessor, allowed)
        interim = len(self._thresholds.active) - 1
        optimised = self._targets.objective not in (None, "max_n")
        counts = {"free": interim, "haybittle_peto": min(interim, optimised)}
        self._levels = counts.get(str(self._targets.boundary), 0)
        self._stops = len(self._thresholds.futile) if self._targets.futility == "free" else 0
        self._free = self._levels + self._stops
        self._moves = self._targets.timing == "free" and len(spec.design.looks) > 1
        self._seen: dict[tuple[float, ...], Candidate] = {}

    def _candidate(self, values: Sequence[float] | Array) -> Candidate:
        floors = np.full(len(values), LOWEST)
        floors[self._levels : self._free] = LOWEST_FUTILITY
        x = tuple(np.clip(values, floors, OFF).tolist())
        if x not in self._seen:
            beta = 1 - (self._targets.power or 0)
            found = self._evaluated(x, beta)
            # At the very size that beta spending calls for, rounding must not decide the outcome.
            if isinstance(self._targets.futility, Spending) and -5e-6 < found.slack < 0:
                found = self._evaluated(x, 0.9995 * beta)
            self._seen[x] = found
            step("Searching")
        return self._seen[x]

    def _evaluated(self, x: tuple[float, ...], beta: float) -> Candidate:
        spec, thresholds, design = self._spec, self._thresholds, self._spec.design
        interim, stops = list(x[: self._levels]), list(x[self._levels : self._free])
        if times := x[self._free :]:
            design = self._schedules.nearest(np.array(times) / _TIME_SCALE)
        if self._targets.boundary == "haybittle_peto":
            interim = (interim or [HAYBITTLE]) * (len(thresholds.active) - 1)
        levels = thresholds.completed(design, interim, stops, beta)
        written, spent = thresholds.written(design, levels), thresholds.alpha_spent(design, levels)
        tallies = self._assessor.tallies(written)
        results = [performance(written, *pair) for pair in zip(spec.truths, tallies, strict=True)]
        slack = results[0].efficacy - (self._targets.power or 0)
        if spent[-1] > self._allowed:
            slack = min(slack, 0) - (spent[-1] - self._allowed) / self._allowed
        if stops:  # they must not overlap the efficacy rule
            overlap = thresholds.overlap(written, tallies[0])[thresholds.futile].sum()
            slack = min(slack, 0) - overlap if overlap > 0 else slack
        found = Candidate(x, written, results, spent, float(slack), cost_of(spec, written, results))
        if self._targets.objective == "max_n" and not self._assessor.resolution:
            return found._replace(next_lower=self._next_lower(design, levels, found.error))
        return found

    def _next_lower(
        self, design: Design, levels: Levels, held: float
    ) -> tuple[float, float] | None:
        """The error and the power just below the last threshold, if alpha is what stops it there."""
        lower = self._thresholds.next_lower(levels)
        error = float(self._thresholds.alpha_spent(design, lower)[-1])
        if not held <= self._allowed < error:
            return None
        written = self._thresholds.written(design, lower)
        tally = self._assessor.tallies(written)[0]
        return error, performance(written, self._spec.truths[0], tally).efficacy

    def _best(self) -> Candidate:
        return min(self._seen.values(), key=lambda candidate: candidate.rank)

    def _improve(self, start: Sequence[float], radius: float) -> None:
        from scipy import optimize

        optimize.minimize(
            lambda x: self._candidate(x).cost,
            np.array(start),
            method="COBYLA",
            constraints={"type": "ineq", "fun": lambda x: 10 * self._candidate(x).slack},
            options={"rhobeg": radius, "tol": 4e-3, "maxiter": _most_steps(len(start))},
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
        if not self._targets.power or self._targets.objective not in SHORTEST:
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

    def _follow_the_approximation(self, rival: Candidate | None) -> bool:
        """Try its optimum, refit it there and try again. Whether that settles the search.

        It does if the fit is close, or if it and the engine both put the ``rival`` far ahead. Where
        results are smooth, a close fit that cannot beat the rival is enough.
        """
        seen = self._start(special.ndtri(1 - self._targets.alpha) + 0.6)
        for _ in range(2):
            model = NormalApproximation(self._spec, seen)
            suggestion = model.best(self._targets)
            seen = self._suggested(suggestion)
        self._to_the_edge(seen.x, 2e-3)
        for index in range(self._free):  # a step of the lattice may have left power to spare
            if self._best().slack > _SPARE_POWER + seen.noise / 2:
                self._shift(self._best().x, range(index, index + 1), 8e-3)
        best = self._best()
        close = CLOSE_FIT + 3 * best.noise
        is_close = model.misfit < close and best.cost < suggestion.cost + close
        if rival is None or rival.slack < 0:
            return is_close and best.slack >= 0
        if (
            self._assessor.is_smooth
            and model.misfit < close
            and suggestion.cost > rival.cost - 1e-3
        ):
            return True
        is_far = min(best.cost, suggestion.cost) > rival.cost + max(model.misfit, _FAR_BEHIND)
        return (is_close or is_far) and best.slack >= 0

    def _move_looks(self) -> None:
        """The steps in the objective trap a local search, so whole schedules are tried first."""
        looks, levels = self._spec.design.looks, list(self._best().x[: self._free])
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

    def run(self, rival: Candidate | None = None) -> Candidate:
        """The best design, or the nearest miss."""
        # Simulated trials are searched directly, but for futility, which has no other good start.
        is_guided = not self._assessor.resolution or self._targets.futility != "fixed"
        is_guided &= bool(self._free or self._moves)
        if is_guided and _can_approximate(self._spec) and self._follow_the_approximation(rival):
            return self._best()
        lone = float(special.ndtri(1 - self._targets.alpha))
        for level in [*(lone + rise for rise in (0.6, 0.9, 1.3, 2.0)), OFF]:
            self._start(level)
        if self._targets.objective == "max_n":
            return self._best()
        with during("Searching", unit="boundaries"):
            for radius in (0.25, 0.08) if self._free else ():
                self._to_the_edge()
                self._improve(self._best().x, radius)
            if self._moves:
                self._move_looks()
            self._to_the_edge()
        self._start(HAYBITTLE)
        return self._best()


Solver = Callable[[Specification, Candidate | None], Candidate]
"""Searches one family. It need not finish with a design that cannot beat the rival given."""

_SPENDING = (Spending("obrien_fleming"), Spending("pocock"))


def _narrower(spec: Specification) -> list[Specification]:
    """The families that this one contains."""
    targets = spec.targets
    if len(spec.design.looks) == 1:
        return []
    boundaries: list[str | Spending] = [targets.boundary]
    if targets.boundary == "free" and has_several_thresholds(spec.design):
        boundaries += ["constant", "haybittle_peto", *_SPENDING]
    elif targets.boundary == "haybittle_peto" and targets.objective not in (None, "max_n"):
        boundaries += ["constant"]
    futilities = [targets.futility]
    # Where only power counts, no futility rule that may be ignored does better than none.
    if targets.futility == "free" and (targets.objective in SHORTEST or spec.design.binding):
        futilities += ["fixed", *_SPENDING]
    timings = dict.fromkeys([targets.timing, "fixed"])
    return [
        spec.with_targets(boundary=boundary, futility=futility, timing=timing)
        for timing, futility, boundary in itertools.product(timings, futilities, boundaries)
    ][1:]


def _is_behind(model: NormalApproximation, spec: Specification, best: Candidate) -> bool:
    """Even with the benefit of the doubt; or, on simulated trials, not ahead by more than noise."""
    allowance = 0.001 + 2 * model.misfit
    if best.noise and model.misfit < CLOSE_FIT + 3 * best.noise:
        return model.best(spec.targets).cost > best.cost - best.noise
    return (
        math.isfinite(allowance)
        and model.best(spec.targets, ease=allowance).cost > best.cost + allowance
    )


def best_within(spec: Specification, solve: Solver) -> Candidate:
    """For the smallest size, any design that meets the targets will do."""
    best, others = solve(spec, None), _narrower(spec)
    model = NormalApproximation(spec, best) if others and _can_approximate(spec) else None
    behind: list[Targets] = []  # the families within one that is behind
    for other in others:
        if best.slack >= 0 and spec.targets.objective == "max_n":
            break
        if other.targets in behind:
            continue
        if best.slack >= 0 and model is not None and _is_behind(model, other, best):
            behind += [own.targets for own in _narrower(other)]
        else:
            best = min(best, solve(other, best), key=lambda candidate: candidate.rank)
    return best


def shortest_at_this_size(spec: Specification, found: Candidate, solve: Solver) -> Candidate:
    """Once the smallest maximum is known, free futility and weights spend the power to spare."""
    if found.slack < 0 or (spec.targets.futility != "free" and spec.targets.weights is None):
        return found
    shortest = best_within(spec.with_targets(objective="expected_n"), solve)
    return shortest if shortest.slack >= 0 else found
