"""`bgsd report` and `bgsd verify`, as a user runs them."""

import hashlib
import json
import re
import shutil
import signal
import subprocess
import sys
import time
import zipfile

import docx
import pandas as pd
import pytest
from helpers import DATA, ROOT, command, command_in_a_process, contents, posix_only
from PIL import Image
from pypdf import PdfReader

import bgsd

TITLE = r"Étude <b>1</b> #x $5 & 10% \input{a} *b*"
NAME = "=1+1 délai $x$ [a]"
STUDY = f"""\
title: '{TITLE}'
endpoint: {{type: binary, better: higher}}
prior:
  control: {{samples: ../draws.csv, robust: 0.2, fit: {{max_components: 2}}}}
  treatment: {{family: beta, a: 1, b: 1}}
looks: [40, 80]
efficacy: [{{probability: [0.99, 0.975]}}]
futility: [{{probability: 0.8}}]
scenarios:
  - {{name: H0, control: 0.3, effect: 0}}
  - {{name: '{NAME}', control: 0.3, effect: 0.3}}
design_prior: {{control: 0.3, treatment: {{family: beta, a: 6, b: 5}}}}
"""


def report(home, out, *more, run=command):
    return run(
        "report", home / "studies/trial.yaml", "--out", out, "--trials", 20_000, *more, cwd=home
    )


@pytest.fixture(scope="module")
def home(tmp_path_factory):
    folder = tmp_path_factory.mktemp("report")
    (folder / "studies").mkdir()
    (folder / "studies/trial.yaml").write_text(STUDY, "utf-8")
    draws = bgsd.Density("logit_normal", mean=-0.85, sd=0.4).quantile(
        [(k + 0.5) / 400 for k in range(400)]
    )
    (folder / "draws.csv").write_text("\n".join(map(str, draws)))
    done = report(folder, folder / "pack", run=command_in_a_process)
    assert done.returncode == 0, done.stderr
    return folder


@pytest.fixture
def pack(home, tmp_path):
    return shutil.copytree(home / "pack", tmp_path / "pack")


def table(pack, name):
    (path,) = pack.glob(f"tables/*_{name}.csv")
    return path


def edit_manifest(pack, change):
    keys = json.loads((pack / "manifest.json").read_text("utf-8"))
    change(keys)
    (pack / "manifest.json").write_text(json.dumps(keys))


def rehash(pack, path):
    digest = {path.relative_to(pack).as_posix(): hashlib.sha256(path.read_bytes()).hexdigest()}
    edit_manifest(pack, lambda keys: keys["sha256"].update(digest))


def test_the_pack_is_whole_and_holds_the_engines_numbers(home, pack):
    files = contents(pack)
    assert {
        "report.pdf",
        "report.docx",
        "submission.ipynb",
        "submission.html",
        "inputs/trial.yaml",
    } <= files.keys()
    assert (home / "draws.csv").read_bytes() in files.values()
    tables = [p.stem.split("_", 2)[2] for p in sorted(pack.glob("tables/*.csv"))]
    assert {
        "prior_fit",
        "prior_sensitivity",
        "prior_conflict",
        "estimation",
        "assurance",
        "quadrature",
    } <= set(tables)
    assert (
        len(list(pack.glob("tables/*.tex")))
        == len(docx.Document(pack / "report.docx").tables)
        == len(tables)
    )
    for path in pack.glob("figures/*.png"):
        assert round(Image.open(path).info["dpi"][0]) >= 300
        assert path.with_suffix(".svg").exists() and path.with_suffix(".pdf").exists()
    rows = pd.read_csv(table(pack, "operating_characteristics")).query("design == 'This design'")
    assert rows.efficacy.tolist() == pytest.approx(
        [s.efficacy for s in bgsd.load(home / "studies/trial.yaml").evaluate()]
    )
    assert not re.search(rb'(src|href)="https?:', files["submission.html"])
    assert [name for name, content in files.items() if str(home).encode() in content] == []


