"""`bgsd reproduce` and its scorecard."""

import json
import re

import pandas as pd
import pypdf
import pytest
from helpers import ROOT, command, contents

MINE = """# %% tags=["parameters"]
trials = 100
params = None
out = None

# %%
import pandas as pd
from bgsd.notebook import Run

run = Run("mine", params, out, trials=trials)
run.table("table_mine", pd.DataFrame({"trials": [run.params.trials]}), "Mine")
"""
DRAWS = """# %% tags=["parameters"]
out = None

# %%
import warnings
import bgsd
import matplotlib.pyplot as plt
from bgsd.notebook import Run

run = Run("{0}", None, out{1})
warnings.warn("Mind alpha.", bgsd.DesignWarning)
plt.plot([1, 2])
run.figure("figure_{0}", plt.gcf(), "Drawn by {0}")
"""
LEFT_OPEN = """# %% tags=["parameters"]
out = None

# %%
import os
from words import TEXT

os.makedirs(out, exist_ok=True)
file = open(f"{out}/mine.txt", "w")
file.write(TEXT)
"""


def test_another_trial_runs_through_every_notebook_without_the_paper(folder):
    (folder / "notebooks/mine.py").write_text(MINE, "utf-8")
    (folder / "notebooks/helper.py").write_text("raise SystemExit('not a notebook')", "utf-8")
    done = command("reproduce", "--params", "params/small_trial.yaml", cwd=folder)
    assert done.returncode == 0, done.stderr
    assert (folder / "figures/table_mine.csv").read_text("utf-8") == "trials\n50000\n"
    copy = (folder / "figures/notebooks/calibration.ipynb").read_text("utf-8")
    assert "trials = 50000" in copy and "A small response trial" in copy and str(folder) not in copy
    gallery = (folder / "figures/README.md").read_text("utf-8")
    pages = pypdf.PdfReader(folder / "figures/tables_and_figures.pdf").pages
    book = " ".join(page.extract_text() for page in pages)
    for item in ("Table 4", "Figure 2", "Table A.2", "Figure A.1", "Table S3", "Figure S5"):
        assert re.search(f"### {item}. [A-Z]", gallery) and f"{item}." in book
    assert re.search(r"### Table F\d. All 36 designs", gallery) and "| bgsd exact |" in gallery
    assert not re.search(r"### .*_|\[\d", gallery)
    links = [link for link in re.findall(r"\]\((.+?)\)", gallery) if "mine.ipynb" not in link]
    assert [link for link in links if not (folder / "figures" / link).exists()] == []
    assert not (folder / "figures/scorecard.csv").exists()
    table = pd.read_csv(folder / "figures/table_2_power.csv")
    assert set(table.method) == {"bgsd simulation", "bgsd exact"}
    assert table.expected_n.max() == pytest.approx(300)
    selected = pd.read_csv(folder / "figures/table_s3_frontier.csv").set_index("looks")
    assert selected.type1_max_exact.max() <= 0.025
    assert f"{selected.interim[2]} and {selected.final[2]} by look" in gallery.split("Table A.2")[1]


def test_a_failed_run_changes_nothing(folder):
    (folder / "notebooks/words.py").write_text("TEXT = 'mine'", "utf-8")
    (mine := folder / "notebooks/mine.py").write_text(LEFT_OPEN, "utf-8")
    assert command("reproduce", "mine", cwd=folder).returncode == 0
    first, changed = contents(folder / "figures"), LEFT_OPEN.replace("(TEXT)", "(2 * TEXT)")
    assert first["mine.txt"] == b"mine"
    for ending in ("1 / 0", "import sys; sys.exit(0)"):
        mine.write_text(f"{changed}\n# %%\nfile.close()\n{ending}\n", "utf-8")
        done = command("reproduce", "mine", cwd=folder)
        assert (done.returncode, ending in done.stderr) == (1, True)
        assert contents(folder / "figures") == first
    mine.write_text(changed, "utf-8")
    (folder / "figures/mine.txt").chmod(0o444)
    done = command("reproduce", "mine", cwd=folder)
    assert (done.returncode, "read-only" in done.stderr) == (2, True)
    assert contents(folder / "figures") == first


def test_a_result_that_disagrees_fails_the_run(folder):
    record = (ROOT / "figures/results/prior_fitting.json").read_bytes()
    saved = json.loads(record)["results"] | {"selected": 4}
    wrong = MINE.replace('"mine"', '"prior_fitting"') + f"run.finish(**{saved})\n"
    (folder / "notebooks/prior_fitting.py").write_text(wrong, "utf-8")
    command("init", folder)  # keeps the edit
    done = command("reproduce", "prior_fitting", cwd=folder)
    assert (done.returncode, "Disagrees: Section 3.3, components" in done.stdout) == (1, True)


@pytest.mark.parametrize(
    ("clean", "slip", "message"),
    [
        ("replicates: 100", "replicats: 100", "did you mean 'replicates'"),
        ("[0.90, 0.95, 0.99]", "[90, 95, 99]", "grid.efficacy.1 = 90"),
        ("-0.07]", "-0.7]", "calibration.effects"),
        ("effect: 0}", "effect: -0.01}", "study.calibrate.scenario"),
    ],
)
def test_a_slip_in_params_stops_the_run_before_it_starts(tmp_path, clean, slip, message):
    (tmp_path / "p.yaml").write_text(
        (ROOT / "params/paper.yaml").read_text("utf-8").replace(clean, slip), "utf-8"
    )
    done = command("reproduce", "--params", "p.yaml", cwd=tmp_path)
    assert (done.returncode, "p.yaml, line" in done.stderr, message in done.stderr) == (
        2,
        True,
        True,
    )
    assert not (tmp_path / "figures").exists()


def test_a_notebook_with_a_trial_of_its_own_is_never_shown_as_mine(folder):
    done = command("reproduce", "borrowing", "--params", "params/small_trial.yaml", cwd=folder)
    assert (done.returncode, "has trials of its own" in done.stderr) == (2, True)
    for name, values in (("apart", ""), ("titled", ", study='examples/binary.yaml'")):
        (folder / f"notebooks/{name}.py").write_text(DRAWS.format(name, values), "utf-8")
    assert command("reproduce", "apart", "titled", cwd=folder).returncode == 0
    gallery = (folder / "figures/README.md").read_text("utf-8")
    order = [
        "# ADRENAL with five",
        "Mind alpha. (From",
        "Drawn by titled",
        "## Other examples",
        "by apart",
    ]
    assert sorted(order, key=gallery.index) == order
    book = pypdf.PdfReader(folder / "figures/tables_and_figures.pdf").pages
    text = " ".join(page.extract_text() for page in book)
    assert [
        part for part in ("Mind alpha", "Drawn by titled", "by apart") if part not in text
    ] == []
    assert (folder / "figures/notebooks/apart.ipynb").read_text("utf-8").count('"image/png"') == 1
