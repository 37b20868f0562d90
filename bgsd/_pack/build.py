"""`bgsd report` and `bgsd monitor --out`: a pack is built beside its folder, and then replaces it."""

import dataclasses
import itertools
import json
import os
import re
import shutil
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path, PurePosixPath
from typing import Any, NamedTuple

import nbformat
import numpy as np

from bgsd._base.checks import InputError
from bgsd._base.notes import unwarned
from bgsd._base.progress import during
from bgsd._base.runtime import thread_count
from bgsd._calibration.type1 import null_truths
from bgsd._display.tables import printable
from bgsd._engines.evaluate import checked_budget
from bgsd._notebooks import runner
from bgsd._pack import documents, manifest
from bgsd._pack.manifest import CONTENTS
from bgsd._study.data.block import overlaid
from bgsd._study.draws import coda_index
from bgsd._study.paths import located, named_files, with_files
from bgsd._study.reading import Document
from bgsd._study.study import Study, of_interest, study_in
from bgsd._study.writing import (
    MANIFEST,
    beside,
    check_output,
    trouble,
    why_keep,
    write_keys,
    write_text,
)


class _Kind(NamedTuple):
    """Of pack."""

    notebook: str
    subtitle: str
    checks: str  # what `bgsd verify` does for it


_SUBMISSION = _Kind(
    "submission",
    "Design and operating characteristics of a Bayesian group sequential trial",
    "checks those hashes and recomputes the tables",
)
_MONITORING = _Kind(
    "monitoring",
    "Report for the data monitoring committee. It holds unblinded results.",
    "checks those hashes",
)


def _check_replaceable(out: Path, shown: str, kind: _Kind) -> None:
    """Only an empty folder, or a pack of this kind with nothing else in it, may be replaced."""
    if not out.exists():
        check_output(out, key="--out")
        return
    if not out.is_dir():
        raise InputError("--out", shown, "is a file; name a folder")
    try:
        names = [MANIFEST, *manifest.read(out)["sha256"]]
    except InputError:
        names = []
    contents = manifest.contents(out, names)
    if others := contents.added + contents.version_control:
        problem = f"holds files that are no part of a pack, such as {others[0]}"
        raise InputError("--out", shown, f"{problem}; move them, or name another folder")
    if any(f"{other.notebook}.ipynb" in names for other in {_SUBMISSION, _MONITORING} - {kind}):
        raise InputError("--out", shown, "holds another kind of report; name another folder")
    for name, path in [("it", out), *contents.listed.items()]:
        if path.exists() and (reason := why_keep(path)):
            problem = f"would be replaced, but {name} {reason}"
            raise InputError("--out", shown, f"{problem}; name another folder")


def _copy_inputs(document: Document, study: Study, staging: Path) -> None:
    """The files as they were given go to inputs/, and a study that stands alone beside it."""
    assert document.path is not None
    places: dict[str, str] = {}
    sources = {document.path.name: document.path}
    for name in named_files(document.data):
        if (source := located(document.folder, name)).is_file():
            place = PurePosixPath(name.replace("\\", "/"))
            if place.is_absolute() or ".." in place.parts or ":" in name:
                place = PurePosixPath("elsewhere", str(len(places) + 1), place.name)
            places[name], sources[str(place)] = f"inputs/{place}", source
            if index := coda_index(source):
                sources[str(place.with_name(index.name))] = index
    for name, source in sources.items():
        (target := staging / "inputs" / name).parent.mkdir(parents=True, exist_ok=True)
        shutil.copyfile(source, target)
    keys = with_files(study.to_dict(), lambda name: places.get(name, f"inputs/{Path(name).name}"))
    write_keys(staging / manifest.STUDY, keys)


def _software(kind: _Kind) -> list[dict[str, Any]]:
    used = ", ".join(f"{name} {version}" for name, version in manifest.versions().items())
    text = (
        f"This report was made with {used}. The folder that holds it has the study, the notebook that "
        f"was run, and a manifest of seeds and hashes. The command 'bgsd verify' {kind.checks}. "
        "bgsd has no regulatory approval or validation."
    )
    return [{"kind": "heading", "text": "Software"}, {"kind": "text", "text": text}]


def _fill(
    staging: Path, notebook: Any, title: str, kind: _Kind, given: dict[str, Any]
) -> list[str]:
    parameters = {"study": manifest.STUDY, "out": ".", **given}
    with ThreadPoolExecutor(1) as meanwhile:
        meanwhile.submit(documents.html_exporter)
        done = runner.execute(notebook, parameters, staging, thread_count())
    for cell in done.cells:  # so that the copy runs where it lies, and writes nothing there
        if "parameters" in cell.metadata.get("tags", ()):
            for name, value in (parameters | {"out": None}).items():
                line = f"{name} = {value!r}".replace("\\", "\\\\")
                cell.source = re.sub(rf"(?m)^{name} = (\[[^]]*]|\S+)", line, cell.source)
    if not (staging / CONTENTS).exists():
        raise runner.NotebookError("it added nothing to a report that was given `out`")
    blocks = json.loads((staging / CONTENTS).read_text("utf-8"))
    (staging / CONTENTS).unlink()
    report = {"title": title, "subtitle": kind.subtitle, "blocks": blocks + _software(kind)}
    done.metadata.pop("jupytext", None)
    write_text(staging / f"{kind.notebook}.ipynb", nbformat.writes(done) + "\n")
    documents.write_pdf(report, staging)
    documents.write_word(report, staging)
    documents.write_html(report, done, staging / f"{kind.notebook}.html")
    recipes = {f"{each['stem']}.csv": each["recipe"] for each in blocks if each["kind"] == "table"}
    manifest.write(staging, title, given.get("seed", 1), recipes)
    return [
        each["text"]
        for each in blocks
        if each.get("paragraph") == "findings" or each["text"].startswith("Caution. ")
    ]


