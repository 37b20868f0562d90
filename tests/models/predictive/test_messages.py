"""What is refused, and what a result says, where predictions or pending outcomes are concerned."""

import warnings

import pytest
from helpers import command

import bgsd
from bgsd import DesignWarning, InputError

GOLDILOCKS = {
    "endpoint": {"type": "binary", "better": "higher"},
    "looks": {"enrolled": [20, 30, 40], "with_outcome": [10, 20, 40]},
    "efficacy": [{"probability": [None, None, 0.95]}],
    "predictive": {"futility_below": 0.1, "stop_enrolment_above": 0.8},
    "scenarios": [{"name": "H1", "control": 0.3, "treatment": 0.55}],
}
FUTILITY = {"predictive": {"futility_below": 0.1}}
TIMELINE = {
    "looks": {"enrolled": [20, 30, 40]},
    "timeline": {"recruitment_rate": 3, "follow_up": 4},
}
COUNT = {"endpoint": {"type": "count", "model": "poisson", "better": "higher"}}
SURVIVAL = {
    "endpoint": {"type": "survival", "model": "exponential", "better": "higher"},
    "timeline": {"recruitment_rate": 3},
}
BY_EVENTS = {"looks": {"events": [20, 30, 40]}} | FUTILITY


def study(**changes):
    return bgsd.load(GOLDILOCKS | changes)


def rows(control, treatment, columns=("n", "events", "pending")):
    arms = {"control": control, "treatment": treatment}
    return [{"arm": arm, **dict(zip(columns, own, strict=False))} for arm, own in arms.items()]


