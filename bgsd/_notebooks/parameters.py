"""A notebook's parameters: what its cell says, what papermill injected, and the files they name."""

import ast
import numbers
import os
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from bgsd._base import checks as check
from bgsd._base.checks import InputError
from bgsd._notebooks.settings import KEYS
from bgsd._study.reading import word
from bgsd._study.writing import typed_path

HEADING = "# Parameters\n"  # with which papermill starts the cell that it injects


def _assigned(source: str) -> dict[str, Any]:
    """The names that a cell sets, with each one's value if it is written out, or else ``...``."""
    values: dict[str, Any] = {}
    with suppress(SyntaxError):
        for line in ast.parse(source).body:
            match line:
                case ast.Assign([ast.Name(name)], value) | ast.AnnAssign(ast.Name(name), _, value):
                    values[name] = ...
                    with suppress(ValueError):
                        values[name] = ast.literal_eval(value or "...")
    return values


def defaults_of(notebook: Any) -> dict[str, Any]:
    cells = [cell for cell in notebook.cells if "parameters" in cell.metadata.get("tags", ())]
    return _assigned(cells[0].source) if cells else {}


def injected() -> dict[str, Any]:
    """What papermill set in the running notebook. It only warns of a misspelt name; this refuses."""
    from IPython import get_ipython

    names = getattr(get_ipython(), "user_ns", {})
    history = list(names.get("In", ()))
    for before, cell in reversed(list(zip(history, history[1:], strict=False))):
        if cell.startswith(HEADING) and (known := _assigned(before)):
            for name in _assigned(cell).keys() - {"version", "figures"}:
                check.choice("parameter", name, dict.fromkeys([*known, *KEYS]))
            return {name: names[name] for name in _assigned(cell)}
    return {}


def is_run_by_a_command() -> bool:
    """Whether one of bgsd's commands runs this notebook, and will move its files in afterwards."""
    return bool(os.environ.get("BGSD_RUNS_NOTEBOOK"))


def is_among_notebooks() -> bool:
    """Whether the working folder is a project's ``notebooks``, and not a project of that name."""
    return Path.cwd().name == "notebooks" and not Path("notebooks").is_dir()


def find(path: str | os.PathLike[str]) -> Path:
    """A notebook starts in its own folder or in the project's, so a path may be from either."""
    path = typed_path(path)
    places = [Path(), Path("..") if is_among_notebooks() else Path("notebooks")]
    return next((place / path for place in places if (place / path).exists()), path)


def check_allocation(study: Any) -> None:
    """Papermill reads an unquoted 2:1 in base 60, so it arrives as 121."""
    for key, value in study.items() if isinstance(study, Mapping) else ():
        if word(str(key)) == "allocation" and isinstance(value, numbers.Real):
            treated, control = divmod(float(value), 60)
            if treated >= 1 and control > 0:
                problem = (
                    f'is how papermill misreads {treated:g}:{control:g}; write "{treated:g}:'
                    f'{control:g}" in quotes, or "{value}:1" if so many are treated for each control'
                )
                raise InputError("study.allocation", value, problem)


def find_study(study: str | os.PathLike[str] | Mapping[str, Any]) -> Path | Mapping[str, Any]:
    """A notebook's ``study`` parameter, as `bgsd.load` takes it.

    Under papermill, a misspelt parameter and a misread allocation are refused.

    Parameters
    ----------
    study : str, path-like or dict
        A study file's keys, or its path from the project's folder or from its ``notebooks``.

    Returns
    -------
    pathlib.Path or dict
        The file, or the keys.

    Examples
    --------
    >>> from bgsd.notebook import find_study
    >>> find_study("examples/binary.yaml").name
    'binary.yaml'
    """
    injected()
    if isinstance(study, Mapping):
        check_allocation(study)
        return study
    if not isinstance(study, str | os.PathLike):
        raise InputError("study", study, "must be the path of a study file, or its keys")
    return find(study)
