"""Files that look right and could be misread without a word."""

import openpyxl
import pandas as pd
import pyreadstat
import pytest

import bgsd
from bgsd import InputError

pytestmark = pytest.mark.filterwarnings(
    "error::bgsd.DesignWarning", "ignore:.*(So far from the plan|last look should wait)"
)
ARM = ["control"] * 3 + ["treatment"] * 3
ROWS = {"arm": ARM, "outcome": [1, 0, 0, 1, 1, 0]}


def analyse(data, kind="binary", **options):
    endpoint = {"type": kind, "better": "lower"} | {
        "normal": {"sd": 500},
        "count": {"exposure": 1},
    }.get(kind, {})
    keys = {"endpoint": endpoint, "looks": [6], "efficacy": [{"probability": 0.975}]}
    keys |= {"timeline": {"recruitment_rate": 1}} if kind == "survival" else {}
    return bgsd.load(keys).analyse(data, 1, **options)


def counts(found, *keys):
    return [tuple(own[key] for key in keys or ("events", "n")) for own in found.arms.values()]


def labelled(path, outcome, labels, **options):
    write = getattr(pyreadstat, f"write_{path.suffix[1:]}")
    frame = pd.DataFrame({"arm": ARM, "outcome": outcome})
    write(frame, str(path), variable_value_labels={"outcome": labels}, **options)
    return path


def test_one_values_label_is_not_anothers_code(tmp_path):
    path = labelled(tmp_path / "a.dta", [2, 1, 1, 2, 2, 1], {1: "0", 2: "1"})
    assert counts(analyse(path, event_label="1")) == [(1, 3), (2, 3)]
    assert counts(analyse(path, where={"outcome": "1"})) == [(1, 1), (2, 2)]


@pytest.mark.parametrize("kind", ["normal", "count"])
def test_a_number_labelled_with_another_is_refused(tmp_path, kind):
    path = labelled(tmp_path / "a.dta", [2, 1, 1, 2, 2, 1], {1: "10", 2: "25"})
    with pytest.raises(InputError, match="its code, 2, or its label, 25"):
        analyse(path, kind)


def test_a_code_among_measurements_is_missing_or_refused(tmp_path):
    outcome = [1, 3, 999, 2, 4, 6]
    found = analyse(labelled(tmp_path / "a.sav", outcome, {999: "Missing"}), "normal")
    assert counts(found, "mean", "missing") == [(2, 1), (4, 0)]
    with pytest.raises(InputError, match=r"999 \(Not done\)', which may be a code"):
        analyse(labelled(tmp_path / "a.sav", outcome, {999: "Not done"}), "normal")


@pytest.mark.parametrize("options", [{}, {"event_label": "Dead"}])
def test_a_status_labelled_missing_is_not_a_no(tmp_path, options):
    path = labelled(tmp_path / "a.sav", [1, 0, 9, 1, 1, 0], {0: "None", 1: "Dead", 9: "Missing"})
    assert counts(analyse(path, **options)) == [(1, 2), (2, 3)]


@pytest.mark.parametrize(
    ("name", "code", "declared"),
    [
        ("a.sav", 9, {"missing_ranges": {"outcome": [9]}}),
        ("a.sav", 8, {"missing_ranges": {"outcome": [{"lo": 7, "hi": 9}]}}),
        ("a.dta", "a", {"missing_user_values": {"outcome": ["a"]}}),
    ],
)
def test_a_declared_missing_value_is_not_a_blank(tmp_path, name, code, declared):
    path = labelled(tmp_path / name, [1, None, code, 1, 1, None], {1: "Yes"}, **declared)
    assert counts(analyse(path, blank_is_no=True), "events", "n", "missing") == [
        (1, 2, 1),
        (2, 3, 0),
    ]


def test_a_summary_may_leave_pending_empty():
    summary = {"arm": ["control", "treatment"], "n": 3, "events": 1, "pending": [2, None]}
    assert counts(analyse(summary, last=True), "pending") == [(2,), (0,)]


def test_the_account_shows_a_misspelt_value_that_was_left_out():
    found = analyse(ROWS | {"SET": ["ITT"] * 5 + ["IT"]}, where={"SET": "ITT"})
    assert found.data["left_out"] == [{"rows": 1, "reason": "SET is not ITT (it has 'IT')"}]


