"""One table in every format, and what each format can hide."""

import datetime
import gzip
import json
import zipfile
import zlib

import numpy as np
import openpyxl
import pandas as pd
import pyreadstat
import pytest
import rdata
from hypothesis import given, settings
from hypothesis import strategies as st
from rdata.conversion.to_r import ConverterFromPythonToR

import bgsd
from bgsd import InputError
from bgsd._study.data.arms import read_data

pytestmark = pytest.mark.filterwarnings("ignore:.*(far from the plan|Nobody has)")


def study(kind):
    keys = {"endpoint": {"type": kind, "better": "lower"}, "looks": [10]}
    keys |= {"timeline": {"recruitment_rate": 1}} if kind == "survival" else {}
    return bgsd.load(keys | {"efficacy": [{"probability": 0.975}]})


def rows_of(frame):
    return frame.astype(object).where(frame.notna(), None).to_numpy().tolist()


def workbook(rows, path, change=lambda book: None):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    change(book)
    book.save(path)
    return path


def dataset_json(frame, path, form):
    columns, rows = [{"name": name} for name in frame], rows_of(frame)
    if form == "1.0":
        group = {"records": len(rows), "name": "ADTTE", "items": columns, "itemData": rows}
        lines = [{"clinicalData": {"itemGroupData": {"IG.ADTTE": group}}}]
    else:
        about = {"datasetJSONVersion": "1.1.0", "records": len(rows), "columns": columns}
        lines = [about | {"rows": rows}] if form == "1.1" else [about, *rows]
    path.write_text("\n".join(map(json.dumps, lines)))


WRITERS = {
    "csv": lambda f, p: f.to_csv(p, index=False),
    "csv.gz": lambda f, p: f.to_csv(p),
    "semicolons": lambda f, p: f.to_csv(p, sep=";", decimal=",", encoding="cp1252"),
    "tsv": lambda f, p: f.to_csv(p, sep="\t", na_rep="NA", encoding="utf-16"),
    "xlsx": lambda f, p: workbook([["Cut-off 3 May"], [], list(f), *rows_of(f)], p),
    "xpt": lambda f, p: pyreadstat.write_xport(f, p, file_format_version=5),
    "xpt8": lambda f, p: pyreadstat.write_xport(f, p, file_format_version=8),
    "dta": lambda f, p: f.to_stata(p, write_index=False, version=114),
    "dta118": pyreadstat.write_dta,
    "sav": pyreadstat.write_sav,
    "zsav": lambda f, p: pyreadstat.write_sav(f, p, compress=True),
    "rds": lambda f, p: rdata.write_rds(p, f.astype({"ARM": "category", "USUBJID": object})),
    "rda": lambda f, p: rdata.write_rda(p, {"adtte": f.astype({"ARM": object, "USUBJID": object})}),
    "json": lambda f, p: dataset_json(f, p, "1.1"),
    "ndjson": lambda f, p: dataset_json(f, p, "lines"),
    "dsjc": lambda f, p: (
        dataset_json(f, p, "lines"),
        p.write_bytes(zlib.compress(p.read_bytes())),
    ),
    "csv.xz": lambda f, p: f.to_csv(p),
    "csv.bz2": lambda f, p: f.to_csv(p),
    "old.json": lambda f, p: dataset_json(f, p, "1.0"),
}
# Eighths are exact in every format, and 1.125 looks like a thousand.
PATIENT = st.none() | st.tuples(st.integers(1, 20_000).map(lambda k: k / 8), st.integers(0, 2))
ARM = st.lists(PATIENT, max_size=6).map(lambda own: [*own, (2.5, 0), (0.0, 1)])


@settings(max_examples=8, deadline=None, derandomize=True, database=None)
@given(ARM, ARM)
def test_a_table_gives_one_result_in_every_format(tmp_path_factory, control, treatment):
    arms = {"Placebo": control, "Traité": treatment}
    rows = [(arm, *(own or (np.nan, np.nan))) for arm in arms for own in arms[arm]]
    frame = pd.DataFrame(rows, columns=["ARM", "AVAL", "CNSR"])
    frame["USUBJID"] = [f"01-{k}" for k in range(len(frame))]
    expected = [
        {
            "n": len(known := list(filter(None, own))),
            "events": sum(censor == 0 for _, censor in known),
            "exposure": sum(time for time, _ in known),
            "missing": own.count(None),
        }
        for own in arms.values()
    ]
    options = {"columns": {"time": "AVAL", "censor": "CNSR"}}
    options["labels"] = {"control": "Placebo", "treatment": "Traité"}
    folder, survival = tmp_path_factory.mktemp("formats"), study("survival")
    for suffix, write in WRITERS.items():
        write(frame, path := folder / f"adtte.{suffix}")
        found = read_data(survival.design.endpoint, path, bgsd.DataOptions(**options))
        assert list(found.summaries.values()) == expected, suffix
    assert list(survival.analyse(frame, 1, **options).arms.values()) == expected


