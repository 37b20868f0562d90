"""Excel workbooks. calamine reads the values, and each sheet's XML says what they leave out."""

import io
import posixpath
import re
import zipfile
from collections import defaultdict
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from functools import cached_property
from typing import Any, NamedTuple
from xml.etree import ElementTree

from bgsd._base.checks import InputError
from bgsd._study.tables.cells import Cell, Uncomputed
from bgsd._study.tables.table import Row, Sheet

_MAX_UNPACKED_BYTES = 256 * 2**20
_MAX_CELLS = 30_000_000  # in the rectangle that holds a sheet's values
_BUILT_IN_PERCENT = {"9", "10"}
_BUILT_IN_TIMES = {str(number) for number in (*range(14, 23), 45, 46, 47)}
_UNADDRESSED = re.compile(rb'<(?:row|c)(?=[\s/>])(?! r=")')
_ADDRESS = re.compile(rb"""\br=["']([A-Z]*)(\d+)""")


@contextmanager
def _unless_damaged(source: str) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except Exception:
        problem = "is damaged, or is not an xlsx workbook; save it as xlsx or CSV"
        raise InputError(source, None, problem) from None


def _column(letters: bytes) -> int:
    return sum((letter - 64) * 26**k for k, letter in enumerate(reversed(letters))) - 1


def _address(attributes: bytes) -> tuple[int, int, str]:
    """A cell's row and column, counted from 0, and its name."""
    letters, digits = _ADDRESS.findall(attributes)[0]
    return int(digits) - 1, _column(letters), (letters + digits).decode()