def test_rows_between_ditto_marks_are_not_lost_in_silence(tmp_path):
    rows = "arm,outcome,note\ncontrol,1,{}\ncontrol,0,{}\ntreatment,1,\n"
    (path := tmp_path / "a.csv").write_text(rows.format('"', '"'))
    with pytest.raises(InputError, match="line 3: ends a quoted cell that seems to hold 1 more"):
        analyse(path)
    assert counts(analyse(path, accept="rows")) == [(1, 1), (1, 1)]
    path.write_text(rows.format('"seen late,\nby phone"', ""))
    assert counts(analyse(path)) == [(1, 2), (1, 1)]


def test_formulas_without_values_do_no_harm_where_unused(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["id", "arm", "outcome", "param"])
    for row in zip(*ROWS.values(), strict=True):
        book.active.append(["=ROW()", *row, "=Z1"])
    book.active["G2"] = "=SUM(C2:C7)"
    book.save(tmp_path / "a.xlsx")
    assert counts(analyse(tmp_path / "a.xlsx")) == [(1, 3), (2, 3)]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("arm,outcome\ncontrol,1\n,0\ntreatment,1\n", "line 3.*fill in the arm"),
        ("arm outcome\n1 control 1\n2 treatment 0\n", "row.names = FALSE"),
        ("USUBJID,arm,outcome\n1,control,1\n1,treatment,0\n", "each arm numbers its own"),
    ],
)
def test_a_refusal_gives_advice_that_loses_no_patient(tmp_path, text, message):
    (tmp_path / "a.csv").write_text(text)
    with pytest.raises(InputError, match=message):
        analyse(tmp_path / "a.csv")


def _refusal(study, rows, **options):
    with pytest.raises(bgsd.InputError) as caught:
        bgsd.load(study).analyse(rows, look=1, **options)
    return str(caught.value)


_TWO_LOOKS = {
    "endpoint": {"type": "binary", "better": "higher"},
    "looks": [4, 8],
    "efficacy": {"probability": 0.9},
}


@pytest.mark.parametrize("error", ["#REF!", "#DIV/0!", "#NAME?", "#BEZUG!", "Err:502", "#####"])
@pytest.mark.parametrize("column", ["outcome", "set", "USUBJID"])
def test_a_spreadsheets_error_is_never_one_more_label(error, column):
    rows = {"arm": ["control", "treatment"] * 2, "outcome": ["yes", "no", "no", "yes"]}
    rows |= {"set": ["ITT"] * 4, "USUBJID": list("abcd")}
    rows[column][2] = error
    said = _refusal(_TWO_LOOKS, rows, event_label="yes", where={"set": "ITT"})
    assert f"row 3: {column}" in said and "spreadsheet's error" in said


def test_one_column_cannot_have_two_roles():
    rows = {"arm": ["control", "treatment"], "N": [2, 2], "n": [1, 2]}
    assert "both n and events" in _refusal(_TWO_LOOKS, rows, columns={"events": "n"})
    found = bgsd.load(_TWO_LOOKS).analyse(rows, look=1, columns={"events": "n", "n": "N"})
    assert (found.arms["control"]["events"], found.arms["control"]["n"]) == (1, 2)


def test_a_total_is_not_summed_with_its_periods():
    study = _TWO_LOOKS | {"endpoint": {"type": "count", "better": "lower"}}
    rows = {"USUBJID": [1, 1, 1, 2], "arm": ["control"] * 3 + ["treatment"]}
    rows |= {"outcome": [1, 2, 3, 1], "exposure": [0.5, 0.5, 1, 1]}
    rows |= {"AVISIT": ["M6", "M12", "Overall", "Overall"]}
    assert "--where AVISIT=Overall" in _refusal(study, rows)


def test_the_column_that_may_choose_among_a_few_repeats_is_named():
    rows = {"USUBJID": [1, 1, 2, 3], "arm": ["control"] * 3 + ["treatment"]}
    rows |= {"outcome": [0, 1, 1, 1], "ANL01FL": ["", "Y", "Y", "Y"]}
    assert "If ANL01FL says which row counts" in _refusal(_TWO_LOOKS, rows)
