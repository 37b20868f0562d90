"""Real data in other units, other codings or other amounts than the study planned."""

import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from helpers import ROOT, command

import bgsd
from bgsd import DesignWarning, InputError

SURVIVAL = ROOT / "examples/survival_exponential.yaml"


def patients(events=50, months=7.0):
    event = np.arange(170) < events
    return pd.DataFrame({"arm": ["control", "treatment"] * 85, "time": months, "event": 1 * event})


def test_a_censoring_column_is_the_events_turned_round(tmp_path):
    data = patients(months=2.0)
    reasons = 1 + np.arange(170) % 3
    data.assign(CNSR=reasons * (1 - data.pop("event"))).to_csv(tmp_path / "d.csv")
    expected = bgsd.load(SURVIVAL).analyse(patients(months=2.0), 1).to_dict()
    arguments = ("analyse", SURVIVAL, tmp_path / "d.csv", "--look", 1, "--json")
    done = command(*arguments, "--censor-column", "CNSR")
    assert json.loads(done.stdout) | {"data": expected["data"]} == expected
    warned = [line.removeprefix("Warning: ") for line in done.stderr.splitlines()]
    assert sorted(warned) == sorted(expected["notes"])
    assert "--censor-column" in command(*arguments, "--event-column", "CNSR").stderr
    with pytest.raises(InputError, match="not both"):
        bgsd.load(SURVIVAL).analyse(data, 1, columns={"event": "a", "censor": "b"})


def test_days_in_a_study_in_months_are_refused():
    with pytest.raises(InputError, match="hazard at 0.0049, where the study has 0.136"):
        bgsd.load(SURVIVAL).analyse(patients(months=60.0), 1)


def test_outcomes_on_another_scale_than_the_planned_sd_are_refused():
    data = {"arm": ["control", "treatment"] * 45, "outcome": np.arange(90) % 3}
    with pytest.raises(InputError, match="SD at 0.826, where the study has 13"):
        bgsd.load(ROOT / "examples/normal.yaml").analyse(data, 1)


@pytest.mark.usefixtures("quick_analyses")
def test_only_a_look_far_from_the_plan_gets_a_warning(recwarn):
    study = replace(bgsd.load(SURVIVAL), targets=None)
    data = patients(55, 2.0).groupby("arm").sum().set_axis(["exposure", "events"], axis=1)
    assert "where the plan had 50" in " ".join(study.analyse(data, 1).notes)
    assert not recwarn
    with pytest.warns(DesignWarning, match="So far from the plan"):
        study.analyse(patients(68, 2.0), 1)


def test_yes_and_no_are_counts_of_one_and_none():
    study = bgsd.load(ROOT / "examples/count.yaml")
    data = pd.DataFrame({"arm": ["control", "treatment"] * 1270, "exposure": 1, "outcome": 0})
    data.loc[:30, "outcome"] = 1
    worded = data.assign(outcome=data.outcome.map({0: "N", 1: "Y"}))
    assert study.analyse(worded, 1).to_dict() == study.analyse(data, 1).to_dict()
