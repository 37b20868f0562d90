"""The committee's report: what it is made from, what it holds, and what it may replace."""

import hashlib
import json
import os
import shutil
from pathlib import Path

import pypdf
import pytest
from helpers import command, contents, posix_only

from bgsd._cli import commands

STUDY = """\
endpoint: {type: binary, better: lower}
looks: [40, 80]
efficacy: [{probability: [0.995, 0.975]}]
"""


def rows(count, treated_events):
    outcomes = [k < (treated_events if k % 2 else count // 2) for k in range(count)]
    arms = ["control", "treatment"] * count
    lines = (f"Patient Nº{k},1950-01-01,{arms[k]},{own:d}\n" for k, own in enumerate(outcomes))
    return ("name,born,arm,outcome\n" + "".join(lines)).encode()


@pytest.fixture(scope="module")
def made(tmp_path_factory):
    """The data are replaced by some that show efficacy, just after the decision is printed."""
    folder, printing = tmp_path_factory.mktemp("unblinded"), commands.print_result
    (folder / "study.yaml").write_text(STUDY)
    (folder / "1.csv").write_bytes(rows(40, 18))
    (folder / "1.csv").chmod(0o600)

    def print_and_replace(*arguments):
        printing(*arguments)
        (folder / "1.csv").write_bytes(rows(40, 0))

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(commands, "print_result", print_and_replace)
        done = command("monitor", "study.yaml", "1.csv", "--out", "dmc", "--json", cwd=folder)
    return folder, json.loads(done.stdout)


@pytest.fixture
def here(made, tmp_path, monkeypatch):
    shutil.copytree(made[0], tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)
    return tmp_path


def test_it_is_made_from_the_result_that_was_printed(made):
    folder, printed = made
    text = " ".join(
        page.extract_text() for page in pypdf.PdfReader(folder / "dmc/report.pdf").pages
    )
    digest = hashlib.sha256(rows(40, 18)).hexdigest()
    assert printed["decision"] == "continue" and "40 patients: continue" in text and digest in text
    assert json.loads((folder / "dmc/result.json").read_text("utf-8")) == printed
    assert command("verify", folder / "dmc").returncode == 0


def test_it_holds_no_patients_row_and_leaves_nothing_beside_it(made):
    files = contents(made[0] / "dmc")
    assert not any(b"1950-01-01" in own or str(made[0]).encode() in own for own in files.values())
    assert sorted(os.listdir(made[0])) == ["1.csv", "dmc", "study.yaml"]
    assert not [name for name in files if name.startswith(".")]


@posix_only
def test_it_is_as_private_as_its_data(made):
    out = made[0] / "dmc"
    assert not any(path.stat().st_mode & 0o077 for path in [out, *out.rglob("*")])


def test_neither_another_look_nor_an_edit_is_replaced(here):
    Path("0.csv").write_bytes(rows(40, 18))
    Path("2.csv").write_bytes(rows(80, 38))
    before = contents(here)
    done = command("monitor", "study.yaml", "0.csv", "2.csv", "--out", "dmc")
    assert done.returncode == 2 and "report of another look" in done.stderr
    assert contents(here) == before
    Path("dmc/report.docx").write_bytes(b"edited")
    done = command("monitor", "study.yaml", "0.csv", "--out", "dmc")
    assert done.returncode == 2 and "report.docx has been edited" in done.stderr
    Path("dmc/report.docx").rename("mine.docx")
    assert command("monitor", "study.yaml", "0.csv", "--out", "dmc").returncode == 0


@pytest.mark.parametrize("option", ["--out", "--plot"])
def test_nothing_unblinded_goes_inside_a_pack(here, option):
    before = contents(here)
    done = command("monitor", "study.yaml", "1.csv", option, "dmc/figures/more")
    assert done.returncode == 2 and "inside the pack" in done.stderr and contents(here) == before


def test_the_next_run_restores_what_a_killed_one_moved_and_clears_what_it_began(here):
    Path("dmc/report.docx").write_bytes(b"edited")
    before, dead, alive = contents(here), 2**30, os.getppid()
    Path("dmc").rename(f".dmc.{dead}.old")
    for process in (dead, alive):
        Path(f".dmc.{process}.new/tables").mkdir(parents=True)
    assert "has been edited" in command("monitor", "study.yaml", "1.csv", "--out", "dmc").stderr
    assert contents(here) == before and [own.name for own in here.glob(".*")] == [
        f".dmc.{alive}.new"
    ]
