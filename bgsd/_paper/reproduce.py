"""`bgsd reproduce`: the paper's notebooks run side by side, and then their outputs move in."""

import sys
import tempfile
import time
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor, as_completed
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import nbformat

from bgsd._base import checks as check
from bgsd._base.checks import InputError
from bgsd._base.notes import gathered
from bgsd._base.progress import during, say
from bgsd._base.runtime import thread_count
from bgsd._notebooks import shipped
from bgsd._notebooks.parameters import defaults_of, find
from bgsd._notebooks.params import Params
from bgsd._notebooks.runner import (
    NotebookError,
    execute,
    names_in,
    notebook_folder,
    read_pair,
    stop_kernels,
)
from bgsd._notebooks.settings import KEYS, SECTIONS
from bgsd._paper import scorecard
from bgsd._paper.needs import refusal
from bgsd._paper.outputs import Outputs
from bgsd._paper.published import Row, is_as_published
from bgsd._paper.record import SavedResults
from bgsd._study.figures import Figures
from bgsd._study.paths import way_to
from bgsd._study.reading import Document
from bgsd._study.writing import check_output, write_text

# Longest first, so that notebooks running side by side end together.
PAPER = (
    "mc_budget",
    "calibration",
    "grid_sweep",
    "prior_fitting",
    "diagnostics",
    "adrenal_benchmark",
)
_WITH_OWN_TRIALS = ("other_endpoints", "borrowing", "predictive")
_BY_NAME = ("start_here", "exact_design", *_WITH_OWN_TRIALS)
_ELSEWHERE = (
    "submission",
    "monitoring",
    "explorer",
    "your_trial",
    "own_model",
)  # they save no figures
_NOTEBOOKS = (*PAPER, "scorecard", *_BY_NAME)


def _parameters(notebook: Any, path: Path, params: Params) -> dict[str, Any]:
    """What a notebook needs from the params file. One with no ``params`` parameter needs none."""
    cell = defaults_of(notebook)
    if "params" not in cell:
        return {}
    own = {key: cell[key] for key in KEYS if key in cell}
    if cell["params"] is not None or not own:
        return {"params": str(path.resolve())}
    wanted, passed = params.values, dict[str, Any]()
    # The cell's settings follow from its study and trials, so those are settled first.
    for keys in ([key for key in own if key not in SECTIONS], list(own)):
        typed = {}
        with suppress(InputError):
            typed = Params(own | passed).values
        passed |= {key: wanted[key] for key in keys if typed.get(key) != wanted[key]}
    return passed


def _run(
    name: str,
    notebook: Any,
    values: dict[str, Any],
    *,
    folder: Path,
    outputs: Outputs,
    threads: int,
    scheduler: str | None,
    figures: Figures,
) -> None:
    """Each notebook writes to a folder of its own. Its copy names no temporary one."""
    say(f"Running {name}")
    start, cell = time.perf_counter(), defaults_of(notebook)
    places = {"out": outputs.of(name)} | ({"results": outputs.whole} if name == "scorecard" else {})
    hidden = {key: str(place) for key, place in places.items() if key in cell}
    shown = dict(values)
    with suppress(KeyError, ValueError):  # no params, or on another drive
        shown["params"] = way_to(values["params"], folder)
    try:
        with gathered() as warned:
            done = execute(
                notebook, values | hidden, folder, threads, scheduler, shown, figures.keys()
            )
    except NotebookError as error:
        raise NotebookError(f"{name} failed: {error}") from None
    for record in SavedResults.all_in(outputs.of(name)):
        replace(record, warnings=list(warned)).save(outputs.of(name))
    write_text(outputs.of(name) / "notebooks" / f"{name}.ipynb", nbformat.writes(done) + "\n")
    say(f"Finished {name} in {time.perf_counter() - start:.0f} s")


def _side_by_side(tasks: Sequence[Callable[[], None]]) -> None:
    pool = ThreadPoolExecutor(thread_count())
    try:
        with during("Reproducing", len(tasks), "notebooks") as progress:
            for future in as_completed([pool.submit(task) for task in tasks]):
                future.result()
                progress.advance()
    finally:
        pool.shutdown(wait=False, cancel_futures=True)
        stop_kernels()
        pool.shutdown()


