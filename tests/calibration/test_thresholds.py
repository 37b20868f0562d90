"""Thresholds that can be typed into a protocol."""

import dataclasses
import json

import numpy as np
import pytest
from helpers import ROOT, command, keys_of
from scipy import integrate, stats

import bgsd
from bgsd import Binary, Criterion, Design, Looks, Scenario, Spending, Targets

pytestmark = pytest.mark.filterwarnings("ignore::bgsd.DesignWarning")

NORMAL = Design(bgsd.Normal(better="higher", sd=1), Looks.equal(5, 200), efficacy=Criterion(0.99))
HOPED = Scenario("H1", 0, 0.5)


def said(result):
    return " ".join(str(result).split())


def test_the_studys_own_threshold_stays_if_it_gives_the_same_rule():
    found = bgsd.load(ROOT / "examples/one_arm.yaml").calibrate()
    lower, upper = stats.beta.sf(0.2, 0.2 + np.array([12, 13]), 0.8 + np.array([28, 27]))
    assert found.design.thresholds()[-1] == 0.95 and "moved" not in said(found)
    low, high = found.intervals["efficacy"][-1]
    assert lower <= low < lower + 1e-4 and upper - 1e-4 < high < upper
    assert f"from {low} to {high} at look 4" in said(found) and "do not round" in said(found)


@pytest.mark.parametrize("typed", [0.8, 0.99])
def test_otherwise_it_is_the_shortest_well_inside(typed):
    keys = keys_of("one_arm", efficacy=[{"probability": [None, None, None, typed]}])
    assert bgsd.load(keys).calibrate().design.thresholds()[-1] == 0.94  # of 0.9234 to 0.9629


def test_the_interval_of_two_arms_lies_between_neighbouring_data():
    design = Design(Binary(better="higher"), [20], efficacy=Criterion(0.5))
    found = bgsd.calibrate(design, Scenario("H1", 0.3, 0.8), Targets(alpha=0.05))

    def chance(i, j):
        return integrate.quad(
            lambda x: stats.beta.pdf(x, 1 + i, 11 - i) * stats.beta.sf(x, 1 + j, 11 - j), 0, 1
        )[0]

    chances = np.array([chance(i, j) for i in range(11) for j in range(i, 11)])
    (threshold,), ((low, high),) = found.design.thresholds(), found.intervals["efficacy"]
    width = chances[chances > threshold].min() - chances[chances < threshold].max()
    assert not np.any((chances > low) & (chances <= high)) and high - low > 0.97 * width


def test_the_interval_covers_each_final_test_after_a_stop_of_enrolment():
    found = bgsd.load(ROOT / "examples/goldilocks.yaml").calibrate()
    for end in found.intervals["efficacy"][-1]:
        other = found.design.replace(efficacy=Criterion([None, None, None, end]))
        assert bgsd.evaluate(other, found.study.scenarios).scenarios == found.evaluation.scenarios


@pytest.mark.parametrize("digits", [2, 3, 4, 6])
def test_one_look_gets_the_lowest_threshold_of_so_many_digits(digits):
    targets = Targets(alpha=0.01234567, digits=digits)
    (found,) = bgsd.calibrate(NORMAL.fixed_sample(), HOPED, targets).design.thresholds()
    assert found == np.ceil(0.98765433 * 10**digits) / 10**digits


def test_a_look_whose_threshold_would_be_one_is_switched_off():
    targets = Targets(alpha=0.025, boundary=Spending("obrien_fleming"), digits=3)
    found = bgsd.calibrate(NORMAL, HOPED, targets)
    assert found.design.thresholds()[:2] == (None, None)
    assert "switched off at looks 1 and 2. With 3 decimals" in said(found)
    # By multivariate normal integration, which shares nothing with the engine.
    t = np.array([0.6, 0.8, 1])
    law = stats.multivariate_normal(
        cov=np.sqrt(np.minimum.outer(t, t) / np.maximum.outer(t, t)), seed=1
    )
    error = 1 - law.cdf(stats.norm.ppf(found.design.thresholds()[2:]))
    assert found.type1_max == pytest.approx(error, abs=2e-5) and 0.024 < error <= 0.025


def test_futility_and_simulated_thresholds_have_those_digits_too():
    targets = Targets(
        alpha=0.025, power=0.78, boundary="constant", futility=Spending("pocock"), digits=3
    )
    for options in ({}, {"method": "simulation", "trials": 4000}):
        found = bgsd.calibrate(NORMAL, HOPED, targets, **options)
        written = [*found.design.thresholds(), *found.design.thresholds("futility")]
        assert all(own == round(own, 3) for own in written) and found.verdict.targets_met
        assert bgsd.load(found.study.to_dict()).targets.digits == 3


def test_too_few_digits_are_named_as_the_cause():
    with pytest.raises(bgsd.Infeasible, match="more `digits`"):
        bgsd.calibrate(NORMAL, HOPED, Targets(alpha=0.025, boundary="constant", digits=1))
    for digits in (0, 13, 2.5):
        with pytest.raises(bgsd.InputError, match="calibrate.digits"):
            Targets(alpha=0.025, digits=digits)


def test_check_exits_with_the_verdict(tmp_path):
    study = bgsd.load(ROOT / "examples/one_arm.yaml")
    for alpha, status in ((0.05, 0), (0.025, 1), (None, 1)):
        targets = alpha and dataclasses.replace(study.targets, alpha=alpha)
        dataclasses.replace(study, targets=targets).save(path := tmp_path / "study.yaml")
        done = command("evaluate", path, "--check", "--json")
        assert done.returncode == status and bool(json.loads(done.stdout)["targets_met"]) != status
        assert command("evaluate", path).returncode == 0
