"""Draws from a prior, as a sampler, pandas or a spreadsheet saves them."""

import itertools
import re
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import numpy as np

from bgsd._base import checks as check
from bgsd._base.checks import InputError
from bgsd._base.notes import warn
from bgsd._base.runtime import Array
from bgsd._study.samplers import after_warm_up, coda_variable
from bgsd._study.tables import cells
from bgsd._study.tables.finding import Header, headings
from bgsd._study.tables.formats import sheets_in
from bgsd._study.tables.table import Row, Sheet
from bgsd._study.tables.text import Text, splittings

_BAD_DRAW = re.compile(r"\d\.\d+$|^(#[A-Z].*|-?inf(inity)?|nan|n/?a|null)$", re.IGNORECASE)
_BOOKKEEPING = re.compile(r"|.*__|unnamed:_0|\.?(chain|draw|iter|iteration|index)")
_VARIABLE = re.compile(r"\.?(variable|parameter|param|term|name)")
_DECIMAL_COMMA = re.compile(r"[-+]?\d+(,\d+([eE][-+]?\d+)?)?")


class _Layout(NamedTuple):
    header: Header
    """Its row is the one before the first draw, and its names may be empty."""
    first: list[Row]
    """Some rows of draws."""


def _is_number(cell: cells.Cell) -> bool:
    with suppress(InputError):
        point = cells.number_reader(lambda mark: ["0.5"] * (mark == "."), False, takes_percent=True)
        point(cell)
        return True
    return False


def _is_numbered_header(row: Row, below: list[Row]) -> bool:
    """Where columns have no names, pandas heads them 0, 1 and so on."""
    names = list(itertools.dropwhile(lambda name: not name, headings(row)))
    if not below or names != list(map(str, range(len(names)))):
        return False
    return len(names) < len(row) or not any(headings(own)[-1].isdigit() for own in below)


def _layout(sheet: Sheet, column: str | None) -> _Layout | None:
    top, names = list(sheet.top()), list[str]()
    for k, (index, row) in enumerate(top):
        below = [own for _, own in top[k + 1 :]]
        # Under a header, something like a failed number is a bad draw and not a second header.
        is_draw = any(map(_is_number, row)) or any(map(_BAD_DRAW.search, names and headings(row)))
        if not k and not sheet.has_titles:
            return _Layout(Header(sheet, index, headings(row)), below)
        if is_draw and not _is_numbered_header(row, below):
            if any(names) and len(row) == len(names) + 1 and cells.text(row[0]) == "1":
                names = ["", *names]  # R's write.table gives row names no heading
            names += [""] * (len(row) - len(names))
            return _Layout(Header(sheet, index - 1, names), [row, *below])
        if column is None or cells.key(column) not in map(cells.key, names):
            names = headings(row)
    return None


def _counts_up(rows: list[Row], place: int) -> bool:
    """As an index or an iteration's number does."""
    texts = [headings(row)[place] if place < len(row) else "" for row in rows]
    steps = np.diff(list(map(int, texts))) if all(map(str.isdecimal, texts)) else np.zeros(0)
    return len(steps) > 1 and bool(steps[0] > 0 and np.all(steps == steps[0]))


def _splits(layout: _Layout) -> bool:
    """Whether a text's delimiter is one. A space or a comma may be part of a number."""
    names, first = layout.header.names, layout.first
    delimiter = getattr(layout.header.sheet, "delimiter", "")
    is_headed = all(names[1:]) and len(names) == len(first[0])
    if len(first[0]) < 2:
        return False
    if delimiter == " ":
        is_split = _counts_up(first, 0) or (is_headed and all(map(_is_number, first[0])))
        return is_split and not first[0][0].endswith(",")
    if delimiter == "," and not any(names[1:]):
        is_decimal = all(_DECIMAL_COMMA.fullmatch(",".join(row).strip()) for row in first)
        return not is_decimal
    return True


def _found(sheets: list[Sheet], column: str | None) -> _Layout:
    source = sheets[0].source if sheets else "the file"
    if sheets and isinstance(sheets[0], Text):
        for sheet in sorted(sheets, key=lambda own: getattr(own, "delimiter", "") == ","):
            with suppress(InputError):  # a wrong delimiter can make quotes look broken
                if (layout := _layout(sheet, column)) and _splits(layout):
                    return layout
        sheets = [Text(source, sheets[0].content, "\x1f")]  # one column
    layouts = [own for sheet in sheets if not sheet.is_hidden and (own := _layout(sheet, column))]
    fitting = [own for own in layouts if column is None or cells.key(column) in own.header.keys]
    if len(fitting) > 1:
        names = cells.listing(own.header.sheet.name for own in fitting)
        raise InputError(source, None, f"has numbers in the sheets {names}; keep one")
    if not layouts:
        raise InputError(source, None, "holds no numbers, outside any hidden sheets")
    return (fitting or layouts)[0]


