"""The notebook pairs, the runner and the scorecard. nbval checks the notebooks' outputs."""

import shutil
import subprocess
import sys

import jupytext
import pandas as pd
import pytest
from conftest import ROOT, command

from bgsd._presentation import scorecard
from bgsd._presentation.reproduce import NOTEBOOKS
from bgsd._presentation.tables import Table, as_latex, spreadsheet_safe


def contents(folder):
    return {p.relative_to(folder): p.read_bytes() for p in folder.rglob("*") if p.is_file()}


@pytest.fixture
def folder(tmp_path):
    assert command("init", tmp_path).returncode == 0
    return tmp_path


@pytest.mark.parametrize("name", [*NOTEBOOKS, "submission", "explorer"])
def test_the_pair_agrees_and_every_cell_ran(name):
    script, notebook = (jupytext.read(ROOT / f"notebooks/{name}.{end}") for end in ("py", "ipynb"))
    assert [c.source for c in script.cells] == [c.source for c in notebook.cells]
    assert all(c.execution_count for c in notebook.cells if c.cell_type == "code")


def test_a_changed_number_fails_nbval(folder):
    path = folder / "notebooks/prior_fitting.ipynb"
    path.write_text(path.read_text().replace("between 0.16 and", "between 0.17 and"))
    arguments = [sys.executable, "-m", "pytest", "--nbval", "--nbval-current-env", path]
    done = subprocess.run(arguments, cwd=folder, capture_output=True, text=True)
    assert "1 failed" in done.stdout


def test_another_trial_runs_through_every_notebook_without_the_paper(folder):
    done = command("reproduce", "--params", "params/small_trial.yaml", cwd=folder)
    assert done.returncode == 0, done.stderr
    assert not (folder / "figures/scorecard.csv").exists()
    table = pd.read_csv(folder / "figures/table_2_power.csv")
    assert set(table.method) == {"bgsd simulation", "bgsd exact"}
    assert table.expected_n.max() == pytest.approx(300)


def test_two_runs_give_the_same_bytes_and_a_failed_one_changes_nothing(folder):
    assert "28 of 28" in command("reproduce", "prior_fitting", cwd=folder).stdout
    first = contents(folder / "figures")
    shutil.rmtree(folder / "figures")
    command("reproduce", "prior_fitting", cwd=folder)
    assert contents(folder / "figures") == first
    script = folder / "notebooks/prior_fitting.py"
    original = script.read_text().replace("Mixtures by size", "Another caption")
    for ending in ("1 / 0", "import sys; sys.exit(0)"):
        script.write_text(f"{original}\n# %%\n{ending}\n")
        done = command("reproduce", "prior_fitting", cwd=folder)
        assert (done.returncode, ending in done.stderr) == (1, True)
        assert contents(folder / "figures") == first
    script.write_text(original.replace("fit.selected)\n", "7)\n"))
    command("init", folder)  # keeps the edit
    done = command("reproduce", "prior_fitting", cwd=folder)
    assert (done.returncode, "Disagrees: Section 3.3, components" in done.stdout) == (1, True)


@pytest.mark.parametrize(
    ("clean", "slip", "message"),
    [
        ("replicates: 100", "replicats: 100", "did you mean 'replicates'"),
        ("[0.90, 0.95, 0.99]", "[90, 95, 99]", "grid.efficacy.1 = 90"),
        ("-0.07]", "-0.7]", "calibration.effects"),
        ("effect: 0}", "effect: -0.01}", "study.scenarios"),
    ],
)
def test_a_slip_in_params_stops_the_run_before_it_starts(tmp_path, clean, slip, message):
    (tmp_path / "p.yaml").write_text((ROOT / "params/paper.yaml").read_text().replace(clean, slip))
    done = command("reproduce", "--params", "p.yaml", cwd=tmp_path)
    assert (done.returncode, "p.yaml, line" in done.stderr, message in done.stderr) == (
        2,
        True,
        True,
    )
    assert not (tmp_path / "figures").exists()


def test_the_tolerance_is_four_combined_errors_plus_rounding():
    edge = 2.30 + 4 * (2 * 0.015**2) ** 0.5 + 0.005
    assert scorecard.compare("2.30", edge - 1e-6, 0.015, 0, "")["agrees"]
    assert not scorecard.compare("2.30", edge + 1e-6, 0.015, 0, "")["agrees"]
    assert not scorecard.compare("2.30", float("nan"), 0.015, 0, "")["agrees"]


def test_users_text_stays_text_in_latex_and_spreadsheets():
    assert r"\textbackslash{}input\{x\} 5\%" in as_latex(Table("", ["a"], [[r"\input{x} 5%"]]))
    assert [spreadsheet_safe(cell) for cell in ("=1+1", -1.5)] == ["'=1+1", -1.5]
