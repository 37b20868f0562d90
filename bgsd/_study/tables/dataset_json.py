"""CDISC's Dataset-JSON, versions 1.0 and 1.1, as one document or with a line for each row."""

import itertools
import json
import re
from collections.abc import Iterator
from typing import Any

from bgsd._base.checks import InputError
from bgsd._study.tables.table import Row, Sheet

_MAX_JSON_BYTES = 64 * 2**20
_DECIMAL = re.compile(r"\s*[+-]?(\d+|[1-9]\d{0,2}(,\d{3})+|(?=\.\d))(\.\d*)?([eE][+-]?\d+)?\s*")
SIGNATURE = re.compile(rb'\s*\{\s*"')


def _decimal(value: Any) -> Any:
    """The standard's mark is a point, and commas may group thousands. Other text stays as it is."""
    return (
        float(value.replace(",", ""))
        if _DECIMAL.fullmatch(str(value)) and isinstance(value, str)
        else value
    )


class _DataSet(Sheet):
    format = "Dataset-JSON"

    def __init__(self, source: str, about: Any, columns: list[Any], rows: list[Any]) -> None:
        super().__init__(source)
        self.name, self._header, self._rows = str(about.get("name", "")), [], rows
        if about.get("records", len(rows)) != len(rows):
            problem = f"has {len(rows):,} rows; the file is incomplete"
            raise InputError(f"{source}: records", about["records"], f"the data set {problem}")
        if {(type(row), len(row)) for row in rows} - {(list, len(columns))}:
            raise InputError(source, None, f"has a row without its {len(columns)} values")
        if set(map(type, itertools.chain.from_iterable(rows))) & {list, dict}:
            raise TypeError
        for place, column in enumerate(columns):
            self._header.append(str(column["name"]))
            if column.get("dataType", column.get("type")) == "decimal":  # a number, kept as text
                for row in rows:
                    row[place] = None if row[place] in (None, "") else _decimal(row[place])

    def rows(self) -> Iterator[Row]:
        return itertools.chain([self._header], self._rows)


def json_tables(source: str, content: bytes) -> list[Sheet]:
    if len(content) > _MAX_JSON_BYTES:
        problem = f"is past the limit of {_MAX_JSON_BYTES >> 20} MiB for JSON; save it as CSV"
        raise InputError(source, None, problem)
    try:
        text = content.decode().strip()
        about, end = json.JSONDecoder().raw_decode(text)
        if "columns" in about:
            lines = [json.loads(line) for line in text[end:].split("\n") if line.strip()]
            return [_DataSet(source, about, about["columns"], about.get("rows", []) + lines)]
        groups = (about.get("clinicalData") or about["referenceData"])["itemGroupData"].values()
        return [_DataSet(source, group, group["items"], group["itemData"]) for group in groups]
    except InputError:
        raise
    except json.JSONDecodeError as error:
        raise InputError(source, None, f"is not valid JSON: {error}") from None
    except (KeyError, TypeError, ValueError, AttributeError, RecursionError):
        raise InputError(source, None, "is JSON, but not CDISC's Dataset-JSON") from None
