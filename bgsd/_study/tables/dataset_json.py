"""CDISC's Dataset-JSON, versions 1.0 and 1.1, as one document or with a line for each row."""

import itertools
import json
import re
from typing import Any

import pandas as pd

from bgsd._base.checks import InputError
from bgsd._study.tables.table import Table, check_size, headed

_MAX_JSON_BYTES = 64 * 2**20
_DECIMAL = re.compile(r"\s*[+-]?(\d+|[1-9]\d{0,2}(,\d{3})+|(?=\.\d))(\.\d*)?([eE][+-]?\d+)?\s*")
SIGNATURE = re.compile(r'\s*\{\s*"')


def _decimal(value: Any) -> Any:
    """The standard's mark is a point, and commas may group thousands. Other text stays as it is."""
    is_number = isinstance(value, str) and value.strip() and _DECIMAL.fullmatch(value)
    return float(value.replace(",", "")) if is_number else value


def _data_set(source: str, about: Any, columns: list[Any], rows: list[Any]) -> Table:
    if about.get("records", len(rows)) != len(rows):
        problem = f"the data set has {len(rows):,} rows; the file is incomplete"
        raise InputError(f"{source}: records", about["records"], problem)
    if {(type(row), len(row)) for row in rows} - {(list, len(columns))}:
        raise InputError(source, None, f"has a row without its {len(columns)} values")
    if set(map(type, itertools.chain.from_iterable(rows))) & {list, dict}:
        raise TypeError
    check_size(source, len(rows), len(columns))
    for place, column in enumerate(columns):
        if column.get("dataType", column.get("type")) == "decimal":  # a number, kept as text
            for row in rows:
                row[place] = _decimal(row[place])
    frame = pd.DataFrame(rows, columns=[own["name"] for own in columns], dtype=object)
    return headed(source, "Dataset-JSON", frame, str(about.get("name", "")))


def json_tables(source: str, text: str) -> list[Table]:
    if len(text) > _MAX_JSON_BYTES:
        problem = f"is past the limit of {_MAX_JSON_BYTES >> 20} MiB for JSON; save it as CSV"
        raise InputError(source, None, problem)
    try:
        about, end = json.JSONDecoder().raw_decode(text := text.strip())
        if "columns" in about:
            lines = [json.loads(line) for line in text[end:].split("\n") if line.strip()]
            return [_data_set(source, about, about["columns"], about.get("rows", []) + lines)]
        groups = (about.get("clinicalData") or about["referenceData"])["itemGroupData"].values()
        return [_data_set(source, group, group["items"], group["itemData"]) for group in groups]
    except InputError:
        raise
    except json.JSONDecodeError as error:
        raise InputError(source, None, f"is not valid JSON: {error}") from None
    except (KeyError, TypeError, ValueError, AttributeError, RecursionError):
        raise InputError(source, None, "is JSON, but not CDISC's Dataset-JSON") from None
