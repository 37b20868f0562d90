"""Data that can mean two things are refused, the advice gives the right answer, and the rest is read."""

import pandas as pd
import pyreadstat
import pytest

import bgsd
from bgsd import DataOptions, InputError
from bgsd._base.suspicion import accepting
from bgsd._study.data.arms import read_data

pytestmark = pytest.mark.filterwarnings("error::bgsd.DesignWarning")
BINARY, SINGLE = bgsd.Binary(better="lower"), bgsd.Binary(better="lower", goal=0.2)
COUNT, NORMAL = bgsd.Count(better="lower", exposure=1), bgsd.Normal(better="lower", sd=5)
SURVIVAL = bgsd.Survival(better="lower", model="cox")
ARM = ["control"] * 4 + ["treatment"] * 4
FLAGS = [1, 0, 0, 0, 1, 1, 1, 0]
ROWS = {"arm": ARM, "outcome": FLAGS}
TIMES = {"arm": ARM, "time": [1, 2, 3, 4, 4.5, 3.5, 2.5, 1.5]}


def read(endpoint, data, **options):
    return read_data(endpoint, data, DataOptions(**options))


def counts(found):
    return [(own["events"], own["n"]) for own in found.summaries.values()]


def worded(*values):
    return {"arm": ARM, "outcome": list(values)}


@pytest.mark.parametrize(
    ("endpoint", "data", "options", "name", "advice", "mended", "right"),
    [
        (
            BINARY,
            ROWS | {"PARAMCD": list("AABBAABB")},
            {},
            "rows",
            "--where PARAMCD=A",
            {"where": {"PARAMCD": "A"}},
            [(1, 2), (2, 2)],
        ),
        (
            SINGLE,
            {"TRT01P": ARM, "TRT01A": ARM[1:] + ARM[:1], "outcome": FLAGS},
            {},
            "rows",
            "--where TRT01P=NAME",
            {"where": {"TRT01P": "treatment"}},
            [(3, 4)],
        ),
        (
            COUNT,
            ROWS | {"record_id": list("aabbccdd"), "exposure": 1, "period": [1, 2] * 4},
            {},
            "rows",
            "--id-column",
            {"id_column": "record_id"},
            [(1, 2), (3, 2)],
        ),
        (
            SURVIVAL,
            TIMES | {"CNSR": FLAGS},
            {"columns": {"event": "CNSR"}},
            "censoring",
            "--censor-column",
            {"columns": {"censor": "CNSR"}},
            [(3, 4), (1, 4)],
        ),
        (
            SURVIVAL,
            TIMES | {"cens": FLAGS},
            {"columns": {"event": "cens"}},
            "censoring",
            "--event-label 1",
            {"event_label": "1"},
            [(1, 4), (3, 4)],
        ),
        (
            SURVIVAL,
            TIMES | {"CNSR": FLAGS},
            {"columns": {"censor": "CNSR"}, "event_label": "1"},
            "censoring",
            "--event-column",
            {"columns": {"event": "CNSR"}},
            [(1, 4), (3, 4)],
        ),
        (
            SURVIVAL,
            TIMES | {"event": ["Censored" if own else "Uncensored" for own in FLAGS]},
            {"event_label": "Censored"},
            "censoring",
            "--event-label",
            {"event_label": "Uncensored"},
            [(3, 4), (1, 4)],
        ),
        (
            BINARY,
            ROWS | {"SET": ["Safety"] * 7 + ["Saftey"]},
            {"where": {"SET": "Safety"}},
            "labels",
            "name it too",
            {"where": {"SET": "Safety,Saftey"}},
            [(1, 4), (3, 4)],
        ),
        (
            BINARY,
            ROWS | {"site": ["Rome", "Wien"] * 4},
            {"where": {"site": "Rome,Vienna"}},
            "labels",
            "Spell each value",
            {"where": {"site": "Rome,Wien"}},
            [(1, 4), (3, 4)],
        ),
    ],
)
def test_an_option_settles_it(endpoint, data, options, name, advice, mended, right):
    with pytest.raises(InputError, match=f"{advice}.*--accept {name},"):
        read(endpoint, data, **options)
    assert counts(read(endpoint, data, **options | mended)) == right
    with accepting([name]) as found:
        read(endpoint, data, **options)
    assert found[name]


