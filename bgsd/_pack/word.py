"""A report as a Word file that can be merged into a protocol.

Section numbers, captions, the contents and the page numbers are Word's own lists and fields, so they follow
the document into which they are pasted. The file is the same bytes on every run.
"""

import datetime
import io
import zipfile
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import docx
from docx.enum.style import WD_STYLE_TYPE
from docx.enum.text import WD_ALIGN_PARAGRAPH, WD_TAB_ALIGNMENT, WD_TAB_LEADER
from docx.oxml import OxmlElement, parse_xml
from docx.oxml.ns import nsdecls, qn
from docx.shared import Inches, Mm, Pt

from bgsd._pack.formulas import as_omml

_Block = dict[str, Any]
_WIDTH = Mm(170)  # between the margins of an A4 page
_SECTIONS = 90  # the number of the list that counts them, which is clear of the template's own
_NUMBERING = f"""
<w:abstractNum {nsdecls("w")} w:abstractNumId="{_SECTIONS}"><w:lvl w:ilvl="0">
<w:start w:val="1"/><w:numFmt w:val="decimal"/><w:pStyle w:val="Heading1"/><w:lvlText w:val="%1"/>
<w:pPr><w:ind w:left="432" w:hanging="432"/></w:pPr></w:lvl></w:abstractNum>
"""


def _element(tag: str, **attributes: object) -> Any:
    return OxmlElement(f"w:{tag}", {qn(f"w:{key}"): str(own) for key, own in attributes.items()})


def _begin_field(paragraph: Any, code: str) -> None:
    (instruction := _element("instrText")).text = f" {code} "
    instruction.set(qn("xml:space"), "preserve")
    marks = [_element("fldChar", fldCharType=kind) for kind in ("begin", "separate")]
    for part in (marks[0], instruction, marks[1]):
        paragraph.add_run()._r.append(part)


def _end_field(paragraph: Any) -> None:
    paragraph.add_run()._r.append(_element("fldChar", fldCharType="end"))


def _field(paragraph: Any, code: str, shown: object) -> None:
    """Word shows the given value until it has worked out its own."""
    _begin_field(paragraph, code)
    paragraph.add_run(str(shown))
    _end_field(paragraph)


def _set_up(document: Any, header: str, pages: int) -> None:
    page = document.sections[0]
    page.page_width, page.page_height = Mm(210), Mm(297)
    page.left_margin = page.right_margin = Mm(20)
    page.top_margin = page.bottom_margin = Mm(22)
    page.header.paragraphs[0].add_run(header).font.size = Pt(8.5)
    footer = page.footer.paragraphs[0]
    footer.alignment = WD_ALIGN_PARAGRAPH.CENTER
    _field(footer, "PAGE", 1)
    footer.add_run(" of ")
    _field(footer, "NUMPAGES", pages)

    lists = document.part.numbering_part.element
    lists.insert(0, parse_xml(_NUMBERING))
    numbering = document.styles["Heading 1"].element.get_or_add_pPr().get_or_add_numPr()
    numbering.get_or_add_numId().val = lists.add_num(_SECTIONS).numId
    document.styles["Normal"].font.size = Pt(10)
    document.styles["Title"].font.size = Pt(18)
    entry = document.styles.add_style(
        "toc 1", WD_STYLE_TYPE.PARAGRAPH, builtin=True
    ).paragraph_format
    entry.space_after = Pt(0)
    entry.tab_stops.add_tab_stop(Mm(8))
    entry.tab_stops.add_tab_stop(_WIDTH, WD_TAB_ALIGNMENT.RIGHT, WD_TAB_LEADER.DOTS)


def _bookmark(number: int) -> str:
    return f"_Toc{number:09}"


def _heading(document: Any, block: _Block, number: int) -> None:
    heading = document.add_heading(block["text"], 1)
    heading.paragraph_format.page_break_before = block.get("new_page") or None
    heading.runs[0]._r.addprevious(_element("bookmarkStart", id=number, name=_bookmark(number)))
    heading._p.append(_element("bookmarkEnd", id=number))


def _contents(document: Any, title: str, headings: Sequence[_Block], pages: Sequence[int]) -> None:
    """The page numbers start as the PDF's, and Word is asked to find its own when it opens the file."""
    caption = document.add_paragraph()
    caption.add_run(title).bold = caption.paragraph_format.keep_with_next = True
    for number, (heading, page) in enumerate(zip(headings, pages, strict=True), 1):
        entry = document.add_paragraph(style="toc 1")
        if number == 1:
            _begin_field(entry, r'TOC \o "1-1" \h \z')
        entry.add_run(f"{number}\t{heading['text']}\t")
        _field(entry, rf"PAGEREF {_bookmark(number)} \h", page)
        if number == len(headings):
            _end_field(entry)
    settings = document.settings.element
    settings.find(qn("w:compat")).addprevious(_element("updateFields", val="true"))


