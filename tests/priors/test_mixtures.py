"""Mixtures: weights, updates against integration, and effective sample sizes against RBesT."""

import numpy as np
import pytest
from helpers import peer_cases
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import integrate, stats

import bgsd
from bgsd import BetaPrior, InputError
from bgsd import NormalInverseGammaPrior as NIG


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


@peer_cases("ess")
def test_effective_sample_size(case):
    keys = dict(case["prior"])
    kind = getattr(bgsd, f"{keys.pop('family').title()}Prior")
    known = {"sd": case["sd"]} if "sd" in case else {}
    for method in ("elir", "moment"):
        assert kind(**keys).ess(method, **known) == pytest.approx(
            case[method], abs=case["tolerance"]
        )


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


@settings(max_examples=30, derandomize=True, deadline=None)
@given(st.sampled_from([1, 1.01, 2, 40]), st.floats(1, 500), st.floats(0.01, 0.99))
def test_an_effective_sample_size_is_never_negative(shape, other, weight):
    rates = bgsd.GammaPrior([shape, 1], [other, 1], weight=[1 - weight, weight])
    beta = BetaPrior(shape, other).robust(weight)
    for size in (beta.ess, rates.ess, lambda: rates.ess(unit="events")):
        try:
            assert size() >= 0
        except InputError as error:
            assert "integral is negative" in str(error)


def test_a_negative_elir_is_undefined_with_the_reason():
    prior = BetaPrior(1, 1).update(events=0, n=100).robust(0.2)
    with pytest.raises(InputError, match="undefined: the ELIR integral is negative"):
        prior.ess()
    assert prior.ess("moment") > 0
