"""A table with missing values, labels and awkward names means the same in every format."""

import json
import re
import shlex
import zipfile
from contextlib import nullcontext

import numpy as np
import openpyxl
import pandas as pd
import pyreadstat
import pytest
from helpers import DATA, command

import bgsd
from bgsd import InputError
from bgsd.notebook import Pack

pytestmark = pytest.mark.filterwarnings("ignore:.*(far from the plan|Nobody has)")

FILES = DATA / "files"
# `files/awkward.rds` holds the same. An empty outcome is "no", and None is missing.
OUTCOMES = ["Y", "", "Y", None, "", "", None, "Y", "", ""]
ARMS = ["control"] * 5 + ["treatment"] * 5
SITES = [1, 1, 2, 2, None, 1, 1, 2, 2, 1]
READ = {
    "control": {"n": 4, "events": 2, "missing": 1},
    "treatment": {"n": 4, "events": 1, "missing": 1},
}
OPTIONS = {"columns": {"arm": "TRT"}, "blank_is_no": True}


def study(kind="binary", **keys):
    keys = {"endpoint": {"type": kind, "better": "lower"}, "looks": [8]} | keys
    return bgsd.load(keys | {"efficacy": [{"probability": 0.975}]})


def table(yes, no, missing, arms=ARMS):
    outcomes = [{"Y": yes, "": no, None: missing}[own] for own in OUTCOMES]
    return pd.DataFrame({"Outcome": yes, "TRT": arms, "outcome": outcomes, "SITE": SITES})


def workbook(path, frame):
    book = openpyxl.Workbook()
    for row in [list(frame), *frame.astype(object).where(frame.notna(), None).to_numpy().tolist()]:
        book.active.append(row)
    book.save(path)
    return path


def without_addresses(path):
    with zipfile.ZipFile(path) as book:
        parts = {name: book.read(name) for name in book.namelist()}
    with zipfile.ZipFile(path, "w") as book:
        for name, content in parts.items():
            book.writestr(name, re.sub(rb'(<row|<c) r="\w+"', rb"\1", content))
    return path


def transport(path, version):
    """pyreadstat writes no `.A`, so a marked number's bytes are replaced."""
    frame = table(1.0, np.nan, 4096.0).rename(columns={"Outcome": "Outcomex"})
    pyreadstat.write_xport(frame, path, file_format_version=version)
    content = path.read_bytes().replace(b"\x44\x10" + bytes(6), b"A" + bytes(7))
    path.write_bytes(content.replace(b"Outcomex", b"Outcome "))


def dataset_json(path):
    frame = table("Y", "", "NA").assign(SITE="1,200.5")
    columns = [
        {"name": name, "dataType": "decimal" if name == "SITE" else "string"} for name in frame
    ]
    path.write_text(json.dumps({"columns": columns, "rows": frame.to_numpy().tolist()}))


CODES, LABELS = [1] * 5 + [2] * 5, {"TRT": {1: "control", 2: "treatment"}}
WRITERS = {
    "csv": lambda p: table("Y", "", "NA").to_csv(p, index=False),
    "tsv": lambda p: table("yes", "", ".A").to_csv(p, sep="\t", encoding="utf-16"),
    "xlsx": lambda p: workbook(p, table(True, None, "#N/A")),
    "bare.xlsx": lambda p: without_addresses(workbook(p, table("Y", " ", "#N/A").fillna(0))),
    "xpt": lambda p: transport(p, 5),
    "xpt8": lambda p: transport(p, 8),
    "dta": lambda p: pyreadstat.write_dta(
        table(1, None, "a", CODES),
        p,
        variable_value_labels=LABELS,
        missing_user_values={"outcome": ["a"]},
    ),
    "sav": lambda p: pyreadstat.write_sav(  # whose names ignore case
        table(1, np.nan, 9, CODES).drop(columns="Outcome"),
        p,
        variable_value_labels=LABELS,
        missing_ranges={"outcome": [9]},
    ),
    "json": dataset_json,
    "rds": lambda p: p.write_bytes((FILES / "awkward.rds").read_bytes()),
}


