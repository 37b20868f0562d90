"""A run's outputs: gathered beside what still holds from earlier runs, then moved in together."""

import os
import shutil
from collections.abc import Sequence
from pathlib import Path

from bgsd._base.notes import warn
from bgsd._paper import gallery, scorecard
from bgsd._paper.comparisons import IN_ORDER, compared
from bgsd._paper.record import FOLDER, Record, cells_file
from bgsd._study.writing import move_in

_ENDS = {"table": ("csv", "tex"), "figure": ("pdf", "svg", "png")}


def _files(record: Record) -> list[str]:
    """Those of a notebook's items, and its record."""
    names = [f"{FOLDER}/{record.notebook}.json"]
    for name, item in record.items.items():
        names += [f"{name}.{end}" for end in _ENDS[item["kind"]]]
        names += [cells_file(Path(), name).as_posix()] * (item["kind"] == "table")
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
        self._earlier = Record.all_in(out)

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
            for record in Record.all_in(self.of(name)):
                own += compared(record) if record.notebook == name else []
        scorecard.update(self.whole, rows)
        return [row for own in rows.values() for row in own]

    def typeset(self) -> None:
        if records := [r for r in Record.all_in(self.whole) if r.notebook in IN_ORDER]:
            gallery.write_pdf(records, self.whole)

    def move_in(self, notebooks: Path) -> None:
        """All of it, or none if a file is locked."""
        is_beside = notebooks.parent == self._out.resolve().parent
        way = Path(os.path.relpath(notebooks, self._out)).as_posix() if is_beside else "notebooks"
        gallery.write_readme(Record.all_in(self.whole), self.whole, way)
        for name in (scorecard.FILE_NAME, gallery.README, gallery.PDF):
            self._changes[name] = self.whole / name if (self.whole / name).exists() else None
        readme = self._out / gallery.README
        if readme.is_file() and gallery.MARK.encode() not in readme.read_bytes():
            warn(f"{readme} is not bgsd's, so it is kept, and the gallery is in gallery.md.")
            self._changes["gallery.md"] = self._changes.pop(gallery.README)
        move_in(self._out, self._changes)
