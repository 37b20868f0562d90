"""Editing `study` is enough: each notebook runs another trial, or refuses it at the start."""

import re

import jupytext
import pytest
from helpers import ROOT
from small_trial import HOPED, NULL, OWN, SMALL, TARGETS

import bgsd
from bgsd._notebooks.params import Params
from bgsd.notebook import Run

EDITS = {
    "three scenarios in any order": {
        "scenarios": [
            HOPED | {"name": "target"},
            HOPED | {"effect": 0.12},
            NULL | {"name": "none"},
        ],
        "calibrate": OWN["calibrate"] | {"scenario": "target"},
    },
    "infeasible": {"calibrate": OWN["calibrate"] | {"power": 0.99}},
    "no futility, targets or null": {"futility": None, "calibrate": None, "scenarios": [HOPED]},
    "non-inferiority": {
        "looks": [300, 450, 600],
        "allocation": 1,
        "efficacy": [{"margin": -0.1, "probability": 0.99}],
        "futility": [{"margin": -0.1, "probability": 0.7}],
        "scenarios": [
            NULL | {"control": 0.8, "effect": -0.1},
            NULL | {"name": "H1", "control": 0.8},
        ],
        "calibrate": TARGETS | {"control_range": [0.7, 0.85]},
    },
    "predictive": {
        "endpoint": {"type": "binary", "effect": "odds_ratio", "better": "higher"},
        "looks": {"enrolled": [70, 100, 120], "with_outcome": [60, 90, 120]},
        "efficacy": [{"probability": [None, None, 0.98]}],
        "futility": None,
        "predictive": {"futility_below": 0.05, "stop_enrolment_above": 0.99},
        "scenarios": [NULL | {"effect": 1}, HOPED | {"effect": 4}],
    },
    "one arm": {
        "endpoint": OWN["endpoint"] | {"goal": 0.3},
        "looks": [20, 40, 60],
        "allocation": None,
        "scenarios": [{"name": "H0", "treatment": 0.3}, {"name": "H1", "treatment": 0.52}],
        "calibrate": TARGETS,
    },
    "normal": {
        "endpoint": {"type": "normal", "better": "higher", "sd": 10},
        "scenarios": [NULL | {"control": 20}, HOPED | {"control": 20, "effect": 4.5}],
        "calibrate": TARGETS | {"control_range": [18, 22]},
    },
    "estimate": {
        "endpoint": {"type": "estimate", "effect": "odds_ratio", "better": "higher"},
        "looks": {"information": [12.5, 25.5]},
        "allocation": None,
        "efficacy": [{"probability": 0.99}],
        "futility": [{"probability": 0.7}],
        "scenarios": [{"name": "H1", "effect": 1.9}],
        "calibrate": TARGETS,
    },
    "survival": {
        "endpoint": {"type": "survival", "model": "cox", "better": "lower"},
        "looks": {"events": [40, 80]},
        "allocation": 1,
        "efficacy": [{"probability": 0.99}],
        "futility": [{"probability": 0.7}],
        "scenarios": [
            {"name": "H0", "control_median": 6, "treatment_median": 6},
            {"name": "H1", "control_median": 6, "treatment_median": 13},
        ],
        "calibrate": TARGETS,
        "timeline": {"unit": "months", "recruitment_rate": 20},
    },
}
FOR_ANY = ["your_trial", "adrenal_benchmark", "grid_sweep", "calibration", "mc_budget"]
FOR_BINARY = ["start_here", "prior_fitting", "diagnostics"]
REFUSED = {
    **{(name, "one arm"): "endpoint.goal" for name in FOR_BINARY},
    **{
        (name, edit): "endpoint.type"
        for name in FOR_BINARY
        for edit in ("normal", "estimate", "survival")
    },
    ("calibration", "no futility, targets or null"): "calibrate",
}


def study_of(edit):
    return {key: value for key, value in (OWN | EDITS[edit]).items() if value is not None}


@pytest.fixture
def run_notebook(capsys, monkeypatch):
    """In this process, with some parameters changed. Figures are made but not drawn."""
    monkeypatch.chdir(ROOT)

    def run(name, **changes):
        names = {}
        for cell in jupytext.read(ROOT / f"notebooks/{name}.py").cells:
            if cell.cell_type == "code":
                exec(cell.source, names)
            if "parameters" in cell.metadata.get("tags", ()):
                names |= {key: names[key] | SMALL[key] for key in SMALL.keys() & names} | changes
        return names, " ".join(capsys.readouterr().out.replace("\\n", " ").split())

    return run


@pytest.mark.filterwarnings("ignore::bgsd.DesignWarning")
@pytest.mark.parametrize("edit", EDITS)
@pytest.mark.parametrize("name", FOR_ANY + FOR_BINARY)
def test_a_notebook_runs_another_trial_or_refuses_it(run_notebook, name, edit):
    changes = {"study": study_of(edit), "trials": 2000}
    if key := REFUSED.get((name, edit)):
        with pytest.raises(bgsd.InputError, match=f"study.{key}.*For this study, use [a-z]+_"):
            run_notebook(name, **changes)
        return
    names, said = run_notebook(name, **changes)
    assert not re.search(r"ADRENAL|rate 0\.33|\bnan\b|\bNone\b(?! of)|\[\d", said)
    (null,) = bgsd.evaluate(names["run"].study.design, names["run"].null, trials=100)
    assert null.effect == pytest.approx(names["run"].null_effect)
    if name == "start_here":  # the hand calculation has its own grid, and its own random numbers
        below = names["below"]
        assert names["by_hand"] == pytest.approx(1 - below, abs=1e-3)
        assert abs(names["claimed"].mean() - names["exact"].efficacy) < 4 * names["error"]
    if name == "calibration":
        assert ("No pair is feasible" in said) == (edit == "infeasible")
    if name == "your_trial":
        assert len(re.findall(r"It has \d+ looks? and", said)) == 1
        if edit not in ("no futility, targets or null", "estimate"):
            assert " enrol" in said


@pytest.mark.filterwarnings("error::bgsd.DesignWarning")
def test_the_predictive_notebook_takes_benefit_from_the_rates(run_notebook):
    names, _ = run_notebook(
        "predictive", control_rate=0.3, hoped_rate=0.5, patients=300, follow_up=8
    )
    posterior = names["parting"].probability[::2]
    assert names["endpoint"].better == "higher" and posterior.between(0.8, 0.95).all()


def test_settings_follow_from_the_study():
    sections = {key: {} for key in SMALL}
    own = Params({"study": study_of("non-inferiority"), "trials": 5000, **sections}).settings
    assert own.calibration.control_rates[0] == 0.7 and own.calibration.control_rates[-1] == 0.85
    assert own.calibration.effects == [-0.04, -0.02, 0, 0.02, 0.04]
    assert own.grid.second_criterion.margin == 0 and own.mc_budget.trials == [500, 5000]
    assert own.prior_fitting.density.density().quantile(0.5) == pytest.approx(0.8, abs=1e-6)


@pytest.mark.parametrize(
    ("section", "given"),
    [
        ("calibration", {"control_rates": [0.15, 0.33, 0.5]}),
        ("calibration", {"effects": [-0.05, -0.03]}),
        ("grid", {"second_criterion": {"margin": -0.05}}),
        ("prior_fitting", {"density": {"family": "logit_normal", "mean": 2, "sd": 0.5}}),
    ],
)
def test_a_setting_that_contradicts_the_study_is_questioned(section, given):
    with pytest.warns(bgsd.DesignWarning, match=f"{section}.{next(iter(given))}.*Is that meant"):
        Run("any", study=OWN, **{section: given})
