"""Whole designs under a prior on the effect."""

import numpy as np
import pytest
from helpers import ROOT, assert_simulation_agrees, keys_of, reference_case

import bgsd
from bgsd import (
    BetaPrior,
    Binary,
    Criterion,
    Density,
    Design,
    DesignWarning,
    InputError,
    JointPrior,
    Looks,
    Normal,
    NormalPrior,
    Scenario,
)


def study(measure, control, mean, sd, hoped, **more):
    return {
        "endpoint": {"type": "binary", "effect": measure, "better": "lower"},
        "prior": {
            "control": {"family": "beta", "a": control[0], "b": control[1]},
            "effect": {"family": "log_normal", "mean": mean, "sd": sd},
            **more,
        },
        "looks": [200, 400],
        "efficacy": [{"margin": 1, "probability": 0.975}],
        "scenarios": [
            {"name": "H0", "control": 0.3, "effect": 1},
            {"name": "H1", "control": 0.3, "effect": hoped},
        ],
    }


SCEPTICAL = ("odds_ratio", (1, 1), 0, 0.2, 0.55)
LOOK = [{"arm": "control", "n": 100, "events": 35}, {"arm": "treatment", "n": 100, "events": 20}]


@pytest.mark.parametrize(
    ("keys", "expected", "digits"),
    [
        (SCEPTICAL, [0.2188, 34.177], [4, 3]),
        (("risk_ratio", (1, 1), -0.357, 0.15, 0.7), [60.1, 98.7], [1, 1]),
        (("odds_ratio", (30, 70), 0, 0.2, 0.55), [0.153, 47.2], [3, 1]),
    ],
)
def test_error_rates_from_a_separate_computation(keys, expected, digits):
    found = bgsd.load(study(*keys)).evaluate()
    assert found.method == "exact"
    assert [round(100 * own.efficacy, n) for own, n in zip(found, digits, strict=True)] == expected


def test_a_sceptic_continues_where_fitted_arms_stop_with_a_warning():
    joint = bgsd.load(study(*SCEPTICAL)).analyse(LOOK, 1)
    assert (joint.decision, round(float(joint.posterior.cdf(1)), 5)) == ("continue", 0.90403)
    with pytest.warns(DesignWarning, match=r"interval is 0.0\d+ to \d+.*has 0.676 to 1.48"):
        fitted = bgsd.load(study(*SCEPTICAL, independent_arms=True))
    assert fitted.analyse(LOOK, 1).decision == "efficacy"
    for result in (fitted.evaluate(), fitted.analyse(LOOK, 1)):
        assert "wider than the one typed" in " ".join(result.to_dict()["notes"])
    with pytest.warns(DesignWarning, match="wider than the one typed"):
        assert bgsd.load(fitted.to_dict()).design == fitted.design
    # What a design's prior offered is still there.
    prior = joint.design.prior
    assert (prior.control, prior.treatment, prior.share_outside) == (
        BetaPrior(1, 1),
        fitted.design.prior.treatment,
        pytest.approx(0, abs=1e-12),
    )


def test_results_state_the_prior_and_its_worth():
    found = bgsd.load(study(*SCEPTICAL)).evaluate()
    account = found.to_dict()["prior_on_effect"]
    assert account["effect"] == {
        "family": "log_normal",
        "mean": 0,
        "sd": 0.2,
        "measure": "odds_ratio",
    }
    assert account["worth"] == pytest.approx(4 / (0.3 * 0.7) / 0.2**2)
    assert "log-normal(0, 0.2)" in repr(found) and "worth 476 patients" in " ".join(
        repr(found).split()
    )
    prior = {"effect": {"family": "log_normal", "mean": 0, "sd": 0.25}}
    timed = bgsd.load(keys_of("survival_exponential", prior=prior)).evaluate(trials=100)
    assert timed.to_dict()["prior_on_effect"]["worth"] == pytest.approx(4 / 0.25**2)


