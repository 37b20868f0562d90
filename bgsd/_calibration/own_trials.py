"""Calibration on the scenarios' own trials.

Alpha is held exactly under normal theory, and one standard error inside on each null scenario's trials. Power
is aimed as far inside. A search that is free to choose fits the trials' noise, by up to three quarters of a
standard error, and no fresh trials can check it. So it aims two inside. Looks are chosen among the tables'.
"""

import bisect
import functools
import math
from collections.abc import Sequence

import numpy as np
from cachetools import LRUCache

from bgsd._base.checks import InputError, in_words
from bgsd._base.notes import Note, OnMethod
from bgsd._base.progress import during, step
from bgsd._base.runtime import Array
from bgsd._calibration.search import Schedules, Search, Solver, best_within, shortest_at_this_size
from bgsd._calibration.specification import (
    Candidate,
    NearMiss,
    Specification,
    leaves_choices,
    say_infeasible,
)
from bgsd._calibration.thresholds import LEAST_ERRORS, Assessor, Exactly, FromCache
from bgsd._calibration.type1 import null_truths
from bgsd._design.design import Design
from bgsd._design.own_trials import shared_looks
from bgsd._design.reshaping import resized_among
from bgsd._engines.evaluate import Budget, exact_obstacle, say_not_exact
from bgsd._engines.result import Tally, standard_error
from bgsd._models.common.sampling import TrueParameters

_UNUSED = Budget(1, 0)  # since nothing is drawn
_ENGINE_ERROR = 1e-9


def _replayed(truths: Sequence[TrueParameters]) -> list[TrueParameters]:
    return [own for own in truths if own.scenario.simulated]


def _errors_inside(spec: Specification) -> int:
    return 2 if leaves_choices(spec.design, spec.targets) else 1


def _allowance(spec: Specification, chance: float, truth: TrueParameters) -> float:
    table = truth.scenario.simulated
    return _errors_inside(spec) * standard_error(chance, table.count) if table else 0


class _OnOwnTrials:
    """An `Assessor` whose errors are scaled, so that each null is at its own aim when they are at alpha."""

    is_smooth = False

    def __init__(self, spec: Specification, design: Design) -> None:
        alpha, goal = spec.targets.alpha, np.array([design.endpoint.goal])
        in_theory = [
            *null_truths(design, goal),
            *(t for t in spec.held if not t.scenario.simulated),
        ]
        if obstacle := exact_obstacle(design, in_theory):
            raise InputError("looks", design.looks.at, f"{say_not_exact(obstacle)}; keep fewer")
        theory = Exactly(design, in_theory, [], True, spec.claims)
        self._nulls: list[tuple[Assessor, float]] = [(theory, alpha - _ENGINE_ERROR)]
        for own in _replayed(spec.held):
            aim = alpha - _allowance(spec, alpha, own)
            self._nulls.append((FromCache(design, [own], [], _UNUSED, None, spec.claims), aim))
        self._others: list[Assessor] = [
            FromCache(design, [], [own], _UNUSED, None)
            if own.scenario.simulated
            else Exactly(design, in_theory, [own], True)
            for own in spec.truths
        ]
        self._alpha = alpha
        self.resolution = max(own.resolution for own in (*dict(self._nulls), *self._others))

    def errors(self, design: Design, looks: int | None = None) -> Array:
        return np.vstack(
            [own.errors(design, looks) * self._alpha / aim for own, aim in self._nulls]
        )

    def tallies(self, design: Design, looks: int | None = None) -> list[Tally]:
        return [own.tallies(design, looks)[0] for own in self._others]


class _AtAnyLooks:
    """The same, for whichever looks a search tries."""

    is_smooth = False

    def __init__(self, spec: Specification) -> None:
        self._spec, self._kept = spec, LRUCache[object, _OnOwnTrials](8)
        self.resolution = self._for(spec.design).resolution

    def _for(self, design: Design) -> _OnOwnTrials:
        if design.looks not in self._kept:
            self._kept[design.looks] = _OnOwnTrials(self._spec, design)
        return self._kept[design.looks]

    def errors(self, design: Design, looks: int | None = None) -> Array:
        return self._for(design).errors(design, looks)

    def tallies(self, design: Design, looks: int | None = None) -> list[Tally]:
        return self._for(design).tallies(design, looks)


