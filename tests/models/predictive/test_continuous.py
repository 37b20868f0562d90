"""Predictive probabilities for means and survival times, against quadrature and nested simulation."""

import numpy as np
import pytest
from helpers import Arm, assert_simulation_agrees, posterior_below
from scipy import stats

from bgsd import (
    AnyOf,
    ArmPriors,
    Criterion,
    Density,
    Design,
    FlatPrior,
    GammaPrior,
    JointPrior,
    Looks,
    Normal,
    NormalPrior,
    Predictive,
    Scenario,
    Survival,
    Timeline,
)
from bgsd import NormalInverseGammaPrior as NIG
from bgsd import predictive_probability as chance

ROBUST = NormalPrior([-15, -15], [1, 13], weight=[0.8, 0.2])
KNOWN = {
    "flat": (FlatPrior(), lambda c, t: 1),
    "robust": (
        ArmPriors(ROBUST, NormalPrior(-15, 10)),
        lambda c, t: ROBUST.pdf(c) * stats.norm.pdf(t, -15, 10),
    ),
    "joint": (
        JointPrior(ROBUST, NormalPrior([0, -4], [1.5, 3], weight=[0.5, 0.5])),
        lambda c, t: ROBUST.pdf(c) * (stats.norm.pdf(t - c, 0, 1.5) + stats.norm.pdf(t - c, -4, 3)),
    ),
}


@pytest.mark.parametrize(
    ("name", "final"), [("flat", 120), ("robust", 120), ("joint", 120), ("robust", 60)]
)
def test_known_sds(name, final):
    prior, density = KNOWN[name]
    rule = AnyOf(
        [Criterion([None, 0.95]), Criterion([None, 0.5], -2.6)], Criterion([None, 0.7], -2.2)
    )
    design = Design(
        Normal(model="known_sd", better="lower", sd=(13, 10)),
        Looks.by_arm([60, final], [40, 150]),
        efficacy=rule,
        prior=prior,
    )
    found = chance(design, 1, {"n": 60, "mean": -12.5}, {"n": 40, "mean": -17.2})
    # Both true means and the control's new mean on grids; the treatment's new mean by bisection.
    c, t, new = np.linspace(-22, -3, 191), np.linspace(-28, -6, 221), np.linspace(-28, 4, 4001)
    weights = density(c[:, None], t) * np.outer(
        stats.norm.pdf(c, -12.5, 13 / 60**0.5), stats.norm.pdf(t, -17.2, 10 / 40**0.5)
    )
    low, high = np.full(len(new), -60.0), np.full(len(new), 30.0)
    for _ in range(36):
        middle = (low + high) / 2
        arms = (
            Arm(final, (60 * -12.5 + (final - 60) * new) / final),
            Arm(150, (40 * -17.2 + 110 * middle) / 150),
        )
        zero, first, second = (
            posterior_below(design.endpoint, design.prior, *arms, m) for m in (0, -2.6, -2.2)
        )
        won = (zero > 0.95) & (first > 0.5) | (second > 0.7)
        low, high = np.where(won, middle, low), np.where(won, high, middle)
    ahead = (
        stats.norm.pdf(new, c[:, None], 13 / 60**0.5)
        * (new[1] - new[0])
        @ stats.norm.cdf(low[:, None], t, 10 / 110**0.5)
    )
    assert 0.1 < found < 0.9 and found == pytest.approx(
        np.sum(weights * ahead) / weights.sum(), abs=1e-5
    )


@pytest.mark.parametrize(
    ("goal", "prior", "trials"),
    [
        (None, None, 200_000),
        (None, NormalPrior(-15, 4), 200_000),
        (None, KNOWN["robust"][0], 20_000),
        (-15, ROBUST, 200_000),
    ],
)
def test_normal_designs_exactly_and_by_simulation(goal, prior, trials):
    rules = Predictive(futility_below=0.1, stop_enrolment_above=0.8, efficacy_above=0.99)
    design = Design(
        Normal(model="known_sd", better="lower", sd=13, goal=goal),
        Looks.pending([160, 300], [100, 300]),
        efficacy=Criterion([None, 0.975]),
        prior=prior,
        predictive=rules,
    )
    assert_simulation_agrees(design, Scenario("s", -15, effect=-3), trials)


FUTURES = 60_000
NOISE = 3 * 0.5 / FUTURES**0.5