CODED = pd.DataFrame({"arm": [1.0, 1, 1, 2, 2, 2], "outcome": [1.0, 1, 2, 1, 2, 9]})
LABELS = {"arm": {1: "Control", 2: "Treatment"}, "outcome": {1: "Yes", 2: "No"}}
READ = {
    "control": {"n": 3, "events": 2, "missing": 0},
    "treatment": {"n": 2, "events": 1, "missing": 1},
}


def test_value_labels_and_a_formats_own_missing_values(tmp_path):
    sav, dta = tmp_path / "d.sav", tmp_path / "d.dta"
    pyreadstat.write_sav(CODED, sav, variable_value_labels=LABELS, missing_ranges={"outcome": [9]})
    stata = CODED.astype(int).astype({"outcome": object}).replace({9: "a"})
    missing = {"outcome": ["a"]}
    pyreadstat.write_dta(stata, dta, variable_value_labels=LABELS, missing_user_values=missing)
    for path in (sav, dta):
        found = study("binary").analyse(path, 1)
        assert found.arms == READ and found.data["event_values"] == ["1 (Yes)"]
        by_code = {"labels": {"control": 1, "treatment": 2}, "event_label": 1}
        assert study("binary").analyse(path, 1, **by_code).arms == READ


def test_a_transport_files_zero_is_zero_even_through_pandas(tmp_path):
    frame = pd.DataFrame({"arm": ["control", "treatment"] * 20, "outcome": [0.0, 1.0, 1, 1] * 10})
    pyreadstat.write_xport(frame, path := tmp_path / "d.xpt", file_format_version=5)
    for data in (path, pd.read_sas(path, encoding="ascii")):
        assert study("binary").analyse(data, 1, accept="size").arms["control"]["events"] == 10


