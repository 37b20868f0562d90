"""A notebook's files. A folder never holds some from one of its runs beside some from another."""

import json
import shutil
import tempfile
import weakref
from pathlib import Path

from matplotlib.figure import Figure
from pandas import DataFrame

from bgsd._display import figure_files
from bgsd._display.tables import Table, as_csv, as_latex
from bgsd._paper import scorecard
from bgsd._paper.gallery import gallery_in
from bgsd._paper.record import SavedResults, cells_file
from bgsd._study.writing import check_output, move_in, write_text


class SavedFiles:
    """They are written elsewhere first, and take the place of all those of the notebook's earlier run.

    If that run reached its end, its files stay until this one does. Otherwise each file moves in as it is
    made, since a user's own notebook need not call `Run.finish`.
    """

    def __init__(self, out: Path, record: SavedResults) -> None:
        self.out, self._record = out, record
        check_output(out / record.files()[0], key="out")
        self._staging = Path(tempfile.mkdtemp(prefix="bgsd-"))
        weakref.finalize(self, shutil.rmtree, self._staging, ignore_errors=True)
        self.removed_gallery = False
        self._waits = any(own.is_finished for own in self._earlier())

    def _earlier(self) -> list[SavedResults]:
        return SavedResults.all_in(self.out, self._record.notebook)

    def add_table(self, name: str, frame: DataFrame, table: Table) -> None:
        write_text(self._staging / f"{name}.csv", as_csv(frame, 8))
        write_text(self._staging / f"{name}.tex", as_latex(table))
        write_text(cells_file(self._staging, name), json.dumps(table._asdict()) + "\n")
        self._note(name, kind="table", caption=table.caption)

    def add_figure(self, name: str, figure: Figure, caption: str) -> None:
        figure_files.save(
            figure, self._staging / f"{name}.pdf", formats := figure_files.for_documents()
        )
        self._note(name, kind="figure", caption=caption, formats=formats)

    def _note(self, name: str, **item: object) -> None:
        self._record.items[name] = item
        if not self._waits:
            self._move_in()

    def _move_in(self) -> None:
        self._record.save(self._staging)
        changes: dict[str, Path | None] = {
            name: None for earlier in self._earlier() for name in earlier.files()
        }
        if gallery := gallery_in(self.out):  # which would show these files under the old captions
            changes |= dict.fromkeys([*gallery, scorecard.FILE_NAME])
            self.removed_gallery = True
        move_in(self.out, changes | {name: self._staging / name for name in self._record.files()})

    def finish(self) -> None:
        self._record.is_finished = True
        self._move_in()
