"""CdfTable under a joint prior, against nested adaptive quadrature over the control value and the effect."""

import numpy as np
import pytest
from helpers import Arm, lattice_below, posterior_below, reference_case
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import integrate, special, stats

import bgsd
from bgsd import (
    BetaPrior,
    Binary,
    Count,
    Density,
    GammaPrior,
    JointPrior,
    LogNormalPrior,
    Normal,
    NormalPrior,
    Survival,
)

TREATED = {
    "difference": lambda c, e: c + e,
    "ratio": lambda c, e: c * e,
    "odds_ratio": lambda c, e: c * e / (1 - c + c * e),
}
EFFECT = {
    "difference": lambda c, t: t - c,
    "ratio": lambda c, t: t / c,
    "odds_ratio": lambda c, t: t * (1 - c) / (c * (1 - t)) if t < 1 else np.inf,
}
NODES, WEIGHTS = special.roots_legendre(24)


def kind(measure):
    return measure if measure == "odds_ratio" else measure.rpartition("_")[2]


def brute_force(control_pdf, effect, measure, likelihood, rule, margin, box):
    """``box`` holds the control values and the treatment values that matter."""
    (low, high), (least, most) = box
    ends, shares = effect.quantile([1e-60, 1 - 1e-16]), np.linspace(0, 1, 41)
    marks = effect.quantile(np.r_[1e-12, 1e-6, 0.01, 0.2, 0.5, 0.8, 0.99, 1 - 1e-6])

    def over_effect(c):
        cut = np.clip(TREATED[kind(rule)](c, margin), least, most)
        edges = [EFFECT[kind(measure)](c, t) for t in np.r_[cut, least + (most - least) * shares]]
        cut, limits = edges[0], (max(edges[1], ends[0]), min(edges[-1], ends[1]))
        edges = np.unique(np.clip(np.r_[edges, marks], *limits))
        half = np.diff(edges)[:, None] / 2
        e = edges[:-1, None] + half * (1 + NODES)
        mass = half * WEIGHTS * effect.pdf(e) * likelihood(c, TREATED[kind(measure)](c, e))
        return control_pdf(c) * np.array([mass[e < cut].sum(), mass.sum()])

    points = [p for p in (-margin, 1 - margin) if low < p < high]
    below, total = integrate.quad_vec(over_effect, low, high, epsabs=0, epsrel=1e-9, points=points)[
        0
    ]
    return below / total


def binomial(control, treatment):
    def log_likelihood(p, n, events):
        rate = (events + 0.5) / (n + 1)
        return special.xlogy(events, p / rate) + special.xlogy(n - events, (1 - p) / (1 - rate))

    return lambda c, t: np.exp(
        log_likelihood(c, *control) + log_likelihood(t.clip(0, 1), *treatment)
    )


def poisson(control, treatment):
    return lambda c, t: (
        stats.poisson.pmf(control[1], c * control[0])
        * stats.poisson.pmf(treatment[1], t * treatment[0])
    )


