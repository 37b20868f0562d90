"""The ``calibrated`` block, as it is saved, edited by hand and embedded in params."""

import dataclasses
from pathlib import Path

import pytest
import yaml

import bgsd
from bgsd._notebooks.params import Params

STUDY = """
endpoint: {type: normal, sd: 1, better: higher}
looks: [90, 180]
efficacy: [{probability: 0.99}]
scenarios: [{name: No effect, control: 0, effect: 0}, {name: H1, control: 0, effect: 0.5}]
calibrate: {alpha: 0.025, power: 0.8, weights: {No effect: 1, H1: 1}}
"""


@pytest.fixture(scope="module")
def calibrated():
    return bgsd.load(yaml.safe_load(STUDY)).calibrate().study


@pytest.mark.parametrize("name", ["saved.yaml", "saved.json"])
def test_a_saved_record_keeps_the_names_that_it_weighs(calibrated, tmp_path, name):
    calibrated.save(tmp_path / name)
    again = bgsd.load(tmp_path / name)
    assert again.calibrated.targets.weights == {"No effect": 1, "H1": 1}
    assert "edited" not in str(again.evaluate())


@pytest.mark.parametrize(
    ("changes", "key"),
    [
        ({"method": "guesswork"}, "method"),
        ({"method": "simulation", "trials": 1000}, "seed"),
        ({"first_looks": []}, "first_looks"),
        ({"first_looks": [180, 90]}, "first_looks"),
        ({"first_looks": [-1, 90]}, "first_looks"),
        ({"targets": {"alpha": 0.025}}, "targets.scenario"),
        ({"targets": {"alpha": 0.025, "scenario": "H1", "boundary": "odd"}}, "targets.boundary"),
    ],
)
def test_a_damaged_record_is_refused_by_its_own_key(calibrated, changes, key):
    keys = calibrated.to_dict()
    with pytest.raises(bgsd.InputError) as caught:
        bgsd.load(keys | {"calibrated": keys["calibrated"] | changes})
    assert caught.value.key == f"calibrated.{key}"


@pytest.mark.parametrize("nothing", ["null", "~", ""])
def test_an_empty_record_is_none(write, nothing):
    assert bgsd.load(write(f"{STUDY}calibrated: {nothing}")).calibrated is None


def test_params_take_a_calibrated_study_with_weights(write):
    keys = yaml.safe_load((Path(__file__).parents[2] / "params/small_trial.yaml").read_bytes())
    keys["study"]["calibrate"] = keys["study"]["calibrate"] | {
        "boundary": "constant",
        "power": 0.5,
        "weights": {"no effect": 1, "hoped for": 1},
    }
    study = bgsd.load(keys["study"]).calibrate().study
    params = Params(write(yaml.safe_dump(keys | {"study": study.to_dict()})))
    assert params.study.calibrated.targets == study.calibrated.targets
    assert params.design(3).thresholds() == study.design.thresholds()[:1] * 3
    assert "edited" not in str(params.study.evaluate())
    assert Params(params.values).values == params.values
    unrecorded = dataclasses.replace(study, calibrated=None).to_dict()
    assert params.digests == Params(keys | {"study": unrecorded}).digests


@pytest.mark.parametrize("key", ["boundary", "futility"])
def test_a_bare_spending_function_is_shown_how_to_be_written(key):
    with pytest.raises(bgsd.InputError, match="write {spending: pocock}"):
        bgsd.Targets(alpha=0.025, power=0.8, **{key: "pocock"})
