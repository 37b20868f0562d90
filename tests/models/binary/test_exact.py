"""Both engines on binary designs, against enumeration and an independent recursion."""

import itertools

import numpy as np
import pytest
from helpers import Arm, equal_looks, posterior_below
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import bgsd
from bgsd import (
    AnyOf,
    ArmPriors,
    BetaPrior,
    Binary,
    Criterion,
    Design,
    Equivalence,
    Looks,
    Scenario,
)

LOWER = Binary(better="lower")
BOTH = [Scenario("H0", 0.33, 0.33), Scenario("H1", 0.33, 0.28)]
MIXTURE = BetaPrior([7.9, 8.5], [12.7, 21.9], weight=[0.57, 0.43])

quiet = pytest.mark.filterwarnings("ignore::bgsd.DesignWarning")


# Type I %, E(N | H0), power %, E(N | H1), from a separately written recursion over the counts.
@pytest.mark.parametrize(
    ("prior", "count", "values"),
    [
        (None, 1, (0.99907, 3800.00, 84.68496, 3800.00)),
        (None, 3, (2.28105, 3443.96, 86.82653, 2493.71)),
        (None, 5, (3.09055, 3242.77, 87.77042, 2201.69)),
        (None, 7, (3.67843, 3108.41, 88.21182, 2052.40)),
        (None, 9, (4.14482, 2999.68, 88.41249, 1954.72)),
        (MIXTURE, 3, (2.17938, 3455.25, 86.53840, 2518.06)),
        (MIXTURE, 9, (3.85554, 3040.34, 88.15550, 1998.12)),
    ],
)
@pytest.mark.parametrize("method", ["exact", "simulation"])
def test_adrenal_matches_the_independent_recursion(prior, count, values, method):
    result = bgsd.evaluate(equal_looks(count, prior=prior), BOTH, method=method)
    for found, percent, size in zip(result, values[::2], values[1::2], strict=True):
        assert found.efficacy == pytest.approx(percent / 100, abs=5e-8 + 4 * (found.mc_se or 0))
        assert found.expected_n == pytest.approx(size, abs=5e-3 + 4 * (found.mc_se_expected_n or 0))
        assert (found.truncation_error or 0) < 1e-9


@pytest.mark.parametrize(
    ("size", "count", "rate", "percent"),
    [(20_000, 3, 0.33, 2.27926), (38_000, 3, 0.33, 2.27973), (40_000, 4, 0.005, 2.67696)],
)
@pytest.mark.parametrize("method", ["exact", "simulation"])
def test_large_and_rare_event_trials_match_the_recursion(size, count, rate, percent, method):
    found = bgsd.evaluate(equal_looks(count, size), Scenario("H0", rate, rate), method=method)[0]
    assert found.efficacy == pytest.approx(percent / 100, abs=5e-8 + 4 * (found.mc_se or 0))


def test_nonbinding_error_of_the_two_look_frontier_design_matches_the_recursion():
    found = bgsd.evaluate(equal_looks(2, efficacy=[0.999, 0.976]), Scenario("H0", 0.5, 0.5))[0]
    assert found.efficacy_nonbinding == pytest.approx(0.025098, abs=5e-7)


@st.composite
def designs(draw, most):
    count = draw(st.integers(1, 3))
    steps = st.tuples(st.integers(0, most), st.integers(0, most)).filter(any)
    sizes = np.cumsum(draw(st.lists(steps, min_size=count, max_size=count)), axis=0)
    effect = draw(st.sampled_from(["risk_difference", "risk_ratio", "odds_ratio"]))
    margins = [0, -0.1, 0.15] if effect == "risk_difference" else [1, 0.7, 1.5]

    def rule(looks):
        levels = st.sampled_from([None, 0, 0.31, 0.5, 0.72, 0.9, 1])
        by_look = st.lists(levels, min_size=looks, max_size=looks)
        criteria = st.builds(Criterion, by_look, st.sampled_from(margins))
        groups = st.lists(st.lists(criteria, min_size=1, max_size=2), min_size=1, max_size=2)
        return AnyOf(*draw(groups))

    priors = st.sampled_from([BetaPrior(1, 1), BetaPrior([0.5, 9], [2, 3], weight=[0.6, 0.4])])
    return Design(
        Binary(better=draw(st.sampled_from(["lower", "higher"])), effect=effect),
        Looks.by_arm(*sizes.T.tolist()),
        efficacy=rule(count),
        futility=rule(count - 1),
        equivalence=draw(st.sampled_from([None, Equivalence(tuple(margins[1:]), 0.33)])),
        on_conflict=draw(st.sampled_from(["continue", "efficacy", "futility"])),
        prior=ArmPriors(draw(priors), draw(priors)),
    )


def plain_decision(design, look, counts, obey):
    """The rules as the manual states them, written without the engine's own decision rule."""
    data = [Arm(n, events) for n, events in zip(design.arm_sizes[look], counts, strict=True)]

    def below(margin):
        return posterior_below(design.endpoint, design.prior, *data, margin)[0]

    def holds(rule, side):
        def met(criterion):
            level, tail = criterion.probability[look], below(criterion.margin)
            chance = tail if design.endpoint.better == side else 1 - tail
            return level is not None and (level == 0 or chance > level + 1e-10)

        return any(all(map(met, group)) for group in rule.groups)

    good = holds(design.efficacy, "lower")
    bad = obey and look < len(design.looks) - 1 and holds(design.futility, "higher")
    if good and bad:
        good, bad = design.on_conflict == "efficacy", design.on_conflict == "futility"
    if good:
        return "efficacy"
    if (same := design.equivalence) and below(same.between[1]) - below(same.between[0]) > 0.33:
        return "equivalence"
    return "futility" if bad or look == len(design.looks) - 1 else None


