"""Read a scenario's table of simulated trials, which has a row for each trial and look."""

import itertools
import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from bgsd._base import checks as check
from bgsd._base.checks import InputError
from bgsd._base.runtime import Array
from bgsd._design.own_trials import SIZE_HEADINGS, OwnTrials
from bgsd._study.data.estimates import USUAL_HEADINGS, VALUES, is_among
from bgsd._study.tables import cells
from bgsd._study.tables.formats import tables_of
from bgsd._study.tables.header import find_header
from bgsd._study.tables.table import Table
from bgsd._study.writing import protect, typed_path

_HEADINGS = {role: USUAL_HEADINGS[role] for role in (*VALUES, "se", "n", "events")}
_HEADINGS |= {"trial": ("trial", "sim"), "information": ("information",)}
_CARRY_ON = "Carry every trial to the last look as if it never stopped, or every result is biased"


def _advice(found: list[str]) -> str:
    return (
        "needs the columns trial, n or events, estimate or ratio or log_ratio, and se, and has "
        + (", ".join(found[:80]) or "none")
    )


def _table(tables: Sequence[Table], named: Mapping[str, str]) -> tuple[Table, dict[str, int]]:
    """With each role's column. A heading that the study names for its real looks outranks the usual ones."""
    names = {role: [*usual, *filter(None, [named.get(role)])] for role, usual in _HEADINGS.items()}
    sizes, values = (
        [name for role in roles for name in names[role]]
        for roles in (SIZE_HEADINGS.values(), VALUES)
    )
    layouts = list(itertools.product(names["trial"], sizes, values, names["se"]))
    table = find_header(tables, layouts, _advice, has_option=False)
    places = {
        role: table.find(name)
        for role, name in named.items()
        if role in _HEADINGS and cells.key(name) in table.keys
    }
    for role, usual in _HEADINGS.items():
        found = [k for k, key in enumerate(table.keys) if is_among(key, usual)]
        found = [] if role in places else [k for k in found if k not in places.values()]
        if len(found) > 1:
            headings = check.in_words([table.header[k] for k in found])
            raise InputError(table.source, None, f"has {headings} for {role}; keep one")
        places |= {role: found[0]} if found else {}
    if not len(table):
        raise InputError(table.source, None, "has no trials")
    return table, places


def _refuse_first(table: Table, is_wrong: Array, place: int, problem: str) -> None:
    if is_wrong.any():
        raise table.refusal(int(is_wrong.argmax()), place, problem)


def _fits(table: Table, places: Mapping[str, int]) -> tuple[str, Array, Array]:
    """The role of the estimates, and each row's estimate and standard error."""
    given = {
        role: table.floats(places[role])
        for role in ("log_ratio", "ratio", "estimate")
        if role in places
    }
    role, values = next(iter(given.items()))
    errors, is_fitted = table.floats(places["se"]), ~np.isnan(values)
    if not is_fitted.any():
        raise InputError(table.key(places[role]), None, "is empty in every row")
    failed = "if the fit failed, leave the estimate empty"
    _refuse_first(table, np.isinf(values), places[role], f"must be a finite number; {failed}")
    is_usable = (errors > 1e-75) & (errors < 1e75)
    _refuse_first(
        table, is_fitted & ~is_usable, places["se"], f"must be a number above 0; {failed}"
    )
    if role == "ratio":
        _refuse_first(table, values <= 0, places[role], "must be above 0; head a log `log_ratio`")
    return role, values, np.where(is_fitted, errors, np.nan)


def _unit(table: Table, places: Mapping[str, int], wanted: str | None) -> str:
    """That of the design, if the table has it; or else the one whose column has the fewest values."""
    units = [unit for unit, heading in SIZE_HEADINGS.items() if heading in places]
    if wanted in units:
        return wanted
    counts = {unit: len(table.values(places[SIZE_HEADINGS[unit]])) for unit in units}
    return min(units, key=lambda unit: (counts[unit] == 1, counts[unit]))


