"""A trial's binary outcomes, from one row an arm or one row a patient."""

import itertools
import os
from collections import Counter
from collections.abc import Iterable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from bgsd import _checks as check
from bgsd._checks import InputError
from bgsd._files.reading import word
from bgsd._files.sheets import Rows, readings
from bgsd._files.vocabulary import NO, YES, parse_whole

ARMS = ("control", "treatment")
_MISSING = ("", "na", "n/a", "#n/a", "nan", "<na>", "none", "null", ".", "_", "missing")
_HEADER_WITHIN = 50


def _label(text: object) -> str:
    return word(str(text)).removesuffix(".0")


def _in_memory(data: Any) -> Rows:
    """A DataFrame, a dictionary of columns, or a list of dictionaries."""
    import pandas as pd

    try:
        frame = pd.DataFrame(data)
    except (TypeError, ValueError):
        raise InputError("data", data, "must be a file, a DataFrame or a list of rows") from None
    rows: Iterable[Any] = itertools.chain([frame.columns], frame.itertuples(index=False))
    return enumerate([str(cell) for cell in row] for row in rows)


def _find_table(ways: Iterable[Rows], names: dict[str, str], source: str) -> tuple[list[str], Rows]:
    found, first = [], None
    for rows in ways:
        with suppress(InputError):  # a wrong delimiter can make quotes look broken
            for _, cells in itertools.islice(rows, _HEADER_WITHIN):
                first, header = first or cells, [word(cell) for cell in cells]
                has = {key for key, name in names.items() if name in header}
                if has >= {"arm", "n", "events"} or has >= {"arm", "outcome"}:
                    found.append((header, rows))
                    break
    if len(found) > 1:
        raise InputError(source, None, "has more than one sheet of data; keep one")
    if not found:
        wanted = "{arm}, {n} and {events}, or {arm} and {outcome}".format_map(names)
        raise InputError(f"{source}: header", first, f"needs the columns {wanted}, or others named")
    return found[0]


class _Counter:
    def __init__(self, labels: dict[str, str], by_arm: bool) -> None:
        self._labels, self._by_arm = labels, by_arm
        self.arms: dict[str, Counter[str]] = {}

    def add(self, row: dict[str, str]) -> None:
        if (arm := self._labels.get(_label(row["arm"]))) is None:
            known = " nor ".join(f"'{label}'" for label in self._labels)
            problem = f"is neither {known}; a trial has two arms, whose labels you can name"
            raise InputError("arm", row["arm"], problem)
        if self._by_arm and arm in self.arms:
            raise InputError("arm", row["arm"], "has a second row; give one cumulative row an arm")
        counts = self.arms.setdefault(arm, Counter(n=0, events=0, missing=0))
        if self._by_arm:
            for key in ("n", "events"):
                try:
                    counts[key] = parse_whole(row[key])
                except InputError as error:
                    raise InputError(key, row[key], error.problem) from None
            if counts["events"] > counts["n"]:
                problem = f"is more than the {counts['n']} patients; are the columns swapped?"
                raise InputError("events", counts["events"], problem)
        elif (outcome := word(row["outcome"]).removesuffix(".0").removesuffix(",0")) in YES + NO:
            counts.update(n=1, events=int(outcome in YES))
        elif word(row["outcome"]) in _MISSING:
            counts["missing"] += 1
        else:
            problem = "must be 1 or 0, yes or no, true or false, or empty if missing"
            raise InputError("outcome", row["outcome"], problem)


def read_arms(
    data: Any, columns: Mapping[str, str] | None, labels: Mapping[str, str] | None
) -> list[dict[str, int]]:
    """``n``, ``events`` and ``missing`` for the control and the treatment arm."""
    names = {key: key for key in ("arm", "n", "events", "outcome")}
    names |= {check.choice("column", k, names): word(v) for k, v in (columns or {}).items()}
    given = {arm: arm for arm in ARMS}
    given |= {check.choice("arm", k, ARMS): _label(v) for k, v in (labels or {}).items()}
    if len(set(given.values())) < 2:
        raise InputError("labels", given, "must differ between the arms")
    is_file = isinstance(data, str | os.PathLike)
    source = str(data) if is_file else "data"
    header, rows = _find_table(
        readings(Path(data)) if is_file else [_in_memory(data)], names, source
    )
    by_arm = names["n"] in header and names["events"] in header
    keys = ("arm", "n", "events") if by_arm else ("arm", "outcome")
    for key in keys:
        if header.count(names[key]) > 1:
            raise InputError(f"{source}: column", names[key], "appears twice; keep one")
    places = {key: header.index(names[key]) for key in keys}
    counter = _Counter({label: arm for arm, label in given.items()}, by_arm)
    for line, cells in rows:
        try:
            if any(cells[len(header) :]):
                raise InputError("row", cells, f"has more cells than the header's {len(header)}")
            counter.add({key: cells[at] if at < len(cells) else "" for key, at in places.items()})
        except InputError as error:
            place = f"{source}, {'line' if is_file else 'row'} {line}: {error.key}"
            raise InputError(place, error.value, error.problem) from None
    for arm in ARMS:
        if arm not in counter.arms:
            raise InputError(
                f"{source}: arm", given[arm], "has no rows; give it n = 0 if it is empty"
            )
    return [dict(counter.arms[arm]) for arm in ARMS]
