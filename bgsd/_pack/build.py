"""`bgsd report` and `bgsd monitor --out`: a notebook is run, and what it adds is typeset."""

import dataclasses
import json
import pickle
import re
import shutil
import textwrap
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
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
from bgsd._monitoring.result import Monitoring
from bgsd._notebooks import runner
from bgsd._pack import documents, manifest
from bgsd._pack.folder import RESULT, Destination, staged
from bgsd._pack.manifest import CONTENTS, PRINTED
from bgsd._pack.rivals import beside_it
from bgsd._pack.word import write_word
from bgsd._study.compare import study_file_of
from bgsd._study.data.block import overlaid
from bgsd._study.figures import Figures
from bgsd._study.paths import located, named_files, with_files
from bgsd._study.reading import Document
from bgsd._study.samplers import coda_index
from bgsd._study.study import Study, of_interest, study_in
from bgsd._study.writing import (
    write_keys,
    write_text,
)


class _Kind(NamedTuple):
    """Of pack."""

    notebook: str
    title: str  # for a study that has none
    subtitle: str
    checks: str  # what `bgsd verify` does for it
    marking: str = ""  # before the title, at the head of every page


_SUBMISSION = _Kind(
    "submission",
    "Trial design",
    "Design and operating characteristics of a Bayesian group sequential trial",
    "checks those hashes and recomputes the tables",
)
_MONITORING = _Kind(
    "monitoring",
    "Trial monitoring",
    "Report for the data monitoring committee. It holds unblinded results.",
    "checks those hashes",
    "Confidential: unblinded results. ",
)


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
    sheets = {
        own: staging / "inputs/style" / f"{k}_{Path(own).name}"
        for k, own in enumerate(study.figures.files, 1)
    }
    for sheet, copy in sheets.items():
        copy.parent.mkdir(exist_ok=True)
        shutil.copyfile(sheet, copy)
    keys = study.to_dict()
    for scenario, own in zip(study.scenarios, keys["scenarios"], strict=True):
        if (table := scenario.simulated) and table.path:
            own["simulated"] = next(
                n for n in places if located(document.folder, n).samefile(table.path)
            )
    keys = with_files(keys, lambda name: places.get(name, f"inputs/{Path(name).name}"))
    look = dataclasses.replace(
        study.figures, style=tuple(str(sheets.get(own, own)) for own in study.figures.style)
    )
    write_keys(
        staging / manifest.STUDY, keys | ({"figures": look.keys(staging)} if look.keys() else {})
    )


def _copy_beside(study: Study, paths: Sequence[Path], staging: Path) -> list[str]:
    """Each other study gets a folder, and its name as its title. Returns where they lie."""
    places: list[str] = []
    for path, (name, other) in zip(paths, beside_it(study, paths).items(), strict=True):
        folder = staging / "beside" / str(len(places) + 1)
        try:
            other.evaluate("simulation", 1)
        except InputError as error:
            raise InputError(f"{path}: {error.key}", error.value, error.problem) from None
        other = dataclasses.replace(other, title=name, figures=None)
        _copy_inputs(Document(study_file_of(path)), other, folder)
        places.append((folder / manifest.STUDY).relative_to(staging).as_posix())
    return places


def _software(kind: _Kind) -> list[dict[str, Any]]:
    used = ", ".join(f"{name} {version}" for name, version in manifest.versions().items())
    text = (
        f"This report was made with {used}. The folder that holds it has the study, the notebook that "
        f"was run, and a manifest of seeds and hashes. The command 'bgsd verify' {kind.checks}. "
        "bgsd has no regulatory approval or validation."
    )
    return [{"kind": "heading", "text": "Software"}, {"kind": "text", "text": text}]


