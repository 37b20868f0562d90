"""Designs side by side."""

import json

import pandas as pd
import pytest
import yaml
from helpers import command

import bgsd

ONE = {
    "endpoint": {"type": "binary", "better": "lower"},
    "looks": [120],
    "efficacy": [{"probability": 0.975}],
    "scenarios": [{"name": "hoped", "control": 0.4, "treatment": 0.2}],
    "calibrate": {"alpha": 0.025, "boundary": "constant"},
}
THREE = ONE | {"looks": [40, 80, 120]}


@pytest.fixture
def folder(tmp_path):
    for name, keys in {"one": ONE, "three": THREE}.items():
        (tmp_path / f"{name}.yaml").write_text(yaml.safe_dump(keys), "utf-8")
    return tmp_path


def test_each_design_has_what_evaluate_gives_and_unequal_alphas_are_warned_of(folder):
    done = command("compare", "one.yaml", "three.yaml", "--json", cwd=folder)
    found = json.loads(done.stdout)
    assert found["differences"] == ["looks"] and "do not hold the same alpha" in done.stderr
    for own, name in zip(found["designs"], ("one", "three"), strict=True):
        alone = json.loads(command("evaluate", f"{name}.yaml", "--json", cwd=folder).stdout)
        assert own["name"] == name and {key: own[key] for key in alone} == alone


def test_calibrated_designs_hold_one_alpha_and_are_saved(folder):
    done = command("compare", "one.yaml", "three.yaml", "--calibrate", "--out", "c", cwd=folder)
    table = pd.read_csv(folder / "c/comparison.csv").set_index("design")
    assert "Warning" not in done.stderr and (table.type1_max <= 0.025).all()
    assert table.efficacy["three"] == pytest.approx(bgsd.load(THREE).calibrate().power)
    assert (folder / "c/comparison.pdf").is_file()


def test_a_scenario_of_one_name_shows_each_designs_own_truth():
    other = ONE | {"scenarios": [{"name": "hoped", "control": 0.4, "treatment": 0.25}]}
    loose = {
        name: bgsd.load(own | {"calibrate": None}) for name, own in {"a": ONE, "b": other}.items()
    }
    found = bgsd.compare(loose)
    assert found.differences == ["scenarios"]
    assert "difference -0.2" in str(found) and "difference -0.15" in str(found)


def test_bad_input_is_named(folder):
    assert "number of studies" in command("compare", "one.yaml", cwd=folder).stderr
    assert "no pack" in command("compare", "one.yaml", ".", cwd=folder).stderr


def test_it_is_warned_of_if_only_some_hold_their_alpha():
    held = bgsd.load(ONE).calibrate().study
    stricter = held.to_dict() | {"calibrate": {"alpha": 0.02}, "calibrated": None}
    with pytest.warns(bgsd.DesignWarning, match="do not hold the same alpha"):
        bgsd.compare([held, bgsd.load(stricter)])