@pytest.mark.parametrize("suffix", WRITERS)
def test_one_table_gives_one_result(suffix, tmp_path):
    WRITERS[suffix](path := tmp_path / f"data.{suffix}")
    assert study().analyse(path, 1, **OPTIONS).arms == READ
    if suffix != "sav":
        other = study().analyse(path, 1, columns={"arm": "trt", "outcome": "Outcome"})
        assert [own["events"] for own in other.arms.values()] == [5, 5]
        with pytest.raises(
            InputError, match="'OUTCOME': appears twice, as '.utcome' and '.utcome'"
        ):
            study().analyse(path, 1, columns={"arm": "TRT", "outcome": "OUTCOME"})


def test_a_condition_in_a_study_file_keeps_the_case_of_its_column(write):
    keys = "endpoint: {type: binary, better: lower}\nlooks: [2]\nefficacy: [{probability: 0.9}]\n"
    rows = "arm,outcome,set,SET\ncontrol,1,a,b\ntreatment,1,a,b\ncontrol,0,b,a\ntreatment,0,b,a\n"
    found = bgsd.load(write(keys + "data: {where: {SET: a}}")).analyse(write(rows, "d.csv"), 1)
    assert found.arms["control"]["events"] == 0


def test_r_files():
    found = study(looks=[75]).analyse(FILES / "na_and_blank.rds", 1, blank_is_no=True)
    assert found.arms["treatment"] == {"n": 25, "events": 10, "missing": 25}
    assert study().analyse(FILES / "with_function.RData", 1).arms["control"]["n"] == 3
    for name, cause in (
        ("repeated_column.rds", "appears twice"),
        ("with_model.RData", "another object"),
    ):
        with pytest.raises(InputError, match=cause):
            study().analyse(FILES / name, 1)


def prior_mean(path, column):
    prior = {"samples": str(path), "column": column, "fit": {"max_components": 1}}
    return study(prior=prior).design.prior.control.moments()[0]


def test_an_exact_spelling_picks_the_draws(write):
    draws = {"p": draws_about(0.2), "P": draws_about(0.7)}
    write("p 1 200\nP 201 400\n", "CODAindex.txt")
    lines = "".join(f"{k % 200 + 1} {x}\n" for k, x in enumerate([*draws["p"], *draws["P"]]))
    paths = [write(lines, "CODAchain1.txt"), write(pd.DataFrame(draws).to_csv(), "d.csv")]
    for path in [*paths, FILES / "list_of_draws.rds"]:
        assert [prior_mean(path, own) for own in "pP"] == pytest.approx([0.2, 0.7], abs=0.02)
    assert prior_mean(FILES / "list_of_draws.rds", "mu[2]") == pytest.approx(0.9, abs=0.02)


def draws_about(mean):
    return np.random.default_rng(1).beta(100 * mean, 100 * (1 - mean), 200).round(4)


def test_a_workbook_without_addresses_hides_nothing(tmp_path):
    frame = pd.DataFrame({"arm": ["control", "treatment"] * 2, "outcome": [1, 0, "=1+0", 1]})
    with pytest.raises(InputError, match="d.xlsx: cell B4: is a formula"):
        study().analyse(without_addresses(workbook(tmp_path / "d.xlsx", frame)), 1)
    book = openpyxl.load_workbook(workbook(path := tmp_path / "d.xlsx", frame.assign(outcome=1)))
    book.active.row_dimensions[3].hidden = True
    book.save(path)
    with pytest.raises(InputError, match="row 3: 1 of the 4 rows are hidden"):
        study().analyse(without_addresses(path), 1)


def test_an_impossible_duration_matters_only_where_it_is_used():
    assert study().analyse(FILES / "duration.xlsx", 1).arms["control"]["events"] == 2
    with pytest.raises(InputError, match="dur = '#VALUE!'"):
        study("normal").analyse(FILES / "duration.xlsx", 1, columns={"outcome": "dur"})


def test_a_count_of_pending_patients_is_read_as_other_counts_are(write):
    def pending(text):
        rows = f"arm;n;events;pending\ncontrol;4;1;{text}\ntreatment;4;1;0\n"
        found = study().analyse(write(rows, "d.csv"), 1, accept=["allocation", "pending"])
        return found.arms["control"]["pending"]

    assert pending("1 200") == 1200
    with pytest.raises(InputError, match="pending = '1,200': is ambiguous"):
        pending("1,200")


