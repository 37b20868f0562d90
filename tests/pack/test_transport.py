"""A pack survives ordinary transport, and a folder that is in use."""

import os
import unicodedata
import zipfile
from pathlib import Path

import pytest
from helpers import ROOT

import bgsd
from bgsd._pack import build, manifest
from bgsd._pack.verify import verify


def with_line_ends(folder, end):
    for path in folder.rglob("*"):
        if path.is_file() and 0 not in (content := path.read_bytes()) and path.suffix != ".pdf":
            path.write_bytes(content.replace(b"\r\n", b"\n").replace(b"\n", end))


def test_a_released_pack_verifies_after_transport_and_a_changed_number_does_not(tmp_path):
    zipfile.ZipFile(ROOT / "tests/release/data/becafff/packs/count_by_events.zip").extractall(
        tmp_path
    )
    with_line_ends(tmp_path, b"\r\n")
    litter = ["~$report.docx", "tables/._a.csv", "__MACOSX/._report.pdf", ".git/HEAD"]
    for name in litter:
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_text("litter")
    faults, notes = verify(tmp_path)
    assert faults == []
    for said in ("changed line ends", "~$report.docx", "tables/._a.csv", "__MACOSX", ".git"):
        assert any(note.startswith("Passed over") and said in note for note in notes)
    (table,) = tmp_path.glob("tables/*operating_characteristics.csv")
    table.write_bytes(table.read_bytes().replace(b",0.", b",1.", 1))
    assert {fault.split(":")[0] for fault in verify(tmp_path).faults} == {
        "Changed file",
        "Changed number",
    }


@pytest.fixture
def pack(tmp_path):
    """A small one, with an accent in a name and a file of mixed line ends."""
    (folder := tmp_path / "pack" / "inputs").mkdir(parents=True)
    (folder / "données.csv").write_bytes(b"".join(b"0.%d\n" % k for k in range(200, 320)) + b"\r\n")
    (folder.parent / "report.pdf").write_bytes(b"%PDF\n")
    manifest.write(folder.parent, "A trial", 1, {})
    return folder.parent


def prior_from(path):
    prior = {"samples": str(path), "fit": {"max_components": 1}}
    keys = {"endpoint": {"type": "binary", "better": "lower"}, "prior": prior, "looks": [10]}
    return bgsd.load(keys | {"efficacy": {"probability": 0.9}}).design.prior


@pytest.mark.parametrize("end", [b"\n", b"\r\n"])
def test_accents_and_mixed_line_ends(pack, end):
    draws = pack / "inputs/données.csv"
    draws.rename(draws.with_name(unicodedata.normalize("NFD", draws.name)))
    with_line_ends(pack, end)
    assert verify(pack).faults == []
    assert len(prior_from(draws).control.fit.draws) == 120
    (pack / "report.pdf").write_bytes(b"%PDF\r\n")  # which damages a PDF
    assert verify(pack).faults == ["Changed file: report.pdf does not match its hash"]


@pytest.fixture
def report(pack, monkeypatch):
    def fill(staging, *_):
        (staging / "report.pdf").write_text("new")
        return []

    monkeypatch.setattr(build, "_fill", fill)
    return lambda: build.build(ROOT / "examples/count.yaml", pack, None, 100, 1)


def test_a_finished_pack_is_kept_when_the_old_one_is_open(pack, report, monkeypatch):
    rename = os.rename

    def unless_open(source, target):
        if Path(source) == pack:
            raise PermissionError(13, "Access is denied")
        rename(source, target)

    monkeypatch.setattr(os, "rename", unless_open)
    for kept in ("pack-new", "pack-new-2"):
        with pytest.raises(bgsd.InputError, match=f"finished pack is in .*{kept}$"):
            report()
        assert (pack.parent / kept / "report.pdf").read_text() == "new"
    assert verify(pack).faults == [] and len(list(pack.parent.iterdir())) == 3


@pytest.mark.parametrize(
    ("change", "reason"),
    [
        (lambda pack: (pack / "report.pdf").chmod(0o444), "report.pdf is read-only"),
        (lambda pack: prior_from(pack / "inputs/données.csv"), "données.csv is an input"),
        (lambda pack: (pack / ".gitignore").touch(), "no part of a pack"),
    ],
)
def test_a_pack_is_not_replaced_at_a_loss(pack, report, change, reason):
    change(pack)
    with pytest.raises(bgsd.InputError, match=reason):
        report()
    assert verify(pack).faults == [] and list(pack.parent.iterdir()) == [pack]
