"""Files that are easily misread. Each is refused, and the advice leads to the right answer."""

import json
import shlex

import numpy as np
import pandas as pd
import pytest
from helpers import DATA, command
from scipy import stats

import bgsd

pytestmark = [
    pytest.mark.filterwarnings("ignore::bgsd.DesignWarning"),
    pytest.mark.usefixtures("quick_analyses"),
]
FILES, TERMS = DATA / "faults/files", DATA / "faults/terms"


def analyse(study, data, line):
    done = command("analyse", study, data, "--json", *shlex.split(line))
    return json.loads(done.stdout) if done.returncode == 0 else f"{done.returncode} {done.stderr}"


def on_file(name, line):
    return analyse(FILES / name / "study.yaml", FILES / name / "data.csv", line)


def seen(found, key):
    return {
        "chance": found["efficacy"][0]["posterior_probability"],
        "decision": found["decision"],
        "counts": [(own.get("events"), own.get("n")) for own in found["arms"].values()],
        "ratio": found.get("estimate", {}).get("value"),
        "difference": found["effect"]["median"],
    }[key]


@pytest.mark.parametrize(
    ("name", "line", "advice", "mended", "key", "right"),
    [
        ("unk", "--look 1", "--missing", "--missing UNK", "chance", 0.950875),
        ("unk", "--look 1 --event-label 1", "--missing", "--missing UNK", "chance", 0.950875),
        (
            "label_unknown",
            "--look 2",
            "--missing",
            "--missing 'Unknown,Lost to follow-up'",
            "chance",
            0.8514,
        ),
        ("label_synonym", "--look 2", "'Died'", "--event-label Dead,Died", "chance", 0.8677),
        (
            "german_na",
            "--look 1",
            "'FALSCH' and 'WAHR'",
            "--event-label WAHR",
            "decision",
            "continue",
        ),
        ("code_99", "--look 1", "--missing=-99", "--missing=-99", "decision", "continue"),
        ("code_999", "--look 2", "--missing=", "--missing=999,-999", "decision", "no_efficacy"),
        (
            "code_999_unknown_sd",
            "--look 2",
            "--missing=",
            "--missing=999,-999",
            "decision",
            "efficacy",
        ),
        ("blank_flags", "--look 2", "--blank-is-no", "--blank-is-no", "decision", "efficacy"),
        ("imputed_rows", "--look 1", "--where DTYPE=,", "--where DTYPE=", "difference", -0.428),
        ("imputed_rows", "--look 1", "DTYPE=,LOCF", "--where DTYPE=,LOCF", "difference", -1.264),
        (
            "exposure_unnamed",
            "--look 2",
            "--exposure-column",
            "--exposure-column years",
            "decision",
            "no_efficacy",
        ),
        ("weeks_for_months", "--look 1", "--unit", "--unit weeks", "chance", 0.067),
        ("cnsr_as_event", "--look 1", "--censor-column", "--censor-column CNSR", "ratio", 0.599),
        (
            "missing_one_arm",
            "--look 2",
            "0 on control and 35 on treatment.*--missing-outcomes",
            "--missing-outcomes exclude",
            "decision",
            "efficacy",
        ),
    ],
)
def test_the_advice_leads_to_the_right_answer(name, line, advice, mended, key, right):
    assert pd.Series([on_file(name, line)]).str.match(f"(?s)2 .*{advice}")[0]
    found = seen(on_file(name, f"{line} {mended}"), key)
    assert found == (right if isinstance(right, str) else pytest.approx(right, abs=6e-4))


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("none_is_missing", "--no-event-label if that is 0"),
        ("repeated_record_id", "looks like an identifier"),
        ("paramcd", "--where PARAMCD="),
        ("frequency", "how many patients a row stands for"),
        ("open_quote", "12 more of the rows"),
        ("one_arm_pooled", "as one arm"),
        ("survival_pending", "as pending"),
        ("thousands_point", "'1.234': is ambiguous"),
        ("russian_excel", "--encoding"),
        ("polish_excel", "--encoding"),
    ],
)
def test_the_cause_is_named(name, cause):
    said = on_file(name, "--look 1")
    assert said.startswith("2 ") and cause in said


