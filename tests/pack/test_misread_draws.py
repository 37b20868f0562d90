"""A pack of the first release, whose prior was fitted to more than the draws."""

import zipfile

import openpyxl
import pytest
from helpers import DATA, command

import bgsd

STAN = "lp__,mu\n-1,50\n# Adaptation terminated\n" + "-1,139\n-1,140\n-1,141.5\n" * 50


@pytest.fixture
def pack(tmp_path):
    with zipfile.ZipFile(DATA / "pack_misread_draws.zip") as files:
        files.extractall(tmp_path)
    return tmp_path


def verified(pack):
    done = command("verify", pack)
    return done.returncode, " ".join(done.stdout.split())


def test_it_verifies_with_the_reason(pack):
    status, said = verified(pack)
    assert status == 0 and "took the header, 0, in inputs/draws.csv for draws" in said
    assert "All 1 recomputed tables agree" in said


def test_a_changed_number_still_fails(pack):
    table = pack / "tables/table_04_prior_fit.csv"
    table.write_bytes(table.read_bytes().replace(b"1", b"2"))
    status, said = verified(pack)
    assert status == 1 and "Changed file: tables/table_04_prior_fit.csv" in said


@pytest.mark.parametrize(
    ("draws", "message"),
    [(STAN, "took the warm-up rows"), ("mu\n" + "139\n140\n141.5\n" * 50, "Cannot recompute")],
    ids=["warm-up", "plain"],
)
def test_only_a_file_that_was_misread_is_an_excuse(pack, draws, message):
    (pack / "inputs/draws.csv").write_text(draws)
    assert message in verified(pack)[1]


def test_its_study_opens_even_if_the_draws_are_now_refused(pack):
    (pack / "inputs/draws.csv").write_text(STAN.partition("-1,139")[0])
    with pytest.warns(bgsd.DesignWarning, match="holds no numbers"):
        study = bgsd.load(pack / "study.yaml")
    assert study.design.prior.control.cdf(139.75174) == pytest.approx(0.5, abs=1e-6)


@pytest.mark.parametrize("hidden", [0, 1])
def test_a_hidden_sheet_is_an_excuse_only_if_it_came_first(pack, hidden):
    book = openpyxl.Workbook()
    for sheet in (book.active, book.create_sheet()):
        for value in ["mu", *[139, 140, 141.5] * 50]:
            sheet.append([value])
    book.active = 1 - hidden
    book.worksheets[hidden].sheet_state = "hidden"
    book.save(pack / "inputs/draws.csv")
    assert ("took a hidden sheet" in verified(pack)[1]) == (hidden == 0)