def _swap(staging: Path, out: Path) -> None:
    previous = beside(out)
    try:
        if out.exists():
            shutil.copymode(out, staging)
            out.rename(previous)
        staging.rename(out)
    finally:
        if previous.exists() and not out.exists():
            previous.rename(out)
    shutil.rmtree(previous, ignore_errors=True)


def _deliver(staging: Path, out: Path, shown: str, kind: _Kind) -> None:
    """If the finished pack cannot take its folder's place, it is kept next to it."""
    try:
        _check_replaceable(out, shown, kind)
        _swap(staging, out)
        return
    except InputError as error:
        problem = error.problem
    except OSError as error:
        problem = f"cannot be replaced: {trouble(error)}"
    names = (f"{out.name}-new" + (f"-{count}" if count > 1 else "") for count in itertools.count(1))
    kept = next(path for path in map(out.with_name, names) if not os.path.lexists(path))
    try:
        staging.rename(kept)
    except OSError:  # one of its own files is held open, as by a virus scanner
        kept = staging
    raise InputError("--out", shown, f"{problem}. The finished pack is in {kept}")


@contextmanager
def _staged(out: Path, kind: _Kind, inputs: Sequence[Path]) -> Iterator[Path]:
    """A folder to fill, which then takes the place of ``out``."""
    shown, out = str(out), out.resolve()
    for inner in (*inputs, Path.cwd()):
        if inner.resolve().is_relative_to(out):
            raise InputError(
                "--out", shown, f"holds {inner}, and would be replaced; name another folder"
            )
    _check_replaceable(out, shown, kind)
    staging = beside(out)
    try:
        staging.mkdir(parents=True)
        yield staging
    except BaseException as error:
        runner.stop_kernels()
        shutil.rmtree(staging, ignore_errors=True)
        if isinstance(error, OSError):
            raise InputError("--out", shown, f"cannot be written: {trouble(error)}") from None
        raise
    _deliver(staging, out, shown, kind)


def _notebook(kind: _Kind) -> Path:
    return runner.notebook_folder([kind.notebook]) / kind.notebook


@during("Building the pack")
def build(path: Path, out: Path, notebook: Path | None, trials: int | None, seed: int) -> list[str]:
    """Returns the report's summary, which says whether the targets are met."""
    document = Document(path)
    with document.naming():
        study = study_in(document)
        with unwarned():  # bad input fails here, with its line named
            study.evaluate("simulation", 1)
            if study.targets and study.targets.control_range:
                null_truths(study.design, np.array(study.targets.control_range), of_interest(study))
    checked_budget(study.design, trials, seed)
    stem, title = notebook or _notebook(_SUBMISSION), printable(study.title) or "Trial design"
    with _staged(out, _SUBMISSION, [path, stem]) as staging:
        cells = runner.read_pair(stem)
        _copy_inputs(document, study, staging)
        return _fill(staging, cells, title, _SUBMISSION, {"trials": trials, "seed": seed})


@during("Typesetting the report")
def build_monitoring_report(
    path: Path, data: Sequence[Path], out: Path, given: dict[str, Any], options: dict[str, Any]
) -> None:
    """``given`` has the notebook's other parameters, and ``options`` say how to read the data."""
    document, stem = Document(path), _notebook(_MONITORING)
    with document.naming(), unwarned():
        study = study_in(document)
    study = dataclasses.replace(study, data=overlaid(study.data, options)[0])
    copies = [f"data/{number}/{file.name}" for number, file in enumerate(data, 1)]
    cells = runner.read_pair(stem)
    source = "".join(own.source for own in cells.cells)
    for name in (
        "sizes",
        "thresholds",
    ):  # or the report would be of another analysis than the one printed
        if given[name] is not None and f"{name}={name}" not in source:
            problem = (
                f"is not passed on by {stem}; write a new copy of that notebook with `bgsd init`"
            )
            raise InputError(f"--{name}", None, problem)
    with _staged(out, _MONITORING, [path, stem, *data]) as staging:
        _copy_inputs(document, study, staging)
        for file, copy in zip(data, copies, strict=True):
            (staging / copy).parent.mkdir(parents=True)
            shutil.copyfile(file, staging / copy)
        title = printable(study.title) or "Trial monitoring"
        parameters = {name: own for name, own in given.items() if own is not None}
        _fill(staging, cells, title, _MONITORING, parameters | {"data": copies})
