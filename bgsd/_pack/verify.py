"""`bgsd verify`: check a pack's hashes and recompute its tables, running nothing from it."""

import csv
import functools
import inspect
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

from bgsd._base.checks import InputError, choice
from bgsd._base.notes import defused, unwarned
from bgsd._base.progress import counted
from bgsd._display.tables import as_csv
from bgsd._engines.cautions import warnings_about
from bgsd._engines.evaluate import exact_obstacle
from bgsd._models.registry import truths_of
from bgsd._pack import manifest
from bgsd._pack.cells import Cells, number, read_cells
from bgsd._pack.comparison import Change, Comparison, Recomputed, across_versions, cell_by_cell
from bgsd._pack.hashes import Findings, check_files, is_plain, some
from bgsd._pack.results import Results
from bgsd._pack.tables import GRIDS, TABLES
from bgsd._study.paths import located, named_files
from bgsd._study.reading import Document, read_bytes, text_of
from bgsd._study.study import Study, study_in
from bgsd._study.writing import MANIFEST

_MOST_SHOWN = 5
# The first of these tables in a pack has this column only if the pack's results were simulated.
_SIGNS_OF_SIMULATION = {"simulation_check": "mc_se_expected_n", "power": "mc_se"}


class _Outcome(NamedTuple):
    """Of one table."""

    faults: list[str]
    notes: list[str]
    is_compared: bool = True
    is_within_error: bool = False


def _hash_only(name: str, why: str) -> _Outcome:
    return _Outcome([], [f"Hash only: {name} {why}"], is_compared=False)


def _shown(name: str, changes: list[Change]) -> list[str]:
    faults = [
        f"Changed number: {name}, line {place + 2}, {column}: {stored or 'nothing'} in the pack, "
        f"{fresh or 'nothing'} recomputed"
        for place, column, stored, fresh in changes[:_MOST_SHOWN]
    ]
    more = len(changes) - _MOST_SHOWN
    return faults + ([f"Changed numbers: {more} more in {name}"] if more > 0 else [])


def _columns(changes: Iterable[Change]) -> str:
    return some(list(dict.fromkeys(change.column for change in changes)))


def _described(name: str, stored: Cells, found: Comparison) -> _Outcome:
    if len(found.lost_rows) == len(stored.rows) or found.lost_columns == stored.columns:
        return _hash_only(name, "has other rows or columns than when recomputed")
    parts = {
        "lines that are not recomputed": some([str(place + 2) for place in found.lost_rows]),
        "columns that are not recomputed": some(found.lost_columns),
        "cells that cannot be compared between runs, under": _columns(found.untold),
        "wording that has changed, under": _columns(found.reworded),
    }
    notes = [f"Hash only: in {name}, {part}: {which}" for part, which in parts.items() if which]
    return _Outcome(_shown(name, found.changes), notes, is_within_error=found.is_within_error)


def _why_not_compared(table: str, results: Results) -> str | None:
    if table == "examples":
        return "shows single trials, which other versions draw differently"
    is_by_events = results.design.looks.unit == "events"
    if (
        table == "quadrature"
        and not is_by_events
        and "total_events" in results.boundaries.to_frame()
    ):
        return "is taken at simulated numbers of events, which other versions draw differently"
    return None


