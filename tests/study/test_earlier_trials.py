"""A study's `meta_analysis`: reading its trials, and keeping them when it is saved."""

import pandas as pd
import pytest
from helpers import STUDY, keys_of

import bgsd
from bgsd import Density, InputError

MODEL = "mean: {family: normal, mean: 0, sd: 2}, heterogeneity: {family: half_normal, sd: 0.1}"
PRIORS = {"mean": Density("normal", mean=0, sd=2), "heterogeneity": Density("half_normal", sd=0.1)}
TABLE = "name,n,events\n007,107,23\nÉté,44,12\n"
ROWS = ({"name": "007", "n": 107, "events": 23}, {"name": "Été", "n": 44, "events": 12})
LISTED = "[{name: 007, n: 107, events: 23}, {name: Été, n: 44, events: 12}]"

pytestmark = pytest.mark.filterwarnings("error::bgsd.DesignWarning")


def study_with(trials, more=""):
    control = f"{{meta_analysis: {{trials: {trials}, {MODEL}}}{more}}}"
    return f"{STUDY}prior: {{control: {control}, treatment: {{family: beta, a: 1, b: 1}}}}"


def analysis_in(study):
    return study.design.prior.control.fit.meta_analysis


def test_a_list_a_file_and_python_give_one_prior(write, tmp_path):
    listed = bgsd.load(write(study_with(LISTED, ", robust: 0.2")))
    direct = bgsd.meta_analysis(listed.design.endpoint, pd.DataFrame(ROWS), **PRIORS)
    assert listed.design.prior.control == direct.prior.robust(0.2)
    write("Placebo arms\n\nStudy;Year;N;Events\n007;2001;107;23\nÉté;;44;12\n", "a.csv", "utf-16")
    pd.DataFrame(ROWS).to_excel(tmp_path / "a.xlsx", index=False)
    for name in ("a.csv", "a.xlsx"):
        assert analysis_in(bgsd.load(write(study_with(name)))).trials == ROWS


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("name,n,events\nA,10,12\n", "a.csv, line 2: events = 12.*swapped"),
        ("name,n,events\nA,10,1\nB,,2\n", "line 3: n: is missing"),
        ("name,n,events\nA,0,0\n", "n = 0.*no data"),
        ("name,n,events\nA,10,1\nA,12,2\n", "name = 'A'.*earlier row"),
        ("name,n,events\nA,10,1\nTotal,10,1\n", "count patients twice"),
        ("arm,n,events\ndrug,10,1\nplacebo,12,2\n", "of one arm"),
        ("name,n,responders\nA,10,1\n", "needs the columns n and events"),
        ("name,n,events\n", "holds no trial"),
        ("n,events\n" + "10,1\n" * 1001, "limit of 1,000"),
    ],
    ids=range(9),
)
def test_a_bad_table_is_refused_by_its_place(write, text, message):
    write(text, "a.csv")
    with pytest.raises(InputError, match=f"study.yaml, line 12: prior.control.meta_.*{message}"):
        bgsd.load(write(study_with("a.csv")))


def test_bad_keys_are_named(write):
    with pytest.raises(InputError, match="meta_analysis.trials.1.exposure = '3'.*not belong"):
        bgsd.load(write(study_with("[{n: 9, events: 1, exposure: 3}]")))
    with pytest.raises(InputError, match="meta_analysis.heterogeneity: is missing"):
        bgsd.load(write(study_with(LISTED).replace(MODEL, MODEL.partition("}")[0] + "}")))
    with pytest.raises(InputError, match="family = 'beta'.*does not belong"):
        bgsd.load(write(study_with(LISTED, ", family: beta")))


def test_a_saved_study_follows_its_file_and_stands_without_it(write, tmp_path):
    table = write(TABLE, "a.csv")
    study = bgsd.load(write(study_with("a.csv", ", robust: 0.2")))
    study.save(saved := tmp_path / "deep/saved.yaml")
    keys = bgsd.load(saved).to_dict()["prior"]["fitted_from"]["control"]
    assert keys["meta_analysis"]["trials"] == "../a.csv"
    write(TABLE + "C,90,80\n", "a.csv")
    with pytest.warns(bgsd.DesignWarning, match="a.csv has changed"):
        reopened = bgsd.load(saved)
    assert analysis_in(reopened).trials == ROWS
    assert "a.csv has changed since the study was saved" in " ".join(repr(reopened).split())
    table.unlink()
    reopened = bgsd.load(saved)
    assert reopened.design.prior == study.design.prior and analysis_in(reopened).trials == ROWS


def test_a_prior_made_in_python_is_saved_with_its_trials(write, tmp_path):
    design = bgsd.load(write(STUDY)).design
    prior = bgsd.meta_analysis(design.endpoint, ROWS, **PRIORS, select=2).prior
    robust = prior.robust(0.3, bgsd.BetaPrior(0.6, 1.4))
    bgsd.Study(design.replace(prior=bgsd.ArmPriors(robust, bgsd.BetaPrior(1, 1)))).save(
        tmp_path / "saved.json"
    )
    reopened = bgsd.load(tmp_path / "saved.json")
    assert reopened.design.prior.control == robust and analysis_in(reopened).trials == ROWS


def test_each_arm_of_a_normal_study_reads_the_trials_with_its_own_sd():
    priors = {key: density.to_dict() for key, density in PRIORS.items()}
    keys = keys_of("normal", prior={"meta_analysis": {"trials": [{"n": 4, "mean": 0}], **priors}})
    keys["endpoint"]["sd"] = {"control": 1, "treatment": 3}
    prior = bgsd.load(keys).design.prior
    for arm, variance in ((prior.control, 1 / 4), (prior.treatment, 9 / 4)):
        assert arm.moments()[1] ** 2 == pytest.approx(1 / (1 / variance + 1 / 4), abs=0.025)


def test_the_control_of_a_joint_prior_may_be_meta_analytic(write, tmp_path):
    write(TABLE, "a.csv")
    treatment, effect = (
        "treatment: {family: beta, a: 1, b: 1}",
        "effect: {family: normal, mean: 0, sd: 0.05}",
    )
    study = bgsd.load(write(study_with("a.csv").replace(treatment, effect)))
    study.save(tmp_path / "saved.yaml")
    (tmp_path / "a.csv").unlink()
    prior = bgsd.load(tmp_path / "saved.yaml").design.prior
    assert prior == study.design.prior and prior.on_control.fit.meta_analysis.trials == ROWS
