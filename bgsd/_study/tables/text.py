"""Delimited text: CSV, TSV and their kin."""

import csv
import io
import itertools
import re
from collections.abc import Iterator

from bgsd._base.checks import InputError
from bgsd._study.tables.table import DataTable, Row, Sheet

_MAX_LINES = 15_000_000
_SAMPLE = 100_000  # bytes in which a delimiter must show
_SPACES = re.compile(rb"\n[ \t]+(?![^\n])")  # a line of nothing else


class Text(Sheet):
    """UTF-8 with plain line ends, split at one delimiter."""

    format = "text"
    has_titles = True

    def __init__(self, source: str, content: bytes, delimiter: str) -> None:
        super().__init__(source)
        self.content, self.delimiter = content, delimiter
        self.has_semicolons = delimiter == ";"

    def _reader(self) -> "csv._reader":  # type: ignore[name-defined]
        lines = io.TextIOWrapper(io.BytesIO(self.content), "utf-8", newline="")
        return csv.reader(lines, delimiter=self.delimiter, skipinitialspace=True, strict=True)

    def rows(self) -> Iterator[Row]:
        reader = self._reader()
        try:
            yield from reader
        except csv.Error as error:
            problem = f"cannot be split into cells ({error}); check its quotation marks"
            raise InputError(f"{self.source}, line {reader.line_num}", None, problem) from None

    def _filled(self, rows: list[Row], width: int) -> list[bool]:
        """In a single column, `""` is a missing value and not an empty line."""
        return list(map(any if width > 1 else bool, rows))

    def swallowed_rows(self, table: DataTable) -> tuple[int, int] | None:
        """Two stray quotation marks, such as ditto marks, make one cell of the rows between."""
        marks = len(table.header) - 1
        is_quoted = marks and len(table) and b'"' in self.content
        if not is_quoted or self.content.rstrip().count(b"\n") <= table.index[-1]:
            return None
        for index, row in itertools.islice(enumerate(self.rows()), int(table.index[0]), None):
            for cell in row:
                if (lines := cell.count("\n")) and cell.count(self.delimiter) == lines * marks:
                    return index, lines
        return None

    def place(self, row: int) -> str:
        if b'"' not in self.content:
            return f"line {row + 1}"
        reader = self._reader()  # a quoted cell may span lines
        next(itertools.islice(reader, row, None))
        return f"line {reader.line_num}"


def splittings(source: str, content: bytes) -> list[Sheet]:
    """The text split at each delimiter that it may have."""
    if content.count(b"\n") > _MAX_LINES:
        raise InputError(source, None, f"is past the limit of {_MAX_LINES:,} lines")
    if b"\n " in content or b"\n\t" in content:
        content = _SPACES.sub(b"\n", content)
    marks = [mark for mark in "\t;,| " if mark == "," or mark.encode() in content[:_SAMPLE]]
    return [Text(source, content, mark) for mark in marks]
