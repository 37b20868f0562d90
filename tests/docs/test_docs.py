"""The examples in the docs run, and the reference is whole."""

import doctest
import re
import shlex
import shutil
import sys
from pathlib import Path

import pytest
from helpers import ROOT, command

import bgsd
import bgsd.notebook
import bgsd.plots

PAGES = [
    page
    for page in [ROOT / "README.md", *ROOT.glob("docs/*.md")]
    if re.search("```(python|console)", page.read_text("utf-8"))
]


@pytest.mark.parametrize("page", sorted(PAGES), ids=lambda page: page.name)
def test_the_examples_in_the_docs_run(page, tmp_path, monkeypatch):
    """A block with a title is a file, and what a console block shows must be in the output."""
    monkeypatch.chdir(tmp_path)
    names = {}
    for kind, title, text in re.findall(
        r'^```(\w+)(?: title="(.+?)")?\n(.*?)^```', page.read_text("utf-8"), re.M | re.S
    ):
        if title:
            Path(title).write_text(text, "utf-8")
        elif kind == "python":
            exec(text, names)
        elif kind == "console":
            line, *shown = text.splitlines()
            assert line.startswith("$ bgsd ")
            done = command(*shlex.split(line)[2:])
            assert done.returncode == 0, done.stderr
            assert [part for part in shown if part != "..." and part not in done.stdout] == []


def test_the_reference_names_everything_public():
    reference = (ROOT / "docs/api.md").read_text("utf-8")
    assert [name for name in bgsd.__all__ if f"`{name}" not in reference] == []


@pytest.mark.filterwarnings("ignore::bgsd.DesignWarning")
@pytest.mark.parametrize(
    "module", [bgsd, bgsd.plots, bgsd.notebook], ids=lambda module: module.__name__
)
def test_each_public_name_has_an_example_that_runs(module, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for folder in ("examples", "params"):
        shutil.copytree(ROOT / folder, folder)
    finder, runner = doctest.DocTestFinder(), doctest.DocTestRunner()
    for name in module.__all__:
        value = getattr(module, name)
        assert ">>> " in value.__doc__, name
        for example in finder.find(value, name, sys.modules[value.__module__], globs={}):
            assert not runner.run(example).failed, name


def test_the_reading_path_names_files_that_exist():
    named = re.findall(r"`(_\w+/[\w/]+\.py)`", (ROOT / "docs/layout.md").read_text("utf-8"))
    assert len(named) > 8 and [name for name in named if not (ROOT / "bgsd" / name).exists()] == []
