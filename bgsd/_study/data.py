"""A trial's outcomes, from one row an arm or one row a patient."""

import itertools
import os
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from bgsd._base import checks as check
from bgsd._base.checks import InputError
from bgsd._design.endpoint import Endpoint
from bgsd._models.common.data import Data
from bgsd._models.registry import data_of
from bgsd._study.reading import word
from bgsd._study.sheets import Rows, has_semicolons, readings
from bgsd._study.vocabulary import NO, YES, number_reader, parse_whole

ARMS = ("control", "treatment")
COLUMNS = ("arm", "n", "events", "outcome", "mean", "sd", "exposure", "time", "event", "censor")
_MISSING = ("", "na", "n/a", "#n/a", "nan", "<na>", "none", "null", ".", "_", "missing")
_HEADER_WITHIN = 50


def _label(text: object) -> str:
    return word(str(text)).removesuffix(".0")


def _flag(text: str) -> int:
    if (flag := _label(text).removesuffix(",0")) not in YES + NO:
        raise InputError("", text, "must be 1 or 0, yes or no, true or false, or empty if missing")
    return int(flag in YES)


def _not_censored(text: str) -> int:
    """As in CDISC's CNSR, where each positive number is a reason for censoring."""
    return int(_count_or_flag(text) == 0)


def _count_or_flag(text: str) -> int:
    return _flag(text) if _label(text) in YES + NO else parse_whole(text)


Parsers = Mapping[str, Callable[[str], float]]


def _parsers(kinds: Mapping[str, str], number: Callable[[str], float]) -> Parsers:
    by_kind: dict[str, Any] = {"flag": _flag, "count": parse_whole, "number": number}
    by_kind |= {"censoring": _not_censored, "cases": _count_or_flag}
    by_kind["amount"] = lambda text: check.number("", number(text), 0)
    return {key: by_kind[kind] for key, kind in kinds.items()}


def _parsed(row: Mapping[str, str], parsers: Parsers) -> dict[str, Any]:
    values = {}
    for key, parse in parsers.items():
        try:
            values[key] = parse(row[key])
        except InputError as error:
            raise InputError(key, row[key], error.problem) from None
    return values


def _in_memory(data: Any) -> Rows:
    """A DataFrame, a dictionary of columns, or a list of dictionaries."""
    import pandas as pd

    try:
        frame = pd.DataFrame(data)
    except (TypeError, ValueError):
        raise InputError("data", data, "must be a file, a DataFrame or a list of rows") from None
    rows: Iterable[Any] = itertools.chain([frame.columns], frame.itertuples(index=False))
    return enumerate([str(cell) for cell in row] for row in rows)


def _find_table(
    ways: Iterable[Rows], layouts: list[list[str]], source: str
) -> tuple[list[str], Rows]:
    found, first = [], None
    for rows in ways:
        with suppress(InputError):  # a wrong delimiter can make quotes look broken
            for _, cells in itertools.islice(rows, _HEADER_WITHIN):
                first, header = first or cells, [word(cell) for cell in cells]
                if any(set(header) >= set(layout) for layout in layouts):
                    found.append((header, rows))
                    break
    if len(found) > 1:
        raise InputError(source, None, "has more than one sheet of data; keep one")
    if not found:
        wanted = ", or ".join(map(check.in_words, layouts))
        problem = (
            f"needs the columns {wanted}; name others with --arm-column and the like, or `columns`"
        )
        raise InputError(f"{source}: header", first, problem)
    return found[0]


class _ByArm:
    def __init__(self, data: Data, parsers: Parsers) -> None:
        self._data, self._parsers = data, parsers
        self._arms: dict[str, dict[str, Any]] = {}

    def add(self, arm: str, row: dict[str, str]) -> None:
        if arm in self._arms:
            columns = " and ".join(self._data.by_patient)
            problem = "has a second row; give one cumulative row an arm"
            raise InputError("arm", row["arm"], f"{problem}, or one a patient with {columns}")
        # An empty arm has no mean, and one patient has no SD.
        absent = {"0": ("mean", "sd"), "1": ("sd",)}.get(_label(row.get("n")), ())
        row |= {key: "0" for key in absent if word(row.get(key, "?")) in _MISSING}
        self._arms[arm] = _parsed(row, self._parsers) | {"missing": 0}
        self._data.arm(self._arms[arm])

    def summaries(self) -> dict[str, dict[str, Any]]:
        return self._arms


