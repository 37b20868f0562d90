"""Draws from a prior, as Stan, JAGS, BUGS, pandas or a spreadsheet saves them.

A line of comments or warm-up is left empty and not removed, so that the others keep their numbers.
"""

import itertools
import math
import os
import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from bgsd._base import checks as check
from bgsd._base.checks import InputError
from bgsd._base.runtime import Array
from bgsd._study.reading import MAX_DOCUMENT_BYTES, decode, read_bytes, under
from bgsd._study.tables import cells
from bgsd._study.tables.cells import place_of
from bgsd._study.tables.formats import Header, headings, sheets_in
from bgsd._study.tables.table import DataTable, Row, Sheet
from bgsd._study.tables.text import Text, splittings

_COMMENT = re.compile(rb'\n"?#(?:[ ,;\t"][^\n]*)?(?![^\n])')
_HEADER = re.compile(rb'\n"?lp__[^\n]*')
_ADAPTED = b"# Adaptation terminated"
_CODA_ROW = re.compile(rb"\s*\d+[ \t]+\S+ *\n")


def _emptied(lines: bytes) -> bytes:
    return b"\n" * lines.count(b"\n")


def _line_starts(content: bytes) -> np.ndarray:
    ends = np.flatnonzero(np.frombuffer(content, np.uint8) == ord("\n"))
    return np.concatenate([[0], ends + 1, [len(content)]])


def _setting(comments: bytes, name: bytes, default: int) -> int:
    found = re.findall(rb"# *(?:num_)?%s ?= ?(\d+|true|false)" % name, comments)
    return int(found[-1].replace(b"true", b"1").replace(b"false", b"0")) if found else default


def _warm_up_end(settings: bytes, chain: bytes) -> int:
    """Where the kept draws begin. Without adaptation, only the settings say so."""
    if _ADAPTED in chain:
        return chain.rfind(b"\n", 0, chain.index(_ADAPTED))
    if not _setting(settings, b"save_warmup", 0) or b"fixed_param" in settings:
        return 0
    rows = math.ceil(_setting(settings, b"warmup", 0) / max(_setting(settings, b"thin", 1), 1))
    starts = _line_starts(chain)
    return int(starts[rows + 1]) - 1 if rows + 2 < len(starts) else len(chain)


def _after_warm_up(content: bytes) -> bytes:
    """Without comments, warm-up, or the headers of further chains that were joined on."""
    if b"#" not in content and content.count(b"lp__") < 2:
        return content
    content = b"\n" + content
    headers = list(_HEADER.finditer(content))
    parts, before = [content[: headers[0].end()] if headers else content], 0
    for header, after in zip(headers, [*headers[1:], None], strict=False):
        if header[0] != headers[0][0]:
            raise InputError("the file", None, "joins chains that have different columns")
        chain = content[header.end() : after.start() if after else None]
        end = _warm_up_end(content[max(before, header.start() - 2**14) : header.start()], chain)
        parts += [_emptied(chain[:end]), chain[end:], (b"\n" if after else b"")]
        before = header.end()
    del content, headers
    return _COMMENT.sub(b"\n", b"".join(parts))[1:]


def coda_index(path: Path) -> Path | None:
    """The index file beside a CODA chain: CODAindex.txt, codaIndex.txt or jags.ind."""
    stem = re.sub(r"(chain)?_?\d*$", "", path.stem, flags=re.IGNORECASE)
    names = [f"{stem}{index}{path.suffix}" for index in ("index", "Index")] + [f"{stem}.ind"]
    return next((own for name in names if os.path.isfile(own := path.parent / name)), None)


def _coda_variable(path: Path, content: bytes, column: str | None) -> bytes | None:
    """One variable's lines in a CODA chain, or None if this is no chain with an index."""
    if not _CODA_ROW.match(content) or (index := coda_index(path)) is None:
        return None
    names, spans, starts = [], [], _line_starts(content.rstrip())
    for number, line in enumerate(decode(read_bytes(index, MAX_DOCUMENT_BYTES), index).split("\n")):
        if found := re.fullmatch(r'\s*"?(.+?)"?\s+(\d+)\s+(\d+)\s*', line):
            names.append(found[1])
            spans.append((int(found[2]), int(found[3])))
        if line.strip() and not (found and 1 <= int(found[2]) <= int(found[3]) < len(starts)):
            problem = f"must be a name, and its first and last line among the {len(starts) - 1:,}"
            raise InputError(f"{index}, line {number + 1}", line, f"{problem} of {path.name}")
    if column is None and len(spans) != 1:
        raise InputError("column", None, f"is needed, to choose among {', '.join(names)}")
    with under("column"):
        if (place := place_of(column or names[0], names)) is None:
            raise InputError("", column, f"must be one of {', '.join(names)}")
    first, last = spans[place]
    return b"\n" * (first - 1) + content[starts[first - 1] : starts[last]]


