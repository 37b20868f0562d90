"""Cox's model against statsmodels, and its type I error against the log-rank test's."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats
from statsmodels.duration.hazard_regression import PHReg

import bgsd
from bgsd._models.survival.risk_sets import cox_estimate, fit_cox

pytestmark = pytest.mark.filterwarnings("ignore::bgsd.DesignWarning")


def design(model="cox", events=(120, 240), patients=400, **options):
    return bgsd.Design(
        bgsd.Survival(better="lower", model=model),
        bgsd.Looks(events, "events"),
        efficacy=bgsd.Criterion([0.998, 0.976]),
        timeline=bgsd.Timeline(20, patients=patients),
        **options,
    )


def analysed(times, events, treated):
    data = {"arm": np.where(treated, "treatment", "control"), "time": times, "event": events}
    return bgsd.Study(design()).analyse(pd.DataFrame(data), 1)


def fitted(times, events, treated):
    fit = PHReg(times, np.c_[treated].astype(float), status=events, ties="efron").fit()
    return fit.params[0], fit.bse[0]


@settings(max_examples=15, derandomize=True, deadline=None, database=None)
@given(seed=st.integers(0, 10**6), step=st.sampled_from([1e-4, 0.25, 1]))
def test_analyse_agrees_with_statsmodels_ties_included(seed, step):
    random = np.random.default_rng(seed)
    treated = random.random(80) < 0.6
    times = np.ceil(random.weibull(0.7, 80) * (2 + treated) / step) * step
    events = (random.random(80) < 0.7).astype(int)
    found = analysed(times, events, treated).estimate
    assert (np.log(found["value"]), found["se"]) == pytest.approx(
        fitted(times, events, treated), abs=1e-7
    )


@pytest.mark.parametrize("time", [6.0, 11.0, 40.0])
def test_a_simulated_look_has_the_estimate_of_its_patients(time):
    random = np.random.default_rng(1)
    entries, failures = np.sort(random.uniform(0, 10, 150)), 5 * random.weibull(0.5, 150)
    stays = np.minimum(failures, np.minimum(random.exponential(20, 150), 8))
    ends = np.where(stays == failures, entries + failures, np.inf)
    people = np.array([entries, stays, ends, np.arange(150) % 2])
    fits = fit_cox(people, np.array([[0, 150]]), np.array([[time], [40.0]]))
    estimate, information = fits[0, :, 0]
    seen = entries < time
    data = np.minimum(stays, time - entries)[seen], (ends <= time)[seen], people[3, seen]
    assert (estimate, information**-0.5) == pytest.approx(fitted(*data), abs=1e-7)


@settings(max_examples=60, derandomize=True, deadline=None)
@given(st.integers(1, 120), st.floats(0.1, 10), st.floats(0.1, 0.9), st.integers(0, 99))
def test_simulated_looks_have_the_risk_sets_of_real_data(count, shape, share, seed):
    random = np.random.default_rng(seed)
    entries, failures = np.sort(random.uniform(0, 10, count)), 5 * random.weibull(shape, count)
    stays, treated = (
        np.minimum(failures, random.exponential(20, count)),
        random.random(count) < share,
    )
    ends = np.where(stays == failures, entries + failures, np.inf)
    times = np.c_[[0.5, 4, min(ends.min(), 9), 12, 60]]
    fits = fit_cox(np.array([entries, stays, ends, treated]), np.array([[0, count]]), times)
    for time, fit in zip(times[:, 0], fits[:, :, 0], strict=True):
        exposures = np.where(ends <= time, stays, np.minimum(stays, time - entries))
        ratios, events = [], 0.0
        for patient in np.flatnonzero(ends <= time):
            at_risk = treated[exposures >= stays[patient]]
            if 0 < at_risk.sum() < len(at_risk):
                ratios.append(at_risk.sum() / (~at_risk).sum())
                events += treated[patient]
        assert fit == pytest.approx(cox_estimate(np.array(ratios), events), abs=1e-7)


def test_times_that_overflow_are_still_ranked():
    (found,) = bgsd.evaluate(design(), bgsd.Scenario("s", 1e-320, effect=1), trials=10)
    assert (found.efficacy, found.expected_n) == (0, 400)


def test_an_infinite_estimate_gives_way_to_the_log_rank_statistic():
    times, events, treated = np.arange(1.0, 13), [1] * 4 + [0] * 8, np.arange(12) >= 6
    found = analysed(times, events, treated)
    arms = (
        stats.CensoredData.right_censored(times[k], np.logical_not(events)[k])
        for k in (treated, ~treated)
    )
    z = np.log(found.estimate["value"]) / found.estimate["se"]
    assert z == pytest.approx(stats.logrank(*arms).statistic)
    assert "infinite" in " ".join(found.data["warnings"])


@pytest.mark.parametrize(
    ("shape", "exponential", "log_rank"), [(0.5, 0.095175, 0.025375), (2, 0.001475, 0.024575)]
)
def test_only_cox_s_model_holds_alpha_under_a_changing_hazard(shape, exponential, log_rank):
    """The expected values are from 40,000 trials simulated in R."""
    null = bgsd.Scenario("H0", control_median=12, effect=1, shape=shape)
    for model, expected in (("exponential", exponential), ("cox", log_rank)):
        (found,) = bgsd.evaluate(design(model, (135, 270), 300), null, trials=20_000)
        assert abs(found.efficacy - expected) < 4 * np.sqrt(expected * (1 / 20_000 + 1 / 40_000))


def test_weibull_medians_are_as_given():
    scenario = bgsd.Scenario("H1", control_median=4, treatment_median=8, shape=2)
    at_once = bgsd.Timeline(1e7, patients=200)
    own = bgsd.Design(
        design().endpoint, bgsd.Looks([8], "time"), efficacy=bgsd.Criterion(0.9), timeline=at_once
    )
    (found,) = bgsd.evaluate(own, scenario, trials=4000)
    assert found.effect == pytest.approx(0.25)
    assert found.expected_events == pytest.approx(
        100 * (1 - 0.5**4) + 100 * 0.5, abs=4 * 5.6 / 4000**0.5
    )


def test_a_prediction_needs_looks_by_events():
    own = design(predictive=bgsd.Predictive(futility_below=0.1))
    with pytest.raises(bgsd.InputError, match="predictive.*looks by events"):
        own.replace(looks=bgsd.Looks([12, 24], "time"))


def test_the_exponential_verdict_names_its_assumption_and_cox():
    null = bgsd.Scenario("H0", control_median=12, effect=1)
    said = {
        m: bgsd.Study(design(m), [null]).evaluate(trials=100).to_dict()["notes"]
        for m in ("exponential", "cox")
    }
    assert any("constant hazards" in own and "cox" in own for own in said["exponential"])
    assert not any("constant hazards" in own for own in said["cox"])
