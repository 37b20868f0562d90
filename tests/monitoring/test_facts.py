"""Looks whose data miss the plan, from data/faults. Each right value has its own calculation."""

import dataclasses
import json
import math
import re
from unittest import mock

import numpy as np
import pandas as pd
import pytest
from helpers import DATA, command, fault
from scipy import stats
from statsmodels.duration.hazard_regression import PHReg

import bgsd
import bgsd.plots
from bgsd import InputError

pytestmark = pytest.mark.filterwarnings("ignore::bgsd.DesignWarning")


def probability(analysis):
    return analysis.to_dict()["efficacy"][0]["posterior_probability"]


def text(result):
    return " ".join(repr(result).split())


# The scale, and the model.


def test_an_sd_larger_than_planned_gives_welchs_test():
    study, file = fault("sd_larger")
    arms = [own.outcome for _, own in pd.read_csv(file("data")).groupby("arm")]
    welch = stats.ttest_ind(*arms, equal_var=False, alternative="greater")
    found = study.monitor([file("data")], [2])
    assert probability(found.looks[0]) == pytest.approx(1 - welch.pvalue, abs=1e-10)
    assert (round(1 - welch.pvalue, 4), found.decision) == (0.9584, "no_efficacy")


def test_a_single_look_has_welchs_interval_and_p_value():
    study = fault("sd_larger", looks=[20], efficacy={"probability": 0.975})[0]
    random = np.random.default_rng(1)
    control, treated = random.normal(50, 6, 11), random.normal(43, 14, 8)
    rows = {"arm": ["control"] * 11 + ["treatment"] * 8, "outcome": [*control, *treated]}
    found, welch = study.monitor([rows]), stats.ttest_ind(treated, control, equal_var=False)
    for own in (found.adjusted, found.looks[0].effect):
        assert (own["lower"], own["upper"]) == pytest.approx(welch.confidence_interval(), abs=1e-4)
    assert found.adjusted["p_value"] == pytest.approx(
        stats.t.cdf(welch.statistic, welch.df), abs=1e-6
    )


def test_overdispersed_counts_are_deflated_arm_by_arm():
    study, file = fault("overdispersed")
    arms = [own.outcome for _, own in pd.read_csv(file("data")).groupby("arm")]
    factors = np.array([own.var() / own.mean() for own in arms])
    events = np.array([own.sum() for own in arms]) / factors
    tail = stats.beta.cdf(factors[0] / factors.sum(), events[1] + 0.5, events[0] + 0.5)
    freedom = np.sum(1 / events) ** 2 / np.sum(1 / events**2 / 199)
    found = study.analyse(file("data"), 2)
    assert probability(found) == pytest.approx(stats.t.cdf(stats.norm.ppf(tail), freedom), abs=1e-9)
    assert (round(probability(found), 3), found.decision) == (0.938, "no_efficacy")
    with pytest.raises(InputError, match="summary.csv: dispersion: is needed"):
        study.analyse(file("summary"), 2)
    summary = pd.read_csv(file("summary")).assign(
        dispersion=(factors - 1) / [own.mean() for own in arms]
    )
    assert probability(study.analyse(summary, 2)) == pytest.approx(probability(found))


def test_survival_is_analysed_by_coxs_model():
    study, file = fault("exponential_default")
    rows = pd.read_csv(file("data"))
    fit = PHReg(rows.time, 1.0 * (rows[["arm"]] == "treatment"), rows.event, ties="efron").fit()
    found = study.analyse(file("data"), 1)
    assert probability(found) == pytest.approx(stats.norm.cdf(-fit.tvalues[0]), abs=1e-6)
    assert (round(probability(found), 4), found.decision) == (0.9454, "no_efficacy")


@pytest.mark.parametrize(
    ("name", "model", "data", "look", "naive"),
    [
        ("overdispersed", "poisson", "data", 2, 0.9854),
        ("exponential_default", "exponential", "data", 1, 0.9823),
        ("sd_in_summary", "known_sd", "look2", 2, 0.9831),
    ],
)
def test_a_conjugate_model_refuses_data_that_depart_from_it(name, model, data, look, naive):
    study, file = fault(name, endpoint={"model": model}, calibrate=None, scenarios=None)
    with pytest.raises(InputError, match="endpoint.model.*--accept model"):
        study.analyse(file(data), look)
    found = study.analyse(file(data), look, accept="model")
    assert round(probability(found), 4) == naive
    assert found.data["accepted"]["model"] and "The check `model` is accepted" in text(found)


