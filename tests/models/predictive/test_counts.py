"""Predictive rules for counts, against sums over every path and every future."""

import functools
import itertools
import math

import numpy as np
import pytest
from helpers import Arm, assert_simulation_agrees, posterior_below
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import integrate, special, stats

import bgsd
from bgsd import (
    ArmPriors,
    BetaPrior,
    Binary,
    Count,
    Criterion,
    Density,
    Design,
    GammaPrior,
    JointPrior,
    Looks,
    Predictive,
    Scenario,
    Timeline,
)
from bgsd import predictive_probability as chance
from bgsd._design.design import plan_of
from bgsd._models.common.posterior import SimulatedData
from bgsd._models.registry import model_of

NODES, WEIGHTS = special.roots_legendre(80)
# Both rates over the triangle where treatment is the higher, and over the other.
UPPER, SHARE = np.meshgrid((1 + NODES) / 2, (1 + NODES) / 2)
MASS = np.outer(WEIGHTS, WEIGHTS) * UPPER
SIDES = (UPPER * SHARE, UPPER), (UPPER, UPPER * SHARE)
PRIORS = {
    "uniform": (BetaPrior(1, 1), lambda c, t: 1),
    "mixture": (
        ArmPriors(BetaPrior([6, 1], [14, 1], weight=[0.7, 0.3]), BetaPrior(1, 2)),
        lambda c, t: (0.7 * stats.beta.pdf(c, 6, 14) + 0.3) * (1 - t),
    ),
    "joint": (
        JointPrior(BetaPrior(2, 2), Density("normal", mean=0.05, sd=0.25)),
        lambda c, t: c * (1 - c) * stats.norm.pdf(t - c, 0.05, 0.25),
    ),
}


@functools.cache
def masses(prior, n, i, j):
    """Of prior times likelihood, where treatment is higher and where it is not; n patients an arm."""
    return [
        np.sum(
            MASS * PRIORS[prior][1](c, t) * c**i * (1 - c) ** (n - i) * t**j * (1 - t) ** (n - j)
        )
        for c, t in SIDES
    ]


def benefit(prior, *data):
    return masses(prior, *data)[0] / sum(masses(prior, *data))


def by_hand(prior, predicting, level, n, i, j, final):
    futures = itertools.product(range(final - n + 1), repeat=2)
    ways = [
        (math.comb(final - n, a) * math.comb(final - n, b), (final, i + a, j + b))
        for a, b in futures
    ]
    total = sum(
        count * sum(masses(predicting, *end)) * (benefit(prior, *end) > level)
        for count, end in ways
    )
    return total / sum(masses(predicting, n, i, j))


@settings(max_examples=12, deadline=None, derandomize=True)
@given(
    st.sampled_from(list(PRIORS)),
    st.sampled_from([None, *PRIORS]),
    st.sampled_from([None, 0.13, 0.33]),
    st.sampled_from([None, 0.87]),
    st.sampled_from([0.47, 0.71]),
    st.sampled_from([(2, 6), (4, 5), (3, 7)]),
)
def test_every_path_of_a_tiny_trial(prior, predicting, futility, efficacy, closing, enrolled):
    known, final, level, rates = (2, 4), 7, 0.853, (0.3, 0.6)
    design = Design(
        Binary(better="higher"),
        Looks.pending([2 * n for n in (*enrolled, final)], [2 * n for n in (*known, final)]),
        efficacy=Criterion([None, 0.971, level]),
        prior=PRIORS[prior][0],
        predictive=Predictive(
            futility_below=futility,
            efficacy_above=efficacy,
            stop_enrolment_above=closing,
            prior=predicting and PRIORS[predicting][0],
        ),
        on_conflict="efficacy",
    )
    ahead = functools.partial(by_hand, prior, predicting or prior, level)
    won, closed, reversed_, patients = np.zeros(3), np.zeros(3), np.zeros(3), []

    def steps(n, i, j, to):
        for a, b in itertools.product(range(to - n + 1), repeat=2):
            yield stats.binom.pmf([a, b], to - n, rates).prod(), (to, i + a, j + b)

    def walk(look, weight, data):
        for step, now in steps(*data, (*known, final)[look]):
            mass, size = weight * step, now[0]
            if look == 2:
                won[2] += mass * (benefit(prior, *now) > level)
            elif (look and benefit(prior, *now) > 0.971) or ahead(*now, final) > (efficacy or 2):
                won[look] += mass
            elif ahead(*now, enrolled[look]) > closing:
                success = sum(
                    p * (benefit(prior, *end) > level) for p, end in steps(*now, enrolled[look])
                )
                won[look], closed[look], size = (
                    won[look] + mass * success,
                    closed[look] + mass,
                    enrolled[look],
                )
                reversed_[look] += mass * (1 - success)
            elif not ahead(*now, final) < (futility or -1):
                walk(look + 1, mass, now)
                continue
            patients.append(2 * size * mass)

    walk(0, 1, (0, 0, 0))
    (found,) = bgsd.evaluate(design, Scenario("s", *rates), method="exact")
    own = [
        *found.efficacy_by_look,
        *found.enrolment_stop_by_look,
        *found.reversal_by_look,
        found.expected_n,
    ]
    assert own == pytest.approx([*won, *closed, *reversed_, sum(patients)], abs=1e-9)
    arms = {"n": 2, "events": 0}, {"n": 2, "events": 1}
    assert chance(design, 1, *arms) == pytest.approx(ahead(2, 0, 1, final), abs=1e-9)
    assert_simulation_agrees(design, Scenario("s", *rates), 50_000)


