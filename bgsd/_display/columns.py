"""A DataFrame as a table fit to print: the paper's notation, units, and rows in groups."""

import itertools
import re
from collections.abc import Mapping, Sequence

import pandas as pd

from bgsd._base.checks import THRESHOLD
from bgsd._base.frames import thresholds_in
from bgsd._display.quantities import quantity
from bgsd._display.tables import RAISED, Table, common_format, from_frame

_ON_A_PAGE = 60
_AS_TYPED = ("efficacy_threshold", "futility_threshold")


def with_subscripts(text: str) -> str:
    return re.sub(r"\bH([01])\b", lambda found: "H" + "₀₁"[int(found[1])], text)


def _typeset(cell: str) -> str:
    """A number with a true minus sign, and a power of ten for its exponent."""
    if not (found := re.fullmatch(r"([<+-]?[\d.,]+%?)(?:e([+-]\d+))?", cell)):
        return cell
    power = found[2] and "×10" + str(int(found[2])).translate(RAISED)
    return found[1].replace("-", "−") + (power or "")


def heading(column: str) -> str:
    return with_subscripts(quantity(column).symbol)


def _groups(rows: Sequence[Sequence[str]]) -> tuple[int, list[int]]:
    """How many leading columns repeat down the table, and the rows at which they change."""
    for width in (2, 1):
        keys = [tuple(row[:width]) for row in rows]
        starts = [k for k in range(1, len(keys)) if keys[k] != keys[k - 1]]
        if starts and len(set(keys)) == len(starts) + 1 <= len(keys) / 2:
            return width, starts
    return 0, []


def printed(
    frame: pd.DataFrame,
    caption: str,
    label: str,
    headings: Mapping[str, str],
    formats: Mapping[str, str],
) -> Table:
    frame, titles, forms = frame.rename(columns=str), [], {}
    if "futility" in (thresholds := thresholds_in(frame)):
        headings = {
            "threshold": "Threshold: Efficacy",
            "futility": "Threshold: Futility",
            **headings,
        }
    for name in frame.columns:
        base = name.removesuffix("_exact")  # which shares its heading with its simulated twin
        title = with_subscripts(headings.get(base, heading(base)))
        if base in frame and f"{base}_exact" in frame:
            title += ": Simulated" if name == base else ": Exact"
        titles.append(title.rpartition(": "))
        form = quantity(base).brief or (
            ".4g" if frame[name].dtype == float and base not in _AS_TYPED else ""
        )
        forms[name] = common_format(frame[name], formats.get(name, formats.get(base, form)))
        if name in frame.attrs.get("thresholds", ()) or (
            name in thresholds and name not in formats
        ):
            forms[name] = THRESHOLD
        if frame[name].dtype == bool:
            frame[name] = frame[name].map({True: "yes", False: "no"})
    rows = [list(map(_typeset, row)) for row in from_frame(frame, caption, forms).rows]
    width, starts = _groups(rows)
    if len(rows) <= _ON_A_PAGE:  # on a later page, a blank would hide which group a row is in
        for above, row in reversed(list(itertools.pairwise(rows))):
            same = max(k for k in range(width + 1) if row[:k] == above[:k])
            row[:same] = [""] * same
    spanners, header = [title[0] for title in titles], [title[2] for title in titles]
    return Table(
        with_subscripts(caption), header, rows, spanners if any(spanners) else [], starts, label
    )