def test_a_summarys_sd_is_used():
    study, file = fault("sd_in_summary")
    found = study.monitor([file("look1"), file("look2")])
    assert probability(found.looks[1]) == pytest.approx(stats.t.cdf(3 / 15 * math.sqrt(50), 198))
    with pytest.raises(InputError, match="sd: is needed.*known_sd"):
        study.analyse(pd.read_csv(file("look1")).drop(columns="sd"), 1)


def test_a_prior_on_the_effect_is_used_as_typed_or_refused():
    with pytest.raises(InputError, match="no mass below the null.*`measure`"):
        study, file = fault("prior_positive")
        study.analyse(file("data"), 1)
    study, file = fault("sceptic_unknown_sd")
    with pytest.raises(InputError, match="endpoint.sd.*independent_arms"):
        study.analyse(file("data"), 1)
    advised = fault("sceptic_unknown_sd", endpoint={"sd": 8}, prior={"control": "flat"})[0]
    shrunk = 4.4 / 4 / math.sqrt(1 / 4 + 1 / 1.5**2)
    assert probability(advised.analyse(file("data"), 1)) == pytest.approx(stats.t.cdf(shrunk, 98))


# Thresholds that hold.


def test_one_patient_short_raises_the_last_threshold():
    def error(last_count):
        first = np.arange(21)
        stops = stats.beta.sf(0.2, first + 1, 21 - first) > 0.997
        later = np.where(stops, 1, stats.binom.sf(last_count - 1 - first, 19, 0.2))
        return stats.binom.pmf(first, 20, 0.2) @ later

    study, file = fault("one_short")
    found = study.monitor([file("a"), file("b")])
    assert (found.decision, found.type1_error) == (
        "no_efficacy",
        pytest.approx(error(13), abs=1e-8),
    )
    assert (round(error(13), 5), round(error(12), 5)) == (0.03602, 0.0744)
    assert study.analyse(file("b"), 2).decision == "no_efficacy"
    kept = fault("one_short", off_plan="keep")[0].monitor([file("a"), file("b")])
    assert (kept.decision, kept.type1_error) == ("efficacy", pytest.approx(error(12), abs=1e-8))
    # Without targets, alpha is the plan's own error.
    assert fault("one_short", calibrate=None)[0].analyse(file("b"), 2).decision == "no_efficacy"


def estimates(thresholds, **keys):
    endpoint = {"type": "estimate", "better": "higher", "sd": 1}
    keys |= {"looks": [100, 200, 300], "efficacy": {"probability": thresholds}}
    return bgsd.load(
        {"endpoint": endpoint, "calibrate": {"alpha": 0.025, "boundary": "constant"}} | keys
    )


def rows(*looks):
    return [[{"estimate": z / n**0.5, "se": n**-0.5, "n": n}] for n, z in looks]


def crossing(sizes, thresholds):
    correlation = np.sqrt(np.minimum.outer(sizes, sizes) / np.maximum.outer(sizes, sizes))
    return 1 - stats.multivariate_normal(cov=correlation, seed=1).cdf(stats.norm.ppf(thresholds))


def thresholds_of(found):
    keys = found.to_dict()
    return [own["threshold"] for own in keys["looks"] + keys["to_come"]]


@pytest.mark.parametrize(("sizes", "is_raised"), [([110, 215, 290], False), ([80, 180, 330], True)])
def test_hold_raises_only_the_last_threshold_and_only_as_far_as_needed(sizes, is_raised):
    found = estimates([0.989] * 3).monitor(rows(*((n, 1) for n in sizes)))
    *interim, last = thresholds_of(found)
    assert interim == [0.989] * 2 and (last > 0.989) == is_raised and last >= 0.989
    assert found.type1_error == pytest.approx(crossing(sizes, [*interim, last]), abs=2e-5)
    assert (
        found.type1_error == pytest.approx(0.025, abs=1e-6)
        if is_raised
        else found.type1_error < 0.025
    )


