"""Values that other tools computed. tests/data/README.md names their source."""

import numpy as np
import pytest
from helpers import ROOT, conjugate, peer_cases

import bgsd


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
    found = bgsd.load(conjugate(case["study"])).analyse(case["data"], look=1).to_dict()
    expected = case["posterior_probability"]
    assert found["efficacy"][0]["posterior_probability"] == pytest.approx(
        expected, abs=case["tolerance"]
    )
    assert found["decision"] == ("efficacy" if expected > 0.975 else "no_efficacy")


@pytest.mark.parametrize(
    ("name", "published"),
    [("normal", [3.09, 85.59]), ("count", [2.90, 87.68]), ("survival_exponential", [3.10, 80.59])],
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
