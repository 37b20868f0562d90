"""Find a design that meets its targets as written, exactly or by simulation.

The exact search holds alpha at some control values, and then bounds the error over the whole range. If
that finds a worse value, the value joins the search. `simulated.py` has the other search.
"""

from __future__ import annotations

import functools
import itertools
import math
from collections.abc import Sequence
from concurrent.futures import Executor
from typing import NamedTuple

import numpy as np

from bgsd._base.checks import InputError
from bgsd._base.notes import Note
from bgsd._base.progress import during, step
from bgsd._base.runtime import Array, serial_blas
from bgsd._calibration.choices import choices_made
from bgsd._calibration.intervals import Interval, Tidied, tidied
from bgsd._calibration.narrower import blaming_the_range, cost_of_range
from bgsd._calibration.nulls import edges_of
from bgsd._calibration.own_trials import on_own_trials
from bgsd._calibration.search import Schedules, Search, best_within, shortest_at_this_size
from bgsd._calibration.simulated import by_simulation
from bgsd._calibration.sizing import (
    first_size,
    for_the_scale,
    smallest_exactly,
)
from bgsd._calibration.specification import (
    Candidate,
    Specification,
    leaves_choices,
    specification_of,
)
from bgsd._calibration.thresholds import Exactly
from bgsd._calibration.type1 import (
    TypeIError,
    bounded_error,
    covering_values,
    null_truths,
    obstacle_between,
    spaced,
)
from bgsd._design.design import Design, looks_unit
from bgsd._design.endpoint import outcome_of
from bgsd._design.looks import CONTINUOUS
from bgsd._design.reshaping import least_size, resized
from bgsd._design.scenario import Scenario, with_own_trials
from bgsd._design.targets import Targets
from bgsd._engines.evaluate import (
    Budget,
    checked_budget,
    choose_method,
    evaluate,
    exact_obstacle,
    refuse_exact,
    say_not_exact,
    say_simulated,
)
from bgsd._engines.result import Evaluation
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
            if more := for_the_scale(spec, solve(size).design):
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
            found, written, type1, result, how = by_simulation(spec, budget, executor)
            notes += how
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