@pytest.mark.parametrize(
    ("name", "encoding"), [("russian_excel", "cp1251"), ("polish_excel", "cp1250")]
)
def test_another_code_page_is_read_by_its_name(name, encoding):
    rows = pd.read_csv(FILES / name / "data.csv", sep=";", decimal=",", encoding=encoding)
    events = rows.event.isin([1, "смерть", "рецидив"]).groupby(rows.arm).agg(["sum", "size"])
    found = on_file(name, f"--look 1 --encoding {encoding} --accept model")
    assert seen(found, "counts") == list(map(tuple, events.to_numpy()))


def test_a_count_of_none_may_be_zero():
    study = bgsd.load(FILES / "none_is_missing/study.yaml")
    rows = pd.read_csv(FILES / "none_is_missing/data.csv", keep_default_na=False)
    with pytest.raises(bgsd.InputError, match="'None'.*--no-event-label if that is 0"):
        study.analyse(rows, 2)
    assert (
        study.analyse(rows, 2, no_event_label="None").arms
        == study.analyse(rows.replace("None", "0"), 2).arms
    )


def test_a_saved_study_states_no_exposure_that_its_user_did_not(tmp_path):
    bgsd.load(FILES / "exposure_unnamed/study.yaml").save(tmp_path / "saved.yaml")
    with pytest.raises(bgsd.InputError, match="no column headed exposure"):
        bgsd.load(tmp_path / "saved.yaml").analyse(FILES / "exposure_unnamed/data.csv", 2)


def test_a_file_of_only_the_new_patients_is_refused():
    study, first, second = (
        FILES / "not_cumulative" / own for own in ("study.yaml", "a.csv", "b.csv")
    )
    with pytest.raises(bgsd.InputError, match="lacks 180 of the 180 patients"):
        bgsd.load(study).monitor([first, second])
    both = pd.concat(map(pd.read_csv, (first, second)))[3:]  # a few have withdrawn their consent
    assert bgsd.load(study).monitor([first, both]).looks[1].reached == 397


@pytest.mark.parametrize(("rule", "more"), [("event", 35), ("no_event", 0)])
def test_missing_outcomes_count_as_the_protocol_says(rule, more):
    excluded, counted = (
        seen(on_file("missing_one_arm", f"--look 2 --missing-outcomes {own}"), "counts")
        for own in ("exclude", rule)
    )
    assert counted == [excluded[0], (excluded[1][0] + more, 200)]


def patients(kind, random, n, is_treated):
    if kind == "survival":
        return {"time": random.exponential(1 + 1.1 * is_treated, n), "event": 1.0}
    outcome = {
        "binary": lambda: random.random(n) < 0.55 - 0.33 * is_treated,
        "normal": lambda: random.normal(-0.7 * is_treated, 1, n),
        "count": lambda: random.poisson(2 - 0.85 * is_treated, n),
    }[kind]()
    return {"outcome": outcome.astype(float)} | ({"exposure": 1.0} if kind == "count" else {})


@pytest.mark.parametrize(
    ("kind", "more"),
    [
        *((kind, {}) for kind in ("binary", "normal", "count", "survival")),
        ("survival", {"model": "exponential"}),
        ("binary", {"goal": 0.55}),
        ("normal", {"goal": 0}),
        ("count", {"goal": 2}),
    ],
)
def test_efficacy_is_refused_just_where_the_missing_could_undo_it(kind, more):
    """Against the same data with each missing patient's place taken by a control's outcome."""
    random, arms = (
        np.random.default_rng(4),
        ["treatment"] if "goal" in more else ["control", "treatment"],
    )
    keys = {"endpoint": {"type": kind, "better": "lower"} | more, "looks": [80 * len(arms)]}
    keys |= {"timeline": {"recruitment_rate": 1}} if kind == "survival" else {}
    study = bgsd.load(keys | {"efficacy": {"probability": 0.99}, "off_plan": "keep"})
    control, treated = (pd.DataFrame(patients(kind, random, 80, own)) for own in (0, 1))
    known = pd.concat(
        [control.assign(arm="control"), treated.assign(arm="treatment")][-len(arms) :]
    )
    options = {"last": True, "accept": ["size", "allocation", "model"]}
    for copies, is_undone in ((0.05, False), (12, True)):
        as_controls = pd.concat([control] * 12)[: int(80 * copies)].assign(arm="treatment")
        rows = pd.concat([known, as_controls[["arm"]]])
        if "goal" not in more:
            filled = study.analyse(pd.concat([known, as_controls]), **options)
            assert (filled.decision != "efficacy") == is_undone
        assert study.analyse(rows, missing_outcomes="exclude", **options).decision == "efficacy"
        if is_undone:
            with pytest.raises(bgsd.InputError, match="--missing-outcomes"):
                study.analyse(rows, **options)
        else:
            assert study.analyse(rows, **options).decision == "efficacy"


