"""The pack's PDF and HTML files. The first is the same bytes on every run."""

import functools
import html
import json
import re
import shutil
from pathlib import Path
from typing import Any

import matplotlib
import nbformat
import typst
from matplotlib.ft2font import FT2Font
from nbconvert import HTMLExporter

from bgsd._base.notes import warn

_Report = dict[str, Any]
"""``title``, ``subtitle``, each page's ``header``, and the ``blocks`` that a `Pack` added."""

_CSS = """
body {font: 15px/1.5 system-ui, sans-serif; max-width: 58em; margin: 2em auto; padding: 0 1em}
table {border-collapse: collapse; font-size: 90%; border-block: 1.5px solid; margin-bottom: 1.5em}
th, td {padding: 0.15em 0.7em} th {border-bottom: 1px solid} img {max-width: 100%}
.input_area {background: #f5f5f5; padding: 0 0.8em; font-size: 85%; overflow-x: auto}
math[display=block] {margin: 0.7em 0}
.prompt, .anchor-link {display: none}
"""


def write_pdf(report: _Report, folder: Path) -> list[int]:
    """With bundled fonts alone, unless the text has letters that they lack.

    It returns the page of each heading, and then the last page.
    """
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
    compiler = typst.Compiler(str(source), sys_inputs={"report": text}, **options)
    compiler.compile(output=str(folder / "report.pdf"))
    pages: list[int] = json.loads(compiler.query("<pages>", field="value", one=True))
    source.unlink()
    return pages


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
