"""A pack outlives a change of NumPy, of bgsd or of the random streams, and a wrong number does not."""

import csv
import json
import shutil
import zipfile

import numpy as np
import pytest
import yaml
from helpers import ROOT, command

import bgsd
from bgsd._models.survival.sampling import SurvivalSampling
from bgsd._pack import manifest
from bgsd._pack.results import Results
from bgsd._pack.verify import verify
from bgsd.notebook import Pack

pytestmark = pytest.mark.filterwarnings("ignore::bgsd.DesignWarning")

TRIALS = 500  # as in the released packs
STUDIES = yaml.safe_load("""
enrolled:
  endpoint: {type: binary, effect: risk_difference, better: lower}
  looks: {enrolled: [40, 80]}
  efficacy: [{margin: 0, probability: [0.997, 0.976]}]
  scenarios: [{name: H0, control: 0.33, treatment: 0.33}, {name: H1, control: 0.33, treatment: 0.05}]
  timeline: {unit: months, recruitment_rate: 4, follow_up: 3}
cox:
  endpoint: {type: survival, better: lower, model: cox}
  looks: {events: [20, 40]}
  efficacy: [{probability: [0.999, 0.975]}]
  scenarios: [{name: H0, effect: 1, control_median: 6}, {name: H1, effect: 0.4, control_median: 6}]
  timeline: {recruitment_rate: 10, patients: 60}
assured:
  endpoint: {type: normal, better: lower, sd: 10}
  looks: [100]
  efficacy: [{probability: 0.975}]
  scenarios: [{name: H0, control: 0, effect: 0}, {name: H1, control: 0, effect: -6}]
  design_prior: {control: 0, effect: {family: normal, mean: -4, sd: 3}}
""")
COMMON = ["examples", "operating_characteristics", "by_look", "simulation_check"]
TABLES = {
    "enrolled": COMMON,
    "cox": [*COMMON, "summary", "boundaries", "type1_error", "wrong_model"],
    "assured": ["assurance", "estimation"],
}


@pytest.fixture(scope="module")
def packs(tmp_path_factory):
    """Their tables and manifests alone, to save time."""
    home = tmp_path_factory.mktemp("packs")
    for name, keys in STUDIES.items():
        bgsd.load(keys).save(home / name / manifest.STUDY)
        pack = Pack(home / name / manifest.STUDY, home / name, trials=TRIALS)
        for table in TABLES[name]:
            pack.table(table)
        blocks = json.loads((home / name / manifest.CONTENTS).read_text("utf-8"))
        manifest.write(home / name, name, 1, {f"{b['stem']}.csv": b["recipe"] for b in blocks})
    return home


@pytest.fixture
def pack_of(packs, tmp_path):
    """A pack, as another version of NumPy made it. If a table is named, only it is recomputed."""

    def copy(name, table=None, numpy="1.0"):
        if name in STUDIES:
            shutil.copytree(packs / name, tmp_path, dirs_exist_ok=True)
        else:
            zipfile.ZipFile(ROOT / f"tests/release/data/dc2b1bb/packs/{name}.zip").extractall(
                tmp_path
            )
        keys = manifest.read(tmp_path)
        keys["versions"]["numpy"] = numpy
        keys["tables"] = {k: v for k, v in keys["tables"].items() if table in (None, v["table"])}
        (tmp_path / "manifest.json").write_text(json.dumps(keys))
        return tmp_path

    return copy


def edit(pack, change):
    """Change the rows of the only table that is recomputed, and update its hash."""
    keys = manifest.read(pack)
    (name,) = keys["tables"]
    rows = list(csv.DictReader((pack / name).read_text("utf-8-sig").splitlines()))
    change(rows)
    with (pack / name).open("w", encoding="utf-8", newline="") as file:
        writer = csv.DictWriter(file, list(rows[0]))
        writer.writeheader()
        writer.writerows(rows)
    keys["sha256"][name] = manifest.digest(pack / name)
    (pack / "manifest.json").write_text(json.dumps(keys))


def move(pack, line, column, by):
    edit(pack, lambda rows: rows[line - 2].update({column: float(rows[line - 2][column]) + by}))


def errors(count, chance):
    return count * (chance * (1 - chance) / TRIALS) ** 0.5


@pytest.mark.usefixtures("other_streams")
@pytest.mark.parametrize("name", [*STUDIES, "unknown_sd"])
def test_a_pack_outlives_its_streams(name, pack_of):
    faults, notes = verify(pack_of(name))
    assert faults == [] and "within Monte Carlo error" in notes[-1]
    assert not any("not recomputed" in note for note in notes)
    if name != "assured":
        assert any(note.startswith("Hash only") and "examples.csv" in note for note in notes)


@pytest.mark.parametrize("table", ["boundaries", "quadrature"])
def test_a_look_by_time_may_expect_other_events(table, pack_of, monkeypatch):
    events = SurvivalSampling._events
    monkeypatch.setattr(SurvivalSampling, "_events", lambda *given: events(*given) + 1)
    faults, notes = verify(pack_of("exponential", table))
    assert faults == [] and any(note.startswith("Hash only") for note in notes)


