"""Runs notebooks through papermill, so that a failure is never taken for success."""

import json
import logging
import os
import pprint
import re
import sys
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import jupytext
import matplotlib
import nbformat
import papermill
import psutil
from jupyter_client.kernelspec import KernelSpec, KernelSpecManager
from jupyter_client.manager import AsyncKernelManager

from bgsd._base.checks import InputError
from bgsd._base.notes import warn
from bgsd._base.progress import during
from bgsd._base.runtime import thread_count
from bgsd._notebooks import shipped
from bgsd._notebooks.parameters import HEADING, is_among_notebooks
from bgsd._study.writing import write_text

# Imports make many objects and little garbage, so collecting it less often saves a tenth of a run.
# IPython collects at exit too, unless all is frozen first, and the last to register runs first.
_LAUNCH = (
    "import atexit, gc, sys; gc.set_threshold(200_000); "
    "sys.path = [folder for folder in sys.path if folder]; "  # IPython puts the notebook's folder back
    "from ipykernel.kernelapp import IPKernelApp; "
    "app = IPKernelApp.instance(); app.initialize(); atexit.register(gc.freeze); app.start()"
)


class NotebookError(Exception):
    """A notebook did not run to its end."""

    def __init__(self, message: str, *, is_bad_input: bool = False) -> None:
        super().__init__(message)
        self.is_bad_input = is_bad_input


def _kernel_manager(environment: dict[str, str]) -> type[AsyncKernelManager]:
    """Starts this environment's Python, whatever kernels are installed."""

    class Specs(KernelSpecManager):
        def get_kernel_spec(self, kernel_name: str) -> KernelSpec:
            launch = [sys.executable, "-c", _LAUNCH, "-f", "{connection_file}"]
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
    stem = stem.with_suffix("") if stem.suffix in (".py", ".ipynb") else stem
    paths = [path for path in (Path(f"{stem}.py"), Path(f"{stem}.ipynb")) if path.exists()]
    if not paths:
        raise InputError("notebook", str(stem), "is missing; `bgsd init .` restores it")
    try:
        notebooks = [jupytext.read(path) for path in paths]
    except (ValueError, nbformat.ValidationError) as error:
        raise InputError("notebook", str(stem), f"cannot be read: {error}") from None
    newest = max(range(len(paths)), key=lambda index: paths[index].stat().st_mtime)
    if _cells(notebooks[0]) != _cells(notebooks[-1]):
        warn(f"The two files of {stem} differ. Running the newer one, {paths[newest].name}.")
    return notebooks[newest]


def _assignment(name: str, value: Any) -> str:
    text = pprint.pformat(value, width=97 - len(name), compact=True, sort_dicts=False)
    return f"{name} = " + text.replace("\n", "\n" + " " * (len(name) + 3))


def _tidied(notebook: Any, shown: Mapping[str, Any]) -> Any:
    """Without what differs from run to run, or names this machine."""
    for cell in [c for c in notebook.cells if "injected-parameters" in c.metadata.tags]:
        cell.source = HEADING + "\n".join(_assignment(*item) for item in shown.items())
        if not shown:
            notebook.cells.remove(cell)
    count = 0
    for position, cell in enumerate(notebook.cells):
        cell.id = str(position)
        cell.metadata = {"tags": cell.metadata.tags} if cell.metadata.tags else {}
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
    shown: Mapping[str, Any] | None = None,
    figures: Mapping[str, Any] | None = None,
) -> Any:
    """The executed notebook, whose injected cell holds the values in ``shown``."""
    environment = {
        "BGSD_THREADS": str(threads),
        "OPENBLAS_NUM_THREADS": "1",
        "BGSD_SCHEDULER": scheduler or "",
        "BGSD_RUNS_NOTEBOOK": "1",
        "BGSD_FIGURES": json.dumps(figures or {}),
        "MATPLOTLIBRC": os.path.abspath(
            matplotlib.matplotlib_fname()
        ),  # which may lie in the caller's folder
    }
    logging.getLogger("papermill").setLevel(logging.ERROR)
    count = sum(cell.cell_type == "code" for cell in notebook.cells) + 1
    try:
        with during("Running", count, "cells") as cells:
            done = papermill.execute_notebook(
                notebook,
                None,
                parameters,
                kernel_name="python3",
                language="python",
                progress_bar=False,
                on_cell_executed=lambda **_: cells.advance(),
                resources={"metadata": {"path": str(folder)}},
                kernel_manager_class=_kernel_manager(environment),
            )
    except papermill.PapermillExecutionError as error:
        message = f"{error.ename}: {error.evalue}\nin the cell\n{error.source}"
        refusals = [InputError.__name__] + [kind.__name__ for kind in InputError.__subclasses__()]
        raise NotebookError(message, is_bad_input=error.ename in refusals) from None
    except RuntimeError as error:  # the kernel died
        raise NotebookError(str(error)) from None
    for cell in done.cells:
        failed = any(output.output_type == "error" for output in cell.get("outputs", ()))
        if failed or cell.metadata.papermill.status != "completed":
            raise NotebookError(f"it stopped early, in the cell\n{cell.source}")
        for output in cell.get("outputs", ()):
            for message in re.findall(r"DesignWarning: (.*)", output.get("text", "")):
                warn(message)
    return _tidied(done, shown or {})


def stop_kernels() -> None:
    """Those still running after a failure or Ctrl-C."""
    for kernel in psutil.Process().children():
        with suppress(psutil.NoSuchProcess):
            if _LAUNCH in kernel.cmdline():
                kernel.kill()


def names_in(folder: Path) -> list[str]:
    """A script counts as a notebook only if it is divided into cells."""
    scripts = [p for p in folder.glob("*.py") if re.search(rb"(?m)^# %%", p.read_bytes())]
    paths = [*folder.glob("*.ipynb"), *scripts]
    return sorted({path.stem for path in paths if not path.name.startswith(".")})


def notebook_folder(names: Sequence[str]) -> Path:
    """The working folder's own notebooks, if it has any of these, or else the package's."""
    here = Path() if is_among_notebooks() else Path("notebooks")
    is_own = any((here / f"{name}{end}").exists() for name in names for end in (".py", ".ipynb"))
    return (here if is_own else shipped.folder("notebooks")).resolve()


if __name__ == "__main__":  # for `run.py notebooks`: run these as they are, and keep their outputs
    for stem in map(Path, sys.argv[1:]):
        finished = execute(read_pair(stem), {}, stem.parent, thread_count())
        write_text(stem.with_suffix(".ipynb"), nbformat.writes(finished) + "\n")
