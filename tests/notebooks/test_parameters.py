"""Parameters mean the same, and are checked, however they reach a notebook."""

import subprocess
import sys

import jupytext
import pandas as pd
import pytest
from helpers import ROOT
from papermill.iorw import read_yaml_file

import bgsd
from bgsd._notebooks import parameters
from bgsd._notebooks.params import Params
from bgsd._notebooks.settings import KEYS
from bgsd._paper.reproduce import PAPER
from bgsd.notebook import Run, find_study

SMALL = ROOT / "params/small_trial.yaml"


@pytest.mark.parametrize("name", [*PAPER, "start_here", "exact_design"])
def test_the_defaults_are_the_papers(name):
    cell = parameters.defaults_of(jupytext.read(ROOT / f"notebooks/{name}.py"))
    values = {key: cell[key] for key in KEYS if key in cell}
    assert {"study", "seed"} <= values.keys() and cell["params"] is cell["out"] is None
    paper = Params(ROOT / "params/paper.yaml").values
    assert Params(values).values == {key: paper[key] for key in values}


@pytest.mark.parametrize("path", sorted(ROOT.glob("params/*.yaml")), ids=lambda path: path.name)
def test_papermill_reads_the_shipped_params_as_we_do(path):
    ours = Params(path)
    assert Params(read_yaml_file(str(path))).values == ours.values
    assert Params(ours.values).study == ours.study


@pytest.mark.parametrize("ratio", ["2:1", "1:1", "3:2", "1:1.5"])
def test_a_misread_allocation_is_questioned(write, ratio):
    path = write(SMALL.read_text("utf-8").replace('"2:1"', ratio))
    values = read_yaml_file(str(path))
    for attempt in (lambda: Run("any", **values), lambda: find_study(values["study"])):
        with pytest.raises(bgsd.InputError, match=f'write "{ratio}" in quotes'):
            attempt()
    assert Run("any", path, quiet=True).study.design.allocation < 3


def test_what_papermill_passes_outranks_a_file_which_outranks_the_cell(monkeypatch):
    monkeypatch.setattr("bgsd._paper.run.injected", lambda: {"trials": 700})
    run = Run("any", SMALL, trials=700, seed=99)
    assert (run.params.trials, run.params.seed) == (700, 1)
    with pytest.raises(bgsd.InputError, match="seed = -1"):
        Run("any", seed=-1)


def test_plain_papermill(folder):
    def papermill(*arguments):
        line = ["notebooks/adrenal_benchmark.ipynb", "out.ipynb", *arguments]
        options = {"cwd": folder, "capture_output": True, "errors": "replace"}
        return subprocess.run([sys.executable, "-m", "papermill", *line], **options)

    done = papermill("-f", "params/small_trial.yaml", "-p", "trials", "2000", "-p", "out", "mine")
    assert done.returncode == 0, done.stderr
    table = pd.read_csv(folder / "mine/table_2_power.csv")
    study = Params(SMALL).study
    (own,) = bgsd.evaluate(study.design, study.scenarios[1], method="simulation", trials=2000)
    row = table.query("looks == 2 and trials == 2000")
    assert row.percent.tolist() == [pytest.approx(100 * own.efficacy)]
    done = papermill("-p", "trails", "2000")
    assert done.returncode and "did you mean 'trials'" in done.stderr


@pytest.mark.parametrize("start", [".", "notebooks"])
@pytest.mark.parametrize("path", ["examples/binary.yaml", "../examples/binary.yaml"])
def test_a_path_is_found_from_either_folder(monkeypatch, start, path):
    monkeypatch.chdir(ROOT / start)
    assert find_study(path).samefile(ROOT / "examples/binary.yaml")


@pytest.mark.parametrize("place", [".", "params"])
def test_a_params_file_may_name_a_study_file(tmp_path, monkeypatch, place):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "params").mkdir()
    (path := tmp_path / "params/mine.yaml").write_text("study: calibrated.yaml", "utf-8")
    with pytest.raises(bgsd.InputError, match="mine.yaml, line 1.*calibrated.yaml"):
        Params(path)
    (study := bgsd.load(ROOT / "examples/monitoring.yaml")).save(f"{place}/calibrated.yaml")
    assert Params(Params(path).values).study == Run("any", path).study == study
    study.save("calibrated.yaml" if place == "params" else "params/calibrated.yaml")
    with pytest.raises(bgsd.InputError, match="could be"):
        Params(path)


def test_only_another_assumption_takes_the_published_rows_away(capsys):
    paper = Params(ROOT / "params/paper.yaml").values
    assert Run("any", study=paper["study"], trials=2000, mc_budget={}).published("Table 1")
    other = Run("any", study=paper["study"] | {"allocation": 2}, trials=2000, mc_budget={})
    assert not other.published("Table 1") and "study.allocation" in capsys.readouterr().out
    assert not Run("any", study=paper["study"], grid={"efficacy": [0.99, 0.9]}).is_paper
    assert "grid.efficacy" in capsys.readouterr().out


def test_settings_are_sorted_and_the_studys_own_density_is_the_one_fitted():
    prior = {"family": "logit_normal", "mean": -0.5, "sd": 0.7}
    study = Params(ROOT / "params/paper.yaml").values["study"] | {"prior": prior}
    run = Run("any", study=study, grid={"efficacy": [0.99, 0.9]}, prior_fitting={})
    assert run.params.grid.efficacy == [0.9, 0.99]
    assert run.params.prior_fitting.density.density() == bgsd.Density(**prior)