def test_a_joint_prior_that_pulls_the_forecast_far_from_the_data():
    prior = JointPrior(BetaPrior(1, 1), Density("normal", mean=0, sd=0.01))
    design = Design(
        Binary(better="lower"), [600, 1200], efficacy=Criterion([None, 0.9]), prior=prior
    )
    found = chance(design, 1, {"n": 300, "events": 150}, {"n": 300, "events": 85})
    # By importance sampling from the prior, with the final boundary from the design itself.
    random = np.random.default_rng(1)
    control = random.uniform(0.28, 0.52, 400_000)
    treatment = control + random.normal(0, 0.01, len(control))
    weights = stats.binom.pmf(150, 300, control) * stats.binom.pmf(85, 300, treatment)
    i, j = 150 + random.binomial(300, control), 85 + random.binomial(300, treatment)

    won = posterior_below(design.endpoint, design.prior, Arm(600, i), Arm(600, j), 0) > 0.9
    error = np.sqrt(np.sum(weights**2 * (won - found) ** 2)) / weights.sum()
    assert 0.1 < found < 0.9 and found == pytest.approx(
        np.average(won, weights=weights), abs=4 * error
    )


def test_a_joint_prior_on_a_ratio_of_rates():
    effect = Density("log_normal", mean=0, sd=0.4)
    design = Design(
        Count(model="poisson", better="lower"),
        [20, 40],
        efficacy=Criterion([None, 0.9]),
        prior=JointPrior(GammaPrior(2, 2), effect),
    )
    u, du = np.r_[-2 * (1 + NODES), 2 * (1 + NODES)], np.tile(WEIGHTS, 2)
    a, b = np.ogrid[:90, :90]
    i, j = (14 + a)[..., None], (7 + b)[..., None]
    logs = (
        j * u + special.gammaln(2 + i + j) - (2 + i + j) * np.log(22 + 20 * np.exp(u)) - u**2 / 0.32
    )
    joint = (
        np.exp(
            logs
            + ((a + b) * np.log(10) - special.gammaln(a + 1) - special.gammaln(b + 1))[..., None]
        )
        * du
    )
    totals = joint.sum(axis=2)
    expected = totals[joint[..., u < 0].sum(axis=2) > 0.9 * totals].sum() / totals.sum()
    arms = {"events": 14, "exposure": 10}, {"events": 7, "exposure": 10}
    assert chance(design, 1, *arms) == pytest.approx(expected, abs=1e-8)


def vaccine(**more):
    rules = {
        "efficacy": Criterion([0.995, 0.995, 0.986], 0.7),
        "prior": ArmPriors(GammaPrior(1, 0), GammaPrior(0.700102, 0)),
    }
    return Design(
        Count(model="poisson", better="lower"), Looks([32, 62, 92], "events"), **rules | more
    )


@pytest.mark.parametrize("futility", [None, 0.1])
def test_a_vaccine_design_is_exact(futility):
    design = vaccine(predictive=Predictive(futility_below=futility), timeline=Timeline(500, 1))
    scenario = Scenario("s", 0.02, effect=0.45)
    running, won, lost, seen = np.ones(1), [], [], 0

    def meets(events, level):
        treated = np.arange(events + 1)
        return stats.beta.cdf(0.7 / 1.7, 0.700102 + treated, 1 + events - treated) > level

    for events, level in zip((32, 62, 92), (0.995, 0.995, 0.986), strict=True):
        running = np.convolve(
            running, stats.binom.pmf(range(events - seen + 1), events - seen, 0.45 / 1.45)
        )
        more, seen = 92 - events, events
        ahead = [
            stats.betabinom.pmf(range(more + 1), more, 0.700102 + j, 1 + events - j)
            @ meets(92, 0.986)[j : j + more + 1]
            for j in range(events + 1)
        ]
        stops = np.less(ahead, futility or 0) & (more > 0)
        won.append(running @ meets(events, level))
        lost.append(running @ stops)
        running = running * ~(meets(events, level) | stops)
    found = bgsd.evaluate(design, scenario)
    assert found.method == "exact"
    assert [*found[0].efficacy_by_look, *found[0].futility_by_look[:2]] == pytest.approx(
        [*won, *lost[:2]], abs=1e-9
    )
    (simulated,) = bgsd.evaluate(design, scenario, method="simulation", trials=100_000)
    assert simulated.efficacy == pytest.approx(found[0].efficacy, abs=4 * simulated.mc_se)
    assert simulated.expected_n == pytest.approx(
        found[0].expected_n, abs=4 * simulated.mc_se_expected_n
    )
    assert simulated.expected_duration == pytest.approx(
        found[0].expected_duration, abs=4 * simulated.mc_se_expected_duration
    )


