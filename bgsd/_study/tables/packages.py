"""The files of SAS, Stata and SPSS, through pyreadstat."""

import io
import itertools
import re
from collections.abc import Collection, Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from bgsd._base.checks import InputError
from bgsd._study.tables.cells import DECLARED_MISSING, Cell, Labelled, is_blank
from bgsd._study.tables.table import Column, DataTable, Row, Sheet, column_of

_MAX_ROWS = 2_000_000
_CHUNK = 3_000_000  # cells
_WIDTH = "0123456789."  # which may follow the name of a SAS format
_LETTERS = list(b"ABCDEFGHIJKLMNOPQRSTUVWXYZ_")
_RECORD = 80  # bytes, in a transport file

_SIGNATURES = {
    ("SAS transport", "xport"): rb"HEADER RECORD\*{7}LIB",
    ("SAS", "sas7bdat"): rb"\0{12}\xc2\xea\x81\x60",
    ("Stata", "dta"): rb"<stata_dta>|[\x68-\x73][\x01\x02]\x01",
    ("SPSS", "sav"): rb"\$FL[23]",
}


def _check_transport(source: str, content: bytes) -> None:
    """The format counts neither its rows nor its data sets, so pyreadstat would read on."""
    if len(content) % _RECORD:
        raise InputError(source, None, "is cut short, or was changed in transfer; copy it again")
    if content.count(b"HEADER RECORD*******MEMB") > 1:
        raise InputError(source, None, "holds several data sets; export the one to be analysed")


class _DataSet(Sheet):
    def __init__(self, path: Path, content: bytes, format: str, reader: str) -> None:
        super().__init__(str(path))
        self.format, self._content, self._reader = format, content, reader
        self._meta = self._call(metadataonly=True)[1]
        self._labels = dict(self._meta.variable_value_labels)
        height = self._meta.number_rows
        if reader == "xport":
            _check_transport(self.source, content)
            body = len(content) - self._first_row - _RECORD
            height = body // max(sum(self._meta.variable_storage_width.values()), 1)
        self._check_height(height or 0)
        if reader in ("xport", "sas7bdat"):
            self._add_catalogue(path)

    @property
    def _first_row(self) -> int:
        """Where the rows of a transport file begin."""
        return self._content.find(b"HEADER RECORD*******OBS") + _RECORD

    def _with_letters(self, name: str, cells: list[Cell], start: int) -> list[Cell]:
        """A transport file's `.A` is a letter and then zeros, which pyreadstat gives as empty."""
        widths = self._meta.variable_storage_width
        if self._reader != "xport" or self._meta.readstat_variable_types[name] == "string":
            return cells
        before = self._meta.column_names[: self._meta.column_names.index(name)]
        size, content = sum(widths.values()), np.frombuffer(self._content, np.uint8)
        firsts = content[self._first_row + start * size + sum(map(widths.get, before)) :: size]
        for row in np.flatnonzero(np.isin(firsts[: len(cells)], _LETTERS)).tolist():
            if is_blank(cells[row]):
                cells[row] = DECLARED_MISSING
        return cells

    def _check_height(self, height: int) -> None:
        if height > _MAX_ROWS:
            problem = f"is past the limit of {_MAX_ROWS:,} rows; save it as CSV"
            raise InputError(self.source, None, problem)

    def _add_catalogue(self, path: Path) -> None:
        """SAS keeps value labels in a file of their own."""
        import pyreadstat

        beside = (path.with_suffix(".sas7bcat"), path.with_name("formats.sas7bcat"))
        for catalogue in [each for each in beside if each.is_file()][:1]:
            try:
                known = pyreadstat.read_sas7bcat(str(catalogue))[1].value_labels
            except Exception as error:
                raise InputError(str(catalogue), None, f"cannot be read: {error}") from None
            known = {format.rstrip(_WIDTH): labels for format, labels in known.items()}
            for name, format in self._meta.original_variable_types.items():
                self._labels[name] = known.get((format or "").rstrip(_WIDTH), {})

    def _call(self, **options: Any) -> Any:
        import pyreadstat

        read = getattr(pyreadstat, f"read_{self._reader}")
        if self._reader != "xport":
            options["user_missing"] = True  # or they could not be told from empty cells
        for encoding in (None, "WINDOWS-1252", "LATIN1"):  # a transport file declares none
            try:
                file = io.BytesIO(self._content)
                return read(file, output_format="dict", encoding=encoding, **options)
            except Exception as error:
                problem = f"cannot be read as a file of {self.format}: {error}"
        raise InputError(self.source, None, problem)

    def _as_declared(self, name: str, cells: Iterable[Cell], meta: Any) -> Any:
        """With the column's value labels and missing values. ``meta`` came with the cells."""
        labels, ranges = self._labels.get(name, {}), meta.missing_ranges.get(name, ())
        letters = meta.missing_user_values.get(name, ())
        if not (labels or ranges or letters):
            return cells

        def declared(cell: Cell) -> Cell:
            if cell is None:
                return None
            if cell in letters or any(own["lo"] <= cell <= own["hi"] for own in ranges):
                return DECLARED_MISSING
            return Labelled(cell, str(labels[cell])) if cell in labels else cell

        return list(map(declared, cells))

    def rows(self) -> Iterator[Row]:
        yield self._meta.column_names
        size = _CHUNK // len(self._meta.column_names)
        for start in itertools.count(0, size):
            chunk, meta = self._call(row_offset=start, row_limit=size)
            columns = [
                self._as_declared(name, self._with_letters(name, list(cells), start), meta)
                for name, cells in chunk.items()
            ]
            yield from zip(*columns, strict=True)
            if len(columns[0]) < size:
                return

    def read(self, start: int, header: Sequence[str], wanted: Collection[int]) -> DataTable:
        """These formats have no titles or empty rows, and can skip the other columns."""
        names = {place: self._meta.column_names[place] for place in wanted}
        found, meta = self._call(usecols=list(names.values()), row_limit=_MAX_ROWS + 1)
        self._check_height(height := max(map(len, found.values())))
        columns = {}
        for place, name in names.items():
            column = column_of(self._with_letters(name, list(found.pop(name)), 0))
            if (cells := self._as_declared(name, column.cells, meta)) is not column.cells:
                column = Column(column.codes, np.fromiter(cells, object))
            columns[place] = column
        return DataTable(self, header, columns, np.arange(1, height + 1, dtype=np.int32))


def data_sets(path: Path, content: bytes) -> list[Sheet]:
    """The file's one table, or none if it is of no such format."""
    if content.startswith(b"**COMPRESSED**"):
        problem = "was written by PROC CPORT, which only SAS reads; export it with the XPORT engine"
        raise InputError(str(path), None, problem)
    kinds = (kind for kind, signature in _SIGNATURES.items() if re.match(signature, content))
    return [_DataSet(path, content, *kind) for kind in kinds]
