"""The smallest size, against binomial sums and against trying every size."""

import dataclasses

import numpy as np
import pytest
from scipy import special, stats

import bgsd
from bgsd import (
    AnyOf,
    Binary,
    Count,
    Criterion,
    Design,
    Looks,
    Scenario,
    Spending,
    Targets,
    Timeline,
)
from bgsd._design.reshaping import resized

pytestmark = pytest.mark.filterwarnings("ignore::bgsd.DesignWarning")

LOWER, H1 = Binary(better="lower"), Scenario("H1", 0.3, 0.2)
SIMULATED = {"method": "simulation", "trials": 5000}


def smallest(design, scenario, options=None, **changes):
    targets = {"alpha": 0.025, "power": 0.9, "objective": "max_n", "boundary": "constant"} | changes
    return bgsd.calibrate(design, scenario, Targets(**targets), **(options or {}))


def drawn(seed, size):
    """A random design, often with rare events, its scenario and its targets, for about this size."""
    random = np.random.default_rng(seed)

    def one_of(*options):
        return options[random.integers(len(options))]

    arms, is_binary, better = one_of(1, 1, 2), one_of(True, True, False), one_of("lower", "higher")
    alpha, power, looks = one_of(0.025, 0.05, 0.1), one_of(0.7, 0.8, 0.9), one_of(1, 1, 2, 3, 4)
    # On the scale of twice its root, a rare event's rate has a variance of one over the patients.
    gap = special.ndtri([1 - alpha, power]).sum() * arms / (2 * size**0.5)
    root = np.exp(random.uniform(np.log(0.03), np.log(0.45)))
    low, high = (np.sin([root, root + gap]) if is_binary else np.array([root, root + gap])) ** 2
    control, treatment = (high, low) if better == "lower" else (low, high)
    keys = {"better": better, "goal": control if arms == 1 else None}
    endpoint = Binary(**keys) if is_binary else Count(model="poisson", **keys)
    design = Design(
        endpoint,
        Looks.equal(looks, 120),
        efficacy=Criterion(0.99),
        futility=one_of(None, None, Criterion(0.8)) if looks > 1 else None,
        allocation=one_of(1, 1, 2) if arms == 2 else 1,
    )
    spending = Spending("obrien_fleming"), Spending("pocock")
    targets = Targets(
        alpha=alpha,
        power=power,
        objective="max_n",
        boundary=one_of("constant", "constant", "haybittle_peto", *spending, "free"),
        digits=one_of(None, None, 2, 3),
        control_range=one_of((control, control), (control / 1.5, control * 1.2))
        if arms == 2
        else None,
    )
    return design, Scenario("H1", control, treatment), targets


def said_of_larger(found):
    return "".join(own for own in found.notes if "larger trials" in own)


@pytest.mark.parametrize(
    ("goal", "hoped", "alpha", "power"),
    [
        (0.97, 0.99, 0.05, 0.8),
        (0.95, 0.985, 0.025, 0.9),
        (0.995, 0.9992, 0.05, 0.8),  # whose teeth are crossed in strides
        (0.02, 0.05, 0.025, 0.8),
    ],
)
def test_one_arm_with_rare_events_has_the_size_of_the_binomial_test(goal, hoped, alpha, power):
    sizes = np.arange(1, 5000)
    meets = stats.binom.sf(stats.binom.isf(alpha, sizes, goal), sizes, hoped) >= power
    least = sizes[meets][0]
    missing = sizes[~meets & (sizes > least)]
    design = Design(Binary(better="higher", goal=goal), [300], efficacy=Criterion(0.99))
    found = smallest(design, Scenario("H1", treatment=hoped), alpha=alpha, power=power)
    assert found.design.looks.at == (least,)
    if len(missing):
        assert f"with {missing[0]:,} patients" in said_of_larger(found)
        assert f"from {missing[-1] + 1:,} patients on" in said_of_larger(found)
    else:
        assert not said_of_larger(found)


