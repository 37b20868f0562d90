"""Posterior tails of two probabilities, against mpmath, closed forms and published failures."""

from fractions import Fraction
from math import comb

import mpmath as mp
import numpy as np
import pytest
from helpers import Arm, posterior_below
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import integrate, special, stats

import bgsd
from bgsd import ArmPriors, BetaPrior, Binary, Density, posterior

UNIFORM = BetaPrior(1, 1)


def below(control, treatment, margin=0.0, effect="risk_difference", prior=UNIFORM, nodes=None):
    """Arms are (patients, events)."""
    priors = prior if isinstance(prior, ArmPriors) else ArmPriors(prior, prior)
    endpoint = Binary(better="lower", effect=effect, nodes=nodes)
    return posterior_below(endpoint, priors, Arm(*control), Arm(*treatment), margin)


def by_quantiles(control, treatment, margin, effect, a, b):
    """Adaptive quadrature over the control arm's quantiles, which shares nothing with the engine."""
    first, second = (stats.beta(a + events, b + n - events) for n, events in (control, treatment))
    forward, back = {
        "risk_difference": (lambda p: p + margin, lambda p: p - margin),
        "risk_ratio": (lambda p: p * margin, lambda p: p / margin),
        "odds_ratio": (
            lambda p: p * margin / (1 - p + p * margin),
            lambda p: p / (margin * (1 - p) + p),
        ),
    }[effect]
    levels = special.ndtr(np.arange(-7.0, 8))
    cuts = np.unique(np.r_[0, 1, levels, first.cdf(back(np.r_[0, 1, second.ppf(levels)]))])

    def tail(u):
        return special.betainc(
            *second.args, np.clip(forward(special.betaincinv(*first.args, u)), 0, 1)
        )

    pieces = zip(cuts, cuts[1:], strict=False)
    return sum(integrate.quad(tail, *ends, epsabs=1e-11, full_output=1)[0] for ends in pieces)


@st.composite
def arms(draw):
    n = draw(st.sampled_from([0, 1, 7, 60, 900, 20_000, 500_000]))
    return n, round(n * draw(st.sampled_from([0, 1e-4, 0.005, 0.1, 0.33, 0.335, 0.9, 1])))


@settings(max_examples=150, derandomize=True, deadline=None)
@given(
    arms(),
    arms(),
    st.sampled_from(["risk_difference", "risk_ratio", "odds_ratio"]),
    st.sampled_from([0, 1e-4, -0.005, 0.05, -0.3, 0.9]),
    st.sampled_from([(1, 1), (0.5, 0.7), (0.3, 4), (33, 67)]),
)
def test_tail_matches_adaptive_quadrature_at_any_size(control, treatment, effect, shift, shapes):
    margin = shift if effect == "risk_difference" else float(np.exp(3 * shift))
    found = below(control, treatment, margin, effect, BetaPrior(*shapes))[0]
    assert found == pytest.approx(
        by_quantiles(control, treatment, margin, effect, *shapes), abs=1e-8
    )


@pytest.mark.parametrize(("n", "m"), [(2, 2), (12, 30), (150, 40)])
def test_whole_table_matches_the_hypergeometric_sum(n, m):
    i, j = (axis.ravel() for axis in np.meshgrid(range(n + 1), range(m + 1)))

    def exact(x, y):
        ways = sum(comb(n + 1, k) * comb(m + 1, x + y + 1 - k) for k in range(x + 1))
        return float(Fraction(ways, comb(n + m + 2, x + y + 1)))

    expected = [exact(int(x), int(y)) for x, y in zip(i, j, strict=True)]
    assert below((n, i), (m, j)) == pytest.approx(expected, abs=1e-10)


