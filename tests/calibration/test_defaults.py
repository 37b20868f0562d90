"""With the shortest study, alpha holds over a plausible range and in every null, and no miss is written."""

import math

import numpy as np
import pytest
from helpers import DATA, command, fault
from scipy import special, stats

import bgsd
from bgsd import InputError

pytestmark = pytest.mark.filterwarnings("ignore::bgsd.DesignWarning")


def enumerated_error(design, rate):
    """Of a design with two looks and `better: higher`, by summing over both looks' counts."""
    grid = (np.arange(4000) + 0.5) / 4000

    def succeeds(sizes, threshold):
        control, treated = (np.arange(n + 1)[:, None] for n in sizes)
        density = design.prior.control.pdf(grid) * stats.binom.pmf(control, sizes[0], grid)
        above = stats.beta.sf(grid, treated + 1, sizes[1] - treated + 1)
        return density / density.sum(axis=1, keepdims=True) @ above.T > threshold

    early, late = map(succeeds, design.arm_sizes, design.thresholds())
    first, last = design.arm_sizes
    reached = np.outer(*(stats.binom.pmf(np.arange(n + 1), n, rate) for n in first))
    steps = [
        stats.binom.pmf(np.arange(m + 1) - np.arange(n + 1)[:, None], m - n, rate)
        for n, m in zip(first, last, strict=True)
    ]
    return np.sum(reached * early) + np.sum(steps[0].T @ (reached * ~early) @ steps[1] * late)


@pytest.mark.parametrize(
    "name", ["no_range_flat", "borrow_no_range", "borrow_full", "null_not_held"]
)
def test_alpha_holds_where_the_control_rate_may_drift(name):
    found = fault(name)[0].calibrate()
    rates = [0.05, 0.1, 0.2, 0.3] if name == "no_range_flat" else [0.15, 0.3, 0.4, 0.5]
    assert found.verdict.targets_met
    assert max(enumerated_error(found.design, rate) for rate in rates) <= 0.025
    assert "A narrower `control_range` would keep" in found.notes[0]
    assert ("cannot hold alpha under drift" in found.notes[0]) == (name == "borrow_full")


def test_the_power_that_a_narrower_range_keeps_is_what_calibrating_there_gives():
    said = fault("borrow_no_range")[0].calibrate().notes[0]
    narrow = fault("borrow_no_range", calibrate={"control_range": [0.3, 0.3]})[0].calibrate()
    assert f"about {narrow.power:.0%} at 0.3 alone" in said
    assert enumerated_error(narrow.design, 0.4) == pytest.approx(0.1475, abs=1e-4)


def test_full_borrowing_that_cannot_reach_its_power_says_why():
    with pytest.raises(bgsd.Infeasible, match="power target fails.*borrows in full"):
        fault("borrow_full", calibrate={"power": 0.8})[0].calibrate()


def test_a_null_scenario_outside_a_typed_range_is_held_unless_it_is_left_out():
    held = fault("null_not_held", calibrate={"control_range": [0.3, 0.3]})[0].calibrate()
    assert enumerated_error(held.design, 0.4) <= 0.025
    left = fault("null_not_held", calibrate={"control_range": [0.3, 0.3], "hold_in": []})[
        0
    ].calibrate()
    assert left.verdict.exceeded_in == ("drift",)
    assert "exceeded in 'drift', which hold_in leaves out" in " ".join(repr(left).split())
    assert bgsd.load(left.study.to_dict()).targets.hold_in == ()


def test_a_design_that_misses_its_targets_is_not_written(write, tmp_path):
    study = write(
        "endpoint: {type: normal, better: higher, sd: 1}\nlooks: [200, 400]\n"
        "efficacy: {probability: 0.975, margin: 0.5}\nequivalence: {between: [-0.3, 0.3], probability: 0.8}\n"
        "scenarios: [{name: same, control: 0, effect: 0}]\ncalibrate: {alpha: 0.025, boundary: constant}\n"
    )
    done = command("calibrate", study, "--out", tmp_path / "out.yaml")
    assert done.returncode == 1 and "raise `equivalence.probability`" in done.stderr
    assert not (tmp_path / "out.yaml").exists()


def default_range(endpoint, looks, *controls, **keys):
    no_effect = 1 if endpoint["type"] in ("count", "survival") else 0
    scenarios = [{"name": str(own), "control": own, "effect": no_effect} for own in controls]
    keys = {"efficacy": {"probability": 0.975}, "calibrate": {"alpha": 0.025}} | keys
    study = bgsd.load(
        {"endpoint": endpoint | {"better": "lower"}, "looks": looks, "scenarios": scenarios} | keys
    )
    return study.to_dict()["calibrate"]["control_range"]