@pytest.mark.parametrize(
    ("effect", "goal", "n", "final", "mean", "prior"),
    [
        ("mean_difference", None, 8, 30, 5.0, None),
        ("mean_difference", None, 25, 30, 6.5, None),
        ("standardised_mean_difference", None, 15, 40, 7.0, NIG(0, 2, 3, 200)),
        ("mean_difference", 0.0, 6, 20, 4.0, None),
        ("standardised_mean_difference", 0.0, 12, 25, 6.0, NIG(0, 1, 2, 100)),
    ],
)
def test_unknown_sds(effect, goal, n, final, mean, prior):
    margin, count = 0.1 * (effect != "mean_difference"), 2 - (goal is not None)
    design = Design(
        Normal(better="higher", effect=effect, goal=goal),
        [count * n, count * final],
        efficacy=Criterion([None, 0.975], margin),
        prior=prior,
    )
    data, random, ends = (
        [{"n": n, "mean": 0.0, "sd": 9.0}, {"n": n, "mean": mean, "sd": 11.0}],
        np.random.default_rng(1),
        [],
    )
    for arm in data:
        own = (
            prior.update(**arm)
            if prior
            else NIG(arm["mean"], n, (n - 1) / 2, (n - 1) * arm["sd"] ** 2 / 2)
        )
        (centre,), (worth,), (shape,), (rate,) = own.parameters.values()
        sd = random.gamma(shape, 1 / rate, (FUTURES, 1)) ** -0.5
        new = random.normal(random.normal(centre, sd / worth**0.5), sd, (FUTURES, final - n))
        means = (n * arm["mean"] + new.sum(axis=1)) / final
        ends.append(
            Arm(
                final,
                means,
                (n - 1) * arm["sd"] ** 2
                + n * arm["mean"] ** 2
                + np.sum(new**2, axis=1)
                - final * means**2,
            )
        )
    expected = np.mean(posterior_below(design.endpoint, design.prior, *ends, margin) < 0.025)
    found = chance(design, 1, data[0] if goal is None else None, data[1])
    assert 0.1 < expected < 0.9 and abs(found - expected) < 0.01 - NOISE / 2


SCEPTIC = JointPrior(None, Density("log_normal", mean=0, sd=0.3))
BORROWED = ArmPriors(GammaPrior([40, 1], [400, 10], weight=[0.7, 0.3]), GammaPrior(1, 10))
SURVIVAL = {
    "events": (Looks([60, 200], "events"), Timeline(20), 1, None, None, 0.65),
    "late": (Looks([160, 200], "events"), Timeline(20), 1, None, None, 0.75),
    "ten to come": (Looks([90, 100], "events"), Timeline(20), 1, None, None, 0.68),
    "three to come": (Looks([57, 60], "events"), Timeline(10), 1, None, None, 0.6),
    "late by time": (Looks([18, 20], "time"), Timeline(12, patients=120), 1, None, None, 0.62),
    "ten to come, sceptical": (Looks([140, 150], "events"), Timeline(20), 1, SCEPTIC, None, 0.58),
    "one arm, late": (Looks([18, 20], "time"), Timeline(5, patients=60), 1, None, 0.1, 0.72),
    "few events, 2:1": (Looks([20, 50], "events"), Timeline(8, patients=90), 2, None, None, 0.55),
    "borrowed": (
        Looks([50, 150], "events"),
        Timeline([(0, 5), (6, 20)], dropout_hazard=0.02, patients=260),
        1,
        BORROWED,
        None,
        0.7,
    ),
    "sceptical": (Looks([60, 160], "events"), Timeline(20), 1, SCEPTIC, None, 0.55),
    "time": (Looks([12, 26], "time"), Timeline(12, patients=200), 1, None, None, 0.65),
    "patients": (Looks([120, 200]), Timeline(15, follow_up=9, dropout=0.1), 1, None, None, 0.6),
    "one arm": (Looks([15, 40], "events"), Timeline(5, patients=70), 1, None, 0.1, 0.65),
    "one arm by time": (Looks([10, 22], "time"), Timeline(5, patients=60), 1, None, 0.1, 0.65),
}


