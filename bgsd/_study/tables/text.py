"""Delimited text: CSV, TSV and their kin."""

import csv
import io
import itertools
import re
from collections.abc import Collection

import numpy as np
import pandas as pd

from bgsd._base.checks import InputError
from bgsd._study.tables.cells import key
from bgsd._study.tables.table import HEADER_WITHIN, Table, check_size

_SEPARATORS = "\t;,| "  # each is likelier than the next to be one, in a line that has both
_MARKS = re.compile(r"[\t;,|]")
_NONE = "\x1f"  # which no text has


def top_lines(text: str) -> list[str]:
    lines = (found[0].strip(" ") for found in re.finditer(r"(?m)^[^\S\n]*\S.*", text))
    return list(itertools.islice(lines, HEADER_WITHIN))


def header_line(text: str, headings: Collection[str]) -> str:
    """The line with most of these headings, or else the widest. A title may have other marks in it."""
    wanted = set(map(key, headings))

    def likeness(line: str) -> tuple[int, int]:
        names = _MARKS.split(line.replace('"', ""))
        words = names if names[1:] or key(names[0]) in wanted else names[0].split()
        return len(wanted & set(map(key, words))), len(names)

    line = max(top_lines(text), key=likeness, default="")
    return "" if key(line.strip('"')) in wanted else line  # one heading, which may have spaces


def _separator(line: str) -> str:
    sniffer = csv.Sniffer()
    sniffer.preferred = list(_SEPARATORS)
    try:
        return sniffer.sniff(re.sub(r'"[^"]*"|["\']', "x", line[:10_000]), _SEPARATORS).delimiter
    except csv.Error:  # it has one column
        return ""


def text_table(source: str, text: str, line: str) -> Table:
    """Split as ``line`` is."""
    separator = _separator(line)
    counts = (own.count(separator or _NONE) for own in top_lines(text))
    width = max(counts, default=0) + 3  # so that a row with too many cells can be shown
    check_size(source, lines := text.count("\n") + (text[-1:] != "\n"), width - 2)
    if not separator:  # in one column, `""` is a missing value and not an empty line
        text = re.sub(r'(?m)^""$', '" "', text)
    try:
        frame = pd.read_csv(
            io.BytesIO(text.encode()),
            sep={" ": r"\s+", "": _NONE}.get(separator, separator),
            names=range(width),
            dtype=object,
            na_filter=False,
            skipinitialspace=True,
            skip_blank_lines=False,
        )
    except pd.errors.ParserError as error:
        cause = str(error).partition("C error: ")[2].strip()
        advice = "check its quotation marks" if "string" in cause else "a row has too many cells"
        raise InputError(source, None, f"cannot be split into cells ({cause}); {advice}") from None
    cells, breaks, swallowed = frame.to_numpy(), np.zeros(len(frame), int), None
    if len(frame) < lines:  # some quoted cell spans lines
        joined = ["".join(row) for row in cells.tolist()]
        breaks = np.array([own.count("\n") for own in joined], int)
    frame.index = pd.Index(np.cumsum(1 + breaks))
    for row in np.flatnonzero(breaks) if separator.strip(" ") else ():
        # Two stray quotation marks, such as ditto marks, make one cell of the rows between.
        if joined[row].count(separator) >= breaks[row] * line.count(separator):
            swallowed = swallowed or (int(frame.index[int(row)]), int(breaks[row]))
    is_empty = np.ones(len(frame), bool)
    for column in cells.T:
        is_empty[is_empty] = [not own.strip("\t") for own in column[is_empty]]
    frame = frame[~is_empty] if is_empty.any() else frame
    return Table(source, "text", frame, separator=separator, swallowed=swallowed)
