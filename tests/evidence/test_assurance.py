"""Assurance, against closed forms."""

import numpy as np
import pytest
from scipy import integrate, special, stats

import bgsd
from bgsd import BetaPrior, Binary, Criterion, Density, Design, DesignPrior, Normal, NormalPrior

NORMAL = Normal(better="higher", sd=100)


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
    assert found.prior_real == pytest.approx(special.ndtr(0.5), abs=1e-9)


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


def normal(mean, sd):
    return Density("normal", mean=mean, sd=sd)


LOWER = Design(Binary(better="lower"), [60], efficacy=Criterion(0.9))
ODDS = LOWER.replace(
    endpoint=Binary(better="higher", effect="odds_ratio"), efficacy=Criterion(0.9, 1.2)
)
ONE_ARM = Design(Binary(better="higher", goal=0.3), [30], efficacy=Criterion(0.9))
ESTIMATE = Design(bgsd.Estimate(better="lower", sd=2), [100], efficacy=Criterion(0.9))
COUNT = Design(bgsd.Count(better="lower"), [40], efficacy=Criterion(0.9))
BETA = stats.beta(3, 7)


def over_control(chance):
    return integrate.quad(lambda p: BETA.pdf(p) * chance(p), 0, 1, epsabs=1e-11)[0]


@pytest.mark.filterwarnings("ignore::bgsd.DesignWarning")
@pytest.mark.parametrize(
    ("design", "prior", "real", "possible"),
    [
        (LOWER, DesignPrior(0.33, effect=normal(-0.03, 0.03)), special.ndtr(1), 1),
        (LOWER, DesignPrior(BetaPrior(330, 670), effect=normal(-0.05, 0.016)), 0.9991110, 1),
        (
            LOWER,
            DesignPrior(BetaPrior(3, 7), effect=normal(-0.1, 0.1)),
            over_control(lambda p: special.ndtr(1) - special.ndtr(1 - 10 * p)),
            over_control(lambda p: special.ndtr(11 - 10 * p) - special.ndtr(1 - 10 * p)),
        ),
        (
            LOWER,
            DesignPrior(BetaPrior(3, 7), BetaPrior(2, 9)),
            over_control(stats.beta(2, 9).cdf),
            1,
        ),
        (LOWER, DesignPrior(BetaPrior(3, 7), 0.02), BETA.sf(0.02), 1),
        (LOWER, DesignPrior(BetaPrior(3, 7), effect=-0.1), BETA.sf(0.1), BETA.sf(0.1)),
        (LOWER, DesignPrior(BetaPrior(3, 7), effect=0), 0, 1),
        (LOWER, DesignPrior(normal(0.2, 0.1), 0.1), special.ndtr(1), special.ndtr(2)),
        (LOWER, DesignPrior(0.3, 0.2), 1, 1),
        (ODDS, DesignPrior(BetaPrior(3, 7), 0.5), BETA.cdf(1 / 2.2), 1),
        (ODDS, DesignPrior(0.3, effect=normal(2, 1)), special.ndtr(0.8), special.ndtr(2)),
        (ONE_ARM, DesignPrior(treatment=BetaPrior(3, 7)), BETA.sf(0.3), 1),
        (ESTIMATE, DesignPrior(effect=normal(-0.4, 0.1)), special.ndtr(4), 1),
        (
            COUNT,
            DesignPrior(bgsd.GammaPrior(8, 4), bgsd.GammaPrior(5, 4)),
            stats.beta.cdf(0.5, 5, 8),
            1,
        ),
    ],
)
def test_the_prior_chance_of_a_real_effect_is_that_of_quadrature(design, prior, real, possible):
    found = bgsd.assurance(design, prior)
    assert found.prior_real == pytest.approx(real / possible, abs=1e-6)
    assert found.share_outside == pytest.approx(1 - possible, abs=1e-6)


@pytest.mark.parametrize("method", ["exact", "simulation"])
def test_false_successes_count_even_if_the_prior_all_but_rules_them_out(method):
    design = Design(NORMAL, [100], efficacy=Criterion(0.9))
    prior = DesignPrior(0, effect=normal(40, 10))
    found, edge = bgsd.assurance(design, prior, method=method), 20 * special.ndtri(0.9)
    false = integrate.quad(lambda d: stats.norm.pdf(d, 40, 10) * stats.norm.sf(edge, d, 20), -60, 0)
    expected = false[0] / stats.norm.sf(edge, 40, np.hypot(10, 20))
    assert 0 < found.mc_se_real_given_success < expected / 20
    assert 1 - found.real_given_success == pytest.approx(
        expected, abs=5 * found.mc_se_real_given_success
    )
    assert "probability 99.997%" in repr(found) and "probability 100" not in repr(found)


def test_impossible_pairs_are_cut_off_from_every_average():
    random = np.random.default_rng(1)
    control = random.beta(3, 7, 4_000_000)
    treatment = control + random.normal(-0.1, 0.15, len(control))
    control, treatment = np.array([control, treatment])[:, (treatment > 0) & (treatment < 1)]
    nodes, counts = (np.arange(2000) + 0.5) / 2000, np.arange(31)[:, None]
    shapes = nodes, 1 + counts, 31 - counts
    wins = stats.beta.pdf(*shapes) @ stats.beta.cdf(*shapes).T / 2000 > 0.9
    success = wins[random.binomial(30, control), random.binomial(30, treatment)]
    with pytest.warns(bgsd.DesignWarning):
        found = bgsd.assurance(LOWER, DesignPrior(BetaPrior(3, 7), effect=normal(-0.1, 0.15)))
    for value, error, seen in (
        (found.assurance, found.mc_se, success),
        (found.real_given_success, found.mc_se_real_given_success, (treatment < control)[success]),
    ):
        assert value == pytest.approx(seen.mean(), abs=5 * np.hypot(error, stats.sem(seen)))