_BAD_DRAW = re.compile(r"\d\.\d+$|^(#[A-Z].*|-?inf(inity)?|nan|n/?a|null)$", re.IGNORECASE)
_BOOKKEEPING = re.compile(r"|.*__|unnamed:_0|\.?(chain|draw|iter|iteration|index)")
_VARIABLE = re.compile(r"\.?(variable|parameter|param|term|name)")
_DECIMAL_COMMA = re.compile(r"[-+]?\d+(,\d+([eE][-+]?\d+)?)?")


class _Layout(NamedTuple):
    header: Header
    """Its row is the one before the first draw, and its names may be empty."""
    first: list[Row]
    """Some rows of draws."""


def _is_number(cell: cells.Cell) -> bool:
    with suppress(InputError):
        point = cells.number_reader(
            lambda mark: ["0.5"] if mark == "." else [], False, takes_percent=True
        )
        point(cell)
        return True
    return False


def _is_numbered_header(row: Row, below: list[Row]) -> bool:
    """Where columns have no names, pandas heads them 0, 1 and so on."""
    names = list(itertools.dropwhile(lambda name: not name, headings(row)))
    if not below or names != list(map(str, range(len(names)))):
        return False
    return len(names) < len(row) or not any(headings(own)[-1].isdigit() for own in below)


def _layout(sheet: Sheet, column: str | None) -> _Layout | None:
    top, names = list(sheet.top()), list[str]()
    for k, (index, row) in enumerate(top):
        below = [own for _, own in top[k + 1 :]]
        # Under a header, something like a failed number is a bad draw and not a second header.
        is_draw = any(map(_is_number, row)) or any(map(_BAD_DRAW.search, names and headings(row)))
        if not k and not sheet.has_titles:
            return _Layout(Header(sheet, index, headings(row)), below)
        if is_draw and not _is_numbered_header(row, below):
            if any(names) and len(row) == len(names) + 1 and cells.text(row[0]) == "1":
                names = ["", *names]  # R's write.table gives row names no heading
            names += [""] * (len(row) - len(names))
            return _Layout(Header(sheet, index - 1, names), [row, *below])
        if column is None or cells.key(column) not in map(cells.key, names):
            names = headings(row)
    return None


def _counts_up(rows: list[Row], place: int) -> bool:
    """As an index or an iteration's number does."""
    texts = [headings(row)[place] if place < len(row) else "" for row in rows]
    steps = np.diff(list(map(int, texts))) if all(map(str.isdecimal, texts)) else np.zeros(0)
    return len(steps) > 1 and bool(steps[0] > 0 and np.all(steps == steps[0]))


def _splits(layout: _Layout) -> bool:
    """Whether a text's delimiter is one. A space or a comma may be part of a number."""
    names, first = layout.header.names, layout.first
    delimiter = getattr(layout.header.sheet, "delimiter", "")
    is_headed = all(names[1:]) and len(names) == len(first[0])
    if len(first[0]) < 2:
        return False
    if delimiter == " ":
        is_split = _counts_up(first, 0) or (is_headed and all(map(_is_number, first[0])))
        return is_split and not first[0][0].endswith(",")
    if delimiter == "," and not any(names[1:]):
        is_decimal = all(_DECIMAL_COMMA.fullmatch(",".join(row).strip()) for row in first)
        return not is_decimal
    return True


def _found(sheets: list[Sheet], column: str | None) -> _Layout:
    source = sheets[0].source if sheets else "the file"
    if sheets and isinstance(sheets[0], Text):
        for sheet in sorted(sheets, key=lambda own: getattr(own, "delimiter", "") == ","):
            with suppress(InputError):  # a wrong delimiter can make quotes look broken
                if (layout := _layout(sheet, column)) and _splits(layout):
                    return layout
        sheets = [Text(source, sheets[0].content, "\x1f")]  # one column
    layouts = [own for sheet in sheets if not sheet.is_hidden and (own := _layout(sheet, column))]
    fitting = [own for own in layouts if column is None or cells.key(column) in own.header.keys]
    if len(fitting) > 1:
        names = cells.listing(own.header.sheet.name for own in fitting)
        raise InputError(source, None, f"has numbers in the sheets {names}; keep one")
    if not layouts:
        raise InputError(source, None, "holds no numbers, outside any hidden sheets")
    return (fitting or layouts)[0]


def _heading(header: Header, column: str) -> str | None:
    spellings = (column, re.sub(r"[\[,]", ".", column).rstrip("]"))  # Stan's mu.1 is mu[1]
    return next((own for own in spellings if cells.key(own) in header.keys), None)


def _naming(layout: _Layout) -> int | None:
    """The column that names each row's variable, in the long form of ggmcmc and tidybayes."""
    for k, name in enumerate(layout.header.keys):
        if _VARIABLE.fullmatch(name) and not any(map(_is_number, layout.first[0][k : k + 1])):
            return k
    return None


