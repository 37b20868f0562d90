"""A run's outputs and their gallery: gathered beside what still holds from earlier runs, then moved in."""

import itertools
import json
import re
import shutil
from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import Any
from urllib.parse import quote

from bgsd._base.notes import warn
from bgsd._display.tables import Table, numbered, printable
from bgsd._paper import scorecard
from bgsd._paper.comparisons import IN_ORDER, compared
from bgsd._paper.record import FOLDER, SavedResults, cells_file
from bgsd._study.paths import way_to
from bgsd._study.writing import move_in, write_text

_README, _PDF = "README.md", "tables_and_figures.pdf"
_MARK = "`bgsd reproduce` writes this page."
_LONGEST_TITLE = 70  # letters
_MOST_ROWS = {"gallery": 45, "PDF": 120}  # a longer table is left to its files
_PARTS = ("Main text", "Appendix", "Supplement", "Further results")
_REBUILT = (
    "These items are rebuilt from the paper's main text, as its supplement was not available."
)


def _titled(name: str, text: str) -> tuple[str, str]:
    """A caption's first sentence, if that is short, and the rest. Otherwise the name gives a title."""
    first, _, rest = text.partition(". ")
    if len(first) <= _LONGEST_TITLE and first:
        return first.removesuffix("."), rest
    words = re.sub(r"^(table|figure)_([a-z]?\d+[a-z]?_)?", "", name).replace("_", " ")
    return words[:1].upper() + words[1:], text


def _items(records: Sequence[SavedResults], folder: Path) -> list[dict[str, Any]]:
    """In the paper's order: by part, tables before figures, and then by number.

    What the paper does not have is numbered F1, F2 and so on, as a further result.
    """
    places = {name: place for place, name in enumerate(IN_ORDER)}
    items, further = [], Counter[str]()
    for record in sorted(records, key=lambda record: places.get(record.notebook, len(places))):
        for name, item in record.items.items():
            (number, text), kind = numbered(printable(item["caption"])), item["kind"]
            if number and record.notebook in places:
                part = {"A": 1, "S": 2}.get(number.split()[1][0], 0)
                order: tuple[Any, ...] = (part, kind == "figure", number)
            else:
                further[kind] += 1
                part, order, number = 3, (3,), f"{kind.title()} F{further[kind]}"
            own = {"name": name, "kind": kind, "number": number, "part": _PARTS[part]}
            if kind == "table":
                table = Table(**json.loads(cells_file(folder, name).read_bytes()))
                own |= table._asdict() | {"numeric": table.numeric(), "spans": table.spans()}
            own["title"], own["caption"] = _titled(name, text)
            items.append((order, own | {"notebook": record.notebook}))
    return [item for _, item in sorted(items, key=lambda pair: pair[0])]


def _heading(records: Sequence[SavedResults]) -> tuple[str, str]:
    values = next((record.values for record in records if record.notebook in IN_ORDER), {})
    title = printable(values.get("study", {}).get("title", ""))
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


def _write_readme(records: Sequence[SavedResults], folder: Path, notebooks: str) -> None:
    """``notebooks`` is the way from the README to their folder."""
    title, about = _heading(records)
    lines = [f"# {_plain(title)}", f"{about} {_MARK}"]
    if any(record.notebook in IN_ORDER for record in records):
        lines.append(f"[One PDF]({_PDF}) has all the paper's tables and figures, typeset.")
    for item in _items(records, folder):
        if f"## {item['part']}" not in lines:
            lines += [f"## {item['part']}", *([_REBUILT] if item["part"] == "Supplement" else [])]
        stem, is_table = quote(item["name"]), item["kind"] == "table"
        ends = ("csv", "tex") if is_table else ("pdf", "svg", "png")
        files = ", ".join(f"[{end}]({stem}.{end})" for end in ends)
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
    write_text(folder / _README, "\n\n".join(lines) + "\n")


def _write_pdf(records: Sequence[SavedResults], folder: Path) -> None:
    import matplotlib
    import typst

    items = _items(records, folder)
    for item in items:
        if (count := len(item.get("rows", ()))) > _MOST_ROWS["PDF"]:
            where = f"Its {count:,} rows are in the file {item['name']}.csv."
            item |= {"rows": [], "caption": f"{item['caption']} {where}"}
    title, about = _heading(records)
    book = {"title": title, "about": about, "notes": {"Supplement": _REBUILT}, "items": items}
    source = shutil.copyfile(Path(__file__).with_name("gallery.typ"), folder / "gallery.typ")
    typst.compile(
        str(source),
        output=str(folder / _PDF),
        sys_inputs={"book": json.dumps(book, ensure_ascii=False)},
        font_paths=[str(Path(matplotlib.get_data_path()) / "fonts/ttf")],
        ignore_system_fonts=True,
    )


