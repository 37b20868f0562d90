"""Importance sampling for survival, against plain trials and a closed form."""

import io

import numpy as np
import pytest
from scipy import stats

import bgsd
from bgsd import Criterion, Scenario
from bgsd._base.progress import shown_by
from bgsd._calibration.reweighted import Reweighted
from bgsd._calibration.specification import specification_of
from bgsd._engines.evaluate import Budget
from bgsd._engines.result import performance
from bgsd._models.registry import truths_of

SPENDING = bgsd.Spending("obrien_fleming")


def assessed(design, scenarios, targets):
    null, hoped = truths_of(design, scenarios)
    assessor = Reweighted(
        specification_of(design, [null, hoped], targets), design, [null], Budget(8000, 1)
    )
    return assessor.errors(design).sum(axis=1), performance(
        design, hoped, assessor.tallies(design)[0]
    )


def test_one_arm_has_the_errors_of_a_gamma_time_at_risk():
    looks, timeline = bgsd.Looks([30], "events"), bgsd.Timeline(5)
    endpoint, prior = bgsd.Survival(better="lower", goal=0.1), bgsd.GammaPrior(1, 1)
    design = bgsd.Design(endpoint, looks, efficacy=Criterion(0.99), prior=prior, timeline=timeline)
    scenarios = [Scenario("H0", effect=1), Scenario("H1", effect=0.55)]
    errors, found = assessed(design, scenarios, bgsd.Targets(alpha=0.01, boundary="constant"))
    needed = stats.gamma.ppf(0.99, 31) / 0.1 - 1
    assert errors[0] == pytest.approx(stats.gamma.sf(needed * 0.1, 30), rel=0.06)
    assert 1 - found.efficacy == pytest.approx(stats.gamma.cdf(needed * 0.055, 30), rel=0.06)


@pytest.mark.parametrize(("model", "unit"), [("cox", "events"), ("exponential", "time")])
def test_tilted_trials_agree_with_plain_ones_on_both_sides(model, unit):
    design = bgsd.Design(
        bgsd.Survival(better="lower", model=model),
        bgsd.Looks([20, 40] if unit == "events" else [8, 14], unit),
        efficacy=Criterion(0.985),
        harm=Criterion(0.985),
        futility=Criterion(0.6),
        binding=True,
        allocation=2,
        timeline=bgsd.Timeline(8, dropout_hazard=0.02),
    )
    scenarios = [Scenario("H0", 0.1, effect=1), Scenario("H1", 0.1, effect=0.4)]
    errors, found = assessed(
        design, scenarios, bgsd.Targets(alpha=0.025, boundary="constant", harm="mirror")
    )
    null, hoped = bgsd.evaluate(design, scenarios, trials=200_000)
    assert errors[:2] == pytest.approx([null.efficacy, null.harm], abs=0.0025)
    assert found.efficacy == pytest.approx(hoped.efficacy, abs=0.01)
    assert found.expected_duration == pytest.approx(hoped.expected_duration, rel=0.02)


def test_the_size_starts_from_normal_theory_and_wastes_few_events():
    design = bgsd.Design(
        bgsd.Survival(better="lower", model="exponential"),
        bgsd.Looks.equal(3, 60, "events"),
        efficacy=Criterion(0.99),
        timeline=bgsd.Timeline(20),
    )
    hoped = Scenario("H1", control_median=12, effect=0.7)
    targets = bgsd.Targets(alpha=0.025, power=0.9, boundary=SPENDING, objective="max_n")
    with shown_by(screen := io.StringIO()):
        found = bgsd.calibrate(design, hoped, targets)
    # Schoenfeld's events, times the 1.012 that three such looks need.
    theory = 1.0119 * (2 * stats.norm.ppf([0.975, 0.9]).sum() / np.log(0.7)) ** 2
    assert f"about {np.ceil(theory):.0f} events" in screen.getvalue().splitlines()[0]
    assert theory < found.design.looks.at[-1] < 1.03 * theory
    both = [Scenario("H0", control_median=12, effect=1), hoped]
    null, fresh = bgsd.evaluate(found.design, both, trials=300_000, seed=77)
    assert null.efficacy < 0.025 + 2 * null.mc_se
    assert fresh.efficacy > 0.9 - 2 * fresh.mc_se
