"""One table of text, written for the terminal, HTML and LaTeX. Users' text stays text in each."""

import html
import itertools
import math
import re
import textwrap
from collections.abc import Iterable, Mapping, Sequence
from decimal import Decimal
from typing import Any, NamedTuple

from bgsd._base.checks import THRESHOLD
from bgsd._base.notes import defused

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
    "−": "$-$",
    "₀": "$_0$",
    "₁": "$_1$",
}
_WRAPPER = textwrap.TextWrapper(
    100, break_long_words=False, break_on_hyphens=False
)  # paths stay whole
_SUPERSCRIPTS = "⁻⁰¹²³⁴⁵⁶⁷⁸⁹"
RAISED = str.maketrans("-0123456789", _SUPERSCRIPTS)
_LOWERED = str.maketrans(_SUPERSCRIPTS + "₀₁", "-012345678901")
# The paper's notation, which a labelled table sets as mathematics.
_NOTATION = re.compile(
    rf"(E\(N(?: \| H[₀₁])?\)|H[₀₁]|^[KLNQR]$|\b[KLNQR](?= =)|×10[{_SUPERSCRIPTS}]+)"
)


class Table(NamedTuple):
    caption: str
    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    spanners: Sequence[str] = ()
    """For each column, a heading that it shares with its neighbours, or nothing."""
    groups: Sequence[int] = ()
    """The rows that start a new group."""
    label: str = ""

    def numeric(self) -> list[bool]:
        return [
            all(
                re.fullmatch(rf"(\(false\))?[-−+<\d.,%e×{_SUPERSCRIPTS} ]*", row[k])
                for row in self.rows
            )
            for k in range(len(self.header))
        ]

    def spans(self) -> list[tuple[str, int]]:
        """Each spanner, with the number of its columns."""
        return [(text, len(list(own))) for text, own in itertools.groupby(self.spanners)]


Parts = list[str | Table]
"""Paragraphs and tables, in order."""


def common_format(values: Iterable[object], form: str) -> str:
    """For a format by significant digits, one with the decimals that suit all these values.

    The largest keeps its digits, and the smallest may lose some.
    """
    sizes = [
        abs(value) for value in values if isinstance(value, float) and 0 < abs(value) < math.inf
    ]
    if not (found := re.fullmatch(r"([z,]*)(?:\.(\d))?g", form)) or not sizes:
        return form
    digits, largest = int(found[2] or 6), math.floor(math.log10(max(sizes)))
    if not -5 <= largest <= 9:
        return form
    rounded = [
        Decimal(f"{size:.{digits}g}").normalize() for size in sizes if size > 1e-9 * max(sizes)
    ]
    needed = max(-int(own.as_tuple().exponent) for own in rounded)
    return f"z,.{max(min(needed, digits - largest - 1), 0)}f"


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
    """On one line, with any other control code spelt out."""
    return defused(re.sub(r"[\t\n\r]", " ", text))


def _table_text(table: Table) -> str:
    pairs = itertools.zip_longest(table.spanners, table.header)
    header = [f"{spanner}: {text}" if spanner else text for spanner, text in pairs]
    rows = [[printable(cell) for cell in row] for row in (header, *table.rows)]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    rows.insert(1, ["-" * width for width in widths])
    pads = [str.rjust if numeric else str.ljust for numeric in table.numeric()]
    lines = (
        "  ".join(pad(cell, width) for pad, cell, width in zip(pads, row, widths, strict=True))
        for row in rows
    )
    caption = _WRAPPER.wrap(printable(table.caption))
    return "\n".join([*caption, *(line.rstrip() for line in lines)])


def as_text(parts: Sequence[str | Table]) -> str:
    return "\n\n".join(
        _table_text(part) if isinstance(part, Table) else _WRAPPER.fill(printable(part))
        for part in parts
    )


def escaped(text: str) -> str:
    # Jupyter typesets whatever lies between two dollar signs in one run of text.
    return html.escape(defused(text)).replace("$", "<span>$</span>")


def _table_html(table: Table) -> str:
    sides = ["right" if numeric else "left" for numeric in table.numeric()]

    def row(tag: str, cells: Sequence[str], style: str = "") -> str:
        pairs = zip(cells, sides, strict=True)
        inner = (f'<{tag} style="text-align:{s}{style}">{escaped(c)}</{tag}>' for c, s in pairs)
        return f"<tr>{''.join(inner)}</tr>"

    rule = "1px solid #999"
    spans = "".join(
        f'<th colspan="{count}" style="text-align:center;border-bottom:{rule if text else 0}">'
        f"{escaped(text)}</th>"
        for text, count in table.spans()
    )
    head = (spans and f"<tr>{spans}</tr>") + row("th", table.header)
    body = "".join(
        row("td", cells, (f";border-top:{rule}" if index in table.groups else ""))
        for index, cells in enumerate(table.rows)
    )
    caption = f"<p><b>{escaped(table.caption)}</b></p>" if table.caption else ""
    if table.label:
        caption = caption_html(table.caption)
    name = table.label and f' id="{html.escape(table.label)}"'
    return f"{caption}<table{name}><thead>{head}</thead><tbody>{body}</tbody></table>"


