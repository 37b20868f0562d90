"""Excel workbooks, with what a sheet can hide: rows, failed formulas and percentages."""

import io
import re
import warnings
import zipfile
from typing import Any

import numpy as np
import pandas as pd

from bgsd._base.checks import InputError
from bgsd._study.tables.cells import Cell, Uncomputed, is_blank
from bgsd._study.tables.table import Table, check_size

_MAX_UNPACKED_BYTES = 64 * 2**20

_Cells = dict[tuple[int, int], Any]
"""By row and column, counted from 1."""


def _cells(sheet: Any) -> _Cells:
    """`iter_rows` would make every cell up to a stray far one, and there can be billions."""
    return dict(sheet._cells)


def _table(source: str, sheet: Any, stored: _Cells, are_placeholders: bool) -> Table:
    """``stored`` has the values that were saved with the formulas."""
    values: dict[tuple[int, int], Cell] = {}
    percent = set()
    for at, cell in _cells(sheet).items():
        value = cell.value
        if cell.data_type == "f":
            value = stored[at].value
            if are_placeholders or (value is None and stored[at].data_type == "n"):
                value = Uncomputed(f"{source}: cell {cell.coordinate}")
        if not is_blank(value):
            values[at] = value
        if isinstance(value, int | float) and "%" in re.sub(r'".*?"|\\.', "", cell.number_format):
            percent.add(at[1])
    (rows, i), (columns, j) = (
        np.unique([at[axis] for at in values], return_inverse=True) for axis in (0, 1)
    )
    check_size(f"{source}, sheet '{sheet.title}'", len(rows), len(columns))
    grid = np.full((len(rows), len(columns)), None)
    grid[i, j] = np.fromiter(values.values(), object)
    return Table(
        source,
        "xlsx",
        pd.DataFrame(grid, rows, dtype=object),
        name=sheet.title,
        is_hidden=sheet.sheet_state != "visible",
        hidden_rows=[row for row, own in sheet.row_dimensions.items() if own.hidden],
        percent_columns=np.searchsorted(columns, list(percent)).tolist(),
    )


def _worksheets(source: str, content: bytes) -> list[Table]:
    from openpyxl import load_workbook

    parts = zipfile.ZipFile(io.BytesIO(content))
    if sum(entry.file_size for entry in parts.infolist()) > _MAX_UNPACKED_BYTES:
        problem = f"unpacks past the limit of {_MAX_UNPACKED_BYTES >> 20} MiB; save it as CSV"
        raise InputError(source, None, problem)
    sheets = load_workbook(io.BytesIO(content), keep_links=False).worksheets
    formulas = [[at for at, cell in _cells(own).items() if cell.data_type == "f"] for own in sheets]
    stored: list[_Cells] = [{}] * len(sheets)
    if any(formulas):
        book = load_workbook(io.BytesIO(content), data_only=True, keep_links=False)
        stored = list(map(_cells, book.worksheets))
    # Some programs store 0 for every formula, and ask the spreadsheet to work them out.
    is_asked = bool(re.search(rb'fullCalcOnLoad="(1|true)', parts.read("xl/workbook.xml")))
    return [
        _table(source, sheet, own, is_asked and not any(own[at].value for at in places))
        for sheet, own, places in zip(sheets, stored, formulas, strict=True)
    ]


def worksheets(source: str, content: bytes) -> list[Table]:
    try:
        with warnings.catch_warnings(action="ignore"):  # of styles and charts, which are not needed
            return _worksheets(source, content)
    except InputError:
        raise
    except Exception:
        problem = "is damaged, or is not an xlsx workbook; save it as xlsx or CSV"
        raise InputError(source, None, problem) from None
