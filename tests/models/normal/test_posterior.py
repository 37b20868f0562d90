"""Posteriors of two normal means, against integrals taken another way."""

import numpy as np
import pytest
from scipy import integrate, special, stats

import bgsd
from bgsd import ArmPriors, FlatPrior, Normal
from bgsd import NormalInverseGammaPrior as NIG


def sample(n, mean, sd):
    return {"n": n, "mean": mean, "sd": sd}


@pytest.mark.parametrize("sizes", [(2, 2), (2, 30), (4, 7), (25, 25), (3000, 40)])
@pytest.mark.parametrize("margin", [-3, 0, 1.4, 9])
def test_unknown_sds_give_the_behrens_fisher_distribution(sizes, margin):
    arms = sample(sizes[0], 10, 2), sample(sizes[1], 11, 5)
    first, second = (stats.t(a["n"] - 1, a["mean"], a["sd"] / a["n"] ** 0.5) for a in arms)
    expected = integrate.quad(
        lambda u: second.cdf(first.ppf(u) + margin), 0, 1, epsabs=1e-10, limit=400
    )[0]
    found = bgsd.posterior(Normal(better="lower"), FlatPrior(), *arms).cdf(margin)
    assert found == pytest.approx(expected, abs=1e-7)


@pytest.mark.parametrize(("n", "gap", "margin"), [(3, 2, 0.2), (20, 4, 0.9), (2000, 11.3, 3)])
def test_a_standardised_effect_matches_a_double_integral(n, gap, margin):
    z, weights = special.roots_hermitenorm(120)
    z, weights = z[abs(z) < 8], weights[abs(z) < 8] / weights.sum()
    first, second = ((n - 1) * sd**2 / stats.chi2(n - 1).ppf(special.ndtr(z)) for sd in (2, 5))
    total = first[:, None] + second
    expected = (
        weights @ special.ndtr((margin * np.sqrt(total / 2) - gap) / np.sqrt(total / n)) @ weights
    )
    endpoint = Normal(better="lower", effect="standardised_mean_difference")
    found = bgsd.posterior(endpoint, FlatPrior(), sample(n, 0, 2), sample(n, gap, 5)).cdf(margin)
    assert 0.01 < found < 0.99 and found == pytest.approx(expected, abs=1e-7)


def test_a_normal_inverse_gamma_mixture_matches_bayes_rule_on_a_grid():
    prior = NIG([0, 3], [4, 0.5], [3, 2], [6, 9], weight=[0.7, 0.3])
    data = np.array([1.2, 3.4, 2.2, 0.1, 4.0, 2.9])
    mean, log_tau = np.meshgrid(np.linspace(-12, 16, 1401), np.linspace(-8, 3, 400), indexing="ij")
    tau, height = np.exp(log_tau), 0
    for w, m, n, a, b in zip(prior.weight, *prior.parameters.values(), strict=True):
        height += (
            w * stats.norm.pdf(mean, m, (n * tau) ** -0.5) * stats.gamma.pdf(tau, a, scale=1 / b)
        )
    mass = (height * tau * stats.norm.pdf(data[:, None, None], mean, tau**-0.5).prod(axis=0)).sum(
        axis=1
    )
    mass /= mass.sum()
    other = NIG(1, 2, 3, 4)
    expected = mass @ other.cdf(mean[:, 0] - 0.5)
    control = sample(6, data.mean(), data.std(ddof=1))
    found = bgsd.posterior(Normal(better="lower"), ArmPriors(prior, other), control).cdf(-0.5)
    assert found == pytest.approx(expected, abs=1e-7)
    assert prior.update(**control).moments()[0] == pytest.approx(mass @ mean[:, 0], abs=1e-6)


@pytest.mark.parametrize("scale", [1e-9, 1, 1e9])
def test_quantiles_and_densities_are_free_of_the_units(scale):
    arms = {"n": 10, "mean": 0.0}, {"n": 40, "mean": 2 * scale}
    found = bgsd.posterior(
        Normal(model="known_sd", better="lower", sd=4 * scale), FlatPrior(), *arms
    )
    law = stats.norm(2 * scale, 2**0.5 * scale)
    assert found.quantile([0.025, 0.5]) == pytest.approx(law.ppf([0.025, 0.5]), rel=1e-9, abs=0)
    assert found.pdf(scale) == pytest.approx(law.pdf(scale), rel=1e-7, abs=0)


def test_a_flat_prior_with_too_few_data_says_so():
    found = bgsd.posterior(Normal(better="lower"), FlatPrior(), sample(1, 3, 0), sample(9, 1, 2))
    assert (found.is_proper, found.cdf(5), np.isnan(found.quantile(0.5))) == (False, 0.5, True)
