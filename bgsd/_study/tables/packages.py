"""The files of SAS, Stata and SPSS, with their value labels and their kinds of missing value."""

import io
import re
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from bgsd._base.checks import InputError
from bgsd._study.reading import decode
from bgsd._study.tables.cells import DECLARED_MISSING, Cell, Labelled
from bgsd._study.tables.table import Table, check_size, headed

_WIDTH = "0123456789."  # which may follow the name of a SAS format
_LETTERS = list(b"ABCDEFGHIJKLMNOPQRSTUVWXYZ_")
_RECORD = 80  # bytes, in a transport file

_SIGNATURES = {
    ("SAS transport", "xport"): rb"HEADER RECORD\*{7}LIB",
    ("SAS", "sas7bdat"): rb"\0{12}\xc2\xea\x81\x60",
    ("Stata", "dta"): rb"<stata_dta>|[\x68-\x73][\x01\x02]\x01",
    ("SPSS", "sav"): rb"\$FL[23]",
}


def _records(source: str, content: bytes, meta: Any) -> np.ndarray:
    """A transport file's rows, as bytes. It counts neither them nor its data sets."""
    if len(content) % _RECORD:
        raise InputError(source, None, "is cut short, or was changed in transfer; copy it again")
    if content.count(b"HEADER RECORD*******MEMB") > 1:
        raise InputError(source, None, "holds several data sets; export the one to be analysed")
    start = content.find(b"HEADER RECORD*******OBS") + _RECORD
    body, size = np.frombuffer(content, np.uint8)[start:], sum(meta.variable_storage_width.values())
    return body[: len(body) // size * size].reshape(-1, size)


def _mend_transport(frame: Any, records: np.ndarray, meta: Any, encoding: str | None) -> None:
    """It declares no encoding. And its `.A` is a letter and then zeros, which pyreadstat leaves empty."""
    start = 0
    for name, width in meta.variable_storage_width.items():
        if meta.readstat_variable_types[name] == "string":
            texts = [own for own in frame[name].unique() if not str(own).isascii()]
            decoded = {own: decode(own.encode("latin-1"), encoding) for own in texts}
            frame[name] = frame[name].map(decoded).fillna(frame[name]) if texts else frame[name]
        elif (
            is_letter := np.isin(records[: len(frame), start], _LETTERS) & frame[name].isna()
        ).any():
            frame[name] = frame[name].astype(object).mask(is_letter, DECLARED_MISSING)
        start += width


def _catalogued(path: Path, meta: Any) -> dict[str, Any]:
    """By column, the value labels that SAS keeps in a file of their own."""
    import pyreadstat

    beside = (path.with_suffix(".sas7bcat"), path.with_name("formats.sas7bcat"))
    if (catalogue := next(filter(Path.is_file, beside), None)) is None:
        return {}
    try:
        known = pyreadstat.read_sas7bcat(str(catalogue))[1].value_labels
    except Exception as error:
        raise InputError(str(catalogue), None, f"cannot be read: {error}") from None
    known = {format.rstrip(_WIDTH): labels for format, labels in known.items()}
    formats = meta.original_variable_types.items()
    return {name: known.get((format or "").rstrip(_WIDTH), {}) for name, format in formats}


def _as_declared(column: Any, labels: dict[Cell, str], meta: Any) -> Any:
    """With its value labels and missing values."""
    ranges = meta.missing_ranges.get(column.name, ())
    letters = meta.missing_user_values.get(column.name, ())

    def declared(cell: Cell) -> Cell:
        if cell in letters or any(own["lo"] <= cell <= own["hi"] for own in ranges):
            return DECLARED_MISSING
        return Labelled(cell, str(labels[cell])) if cell in labels else cell

    if not (labels or ranges or letters):
        return column
    codes, distinct = pd.factorize(column)
    cells = np.fromiter([*map(declared, distinct.tolist()), None], object)
    return pd.Series(cells[codes], dtype=object)


def _data_set(path: Path, content: bytes, format: str, reader: str, encoding: str | None) -> Table:
    import pyreadstat

    source, is_transport = str(path), reader == "xport"
    # Declared missing values are kept, or they could not be told from empty cells.
    options: dict[str, Any] = {"encoding": "LATIN1"} if is_transport else {"user_missing": True}
    if reader == "dta" and not re.match(rb"<stata_dta><header><release>1(18|19|2)", content):
        options["encoding"] = encoding  # before its release 14, Stata declared none

    def read(**more: bool) -> Any:
        try:
            return getattr(pyreadstat, f"read_{reader}")(io.BytesIO(content), **options, **more)
        except Exception as error:
            problem = f"cannot be read as a file of {format}: {error}. Save it again, or as CSV"
            raise InputError(source, None, problem) from None

    meta = read(metadataonly=True)[1]
    records = _records(source, content, meta) if is_transport else None
    check_size(
        source, meta.number_rows or 0 if records is None else len(records), meta.number_columns
    )
    frame, meta = read()
    if records is not None:
        _mend_transport(frame, records, meta, encoding)
    labels = _catalogued(path, meta) if format.startswith("SAS") else meta.variable_value_labels
    for name in frame:
        frame[name] = _as_declared(frame[name], labels.get(name, {}), meta)
    return headed(source, format, frame)


def data_sets(path: Path, content: bytes, encoding: str | None) -> list[Table]:
    """The file's one table, or none if it is of no such format."""
    kinds = (kind for kind, signature in _SIGNATURES.items() if re.match(signature, content))
    return [_data_set(path, content, *kind, encoding) for kind in kinds]
