"""A run's outputs: gathered beside what still holds from earlier runs, then moved in."""

import shutil
from collections.abc import Sequence
from pathlib import Path

from bgsd._base.notes import warn
from bgsd._paper import scorecard
from bgsd._paper.comparisons import IN_ORDER, compared
from bgsd._paper.gallery import BESIDE_A_README, PDF, README, gallery_in, write_pdf, write_readme
from bgsd._paper.published import Row, is_as_published
from bgsd._paper.record import SavedResults
from bgsd._study.paths import way_to
from bgsd._study.writing import move_in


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
            files = record.files()
            if record.notebook == "scorecard" and not is_paper:
                self._changes |= dict.fromkeys([*files, "notebooks/scorecard.ipynb"])
            elif record.notebook in notebooks:
                self._changes |= dict.fromkeys(files)  # so that none outlives the new ones
            elif (
                "study" in record.assumptions
                and record.assumptions.items() - self._assumptions.items()
            ):
                warn(
                    f"{self._out} also holds {record.notebook}'s files, made under other "
                    "assumptions. Its README and PDF leave them out."
                )
            elif all((self._out / name).is_file() for name in files):
                for name in files:
                    _copy(self._out / name, self.whole / name)

    def gather(self, notebooks: Sequence[str]) -> list[Row]:
        """Returns the comparisons with the paper, of these notebooks and of those that are kept."""
        self._keep_earlier(notebooks, is_as_published(self._assumptions))
        for name in notebooks:
            self.add(name)
        records = {record.notebook: record for record in SavedResults.all_in(self.whole)}
        if rows := [row for name in IN_ORDER if name in records for row in compared(records[name])]:
            scorecard.write(self.whole, rows)
        return rows

    def move_in(self, notebooks: Path) -> None:
        """All of it, or none if a file is locked."""
        is_beside = notebooks.parent == self._out.resolve().parent
        way = way_to(notebooks, self._out) if is_beside else "notebooks"
        write_readme(records := SavedResults.all_in(self.whole), self.whole, way)
        if any(record.items for record in records):
            write_pdf(records, self.whole)
        for name in (scorecard.FILE_NAME, README, PDF):
            self._changes[name] = self.whole / name if (self.whole / name).exists() else None
        readme = self._out / README
        if readme.is_file() and README not in gallery_in(self._out):
            warn(f"{readme} is not bgsd's, so it is kept, and the gallery is in {BESIDE_A_README}.")
            self._changes[BESIDE_A_README] = self._changes.pop(README)
        move_in(self._out, self._changes)
