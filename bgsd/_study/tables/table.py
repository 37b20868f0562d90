"""A sheet of rows, whatever its format, and the columns that are read from it."""

import decimal
import itertools
import operator
from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bgsd._base.checks import InputError
from bgsd._base.suspicion import suspect
from bgsd._study.tables.cells import (
    Cell,
    Uncomputed,
    is_blank,
    is_error,
    number_reader,
    plain_numbers,
    text,
)

Mask = NDArray[np.bool_]
Row = Sequence[Cell]

_HEADER_WITHIN = 50  # rows that are not empty
_BLOCK = 2**15  # cells
_SAMPLE = 2**10  # cells
_ROWS = 500  # at a time; more would set off the garbage collector


def _doubt(name: str, key: str, finding: str, advice: str, has_option: bool) -> None:
    """A file that is read with the study has no option by which to accept a check."""
    if not has_option:
        raise InputError(key, None, f"{finding}. {advice}")
    suspect(name, key, finding, advice)


@dataclass(frozen=True)
class Column:
    """Each row holds a code for one of `cells`, so that a value which repeats is parsed once."""

    codes: NDArray[np.int32]
    cells: NDArray[Any]

    def __getitem__(self, row: int) -> Cell:
        return self.cells[self.codes[row]]

    def in_use(self) -> NDArray[np.intp]:
        is_used = np.zeros(len(self.cells), bool)
        is_used[self.codes] = True
        return np.flatnonzero(is_used)

    @property
    def is_text(self) -> bool:
        return bool(self.cells.dtype != object)

    def blocks(self) -> Iterator[NDArray[Any]]:
        used = self.in_use()
        for start in range(0, len(used), _BLOCK):
            own = used[start : start + _BLOCK]
            is_run = own[-1] - own[0] == len(own) - 1  # a slice copies no text
            yield self.cells[own[0] : own[-1] + 1] if is_run else self.cells[own]

    def typed(self) -> Iterator[Cell]:
        """As `values`, but nothing if all are text."""
        return iter(()) if self.is_text else self.values()

    def texts_with(self, mark: str) -> Iterator[str]:
        for block in self.blocks():
            texts = block.tolist() if self.is_text else [c for c in block if isinstance(c, str)]
            if mark in "".join(texts):
                yield from (text for text in texts if mark in text)

    def spread(self, values: NDArray[Any]) -> NDArray[Any]:
        """For each row, from something for each of `values`."""
        by_code = np.zeros(len(self.cells), values.dtype)
        by_code[self.in_use()] = values
        return by_code[self.codes]

    def values(self) -> Iterator[Cell]:
        """The cells that some row holds. In a long column one may come twice."""
        return itertools.chain.from_iterable(block.tolist() for block in self.blocks())


class _Coder:
    """Builds a column in blocks, and keeps few Python objects alive meanwhile."""

    def __init__(self, is_text: bool = False) -> None:
        self._is_text = is_text
        self._waiting: list[Cell] = []
        self._codes = [np.zeros(0, np.int32)]
        self._cells: list[NDArray[Any]] = []
        self._count = 0

    def _store(self) -> None:
        cells, self._waiting = self._waiting, []
        if len(set(cells[:_SAMPLE])) > 0.98 * _SAMPLE:  # too few repeat to be worth finding
            codes = np.arange(len(cells), dtype=np.int32)
        else:
            seen: dict[Cell, int] = defaultdict(itertools.count().__next__)
            codes, cells = np.fromiter(map(seen.__getitem__, cells), np.int32, len(cells)), [*seen]
        is_text = self._is_text or set(map(type, cells)) <= {str}
        self._cells.append(np.array(cells, "T") if is_text else np.fromiter(cells, object))
        self._codes.append(codes + self._count)
        self._count += len(cells)

    def add(self, cells: Iterable[Cell]) -> None:
        self._waiting += cells
        if len(self._waiting) >= _BLOCK:
            self._store()

    def column(self) -> Column:
        self._store()
        codes, cells, self._codes, self._cells = self._codes, self._cells, [], []
        if any(block.dtype == object for block in cells):
            cells = [block.astype(object, copy=False) for block in cells]
        return Column(np.concatenate(codes), np.concatenate(cells))


def column_of(cells: Iterable[Cell]) -> Column:
    coder, rest = _Coder(), iter(cells)
    while block := list(itertools.islice(rest, _BLOCK)):
        coder.add(block)
    return coder.column()


