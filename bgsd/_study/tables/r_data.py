"""R's rds and RData files, through rdata."""

import datetime
import re
import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np

from bgsd._base.checks import InputError
from bgsd._study.tables.cells import DECLARED_MISSING, Cell, Labelled
from bgsd._study.tables.frames import Columns
from bgsd._study.tables.table import Sheet

MAX_R_BYTES = 16 * 2**20  # unpacked; R's text is parsed a cell at a time
SIGNATURE = re.compile(rb"(RD[XA][23]\r?\n)?(X\n\0\0\0[\x02\x03]|A\r?\n[23]\r?\n\d{6}\r?\n)")

Attributes = Mapping[str, Any]


class _Frame(dict[str, list[Cell]]):
    """A data frame's columns."""


def _cells(vector: Any) -> list[Cell]:
    """A masked array gives None for NA."""
    cells = vector if isinstance(vector, list) else np.ma.ravel(vector).tolist()
    return [c if isinstance(c, Labelled) or np.isscalar(c) or c is None else str(c) for c in cells]


def _factor(codes: Any, attributes: Attributes) -> list[Cell]:
    levels = _cells(attributes["levels"])
    return [None if code is None else levels[code - 1] for code in _cells(codes)]


def _labelled(codes: Any, attributes: Attributes) -> list[Cell]:
    """As the haven package keeps the value labels and missing codes of other formats."""
    named = attributes.get("labels")
    titles = getattr(named, "coords", {}).get("dim_0")
    labels = {} if titles is None else dict(zip(_cells(named), _cells(titles), strict=True))
    low, high = _cells(attributes.get("na_range", [None, None]))
    absent = _cells(attributes.get("na_values", []))

    def cell(code: Cell) -> Cell:
        if code is None:
            return None
        if code in absent or (low is not None and low <= code <= high):
            return DECLARED_MISSING
        return Labelled(code, labels[code]) if code in labels else code

    return list(map(cell, _cells(codes)))


def _dates(days: Any, _: Attributes) -> list[Cell]:
    first = datetime.date(1970, 1, 1)
    return [
        first + datetime.timedelta(day) if day is not None and abs(day) < 7e5 else None
        for day in _cells(days)
    ]


def _frame(columns: Any, _: Attributes) -> _Frame:
    """A matrix or a nested frame in a column has no place in a table."""
    flat = {str(k): v for k, v in columns.items() if isinstance(v, list) or np.ndim(v) == 1}
    return _Frame({name: _cells(vector) for name, vector in flat.items()})


_CLASSES: dict[str | bytes, Any] = {
    "data.frame": _frame,
    "factor": _factor,
    "haven_labelled": _labelled,
    "Date": _dates,
}


def _table(value: Any) -> Mapping[str, list[Cell]] | None:
    """A data frame, or the draws in a vector or in a matrix with named columns."""
    if isinstance(value, _Frame):
        return value
    if getattr(value, "ndim", 0) == 1:
        return {"x": _cells(value)}
    if getattr(value, "ndim", 0) == 2 and hasattr(value, "dims"):
        names = _cells(value[value.dims[1]])
        return {str(name): _cells(value.values[:, k]) for k, name in enumerate(names)}
    return None


def r_tables(source: str, content: bytes) -> list[Sheet]:
    """The object saved, or each one in a list or a workspace."""
    import rdata

    if len(content) > MAX_R_BYTES:
        problem = f"unpacks past the limit of {MAX_R_BYTES >> 20} MiB for R; keep fewer columns"
        raise InputError(source, None, f"{problem}, or save it as CSV")
    try:
        with warnings.catch_warnings(action="ignore"):  # of classes that stay plain vectors
            parsed = rdata.parser.parse_data(content)
            saved = rdata.conversion.convert(parsed, _CLASSES, default_encoding="utf-8")
        objects = saved if type(saved) is dict else {"": saved}
        tables = {str(name): table for name, own in objects.items() if (table := _table(own))}
    except Exception as error:
        raise InputError(source, None, f"cannot be read as an R file: {error}") from None
    if not tables:
        raise InputError(source, None, "holds no data frame; save one with saveRDS")
    return [Columns(source, "R", list(t), list(t.values()), name) for name, t in tables.items()]