def _fill(
    staging: Path,
    notebook: Any,
    study: Study,
    kind: _Kind,
    given: dict[str, Any],
    shown: dict[str, Any] | None = None,
) -> list[str]:
    """The notebook runs with the parameters ``given``, and its copy has any ``shown`` in their place."""
    title = printable(study.title) or kind.title
    parameters = {"study": manifest.STUDY, "out": ".", **given}
    with ThreadPoolExecutor(1) as meanwhile:
        meanwhile.submit(documents.html_exporter)
        done = runner.execute(notebook, parameters, staging, thread_count())
    for cell in done.cells:  # so that the copy runs where it lies, and writes nothing there
        if "parameters" in cell.metadata.get("tags", ()):
            for name, value in (parameters | {"out": None, **(shown or {})}).items():
                line = f"{name} = {value!r}".replace("\\", "\\\\")
                cell.source = re.sub(rf"(?m)^{name} = (\[[^]]*]|\S+)", line, cell.source)
    if not (staging / CONTENTS).exists():
        raise runner.NotebookError("it added nothing to a report that was given `out`")
    blocks = json.loads((staging / CONTENTS).read_text("utf-8"))
    shown_tables = [own["recipe"]["table"] for own in blocks if own.get("recipe")]
    if given.get("beside") and "comparison" not in shown_tables:
        raise InputError(
            "--beside", None, "needs the table `comparison`, which the notebook leaves out"
        )
    for name in (CONTENTS, PRINTED):
        (staging / name).unlink(missing_ok=True)
    header = kind.marking + textwrap.shorten(title, 90, placeholder=" …")
    report: dict[str, Any] = {"title": title, "subtitle": kind.subtitle, "header": header}
    report |= {"blocks": blocks + _software(kind)}
    done.metadata.pop("jupytext", None)
    write_text(staging / f"{kind.notebook}.ipynb", nbformat.writes(done) + "\n")
    write_word(report, staging, documents.write_pdf(report, staging))
    documents.write_html(report, done, staging / f"{kind.notebook}.html")
    recipes = {f"{each['stem']}.csv": each["recipe"] for each in blocks if each["kind"] == "table"}
    manifest.write(staging, title, given.get("seed", 1), recipes, study.figures.in_words())
    return [
        each["text"]
        for each in blocks
        if each.get("paragraph") == "findings" or each["text"].startswith("Caution. ")
    ]


def _notebook(kind: _Kind) -> Path:
    return runner.notebook_folder([kind.notebook]) / kind.notebook


@during("Building the pack")
def build(
    path: Path,
    out: Path,
    notebook: Path | None,
    trials: int | None,
    seed: int,
    beside: Sequence[Path] = (),
    figures: Figures | None = None,
) -> list[str]:
    """Returns the report's summary, which says whether the targets are met."""
    document = Document(path)
    with document.naming():
        study = study_in(document)
        with unwarned():  # bad input fails here, with its line named
            study.evaluate("simulation", 1)
            if study.targets and study.targets.control_range:
                null_truths(study.design, np.array(study.targets.control_range), of_interest(study))
    checked_budget(study.design, trials, seed)
    study = dataclasses.replace(study, figures=(figures or Figures()).over(study.figures))
    stem, given = notebook or _notebook(_SUBMISSION), dict[str, Any](trials=trials, seed=seed)
    with staged(
        Destination(out), [path, stem, *beside, *map(Path, study.figures.files)]
    ) as staging:
        cells = runner.read_pair(stem)
        _copy_inputs(document, study, staging)
        with unwarned():
            given |= {"beside": _copy_beside(study, beside, staging)} if beside else {}
        return _fill(staging, cells, study, _SUBMISSION, given)


@during("Typesetting the report")
def build_monitoring_report(
    path: Path,
    data: Sequence[Path],
    out: Path,
    given: dict[str, Any],
    options: dict[str, Any],
    printed: Monitoring,
    figures: Figures,
) -> None:
    """From the result that was ``printed``. The data are not read again, and are not copied.

    ``given`` has the notebook's other parameters, and ``options`` say how the data were read.
    """
    document, stem = Document(path), _notebook(_MONITORING)
    with document.naming(), unwarned():
        study = study_in(document)
    study = dataclasses.replace(study, data=overlaid(study.data, options)[0], figures=figures)
    cells, result = runner.read_pair(stem), printed.to_dict()
    with staged(Destination(out, result), [path, stem, *data]) as staging:
        _copy_inputs(document, study, staging)
        write_keys(staging / RESULT, result)
        (staging / PRINTED).write_bytes(pickle.dumps(printed))
        parameters = {name: own for name, own in given.items() if own is not None}
        parameters["data"] = [str(file.resolve()) for file in data]
        _fill(staging, cells, study, _MONITORING, parameters, {"data": list(map(str, data))})
