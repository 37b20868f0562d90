"""Calibration by simulation, judged by the exact engine and by closed forms."""

import numpy as np
import pytest
from helpers import RULES
from scipy import special, stats

import bgsd
from bgsd import (
    Count,
    Criterion,
    Design,
    GammaPrior,
    Looks,
    Normal,
    Scenario,
    Spending,
    Survival,
    Targets,
    Timeline,
)

SURVIVAL = Survival(better="lower", model="exponential")


def test_calibration_by_simulation_holds_alpha_by_the_exact_engine():
    design = Design(Normal(better="lower", sd=1), Looks.equal(3, 300), **RULES)
    aims = Targets(alpha=0.025, power=0.9, timing="free")
    found = bgsd.calibrate(
        design, Scenario("H1", 0, -0.4), aims, method="simulation", trials=50_000
    )
    null, alternative = bgsd.evaluate(found.design, [Scenario("0", 0, 0), Scenario("1", 0, -0.4)])
    error, keys = found.type1.mc_se, found.to_dict()
    assert 0.025 - 6 * error < null.efficacy_nonbinding < 0.025 + 2 * error
    assert alternative.efficacy == pytest.approx(0.9, abs=6 * keys["mc_se_power"])
    assert (
        keys["type1_max"] <= 0.025 and keys["power"] >= 0.9 and "not bounded" in keys["notes"][-1]
    )
    assert found.evaluation.seed != 1


def test_the_fewest_events_are_near_schoenfelds():
    design = Design(
        SURVIVAL, Looks([30, 60], "events"), efficacy=Criterion(0.9), timeline=Timeline(20)
    )
    aims = Targets(alpha=0.025, power=0.8, objective="max_n", boundary=Spending("obrien_fleming"))
    found = bgsd.calibrate(design, Scenario("H1", 0.1, effect=0.55), aims, trials=20_000)
    fixed = 4 * (special.ndtri([0.975, 0.8]).sum() / np.log(0.55)) ** 2
    # Two standard errors on each target are worth 5% of the events.
    assert found.design.looks.at[-1] == pytest.approx(1.025 * fixed, rel=0.05)
    assert bgsd.load(found.to_dict()["study"]).design.looks == found.design.looks


def test_an_infeasible_simulated_calibration_names_the_target():
    design = Design(Normal(better="lower"), [10, 20], efficacy=Criterion(0.9))
    with pytest.raises(bgsd.Infeasible, match="power target fails"):
        bgsd.calibrate(
            design,
            Scenario("H1", 0, -0.4, sd=1),
            Targets(alpha=0.025, power=0.9, boundary="constant"),
            trials=5000,
        )


def test_exact_calibration_simulates_other_scenarios_on_the_trials_asked_for():
    design = Design(Count(better="lower"), [40], **RULES)
    scenarios = [Scenario("H1", 1, 0.5), Scenario("clustered", 1, 0.5, dispersion=1)]
    found = bgsd.calibrate(design, scenarios, Targets(alpha=0.025, scenario="H1"), trials=500)
    assert found.type1.bound <= 0.025 and found.evaluation.trials == 500


def test_simulated_calibration_finds_a_peak_between_its_first_five_control_values():
    """The exact engine is the judge. On five values alone, this design's error exceeds 5%."""
    prior = bgsd.ArmPriors(GammaPrior(150, 150).robust(), bgsd.FlatPrior())
    design = Design(Count(better="higher"), [300], efficacy=Criterion(0.975), prior=prior)
    targets = Targets(alpha=0.025, control_range=(0.5, 3))
    found = bgsd.calibrate(
        design, Scenario("H1", 1, 1.4), targets, method="simulation", trials=40_000
    )
    exact = bgsd.type1_error(found.design, (0.5, 3))
    assert exact.maximum == pytest.approx(0.025, abs=4 * found.type1.mc_se)
    assert f"grid of {len(found.type1.to_frame())} control" in found.notes[-1]


@pytest.mark.parametrize("boundary", ["constant", "haybittle_peto", Spending("pocock")])
@pytest.mark.parametrize("method", ["auto", "simulation"])
def test_thresholds_for_looks_by_events_survive_a_slight_imbalance_of_exposure(boundary, method):
    endpoint, looks = Count(better="lower"), Looks([52, 156], "events")
    design = Design(endpoint, looks, efficacy=Criterion(0.975, 0.7), allocation=2)
    targets = Targets(alpha=0.025, boundary=boundary)
    found = bgsd.calibrate(
        design, Scenario("H1", 0.02, effect=0.4), targets, method=method, trials=20_000
    )
    thresholds = found.design.efficacy.groups[0][0].probability
    assert boundary != "constant" or thresholds[0] == thresholds[1]
    assert boundary != "haybittle_peto" or thresholds[0] == 0.999
    for total, threshold in zip(looks.at, thresholds, strict=True):
        treated = np.arange(total + 1)
        shares = [odds / (1 + odds) for odds in 0.7 * 2 * np.array([0.999, 1.001])]
        tails = (stats.beta.cdf(share, treated + 0.5, total - treated + 0.5) for share in shares)
        assert np.array_equal(*(tail > threshold for tail in tails))
