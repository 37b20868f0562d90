"""Predictive probabilities, pending outcomes and one arm, against phase1b, ppseq and RBesT."""

import numpy as np
import pytest
from helpers import reference_case

import bgsd
from bgsd import (
    ArmPriors,
    BetaPrior,
    Binary,
    Count,
    Criterion,
    Design,
    GammaPrior,
    Looks,
    Normal,
    NormalPrior,
    Predictive,
    Scenario,
)
from bgsd import predictive_probability as chance

HIGHER = Binary(better="higher")


def beta(keys):
    return BetaPrior(keys["a"], keys["b"], weight=keys["weight"])


def at_the_end(looks, probability, margin=None):
    return Criterion([None] * (looks - 1) + [probability], margin)


def two_arms(case, prior, **more):
    arms = case["control"], case["treatment"]
    looks = Looks.by_arm(*([arm["n"], arm.get("final_n", 50)] for arm in arms))
    return Design(
        HIGHER,
        looks,
        efficacy=at_the_end(2, case["final_probability"], case["margin"]),
        prior=prior,
        **more,
    ), arms


def test_among_the_enrolled_and_at_the_maximum():
    case, values = reference_case("a01")
    design, arms = two_arms(case, None)
    rows = [
        {"arm": name, **arm, "pending": 7}
        for name, arm in zip(("control", "treatment"), arms, strict=True)
    ]
    found = bgsd.Study(design).analyse(rows, 1).to_dict()["predictive"]
    assert found == pytest.approx(
        {"at_last_look": values["pp_at_max"], "at_enrolled": values["pp_at_enrolled"]}, abs=1e-9
    )


def test_a_mixture_and_a_negative_margin():
    case, values = reference_case("a02")
    design, arms = two_arms(
        case, ArmPriors(beta(case["prior"]["control"]), beta(case["prior"]["treatment"]))
    )
    assert chance(design, 1, *arms) == pytest.approx(values["pp"], abs=1e-9)
    case, values = reference_case("a03")
    design, arms = two_arms(case, None)
    assert chance(design, 1, *arms) == pytest.approx(values["pp"], abs=1e-9)


def test_a_separate_prior_for_predicting():
    case, values = reference_case("a07")
    treatment, robust = beta(case["prior"]["treatment"]), beta(case["prior"]["control_robust_map"])
    for control, key in ((robust, "analysis_robust_map"), (BetaPrior(1, 1), "analysis_uniform")):
        design, arms = two_arms(
            case,
            ArmPriors(control, treatment),
            predictive=Predictive(prior=ArmPriors(robust, treatment)),
        )
        assert chance(design, 1, *arms) == pytest.approx(values[key], abs=1e-9)


def test_predictive_futility_in_two_arms():
    case, values = reference_case("a04")
    for row, expected in zip(case["rows"], values, strict=True):
        design = Design(
            HIGHER,
            Looks.equal(5, 100),
            efficacy=at_the_end(5, row["final_probability"]),
            prior=BetaPrior(0.5, 0.5),
            predictive=Predictive(futility_below=row["futility_below"]),
        )
        (found,) = bgsd.evaluate(
            design, Scenario("s", row["control"], row["treatment"]), method="exact"
        )
        own = {
            "success": found.efficacy,
            "early_stop": sum(found.futility_by_look[:-1]),
            "expected_n_per_arm": found.expected_n / 2,
        }
        assert own == pytest.approx(expected, abs=2e-8)


def test_adrenal_with_predictive_futility():
    design = Design(
        Binary(better="lower"),
        Looks.equal(5, 3800),
        efficacy=at_the_end(5, 0.975),
        predictive=Predictive(futility_below=0.1),
    )
    found = bgsd.evaluate(design, [Scenario("H0", 0.33, 0.33), Scenario("H1", 0.33, 0.28)])
    assert [100 * each.efficacy for each in found] == pytest.approx([2.119470, 87.620027], abs=1e-6)


def test_two_criteria_on_normal_means():
    cases, values = reference_case("a06")
    priors = [
        NormalPrior(2.995732274, 0.47),
        ArmPriors(NormalPrior(-49, 19.6773982), NormalPrior(0, 2782.804341)),
    ]
    for case, prior, expected in zip(cases, priors, values["pp"], strict=True):
        # The interim data come as a standard error, so they are folded into the priors.
        arms = [prior] * 2 if isinstance(prior, NormalPrior) else [prior.control, prior.treatment]
        sides = case["control"], case["treatment"]
        after = [
            own.update(mean=arm["mean"], n=1, sd=arm["se"])
            for own, arm in zip(arms, sides, strict=True)
        ]
        looks = Looks.by_arm([0, sides[0]["remaining_n"]], [1, sides[1]["remaining_n"]])
        criteria = [at_the_end(2, each["probability"], each["margin"]) for each in case["criteria"]]
        design = Design(
            Normal(model="known_sd", better="lower", sd=case["sd"]),
            looks,
            efficacy=criteria,
            prior=ArmPriors(*after),
        )
        assert chance(design, 1, *[{"n": 0, "mean": 0}] * 2) == pytest.approx(expected, abs=1e-8)


def test_counts():
    case, values = reference_case("a08")
    design = Design(
        Count(model="poisson", better="lower"),
        [60, 120],
        efficacy=at_the_end(2, 0.975),
        prior=GammaPrior(1, 1),
    )
    assert chance(design, 1, case["control"], case["treatment"]) == pytest.approx(
        values["pp"], abs=1e-9
    )


