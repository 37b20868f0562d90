"""The verdict. The studies are invented, and each once drew a misleading one."""

import dataclasses
import warnings

import numpy as np
import pytest
import yaml
from scipy import optimize, stats

import bgsd

pytestmark = pytest.mark.filterwarnings("ignore::bgsd.DesignWarning")

SMALL = """
endpoint: {type: binary, better: lower}
looks: [100, 200]
efficacy: [{probability: 0.975}]
futility: [{probability: 0.9}]
scenarios: [{name: H0, control: 0.3, effect: 0}, {name: H1, control: 0.3, effect: -0.17}]
calibrate: {alpha: 0.025, boundary: constant}
"""
EQUIVALENCE = """
endpoint: {type: normal, sd: 1, better: higher}
looks: [100, 200, 300]
equivalence: {between: [-0.4, 0.4], probability: 0.9}
scenarios: [{name: edge, control: 0, effect: 0.4}, {name: same, control: 0, effect: 0}]
calibrate: {alpha: 0.05, power: 0.99}
"""


def study(text, **changes):
    return bgsd.load(yaml.safe_load(text) | changes)


def words(result):
    return " ".join(str(result).split())


def test_a_null_scenario_that_exceeds_alpha_is_in_the_headline_and_a_warning():
    nulls = [{"name": "H0", "control": 1, "effect": 1, "dispersion": 1}]
    own = study(
        SMALL,
        endpoint={"type": "count", "better": "lower", "model": "poisson"},
        efficacy=[{"probability": 0.987}],
        scenarios=[*nulls, {"name": "H1", "control": 1, "effect": 0.7}],
    )
    with pytest.warns(bgsd.DesignWarning, match="null scenario 'H0'"):
        found = own.evaluate(trials=20_000)
    keys = found.to_dict()
    assert (keys["null_effect"], keys["targets_met"], keys["exceeded_in"]) == (1, False, ["H0"])
    assert found.verdict.errors[0].bound <= 0.025 and "'H0'" in str(found).partition("\n\n")[0]
    assert "no overdispersion" in words(found)
    assert own.calibrate(trials=20_000).to_dict()["exceeded_in"] == []


def test_calibrate_and_evaluate_give_the_same_verdict_on_the_targets_as_stated(tmp_path):
    found = study(SMALL).calibrate()
    found.study.save(tmp_path / "saved.yaml")
    again = bgsd.load(tmp_path / "saved.yaml").evaluate()
    assert str(again.verdict) == str(found.verdict) and again.to_dict()["targets_met"] is True
    assert again.verdict.control_range == (0.116, 0.484)  # 4 SEs of 100 controls
    assert all(said in words(again) for said in ("one-sided", "non-binding", "null effect, 0"))


def test_an_edit_after_calibration_is_named():
    saved = study(SMALL).calibrate().study.to_dict()

    def remarks(**changes):
        return " ".join(bgsd.load(saved | changes).evaluate().verdict.remarks)

    extra = [*saved["scenarios"], {"name": "more", "control": 0.2, "effect": 0}]
    assert remarks(title="New", scenarios=extra, futility=[{"probability": [0.9]}]) == ""
    assert "under looks and binding," in remarks(looks=[100, 202], binding=True)
    assert "under prior," in remarks(prior={"family": "beta", "a": 1, "b": 1.00001})


def test_both_targets_of_an_equivalence_design_are_judged():
    variances = 4 / np.array([100, 200, 300])

    def inside(mean, variance):
        return np.ptp(stats.norm.cdf([-0.4, 0.4], mean, variance**0.5)) - 0.9

    edges = np.array([optimize.brentq(inside, 0, 1, (each,)) for each in variances])
    at_limit = 0.0  # by inclusion and exclusion over the looks
    for looks in ([0], [1], [2], [0, 1], [0, 2], [1, 2], [0, 1, 2]):
        own = variances[looks]
        law = stats.multivariate_normal([0.4] * len(own), np.minimum.outer(own, own), seed=1)
        at_limit -= (-1) ** len(looks) * law.cdf(edges[looks], lower_limit=-edges[looks])
    verdict = study(EQUIVALENCE).evaluate().verdict
    assert (verdict.alpha_met, verdict.power_met, verdict.exceeded_in) == (False, False, ("edge",))
    assert [own.maximum for own in verdict.errors] == pytest.approx([at_limit] * 2, abs=5e-5)
    assert verdict.power.value == pytest.approx(0.980, abs=5e-4) and verdict.null_effect is None