class _Tables:
    """A pack's standard tables, as stored and as its study gives them now."""

    def __init__(
        self, folder: Path, files: dict[str, Path], recipes: dict[str, Any], is_same_version: bool
    ) -> None:
        self._folder, self._files, self._recipes = folder, files, recipes
        self._is_same_version = is_same_version
        self._results: dict[tuple[int, int], Results] = {}

    def _load(self, name: str) -> Study:
        folder = self._folder
        if not is_plain(folder, path := folder / name):
            raise InputError(name, None, "is missing")
        document = Document(path)
        for named in named_files(document.data):
            if not located(path.parent, named).resolve().is_relative_to(folder.resolve()):
                raise InputError(name, named, "names a file outside the pack")
        if isinstance(document.data, dict):
            document.data.pop("figures", None)  # no table depends on them, or on a style being here
        with document.naming():
            return study_in(document)

    @functools.cached_property
    def _study(self) -> Study:
        return self._load(manifest.STUDY)

    def _stored(self, name: str) -> Cells | None:
        if not is_plain(self._folder, path := self._files.get(name, self._folder / name)):
            return None
        return read_cells(defused(text_of(read_bytes(path, 2**28), path)))

    @functools.cached_property
    def _must_simulate(self) -> bool:
        """Whether the pack simulated what bgsd computes exactly, so that only simulating gives its errors."""
        design, scenarios = self._study.design, self._study.scenarios
        if self._is_same_version or exact_obstacle(design, truths_of(design, scenarios)):
            return False
        for table, sign in _SIGNS_OF_SIMULATION.items():
            for name, recipe in self._recipes.items():
                with suppress(InputError, KeyError, TypeError, csv.Error):  # `check` reports these
                    if recipe["table"] == table and (stored := self._stored(name)):
                        return sign in stored.columns
        return False

    def _results_of(self, recipe: dict[str, Any], run: int) -> Results:
        seed = recipe["seed"] ^ run  # another for each run, and never out of range
        if (budget := (recipe["trials"], seed)) not in self._results:
            method = "simulation" if self._must_simulate else "auto"
            beside = {
                name: self._load(path) for name, path in dict(recipe.get("beside", {})).items()
            }
            results = self._results[budget] = Results(self._study, *budget, method, beside)
            # Rivals are evaluated at their recorded thresholds, since a search may end elsewhere here.
            results.calibrates_rivals = "rivals" in recipe
            for own in self._recipes.values():
                results.calibrator.thresholds |= (
                    own.get("rivals", {}) if isinstance(own, dict) else {}
                )
        return self._results[budget]

    def _recomputed(self, recipe: dict[str, Any], run: int = 0, **more: Any) -> Recomputed:
        table = TABLES[choice("table", recipe["table"], TABLES)]
        options = dict(recipe["options"])
        if not self._is_same_version:  # another release may have had other options
            known = inspect.signature(table).parameters
            options = {name: value for name, value in options.items() if name in known}
        with (results := self._results_of(recipe, run)).computing():
            sheet = table(results, **options | more)
        text = text_of(as_csv(sheet.frame, 12).encode(), self._folder)
        return Recomputed(read_cells(text), sheet.tolerance, sheet.trials)

    def _under_other_versions(self, name: str, recipe: dict[str, Any], stored: Cells) -> _Outcome:
        results = self._results_of(recipe, 0)  # a study that cannot be evaluated is a fault
        try:
            fresh = self._recomputed(recipe)
        except InputError:
            return _hash_only(name, f"cannot be made from {manifest.STUDY} by this bgsd")
        if cell_by_cell(stored, fresh) == []:
            return _Outcome([], [])
        if why := _why_not_compared(recipe["table"], results):
            return _hash_only(name, why)
        # At the pack's own points no row is lost to another grid, or to a maximum in another place.
        grid = GRIDS.get(recipe["table"])
        points = {number(row.get(grid, "")) for row in stored.rows} if grid else set()
        at = sorted(point for point in points if point is not None)

        def run(count: int) -> Recomputed:
            if at:
                return self._recomputed(recipe, count, at=at)
            return self._recomputed(recipe, count) if count else fresh

        return _described(name, stored, across_versions(stored, run, grid))

    def check(self, name: str) -> _Outcome:
        recipe = self._recipes[name]
        try:
            if (stored := self._stored(name)) is None:
                return _Outcome([f"Cannot compare {name}: it is missing"], [])
            if not self._is_same_version:
                return self._under_other_versions(name, recipe, stored)
            if (changes := cell_by_cell(stored, self._recomputed(recipe))) is not None:
                return _Outcome(_shown(name, changes), [])
        except (InputError, KeyError, TypeError) as error:
            cause = error if isinstance(error, InputError) else name
            return _Outcome([f"Cannot recompute: {cause}"], [])
        except csv.Error:
            pass
        return _Outcome(
            [f"Changed table: {name} has other rows or columns than when recomputed"], []
        )

    def advice(self) -> list[str]:
        """What a reader should know of a pack, even if all its numbers agree."""
        if not self._results:
            return []
        return [f"Warning: {caution}" for caution in warnings_about(self._study.design)]


def _agreement(outcomes: list[_Outcome], has_other_libraries: bool) -> str:
    said = f"All {sum(each.is_compared for each in outcomes)} recomputed tables agree"
    if noisy := sum(each.is_within_error for each in outcomes):
        said += f", {noisy} of them within Monte Carlo error"
    return said + (", despite the changed versions." if has_other_libraries else ".")


def verify(folder: Path) -> Findings:
    keys = manifest.read(folder)
    recipes = {name: recipe for name, recipe in keys["tables"].items() if recipe is not None}
    contents = manifest.contents(folder, [MANIFEST, *keys["sha256"]])
    files, passed_over = check_files(folder, contents, keys)
    then = keys["versions"]
    changed = {name: now for name, now in manifest.versions().items() if then.get(name) != now}
    tables = _Tables(folder, contents.listed, recipes, not changed.keys() & {"bgsd", "numpy"})
    with unwarned():
        outcomes = [tables.check(name) for name in counted(recipes, "Recomputing", "tables")]
        advice = tables.advice()
    numbers = list(dict.fromkeys(fault for each in outcomes for fault in each.faults))
    libraries = [
        f"Changed version: {name} was {then.get(name)}, and is {now} here"
        for name, now in changed.items()
    ]
    notes = [note for each in outcomes for note in each.notes]
    notes += [
        f"Hash only: {name} is the notebook's own" for name in keys["tables"] if name not in recipes
    ]
    if isinstance(look := keys.get("figures"), str):
        notes.append(f"The figures have {look}, and are checked by their hashes.")
    if not numbers:
        same = _agreement(outcomes, bool(libraries))
        closing = same if files else f"All {len(keys['sha256'])} files match their hashes. {same}"
    elif libraries and not files:
        closing = (
            "The files match their hashes, so a changed version may explain the changed numbers. "
            "bgsd's changelog, CHANGELOG.md, lists the results that each release corrected."
        )
    elif libraries:
        closing = "Files were changed after the pack was made, and versions differ too."
    else:
        closing = "The versions are those of the pack, so they do not explain the differences."
    return Findings(files + numbers, [*passed_over, *libraries, *notes, *advice, closing])