def _grid(table: Table, trial: int, size: int, unit: str) -> tuple[Array, Array]:
    """The looks, and by look and trial the row that has it."""
    _refuse_first(table, table.map(trial, cells.is_missing), trial, "is missing")
    read = table.number_reader([size]) if unit == "information" else cells.whole
    sizes = table.map(size, lambda cell: check.positive("", read(cell)), float)
    trials, names = pd.factorize(table.column(trial))
    looks, places, counts = np.unique(sizes, return_inverse=True, return_counts=True)
    is_repeat = pd.Series(trials * len(looks) + places).duplicated().to_numpy()
    problem = "repeats a look of its trial. Give each trial its own number, and each scenario its own table"
    _refuse_first(table, is_repeat, size, problem)
    is_stray = (counts < len(names) / 2) & (counts < np.maximum.accumulate(counts[::-1])[::-1])
    problem = (
        "is a look that most trials lack. Give every trial the same looks, at their planned sizes"
    )
    _refuse_first(table, is_stray[places], size, problem)
    if (is_short := np.bincount(trials) < len(looks)).any():
        rows = np.flatnonzero(trials == is_short.argmax())
        lacking = int(np.setdiff1d(np.arange(len(looks)), places[rows])[0])
        where = (
            f"{looks[lacking]:,.10g}, which {counts[lacking]:,} of the {len(names):,} trials have"
        )
        problem = (
            f"lacks the look at {where}. If that fit failed, give it a row with an empty estimate"
        )
        if places[rows].max() < lacking:
            problem = f"ends before the look at {where}. {_CARRY_ON}"
        raise table.refusal(int(rows[-1]), trial, problem)
    check.whole(f"{table.source}: number of looks", len(looks), 1, check.MAX_LOOKS)
    rows = np.empty((len(looks), len(names)), int)
    rows[places, trials] = np.arange(len(table))
    return looks, rows


def _stopped(trials: OwnTrials) -> tuple[int, int] | None:
    """The first look and trial whose row only pads a trial that was stopped.

    From there on its rows are empty or repeat the last fit, and that fit lies beyond nearly all that went on.
    """
    values, errors = trials.values, trials.errors
    is_idle = ~trials.is_fitted[1:] | ((values[1:] == values[:-1]) & (errors[1:] == errors[:-1]))
    has_ended = np.logical_and.accumulate(is_idle[::-1])[::-1]
    for look in np.flatnonzero(has_ended.any(axis=1)):
        is_running = trials.is_fitted[look] & (~has_ended[look - 1] if look else True)
        scores = trials.estimates[look] / errors[look]
        ended, went_on = is_running & has_ended[look], scores[is_running & ~has_ended[look]]
        if ended.sum() >= 3 and len(went_on) >= 20:
            lower, upper = np.quantile(went_on, [0.01, 0.99])
            if np.mean((scores[ended] < lower) | (scores[ended] > upper)) > 0.8:
                return int(look) + 1, int(ended.argmax())
    return None


def _has_errors_of_ratios(trials: OwnTrials) -> bool:
    """A ratio's own standard error is in proportion to it, as that of its log is not."""
    logs, errors = (own[-1, trials.is_fitted[-1]] for own in (trials.estimates, trials.errors))
    if trials.role != "ratio" or len(logs) < 20:
        return False
    return bool(np.var(np.log(errors) - logs) < np.var(np.log(errors)) / 4)


def read_own_trials(
    given: Any,
    scenario: str,
    unit: str | None = None,
    named: Mapping[str, str] | None = None,
    encoding: str | None = None,
) -> OwnTrials:
    """From a file or a table in memory. ``unit`` is that of the design's looks, if it is known."""
    path = typed_path(given) if isinstance(given, str | os.PathLike) else None
    key, named = f"scenarios.{scenario}.simulated", named or {}
    if not (path or isinstance(given, Mapping | list) or hasattr(given, "columns")):
        raise InputError(key, given, "must be a file's name or a table")
    tables = tables_of(given, [*itertools.chain(*_HEADINGS.values()), *named.values()], encoding)
    table, places = _table(tables if path else [replace(tables[0], source=key)], named)
    unit = _unit(table, places, unit)
    looks, rows = _grid(table, places["trial"], places[SIZE_HEADINGS[unit]], unit)
    role, values, errors = _fits(table, places)
    table.check_percentages([places[role], places["se"]], has_option=False)
    serves_any = places.keys() & set(SIZE_HEADINGS.values()) == {"n"}
    trials = OwnTrials(
        tuple(looks.tolist()),
        values[rows],
        errors[rows],
        role,
        None if serves_any else unit,
        path and Path(os.path.abspath(path)),
        table.sha256,
    )
    if first := _stopped(trials):
        problem = (
            f"seems to have been stopped, since it has no new fit after an extreme one. {_CARRY_ON}"
        )
        raise table.refusal(int(rows[first]), places["trial"], problem)
    if _has_errors_of_ratios(trials):
        problem = (
            "grows with the ratio, so it seems to be the ratio's own; give log_ratio and its se"
        )
        raise InputError(table.key(places["se"]), None, problem)
    if path:
        protect(path)
    return trials
