"""One table of text, written for the terminal, HTML and LaTeX. Users' text stays text in each."""

import html
import re
import textwrap
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

_LATEX = {
    **{mark: f"\\{mark}" for mark in "&%$#_{}"},
    **{mark: f"{{{mark}}}" for mark in "[]*"},
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "≤": r"$\le$",
    "≥": r"$\ge$",
    "|": r"\textbar{}",
}


class Table(NamedTuple):
    caption: str
    header: Sequence[str]
    rows: Sequence[Sequence[str]]

    def numeric(self) -> list[bool]:
        return [
            all(re.fullmatch(r"[-+<\d.,%e ]*", row[k]) for row in self.rows)
            for k in range(len(self.header))
        ]


Parts = list[str | Table]
"""Paragraphs and tables, in order."""


def from_frame(frame: Any, caption: str, formats: Mapping[str, str] | None = None) -> Table:
    """A DataFrame as text, with a format for any column; what is missing is left empty."""

    def cell(value: Any, form: str) -> str:
        if value is None:
            return ""
        return value if isinstance(value, str) else format(value, form)

    forms = [(formats or {}).get(str(column), "") for column in frame]
    rows = frame.astype(object).where(frame.notna(), None).itertuples(index=False)
    header = [str(column).replace("_", " ") for column in frame]
    return Table(caption, header, [list(map(cell, row, forms)) for row in rows])


def printable(text: str) -> str:
    return re.sub(r"[\x00-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff]", " ", text)


def _table_text(table: Table) -> str:
    rows = [[printable(cell) for cell in row] for row in (table.header, *table.rows)]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    rows.insert(1, ["-" * width for width in widths])
    pads = [str.rjust if numeric else str.ljust for numeric in table.numeric()]
    lines = (
        "  ".join(pad(cell, width) for pad, cell, width in zip(pads, row, widths, strict=True))
        for row in rows
    )
    caption = textwrap.wrap(printable(table.caption), 100)
    return "\n".join([*caption, *(line.rstrip() for line in lines)])


def as_text(parts: Sequence[str | Table]) -> str:
    return "\n\n".join(
        _table_text(part) if isinstance(part, Table) else textwrap.fill(printable(part), 100)
        for part in parts
    )


def _escaped(text: str) -> str:
    # Jupyter typesets whatever lies between two dollar signs in one run of text.
    return html.escape(text).replace("$", "<span>$</span>")


def _table_html(table: Table) -> str:
    sides = ["right" if numeric else "left" for numeric in table.numeric()]

    def row(tag: str, cells: Sequence[str]) -> str:
        pairs = zip(cells, sides, strict=True)
        inner = (f'<{tag} style="text-align:{side}">{_escaped(c)}</{tag}>' for c, side in pairs)
        return f"<tr>{''.join(inner)}</tr>"

    body = "".join(row("td", cells) for cells in table.rows)
    caption = f"<p><b>{_escaped(table.caption)}</b></p>" if table.caption else ""
    return f"{caption}<table><thead>{row('th', table.header)}</thead><tbody>{body}</tbody></table>"


def as_html(parts: Sequence[str | Table]) -> str:
    return "".join(
        _table_html(part) if isinstance(part, Table) else f"<p>{_escaped(part)}</p>"
        for part in parts
    )


def as_latex(table: Table) -> str:
    """Needs the booktabs and longtable packages."""

    def escaped(text: str) -> str:
        return "".join(_LATEX.get(mark, mark) for mark in printable(text))

    def row(cells: Sequence[str]) -> str:
        return " & ".join(map(escaped, cells)) + r" \\"

    columns = "".join("r" if numeric else "l" for numeric in table.numeric())
    lines = [
        rf"\begin{{longtable}}{{{columns}}}",
        rf"\caption{{{escaped(table.caption)}}} \\",
        *(r"\toprule", row(table.header), r"\midrule", r"\endfirsthead"),
        *(r"\toprule", row(table.header), r"\midrule", r"\endhead"),
        *map(row, table.rows),
        r"\bottomrule",
        r"\end{longtable}",
    ]
    return "\n".join(lines) + "\n"


def spreadsheet_safe(cell: object) -> object:
    """Text that a spreadsheet would run as a formula gets a leading apostrophe."""
    return f"'{cell}" if isinstance(cell, str) and re.match(r"\s*[=+\-@]", cell) else cell


def as_csv(frame: Any, digits: int) -> str:
    """With a byte-order mark where a spreadsheet needs one to read accents."""
    safe = frame.map(spreadsheet_safe).rename(columns=spreadsheet_safe)
    text = str(safe.to_csv(index=False, float_format=f"%.{digits}g", lineterminator="\n"))
    return text if text.isascii() else f"\ufeff{text}"


def show(*parts: str | Table) -> None:
    """In a notebook."""
    from IPython.display import display

    display({"text/plain": as_text(parts), "text/html": as_html(parts)}, raw=True)
