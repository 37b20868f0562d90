"""A table as its CSV file has it: the numbers in its cells, and which row is which in another."""

import csv
import io
import math
import re
from collections import Counter, defaultdict
from collections.abc import Sequence
from typing import NamedTuple

Row = dict[str, str]

# The columns that say what a row is about, in whichever table has them.
KEYS = (
    "scenario", "design", "prior", "components", "quantity", "event", "name",
    "look", "control_events", "decision", "Stop for", "Looks",
)  # fmt: skip
_NUMBER = re.compile(r"(?<![\w.])(-?\d+(?:\.\d+)?(?:e[+-]?\d+)?)(%?)")


class Cells(NamedTuple):
    columns: list[str]
    rows: list[Row]


def read_cells(text: str) -> Cells:
    columns, *rows = list(csv.reader(io.StringIO(text.lstrip("\ufeff")))) or [[]]
    if not columns or any(len(row) != len(set(columns)) for row in [columns, *rows]):
        raise csv.Error("not a table")
    return Cells(columns, [dict(zip(columns, row, strict=True)) for row in rows])


def number(cell: str) -> float | None:
    """The cell's value, unless it is text or empty."""
    try:
        value = float({"True": "1", "False": "0"}.get(cell, cell))
    except ValueError:
        return None
    return None if math.isnan(value) else value


def numbers(cell: str) -> list[float]:
    """The cell's value, or those in its text, such as the ends of "1.2% to 4.1%"."""
    if (value := number(cell)) is not None:
        return [value]
    return [float(digits) / (100 if percent else 1) for digits, percent in _NUMBER.findall(cell)]


def is_same(stored: str, fresh: str, tolerance: float) -> bool:
    old, new = number(stored), number(fresh)
    if old is None or new is None:
        return stored == fresh
    return math.isclose(old, new, rel_tol=tolerance, abs_tol=1e-5 * tolerance)


def _key(row: Row, keys: Sequence[str]) -> tuple[str, ...]:
    cells = (row.get(key, "") for key in keys)
    return tuple(cell if number(cell) is None else f"{number(cell):.10g}" for cell in cells)


def matched_rows(stored: Cells, fresh: Cells, keys: Sequence[str]) -> dict[int, Row]:
    """The fresh row for each stored one that has any, by the stored row's place.

    Rows with the same keys are taken in order. If both tables then have equally many left over,
    those are paired too, so that a key which was reworded or changed does not hide its row.
    """
    places = defaultdict(list)
    for place, row in enumerate(fresh.rows):
        places[_key(row, keys)].append(place)
    pairs: dict[int, int] = {}
    seen: Counter[tuple[str, ...]] = Counter()
    for place, row in enumerate(stored.rows):
        if alike := places.get(key := _key(row, keys)):
            pairs[place] = alike[min(seen[key], len(alike) - 1)]
            seen[key] += 1
    lost = [place for place in range(len(stored.rows)) if place not in pairs]
    gained = sorted(set(range(len(fresh.rows))) - set(pairs.values()))
    if len(lost) == len(gained):
        pairs.update(zip(lost, gained, strict=True))
    return {place: fresh.rows[pairs[place]] for place in sorted(pairs)}
