"""Values that other tools computed. tests/data/README.md names their source."""

import numpy as np
import pytest
from conftest import ROOT, peer_cases
from scipy import special

import bgsd
from bgsd import Criterion, Design, Looks, Scenario, Spending, Targets, Timeline


@peer_cases("oc")
def test_operating_characteristics(case):
    result = bgsd.load(case["study"]).evaluate(method="exact")
    size, tolerance = result.design.looks.at[-1], case["tolerance"]
    for found, expected in zip(result, case["expected"], strict=True):
        assert found.efficacy_by_look == pytest.approx(expected["efficacy_by_look"], abs=tolerance)
        futility = expected["interim_futility_by_look"]
        assert found.futility_by_look[:-1] == pytest.approx(futility, abs=tolerance)
        assert found.expected_n == pytest.approx(expected["expected_n"], abs=size * tolerance)


@peer_cases("posterior")
def test_posterior_probability(case):
    found = bgsd.load(case["study"]).analyse(case["data"], look=1).to_dict()
    expected = case["posterior_probability"]
    assert found["efficacy"][0]["posterior_probability"] == pytest.approx(
        expected, abs=case["tolerance"]
    )
    assert found["decision"] == ("efficacy" if expected > 0.975 else "no_efficacy")


@peer_cases("ess")
def test_effective_sample_size(case):
    keys = dict(case["prior"])
    kind = getattr(bgsd, f"{keys.pop('family').title()}Prior")
    known = {"sd": case["sd"]} if "sd" in case else {}
    for method in ("elir", "moment"):
        assert kind(**keys).ess(method, **known) == pytest.approx(
            case[method], abs=case["tolerance"]
        )


@peer_cases("spending")
def test_a_flat_normal_design_calibrates_to_gsdesigns_boundary(case):
    endpoint, null = bgsd.Normal(better="higher", sd=1), Scenario("H0", 0, 0)
    design = Design(endpoint, Looks.fractions(case["information"], 100), efficacy=Criterion(0.9))
    theirs = design.replace(efficacy=Criterion(special.ndtr(case["z"]).tolist()))
    spent = np.cumsum(bgsd.evaluate(theirs, null)[0].efficacy_by_look)
    assert spent == pytest.approx(case["cumulative_alpha"], abs=case["tolerance"])
    aims = Targets(alpha=case["alpha"], boundary=Spending(case["spending"], case["parameter"]))
    ours = bgsd.calibrate(design, null, aims).design.efficacy.groups[0][0].probability
    # The search stops within 2e-7 of each root, and the last look inherits the others' slack.
    assert special.ndtri(ours) == pytest.approx(case["z"], abs=2e-6)


@peer_cases("survival")
def test_survival_is_near_rpacts_log_rank_design(case):
    accrual, dropout = case["accrual"], case["dropout"]["hazard"]
    design = Design(
        bgsd.Survival(better="lower"),
        Looks(case["events"], "events"),
        efficacy=Criterion(case["efficacy"][0]["probability"]),
        timeline=Timeline(accrual["rates"][0], patients=accrual["total_n"], dropout_hazard=dropout),
    )
    for expected in case["scenarios"]:
        truth = Scenario(
            "s", control_median=case["control_median"], effect=expected["hazard_ratio"]
        )
        (found,) = bgsd.evaluate(design, truth, trials=40_000)
        chances = expected["efficacy_by_look"]
        assert found.efficacy_by_look == pytest.approx(chances, abs=case["tolerance"])
        # rpact's times are those at which the expected events reach the target, and its accrual is
        # not random. Both differ from a mean over Poisson trials by terms of order 1 / events.
        assert found.time_by_look == pytest.approx(expected["analysis_time"], rel=1 / 130)
        assert found.n_by_look == pytest.approx(expected["n_by_look"], rel=1 / 130)
        assert found.expected_events == pytest.approx(
            expected["expected_events"], abs=200 * case["tolerance"]
        )


@pytest.mark.parametrize(
    ("name", "published"),
    [("normal", [3.09, 85.59]), ("count", [2.90, 87.68]), ("survival", [3.10, 80.59])],
)
def test_the_examples_agree_with_adabays_million_trials(name, published):
    result = bgsd.load(ROOT / f"examples/{name}.yaml").evaluate()
    for found, percent in zip(result, published, strict=True):
        error = np.hypot(found.mc_se or 0, np.sqrt(percent * (100 - percent) / 1e10))
        assert found.efficacy == pytest.approx(percent / 100, abs=4 * error + 5e-5)
    if name == "survival":
        assert result["H1"].expected_events == pytest.approx(159, abs=0.5 + 4 * 70 / 1e5**0.5)
        error = 4 * result["H1"].mc_se_expected_duration
        assert result["H1"].expected_duration == pytest.approx(12.78, abs=error + 0.005)
