"""Cells are run again, interrupted and edited. What is shown and saved is still true of what was run."""

import signal
import sys
import warnings
from pathlib import Path

import jupytext
import numba.core.event
import pandas as pd
import pytest
from helpers import ROOT, contents
from IPython.core.interactiveshell import InteractiveShell
from small_trial import OWN, SMALL

import bgsd
from bgsd import plots
from bgsd._base.runtime import kernel
from bgsd.notebook import MonitoringReport, Run

pytestmark = pytest.mark.filterwarnings("ignore::bgsd.DesignWarning")


class Notebook:
    """A shipped notebook in an IPython shell."""

    def __init__(self, shell, capsys, name):
        cells = jupytext.read(ROOT / f"notebooks/{name}.py").cells
        self.first, *self.cells = (own for own in cells if own.cell_type == "code")
        self.shell, self.names, self.capsys = shell, shell.user_ns, capsys
        self.run(self.first)
        self.names |= {key: self.names[key] | SMALL[key] for key in SMALL.keys() & self.names}

    def run(self, cell):
        self.error = self.shell.run_cell(cell.source, store_history=True).error_in_exec
        said = " ".join(self.capsys.readouterr().out.split())
        return said.partition(": ")[2] if said.startswith("Out[") else said

    def run_all(self, cells=None, **changes):
        self.names |= changes
        said = []
        for cell in self.cells[cells or slice(None)]:
            said.append(self.run(cell))
            if self.error:
                break
        return said


@pytest.fixture
def opened(capsys, monkeypatch, tmp_path):
    monkeypatch.chdir(ROOT)
    monkeypatch.setenv("IPYTHONDIR", str(tmp_path / ".ipython"))
    monkeypatch.setattr("warnings.formatwarning", warnings.formatwarning)
    monkeypatch.setattr("warnings.showwarning", warnings.showwarning)
    monkeypatch.setitem(sys.modules, "__main__", sys.modules["__main__"])
    shell = InteractiveShell.instance(colors="nocolor")
    shell.display_formatter.active_types = ["text/plain"]
    yield lambda name: Notebook(shell, capsys, name)
    shell.cleanup()
    InteractiveShell.clear_instance()


OF_A_STUDY = {"study": OWN, "trials": 2000}
QUICK = {
    **dict.fromkeys(["adrenal_benchmark", "calibration", "diagnostics", "grid_sweep"], OF_A_STUDY),
    **dict.fromkeys(["mc_budget", "prior_fitting", "start_here", "exact_design"], OF_A_STUDY),
    "other_endpoints": {"simulations": 4000, "regressions": 1000},
    "predictive": {"control_rate": 0.3, "hoped_rate": 0.5, "patients": 300, "follow_up": 8},
    **dict.fromkeys(["borrowing", "monitoring", "your_trial", "scorecard"], {}),
}


@pytest.mark.parametrize("name", QUICK)
def test_every_cell_can_be_run_again_in_any_order(opened, name):
    notebook = opened(name)
    first = notebook.run_all(**QUICK[name])
    assert notebook.error is None and first[-1].startswith(
        ("Nothing was saved", "Nothing was written")
    )
    for cell, said in reversed(list(zip(notebook.cells, first, strict=True))[1:]):
        again = notebook.run(cell)
        assert notebook.error is None, cell.source
        assert again == said or "nbval-ignore-output" in cell.metadata.get("tags", ()), cell.source


def test_old_numbers_never_get_a_new_caption(opened):
    notebook = opened("adrenal_benchmark")
    notebook.run_all(**OF_A_STUDY)
    notebook.run_all(slice(2), study=OWN | {"scenarios": [OWN["scenarios"][1] | {"control": 0.35}]})
    (said,) = notebook.run_all(slice(3, 4))  # as if the long cell had been interrupted
    assert said.startswith("InputError: found.stated: has not been computed")


def test_a_notebooks_files_are_replaced_together(opened, tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))
    monkeypatch.setenv("USERPROFILE", str(tmp_path))
    notebook, out = opened("calibration"), tmp_path / "saved"
    assert notebook.run_all(**OF_A_STUDY, out="~/saved")[-1].endswith(f"in {out.resolve()}.")
    (out / "mine.txt").write_text("mine")
    before, strict = contents(out), OWN["calibrate"] | {"alpha": 0.0125, "power": 0.975}
    said = notebook.run_all(slice(-1), study=OWN | {"calibrate": strict})
    assert "at most 1.25%" in said[2] and "at least 97.5%" in said[2]
    assert "table_s3_frontier.csv" in before and contents(out) == before
    notebook.run_all(slice(-1, None))
    assert {Path(name).stem for name in contents(out)} == {
        "figure_2_feasible_family",
        "calibration",
        "mine",
    }


