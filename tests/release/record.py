"""Writes what data/ holds of the release's own making; README.md says how to run it."""

import json
import shutil
import subprocess
import tempfile
from pathlib import Path

import bgsd

from . import results, surface
from .surface import DATA

RELEASE = "becafff"
PACKS = ("to_fit/effect_prior", "studies/count_by_events")
UNDOCUMENTED = {
    "budget",
    "comparison",
    "control_range",
    "design",
    "margins",
    "scenario",
    "seed",
    "study",
    "trials",
}


def write(name, entries):
    lines = [f"{json.dumps(key)}: {json.dumps(value)}" for key, value in entries.items()]
    (DATA / name).write_text("{\n" + ",\n".join(lines) + "\n}\n", encoding="utf-8")


def store_files():
    for source in (*DATA.glob("to_fit/*.yaml"), DATA / "studies/borrowing.yaml"):
        bgsd.load(source).save(DATA / f"studies/saved_{source.name}")
    for name in results.CACHED:
        results.new_cache(name).save(DATA / f"caches/{name}.npz")


def store_packs():
    for name in PACKS:
        with tempfile.TemporaryDirectory() as folder:
            surface.command("report", DATA / f"{name}.yaml", "--out", folder, "--trials", 500)
            shutil.make_archive(DATA / "packs" / Path(name).name, "zip", folder)


def store_surface():
    write("names.json", {"public": list(surface.public())})
    write("signatures.json", surface.signatures())
    write("flags.json", {name: surface.flags(name) for name in ("", *surface.COMMANDS)})
    members = {
        name: [member for member in dir(value) if member[0] != "_"]
        for name, value in surface.instances().items()
    }
    members["Pack.results"] = [name for name in members["Pack.results"] if name not in UNDOCUMENTED]
    write("attributes.json", members)


def store_results():
    write("results.json", {name: results.plain(case()) for name, case in results.CASES.items()})


if __name__ == "__main__":
    ask = ["git", "-C", Path(bgsd.__file__).parent, "rev-parse", "HEAD"]
    if not subprocess.check_output(ask, text=True).startswith(RELEASE):
        raise SystemExit(f"Put a checkout of commit {RELEASE} on PYTHONPATH.")
    store_files()
    store_packs()
    store_surface()
    store_results()