@pytest.mark.parametrize("suffix", ["csv.gz", "xlsx", "xpt", "dta118", "sav", "rds", "ndjson"])
def test_a_file_cut_short_is_refused(suffix, tmp_path):
    frame = pd.DataFrame({"ARM": ["control", "treatment"] * 200, "outcome": 1.0})
    frame["USUBJID"] = frame.index.astype(str)
    WRITERS[suffix](frame, path := tmp_path / f"d.{suffix}")
    path.write_bytes(path.read_bytes()[: path.stat().st_size * 3 // 4 | 1])
    with pytest.raises(InputError, match=f"d.{suffix}"):
        study("binary").analyse(path, 1)


def test_a_typed_cell_never_passes_through_text(tmp_path):
    rows = [["arm", "outcome"], ["control", 1.234], ["control", 2.345]]
    rows += [["treatment", "0,5"], ["treatment", "1\xa0267"]]
    for data in (workbook(rows, tmp_path / "d.xlsx"), pd.DataFrame(rows[1:], columns=rows[0])):
        means = [own["mean"] for own in study("normal").analyse(data, 1).arms.values()]
        assert means == pytest.approx([1.7895, 633.75])


@pytest.mark.parametrize(
    ("cell", "message"),
    [
        ("=1+1", "cell C4: is a formula with no stored value"),
        ("#DIV/0!", "row 4: outcome = '#DIV/0!'"),
        (datetime.date(2026, 5, 1), "row 4: outcome = '2026-05-01"),
    ],
)
def test_a_cell_that_is_no_number_is_never_missing(cell, message, tmp_path):
    rows = [[], [None, "arm", "outcome", "unused"], [None, "control", 0, "=1"]]
    with pytest.raises(InputError, match=message):
        path = workbook([*rows, [None, "treatment", cell]], tmp_path / "d.xlsx")
        study("normal").analyse(path, 1)


def test_a_formula_counts_by_its_stored_value_unless_that_is_a_placeholder(tmp_path):
    rows = [["arm", "outcome"], ["control", "=1"], ["treatment", "=1"]]

    def stored(value):
        with (
            zipfile.ZipFile(workbook(rows, tmp_path / "a.xlsx")) as old,
            zipfile.ZipFile(tmp_path / "b.xlsx", "w") as new,
        ):
            for name in old.namelist():
                new.writestr(
                    name, old.read(name).replace(b"<v />", b"<v></v>").replace(b"<v></v>", value)
                )
        return tmp_path / "b.xlsx"

    assert study("binary").analyse(stored(b"<v>1</v>"), 1).arms["control"]["events"] == 1
    with pytest.raises(InputError, match="cell B2"):
        study("binary").analyse(stored(b"<v>0</v>"), 1)


ROWS = [["arm", "outcome"], ["control", 1], ["control", 0], ["treatment", 0], ["treatment", 1]]


def test_hidden_rows_are_neither_used_nor_dropped_unasked(tmp_path):
    def hide(book):
        book.active.row_dimensions[3].hidden = True

    path, binary = workbook(ROWS, tmp_path / "d.xlsx", hide), study("binary")
    with pytest.raises(InputError, match="row 3: 1 of the 4 rows are hidden.*--hidden-rows"):
        binary.analyse(path, 1)
    used, skipped = (binary.analyse(path, 1, hidden_rows=choice) for choice in ("use", "skip"))
    assert (used.arms["control"]["n"], skipped.arms["control"]["n"]) == (2, 1)
    assert "hidden" in used.notes[-1] and "hides" in str(skipped)


def test_a_sheet_is_chosen_by_name_and_a_hidden_one_only_so(tmp_path):
    def book(state):
        def change(book):
            book.copy_worksheet(book.active).title = "Look 2"
            book["Look 2"].append(["control", 1])
            book["Look 2"].sheet_state = state

        return workbook(ROWS, tmp_path / "d.xlsx", change)

    binary = study("binary")
    with pytest.raises(InputError, match="'Sheet' and 'Look 2'; choose one with --sheet"):
        binary.analyse(book("visible"), 1)
    with pytest.raises(InputError, match="'Look 3': is not among the sheets.*'Look 2'"):
        binary.analyse(book("visible"), 1, sheet="Look 3")
    found = binary.analyse(book("hidden"), 1)
    assert found.arms["control"]["n"] == 2 and "not read: 'Look 2'" in found.notes[-1]
    assert binary.analyse(book("veryHidden"), 1, sheet="look 2").arms["control"]["n"] == 3


def test_a_percentage_is_never_rescaled_silently(tmp_path, write):
    with pytest.raises(InputError, match="'7.9%': may mean 7.9 or 0.079"):
        study("normal").analyse(write("arm,outcome\ncontrol,7.9%\ntreatment,7%", "d.csv"), 1)

    def as_percent(book):
        book.active["B2"].number_format = "0.0%"

    path = workbook(ROWS, tmp_path / "d.xlsx", as_percent)
    with pytest.raises(InputError, match="outcome: is shown as percentages.*--accept percent"):
        study("normal").analyse(path, 1)
    plain = study("normal").analyse(workbook(ROWS, tmp_path / "plain.xlsx"), 1)
    assert study("normal").analyse(path, 1, accept="percent").arms == plain.arms


def test_what_would_fill_the_memory_is_refused(tmp_path, monkeypatch):
    def stray(book):
        book.active["XFD1048576"] = "x"

    with pytest.raises(InputError, match="row 1048576.*more cells"):
        study("binary").analyse(workbook(ROWS, tmp_path / "d.xlsx", stray), 1)
    for text, limit in (("a\n" * 2_000_001, "2,000,000 rows"), ("," * 9999 + "\n" * 3001, "cells")):
        (tmp_path / "d.csv").write_text(text)
        with pytest.raises(InputError, match=f"past the limit of.*{limit}"):
            study("binary").analyse(tmp_path / "d.csv", 1)
    (tmp_path / "d.gz").write_bytes(gzip.compress(b"control,1\n" * 2**17))
    monkeypatch.setattr("bgsd._study.tables.formats.MAX_TABLE_BYTES", 2**20)
    with pytest.raises(InputError, match="unpacks past the limit of 1 MiB"):
        study("binary").analyse(tmp_path / "d.gz", 1)


def test_a_long_table_reads_as_a_short_one_does(write):
    values = np.random.default_rng(1).normal(size=80_000).round(6)
    frame = pd.DataFrame({"arm": ["control", "treatment"] * 40_000, "outcome": values})
    text = frame.assign(note="").to_csv(index=False).replace(",\n", ',"two\nlines"\n', 1)
    found = study("normal").analyse(write(text, "d.csv"), 1, accept="size").arms["control"]
    assert (found["mean"], found["sd"]) == pytest.approx(
        (values[::2].mean(), values[::2].std(ddof=1))
    )
    with pytest.raises(InputError, match="line 80003: outcome = 'high'"):
        study("normal").analyse(write(text + "control,high\ncontrol,1\n", "d.csv"), 1)


def test_an_rds_file_keeps_havens_labels_and_missing_codes(tmp_path):
    saved = rdata.conversion.convert_python_to_r_data(CODED)

    def attach(vector, attributes):
        vector.attributes = ConverterFromPythonToR().convert_to_r_attributes(attributes)
        vector.info.attributes = True

    for vector, labels in zip(saved.object.value, LABELS.values(), strict=True):
        codes, kind = np.array(list(labels), float), np.array(["haven_labelled", "double"])
        attach(vector, {"labels": codes, "class": kind, "na_values": np.array([9.0])})
        attach(vector.attributes.value[0], {"names": np.array(list(labels.values()))})
        vector.info.object = True
    rdata.unparser.unparse_file(tmp_path / "d.rds", saved, file_type="rds")
    assert study("binary").analyse(tmp_path / "d.rds", 1).arms == READ


def test_a_long_comment_is_only_a_cell(write):
    text = f'arm,outcome,note\ncontrol,1,"{"x" * 140_000}"\ntreatment,0,\n'
    assert study("binary").analyse(write(text, "d.csv"), 1).arms["control"]["events"] == 1


LANGUAGES = {
    "cp1252": ["décès", "en vie, à domicile", "perdu de vue"],
    "cp1251": ["смерть", "жив; дома", "неизвестно"],
    "cp1250": ["zgon", "żyje", "brak „danych”"],
    "shift_jis": ["死亡", "生存", "不明"],
}


def in_text(separator, encoding):
    def write(frame, path):
        title = "Cut-off: 3 May, 2026; by arm\r\n\r\n"
        path.write_bytes(
            (
                title + frame.to_csv(sep=separator, index=False, quoting=int(separator == " "))
            ).encode(encoding)
        )

    return write


@pytest.mark.parametrize("seed", range(8))
def test_codes_labels_and_titles_give_one_result_or_one_refusal_everywhere(seed, tmp_path):
    random, code_page = np.random.default_rng(seed), list(LANGUAGES)[seed % 4]
    dead, alive, unknown = LANGUAGES[code_page]
    values = [dead, alive, unknown, "-99", "#NV", "", "pending"]
    outcomes = np.r_[values, random.choice(values, 23)]
    arms = np.r_[["control", "treatment"], random.choice(["control", "treatment"], 28)]
    frame = pd.DataFrame({"ARM": arms, "outcome": outcomes, "USUBJID": list(map(str, range(30)))})
    expected = [
        {
            "n": np.isin(own, [dead, alive]).sum(),
            "events": np.sum(own == dead),
            "missing": np.isin(own, values[2:6]).sum(),
            "pending": np.sum(own == "pending"),
        }
        for own in (outcomes[arms == arm] for arm in ("control", "treatment"))
    ]
    writers = {name: own for name, own in WRITERS.items() if name != "semicolons"}
    if code_page != "cp1252":  # that release of Stata has no other
        del writers["dta"]
    for separator in ",;\t| ":
        for encoding in (code_page, "utf-8-sig", "utf-16"):
            writers[f"{ord(separator)}.{encoding}"] = in_text(separator, encoding)
    options = {"event_label": dead, "no_event_label": [alive], "encoding": code_page}
    endpoint, refusals = study("binary").design.endpoint, set()
    for suffix, write in writers.items():
        write(frame.astype(object), path := tmp_path / f"data.{suffix}")
        found = read_data(endpoint, path, bgsd.DataOptions(**options, missing=[unknown, -99]))
        assert list(found.summaries.values()) == expected, suffix
        with pytest.raises(InputError) as caught:
            read_data(endpoint, path, bgsd.DataOptions(**options))
        refusals.add((caught.value.value, caught.value.problem))
    assert len(refusals) == 1 and "--missing" in refusals.pop()[1]


@pytest.mark.parametrize("text", ["", "\n \n", "\ufeff", ",,\n", '"', "arm,outcome", "x\x01"])
def test_a_file_with_nothing_in_it_gets_a_message(write, tmp_path, text):
    for data in (write(text, "d.csv"), workbook([], tmp_path / "d.xlsx"), pd.DataFrame()):
        with pytest.raises(InputError):
            study("binary").analyse(data, 1)
