"""An estimate's operating characteristics, against multivariate normal integration and closed forms."""

import numpy as np
import pytest
from helpers import ROOT
from scipy import integrate, optimize, stats

import bgsd

RATIO = {"type": "estimate", "effect": "hazard_ratio", "better": "lower"}
STUDY = {
    "endpoint": RATIO,
    "looks": {"information": [12.3, 31.7]},
    "efficacy": [{"probability": [0.99, 0.975]}],
    "scenarios": [{"name": "H0", "effect": 1}, {"name": "H1", "effect": 0.6}],
}
MIXTURE = {"family": "log_normal", "weight": [0.7, 0.3], "mean": [-0.4, 0], "sd": [0.15, 1]}


def test_the_example_agrees_with_mvtnorm_and_rpact():
    null, hoped = bgsd.load(ROOT / "examples/estimate.yaml").evaluate()
    assert null.efficacy_by_look == pytest.approx([0.001505003, 0.005471656, 0.015295456], abs=1e-8)
    assert hoped.efficacy_by_look == pytest.approx(
        [0.118337306, 0.393593421, 0.339237813], abs=1e-8
    )


def posterior(estimate, information):
    """The density of the log ratio under `MIXTURE`, on a grid."""
    x = np.linspace(-7, 7, 28_001)
    prior = 0.7 * stats.norm.pdf(x, -0.4, 0.15) + 0.3 * stats.norm.pdf(x, 0, 1)
    density = prior * stats.norm.pdf(estimate, x, information**-0.5)
    return x, density / integrate.simpson(density, x=x)


def edge(information, threshold):
    def benefit(estimate):
        x, density = posterior(estimate, information)
        return integrate.simpson(density[:14_001], x=x[:14_001]) - threshold

    return optimize.brentq(benefit, -2, 1, xtol=1e-12)


def test_a_mixture_with_predictive_futility_agrees_with_direct_integration():
    (first, last), final = STUDY["looks"]["information"], edge(31.7, 0.975)

    def success_given(estimate, theta):
        more = last - first
        return stats.norm.cdf(final * last, first * estimate + more * theta, more**0.5)

    def predictive(estimate):
        x, density = posterior(estimate, first)
        return integrate.simpson(density * success_given(estimate, x), x=x)

    early, futile = (
        edge(first, 0.99),
        optimize.brentq(lambda y: predictive(y) - 0.2, -1, 2, xtol=1e-12),
    )
    study = bgsd.load(STUDY | {"prior": MIXTURE, "predictive": {"futility_below": 0.2}})
    for found in study.evaluate():
        at_first = stats.norm(theta := np.log(found.effect), first**-0.5)
        late = integrate.quad(
            lambda y, d=at_first, t=theta: d.pdf(y) * success_given(y, t), early, futile
        )
        assert found.efficacy_by_look == pytest.approx([at_first.cdf(early), late[0]], abs=1e-7)
        assert found.futility_by_look[0] == pytest.approx(at_first.sf(futile), abs=1e-7)
    analysis = study.analyse([{"log_ratio": -0.3, "se": first**-0.5}], 1)
    assert analysis.predictive["at_last_look"] == pytest.approx(predictive(-0.3), abs=1e-8)


def test_the_least_information_for_one_look_is_the_textbook_s():
    targets = {"alpha": 0.025, "power": 0.9, "objective": "max_n"}
    keys = {
        "looks": {"information": [12.5]},
        "efficacy": [{"probability": 0.9}],
        "calibrate": targets,
    }
    needed = (stats.norm.ppf(0.975) + stats.norm.ppf(0.9)) ** 2 / np.log(0.6) ** 2
    assert needed <= bgsd.load(STUDY | keys).calibrate().design.looks.at[0] <= needed + 0.02


def test_a_meta_analysis_of_ratios_is_that_of_their_logs(tmp_path):
    ratios, errors = [0.7, 0.85, 0.6], [0.2, 0.15, 0.3]
    model = {"mean": {"family": "normal", "mean": 0, "sd": 2}}
    model |= {"heterogeneity": {"family": "half_normal", "sd": 0.25}}
    trials = [{"ratio": r, "se": se} for r, se in zip(ratios, errors, strict=True)]
    robust = {"robust": 0.2, "vague": {"family": "log_normal", "mean": 0, "sd": 2}}
    study = bgsd.load(STUDY | {"prior": {"meta_analysis": model | {"trials": trials}, **robust}})
    # Given the heterogeneity, everything is normal.
    tau = np.linspace(0, 2, 4001)[:, None]
    weights, logs = 1 / (np.square(errors) + tau**2), np.log(ratios)
    precision = weights.sum(axis=1) + 1 / 4
    mean = weights @ logs / precision
    evidence = np.sqrt(weights.prod(axis=1) / precision) * np.exp(
        (precision * mean**2 - weights @ logs**2) / 2
    )
    mass = evidence * stats.halfnorm.pdf(tau[:, 0], 0, 0.25)
    below = stats.norm.cdf(0, mean, np.sqrt(1 / precision + tau[:, 0] ** 2))
    expected = 0.8 * np.trapezoid(mass * below) / np.trapezoid(mass) + 0.2 * 0.5
    # The fit's limit.
    assert study.design.prior.treatment.cdf(1) == pytest.approx(expected, abs=0.005)
    study.save(tmp_path / "saved.yaml")
    again = bgsd.load(tmp_path / "saved.yaml")
    assert again == study and "meta-analysis of 3 trials" in " ".join(str(again).split())


@pytest.mark.parametrize(
    ("changes", "key"),
    [
        ({"allocation": 1}, "allocation"),
        ({"calibrate": {"alpha": 0.025, "control_range": [1, 1]}}, "control_range"),
        ({"scenarios": [{"name": "H0", "control": 1, "effect": 1}]}, "control"),
        ({"endpoint": RATIO | {"goal": 1}}, "goal"),
        ({"endpoint": RATIO | {"sd": 2}}, "endpoint.sd"),
        ({"looks": [100, 200]}, "endpoint.sd"),
        ({"prior": {"family": "normal", "mean": 0, "sd": 1}}, "log_normal"),
        ({"prior": {"control": "flat", "effect": MIXTURE}}, "prior.control"),
        ({"prior": MIXTURE | {"robust": 0.2}}, "vague"),
        ({"timeline": {"recruitment_rate": 5}}, "timeline"),
    ],
)
def test_what_an_estimate_cannot_have_is_refused(changes, key):
    with pytest.raises(bgsd.InputError, match=key):
        bgsd.load(STUDY | changes)
