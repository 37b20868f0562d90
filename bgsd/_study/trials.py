"""The earlier trials of a meta-analysis, from a data file, a DataFrame or a list."""

import itertools
import os
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from bgsd._base import checks as check
from bgsd._base.checks import InputError
from bgsd._design.endpoint import Endpoint, outcome_of
from bgsd._evidence.meta_analysis import MAX_EARLIER_TRIALS, trial_arm
from bgsd._models.registry import data_of
from bgsd._study.data.scales import checked_estimate
from bgsd._study.reading import under, word
from bgsd._study.tables import cells
from bgsd._study.vocabulary import is_null, parse_number
from bgsd._study.writing import typed_path

_NAMES = ("name", "trial", "study")
_COUNTS = ("n", "events")
_TOTALS = ("total", "totals", "overall", "pooled", "sum")
_LABELS = ("", "id", "year", "author", "authors", "reference", "source", "country", "note", "notes")

_Placed = list[tuple[str, dict[str, Any]]]
"""For each trial, the words that go before a key to say where it stands, and its cells."""


def _layouts(endpoint: Endpoint) -> list[list[str]]:
    """The sets of columns that will do; a mean may come with its own SD or standard error."""
    own = list(data_of(endpoint).by_arm)
    outcome = outcome_of(endpoint)
    if outcome.is_estimate:
        values = ["ratio", "log_ratio"] if outcome.contrast.is_ratio else ["estimate"]
        return [[value, *rest] for value in values for rest in (["se"], ["lower", "upper"])]
    return [own, [*own, "sd"], ["mean", "se"]] if "mean" in own else [own]


def _in_file(
    path: Path, layouts: list[list[str]]
) -> tuple[_Placed, Callable[[Any], float], list[str]]:
    """The rows under the header, how this file writes a number, and all of its columns."""
    from bgsd._study.tables.formats import tables_of  # which loads pandas
    from bgsd._study.tables.header import find_header

    needs = f"needs the columns {check.in_words(layouts[0])}"
    known = {*_NAMES, "arm", *itertools.chain(*layouts)}
    table = find_header(tables_of(path, known), layouts, lambda _: needs, has_option=False)
    places = {key: table.find(key) for key in table.keys if key in known}
    if (hidden := table.hidden()).any():
        problem = "is hidden; show it if its trial is to count, or else delete it"
        raise InputError(table.place(int(hidden.argmax())), None, problem)
    measured = [place for key, place in places.items() if key not in (*_NAMES, "arm", *_COUNTS)]
    table.check_percentages(measured, has_option=False)
    for place in places.values():
        table.map(place, cells.is_missing)  # which refuses a formula with no value
    rows = map(table.row, range(min(len(table), MAX_EARLIER_TRIALS + 1)))
    placed = [
        (f"{table.place(k)}: ", {key: row[at] for key, at in places.items()})
        for k, row in enumerate(rows)
    ]
    return placed, table.number_reader(measured), table.keys


def _in_memory(given: Any, known: Iterable[str]) -> _Placed:
    """A table may have further columns, but in a list an unknown key is a slip."""
    is_table = hasattr(given, "columns") or isinstance(given, Mapping)
    if is_table:
        import pandas as pd

        with suppress(TypeError, ValueError):
            given = pd.DataFrame(given).to_dict("records")
    if not check.is_list(given) or not all(isinstance(row, Mapping) for row in given):
        problem = "must be a data file, a DataFrame, or a list with keys and values for each trial"
        raise InputError("trials", given, problem)
    placed = []
    for number, row in enumerate(given, 1):
        names, values = list(map(str, row)), list(row.values())
        own = {word(name): value for name, value in zip(names, values, strict=True)}
        for key in own.keys() & set(known):
            with under(f"trials.{number}.{key}"):
                own[key] = values[cells.place_of(key, names) or 0]
        placed.append((f"trials.{number}.", own))
    for place, row in [] if is_table else placed:
        for key in sorted(row.keys() - set(known)):
            raise InputError(place + key, row[key], f"does not belong here; use {', '.join(known)}")
    return placed


