"""Columns that are passed over, in the earlier trials of a meta-analysis or in a trial's data."""

import warnings

import pandas as pd
import pytest

import bgsd
from bgsd import Density, DesignWarning
from bgsd._study.data.arms import read_data


def analysed(trials):
    return bgsd.meta_analysis(
        bgsd.Normal(better="lower", sd=10),
        trials,
        mean=Density("normal", mean=50, sd=20),
        heterogeneity=Density("half_normal", sd=5),
    )


@pytest.mark.parametrize("read", [str, pd.read_csv])
def test_an_sd_under_another_name_is_not_dropped_in_silence(read, tmp_path):
    (path := tmp_path / "trials.csv").write_text(
        "n,mean,stdev,Year\n50,50,30,2001\n40,55,28,2009\n"
    )
    with pytest.warns(DesignWarning, match="columns, stdev is not used"):
        assert "stdev is not used" in analysed(read(path)).notes[0]
    path.write_text(path.read_text().replace("stdev", "sd"))
    with warnings.catch_warnings(action="error"):
        assert analysed(read(path)).notes == ()


def test_a_saved_study_still_says_so(tmp_path):
    (path := tmp_path / "trials.csv").write_text("n,mean,stdev\n50,50,30\n")
    model = {
        "trials": str(path),
        "mean": {"family": "normal", "mean": 50, "sd": 20},
        "heterogeneity": {"family": "half_normal", "sd": 5},
    }
    keys = {
        "endpoint": {"type": "normal", "sd": 10, "better": "lower"},
        "prior": {"control": {"meta_analysis": model}, "treatment": "flat"},
        "looks": [20],
        "efficacy": [{"probability": 0.975}],
        "scenarios": [{"name": "H0", "control": 50, "effect": 0}],
    }
    with pytest.warns(DesignWarning, match="stdev is not used"):
        bgsd.load(keys).save(tmp_path / "saved.yaml")
    saved = bgsd.load(tmp_path / "saved.yaml")
    assert "stdev is not used" in " ".join(str(saved.design).split())


BINARY, RATIO = bgsd.Binary(better="lower"), bgsd.Estimate(better="lower", effect="ratio")
ROWS = {"arm": ["control", "treatment"], "outcome": [1, 0], "age": 50}


@pytest.mark.parametrize(
    ("endpoint", "data", "options", "unused"),
    [
        (BINARY, ROWS, {}, []),
        (BINARY, ROWS | {"SD": 2, "time": 3}, {}, ["SD", "time"]),
        (BINARY, ROWS | {"time": 3}, {"where": {"TIME": 3}}, []),
        (BINARY, ROWS | {"died": 1}, {"columns": {"outcome": "died"}}, ["outcome"]),
        (BINARY, ROWS, {"columns": {"exposure": "age"}}, ["age"]),
        (BINARY, ROWS | {"pending": "query"}, {}, ["pending"]),
        (RATIO, [{"ratio": 0.7, "se": 0.1, "n": 9, "sd": 2}], {}, ["sd"]),
    ],
)
def test_a_known_column_that_is_not_used_is_named(endpoint, data, options, unused):
    account = read_data(endpoint, data, bgsd.DataOptions(**options)).account.to_dict()
    assert account["unused_columns"] == unused and len(account["notes"]) == bool(unused)
    assert all(repr(name) in account["notes"][0] for name in unused)
