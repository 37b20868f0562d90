"""What one cell says. A typed cell keeps its type; only text is parsed."""

import functools
import math
import numbers
import os
import re
from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple

from bgsd._base import checks as check
from bgsd._base.checks import InputError
from bgsd._study.reading import word
from bgsd._study.vocabulary import NO, YES, parse_number, parse_whole

Cell = Any
"""Text, a number, a truth value, a date, `Labelled`, `Uncomputed`, or None or NaN if missing."""

_MISSING = {"na", "n/a", "#n/a", "nan", "<na>", "none", "null", ".", "_", "missing"}
_MISSING |= {f".{letter}" for letter in "abcdefghijklmnopqrstuvwxyz_"}  # as in SAS and Stata
# Excel's #N/A, in its other languages.
_MISSING |= {
    "#nv",
    "#n/d",
    "#n/d!",
    "#н/д",
    "#n/b",
    "#i/t",
    "#saknas!",
    "#puuttuu!",
    "#yok",
    "#δ/υ",
}
_MISSING |= {"#hiányzik", "#není_k_dispozici"}
_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_DECIMAL = re.compile(r"[+-]?\d*[.,]\d+")
_WHOLE = re.compile(r"(_?\d+)[.,]0+")
_ERROR = re.compile(r"#[^\s#]{2,12}[!?]|#{3,}|Err:\d{3}")  # a spreadsheet's, in any language
_LISTED = 12

DECLARED_MISSING = "."
"""For a value that its file declares missing. Unlike an empty cell, it can never mean "no"."""


class Labelled(NamedTuple):
    """A code with its value label, as SAS, Stata and SPSS keep them."""

    code: Cell
    label: str


class Uncomputed(NamedTuple):
    """A cell with no value to read, such as a formula that was saved without one."""

    place: str  # its file and address
    problem: str = (
        "is a formula with no stored value; open the workbook in a spreadsheet and save it"
    )


def text(cell: Cell) -> str:
    if isinstance(cell, str):
        return cell.strip()
    if isinstance(cell, Labelled):
        return f"{text(cell.code)} ({cell.label})"
    if isinstance(cell, Uncomputed):
        raise InputError(cell.place, None, cell.problem)
    if isinstance(cell, float):
        return "" if math.isnan(cell) else f"{cell:.15g}"
    return "" if cell is None else str(cell)


def shown(cell: Cell) -> str:
    """Its text, where it is only looked at, so that a formula with no value is no fault."""
    return "" if isinstance(cell, Uncomputed) else text(cell)


def key(cell: Cell) -> str:
    """The same for two spellings of one value, such as `Low dose` and `LOW_DOSE`, or 1 and 1.0."""
    name = word(text(cell.code if isinstance(cell, Labelled) else cell))
    return found[1] if (found := _WHOLE.fullmatch(name)) else name


def names(cell: Cell) -> set[str]:
    """The keys by which an option may name this cell."""
    return {key(cell), key(cell.label)} if isinstance(cell, Labelled) else {key(cell)}


def place_of(name: str, spellings: Sequence[str]) -> int | None:
    """Where a name stands among others. An exact spelling wins, and two equal matches are refused."""
    exact = [k for k, own in enumerate(spellings) if own == name.strip()]
    loose = exact or [k for k, own in enumerate(spellings) if key(own) == key(name)]
    if len(exact) > 1:
        raise InputError("", name, "appears twice; keep one")
    if len(loose) > 1:
        found = check.in_words([repr(spellings[k]) for k in loose])
        raise InputError("", name, f"appears twice, as {found}; spell it exactly as one of them")
    return next(iter(loose), None)


def is_near(first: str, second: str) -> bool:
    """Whether two keys differ by no more than a slip: in punctuation, or in one letter of a word."""
    if first == second or re.findall(r"[\d+<>]+", first) != re.findall(r"[\d+<>]+", second):
        return False
    shorter, longer = sorted((re.sub(r"[\W_]", "", own) for own in (first, second)), key=len)
    if shorter == longer:
        return any(map(str.isalpha, shorter))
    start = len(os.path.commonprefix([shorter, longer]))
    rest, more = shorter[start:], longer[start:]
    is_swap = rest[:2] == more[1::-1] and rest[2:] == more[2:]
    is_added = rest == more[1:] and (start > 0 or len(shorter) > 7)  # not "typical" and "atypical"
    is_changed = len(rest) > 1 and start > 0 and rest[1:] == more[1:]  # not "arm a" and "arm b"
    return len(longer) > 3 and (is_swap or is_added or is_changed)


