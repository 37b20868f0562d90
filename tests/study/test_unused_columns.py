"""Columns of the earlier trials that a meta-analysis passes over."""

import warnings

import pandas as pd
import pytest

import bgsd
from bgsd import Density, DesignWarning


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
