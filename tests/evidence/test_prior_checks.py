"""Prior-data conflict, sensitivity and the cost of a fitted mixture."""

import numpy as np
import pytest
from scipy import special, stats

import bgsd
from bgsd import ArmPriors, Binary, Criterion, Density, Design, Looks, Normal, NormalPrior, Scenario

NORMAL = Normal(better="higher", sd=100)
Z = special.ndtri(0.975)
LOWER = Binary(better="lower")
H1 = Scenario("H1", 0.4, 0.22)
SMALL = Design(LOWER, Looks.equal(3, 330), efficacy=Criterion(0.99), futility=Criterion(0.8))


def test_prior_conflict_and_the_summary_have_closed_forms():
    prior = ArmPriors(NormalPrior(0, 100 / 50**0.5), bgsd.FlatPrior())
    design = Design(NORMAL, [100], efficacy=Criterion(0.975), prior=prior)
    rows = bgsd.prior_conflict(design, Scenario("s", 0, 50), [-40, 0, 40]).set_index("prior")
    edge, spread, controls = Z * 300**0.5, 250**0.5, np.array([-40, 0, 40])
    assert rows.type1_error["design"].tolist() == pytest.approx(
        stats.norm.sf(edge, controls / 2, spread), abs=1e-6
    )
    assert rows.power["design"].tolist() == pytest.approx(
        stats.norm.sf(edge, 50 + controls / 2, spread), abs=1e-6
    )
    assert rows.type1_error["vague"].tolist() == pytest.approx([0.025] * 3)
    summary = bgsd.prior_summary(
        design.replace(prior=ArmPriors(prior.control, NormalPrior(3, 100)))
    )
    assert summary.ess_elir[:2].tolist() == pytest.approx([50, 1])
    assert summary.upper[2] == pytest.approx(3 + Z * 10_200**0.5)


def test_sensitivity_keeps_what_was_added_after_the_fit():
    fit = bgsd.fit_prior(Density("logit_normal", mean=-1, sd=0.8), max_components=3)
    design = Design(
        Binary(better="lower"), [30], efficacy=Criterion(0.9), prior=fit.prior.robust(0.3)
    )
    expected = [
        bgsd.evaluate(design.replace(prior=m.robust(0.3)), Scenario("s", 0.5, 0.2))[0].efficacy
        for m in fit.mixtures
    ]
    assert bgsd.prior_sensitivity(design, Scenario("s", 0.5, 0.2)).efficacy.tolist() == expected


def test_the_cost_of_a_mixture_vanishes_as_it_converges():
    fit = bgsd.fit_prior(bgsd.Density("logit_normal", mean=-0.5, sd=1.2), max_components=4)
    cost = bgsd.approximation_cost(SMALL, fit, H1).set_index("components").rejection_difference
    assert cost["target"] == 0
    assert abs(cost[4]) < abs(cost[1])