def test_sequential_logistic_regression():
    case, values = reference_case("c07")
    prior = JointPrior(
        Density("logit_normal", mean=-0.7, sd=0.5), Density("log_normal", mean=0, sd=0.5)
    )
    design = Design(
        Binary(better="lower", effect="odds_ratio"),
        [80, 160],
        efficacy=Criterion([0.99, 0.975]),
        futility=Criterion(0.8),
        prior=prior,
    )
    pairs = enumerate(zip(case["control"], case["treatment"], strict=True))
    found = bgsd.evaluate(design, [Scenario(str(k), *pair) for k, pair in pairs])
    assert np.array([s.efficacy_by_look for s in found]) == pytest.approx(
        np.array(values["efficacy_by_look"]), abs=1e-8
    )
    assert [s.futility_by_look[0] for s in found] == pytest.approx(
        values["futility_look1"], abs=1e-8
    )


def gsb(sd, looks, prior, efficacy, futility, control, effects):
    sizes = np.arange(1, looks + 1)
    design = Design(
        Normal(better="higher", sd=sd),
        Looks.by_arm(10 * sizes, 20 * sizes),
        efficacy=efficacy,
        futility=futility,
        futility_at_end=True,
        prior=prior,
    )
    return bgsd.evaluate(
        design, [Scenario(str(e), control, effect=e) for e in effects], method="exact"
    )


def test_a_prior_on_the_difference_in_gsbdesign():
    case, values = reference_case("c01")
    prior = JointPrior(None, NormalPrior(3, 5.856620186))
    found = gsb(
        7,
        4,
        prior,
        [Criterion(0.8, 0), Criterion(0.5, 7)],
        Criterion(0.8, 2),
        5,
        case["differences"],
    )
    for own, efficacy, futility in zip(
        found, values["efficacy_by_look"], values["futility_by_look"], strict=True
    ):
        assert own.efficacy_by_look == pytest.approx(efficacy, abs=1e-7)
        assert [*own.futility_by_look[:3], own.no_go] == pytest.approx(
            [*futility[:3], sum(futility)], abs=1e-7
        )
    rows = bgsd.boundaries(found.design, 5).to_frame().query("decision == 'efficacy'")
    assert rows.effect_from.tolist() == pytest.approx(values["efficacy_bound"], abs=1e-7)


def test_a_prior_on_the_control_alone_in_gsbdesign():
    case, values = reference_case("c03")
    prior = JointPrior(NormalPrior(49, 19.6773982), NormalPrior(0, 1e7))
    found = gsb(
        88,
        2,
        prior,
        [Criterion(0.975, 0), Criterion(0.5, 50)],
        Criterion(0.9, 40),
        50,
        case["differences"],
    )
    assert [s.efficacy for s in found] == pytest.approx(values["efficacy_total"], abs=1e-5)
    assert [s.no_go for s in found] == pytest.approx(values["futility_total"], abs=1e-5)


ROBUST = {"family": "normal", "mean": [-16, -16], "sd": [1, 13], "weight": [0.8, 0.2]}
GAMMAS = {"family": "gamma", "shape": [20, 1], "rate": [1000, 50], "weight": [0.8, 0.2]}
SCEPTIC = {"family": "log_normal", "mean": 0, "sd": 0.5}


@pytest.mark.parametrize(
    ("name", "prior", "trials"),
    [
        ("sceptical", None, 200_000),
        ("count", {"effect": SCEPTIC}, 200_000),
        ("count", {"control": GAMMAS, "effect": SCEPTIC}, 200_000),
        (
            "normal",
            {"control": ROBUST, "effect": {"family": "normal", "mean": 0, "sd": 3}},
            100_000,
        ),
        ("normal", {"effect": {"family": "student_t", "mean": 0, "scale": 2, "df": 3}}, 10_000),
    ],
)
def test_simulation_agrees_with_the_exact_method(name, prior, trials):
    found = bgsd.load(keys_of(name, **({"prior": prior} if prior else {})))
    assert_simulation_agrees(found.design, found.scenarios[1], trials)
    assert bgsd.quadrature_check(found.design, found.scenarios[1], [256]).difference.max() < 1e-7


