"""A file's format, told from its content and never from its name, and the header that a reader wants."""

import bz2
import gzip
import io
import itertools
import lzma
import os
import re
import zlib
from collections.abc import Callable, Collection, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

from bgsd._base.checks import InputError
from bgsd._study.reading import as_utf8, read_bytes
from bgsd._study.tables import dataset_json, r_data
from bgsd._study.tables.cells import Uncomputed, key, listing, place_of, text
from bgsd._study.tables.packages import data_sets
from bgsd._study.tables.table import DataTable, Row, Sheet, in_memory
from bgsd._study.tables.text import splittings
from bgsd._study.tables.workbook import worksheets

MAX_TABLE_BYTES = 256 * 2**20

_PACKINGS: dict[bytes, Any] = {rb"\x1f\x8b": gzip, rb"BZh\d1AY": bz2, rb"\xfd7zXZ": lzma}
_UNREAD = {
    b"\xd0\xcf\x11\xe0": "is an old or protected workbook; save it as xlsx or CSV",
    b"PAR1": "is a Parquet file; save it as CSV, or give its DataFrame to `Study.analyse`",
}


def _unpacked(source: str, content: bytes) -> bytes:
    """R compresses its files, and anyone may compress a CSV. An R file has the lower limit."""
    for signature, packing in _PACKINGS.items():
        if re.match(signature, content):
            try:
                with packing.open(io.BytesIO(content)) as file:
                    is_r = r_data.SIGNATURE.match(file.peek(32))
                    content = file.read((r_data.MAX_R_BYTES if is_r else MAX_TABLE_BYTES) + 1)
            except (OSError, EOFError, zlib.error, lzma.LZMAError):
                raise InputError(source, None, "is damaged, and cannot be unpacked") from None
    if len(content) > MAX_TABLE_BYTES:
        raise InputError(source, None, f"unpacks past the limit of {MAX_TABLE_BYTES >> 20} MiB")
    return content


def sheets_in(path: Path, split: Callable[[str, bytes], list[Sheet]] = splittings) -> list[Sheet]:
    """Each table in the file; or, for text, each way in which ``split`` would read it."""
    source = str(path)
    content = _unpacked(source, read_bytes(path, MAX_TABLE_BYTES))
    for signature, problem in _UNREAD.items():
        if content.startswith(signature) and 0 in content[:1000]:
            raise InputError(source, None, problem)
    if b"SPSS PORT FILE" in content[:200]:
        raise InputError(source, None, "is an SPSS portable file; save it as sav or CSV")
    if content.startswith(b"PK\x03\x04"):
        return worksheets(source, content)
    if r_data.SIGNATURE.match(content):
        return r_data.r_tables(source, content)
    if sheets := data_sets(path, content):
        return sheets
    content = as_utf8(content, path)
    if dataset_json.SIGNATURE.match(content):
        return dataset_json.json_tables(source, content)
    return split(source, content)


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

    def read(self, places: Collection[int], *, has_option: bool = True) -> DataTable:
        """``has_option`` says whether the user has a way to accept a check."""
        table = self.sheet.read(self.row + 1, self.names, set(places))
        table.check_quotes(has_option)
        return table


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
        with suppress(*([InputError] if sheet.format == "text" else [])):
            # Quotes, under a wrong delimiter.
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
        unless = ", unless --sheet names one" if has_option else ""
        problem += f". Hidden sheets are not read{unless}: {listing(hidden)}"
    raise InputError(source, None, problem)
