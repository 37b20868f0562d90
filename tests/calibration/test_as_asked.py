"""Calibration answers the question that was put, or says that it could not."""

import dataclasses
import math
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import special

import bgsd
from bgsd import AnyOf, Binary, Count, Criterion, Design, Looks, Normal, Scenario, Spending, Targets
from bgsd._calibration.thresholds import lowest
from bgsd._design.reshaping import least_size, rescaled, resized, respaced
from bgsd._models.registry import is_null, shows_benefit, truth_of

LOWER, OBF = Binary(better="lower"), Spending("obrien_fleming")
SURVIVAL = Design(
    bgsd.Survival(better="lower"),
    Looks([250, 400], "events"),
    efficacy=Criterion([0.995, 0.977]),
    timeline=bgsd.Timeline(40, unit="months", patients=600),
)
UNEVEN = Design(Binary(better="higher"), Looks.by_arm([10, 40], [30, 40]), efficacy=Criterion(0.98))


def changing(effects, time):
    return Scenario("H1", control_median=15, effect=effects, change_times=[time])


@pytest.mark.parametrize(
    ("effects", "time", "helps"),
    [([1.6, 0.65], 1, True), ([0.5, 1.3], 1, False), ([1, 0.6], 3, True), ([1, 0.6], 999, False)],
)
def test_a_changing_effect_is_judged_by_its_whole_course(effects, time, helps):
    truth = truth_of(SURVIVAL, changing(effects, time))
    assert shows_benefit(SURVIVAL, truth) == helps != is_null(SURVIVAL, truth)
    design = SURVIVAL.replace(looks=Looks([400], "events"), efficacy=Criterion(0.9))
    chance = bgsd.sweep(design, truth.scenario, trials=1000).efficacy[0]
    assert (chance > 0.2) == helps


def test_early_harm_with_later_benefit_calibrates():
    aims = Targets(alpha=0.025, power=0.8, scenario="H1", boundary=OBF)
    found = bgsd.calibrate(SURVIVAL, changing([1.6, 0.65], 1), aims, trials=4000)
    # Patient by patient: harm in the first month after entry, and benefit from then on.
    random, trials, hazard = np.random.default_rng(1), 4000, math.log(2) / 15
    entry = random.exponential(1 / 40, (trials, 600)).cumsum(axis=1)
    treated, wait = random.random(entry.shape) < 0.5, random.exponential(1 / hazard, entry.shape)
    wait = np.where(treated, np.where(wait < 1.6, wait / 1.6, 1 + (wait - 1.6) / 0.65), wait)
    wins = np.zeros(trials, bool)
    for events, threshold in zip((250, 400), found.design.thresholds(), strict=True):
        now = np.sort(entry + wait)[:, events - 1, None]
        seen, at_risk = entry + wait <= now, np.clip(now - entry, 0, wait)
        (d0, t0), (d1, t1) = (
            ((seen & own).sum(1), (at_risk * own).sum(1)) for own in (~treated, treated)
        )
        wins |= special.betainc(d1 + 0.5, d0 + 0.5, t1 / (t0 + t1)) > threshold
    error = math.sqrt(wins.var() / trials + found.evaluation[0].mc_se ** 2)
    assert found.power == pytest.approx(wins.mean(), abs=4 * error)


def test_a_range_of_medians_loads_and_is_refused_with_its_units():
    aims = Targets(alpha=0.025, control_range=(10, 14), boundary="constant")
    study = bgsd.Study(SURVIVAL, [Scenario("H1", control_median=12, effect=0.6)], targets=aims)
    with pytest.raises(bgsd.InputError, match=r"control hazard.*months.*\[0.04951, 0.06931\]"):
        bgsd.load(study.to_dict()).calibrate()


def test_too_long_a_range_is_refused():
    design = Design(
        Normal(better="higher", sd=1), [400], efficacy=Criterion(0.9), prior=bgsd.NormalPrior(0, 10)
    )
    with pytest.raises(bgsd.InputError, match="4,000 standard errors, past calibration's limit"):
        bgsd.calibrate(
            design, Scenario("H1", 0, 0.3), Targets(alpha=0.025, control_range=(-100, 100.01))
        )