def analysed(changes, data, look=None, **options):
    """The result, its notes and its warnings."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", DesignWarning)
        result = study(**changes).analyse(data, look, **options)
    return result, " ".join(result.notes), " ".join(str(own.message) for own in caught)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"efficacy": [{"probability": [0.99, 0.99, None]}]}, "efficacy rule at the last look"),
        ({"efficacy": [{"probability": [0.99, 0.99, 1]}]}, "efficacy rule at the last look"),
        (
            {"looks": {"enrolled": [20, 30, 40], "with_outcome": [22, 25, 40]}},
            "more outcomes than patients enrolled at look 1, 22 of 20",
        ),
        ({"looks": {"enrolled": [20, 30, 40], "with_outcome": [10, 25, 35]}}, "must end at 40"),
        ({"looks": {"enrolled": [20, 30, 40]}}, "with_outcome beside it, or a timeline"),
        ({"looks": [20, 30, 40]}, "needs outcomes that are pending.*with a timeline"),
        (SURVIVAL, "not for survival.*time at risk from the day of entry"),
        (TIMELINE | {"endpoint": SURVIVAL["endpoint"]}, "not for survival"),
        (COUNT | {"looks": BY_EVENTS["looks"]}, "needs looks by patients"),
        ({"predictive": {"futility_below": [0.1] * 3}}, "needs 2 values"),
        ({"predictive": {"futility_below": 1}}, "almost every trial; for off, give null or 0"),
        ({"predictive": {"efficacy_above": 0}}, "almost every trial; for off, give null or 1"),
    ],
)
def test_designs_that_are_refused(changes, message):
    with pytest.raises(InputError, match=message):
        study(**changes)


def test_a_rule_cannot_predict_from_an_improper_posterior():
    with pytest.raises(InputError, match="improper prior.*Give a proper prior"):
        study(**COUNT).analyse(rows((0, 0, 5), (10, 3, 5)), 1)
    with pytest.raises(InputError, match="improper prior.*Give a proper prior"):
        study(**COUNT, looks={"enrolled": [20, 30, 40], "with_outcome": [1, 20, 40]}).evaluate()


def test_with_no_rule_an_improper_posterior_only_withholds_the_prediction():
    result, notes, _ = analysed(COUNT | {"predictive": {}}, rows((0, 0, 5), (10, 3, 5)), 1)
    assert result.predictive == {"at_last_look": None, "at_enrolled": None}
    assert "The predictive probability cannot be worked out: under an improper prior" in notes


def test_a_timeline_that_leaves_too_few_outcomes_is_named_as_the_cause():
    with pytest.raises(InputError, match="timeline.*outcomes for only [01] of the first 20"):
        study(**COUNT, **TIMELINE).evaluate(trials=500)
    rules = GOLDILOCKS["predictive"] | {"prior": {"family": "gamma", "shape": 1, "rate": 2}}
    assert 0 < study(**COUNT, **TIMELINE, predictive=rules).evaluate(trials=500)["H1"].efficacy < 1


def test_no_events_yet_is_no_improper_posterior():
    result, *_ = analysed(COUNT, rows((10, 0, 5), (10, 0, 5)), 2)
    assert 0 < result.predictive["at_last_look"] < 1


def test_more_outcomes_than_the_plan_has_enrolled():
    with pytest.raises(InputError, match="31 outcomes, more than the 30 patients that look 2"):
        study().analyse(rows((17, 3), (14, 9)), 2, accept="size")
    result, *_ = analysed({}, rows((17, 3, 0), (14, 9, 0)), 2, accept="size")
    assert result.predictive["at_enrolled"] == 1


def test_data_as_planned_raise_no_doubt():
    _, notes, warned = analysed({}, rows((10, 3, 5), (10, 7, 5)), 2)
    assert "the plan" not in notes
    assert not warned


def test_enrolment_off_the_plan_is_reported():
    _, notes, warned = analysed({}, rows((10, 3, 4), (10, 7, 5)), 2)
    assert "or pending number 29 (14 control, 15 treatment), where the plan had 30" in notes
    assert not warned
    assert "or pending number 20 " in analysed({}, rows((10, 3, 0), (10, 7, 0)), 2)[2]


def test_a_prediction_runs_past_the_last_look_if_more_are_enrolled():
    result, *_ = analysed({"off_plan": "keep"}, rows((10, 3, 15), (10, 7, 2)), 2)
    longer = study(looks={"control": [5, 10, 25], "treatment": [5, 10, 20]}, **FUTILITY)
    same = longer.analyse(rows((10, 3), (10, 7)), 2)
    assert result.predictive["at_last_look"] == pytest.approx(same.predictive["at_last_look"])
    one = {"endpoint": GOLDILOCKS["endpoint"] | {"goal": 0.3}}
    result, *_ = analysed(one, [{"n": 20, "events": 9, "pending": 22}], 2)
    assert result.predictive["at_last_look"] == result.predictive["at_enrolled"]


def test_events_past_the_last_look_leave_nothing_to_predict():
    data = rows((15, 60), (30, 60), ("events", "exposure"))
    result, _, warned = analysed(COUNT | BY_EVENTS, data, 2, accept="size")
    assert result.predictive["at_last_look"] == pytest.approx(1)
    assert "has reached the planned maximum, but is taken as an interim one" in warned


def test_on_a_timeline_the_number_with_an_outcome_is_no_departure():
    # About 13 are pending, give or take 3.5.
    _, notes, warned = analysed(TIMELINE, rows((2, 1, 8), (2, 1, 8)), 1)
    assert "the plan" not in notes
    assert not warned
    warned = analysed(TIMELINE, rows((15, 5, 0), (14, 9, 1)), 2, accept="early_events")[2]
    assert "Patients pending number 1, where the timeline expects about 13" in warned


def test_a_look_at_which_the_timeline_expects_no_outcome():
    slow = TIMELINE | {"timeline": {"recruitment_rate": 3, "follow_up": 7}}
    result, _, warned = analysed(slow, rows((1, 0, 9), (1, 1, 9)), 1)
    assert result.decision == "continue"
    assert not warned


def test_a_separate_prior_for_predicting_is_stated():
    rules = {"prior": {"family": "beta", "a": 20, "b": 20}}
    result, *_ = analysed({"predictive": rules}, rows((10, 3), (10, 7)), 2)
    assert "predicted with Beta(20, 20) in both arms" in " ".join(str(result).split())


@pytest.mark.usefixtures("quick_analyses")
def test_survival_data_that_mark_patients_as_pending():
    data = rows((20, 60, 3), (10, 50, 3), ("events", "exposure", "pending"))
    with pytest.raises(InputError, match="marks 6 patients as pending.*Give them as censored"):
        study(**SURVIVAL | BY_EVENTS).analyse(data, 2)


@pytest.mark.usefixtures("quick_analyses")
def test_survival_recruitment_that_contradicts_the_timeline():
    def warned(each):
        arms = ("control", "treatment")
        data = [{"arm": arm, "time": 2, "event": k % 2} for arm in arms for k in range(each)]
        keys = SURVIVAL | FUTILITY | {"looks": {"time": [10, 20, 30]}}
        return analysed(keys, data, 2, accept="timeline")[2]

    assert "Patients number 20, where the timeline expects about 60" in warned(10)
    assert "Patients number" not in warned(27)


def test_the_final_analysis_waits_for_every_outcome(tmp_path):
    study().save(tmp_path / "study.yaml")
    (tmp_path / "data.csv").write_text("arm,n,events,pending\ncontrol,12,3,3\ntreatment,12,9,3\n")
    done = command("analyse", "study.yaml", "data.csv", "--final", cwd=tmp_path)
    assert done.returncode == 2
    assert "needs the completed follow-up, but 6 are still pending" in done.stderr


def test_the_final_analysis_needs_a_look_that_can_stop_enrolment():
    later = study(predictive={"stop_enrolment_above": [None, 0.9]})
    with pytest.raises(InputError, match="look = 1: has no rule that stops enrolment"):
        later.analyse(rows((10, 3), (10, 7)), 1, final=True)


@pytest.mark.parametrize("changes", [{}, TIMELINE])
def test_the_final_analysis_says_which_look_it_took(changes):
    result, notes, warned = analysed(changes, rows((15, 3), (15, 9)), final=True)
    assert (result.look, result.decision, warned) == (2, "efficacy", "")
    assert "No look was given" not in notes and "the plan" not in notes
    result, notes, _ = analysed(changes, rows((11, 3), (12, 6)), final=True)
    assert (result.look, result.decision) == (1, "no_efficacy")
    assert "No look was given, so look 1 is taken" in notes
    assert "where the plan had 20" in notes


def test_the_final_analysis_of_a_design_that_never_stops_enrolling():
    result, notes, _ = analysed(FUTILITY, rows((15, 3), (15, 9)), final=True)
    assert result.look == 3
    assert "No rule of this design stops enrolment" in notes


def test_one_arm_is_not_spoken_of_as_two():
    one = study(endpoint=GOLDILOCKS["endpoint"] | {"goal": 0.3})
    with pytest.raises(InputError, match=r"\d: is a second row; give one cumulative row"):
        one.analyse([{"n": 10, "events": 3}, {"n": 10, "events": 4}], 2)
    one = study(endpoint={"type": "normal", "better": "higher", "goal": 0}, scenarios=[])
    assert "The SD is unknown." in " ".join(str(one).split())
