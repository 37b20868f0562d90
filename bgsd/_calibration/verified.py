"""Calibration by simulation: search on one cache, and verify on fresh trials.

The winner of a search flatters itself, so the search aims one standard error inside each target. A
design is accepted only when fresh trials meet both; otherwise the aim moves further in. The
fresh trials may check alpha on a finer grid, and a control value that fails there joins the search.
"""

import dataclasses
import functools
import math
from collections.abc import Callable, Sequence

from scipy import special

from bgsd._base import checks as check
from bgsd._base.checks import InputError
from bgsd._calibration.assessors import LEAST_ERRORS, FromCache
from bgsd._calibration.search import Candidate, Search, complaint
from bgsd._calibration.splits import Splits
from bgsd._calibration.type1 import TypeIError, null_truths, simulated_error, simulated_values
from bgsd._design.design import Design, with_looks
from bgsd._design.looks import Looks
from bgsd._design.reshaping import even_places, least_size, rescaled, resized
from bgsd._design.scenario import Scenario
from bgsd._design.targets import Targets
from bgsd._engines.evaluate import Budget, evaluate
from bgsd._engines.result import Evaluation
from bgsd._engines.simulation import stream_of
from bgsd._models.common.truths import Truth

SEARCH_TRIALS = 200_000
_ROUNDS = 6
_PLACES = 12


def _smallest(solve: Callable[[float], Candidate], design: Design, aims: Targets) -> Candidate:
    """Scale the size as normal theory suggests, until the power is only just enough."""
    is_whole, size = design.looks.unit != "time", design.looks.at[-1]
    least = least_size(design) if is_whole else size / 1000
    most = min(64 * size, check.MAX_PATIENTS if is_whole else math.inf)
    if design.looks.unit == "patients" and design.timeline and design.timeline.patients:
        most = min(most, design.timeline.patients)
    tried: dict[float, Candidate] = {}
    z_alpha, goal = -special.ndtri(aims.alpha), aims.power or 0
    while size not in tried and len(tried) < 12:
        found = tried[size] = solve(size)
        if 0 <= found.power - goal < 0.015 * (1 - goal):
            break
        drift = max(z_alpha + special.ndtri(min(found.power, 0.9999)), 0.1)
        wanted = z_alpha + special.ndtri(goal + 0.007 * (1 - goal))
        size = min(max(size * min(max((wanted / drift) ** 2, 0.25), 4), least), most)
        enough = [own for own, each in tried.items() if each.power >= goal]
        short = [own for own in tried if own < min(enough, default=math.inf)]
        if enough and short and not max(short) < size < min(enough):
            size = (max(short) + min(enough)) / 2
        size = math.ceil(size) if is_whole else float(f"{size:.4g}")
    enough = [own for own, each in tried.items() if each.power >= goal]
    return tried[min(enough, default=max(tried))]


def calibrate_by_simulation(
    design: Design,
    scenarios: Sequence[Scenario],
    truth: Truth,
    aims: Targets,
    nulls: Sequence[Truth],
    budget: Budget,
) -> tuple[TypeIError, Evaluation]:
    """The calibrated design's results on fresh trials."""
    if aims.alpha * budget.trials < LEAST_ERRORS:
        problem = f"are too few to calibrate to an alpha of {aims.alpha:g}"
        raise InputError(
            "trials", budget.trials, f"{problem}; use {math.ceil(LEAST_ERRORS / aims.alpha):,}"
        )
    places = even_places(design, _PLACES) if aims.timing == "free" else None
    if places:  # looks by arm give way to their final allocation
        design = rescaled(design, design.looks.at)
    low, high = nulls[0].control, nulls[-1].control
    searched, splits = tuple(nulls), Splits(truth)

    @functools.lru_cache(1)
    def assessor(size: float, searched: tuple[Truth, ...]) -> FromCache:
        sized = resized(design, size)
        if places:
            sized = with_looks(sized, Looks(places, design.looks.unit))
        return FromCache(sized, searched, truth, budget)

    def solve(inside: Targets, searched: tuple[Truth, ...], size: float) -> Candidate:
        sized, cache = resized(design, size), assessor(size, searched)
        return Search(sized, inside, cache, inside.alpha, places=places, splits=splits).run()

    def error_of(chance: float) -> float:
        return math.sqrt(chance * (1 - chance) / budget.trials)

    goal = aims.power or 0.0
    alpha, power = aims.alpha - error_of(aims.alpha), goal + error_of(goal)
    for attempt in range(_ROUNDS):
        inside = dataclasses.replace(
            aims, alpha=max(alpha, 1e-5), power=aims.power and min(power, 1)
        )
        attempted = functools.partial(solve, inside, searched)
        is_sized = aims.objective == "max_n"
        found = _smallest(attempted, design, inside) if is_sized else attempted(design.looks.at[-1])
        if found.power < goal - 4 * error_of(goal):
            raise complaint(found.design, found.error, found.power, aims)
        fresh = Budget(2 * budget.trials, stream_of(f"verify {budget.seed} {attempt}") >> 33)
        controls = simulated_values(found.design, low, high, truth.scenario, 4)
        checked = null_truths(found.design, controls, truth.scenario)
        type1 = simulated_error(found.design, checked, fresh)
        result = evaluate(found.design, scenarios, method="simulation", **fresh._asdict())
        reached = result[truth.scenario.name]
        if type1.maximum <= aims.alpha and reached.efficacy >= goal:
            return type1, result
        if found.error > inside.alpha or (found.power < power and type1.maximum <= aims.alpha):
            break  # the search has nothing more to give
        if type1.maximum > aims.alpha:
            worst = next(null for null in checked if null.control == type1.at)
            if any(math.isclose(worst.control, null.control) for null in searched):
                alpha -= error_of(aims.alpha)
            else:
                searched += (worst,)
        power += error_of(goal) * (reached.efficacy < goal)
    hint = " The search keeps a margin for Monte Carlo error, so more trials may close the gap."
    raise complaint(found.design, type1.maximum, reached.efficacy, aims, hint)
