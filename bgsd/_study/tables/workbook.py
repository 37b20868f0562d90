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

MAX_UNPACKED_BYTES = 256 * 2**20
MAX_CELLS = 30_000_000  # in the rectangle that holds a sheet's values
_BUILT_IN_PERCENT = {"9", "10"}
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


class _Book:
    def __init__(self, source: str, content: bytes) -> None:
        from python_calamine import CalamineWorkbook

        self.files = zipfile.ZipFile(io.BytesIO(content))
        if sum(entry.file_size for entry in self.files.infolist()) > MAX_UNPACKED_BYTES:
            problem = f"unpacks past the limit of {MAX_UNPACKED_BYTES >> 20} MiB; save it as CSV"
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

    def is_uncalculated(self) -> bool:
        asked = (each.get("fullCalcOnLoad") for each in self.root.iterfind("{*}calcPr"))
        return any(value in ("1", "true") for value in asked)

    def percent_styles(self) -> list[bytes]:
        if "xl/styles.xml" not in self.files.namelist():
            return []
        styles = self._part("xl/styles.xml")
        formats = _BUILT_IN_PERCENT | {
            each.attrib["numFmtId"]
            for each in styles.iterfind("{*}numFmts/{*}numFmt")
            if "%" in re.sub(r'".*?"|\\.', "", each.get("formatCode", ""))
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


def _marks(book: _Book, xml: bytes) -> _Marks:
    cells: dict[int, dict[int, Cell]] = defaultdict(dict)
    if b't="e"' in xml:
        errors = rb'<c ([^>]*t="e"[^>]*)>\s*(?:<f\b[^<]*(?:</f>)?\s*)?<v>([^<]*)'
        for attributes, error in re.findall(errors, xml):
            row, column, _ = _address(attributes)
            cells[row][column] = error.decode()
    for attributes in _formulas(xml, book.is_uncalculated()) if b"<f" in xml else ():
        row, column, name = _address(attributes)
        cells[row][column] = Uncomputed(name)
    rows = re.findall(rb"""<row ([^>]*\bhidden=["'](?:1|true)[^>]*)""", xml)
    percent = set()
    if styles := book.percent_styles():
        shown = rb'<c r="([A-Z]+)\d+" s="(?:%s)"(?: t="n")?>' % b"|".join(styles)
        percent = set(map(_column, set(re.findall(shown, xml))))
    return _Marks([_address(row)[0] for row in rows], percent, cells)


def _area(xml: bytes) -> int:
    """No less than the cells that calamine would hold, which a stray one can make billions."""
    far = set(re.findall(rb'<c r="([A-Z]{2,3})\d+"[^>/]*>', xml))
    last = xml.rfind(b"<row ", 0, max(xml.rfind(b"</v>"), xml.rfind(b"</is>")))
    height = _ADDRESS.search(xml, last, last + 100) if far else None
    return (max(map(_column, far)) + 1) * int(height[2]) if height else 0


class Worksheet(Sheet):
    format = "xlsx"
    has_titles = True

    def __init__(self, source: str, book: _Book, name: str, is_hidden: bool, part: str) -> None:
        super().__init__(source)
        self.name, self.is_hidden, self._book, self._part = name, is_hidden, book, part

    @cached_property
    def _loaded(self) -> tuple[_Marks, Any]:
        with _unless_damaged(self.source):
            xml = self._book.files.read(self._part)
            if prefix := re.search(rb"<(\w+:)worksheet\b", xml[:1000]):
                xml = xml.replace(b"<" + prefix[1], b"<").replace(b"</" + prefix[1], b"</")
            if _area(xml) > MAX_CELLS:
                problem = f"spans more than the limit of {MAX_CELLS:,} cells; delete any stray ones"
                raise InputError(f"{self.source}: sheet", self.name, problem)
            marks = _marks(self._book, xml)
            del xml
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
        return [Worksheet(source, book, *each) for each in book.sheets()]
