"""Which sheet, and which of its rows, holds the header that a reader wants."""

import itertools
import os
from collections.abc import Callable, Collection, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

from bgsd._base.checks import InputError
from bgsd._study.tables.cells import Uncomputed, key, listing, text
from bgsd._study.tables.formats import sheets_in
from bgsd._study.tables.frames import in_memory
from bgsd._study.tables.table import Row, Sheet, Table


class Header(NamedTuple):
    sheet: Sheet
    row: int
    names: list[str]
    """As they are written."""

    @property
    def keys(self) -> list[str]:
        return list(map(key, self.names))

    def place(self, name: str, option: str = "column") -> int:
        if key(name) not in self.keys:
            problem = f"is not among the columns, which are {', '.join(filter(None, self.names))}"
            raise InputError(f"{self.sheet.source}: {option}", name, problem)
        if self.keys.count(key(name)) > 1:
            raise InputError(f"{self.sheet.source}: column", name, "appears twice; keep one")
        return self.keys.index(key(name))

    def read(self, places: Collection[int]) -> Table:
        return self.sheet.read(self.row + 1, self.names, set(places))


def headings(row: Row) -> list[str]:
    return ["" if isinstance(cell, Uncomputed) else text(cell) for cell in row]


def sheets_of(data: Any) -> list[Sheet]:
    """Of a file, or of a table in memory."""
    return sheets_in(Path(data)) if isinstance(data, str | os.PathLike) else [in_memory(data)]


def _offered(sheets: Sequence[Sheet], name: str | None) -> list[Sheet]:
    if name is None:
        return [sheet for sheet in sheets if not sheet.is_hidden]
    known = [sheet.name for sheet in sheets if sheet.name]
    named = [sheet for sheet in sheets if sheet.name == name] or [
        sheet for sheet in sheets if key(sheet.name) == key(name)
    ]
    if known and not named:
        problem = f"is not among the sheets, which are {listing(known)}"
        raise InputError(f"{sheets[0].source}: --sheet", name, problem)
    return named or list(sheets)


def find_header(
    sheets: Sequence[Sheet],
    layouts: Sequence[Collection[str]],
    advice: Callable[[list[str]], str],
    name: str | None = None,
    *,
    has_option: bool = True,
) -> Header:
    """The header with all the names of some layout. ``advice`` answers the nearest miss.

    ``name`` is a sheet's, and ``has_option`` says whether the user has a way to give one.
    """
    wanted = [set(map(key, layout)) for layout in layouts]
    found: list[Header] = []
    misses: list[list[str]] = [[]]
    for sheet in _offered(sheets, name):
        with suppress(*[InputError] * (sheet.format == "text")):  # quotes, under a wrong delimiter
            for row, cells in itertools.islice(sheet.top(), None if sheet.has_titles else 1):
                header = Header(sheet, row, headings(cells))
                if any(layout <= set(header.keys) for layout in wanted):
                    found.append(header)
                    break
                if getattr(sheet, "delimiter", "") != " ":
                    misses.append(header.names)
    source = sheets[0].source if sheets else "data"
    if len(found) > 1 and found[0].sheet.name:
        problem = f"has data in the sheets {listing(each.sheet.name for each in found)}"
        remedy = "choose one with --sheet" if has_option else "keep one"
        raise InputError(source, None, f"{problem}; {remedy}")
    if found:
        return found[0]
    every = set().union(*wanted)
    nearest = max(misses, key=lambda own: (len(every & set(map(key, own))), sum(map(bool, own))))
    problem = advice(list(filter(None, nearest)))
    if name is None and (hidden := [sheet.name for sheet in sheets if sheet.is_hidden]):
        unless = ", unless --sheet names one" * has_option
        problem += f". Hidden sheets are not read{unless}: {listing(hidden)}"
    raise InputError(source, None, problem)
