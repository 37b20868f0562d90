"""Survival trials, against a simulator that draws every patient and against rpact."""

import numba
import numpy as np
import pytest
from helpers import PIECES, RULES, TRIALS, Arm, arrivals, assert_agrees, peer_cases
from scipy import stats

import bgsd
from bgsd import Criterion, Design, DesignWarning, GammaPrior, Looks, Scenario, Survival, Timeline
from bgsd._models.common.generators import exponentials, take

SURVIVAL = Survival(better="lower")


@pytest.mark.filterwarnings("ignore::bgsd.DesignWarning")
@pytest.mark.parametrize(
    ("looks", "timeline"),
    [
        (Looks([8, 25], "events"), Timeline(PIECES)),
        (Looks([8, 25, 31], "events"), Timeline(PIECES, 12, 0.3, patients=50)),
        (Looks([3.5, 7, 16], "time"), Timeline(PIECES, dropout_hazard=0.05, patients=50)),
        (Looks([21, 45]), Timeline(PIECES, 6)),
        (Looks([21, 45]), Timeline(PIECES)),
    ],
)
def test_survival_with_a_delayed_effect(looks, timeline):
    design = Design(
        SURVIVAL, looks, allocation=2, timeline=timeline, prior=GammaPrior(1, 4), **RULES
    )
    random, count = (
        np.random.default_rng(7),
        timeline.patients or (45 if looks.unit == "patients" else 150),
    )
    entry, treated = arrivals(random, count), np.arange(count) % 3 != 1
    failure = random.exponential(1 / 0.2, entry.shape)
    failure = np.where(
        treated & (failure > 1), 1 + random.exponential(1 / 0.08, entry.shape), failure
    )
    leaving = timeline.dropout_hazard or -np.log(1 - timeline.dropout) / 12 or 1e-300
    stay = np.minimum(
        np.minimum(random.exponential(1 / leaving, entry.shape), timeline.follow_up or np.inf),
        failure,
    )
    events, found = np.where(stay == failure, entry + failure, np.inf), []
    for at in looks.at:
        values = {}
        if looks.unit == "events":
            time = np.sort(events, axis=1)[:, at - 1]
            values["unreached"] = np.isinf(time)
            time = np.where(np.isinf(time), np.max(entry + stay, axis=1), time)
        else:
            time = (
                np.full(TRIALS, at)
                if looks.unit == "time"
                else entry[:, at - 1] + timeline.follow_up * (at == 45)
            )
        exposure, seen = np.clip(time[:, None] - entry, 0, stay), events <= time[:, None]
        arms = [
            Arm(exposure[:, own].sum(axis=1), seen[:, own].sum(axis=1))
            for own in (~treated, treated)
        ]
        values |= {"expected_n": np.sum(entry <= time[:, None], axis=1), "expected_duration": time}
        found.append((arms, values | {"expected_events": seen.sum(axis=1)}))
    assert_agrees(design, Scenario("s", 0.2, effect=[1, 0.4], change_times=[1]), found)


def test_the_same_trial_in_days_and_in_years():
    def run(unit):
        timeline = Timeline(200 / unit, 2 * unit, 0.1, patients=300)
        design = Design(SURVIVAL, Looks([40, 90], "events"), timeline=timeline, **RULES)
        return bgsd.evaluate(design, Scenario("s", control_median=unit, effect=0.7), trials=5000)[0]

    years, days = run(1), run(365.25)
    assert years.efficacy_by_look == days.efficacy_by_look
    assert days.expected_duration == pytest.approx(365.25 * years.expected_duration)


def test_an_event_target_out_of_reach_is_reported_and_stays_in_the_denominator():
    timeline = Timeline(10, follow_up=1, patients=100)
    design = Design(SURVIVAL, Looks([45], "events"), efficacy=Criterion(0.95), timeline=timeline)
    with pytest.warns(DesignWarning, match="run out of patients"):
        result = bgsd.evaluate(design, Scenario("s", 0.6, 0.6), trials=20_000)
    assert result[0].unreached == pytest.approx(
        stats.binom.cdf(44, 100, 1 - np.exp(-0.6)), abs=2 / 20_000**0.5
    )
    assert (
        result[0].efficacy + result[0].futility_by_look[0] == pytest.approx(1) and result.notes[-1]
    )


