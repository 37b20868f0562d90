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