def _paragraph(document: Any, block: _Block) -> None:
    paragraph = document.add_paragraph()
    runs = [block["tree"]] if "tree" in block else block.get("runs", [block["text"]])
    if lead := block.get("lead"):
        paragraph.add_run(f"{lead}. ").bold = True
    for run in runs:
        if isinstance(run, str):
            paragraph.add_run(run)
        else:
            paragraph._p.append(parse_xml(as_omml(run, nsdecls("m", "w"), is_alone=len(runs) == 1)))


def _caption(document: Any, block: _Block) -> Any:
    kind = block["kind"].title()
    caption = document.add_paragraph(f"{kind} ", "Caption")
    _field(caption, rf"SEQ {kind} \* ARABIC", block["number"])
    caption.add_run(f". {block['text']}.")
    return caption


def _widths(block: _Block) -> list[int]:
    """Each column has room for its longest word, and the rest goes to those with the most text."""
    columns = list(zip(block["header"], *block["rows"], strict=True))
    least = [3 + max(len(word) for cell in own for word in cell.split(" ")) for own in columns]
    wanted = [max(map(len, own)) ** 0.8 for own in columns]
    spare = max(105 - sum(least), 0)  # letters
    shares = [a + spare * b / (sum(wanted) or 1) for a, b in zip(least, wanted, strict=True)]
    return [int(_WIDTH * own / sum(shares)) for own in shares]


def _table(document: Any, block: _Block) -> None:
    _caption(document, block).paragraph_format.keep_with_next = True
    table = document.add_table(0, len(block["header"]), style="Light List")
    table.autofit = False
    for column, width in zip(table.columns, _widths(block), strict=True):
        column.width = width
    for cells in (block["header"], *block["rows"]):
        row = table.add_row()
        row._tr.get_or_add_trPr().append(_element("cantSplit"))
        for cell, text, numeric in zip(row.cells, cells, block["numeric"], strict=True):
            run = cell.paragraphs[0].add_run(text)
            run.font.size, run.bold = Pt(7 if len(cells) > 8 else 8.5), cells is block["header"]
            if numeric:
                cell.paragraphs[0].alignment = WD_ALIGN_PARAGRAPH.RIGHT
    table.rows[0]._tr.trPr.append(_element("tblHeader"))  # so that it repeats on each page
    document.add_paragraph().paragraph_format.space_after = Pt(0)


def _figure(document: Any, block: _Block, folder: Path) -> None:
    width = min(Inches(block["inches"] * (1 if block["is_sized"] else 0.92)), _WIDTH)
    picture = document.add_paragraph()
    picture.paragraph_format.keep_with_next = True
    picture.add_run().add_picture(str(folder / f"{block['stem']}.png"), width)
    _caption(document, block)


def _save(document: Any, title: str, path: Path) -> None:
    about = document.core_properties
    about.title, about.author, about.comments = title[:255], "", ""
    about.created = about.modified = datetime.datetime(1980, 1, 1)
    document.save(dated := io.BytesIO())
    with zipfile.ZipFile(dated) as source, zipfile.ZipFile(path, "w") as target:
        for name in source.namelist():
            target.writestr(zipfile.ZipInfo(name), source.read(name), zipfile.ZIP_DEFLATED)


def write_word(report: dict[str, Any], folder: Path, pages: Sequence[int]) -> None:
    """``pages`` has the PDF's page for each heading, and then its last."""
    document, blocks = docx.Document(), report["blocks"]
    _set_up(document, report["header"], pages[-1])
    document.add_heading(report["title"], 0)
    document.add_paragraph(report["subtitle"])
    headings = [block for block in blocks if block["kind"] == "heading"]
    numbers = iter(range(1, len(headings) + 1))
    for block in blocks:
        match block["kind"]:
            case "heading":
                _heading(document, block, next(numbers))
            case "contents":
                _contents(document, block["text"], headings, pages[:-1])
            case "table":
                _table(document, block)
            case "figure":
                _figure(document, block, folder)
            case _:
                _paragraph(document, block)
    _save(document, report["title"], folder / "report.docx")
