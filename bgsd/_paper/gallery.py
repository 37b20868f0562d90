"""The gallery of what notebooks saved, as a README and as one PDF."""

import itertools
import json
import re
import shutil
from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import Any
from urllib.parse import quote

from bgsd._base.checks import in_words
from bgsd._display.figure_files import endings
from bgsd._display.tables import Table, numbered, printable
from bgsd._paper.comparisons import IN_ORDER
from bgsd._paper.record import SavedResults, cells_file
from bgsd._study.writing import write_text

README, PDF = "README.md", "tables_and_figures.pdf"
BESIDE_A_README = "gallery.md"  # where the folder has a README of the user's own
_MARK = "`bgsd reproduce` writes this page."
_LONGEST_TITLE = 70  # letters
_MOST_ROWS = {"gallery": 45, "PDF": 120}  # a longer table is left to its files
_PARTS = ("Main text", "Appendix", "Supplement", "Further results", "Other examples")
_NOTES = {
    "Supplement": "These items are rebuilt from the paper's main text, as its supplement was not available.",
    "Other examples": "These notebooks have assumptions of their own, and not the study above.",
}


def gallery_in(folder: Path) -> list[str]:
    """Name the files of the gallery that bgsd has written there, if it has."""
    pages = [folder / name for name in (README, BESIDE_A_README)]
    own = [page.name for page in pages if page.is_file() and _MARK.encode() in page.read_bytes()]
    return [*own, PDF] if own else []


def _titled(name: str, text: str) -> tuple[str, str]:
    """A caption's first sentence, if that is short, and the rest. Otherwise the name gives a title."""
    first, _, rest = text.partition(". ")
    if len(first) <= _LONGEST_TITLE and first:
        return first.removesuffix("."), rest
    words = re.sub(r"^(table|figure)_([a-z]?\d+[a-z]?_)?", "", name).replace("_", " ")
    return words[:1].upper() + words[1:], text


def _study(records: Sequence[SavedResults]) -> dict[str, Any]:
    """The keys of the one study of these records, if any has it."""
    return next((record.values["study"] for record in records if "study" in record.values), {})


def _warnings(records: Sequence[SavedResults]) -> list[str]:
    """Each once, with the notebooks that gave it."""
    givers: dict[str, list[str]] = {}
    for record in records:
        for own in record.warnings:
            givers.setdefault(own, []).append(record.notebook)
    return [printable(f"{own} (From {in_words(names)}.)") for own, names in givers.items()]


def _items(records: Sequence[SavedResults], folder: Path) -> list[dict[str, Any]]:
    """In the paper's order: by part, tables before figures, and then by number.

    What the paper does not have is numbered F1, F2 and so on, as a further result.
    """
    places = {name: place for place, name in enumerate(IN_ORDER)}
    items, further, has_study = [], Counter[str](), bool(_study(records))

    def is_apart(record: SavedResults) -> bool:
        return has_study and "study" not in record.values and record.notebook != "scorecard"

    for record in sorted(
        records, key=lambda own: (is_apart(own), places.get(own.notebook, len(places)))
    ):
        for name, item in record.items.items():
            (number, text), kind = numbered(printable(item["caption"])), item["kind"]
            if number and record.notebook in places:
                part = {"A": 1, "S": 2}.get(number.split()[1][0], 0)
                order: tuple[Any, ...] = (part, kind == "figure", number)
            else:
                further[kind] += 1
                part = 3 + is_apart(record)
                order, number = (part,), f"{kind.title()} F{further[kind]}"
            own = {**item, "name": name, "number": number, "part": _PARTS[part]}
            if kind == "table":
                table = Table(**json.loads(cells_file(folder, name).read_bytes()))
                own |= table._asdict() | {"numeric": table.numeric(), "spans": table.spans()}
            own["title"], own["caption"] = _titled(name, text)
            items.append((order, own | {"notebook": record.notebook}))
    return [item for _, item in sorted(items, key=lambda pair: pair[0])]


def _heading(records: Sequence[SavedResults]) -> tuple[str, str]:
    title = printable(_study(records).get("title", ""))
    return (
        f"{title}: tables and figures" if title else "Tables and figures",
        "Computed by bgsd, with the method of He, Yu, Cro and Billot (2026), arXiv:2607.22900, and "
        "numbered as in that paper; F marks a further result. Whatever is marked published is quoted from "
        "it. K is the number "
        "of looks, R the number of simulated trials, and E(N) the expected number of patients.",
    )


def _plain(text: str) -> str:
    return re.sub(r"([\\`*_\[\]<>|$&~#])", r"\\\1", text)


def _markdown_table(item: dict[str, Any]) -> str:
    pairs = itertools.zip_longest(item["spanners"], item["header"])
    header = [f"{spanner}: {text}" if spanner else text for spanner, text in pairs]
    lines = [[_plain(printable(cell)) for cell in row] for row in (header, *item["rows"])]
    lines.insert(1, ["--:" if numeric else "---" for numeric in item["numeric"]])
    return "\n".join(f"| {' | '.join(line)} |" for line in lines)


def write_readme(records: Sequence[SavedResults], folder: Path, notebooks: str) -> None:
    """``notebooks`` is the way from the README to their folder."""
    title, about = _heading(records)
    lines = [f"# {_plain(title)}", f"{about} {_MARK}"]
    if any(record.items for record in records):
        lines.append(f"[One PDF]({PDF}) has all these tables and figures, typeset.")
    lines += [f"**Warning.** {_plain(own)}" for own in _warnings(records)]
    for item in _items(records, folder):
        if f"## {item['part']}" not in lines:
            lines += [f"## {item['part']}", *filter(None, [_NOTES.get(item["part"])])]
        stem, is_table = quote(item["name"]), item["kind"] == "table"
        files = ", ".join(f"[{end}]({stem}.{end})" for end in endings(item))
        is_short = is_table and 0 < len(item["rows"]) <= _MOST_ROWS["gallery"]
        link = quote(f"{notebooks}/{item['notebook']}.ipynb")
        source = f"[{_plain(item['notebook'])}]({link})"
        lines += [
            f"### {item['number']}. {_plain(item['title'])}",
            *([f'<img src="{stem}.png" width="640" alt="{stem}">'] if not is_table else []),
            *([_plain(item["caption"])] if item["caption"] else []),
            *([_markdown_table(item)] if is_short else []),
            f"From the notebook {source}, as {files}.",
        ]
    write_text(folder / README, "\n\n".join(lines) + "\n")


def write_pdf(records: Sequence[SavedResults], folder: Path) -> None:
    import matplotlib
    import typst

    items = _items(records, folder)
    for item in items:
        if (count := len(item.get("rows", ()))) > _MOST_ROWS["PDF"]:
            where = f"Its {count:,} rows are in the file {item['name']}.csv."
            item |= {"rows": [], "caption": f"{item['caption']} {where}"}
    title, about = _heading(records)
    book = {"title": title, "about": about, "notes": _NOTES, "items": items}
    book["warnings"] = _warnings(records)
    source = shutil.copyfile(Path(__file__).with_name("gallery.typ"), folder / "gallery.typ")
    typst.compile(
        str(source),
        output=str(folder / PDF),
        sys_inputs={"book": json.dumps(book, ensure_ascii=False)},
        font_paths=[str(Path(matplotlib.get_data_path()) / "fonts/ttf")],
        ignore_system_fonts=True,
    )
