"""Sets up an environment in .venv, and runs one of the project's tasks in it.

    python run.py reproduce    every table and figure of the paper, into figures/
    python run.py test         the tests, on every core
    python run.py quick        some tests of every floor, in under a minute
    python run.py lab          the notebooks in JupyterLab, at start_here
    python run.py lint         the checks of style, types, imports and docstrings
    python run.py bench        the benchmark
    python run.py notebooks    refresh the outputs that are committed with the notebooks

Further arguments go to the task's last command, as in `python run.py test -k survival`.
"""

import hashlib
import os
import shutil
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parent
VENV = ROOT / ".venv"
SCRIPTS = VENV / ("Scripts" if os.name == "nt" else "bin")


def run(line: str, *extra: str) -> None:
    """Run one of the environment's programs, and end with its status if it fails."""
    program, *arguments = line.split()
    path = os.pathsep.join([str(SCRIPTS), os.environ.get("PATH", "")])
    command = [str(SCRIPTS / program), *arguments, *extra]
    if status := subprocess.call(command, cwd=ROOT, env=dict(os.environ, PATH=path)):
        sys.exit(status)


def set_up(extras: set[str]) -> None:
    """Install the pinned packages with these extras, unless this folder already has them."""
    inputs = [(ROOT / name).read_bytes() for name in ("pyproject.toml", "constraints.txt")]
    wanted = hashlib.sha256(b"".join([bytes(ROOT), *inputs])).hexdigest()
    ready, is_usable = VENV / ".ready", shutil.which("python", path=str(SCRIPTS))
    noted = ready.read_text(encoding="utf-8").split() if is_usable and ready.exists() else []
    if noted[:1] == [wanted]:
        if extras <= set(noted):
            return
        extras = extras | set(noted[1:])
    if sys.version_info < (3, 11):  # noqa: UP036
        sys.exit(f"bgsd needs Python 3.11 or later, and this is {sys.version.split()[0]}.")
    print("Installing the packages into .venv. The first time takes a few minutes.", flush=True)
    is_whole = is_usable and shutil.which("pip", path=str(SCRIPTS))
    if not is_whole and subprocess.call([sys.executable, "-m", "venv", str(VENV)]):
        sys.exit("Python could not make the environment .venv.")
    project = f".[{','.join(sorted(extras))}]" if extras else "."
    # pip names each package as it comes, which shows a person that it is at work.
    run(f"python -m pip install --constraint constraints.txt --editable {project}")
    ready.write_text(" ".join([wanted, *sorted(extras)]), encoding="utf-8")


def refresh_paper() -> None:
    run("python -m bgsd reproduce")
    run("python -m bgsd reproduce exact_design other_endpoints borrowing predictive")
    for notebook in ROOT.glob("figures/notebooks/*.ipynb"):
        shutil.copy(notebook, ROOT / "notebooks")


# These save nothing.
AS_THEY_ARE = ("start_here", "your_trial", "own_model", "submission", "monitoring", "explorer")
TASKS = {
    "reproduce": ["python -m bgsd reproduce"],
    "test": ["pytest --numprocesses auto"],
    "quick": ["pytest @tests/quick.txt"],
    "lab": ["jupyter lab --LabApp.default_url=/lab/tree/notebooks/start_here.ipynb"],
    "lint": [
        "ruff check .",
        "ruff format --check .",
        "mypy",
        "lint-imports",
        "python tests/docs/docstrings.py",
    ],
    "bench": ["python benchmarks/run.py"],
    "notebooks": [
        "python -m bgsd._notebooks.runner " + " ".join(f"notebooks/{name}" for name in AS_THEY_ARE)
    ],
}
# The checks need every extra: they start JupyterLab and a cluster, and read their types.
EXTRAS = {"lab": {"lab"}, **{task: {"dask", "lab", "test"} for task in ("test", "quick", "lint")}}


def main(task: str = "", *extra: str) -> None:
    if task not in TASKS:
        print(__doc__)
        sys.exit(0 if task in ("", "-h", "--help") else f"There is no task {task!r}.")
    set_up(EXTRAS.get(task, set()))
    if task == "notebooks":
        refresh_paper()
    *first, last = TASKS[task]
    for line in first:
        run(line)
    run(last, *extra)


if __name__ == "__main__":
    try:
        main(*sys.argv[1:])
    except KeyboardInterrupt:
        sys.exit(130)