def numbered(caption: str) -> tuple[str, str]:
    """A caption's number, such as "Table A.1", if it starts with one, and the rest."""
    found = re.match(r"((?:Table|Figure) [A-Z]?\.?\d+[a-z]?)\. +(.*)", caption, re.S)
    return (found[1], found[2]) if found else ("", caption)


def caption_html(caption: str) -> str:
    number, text = numbered(caption)
    return f'<p style="font-size:90%">{number and f"<b>{number}.</b> "}{escaped(text)}</p>'


def as_html(parts: Sequence[str | Table]) -> str:
    return "".join(
        _table_html(part) if isinstance(part, Table) else f"<p>{escaped(part)}</p>"
        for part in parts
    )


def _formula(text: str) -> str:
    text = re.sub("H(?=[₀₁])", "H_", text).replace("E(", r"\mathrm{E}(").replace("|", r"\mid")
    text = re.sub("×10(.+)", r"{}\\times10^{\1}", text)
    return f"${text.translate(_LOWERED)}$"


def as_latex(table: Table) -> str:
    """Needs the booktabs and longtable packages. LaTeX gives a labelled table its number."""

    def escaped(text: str) -> str:
        parts = _NOTATION.split(printable(text)) if table.label else [printable(text)]
        return "".join(
            _formula(part) if index % 2 else "".join(_LATEX.get(mark, mark) for mark in part)
            for index, part in enumerate(parts)
        )

    def row(cells: Sequence[str]) -> str:
        return " & ".join(map(escaped, cells)) + r" \\"

    head = [r"\toprule", row(table.header), r"\midrule"]
    if spans := table.spans():
        ends = itertools.accumulate(count for _, count in spans)
        rules = (
            rf"\cmidrule(lr){{{end - count + 1}-{end}}}"
            for (text, count), end in zip(spans, ends, strict=True)
            if text
        )
        cells = (rf"\multicolumn{{{count}}}{{c}}{{{escaped(text)}}}" for text, count in spans)
        head[1:1] = [" & ".join(cells) + r" \\", " ".join(rules)]
    columns = "".join("r" if numeric else "l" for numeric in table.numeric())
    caption = numbered(table.caption)[1] if table.label else table.caption
    label = table.label and rf"\label{{tab:{re.sub('[^A-Za-z0-9_-]', '-', table.label)}}}"
    lines = [
        rf"\begin{{longtable}}{{{columns}}}",
        rf"\caption{{{escaped(caption)}}}{label} \\",
        *(*head, r"\endfirsthead", *head, r"\endhead"),
        *(
            ("\\addlinespace\n" if k in table.groups else "") + row(own)
            for k, own in enumerate(table.rows)
        ),
        r"\bottomrule",
        r"\end{longtable}",
    ]
    if table.label:  # so that a wide table fits the page, and its caption the table
        sizes = r"\footnotesize\setlength{\tabcolsep}{4pt}\setlength{\LTcapwidth}{\linewidth}"
        lines = [rf"\begingroup{sizes}", *lines, r"\endgroup"]
    return "\n".join(lines) + "\n"


def spreadsheet_safe(cell: object) -> object:
    """Text that a spreadsheet would run as a formula gets a leading apostrophe."""
    if not isinstance(cell, str):
        return cell
    return defused(f"'{cell}" if re.match(r"\s*[=+\-@]", cell) else cell)


def as_csv(frame: Any, digits: int) -> str:
    """With a byte-order mark where a spreadsheet needs one to read accents."""
    from bgsd._base.frames import thresholds_in

    safe = frame.map(spreadsheet_safe).rename(columns=spreadsheet_safe)
    for name in thresholds_in(frame):
        safe[name] = frame[name].map(f"{{:{THRESHOLD}}}".format, na_action="ignore")
    text = str(safe.to_csv(index=False, float_format=f"%.{digits}g", lineterminator="\n"))
    return text if text.isascii() else f"\ufeff{text}"


def show(*parts: str | Table) -> None:
    """In a notebook."""
    from IPython.display import display

    display({"text/plain": as_text(parts), "text/html": as_html(parts)}, raw=True)
