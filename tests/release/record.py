"""Writes what data/ holds of a release's own making; README.md says how to run it."""

import json
import shutil
import subprocess
import tempfile
from pathlib import Path

import bgsd

from . import results, surface
from .surface import DATA, FIRST, RELEASES, SECOND

PACKS = {
    FIRST: ("to_fit/effect_prior", "studies/count_by_events"),
    SECOND: (
        "to_fit/meta_analysis",
        "studies/calibrated_goldilocks",
        "studies/calibrated_one_arm",
        "studies/joint_normal",
    ),
}
# Of a pack's results, those that the manual lists.
SHOWN = {
    "verdict",
    "evaluation",
    "boundaries",
    "type1_error",
    "power_curve",
    "prior_conflict",
    "assurance",
}
SHOWN |= {"fits", "prior_diagnostics"}


def write(path, entries):
    lines = [f"{json.dumps(key)}: {json.dumps(value)}" for key, value in entries.items()]
    path.write_text("{\n" + ",\n".join(lines) + "\n}\n", encoding="utf-8")


def store_files(folder):
    for source in (*folder.glob("to_fit/*.yaml"), *folder.glob("studies/borrowing.yaml")):
        bgsd.load(source).save(folder / f"studies/saved_{source.name}")
    for name in results.CALIBRATED if folder == SECOND else ():
        results.study(name).calibrate().study.save(folder / f"studies/calibrated_{name}.yaml")
    for name in results.CACHED if folder == FIRST else results.NEW_CACHED:
        results.new_cache(name).save(folder / f"caches/{name}.npz")


def without_figures(scratch):
    """The release's notebook, made to draw nothing, since figures are most of a pack's size."""
    text = (Path(bgsd.__file__).parents[1] / "notebooks/submission.py").read_text("utf-8")
    blank = "pack.figure = lambda *_: None\nresults, design"
    (scratch / "tables.py").write_text(text.replace("results, design", blank), "utf-8")
    return ["--notebook", scratch / "tables"]


def store_packs(folder):
    for name in PACKS[folder]:
        with tempfile.TemporaryDirectory() as scratch:
            out = Path(scratch, "pack")
            options = [] if folder == FIRST else without_figures(Path(scratch))
            surface.command(
                "report", folder / f"{name}.yaml", "--out", out, "--trials", 500, *options
            )
            shutil.make_archive(folder / "packs" / Path(name).name, "zip", out)


def store_surface(folder):
    write(folder / "names.json", {"public": list(surface.public())})
    write(folder / "signatures.json", surface.signatures())
    write(folder / "flags.json", {name: surface.flags(name) for name in ("", *surface.COMMANDS)})
    members = {
        name: [member for member in dir(value) if member[0] != "_"]
        for name, value in surface.instances().items()
    }
    members["Pack.results"] = [name for name in members["Pack.results"] if name in SHOWN]
    write(folder / "attributes.json", members)


def store_results(folder):
    cases = results.CASES[folder]
    write(folder / "results.json", {name: results.plain(case()) for name, case in cases.items()})


if __name__ == "__main__":
    ask = ["git", "-C", Path(bgsd.__file__).parent, "rev-parse", "HEAD"]
    if (commit := subprocess.check_output(ask, text=True)[:7]) not in RELEASES:
        raise SystemExit(f"Put a checkout of {' or '.join(RELEASES)} on PYTHONPATH.")
    for store in (store_files, store_packs, store_results):
        store(DATA / commit)
