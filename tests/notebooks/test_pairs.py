"""Each notebook agrees with its script. nbval checks the notebooks' outputs."""

import subprocess
import sys

import jupytext
import pytest
from helpers import ROOT

from bgsd._notebooks.runner import names_in


@pytest.mark.parametrize("name", names_in(ROOT / "notebooks"))
def test_the_pair_agrees_and_every_cell_ran(name):
    script, notebook = (jupytext.read(ROOT / f"notebooks/{name}.{end}") for end in ("py", "ipynb"))
    assert [c.source for c in script.cells] == [c.source for c in notebook.cells]
    assert all(c.execution_count for c in notebook.cells if c.cell_type == "code")


def test_a_changed_number_fails_nbval(folder):
    path = folder / "notebooks/prior_fitting.ipynb"
    path.write_text(
        path.read_text("utf-8").replace("between 0.16 and", "between 0.17 and"), "utf-8"
    )
    arguments = [
        sys.executable,
        "-m",
        "pytest",
        "-p",
        "no:hypothesispytest",
        "-x",
        "--nbval",
        "--nbval-current-env",
        path,
    ]
    done = subprocess.run(arguments, cwd=folder, capture_output=True, errors="replace")
    assert "1 failed" in done.stdout