def test_a_notebook_with_no_last_cell_saves_as_it_goes(tmp_path):
    for name in ("old", "new"):
        Run("mine", out=tmp_path).table(name, pd.DataFrame({"a": [1]}), "Mine")
        assert [path.name for path in tmp_path.glob("*.csv")] == [f"{name}.csv"]


def test_a_gallery_never_outlives_its_figures(tmp_path):
    for name in ("README.md", "tables_and_figures.pdf", "scorecard.csv"):
        (tmp_path / name).write_bytes((ROOT / "figures" / name).read_bytes())
    Run("mine", out=tmp_path).finish()
    assert list(contents(tmp_path)) == ["results/mine.json"]


def test_a_section_of_a_report_replaces_itself(tmp_path):
    examples = ROOT / "examples"
    report = MonitoringReport(
        examples / "monitoring.yaml", [examples / "monitoring_look_1.csv"], tmp_path
    )
    for name in ("decision", "looks"):
        report.section(name)
    before = contents(tmp_path)
    report.section("decision")
    assert contents(tmp_path) == before


def with_rates(notebook, control, treatment, **targets):
    study = notebook.names["study"]
    scenarios = [{"name": "H1", "control": control, "treatment": treatment}]
    return study | {"scenarios": scenarios, "calibrate": study["calibrate"] | targets}


def test_your_trial_gives_the_size_first_and_saves_only_what_meets_the_targets(opened, tmp_path):
    notebook, out = opened("your_trial"), tmp_path / "mine"
    said = notebook.run_all(study=with_rates(notebook, 0.6, 0.8, power=0.9), out=out)
    design = bgsd.load(out / "study.yaml").design
    control, treated = design.arm_sizes[-1]
    enrolled = -(-10 * control // 9) - (-10 * treated // 9)
    assert said[1].startswith(f"The trial needs at most {control + treated} patients")
    assert (
        f"({control} control, {treated} treatment). With 10% dropout, the number to enrol is {enrolled} "
        in said[1]
    )
    assert 0.9 <= bgsd.evaluate(design, bgsd.Scenario("H1", 0.6, 0.8))[0].efficacy < 0.91
    before = contents(out)
    said = notebook.run_all(study=with_rates(notebook, 0.6, 0.7, objective="expected_n"))
    assert said[1].startswith("The targets CANNOT be met") and "has another size" in said[1]
    assert said[-1].startswith("Nothing was written") and "pack/report.pdf" in before
    study = {key: own for key, own in notebook.names["study"].items() if key != "calibrate"}
    assert notebook.run_all(study=study)[-1].startswith("Nothing was written")
    assert contents(out) == before


@pytest.mark.parametrize(
    ("name", "slip"),
    [
        ("your_trial", {"study": OWN | {"futilty": 0.9}}),
        (
            "your_trial",
            {"study": OWN | {"scenarios": [{"name": "H1", "control": 40, "treatment": 50}]}},
        ),
        ("diagnostics", {"diagnostics": {"nodes": [128]}}),
        ("predictive", {"responders": 25}),
        ("predictive", {"control_rate": 33}),
        ("predictive", {"per_day": -1}),
        ("borrowing", {"effect": 25}),
        ("borrowing", {"robust_weight": 20}),
        ("monitoring", {"data": ["absent.csv"]}),
    ],
)
def test_a_slip_shows_its_message_alone(opened, name, slip):
    notebook = opened(name)
    said = notebook.run_all(**slip)[-1]
    assert isinstance(notebook.error, bgsd.InputError)
    assert said == " ".join(f"InputError: {notebook.error}".split())


def test_a_fault_of_ours_keeps_its_traceback(opened, monkeypatch):
    monkeypatch.setattr(bgsd.Study, "calibrate", lambda *_, **__: 1 / 0)
    assert "Traceback" in opened("your_trial").run_all()[-1]


def test_an_interrupt_waits_for_the_compiler():
    class Interrupting(numba.core.event.Listener):
        def on_start(self, event):
            signal.raise_signal(signal.SIGINT)

        def on_end(self, event):
            pass

    names = {}
    exec("def double(x): return 2 * x", names)  # with no file, so that it is never cached
    double = kernel(names["double"])
    with numba.core.event.install_listener("numba:compile", Interrupting()):
        pytest.raises(KeyboardInterrupt, double, 1)
    assert len(double.signatures) == 1 and double(2) == 4


def test_a_grid_that_lacks_a_combination_leaves_its_panel_blank():
    table = pd.DataFrame(
        {"a": [1, 2, 2], "b": [2, 1, 2], "rule": list("xyx"), "looks": 1, "y": [12, 21, 22]}
    )
    panels = plots.grid(table, "y", rows="a", columns="b", lines="rule", label="y").axes
    assert [[line.get_ydata()[0] for line in own.lines] for own in panels] == [[], [12], [21], [22]]
    assert (
        panels[1].lines[0].get_color()
        == panels[3].lines[0].get_color()
        != panels[2].lines[0].get_color()
    )