def _place(layout: _Layout, column: str | None, naming: int | None) -> int:
    header, first = layout
    if column is not None and (_heading(header, column) or naming is None):
        return header.place(_heading(header, column) or column)
    places = range(len(header.names))
    filled = [k for k in places if any(k < len(r) and not cells.is_blank(r[k]) for r in first)]
    named = [k for k in filled if k != naming and not _BOOKKEEPING.fullmatch(header.keys[k])]
    values = [k for k in named if naming is not None and header.keys[k] in ("value", ".value")]
    counted = len(filled) == 2 and not any(header.names) and _counts_up(first, filled[0])
    for options in (filled, named, values, filled[1:] * counted):
        if len(options) == 1:
            return options[0]
    if column is not None:
        raise InputError("column", column, "is no heading, and no column is headed value")
    among = [header.names[k] for k in named] or headings(first[0])
    raise InputError("column", None, f"is needed, to choose among {cells.listing(among)}")


def _check_count(count: int) -> None:
    if count > check.MAX_DRAWS:
        raise InputError("number of draws", count, f"is past the limit of {check.MAX_DRAWS:,}")


def _lines_from(content: bytes, start: int) -> int:
    """Those that are not empty. Counting them is far quicker than reading them."""
    codes, count = np.frombuffer(content, np.uint8), -start
    for k in range(0, len(codes), 2**24):
        is_end = codes[k : k + 2**24 + 1] == ord("\n")
        count += int(np.count_nonzero(is_end[1:] & ~is_end[:-1]))
    return count + (not content.endswith(b"\n"))


def _one_variable(table: DataTable, naming: int, others: list[int], name: str | None) -> DataTable:
    """Its rows, in long form. Any ``others`` of the columns may tell its elements apart."""
    variables = list(dict.fromkeys(map(cells.text, table.columns[naming].values())))
    if name is None and len(variables) < 2:
        return table
    with under("column"):
        place = None if name is None else place_of(name, variables)
    if place is None:
        problem = f"must name one variable, since {table.header[naming]} has "
        raise InputError("column", name, problem + cells.listing(variables))
    table = table.take(table.map(naming, lambda cell: cells.text(cell) == variables[place]))
    for k in others:
        if len(set(map(cells.key, table.columns[k].values()))) > 1:
            problem = f"has rows that differ in {table.header[k]}, so they may be several variables"
            raise InputError("column", name, f"{problem}; keep the rows of one")
    return table


def _with_hidden_rows(table: DataTable, choice: str | None) -> DataTable:
    if (hidden := table.is_hidden()).any() and choice is None:
        problem = (
            f"is hidden, as {hidden.sum():,} of the {len(table):,} rows are. Beside `samples`, say "
            "`hidden_rows: skip` to leave them out, or `hidden_rows: use`"
        )
        raise InputError(table.place(int(hidden.argmax())), None, problem)
    return table.take(~hidden) if choice == "skip" else table


def _draws(path: Path, column: str | None, hidden_rows: str | None, takes_percent: bool) -> Array:
    def split(source: str, content: bytes) -> list[Sheet]:
        nonlocal column
        if (variable := _coda_variable(path, content, column)) is not None:
            content, column = variable, None
        return splittings(source, _after_warm_up(content))

    sheets = sheets_in(path, split)
    layout = _found(sheets, column)
    header, naming = layout.header, _naming(layout)
    place = _place(layout, column, naming)
    sheet = header.sheet
    if isinstance(sheet, Text) and sheet.content.count(b"\n") >= check.MAX_DRAWS:
        above = sum(map(bool, itertools.islice(sheet.rows(), header.row + 1)))
        _check_count(_lines_from(sheet.content, above))
    is_counted = place > 0 and not any(header.names) and _counts_up(layout.first, 0)
    is_long = naming is not None and naming != place
    apart = [
        k for k, name in enumerate(header.keys) if is_long and not _BOOKKEEPING.fullmatch(name)
    ]
    table = header.read([place, *apart, *([0] if is_counted else [])], has_option=False)
    _check_count(len(table))
    table = _with_hidden_rows(table, hidden_rows)
    if naming is not None and is_long:
        name = None if column is None or _heading(header, column) else column
        table = _one_variable(table, naming, [k for k in apart if k not in (place, naming)], name)
    table = replace(table, header=[""] * len(header.names))
    number = cells.number_reader(table.columns[place].texts_with, False, takes_percent)
    if is_counted and len(back := np.flatnonzero(np.diff(table.numbers(0, number)) < 0)):
        problem = "starts the count again, so the file holds several variables; keep one"
        raise table.refusal(back[0] + 1, 0, f"{problem}, or put its CODA index file beside it")
    return table.numbers(place, number)


def read_draws(
    paths: Sequence[Path],
    column: str | None,
    hidden_rows: str | None = None,
    takes_percent: bool = True,
) -> Array:
    """One variable's draws, from one file or from a file for each chain.

    Unless the variable ``takes_percent``, 7.9% may mean 7.9 and is refused.
    """
    chains: list[Array] = []
    for path in paths:
        try:
            chains.append(_draws(path, column, hidden_rows, takes_percent))
        except InputError as error:
            key = error.key
            if len(paths) == 1:  # the caller names it
                key = re.sub(f"^{re.escape(str(path))}([,:] |$)", "", key) or "the file"
            raise InputError(key, error.value, error.problem) from None
        _check_count(sum(map(len, chains)))
    if not chains:
        raise InputError("the list", None, "names no file")
    return np.concatenate(chains)
