"""Draws from a prior, as a sampler or a spreadsheet saves them."""

import re
from contextlib import suppress
from pathlib import Path

import numpy as np

from bgsd._base import checks as check
from bgsd._base.checks import InputError
from bgsd._base.runtime import Array
from bgsd._study.reading import word
from bgsd._study.sheets import Rows, readings
from bgsd._study.vocabulary import number_reader
from bgsd._study.vocabulary import parse_number as number

_BAD_DRAW = re.compile(r"\d\.\d|^(#.*|-?inf(inity)?|nan|n/?a|null)$", re.IGNORECASE)


def _is_number(text: str) -> bool:
    with suppress(InputError):
        number(text)
        return True
    return False


def _draws_in(rows: Rows, column: str | None) -> Array:
    header: list[str] = []
    texts: dict[int, str] = {}
    at = None
    for line, cells in rows:
        if re.match(r"#( |$)", cells[0]):  # a comment, as Stan writes them
            continue
        # Under a header, something like a failed number is a bad draw and not a second header.
        damaged = header and any(_BAD_DRAW.search(cell) for cell in cells)
        if at is None and not damaged and not any(map(_is_number, cells)):
            if column not in header:
                header = [word(cell) for cell in cells]
            continue
        if at is None:
            named = [k for k, name in enumerate(header) if name]  # row names have no heading
            filled = [k for k, cell in enumerate(cells) if cell]
            if len(header) < 2 and re.fullmatch(r"[-+]?\d+,\d+", ",".join(cells)):
                at = -1  # one column, with decimal commas
            elif column is not None:
                at = header.index(check.choice("column", column, header))
            elif len(filled) == 1:
                at = filled[0]
            elif len(named) == 1 and named[0] > 0:
                at = named[0]
            else:
                raise InputError("column", None, f"is needed, to choose among {header or cells}")
            width = len(header) if column is not None else max(len(cells), len(header))
        if any(cells[width:]) and at >= 0:
            raise InputError(f"line {line}", cells, "has more cells than the first row")
        texts[line] = ".".join(cells) if at < 0 else "".join(cells[at : at + 1])
    read, draws = number_reader(texts.values(), False), []
    for line, text in texts.items():
        try:
            draws.append(read(text))
        except InputError as error:
            raise InputError(f"line {line}", error.value, error.problem) from None
    return np.array(draws)


def read_draws(path: Path, column: str | None) -> Array:
    complaint = InputError("the file", None, "holds no numbers")
    for rows in readings(path):
        try:
            if len(draws := _draws_in(rows, column)):
                return draws
        except InputError as error:
            complaint = error
    raise complaint