def _trial(
    row: Mapping[str, Any], layouts: list[list[str]], number: Callable[[Any], float]
) -> dict[str, Any]:
    values = {}
    for key in dict.fromkeys(itertools.chain(*layouts)):
        if not is_null(cell := row.get(key)) and not cells.is_missing(cell):
            try:
                values[key] = (cells.whole if key in _COUNTS else number)(cell)
            except InputError as error:
                raise InputError(key, cell, error.problem) from None
    if not any(values.keys() >= set(layout) for layout in layouts):
        missing = next(key for key in layouts[0] if key not in values)
        raise InputError(missing, None, f"is missing; a trial has {check.in_words(layouts[0])}")
    return values


def _name(row: Mapping[str, Any], taken: Iterable[str], default: str) -> str:
    given = (cells.text(row.get(key)) for key in _NAMES)
    name = next(filter(None, given), default)
    if name in taken:
        raise InputError(
            "name", name, "is that of an earlier row; give one row a trial, for one arm"
        )
    if word(name) in _TOTALS:
        raise InputError("name", name, "marks a total, which would count patients twice; remove it")
    return name


def _unused(columns: Iterable[str], layouts: list[list[str]]) -> list[str]:
    """A sentence on the columns that are passed over, since one may hold an SD, a weight or an arm."""
    used = list(dict.fromkeys(itertools.chain(*layouts)))
    others = [name for name in columns if name not in (*_NAMES, "arm", "n", *_LABELS, *used)]
    if not others:
        return []
    return [
        f"Of the earlier trials' columns, {check.in_words(others)} {'are' if others[1:] else 'is'} "
        f"not used: every row counts in full, and only {check.in_words(used)} are read."
    ]


def _with_se(trial: dict[str, Any], name: str, doubts: list[str]) -> dict[str, Any]:
    """An earlier estimate is read as one at a look is, and keeps only its value and standard error."""
    estimate, said = checked_estimate({key: own for key, own in trial.items() if key != "name"})
    for own in said:  # a published trial may offer no better numbers, so the user must judge
        doubts.append(f"{name}: the estimate {own.finding}. {own.advice}.")
    return {"name": name} | estimate


def read_trials(endpoint: Endpoint, source: Any) -> tuple[list[dict[str, Any]], list[str]]:
    """Each trial's ``name`` and the columns of one arm's summary; and any doubt about the reading."""
    layouts = _layouts(endpoint)
    if is_file := isinstance(source, str | os.PathLike):
        placed, number, columns = _in_file(typed_path(source), layouts)
    else:
        known = dict.fromkeys([*_NAMES, "n", *itertools.chain(*layouts)])
        placed, number = _in_memory(source, known), parse_number
        columns = list(placed[0][1]) if placed else []
    whole = str(source) if is_file else "trials"
    if not placed:
        raise InputError(whole, None, "holds no trial")
    if len(placed) > MAX_EARLIER_TRIALS:
        raise InputError(whole, None, f"is past the limit of {MAX_EARLIER_TRIALS:,} trials")
    arms = {word(str(row["arm"])) for _, row in placed if "arm" in row}
    if len(arms) > 1:
        problem = (
            "has several values, but a meta-analysis is of one arm; keep that arm's rows, and "
        )
        raise InputError(f"{whole}: arm", sorted(arms), f"{problem}one label for it")
    trials: dict[str, dict[str, Any]] = {}
    doubts: list[str] = []
    for place, row in placed:
        try:
            name = _name(row, trials, f"Trial {len(trials) + 1}")
            trials[name] = {"name": name, **_trial(row, layouts, number)}
            if outcome_of(endpoint).is_estimate:
                trials[name] = _with_se(trials[name], name, doubts)
            trial_arm(endpoint, trials[name], 0)
        except InputError as error:
            raise InputError(place + error.key, error.value, error.problem) from None
    return list(trials.values()), _unused(columns, layouts) + doubts