SCEPTIC, WHOLE = Density("log_normal", mean=0, sd=0.2), ((0, 1), (0, 1))
ROBUST = BetaPrior([30, 1], [70, 1], weight=[0.8, 0.2])
SPIKE = NormalPrior([0, -0.1], [0.002, 0.1], weight=[0.5, 0.5])
BINARY = {
    "a difference": (
        BetaPrior(1, 1),
        Density("normal", mean=0, sd=0.05),
        "risk_difference",
        "risk_difference",
        -0.03,
        (100, 35),
        (100, 20),
        WHOLE,
    ),
    "a ratio": (
        ROBUST,
        Density("log_normal", mean=-0.357, sd=0.15),
        "risk_ratio",
        "risk_ratio",
        0.8,
        (40, 36),
        (60, 50),
        WHOLE,
    ),
    "no events": (
        BetaPrior(1, 3),
        Density("student_t", mean=0, scale=0.05, df=3),
        "risk_difference",
        "risk_difference",
        -0.01,
        (30, 0),
        (50, 0),
        WHOLE,
    ),
    "only events": (
        BetaPrior(2, 1),
        SCEPTIC,
        "risk_ratio",
        "risk_ratio",
        1.05,
        (12, 12),
        (9, 9),
        WHOLE,
    ),
    "two measures": (
        ROBUST,
        SCEPTIC,
        "odds_ratio",
        "risk_difference",
        -0.04,
        (100, 35),
        (100, 20),
        WHOLE,
    ),
    "two measures and ends": (
        BetaPrior(1, 1),
        Density("uniform", lower=-0.1, upper=0.05),
        "risk_difference",
        "odds_ratio",
        0.65,
        (60, 21),
        (60, 13),
        WHOLE,
    ),
    "a spike": (
        Density("logit_normal", mean=-0.7, sd=0.5),
        SPIKE,
        "risk_difference",
        "risk_ratio",
        0.99,
        (300, 100),
        (300, 75),
        WHOLE,
    ),
    "a pile against an end": (
        BetaPrior(1, 1),
        Density("half_normal", sd=0.1),
        "risk_difference",
        "risk_difference",
        0.003,
        (500, 250),
        (500, 120),
        WHOLE,
    ),
    "many components": (
        BetaPrior(2 + 6 * np.arange(12), 70 - 5 * np.arange(12), weight=[1 / 12] * 12),
        LogNormalPrior(
            np.linspace(-0.9, 0.5, 16), [0.1, 0.15, 0.07, 0.01] * 4, weight=[1 / 16] * 16
        ),
        "odds_ratio",
        "risk_difference",
        -0.05,
        (100, 35),
        (100, 24),
        WHOLE,
    ),
    "a million patients": (
        BetaPrior(1, 1),
        Density("log_normal", mean=0, sd=0.004),
        "odds_ratio",
        "risk_ratio",
        0.996,
        (500_000, 165_000),
        (500_000, 163_500),
        ((0.32, 0.34),) * 2,
    ),
    "conflict": (
        BetaPrior(1, 1),
        Density("normal", mean=0, sd=0.01),
        "risk_difference",
        "risk_difference",
        -0.078,
        (4000, 1600),
        (4000, 1000),
        ((0.25, 0.45), (0.2, 0.4)),
    ),
}


def arm(n, events):
    return {"n": n, "events": events}


@pytest.mark.parametrize("case", BINARY)
def test_binary_tails(case):
    control, effect, measure, rule, margin, first, second, box = BINARY[case]
    prior, endpoint = (
        JointPrior(control, effect, measure=measure),
        Binary(better="lower", effect=rule),
    )
    found = bgsd.posterior(endpoint, prior, arm(*first), arm(*second)).cdf(margin)
    expected = brute_force(control.pdf, effect, measure, binomial(first, second), rule, margin, box)
    assert 0.01 < expected < 0.99 and found == pytest.approx(expected, abs=2e-8)


@pytest.mark.parametrize(
    ("control", "effect", "measure", "rule", "margin", "first", "second"),
    [
        (
            GammaPrior([20, 1], [20, 1], weight=[0.7, 0.3]),
            SCEPTIC,
            "rate_ratio",
            "rate_ratio",
            0.85,
            (30, 36),
            (30, 24),
        ),
        (
            GammaPrior(1, 1),
            Density("truncated_normal", mean=1, sd=0.5, lower=0.2, upper=1.1),
            "rate_ratio",
            "rate_ratio",
            0.7,
            (10, 3),
            (10, 0),
        ),
        (GammaPrior(2, 2), SCEPTIC, "rate_ratio", "rate_difference", -0.1, (30, 36), (30, 24)),
        (
            Density("log_normal", mean=0, sd=0.5),
            Density("normal", mean=0, sd=0.3),
            "rate_difference",
            "rate_ratio",
            0.8,
            (20, 25),
            (10, 0),
        ),
    ],
)
def test_count_tails(control, effect, measure, rule, margin, first, second):
    prior, endpoint = (
        JointPrior(control, effect, measure=measure),
        Count(model="poisson", better="lower", effect=rule),
    )
    arms = ({"exposure": size, "events": events} for size, events in (first, second))
    expected = brute_force(
        control.pdf, effect, measure, poisson(first, second), rule, margin, ((0, 5), (0, 5))
    )
    assert bgsd.posterior(endpoint, prior, *arms).cdf(margin) == pytest.approx(expected, abs=2e-8)


def test_survival_under_a_flat_control_prior():
    effect = LogNormalPrior([0, -0.5], [0.05, 0.3], weight=[0.6, 0.4])
    arms = {"exposure": 655.0, "events": 91}, {"exposure": 730.5, "events": 75}
    found = bgsd.posterior(
        Survival(model="exponential", better="lower"), JointPrior(None, effect), *arms
    ).cdf(0.95)
    likelihood = poisson((655.0, 91), (730.5, 75))
    expected = brute_force(
        lambda c: c**-0.5, effect, "ratio", likelihood, "ratio", 0.95, ((0.03, 0.3),) * 2
    )
    assert found == pytest.approx(expected, abs=2e-8)


