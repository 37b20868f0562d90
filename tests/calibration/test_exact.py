"""Exact calibration, against brute force, closed forms and gsDesign."""

import numpy as np
import pytest
from helpers import ROOT, densest_error, peer_cases
from scipy import special

import bgsd
from bgsd import (
    ArmPriors,
    Binary,
    Count,
    Criterion,
    Design,
    FlatPrior,
    Looks,
    Normal,
    NormalPrior,
    Scenario,
    Spending,
    Targets,
)

LOWER = Binary(better="lower")
H1 = Scenario("H1", 0.4, 0.22)
SMALL = Design(LOWER, Looks.equal(3, 330), efficacy=Criterion(0.99), futility=Criterion(0.8))
ROBUST = NormalPrior([0, 0.2], [0.08, 2], weight=[0.8, 0.2])


@peer_cases("spending")
def test_spending_matches_gsdesign(case):
    spending = Spending(case["spending"], case["parameter"])
    spent = [spending.spent(case["alpha"], t) for t in case["information"]]
    assert spent == pytest.approx(case["cumulative_alpha"], abs=case["tolerance"])
    design = Design(LOWER, Looks.equal(5, 10_000), efficacy=Criterion(0.99))
    found = bgsd.calibrate(
        design, Scenario("s", 0.33, 0.3), Targets(alpha=0.025, boundary=spending)
    )
    assert np.all(
        np.cumsum(bgsd.evaluate(found.design, Scenario("0", 0.33, 0.33))[0].efficacy_by_look)
        <= spent
    )
    # One event at the first look moves z by this much, so the normal limit is no nearer.
    step = 1 / np.sqrt(2000 * 0.33 * 0.67)
    assert special.ndtri(found.to_frame().threshold.to_numpy()) == pytest.approx(
        case["z"], abs=step
    )


@pytest.mark.parametrize(
    "options",
    [
        {"boundary": "constant"},
        {"boundary": "haybittle_peto", "objective": "expected_n"},
        {"boundary": Spending("pocock"), "objective": "expected_n", "timing": "free"},
        {"boundary": "free", "objective": "power"},
        {"boundary": "free", "objective": "expected_duration", "timing": "free"},
    ],
    ids=str,
)
def test_the_design_meets_its_targets_as_written(options, tmp_path):
    design = SMALL.replace(timeline=bgsd.Timeline([(0, 2), (30, 6)], follow_up=10))
    found = bgsd.calibrate(
        design, H1, Targets(alpha=0.025, power=0.85, control_range=(0.3, 0.5), **options)
    )
    found.study.save(tmp_path / "calibrated.yaml")
    written = bgsd.load(tmp_path / "calibrated.yaml")
    assert written.to_dict() == found.study.to_dict()
    assert densest_error(written.design, 0.3, 0.5, count=400) <= found.type1_max <= 0.025
    assert written.evaluate()["H1"].efficacy == found.power >= 0.85


def test_the_constant_threshold_is_the_lowest_that_holds_alpha():
    found = bgsd.calibrate(SMALL, H1, Targets(alpha=0.025, boundary="constant"))
    lower = SMALL.replace(efficacy=Criterion(found.to_frame().threshold[0] - 2e-5))
    assert densest_error(lower, 0.4, 0.4, count=1) > 0.025 >= found.type1_max


def test_the_smallest_size_matches_trying_every_size():
    scenario, targets = Scenario("H1", 0.6, 0.25), {"alpha": 0.025, "boundary": "constant"}

    def power(size):
        return bgsd.calibrate(
            SMALL.replace(looks=Looks.equal(2, size)), scenario, Targets(**targets)
        ).power

    powers = {size: power(size) for size in range(30, 90)}
    assert np.any(np.diff(list(powers.values())) < 0)
    aims = Targets(power=0.8, objective="max_n", **targets)
    found = bgsd.calibrate(SMALL.replace(looks=[20, 40]), scenario, aims)
    assert found.design.looks.at[-1] == min(size for size, value in powers.items() if value >= 0.8)


def test_free_timing_does_as_well_as_a_grid_of_times():
    def size(first, timing):
        targets = Targets(alpha=0.025, power=0.9, objective="expected_n", timing=timing)
        return bgsd.calibrate(SMALL.replace(looks=[first, 330]), H1, targets).expected_n

    on_grid = [size(first, "fixed") for first in (40, 100, 220, 280)]
    assert size(40, "free") <= min(on_grid) < on_grid[0]