@pytest.mark.parametrize(
    "seed", [17, 21, 41, 42, 45, 50, 62]
)  # one arm and two, both endpoints, looks and digits
def test_no_smaller_size_meets_the_targets(seed):
    design, scenario, targets = drawn(seed, 130)
    size = bgsd.calibrate(design, scenario, targets).design.looks.at[-1]
    assert size > 120  # or the search would itself try them all
    alpha_alone = dataclasses.replace(targets, objective=None, power=None)
    for smaller in range(size // 2, size):
        assert bgsd.calibrate(resized(design, smaller), scenario, alpha_alone).power < targets.power


def test_a_size_that_only_the_rounding_of_the_arms_favours_is_found():
    design = Design(Count(model="poisson", better="higher"), [60, 120], efficacy=Criterion(0.99))
    scenario, targets = (
        Scenario("H1", 0.0021, 0.0516),
        {"alpha": 0.1, "control_range": (0.0014, 0.0025)},
    )
    size = smallest(design, scenario, **targets).design.looks.at[-1]
    alpha_alone = Targets(boundary="constant", **targets)
    powers = [
        bgsd.calibrate(resized(design, own), scenario, alpha_alone).power
        for own in range(size - 20, size + 2)
    ]
    assert np.flatnonzero(np.array(powers) >= 0.9).tolist() == [20]


@pytest.mark.parametrize("options", [{}, SIMULATED], ids=["exact", "simulated"])
def test_the_size_does_not_depend_on_the_start(options):
    found = [
        smallest(
            Design(LOWER, Looks.equal(3, start), efficacy=Criterion(0.99)),
            Scenario("H1", 0.10, 0.08),
            options,
            boundary=Spending("obrien_fleming"),
            digits=4,
        )
        for start in (30, 9_000_000)
    ]
    assert found[0].design == found[1].design
    # Three such looks need 1.012 times the patients of one (Jennison and Turnbull's inflation factor).
    one_look = 2 * stats.norm.ppf([0.975, 0.9]).sum() ** 2 * (0.1 * 0.9 + 0.08 * 0.92) / 0.02**2
    size = found[0].design.looks.at[-1]
    assert size == pytest.approx(1.012 * one_look, rel=0.12 if options else 0.005)


def test_a_second_criterion_may_need_many_times_the_usual_size():
    design = Design(
        bgsd.Normal(model="known_sd", better="higher", sd=1),
        [100],
        efficacy=[Criterion(0.99), Criterion(0.5, 0.28)],
    )
    size = smallest(design, Scenario("H1", 0, 0.3)).design.looks.at[-1]
    assert size == np.ceil(4 * (stats.norm.ppf(0.9) / 0.02) ** 2)


def test_a_size_that_only_alpha_needs_is_found():
    rule = AnyOf(Criterion(0.99), Criterion(0.5, 0.1))
    design = Design(bgsd.Normal(model="known_sd", better="higher", sd=1), [100], efficacy=rule)
    size = smallest(design, Scenario("H1", 0, 0.3)).design.looks.at[-1]
    assert size == np.ceil(4 * (stats.norm.ppf(0.975) / 0.1) ** 2)


@pytest.mark.parametrize("options", [{}, SIMULATED], ids=["exact", "simulated"])
@pytest.mark.parametrize(
    ("rules", "scenario", "cause"),
    [
        ({}, Scenario("H1", 0.3, 0.2999), "needs about 880,000,000 patients"),
        ({"efficacy": [Criterion(0.99), Criterion(0.5, -0.1)]}, H1, "no better.*needs a margin"),
        (
            {"efficacy": Criterion([None, 0.99]), "futility": Criterion(0.5, -0.15)},
            H1,
            "no better.*futility rule stops",
        ),
        ({"efficacy": AnyOf(Criterion(0.99), Criterion(0.9))}, H1, "alpha target.*other group"),
    ],
)
def test_an_impossible_target_is_given_its_cause(rules, scenario, cause, options):
    design = Design(LOWER, [50, 100], **{"efficacy": Criterion(0.99)} | rules)
    with pytest.raises(bgsd.Infeasible, match=cause) as caught:
        smallest(design, scenario, options, digits=4)
    assert "digits" not in str(caught.value)


@pytest.mark.parametrize("looks", [[10, 20], Looks([10, 20], "events"), Looks([6, 12], "time")])
def test_too_few_patients_to_recruit_are_named_as_the_cause(looks):
    design = Design(
        bgsd.Survival(model="exponential", better="lower"),
        looks,
        efficacy=Criterion(0.99),
        timeline=Timeline(10, patients=40),
    )
    with pytest.raises(bgsd.Infeasible, match="power target fails.*`timeline.patients`"):
        smallest(design, Scenario("H1", 0.1, effect=0.5), SIMULATED)
