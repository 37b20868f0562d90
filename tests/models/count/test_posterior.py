"""Posteriors of two rates, against integrals taken another way."""

import mpmath
import numpy as np
import pytest
from helpers import Arm, lattice_below, posterior_below
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import bgsd
from bgsd import ArmPriors, Count, FlatPrior, GammaPrior
from bgsd._models.rates import ratio_cdf_exceeds

DIFFERENCE = Count(model="poisson", better="lower", effect="rate_difference")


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
        (Count(model="poisson", better="lower"), ratio, 1 / ratio),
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
    table = lattice_below(DIFFERENCE, prior, (900, 500), (range(90), range(70)), margin)
    i, j = np.indices(table.shape).reshape(2, -1)
    assert (
        np.abs(
            table.ravel() - posterior_below(DIFFERENCE, prior, Arm(900, i), Arm(500, j), margin)
        ).max()
        < 1e-10
    )


@settings(max_examples=60, deadline=None, derandomize=True)
@given(
    total=st.integers(1, 3000),
    shape=st.sampled_from([1e-3, 0.5, 1, 40]),
    margin=st.sampled_from([1e-6, 0.3, 1, 1.3, 1e6]),
    level=st.sampled_from([-1, 1e-8, 0.1, 0.5, 0.99, 1 - 1e-8]),
    spread=st.sampled_from([0, 0.3, 5]),
    overshoot=st.booleans(),
)
def test_critical_shares_decide_as_each_trials_own_tail_does(
    total, shape, margin, level, spread, overshoot
):
    random = np.random.default_rng(total)
    treated = random.binomial(total, 0.4, (500, 1))
    control = total - treated + overshoot * random.integers(0, 2, (500, 1))
    b, d = np.exp(spread * random.standard_normal((2, 500, 1)))
    arms = (np.ones(1), shape + control, b), (np.ones(1), shape + treated, d)
    found = ratio_cdf_exceeds(*arms, margin, level)
    if found is not None:
        ratio = stats.betaprime(shape + treated, shape + control, scale=b / d)
        assert (found == (ratio.cdf(margin) > level).ravel()).all()
    elif not overshoot and shape >= 1 and 0 < level < 1:
        assert min(level, 1 - level) < 0.1 or not spread  # only extremes and ties are left open
