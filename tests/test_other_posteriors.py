"""Normal and gamma posteriors, and their priors, against integrals taken another way."""

import mpmath
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import integrate, special, stats

import bgsd
from bgsd import ArmPriors, Count, Density, FlatPrior, GammaPrior, Normal, NormalPrior
from bgsd import NormalInverseGammaPrior as NIG
from bgsd._priors.mixture import Arm

DIFFERENCE = Count(better="lower", effect="rate_difference")


def arm(events, exposure):
    return {"events": events, "exposure": exposure}


@pytest.mark.parametrize(
    ("shape", "control", "treatment", "margin"),
    [
        (1, (30, 100), (20, 100), -0.05),
        (0.5, (0, 80), (0, 100), 0.005),
        (0.01, (0, 10), (3, 10), 0.2),
        (0.01, (3, 10), (0, 10), -0.2),
        (1, (100, 50_000), (100, 50_000), 1e-9),
        (1, (2, 10), (400_000, 1e6), 0.15),
        (1, (400_000, 1e6), (2, 10), 0.15),
        (2, (1_000_000, 1e6), (1_002_000, 1e6), 0.001),
    ],
)
def test_a_rate_difference_matches_an_integral_over_quantiles(shape, control, treatment, margin):
    first, second = (stats.gamma(shape + d, scale=1 / (0.1 + e)) for d, e in (control, treatment))
    kinks = first.cdf(np.r_[0, second.ppf([1e-9, 0.01, 0.5, 0.99, 1 - 1e-9])] - margin)
    expected = mpmath.quad(
        lambda u: second.cdf(first.ppf(min(float(u), 1 - 1e-16)) + margin),
        sorted({0, *kinks, 1}),
        maxdegree=5,
    )
    found = bgsd.posterior(DIFFERENCE, GammaPrior(shape, 0.1), arm(*control), arm(*treatment))
    assert found.cdf(margin) == pytest.approx(float(expected), abs=1e-9)


@settings(max_examples=40, derandomize=True, deadline=None)
@given(st.integers(0, 3000), st.integers(0, 3000), st.floats(0.1, 1e4), st.floats(0.3, 3))
def test_swapping_the_arms_mirrors_a_rate_and_the_two_scales_meet(i, j, exposure, ratio):
    prior, arms = (
        GammaPrior([0.3, 8], [1, 5], weight=[0.4, 0.6]),
        [arm(i, exposure), arm(j, 2 * exposure)],
    )
    for endpoint, margin, mirror in (
        (Count(better="lower"), ratio, 1 / ratio),
        (DIFFERENCE, ratio - 1, 1 - ratio),
    ):
        forth = bgsd.posterior(endpoint, prior, *arms).cdf(margin)
        assert forth + bgsd.posterior(endpoint, prior, *arms[::-1]).cdf(mirror) == pytest.approx(
            1, abs=1e-10
        )
    closed, integrated = bgsd.posterior(DIFFERENCE, prior, *arms).cdf([0, 1e-60])
    assert integrated == pytest.approx(closed, abs=1e-9)


@pytest.mark.parametrize("margin", [-0.02, 1e-4, 0.05])
def test_a_lattice_of_differences_equals_its_cells_taken_singly(margin):
    prior = ArmPriors(GammaPrior([0.3, 8], [1, 150], weight=[0.4, 0.6]), FlatPrior())
    table = DIFFERENCE._tails(prior, (900, 500), range(90), range(70))(margin).table(slice(None))
    i, j = np.indices(table.shape).reshape(2, -1)
    assert (
        np.abs(table.ravel() - DIFFERENCE._below(prior, Arm(900, i), Arm(500, j), margin)).max()
        < 1e-10
    )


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
    found = bgsd.posterior(Normal(better="lower", sd=4 * scale), FlatPrior(), *arms)
    law = stats.norm(2 * scale, 2**0.5 * scale)
    assert found.quantile([0.025, 0.5]) == pytest.approx(law.ppf([0.025, 0.5]), rel=1e-9, abs=0)
    assert found.pdf(scale) == pytest.approx(law.pdf(scale), rel=1e-7, abs=0)


def test_a_flat_prior_with_too_few_data_says_so():
    found = bgsd.posterior(Normal(better="lower"), FlatPrior(), sample(1, 3, 0), sample(9, 1, 2))
    assert (found.is_proper, found.cdf(5), np.isnan(found.quantile(0.5))) == (False, 0.5, True)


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
    assert (
        np.abs(fit.prior.cdf(draws) - truth.cdf(draws)).max() < 1.95 / 20_000**0.5
    )  # Kolmogorov, 0.1%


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


def test_the_elir_of_a_normal_inverse_gamma_mixture_is_predictively_consistent():
    """After n more patients the expected effective sample size is n greater."""
    prior, random, sizes = (
        NIG([0, 2], [12, 1], [8, 5], [8, 7], weight=[0.7, 0.3]),
        np.random.default_rng(3),
        [],
    )
    for part in random.choice(2, 150, p=prior.weight):
        mean, n, shape, rate = (values[part] for values in prior.parameters.values())
        sd = random.gamma(shape, 1 / rate) ** -0.5
        data = random.normal(random.normal(mean, sd / n**0.5), sd, 10)
        sizes.append(prior.update(mean=data.mean(), n=10, sd=data.std(ddof=1)).ess())
    assert np.mean(sizes) - 10 == pytest.approx(prior.ess(), abs=4 * stats.sem(sizes))


def test_a_normal_prior_on_a_standardised_effect_gives_the_conjugate_closed_form():
    """Given the variance, the two normal variances add, so 1/n grows by the effect's variance."""
    control = bgsd.NormalInverseGammaPrior(
        [50, 60], [20, 2], [10, 3], [1000, 90], weight=[0.7, 0.3]
    )
    endpoint = bgsd.Normal(better="lower", effect="standardised_mean_difference")
    effect = bgsd.Density("normal", mean=0, sd=0.5)
    priors = bgsd.effect_prior(endpoint, control, effect, max_components=2)
    sizes = 1 / (1 / np.array([20, 2]) + 0.25)
    exact = bgsd.NormalInverseGammaPrior(**control.parameters | {"n": sizes}, weight=control.weight)
    levels = np.linspace(0.01, 0.99, 30)
    assert priors.control == control
    # One standard error of 2,048 independent draws, which Sobol points better.
    assert priors.treatment.cdf(exact.quantile(levels)) == pytest.approx(levels, abs=0.011)


def test_a_prior_on_the_mean_difference_gives_the_nearest_single_component():
    """The likelihood peaks where 1/n is the mean of precision times squared deviation."""
    control = bgsd.NormalInverseGammaPrior(50, 20, 10, 1000)
    endpoint, effect = bgsd.Normal(better="lower"), bgsd.Density("normal", mean=-4, sd=3)
    treatment = bgsd.effect_prior(endpoint, control, effect, max_components=1).treatment
    nearest = [46, 1 / (1 / 20 + 3**2 * 10 / 1000), 10, 1000]
    assert np.ravel(list(treatment.parameters.values())) == pytest.approx(nearest, rel=2048**-0.5)
    with pytest.raises(bgsd.InputError, match="too vague about the SD"):
        bgsd.effect_prior(endpoint, bgsd.NormalInverseGammaPrior(50, 1, 0.001, 0.001), effect)