def _report(rows: list[Row]) -> bool:
    wrong = [row for row in rows if row["verdict"] == "disagrees"]
    counts = scorecard.counts(row["verdict"] for row in rows)
    print(f"Scorecard: {counts}" if rows else "No comparison with the paper applies to this run.")
    for row in wrong:
        text = "Disagrees: {item}, {quantity}: published {published}, reproduced {reproduced}"
        print(text.format_map(row))
    return not wrong


def _chosen(names: Sequence[str], folder: Path) -> list[str]:
    """By default the paper's notebooks, and any that the user has added."""
    added = [name for name in names_in(folder) if name not in (*_NOTEBOOKS, *_ELSEWHERE)]
    given = [name if name in added else Path(name).stem for name in names]
    chosen = [check.choice("notebook", name, [*_NOTEBOOKS, *added]) for name in given]
    return list(dict.fromkeys(chosen)) or [*PAPER, *added]


def _suited(chosen: list[str], params: Params, path: Path, are_named: bool) -> list[str]:
    """Those that can run the study. One that cannot is left out, unless it was named.

    What even the least demanding, ``adrenal_benchmark``, cannot run is a slip in the study.
    """
    refused = {name: error for name in chosen if (error := refusal(name, params.study))}
    if refused and (are_named or "adrenal_benchmark" in refused):
        with Document(path).naming():
            raise refused.get("adrenal_benchmark") or next(iter(refused.values()))
    for name, error in refused.items():
        sys.stderr.write(f"Left out {name}: {error}.\n")
    return [name for name in chosen if name not in refused]


def run_and_score(
    names: Sequence[str], params: Path | None, out: Path, scheduler: str | None, figures: Figures
) -> bool:
    """Whether all ran and agreed. ``out`` changes only once every notebook has run."""
    folder, path = notebook_folder(_NOTEBOOKS), params or find("params/paper.yaml")
    if params is None and not path.exists():
        path = shipped.folder("params") / path.name
    checked = Params(path)
    chosen = _suited(_chosen(names, folder), checked, path, bool(names))
    for name in set(chosen) & set(_WITH_OWN_TRIALS) if params else ():
        if not is_as_published({"study": checked.digests["study"]}):
            problem = f"has trials of its own, and would not run the study in {path}"
            raise InputError(
                "notebook", name, f"{problem}; edit its first cell, and leave out --params"
            )
    notebooks = {name: read_pair(folder / name) for name in chosen if name != "scorecard"}
    values = {name: _parameters(notebook, path, checked) for name, notebook in notebooks.items()}
    for name, own in values.items():
        if params is None and own.keys() - {"params"}:
            keys = check.in_words(list(own))
            sys.stderr.write(f"In {name}, the parameters cell's {keys} will give way to {path}.\n")
    check_output(out / scorecard.FILE_NAME, key="--out")
    threads = -(-thread_count() // min(thread_count(), len(notebooks) or 1))
    with tempfile.TemporaryDirectory(prefix="bgsd-", ignore_cleanup_errors=True) as staging:
        outputs = Outputs(Path(staging), out, checked.digests)
        run = partial(
            _run,
            folder=folder,
            outputs=outputs,
            threads=threads,
            scheduler=scheduler,
            figures=figures.over(checked.figures),
        )
        try:
            _side_by_side([partial(run, name, notebooks[name], values[name]) for name in notebooks])
            rows = outputs.gather(list(notebooks))
            scored = [row for row in rows if {row["notebook"], "scorecard"} & set(chosen)]
            if "scorecard" in chosen or (scored and "scorecard" in names_in(folder)):
                _side_by_side([partial(run, "scorecard", read_pair(folder / "scorecard"), {})])
                outputs.add("scorecard")
        except NotebookError as error:
            print(f"Error: {out} is unchanged, because {error}", file=sys.stderr)
            return False
        outputs.move_in(folder)
        return _report(scored)
