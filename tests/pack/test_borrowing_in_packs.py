"""A meta-analysis in a pack, and an effective sample size that an older pack got wrong."""

import shutil
import zipfile

import docx
import pandas as pd
import pytest
from helpers import DATA, ROOT, command, keys_of

import bgsd
from bgsd.notebook import Pack


def test_a_saved_study_puts_its_meta_analysis_in_the_pack(tmp_path):
    """With the report's cell for a meta-analysis alone, to save time."""
    table = shutil.copy(ROOT / "examples/meta_analysis_trials.csv", tmp_path)
    bgsd.load(shutil.copy(ROOT / "examples/meta_analysis.yaml", tmp_path)).save(
        tmp_path / "saved/study.yaml"
    )
    cells = (ROOT / "notebooks/submission.py").read_text("utf-8").split("# %%")
    kept = [c for c in cells[1:] if any(w in c for w in ("parameters", "Pack(", "meta_analyses"))]
    (tmp_path / "short.py").write_text("# %%".join([cells[0], *kept]), "utf-8")
    options = "--out", "pack", "--notebook", "short.py"
    done = command("report", "saved/study.yaml", *options, cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    pack = tmp_path / "pack"
    (copy,) = pack.glob("inputs/**/*.csv")
    assert pd.read_csv(*pack.glob("tables/*earlier_trials.csv")).equals(pd.read_csv(table))
    assert pd.read_csv(copy).equals(pd.read_csv(table)) and list(pack.glob("figures/*forest.pdf"))
    heterogeneity = pd.read_csv(*pack.glob("tables/*heterogeneity.csv"))
    assert heterogeneity["median"].tolist() == pytest.approx([0.3528576, 0.2486114], abs=1e-5)
    words = " ".join(each.text for each in docx.Document(pack / "report.docx").paragraphs)
    assert "meta-analysis of 8 trials" in words and "effective sample size is 3" in words
    assert "All 4 recomputed tables agree" in command("verify", pack).stdout
    (shrinkage,) = pack.glob("tables/*shrinkage.csv")
    shrinkage.write_text(shrinkage.read_text().replace(",0.2274", ",0.2284"))
    assert "median: 0.2284" in command("verify", pack).stdout


def test_an_undefined_size_has_its_reason_in_the_pack(tmp_path):
    control = {"historical": {"events": 0, "n": 100, "power": 1}, "robust": 0.2}
    keys = keys_of("borrowing")
    keys["prior"]["control"] = control
    bgsd.load(keys).save(tmp_path / "study.yaml")
    Pack(tmp_path / "study.yaml", tmp_path).table("priors")
    (table,) = tmp_path.glob("tables/*priors.csv")
    assert pd.read_csv(table).ess_elir.isna().tolist() == [True, False, True]
    assert "the ELIR integral is negative" in table.with_suffix(".tex").read_text("utf-8")


def test_a_negative_size_in_an_older_pack_is_shown_with_the_changelog(tmp_path):
    with zipfile.ZipFile(DATA / "pack_negative_size.zip") as pack:
        pack.extractall(tmp_path)
    done = command("verify", tmp_path)
    assert done.returncode == 1 and "CHANGELOG.md" in done.stdout
    assert "line 2, ess_elir: -3.0400749438 in the pack, nothing recomputed" in done.stdout
