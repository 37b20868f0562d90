"""The declared dependencies, and the wheel outside the checkout."""

import os
import re
import shutil
import subprocess
import sys
import tomllib

import yaml
from helpers import ROOT, command_in_a_process

import bgsd


def test_environment_and_pins_are_in_step_with_pyproject():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
    needed = set(project["dependencies"]).union(*project["optional-dependencies"].values())
    listed = yaml.safe_load((ROOT / "environment.yml").read_text("utf-8"))["dependencies"]
    assert {*listed[:-1], *listed[-1]["pip"][1:]} == needed | {
        "pip",
        f"python{project['requires-python']}",
    }
    pinned = set(re.findall(r"^(.+)==", (ROOT / "constraints.txt").read_text("utf-8"), re.M))
    assert {name.partition(">")[0] for name in needed} <= pinned
    assert project["version"] == bgsd.__version__


def test_importing_bgsd_loads_no_presentation_library():
    heavy = {
        "matplotlib",
        "pandas",
        "papermill",
        "typer",
        "IPython",
        "pydantic",
        "ipywidgets",
        "dask",
    }
    script = f"import sys, bgsd; bgsd.load; sys.exit(bool({heavy} & set(sys.modules)))"
    assert subprocess.run([sys.executable, "-c", script]).returncode == 0


def test_installed_from_a_git_url_it_works_outside_the_checkout(tmp_path):
    source, site, work = tmp_path / "source", tmp_path / "site", tmp_path / "work"
    shutil.copytree(ROOT, source, ignore=shutil.ignore_patterns(".*", "figures", "__pycache__"))
    git = ["git", "-C", source, "-c", "user.name=test", "-c", "user.email=test@example.com"]
    for step in (["init", "-q"], ["add", "."], ["commit", "-qm", "Test"]):
        subprocess.run([*git, *step], check=True)
    install = [sys.executable, "-m", "pip", "install", "-q", "--no-deps", "--no-build-isolation"]
    # Builds a wheel.
    subprocess.run([*install, "--target", site, f"git+{source.as_uri()}"], check=True)
    # Spare it the compiling. numba checks each compiled kernel against its source.
    for compiled in ROOT.glob("bgsd/**/__pycache__/*.nb[ci]"):
        (copy := site / compiled.relative_to(ROOT)).parent.mkdir(parents=True, exist_ok=True)
        shutil.copy(compiled, copy)
    work.mkdir()
    done = command_in_a_process("reproduce", "prior_fitting", cwd=work, PYTHONPATH=str(site))
    assert "25 agree" in done.stdout and "0 disagree" in done.stdout, done.stderr
    (site / "bgsd/_shipped/examples/marker.txt").touch()
    script = shutil.which("bgsd", path=site / "bin")
    subprocess.run([script, "init", "."], cwd=work, env=os.environ | {"PYTHONPATH": str(site)})
    assert (work / "examples/marker.txt").exists() and (
        work / "notebooks/grid_sweep.ipynb"
    ).exists()
