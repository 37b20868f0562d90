"""Each simulator against a plain one that draws every patient, and calibration by simulation."""

import numpy as np
import pytest
from conftest import ROOT
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import special, stats

import bgsd
from bgsd import (
    Binary,
    Count,
    Criterion,
    Design,
    DesignWarning,
    GammaPrior,
    InputError,
    Looks,
    Normal,
    Scenario,
    Spending,
    Survival,
    Targets,
    Timeline,
)
from bgsd._endpoints.numerics.gamma_tails import ratio_below_exceeds
from bgsd._endpoints.numerics.survival_trials import fill_with_exponentials
from bgsd._priors.mixture import Arm

TRIALS = 6000
RULES = {"efficacy": Criterion(0.95), "futility": Criterion(0.7)}
SURVIVAL = Survival(better="lower")


def assert_agrees(design, scenario, looks):
    """``looks`` holds, for each look, both arms' statistics and other values by trial."""
    (found,) = bgsd.evaluate(design, scenario, method="simulation", trials=10 * TRIALS)
    running, at_end = np.ones(TRIALS, bool), {}

    def check(value, sample):
        assert value == pytest.approx(sample.mean(), abs=4.5 * stats.sem(sample) + 2 / TRIALS)

    for k, (arms, values) in enumerate(looks):
        below = design.endpoint._below(design.prior, *arms, design._null)
        ending = running & ((below > 0.95) | (below < 0.3) | (k == len(looks) - 1))
        check(found.efficacy_by_look[k], ending & (below > 0.95))
        check(found.futility_by_look[k], ending & (below <= 0.95))
        if "expected_duration" in values:
            check(found.time_by_look[k], values["expected_duration"])
        for name, own in values.items():
            at_end[name] = np.where(ending, own, at_end.get(name, 0))
        running &= ~ending
    for name, own in at_end.items():
        check(getattr(found, name), own)


def arrivals(random, count):
    """Two a unit of time for five units, none for three, and then six."""
    level = random.standard_exponential((TRIALS, count)).cumsum(axis=1)
    return np.where(level < 10, level / 2, 8 + (level - 10) / 6)


PIECES = [(0, 2), (5, 0), (8, 6)]


@pytest.mark.parametrize(
    ("endpoint", "scenario", "draw"),
    [
        (Binary(better="lower"), Scenario("s", 0.5, 0.3), lambda r, m, _, n: r.random(n) < m),
        (
            Normal(better="lower", sd=(1, 2)),
            Scenario("s", 1, 0.4),
            lambda r, m, k, n: r.normal(m, 1 + k, n),
        ),
        (
            Normal(better="lower", sd=1),
            Scenario("s", 1, 0.4, sd=(1, 2)),
            lambda r, m, k, n: r.normal(m, 1 + k, n),
        ),
        (
            Normal(better="lower"),
            Scenario("s", 1, 0.4, sd=(1, 2)),
            lambda r, m, k, n: r.normal(m, 1 + k, n),
        ),
        (
            Count(better="lower", exposure=2),
            Scenario("s", 0.5, 0.3),
            lambda r, m, _, n: r.poisson(2 * m, n),
        ),
        (
            Count(better="lower", exposure=2),
            Scenario("s", 0.5, 0.3, dispersion=2),
            lambda r, m, _, n: r.poisson(2 * m * r.gamma(0.5, 2, n)),
        ),
    ],
)
def test_looks_by_patients(endpoint, scenario, draw):
    timeline = Timeline(PIECES, follow_up=3, dropout=0.2)
    design = Design(endpoint, [12, 13, 45], allocation=2, timeline=timeline, **RULES)
    random, looks = np.random.default_rng(5), []
    outcomes = [
        draw(random, m, k, (TRIALS, 30))
        for k, m in enumerate((scenario.control, scenario.treatment))
    ]
    entry = arrivals(random, 120)
    completers = (random.random(entry.shape) > 0.2).cumsum(axis=1)

    def entry_of(n):
        return entry[np.arange(TRIALS), np.argmax(completers == n, axis=1)]

    for sizes in design.arm_sizes:
        seen = [own[:, :n] for own, n in zip(outcomes, sizes, strict=True)]
        time = entry_of(sum(sizes)) + 3
        enrolled = np.sum(entry <= np.minimum(time, entry_of(45))[:, None], axis=1)
        values = {"expected_duration": time, "expected_enrolled": enrolled}
        if endpoint.type == "normal":
            arms = [Arm(y.shape[1], y.mean(axis=1), y.shape[1] * y.var(axis=1)) for y in seen]
        else:
            arms = [Arm(y.shape[1] * getattr(endpoint, "exposure", 1), y.sum(axis=1)) for y in seen]
            values["expected_events"] = arms[0].value + arms[1].value
        looks.append((arms, values))
    assert_agrees(design, scenario, looks)


