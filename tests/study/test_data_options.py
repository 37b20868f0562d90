"""Choosing rows, events and patients, and the account of what was read."""

import json
import unicodedata

import pandas as pd
import pytest
from helpers import DATA, conjugate
from typer.testing import CliRunner

import bgsd
from bgsd import DataOptions, InputError
from bgsd._cli.app import app

pytestmark = pytest.mark.filterwarnings(
    "error::bgsd.DesignWarning", "ignore:.*(So far from the plan|final analysis was not planned)"
)
ADTTE = DATA / "delivered/adtte.csv"
CDISC = {
    "columns": {"arm": "TRTP", "time": "AVAL", "censor": "CNSR"},
    "labels": {"control": "Placebo", "treatment": "Drug"},
}


def study(kind, data=None, **endpoint):
    keys = {"endpoint": {"type": kind, "better": "lower", **endpoint}, "looks": [80], "data": data}
    keys |= {"timeline": {"recruitment_rate": 1}} if kind == "survival" else {}
    return bgsd.load(conjugate(keys) | {"efficacy": [{"probability": 0.975}]})


def counts(found, *keys):
    return [tuple(own[key] for key in keys or ("events", "n")) for own in found.arms.values()]


def test_three_arms_and_two_parameters_take_one_command(tmp_path):
    frame = pd.read_csv(ADTTE)
    third = frame[:10].assign(TRTP="Drug, 5 mg", USUBJID=lambda own: "Q" + own.USUBJID)
    pd.concat([frame, third]).to_csv(tmp_path / "adtte.csv")
    study("survival").save(tmp_path / "study.yaml")
    line = "--look 1 --arm-column TRTP --time-column AVAL --censor-column CNSR --control-label "
    line += "Placebo --treatment-label Drug --where PARAMCD=PFS --where TRTP=Placebo,Drug --json"
    files = [str(tmp_path / name) for name in ("study.yaml", "adtte.csv")]
    found = json.loads(CliRunner().invoke(app, ["analyse", *files, *line.split()]).stdout)
    assert found["efficacy"][0]["posterior_probability"] == pytest.approx(0.948, abs=5e-4)
    assert (found["data"]["rows"], found["data"]["rows_used"]) == (170, 80)
    assert [each["rows"] for each in found["data"]["left_out"]] == [85, 5]
    assert found["data"]["event_values"] == ["0"] and "constant" in found["model"]
    low = CDISC | {"labels": {"control": "Placebo", "treatment": "Drug, 5 mg"}}
    with pytest.raises(InputError, match="""--where 'TRTP=Placebo,"Drug, 5 mg"'"""):
        study("survival", low).analyse(files[1], 1)
    where = {"PARAMCD": "PFS", "TRTP": 'Placebo,"Drug, 5 mg"'}
    found = study("survival", low).analyse(files[1], 1, where=where, accept="allocation")
    assert counts(found, "n") == [(40,), (5,)]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "--arm-column TRTP --time-column AVAL --censor-column CNSR"),
        ({"columns": CDISC["columns"]}, "'Placebo' and 'Drug'; name the two arms with --control-l"),
        (CDISC, "USUBJID = 'P00'.*PARAMCD tells the rows apart.*'OS'.*--where PARAMCD=PFS"),
        (CDISC | {"where": {"PARAMCD": "PSF"}}, "keeps no rows; PARAMCD has 'PFS' and 'OS'"),
        (CDISC | {"where": {"PARAM": "PFS"}}, "--where = 'PARAM': is not among the columns"),
        (CDISC | {"id_column": "SUBJID"}, "--id-column = 'SUBJID'.*USUBJID, TRTP"),
        (CDISC | {"where": {"PARAMCD": "OS"}, "event_label": "Dead"}, "'0' is the event"),
        (CDISC | {"where": {"PARAMCD": "OS"}, "blank_is_no": True}, "ambiguous for a censor"),
    ],
)
def test_a_refusal_names_the_option_and_the_values(options, message):
    with pytest.raises(InputError, match=message):
        study("survival").analyse(ADTTE, 1, **options)


