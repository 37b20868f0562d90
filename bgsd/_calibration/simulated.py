"""Calibration by simulation.

The winner of a simulated search flatters itself, so the search aims inside each target. A design is accepted
only when fresh trials meet both, and otherwise the aim moves further in. They may check alpha on a finer
grid, and a control value that fails there joins the search.

Tilted trials make a search so precise that a near miss on fresh trials is nearly always their own noise. So
those then start fewer, and are doubled where they miss.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from concurrent.futures import Executor
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from bgsd._base.checks import InputError, Refusal
from bgsd._base.notes import Note, OnMethod
from bgsd._base.progress import announce, during, step
from bgsd._base.runtime import Array
from bgsd._calibration.intervals import Tidied, tidied
from bgsd._calibration.nulls import edges_of, is_true
from bgsd._calibration.reweighted import Reweighted, can_reweight
from bgsd._calibration.search import Schedules, Search, Solver, best_within, shortest_at_this_size
from bgsd._calibration.sizing import (
    first_size,
    for_the_scale,
    size_for,
    smallest_by_simulation,
)
from bgsd._calibration.specification import (
    Candidate,
    Specification,
    size_in_words,
    specification_of,
)
from bgsd._calibration.thresholds import LEAST_ERRORS, Exactly, FromCache
from bgsd._calibration.type1 import (
    TypeIError,
    curve_of,
    error_in,
    null_truths,
    simulated_values,
    spaced,
)
from bgsd._design.design import Design, as_tested, control_value, plan_of
from bgsd._design.endpoint import outcome_of
from bgsd._design.looks import Looks
from bgsd._design.reshaping import resized
from bgsd._design.scenario import Scenario
from bgsd._design.targets import Infeasible
from bgsd._engines.dispatch import simulated_plan
from bgsd._engines.evaluate import (
    Budget,
    evaluation,
)
from bgsd._engines.reported import truth_key
from bgsd._engines.result import (
    Evaluation,
    Performance,
    Tally,
    performance,
    rejection,
    standard_error,
)
from bgsd._engines.simulation import stream_of
from bgsd._models.common.sampling import TrueParameters
from bgsd._models.registry import model_of, overall_effect, truths_of

_ROUNDS = 6
_PLACES = 12
_KEPT_BYTES = 2**29


class _Effort(NamedTuple):
    """In trials for each scenario."""

    search: int
    fresh: int
    doublings: int
    aim: int
    """The search aims one standard error of so many trials inside each target."""

    @classmethod
    def of(cls, spec: Specification, trials: int) -> _Effort:
        if not can_reweight(spec):
            return cls(trials, 2 * trials, 0, trials)
        fresh = max(trials // 4, min(2 * trials, 50_000))
        return cls(fresh // 4, fresh, 3, 2 * fresh)


def _through_the_scenario(spec: Specification, grid: Array) -> Array:
    """With the scenario's own control value for the inner one nearest to it, so that they share trials."""
    control = spec.truths[0].control
    if len(grid) < 3 or not grid[0] < control < grid[-1]:
        return grid
    nearest = 1 + np.abs(grid[1:-1] - control).argmin()
    is_close = (
        abs(grid[nearest] - control) < np.abs(grid[[nearest - 1, nearest + 1]] - control).min() / 2
    )
    return np.where(is_close & (np.arange(len(grid)) == nearest), control, grid)


class _Cached:
    """Searches at any size, each on its own trials.

    A second attempt tries many of the first one's sizes, so as many sets are kept as fit in memory.
    """

    def __init__(self, spec: Specification, budget: Budget, executor: Executor | None) -> None:
        self._spec, self._budget, self._executor = spec, budget, executor
        self._kept: dict[tuple[Design, tuple[TrueParameters, ...]], FromCache | Reweighted] = {}

    def grid(self, design: Design) -> Array:
        """The few control values at which the search holds alpha."""
        ends, like = self._spec._replace(design=design).control_range, self._spec.truths[0].scenario
        grid = min(simulated_values(design, *ends, like, 4), spaced(design, *ends, 4), key=len)
        return _through_the_scenario(self._spec, grid)

    def _assessor(self, design: Design, nulls: Sequence[TrueParameters]) -> FromCache | Reweighted:
        spec = self._spec
        distinct = list({truth_key(design, own): own for own in (*nulls, *spec.held)}.values())
        if can_reweight(spec):
            return Reweighted(spec, design, distinct, self._budget)
        return FromCache(design, distinct, spec.truths, self._budget, self._executor, spec.claims)

    def _solver(self, design: Design, failed: Sequence[float]) -> Solver:
        """Alpha is also held at any control values in the range that have ``failed``."""
        grid, like = self.grid(design), self._spec.truths[0].scenario
        nulls = tuple(
            null_truths(design, np.unique(np.clip([*grid, *failed], *grid[[0, -1]])), like)
        )
        schedules = Schedules(design, _PLACES if self._spec.targets.timing == "free" else None)
        if (cache := self._kept.pop((design, nulls), None)) is None:
            while sum(own.nbytes for own in self._kept.values()) > _KEPT_BYTES:
                del self._kept[next(iter(self._kept))]
            cache = self._assessor(schedules.with_every_look(), nulls)
        self._kept[design, nulls] = cache
        return lambda spec, _: Search(spec, cache, spec.targets.alpha, schedules).run()

    def best(self, spec: Specification, failed: Sequence[float]) -> Candidate:
        def sized(size: float) -> Specification:
            return spec._replace(design=resized(spec.design, size))

        def solve(size: float) -> Candidate:
            found = best_within(sized(size), self._solver(sized(size).design, failed))
            step("Sizing")
            return found

        if spec.targets.objective != "max_n":
            return solve(spec.design.looks.at[-1])
        with during("Sizing", unit="sizes"):
            found = smallest_by_simulation(solve, spec, self._spec.targets)
            if found.slack >= 0 and (more := for_the_scale(spec, found.design)):
                found = solve(found.design.looks.at[-1] + more)
        least = sized(found.design.looks.at[-1])
        return shortest_at_this_size(
            least, found, lambda own, rival: self._solver(least.design, failed)(own, rival)
        )