@pytest.mark.parametrize(
    ("values", "options", "named", "mended"),
    [
        (
            "died alive alive alive died died deid alive",
            {"event_label": "died"},
            "'deid'",
            {"event_label": "died,deid"},
        ),
        (
            "Died No No No Died Relapse Relapse No",
            {"event_label": "Death,Relapse"},
            "No row has the event's label 'Death'",
            {"event_label": "Died,Relapse"},
        ),
        ("Y    Y Y Y ", {"event_label": "Dead", "blank_is_no": True}, "'Y'", {"event_label": "Y"}),
        ("Y UNK UNK UNK Y Y Y UNK", {"event_label": "Y"}, "'UNK'", {"no_event_label": "unk"}),
        ("Y None None None Y Y Y None", {}, "'None'", {"no_event_label": "None"}),
        ("2 0 1 0 2 2 2 1", {"event_label": 2}, "'0' and '1'", {"no_event_label": [0, 1]}),
        (
            "D A L A D D D A",
            {"event_label": "D", "no_event_label": "A"},
            "'L'",
            {"no_event_label": "A,L"},
        ),
    ],
)
def test_every_value_needs_a_meaning(values, options, named, mended):
    data = worded(*values.split(" "))
    with pytest.raises(InputError, match=named), accepting(["labels", "codes", "blanks"]):
        read(BINARY, data, **options)
    assert counts(read(BINARY, data, **options | mended)) == [(1, 4), (3, 4)]


def test_a_value_cannot_have_two_meanings():
    with pytest.raises(InputError, match="'1': is named by both --event-label and --missing"):
        read(BINARY, ROWS, event_label=1, missing="1")


def test_a_code_for_the_status_leaves_a_time_of_that_number_alone():
    rows = TIMES | {"time": [9, 2, 999, 14, 4, 3, -9, 1], "event": [1, 1, 9, 0, 1, 1, 9, 0]}
    found = read(SURVIVAL, rows, missing=[9, 999, -9]).summaries.values()
    assert [(own["exposure"], own["missing"]) for own in found] == [(25, 1), (8, 1)]


PERIODS = ROWS | {"USUBJID": list("aabbccdd"), "exposure": 1}
AWAITED = worded(1, 0, 0, None, 1, 1, 1, 0)


@pytest.mark.parametrize(
    ("endpoint", "data", "message", "mended", "right"),
    [
        (
            BINARY,
            {"arm": ARM[2:6], "outcome": [0, 1, 0, 1], "Freq": [13, 7, 17, 3]},
            "one row an arm.*--accept rows",
            {"arm": ARM[3:5], "n": 20, "events": [7, 3]},
            [(7, 20), (3, 20)],
        ),
        (
            COUNT,
            PERIODS,
            "headed period.*--accept rows",
            PERIODS | {"period": [1, 2] * 4},
            [(1, 2), (3, 2)],
        ),
        (
            BINARY,
            AWAITED | {"pending": ["nein"] * 3 + ["ja"] + ["nein"] * 4},
            "only yes and no.*--accept codes",
            AWAITED | {"pending": list("NNNYNNNN")},
            [(1, 3), (3, 4)],
        ),
        (
            COUNT,
            worded(1, 0, 2, 999, 1, 1, 3, 0),
            "'999'.*--missing=999.*--accept codes",
            worded(1, 0, 2, None, 1, 1, 3, 0),
            [(3, 3), (5, 4)],
        ),
    ],
)
def test_a_change_of_the_file_settles_it(endpoint, data, message, mended, right):
    with pytest.raises(InputError, match=message):
        read(endpoint, data)
    assert counts(read(endpoint, mended)) == right


@pytest.mark.parametrize("code", [-99, 999, -999])
def test_a_code_far_from_the_measurements_is_refused(code):
    with pytest.raises(InputError, match=f"has '{code}', which may be a code"):
        read(NORMAL, worded(63, 120, 186, code, 99, 140, 111, 150))


def test_a_table_of_one_column_cannot_show_its_empty_cells(write):
    with pytest.raises(InputError, match="identifiers.*--accept blanks"):
        read(SINGLE, write("outcome\nY\n\nY\n\n", "d.csv"), blank_is_no=True)
    for text in ("id,outcome\n1,Y\n2,\n3,Y\n4,\n", 'outcome\nY\n""\nY\n""\n'):
        assert counts(read(SINGLE, write(text, "d.csv"), blank_is_no=True)) == [(2, 4)]


