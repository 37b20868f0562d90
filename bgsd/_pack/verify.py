"""`bgsd verify`: check a pack's hashes and recompute its tables, running nothing from it."""

import csv
import functools
import io
import math
import re
from collections.abc import Container, Iterable, Mapping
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
from bgsd._pack.results import Results
from bgsd._pack.tables import TABLES
from bgsd._study.draws import after_warm_up
from bgsd._study.paths import located, named_files
from bgsd._study.reading import Document, decode, read_bytes
from bgsd._study.study import Study, study_in
from bgsd._study.tables.formats import headings, sheets_in
from bgsd._study.tables.table import Sheet
from bgsd._study.tables.text import Text
from bgsd._study.writing import MANIFEST, trouble

_SIZES = ("ess", "ess_elir")
_REFITTING = ("prior_fit", "prior_sensitivity")
_HEADER = "the header, 0,"
_ROW = re.compile(rb"\n[-\d]")


def _corrected(name: str, stored: str, columns: Container[str]) -> tuple[str, list[str]]:
    """A stored table as it is written today, and a note of each correction.

    A negative effective sample size is now undefined. If that empties a column, it may be gone
    from today's ``columns``.
    """
    header, *rows = list(csv.reader(io.StringIO(stored))) or [[]]
    notes = []
    for line, row in enumerate(rows, 2):
        for at, (column, value) in enumerate(zip(header, row, strict=False)):
            if (
                column in _SIZES
                and re.fullmatch(r"-\d+\.?\d*(e[+-]\d+)?", value)
                and float(value) < -1e-9
            ):
                row[at] = ""
                notes.append(
                    f"Corrected result: {name}, line {line}, {column}: the pack gives a negative "
                    f"effective sample size, {value}, which bgsd now reports as undefined"
                )
    if not notes or any(len(row) != len(header) for row in rows):
        return stored, []
    kept = [own for own in zip(header, *rows, strict=True) if any(own[1:]) or own[0] in columns]
    csv.writer(text := io.StringIO()).writerows(zip(*kept, strict=True))
    return text.getvalue(), notes


def _has_numbers(sheet: Sheet) -> bool:
    return any(_ROW.match(f"\n{text}".encode()) for _, row in sheet.top() for text in headings(row))


def _misreading(path: Path) -> str | None:
    """What the first release wrongly took for draws. It read the first sheet that has numbers."""
    with suppress(InputError):
        sheets = sheets_in(path)
        if sheets and isinstance(sheets[0], Text):
            content = sheets[0].content
            if len(_ROW.findall(after_warm_up(content))) < len(_ROW.findall(content)):
                return "the warm-up rows"
            return _HEADER if re.match(rb"[,;\t]?0\n", content) else None
        if sheet := next(filter(_has_numbers, sheets), None):
            is_numbered = headings(next(sheet.top())[1]) in (["0"], ["", "0"])
            return "a hidden sheet" if sheet.is_hidden else _HEADER if is_numbered else None
    return None


def _misread_draws(folder: Path, name: str, recipe: Mapping[str, Any]) -> str | None:
    """Why a table that refits a prior cannot be made again, if the first release is the cause."""
    if "method" in recipe or recipe["table"] not in _REFITTING:  # later recipes have a method
        return None
    for file in named_files(Document(folder / manifest.STUDY).data):
        if taken := _misreading(located(folder, file)):
            return (
                f"Corrected reading: {name} is checked by hash only. The release that made the pack "
                f"took {taken} in {file} for draws. The other tables hold for the prior in "
                f"{manifest.STUDY}, which is not the one that the draws give: fit it again"
            )
    return None


_MOST_SHOWN = 5
_MOST_LISTED = 10


class _Findings(NamedTuple):
    faults: list[str]
    notes: list[str]


def _check_files(folder: Path, contents: manifest.Contents, keys: dict[str, Any]) -> _Findings:
    faults, reended, respelt = [], [], []
    for name, digest in keys["sha256"].items():
        if (path := contents.listed.get(name)) is None:
            faults.append(f"Missing file: {name}")
            continue
        if path != folder / name:
            respelt.append(name)
        is_plain = _is_plain(folder, path)
        try:
            if is_plain and manifest.digest(path) == digest:
                continue
            if is_plain and keys["sha256_lf"].get(name, digest) in manifest.line_end_digests(path):
                reended.append(name)
            else:
                faults.append(f"Changed file: {name} does not match its hash")
        except OSError as error:
            faults.append(f"Cannot read {name}: {trouble(error)}")
    faults += [f"Added file: {name} is not in the manifest" for name in contents.added]
    passed_over = {
        "changed line ends, in files that otherwise match": reended,
        "accents stored another way, in names": respelt,
        "what other programs left": contents.litter + contents.version_control,
    }
    return _Findings(faults, [f"Passed over {k}: {_some(v)}" for k, v in passed_over.items() if v])


def _some(names: list[str]) -> str:
    more = len(names) - _MOST_LISTED
    return ", ".join(names[:_MOST_LISTED]) + (f" and {more} more" if more > 0 else "")


def _is_plain(folder: Path, path: Path) -> bool:
    return path.resolve().is_relative_to(folder.resolve()) and path.is_file()


def _same(stored: str, fresh: str, tolerance: float) -> bool:
    try:
        return stored == fresh or math.isclose(
            float(stored), float(fresh), rel_tol=tolerance, abs_tol=1e-5 * tolerance
        )
    except ValueError:
        return False


