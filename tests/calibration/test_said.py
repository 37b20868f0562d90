"""Defaults and limits that could change a decision are in the output. The studies are invented."""

import math

import pytest
from scipy import stats

import bgsd

pytestmark = pytest.mark.filterwarnings("ignore::bgsd.DesignWarning")

NULL, HOPED = ({"name": f"H{k}", "control": 0, "effect": k / 2} for k in (0, 1))
POCOCK = {"spending": "pocock"}
STUDY = {
    "endpoint": {"type": "normal", "sd": 1, "better": "higher", "model": "known_sd"},
    "looks": [60, 120, 180],
    "efficacy": [{"probability": 0.99}],
    "futility": [{"probability": 0.9}],
    "scenarios": [NULL, HOPED],
}


def study(targets, **changes):
    aims = {"alpha": 0.025, "boundary": "constant"} | targets
    return bgsd.load(STUDY | changes | {"calibrate": aims})


def words(result):
    return " ".join(str(result).split())


def test_a_default_objective_is_named():
    targets = {"power": 0.8, "boundary": "free"}
    assert "least expected size in scenario 'H1'" in words(study(targets).calibrate())
    assert study(targets | {"objective": "expected_n"}).calibrate().notes[:-1] == ()


def test_futility_that_was_off_everywhere_is_said_to_be_switched_on():
    targets = {"power": 0.8, "futility": POCOCK}
    assert "switched on" in words(study(targets, futility=[{"probability": 1}]).calibrate())
    assert study(targets).calibrate().notes[:-1] == ()


def test_a_threshold_that_other_criteria_make_idle_is_named():
    strict = [{"probability": 0.99}, {"margin": 0.45, "probability": 0.9}]
    found = study({"boundary": POCOCK}, efficacy=strict).calibrate()
    assert found.type1_max < 0.002 and "less of alpha is spent" in words(found)
    found = study({"power": 0.8, "futility": POCOCK}, futility=strict).calibrate()
    allowed = 0.2 * math.log(1 + (math.e - 1) / 3)
    by_the_second = stats.norm.cdf((0.45 - 0.5) * math.sqrt(60) / 2 - stats.norm.ppf(0.9))
    assert found.evaluation["H1"].futility_by_look[0] == pytest.approx(by_the_second, abs=1e-6)
    assert by_the_second < allowed
    assert "less of beta is spent" in words(found)


def test_boundaries_that_meet_are_named():
    targets = {"power": 0.8, "boundary": {"spending": "obrien_fleming"}, "futility": POCOCK}
    found = study(targets, scenarios=[NULL, HOPED | {"effect": 0.9}]).calibrate()
    efficacy, futility = (found.design.thresholds(rule)[1] for rule in ("efficacy", "futility"))
    assert efficacy + futility == pytest.approx(1, abs=1e-6)
    assert "practically every trial by look 2" in words(found)


def test_a_futility_rule_that_is_never_tested_is_named():
    assert "never tested" in words(study({}, looks=[180]).evaluate())
    assert "never tested" not in words(study({}, looks=[180], futility_at_end=True).evaluate())
    found = study({"power": 0.8, "futility": POCOCK}, futility=None, futility_at_end=True)
    said = words(found.calibrate())
    assert "no trial ends there in a no-go" in said and "the study's own" not in said


def test_power_taken_in_the_first_of_several_scenarios_names_those_that_fall_short():
    scenarios = [NULL, HOPED, {"name": "modest", "control": 0, "effect": 0.3}]
    said = words(study({"power": 0.8}, scenarios=scenarios).evaluate())
    assert "falls short of the target in 'modest'" in said
    named = study({"power": 0.8, "scenario": "H1"}, scenarios=scenarios)
    assert named.evaluate().verdict.remarks == []


def test_power_taken_outside_the_control_range_is_named():
    def remarks(high):
        own = study(
            {"control_range": [0.15, high]},
            endpoint={"type": "binary", "better": "higher"},
            scenarios=[NULL | {"control": 0.2}, HOPED | {"control": 0.4}],
        )
        return " ".join(own.evaluate().verdict.remarks)

    assert "outside control_range" in remarks(0.25) and not remarks(0.4)


def test_a_null_scenario_above_alpha_within_monte_carlo_error_is_not_called_met():
    scenarios = [NULL | {"sd": 1.2}, HOPED]
    (null,) = study({}, scenarios=scenarios).evaluate(trials=2000).verdict.null_scenarios
    lower = stats.binomtest(round(2000 * null.value), 2000).proportion_ci().low
    for alpha, met in ((0.99 * lower, False), (1.01 * lower, None), (1.01 * null.value, True)):
        verdict = study({"alpha": alpha}, scenarios=scenarios).evaluate(trials=2000).verdict
        assert verdict.errors[0].maximum < alpha and verdict.targets_met is met
        assert ("in 'H0' is above alpha, but within" in words(verdict)) == (met is None)


def test_a_null_scenario_stays_exact_when_another_is_simulated():
    scenarios = [NULL, HOPED, HOPED | {"name": "noisy", "sd": 2}]
    own = study({}, looks=[180], futility=None, scenarios=scenarios)
    (null,) = own.evaluate(trials=500).verdict.null_scenarios
    assert null.trials is None and null.value == pytest.approx(0.01, abs=1e-8)


def test_hold_in_is_not_offered_when_the_range_is_at_fault():
    own = study(
        {"control_range": [0.1, 0.5]},
        endpoint={"type": "binary", "better": "higher"},
        efficacy=[{"margin": -0.2, "probability": 0.9}],
        scenarios=[NULL | {"control": 0.3, "effect": -0.2}, HOPED | {"control": 0.3, "effect": 0}],
    )
    verdict = own.evaluate().verdict
    assert verdict.exceeded_in == ("H0",) and "hold_in" not in words(verdict)
