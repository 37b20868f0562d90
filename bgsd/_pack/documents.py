"""The pack's PDF, Word and HTML files. The first two are the same bytes on every run."""

import datetime
import functools
import html
import io
import itertools
import json
import re
import shutil
import zipfile
from pathlib import Path
from typing import Any

import docx
import matplotlib
import nbformat
import typst
from docx.enum.text import WD_ALIGN_PARAGRAPH
from docx.oxml import OxmlElement, parse_xml
from docx.oxml.ns import nsdecls
from docx.shared import Inches, Pt
from matplotlib.ft2font import FT2Font
from nbconvert import HTMLExporter

from bgsd._base.notes import warn
from bgsd._pack.formulas import Tree, as_omml

_Report = dict[str, Any]
"""``title``, ``subtitle`` and the ``blocks`` that a `Pack` added."""

_CSS = """
body {font: 15px/1.5 system-ui, sans-serif; max-width: 58em; margin: 2em auto; padding: 0 1em}
table {border-collapse: collapse; font-size: 90%; border-block: 1.5px solid; margin-bottom: 1.5em}
th, td {padding: 0.15em 0.7em} th {border-bottom: 1px solid} img {max-width: 100%}
.input_area {background: #f5f5f5; padding: 0 0.8em; font-size: 85%; overflow-x: auto}
math[display=block] {margin: 0.7em 0}
.prompt, .anchor-link {display: none}
"""


def write_pdf(report: _Report, folder: Path) -> None:
    """With bundled fonts alone, unless the text has letters that they lack."""
    fonts = Path(matplotlib.get_data_path()) / "fonts/ttf"
    text = json.dumps(report, ensure_ascii=False)
    words = report["title"] + json.dumps(
        [block | {"tree": 0, "runs": 0} for block in report["blocks"]], ensure_ascii=False
    )
    lacking = set(map(ord, words)) - FT2Font(str(fonts / "DejaVuSans.ttf")).get_charmap().keys()
    if lacking:
        letters = "".join(map(chr, sorted(lacking)[:10]))
        warn(f"The bundled fonts lack {letters}; check how the PDF and the figures show them.")
    source = Path(shutil.copy(Path(__file__).with_name("report.typ"), folder))
    options: dict[str, Any] = {"font_paths": [str(fonts)], "ignore_system_fonts": not lacking}
    typst.compile(
        str(source), output=str(folder / "report.pdf"), sys_inputs={"report": text}, **options
    )
    source.unlink()


def _word_table(document: Any, block: dict[str, Any]) -> None:
    table = document.add_table(0, len(block["header"]), style="Light List")
    for cells in (block["header"], *block["rows"]):
        for cell, text, numeric in zip(table.add_row().cells, cells, block["numeric"], strict=True):
            run = cell.paragraphs[0].add_run(text)
            run.font.size, run.bold = Pt(8.5), cells is block["header"]
            if numeric:
                cell.paragraphs[0].alignment = WD_ALIGN_PARAGRAPH.RIGHT
    table.rows[0]._tr.get_or_add_trPr().append(OxmlElement("w:tblHeader"))  # repeats on each page
    document.add_paragraph()


def _word_paragraph(document: Any, runs: list[str | Tree]) -> None:
    paragraph = document.add_paragraph()
    for run in runs:
        if isinstance(run, str):
            paragraph.add_run(run)
        else:
            paragraph._p.append(parse_xml(as_omml(run, nsdecls("m", "w"), is_alone=len(runs) == 1)))


def _word_contents(document: Any, title: str, report: _Report) -> None:
    """Without page numbers, which only Word can work out."""
    document.add_paragraph().add_run(title).bold = True
    headings = [block["text"] for block in report["blocks"] if block["kind"] == "heading"]
    for number, heading in enumerate(headings, 1):
        document.add_paragraph(f"{number} {heading}").paragraph_format.space_after = Pt(0)
    document.add_page_break()


def write_word(report: _Report, folder: Path) -> None:
    document = docx.Document()
    document.sections[0].left_margin = document.sections[0].right_margin = Inches(0.9)
    document.add_heading(report["title"], 0)
    numbers = itertools.count(1)
    for block in report["blocks"]:
        kind, text = block["kind"], block["text"]
        if kind == "heading":
            document.add_heading(f"{next(numbers)} {text}", 1)
        elif kind == "contents":
            _word_contents(document, text, report)
        elif kind == "text":
            _word_paragraph(document, block.get("runs", [text]))
        elif kind == "formula":
            _word_paragraph(document, [block["tree"]])
        else:
            if kind == "figure":
                width = Inches(
                    min(block["inches"] * (1 if block["is_sized"] else 0.92), 7.2 * 0.92)
                )
                document.add_picture(str(folder / f"{block['stem']}.png"), width)
            caption = document.add_paragraph(
                f"{kind.title()} {block['number']}. {text}.", "Caption"
            )
            if kind == "table":
                caption.paragraph_format.keep_with_next = True
                _word_table(document, block)
    about = document.core_properties
    about.title, about.author, about.comments = report["title"][:255], "", ""
    about.created = about.modified = datetime.datetime(1980, 1, 1)
    document.save(dated := io.BytesIO())
    with zipfile.ZipFile(dated) as source, zipfile.ZipFile(folder / "report.docx", "w") as target:
        for name in source.namelist():
            target.writestr(zipfile.ZipInfo(name), source.read(name), zipfile.ZIP_DEFLATED)


@functools.cache
def html_exporter() -> HTMLExporter:
    """With the basic template, since the others load scripts from the network."""
    exporter = HTMLExporter(template_name="basic")
    cells = [nbformat.v4.new_code_cell("1"), nbformat.v4.new_markdown_cell("a")]
    exporter.from_notebook_node(nbformat.v4.new_notebook(cells=cells))  # compiles the templates
    return exporter


def write_html(report: _Report, notebook: Any, path: Path) -> None:
    body, _ = html_exporter().from_notebook_node(notebook)
    title = html.escape(report["title"])
    links = [
        f'<li><a href="#{name}">{text}</a></li>'
        for name, text in re.findall(r'<h2 id="([^"]*)">([^<]*)', body)
    ]
    body = f"<nav><ol>{''.join(links)}</ol></nav>{body}"
    head = f'<meta charset="utf-8"><title>{title}</title><style>{_CSS}</style>'
    page = f'<!DOCTYPE html>\n<html lang="en"><head>{head}</head><body><h1>{title}</h1>{body}</body></html>\n'
    path.write_text(page, encoding="utf-8", newline="\n")
