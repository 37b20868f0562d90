"""A model's table of terms gives one estimate, and a log is never taken for a ratio."""

import math

import pandas as pd
import pytest
from scipy import stats

import bgsd
from bgsd._study.data.arms import read_data

STUDY = bgsd.load(
    {
        "endpoint": {"type": "estimate", "effect": "hazard_ratio", "better": "lower"},
        "looks": {"information": [70, 140]},
        "efficacy": [{"probability": 0.99}],
    }
)
LOG, SE = -0.379885, 0.118932
LOW, HIGH = (round(LOG + sign * 1.959964 * SE, 6) for sign in (-1, 1))
HR, HR_LOW, HR_HIGH = (round(math.exp(x), 6) for x in (LOG, LOW, HIGH))
Z = round(LOG / SE, 4)
BROOM = "term,estimate,std.error,statistic,conf.low,conf.high\nage,1,1,1,0,2\n"
AS_LOG, AS_RATIO = {"columns": {"log_ratio": "estimate"}}, {"columns": {"ratio": "estimate"}}
TRT = {"where": {"term": "trt"}, "favours": "treatment"}
BROOM_LOG, BROOM_RATIO = (
    f"{BROOM}trt,{LOG},{SE},{Z},{LOW},{HIGH}",
    f"{BROOM}trt,{HR},{SE},{Z},{HR_LOW},{HR_HIGH}",
)


@pytest.mark.filterwarnings("error::bgsd.DesignWarning")
@pytest.mark.parametrize(
    ("text", "options"),
    [
        (f"ratio,se\n{HR},{SE}", {}),
        (f"log_ratio,lower,upper\n{LOG},{LOW},{HIGH}", {}),
        (f"ratio;lower;upper\n{HR};{HR_LOW};{HR_HIGH}".replace(".", ","), {}),
        (BROOM_LOG, AS_LOG | TRT),
        (BROOM_RATIO, AS_RATIO | TRT),
        (f'"",coef,exp(coef),se(coef),z\ntrt,{LOG},{HR},{SE},{Z}\nage,0,1,1,0', TRT),
        (
            f"Parameter,DF,Estimate,StdErr,ProbChiSq,HazardRatio,HRLowerCL,HRUpperCL\n"
            f"trt,1,{LOG},{SE},<.0001,{HR:.3f},{HR_LOW:.3f},{HR_HIGH:.3f}",
            {"labels": {"treatment": "trt"}},
        ),
        (f",log HR,log HR SE,HR,t,[0.025,0.975]\ntrt,{LOG},{SE},{HR},{Z},{HR_LOW},{HR_HIGH}", TRT),
        (f"ratio,SE,z.ratio\n{HR},{HR * SE:.7f},{Z}", {}),
        (
            f"log_ratio,lower,upper,conf.level\n{LOG},{LOG - 1.644854 * SE},{LOG + 1.644854 * SE},0.9",
            {},
        ),
    ],
)
def test_each_way_of_writing_it_gives_the_same_posterior(write, text, options):
    found = STUDY.analyse(write(text, "terms.csv"), 1, **options).to_dict()
    assert found["estimate"] == pytest.approx(
        {"value": HR, "se": SE, "information": SE**-2}, rel=2e-5
    )
    assert found["efficacy"][0]["posterior_probability"] == pytest.approx(stats.norm.cdf(-LOG / SE))


