"""R's rds and RData files. rdata parses them, and the tables are taken from its tree of objects."""

import datetime
import math
import re
import warnings
from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from bgsd._base.checks import InputError
from bgsd._study.reading import decode
from bgsd._study.tables.cells import Cell, Labelled, Uncomputed
from bgsd._study.tables.table import Table, headed

MAX_R_BYTES = 16 * 2**20  # unpacked; R's text is parsed a cell at a time
SIGNATURE = re.compile(rb"(RD[XA][23]\r?\n)?(X\n\0\0\0[\x02\x03]|A\r?\n[23]\r?\n\d{6}\r?\n)")

_NA = "NA"  # as R writes it in a CSV file; unlike an empty cell, it can never mean "no"
_ATOMIC = ("LGL", "INT", "REAL", "STR")

_Named = list[tuple[str, list[Cell]]]
"""Columns with their headings, which may repeat."""


class _Object:
    """An object of R, with its attributes."""

    def __init__(self, node: Any, encoding: str | None) -> None:
        self._node, self._encoding = node.referenced_object or node, encoding
        self.type = self._node.info.type.name

    @cached_property
    def attributes(self) -> dict[str, "_Object"]:
        return dict(_pairs(self._node.attributes, self._encoding))

    def attribute(self, name: str) -> list[Cell]:
        own = self.attributes.get(name)
        return own.values() if own and own.type in _ATOMIC else []

    def items(self) -> list["_Object"]:
        """Of a list."""
        return [_Object(own, self._encoding) for own in self._node.value]

    def values(self) -> list[Cell]:
        """Of a vector, with None for NA."""
        if self.type == "STR":
            texts = [own.value for own in self._node.value]
            decoded = {own: decode(own, self._encoding) for own in set(texts) - {None}}
            return list(map(decoded.get, texts))
        values = np.ma.ravel(self._node.value).tolist()
        return [None if isinstance(own, float) and math.isnan(own) else own for own in values]

    def cells(self) -> list[Cell]:
        """Of a vector, as its class means them."""
        values, classes = self.values(), self.attribute("class")
        if "factor" in classes:
            levels = self.attribute("levels")
            values = [code and levels[code - 1] for code in values]
        elif "Date" in classes or "POSIXct" in classes:
            values = [_date(own, 1 if "Date" in classes else 86_400) for own in values]
        elif "integer64" in classes:  # whose bits are stored as those of a double
            bits = np.ma.getdata(self._node.value).astype(np.float64).view(np.int64)
            values = [None if own == -(2**63) else own for own in bits.tolist()]
        else:
            values = self._labelled(values)
        return [_NA if value is None else value for value in values]

    def _labelled(self, codes: list[Cell]) -> list[Cell]:
        """As the haven package keeps the value labels and missing codes of other formats."""
        named, absent = self.attributes.get("labels"), self.attribute("na_values")
        titles = named.attribute("names") if named and named.type in _ATOMIC else []
        labels = dict(zip(named.values(), titles, strict=True)) if named and titles else {}
        low, high = self.attribute("na_range") or (None, None)

        def cell(code: Cell) -> Cell:
            if code is None or code in absent or (low is not None and low <= code <= high):
                return None
            return Labelled(code, labels[code]) if code in labels else code

        return list(map(cell, codes))


def _date(value: float | None, in_a_day: int) -> datetime.date | None:
    if value is None or abs(value / in_a_day) > 7e5:
        return None
    return datetime.date(1970, 1, 1) + datetime.timedelta(value / in_a_day)


def _pairs(node: Any, encoding: str | None) -> Iterator[tuple[str, _Object]]:
    """The names and objects in a pairlist, as R keeps attributes and workspaces."""
    while node is not None and node.info.type.name == "LIST":
        value, rest = node.value
        symbol = node.tag and (node.tag.referenced_object or node.tag)
        yield (
            decode(symbol.value.value or b"", encoding) if symbol else "",
            _Object(value, encoding),
        )
        node = rest


