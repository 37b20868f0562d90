"""Programs and files made for the first release keep working. Additions pass; changes fail."""

import json
import shutil
import zipfile

import pytest

import bgsd

from . import results, surface
from .surface import DATA

pytestmark = pytest.mark.filterwarnings("ignore::bgsd.DesignWarning")

# Relative. Rounding differs between processors; a fit and the bound's search end at a tolerance.
ROUNDING = 1e-8
LOOSER = {"fit": 1e-3, "bound": 1e-4, "type1_max": 1e-4, "maximum": 1e-4, "pdf": 1e-6}


def recorded(name):
    return json.loads((DATA / f"{name}.json").read_text(encoding="utf-8"))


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
    assert set(recorded("names")["public"]) - set(surface.public()) == set()
    assert issubclass(bgsd.InputError, ValueError) and issubclass(bgsd.DesignWarning, UserWarning)


def test_every_call_that_worked_still_does():
    old, now = recorded("signatures"), surface.signatures()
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
    old = recorded("attributes")
    assert [f"{name}.{each}" for name in old for each in old[name] if each not in now[name]] == []


@pytest.mark.parametrize(("name", "old"), recorded("flags").items(), ids=list(recorded("flags")))
def test_commands_keep_their_flags(name, old):
    now = surface.flags(name)
    assert {flag for flag in now if now[flag] == "required"} <= {
        f for f in old if old[f] == "required"
    }
    assert old.keys() - now.keys() == set()
    defaults = {flag: text for flag, text in old.items() if text.startswith("default")}
    assert list(changes(defaults, now)) == []


RESULTS = recorded("results")


@pytest.mark.parametrize("case", RESULTS)
def test_results_are_those_of_the_release(case):
    now, kind = results.plain(results.CASES[case]()), case.partition("-")[0]
    assert list(changes({kind: RESULTS[case]}, {kind: now})) == []


@pytest.mark.parametrize("name", ["count_by_events", "effect_prior"])
def test_a_stored_pack_verifies(name, tmp_path):
    with zipfile.ZipFile(DATA / f"packs/{name}.zip") as pack:
        pack.extractall(tmp_path)
    tables = len(list(tmp_path.glob("tables/*.csv")))
    assert f"All {tables} recomputed tables agree" in surface.command("verify", tmp_path)


def test_a_released_notebook_runs_and_scores(tmp_path, monkeypatch):
    for folder in ("notebooks", "params"):
        shutil.copytree(DATA / folder, tmp_path / folder)
    monkeypatch.chdir(tmp_path)
    assert "28 of 28" in surface.command("reproduce", "prior_fitting")