def test_it_is_saved_calibrated_and_cached_as_typed(tmp_path):
    found = bgsd.load(ROOT / "examples/sceptical.yaml").calibrate()
    # With no prior, three looks would need Pocock's 0.989.
    assert 0.0249 < found.type1_max <= 0.025 and found.design.thresholds()[0] < 0.985
    found.study.save(tmp_path / "saved.yaml")
    design = bgsd.load(tmp_path / "saved.yaml").design
    assert design == found.design and design.prior.measure == "odds_ratio"
    bgsd.Cache.simulate(design, found.study.scenarios, trials=1000).save(tmp_path / "cache.npz")
    expected = bgsd.evaluate(design, found.study.scenarios, method="simulation", trials=1000)
    assert (
        bgsd.Cache.load(tmp_path / "cache.npz", design).evaluate(design).scenarios
        == expected.scenarios
    )
    with pytest.raises(InputError, match="other assumptions"):
        bgsd.Cache.load(tmp_path / "cache.npz", design.replace(prior=None))


def test_a_cache_saved_under_fitted_arms_opens_under_the_joint_prior(tmp_path):
    joint = bgsd.load(study(*SCEPTICAL))
    with pytest.warns(DesignWarning):
        fitted = bgsd.load(study(*SCEPTICAL, independent_arms=True))
    bgsd.Cache.simulate(fitted.design, fitted.scenarios, trials=1000).save(tmp_path / "cache.npz")
    found = bgsd.Cache.load(tmp_path / "cache.npz", joint.design).evaluate(joint.design)
    assert found.scenarios == joint.evaluate("simulation", 1000).scenarios


def test_draws_of_a_ratio_are_fitted_on_the_log_scale(tmp_path):
    draws = Density("log_normal", mean=0, sd=0.2).quantile((np.arange(2000) + 0.5) / 2000)
    (tmp_path / "draws.csv").write_text("\n".join(map(str, draws)))
    keys = study(*SCEPTICAL) | {
        "prior": {"effect": {"samples": str(tmp_path / "draws.csv"), "fit": {"max_components": 2}}}
    }
    found = bgsd.load(keys)
    assert found.analyse(LOOK, 1).posterior.cdf(1) == pytest.approx(0.90403, abs=2e-4)
    found.save(tmp_path / "saved.yaml")
    (tmp_path / "draws.csv").unlink()
    assert bgsd.load(tmp_path / "saved.yaml").design == found.design


@pytest.mark.parametrize(
    ("effect", "message"),
    [
        ({"family": "normal", "mean": 0, "sd": 0.2}, "for its log, use log_normal"),
        ({"family": "normal", "mean": -5, "sd": 2, "measure": "risk_difference"}, "write -0.05"),
        (
            {"family": "log_normal", "mean": 0, "sd": 1, "measure": "hazard_ratio"},
            "prior.effect.measure",
        ),
        ({"family": "log_normal", "mean": 0, "sd": 1, "robust": 0.2}, "prior.effect.robust"),
    ],
)
def test_a_prior_on_the_wrong_scale_is_refused(effect, message):
    with pytest.raises(InputError, match=message):
        bgsd.load(study(*SCEPTICAL) | {"prior": {"effect": effect}})


def test_a_prior_that_is_mostly_cut_off_is_questioned():
    effect = {"family": "normal", "mean": 0, "sd": 5, "measure": "risk_difference"}
    with pytest.warns(DesignWarning, match="92% of the prior as typed"):
        bgsd.load(study(*SCEPTICAL) | {"prior": {"effect": effect}}).evaluate()