def test_the_default_range_is_half_to_twice_and_at_least_four_standard_errors():
    def assert_covers(found, low, high):
        assert 0 <= low - found[0] < 0.011 * (high - low) and 0 <= found[1] - high < 0.011 * (
            high - low
        )

    odds = special.expit(special.logit([0.2, 0.4]) + [-math.log(2), math.log(2)])
    assert_covers(default_range({"type": "binary"}, [4000], 0.2, 0.4), *odds)
    assert_covers(default_range({"type": "binary"}, [200], 0.5), 0.3, 0.7)
    assert_covers(default_range({"type": "binary"}, [40], 0.1), 0, 0.1 + 4 * math.sqrt(0.09 / 20))
    assert_covers(default_range({"type": "normal", "sd": 10}, [200], 50), 46, 54)
    assert_covers(default_range({"type": "count"}, [2000], 1.2), 0.6, 2.4)
    timeline = {"recruitment_rate": 10}
    assert_covers(
        default_range({"type": "survival"}, {"events": [400]}, 0.1, timeline=timeline), 0.05, 0.2
    )
    # With a margin of -0.1, no null has a control rate below 0.1.
    margin = {"probability": 0.975, "margin": -0.1}
    assert default_range({"type": "binary"}, [100], 0.2, efficacy=margin)[0] == pytest.approx(0.1)


def test_power_for_counts_needs_a_dispersion_and_the_size_follows_it():
    done = command("calibrate", DATA / "faults/count_size/study.yaml")
    assert done.returncode == 2 and "scenarios.H1.dispersion" in done.stderr
    scenarios = [{"name": "H1", "control": 1.2, "effect": 0.72, "dispersion": 1}]
    study = fault("count_size", scenarios=scenarios, looks=[400, 800])[0]
    # The variance of the log ratio, with one patient in each arm, is 1 / 1.2 + 1 / 0.864 + 2.
    fixed = (
        2 * (1 / 1.2 + 1 / 0.864 + 2) * (stats.norm.ppf([0.975, 0.9]).sum() / math.log(0.72)) ** 2
    )
    assert study.calibrate(trials=40_000).design.looks.at[-1] == pytest.approx(fixed, rel=0.04)


@pytest.mark.parametrize("effect", [1.0, 0.6, 0.3])
def test_the_size_allows_for_estimating_the_sd(effect):
    def calibrated(model):
        endpoint = bgsd.Normal(better="higher", sd=1, model=model)
        design = bgsd.Design(endpoint, [100], efficacy=bgsd.Criterion(0.975))
        targets = bgsd.Targets(alpha=0.025, power=0.8, objective="max_n")
        return bgsd.calibrate(design, bgsd.Scenario("H1", 0, effect), targets).design

    def t_test_power(design):
        (control, treated), *_ = design.arm_sizes
        drift, freedom = effect / math.sqrt(1 / control + 1 / treated), control + treated - 2
        return stats.nct.sf(stats.t.ppf(0.975, freedom), freedom, drift)

    assert t_test_power(calibrated("known_sd")) < 0.8 <= t_test_power(calibrated(None)) < 0.82


def test_a_calibrated_cox_design_holds_alpha_by_normal_theory_too():
    """Wald's test is conservative with few events, so simulation alone would allow lower thresholds."""
    study = fault("cox_row_respent", looks={"events": [12, 24]})[0]
    found = study.calibrate(trials=10_000)
    as_estimate = bgsd.Estimate(effect="hazard_ratio", better="lower", sd=2)
    design = found.design.replace(endpoint=as_estimate, timeline=None)
    assert bgsd.type1_error(design).maximum <= 0.025 and found.type1_max <= 0.025


def test_a_study_that_hopes_only_for_harm_is_refused():
    study, file = fault("better_reversed")
    for call in (
        study.evaluate,
        lambda: study.analyse(file("data"), 2),
        lambda: study.monitor([file("data")], [2]),
    ):
        with pytest.raises(InputError, match="endpoint.better.*--accept better"):
            call()
    assert study.analyse(file("data"), 2, accept="better").decision == "efficacy"
    turned = fault("better_reversed", endpoint={"better": "lower"})[0]
    assert turned.analyse(file("data"), 2).decision == "no_efficacy"


@pytest.mark.parametrize("goal", [0.058, 0.0577, 0.05776])
def test_a_scenario_within_rounding_of_a_goal_is_a_null(goal):
    keys = {
        "endpoint": {"type": "survival", "better": "lower", "goal": goal},
        "looks": {"events": [30]},
        "efficacy": {"probability": 0.975},
        "timeline": {"recruitment_rate": 5},
        "scenarios": [{"name": "H0", "treatment_median": 12}],
    }
    verdict = bgsd.load(keys).evaluate(trials=200).verdict
    assert [own.scenario for own in verdict.null_scenarios] == ["H0"] and verdict.power is None
