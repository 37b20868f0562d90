"""Rows of text from a CSV, TSV or xlsx file, however it was saved."""

import csv
import io
import zipfile
from collections.abc import Iterator
from pathlib import Path

from bgsd._base.checks import InputError
from bgsd._study.reading import decode, read_bytes

MAX_TABLE_BYTES = 256 * 2**20

Rows = Iterator[tuple[int, list[str]]]
"""The line number and cells of each row that is not empty."""


def _delimited(text: str, delimiter: str, path: Path) -> Rows:
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True, strict=True)
    try:
        for row in reader:
            if any(cells := [cell.strip() for cell in row]):
                yield reader.line_num, cells
    except csv.Error as error:
        problem = f"cannot be split into cells ({error}); check its quotation marks"
        raise InputError(f"{path}, line {reader.line_num}", None, problem) from None


def _workbook(content: bytes, path: Path) -> Iterator[Rows]:
    import openpyxl

    try:
        size = sum(entry.file_size for entry in zipfile.ZipFile(io.BytesIO(content)).infolist())
        if size > 4 * MAX_TABLE_BYTES:
            raise OverflowError
        sheets = []
        for sheet in openpyxl.load_workbook(io.BytesIO(content), True, data_only=True).worksheets:
            sheet.reset_dimensions()
            sheets.append([["" if v is None else str(v).strip() for v in r] for r in sheet.values])
    except OverflowError:
        raise InputError(str(path), None, "unpacks past the limit of 1 GiB") from None
    except (zipfile.BadZipFile, KeyError, ValueError, OSError, SyntaxError):
        raise InputError(str(path), None, "is damaged, or is not an xlsx workbook") from None
    for rows in sheets:
        yield ((line, row) for line, row in enumerate(rows, 1) if any(row))


def has_semicolons(path: Path) -> bool:
    """Whether it is saved as in countries that write a decimal comma."""
    content = read_bytes(path, MAX_TABLE_BYTES)
    return not content.startswith(b"PK\x03\x04") and b";" in content[:10_000]


def readings(path: Path) -> Iterator[Rows]:
    """Each way to read the file: every sheet of a workbook, or text split at each delimiter."""
    content = read_bytes(path, MAX_TABLE_BYTES)
    if content.startswith(b"PK\x03\x04"):
        yield from _workbook(content, path)
    elif content.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(str(path), None, "is an old or protected workbook; save it as xlsx or CSV")
    else:
        text = decode(content, path)
        for delimiter in "\t;,|":
            if delimiter == "," or delimiter in text[:100_000]:
                yield _delimited(text, delimiter, path)