@pytest.mark.parametrize("shape", [1e-3, 0.05])
def test_tiny_shapes_match_the_closed_form(shape):
    # With b = 1 a rate is a power of a uniform, and P(t < r c) = r^a_t a_c / (a_c + a_t).
    prior = ArmPriors(BetaPrior(shape, 1), BetaPrior(3 * shape, 1))
    found = below((0, 0), (0, 0), 0.4, "risk_ratio", prior)
    assert found == pytest.approx(0.4 ** (3 * shape) / 4, abs=1e-9)
    mirrored = ArmPriors(BetaPrior(1, shape), BetaPrior(1, 3 * shape))
    assert below((0, 0), (0, 0), prior=mirrored) == pytest.approx(0.75, abs=1e-9)


@mp.workdps(30)  # its tolerance is absolute, and these integrals are near 1e-7
def test_mixture_weights_follow_the_data_as_mpmath_finds():
    prior = BetaPrior([20, 1], [60, 1], weight=[0.8, 0.2])

    def height(p, n, events):
        density = 0.8 * p**19 * (1 - p) ** 59 / mp.beta(20, 60) + 0.2
        return density * p**events * (1 - p) ** (n - events)

    def mass(x):
        parts = ((0.8 / mp.beta(20, 60), 20, 60), (0.2, 1, 1))
        return sum(w * mp.betainc(a + 6, b + 14, 0, x) for w, a, b in parts)

    cuts = mp.linspace(0.1, 1, 10)
    joint = mp.quad(lambda p: height(p, 20, 11) * mass(p - 0.1), cuts)
    expected = joint / mass(1) / mp.quad(lambda p: height(p, 20, 11), [0, *cuts])
    assert below((20, 11), (20, 6), -0.1, prior=prior) == pytest.approx(float(expected), abs=1e-9)


@pytest.mark.parametrize(("n", "i", "j"), [(10, 0, 4), (1900, 640, 570)])
def test_logit_normal_prior_matches_a_fine_grid(n, i, j):
    x = np.linspace(-7, 6, 400_001)
    heights = [
        special.softmax(
            stats.norm.logpdf(x, -0.7, 0.5) + stats.binom.logpmf(k, n, special.expit(x))
        )
        for k in (i, j)
    ]
    cdf = np.cumsum(heights[1]) - heights[1] / 2
    expected = heights[0] @ np.interp(special.expit(x) - 0.03, special.expit(x), cdf)
    prior = Density("logit_normal", mean=-0.7, sd=0.5)
    # The grid's error is about (step / posterior SD)^2 / 12, or 4e-8.
    assert below((n, i), (n, j), -0.03, prior=prior) == pytest.approx(expected, abs=1e-7)


@pytest.mark.parametrize(
    ("i", "j", "correct", "published_fixed_rule"),
    [(200, 160, 0.98325628, 1.029), (3300, 3150, 0.98836681, 0.965)],
)
def test_large_trials_where_the_fixed_rule_fails(i, j, correct, published_fixed_rule):
    assert below((10_000, i), (10_000, j)) == pytest.approx(correct, abs=5e-9)
    fixed = below((10_000, i), (10_000, j), nodes=128)
    assert fixed == pytest.approx(published_fixed_rule, abs=5e-4)


def test_equal_rare_counts_give_a_half():
    assert below((50_000, 100), (50_000, 100)) == pytest.approx(0.5, abs=1e-10)


@pytest.mark.parametrize("margin", [1e-60, 1e-17, 1e-9, 0.3, 1e9, 1e17, 1e60])
def test_an_extreme_risk_ratio_has_the_power_law_tail(margin):
    """Under Beta(a, 1) priors the log rates are exponential, so their difference is Laplace."""
    prior = ArmPriors(BetaPrior(0.02, 1), BetaPrior(0.05, 1))
    expected = 2 / 7 * margin**0.05 if margin < 1 else 1 - 5 / 7 * margin**-0.02
    found = posterior(Binary(better="lower", effect="risk_ratio"), prior).cdf(margin)
    assert found == pytest.approx(expected, abs=1e-8)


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