@pytest.mark.parametrize(
    ("effect", "margin", "dispersion"),
    [("rate_ratio", 0.9, 0), ("rate_ratio", 0.9, 50), ("rate_difference", -0.001, 0)],
)
def test_counts_with_looks_by_events(effect, margin, dispersion):
    """Events are rare, so patients, who come three at a time, are as good as a continuous flow."""
    rules = {"efficacy": Criterion(0.95, margin), "futility": Criterion(0.7, margin)}
    endpoint, timeline = (
        Count(better="lower", effect=effect),
        Timeline(50, follow_up=2, dropout=0.1),
    )
    design = Design(endpoint, Looks([6, 15], "events"), allocation=2, timeline=timeline, **rules)
    random, counts = np.random.default_rng(6), []
    for rate, share in ((0.016, 1), (0.008, 2)):
        frailty = (
            random.gamma(share / dispersion, dispersion, (TRIALS, 1600)) if dispersion else share
        )
        counts.append(random.poisson(rate * frailty, (TRIALS, 1600)).cumsum(axis=1))
    looks = []
    for target in (6, 15):
        step = np.argmax(counts[0] + counts[1] >= target, axis=1)
        events, size = [own[np.arange(TRIALS), step] for own in counts], step + 0.5
        time = random.gamma(3 * size, 1 / 45) + 2
        values = {"expected_n": 3 * size, "expected_events": sum(events), "expected_duration": time}
        if not dispersion:
            del values["expected_events"]  # two events in one step overshoot; the flow cannot
        values["expected_enrolled"] = 3 * size / 0.9 + 100
        looks.append(([Arm(size, events[0]), Arm(2 * size, events[1])], values))
    assert_agrees(design, Scenario("s", 0.016, 0.008, dispersion=dispersion), looks)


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


@pytest.mark.parametrize("name", ["normal", "normal_unknown_sd", "count", "survival"])
def test_the_cache_a_sweep_and_any_thread_count_give_the_same_trials(name, tmp_path, monkeypatch):
    study = bgsd.load(ROOT / f"examples/{name}.yaml")
    design, scenario, options = (
        study.design,
        study.scenarios[1],
        {"trials": 40_000, "method": "simulation"},
    )
    first = bgsd.evaluate(design, scenario, **options)[0]
    bgsd.Cache.simulate(design, scenario, trials=40_000).save(tmp_path / "c.npz")
    cached = bgsd.Cache.load(tmp_path / "c.npz", design, scenario).evaluate(design)[0]
    assert cached.efficacy_by_look == first.efficacy_by_look
    assert cached.expected_n == pytest.approx(first.expected_n, rel=1e-12)
    monkeypatch.setenv("BGSD_THREADS", "1")
    fewer = design.replace(
        looks=Looks(design.looks.at[::2], design.looks.unit), efficacy=Criterion(0.9), futility=None
    )
    row = bgsd.sweep([design, fewer], scenario, **options).iloc[0]
    assert (row.efficacy, row.expected_n) == (first.efficacy, first.expected_n)


def test_a_cache_by_events_refuses_looks_by_time():
    design = Design(SURVIVAL, Looks([10, 20], "events"), timeline=Timeline(5), **RULES)
    cache = bgsd.Cache.simulate(design, Scenario("s", 0.1, 0.1), trials=10)
    with pytest.raises(InputError, match="unit of looks"):
        cache.evaluate(design.replace(looks=Looks([10, 20], "time")))


def test_calibration_by_simulation_holds_alpha_by_the_exact_engine():
    design = Design(Normal(better="lower", sd=1), Looks.equal(3, 300), **RULES)
    aims = Targets(alpha=0.025, power=0.9, timing="free")
    found = bgsd.calibrate(
        design, Scenario("H1", 0, -0.4), aims, method="simulation", trials=50_000
    )
    null, alternative = bgsd.evaluate(found.design, [Scenario("0", 0, 0), Scenario("1", 0, -0.4)])
    error, keys = found.type1.mc_se, found.to_dict()
    assert 0.025 - 6 * error < null.efficacy_nonbinding < 0.025 + 2 * error
    assert alternative.efficacy == pytest.approx(0.9, abs=6 * keys["mc_se_power"])
    assert (
        keys["type1_max"] <= 0.025 and keys["power"] >= 0.9 and "not bounded" in keys["notes"][-1]
    )
    assert found.evaluation.seed != 1


def test_the_fewest_events_are_near_schoenfelds():
    design = Design(
        SURVIVAL, Looks([30, 60], "events"), efficacy=Criterion(0.9), timeline=Timeline(20)
    )
    aims = Targets(alpha=0.025, power=0.8, objective="max_n", boundary=Spending("obrien_fleming"))
    found = bgsd.calibrate(design, Scenario("H1", 0.1, effect=0.55), aims, trials=20_000)
    fixed = 4 * (special.ndtri([0.975, 0.8]).sum() / np.log(0.55)) ** 2
    # Two standard errors on each target are worth 5% of the events.
    assert found.design.looks.at[-1] == pytest.approx(1.025 * fixed, rel=0.05)
    assert bgsd.load(found.to_dict()["study"]).design.looks == found.design.looks


