"""`reproduce` leaves its folder all old or all new."""

import os
import stat
from pathlib import Path

import pytest
from helpers import ROOT

import bgsd
from bgsd._paper import reproduce
from bgsd._study.figures import Figures


def test_a_locked_or_read_only_file_leaves_every_file_as_it_was(tmp_path, monkeypatch):
    out, text, replace = tmp_path / "figures", "old", os.replace

    def run_notebook(name, *_, outputs, **__):
        outputs.of(name).mkdir(parents=True, exist_ok=True)
        for part in "abc":
            (path := outputs.of(name) / f"{name}_{part}.csv").write_text(text)
            path.chmod(0o600)

    def run():
        reproduce.run_and_score(
            ["mc_budget"], ROOT / "params/small_trial.yaml", out, None, Figures()
        )

    def unless_locked(source, target):
        if locked in (Path(source), Path(target)):
            raise PermissionError(13, "In use")
        replace(source, target)

    def texts():
        return {path.name: path.read_text() for path in out.iterdir()}

    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(reproduce, "_run", run_notebook)
    run()
    before, text, locked = texts(), "new", out / "mc_budget_b.csv"
    (ordinary := tmp_path / "ordinary").touch()
    assert stat.S_IMODE(locked.stat().st_mode) == stat.S_IMODE(ordinary.stat().st_mode)
    with monkeypatch.context() as patch, pytest.raises(bgsd.InputError, match="_b.csv.*In use"):
        patch.setattr(os, "replace", unless_locked)
        run()
    locked.chmod(0o444)
    with pytest.raises(bgsd.InputError, match="_b.csv.*read-only"):
        run()
    assert texts() == before
    locked.chmod(0o644)
    run()
    assert [texts()[f"mc_budget_{part}.csv"] for part in "abc"] == ["new"] * 3
