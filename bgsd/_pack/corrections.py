"""Wrong results that an earlier release wrote into packs. They are no sign of tampering."""

import csv
import io
import re
from collections.abc import Container, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from bgsd._base.checks import InputError
from bgsd._pack import manifest
from bgsd._study.paths import located, named_files
from bgsd._study.reading import Document
from bgsd._study.samplers import after_warm_up
from bgsd._study.tables.finding import headings
from bgsd._study.tables.formats import sheets_in
from bgsd._study.tables.table import Sheet
from bgsd._study.tables.text import Text

_SIZES = ("ess", "ess_elir")
_REFITTING = ("prior_fit", "prior_sensitivity")
_HEADER = "the header, 0,"
_ROW = re.compile(rb"\n[-\d]")


def corrected(name: str, stored: str, columns: Container[str]) -> tuple[str, list[str]]:
    """A stored table as it is written today, and a note of each correction.

    A negative effective sample size is now undefined. If that empties a column, it may be gone
    from today's ``columns``.
    """
    header, *rows = list(csv.reader(io.StringIO(stored))) or [[]]
    notes = []
    for line, row in enumerate(rows, 2):
        for at, (column, value) in enumerate(zip(header, row, strict=False)):
            if (
                column in _SIZES
                and re.fullmatch(r"-\d+\.?\d*(e[+-]\d+)?", value)
                and float(value) < -1e-9
            ):
                row[at] = ""
                notes.append(
                    f"Corrected result: {name}, line {line}, {column}: the pack gives a negative "
                    f"effective sample size, {value}, which bgsd now reports as undefined"
                )
    if not notes or any(len(row) != len(header) for row in rows):
        return stored, []
    kept = [own for own in zip(header, *rows, strict=True) if any(own[1:]) or own[0] in columns]
    csv.writer(text := io.StringIO()).writerows(zip(*kept, strict=True))
    return text.getvalue(), notes


def _has_numbers(sheet: Sheet) -> bool:
    return any(_ROW.match(f"\n{text}".encode()) for _, row in sheet.top() for text in headings(row))


def _misreading(path: Path) -> str | None:
    """What the first release wrongly took for draws. It read the first sheet that has numbers."""
    with suppress(InputError):
        sheets = sheets_in(path)
        if sheets and isinstance(sheets[0], Text):
            content = sheets[0].content
            if len(_ROW.findall(after_warm_up(content))) < len(_ROW.findall(content)):
                return "the warm-up rows"
            return _HEADER if re.match(rb"[,;\t]?0\n", content) else None
        if sheet := next(filter(_has_numbers, sheets), None):
            is_numbered = headings(next(sheet.top())[1]) in (["0"], ["", "0"])
            return "a hidden sheet" if sheet.is_hidden else _HEADER if is_numbered else None
    return None


def misread_draws(folder: Path, name: str, recipe: Mapping[str, Any]) -> str | None:
    """Why a table that refits a prior cannot be made again, if the first release is the cause."""
    if "method" in recipe or recipe["table"] not in _REFITTING:  # later recipes have a method
        return None
    for file in named_files(Document(folder / manifest.STUDY).data):
        if taken := _misreading(located(folder, file)):
            return (
                f"Corrected reading: {name} is checked by hash only. The release that made the pack "
                f"took {taken} in {file} for draws. The other tables hold for the prior in "
                f"{manifest.STUDY}, which is not the one that the draws give: fit it again"
            )
    return None