class Sheet:
    """One table in a file. Rows are counted from 0, with the empty ones and any titles."""

    format: str
    name = ""
    """Where a file can hold several."""
    is_hidden = False
    has_semicolons = False
    """Whether it is saved as in countries that write a decimal comma."""
    has_titles = False
    """Whether anything may stand above the header."""

    def __init__(self, source: str) -> None:
        self.source = source

    def rows(self) -> Iterator[Row]:
        raise NotImplementedError

    def hidden_rows(self) -> Collection[int]:
        return ()

    def percent_columns(self) -> Collection[int]:
        """Where a number is shown as a hundred times itself."""
        return ()

    def swallowed_rows(self, table: "DataTable") -> tuple[int, int] | None:
        """The first row of the table with a cell that seems to hold others, and how many."""
        return None

    def place(self, row: int) -> str:
        return f"row {row}"

    def top(self) -> Iterator[tuple[int, Row]]:
        """The first rows that are not empty."""
        first = itertools.islice(enumerate(self.rows()), _BLOCK)
        filled = ((k, row) for k, row in first if not all(map(is_blank, row)))
        return itertools.islice(filled, _HEADER_WITHIN)

    def _filled(self, rows: list[Row], width: int) -> list[bool]:
        return [any(row) or not all(map(is_blank, row)) for row in rows]

    def _fitted(self, row: Row, index: int, width: int) -> Row:
        if not all(isinstance(cell, Uncomputed) or is_blank(cell) for cell in row[width:]):
            problem = f"has more cells than the header's {width}"
            if len(row) == width + 1 and text(row[0]).isdecimal():
                problem += "; if the first is R's row name, save it with row.names = FALSE"
            elif len(row) == width + 1 and self.format == "text":
                problem += "; if R's write.table left its row names unheaded, use write.csv"
            raise InputError(f"{self.source}, {self.place(index)}: row", list(row), problem)
        return [*row, *[""] * (width - len(row))]

    def read(self, start: int, header: Sequence[str], wanted: Collection[int]) -> "DataTable":
        """Some columns of the rows from ``start`` on, without the empty rows."""
        coders, width = {place: _Coder(self.format == "text") for place in wanted}, len(header)
        rest, indexes = itertools.islice(self.rows(), start, None), [np.zeros(0, np.int32)]
        while rows := list(itertools.islice(rest, min(_ROWS, _BLOCK // (width + 1) + 1))):
            index = np.arange(start, start + len(rows), dtype=np.int32)
            start += len(rows)
            if not all(is_filled := self._filled(rows, width)):
                rows, index = list(itertools.compress(rows, is_filled)), index[is_filled]
            if set(map(len, rows)) != {width}:
                rows = [
                    self._fitted(*each, width) for each in zip(rows, index.tolist(), strict=True)
                ]
            indexes.append(index)
            for place, coder in coders.items():
                coder.add(map(operator.itemgetter(place), rows))
        columns = {place: coder.column() for place, coder in coders.items()}
        return DataTable(self, header, columns, np.concatenate(indexes))


@dataclass(frozen=True)
class DataTable:
    """Columns of a sheet, by their place in its header."""

    sheet: Sheet
    header: Sequence[str]
    columns: dict[int, Column]
    index: NDArray[np.int32]
    """Of each row in the sheet."""

    def __len__(self) -> int:
        return len(self.index)

    def take(self, keep: Mask) -> "DataTable":
        if keep.all():
            return self
        columns = {k: Column(own.codes[keep], own.cells) for k, own in self.columns.items()}
        return replace(self, columns=columns, index=self.index[keep])

    def is_hidden(self) -> Mask:
        return np.isin(self.index, list(self.sheet.hidden_rows()))

    def place(self, row: int) -> str:
        return f"{self.sheet.source}, {self.sheet.place(int(self.index[row]))}"

    def refusal(self, row: int, place: int, problem: str) -> InputError:
        key = f"{self.place(row)}: {self.header[place]}".removesuffix(": ")
        return InputError(key, text(self.columns[place][row]), problem)

    def refuse_errors(self, place: int) -> None:
        """A failed formula must not pass for one more label."""
        column = self.columns[place]
        if any(map(is_error, itertools.chain(column.texts_with("#"), column.texts_with("Err:")))):
            row = int(self.map(place, is_error).argmax())
            raise self.refusal(row, place, "is a spreadsheet's error; correct the formula")

    def check_quotes(self, has_option: bool) -> None:
        if found := self.sheet.swallowed_rows(self):
            _doubt(
                "rows",
                f"{self.sheet.source}, {self.sheet.place(found[0])}",
                f"ends a quoted cell that seems to hold {found[1]:,} more of the rows",
                "Remove the stray quotation marks, or those rows are not read",
                has_option,
            )

    def check_percentages(self, places: Collection[int], has_option: bool = True) -> None:
        """For columns in the study's units, where 7.9% may mean 7.9."""
        for place in sorted(set(places) & set(self.sheet.percent_columns())):
            _doubt(
                "percent",
                f"{self.sheet.source}: {self.header[place]}",
                "is shown as percentages, so 7.9% would be read as 0.079",
                "Store plain numbers in the study's units, with no percent format",
                has_option,
            )

    def number_reader(self, places: Collection[int]) -> Callable[[Cell], float]:
        """For columns of measurements, which share a decimal mark."""

        def others(mark: str) -> Iterator[str]:
            return itertools.chain(*(self.columns[place].texts_with(mark) for place in places))

        return number_reader(others, self.sheet.has_semicolons)

    def map(self, place: int, read: Callable[[Cell], Any], dtype: Any = bool) -> NDArray[Any]:
        """What ``read`` gives for each row of a column. A complaint gets its row and heading."""
        column, cells = self.columns[place], self.columns[place].values()
        try:
            return column.spread(np.fromiter(map(read, cells), dtype))
        except InputError as error:
            if error.key:
                raise
            code = column.in_use()[-1 - sum(1 for _ in cells)]
            raise self.refusal(int(np.argmax(column.codes == code)), place, error.problem) from None

    def numbers(self, place: int, read: Callable[[Cell], float]) -> NDArray[np.float64]:
        """As `map`, but ``read`` is spared the texts that are plainly numbers."""
        if not (column := self.columns[place]).is_text or not len(self):
            return self.map(place, read, float)
        values = column.spread(
            np.concatenate([plain_numbers(b.tolist(), read) for b in column.blocks()])
        )
        values[np.isnan(values)] = self.take(np.isnan(values)).map(place, read, float)
        return values


class Columns(Sheet):
    """A header over columns of cells."""

    def __init__(
        self,
        source: str,
        format: str,
        header: Row,
        columns: Sequence[Sequence[Cell]],
        name: str = "",
    ) -> None:
        super().__init__(source)
        self.format, self.name, self._header, self._columns = format, name, header, columns

    def rows(self) -> Iterator[Row]:
        return itertools.chain([self._header], zip(*self._columns, strict=True))

    def _filled(self, rows: list[Row], width: int) -> list[bool]:
        return super()._filled(rows, width) if width > 1 else [True] * len(rows)


def _plain(cell: Any) -> Cell:
    if isinstance(cell, bytes):  # as pandas reads a SAS file's text
        return cell.decode(errors="replace")
    if isinstance(cell, decimal.Decimal):
        return float(cell)
    if getattr(cell, "ndim", None) == 0:
        return cell.item()
    return str(cell) if isinstance(cell, list | dict | set) or hasattr(cell, "ndim") else cell


def _cells_of(series: Any) -> list[Cell]:
    """A pandas column, with None for each of its kinds of missing value."""
    if series.dtype == float:  # pandas reads a transport file's 0 as 2^-260
        series = series.mask(series == 2.0**-260, 0.0)
    cells = series.astype(object).where(series.notna(), None).tolist()
    return list(map(_plain, cells)) if series.dtype == object else list(cells)


def in_memory(data: Any) -> Sheet:
    """A DataFrame, a dictionary of columns, or a list of dictionaries."""
    import pandas as pd

    try:
        frame = pd.DataFrame(data)
    except (TypeError, ValueError):
        raise InputError("data", data, "must be a file, a DataFrame or a list of rows") from None
    if all(name is not None and name not in frame for name in frame.index.names):
        frame = frame.reset_index(allow_duplicates=True)  # as after `groupby("arm")`
    columns = [_cells_of(series) for _, series in frame.items()]
    return Columns("data", "table", list(map(str, frame.columns)), columns)