def test_criteria_in_the_wrong_order_are_pointed_out():
    design = Design(LOWER, [300, 600], efficacy=[Criterion(0.5, -0.05), Criterion(0.985, 0)])
    scenario, words = (
        Scenario("H1", 0.3, 0.18),
        "null effect is -0.05.*Criterion 2 has the weaker margin, 0",
    )
    with pytest.raises(bgsd.Infeasible, match=words):
        bgsd.calibrate(design, scenario, Targets(alpha=0.025, power=0.8, boundary="constant"))
    with pytest.warns(bgsd.DesignWarning, match=words):
        bgsd.calibrate(design, scenario, Targets(alpha=0.025, boundary="constant"))


def test_spending_that_other_criteria_make_impossible_is_reported():
    design = Design(
        LOWER, [200, 400, 600], efficacy=AnyOf(Criterion(0.975), Criterion(0.95, -0.05))
    )
    with pytest.warns(
        bgsd.DesignWarning, match="0.761% is spent by look 1.*0.0104%.*other group"
    ) as caught:
        targets = Targets(alpha=0.025, boundary=OBF, control_range=(0.3, 0.3))
        found = bgsd.calibrate(design, Scenario("H1", 0.3, 0.2), targets)
    assert str(caught[0].message) in found.notes and found.type1_max <= 0.025


def test_a_free_boundary_is_infeasible_only_if_a_constant_one_is():
    design = Design(LOWER, [24, 48], efficacy=Criterion(0.975))
    found = bgsd.calibrate(
        design,
        Scenario("H1", 0.5, 0.12),
        Targets(alpha=0.025, power=0.835, control_range=(0.5, 0.5)),
    )
    assert found.power >= 0.835 and found.type1_max <= 0.025


def test_the_smallest_size_with_two_criteria_keeps_its_early_stops():
    design = Design(
        Normal(better="higher", sd=1, model="known_sd"),
        [170, 340, 510],
        efficacy=[Criterion(0.975), Criterion(0.5, 0.25)],
    )
    found = bgsd.calibrate(
        design, Scenario("H1", 0, 0.3), Targets(alpha=0.025, power=0.8, objective="max_n")
    )
    assert found.design.looks.at[-1] <= 498 and found.power >= 0.8


@pytest.mark.parametrize(
    "wide",
    [
        {"objective": "power"},
        {"boundary": "free"},
        {"boundary": OBF, "futility": "free"},
        {"boundary": "constant", "timing": "free"},
    ],
    ids=str,
)
@settings(max_examples=2, deadline=None, derandomize=True)
@given(size=st.integers(30, 80), control=st.sampled_from([0.5, 0.4, 0.7]))
def test_a_wider_family_is_never_worse(wide, size, control):
    design = Design(LOWER, Looks.equal(2, size), efficacy=Criterion(0.9), futility=Criterion(0.9))
    scenario = Scenario("H1", control, math.sin(math.asin(control**0.5) - 3.1 / size**0.5) ** 2)
    aims = Targets(alpha=0.025, power=0.75, **{"objective": "expected_n"} | wide)

    def cost(**narrowed):
        try:
            found = bgsd.calibrate(design, scenario, dataclasses.replace(aims, **narrowed))
        except bgsd.Infeasible:
            return math.inf
        return -found.power if aims.objective == "power" else found.expected_n

    if aims.boundary == "free":
        narrower = [cost(boundary=own) for own in ("constant", "haybittle_peto", OBF)]
    else:
        narrower = [cost(futility="fixed", timing="fixed")]
    assert math.isfinite(min(narrower)) and cost() <= min(narrower) + 1e-9


def test_alpha_is_held_in_a_named_scenario_too():
    design = Design(Count(better="lower", model="poisson"), [200, 400], efficacy=Criterion(0.98))
    scenarios = [Scenario("H0", 1, 1, dispersion=1), Scenario("H1", 1, 0.7)]
    aims = Targets(alpha=0.025, boundary="constant", control_range=(1, 1))
    found = bgsd.calibrate(design, scenarios, aims, trials=20_000)
    # Twice the variance calls for about sqrt(2) times Pocock's bound.
    assert special.ndtri(found.design.thresholds()[0]) == pytest.approx(2.178 * 2**0.5, abs=0.12)
    assert found.evaluation["H0"].efficacy <= 0.025


