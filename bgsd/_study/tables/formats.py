"""A file's format, which is told from its content and never from its name."""

import bz2
import gzip
import io
import lzma
import re
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

from bgsd._base.checks import InputError
from bgsd._study.reading import as_utf8, read_bytes
from bgsd._study.tables import dataset_json, r_data
from bgsd._study.tables.packages import data_sets
from bgsd._study.tables.table import Sheet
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