class _FreshTrials:
    """A design's results on trials that had no part in its search. Each truth is simulated once."""

    def __init__(
        self, design: Design, budget: Budget, doublings: int, executor: Executor | None
    ) -> None:
        self.design, self._budget, self._doublings, self._executor = (
            design,
            budget,
            doublings,
            executor,
        )
        self._tallies: dict[object, Tally] = {}

    def _drawn(self, truth: TrueParameters, trials: int, part: int = 0) -> Tally:
        seed = self._budget.seed + part
        return simulated_plan(plan_of(self.design), [truth], trials, seed, self._executor)[0]

    def result(self, truth: TrueParameters) -> Performance:
        if (key := truth_key(self.design, truth)) not in self._tallies:
            self._tallies[key] = self._drawn(truth, self._budget.trials)
        return performance(self.design, truth, self._tallies[key])

    def settled(
        self, truth: TrueParameters, chance: Callable[[Performance], float], most: float
    ) -> float:
        """A chance that should be at ``most`` so much. The trials are doubled while it only just is not."""
        found, key = chance(self.result(truth)), truth_key(self.design, truth)
        while (trials := self._tallies[key].trials or 0) < self._budget.trials << self._doublings:
            if not most < found < most + 3 * standard_error(most, trials):
                break
            self._tallies[key] += self._drawn(truth, trials, trials // self._budget.trials)
            found = chance(self.result(truth))
        return found

    def evaluation(self, truths: Sequence[TrueParameters]) -> Evaluation:
        return evaluation(self.design, truths, list(map(self.result, truths)), self._budget)


def _errors(
    spec: Specification, fresh: _FreshTrials, claim: str, grid: Sequence[TrueParameters]
) -> tuple[float, TypeIError]:
    """A claim's greatest error among the null scenarios and the grid, and its error over the grid."""
    design, alpha = fresh.design, spec.targets.alpha

    def error(found: Performance) -> float:
        return rejection(design, found) if claim == "efficacy" else found.harm or 0

    held = (own for own in spec.held if not is_true(design, claim, own))
    worst = 0.0
    for own in (*held, *grid):  # once one has failed, the others need no more trials
        worst = max(
            worst, fresh.settled(own, error, alpha) if worst <= alpha else error(fresh.result(own))
        )
    return worst, error_in(fresh.evaluation(grid), design, edges_of(design, claim)[0])


def _needed_information(spec: Specification) -> float:
    """Of an estimate. Power is so regular in it that two sizes find it to about a thousandth."""
    (hoped,), targets, size = spec.truths, spec.targets, spec.design.looks.at[-1]
    for _ in range(2):
        own = spec._replace(design=resized(spec.design, size))
        nulls = null_truths(own.design, np.array([own.design.endpoint.goal]))
        assessor = Exactly(own.design, nulls, [hoped], False, spec.claims)
        power = Search(own, assessor, targets.alpha, Schedules(own.design)).run().power
        before, size = size, size_for(targets.power or 0, [(0, targets.alpha), (size, power)])
        if not 0.5 < size / before < 2:
            raise Infeasible("Normal theory finds no size nearby.")
        if abs(size / before - 1) < 0.05:
            break
    return size


def _with_normal_theory(spec: Specification) -> Specification:
    """Where trials are slow to draw, normal theory first finds about what size is needed."""
    design, truth, sampling = spec.design, spec.truths[0], model_of(spec.design).sampling
    if spec.targets.objective != "max_n" or (endpoint := sampling.as_estimate()) is None:
        return spec
    start = resized(design, first_size(spec))
    information = [sampling.effect_error(look, truth) ** -2 for look in plan_of(start).looks]
    with suppress(Refusal):  # as when two looks expect the same events
        theory = design.replace(
            endpoint=endpoint,
            looks=Looks([float(f"{own:.6g}") for own in information], "information"),
            prior=design.prior if outcome_of(design.endpoint).is_estimate else None,
            allocation=1.0,
            timeline=None,
            predictive=None,
        )
        hoped = truths_of(theory, Scenario("hoped", effect=overall_effect(design, truth)))
        unnamed = dict.fromkeys(["scenario", "control_range", "hold_in", "weights", "digits"])
        aims = spec.with_targets(timing="fixed", **unnamed).targets
        return spec._replace(information=_needed_information(specification_of(theory, hoped, aims)))
    return spec


def by_simulation(
    spec: Specification, budget: Budget, executor: Executor | None
) -> tuple[Candidate, Tidied, TypeIError, Evaluation, list[Note]]:
    """The best design found, the same as it is written, its results on fresh trials, and some notes."""
    targets, like, notes = spec.targets, spec.truths[0].scenario, list[Note]()
    if targets.alpha * budget.trials < LEAST_ERRORS:
        problem = f"are too few to calibrate to an alpha of {targets.alpha:g}"
        raise InputError(
            "trials", budget.trials, f"{problem}; use {math.ceil(LEAST_ERRORS / targets.alpha):,}"
        )
    if (spec := _with_normal_theory(spec)).information:
        about = size_in_words(spec.design, first_size(spec))
        announce(f"By normal theory the trial needs about {about}. Simulating, to correct that.")
        notes.append(OnMethod(f"The search started from the {about} that normal theory needs."))
    effort, failed = _Effort.of(spec, budget.trials), list[float]()
    caches = _Cached(spec, budget._replace(trials=effort.search), executor)

    def error_of(chance: float) -> float:
        return standard_error(chance, effort.aim)

    goal = targets.power or 0.0
    alpha, power = targets.alpha - error_of(targets.alpha), goal + error_of(goal)
    for attempt in range(_ROUNDS):
        inside = spec.with_targets(alpha=max(alpha, 1e-5), power=targets.power and min(power, 1))
        found = caches.best(inside, failed)
        design = (written := tidied(spec, found.design)).design
        if found.power < goal - 4 * error_of(goal):
            raise spec.failure(design, found.error, found.power)
        check = Budget(effort.fresh, stream_of(f"verify {budget.seed} {attempt}") >> 33)
        ends = spec._replace(design=design).control_range
        controls = _through_the_scenario(spec, simulated_values(design, *ends, like, 4))
        grid, fresh = (
            null_truths(design, controls, like),
            _FreshTrials(design, check, effort.doublings, executor),
        )
        error, worst = _errors(spec, fresh, "efficacy", grid)
        type1 = worst
        if "harm" in spec.claims and error <= targets.alpha:
            tested = _FreshTrials(as_tested(design, "harm"), check, effort.doublings, executor)
            error, worst = _errors(spec, tested, "harm", grid)
        reached = 1 - fresh.settled(spec.truths[0], lambda own: 1 - own.efficacy, 1 - goal)
        if error <= targets.alpha and reached >= goal:
            result = fresh.evaluation(spec.scenarios)
            return (
                found,
                written,
                type1,
                result,
                [OnMethod(_say_searched(spec, effort, type1)), *notes],
            )
        if found.error > inside.targets.alpha or (found.power < power and error <= targets.alpha):
            break  # the search has nothing more to give
        if error > targets.alpha:
            is_new = not np.isclose(worst.at, [*caches.grid(design), *failed], atol=0).any()
            if is_new and worst.maximum > targets.alpha:
                failed.append(worst.at)
            else:
                alpha -= error_of(targets.alpha)
        if reached < goal:
            power += error_of(goal)
    raise spec.failure(design, error, reached, is_noisy=True)


def _say_searched(spec: Specification, effort: _Effort, error: TypeIError) -> str:
    said = (
        f"The search used {effort.search:,} trials in each scenario, and the design was checked on "
        f"{effort.fresh:,} fresh ones."
    )
    if can_reweight(spec):
        said = (
            f"The search used importance sampling on {effort.search:,} trials at each null. The design was "
            f"checked on {effort.fresh:,} fresh ones in each scenario, and on more after a near miss."
        )
    if error.design.endpoint.goal is None:
        count = len(curve_of(error))
        said += f" Alpha was checked on a grid of {count} {control_value(error.design, count)}, not bounded."
    return said