def test_alpha_is_held_exactly_outside_the_range():
    prior = bgsd.ArmPriors(bgsd.BetaPrior(30, 70), bgsd.BetaPrior(1, 1))
    design = Design(LOWER, [100, 200], efficacy=Criterion(0.98), prior=prior)
    scenarios = [Scenario("drift", 0.2, 0.2), Scenario("H1", 0.3, 0.15)]
    found = bgsd.calibrate(
        design, scenarios, Targets(alpha=0.025, boundary=OBF, control_range=(0.3, 0.3))
    )
    assert 0.02 < found.evaluation["drift"].efficacy <= 0.025 and found.type1_max < 0.01


@pytest.mark.parametrize(
    "options",
    [
        {"objective": "max_n", "power": 0.8},
        {"timing": "free", "power": 0.55},
        {"timing": "free", "power": 0.5, "method": "simulation"},
    ],
    ids=str,
)
def test_each_look_keeps_the_ratio_of_its_arms(options):
    options = dict(options)
    budget = {"method": options.pop("method", "exact"), "trials": 20_000}
    too_early = UNEVEN.replace(looks=Looks.by_arm([5, 40], [15, 40]))
    found = bgsd.calibrate(
        too_early,
        Scenario("H1", 0.3, 0.58),
        Targets(alpha=0.025, boundary="constant", control_range=(0.3, 0.3), **options),
        **budget,
    )
    (first, treated), (last, last_treated) = found.design.arm_sizes
    assert found.design.looks != too_early.looks
    assert abs(3 * first - treated) <= 2 and abs(last - last_treated) <= 1


@settings(max_examples=60, deadline=None, derandomize=True)
@given(
    steps=st.lists(st.tuples(st.integers(1, 40), st.integers(1, 40)), min_size=2, max_size=4),
    extra=st.integers(0, 300),
)
def test_reshaped_looks_by_arm_keep_their_ratios(steps, extra):
    design = UNEVEN.replace(looks=Looks.by_arm(*np.cumsum(steps, axis=0).T.tolist()))
    shares = np.array(design.looks.control) / design.looks.at
    size = least_size(design) + extra
    *interim, last = design.looks.at
    moved = rescaled(design, [*(at + extra % (last - interim[-1]) for at in interim), last])
    for own in (resized(design, size), moved):
        control, totals = np.array(own.arm_sizes)[:, 0], np.array(own.looks.at)
        assert np.all(np.abs(control - shares * totals) <= 1 + totals / np.array(design.looks.at))
    assert resized(design, size).looks.at[-1] == size
    assert (
        respaced(design, Looks.equal(2, design.looks.at[-1])).arm_sizes[-1] == design.arm_sizes[-1]
    )


def test_more_looks_by_arm_follow_the_same_course():
    assert respaced(UNEVEN, Looks.equal(4, 160)).arm_sizes == (
        (10, 30),
        (20, 60),
        (50, 70),
        (80, 80),
    )


@given(st.floats(1e-6, 0.4), st.floats(0, 5), st.floats(0, 5))
@settings(deadline=None, derandomize=True)
def test_secants_change_nothing_but_the_work(allowed, guess, near):
    found = lowest(lambda z: special.ndtr(-z), allowed, guess, 2e-7, is_smooth=True, near=near)
    assert found == lowest(lambda z: special.ndtr(-z), allowed, guess, 2e-7)
    assert found == pytest.approx(-special.ndtri(allowed), abs=2e-7)


@given(st.floats(-3, 7), st.floats(0, 5), st.floats(-3, 7))
@settings(deadline=None, derandomize=True)
def test_a_warm_start_changes_nothing_but_the_work(jump, guess, near):
    found = lowest(lambda z: float(z < jump), 0.5, guess, 2e-4, near=near)
    assert found == lowest(lambda z: float(z < jump), 0.5, guess, 2e-4)
    assert found == pytest.approx(min(max(jump, -2), 6), abs=2e-4)


def test_an_executor_gives_the_same_calibration():
    class Counting(ThreadPoolExecutor):
        tasks = 0

        def submit(self, *arguments):
            self.tasks += 1
            return super().submit(*arguments)

    aims = Targets(alpha=0.025, boundary="constant", control_range=(0.2, 0.4))
    study = bgsd.Study(UNEVEN, [Scenario("H1", 0.3, 0.55)], targets=aims)
    with Counting(2) as pool:
        found = study.calibrate("simulation", 5000, executor=pool)
    assert pool.tasks >= 12  # six scenarios, searched and verified
    assert found.to_dict() == study.calibrate("simulation", 5000).to_dict()