def test_an_interim_threshold_that_overspends_by_itself_is_raised():
    found = estimates([0.95] * 3).monitor(rows((100, 1.8)))
    assert found.decision == "continue" and found.type1_error == pytest.approx(0.025, abs=1e-6)
    assert min(thresholds_of(found)) > 0.975


def test_thresholds_that_were_applied_outrank_those_computed():
    study, data = estimates([0.999, 0.999, 0.976]), rows((100, 1), (200, 1), (300, 2.05))
    assert study.monitor(data).decision == "efficacy"
    found = study.monitor(data, thresholds=[0.99, None])
    assert thresholds_of(found)[:2] == [0.99, None] and found.decision == "no_efficacy"
    assert crossing([100, 300], thresholds_of(found)[::2]) == pytest.approx(0.025, abs=2e-5)
    alone = study.analyse(data[2], 3, thresholds=[0.99, None])
    assert alone.to_dict()["efficacy"] == found.looks[2].to_dict()["efficacy"]
    with pytest.raises(InputError, match="has 2 values for the 1 look"):
        study.monitor(data[:1], thresholds=[0.99, 0.99])


def test_a_claim_is_refused_where_no_threshold_restores_alpha():
    groups = [[{"probability": 0.99}], [{"margin": 0.02, "probability": 0.8}]]
    study = bgsd.load(estimates(0.99).to_dict() | {"efficacy": {"any": groups}})
    with pytest.raises(InputError, match="no threshold that bgsd may raise.*--accept alpha"):
        study.monitor(rows((100, 1.5)))
    assert study.monitor(rows((100, 1.5)), accept="alpha").alpha_met is False
    assert study.monitor(rows((100, 0))).decision == "continue"


def test_once_no_alpha_is_left_success_cannot_be_predicted():
    study, data = estimates([0.999, 0.999, 0.976]), rows((100, 1))
    study = dataclasses.replace(study, scenarios=[bgsd.Scenario("H1", effect=0.2)])
    found = study.monitor(data, thresholds=[0.975])
    assert [own["threshold"] for own in found.to_dict()["to_come"]] == [None, None]
    assert (found.looks[0].predictive["at_last_look"], found.conditional_power) == (0, {"H1": 0})


def test_controls_far_outside_the_range_cannot_carry_a_claim_that_rests_on_borrowing():
    def study(low, high):
        arms = {"control": (120, 280), "treatment": (1, 1)}
        keys = {"endpoint": {"type": "binary", "better": "higher"}, "looks": [400]}
        keys |= {"prior": {arm: {"family": "beta", "a": a, "b": b} for arm, (a, b) in arms.items()}}
        keys |= {"efficacy": {"probability": 0.975}, "calibrate": {"alpha": 0.025}}
        keys["calibrate"]["control_range"] = [low, high]
        return bgsd.load(keys | {"scenarios": [{"name": "H1", "control": 0.3, "effect": 0.12}]})

    def data(control, treated):
        return {"arm": ["control", "treatment"], "n": 200, "events": [control, treated]}

    # Both arms show 45%, so the claim would come from the prior alone.
    with pytest.raises(InputError, match="control rate at 0.45.*Widen `calibrate.control_range`"):
        study(0.3, 0.3).analyse(data(90, 90), 1)
    assert study(0.3, 0.45).analyse(data(90, 90), 1).decision == "no_efficacy"
    drift = bgsd.evaluate(study(0.3, 0.3).design, bgsd.Scenario("drift", 0.38, 0.38))[0].efficacy
    assert f"the type I error is {drift:.1%}" in text(study(0.3, 0.3).analyse(data(76, 100), 1))
    assert "is held only" not in text(study(0.3, 0.3).analyse(data(68, 100), 1))


def test_the_last_threshold_for_equivalence_is_raised_too():
    rule = {"between": [-0.3, 0.3], "probability": [0.9, 0.9, 0.9]}
    keys = estimates(0.99).to_dict() | {
        "efficacy": None,
        "equivalence": rule | {"probability": [None, 0.99, 0.95]},
    }
    found = bgsd.load(keys).monitor(rows((100, 3), (200, 3), (300, 3.4)))
    assert found.decision == "no_efficacy" and found.type1_error == pytest.approx(0.025, abs=1e-6)
    threshold = found.looks[2].to_dict()["equivalence"][0]["threshold"]
    assert crossing([200, 300], [0.99, threshold]) == pytest.approx(0.025, abs=2e-5)


