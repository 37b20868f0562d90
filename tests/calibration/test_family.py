"""The paper's grid of thresholds, against an independent recursion."""

import numpy as np
import pytest
from helpers import ROOT

import bgsd


def test_the_papers_grid_selects_as_the_independent_recursion_does():
    study = bgsd.load(ROOT / "examples/binary.yaml")
    family = bgsd.feasible_family(
        study.design,
        study.scenarios[1],
        interim=[0.996, 0.997, 0.998, 0.999],
        final=np.arange(975, 984) / 1000,
        control_rates=[0.15, 0.2, 0.25, 0.3, 0.33, 0.36, 0.4, 0.45, 0.5],
        alpha=0.025,
        power=0.9,
    )
    assert family.select() == study.design
    leanest = family.select("expected_n")
    assert leanest == family.select("expected_duration")
    assert leanest.efficacy.groups[0][0].probability[-2:] == (0.997, 0.98)
    fresh = family.verify(leanest, trials=200_000)["H1"]
    assert fresh.expected_n == pytest.approx(2643, abs=0.5 + 4 * fresh.mc_se_expected_n)