class _ByPatient:
    def __init__(self, data: Data, parsers: Parsers) -> None:
        self._data, self._parsers = data, parsers
        self._arms: dict[str, list[tuple[float, ...] | None]] = {}

    def add(self, arm: str, row: dict[str, str]) -> None:
        patients = self._arms.setdefault(arm, [])
        absent = [key for key in self._parsers if word(row[key]) in _MISSING]
        if "outcome" in absent or len(absent) == len(self._parsers):
            patients.append(None)
        elif absent:  # leaving out a patient who has half a record would bias the rate
            problem = "is missing, though the rest of this patient's outcome is given"
            raise InputError(absent[0], row[absent[0]], problem)
        else:
            patients.append(tuple(_parsed(row, self._parsers).values()))

    def summaries(self) -> dict[str, dict[str, Any]]:
        summaries = {}
        for arm, patients in self._arms.items():
            known = np.array([each for each in patients if each is not None], dtype=float)
            columns = dict(zip(self._parsers, known.reshape(-1, len(self._parsers)).T, strict=True))
            own = self._data.summary(columns)
            summaries[arm] = {"n": len(known), **own, "missing": len(patients) - len(known)}
        return summaries


def _names(columns: Mapping[str, str]) -> tuple[dict[str, str], bool]:
    """Each column's heading, and whether that of ``event`` marks censoring instead."""
    given = {check.choice("column", key, COLUMNS): word(name) for key, name in columns.items()}
    names = {key: key for key in COLUMNS} | given
    if "censor" in given:
        if names["event"] != "event":
            raise InputError("columns", dict(columns), "name an event or a censor column, not both")
        names["event"] = names["censor"]
    elif names["event"].startswith(("cnsr", "cens")):
        check.warn(
            f"In column '{columns['event']}', 1 is read as an event. If it marks censoring, name it "
            "with --censor-column, or as `censor`."
        )
    return names, "censor" in given


def read_arms(
    endpoint: Endpoint,
    data: Any,
    columns: Mapping[str, str] | None,
    labels: Mapping[str, str] | None,
) -> list[dict[str, Any]]:
    """The endpoint's summary, and the number ``missing``, for the control and the treatment arm."""
    (names, is_censoring), expected = _names(columns or {}), data_of(endpoint)
    given = {arm: arm for arm in ARMS}
    given |= {check.choice("arm", k, ARMS): _label(v) for k, v in (labels or {}).items()}
    if len(arm_of := {label: arm for arm, label in given.items()}) < 2:
        raise InputError("labels", given, "must differ between the arms")
    is_file = isinstance(data, str | os.PathLike)
    source = str(data) if is_file else "data"
    layouts = [
        [names[key] for key in ("arm", *own)] for own in (expected.by_arm, expected.by_patient)
    ]
    header, rows = _find_table(
        readings(Path(data)) if is_file else [_in_memory(data)], layouts, source
    )
    # A patient's count may be headed `events`, so a column named for the outcome takes precedence.
    by_arm = set(header) >= set(layouts[0]) and set(layouts[0]) != set(layouts[1])
    kinds = dict(expected.by_arm if by_arm else expected.by_patient)
    if by_arm and names["n"] in header:
        kinds = {"n": "count"} | kinds
    if is_censoring and "event" in kinds:
        kinds["event"] = "censoring"
    for key in ("arm", *kinds):
        if header.count(names[key]) > 1:
            raise InputError(f"{source}: column", names[key], "appears twice; keep one")
    places = {key: header.index(names[key]) for key in ("arm", *kinds)}
    lines, decimal = list(rows), [places[k] for k in kinds if kinds[k] in ("number", "amount")]
    decimals = (cell for _, cells in lines for at in decimal for cell in cells[at : at + 1])
    number = number_reader(decimals, is_file and has_semicolons(Path(data)))
    reader = (_ByArm if by_arm else _ByPatient)(expected, _parsers(kinds, number))
    for line, cells in lines:
        try:
            if any(cells[len(header) :]):
                raise InputError("row", cells, f"has more cells than the header's {len(header)}")
            row = {key: cells[at] if at < len(cells) else "" for key, at in places.items()}
            if _label(row["arm"]) not in arm_of:
                known = " nor ".join(f"'{label}'" for label in arm_of)
                problem = f"is neither {known}; name the two arms with --control-label and "
                problem += "--treatment-label, or `labels`"
                raise InputError("arm", row["arm"], problem)
            reader.add(arm_of[_label(row["arm"])], row)
        except InputError as error:
            place = f"{source}, {'line' if is_file else 'row'} {line}: {error.key}"
            raise InputError(place, error.value, error.problem) from None
    summaries = reader.summaries()
    for arm in ARMS:
        if arm not in summaries:
            problem = "has no rows; if it is empty, give one row an arm, with zeros"
            raise InputError(f"{source}: arm", given[arm], problem)
    return [summaries[arm] for arm in ARMS]
