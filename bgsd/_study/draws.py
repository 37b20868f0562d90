"""Draws from a prior, as Stan, JAGS, BUGS, pandas or a spreadsheet saves them."""

import itertools
import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from bgsd._base import checks as check
from bgsd._base.checks import InputError
from bgsd._base.runtime import Array
from bgsd._study.reading import under
from bgsd._study.samplers import after_warm_up, coda_variable
from bgsd._study.tables import cells
from bgsd._study.tables.cells import Cell, place_of
from bgsd._study.tables.formats import tables_in
from bgsd._study.tables.table import Table, check_size
from bgsd._study.tables.text import text_table, top_lines

_BAD_DRAW = re.compile(r"\d\.\d+$|^(#[A-Z].*|-?inf(inity)?|nan|n/?a|null)$", re.IGNORECASE)
_BOOKKEEPING = re.compile(r"|.*__|unnamed:_0|\.?(chain|draw|iter|iteration|index)")
_VARIABLE = re.compile(r"\.?(variable|parameter|param|term|name)")


class _Layout(NamedTuple):
    table: Table
    """Its headings may be empty."""
    start: int
    """The row of the first draw."""
    first: list[list[Cell]]
    """Some rows of draws."""


def _is_number(cell: Cell) -> bool:
    with suppress(InputError):
        cells.number_reader(lambda: ["0.5"], takes_percent=True)(cell)
        return True
    return False


def _is_numbered_header(row: list[str], below: list[list[Cell]]) -> bool:
    """Where columns have no names, pandas heads them 0, 1 and so on."""
    names = list(itertools.dropwhile(lambda name: not name, row))
    if not below or names != list(map(str, range(len(names)))):
        return False
    return len(names) < len(row) or not any(cells.shown(own[-1]).isdigit() for own in below if own)


def _counts_up(rows: list[list[Cell]], place: int) -> bool:
    """As an index or an iteration's number does."""
    texts = [cells.shown(row[place]) if place < len(row) else "" for row in rows]
    steps = np.diff(list(map(int, texts))) if all(map(str.isdecimal, texts)) else np.zeros(0)
    return len(steps) > 1 and bool(steps[0] > 0 and np.all(steps == steps[0]))


def _layout(table: Table, column: str | None) -> _Layout | None:
    top, names = table.top(), list[str]()
    if not table.has_titles:
        return _Layout(table, 0, top)
    for k, row in enumerate(top):
        texts = list(map(cells.shown, row))
        # Under a header, something like a failed number is a bad draw and not a second header.
        is_draw = any(map(_is_number, row)) or any(map(_BAD_DRAW.search, names and texts))
        if is_draw and not _is_numbered_header(texts, top[k + 1 :]):
            if any(names) and len(row) == len(names) + 1 and _counts_up(top[k:], 0):
                names = ["", *names]  # R's write.table gives row names no heading
            names += [""] * (len(row) - len(names))
            return _Layout(replace(table, header=names), k, top[k:])
        if column is None or cells.key(column) not in map(cells.key, names):
            names = texts
    return None


def _from_text(source: str, text: str, column: str | None) -> Table:
    check_size(source, text.count("\n"), 1)
    lines = top_lines(text := after_warm_up(text))
    table = text_table(source, text, next(filter(re.compile(r"\d").search, lines[::-1]), ""))
    layout = _layout(table, column) if table.separator in (",", " ") else None
    if layout and sum(map(bool, layout.table.header)) < 2 and not _counts_up(layout.first, 0):
        return text_table(source, text, "")  # the comma or the space is part of each number
    return table


def _found(tables: list[Table], column: str | None) -> _Layout:
    source = tables[0].source if tables else "the file"
    layouts = [own for table in tables if not table.is_hidden and (own := _layout(table, column))]
    fitting = [own for own in layouts if column is None or cells.key(column) in own.table.keys]
    if len(fitting) > 1:
        names = cells.listing(own.table.name for own in fitting)
        raise InputError(source, None, f"has numbers in the sheets {names}; keep one")
    if not layouts:
        raise InputError(source, None, "holds no numbers, outside any hidden sheets")
    return (fitting or layouts)[0]


def _heading(table: Table, column: str) -> str | None:
    spellings = (column, re.sub(r"[\[,]", ".", column).rstrip("]"))  # Stan's mu.1 is mu[1]
    return next((own for own in spellings if cells.key(own) in table.keys), None)


def _naming(layout: _Layout) -> int | None:
    """The column that names each row's variable, in the long form of ggmcmc and tidybayes."""
    for k, name in enumerate(layout.table.keys):
        if _VARIABLE.fullmatch(name) and not any(map(_is_number, layout.first[0][k : k + 1])):
            return k
    return None