def test_a_smaller_sd_weakens_a_sceptical_prior_so_the_threshold_rises():
    keys = {"prior": {"effect": {"family": "normal", "mean": 0, "sd": 2}}, "looks": [200]}
    study = fault("sd_in_summary", efficacy={"probability": 0.95}, **keys)[0].calibrate().study

    def threshold(sd):
        data = [{"arm": arm, "n": 100, "mean": 50, "sd": sd} for arm in ("control", "treatment")]
        return thresholds_of(study.monitor([data]))[0]

    def needed(sd):
        return stats.norm.cdf(stats.norm.ppf(0.975) / math.sqrt(1 + sd**2 / 50 / 4))

    assert threshold(7) == pytest.approx(needed(7), abs=2e-5)
    assert threshold(14) == threshold(10) == pytest.approx(needed(10), abs=2e-5)


# Which look it is.


def test_a_size_nearer_another_looks_is_refused_unless_it_is_the_last():
    study, file = fault("wrong_look")
    with pytest.raises(InputError, match="nearer to look 1's.*--last"):
        study.analyse(file("data"), 2)
    assert study.analyse(file("data"), 2, last=True).type1_error <= 0.025
    study, file = fault("extra_look")
    with pytest.raises(InputError, match="b.csv: has 200 patients, which is nearer"):
        study.monitor([file("a"), file("b")])
    assert study.monitor([file("a"), file("b")], last=True).type1_error <= 0.025
    assert not fault("extra_look", off_plan="respend")[0].monitor([file("a"), file("b")]).has_ended


def test_the_last_look_waits_for_pending_outcomes():
    study, file = fault("pending_at_end")
    with pytest.raises(InputError, match="80 outcomes pending.*--last"):
        study.analyse(file("data"), 2)
    assert study.analyse(file("data"), 2, last=True).alpha_met


def test_a_typing_slip_is_refused_by_its_size_and_by_its_allocation():
    study, file = fault("typing_slip")
    with pytest.raises(InputError, match="1,837 patients.*--accept size"):
        study.monitor([file("look1")])
    with pytest.raises(
        InputError, match="1,666 patients on treatment and 171.*--accept allocation"
    ):
        study.monitor([file("look1")], accept="size")


def test_early_events_are_refused_where_the_timeline_cannot_have_given_them():
    study, file = fault("early_events", timeline={"recruitment_rate": 11, "follow_up": 4})
    assert "must be entered as pending" in text(study.monitor([file("look1")]))
    early = pd.read_csv(file("look1")).assign(n=[33, 27], events=[25, 16], pending=[7, 13])
    for own in (study, fault("early_events")[0]):
        with pytest.raises(InputError, match="outcome for 60 of its 80.*--accept early_events"):
            own.monitor([early])


def test_units_are_refused_only_where_the_decision_depends_on_them():
    data = [{"arm": arm, "n": 50, "mean": 500, "sd": 100} for arm in ("control", "treatment")]
    assert fault("sd_in_summary")[0].analyse(data, 1).decision == "continue"
    with pytest.raises(InputError, match="SD at 100.*--accept units"):
        fault("sd_in_summary", efficacy={"probability": 0.99, "margin": -2})[0].analyse(data, 1)


# An estimate's size and its information.


def test_a_smaller_sd_leaves_patients_still_to_come():
    study, file = fault("smaller_sd")
    found, (now, final) = study.analyse(file("look2"), 2), np.array([1, 1.5]) / 1.13137**2
    edge = stats.norm.ppf(0.975) * math.sqrt(final)
    predicted = stats.norm.sf(edge, 2.0365 * final, math.sqrt((final - now) * final / now))
    powers = stats.norm.sf(
        edge, 2.0365 * now + np.array([0, 3.75]) * (final - now), math.sqrt(final - now)
    )
    assert [predicted, *powers] == pytest.approx([0.635305, 0.197904, 0.932493], abs=1e-6)
    found_values = [found.predictive["at_last_look"], *found.conditional_power.values()]
    assert found_values == pytest.approx([predicted, *powers], abs=2e-6)
    assert (found.decision, found.reached) == ("continue", 200)
    bare = pd.read_csv(file("look2")).drop(columns="n")
    assert study.analyse(bare, 2, size=200).predictive == found.predictive
    with pytest.raises(InputError, match="--size"):
        study.analyse(bare, 2)
    with pytest.raises(InputError, match="differs from the 200 patients"):
        study.analyse(file("look2"), 2, size=210)


