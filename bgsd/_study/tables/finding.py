"""Which sheet, and which of its rows, holds the header that a reader wants."""

import itertools
import os
from collections.abc import Callable, Collection, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

from bgsd._base.checks import InputError
from bgsd._study.tables.cells import Uncomputed, key, listing, place_of, text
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
        try:
            place = place_of(name, self.names)
        except InputError as error:
            raise InputError(f"{self.sheet.source}: column", name, error.problem) from None
        if place is None:
            problem = f"is not among the columns, which are {', '.join(filter(None, self.names))}"
            raise InputError(f"{self.sheet.source}: {option}", name, problem)
        return place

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
    misses: list[Header] = []
    for sheet in _offered(sheets, name):
        with suppress(*[InputError] * (sheet.format == "text")):  # quotes, under a wrong delimiter
            for row, cells in itertools.islice(sheet.top(), None if sheet.has_titles else 1):
                header = Header(sheet, row, headings(cells))
                if any(layout <= set(header.keys) for layout in wanted):
                    found.append(header)
                    break
                if getattr(sheet, "delimiter", "") != " ":
                    misses.append(header)
    source = sheets[0].source if sheets else "data"
    if len(found) > 1 and found[0].sheet.name:
        problem = f"has data in the sheets {listing(each.sheet.name for each in found)}"
        remedy = "choose one with --sheet" if has_option else "keep one"
        raise InputError(source, None, f"{problem}; {remedy}")
    if found:
        return found[0]

    def nearness(header: Header) -> tuple[float, int]:
        """The greatest share of a layout that it has, and then its width."""
        return max(len(own & set(header.keys)) / len(own) for own in wanted), sum(
            map(bool, header.names)
        )

    nearest = max(misses, key=nearness, default=None)
    problem = advice(list(filter(None, nearest.names)) if nearest else [])
    if nearest and (
        others := [
            own.name for own in _offered(sheets, name) if own.name not in ("", nearest.sheet.name)
        ]
    ):
        source += f", sheet '{nearest.sheet.name}'"
        problem += f". The other sheets lack them too: {listing(others)}"
    if name is None and (hidden := [sheet.name for sheet in sheets if sheet.is_hidden]):
        unless = ", unless --sheet names one" * has_option
        problem += f". Hidden sheets are not read{unless}: {listing(hidden)}"
    raise InputError(source, None, problem)