def test_a_data_frame_s_index_names_the_terms():
    table = pd.DataFrame({"Coef.": [0.1, LOG], "Std.Err.": [1, SE]}, ["age", "trt"])
    found = STUDY.analyse(table, 1, columns={"log_ratio": "Coef."}, **TRT)
    assert found.estimate["value"] == pytest.approx(HR, rel=1e-6)


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        (BROOM_LOG, TRT, "may be the hazard ratio or its log"),
        (BROOM_LOG, AS_LOG, "--where term=NAME.*'trt'"),
        (BROOM_LOG, AS_RATIO | TRT, "must be above 0"),
        (BROOM_RATIO, AS_LOG | TRT, "fits a ratio"),
        (f"estimate,se,statistic\n{-LOG},{SE},{-Z}", AS_RATIO, "z statistic fits the log"),
        (f"ratio,se,lower,upper\n{-LOG},{SE},{-HIGH},{-LOW}", {}, "interval fits the log"),
        (f"ratio,se,lower,upper\n{HR},{HR * SE:.6f},{HR_LOW},{HR_HIGH}", {}, "the ratio itself"),
        (f"log_ratio,se,lower,upper\n{LOG},{SE},{HR_LOW},{HR_HIGH}", {}, "not inside its interval"),
        (f"ratio,std.error,robust.se\n{HR},{SE},0.2", {}, "--se-column"),
        ("ratio,SE,asymp.LCL,asymp.UCL\n0.65,0.182,0.375,1.125", {}, "the ratio itself"),
        ("estimate,StdErr,ChiSq\n0.4,0.2,4.0", AS_RATIO, "chi-square fits the log"),
        ("estimate,StdErr,HazardRatio\n0.4,0.2,1.492", AS_RATIO, "exponential beside it"),
        ("estimate,se,p.value\n0.7,0.2,0.0745", AS_LOG, "p-value fits a ratio"),
        ("estimate,lower,upper\n2.12,1.21,3.79", AS_LOG, "interval fits a ratio"),
        ("HR,se\n0.67,0.2", {"columns": {"log_ratio": "HR"}}, "heading fits a ratio"),
        ("log_ratio,se\n800,0.2", {}, "too extreme"),
        (f"ratio,se\n{HR},0", {}, "line 2: se"),
        (f"ratio,se\n{HR},1e-200", {}, "terms.csv: se.*too small"),
        (
            "contrast,ratio,SE,df\ntreatment / control,0.7,0.14,Inf",
            {},
            "may be that of the ratio itself",
        ),
        (
            "arm,events,exposure\ncontrol,1,1\ntreatment,1,1",
            {},
            "needs the columns ratio or log_ratio",
        ),
    ],
)
def test_what_is_ambiguous_or_on_the_other_scale_is_refused(write, text, options, message):
    with pytest.raises(bgsd.InputError, match=message):
        STUDY.analyse(write(text, "terms.csv"), 1, **options)


def test_an_interval_of_another_level_is_refused_unless_a_test_bears_out_the_standard_error():
    row = {"log_ratio": LOG, "se": SE, "lower": LOG - 1.645 * SE, "upper": LOG + 1.645 * SE}
    with pytest.raises(bgsd.InputError, match="does not agree with its standard error"):
        STUDY.analyse([row], 1)
    with pytest.raises(bgsd.InputError, match="--accept se"):
        STUDY.analyse([row | {"p": 0.0}], 1)
    assert STUDY.analyse([row], 1, accept="se").estimate["se"] == SE
    found = STUDY.analyse([row | {"z": Z}], 1)
    assert found.estimate["se"] == SE and "test agrees with it" in found.data["notes"][0]


def test_an_interval_that_is_off_centre_gives_no_standard_error():
    row = {"ratio": 0.7, "lower": 0.4, "upper": 0.9}
    with pytest.raises(bgsd.InputError, match="not at the centre.*standard error itself"):
        STUDY.analyse([row], 1)
    assert STUDY.analyse([{"ratio": 0.7, "se": SE}], 1).estimate["se"] == SE


@pytest.mark.filterwarnings("error::bgsd.DesignWarning")
@pytest.mark.parametrize(
    "more",
    [
        {"contrast": "treatment-control"},
        {"contrast": "Drug / Placebo"},
        {"term": "drug_vs_placebo"},
        {"term": "Drug (ref. placebo)"},
        {"term": "C(arm, Treatment('control'))[T.treatment]"},
        {"TRTP": "Active", "_TRTP": "Placebo"},
        {"outcome_name": "Disease control", "design": "Placebo-controlled"},
        {"null": 1.2, "z": round((LOG - math.log(1.2)) / SE, 3)},
        {"df": 10, "lower": HR * math.exp(-2.228 * SE), "upper": HR * math.exp(2.228 * SE)},
    ],
)
def test_an_ordinary_row_is_read_without_a_word(more):
    found = STUDY.analyse([more | {"ratio": HR, "se": SE}], 1)
    assert found.estimate["se"] == SE and not found.data["notes"]


