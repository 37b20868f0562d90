"""The exact engine on several endpoints, against simulation and a dense recursion."""

import numpy as np
import pytest
from helpers import Arm, assert_simulation_agrees, posterior_below
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import signal, stats

import bgsd
from bgsd import (
    AnyOf,
    Count,
    Criterion,
    Design,
    Equivalence,
    GammaPrior,
    Looks,
    Normal,
    NormalPrior,
    Scenario,
)

ROBUST = NormalPrior([0, 0.2], [0.08, 2], weight=[0.8, 0.2])


@pytest.mark.filterwarnings("ignore::bgsd.DesignWarning")
@settings(max_examples=16, derandomize=True, deadline=None)
@given(
    st.lists(st.tuples(st.integers(1, 30), st.integers(1, 30)), min_size=2, max_size=4),
    st.sampled_from([(1, 1), (0, 1), (1, 0)]),
    st.sampled_from(["flat", "mixture", "count"]),
    st.floats(0.6, 0.99),
    st.floats(-0.3, 0.6),
)
def test_simulation_agrees_on_random_designs(steps, filled, kind, level, effect):
    sizes = np.cumsum([np.multiply(steps[0], filled), *steps[1:]], axis=0)
    endpoint, prior = {
        "flat": (Normal(better="higher", sd=(1, 2)), None),
        "mixture": (Normal(better="higher", sd=1, effect="standardised_mean_difference"), ROBUST),
        "count": (
            Count(better="higher", effect="rate_difference"),
            GammaPrior([5, 1], [9, 1], weight=[0.5, 0.5]),
        ),
    }[kind]
    design = Design(
        endpoint,
        Looks.by_arm(*sizes.T),
        efficacy=AnyOf([Criterion(level), Criterion(0.5, 0.2)], Criterion(0.999, -0.1)),
        futility=Criterion(0.7, 0.3),
        equivalence=Equivalence((-0.4, 0.4), 0.8),
        on_conflict="futility",
        prior=prior,
    )
    assert_simulation_agrees(design, Scenario("s", 0.5, effect=effect), 100_000)


@pytest.mark.parametrize("looks", [[998, 999, 1000], Looks.equal(100, 1000)])
def test_close_looks_and_many_looks_work(looks):
    for endpoint in (Normal(better="lower", sd=1), Count(better="lower")):
        design = Design(endpoint, looks, efficacy=Criterion(0.99), futility=Criterion(0.9))
        assert_simulation_agrees(design, Scenario("s", 1, 0.88), 100_000)


@pytest.mark.parametrize(
    ("endpoint", "law", "truth"),
    [
        (bgsd.Binary(better="lower"), stats.binom, (0.45, 0.38)),
        (Count(better="lower"), lambda n, rate: stats.poisson(n * rate), (0.6, 0.5)),
    ],
)
def test_skipping_counts_between_large_looks_changes_nothing(endpoint, law, truth):
    design = Design(endpoint, [300, 1300, 1900], efficacy=Criterion(0.98), futility=Criterion(0.7))
    mass, before, expected = np.ones((1, 1)), 0, []
    for size, _ in design.arm_sizes:
        added = [law(size - before, value).pmf(np.arange(500)) for value in truth]
        mass, before = signal.fftconvolve(mass, np.outer(*added))[:800, :800], size
        i, j = np.nonzero(mass > 1e-15)
        below = posterior_below(
            endpoint, design.prior, Arm(size, i), Arm(size, j), endpoint.no_effect
        )
        expected.append(mass[i, j] @ (below > 0.98))
        mass[i, j] *= (below <= 0.98) & (below >= 0.3)
    (found,) = bgsd.evaluate(design, Scenario("s", *truth))
    assert found.efficacy_by_look == pytest.approx(expected, abs=found.truncation_error + 1e-11)
    assert found.truncation_error < 1e-9