def test_an_infeasible_simulated_calibration_names_the_target():
    design = Design(Normal(better="lower"), [10, 20], efficacy=Criterion(0.9))
    with pytest.raises(bgsd.Infeasible, match="power target fails"):
        bgsd.calibrate(
            design,
            Scenario("H1", 0, -0.4, sd=1),
            Targets(alpha=0.025, power=0.9, boundary="constant"),
            trials=5000,
        )


def test_the_ziggurat_draws_exponentials():
    draws = np.empty(4_000_000)
    fill_with_exponentials(np.random.SFC64(1).state["state"]["state"], draws)
    edges = np.r_[0, 0.01, 0.03, np.arange(0.06, 11, 0.1), np.inf]
    expected = -len(draws) * np.diff(np.exp(-edges))
    assert stats.chisquare(np.histogram(draws, edges)[0], expected).pvalue > 1e-3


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
    found = ratio_below_exceeds(*arms, margin, level)
    if found is not None:
        ratio = stats.betaprime(shape + treated, shape + control, scale=b / d)
        assert (found == (ratio.cdf(margin) > level).ravel()).all()
    elif not overshoot and shape >= 1 and 0 < level < 1:
        assert min(level, 1 - level) < 0.1 or not spread  # only extremes and ties are left open


@pytest.mark.parametrize("prior", [None, GammaPrior(0.01, 0.01), GammaPrior(3, 20).robust()])
@pytest.mark.parametrize(
    "endpoint", [SURVIVAL, Count(better="higher"), Count(better="lower", effect="rate_difference")]
)
def test_looks_by_events_decide_alike_with_and_without_a_cache(endpoint, prior):
    design = Design(
        endpoint,
        Looks([1, 5, 30, 90], "events"),
        efficacy=[Criterion([0.5, 0.9, 0.95, 0.975]), Criterion(0)],
        futility=Criterion(0.8),
        equivalence=bgsd.Equivalence((endpoint.no_effect - 0.05, endpoint.no_effect + 0.5), 0.9),
        prior=prior,
        timeline=Timeline(10),
    )
    null = Scenario("H0", 0.2, 0.2)
    (direct,) = bgsd.evaluate(design, null, trials=3000)
    (cached,) = bgsd.Cache.simulate(design, null, trials=3000).evaluate(design)
    assert direct == cached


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


def test_exact_calibration_simulates_other_scenarios_on_the_trials_asked_for():
    design = Design(Count(better="lower"), [40], **RULES)
    scenarios = [Scenario("H1", 1, 0.5), Scenario("clustered", 1, 1, dispersion=1)]
    found = bgsd.calibrate(design, scenarios, Targets(alpha=0.025), trials=500)
    assert found.type1.bound <= 0.025 and found.evaluation.trials == 500


def test_simulated_calibration_finds_a_peak_between_its_first_five_control_values():
    """The exact engine is the judge. On five values alone, this design's error exceeds 5%."""
    prior = bgsd.ArmPriors(GammaPrior(150, 150).robust(), bgsd.FlatPrior())
    design = Design(Count(better="higher"), [300], efficacy=Criterion(0.975), prior=prior)
    targets = Targets(alpha=0.025, control_range=(0.5, 3))
    found = bgsd.calibrate(
        design, Scenario("H1", 1, 1.4), targets, method="simulation", trials=40_000
    )
    exact = bgsd.type1_error(found.design, (0.5, 3))
    assert exact.maximum == pytest.approx(0.025, abs=4 * found.type1.mc_se)
    assert f"grid of {len(found.type1.to_frame())} control" in found.notes[-1]


@pytest.mark.parametrize("boundary", ["constant", "haybittle_peto", Spending("pocock")])
def test_thresholds_for_looks_by_events_survive_a_slight_imbalance_of_exposure(boundary):
    endpoint, looks = Count(better="lower"), Looks([52, 156], "events")
    design = Design(endpoint, looks, efficacy=Criterion(0.975, 0.7), allocation=2)
    targets = Targets(alpha=0.025, boundary=boundary)
    found = bgsd.calibrate(design, Scenario("H1", 0.02, effect=0.4), targets, trials=20_000)
    thresholds = found.design.efficacy.groups[0][0].probability
    assert boundary != "constant" or thresholds[0] == thresholds[1]
    assert boundary != "haybittle_peto" or thresholds[0] == 0.999
    for total, threshold in zip(looks.at, thresholds, strict=True):
        treated = np.arange(total + 1)
        shares = [odds / (1 + odds) for odds in 0.7 * 2 * np.array([0.999, 1.001])]
        tails = (stats.beta.cdf(share, treated + 0.5, total - treated + 0.5) for share in shares)
        assert np.array_equal(*(tail > threshold for tail in tails))
