"""Calibration and the verdict with predictive rules, pending outcomes, one arm and looks by events."""

import itertools

import numpy as np
import pytest
from scipy import stats

import bgsd
from bgsd import (
    ArmPriors,
    Binary,
    Count,
    Criterion,
    Design,
    GammaPrior,
    InputError,
    Looks,
    Normal,
    Predictive,
    Scenario,
    Spending,
    Study,
    Targets,
    Timeline,
)
from bgsd._design.reshaping import resized

ONE_ARM = Binary(better="higher", goal=0.2)
RESPONSES = [Scenario("H0", treatment=0.2), Scenario("H1", treatment=0.55)]
RATES = [Scenario("H0", 0.3, 0.3), Scenario("H1", 0.3, 0.6)]
GOLDILOCKS = Design(
    Binary(better="higher"),
    Looks.pending([60, 80, 100, 120], [40, 60, 80, 120]),
    efficacy=Criterion([None, None, None, 0.975]),
    predictive=Predictive(futility_below=0.05, stop_enrolment_above=0.9),
)


def said(result):
    return " ".join(str(result).split())


def one_arm_by_hand(design, rate, obey_futility):
    """The chance of efficacy, over every path of a design against 0.2 under a uniform prior."""
    known, rules, levels = design.looks.at, design.predictive, design.thresholds()

    def wins(events, n, level):
        return stats.beta.sf(0.2, 1 + events, 1 + n - events) > (level or 1)

    def ends_well(events, n, final, law):
        more = np.arange(final - n + 1)
        return law(more, final - n) @ wins(events + more, final, levels[-1])

    def true(more, count):
        return stats.binom.pmf(more, count, rate)

    def value(look, events):
        n = known[look]
        if wins(events, n, levels[look]) or n == known[-1]:
            return float(wins(events, n, levels[look]))

        def predicted(more, count):
            return stats.betabinom.pmf(more, count, 1 + events, 1 + n - events)

        enrolled = design.looks.enrolled[look]
        if ends_well(events, n, enrolled, predicted) > rules.stop_enrolment_above:
            return ends_well(events, n, enrolled, true)
        if obey_futility and ends_well(events, n, known[-1], predicted) < rules.futility_below:
            return 0.0
        return onwards(look + 1, n, events)

    def onwards(look, n, events):
        step = known[look] - n
        return sum(true(k, step) * value(look, events + k) for k in range(step + 1))

    return onwards(0, 0, 0)


@pytest.mark.parametrize("binding", [False, True])
def test_one_arm_with_pending_outcomes_against_every_path(binding):
    design = Design(
        ONE_ARM,
        Looks.pending([9, 14, 20], [5, 10, 20]),
        efficacy=Criterion([None, None, 0.9]),
        predictive=Predictive(futility_below=0.15, stop_enrolment_above=0.8),
        binding=binding,
    )
    found = bgsd.calibrate(design, RESPONSES, Targets(alpha=0.05))
    error = one_arm_by_hand(found.design, 0.2, binding)
    assert error <= 0.05 and found.type1_max == pytest.approx(error, abs=1e-8)
    assert found.power == pytest.approx(one_arm_by_hand(found.design, 0.55, True), abs=1e-8)
    # The rule is the laxest that holds alpha.
    low, high = found.intervals["efficacy"][-1]
    lower = low - (high - low) / 50
    laxer = design.replace(efficacy=Criterion([None, None, lower]))
    assert one_arm_by_hand(laxer, 0.2, binding) > 0.05
    assert bgsd.type1_error(found.design).maximum == pytest.approx(error, abs=1e-8)
    assert found.design.predictive == design.predictive
    assert "their boundaries moved with its threshold, from 0.9 to" in said(found)
    assert "control" not in said(found)


def test_one_arm_takes_no_control_values(tmp_path):
    design = Design(ONE_ARM, [10, 20], efficacy=Criterion(0.98))
    grid = {"interim": [1, 0.99], "final": [0.95, 0.99], "alpha": 0.05, "power": 0.7}
    ranged = Targets(alpha=0.05, control_range=(0.1, 0.3))
    for call in (
        lambda: Study(design, RESPONSES, targets=ranged),
        lambda: bgsd.calibrate(design, RESPONSES, ranged),
        lambda: bgsd.type1_error(design, (0.1, 0.3)),
        lambda: bgsd.feasible_family(design, RESPONSES[1], control_rates=[0.3], **grid),
    ):
        with pytest.raises(InputError, match="its null is a single point"):
            call()
    with pytest.raises(InputError, match="is needed, unless the endpoint has a goal"):
        bgsd.type1_error(GOLDILOCKS)
    family = bgsd.feasible_family(design, RESPONSES[1], **grid)
    needed = np.argmax(stats.beta.sf(0.2, 1 + np.arange(21), 21 - np.arange(21)) > 0.95)
    assert family.to_frame().type1_max[0] == pytest.approx(stats.binom.sf(needed - 1, 20, 0.2))
    targets = Targets(alpha=0.05, boundary="constant")
    found = bgsd.calibrate(design, RESPONSES, targets, method="simulation", trials=4000)
    found.study.save(tmp_path / "study.yaml")
    assert bgsd.load(tmp_path / "study.yaml").evaluate().verdict.targets_met
    assert "control" not in said(found) + said(family)


