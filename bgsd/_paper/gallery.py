"""What shows a whole folder of results: a README with every item, and a PDF of the paper's."""

import json
import re
import shutil
from collections.abc import Sequence
from pathlib import Path
from typing import Any
from urllib.parse import quote

from bgsd._display.tables import Table, numbered, printable
from bgsd._paper.comparisons import IN_ORDER
from bgsd._paper.record import Record, cells_file
from bgsd._study.writing import write_text

README, PDF = "README.md", "tables_and_figures.pdf"
MARK = "`bgsd reproduce` writes this page."
_PARTS = ("Main text", "Appendix", "Supplement", "Further results")
_REBUILT = (
    "These items are rebuilt from the paper's main text, as its supplement was not available."
)


def _items(records: Sequence[Record]) -> list[dict[str, Any]]:
    """In the paper's order: by part, tables before figures, and then by number."""
    places = {name: place for place, name in enumerate(IN_ORDER)}
    items = []
    for record in sorted(records, key=lambda record: places.get(record.notebook, len(places))):
        for name, item in record.items.items():
            number, text = numbered(printable(item["caption"]))
            in_paper = number and record.notebook in places
            part = {"A": 1, "S": 2}.get(number.split()[1][0], 0) if in_paper else 3
            order = (part, item["kind"] == "figure", number) if in_paper else (part,)
            own = {"name": name, "number": number, "caption": text or name, "part": _PARTS[part]}
            items.append((order, item | own | {"notebook": record.notebook}))
    return [item for _, item in sorted(items, key=lambda pair: pair[0])]


def _heading(records: Sequence[Record]) -> tuple[str, str]:
    values = next((record.values for record in records if record.notebook in IN_ORDER), {})
    title = printable(values.get("study", {}).get("title", ""))
    return (
        f"{title}: tables and figures" if title else "Tables and figures",
        "Computed by bgsd, with the method of He, Yu, Cro and Billot (2026), arXiv:2607.22900, and "
        "numbered as in that paper. Whatever is marked published is quoted from it. K is the number "
        "of looks, R the number of simulated trials, and E(N) the expected number of patients.",
    )


def _plain(text: str) -> str:
    return re.sub(r"([\\`*_\[\]<>|$&~#])", r"\\\1", text)


def write_readme(records: Sequence[Record], folder: Path, notebooks: str) -> None:
    """``notebooks`` is the way from the README to their folder."""
    title, about = _heading(records)
    lines = [f"# {_plain(title)}", f"{about} {MARK}"]
    if any(record.notebook in IN_ORDER for record in records):
        lines.append(f"[One PDF]({PDF}) has all the paper's tables and figures, typeset.")
    for item in _items(records):
        if f"## {item['part']}" not in lines:
            lines += [f"## {item['part']}", *[_REBUILT] * (item["part"] == "Supplement")]
        stem, is_table = quote(item["name"]), item["kind"] == "table"
        ends = ("csv", "tex") if is_table else ("pdf", "svg", "png")
        files = ", ".join(f"[{end}]({stem}.{end})" for end in ends)
        link = quote(f"{notebooks}/{item['notebook']}.ipynb")
        source = f"[{_plain(item['notebook'])}]({link})"
        lines += [
            f"### {item['number'] or _plain(item['name'])}",
            *[f'<img src="{stem}.png" width="640" alt="{stem}">'] * (not is_table),
            _plain(item["caption"]),
            f"From the notebook {source}, as {files}.",
        ]
    write_text(folder / README, "\n\n".join(lines) + "\n")


def write_pdf(records: Sequence[Record], folder: Path) -> None:
    import matplotlib
    import typst

    items = _items(records)
    for item in items:
        if item["kind"] == "table":
            table = Table(**json.loads(cells_file(folder, item["name"]).read_bytes()))
            item |= table._asdict() | {"caption": item["caption"]}
            item |= {"numeric": table.numeric(), "spans": table.spans()}
    title, about = _heading(records)
    book = {"title": title, "about": about, "notes": {"Supplement": _REBUILT}, "items": items}
    source = shutil.copyfile(Path(__file__).with_name("gallery.typ"), folder / "gallery.typ")
    typst.compile(
        str(source),
        output=str(folder / PDF),
        sys_inputs={"book": json.dumps(book, ensure_ascii=False)},
        font_paths=[str(Path(matplotlib.get_data_path()) / "fonts/ttf")],
        ignore_system_fonts=True,
    )
