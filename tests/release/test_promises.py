"""Programs and files made for a release keep working. Additions pass; changes fail."""

import copy
import functools
import itertools
import json
import zipfile

import pytest

import bgsd

from . import results, surface
from .surface import DATA, LATEST, RELEASES

pytestmark = [
    pytest.mark.filterwarnings("ignore::bgsd.DesignWarning"),
    pytest.mark.usefixtures("quick_analyses"),
]

# Relative. Rounding differs between processors; a fit and the bound's search end at a tolerance.
ROUNDING = 1e-8
LOOSER = {"fit": 1e-3, "bound": 1e-4, "type1_max": 1e-4, "maximum": 1e-4, "pdf": 1e-6}
LOOSER["meta_analysis"] = 1e-4

# Defaults that the changelog announces, and results that it corrects, with how far they may move.
NEW_DEFAULTS = {
    "bgsd.Scenario": "dispersion",
    "bgsd.Targets": "hold_in",
    "bgsd.Survival": "model",
    "bgsd.Study": "off_plan",
}
LOOSER["first_look-vaccine"] = 0.01  # the prediction takes the split of exposure seen


@functools.cache
def recorded(release, name):
    return json.loads((DATA / release / f"{name}.json").read_text(encoding="utf-8"))


def changes(old, new, where="", tolerance=ROUNDING):
    """Where ``new`` departs from ``old``, other than by further keys. An empty list pins nothing."""
    if isinstance(old, dict) and isinstance(new, dict):
        for key, value in old.items():
            if key in new:
                yield from changes(value, new[key], f"{where}/{key}", LOOSER.get(key, tolerance))
            else:
                yield f"{where}/{key} is gone"
    elif isinstance(old, list) and isinstance(new, list) and len(old) in (0, len(new)):
        for index, value in enumerate(old):
            yield from changes(value, new[index], f"{where}/{index}", tolerance)
    elif new != (pytest.approx(old, rel=tolerance, abs=1e-11) if isinstance(old, float) else old):
        yield f"{where} was {old!r}, and is {new!r}"


def test_public_names_remain():
    assert set(recorded(LATEST, "names")["public"]) - set(surface.public()) == set()
    assert issubclass(bgsd.InputError, ValueError) and issubclass(bgsd.DesignWarning, UserWarning)


def test_every_call_that_worked_still_does():
    old, now = copy.deepcopy(recorded(LATEST, "signatures")), surface.signatures()
    for name in old.keys() & NEW_DEFAULTS.keys():
        old[name]["defaults"].pop(NEW_DEFAULTS[name], None)
    for name in old.keys() & now.keys():
        del now[name]["positional"][len(old[name]["positional"]) :]
        for argument, default in now[name]["defaults"].items():
            if old[name]["defaults"].get(argument) == "required":
                now[name]["defaults"][argument] = "required"  # it may have gained a default
            else:
                assert default != "required", f"{name} now requires {argument}"
    assert list(changes(old, now)) == []


def test_attributes_remain():
    now = {name: dir(value) for name, value in surface.instances().items()}
    old = recorded(LATEST, "attributes")
    assert [f"{name}.{each}" for name in old for each in old[name] if each not in now[name]] == []


@pytest.mark.parametrize("name", recorded(LATEST, "flags"))
def test_commands_keep_their_flags(name):
    old, now = recorded(LATEST, "flags")[name], surface.flags(name)
    assert {flag for flag in now if now[flag] == "required"} <= {
        f for f in old if old[f] == "required"
    }
    assert old.keys() - now.keys() == set()
    defaults = {flag: text for flag, text in old.items() if text.startswith("default")}
    assert list(changes(defaults, now)) == []


def with_the_same_rule(old, now):
    """A calibration may write other thresholds than the release did, if they stop for the same data."""
    before, after = (own["study"]["efficacy"][0] for own in (old, now))
    moved = [a != b for a, b in zip(before["probability"], after["probability"], strict=True)]
    if not any(itertools.compress(now["intervals"]["efficacy"], moved)):
        return old
    assert all(itertools.compress(now["intervals"]["efficacy"], moved))
    keys = now["study"] | {"calibrated": None}
    study, first = bgsd.load(keys), bgsd.load(keys | {"efficacy": old["study"]["efficacy"]})
    found = [bgsd.evaluate(own.design, study.scenarios).to_dict() for own in (first, study)]
    assert list(changes(*map(results.plain, found), tolerance=1e-12)) == []
    return old | {"study": old["study"] | {"efficacy": now["study"]["efficacy"]}}


@pytest.mark.usefixtures("other_streams")  # so that no seeded number can be pinned
@pytest.mark.parametrize(
    ("release", "name"),
    [(release, name) for release in RELEASES for name in recorded(release, "results")],
)
def test_results_are_those_of_the_release(release, name):
    old, kind = recorded(release, "results")[name], name.partition("-")[0]
    now = results.plain(results.CASES[DATA / release][name]())
    if kind == "spelt_out" and old["endpoint"].get("exposure") == 1:  # saved only if it was stated
        now["endpoint"].setdefault("exposure", 1.0)
    if "intervals" in now:
        old = with_the_same_rule(old, now)
    assert list(changes({kind: old}, {kind: now}, tolerance=LOOSER.get(name, ROUNDING))) == []


@pytest.mark.parametrize(
    "path",
    sorted([*DATA.glob("*/packs/*.zip"), *DATA.glob("*/committee.zip")]),
    ids=lambda path: path.stem,
)
def test_a_stored_pack_verifies(path, tmp_path):
    with zipfile.ZipFile(path) as pack:
        pack.extractall(tmp_path)
    said = surface.command("verify", tmp_path)
    assert "recomputed tables agree" in said
    # A table may not slip out of the comparison, unless it rests on the streams themselves.
    passed_over = [line for line in said.splitlines() if line.startswith("Hash only: tables/")]
    assert all("draw differently" in line or "notebook's own" in line for line in passed_over)