def _place(layout: _Layout, column: str | None, naming: int | None) -> int:
    (table, _, first), keys = layout, layout.table.keys
    if column is not None and (_heading(table, column) or naming is None):
        return table.find(_heading(table, column) or column)
    places = range(len(keys))
    filled = [k for k in places if any(k < len(r) and not cells.is_blank(r[k]) for r in first)]
    named = [k for k in filled if k != naming and not _BOOKKEEPING.fullmatch(keys[k])]
    values = [k for k in named if naming is not None and keys[k] in ("value", ".value")]
    counted = len(filled) == 2 and not any(keys) and _counts_up(first, filled[0])
    for options in (filled, named, values, filled[1:] * counted):
        if len(options) == 1:
            return options[0]
    if column is not None:
        raise InputError("column", column, "is no heading, and no column is headed value")
    among = [table.header[k] for k in named] or map(cells.shown, first[0])
    raise InputError("column", None, f"is needed, to choose among {cells.listing(among)}")


def _one_variable(table: Table, naming: int, others: list[int], name: str | None) -> Table:
    """Its rows, in long form. Any ``others`` of the columns may tell its elements apart."""
    variables = list(dict.fromkeys(map(cells.text, table.values(naming))))
    if name is None and len(variables) < 2:
        return table
    with under("column"):
        place = None if name is None else place_of(name, variables)
    if place is None:
        problem = f"must name one variable, since {table.header[naming]} has "
        raise InputError("column", name, problem + cells.listing(variables))
    table = table.take(table.map(naming, lambda cell: cells.text(cell) == variables[place]))
    for k in others:
        if len(set(map(cells.key, table.values(k)))) > 1:
            problem = f"has rows that differ in {table.header[k]}, so they may be several variables"
            raise InputError("column", name, f"{problem}; keep the rows of one")
    return table


def _check_one_sample(table: Table) -> None:
    """By the columns that R's posterior and tidybayes add."""
    if ".log_weight" in table.keys:
        raise InputError("the file", None, "has weighted draws; resample them first")
    if ".draw" in table.keys and len(table.values(table.find(".draw"))) < len(table):
        problem = "repeats, so the rows are of several variables; keep those of one"
        raise InputError(".draw", None, problem)


def _with_hidden_rows(table: Table, choice: str | None) -> Table:
    if (hidden := table.hidden()).any() and choice is None:
        problem = (
            f"is hidden, as {hidden.sum():,} of the {len(table):,} rows are. Beside `samples`, say "
            "`hidden_rows: skip` to leave them out, or `hidden_rows: use`"
        )
        raise InputError(table.place(int(hidden.argmax())), None, problem)
    return table.take(~hidden) if choice == "skip" else table


def _draws(path: Path, column: str | None, hidden_rows: str | None, takes_percent: bool) -> Array:
    def from_text(text: str) -> Table:
        nonlocal column
        if (variable := coda_variable(path, text, column)) is not None:
            text, column = variable, None
        return _from_text(str(path), text, column)

    layout = _found(tables_in(path, from_text), column)
    table, naming = layout.table, _naming(layout)
    place = _place(layout, column, naming)
    is_counted = place > 0 and not any(table.header) and _counts_up(layout.first, 0)
    table = table.under(table.header, layout.start, has_option=False)
    table = _with_hidden_rows(table, hidden_rows)
    if naming is not None and naming != place:
        others = [k for k, key in enumerate(table.keys) if not _BOOKKEEPING.fullmatch(key)]
        name = None if column is None or _heading(table, column) else column
        table = _one_variable(table, naming, [k for k in others if k not in (place, naming)], name)
    _check_one_sample(table)
    # Draws have no thousands, so a point is always a decimal mark.
    table = replace(table, header=[""] * len(table.header), separator="")
    number = table.number_reader([place], takes_percent)
    if is_counted and len(back := np.flatnonzero(np.diff(table.map(0, number, float)) < 0)):
        problem = "starts the count again, so the file holds several variables; keep one"
        raise table.refusal(back[0] + 1, 0, f"{problem}, or put its CODA index file beside it")
    return table.map(place, number, float)


def read_draws(
    paths: Sequence[Path],
    column: str | None,
    hidden_rows: str | None = None,
    takes_percent: bool = True,
) -> Array:
    """One variable's draws, from one file or from a file for each chain.

    Unless the variable ``takes_percent``, 7.9% may mean 7.9 and is refused.
    """
    chains: list[Array] = []
    for path in paths:
        try:
            chains.append(_draws(path, column, hidden_rows, takes_percent))
        except InputError as error:
            key = error.key
            if len(paths) == 1:  # the caller names it
                key = re.sub(f"^{re.escape(str(path))}([,:] |$)", "", key) or "the file"
            raise InputError(key, error.value, error.problem) from None
        if (count := sum(map(len, chains))) > check.MAX_DRAWS:
            raise InputError("number of draws", count, f"is past the limit of {check.MAX_DRAWS:,}")
    if not chains:
        raise InputError("the list", None, "names no file")
    return np.concatenate(chains)
