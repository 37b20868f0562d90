"""`bgsd reproduce`: the paper's notebooks run side by side, and then their outputs move in."""

import shutil
import sys
import tempfile
import time
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor, as_completed
from pathlib import Path
from typing import Any

import nbformat

from bgsd._base import checks as check
from bgsd._base.checks import InputError
from bgsd._base.runtime import thread_count
from bgsd._notebooks import shipped
from bgsd._notebooks.runner import (
    NotebookError,
    execute,
    notebook_folder,
    read_pair,
    stop_kernels,
)
from bgsd._paper import scorecard
from bgsd._study.params import Params
from bgsd._study.writing import write_text

# Longest first, so that notebooks running side by side end together.
PAPER = (
    "calibration",
    "mc_budget",
    "grid_sweep",
    "diagnostics",
    "adrenal_benchmark",
    "prior_fitting",
)
NOTEBOOKS = (*PAPER, "exact_design", "other_endpoints")


def _run_all(
    notebooks: dict[str, Any], params: Path, folder: Path, staging: Path, scheduler: str | None
) -> None:
    """A kernel for each core, up to one for each notebook, each writing to a folder of its own."""
    lanes = min(thread_count(), len(notebooks))

    def run(name: str) -> None:
        sys.stderr.write(f"Running {name}\n")
        start = time.perf_counter()
        parameters = {"params": str(params.resolve()), "out": str(staging / name)}
        try:
            done = execute(
                notebooks[name], parameters, folder, -(-thread_count() // lanes), scheduler
            )
        except NotebookError as error:
            raise NotebookError(f"{name} failed: {error}") from None
        write_text(staging / name / "notebooks" / f"{name}.ipynb", nbformat.writes(done) + "\n")
        sys.stderr.write(f"Finished {name} in {time.perf_counter() - start:.0f} s\n")

    pool = ThreadPoolExecutor(lanes)
    try:
        for future in as_completed([pool.submit(run, name) for name in notebooks]):
            future.result()
    finally:
        pool.shutdown(wait=False, cancel_futures=True)
        stop_kernels()
        pool.shutdown()


def _report(rows: list[scorecard.Row]) -> bool:
    wrong = [row for row in rows if row["agrees"] != "True"]
    for row in wrong:
        print(
            "Disagrees: {item}, {quantity}: published {published}, reproduced {reproduced}".format_map(
                row
            )
        )
    if rows:
        print(f"Scorecard: {len(rows) - len(wrong)} of {len(rows)} published results agree.")
    else:
        print("No comparison with the paper applies to this run.")
    return not wrong


def _move_in(staging: Path, out: Path, names: Sequence[str], is_paper: bool) -> None:
    for name in names:
        for path in sorted((staging / name).rglob("*")):
            if path.is_file() and path.name != scorecard.FILE_NAME:
                target = out / path.relative_to(staging / name)
                target.parent.mkdir(exist_ok=True)
                path.replace(target)
    # Under other assumptions an earlier scorecard no longer describes the folder.
    for name in names if is_paper else NOTEBOOKS:
        scorecard.update(out, name, scorecard.read(staging / name))


def run_and_score(
    names: Sequence[str], params: Path | None, out: Path, scheduler: str | None
) -> bool:
    """Whether all ran and agreed. ``out`` changes only once every notebook has run."""
    folder = notebook_folder(NOTEBOOKS)
    if params is None:
        params = Path("params/paper.yaml")
        params = params if params.exists() else shipped.folder("params") / params.name
    names = [check.choice("notebook", Path(name).stem, NOTEBOOKS) for name in names] or PAPER
    is_paper = scorecard.published(Params(params).digest) is not None
    notebooks = {name: read_pair(folder / name) for name in names}
    try:
        out.mkdir(parents=True, exist_ok=True)
        staging = Path(tempfile.mkdtemp(prefix=".running-", dir=out)).resolve()
    except OSError as error:
        raise InputError("--out", str(out), f"cannot be written: {error.strerror}") from None
    try:
        _run_all(notebooks, params, folder, staging, scheduler)
        rows = [row for name in notebooks for row in scorecard.read(staging / name)]
        _move_in(staging, out, list(notebooks), is_paper)
    except NotebookError as error:
        print(f"Error: {out} is unchanged, because {error}", file=sys.stderr)
        return False
    finally:
        shutil.rmtree(staging, ignore_errors=True)
    return _report(rows)
