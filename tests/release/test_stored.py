"""What dc2b1bb stored opens whole: format 1 with its earlier defaults, and any other file with today's."""

import json
import zipfile

import pytest
import yaml

import bgsd

from . import stored
from .stored import ENDPOINTS, THIRD
from .test_promises import changes

pytestmark = pytest.mark.filterwarnings("ignore::bgsd.DesignWarning")

NUMBERS = json.loads((THIRD / "numbers.json").read_text("utf-8"))
EARLIER = {"normal": "known_sd", "count": "poisson", "exponential": "exponential", "cox": "cox"}
TODAY = {"normal": "estimated_sd", "count": "overdispersed", "cox": "cox"}
each_endpoint = pytest.mark.parametrize("name", ENDPOINTS)


def keys_in(path):
    return yaml.safe_load(path.read_text("utf-8"))


def assert_is_migrated(study, name):
    keys = study.to_dict()
    assert (keys["version"], keys["endpoint"].get("model")) == (2, EARLIER.get(name))
    assert keys["calibrate"]["hold_in"] == []
    assert name == "estimate" or len(set(keys["calibrate"]["control_range"])) == 1
    assert bgsd.load(keys) == study


def assert_gives(study, name, kind):
    old, now = NUMBERS[name][kind], stored.numbers(study, name)
    assert now["probability"] == pytest.approx(old["probability"], abs=1e-9)
    assert now["decision"] == old["decision"]
    for before, after in zip(old["scenarios"], now["scenarios"], strict=True):
        assert after["efficacy"] == pytest.approx(
            before["efficacy"], abs=6 * (before["mc_se"] or 1e-9)
        )


@each_endpoint
def test_a_calibrated_study_keeps_its_model_its_range_and_its_numbers(name):
    study = bgsd.load(THIRD / f"calibrated/{name}.yaml")
    assert_is_migrated(study, name)
    assert_gives(study, name, "calibrated")
    for own in (study, bgsd.load(study.to_dict())):
        assert not any("edited" in note for note in own.evaluate(trials=100).notes)


@each_endpoint
@pytest.mark.parametrize("kind", ["typed", "saved"])
def test_a_study_marked_as_format_1_does_too(kind, name):
    study = bgsd.load(keys_in(THIRD / f"{kind}/{name}.yaml") | {"version": 1})
    assert_is_migrated(study, name)
    assert_gives(study, name, "typed")


@each_endpoint
@pytest.mark.parametrize("kind", ["typed", "saved"])
def test_any_other_opens_with_todays_defaults_or_names_the_key_to_add(kind, name, tmp_path):
    study = bgsd.load(THIRD / f"{kind}/{name}.yaml")
    assert repr(study) and study.targets.hold_in is None
    study.save(tmp_path / "again.yaml")
    for own in (study, bgsd.load(tmp_path / "again.yaml")):
        if (kind, name) == ("typed", "exponential"):  # Cox's model cannot predict at looks by time
            for call in (
                own.evaluate,
                own.calibrate,
                lambda own=own: own.analyse(THIRD / "data/exponential.csv", 1),
            ):
                with pytest.raises(bgsd.InputError, match="endpoint.model.*model: exponential"):
                    call()
        else:  # a saved study has a prior for each arm, which states the exponential model
            assert getattr(own.design.endpoint, "model", None) == (EARLIER | TODAY).get(name)
            assert own.evaluate(trials=100).verdict.targets_met in (True, False, None)


@each_endpoint
def test_a_cache_gives_the_numbers_that_it_gave(name):
    study = bgsd.load(keys_in(THIRD / f"typed/{name}.yaml") | {"version": 1})
    assert list(changes(NUMBERS[name]["cache"], stored.cached(study, name))) == []
    if name != "exponential":  # and its trials serve today's default too
        assert stored.cached(bgsd.load(THIRD / f"typed/{name}.yaml"), name)


@pytest.mark.parametrize("path", [*(f"packs/{name}" for name in ENDPOINTS), "committee"])
def test_the_study_in_a_pack_or_a_committees_report_is_migrated(path, tmp_path):
    with zipfile.ZipFile(THIRD / f"{path}.zip") as pack:
        pack.extractall(tmp_path)
    name = path.removeprefix("packs/").replace("committee", "normal")
    for file in ("study.yaml", f"inputs/{name}.yaml"):
        assert_is_migrated(bgsd.load(tmp_path / file), name)


def test_params_are_read_as_they_were():
    assert list(changes(NUMBERS["params"], stored.params())) == []


def test_a_later_format_is_refused():
    with pytest.raises(bgsd.InputError, match="version = 3.*upgrade"):
        bgsd.load(keys_in(THIRD / "typed/binary.yaml") | {"version": 3})