@pytest.mark.parametrize("method", ["exact", "simulation"])
@pytest.mark.parametrize("binding", [False, True])
def test_the_error_at_each_limit_follows_the_futility_convention(method, binding):
    """A futility rule that always holds at look 1 leaves no error if it binds."""
    rule = {"between": [-0.3, 0.4], "probability": [None, 0.95]}
    own = study(
        EQUIVALENCE,
        looks=[10, 2000],
        equivalence=rule,
        futility={"probability": 0},
        binding=binding,
    )
    verdict = own.evaluate(method, 50_000).verdict
    errors = [*(each.maximum for each in verdict.errors), verdict.null_scenarios[0].value]
    tolerance = 1e-6 if method == "exact" else 4.5 * (0.05 / 50_000) ** 0.5
    assert errors == pytest.approx([0.05 * (not binding)] * 3, abs=tolerance)


def test_the_bound_at_a_limit_of_equivalence_covers_a_dense_grid():
    own = study(
        SMALL,
        efficacy=None,
        futility=None,
        equivalence={"between": [-0.15, 0.2], "probability": 0.9},
        calibrate={"alpha": 0.2, "control_range": [0.2, 0.6]},
    )
    for error in own.evaluate().verdict.errors:
        nulls = [bgsd.Scenario(str(p), p, effect=error.limit) for p in np.linspace(0.2, 0.6, 400)]
        densest = bgsd.sweep(own.design, nulls).equivalence.max()
        assert densest <= error.bound <= densest + 1e-4


def test_it_names_the_null_effect_and_a_weaker_margin():
    rule = [{"margin": -0.05, "probability": 0.5}, {"margin": 0, "probability": 0.985}]
    result = study(SMALL, efficacy=rule).evaluate()
    assert result.to_dict()["null_effect"] == -0.05 and "weaker margin, 0:" in words(result)
    assert study(SMALL, efficacy=rule[::-1]).evaluate().verdict.remarks == []


@pytest.mark.parametrize(
    "changes",
    [
        {"calibrate": {"alpha": 0.1, "control_range": [0.5, 0.6]}},
        {"calibrate": {"alpha": 0.1, "power": 0.8, "scenario": "H0"}},
        {
            "calibrate": {"alpha": 0.1, "control_range": [0.01, 0.4]},
            "efficacy": {"margin": -0.05, "probability": 0.99},
        },
    ],
)
def test_what_cannot_be_judged_is_never_called_met(changes):
    result = study(SMALL, **changes).evaluate()
    assert result.to_dict()["targets_met"] is None and "NOT shown to be met: the" in words(result)


def test_a_simulated_miss_must_be_beyond_monte_carlo_error():
    own = study(SMALL, scenarios=[{"name": "H1", "control": 0.3, "effect": -0.17}])
    hits = round(2000 * own.evaluate("simulation", 2000).verdict.errors[0].maximum)
    lower = stats.binomtest(hits, 2000).proportion_ci().low
    for alpha, met in ((0.99 * lower, False), (1.01 * lower, None), (1.01 * hits / 2000, True)):
        result = dataclasses.replace(own, targets=bgsd.Targets(alpha=alpha)).evaluate(
            "simulation", 2000
        )
        assert result.verdict.targets_met is met
        assert ("within Monte Carlo error" in words(result)) == (met is not False)


def test_without_targets_it_still_says_what_the_error_is():
    with warnings.catch_warnings(action="error"):
        result = study(SMALL, calibrate=None).evaluate()
    assert (result.to_dict()["targets_met"], result.to_dict()["exceeded_in"]) == (None, [])
    assert f"{result['H0'].efficacy_nonbinding:.3%} in 'H0'" in words(result.verdict)
    assert "one-sided" in words(result.verdict) and "non-binding" in words(result.verdict)
