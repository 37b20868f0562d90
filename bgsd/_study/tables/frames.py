"""Tables that are already in memory."""

import decimal
import itertools
from collections.abc import Iterator, Sequence
from typing import Any

from bgsd._base.checks import InputError
from bgsd._study.tables.cells import Cell
from bgsd._study.tables.table import Row, Sheet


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


def cells_of(series: Any) -> list[Cell]:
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
    columns = [cells_of(series) for _, series in frame.items()]
    return Columns("data", "table", list(map(str, frame.columns)), columns)
