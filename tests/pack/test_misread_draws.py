"""A pack of the first release, whose prior was fitted to more than the draws."""

import zipfile

import pytest
from helpers import DATA, command

import bgsd

ONLY_WARM_UP = "lp__,mu\n-1,50\n# Adaptation terminated\n"


@pytest.fixture
def pack(tmp_path):
    with zipfile.ZipFile(DATA / "pack_misread_draws.zip") as files:
        files.extractall(tmp_path)
    return tmp_path


def verified(pack):
    done = command("verify", pack)
    return done.returncode, " ".join(done.stdout.split())


def test_the_tables_of_its_fit_are_checked_by_hash_with_a_warning(pack):
    status, said = verified(pack)
    assert status == 0 and "The prior is not the one that `fitted_from` gives" in said
    for table in ("04_prior_fit", "05_prior_sensitivity"):
        assert f"Hash only: tables/table_{table}.csv cannot be made" in said
    assert "All 1 recomputed tables agree" in said


def test_a_changed_number_still_fails(pack):
    table = pack / "tables/table_04_prior_fit.csv"
    table.write_bytes(table.read_bytes().replace(b"1", b"2"))
    status, said = verified(pack)
    assert status == 1 and "Changed file: tables/table_04_prior_fit.csv" in said


def test_its_study_opens_even_if_the_draws_are_now_refused(pack):
    (pack / "inputs/draws.csv").write_text(ONLY_WARM_UP)
    with pytest.warns(bgsd.DesignWarning, match="holds no numbers"):
        study = bgsd.load(pack / "study.yaml")
    assert study.design.prior.control.cdf(139.75174) == pytest.approx(0.5, abs=1e-6)
