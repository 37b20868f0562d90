"""Estimation, assurance and the checks of priors and accuracy, against closed forms and enumeration."""

import numpy as np
import pytest
from conftest import ROOT
from scipy import integrate, special, stats

import bgsd
from bgsd import (
    ArmPriors,
    BetaPrior,
    Binary,
    Criterion,
    Density,
    Design,
    DesignPrior,
    Looks,
    Normal,
    NormalPrior,
    Scenario,
)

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
    edge, error = (
        special.ndtri(0.9) - 1,
        20,
    )  # the first look's, in its standard errors and in units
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


@pytest.mark.parametrize("method", ["exact", "simulation"])
def test_assurance_of_one_normal_look_has_a_closed_form(method):
    design = Design(NORMAL, [100], efficacy=Criterion(0.9))
    found = bgsd.assurance(
        design,
        DesignPrior(NormalPrior(5, 50), effect=Density("normal", mean=15, sd=30)),
        method=method,
        trials=200_000,
    )
    edge = 20 * special.ndtri(0.9)
    success = stats.norm.sf(edge, 15, np.hypot(30, 20))
    real = integrate.quad(lambda d: stats.norm.pdf(d, 15, 30) * stats.norm.sf(edge, d, 20), 0, 300)[
        0
    ]
    # Eight sets give the standard errors seven degrees of freedom, hence five of them.
    assert found.assurance == pytest.approx(success, abs=5 * found.mc_se)
    assert found.real_given_success == pytest.approx(
        real / success, abs=5 * found.mc_se_real_given_success
    )
    assert found.prior_real == pytest.approx(special.ndtr(0.5), abs=1 / 128)


def test_assurance_of_a_binary_trial_is_a_beta_binomial_sum():
    design = Design(Binary(better="higher"), [24], efficacy=Criterion(0.9))
    expected = sum(
        stats.betabinom.pmf(i, 12, 3, 7) * stats.betabinom.pmf(j, 12, 4, 4)
        for i, j in np.ndindex(13, 13)
        if integrate.quad(
            lambda p, i=i, j=j: stats.beta.pdf(p, 1 + i, 13 - i) * stats.beta.sf(p, 1 + j, 13 - j),
            0,
            1,
        )[0]
        > 0.9
    )
    found = bgsd.assurance(design, DesignPrior(BetaPrior(3, 7), BetaPrior(4, 4)))
    assert found.assurance == pytest.approx(expected, abs=5 * found.mc_se)


def test_prior_conflict_and_the_summary_have_closed_forms():
    prior = ArmPriors(NormalPrior(0, 100 / 50**0.5), bgsd.FlatPrior())
    design = Design(NORMAL, [100], efficacy=Criterion(0.975), prior=prior)
    rows = bgsd.prior_conflict(design, Scenario("s", 0, 50), [-40, 0, 40]).set_index("prior")
    edge, spread, controls = Z * 300**0.5, 250**0.5, np.array([-40, 0, 40])
    assert rows.type1_error["design"].tolist() == pytest.approx(
        stats.norm.sf(edge, controls / 2, spread), abs=1e-6
    )
    assert rows.power["design"].tolist() == pytest.approx(
        stats.norm.sf(edge, 50 + controls / 2, spread), abs=1e-6
    )
    assert rows.type1_error["vague"].tolist() == pytest.approx([0.025] * 3)
    summary = bgsd.prior_summary(
        design.replace(prior=ArmPriors(prior.control, NormalPrior(3, 100)))
    )
    assert summary.ess_elir[:2].tolist() == pytest.approx([50, 1])
    assert summary.upper[2] == pytest.approx(3 + Z * 10_200**0.5)


def test_sensitivity_keeps_what_was_added_after_the_fit():
    fit = bgsd.fit_prior(Density("logit_normal", mean=-1, sd=0.8), max_components=3)
    design = Design(
        Binary(better="lower"), [30], efficacy=Criterion(0.9), prior=fit.prior.robust(0.3)
    )
    expected = [
        bgsd.evaluate(design.replace(prior=m.robust(0.3)), Scenario("s", 0.5, 0.2))[0].efficacy
        for m in fit.mixtures
    ]
    assert bgsd.prior_sensitivity(design, Scenario("s", 0.5, 0.2)).efficacy.tolist() == expected


def test_the_fixed_sample_design_keeps_the_last_looks_rules():
    rules = {"efficacy": Criterion([0.999, 0.96], [0, -5]), "futility": Criterion([0.5])}
    fixed = Design(NORMAL, Looks.by_arm([10, 50], [10, 50]), **rules).fixed_sample()
    assert bgsd.evaluate(fixed, Scenario("s", 0, -5))[0].efficacy == pytest.approx(0.04)


@pytest.mark.parametrize("name", ["borrowing", "normal", "normal_unknown_sd", "count", "survival"])
def test_the_independent_quadrature_converges_on_bgsds(name):
    study = bgsd.load(ROOT / f"examples/{name}.yaml")
    gaps = (
        bgsd.quadrature_check(study.design, study.scenarios[0], [6, 128])
        .groupby("nodes")
        .difference.max()
    )
    assert gaps[128] < 1e-7 and gaps[6] > 1e-5


def test_the_check_exposes_the_papers_fixed_rule_in_a_large_trial():
    design = Design(Binary(better="lower", nodes=32), [40_000], efficacy=Criterion(0.975))
    assert bgsd.quadrature_check(design, Scenario("s", 0.3, 0.3)).difference.min() > 0.01


def test_normal_boundaries_are_the_z_boundaries():
    design = Design(NORMAL, [100, 400], efficacy=Criterion(0.975), futility=Criterion(0.8, 10))
    rows = bgsd.boundaries(design, 7).to_frame()
    assert rows.effect_from[rows.decision == "efficacy"].tolist() == pytest.approx([20 * Z, 10 * Z])
    assert rows.effect_to[rows.decision == "futility"].tolist() == pytest.approx(
        [10 - 20 * special.ndtri(0.8)]
    )


def test_boundaries_by_events_are_the_conditional_beta_ones():
    design = Design(
        bgsd.Count(better="lower"), Looks([164], "events"), efficacy=Criterion(0.986, 0.7)
    )
    cases = np.arange(165)
    met = stats.beta.cdf(0.7 / 1.7, cases + 0.5, 164.5 - cases) > 0.986
    assert bgsd.boundaries(design, 0.01).to_frame().treatment_events_to[0] == cases[met].max()


def test_the_quadrature_check_raises_no_false_alarm_under_tiny_shapes():
    prior = bgsd.BetaPrior(0.001, 0.001)
    design = Design(Binary(better="lower"), [40], efficacy=Criterion(0.98), prior=prior)
    gaps = [
        bgsd.quadrature_check(design, Scenario("s", rate, rate), [512]).difference[0]
        for rate in (0.001, 0.05, 0.999)
    ]
    assert not any(gap > 1e-8 for gap in gaps) and gaps[1] < 1e-8
