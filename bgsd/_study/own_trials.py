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
from bgsd._study.data.direction import first_arm
from bgsd._study.data.estimates import USUAL_HEADINGS, VALUES, is_among
from bgsd._study.data.options import DataOptions
from bgsd._study.tables import cells
from bgsd._study.tables.formats import tables_of
from bgsd._study.tables.header import find_header
from bgsd._study.tables.table import Table
from bgsd._study.writing import protect, typed_path

_HEADINGS = {role: USUAL_HEADINGS[role] for role in (*VALUES, "se", "n", "events")}
_HEADINGS |= {"trial": ("trial", "sim", "replicate", "SampleID"), "information": ("information",)}
_HEADINGS["se"] += ("Std..Error",)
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
        found = [k for k in found if table.keys[k] == role == "trial"] or found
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
    """A ratio's own standard error is in proportion to it, and does not match the spread of its log."""
    logs, errors = (own[-1, trials.is_fitted[-1]] for own in (trials.estimates, trials.errors))
    if trials.role != "ratio" or len(logs) < 20:
        return False
    as_given, as_own = (
        abs(np.log(np.median(own) / logs.std())) for own in (errors, errors / np.exp(logs))
    )
    return bool(
        np.var(np.log(errors) - logs) < np.var(np.log(errors)) / 4 and as_own < as_given + 0.05
    )


def _check_numbering(table: Table, place: int) -> None:
    """Scattered gaps in 1, 2, 3 show that some trials were taken out."""
    numbers = np.unique([cells.float_or_nan(own) for own in table.values(place)])
    steps = np.diff(numbers)
    if (
        numbers[0] <= 5
        and np.mean(steps == 1 if len(steps) else 0) > 0.5
        and (steps > 1).sum() >= 10
    ):
        problem = (
            f"skips {np.sum(steps - 1):,.0f} numbers, from {numbers[np.argmax(steps > 1)] + 1:.0f} on. "
            "To leave out trials that stopped or failed biases every result, so keep them; if these were "
            "left out by chance, number the rest afresh"
        )
        raise InputError(table.key(place), None, problem)


def _copies(trials: OwnTrials) -> int:
    """How many times over the same trials were run. Counts repeat by chance, but never all alike."""
    marks = np.nansum(trials.values + np.pi * trials.errors, axis=0)
    return int(np.gcd.reduce(np.unique(marks, return_counts=True)[1])) if trials.count >= 100 else 1


def _is_turned(table: Table, labels: Mapping[str, str]) -> bool:
    """Whether a column says that the estimates are control against treatment."""
    places = [k for k, key in enumerate(table.keys) if key in ("term", "contrast", "parameter")]
    for place in places:
        _refuse_first(
            table, table.column(place) != table.row(0)[place], place, "differs from the first row's"
        )
    first, names = first_arm(table.take(np.arange(len(table)) == 0), places, labels, True)
    if first is None:
        problem = (
            f"is named {cells.listing(names)}, which does not say whether it is treatment against control. "
            "If it is, leave that column out; otherwise head it `contrast`, and write `control - treatment`"
        )
        raise InputError(table.place(0), None, problem)
    return first == "control"


def _tables(given: Any, scenario: str, options: DataOptions) -> list[Table]:
    """A workbook may have a sheet for each scenario."""
    key, is_file = f"scenarios.{scenario}.simulated", isinstance(given, str | os.PathLike)
    if not (is_file or isinstance(given, Mapping | list) or hasattr(given, "columns")):
        raise InputError(key, given, "must be a file's name or a table")
    headings = [*itertools.chain(*_HEADINGS.values()), *options.columns.values()]
    tables = tables_of(given, headings, options.encoding)
    if not is_file:
        return [replace(tables[0], source=key)]
    return [own for own in tables if cells.key(own.name) == cells.key(scenario)] or tables


def read_own_trials(
    given: Any, scenario: str, unit: str | None = None, options: DataOptions | None = None
) -> OwnTrials:
    """From a file or a table in memory. The design's ``unit`` of looks and the study's ``options`` help."""
    options = options or DataOptions()
    table, places = _table(_tables(given, scenario, options), options.columns)
    unit = _unit(table, places, unit)
    looks, rows = _grid(table, places["trial"], places[SIZE_HEADINGS[unit]], unit)
    _check_numbering(table, places["trial"])
    role, values, errors = _fits(table, places)
    table.check_percentages([places[role], places["se"]], has_option=False)
    if _is_turned(table, options.labels):
        values = 1 / values if role == "ratio" else -values
    serves_any = places.keys() & set(SIZE_HEADINGS.values()) == {"n"}
    path = Path(os.path.abspath(typed_path(given))) if table.sha256 else None
    trials = OwnTrials(
        tuple(looks.tolist()),
        values[rows],
        errors[rows],
        role,
        None if serves_any else unit,
        path,
        table.sha256,
    )
    if first := _stopped(trials):
        problem = (
            f"seems to have been stopped, since it has no new fit after an extreme one. {_CARRY_ON}"
        )
        raise table.refusal(int(rows[first]), places["trial"], problem)
    if _has_errors_of_ratios(trials):
        problem = (
            "grows with the ratio, so it may be the ratio's own; give log_ratio, and the log's se"
        )
        raise InputError(table.key(places["se"]), None, problem)
    if (copies := _copies(trials)) > 1:
        problem = f"has each of its trials {copies:,} times over; set the random seed once, before the first"
        raise InputError(table.source, None, problem)
    if path:
        protect(path)
    return trials
