"""How far a scenario's own trials are from normal theory.

That takes z, an estimate's error over its standard error, to have mean 0 and SD 1, and to be correlated
between two looks as the root of the ratio of their information.
"""

import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from bgsd._base.notes import Note, as_warning
from bgsd._base.runtime import Array
from bgsd._design.design import Design, plan_of
from bgsd._design.endpoint import outcome_of
from bgsd._design.own_trials import OwnTrials
from bgsd._design.scenario import Scenario, with_own_trials

_MANY_FAILED = 0.05
_OTHER_ERROR = 1.2  # a factor on the planned standard error, which is one of 1.44 on the size


def _places(design: Design, table: OwnTrials) -> list[int]:
    """Of the design's looks among the table's."""
    sizes = sorted({look.at for look in plan_of(design).every_look})
    return list(map(table.nearest, sizes))


def _correlation(before: Array, now: Array) -> float:
    both = ~np.isnan(before + now)
    return float(np.corrcoef(before[both], now[both])[0, 1]) if both.sum() > 2 else math.nan


def _implied_sd(table: OwnTrials, place: int) -> float:
    """With looks by information, it is 1 if the table has the planned information."""
    return math.sqrt(table.looks[place] / table.information[place])


def _by_look(design: Design, scenario: Scenario) -> Iterator[dict[str, Any]]:
    table, before = scenario.simulated, None
    errors = table.estimates - outcome_of(design.endpoint).contrast.link.forward(scenario.effect)
    for place in _places(design, table):
        z, is_fitted = errors[place] / table.errors[place], table.is_fitted[place]
        found = dict.fromkeys(["bias", "mean_z", "sd_z", "correlation", "theory", "sd"], math.nan)
        if is_fitted.sum() > 1:
            found["bias"], found["mean_z"] = errors[place, is_fitted].mean(), z[is_fitted].mean()
            found["sd_z"], found["sd"] = z[is_fitted].std(ddof=1), _implied_sd(table, place)
        if before is not None:
            found["correlation"] = _correlation(errors[before] / table.errors[before], z)
            found["theory"] = math.sqrt(table.information[before] / table.information[place])
        if design.looks.unit == "information":
            found["sd"] = math.nan
        found["correlation_in_theory"], found["implied_sd"] = found.pop("theory"), found.pop("sd")
        numbers = {key: float(own) if math.isfinite(own) else None for key, own in found.items()}
        place_and_size = {"scenario": scenario.name, design.looks.unit: table.looks[place]}
        yield (
            place_and_size | {"trials": table.count, "failed": float(table.failed[place])} | numbers
        )
        before = place


def diagnosis(design: Design, scenarios: Sequence[Scenario]) -> list[dict[str, Any]]:
    """A row for each scenario that has its own trials, and each look."""
    with np.errstate(all="ignore"):
        return [row for own in with_own_trials(scenarios) for row in _by_look(design, own)]


def doubts_about_trials(design: Design, scenarios: Sequence[Scenario]) -> Iterator[Note]:
    for scenario in with_own_trials(scenarios):
        table, places = scenario.simulated, _places(design, scenario.simulated)
        if table.failed[worst := max(places, key=table.failed.__getitem__)] > _MANY_FAILED:
            yield as_warning(
                f"In scenario '{scenario.name}', {table.failed[worst]:.1%} of the fits failed at the look at "
                f"{table.looks[worst]:,.10g}. Such a look decides nothing here, so the results hold only if "
                "the real trial would do the same."
            )
    implied = {
        own.name: _implied_sd(own.simulated, _places(design, own.simulated)[-1])
        for own in with_own_trials(scenarios)
    }
    planned = getattr(design.endpoint, "sd", None)
    gaps = {name: abs(math.log(sd / (planned or 1))) for name, sd in implied.items() if sd > 0}
    if gaps and min(gaps.values()) > math.log(_OTHER_ERROR):
        name = min(gaps, key=gaps.__getitem__)
        said = f"have {implied[name] ** -2:.3g} times the information that the looks give"
        if planned:
            said = f"imply an `sd` of {implied[name]:.3g}, and the study has {planned:g}"
        yield as_warning(
            f"The trials of scenario '{name}' {said}. Normal theory and monitoring go by "
            "the study's."
        )
    for scenario in with_own_trials(scenarios):
        if scenario.simulated.is_accepted:
            yield Note(
                "`accept: bias` lets a table's estimates lie far from its scenario's effect."
            )
            return