@pytest.mark.parametrize(
    ("label", "value", "is_near"),
    [
        ("died", "died.", True),
        ("died", "deid", True),
        ("relapse", "relapsed", True),
        ("died", "alive", False),
    ]
    + [("grade 3", "grade 2", False), ("PR", "PD", False), ("responder", "non-responder", False)],
)
def test_a_value_that_nearly_matches_the_events_label(label, value, is_near):
    data = {"arm": ["control", "treatment"] * 4, "outcome": [label] * 7 + [value]}
    with pytest.raises(InputError, match="is not known") if is_near else nullcontext():
        assert study().analyse(data, 1, event_label=label).data["no_event_values"] == [value]


def test_a_missing_count_is_not_taken_for_zero_unsaid():
    data = {
        "arm": ["control", "treatment"] * 4,
        "outcome": [7, 6, 9, 8, 8, 5, 4, ""],
        "exposure": 1,
    }
    assert "blank-is-no" not in " ".join(study("count").analyse(data, 1).notes)
    found = study("count").analyse(data, 1, blank_is_no=True)
    assert "read as a count of 0" in " ".join(found.data["notes"])


def test_advice_on_repeated_patients_gives_the_right_answer_when_followed(write):
    def advice(text):
        with pytest.raises(InputError) as caught:
            study().analyse(write(text, "d.csv"), 1, id_column="id")
        return str(caught.value)

    slip = advice(
        "id,arm,age,outcome\n1,control,50,1\n2,control,61,0\n3,treatment,50,0\n3,treatment,72,1\n"
    )
    assert "line 4 and line 5" in slip and "--where" not in slip
    paired = advice("id,arm,period,outcome\n1,control,1,1\n1,treatment,2,0\n")
    assert "is in both arms" in paired and "--where" not in paired
    rows = [
        f"{k},{ARMS[5 * (k % 2)]},Week {week},{'LOCF' * (k * week == 8)},{int(week == 8)}"
        for k in range(8)
        for week in (4, 8)
    ]
    options = re.findall(
        r'--where "[^"]+"', advice("id,arm,AVISIT,DTYPE,outcome\n" + "\n".join(rows))
    )
    for option, events in zip(options, (0, 4), strict=True):
        where = dict([shlex.split(option)[1].split("=")]) | {"DTYPE": ",LOCF"}
        found = study().analyse(
            write("id,arm,AVISIT,DTYPE,outcome\n" + "\n".join(rows), "d.csv"),
            1,
            id_column="id",
            where=where,
        )
        assert found.arms["control"] == {"n": 4, "events": events, "missing": 0}


def test_a_refusal_names_the_cause(write, tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["pid", "arm", "relapse"])
    book.create_sheet("Supplies").append(["site", "batch", "shelf", "courier", "N"])
    book.save(tmp_path / "d.xlsx")
    pyreadstat.write_por(pd.DataFrame({"arm": ["control"]}), tmp_path / "d.por")
    for name, cause in (
        ("d.xlsx", "sheet 'Sheet'.*has pid, arm, relapse"),
        ("d.por", "SPSS portable"),
    ):
        with pytest.raises(InputError, match=cause):
            study().analyse(tmp_path / name, 1)
    with pytest.raises(InputError, match="Line 2 is indented with a tab"):
        bgsd.load(write("endpoint:\n\ttype: binary\n  better: lower\n"))


def test_control_codes_stay_text(write, tmp_path):
    code, keys = "\x1b[2J", study().to_dict()
    keys |= {"title": code, "calibrate": {"alpha": 0.001}, "efficacy": [{"probability": 0.9}]}
    keys["scenarios"] = [{"name": code, "control": 0.5, "effect": 0}]
    path = write(json.dumps(keys), "study.json")
    data = write(f"arm,outcome,{code}\ncontrol,1,a\ntreatment,0,b\n", "d.csv")
    lines = (["evaluate", path], ["analyse", path, data, "--look", 1, "--arm-column", "TRT"])
    for line in (*lines, ["analyse", path, data, "--look", 1, "--json"]):
        done = command(*line)
        assert "\x1b" not in done.stdout + done.stderr and "\\x1b[2J" in done.stderr
    Pack(path, tmp_path / "pack").table("scenarios")
    files = list((tmp_path / "pack/tables").iterdir())
    assert files and not any("\x1b" in own.read_text() for own in files)