def test_size_and_not_information_picks_the_rules():
    study, file = fault("larger_sd")
    found = study.monitor([file("look1")])
    assert (found.looks[0].reached, found.type1_error) == (100, pytest.approx(0.025, abs=1e-7))
    assert thresholds_of(found) == [0.98897422] * 3
    study, file = fault("swapped_rules")
    found = study.monitor([file("look1")])
    assert (found.looks[0].reached, found.decision, thresholds_of(found)[0]) == (
        200,
        "continue",
        None,
    )
    with pytest.raises(InputError, match="the decision turns on that.*--sizes"):
        study.monitor([pd.read_csv(file("look1")).drop(columns="n")])


def test_without_a_size_the_output_speaks_of_information():
    study, file = fault("no_upper_limit")
    found = study.monitor([file("look1")])
    assert found.to_dict()["looks"][0]["reached"] is None and found.looks[0].from_plan == ("size",)
    assert not re.search(r"\d (patients|events)|in events", text(found))
    assert "nformation" in bgsd.plots.trial_path(found).axes[0].get_xlabel()


@pytest.mark.parametrize(
    ("name", "events", "decision"), [("respent", 27, "continue"), ("predicted", 97, "futility")]
)
def test_a_cox_fit_as_a_row_is_its_patients(name, events, decision):
    """At 27 events, 0.99597 is short of the plan's 0.996 and of O'Brien and Fleming's 0.99619."""
    study, file = fault(f"cox_row_{name}")
    row, patients = (study.monitor([file(own)]) for own in ("row", "patients"))
    for own in (row, patients):
        assert (own.looks[0].reached, own.decision) == (events, decision)
    assert row.type1_error == pytest.approx(patients.type1_error)
    assert row.looks[0].predictive == pytest.approx(patients.looks[0].predictive, abs=1e-6)
    assert name == "respent" or round(row.looks[0].predictive["at_last_look"], 3) == 0.053


def test_on_plan_the_protocols_thresholds_stand_and_off_it_an_unbalanced_plan_spends_no_more():
    study, file = fault("on_plan")
    on_plan = study.monitor([file("look1")])
    assert thresholds_of(on_plan) == [0.9952, 0.9828, 0.9686]
    near = study.monitor([pd.read_csv(file("look1")).assign(events=251)])
    assert thresholds_of(near) == pytest.approx(thresholds_of(on_plan), abs=3e-4)
    assert near.type1_error <= on_plan.type1_error < 0.023


def test_a_running_cox_trial_simulates_nothing():
    study, file = fault("outcomes_trial")
    with mock.patch("bgsd._models.survival.sampling.simulate", side_effect=AssertionError):
        found = study.monitor([file("look1")])
    spent = 2 * stats.norm.sf(stats.norm.ppf(1 - 0.0125) / math.sqrt(510 / 1600))
    assert thresholds_of(found)[0] == pytest.approx(1 - spent, abs=1e-8)
    assert crossing([510, 1000, 1600], thresholds_of(found)) == pytest.approx(0.025, abs=2e-5)
    assert found.alpha_met and found.to_dict()["mc_se_type1"] is None


def test_information_that_falls_between_looks_is_no_obstacle():
    data = [[{"estimate": 0, "se": se, "n": n}] for n, se in ((100, 0.07), (200, 0.075))]
    found = estimates([0.989] * 3).monitor(data)
    assert found.type1_error == pytest.approx(crossing([1, 2, 3], [0.989] * 3), abs=2e-5)


def test_the_error_is_taken_at_the_split_of_exposure_seen():
    study, file = fault("exposure_split", endpoint={"model": "poisson"})
    found = study.monitor([file(f"look{k}") for k in (1, 2, 3)])
    odds, alive, error = 0.7 * 1.02, np.ones(1), 0
    for events, threshold in zip((32, 61, 94), thresholds_of(found), strict=True):
        more, treated = events + 1 - len(alive), np.arange(events + 1)
        alive = np.convolve(alive, stats.binom.pmf(np.arange(more + 1), more, odds / (1 + odds)))
        stops = stats.beta.cdf(odds / (1 + odds), treated + 0.5, events - treated + 0.5) > threshold
        error, alive = error + alive[stops].sum(), alive * ~stops
    assert found.type1_error == pytest.approx(error, abs=1e-8) and error <= 0.025
    assert found.decision == "no_efficacy"