@pytest.mark.parametrize(
    "effect",
    [
        NormalPrior([0, -4], [0.5, 3], weight=[0.5, 0.5]),
        Density("student_t", mean=0, scale=1, df=4),
        Density("uniform", lower=-3, upper=1),
    ],
    ids=str,
)
def test_normal_tails(effect):
    control = NormalPrior([-16, -14], [1, 13], weight=[0.8, 0.2])
    arms = {"n": 40, "mean": -13.0}, {"n": 80, "mean": -19.0}
    found = bgsd.posterior(
        Normal(model="known_sd", better="lower", sd=(13, 10)), JointPrior(control, effect), *arms
    ).cdf(-1)

    def likelihood(c, t):
        return stats.norm.pdf(c, -13, 13 / 40**0.5) * stats.norm.pdf(t, -19, 10 / 80**0.5)

    expected = brute_force(
        control.pdf, effect, "difference", likelihood, "difference", -1, ((-35, 5),) * 2
    )
    assert found == pytest.approx(expected, abs=2e-8)


@pytest.mark.parametrize("name", ["c04", "c05"])
def test_logistic_regression_in_jags(name):
    case, values = reference_case(name)
    control, effect = (
        {"mean": case[key]["mean"], "sd": case[key]["sd"]}
        for key in ("intercept_prior", "log_or_prior")
    )
    prior = JointPrior(Density("logit_normal", **control), Density("log_normal", **effect))
    found = bgsd.posterior(
        Binary(better="lower", effect="odds_ratio"), prior, case["control"], case["treatment"]
    )
    assert found.cdf(1) == pytest.approx(values["p_log_or_below_0"], abs=1e-7)
    quantiles = [values["log_or"][key] for key in ("q025", "q50", "q975")]
    assert np.log(found.quantile([0.025, 0.5, 0.975])) == pytest.approx(quantiles, abs=1e-4)


def test_two_informative_normal_priors_in_closed_form():
    case, values = reference_case("c08")
    prior = JointPrior(NormalPrior(49, 19.677398), NormalPrior(0, 30))
    found = bgsd.posterior(
        Normal(model="known_sd", better="higher", sd=88), prior, case["control"], case["treatment"]
    )
    assert 1 - found.cdf(0) == pytest.approx(values["p_effect_above_0"], abs=1e-9)
    assert found.quantile(0.5) == pytest.approx(values["effect_mean"], abs=1e-7)


@settings(max_examples=12, deadline=None, derandomize=True)
@given(
    st.sampled_from(["risk_difference", "risk_ratio", "odds_ratio"]),
    st.sampled_from([0.01, 0.5, 1, 40]),
    st.sampled_from([0.01, 0.2, 3]),
    st.integers(1, 300),
    st.integers(1, 300),
    st.randoms(use_true_random=False),
)
def test_a_cell_is_the_same_alone_and_in_a_whole_lattice(measure, shape, sd, n, m, random):
    effect = Density("normal" if measure == "risk_difference" else "log_normal", mean=0, sd=sd)
    design = bgsd.Design(
        Binary(better="lower"),
        [10],
        efficacy=bgsd.Criterion(0.9),
        prior=JointPrior(BetaPrior(shape, 2 * shape), effect, measure=measure),
    )
    table = lattice_below(
        design.endpoint, design.prior, (n, m), (range(n + 1), range(m + 1)), -0.002
    )
    for i, j in [
        (0, 0),
        (n, 0),
        (1, m),
        *((random.randint(0, n), random.randint(0, m)) for _ in range(3)),
    ]:
        (alone,) = posterior_below(design.endpoint, design.prior, Arm(n, i), Arm(m, j), -0.002)
        assert alone == pytest.approx(table[i, j], abs=3e-8)


def test_trials_with_exposures_of_their_own_are_interpolated_faithfully():
    prior = JointPrior(GammaPrior(2, 2), Density("normal", mean=0, sd=0.3))
    design = bgsd.Design(
        Count(model="poisson", better="lower", effect="rate_difference"),
        [10],
        efficacy=bgsd.Criterion(0.9),
        prior=prior,
    )
    random = np.random.default_rng(1)
    exposure, treated = random.gamma(40, 0.5, 300), random.binomial(40, 0.45, 300)
    control, treatment = Arm(exposure, 40 - treated), Arm(exposure, treated)
    together = posterior_below(design.endpoint, design.prior, control, treatment, -0.05)
    for k in range(5):
        (alone,) = posterior_below(
            design.endpoint, design.prior, control.pick([k]), treatment.pick([k]), -0.05
        )
        assert together[k] == pytest.approx(alone, abs=5e-8)
