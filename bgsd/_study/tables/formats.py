"""The tables in a file, whose format is told from its content and never from its name, or in memory."""

import decimal
import hashlib
import io
import os
import re
import zlib
from collections.abc import Callable, Collection
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd
from xopen import xopen

from bgsd._base.checks import InputError
from bgsd._study.reading import decode, read_bytes, text_of
from bgsd._study.tables import dataset_json, r_data
from bgsd._study.tables.cells import Cell
from bgsd._study.tables.packages import data_sets
from bgsd._study.tables.table import Table, headed
from bgsd._study.tables.text import header_line, text_table
from bgsd._study.tables.workbook import worksheets
from bgsd._study.writing import typed_path

MAX_TABLE_BYTES = 128 * 2**20

_ZLIB = re.compile(rb"x[\x01\x9c\xda]")  # a bare stream, as CDISC specifies for .dsjc
_UNREAD = {
    rb"\xd0\xcf\x11\xe0": "is an old or protected workbook; save it as xlsx or CSV",
    rb"PAR1[\0-\x1f]": "is a Parquet file; save it as CSV, or give its DataFrame to `Study.analyse`",
    rb"(?s).{0,200}SPSS PORT FILE": "is an SPSS portable file; save it as sav or CSV",
    rb"\*\*COMPRESSED\*\*": (
        "was written by PROC CPORT, which only SAS reads; export it with the XPORT engine"
    ),
}


def _unpacked(source: str, content: bytes) -> bytes:
    try:
        if _ZLIB.match(content):
            content = zlib.decompressobj().decompress(content, MAX_TABLE_BYTES + 1)
        else:
            with xopen(io.BytesIO(content), "rb", threads=0) as file:
                content = file.read(MAX_TABLE_BYTES + 1)
    except Exception:  # each packing has its own kind
        raise InputError(source, None, "is damaged, and cannot be unpacked") from None
    if len(content) > MAX_TABLE_BYTES:
        raise InputError(source, None, f"unpacks past the limit of {MAX_TABLE_BYTES >> 20} MiB")
    return content


def _tables(
    path: Path, content: bytes, from_text: Callable[[str], Table], encoding: str | None
) -> list[Table]:
    source = str(path)
    for signature, problem in _UNREAD.items():
        if re.match(signature, content):
            raise InputError(source, None, problem)
    if content.startswith(b"PK\x03\x04"):
        return worksheets(source, content)
    if r_data.SIGNATURE.match(content):
        return r_data.r_tables(source, content, encoding)
    if tables := data_sets(path, content, encoding):
        return tables
    if dataset_json.SIGNATURE.match(text := text_of(content, path, encoding)):
        return dataset_json.json_tables(source, text)
    return [from_text(text)]


def tables_in(
    path: Path, from_text: Callable[[str], Table], encoding: str | None = None
) -> list[Table]:
    """Each has the hash of the very bytes that were read."""
    content = read_bytes(path, MAX_TABLE_BYTES)
    digest, content = hashlib.sha256(content).hexdigest(), _unpacked(str(path), content)
    return [replace(own, sha256=digest) for own in _tables(path, content, from_text, encoding)]


def _plain(cell: Any) -> Cell:
    if isinstance(cell, bytes):  # as pandas reads a SAS file's text
        return decode(cell)
    if isinstance(cell, decimal.Decimal):
        return float(cell)
    if getattr(cell, "ndim", None) == 0:
        return cell.item()
    return str(cell) if isinstance(cell, list | dict | set) or hasattr(cell, "ndim") else cell


def _cells_of(series: Any) -> Any:
    """A pandas column, with None for each of its kinds of missing value."""
    if series.dtype == float:  # pandas reads a transport file's 0 as 2^-260
        return series.mask(series == 2.0**-260, 0.0)
    cells = series.astype(object).where(series.notna(), None)
    return pd.Series(list(map(_plain, cells)), dtype=object) if series.dtype == object else cells


def _in_memory(data: Any) -> Table:
    """A DataFrame, a dictionary of columns, or a list of dictionaries."""
    try:
        frame = pd.DataFrame(data)
    except (TypeError, ValueError):
        raise InputError("data", data, "must be a file, a DataFrame or a list of rows") from None
    is_named = all(name is not None and name not in frame for name in frame.index.names)
    if is_named:  # as after `groupby("arm")`
        frame = frame.reset_index(allow_duplicates=True)
    elif frame.index.inferred_type == "string":  # as a model's terms are
        frame = frame.reset_index(names="", allow_duplicates=True)
    columns = [_cells_of(series) for _, series in frame.reset_index(drop=True).items()]
    cells = pd.concat(columns, axis=1).set_axis(frame.columns, axis=1) if columns else frame
    return headed("data", "table", cells)


def tables_of(data: Any, headings: Collection[str], encoding: str | None = None) -> list[Table]:
    """Of a file or a table in memory, in which some of these ``headings`` are expected."""
    if not isinstance(data, str | os.PathLike):
        return [_in_memory(data)]

    def from_text(text: str) -> Table:
        return text_table(str(Path(data)), text, header_line(text, headings))

    return tables_in(typed_path(data), from_text, encoding)
