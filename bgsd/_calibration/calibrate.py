"""Find a design that meets its targets as written, exactly or by simulation.

The exact search holds alpha at some control values, and then bounds the error over the whole range. If
that finds a worse value, the value joins the search.

The winner of a simulated search flatters itself, so that search aims one standard error inside each target.
A design is accepted only when fresh trials meet both, and otherwise the aim moves further in. The fresh
trials may check alpha on a finer grid, and a control value that fails there joins the search.
"""

from __future__ import annotations

import functools
import itertools
import math
from collections.abc import Sequence
from concurrent.futures import Executor
from typing import NamedTuple

import numpy as np
from scipy import special

from bgsd._base.checks import InputError
from bgsd._base.notes import Note, OnMethod
from bgsd._base.progress import during, step
from bgsd._base.runtime import Array, serial_blas
from bgsd._calibration.choices import choices_made
from bgsd._calibration.intervals import Interval, Tidied, tidied
from bgsd._calibration.narrower import blaming_the_range, cost_of_range
from bgsd._calibration.nulls import edges_of, is_true
from bgsd._calibration.own_trials import on_own_trials
from bgsd._calibration.search import Schedules, Search, Solver, best_within, shortest_at_this_size
from bgsd._calibration.sizing import first_size, smallest_by_simulation, smallest_exactly
from bgsd._calibration.specification import (
    Candidate,
    Specification,
    leaves_choices,
    specification_of,
)
from bgsd._calibration.thresholds import LEAST_ERRORS, Exactly, FromCache
from bgsd._calibration.type1 import (
    TypeIError,
    bounded_error,
    covering_values,
    curve_of,
    null_truths,
    obstacle_between,
    simulated_error,
    simulated_values,
    spaced,
)
from bgsd._design.design import Design, as_tested, control_value, looks_unit, plan_of
from bgsd._design.endpoint import outcome_of
from bgsd._design.looks import CONTINUOUS
from bgsd._design.reshaping import least_size, resized
from bgsd._design.scenario import Scenario, with_own_trials
from bgsd._design.targets import Targets
from bgsd._engines.dispatch import simulated_plan
from bgsd._engines.evaluate import (
    Budget,
    checked_budget,
    choose_method,
    evaluate,
    evaluation,
    exact_obstacle,
    refuse_exact,
    say_not_exact,
    say_simulated,
)
from bgsd._engines.result import Evaluation, Tally, performance, rejection, standard_error
from bgsd._engines.simulation import stream_of
from bgsd._models.common.exact import Obstacle
from bgsd._models.common.sampling import TrueParameters
from bgsd._models.registry import model_of, truths_of

_BOUND_TOLERANCE = 1e-6
_LONGEST_RANGE = 1000  # standard errors; a search evaluates the range many times over
_MOST_SMOOTH_VALUES = 100


def _spacing(design: Design) -> int:
    """Under a normal mixture, the exact method is slow unless both arms grow between looks."""
    exact = model_of(design).exact
    if exact.ignores_control or not exact.is_smooth:
        return 1
    return 1 + math.ceil(design.looks.at[-1] / max(min(design.arm_sizes[-1]), 1))