_ENDS = {"table": ("csv", "tex"), "figure": ("pdf", "svg", "png")}


def _files(record: SavedResults) -> list[str]:
    """Those of a notebook's items, and its record."""
    names = [f"{FOLDER}/{record.notebook}.json"]
    for name, item in record.items.items():
        names += [f"{name}.{end}" for end in _ENDS[item["kind"]]]
        if item["kind"] == "table":
            names.append(cells_file(Path(), name).as_posix())
    return names


def _copy(source: Path, target: Path) -> None:
    target.parent.mkdir(parents=True, exist_ok=True)
    shutil.copyfile(source, target)


class Outputs:
    def __init__(self, staging: Path, out: Path, assumptions: dict[str, str]) -> None:
        self._staging, self._out, self._assumptions = staging, out, assumptions
        self.whole = staging / "whole"
        """The folder as it will be, as far as the scorecard and the gallery need it."""
        self.whole.mkdir()
        self._changes: dict[str, Path | None] = {}
        self._earlier = SavedResults.all_in(out)

    def of(self, notebook: str) -> Path:
        return self._staging / "notebooks" / notebook

    def add(self, notebook: str) -> None:
        """One whose files would replace another's, as a copy's would, gets a folder of its own."""
        folder = self.of(notebook)
        paths = [path for path in sorted(folder.rglob("*")) if path.is_file()]
        files = {path.relative_to(folder).as_posix(): path for path in paths}
        files.pop(scorecard.FILE_NAME, None)
        if taken := [name for name in files if self._changes.get(name)]:
            place = self._out / notebook
            warn(f"{notebook} also writes {taken[0]}, so its files go to {place}.")
            files = {f"{notebook}/{name}": path for name, path in files.items()}
        for name, path in files.items():
            _copy(path, self.whole / name)
        self._changes |= files

    def _keep_earlier(self, notebooks: Sequence[str], is_paper: bool) -> None:
        """The gallery and the scorecard leave out what was made under other assumptions."""
        for record in self._earlier:
            files = _files(record)
            if record.notebook == "scorecard" and not is_paper:
                self._changes |= dict.fromkeys([*files, "notebooks/scorecard.ipynb"])
            elif record.notebook in notebooks:
                self._changes[files[0]] = None
            elif (
                record.notebook in IN_ORDER
                and record.assumptions.items() - self._assumptions.items()
            ):
                warn(
                    f"{self._out} also holds {record.notebook}'s files, made under other "
                    "assumptions. Its README and PDF leave them out."
                )
                self._changes[files[0]] = None
            elif all((self._out / name).is_file() for name in files):
                for name in files:
                    _copy(self._out / name, self.whole / name)
        if is_paper and (self._out / scorecard.FILE_NAME).is_file():
            _copy(self._out / scorecard.FILE_NAME, self.whole / scorecard.FILE_NAME)

    def gather(self, notebooks: Sequence[str]) -> list[scorecard.Row]:
        """Returns these notebooks' comparisons with the paper."""
        is_paper = scorecard.published(self._assumptions) is not None
        self._keep_earlier(notebooks, is_paper)
        for name in notebooks:
            self.add(name)
        rows = {name: scorecard.read(self.of(name)) for name in notebooks if is_paper}
        for name, own in rows.items():
            for record in SavedResults.all_in(self.of(name)):
                own += compared(record) if record.notebook == name else []
        scorecard.update(self.whole, rows)
        return [row for own in rows.values() for row in own]

    def typeset(self) -> None:
        if records := [r for r in SavedResults.all_in(self.whole) if r.notebook in IN_ORDER]:
            _write_pdf(records, self.whole)

    def move_in(self, notebooks: Path) -> None:
        """All of it, or none if a file is locked."""
        is_beside = notebooks.parent == self._out.resolve().parent
        way = way_to(notebooks, self._out) if is_beside else "notebooks"
        _write_readme(SavedResults.all_in(self.whole), self.whole, way)
        for name in (scorecard.FILE_NAME, _README, _PDF):
            self._changes[name] = self.whole / name if (self.whole / name).exists() else None
        readme = self._out / _README
        if readme.is_file() and _MARK.encode() not in readme.read_bytes():
            warn(f"{readme} is not bgsd's, so it is kept, and the gallery is in gallery.md.")
            self._changes["gallery.md"] = self._changes.pop(_README)
        move_in(self._out, self._changes)