@pytest.mark.parametrize("more", [{"statistic": Z}, {"lower": HR_LOW, "upper": HR_HIGH}])
def test_a_ratio_is_not_taken_for_a_difference(more):
    design = STUDY.design.replace(
        endpoint=bgsd.Estimate(better="higher"), efficacy=bgsd.Criterion(0.99)
    )
    with pytest.raises(bgsd.InputError, match=r"fits a ratio; check endpoint\.effect"):
        bgsd.Study(design).analyse([{"estimate": HR, "se": SE} | more], 1)


@pytest.mark.parametrize(
    ("row", "doubt", "name"),
    [
        ({"term": "armtreatment:age", "HR": HR}, "an interaction", "term"),
        ({"term": "C(arm, Sum)[S.treatment]", "HR": HR}, "sum contrast", "term"),
        ({"term": "(Intercept)", "HR": HR}, "the model's intercept", "term"),
        ({"OddsRatioEst": HR}, "read as the study's hazard ratio", "term"),
        ({"HR": HR, "z": -1.5}, "the table's is -1.5", "se"),
    ],
)
def test_a_row_that_may_be_another_effect_is_refused(row, doubt, name):
    with pytest.raises(bgsd.InputError, match=f"{doubt}.*--accept {name}"):
        STUDY.analyse([row | {"se": SE}], 1)
    found = STUDY.analyse([row | {"se": SE}], 1, accept=name, favours="treatment")
    assert found.estimate["value"] == pytest.approx(HR)


LABELS = {"control": "5-FU", "treatment": "5-FU / LV"}


@pytest.mark.parametrize(
    ("row", "labels", "first"),
    [
        ({"contrast": "control-treatment"}, {}, "control"),
        ({"contrast": "(5-FU) - (5-FU / LV)"}, LABELS, "control"),
        ({"contrast": "(5-FU / LV) / (5-FU)"}, LABELS, "treatment"),
        ({"term": "treatment5-FU"}, LABELS, "control"),
        ({"term": "1.trt"}, {"treatment": 1}, "treatment"),
        ({"term": "treatment", "contrast": "A-B"}, {"control": "A", "treatment": "B"}, "control"),
        ({"Description": "treatment Placebo vs Drug"}, {"treatment": "Drug"}, "control"),
        ({"Effect": "TRTP", "TRTP": "Placebo", "_TRTP": "Drug"}, {"treatment": "Drug"}, "control"),
        ({"date": "3 May", "look": "second"}, {}, "treatment"),
        ({"term": 'relevel(arm, ref = "control")treatment'}, {}, "treatment"),
        ({"term": 'relevel(factor(arm), ref = "B")A'}, {"control": "A"}, "control"),
        ({"term": "C(z)[T.1.0]"}, {"control": 0, "treatment": 1}, "treatment"),
        (
            {"covariate": "arm[T.B]", "-log2(p)": 6.33},
            {"control": "A", "treatment": "B"},
            "treatment",
        ),
        ({"analysis": "Placebo vs Active"}, {"treatment": "Active"}, "control"),
        ({"Effect": "treatment", "treatment": "Placebo"}, {"control": "Placebo"}, "control"),
        ({"term": 'relevel(arm, ref = "treatment")control'}, {}, None),
        ({"Effect": "treatment", "treatment": "Placebo"}, {}, None),
        ({"term": "treatmentSoC", "variable": "treatment", "label": "SoC"}, {}, None),
        ({"term": "treatment"}, {"control": 2, "treatment": 1}, None),
        ({"group1": "A", "group2": "B"}, {"control": "A", "treatment": "B"}, None),
        ({"term": "TRTP"}, {"control": "P", "treatment": "A"}, None),
        ({"term": "armUnvaccinated"}, {"treatment": "Vaccinated"}, None),
        ({"": 0, "failed": 0, "run": "12:30"}, {"control": 0, "treatment": 1}, "treatment"),
        ({"term": "armtreatment", "signif": "***"}, {}, "treatment"),
        ({"Effect": "trt", "trt": 0, "_trt": 1}, {"control": 0, "treatment": 1}, "control"),
        ({"term": "armcontrol"}, {}, None),
        ({"term": "armNo treatment"}, {}, None),
        ({"term": "trt11"}, {"treatment": 1}, None),
        ({"contrast": "placebo / active"}, {}, None),
        ({"term": "treatment", "contrast": "A-B"}, {}, None),
        ({"Parameter": "treatment", "ClassVal0": "SoC"}, {}, None),
        ({"contrast": "Low - Placebo"}, {"treatment": "High"}, None),
    ],
)
def test_a_rows_direction_is_settled_or_refused(row, labels, first):
    rows = [row | {"ratio": HR, "se": SE}]
    if first is None:
        with pytest.raises(bgsd.InputError, match="does not say.*--favours"):
            STUDY.analyse(rows, 1, labels=labels)
    right = first or "treatment"  # the ratio is below 1, and lower is better
    found = STUDY.analyse(rows, 1, labels=labels, favours=None if first else right)
    assert found.estimate["value"] == pytest.approx(HR if right == "treatment" else 1 / HR)
    assert f"favours the {right} arm" in " ".join(str(found).split())
    assert ("turned round" in " ".join(found.notes)) == (right == "control")
    with pytest.raises(bgsd.InputError, match="but --favours says"):
        STUDY.analyse(
            rows, 1, labels=labels, favours={"control": "treatment"}.get(right, "control")
        )