def _searched_values(design: Design, low: float, high: float, like: Scenario) -> Array:
    """The control values at which the search holds alpha, until the bound finds a worse one."""
    values = covering_values(design, low, high, like)
    if (length := (len(values) - 9) // 2) > _LONGEST_RANGE:
        problem = (
            f"spans {length:,} standard errors, past calibration's limit of {_LONGEST_RANGE:,}"
        )
        raise InputError("calibrate.control_range", [low, high], problem)
    if model_of(design).exact.is_smooth and len(values) > 4 * _MOST_SMOOTH_VALUES:
        return spaced(design, low, high, _MOST_SMOOTH_VALUES)
    return values


def _bounds(spec: Specification, design: Design) -> list[TypeIError]:
    """Bound the error of each claim that alpha must cover, efficacy's first."""
    where = (*spec._replace(design=design).control_range, spec.truths[0].scenario)
    edges = (edges_of(design, claim)[0] for claim in spec.claims)
    return [bounded_error(design, *where, _BOUND_TOLERANCE, edge) for edge in edges]


class _Certifier:
    """Searches families of one size, and records the bound of each design that it accepts."""

    def __init__(self, spec: Specification, bounds: dict[Design, TypeIError]) -> None:
        design, (low, high), exact = spec.design, spec.control_range, model_of(spec.design).exact
        self._spec, self._bounds, self._is_smooth = spec, bounds, exact.is_smooth
        self._like = spec.truths[0].scenario
        self._controls = _searched_values(design, low, high, self._like)
        ends = null_truths(design, self._controls[[0, -1]], self._like)
        obstacle = exact_obstacle(design, [*spec.truths, *spec.held, *ends])
        if obstacle and not exact.is_conditional:  # that is judged once the thresholds are known
            why = say_not_exact(obstacle)
            raise InputError("looks", design.looks.at, f"{why}; calibrate by simulation")
        # Room for the bound's tolerance, or for the quadrature error under a normal mixture.
        is_rough = (low < high or exact.is_smooth) and not exact.ignores_control
        self._allowed = spec.targets.alpha - (1.5 * _BOUND_TOLERANCE if is_rough else 1e-9)
        count = max(min(100, int(design.looks.at[-1]) // (2 * _spacing(design))), 1)
        self._schedules = Schedules(design, count if _spacing(design) > 1 else None)
        self._first = self._assessor(self._controls)

    def _assessor(self, controls: Array) -> Exactly:
        design = self._spec.design
        nulls = [*null_truths(design, controls, self._like), *self._spec.held]
        return Exactly(design, nulls, self._spec.truths, self._is_smooth, self._spec.claims)

    def solve(self, spec: Specification, rival: Candidate | None) -> Candidate:
        """Search, bound the error, and search again with the worst value added until it holds."""
        controls, room = self._controls, self._allowed
        found = Search(spec, self._first, room, self._schedules).run(rival)
        while found.slack >= 0 and (rival is None or found.rank < rival.rank):
            bounds = _bounds(spec, found.design)
            bound = max(bounds, key=lambda own: own.bound)
            if bound.bound <= spec.targets.alpha:
                self._bounds[found.design] = bounds[0]
                break
            if bound.at in controls:  # the engine's own error is what crosses alpha
                room -= bound.bound - spec.targets.alpha + 1e-9
            controls = np.union1d(controls, bound.at)
            found = Search(spec, self._assessor(controls), room, self._schedules).near(found.x)
        return found


def _for_the_scale(spec: Specification, design: Design) -> int:
    """The further patients or events that make up for the SD or the dispersion being estimated."""
    if not outcome_of(design.endpoint).estimates_scale:
        return 0
    last, z = plan_of(design).looks[-1], float(-special.ndtri(spec.targets.alpha))
    return math.ceil(last.at * model_of(design).sampling.cost_of_scale(last, spec.truths[0], z))


def _calibrate_exactly(spec: Specification) -> tuple[Candidate, Tidied, TypeIError, list[Note]]:
    """The best design found, the same as it is written, the bound on its error, and any notes."""
    bounds: dict[Design, TypeIError] = {}

    last, is_whole = spec.design.looks.at[-1], spec.design.looks.unit not in CONTINUOUS
    # Of the sizes tried.
    unit = 1 if is_whole else 10.0 ** (math.floor(math.log10(first_size(spec))) - 3)
    first = size = round(last / unit)
    least = min(_spacing(spec.design) * least_size(spec.design), size) if is_whole else 1

    def sized(steps: int) -> Specification:
        total = steps if is_whole else float(f"{steps * unit:.12g}")
        return spec._replace(design=resized(spec.design, total)) if steps != first else spec

    @functools.cache
    def solve(size: int) -> Candidate:
        found = best_within(sized(size), _Certifier(sized(size), bounds).solve)
        step("Sizing")
        return found

    if spec.targets.objective == "max_n":
        # Thresholds cut to a few digits, or tried from only a few starts, make a saw-tooth too.
        is_settled = not (spec.targets.digits or leaves_choices(spec.design, spec.targets))
        is_smooth = model_of(spec.design).exact.is_smooth and is_settled
        with during("Sizing", unit="sizes"):
            size, notes = smallest_exactly(solve, spec, unit, least, is_smooth)
            if more := _for_the_scale(spec, solve(size).design):
                size = next(own for own in itertools.count(size + more) if solve(own).slack >= 0)
                notes = []  # they are of the sizes next to the smaller one
        solver = _Certifier(sized(size), bounds).solve
        found = shortest_at_this_size(sized(size), solve(size), solver)
    else:
        found, notes = solve(size), []
    if found.slack < 0:
        raise spec.failure(found.design, found.error, found.power)
    written = tidied(spec, found.design)
    if written.design not in bounds:
        again = _bounds(spec, written.design)
        bounds[written.design] = again[0]
        if (
            max(own.bound for own in again) > spec.targets.alpha
        ):  # a tie that rounding error settles
            written = Tidied(found.design, {})
    return found, written, bounds[written.design], notes


_SEARCH_TRIALS = 200_000
_ROUNDS = 6
_PLACES = 12
_KEPT_BYTES = 2**29


class _Cached:
    """Searches at any size, each on its own cache of trials.

    A second attempt tries many of the first one's sizes, so as many caches are kept as fit in memory.
    """

    def __init__(self, spec: Specification, budget: Budget, executor: Executor | None) -> None:
        self._spec, self._budget, self._executor = spec, budget, executor
        self._kept: dict[tuple[Design, tuple[TrueParameters, ...]], FromCache] = {}

    def _solver(self, design: Design, failed: Sequence[float]) -> Solver:
        """Alpha is held at a few values across the range, and at any in it that have ``failed``."""
        low, high = self._spec._replace(design=design).control_range
        like = self._spec.truths[0].scenario
        grid = min(
            simulated_values(design, low, high, like, 4), spaced(design, low, high, 4), key=len
        )
        nulls = tuple(null_truths(design, np.unique(np.clip([*grid, *failed], low, high)), like))
        schedules = Schedules(design, _PLACES if self._spec.targets.timing == "free" else None)
        if (cache := self._kept.pop((design, nulls), None)) is None:
            while sum(own.nbytes for own in self._kept.values()) > _KEPT_BYTES:
                del self._kept[next(iter(self._kept))]
            spec, held = self._spec, (*nulls, *self._spec.held)
            cache = FromCache(
                schedules.with_every_look(),
                held,
                spec.truths,
                self._budget,
                self._executor,
                spec.claims,
            )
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
            if found.slack >= 0 and (more := _for_the_scale(spec, found.design)):
                found = solve(found.design.looks.at[-1] + more)
        least = sized(found.design.looks.at[-1])
        return shortest_at_this_size(
            least, found, lambda own, rival: self._solver(least.design, failed)(own, rival)
        )


def _tally(
    design: Design, budget: Budget, executor: Executor | None, truth: TrueParameters
) -> Tally:
    """One scenario of an evaluation, so that a design that fails is spared the others."""
    return simulated_plan(plan_of(design), [truth], budget.trials, budget.seed, executor)[0]


def _false_harm(
    spec: Specification, design: Design, budget: Budget, executor: Executor | None
) -> float:
    """Give its greatest chance among the null scenarios in which alpha is held."""
    tested, nulls = (
        as_tested(design, "harm"),
        (t for t in spec.held if not is_true(design, "harm", t)),
    )
    found = (performance(tested, own, _tally(tested, budget, executor, own)) for own in nulls)
    return max((own.harm or 0 for own in found), default=0)


def _calibrate_by_simulation(
    spec: Specification,
    truths: Sequence[TrueParameters],
    budget: Budget,
    executor: Executor | None,
) -> tuple[Candidate, Tidied, TypeIError, Evaluation]:
    """The best design found, the same as it is written, and the results of that on fresh trials."""
    targets, like = spec.targets, spec.truths[0].scenario
    if targets.alpha * budget.trials < LEAST_ERRORS:
        problem = f"are too few to calibrate to an alpha of {targets.alpha:g}"
        raise InputError(
            "trials", budget.trials, f"{problem}; use {math.ceil(LEAST_ERRORS / targets.alpha):,}"
        )
    failed, caches = list[float](), _Cached(spec, budget, executor)

    def error_of(chance: float) -> float:
        return standard_error(chance, budget.trials)

    goal = targets.power or 0.0
    alpha, power = targets.alpha - error_of(targets.alpha), goal + error_of(goal)
    for attempt in range(_ROUNDS):
        inside = spec.with_targets(alpha=max(alpha, 1e-5), power=targets.power and min(power, 1))
        found = caches.best(inside, failed)
        design = (written := tidied(spec, found.design)).design
        if found.power < goal - 4 * error_of(goal):
            raise spec.failure(design, found.error, found.power)
        fresh = Budget(2 * budget.trials, stream_of(f"verify {budget.seed} {attempt}") >> 33)
        ends = spec._replace(design=design).control_range
        checked = null_truths(design, simulated_values(design, *ends, like, 4), like)
        edges = (edges_of(design, claim)[0] for claim in spec.claims)
        type1, *others = (simulated_error(design, checked, fresh, executor, own) for own in edges)
        worst = max([type1, *others], key=lambda own: own.maximum)
        tally = functools.cache(functools.partial(_tally, design, fresh, executor))
        own, *held = (performance(design, t, tally(t)) for t in (spec.truths[0], *spec.held))
        reached, error = own.efficacy, max([worst.maximum, *(rejection(design, e) for e in held)])
        if others and error <= targets.alpha:
            error = max(error, _false_harm(spec, design, fresh, executor))
        if error <= targets.alpha and reached >= goal:
            result = evaluation(design, truths, list(map(tally, truths)), fresh)
            return found, written, type1, result
        if found.error > inside.targets.alpha or (found.power < power and error <= targets.alpha):
            break  # the search has nothing more to give
        if error > targets.alpha:
            is_new = not np.isclose(worst.at, [*spaced(design, *ends, 4), *failed], atol=0).any()
            if is_new and worst.maximum > targets.alpha:
                failed.append(worst.at)
            else:
                alpha -= error_of(targets.alpha)
        if reached < goal:
            power += error_of(goal)
    raise spec.failure(design, error, reached, is_noisy=True)


class Found(NamedTuple):
    """A calibrated design's results; ``type1`` carries the design."""

    type1: TypeIError
    evaluation: Evaluation
    power: float
    expected_n: float
    notes: tuple[str, ...]
    intervals: dict[str, list[Interval | None]]


def _obstacle(
    spec: Specification, error: TypeIError, truths: Sequence[TrueParameters]
) -> Obstacle | None:
    """New thresholds or looks may take a design beyond the exact method."""
    return exact_obstacle(error.design, [*spec.truths, *spec.held, *truths]) or obstacle_between(
        error
    )


def _on_own_trials(spec: Specification, given: Targets, budget: Budget) -> Found:
    with serial_blas():
        found, notes = on_own_trials(spec)
    design, name = found.design, spec.truths[0].scenario.name
    result = evaluate(design, [own.scenario for own in spec.scenarios], **budget._asdict())
    said = (*choices_made(spec, given, found, Tidied(design, {})), *notes)
    own = result[name]
    return Found(_bounds(spec, design)[0], result, own.efficacy, own.expected_n, said, {})


def find_design(
    design: Design,
    scenarios: Scenario | Sequence[Scenario],
    targets: Targets,
    method: str,
    trials: int | None,
    seed: int,
    executor: Executor | None,
) -> Found:
    budget = checked_budget(design, _SEARCH_TRIALS if trials is None else trials, seed)
    truths = truths_of(design, scenarios)
    spec = specification_of(design, truths, targets)
    like, (low, high) = spec.truths[0].scenario, spec.control_range
    null_truths(design, np.array([low, high]), like)
    nulls = null_truths(design, spaced(design, low, high, 4), like)
    asked = method
    if with_own_trials(own.scenario for own in truths):
        choose_method(asked, [design], truths)
        return _on_own_trials(spec, targets, budget)
    first = resized(design, first_size(spec))
    method, notes = choose_method(asked, [first], [*spec.truths, *spec.held, *nulls])
    with blaming_the_range(spec):
        if method == "exact":
            with serial_blas():  # set once here, since each change of BLAS's threads costs time
                found, written, type1, notes = _calibrate_exactly(spec)
            final = spec._replace(design=type1.design).control_range
            nulls = null_truths(design, spaced(design, *final, 4), like)
            if obstacle := _obstacle(spec, type1, nulls):
                refuse_exact(asked, obstacle, is_calibrated=True)
                method = "simulation"
                notes = [Note(say_simulated(obstacle, is_calibrated=True))]
        if method == "exact":
            result = evaluate(
                written.design, scenarios, trials=trials, seed=seed, executor=executor
            )
        else:
            found, written, type1, result = _calibrate_by_simulation(spec, truths, budget, executor)
            notes.append(OnMethod(_say_searched_by_simulation(budget.trials, type1)))
    own = result[like.name]
    if result.method != method:  # another scenario had to be simulated
        own = evaluate(written.design, like)[0]
    if targets.objective == "max_n" and outcome_of(design.endpoint).estimates_scale:
        notes.append(
            Note(
                f"The size includes a few {looks_unit(written.design)} beyond what the power "
                "shown needs. They make up for what a real look loses by estimating its scale."
            )
        )
    said = (
        *cost_of_range(spec, written.design),
        *choices_made(spec, targets, found, written),
        *notes,
    )
    return Found(type1, result, own.efficacy, own.expected_n, said, written.intervals)


def _say_searched_by_simulation(trials: int, error: TypeIError) -> str:
    said = (
        f"The search used {trials:,} trials in each scenario, and the design was checked on "
        f"{error.trials:,} fresh ones."
    )
    if error.design.endpoint.goal is None:
        count = len(curve_of(error))
        said += f" Alpha was checked on a grid of {count} {control_value(error.design, count)}, not bounded."
    return said