def test_a_look_that_is_off_stays_off():
    design = SMALL.replace(efficacy=Criterion([None, 0.99, 0.99]))
    found = bgsd.calibrate(design, H1, Targets(alpha=0.025, power=0.85))
    assert found.evaluation[0].efficacy_by_look[0] == 0 < found.evaluation[0].efficacy_by_look[1]


def test_an_impossible_target_is_named_with_the_nearest_miss():
    with pytest.raises(
        bgsd.Infeasible, match=r"power target fails.*is 9\d\.\d\d%, short of 99.90%"
    ):
        bgsd.calibrate(SMALL, H1, Targets(alpha=0.025, power=0.999))
    loose = SMALL.replace(efficacy=bgsd.AnyOf(Criterion(0.99), Criterion(0.9)))
    with pytest.raises(bgsd.Infeasible, match="alpha target fails"):
        bgsd.calibrate(loose, H1, Targets(alpha=0.025, boundary="constant"))


def test_free_thresholds_beat_the_papers_grid_and_simulation_agrees():
    study = bgsd.load(ROOT / "examples/binary.yaml")
    found = study.calibrate()
    assert found.expected_n <= 2510 and found.power >= 0.9 and found.type1_max <= 0.025
    worst = Scenario("worst", found.type1.at, effect=0)
    null, alternative = bgsd.evaluate(
        found.design, [worst, study.scenarios[1]], method="simulation"
    )
    assert null.efficacy_nonbinding == pytest.approx(found.type1_max, abs=4 * null.mc_se)
    assert alternative.expected_n == pytest.approx(
        found.expected_n, abs=4 * alternative.mc_se_expected_n
    )


@pytest.mark.parametrize(
    ("endpoint", "prior", "scenario", "ends"),
    [
        (Count(model="poisson", better="lower"), None, Scenario("H1", 0.8, effect=0.6), (0.5, 1.0)),
        (
            Normal(model="known_sd", better="lower", sd=1),
            ArmPriors(ROBUST, FlatPrior()),
            Scenario("H1", 0, -0.45),
            (-0.1, 0.1),
        ),
    ],
)
def test_exact_calibration_meets_its_targets(endpoint, prior, scenario, ends):
    design = Design(
        endpoint, [100, 260], efficacy=Criterion(0.9), futility=Criterion(0.8), prior=prior
    )
    found = bgsd.calibrate(design, scenario, Targets(alpha=0.025, power=0.88, control_range=ends))
    nulls = [Scenario(str(x), x, x) for x in np.linspace(*ends, 200)]
    assert 0.0245 < bgsd.sweep(found.design, nulls).rejection.max() <= found.type1_max <= 0.025
    assert 0.88 <= bgsd.evaluate(found.design, scenario)[0].efficacy < 0.885


def test_the_smallest_fixed_normal_trial_is_the_textbook_one():
    design = Design(Normal(model="known_sd", better="higher", sd=10), [50], efficacy=Criterion(0.9))
    found = bgsd.calibrate(
        design, Scenario("H1", 0, 4), Targets(alpha=0.025, power=0.9, objective="max_n")
    )
    assert found.design.looks.at[0] == np.ceil(
        4 * (special.ndtri([0.975, 0.9]).sum() * 10 / 4) ** 2
    )


@peer_cases("spending")
def test_a_flat_normal_design_calibrates_to_gsdesigns_boundary(case):
    endpoint, null = bgsd.Normal(model="known_sd", better="higher", sd=1), Scenario("H0", 0, 0)
    design = Design(endpoint, Looks.fractions(case["information"], 100), efficacy=Criterion(0.9))
    theirs = design.replace(efficacy=Criterion(special.ndtr(case["z"]).tolist()))
    spent = np.cumsum(bgsd.evaluate(theirs, null)[0].efficacy_by_look)
    assert spent == pytest.approx(case["cumulative_alpha"], abs=case["tolerance"])
    aims = Targets(alpha=case["alpha"], boundary=Spending(case["spending"], case["parameter"]))
    ours = bgsd.calibrate(design, null, aims).design.efficacy.groups[0][0].probability
    # The search stops within 2e-7 of each root, and the last look inherits the others' slack.
    assert special.ndtri(ours) == pytest.approx(case["z"], abs=2e-6)