def _cell_faults(name: str, stored: str, fresh: str, tolerance: float) -> list[str]:
    old, new = (list(csv.reader(io.StringIO(text.lstrip("\ufeff")))) for text in (stored, fresh))
    # A later release may add columns; those that the pack has must all be there.
    if not old or len(old) != len(new) or set(old[0]) - set(new[0]) or len(set(map(len, old))) > 1:
        return [f"Changed table: {name} has other rows or columns than when recomputed"]
    faults = [
        f"Changed number: {name}, line {line}, {column}: {value} in the pack, {again} recomputed"
        for line, (before, now) in enumerate(zip(old, new, strict=True), 1)
        for column, value in zip(old[0], before, strict=True)
        if not _same(value, again := now[new[0].index(column)], tolerance)
    ]
    more = len(faults) - _MOST_SHOWN
    return faults[:_MOST_SHOWN] + ([f"Changed numbers: {more} more in {name}"] if more > 0 else [])


def _was_simulated(study: Study, recipe: dict[str, Any]) -> bool:
    """A recipe with no method is from a release that simulated all looks by events."""
    return "method" not in recipe and study.design.looks.unit == "events"


def _advice(study: Study, recipes: Iterable[dict[str, Any]], is_changed: bool) -> list[str]:
    """What a reader should know of a pack, even if all its numbers agree."""
    design = study.design
    said = [f"Warning: {caution}" for caution in warnings_about(design)]
    if is_changed and any(own.success.futility for own in design._plan.predictions):
        said.append(
            "Corrected result: up to version 0.2.0, a predictive probability counted a success even "
            "where a no-go at the last look cancels it. A pack from then must be made again."
        )
    if any(_was_simulated(study, recipe) for recipe in recipes) and not exact_obstacle(
        design, truths_of(design, study.scenarios)
    ):
        said.append(
            "Now exact: this pack was simulated, and was recomputed in the same way. A new pack of "
            "this study would give exact operating characteristics."
        )
    return said


def _check_tables(
    folder: Path, files: dict[str, Path], recipes: dict[str, Any]
) -> tuple[_Findings, list[str], int]:
    """The verdict, whose notes are corrections; advice; and how many tables were compared."""

    @functools.cache
    def study() -> Study:
        if not _is_plain(folder, path := folder / manifest.STUDY):
            raise InputError(manifest.STUDY, None, "is missing")
        document = Document(path)
        for name in named_files(document.data):
            if not located(folder, name).resolve().is_relative_to(folder.resolve()):
                raise InputError(manifest.STUDY, name, "names a file outside the pack")
        with document.naming():
            return study_in(document)

    @functools.cache
    def results(trials: int, seed: int, method: str) -> Results:
        return Results(study(), trials, seed, method)

    faults, notes, excused = [], [], 0
    for name, recipe in counted(recipes.items(), "Recomputing", "tables"):
        if not _is_plain(folder, path := files.get(name, folder / name)):
            faults.append(f"Cannot compare {name}: it is missing")
            continue
        try:
            table = TABLES[choice("table", recipe["table"], TABLES)]
            method = "simulation" if _was_simulated(study(), recipe) else "auto"
            if excuse := _misread_draws(folder, name, recipe):
                notes.append(excuse)
                excused += 1
                continue
            sheet = table(results(recipe["trials"], recipe["seed"], method), **recipe["options"])
            stored = defused(decode(read_bytes(path, 2**28), path))
            stored, mended = _corrected(name, stored, sheet.frame.columns)
            fresh = decode(as_csv(sheet.frame, 12).encode(), path)
            faults += (changes := _cell_faults(name, stored, fresh, sheet.tolerance))
            notes += [] if changes else mended
        except (InputError, KeyError, TypeError, csv.Error) as error:
            faults.append(f"Cannot recompute: {error if isinstance(error, InputError) else name}")
    advice = (
        _advice(study(), recipes.values(), bool(faults)) if results.cache_info().currsize else []
    )
    return _Findings(list(dict.fromkeys(faults)), notes), advice, len(recipes) - excused


def verify(folder: Path) -> _Findings:
    keys = manifest.read(folder)
    recipes = {name: recipe for name, recipe in keys["tables"].items() if recipe is not None}
    contents = manifest.contents(folder, [MANIFEST, *keys["sha256"]])
    files, passed_over = _check_files(folder, contents, keys)
    with unwarned():
        (numbers, corrections), advice, compared = _check_tables(folder, contents.listed, recipes)
    libraries = [
        f"Changed version: {name} was {keys['versions'].get(name)}, and is {now} here"
        for name, now in manifest.versions().items()
        if keys["versions"].get(name) != now
    ]
    notes = [
        f"Hash only: {name} is the notebook's own" for name in keys["tables"] if name not in recipes
    ]
    if not numbers:
        despite = ", despite the changed versions" if libraries else ""
        if corrections:
            despite += ", apart from what bgsd has since corrected"
        same = f"All {compared} recomputed tables agree{despite}."
        closing = same if files else f"All {len(keys['sha256'])} files match their hashes. {same}"
    elif libraries and not files:
        closing = (
            "The files match their hashes, so a changed version may explain the changed numbers."
        )
    elif libraries:
        closing = "Files were changed after the pack was made, and versions differ too."
    else:
        closing = "The versions are those of the pack, so they do not explain the differences."
    return _Findings(
        files + numbers, [*passed_over, *libraries, *corrections, *notes, *advice, closing]
    )