def _columns(name: str, own: _Object) -> _Named:
    """A vector is one column, and a matrix has one for each of its own."""
    if own.type not in _ATOMIC:
        return []
    cells, shape = own.cells(), own.attribute("dim")
    if len(shape) < 2:
        return [(name or "x", cells)]
    height, *others = shape
    labels = own.attributes["dimnames"].items()[-1] if "dimnames" in own.attributes else None
    if len(others) == 1 and labels and labels.type == "STR":
        names = [f"{name}.{label}" if name else str(label) for label in labels.values()]
    else:  # as Stan numbers the entries of a parameter, the first index running fastest
        places = (",".join(str(k + 1) for k in at[::-1]) for at in np.ndindex(*others[::-1]))
        names = [f"{name}[{place}]" for place in places] if name else []
    if name and math.prod(others) == 1:
        names = [name]
    return [(heading, cells[k * height : (k + 1) * height]) for k, heading in enumerate(names)]


def _row_names(own: _Object) -> _Named:
    """Of a data frame or a matrix, as a column with no heading. Rows that are only numbered have none."""
    names = own.attributes.get("row.names")
    if "dimnames" in own.attributes and len(own.attribute("dim")) == 2:
        names = own.attributes["dimnames"].items()[0]
    return [("", names.values())] if names and names.type == "STR" else []


def _tables(name: str, own: _Object) -> Iterator[tuple[str, _Named]]:
    """A data frame; draws in a vector, a matrix or a list; or the data frames in a list."""
    if own.type != "VEC":
        if columns := _columns("", own):
            yield name, [*_row_names(own), *columns]
        return
    items = list(zip(own.attribute("names") or [""] * len(own.items()), own.items(), strict=True))
    columns = [column for heading, item in items for column in _columns(heading or "", item)]
    is_frame = "data.frame" in own.attribute("class")
    if own.attribute("class") and not is_frame:  # such as a fitted model
        return
    for heading, item in items if is_frame and columns else ():
        if item.type == "VEC":
            unread = Uncomputed(
                f"column {heading}", "is a list, which cannot be read; unlist it in R"
            )
            columns.append((heading, [unread] * len(columns[0][1])))
    if len({len(cells) for _, cells in columns}) == 1:
        yield name, [*_row_names(own), *columns]
    else:  # variables of different lengths
        yield from ((heading, [(heading, cells)]) for heading, cells in columns)
    for heading, item in () if is_frame else items:
        if "data.frame" in item.attribute("class"):
            yield from _tables(heading or "", item)


def _frame(columns: _Named) -> pd.DataFrame:
    cells = (pd.Series(np.fromiter(own, object), name=name, dtype=object) for name, own in columns)
    return pd.concat(cells, axis=1)


def r_tables(source: str, content: bytes, encoding: str | None) -> list[Table]:
    """The object saved, or each one in a list or a workspace. Objects that are no table are passed over."""
    import rdata

    if len(content) > MAX_R_BYTES:
        problem = f"unpacks past the limit of {MAX_R_BYTES >> 20} MiB for R; keep fewer columns"
        raise InputError(source, None, f"{problem}, or save it as CSV")
    try:
        with warnings.catch_warnings(action="ignore"):  # of an ending that it cannot see
            root = rdata.parser.parse_data(content).object
        objects = list(_pairs(root, encoding)) or [("", _Object(root, encoding))]
        tables = [table for pair in objects for table in _tables(*pair)]
    except Exception as error:
        problem = (
            f"cannot be read as an R file ({error}). Unless it is damaged, another object in it is the "
            "cause, such as a fitted model: save the data frame alone, with saveRDS"
        )
        raise InputError(source, None, problem) from None
    if not tables:
        raise InputError(source, None, "holds no data frame; save one with saveRDS")
    return [headed(source, "R", _frame(columns), name) for name, columns in tables]