def test_the_bound_holds_between_its_points_and_harm_is_checked():
    found = bgsd.calibrate(GOLDILOCKS, RATES, Targets(alpha=0.025, control_range=(0.2, 0.4)))
    nulls = [Scenario(f"at {x}", x, x) for x in np.linspace(0.2, 0.4, 301)]
    errors = [own.efficacy_nonbinding for own in bgsd.evaluate(found.design, nulls)]
    assert found.type1_max - 1e-5 < max(errors) <= found.type1_max <= 0.025
    assert "need not fall" in said(found.type1) and "15 worse cases were computed" in said(found)


def test_adrenal_with_predictive_futility():
    design = Design(
        Binary(better="lower"),
        Looks.equal(5, 3800),
        efficacy=Criterion([None] * 4 + [0.975]),
        predictive=Predictive(futility_below=0.1),
        binding=True,
    )
    scenarios = [Scenario("H0", 0.33, 0.33), Scenario("H1", 0.33, 0.28)]
    found = bgsd.calibrate(design, scenarios, Targets(alpha=0.025))
    assert 0.0245 < found.type1_max <= 0.025 and found.design.thresholds()[-1] < 0.975
    null = bgsd.evaluate(found.design, scenarios[0], method="simulation", trials=400_000)[0]
    assert null.efficacy == pytest.approx(found.type1_max, abs=4 * null.mc_se)


def test_spending_counts_what_a_predictive_rule_spends():
    design = Design(
        Normal(model="known_sd", better="higher", sd=4, goal=10),
        [15, 25, 40],
        efficacy=Criterion(0.99),
        predictive=Predictive(efficacy_above=0.9),
    )
    scenarios = [Scenario("H0", effect=0), Scenario("H1", effect=2)]
    with pytest.warns(bgsd.DesignWarning, match="A predictive rule makes that impossible"):
        found = bgsd.calibrate(
            design, scenarios, Targets(alpha=0.025, boundary=Spending("obrien_fleming"))
        )
    # Under a flat prior, each rule is a level for the sum of the standardised outcomes.
    n, z = np.array([15, 25, 40]), stats.norm.ppf([own or 1 for own in found.design.thresholds()])
    ahead = (z[-1] * 40**0.5 + stats.norm.ppf(0.9) * np.sqrt((40 - n) * 40 / n)) * n / 40
    law = stats.multivariate_normal(cov=np.minimum.outer(n, n), seed=1)
    assert 1 - law.cdf(np.minimum(z * n**0.5, ahead)) == pytest.approx(0.025, abs=5e-5)


def test_pending_outcomes_are_carried_as_counts():
    assert resized(GOLDILOCKS, 240).looks == Looks.pending(
        [100, 140, 180, 240], [80, 120, 160, 240]
    )
    assert resized(GOLDILOCKS, 48).looks.enrolled == (36, 44, 48, 48)
    rules = Predictive(futility_below=0.05, stop_enrolment_above=[None, 0.9, None])
    design, targets = (
        GOLDILOCKS.replace(predictive=rules),
        Targets(alpha=0.025, power=0.8, timing="free"),
    )
    found = bgsd.calibrate(design, RATES, targets, method="simulation", trials=4000)
    looks = found.design.looks
    assert looks.at != design.looks.at
    assert looks.enrolled == tuple(min(at + 20, 120) for at in looks.at)
    assert "carried over, not scaled" in said(found) and "only in E(enrolled)" in said(found)
    exact = bgsd.evaluate(found.design, RATES)
    assert exact[0].efficacy_nonbinding < 0.025 and exact[1].efficacy > 0.8


@pytest.mark.parametrize("closing", [None, 0.9])
def test_a_sweep_tells_apart_designs_that_differ_in_those_enrolled(closing):
    base = GOLDILOCKS.replace(
        predictive=Predictive(futility_below=0.05, stop_enrolment_above=closing)
    )
    designs = [base, base.replace(looks=Looks.pending([80, 100, 120, 120], base.looks.at))]
    rows = bgsd.sweep(designs, RATES[0])
    for column in ("efficacy", "expected_n", "expected_enrolled"):
        alone = [getattr(bgsd.evaluate(own, RATES[0])[0], column) for own in designs]
        assert rows[column].tolist() == pytest.approx(alone)
    assert rows.expected_enrolled[1] > rows.expected_enrolled[0] + 1