def on_terms(name, study, line):
    return analyse(TERMS / f"{study}.yaml", TERMS / name, f"--look 1 --accept size {line}")


HR, OR = "hazard_ratio", "odds_ratio"
LOG, SAYS = "--log-ratio-column", "--favours treatment"


@pytest.mark.parametrize(
    ("name", "study", "line", "cause"),
    [
        (
            "survreg.csv",
            HR,
            f"--where term=armtreatment {LOG} estimate",
            "accelerated-failure-time",
        ),
        ("lifelines_aft.csv", HR, "--favours control", "accelerated-failure-time"),
        ("level_90_with_z.csv", HR, SAYS, "a z statistic that gives 0.13"),
        ("emmeans_ratio_90.csv", OR, "", "does not agree with its standard error"),
        ("coarse_interval.csv", OR, "", "rounding"),
        ("se_against_interval.csv", HR, "", "does not agree"),
        ("odds_for_hazards.csv", HR, SAYS, "heads the odds ratio"),
        ("intercept.csv", OR, SAYS, "intercept"),
        ("diverged.csv", HR, "", "patients' rows"),
        ("t_test.csv", "difference", "", "--favours"),
        ("t_test.csv", "difference", SAYS, "`control - treatment`"),
        ("emmeans_0_minus_1.csv", "difference", "", "--control-label"),
        ("control_as_term.csv", "difference", "--where term=socSoC", "--control-label"),
        ("pbo_minus_trt.csv", "difference", "", "--control-label"),
        ("sas_logistic.csv", OR, f"--where Variable=TRTP {LOG} Estimate {SAYS}", "effect coding"),
        ("ordered_factor.csv", OR, f"--where term=armo.L {LOG} estimate {SAYS}", "ordered factor"),
        ("one_arms_mean.csv", "difference", "--where arm=treatment", "one arm's mean"),
    ],
)
def test_a_row_that_may_be_another_effect_is_refused(name, study, line, cause):
    said = on_terms(name, study, line)
    assert said.startswith("2 ") and cause in said


@pytest.mark.parametrize(
    ("name", "study", "line", "value", "se"),
    [
        ("level_90_headed.csv", HR, SAYS, 0.70822, 0.13),
        ("emmeans_ratio_margin.csv", OR, "", 0.62493, 0.21042),
        ("stata.csv", OR, "--treatment-label 1", 0.62493, 0.21042),
        (
            "stata.csv",
            OR,
            f"{SAYS} --lower-column '[95% conf.' --upper-column 'interval]'",
            0.62493,
            0.21042,
        ),
        (
            "emmeans_0_minus_1.csv",
            "difference",
            "--control-label 0 --treatment-label 1",
            -0.39094,
            0.10033,
        ),
        (
            "control_as_term.csv",
            "difference",
            "--where term=socSoC --control-label SoC",
            -0.39094,
            0.10033,
        ),
        ("pbo_minus_trt.csv", "difference", "--control-label PBO --treatment-label TRT", 2.1, 0.7),
        ("one_sided.csv", "difference", "", 2.9, 0.7),
        ("tested_against_1.csv", "difference", "", 2.9, 0.7),
        ("sas_diffs.csv", "difference", "", -0.39094, 0.10033),
        ("tukey.csv", "difference", "", -0.38136, 0.202104 / stats.norm.ppf(0.975)),
    ],
)
def test_a_row_that_can_be_read_rightly_is(name, study, line, value, se):
    found = on_terms(name, study, line)["estimate"]
    assert (found["value"], found["se"]) == pytest.approx((value, se), abs=2e-5)


@pytest.mark.parametrize("limit", ["I", "M", "-Inf", "."])
def test_an_endless_limit_is_passed_over(limit):
    row = {"estimate": 2.9, "se": 0.7, "lower": limit, "upper": 4.05}
    assert bgsd.load(TERMS / "difference.yaml").analyse([row], 1).estimate["se"] == pytest.approx(
        0.7
    )
