"""The treated arm's prior that a prior on the effect implies."""

import numpy as np
import pytest
from helpers import keys_of
from scipy import integrate

import bgsd
from bgsd import BetaPrior, Binary, Density


def test_a_prior_on_the_effect_reports_the_share_outside():
    control, effect = BetaPrior(2, 8), Density("normal", mean=-0.05, sd=0.05)
    with pytest.warns(bgsd.DesignWarning, match="dropped"):
        priors = bgsd.effect_prior(Binary(better="lower"), control, effect, max_components=3)
    share = integrate.quad(lambda p: control.pdf(p) * effect.cdf(-p), 0, 1)[0]
    assert priors.share_outside == pytest.approx(share, abs=4 * np.sqrt(share / 2**16))
    assert priors.treatment.moments()[0] < priors.control.moments()[0]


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


def test_a_prior_on_the_hazard_ratio_gives_the_treated_arm_its_mean():
    prior = {
        "control": {"family": "gamma", "shape": 30, "rate": 200},
        "effect": {"family": "log_normal", "mean": -0.2, "sd": 0.3},
    }
    found = bgsd.load(keys_of("survival_exponential", prior=prior)).design.prior.treatment
    assert found.moments()[0] == pytest.approx(0.15 * np.exp(-0.2 + 0.045), rel=1e-3)