def test_a_saved_cache_serves_other_predictive_rules(tmp_path):
    staggered = GOLDILOCKS.replace(
        looks=Looks.pending([60, 80, 100, 120]), timeline=Timeline(5, follow_up=3)
    )
    for design in (staggered, GOLDILOCKS):
        bgsd.Cache.simulate(design, RATES, trials=1000).save(tmp_path / "cache.npz")
        other = design.replace(efficacy=Criterion([None, None, None, 0.95]))
        cached = bgsd.Cache.load(tmp_path / "cache.npz", design).evaluate(other)
        assert (
            cached.scenarios
            == bgsd.evaluate(other, RATES, method="simulation", trials=1000).scenarios
        )
    later = GOLDILOCKS.replace(looks=Looks.pending([70, 80, 100, 120], GOLDILOCKS.looks.at))
    with pytest.raises(InputError, match=r"the end of follow-up at 35 \+ 35 is not in the cache"):
        bgsd.Cache.load(tmp_path / "cache.npz", later).evaluate(later)


def test_a_cache_keeps_only_its_latest_forecasts():
    endpoint, scenario = Normal(better="higher", goal=0), Scenario("s", effect=1, sd=2)
    rules = Predictive(futility_below=0.1)
    designs = [
        Design(endpoint, [10, 20], efficacy=Criterion([None, level]), predictive=rules)
        for level in (0.9, 0.92, 0.94, 0.96, 0.98)
    ]
    cache = bgsd.Cache.simulate(designs, scenario, trials=200)
    assert cache.sweep(designs).efficacy.is_monotonic_decreasing
    assert max(len(own.cdfs) for own in cache._trials._snapshots[0].values()) == 2


def vaccine(prior, events=(32, 92, 164)):
    looks = Looks(events, "events")
    return Design(
        Count(model="poisson", better="lower"), looks, efficacy=Criterion(0.99, 0.7), prior=prior
    )


CASES = [Scenario("H0", 0.01, effect=0.7), Scenario("H1", 0.01, effect=0.4)]


def test_a_vaccine_trial_against_the_binomial_split():
    targets = Targets(alpha=0.025, power=0.88, control_range=(0.005, 0.02))
    found = bgsd.calibrate(vaccine(GammaPrior(0.7, 0)), CASES, targets)
    share, going, error = 0.7 / 1.7, np.ones(1), 0
    steps = itertools.pairwise((0, *found.design.looks.at))
    for (before, events), level in zip(steps, found.design.thresholds(), strict=True):
        step, treated = events - before, np.arange(events + 1)
        going = np.convolve(going, stats.binom.pmf(np.arange(step + 1), step, share))
        chances = stats.beta.cdf(share, 0.7 + treated, 0.7 + events - treated)
        stops = chances > level
        error, going = error + going[stops].sum(), going * ~stops
        low, high = chances[~stops].max(), chances[stops].min()
        typed = vaccine(GammaPrior(0.7, 0)).thresholds()
        assert level in typed or abs(level - (low + high) / 2) <= (high - low) / 4
    assert found.evaluation.method == "exact" and found.power >= 0.88
    assert error <= 0.025 and found.type1_max == pytest.approx(error, abs=1e-8)


def test_an_error_by_events_is_exact_only_while_no_decision_follows_the_exposure():
    prior = ArmPriors(GammaPrior(1, 1), GammaPrior(1, 3))
    narrow = bgsd.type1_error(vaccine(prior), (0.005, 0.02))
    assert "at every control rate from 0.005 to 0.02, computed exactly" in said(narrow)
    assert bgsd.type1_error(vaccine(prior), (0.005, 20), trials=500).bound is None


def test_new_thresholds_that_follow_the_exposure_are_simulated():
    design = vaccine(ArmPriors(GammaPrior(1, 1), GammaPrior(1, 4)))
    targets = Targets(alpha=0.025, boundary="constant", control_range=(0.01, 0.01))
    assert bgsd.evaluate(design, CASES).method == "exact"
    found = bgsd.calibrate(design, CASES, targets, trials=3000)
    assert found.type1.bound is None and "Simulated, because once calibrated" in said(found)
    with pytest.raises(InputError, match="once calibrated, under these priors"):
        bgsd.calibrate(design, CASES, targets, method="exact")