def test_a_garbled_label_is_blamed_on_the_encoding(write):
    text = "arm,outcome,site\ncontrol,1,Wrocław\ncontrol,0,Opole\ntreatment,0,Opole\n"
    where = {"site": "Opole,Wrocław"}
    with pytest.raises(InputError, match="--encoding"):
        read(BINARY, write(text, "d.csv", "cp1250"), where=where)
    for saved in ("cp1250", "utf-8", "utf-16"):  # Unicode is read as such whatever the option says
        found = read(BINARY, write(text, "d.csv", saved), where=where, encoding="cp1250")
        assert counts(found) == [(1, 2), (0, 1)]


@pytest.mark.parametrize(
    ("endpoint", "data", "options", "note"),
    [
        (BINARY, worded(*[0] * 8), {}, "Nobody has an event"),
        (BINARY, worded(*["Alive"] * 8), {"event_label": "Dead"}, "No row has"),
        (
            BINARY,
            worded(*["PR", "SD", "PD", ""] * 2),
            {"event_label": "CR,PR", "no_event_label": "SD,PD"},
            "No row has",
        ),
        (BINARY, ROWS | {"site": "A"}, {"where": {"site": "A,B"}}, "No row has 'B'"),
        (BINARY, ROWS | {"P": ["PFS", "PFSI"] * 4}, {"where": {"P": "PFS"}}, "nearly matches"),
        (BINARY, ROWS | {"n": range(1, 9)}, {}, ""),
        (BINARY, ROWS | {"pending": ["query", ""] * 4}, {}, ""),
        (NORMAL, worded(63, 80, 71, 99, 88, 70, 91, 85), {}, ""),
        (SURVIVAL, TIMES | {"time": [5, 9, 30, 999, 80, 300, 12, 7], "event": FLAGS}, {}, ""),
    ],
)
def test_ordinary_data_get_a_note_at_most(endpoint, data, options, note):
    account = read(endpoint, data, **options).account
    assert note in " ".join(account.notes) and not account.warnings


def test_the_labelled_ends_of_a_scale_are_numbers(tmp_path):
    labels = {"outcome": {0: "No pain", 10: "Worst pain"}}
    frame = pd.DataFrame(worded(0, 2, 5, 9, 10, 3, 4, 7))
    pyreadstat.write_sav(frame, str(tmp_path / "a.sav"), variable_value_labels=labels)
    assert [own["mean"] for own in read(NORMAL, tmp_path / "a.sav").summaries.values()] == [4, 6]


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("outcome\n1\n\n1\n0\n", {}, "lost as an empty row"),
        ("id,outcome\n1,1\n2,0\n\nTotal,1\n", {}, "line 5: id = 'total': seems to sum up"),
        ("id outcome age\n1 1 0\n2   1\n", {}, "line 3: has too few cells"),
        ("outcome\nCR\nNot assessed\n", {"event_label": "CR"}, "say what 'Not assessed' means"),
    ],
)
def test_with_one_arm_no_row_is_lost_or_made_up(write, text, options, message):
    with pytest.raises(InputError, match=message):
        read(SINGLE, write(text, "d.csv"), **options)
    assert counts(read(SINGLE, write("outcome\n\n1\n\n0\n\n0\n", "d.csv"))) == [(1, 3)]


def test_two_codes_do_not_hide_each_other():
    rows = worded(3, 5, 7, -88, 4, 6, 8, -99)
    with pytest.raises(InputError, match="--missing=-99,-88"):
        read(NORMAL, rows)
    assert [own["mean"] for own in read(NORMAL, rows, missing="-99,-88").summaries.values()] == [
        5,
        6,
    ]


def test_a_code_whose_label_denies_the_event_is_refused(tmp_path):
    labels = {"outcome": {0: "Responder", 1: "Non-responder"}}
    pyreadstat.write_dta(
        pd.DataFrame(ROWS), path := tmp_path / "a.dta", variable_value_labels=labels
    )
    with pytest.raises(InputError, match="Non-responder.*--event-label"):
        read(BINARY, path)
    assert counts(read(BINARY, path, event_label="Responder")) == [(3, 4), (1, 4)]
