"""Mixtures: updates against integration, ESS against RBesT, and fits against known optima."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import integrate, special, stats

import bgsd
from bgsd import BetaPrior, Binary, Density, InputError

LOGIT_NORMAL = Density("logit_normal", mean=special.logit(0.33), sd=0.5)


def test_an_undefined_effective_sample_size_says_so():
    with pytest.raises(InputError, match="undefined"):
        BetaPrior(0.5, 0.5).ess()


def test_weights_as_people_type_them():
    assert BetaPrior([1, 2], [3, 4], weight=[1, 0]) == BetaPrior(1, 3)
    assert BetaPrior([1, 2, 3], 1, weight=[0.7, 0.2, 0.1]).weight == (0.7, 0.2, 0.1)
    assert BetaPrior([1, 2, 3], 1, weight=[0.33] * 3).weight == pytest.approx([1 / 3] * 3)
    with pytest.raises(InputError, match="sum to 1, not 0.9"):
        BetaPrior([1, 2], [3, 4], weight=[0.5, 0.4])


@settings(max_examples=25, derandomize=True, deadline=None)
@given(st.integers(0, 30), st.integers(0, 30), st.floats(0, 1))
def test_update_is_prior_times_powered_likelihood(events, others, power):
    prior = BetaPrior([19, 3], [57, 2], weight=[0.6, 0.4]).robust(0.1)

    def height(p):
        return prior.pdf(p) * stats.binom.pmf(events, events + others, p) ** power

    total = integrate.quad(height, 0, 1, epsabs=0)[0]
    updated = prior.update(events=events, n=events + others, power=power)
    assert updated.pdf(0.3) == pytest.approx(height(0.3) / total, rel=1e-7)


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


def test_a_prior_on_the_effect_reports_the_share_outside():
    control, effect = BetaPrior(2, 8), Density("normal", mean=-0.05, sd=0.05)
    with pytest.warns(bgsd.DesignWarning, match="dropped"):
        priors = bgsd.effect_prior(Binary(better="lower"), control, effect, max_components=3)
    share = integrate.quad(lambda p: control.pdf(p) * effect.cdf(-p), 0, 1)[0]
    assert priors.share_outside == pytest.approx(share, abs=4 * np.sqrt(share / 2**16))
    assert priors.treatment.moments()[0] < priors.control.moments()[0]


@pytest.mark.parametrize("effect", ["risk_difference", "risk_ratio", "odds_ratio"])
def test_the_effect_density_matches_its_defining_integral(effect):
    control, treatment = stats.beta(19, 43), stats.beta(10, 52)
    x = -0.12 if effect == "risk_difference" else 0.6
    integrand = {
        "risk_difference": lambda p: treatment.pdf(p + x),
        "risk_ratio": lambda p: p * treatment.pdf(p * x),
        "odds_ratio": lambda p: (
            p * (1 - p) / (1 - p + p * x) ** 2 * treatment.pdf(p * x / (1 - p + p * x))
        ),
    }[effect]
    expected = integrate.quad(
        lambda p: control.pdf(p) * integrand(p), 0, 1, points=[0.2, 0.3, 0.4]
    )[0]
    arms = {"n": 60, "events": 18}, {"n": 60, "events": 9}
    found = bgsd.posterior(Binary(better="lower", effect=effect), BetaPrior(1, 1), *arms)
    assert found.pdf(x) == pytest.approx(expected, abs=1e-8)
    assert found.cdf(found.quantile(0.025)) == pytest.approx(0.025, abs=1e-10)