def _letters(column: int) -> bytes:
    return (_letters(column // 26 - 1) if column > 25 else b"") + bytes([65 + column % 26])


def _with_addresses(xml: bytes) -> bytes:
    """A row or a cell that has none follows the one before it. Each address comes first in its tag."""
    row, column = 0, -1

    def addressed(tag: re.Match[bytes]) -> bytes:
        nonlocal row, column
        given = _ADDRESS.search(tag[2])
        if tag[1] == b"row":
            row, column = int(given[2]) if given else row + 1, -1
        else:
            column = _column(given[1]) if given else column + 1
        rest = re.sub(rb"""\s+r=["'][^"']*["']""", b"", tag[2]).replace(b"'", b'"')
        return b'<%s r="%s%d"%s' % (tag[1], _letters(column) if tag[1] == b"c" else b"", row, rest)

    return re.sub(rb"<(row|c)(?=[\s/>])([^>]*)", addressed, xml)


class _Book:
    def __init__(self, source: str, content: bytes) -> None:
        from python_calamine import CalamineWorkbook

        self.files = zipfile.ZipFile(io.BytesIO(content))
        if sum(entry.file_size for entry in self.files.infolist()) > _MAX_UNPACKED_BYTES:
            problem = f"unpacks past the limit of {_MAX_UNPACKED_BYTES >> 20} MiB; save it as CSV"
            raise InputError(source, None, problem)
        self.root = self._part("xl/workbook.xml")
        self.values = CalamineWorkbook.from_filelike(io.BytesIO(content))

    def _part(self, name: str) -> ElementTree.Element:
        return ElementTree.fromstring(self.files.read(name))

    def sheets(self) -> Iterator[tuple[str, bool, str]]:
        """Each one's name, whether it is hidden, and its part."""
        links = {link.get("Id"): link.attrib for link in self._part("xl/_rels/workbook.xml.rels")}
        for sheet in self.root.iterfind("{*}sheets/{*}sheet"):
            link = next(links[value] for name, value in sheet.items() if name.endswith("}id"))
            if link["Type"].endswith("worksheet"):
                part = posixpath.join("xl", link["Target"]).lstrip("/")
                yield sheet.attrib["name"], sheet.get("state", "visible") != "visible", part

    def values_without(self, name: str, part: str, cells: Collection[bytes]) -> Any:
        """A sheet's values, with these cells emptied."""
        from python_calamine import CalamineWorkbook

        copy = io.BytesIO()
        with zipfile.ZipFile(copy, "w") as target:
            for entry in self.files.namelist():
                content = self.xml(part) if entry == part else self.files.read(entry)
                for cell in cells if entry == part else ():
                    content = content.replace(cell, b"")
                target.writestr(entry, content)
        return CalamineWorkbook.from_filelike(io.BytesIO(copy.getvalue())).get_sheet_by_name(name)

    def xml(self, part: str) -> bytes:
        """A sheet's, in one spelling: no prefix on its tags, and an address on each row and cell."""
        xml = self.files.read(part)
        if prefix := re.search(rb"<(\w+:)worksheet\b", xml[:1000]):
            xml = xml.replace(b"<" + prefix[1], b"<").replace(b"</" + prefix[1], b"</")
        return _with_addresses(xml) if _UNADDRESSED.search(xml) else xml

    def is_uncalculated(self) -> bool:
        asked = (each.get("fullCalcOnLoad") for each in self.root.iterfind("{*}calcPr"))
        return any(value in ("1", "true") for value in asked)

    def styles(self, built_in: Collection[str], marks: str) -> list[bytes]:
        """Those with one of these built-in number formats, or with one of these marks in their own."""
        if "xl/styles.xml" not in self.files.namelist():
            return []
        styles = self._part("xl/styles.xml")
        formats = {*built_in} | {
            each.attrib["numFmtId"]
            for each in styles.iterfind("{*}numFmts/{*}numFmt")
            if set(marks) & set(re.sub(r'".*?"|\\.|\[[^\]]{3,}\]', "", each.get("formatCode", "")))
        }
        used = enumerate(styles.iterfind("{*}cellXfs/{*}xf"))
        return [b"%d" % k for k, style in used if style.get("numFmtId") in formats]


class _Marks(NamedTuple):
    hidden_rows: list[int]
    percent_columns: set[int]
    cells: dict[int, dict[int, Cell]]
    """Errors and formulas with no value, by row and column. calamine gives both as empty."""


def _formulas(xml: bytes, is_uncalculated: bool) -> list[bytes]:
    """The attributes of each formula's cell that has no value."""
    found = re.findall(rb"<c ([^>]*)>\s*<f\b[^<]*(?:</f>)?\s*(?:<v\b[^>]*>([^<]*))?", xml)
    if is_uncalculated and all(value in (b"", b"0") for _, value in found):
        return [cell for cell, _ in found]  # some programs store 0 for every formula
    return [cell for cell, value in found if not value.strip() and b'"str"' not in cell]


def _marks(source: str, book: _Book, xml: bytes) -> _Marks:
    cells: dict[int, dict[int, Cell]] = defaultdict(dict)
    if b't="e"' in xml:
        errors = rb'<c ([^>]*t="e"[^>]*)>\s*(?:<f\b[^<]*(?:</f>)?\s*)?<v>([^<]*)'
        for attributes, error in re.findall(errors, xml):
            row, column, _ = _address(attributes)
            cells[row][column] = error.decode()
    for attributes in _formulas(xml, book.is_uncalculated()) if b"<f" in xml else ():
        row, column, name = _address(attributes)
        cells[row][column] = Uncomputed(f"{source}: cell {name}")
    rows = re.findall(rb"""<row ([^>]*\bhidden=["'](?:1|true)[^>]*)""", xml)
    percent = set()
    if styles := book.styles(_BUILT_IN_PERCENT, "%"):
        shown = rb'<c r="([A-Z]+)\d+"(?: t="n")? s="(?:%s)"(?: t="n")?>' % b"|".join(styles)
        percent = set(map(_column, set(re.findall(shown, xml))))
    return _Marks([_address(row)[0] for row in rows], percent, cells)


def _impossible_times(book: _Book, xml: bytes) -> list[bytes]:
    """The cells shown as a date or a duration that no calendar holds, on which calamine fails."""
    if not (styles := book.styles(_BUILT_IN_TIMES, "dhmsy")):
        return []
    start = rb'<c [^>]*\bs="(?:%s)"[^>]*>\s*(?:<f\b[^<]*(?:</f>)?\s*)?' % b"|".join(styles)
    return re.findall(start + rb"<v>-?(?:\d{8}|[\d.]+[eE]\+?\d)[^<]*</v>\s*</c>", xml)


def _area(xml: bytes) -> int:
    """No less than the cells that calamine would hold, which a stray one can make billions."""
    far = set(re.findall(rb'<c r="([A-Z]{2,3})\d+"[^>/]*>', xml))
    last = xml.rfind(b"<row ", 0, max(xml.rfind(b"</v>"), xml.rfind(b"</is>")))
    height = _ADDRESS.search(xml, last, last + 100) if far else None
    return (max(map(_column, far)) + 1) * int(height[2]) if height else 0


class _Worksheet(Sheet):
    format = "xlsx"
    has_titles = True

    def __init__(self, source: str, book: _Book, name: str, is_hidden: bool, part: str) -> None:
        super().__init__(source)
        self.name, self.is_hidden, self._book, self._part = name, is_hidden, book, part

    @cached_property
    def _loaded(self) -> tuple[_Marks, Any]:
        with _unless_damaged(self.source):
            xml = self._book.xml(self._part)
            if _area(xml) > _MAX_CELLS:
                problem = (
                    f"spans more than the limit of {_MAX_CELLS:,} cells; delete any stray ones"
                )
                raise InputError(f"{self.source}: sheet", self.name, problem)
            marks = _marks(self.source, self._book, xml)
            impossible = _impossible_times(self._book, xml)
            del xml
            for cell in impossible:
                row, column, _ = _address(cell)
                marks.cells[row][column] = "#####"  # as a spreadsheet shows it
            if impossible:
                return marks, self._book.values_without(self.name, self._part, impossible)
            return marks, self._book.values.get_sheet_by_name(self.name)

    def rows(self) -> Iterator[Row]:
        marks, values = self._loaded
        margin = [""] * values.start[1] if values.start else []
        height = values.end[0] + 1 if values.end else 0
        rest = values.iter_rows() if height else iter(())
        for index in range(max(height, max(marks.cells, default=-1) + 1)):
            row = margin + next(rest, [])
            for column, cell in marks.cells.get(index, {}).items():
                row += [""] * (column + 1 - len(row))
                row[column] = cell
            yield row

    def hidden_rows(self) -> Collection[int]:
        return self._loaded[0].hidden_rows

    def percent_columns(self) -> Collection[int]:
        return self._loaded[0].percent_columns

    def place(self, row: int) -> str:
        return f"row {row + 1}"


def worksheets(source: str, content: bytes) -> list[Sheet]:
    with _unless_damaged(source):
        book = _Book(source, content)
        return [_Worksheet(source, book, *each) for each in book.sheets()]