def test_the_account_follows_the_decision():
    text = " ".join(
        str(study("survival", CDISC).analyse(ADTTE, 1, where={"PARAMCD": "PFS"})).split()
    )
    answer, _, account = text.partition("Read 160 rows from")
    assert answer.startswith("Decision at look 1") and "hazard as constant" in account
    for fact in ("80 where PARAMCD is not PFS", "'0' is an event", "24 in 400", "(40 patients)"):
        assert fact in account


def test_the_block_is_saved_calibrated_and_overridden(tmp_path):
    flat = {"arm_column": "TRTP", "time_column": "AVAL", "censor_column": "CNSR"}
    own = study("survival", flat | {"labels": CDISC["labels"], "where": "PARAMCD=PFS"})
    assert own.data == DataOptions(**CDISC, where={"PARAMCD": ["PFS"]})
    own.save(tmp_path / "saved.yaml")
    saved = bgsd.load(tmp_path / "saved.yaml")
    assert saved.analyse(ADTTE, 1).to_dict()["arms"] == own.analyse(ADTTE, 1).arms
    assert "override" not in str(saved.analyse(ADTTE, 1, where={"PARAMCD": "PFS"}))
    other = saved.analyse(ADTTE, 1, where={"PARAMCD": "OS"})
    assert counts(other) != counts(own.analyse(ADTTE, 1)) and "data.where" in other.notes[-1]
    options = DataOptions(event_label=["CR", "PR"], blank_is_no=True, sheet="1", id_column="id")
    targets, scenario = bgsd.Targets(alpha=0.05, boundary="constant"), bgsd.Scenario("H1", 0.5, 0.2)
    planned = bgsd.Study(study("binary").design, [scenario], targets=targets, data=options)
    planned.calibrate().study.save(tmp_path / "calibrated.yaml")
    assert bgsd.load(tmp_path / "calibrated.yaml").data == options


def test_event_labels_and_flags(write):
    status = "arm,time,status\ncontrol,3,2\ncontrol,4,2\ncontrol,5,2\ntreatment,6,1\ntreatment,7,2"
    path, survival = write(status, "d.csv"), study("survival")
    with pytest.raises(InputError, match="has '1' and '2'; say what '2' means, with --event-l"):
        survival.analyse(path, 1, columns={"event": "status"})
    with pytest.raises(InputError, match="nobody would have an event.*--event-label"):
        survival.analyse(path, 1, columns={"censor": "status"})
    found = survival.analyse(path, 1, columns={"censor": "status"}, event_label=2)
    assert counts(found) == [(3, 3), (1, 2)]
    found = survival.analyse(path, 1, columns={"event": "status"}, event_label=2)
    assert counts(found) == [(3, 3), (1, 2)]
    flags = {"arm": ["control"] * 10 + ["treatment"] * 10, "outcome": list("YYYYYYYYY YYYYYYY   ")}
    with pytest.raises(InputError, match='has no "no".*--blank-is-no'):
        study("binary").analyse(flags, 1)
    assert counts(study("binary").analyse(flags, 1, accept="blanks")) == [(9, 9), (7, 7)]
    assert counts(study("binary").analyse(flags, 1, blank_is_no=True)) == [(9, 10), (7, 10)]
    graded = {
        "arm": ["control", "treatment"] * 3,
        "outcome": ["CR", "pr", "None", "PD", "NA", "CR"],
    }
    labels = {"event_label": "CR,PR", "no_event_label": "None,PD"}
    assert counts(study("binary").analyse(graded, 1, **labels)) == [(1, 2), (2, 3)]