@pytest.mark.parametrize(
    "endpoint", [STUDY.design.endpoint, bgsd.Survival(better="lower", model="cox")]
)
@pytest.mark.parametrize(
    ("more", "columns", "headings"),
    [
        ({"n": 400, "events": "256"}, {}, {"n": "n", "events": "events"}),
        ({"nobs": 400.0, "nevent": 256}, {}, {"n": "nobs", "events": "nevent"}),
        ({"N": 400, "nobs": 256}, {}, {"n": "N"}),
        ({"n": "NA", "events": 256}, {}, {"events": "events"}),
        ({"deaths": 256, "events": 9}, {"events": "deaths"}, {"events": "deaths"}),
        ({"size": 400}, {"n": "size"}, {"n": "size"}),
        ({"n": 256}, {"events": "n"}, {"events": "n"}),
    ],
)
def test_a_row_may_give_its_patients_and_events(endpoint, more, columns, headings):
    row = {"ratio": HR, "se": SE}
    found = read_data(endpoint, [row | more], bgsd.DataOptions(columns=columns))
    assert found.estimate == row | {role: {"n": 400, "events": 256}[role] for role in headings}
    assert all(type(found.estimate[role]) is int for role in headings)
    assert found.account.columns == {"ratio": "ratio", "se": "se"} | headings
    passed_over = [name for name in ("n", "events") if name in more.keys() - headings.values()]
    assert found.account.unused_columns == passed_over
    assert len(found.account.notes) == len(passed_over)


@pytest.mark.parametrize(
    ("more", "columns", "message"),
    [
        ({"events": 0}, {}, "events = '0'"),
        ({"events": 25.5}, {}, "events = '25.5'"),
        ({"n": "1,200"}, {}, "ambiguous"),
        ({"n": 200, "N": 400}, {}, "--n-column"),
        ({"deaths": ""}, {"events": "deaths"}, "deaths = ''"),
        ({}, {"events": "deaths"}, "--events-column = 'deaths'"),
    ],
)
def test_a_rows_size_is_one_whole_positive_number(more, columns, message):
    with pytest.raises(bgsd.InputError, match=message):
        STUDY.analyse([{"ratio": HR, "se": SE} | more], 1, columns=columns)