def nested(design, ratio, seed, futures):
    """One trial's data at the first look, and the share of its simulated futures that succeed."""
    random, timeline, (first, last), unit = (
        np.random.default_rng(seed),
        design.timeline,
        design.looks.at,
        design.looks.unit,
    )
    pieces = np.reshape(
        timeline.recruitment_rate
        if np.ndim(timeline.recruitment_rate)
        else (0, timeline.recruitment_rate),
        (-1, 2),
    )
    times = np.r_[pieces[:, 0], 1e4]
    levels = np.r_[0, np.cumsum(np.diff(times) * pieces[:, 1])]
    count, limit = (
        timeline.patients or (last if unit == "patients" else 3 * last),
        timeline.follow_up or np.inf,
    )
    share = 1 if design.endpoint.goal else design.allocation / (1 + design.allocation)
    treated = np.diff(np.rint(np.arange(count + 1) * share)).astype(bool)
    leaving = timeline.dropout_hazard or -np.log1p(-timeline.dropout) / limit or 1e-12

    def seen(entry, failure, loss, size, waits):
        stay, event = (
            np.minimum(np.minimum(failure, loss), limit),
            failure < np.minimum(loss, limit),
        )
        ends = np.where(event, entry + failure, np.inf)
        time = (
            np.partition(ends, size - 1)[:, size - 1]
            if unit == "events"
            else np.full(len(ends), size)
            if unit == "time"
            else entry[:, size - 1] + waits
        )
        exposure = np.clip(time[:, None] - entry, 0, stay)
        arms = [
            Arm(exposure[:, own].sum(axis=1), (ends[:, own] <= time[:, None] + 1e-12).sum(axis=1))
            for own in (~treated, treated)
        ]
        return time, stay, arms

    level = random.standard_exponential((1, count)).cumsum(axis=1)
    entry = np.interp(level, levels, times)
    failure, loss = (
        random.exponential(1 / np.where(treated, 0.1 * ratio, 0.1), (1, count)),
        random.exponential(1 / leaving, (1, count)),
    )
    (now,), stay, data = seen(entry, failure, loss, first, 0)
    # Hazards from the posterior: Jeffreys's for each arm, resampled by the prior.
    draws = [
        random.gamma(arm.value[0] + 0.5, 1 / max(arm.size[0], 1), 30 * futures) for arm in data
    ]
    if isinstance(design.prior, JointPrior):
        weights = design.prior.on_effect.pdf(draws[1] / draws[0]) / draws[0] * draws[1] ** 0.5
    else:
        priors = design.prior.control, design.prior.treatment
        weights = np.prod(
            [
                own.pdf(x) * x**0.5 if hasattr(own, "pdf") else 1 + 0 * x
                for own, x in zip(priors, draws, strict=True)
            ],
            axis=0,
        )
    hazards = np.array(draws)[:, random.choice(len(weights), futures, p=weights / weights.sum())]
    waiting, shape = entry[0] > now, (futures, count)
    arrivals = np.interp(
        np.interp(now, times, levels)
        + (random.standard_exponential(shape) * waiting).cumsum(axis=1),
        levels,
        times,
    )
    since, is_open = np.clip(now - entry, 0, None), entry + stay > now + 1e-12
    failure = np.where(
        is_open,
        since + random.standard_exponential(shape) / hazards[treated.astype(int)].T,
        failure,
    )
    loss = np.where(is_open, since + random.exponential(1 / leaving, shape), loss)
    _, _, ends = seen(np.where(waiting, arrivals, entry), failure, loss, last, timeline.follow_up)
    rows = [{"events": int(arm.value[0]), "exposure": float(arm.size[0])} for arm in data]
    return rows, np.mean(posterior_below(design.endpoint, design.prior, *ends, 1) > 0.975)


def survival(name):
    looks, timeline, allocation, prior, goal, ratio = SURVIVAL[name]
    design = Design(
        Survival(model="exponential", better="lower", goal=goal),
        looks,
        efficacy=Criterion([None, 0.975]),
        prior=prior,
        allocation=allocation,
        timeline=timeline,
    )
    return design, ratio


@pytest.mark.parametrize("name", SURVIVAL)
def test_survival(name):
    design, ratio = survival(name)
    for seed in range(100):  # the first trial whose outcome is in real doubt
        (control, treatment), _ = nested(design, ratio, seed, 1)
        found = chance(design, 1, None if design.endpoint.goal else control, treatment)
        if 0.15 < found < 0.85:
            break
    else:
        pytest.fail("No trial was in doubt.")
    futures = 20_000
    # The claim is 0.01, and the nested simulation has an error of its own.
    assert abs(found - nested(design, ratio, seed, futures)[1]) < 0.01 + 2 * 0.5 / futures**0.5
