"""The type I bound against dense grids, and calibration against brute force and gsDesign."""

import numpy as np
import pytest
from conftest import ROOT, peer_cases
from scipy import special

import bgsd
from bgsd import ArmPriors, BetaPrior, Binary, Criterion, Design, Looks, Scenario, Spending, Targets

LOWER = Binary(better="lower")
H1 = Scenario("H1", 0.4, 0.22)
SMALL = Design(LOWER, Looks.equal(3, 330), efficacy=Criterion(0.99), futility=Criterion(0.8))


def densest_error(design, low, high, margin=0.0, count=1500):
    nulls = [Scenario(str(p), p, effect=margin) for p in np.linspace(low, high, count)]
    return bgsd.sweep(design, nulls).rejection.max()


@pytest.mark.parametrize(
    ("effect", "margin", "span", "binding"),
    [
        ("risk_difference", 0, (0, 1), False),
        ("risk_difference", 0.1, (0, 0.9), True),
        ("risk_difference", -0.05, (0.05, 0.3), False),
        ("risk_ratio", 1.4, (0.02, 0.7), False),
        ("odds_ratio", 0.7, (0.1, 0.6), True),
    ],
)
@pytest.mark.parametrize(
    "prior", [None, ArmPriors(BetaPrior(12, 28).robust(0.3), BetaPrior(0.5, 0.5))]
)
def test_the_bound_holds_on_a_dense_grid_and_is_tight(effect, margin, span, binding, prior):
    rules = {"efficacy": Criterion(0.98, margin), "futility": Criterion(0.7, margin)}
    design = Design(
        Binary(better="lower", effect=effect), [50, 150], prior=prior, binding=binding, **rules
    )
    found, densest = bgsd.type1_error(design, span), densest_error(design, *span, margin)
    assert densest <= found.bound <= found.maximum + 1e-5
    assert densest <= bgsd.type1_error(design, span, tolerance=1).bound  # with no refinement at all


@pytest.mark.parametrize(("count", "percent"), [(3, 2.3943), (5, 2.4514)])
def test_the_error_between_the_papers_rates_matches_the_independent_recursion(count, percent):
    rules = {"efficacy": Criterion([0.999] * (count - 1) + [0.977]), "futility": Criterion(0.9)}
    design = Design(LOWER, Looks.equal(count, 3800), **rules)
    assert bgsd.type1_error(design, (0.42, 0.42)).maximum == pytest.approx(percent / 100, abs=5e-7)
    assert bgsd.type1_error(design, (0.15, 0.5)).bound >= percent / 100 - 5e-7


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


def test_the_cost_of_a_mixture_vanishes_as_it_converges():
    fit = bgsd.fit_prior(bgsd.Density("logit_normal", mean=-0.5, sd=1.2), max_components=4)
    cost = bgsd.approximation_cost(SMALL, fit, H1).set_index("components").rejection_difference
    assert cost["target"] == 0
    assert abs(cost[4]) < abs(cost[1])
