"""Numbers among measurements that may be codes for no result."""

import re

import numpy as np

from bgsd._base.runtime import Array
from bgsd._base.suspicion import suspect
from bgsd._study.tables import cells
from bgsd._study.tables.table import Table

_USUAL = [  # such as 99, -888 and 9997
    sign * int(repeated * (digits - 1) + last)
    for repeated, last in ("99", "98", "97", "88", "77")
    for digits in range(2, 7)
    for sign in (1, -1)
]
_NO_RESULT = re.compile(
    r"\b(not|unk\w*|refus\w*|declin\w*|missing|lost|withdr\w*|don.t|no (answer|result|data))\b"
)
_ENOUGH = 5  # other values, to show the scale


def _labelled(table: Table, place: int, values: Array) -> list[cells.Cell]:
    """Among plain values. The labelled ends of a scale, such as 0 for "No pain", are not codes."""
    typed = [] if table.has_titles else table.values(place)  # text has no labels
    labelled = [cell for cell in typed if isinstance(cell, cells.Labelled)]
    if not 0 < len(labelled) < len(typed):
        return []
    is_plain = ~table.map(place, lambda cell: isinstance(cell, cells.Labelled))
    low, high = values[is_plain].min(), values[is_plain].max()
    reach = max(1, (high - low) / 10)
    lowest = low - reach if low < 0 else 0
    is_beyond = ~is_plain & ((values < lowest) | (values > high + reach))
    named = [cell for cell in labelled if _NO_RESULT.search(cell.label.lower())]
    return [*table.take(is_beyond).values(place), *named]


def _far_off(values: Array, is_skewed: bool) -> list[float]:
    """The usual codes that stand further from the other values than those are spread.

    Times and counts have long tails by right, so among them a code must stand ten times as far.
    """
    is_usual = np.isin(values, _USUAL)
    if not is_usual.any() or len(rest := values[~is_usual]) < _ENOUGH:
        return []
    low, high = rest.min(), rest.max()
    reach = (high - low) * (10 if is_skewed else 1)
    lowest = low - reach if low < 0 else 0
    return [own for own in np.unique(values[is_usual]) if not lowest <= own <= high + reach]


def check_codes(table: Table, place: int, values: Array, is_skewed: bool) -> None:
    """``values`` are the column's numbers, with none missing."""
    if found := _labelled(table, place, values) or _far_off(values, is_skewed):
        codes = ",".join(dict.fromkeys(cells.text(getattr(own, "code", own)) for own in found))
        suspect(
            "codes",
            table.key(place),
            f"has {cells.listing(found)}, which may be a code for no result and would be read as a number",
            f"If it is one, say --missing={codes}",
        )
