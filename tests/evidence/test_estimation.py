"""Bias, error, coverage and width, against closed forms and enumeration."""

import numpy as np
import pytest
from scipy import integrate, special, stats

import bgsd
from bgsd import BetaPrior, Binary, Criterion, Design, Normal, Scenario

NORMAL = Normal(better="higher", sd=100)
Z = special.ndtri(0.975)


def assert_near(row, expected):
    for name, value in expected.items():
        # Interpolating the quantiles adds up to 0.002 posterior SDs, and the width is about four.
        slack = 1e-3 * row["width"] * (row["width"] if name == "mse" else name != "coverage")
        assert row[name] == pytest.approx(value, abs=4 * row[f"mc_se_{name}"] + slack)


def test_a_two_look_normal_estimate_has_the_textbook_bias():
    design = Design(NORMAL, [100, 200], efficacy=Criterion([0.9, 0.975]))
    row = bgsd.estimation(design, Scenario("s", 0, 20), trials=100_000).iloc[0]
    # The first look's, in its standard errors and in units.
    edge, error = (
        special.ndtri(0.9) - 1,
        20,
    )
    stop, height = stats.norm.sf(edge), stats.norm.pdf(edge)
    late = integrate.quad(
        lambda z: (
            stats.norm.pdf(z) * (special.ndtr(Z * 2**0.5 - z) - special.ndtr(-Z * 2**0.5 - z))
        ),
        -9,
        edge,
    )[0]
    expected = {
        "bias": error * height / 2,
        "mse": error**2 * (stop + edge * height + (2 * (1 - stop) - edge * height) / 4),
        "coverage": 0.975 - (1 - stop) + late,
        "width": 2 * Z * error * (stop + (1 - stop) / 2**0.5),
    }
    assert_near(row, expected)


@pytest.mark.parametrize("effect", ["risk_difference", "odds_ratio"])
def test_a_tiny_binary_trial_matches_enumeration(effect):
    endpoint, prior = (
        Binary(better="higher", effect=effect),
        BetaPrior([1, 6], [1, 9], weight=[0.5, 0.5]),
    )
    design = Design(endpoint, [4, 10], efficacy=Criterion(0.7), prior=prior)
    link = np.log if effect == "odds_ratio" else np.positive
    truth, total = link(bgsd.evaluate(design, Scenario("s", 0.3, 0.6))[0].effect), np.zeros(4)

    def summary(n, i, j):
        found = bgsd.posterior(endpoint, prior, {"n": n, "events": i}, {"n": n, "events": j})
        lower, error, upper = link(found.quantile([0.025, 0.5, 0.975])) - truth
        return 1 - found.cdf(endpoint.no_effect), np.array(
            [error, error**2, lower < 0 < upper, upper - lower]
        )

    last = {(i, j): summary(5, i, j)[1] for i, j in np.ndindex(6, 6)}
    for i, j in np.ndindex(3, 3):
        chance, values = summary(2, i, j)
        if chance <= 0.7:
            values = sum(
                stats.binom.pmf([k, m], 3, [0.3, 0.6]).prod() * last[i + k, j + m]
                for k, m in np.ndindex(4, 4)
            )
        total += stats.binom.pmf([i, j], 2, [0.3, 0.6]).prod() * values
    row = bgsd.estimation(design, Scenario("s", 0.3, 0.6), trials=200_000).iloc[0]
    assert_near(row, dict(zip(("bias", "mse", "coverage", "width"), total, strict=True)))


def test_trials_with_no_posterior_are_counted():
    design = Design(Normal(better="lower"), [2], efficacy=Criterion(0.9))
    assert bgsd.estimation(design, Scenario("s", 0, 0, sd=1), trials=50).undefined[0] == 1