@pytest.mark.usefixtures("other_streams")
def test_under_the_same_versions_other_streams_fail(pack_of):
    faults, notes = verify(pack_of("enrolled", "by_look", np.__version__))
    assert faults[0].startswith("Changed number") and "do not explain" in notes[-1]


@pytest.mark.usefixtures("other_streams")
@pytest.mark.parametrize(
    ("name", "table", "line", "column", "by"),
    [
        ("enrolled", "by_look", 2, "futility", 0.02),  # which never happens
        ("unknown_sd", "summary", 6, "value", -errors(9, 0.8)),
        ("unknown_sd", "summary", 3, "value", 1),  # the last look, which is not simulated
        ("unknown_sd", "by_look", 2, "patients", 1),
        ("unknown_sd", "simulation_check", 2, "mc_se", 0.015),
        ("unknown_sd", "type1_error", 1, "efficacy_nonbinding", errors(10, 0.025)),  # the largest
        ("cox", "operating_characteristics", 3, "efficacy", -errors(8, 0.8)),
        ("cox", "boundaries", 2, "effect_to", 1e-4),
        ("assured", "assurance", 3, "probability", 0.01),
        ("assured", "estimation", 2, "bias", 1),
        ("unknown_sd", "operating_characteristics", 2, "expected_n", -15),
        ("binary", "simulation_check", 2, "exact", 1e-6),
        ("binary", "type1_error", 1, "efficacy_nonbinding", -1e-3),  # the bound
        ("binary", "whole_boundary", 3, "treatment_events_from", 1),
        ("binary", "by_look", 3, "look", 1),
        ("exponential", "boundaries", 2, "total_events", 20),
    ],
)
def test_a_wrong_number_is_shown(name, table, line, column, by, pack_of):
    move(pack := pack_of(name, table), line, column, by)
    done = command("verify", pack)
    (fault,) = [each for each in done.stdout.splitlines() if each.startswith("Changed number")]
    assert done.returncode == 1 and f", {column}: " in fault and "CHANGELOG.md" in done.stdout


@pytest.mark.usefixtures("other_streams")
def test_an_event_that_no_other_run_meets_is_no_fault(pack_of):
    move(pack := pack_of("enrolled", "by_look"), 2, "futility", 2 / TRIALS)
    assert verify(pack).faults == []


def test_other_seeds_are_tried_only_where_a_simulated_cell_differs(pack_of, monkeypatch):
    seeds = []

    def noted(study, trials, seed, *more):
        seeds.append(seed)
        return Results(study, trials, seed, *more)

    monkeypatch.setattr("bgsd._pack.verify.Results", noted)
    assert verify(pack_of("enrolled")).faults == [] and seeds == [1]


@pytest.mark.parametrize(
    ("table", "cells", "is_sound"),
    [
        ("rules", {"Stop for": "success", "When": "Pr(benefit: effect > 0) exceeds 0.9772"}, True),
        ("rules", {"Stop for": "success", "When": "Pr(benefit: effect > 0) exceeds 0.9773"}, False),
        ("whole_boundary", {"decision": "efficacy"}, False),
        ("boundaries", {"open_below": "True"}, False),
        ("simulation_check", {"interval": "21.539% to 24.653%"}, False),
        ("operating_characteristics", {"efficacy": ""}, False),
    ],
)
def test_wording_may_change_but_not_what_it_says(table, cells, is_sound, pack_of):
    edit(pack := pack_of("binary", table), lambda rows: rows[0].update(cells))
    faults, notes = verify(pack)
    assert (not faults) == is_sound
    assert faults or any("wording that has changed" in note for note in notes)


@pytest.mark.parametrize("by", [0, 1e-5])
def test_other_rows_and_columns_hide_no_number(by, pack_of):
    def reshape(rows):
        rows.reverse()
        rows.append(rows[0] | {"design": "One that is no longer shown"})
        for row in rows:
            row["former"] = row.pop("expected_events")

    edit(pack := pack_of("binary", "operating_characteristics"), reshape)
    move(pack, 4, "efficacy", by)
    faults, notes = verify(pack)
    assert len(faults) == bool(by)
    for said in ("lines that are not recomputed: 8", "columns that are not recomputed: former"):
        assert any(note.startswith("Hash only") and note.endswith(said) for note in notes)


@pytest.mark.parametrize(
    ("name", "table"),
    [("binary", "type1_error"), ("cox", "type1_error"), ("binary", "prior_conflict")],
)
def test_a_table_is_recomputed_at_its_own_control_values(name, table, pack_of, monkeypatch):
    monkeypatch.setattr(Results, "control_range", (0.31, 0.31))
    monkeypatch.setattr(Results, "drift_range", (0.29, 0.32))
    faults, notes = verify(pack_of(name, table))
    assert faults == [] and not any(note.startswith("Hash only") for note in notes)


def test_an_option_or_a_table_that_is_gone_is_no_fault(pack_of):
    keys = manifest.read(pack := pack_of("binary"))
    first, second, *_ = keys["tables"].values()
    first["table"], second["options"] = "former", {"former": True}
    (pack / "manifest.json").write_text(json.dumps(keys))
    faults, notes = verify(pack)
    assert faults == [] and "summary.csv cannot be made" in " ".join(notes)
    assert "All 13 recomputed tables agree" in notes[-1]  # not the summary or the single trials
