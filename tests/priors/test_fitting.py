"""Mixtures fitted to densities and to draws, against known optima."""

import numpy as np
import pytest
from scipy import special, stats

import bgsd
from bgsd import BetaPrior, Density, GammaPrior, NormalPrior

LOGIT_NORMAL = Density("logit_normal", mean=special.logit(0.33), sd=0.5)


def test_fits_to_the_logit_normal_reach_the_known_optima():
    fit = bgsd.fit_prior(LOGIT_NORMAL)
    assert fit.divergence[0] == pytest.approx(2.170e-3, abs=5e-7)
    # The best single Beta matches the target's mean logs of p and of 1 - p.
    law = stats.norm(special.logit(0.33), 0.5)
    logs = [law.expect(lambda x, s=sign: special.log_expit(s * x)) for sign in (1, -1)]
    shapes = np.ravel(list(fit.mixtures[0].parameters.values()))
    assert special.digamma(shapes) - special.digamma(shapes.sum()) == pytest.approx(logs, abs=1e-8)
    assert fit.divergence[1] <= 9.6e-5 and fit.divergence[2] <= 5.9e-6
    assert list(fit.divergence) == sorted(fit.divergence, reverse=True)
    assert fit.selected == 2
    x = np.linspace(0, 1, 20_001)
    distance = np.trapezoid(np.abs(fit.prior.pdf(x) - LOGIT_NORMAL.pdf(x)), x) / 2
    assert 0 < distance < fit.pinsker_bound[1]


@pytest.mark.parametrize("count", [800, 40_000])
def test_a_fit_to_draws_recovers_their_mixture(count):
    truth = BetaPrior([30, 8], [70, 4], weight=[0.7, 0.3])
    draws = truth.quantile(np.random.default_rng(1).random(count))
    fit = bgsd.fit_prior(draws, select="bic", max_components=3)
    assert fit.selected == 2
    # Twice the log likelihood ratio is chi-squared on five parameters, and not negative at a maximum.
    gain = 2 * np.log(fit.prior.pdf(draws) / truth.pdf(draws)).sum()
    assert 0 < gain < stats.chi2.isf(1e-4, 5)


@pytest.mark.parametrize(
    "truth",
    [
        GammaPrior([40, 4], [20, 1], weight=[0.6, 0.4]),
        NormalPrior([-500, -300], [40, 150], weight=[0.6, 0.4]),
    ],
)
def test_a_fit_to_draws_recovers_the_mixture(truth):
    draws = truth.quantile(np.random.default_rng(1).random(20_000))
    fit = bgsd.fit_prior(draws, family=truth.family, select="bic", max_components=3)
    assert fit.selected == 2
    # Kolmogorov, 0.1%.
    assert np.abs(fit.prior.cdf(draws) - truth.cdf(draws)).max() < 1.95 / 20_000**0.5


def test_one_gamma_fitted_to_a_log_normal_solves_the_likelihood_equations():
    fit = bgsd.fit_prior(Density("log_normal", mean=-4, sd=0.4), family="gamma", max_components=3)
    (shape,), (rate,) = fit.mixtures[0].parameters.values()
    assert (shape / rate, special.digamma(shape) - np.log(rate)) == pytest.approx(
        (np.exp(-3.92), -4)
    )
    assert fit.divergence[2] < fit.divergence[1] < fit.divergence[0]


def test_draws_of_a_mean_and_an_sd_recover_a_normal_inverse_gamma():
    random = np.random.default_rng(2)
    sd = random.gamma(6, 1 / 50, 4000) ** -0.5
    draws = np.c_[random.normal(20, sd / 3), sd]
    fit = bgsd.fit_prior(draws, family="normal_inverse_gamma", select="bic", max_components=2)
    found = [values[0] for values in fit.prior.parameters.values()]
    assert found == pytest.approx([20, 9, 6, 50], rel=4 * (2 / 4000) ** 0.5)
