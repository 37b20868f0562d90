"""The check of bgsd's posteriors by an independent quadrature."""

import pytest
from helpers import ROOT

import bgsd
from bgsd import Binary, Criterion, Design, Scenario


@pytest.mark.parametrize("name", ["borrowing", "normal", "normal_unknown_sd", "count", "survival"])
def test_the_independent_quadrature_converges_on_bgsds(name):
    study = bgsd.load(ROOT / f"examples/{name}.yaml")
    gaps = (
        bgsd.quadrature_check(study.design, study.scenarios[0], [6, 128])
        .groupby("nodes")
        .difference.max()
    )
    assert gaps[128] < 1e-7 and gaps[6] > 1e-5


def test_the_check_exposes_the_papers_fixed_rule_in_a_large_trial():
    design = Design(Binary(better="lower", nodes=32), [40_000], efficacy=Criterion(0.975))
    assert bgsd.quadrature_check(design, Scenario("s", 0.3, 0.3)).difference.min() > 0.01


def test_the_quadrature_check_raises_no_false_alarm_under_tiny_shapes():
    prior = bgsd.BetaPrior(0.001, 0.001)
    design = Design(Binary(better="lower"), [40], efficacy=Criterion(0.98), prior=prior)
    gaps = [
        bgsd.quadrature_check(design, Scenario("s", rate, rate), [512]).difference[0]
        for rate in (0.001, 0.05, 0.999)
    ]
    assert not any(gap > 1e-8 for gap in gaps) and gaps[1] < 1e-8
