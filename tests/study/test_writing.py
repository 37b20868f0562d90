"""No output replaces an input, and a set of files changes all or not at all."""

import json
import os
import stat
import tempfile
from pathlib import Path

import pytest
from helpers import keys_of
from matplotlib.figure import Figure
from typer.testing import CliRunner

import bgsd
from bgsd import plots
from bgsd._cli.app import app
from bgsd._study.writing import move_in, write_text

posix = pytest.mark.skipif(os.name == "nt", reason="needs links and mode bits")


def contents(folder):
    return {str(p.relative_to(folder)): p.read_bytes() for p in folder.rglob("*") if p.is_file()}


@pytest.fixture
def study(tmp_path, monkeypatch):
    """A study, and one of everything that must be kept."""
    monkeypatch.chdir(tmp_path)
    Path("draws.csv").write_text("\n".join(str(0.2 + k / 500) for k in range(120)))
    prior = {"samples": "draws.csv", "fit": {"max_components": 1}}
    aims = {"alpha": 0.025, "boundary": "constant"}
    Path("study.json").write_text(
        json.dumps(
            keys_of(
                "binary",
                prior=prior,
                looks=[40, 80],
                efficacy={"probability": 0.99},
                calibrate=aims,
            )
        )
    )
    Path("data.png").write_text("arm,n,events\ncontrol,20,6\ntreatment,20,4\n")
    Path("pack").mkdir()
    Path("pack/report.pdf").write_text("the report")
    Path("pack/manifest.json").write_text('{"format": "bgsd pack", "sha256": {"report.pdf": ""}}')
    Path("signed.svg").write_text("signed")
    Path("signed.svg").chmod(0o444)
    if os.name != "nt":
        Path("soft.pdf").symlink_to("draws.csv")
        Path("hard.pdf").hardlink_to("draws.csv")
    return bgsd.load("study.json")


def run(*arguments):
    return CliRunner().invoke(app, list(arguments), catch_exceptions=False)


@pytest.mark.parametrize(
    ("name", "reason"),
    [
        ("draws.csv", "is an input"),
        ("pack/../draws.csv", "is an input"),
        pytest.param("soft.pdf", "is an input", marks=posix),
        pytest.param("hard.pdf", "is an input", marks=posix),
        ("pack/report.pdf", "belongs to the pack"),
        ("pack/manifest.json", "belongs to the pack"),
        ("signed.svg", "is read-only"),
        (".", "is a folder"),
        ("draws.csv/inner", "is not a folder"),
    ],
)
def test_no_writer_replaces_what_must_be_kept(study, tmp_path, name, reason):
    cache, before = bgsd.Cache.simulate(study.design, study.scenarios, trials=9), contents(tmp_path)
    writers = [study.save, cache.save, lambda out: run("calibrate", "study.json", "--out", out)]
    if Path(name).suffix in (".pdf", ".svg"):
        writers.append(lambda out: plots.save(Figure(), out[:-4]))
    for write in writers:
        with pytest.raises(bgsd.InputError, match=reason):
            write(name)
    assert contents(tmp_path) == before


def test_a_plot_replaces_neither_the_data_nor_a_packs_report(study, tmp_path):
    Path("data.csv").write_bytes(Path("data.png").read_bytes())
    Path("data.png").unlink()
    Path("data.png").hardlink_to("data.csv")
    before = contents(tmp_path)
    for stem, reason in (("data", "is an input"), ("pack/report", "inside the pack")):
        with pytest.raises(bgsd.InputError, match=reason):
            run("analyse", "study.json", "data.csv", "--look", "1", "--plot", stem)
    assert contents(tmp_path) == before


def test_python_may_save_a_study_or_cache_over_its_own_file_alone(study):
    bgsd.Cache.simulate(study.design, study.scenarios, trials=9).save("trials.npz")
    cache = bgsd.Cache.load("trials.npz", study.design)
    for write, name in ((study.save, "trials.npz"), (cache.save, "study.json")):
        with pytest.raises(bgsd.InputError, match="choose another name"):
            write(name)
    with pytest.raises(bgsd.InputError, match="is the study itself"):
        run("calibrate", "study.json", "--out", "study.json")
    cache.save("trials.npz")
    study.save("study.json")
    assert "fitted_from" in Path("study.json").read_text()


@pytest.mark.parametrize("error", [PermissionError(13, "In use"), KeyboardInterrupt()])
def test_files_are_all_old_or_all_new_whichever_step_fails(tmp_path, monkeypatch, error):
    out, new, replace = tmp_path / "out", tmp_path / "new", os.replace
    new.write_text("new")
    for name in ("a", "gone", "sub/z"):
        write_text(out / name, f"old {name}")
    before, left = contents(out), 0

    def failing(source, target):
        nonlocal left
        if (left := left - 1) == -1:
            raise error
        replace(source, target)

    monkeypatch.setattr(os, "replace", failing)
    changes = {"a": new, "added": new, "gone": None, "never there": None, "sub/z": new}
    for left in range(6):  # noqa: B007
        with pytest.raises((bgsd.InputError, KeyboardInterrupt)):
            move_in(out, changes)
        assert contents(out) == before
    move_in(out, changes)
    assert contents(out) == {str(Path(name)): b"new" for name in ("a", "added", "sub/z")}


@posix
def test_outputs_have_ordinary_permissions_or_their_forerunners(tmp_path):
    for name in ("ordinary", "shared"):
        (tmp_path / name).touch()
    (tmp_path / "shared").chmod(0o660)
    (tmp_path / "link").symlink_to("shared")
    with tempfile.NamedTemporaryFile(dir=tmp_path) as private:
        move_in(tmp_path, {"moved": Path(private.name), "link": Path(private.name)})
    mode = {path.name: stat.S_IMODE(path.stat().st_mode) for path in tmp_path.iterdir()}
    assert (mode["moved"], mode["shared"]) == (mode["ordinary"], 0o660)
    assert (tmp_path / "link").is_symlink()


def test_a_full_disk_gets_a_message_for_a_figure_too(tmp_path, monkeypatch):
    def full(*_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(Path, "write_bytes", full)
    with pytest.raises(bgsd.InputError, match="cannot be written: No space left"):
        plots.save(Figure(), tmp_path / "path")


def test_a_file_on_another_drive_is_named_by_its_whole_path(study, tmp_path, monkeypatch):
    def no_way(*_):
        raise ValueError("path is on mount 'D:', start on mount 'C:'")

    monkeypatch.setattr("os.path.relpath", no_way)
    bgsd.load("study.json").save("saved.json")
    assert (tmp_path / "draws.csv").resolve().as_posix() in Path("saved.json").read_text("utf-8")