def test_looks_by_events_are_simulated_only_if_exposure_can_change_a_decision():
    scenario = Scenario("s", 0.002, effect=0.45)
    slight = vaccine(prior=GammaPrior(1, 0.1), allocation=2)
    assert bgsd.evaluate(slight, scenario).method == "exact"
    assert_simulation_agrees(slight, scenario, 100_000)
    borrowed = bgsd.evaluate(
        vaccine(prior=ArmPriors(GammaPrior(20, 10_000), GammaPrior(1, 1))), scenario, trials=100
    )
    assert "can depend on the exposure" in borrowed.notes[0]


def test_by_events_with_exposure_that_matters():
    design = vaccine(prior=ArmPriors(GammaPrior(5, 300), GammaPrior(1, 10)), allocation=2)
    (a, b), (c, d), more = (5 + 36, 300 + 1900), (1 + 26, 10 + 3500), 30
    ratio = 3500 / 1900  # exposure goes on as it has come

    def of_split(k):
        def density(u):
            control = (
                special.gammaln(a + more - k)
                - special.gammaln(a)
                + a * np.log(b)
                - (a + more - k) * np.log(b + u)
            )
            treated = (
                special.gammaln(c + k)
                - special.gammaln(c)
                + c * np.log(d)
                - (c + k) * np.log(d + ratio * u)
            )
            return (
                math.comb(more, k)
                * ratio**k
                * np.exp((more - 1) * np.log(u) - special.gammaln(more) + control + treated)
            )

        # Success is an exposure ratio above a critical one, and that ratio rises with u.
        odds = 1 / (1 / stats.beta.ppf(0.986, c + k, a + more - k) - 1) / 0.7
        least = np.clip((odds * b - d) / (ratio - odds), 0, 20_000) if odds < ratio else 20_000
        return integrate.quad(
            density, least, 20_000, points=[max(least, 1000)], epsrel=1e-12, epsabs=0
        )[0]

    found = chance(design, 2, {"events": 36, "exposure": 1900}, {"events": 26, "exposure": 3500})
    assert 0.1 < found < 0.9 and found == pytest.approx(
        sum(map(of_split, range(more + 1))), abs=1e-8
    )


def test_one_arm_by_events():
    design = Design(
        Count(model="poisson", better="lower", goal=0.1),
        Looks([10, 25], "events"),
        efficacy=Criterion([None, 0.95]),
        prior=GammaPrior(1, 5),
    )
    needed = stats.gamma.ppf(0.95, 26) / 0.1 - 145
    assert chance(design, 1, treatment={"events": 10, "exposure": 140}) == pytest.approx(
        stats.betaprime.sf(needed / 145, 15, 11), abs=1e-9
    )
    (found,) = bgsd.evaluate(design, Scenario("s", effect=0.6), trials=100_000)
    assert found.efficacy == pytest.approx(
        stats.gamma.sf(0.06 * (needed + 140), 25), abs=4 * found.mc_se
    )


def test_simulated_trials_by_events_are_judged_as_each_is_alone():
    prior = ArmPriors(GammaPrior([10, 1], [550, 55], weight=[0.8, 0.2]), GammaPrior(1, 55))
    design = Design(
        Count(model="poisson", better="lower"),
        Looks([20, 36], "events"),
        efficacy=Criterion([None, 0.95]),
        prior=prior,
        predictive=Predictive(futility_below=0.1),
    )
    random, (condition,) = np.random.default_rng(1), plan_of(design).rules[0].futility[0]
    sizes, treated = random.gamma(20, 30, 60), random.choice([9, 10, 11], 60)
    chances, arms = model_of(design).probabilities, (Arm(sizes, 20 - treated), Arm(sizes, treated))
    (together,) = chances.judge_at_events(SimulatedData(*arms), [condition])
    rows = [
        ({"events": 20 - k, "exposure": size}, {"events": k, "exposure": size})
        for size, k in zip(sizes, treated.tolist(), strict=True)
    ]
    assert together.tolist() == [chance(design, 1, *own) < 0.1 for own in rows]
    # The exposure decides some.
    assert any(0 < together[treated == k].mean() < 1 for k in (9, 10, 11))