@pytest.mark.filterwarnings("ignore::bgsd.DesignWarning")
def test_trials_that_outgrow_their_room_have_the_same_patients():
    """Cox's model keeps many trials' patients, so it starts with more room, and fills it elsewhere."""
    found = [
        bgsd.evaluate(
            Design(
                Survival(better="lower", model=model),
                Looks([3600], "events"),
                efficacy=Criterion(0.9),
                timeline=Timeline(100),
            ),
            Scenario("s", 0.1, effect=0.9),
            trials=530,
        )[0]
        for model in ("exponential", "cox")
    ]
    assert found[0].expected_n == found[1].expected_n > 4200
    assert found[0].expected_duration == found[1].expected_duration


def variates(counts):
    stream = exponentials(np.random.SFC64(1).state["state"]["state"], max(counts))
    compiled = numba.njit(lambda own, count: take(own, count))
    return np.concatenate([stream.drawn[compiled(stream, n) :][:n].copy() for n in counts])


def test_the_ziggurat_draws_exponentials_whatever_the_batches():
    counts = np.random.default_rng(1).integers(1, 1500, 5400)
    draws = variates([counts.sum()])
    assert np.array_equal(variates(counts), draws)
    edges = np.r_[0, 0.01, 0.03, np.arange(0.06, 11, 0.1), np.inf]
    expected = -len(draws) * np.diff(np.exp(-edges))
    assert stats.chisquare(np.histogram(draws, edges)[0], expected).pvalue > 1e-3


@pytest.mark.parametrize("effect", [0.6, 0.7, 0.8, 0.9])
def test_a_constant_effect_is_reported_in_the_first_period(effect):
    design = Design(SURVIVAL, Looks([20], "events"), timeline=Timeline(20), **RULES)
    scenario = Scenario("s", [0.1, 0.3], effect=effect, change_times=[3])
    assert bgsd.evaluate(design, scenario, trials=10)[0].control == 0.1


def test_derived_scenarios_report_the_control_hazard_that_was_asked_for():
    design = Design(SURVIVAL, Looks([20], "events"), timeline=Timeline(20), **RULES)
    like = Scenario("delayed", [0.1, 0.3], effect=[1, 0.6], change_times=[3])
    curve = bgsd.power_curve(design, 0.6, like=like, trials=10)
    assert {each.control for each in curve} == {0.6}
    assert curve.inputs[0].control == pytest.approx((0.2, 0.6))
    controls = bgsd.type1_error(design, (0.2, 0.4), like=like, trials=10).to_frame().control
    assert (controls.min(), controls.max()) == (0.2, 0.4)
    assert bgsd.boundaries(design, 0.6, like=like).control == 0.6


@peer_cases("survival")
def test_survival_is_near_rpacts_log_rank_design(case):
    accrual, dropout = case["accrual"], case["dropout"]["hazard"]
    design = Design(
        bgsd.Survival(better="lower"),
        Looks(case["events"], "events"),
        efficacy=Criterion(case["efficacy"][0]["probability"]),
        timeline=Timeline(accrual["rates"][0], patients=accrual["total_n"], dropout_hazard=dropout),
    )
    for expected in case["scenarios"]:
        truth = Scenario(
            "s", control_median=case["control_median"], effect=expected["hazard_ratio"]
        )
        (found,) = bgsd.evaluate(design, truth, trials=40_000)
        chances = expected["efficacy_by_look"]
        assert found.efficacy_by_look == pytest.approx(chances, abs=case["tolerance"])
        # rpact's times are those at which the expected events reach the target, and its accrual is
        # not random. Both differ from a mean over Poisson trials by terms of order 1 / events.
        assert found.time_by_look == pytest.approx(expected["analysis_time"], rel=1 / 130)
        assert found.n_by_look == pytest.approx(expected["n_by_look"], rel=1 / 130)
        assert found.expected_events == pytest.approx(
            expected["expected_events"], abs=200 * case["tolerance"]
        )
