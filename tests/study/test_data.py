"""Trial data as people save them."""

import openpyxl
import pandas as pd
import pytest
from helpers import COUNTS, STUDY, keys_of

import bgsd
from bgsd import InputError

pytestmark = [
    pytest.mark.filterwarnings("ignore:.*So far from the plan"),  # the data are tiny
    pytest.mark.usefixtures("quick_analyses"),
]
PATIENTS = [("control", 1)] * 3 + [("control", 0), ("treatment", 1)] + [("treatment", 0)] * 2


def answer(analysis):
    return analysis.to_dict() | {"data": None}


def test_data_as_people_save_it_gives_the_clean_answer(write, tmp_path):
    study = bgsd.load(write(STUDY))
    clean = answer(study.analyse(write(COUNTS, "clean.csv"), 1))
    assert "7 (4 control, 3 treatment), where the plan had 114" in clean["notes"][0]
    book = openpyxl.Workbook()
    for row in [
        ["Interim data"],
        [],
        ["Arm", "Outcome"],
        *((a.title(), bool(y)) for a, y in PATIENTS),
    ]:
        book.active.append(row)
    book.save(tmp_path / "data.xlsx")
    words = "".join(f"{k}\t{a.upper()}\t{['No', 'yes'][y]}\n" for k, (a, y) in enumerate(PATIENTS))
    for data in (
        write(
            "Données, 2026\r\n\r\nARM;Age;N;Events\r\nControl;61,5;4,0;3\r\n;;;\r\nTreatment;60,1;3;1\r\n",
            "a.csv",
            "cp1252",
        ),
        write("id\tarm\toutcome\n" + words, "b.txt", "utf-16"),
        tmp_path / "data.xlsx",
        pd.DataFrame(PATIENTS, columns=["arm", "outcome"]),
    ):
        assert answer(study.analyse(data, 1)) == clean
    renamed = write(COUNTS.replace("arm", "Group").replace("control", "Placebo"), "c.csv")
    assert (
        answer(study.analyse(renamed, 1, columns={"arm": "group"}, labels={"control": "placebo"}))
        == clean
    )


def test_missing_outcomes_are_counted_and_never_zero(write):
    study = bgsd.load(write(STUDY))
    rows = "arm,outcome\ncontrol,\ncontrol,NA\n" + "".join(f"{a},{y}\n" for a, y in PATIENTS)
    found = study.analyse(write(rows, "data.csv"), 1)
    assert found.arms["control"] == {"n": 4, "events": 3, "missing": 2}
    assert "missing for 2 in the control arm" in " ".join(found.notes)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (COUNTS + "low dose,5,1\n", "line 4: arm = 'low dose'.*two arms"),
        (COUNTS.replace("4,3", "4,5"), "line 2: events = 5.*more than the 4"),
        (COUNTS + "control,9,4\n", "second row"),
        (COUNTS.replace("4,3", "1,200,3"), "more cells"),
        (COUNTS.replace("4,3", "1.200,3"), "ambiguous"),
        ("arm,outcome\ncontrol,2\ntreatment,1", "outcome = '2'"),
        ("group,outcome\ncontrol,1\n", "needs the columns"),
    ],
)
def test_a_slip_in_data_is_named(write, text, message):
    with pytest.raises(InputError, match=f"data.csv.*{message}"):
        bgsd.load(write(STUDY)).analyse(write(text, "data.csv"), 1)


@pytest.mark.parametrize(
    ("name", "by_arm", "by_patient"),
    [
        (
            "normal",
            "arm,n,mean,sd\ncontrol,2,-1.5,0.70710678\ntreatment,3,-12,2",
            "arm;outcome\ncontrol;-1,0\ncontrol;-2\ntreatment;-10\ntreatment;.\ntreatment;-12\ntreatment;-14",
        ),
        (
            "normal_unknown_sd",
            "arm,n,mean,sd\ncontrol,1,47,\ntreatment,3,60,2",
            "arm,outcome\ncontrol,47\ntreatment,58\ntreatment,60\ntreatment,62",
        ),
        (
            "count",
            "arm,n,events,exposure,dispersion\ncontrol,2,3,150.5,0\ntreatment,2,0,200,NA",
            "arm,outcome,exposure\ncontrol,3,150\ncontrol,0,.5\ntreatment,0,120\ntreatment,0,80\ntreatment,,1",
        ),
        (
            "survival_exponential",
            "arm,events,exposure\ncontrol,1,7.5\ntreatment,1,9",
            "Arm\tTime\tEvent\ncontrol\t2.5\tyes\ncontrol\t5\t0\ntreatment\t9\t1",
        ),
    ],
)
def test_one_row_an_arm_and_one_row_a_patient_agree(name, by_arm, by_patient, tmp_path):
    study, found = bgsd.load(keys_of(name)), []
    for text in (by_arm, by_patient):
        (tmp_path / "data.csv").write_text(text)
        found.append(study.analyse(tmp_path / "data.csv", 1, accept="units"))
    assert found[0].effect == pytest.approx(found[1].effect)
    assert "where the plan had" in " ".join(found[0].notes) and "Decision at look 1" in str(
        found[1]
    )


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("control,,1", "line 3: time.*is missing"),
        ("control,-2,1", "at least 0"),
        ("control,2,2", "must be 1 or 0"),
    ],
)
def test_a_bad_survival_record_is_refused(row, message, tmp_path):
    (tmp_path / "data.csv").write_text(f"arm,time,event\ntreatment,3,1\n{row}\n")
    with pytest.raises(InputError, match=message):
        bgsd.load(keys_of("survival_exponential")).analyse(tmp_path / "data.csv", 1)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("arm;time;event\ncontrol;1.200;1\ncontrol;13,125;0\ntreatment;2,5;1", 1213.125),
        ('arm,time,event\ncontrol,"1,200",1\ncontrol,13.125,0\ntreatment,2.5,1', 1213.125),
        ("arm;time;event\ncontrol;1.200,5;1\ntreatment;2;1", 1200.5),
        ("arm,time,event\ncontrol,1.200,1\ntreatment,2,1", 1.2),
        ("arm;time;event\ncontrol;1.200;1\ntreatment;2;1", None),
    ],
)
def test_a_thousands_separator_is_told_from_a_decimal_mark(text, expected, tmp_path):
    (tmp_path / "data.csv").write_text(text)
    study = bgsd.load(keys_of("survival_exponential"))
    if expected is None:
        with pytest.raises(InputError, match="line 2: time.*ambiguous"):
            study.analyse(tmp_path / "data.csv", 1)
    else:
        assert study.analyse(tmp_path / "data.csv", 1).arms["control"]["exposure"] == expected
