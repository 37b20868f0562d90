"""A stored table against its recomputed values, under the pack's versions or under others."""

import math
import statistics
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

from bgsd._pack.cells import KEYS, Cells, Row, is_same, matched_rows, number, numbers
from bgsd._pack.monte_carlo import LIMITS, allowance

_TRUNCATION = 1e-9  # the exact engines leave out less probability than this


class Recomputed(NamedTuple):
    cells: Cells
    tolerance: float
    trials: int | None


class Change(NamedTuple):
    place: int  # of the row
    column: str
    stored: str
    fresh: str


class Comparison(NamedTuple):
    changes: list[Change]
    lost_rows: list[int]
    lost_columns: list[str]
    untold: list[Change]  # cells that differ, and have no error to be held to
    reworded: list[Change]
    is_within_error: bool  # whether any number needed its Monte Carlo error to agree


def _differing(stored: Cells, rows: dict[int, Row], tolerance: float) -> Iterator[Change]:
    for place, row in rows.items():
        for column, cell in stored.rows[place].items():
            if column in row and not is_same(cell, row[column], tolerance):
                yield Change(place, column, cell, row[column])


def cell_by_cell(stored: Cells, fresh: Recomputed) -> list[Change] | None:
    """The cells that differ, or ``None`` if the stored rows and columns are not all there."""
    columns, rows = fresh.cells
    if len(stored.rows) != len(rows) or set(stored.columns) - set(columns):
        return None
    return list(_differing(stored, dict(enumerate(rows)), fresh.tolerance))


def _is_reworded(change: Change, stored: Cells, fresh: Cells) -> bool:
    """Other words for the same thing: no number is lost, and no word was swapped for another in use."""
    if number(change.stored) is not None or number(change.fresh) is not None:
        return False
    if held := numbers(change.stored):
        return not Counter(held) - Counter(numbers(change.fresh))
    is_still_used = any(row[change.column] == change.stored for row in fresh.rows)
    was_used = any(row[change.column] == change.fresh for row in stored.rows)
    return not is_still_used and not was_used


def _agrees(change: Change, rows: Sequence[Row], fresh: Recomputed, limit: float) -> bool | None:
    """Given the cell's row in each run; ``None`` if that cannot be told."""
    held, column, row = numbers(change.stored), change.column, rows[0]
    cells = [each.get(column, "") for each in rows]
    if change.stored in cells:
        return True
    found = [each for each in map(numbers, cells) if len(each) == len(held)]
    if not held or not found:
        if fresh.trials and allowance(column, row, [], fresh.trials, limit) == math.inf:
            return None
        is_text = number(change.stored) is None and number(change.fresh) is None
        return None if is_text and held else False
    for value, values in zip(held, zip(*found, strict=True), strict=True):
        if not all(map(math.isfinite, (value, *values))):
            return False
        centre = statistics.fmean(values)
        allowed = fresh.tolerance * abs(centre) + _TRUNCATION
        if fresh.trials:
            allowed += allowance(column, row, values, fresh.trials, limit)
        if allowed == math.inf:
            return None
        if abs(value - centre) > allowed:
            return False
    return True


def _at_other_events(stored: Row, fresh: Row) -> bool:
    """Unless a look is by events, a survival boundary is shown at the mean events of 400 trials."""
    old, new = (number(row.get("total_events", "")) for row in (stored, fresh))
    if old is None or new is None or "events" in fresh:
        return False
    return 0 < abs(old - new) <= 1 + math.sqrt(new) / 2  # seven standard errors of the difference


def across_versions(
    stored: Cells, run: Callable[[int], Recomputed], grid: str | None
) -> Comparison:
    """``run(k)`` recomputes the table under the kth seed, and is called only while a cell differs.

    ``grid`` names a column of numbers that is a key as well.
    """
    fresh = run(0)
    shared = [name for name in stored.columns if name in fresh.cells.columns]
    keys = [name for name in shared if name in (*KEYS, grid)]
    rows = {
        place: row
        for place, row in matched_rows(stored, fresh.cells, keys).items()
        if not _at_other_events(stored.rows[place], row)
    }
    changes, reworded, untold, runs = [], [], [], [rows]
    for change in _differing(stored, rows, fresh.tolerance):
        if _is_reworded(change, stored, fresh.cells):
            reworded.append(change)
        elif not _agrees(change, [rows[change.place]], fresh._replace(trials=None), 0):
            changes.append(change)
    for count, limit in LIMITS.items():
        while changes and fresh.trials and len(runs) < count:
            runs.append(matched_rows(stored, run(len(runs)).cells, keys))
        answers = {
            change: _agrees(change, [each.get(change.place, {}) for each in runs], fresh, limit)
            for change in changes
        }
        untold += [change for change in changes if answers[change] is None]
        changes = [change for change in changes if answers[change] is False]
    lost_rows = [place for place in range(len(stored.rows)) if place not in rows]
    lost_columns = [name for name in stored.columns if name not in shared]
    return Comparison(changes, lost_rows, lost_columns, untold, reworded, len(runs) > 1)