def test_counts_are_summed_by_patient_but_never_across_parameters():
    rows = {"arm": ["control"] * 4 + ["treatment"] * 3, "id": list("aabbccd"), "exposure": 0.5}
    rows |= {"outcome": [1, 2, 0, None, 1, 1, 4]}
    visits = pd.DataFrame(rows).assign(period=[1, 2, 1, 2, 1, 2, 1])
    found = study("count").analyse(visits, 1, id_column="id")
    assert counts(found, "n", "events", "exposure", "missing") == [(2, 3, 1.5, 0), (2, 6, 1.5, 0)]
    assert "summed by id" in found.notes[-1] and found.data["rows_used"] == 6
    with pytest.raises(InputError, match="id: looks like an identifier.*period tells"):
        study("count").analyse(visits, 1)
    with pytest.raises(InputError, match="PARAMCD tells the rows apart"):
        study("count").analyse(visits.rename(columns={"period": "PARAMCD"}), 1, id_column="id")
    with pytest.raises(InputError, match="is in both arms"):
        study("count").analyse(visits.assign(id=list("aabbcca")), 1, id_column="id")


def test_counts_without_exposure_take_the_studys():
    patients = {"arm": ["control", "treatment"] * 2, "outcome": [3, 1, 5, 2]}
    arms = {"arm": ["control", "treatment"], "n": 2, "events": [8, 3]}
    for data in (patients, arms):
        found = study("count", exposure=1.5).analyse(data, 1)
        assert counts(found, "events", "exposure") == [(8, 3), (3, 3)]
        assert "the study's 1.5" in found.notes[-1]
    with pytest.raises(InputError, match="needs the columns"):
        study("count").analyse(patients, 1, columns={"exposure": "years"})


def test_labels_and_titles_as_people_type_them(write):
    text = "Look 1; cut-off 3 May\narm,n,mean,sd\nContrôle,20,5.123,1.456\nTraité,20,4.321,1.372"
    path = write(unicodedata.normalize("NFD", text), "d.csv")
    found = study("normal").analyse(path, 1, labels={"control": "Contrôle", "treatment": "TRAITÉ"})
    assert counts(found, "mean") == [(5.123,), (4.321,)]


def test_pending_patients_are_counted_apart_from_missing_ones():
    arm = ["control"] * 4 + ["treatment"] * 2
    worded = {"arm": arm, "outcome": [1, "Pending", None, "pending", 0, 1]}
    flagged = {"arm": arm, "outcome": [1, None, None, None, 0, 1], "pending": list("NYNYNN")}
    for data in (worded, flagged):
        found = study("binary").analyse(data, last=True)
        assert counts(found, "n", "missing", "pending") == [(1, 1, 2), (2, 0, 0)]
        assert "2 where the outcome is pending" in " ".join(str(found).split())
    summary = {"arm": ["control", "treatment"], "n": 9, "events": 3, "awaited": [2, 0]}
    assert "pending" not in study("binary").analyse(summary, 1).arms["control"]
    found = study("binary").analyse(summary, last=True, columns={"pending": "awaited"})
    assert counts(found, "n", "pending") == [(9, 2), (9, 0)]


def test_a_single_arm_needs_no_arm_column():
    single = study("binary", goal=0.2)
    for data in (
        {"outcome": [1, 0, 0]},
        {"n": [3], "events": 1},
        {"arm": "A", "outcome": [1, 0, 0]},
    ):
        assert single.analyse(data, 1).arms == {"treatment": {"n": 3, "events": 1, "missing": 0}}
    two = {"arm": ["control", "treatment", "treatment"], "outcome": [1, 0, 1]}
    with pytest.raises(
        InputError, match="has one arm; choose it with --treatment-label or --where"
    ):
        single.analyse(two, 1)
    for choice in ({"where": {"arm": "treatment"}}, {"labels": {"treatment": "treatment"}}):
        found = single.analyse(two, 1, **choice)
        assert counts(found) == [(1, 2)] and found.data["left_out"][0]["rows"] == 1
    with pytest.raises(InputError, match="TRTP: has 'control' and 'treatment'"):
        single.analyse({"TRTP": two["arm"], "outcome": two["outcome"]}, 1)