def is_blank(cell: Cell) -> bool:
    return not isinstance(cell, Uncomputed) and not text(cell)


def is_error(cell: Cell) -> bool:
    """Whether it is a spreadsheet's error, such as ``#REF!``. ``#N/A`` is only a missing value."""
    is_marked = isinstance(cell, str) and ("#" in cell or "Err:" in cell)
    return is_marked and bool(_ERROR.fullmatch(cell.strip())) and not is_missing(cell)


def is_missing(cell: Cell) -> bool:
    if isinstance(cell, Labelled):  # `None` labels a grade of 0
        return cell.label.strip().lower() in _MISSING - {"none"}
    spelling = text(cell).lower()
    return not spelling or spelling in _MISSING


def is_pending(cell: Cell) -> bool:
    return "pending" in names(cell)


def listing(cells: Iterable[Cell]) -> str:
    """The distinct values, for a message."""
    found: dict[str, None] = {}
    for cell in cells:
        found[repr(text(cell)[:60])] = None
        if len(found) > _LISTED:
            return f"{', '.join(list(found)[:_LISTED])} and more"
    return check.in_words(list(found) or ["nothing"])


def flag(cell: Cell) -> bool | None:
    """Yes, no, or None if it is neither. A label such as `No` outranks its code."""
    if isinstance(cell, Labelled) and (key(cell.label) in YES + NO or is_missing(cell)):
        cell = cell.label
    return key(cell) in YES if key(cell) in YES + NO else None


def _typed(cell: Cell) -> float:
    if isinstance(cell, Labelled):
        if is_missing(cell):
            raise InputError("", text(cell), "is labelled as missing")
        code, label = parse_number(cell.code), float_or_nan(cell.label)
        if math.isfinite(label) and label != code:  # as after Stata's `encode`
            problem = f"may mean its code, {code:g}, or its label, {label:g}; save plain numbers"
            raise InputError("", text(cell), problem)
        return code
    if not isinstance(cell, numbers.Real):
        raise InputError("", text(cell), "must be a number")
    return check.number("", float(cell))


def whole(cell: Cell) -> int:
    if not isinstance(cell, str):
        return check.whole("", _typed(cell), 0, 2**53)
    if "%" in cell:
        raise InputError("", cell, "must be a count, not a percentage")
    return parse_whole(cell)


def number_reader(
    texts: Callable[[], Iterable[str]], separator: str = "", takes_percent: bool = False
) -> Callable[[Cell], float]:
    """Reads `1.200` and `1,200` by the decimal mark that a table's other ``texts`` show."""

    def shows(mark: str) -> bool:
        marked = (own for own in texts() if mark in own)
        return any(_DECIMAL.fullmatch(own) and not _THOUSANDS.fullmatch(own) for own in marked)

    @functools.cache
    def marks() -> list[str]:
        return list(filter(shows, ".,"))

    @functools.cache
    def may_group_by_points() -> bool:
        """As where the decimal mark is a comma, which is why such files have another separator."""
        return separator == ";" or (separator in ("\t", "|") and any(map(str.isdigit, texts())))

    def read(cell: Cell) -> float:
        if not isinstance(cell, str):
            return cell if isinstance(cell, float) and abs(cell) < 1e300 else _typed(cell)
        cell = cell.strip()
        if len(cell) > 4 and cell[-4] in ".," and _THOUSANDS.fullmatch(cell):
            if len(marks()) == 1:
                return float(cell.replace(cell[-4], "." if cell[-4] in marks() else ""))
            if cell[-4] == "," or may_group_by_points():
                problem = "is ambiguous; write no thousands separator, or another decimal"
                raise InputError("", cell, problem)
        try:
            if abs(value := float(cell.replace(",", ".", 1))) < 1e300:
                return value
        except ValueError:
            if cell.endswith(("%", "\uff05")) and not takes_percent:
                value = parse_number(cell)
                problem = (
                    f"may mean {100 * value:.12g} or {value:.12g}; write it in the study's units"
                )
                raise InputError("", cell, f"{problem}, with no percent sign") from None
        return parse_number(cell)

    return read


def float_or_nan(cell: Cell) -> float:
    try:
        return float(text(cell).replace(",", ".").replace("\u2212", "-"))
    except ValueError:
        return math.nan