def test_users_text_stays_text(pack):
    typeset = " ".join(
        " ".join(page.extract_text() for page in PdfReader(pack / "report.pdf").pages).split()
    )
    assert TITLE in typeset and NAME in typeset and "Table 12." in typeset
    word = docx.Document(pack / "report.docx")
    assert word.paragraphs[0].text == TITLE
    assert NAME in [cell.text for each in word.tables for cell in each.column_cells(0)]
    assert "<b>1</b>" not in (pack / "submission.html").read_text("utf-8")
    assert pd.read_csv(table(pack, "scenarios")).scenario[1] == f"'{NAME}"
    assert r"délai \$x\$ {[}a{]}" in table(pack, "scenarios").with_suffix(".tex").read_text("utf-8")


def test_a_second_run_replaces_the_pack_with_the_same_bytes(home, pack):
    (pack / "report.pdf").unlink()
    assert report(home, pack).returncode == 0
    assert contents(pack) == contents(home / "pack") and [
        p.name for p in pack.parent.iterdir()
    ] == ["pack"]


@posix_only
def test_an_interrupted_or_failed_run_leaves_the_pack_whole(home, pack):
    line = [sys.executable, "-m", "bgsd", "report", home / "studies/trial.yaml", "--out", pack]
    with subprocess.Popen(line, stderr=subprocess.DEVNULL) as running:
        while not list(pack.parent.glob(".pack*/tables/*.csv")):
            assert running.poll() is None
            time.sleep(0.05)
        running.send_signal(signal.SIGTERM)
    (home / "broken.py").write_text("# %% tags=['parameters']\n1 / 0\n")
    done = report(home, pack, "--notebook", home / "broken.py")
    assert running.returncode != 0 and (done.returncode, "ZeroDivisionError" in done.stderr) == (
        1,
        True,
    )
    assert contents(pack) == contents(home / "pack") and [
        p.name for p in pack.parent.iterdir()
    ] == ["pack"]


def test_other_files_are_never_overwritten(home, pack):
    (pack / "my notes.txt").write_text("mine")
    for out in (pack, pack.parent):
        before, done = contents(out), report(home, out)
        assert (done.returncode, "no part of a pack" in done.stderr, contents(out)) == (
            2,
            True,
            before,
        )


def test_verify_needs_the_pack_alone_and_runs_none_of_it(pack):
    (pack / "submission.ipynb").write_text("not even a notebook")
    rehash(pack, pack / "submission.ipynb")
    edit_manifest(pack, lambda keys: keys["versions"].update(numpy="1.0"))
    done = command("verify", pack)
    assert (done.returncode, "Changed version: numpy was 1.0" in done.stdout) == (0, True), (
        done.stdout
    )


def test_verify_names_each_kind_of_change(pack):
    path = table(pack, "by_look")
    frame = pd.read_csv(path)
    frame.loc[0, "efficacy"] *= 1.0001
    frame.to_csv(path, index=False)
    rehash(pack, path)
    (pack / "report.pdf").write_text("changed")
    (pack / "report.docx").rename(pack / "other.docx")
    done = command("verify", pack)
    said = [
        f"Changed number: tables/{path.name}, line 2, efficacy",
        "Changed file: report.pdf",
        "Missing file: report.docx",
        "Added file: other.docx",
    ]
    assert done.returncode == 1 and [part for part in said if part not in done.stdout] == []
    assert done.stdout.count("Changed number") == 1 and "Changed version" not in done.stdout
    assert command("verify", pack / "tables").returncode == 2


def test_a_pack_of_format_1_still_verifies(tmp_path):
    zipfile.ZipFile(DATA / "pack_format_1.zip").extractall(tmp_path)
    done = command("verify", tmp_path)
    assert (done.returncode, "recomputed tables agree" in done.stdout) == (0, True), done.stdout


@pytest.mark.parametrize("name", ["normal_unknown_sd", "count", "survival", "estimate"])
def test_an_edited_notebook_reports_on_any_endpoint(name, tmp_path):
    command("init", tmp_path)
    with (tmp_path / "notebooks/submission.py").open("a", encoding="utf-8") as script:
        script.write(
            '\n# %%\npack.own_table("mine", results.evaluation.to_frame()[["scenario"]], "Mine")\n'
        )
    done = command(
        "report", ROOT / f"examples/{name}.yaml", "--out", "pack", "--trials", 500, cwd=tmp_path
    )
    assert done.returncode == 0, done.stderr
    done = command("verify", tmp_path / "pack")
    assert (done.returncode, "mine.csv is the notebook's own" in done.stdout) == (0, True), (
        done.stdout
    )
