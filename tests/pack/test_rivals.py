"""A pack's comparisons, tipping points and look; and a committee's tipping points."""

import json

import docx
import pandas as pd
import pytest
import yaml
from helpers import command
from PIL import Image

import bgsd

FLAT = {"family": "beta", "a": 1, "b": 1}
KEYS = {
    "endpoint": {"type": "binary", "better": "lower"},
    "prior": {"control": {"family": "beta", "a": 20, "b": 30, "robust": 0.2}, "treatment": FLAT},
    "looks": [40, 80],
    "efficacy": [{"probability": 0.98}],
    "scenarios": [{"name": "hoped", "control": 0.4, "treatment": 0.15}],
    "calibrate": {"alpha": 0.025, "control_range": [0.35, 0.42], "boundary": "constant"},
    "design_prior": {"control": 0.4, "treatment": {"family": "beta", "a": 3, "b": 7}},
}


def words(folder):
    report = docx.Document(folder / "report.docx")
    cells = [cell.text for table in report.tables for row in table.rows for cell in row.cells]
    return " ".join([*(each.text for each in report.paragraphs), *cells])


@pytest.fixture(scope="module")
def pack(tmp_path_factory):
    folder = tmp_path_factory.mktemp("rivals")
    bgsd.load(KEYS).calibrate().study.save(folder / "study.yaml")
    other = KEYS | {"looks": [50, 100]}
    (folder / "other.yaml").write_text(yaml.safe_dump(other), "utf-8")
    options = "--beside", "other.yaml", "--style", "grey", "--width", 85, "--trials", 2000
    done = command("report", "study.yaml", "--out", "pack", *options, cwd=folder)
    assert done.returncode == 0, done.stderr
    (folder / "other.yaml").unlink()
    return folder / "pack"


def table(pack, name):
    return pd.read_csv(*pack.glob(f"tables/*_{name}.csv"))


def test_the_rivals_are_as_if_calibrated_alone(pack):
    found = table(pack, "comparison").set_index("design")
    for name, change in {"No borrowing": {"prior": FLAT}, "One look": {"looks": [80]}}.items():
        assert found.efficacy[name] == pytest.approx(bgsd.load(KEYS | change).calibrate().power)
        assert found.type1_max[name] <= 0.025
    assert found.index[-1] == "other" and "just outside" in words(pack)


def test_the_decisions_add_up_and_give_the_assurance(pack):
    chances = table(pack, "decisions").probability
    beliefs = bgsd.DesignPrior(0.4, treatment=bgsd.BetaPrior(3, 7))
    expected = bgsd.assurance(bgsd.load(pack / "study.yaml").design, beliefs).assurance
    assert chances[:4].sum() == pytest.approx(1)
    assert chances[:2].sum() == pytest.approx(expected, abs=2e-3)


def test_the_estimate_is_biased_towards_what_is_borrowed(pack):
    null = table(pack, "estimation_by_control").query("effect == 0")
    assert null.bias[null.control < 0.33].max() < 0 < null.bias[null.control > 0.47].min()


def test_verify_covers_the_other_study_and_knows_the_look(pack):
    done = command("verify", pack)
    assert done.returncode == 0 and "the style grey" in done.stdout
    for path in pack.glob("figures/*.png"):
        with Image.open(path) as image:
            assert image.width == pytest.approx(85 / 25.4 * 300, abs=1)
    (path,) = pack.glob("tables/*_comparison.csv")
    original, changed = path.read_bytes(), table(pack, "comparison")
    changed.loc[3, "efficacy"] += 0.01
    changed.to_csv(path, index=False)
    assert "Changed number" in command("verify", pack).stdout
    path.write_bytes(original)


def test_a_pack_stands_for_its_study(pack):
    done = command("compare", pack, pack.parent / "study.yaml", "--json")
    assert json.loads(done.stdout)["differences"] == []


def test_the_committees_report_has_the_tipping_points(tmp_path):
    bgsd.load(KEYS).save(tmp_path / "study.yaml")
    outcomes = [1] * 9 + [0] * 10 + [None] + [1] * 5 + [0] * 13 + [None] * 2
    rows = {"arm": ["control"] * 20 + ["treatment"] * 20, "outcome": outcomes}
    pd.DataFrame(rows, dtype=object).to_csv(tmp_path / "d.csv", index=False)
    done = command("monitor", "study.yaml", "d.csv", "--out", "look", cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    said = words(tmp_path / "look")
    assert "the vague part" in said and "missing for 1 on control and 2 on treatment" in said