def test_a_goldilocks_design():
    design = Design(
        HIGHER,
        Looks.pending([60, 80, 100, 120], [40, 60, 80, 120]),
        efficacy=at_the_end(4, 0.975),
        predictive=Predictive(futility_below=0.05, stop_enrolment_above=0.9),
    )
    # Case a13.
    expected = [
        [0.02776581478, 0.01840081247, 0.7838225061, 0.005724512108, 82.17378503],
        [0.7823219148, 0.5279312153, 0.07767403963, 0.02071455606, 93.45343402],
    ]
    for method, tolerance in (("exact", [1e-9] * 4 + [2e-8]), ("simulation", [0.003] * 4 + [0.1])):
        found = bgsd.evaluate(
            design, [Scenario("H0", 0.3, 0.3), Scenario("H1", 0.3, 0.55)], method=method
        )
        for own, values in zip(found, expected, strict=True):
            reversed_ = sum(own.reversal_by_look)
            futile = sum(own.futility_by_look[:-1]) - reversed_
            seen = [
                own.efficacy,
                sum(own.enrolment_stop_by_look),
                futile,
                reversed_,
                own.expected_enrolled,
            ]
            assert np.all(np.abs(np.subtract(seen, values)) < tolerance), seen
            assert own.expected_enrolled - own.expected_n == pytest.approx(20 * futile)


def one_arm(case, looks, **more):
    endpoint = Binary(better="higher", goal=case["goal"])
    return Design(
        endpoint,
        looks,
        efficacy=at_the_end(len(looks), case["final_probability"]),
        prior=beta(case["prior"]),
        **more,
    )


@pytest.mark.parametrize("name", ["d01", "d02", "d03"])
def test_one_arms_predictive_probability(name):
    case, values = reference_case(name)
    for events, n, expected in np.broadcast(case["events"], case["n"], values["pp"]):
        design = one_arm(case, [n, case["final_n"]])
        assert chance(design, 1, treatment={"n": n, "events": events}) == pytest.approx(
            expected, abs=1e-9
        )


def test_continuous_monitoring_as_a_table_of_counts():
    case, values = reference_case("d04")
    design = one_arm(case, case["looks"], predictive=Predictive(futility_below=0.001))
    rows = bgsd.boundaries(design).to_frame()
    assert (
        rows.query("decision == 'futility'").treatment_events_to.tolist()
        == values["largest_events_that_stop"]
    )
    assert "control_events" not in rows
    found = bgsd.evaluate(design, [Scenario(str(p), treatment=p) for p in case["true_rates"]])
    assert [s.efficacy for s in found] == pytest.approx(values["success"], abs=1e-9)
    assert [s.expected_n for s in found] == pytest.approx(values["expected_n"], abs=2e-8)


def summary(found):
    early = {
        "early_efficacy": sum(found.efficacy_by_look[:-1]),
        "early_futility": sum(found.futility_by_look[:-1]),
    }
    return early | {
        "efficacy": found.efficacy,
        "futility": found.no_go or 1 - found.efficacy,
        "expected_n": found.expected_n,
    }


def test_one_arms_operating_characteristics():
    design = Design(
        Binary(better="higher", goal=0.3),
        [10, 20, 30],
        efficacy=Criterion(0.8),
        futility=Criterion(0.6, -0.1),
        futility_at_end=True,
        on_conflict="efficacy",
    )
    assert summary(bgsd.evaluate(design, Scenario("s", treatment=0.4))[0]) == pytest.approx(
        reference_case("d05")[1], abs=1e-8
    )
    design = one_arm(
        reference_case("d06")[0],
        [10, 20, 30],
        predictive=Predictive(efficacy_above=0.9, futility_below=0.1),
    )
    expected = {
        "efficacy": 0.9420498833,
        "futility": 0.05795011669,
        "early_efficacy": 0.7602500916,
        "early_futility": 0.02714729309,
        "expected_n": 18.24907303,
    }
    assert summary(bgsd.evaluate(design, Scenario("s", effect=0.25))[0]) == pytest.approx(
        expected, abs=1e-8
    )


def test_one_normal_arm():
    case, values = reference_case("d08")
    for key in ("single", "dual"):
        criteria = [
            Criterion(each["probability"], each["margin"] - 0.4) for each in case["design"][key]
        ]
        design = Design(
            Normal(model="known_sd", better="lower", sd=2, goal=0.4),
            [233],
            efficacy=criteria,
            prior=NormalPrior(0, 100),
        )
        found = bgsd.evaluate(
            design,
            [Scenario(str(m), treatment=m) for m in case["design"]["true_means"]],
            method="exact",
        )
        assert [s.efficacy for s in found] == pytest.approx(values[key], abs=1e-7)
    design = Design(
        Normal(model="known_sd", better="lower", sd=2, goal=0),
        [162, 379],
        efficacy=at_the_end(2, 0.975),
        prior=NormalPrior(0, 2),
    )
    assert chance(design, 1, treatment={"n": 162, "mean": -0.1863295782}) == pytest.approx(
        values["pp"], abs=1e-8
    )


def test_performance_goals():
    case, values = reference_case("d09")
    designs = {
        "binary": Design(Binary(better="lower", goal=0.12), [150], efficacy=Criterion(0.975)),
        "count": Design(
            Count(model="poisson", better="lower", goal=0.05, exposure=2),
            [200],
            efficacy=Criterion(0.95),
            prior=GammaPrior(0.5, 1),
        ),
    }
    for name, design in designs.items():
        found = bgsd.evaluate(
            design, [Scenario(str(p), treatment=p) for p in case[name]["true_rates"]]
        )
        assert [s.efficacy for s in found] == pytest.approx(values[name]["success"], abs=1e-9)
        (row,) = bgsd.boundaries(design).to_dict()["boundaries"]
        assert row["treatment_events_to"] == values[name]["most_events_that_succeed"]