def _place(layout: _Layout, column: str | None) -> int:
    header, first = layout
    if column is not None:
        spellings = (column, re.sub(r"[\[,]", ".", column).rstrip("]"))  # Stan's mu.1 is mu[1]
        return header.place(next((s for s in spellings if cells.key(s) in header.keys), column))
    places = range(len(header.names))
    filled = [k for k in places if any(k < len(r) and not cells.is_blank(r[k]) for r in first)]
    named = [k for k in filled if not _BOOKKEEPING.fullmatch(header.keys[k])]
    counted = len(filled) == 2 and not any(header.names) and _counts_up(first, filled[0])
    for options in (filled, named, filled[1:] * counted):
        if len(options) == 1:
            return options[0]
    among = [header.names[k] for k in named] or headings(first[0])
    raise InputError("column", None, f"is needed, to choose among {cells.listing(among)}")


def _check_count(count: int) -> None:
    if count > check.MAX_DRAWS:
        raise InputError("number of draws", count, f"is past the limit of {check.MAX_DRAWS:,}")


def _lines_from(content: bytes, start: int) -> int:
    """Those that are not empty. Counting them is far quicker than reading them."""
    codes, count = np.frombuffer(content, np.uint8), -start
    for k in range(0, len(codes), 2**24):
        is_end = codes[k : k + 2**24 + 1] == ord("\n")
        count += int(np.count_nonzero(is_end[1:] & ~is_end[:-1]))
    return count + (not content.endswith(b"\n"))


def _draws(path: Path, column: str | None) -> Array:
    def split(source: str, content: bytes) -> list[Sheet]:
        nonlocal column
        if (variable := coda_variable(path, content, column)) is not None:
            content, column = variable, None
        return splittings(source, after_warm_up(content))

    sheets = sheets_in(path, split)
    layout = _found(sheets, column)
    header, place = layout.header, _place(layout, column)
    sheet = header.sheet
    if isinstance(sheet, Text) and sheet.content.count(b"\n") >= check.MAX_DRAWS:
        above = sum(map(bool, itertools.islice(sheet.rows(), header.row + 1)))
        _check_count(_lines_from(sheet.content, above))
    is_counted = place > 0 and not any(header.names) and _counts_up(layout.first, 0)
    naming = [k for k, name in enumerate(header.keys) if k != place and _VARIABLE.fullmatch(name)]
    table = header._replace(names=[""] * len(header.names)).read(
        [place, *naming, *[0] * is_counted]
    )
    _check_count(len(table))
    for k in naming:  # the long form of ggmcmc and tidybayes
        if len(variables := dict.fromkeys(headings(list(table.columns[k].values())))) > 1:
            warn(
                f"In {path}, {header.names[k]} has {cells.listing(variables)}, and all their rows are "
                "taken as draws of one variable. Keep that variable's rows alone."
            )
    number = cells.number_reader(table.columns[place].texts_with, False, takes_percent=True)
    if is_counted and len(back := np.flatnonzero(np.diff(table.numbers(0, number)) < 0)):
        problem = "starts the count again, so the file holds several variables; keep one"
        raise table.refusal(back[0] + 1, 0, f"{problem}, or put its CODA index file beside it")
    if hidden := int(table.is_hidden().sum()):
        warn(f"{path} has {hidden:,} hidden rows, which are used as draws with the others.")
    if any("%" in name for row in layout.first for name in headings(row[place : place + 1])):
        warn(f"In {path}, a draw such as 30% is read as 0.3.")
    return table.numbers(place, number)


def read_draws(paths: Sequence[Path], column: str | None) -> Array:
    """One variable's draws, from one file or from a file for each chain."""
    chains: list[Array] = []
    for path in paths:
        try:
            chains.append(_draws(path, column))
        except InputError as error:
            key = error.key
            if len(paths) == 1:  # the caller names it
                key = re.sub(f"^{re.escape(str(path))}([,:] |$)", "", key) or "the file"
            raise InputError(key, error.value, error.problem) from None
        _check_count(sum(map(len, chains)))
    if not chains:
        raise InputError("the list", None, "names no file")
    return np.concatenate(chains)
