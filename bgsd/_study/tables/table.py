"""One table of a file: a DataFrame of cells, which names its file, row and heading in any complaint."""

import itertools
from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bgsd._base.checks import MAX_ROWS, InputError
from bgsd._base.suspicion import suspect
from bgsd._study.tables import cells
from bgsd._study.tables.cells import Cell

Mask = NDArray[np.bool_]

MAX_CELLS = 30_000_000
HEADER_WITHIN = 50  # rows that are not empty


def check_size(source: str, rows: int, columns: int) -> None:
    """Before the cells are read, since they would fill the memory."""
    if rows > MAX_ROWS or rows * columns > MAX_CELLS:
        limit = f"{MAX_ROWS:,} rows" if rows > MAX_ROWS else f"{MAX_CELLS:,} cells"
        problem = f"is past the limit of {limit}; keep only the rows and columns that are analysed"
        raise InputError(source, None, problem)


@dataclass(frozen=True)
class Table:
    """A column is known by its place, since headings may repeat."""

    source: str
    format: str
    frame: pd.DataFrame
    """Its index has the number by which a user finds each row."""
    header: Sequence[str] = ()
    """Text and workbooks have none until it is found among their rows."""
    name: str = ""
    """Where a file can hold several."""
    chosen: NDArray[np.intp] | None = None
    """The rows that are left, once some have been left out."""
    is_hidden: bool = False
    hidden_rows: Collection[int] = ()
    percent_columns: Collection[int] = ()
    """Where a number is shown as a hundred times itself."""
    separator: str = ""
    swallowed: tuple[int, int] | None = None
    """The line that ends a quoted cell which seems to hold other rows, and how many."""
    sha256: str | None = None

    def __len__(self) -> int:
        return len(self.frame if self.chosen is None else self.chosen)

    @property
    def has_titles(self) -> bool:
        """Whether anything may stand above the header."""
        return self.format in ("text", "xlsx")

    @property
    def keys(self) -> list[str]:
        return list(map(cells.key, self.header))

    @property
    def numbers(self) -> NDArray[Any]:
        return self._of_chosen(self.frame.index.to_numpy())

    def _of_chosen(self, every: NDArray[Any]) -> NDArray[Any]:
        return every if self.chosen is None else every[self.chosen]

    def take(self, keep: Mask) -> "Table":
        return replace(self, chosen=self._of_chosen(np.arange(len(self.frame)))[keep])

    def whole(self) -> "Table":
        """With the rows that were left out."""
        return replace(self, chosen=None)

    def top(self) -> list[list[Cell]]:
        """The first rows, each as far as its last cell that is not empty."""
        rows = self.frame.iloc[:HEADER_WITHIN].to_numpy().tolist()
        return [[*itertools.dropwhile(cells.is_blank, row[::-1])][::-1] for row in rows]

    def under(self, header: Sequence[str], start: int, has_option: bool = True) -> "Table":
        """The rows from ``start`` on. ``has_option`` says whether the user has a way to accept a check."""
        table, width = replace(self, frame=self.frame.iloc[start:], header=header), len(header)
        for place in range(width, self.frame.shape[1]):
            if (is_filled := table.map(place, lambda own: bool(cells.shown(own)))).any():
                row = table.row(k := int(is_filled.argmax()))
                problem = f"has more cells than the header's {width}"
                if self.format == "text" and row[width + 1 :] == [""] * len(row[width + 1 :]):
                    problem += "; if the first is R's row name, save it with row.names = FALSE"
                raise InputError(f"{table.place(k)}: row", row[: place + 1], problem)
        if self.separator == " " and (is_short := table.column(width - 1) == "").any():
            problem = "has too few cells, and spaces do not show which is empty; write NA there"
            raise InputError(table.place(int(is_short.argmax())), None, problem)
        if self.swallowed:
            _doubt(
                "rows",
                f"{self.source}, line {self.swallowed[0]}",
                f"ends a quoted cell that seems to hold {self.swallowed[1]:,} more of the rows",
                "Remove the stray quotation marks, or those rows are not read",
                has_option,
            )
        return table

    def find(self, heading: str, option: str = "column") -> int:
        try:
            place = cells.place_of(heading, self.header)
        except InputError as error:
            raise InputError(f"{self.source}: column", heading, error.problem) from None
        if place is None:
            problem = f"is not among the columns, which are {', '.join(filter(None, self.header))}"
            raise InputError(f"{self.source}: {option}", heading, problem + if_garbled([heading]))
        return place

    def column(self, place: int) -> NDArray[Any]:
        return self._of_chosen(self.frame[place].to_numpy())

    def values(self, place: int) -> list[Cell]:
        """The distinct cells of a column."""
        return list(pd.unique(self.column(place)).tolist())

    def row(self, row: int) -> list[Cell]:
        return list(self.frame.iloc[row if self.chosen is None else self.chosen[row]].tolist())

    def map(self, place: int, read: Callable[[Cell], Any], dtype: Any = bool) -> NDArray[Any]:
        """What ``read`` gives for each row of a column. A complaint gets its row and heading."""
        codes, distinct = pd.factorize(self.column(place), use_na_sentinel=False)
        rest = iter(distinct.tolist())
        try:
            return np.fromiter(map(read, rest), dtype)[codes]
        except InputError as error:
            if error.key:
                raise
            row = int(np.argmax(codes == len(distinct) - 1 - len(list(rest))))
            raise self.refusal(row, place, error.problem) from None

    def floats(self, place: int) -> NDArray[np.float64]:
        """A long column of measurements, with NaN for the missing. Plain numbers are read all at once."""
        column, read = self.column(place), self.number_reader([place])
        if self.format == "text" and self.separator in (",", " "):
            with suppress(ValueError):
                return np.where((column == "") | (column == "NA"), "nan", column).astype(float)
        if column.dtype == float:
            return column
        return self.map(place, lambda cell: np.nan if cells.is_missing(cell) else read(cell), float)

    def hidden(self) -> Mask:
        return np.isin(self.numbers, list(self.hidden_rows))

    def line(self, row: int) -> str:
        return f"{'line' if self.format == 'text' else 'row'} {self.numbers[row]}"

    def place(self, row: int) -> str:
        return f"{self.source}, {self.line(row)}"

    def key(self, place: int) -> str:
        """A column, as the subject of a complaint."""
        return f"{self.source}: {self.header[place]}"

    def refusal(self, row: int, place: int, problem: str) -> InputError:
        key = f"{self.place(row)}: {self.header[place]}".removesuffix(": ")
        return InputError(key, cells.text(self.row(row)[place]), problem)

    def refuse_errors(self, place: int) -> None:
        """A failed formula must not pass for one more label."""
        if (is_error := self.map(place, cells.is_error)).any():
            problem = "is a spreadsheet's error; correct the formula"
            raise self.refusal(int(is_error.argmax()), place, problem)

    def check_percentages(self, places: Collection[int], has_option: bool = True) -> None:
        """For columns in the study's units, where 7.9% may mean 7.9."""
        for place in sorted(set(places) & set(self.percent_columns)):
            _doubt(
                "percent",
                self.key(place),
                "is shown as percentages, so 7.9% would be read as 0.079",
                "Store plain numbers in the study's units, with no percent format",
                has_option,
            )

    def number_reader(
        self, places: Collection[int], takes_percent: bool = False
    ) -> Callable[[Cell], float]:
        """For columns of measurements, which share a decimal mark."""

        def texts() -> Iterator[str]:
            every = itertools.chain.from_iterable(map(self.column, places))
            return (cell.strip() for cell in every if isinstance(cell, str))

        return cells.number_reader(texts, self.separator, takes_percent)


def _doubt(name: str, key: str, finding: str, advice: str, has_option: bool) -> None:
    """A file that is read with the study has no option by which to accept a check."""
    if not has_option:
        raise InputError(key, None, f"{finding}. {advice}")
    suspect(name, key, finding, advice)


def if_garbled(absent: Collection[str]) -> str:
    """A sentence to add to the advice on names that the file lacks."""
    advice = ". If the file's text is garbled, name its encoding, as in --encoding cp1251"
    return "" if all(map(str.isascii, absent)) else advice


def headed(source: str, format: str, frame: pd.DataFrame, name: str = "") -> Table:
    """From a format whose columns have names. In a table of several columns, empty rows are passed over."""
    header = list(map(str, frame.columns))
    frame = frame.set_axis(range(len(header)), axis=1).set_axis(range(1, len(frame) + 1))
    table = Table(source, format, frame, header, name)
    for place in range(len(header)):  # the first column usually settles it
        table = table.take(table.map(place, cells.is_blank))
    return replace(table.whole(), frame=frame.drop(table.numbers) if header[1:] else frame)
