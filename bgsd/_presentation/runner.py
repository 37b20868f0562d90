"""Runs notebooks through papermill, so that a failure is never taken for success."""

import logging
import re
import shutil
import sys
import tempfile
import time
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor, as_completed
from contextlib import suppress
from pathlib import Path
from typing import Any

import jupytext
import nbformat
import papermill
import psutil
from jupyter_client.kernelspec import KernelSpec, KernelSpecManager
from jupyter_client.manager import AsyncKernelManager

from bgsd import _checks as check
from bgsd._checks import InputError
from bgsd._files import shipped
from bgsd._files.params import Params
from bgsd._files.writing import write_text
from bgsd._presentation import scorecard
from bgsd._runtime import thread_count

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


class NotebookError(Exception):
    """A notebook did not run to its end."""


def _kernel_manager(environment: dict[str, str]) -> type[AsyncKernelManager]:
    """Starts this environment's Python, whatever kernels are installed."""

    class Specs(KernelSpecManager):
        def get_kernel_spec(self, kernel_name: str) -> KernelSpec:
            launch = [sys.executable, "-m", "ipykernel_launcher", "-f", "{connection_file}"]
            return KernelSpec(
                argv=[*launch, "--log-level=CRITICAL"], language="python", env=environment
            )

    class Manager(AsyncKernelManager):
        def __init__(self, **options: Any) -> None:
            super().__init__(**options, kernel_spec_manager=Specs())

    return Manager


def _cells(notebook: Any) -> list[tuple[str, str]]:
    return [(c.cell_type, c.source.strip()) for c in notebook.cells if c.source.strip()]


def read_pair(stem: Path) -> Any:
    """The notebook, from whichever of its two files exist, provided that they agree."""
    paths = [
        path for path in (stem.with_suffix(".py"), stem.with_suffix(".ipynb")) if path.exists()
    ]
    if not paths:
        raise InputError("notebook", str(stem), "is missing; `bgsd init .` restores it")
    try:
        notebooks = [jupytext.read(path) for path in paths]
    except (ValueError, nbformat.ValidationError) as error:
        raise InputError("notebook", str(stem), f"cannot be read: {error}") from None
    newest = max(range(len(paths)), key=lambda index: paths[index].stat().st_mtime)
    if _cells(notebooks[0]) != _cells(notebooks[-1]):
        check.warn(f"The two files of {stem} differ. Running the newer one, {paths[newest].name}.")
    return notebooks[newest]


def _tidied(notebook: Any) -> Any:
    """Without what differs from run to run, or names this machine."""
    notebook.cells = [c for c in notebook.cells if "injected-parameters" not in c.metadata.tags]
    count = 0
    for position, cell in enumerate(notebook.cells):
        cell.id, cell.metadata = (
            str(position),
            {"tags": cell.metadata.tags} if cell.metadata.tags else {},
        )
        if cell.cell_type == "code":
            count += 1
            for holder in (cell, *cell.outputs):
                if "execution_count" in holder:
                    holder.execution_count = count
    notebook.metadata = {
        key: notebook.metadata[key]
        for key in ("jupytext", "kernelspec")
        if key in notebook.metadata
    }
    return notebook


def execute(
    notebook: Any,
    parameters: dict[str, Any],
    folder: Path,
    threads: int,
    scheduler: str | None = None,
) -> Any:
    environment = {
        "BGSD_THREADS": str(threads),
        "OPENBLAS_NUM_THREADS": "1",
        "BGSD_SCHEDULER": scheduler or "",
    }
    logging.getLogger("papermill").setLevel(logging.ERROR)
    try:
        done = papermill.execute_notebook(
            notebook,
            None,
            parameters,
            kernel_name="python3",
            language="python",
            progress_bar=False,
            resources={"metadata": {"path": str(folder)}},
            kernel_manager_class=_kernel_manager(environment),
        )
    except papermill.PapermillExecutionError as error:
        raise NotebookError(f"{error.ename}: {error.evalue}\nin the cell\n{error.source}") from None
    except RuntimeError as error:  # the kernel died
        raise NotebookError(str(error)) from None
    for cell in done.cells:
        failed = any(output.output_type == "error" for output in cell.get("outputs", ()))
        if failed or cell.metadata.papermill.status != "completed":
            raise NotebookError(f"it stopped early, in the cell\n{cell.source}")
        for output in cell.get("outputs", ()):
            for message in re.findall(r"DesignWarning: (.*)", output.get("text", "")):
                check.warn(message)
    return _tidied(done)


def stop_kernels() -> None:
    """Those still running after a failure or Ctrl-C."""
    for kernel in psutil.Process().children():
        with suppress(psutil.NoSuchProcess):
            if "ipykernel_launcher" in kernel.cmdline():
                kernel.kill()


def notebook_folder(names: Sequence[str]) -> Path:
    """The working folder's own notebooks, if it has any of these, or else the package's."""
    here = Path("notebooks")
    is_own = any((here / f"{name}{end}").exists() for name in names for end in (".py", ".ipynb"))
    return (here if is_own else shipped.folder("notebooks")).resolve()


def _run_all(
    notebooks: dict[str, Any], params: Path, folder: Path, staging: Path, scheduler: str | None
) -> None:
    """A kernel for each core, up to one for each notebook, each writing to a folder of its own."""
    lanes = min(thread_count(), len(notebooks))

    def run(name: str) -> None:
        sys.stderr.write(f"Running {name}\n")
        start, parameters = (
            time.perf_counter(),
            {"params": str(params.resolve()), "out": str(staging / name)},
        )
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


def reproduce(names: Sequence[str], params: Path | None, out: Path, scheduler: str | None) -> bool:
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


if __name__ == "__main__":  # for `make notebooks`: run these as they are, and keep their outputs
    for stem in map(Path, sys.argv[1:]):
        finished = execute(read_pair(stem), {}, stem.parent, thread_count())
        write_text(stem.with_suffix(".ipynb"), nbformat.writes(finished) + "\n")