@pytest.mark.parametrize("size", [1900, 40_000])
def test_conditional_power_of_a_large_binary_trial(size):
    study, file = fault(
        "conditional_power",
        looks=[size, 2 * size],
        scenarios=[{"name": "H", "control": 0.33, "effect": -2.2 / size**0.5}],
    )
    half, gap = size // 2, round(0.55 * size**0.5)
    data = [
        {"arm": "control", "n": half, "events": half // 3},
        {"arm": "treatment", "n": half, "events": half // 3 - gap},
    ]
    # By normal theory, for the difference of the final counts.
    rate = 0.33 - 2.2 / size**0.5
    edge = stats.norm.ppf(0.976) * math.sqrt(2 * size * 0.32 * 0.68)
    normal = stats.norm.sf(
        edge, gap + half * (0.33 - rate), math.sqrt(half * (0.33 * 0.67 + rate * (1 - rate)))
    )
    assert study.analyse(data, 1).conditional_power["H"] == pytest.approx(normal, abs=0.01)


def test_conditional_power_is_exact_for_adrenal():
    study, file = fault("conditional_power")
    assert study.analyse(file("look1"), 1).conditional_power == pytest.approx(
        {"H0": 0.053194, "H1": 0.773406}, abs=1e-6
    )


# After the end.


def test_a_stop_of_enrolment_is_ranked_by_its_final_analysis():
    study, file = fault("enrolment_stopped")
    found = study.monitor([file("look1"), file("final")]).adjusted
    assert found["p_value"] == pytest.approx(0.01424, abs=1e-5)
    assert [found[key] for key in ("estimate", "lower", "upper")] == pytest.approx(
        [0.0195, -0.036, 0.074], abs=1e-3
    )


def test_the_other_limit_counts_futility_as_obeyed():
    study, file = fault("futility_obeyed")
    found = study.monitor([file(f"look{k}") for k in range(1, 6)]).adjusted
    values = [found[key] for key in ("estimate", "lower", "upper", "p_value")]
    assert values == pytest.approx([-0.07888, -0.30600, 0.18222, 0.86433], abs=1e-5)


@pytest.mark.parametrize("log_ratio", [-0.413, -1.5])
def test_a_first_look_has_walds_interval_under_any_prior_however_certain(log_ratio):
    found = (
        fault("no_upper_limit")[0].monitor([[{"log_ratio": log_ratio, "se": 0.134164}]]).adjusted
    )
    wald = np.exp(stats.norm.interval(0.95, log_ratio, 0.134164))
    assert (found["lower"], found["upper"]) == pytest.approx(wald, abs=1e-5)


def test_a_small_p_value_beside_no_claim_is_explained():
    study, file = fault("small_p_no_claim")
    found = study.monitor([file("look1"), file("look2")])
    assert (found.decision, round(found.adjusted["p_value"], 3)) == ("no_efficacy", 0.014)
    assert "hold alpha at the worst control rate" in text(found)


def test_the_options_reach_the_result_and_the_committees_report(write, tmp_path):
    study, out = DATA / "faults/larger_sd/study.yaml", tmp_path / "dmc"
    files = [write(f"estimate,se\n1,{se}\n", f"{se}.csv") for se in (2.6, 1.9)]
    options = ["--sizes", "104,197", "--thresholds", "99.5%", "--accept", "size,units"]
    looks = json.loads(command("monitor", study, *files, *options, "--json", "--out", out).stdout)[
        "looks"
    ]
    assert [(own["reached"], own["threshold"]) for own in looks] == [
        (104, 0.995),
        (197, 0.98897422),
    ]
    assert (
        "104" in (table := (out / "tables/table_03_looks.csv").read_text("utf-8"))
        and "0.995," in table
    )
    assert "is accepted" in (out / "monitoring.html").read_text("utf-8")
    alone = command(
        "analyse", study, files[1], "--look", 2, "--size", 197, "--thresholds", "off", "--json"
    )
    assert json.loads(alone.stdout)["reached"] == 197