def enumerate_paths(design, rates, obey):
    totals = {end: np.zeros(len(design.looks)) for end in ("efficacy", "futility", "equivalence")}
    steps = np.diff(design.arm_sizes, axis=0, prepend=0)

    def walk(look, counts, chance):
        for new in itertools.product(*(range(n + 1) for n in steps[look])):
            weight = chance * stats.binom.pmf(new, steps[look], rates).prod()
            if decision := plain_decision(design, look, counts + new, obey):
                totals[decision][look] += weight
            else:
                walk(look + 1, counts + new, weight)

    walk(0, np.zeros(2, int), 1.0)
    return totals


RATES = st.tuples(*[st.sampled_from([0.0, 0.02, 0.3, 0.55, 1.0])] * 2)


@quiet
@settings(max_examples=80, derandomize=True, deadline=None)
@given(designs(most=2), RATES)
def test_exact_matches_enumeration_of_all_paths(design, rates):
    found = bgsd.evaluate(design, Scenario("s", *rates), method="exact")[0]
    obeyed, ignored = (enumerate_paths(design, rates, obey) for obey in (True, False))
    for outcome, expected in obeyed.items():
        by_look = getattr(found, f"{outcome}_by_look") or np.zeros(len(expected))
        assert by_look == pytest.approx(expected, abs=1e-9)
    assert found.efficacy_nonbinding_by_look == pytest.approx(ignored["efficacy"], abs=1e-9)
    assert found.expected_n == pytest.approx(sum(obeyed.values()) @ design.looks.at, abs=1e-8)


@quiet
@settings(max_examples=60, derandomize=True, deadline=None)
@given(designs(most=400), RATES)
def test_simulation_matches_exact_on_random_designs(design, rates):
    scenario, trials = Scenario("s", *rates), 50_000
    exact, simulated = (
        bgsd.evaluate(design, scenario, method=method, trials=trials)[0]
        for method in ("exact", "simulation")
    )
    assert exact.truncation_error < 1e-9
    for key in ("efficacy_by_look", "efficacy_nonbinding_by_look", "futility_by_look"):
        low, high = stats.binom.interval(1 - 1e-7, trials, getattr(exact, key))
        counts = np.round(trials * np.array(getattr(simulated, key)))
        assert np.all((low <= counts) & (counts <= high))


def test_scenarios_sharing_a_pass_match_separate_passes():
    design = equal_looks(4, 9000)
    rates = [(0.001, 0.001), (0.2, 0.2), (0.21, 0.18), (0.5, 0.2), (0.97, 0.96), (1, 1)]
    scenarios = [Scenario(str(pair), *pair) for pair in rates]
    for together, scenario in zip(bgsd.evaluate(design, scenarios), scenarios, strict=True):
        alone = bgsd.evaluate(design, scenario)[0]
        assert together.futility_by_look == pytest.approx(alone.futility_by_look, abs=1e-9)


@pytest.mark.parametrize("looks", [[998, 999, 1000], Looks.equal(100, 1000), [1, 2, 40]])
def test_crowded_looks_and_an_empty_arm_agree_between_engines(looks):
    design = Design(LOWER, looks, efficacy=Criterion(0.97), futility=Criterion(0.8))
    exact, simulated = (
        bgsd.evaluate(design, BOTH[1], method=m)[0] for m in ("exact", "simulation")
    )
    assert simulated.efficacy == pytest.approx(exact.efficacy, abs=4 * simulated.mc_se)
    assert exact.truncation_error < 1e-9


def test_swapping_arms_and_direction_gives_the_mirror_image():
    def result(better, sizes, margin, rates):
        rules = {"efficacy": Criterion(0.95, margin), "futility": Criterion(0.7, margin)}
        design = Design(Binary(better=better), Looks.by_arm(*sizes), **rules)
        return bgsd.evaluate(design, Scenario("s", *rates))[0]

    small, large = [20, 40], [180, 360]
    first = result("lower", (small, large), 0.1, (0.3, 0.25))
    second = result("higher", (large, small), -0.1, (0.25, 0.3))
    assert first.efficacy_by_look == pytest.approx(second.efficacy_by_look, abs=1e-9)
    assert first.futility_by_look == pytest.approx(second.futility_by_look, abs=1e-9)


def test_a_posterior_equal_to_its_threshold_does_not_meet_it():
    # 2/2 against 0/2 gives exactly 19/20.
    chances = [
        bgsd.evaluate(Design(LOWER, [4], efficacy=Criterion(level)), Scenario("s", 1, 0))[
            0
        ].efficacy
        for level in (0.95, 0.9499999)
    ]
    assert chances == pytest.approx([0, 1], abs=1e-9)


def test_a_rule_that_is_off_stays_off_where_the_posterior_rounds_to_one():
    design = equal_looks(3, efficacy=[1, None, 0.99])
    assert bgsd.evaluate(design, Scenario("s", 0.9, 0.1))[0].efficacy_by_look[:2] == (0, 0)