def _require_enough(spec: Specification) -> None:
    """Each table must show its rarer outcome often enough to measure."""
    alpha, power = spec.targets.alpha, spec.targets.power
    needs = [(own, alpha, f"an alpha of {alpha:g}") for own in _replayed(spec.held)]
    if power:
        needs += [(own, 1 - power, f"a power of {power:g}") for own in _replayed(spec.truths[:1])]
    for truth, chance, target in needs:
        table, least = truth.scenario.simulated, math.ceil(LEAST_ERRORS / chance - 1e-9)
        if table.count < least:
            problem = (
                f"has {table.count:,} trials, which are too few to calibrate to {target}; simulate at least "
                f"{least:,}"
            )
            raise InputError(f"scenarios.{truth.scenario.name}.simulated", table.name, problem)


def _solver(spec: Specification, places: Sequence[float]) -> Solver:
    last = spec.design.looks.at[-1]
    is_free = spec.targets.timing == "free"
    schedules = Schedules(
        spec.design, places=[at for at in places if at <= last] if is_free else None
    )
    assessor = _AtAnyLooks(spec)
    return lambda own, _: Search(own, assessor, own.targets.alpha, schedules).run()


def on_own_trials(asked: Specification) -> tuple[Candidate, list[Note]]:
    _require_enough(asked)
    places = shared_looks(own.scenario.simulated for own in _replayed(asked.scenarios))
    design, power = asked.design, asked.targets.power
    spec = asked.with_targets(power=power and power + _allowance(asked, power, asked.truths[0]))
    is_sized = spec.targets.objective == "max_n"
    sizes = places[len(design.looks) - 1 :] if is_sized else [design.looks.at[-1]]
    is_moved = is_sized or spec.targets.timing == "free"

    def sized(size: float) -> Specification:
        return spec._replace(design=resized_among(design, size, places)) if is_moved else spec

    @functools.cache
    def solve(size: float) -> Candidate:
        step("Sizing")
        return best_within(sized(size), _solver(sized(size), places))

    with during("Sizing", unit="sizes"):
        least = bisect.bisect_left(sizes[:-1], True, key=lambda size: solve(size).slack >= 0)
        found = solve(size := sizes[least] if sizes else design.looks.at[-1])
    if found.slack < 0:
        raise _failure(asked, spec, found)
    if is_sized:
        found = shortest_at_this_size(sized(size), found, _solver(sized(size), places))
    return found, [OnMethod(_say_searched(asked, is_moved)), *_left_to_theory(asked)]


def _in_words(spec: Specification) -> str:
    return ("one Monte Carlo error", "two Monte Carlo errors")[_errors_inside(spec) - 1]


def _failure(asked: Specification, aimed: Specification, found: Candidate) -> NearMiss:
    cause = "The tables have no larger look." if asked.targets.objective == "max_n" else ""
    if aimed.targets.power != asked.targets.power:
        cause += f" The aim is {_in_words(asked)} above the target of {asked.targets.power:.2%}."
    is_near = found.power >= (asked.targets.power or 0) and found.error <= asked.targets.alpha
    said = say_infeasible(
        found.design, found.error, found.power, aimed.targets, is_near, cause.strip()
    )
    return NearMiss(said, found.design)


def _say_searched(spec: Specification, is_moved: bool) -> str:
    names = [f"'{own.scenario.name}'" for own in _replayed(spec.held)]
    held = f", and {_in_words(spec)} inside it on the trials of {in_words(names)}" if names else ""
    return (
        f"The search held alpha under normal theory{held}. The results come from the trials that it "
        "searched, so they flatter it a little; new tables would check it."
        + " Its looks were chosen among those of the tables."
        * is_moved
    )


def _left_to_theory(spec: Specification) -> list[Note]:
    said = []
    if not _replayed(spec.held):
        said.append(
            "Alpha is held on no scenario's own trials, so it rests on normal theory alone."
        )
    if spec.targets.power and not _replayed(spec.truths[:1]):
        said.append(
            f"Scenario '{spec.truths[0].scenario.name}' has no trials of its own, so the power rests on "
            "normal theory."
        )
    return list(map(Note, said))
