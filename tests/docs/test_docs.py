"""The examples in the docs run, and the reference is whole."""

import doctest
import inspect
import re
import runpy
import shlex
import shutil
import sys
from contextlib import suppress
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


def test_the_readmes_commands_run_as_printed_in_an_empty_folder(tmp_path):
    blocks = re.findall(r"^```sh\n(.*?)^```", (ROOT / "README.md").read_text("utf-8"), re.M | re.S)
    set_up, road = (
        [shlex.split(line, comments=True) for line in own.splitlines()] for own in blocks
    )
    tasks = runpy.run_path(ROOT / "run.py")["TASKS"]
    assert set_up == [["python", "run.py", task] for task in ("reproduce", "test") if task in tasks]
    for program, *arguments in road:
        done = command(*arguments, cwd=tmp_path)
        assert (program, done.returncode) == ("bgsd", 0), done.stderr
        assert len((done.stdout + done.stderr).splitlines()) <= 40
    assert done.stdout.startswith("Decision at look 2")


def test_the_links_of_the_notebooks_and_the_manual_lead_somewhere_after_init(folder):
    for page in [*folder.glob("notebooks/*.py"), *folder.glob("docs/*.md")]:
        links = re.findall(r"\]\(([\w./-]+\.\w+)[#)]", page.read_text("utf-8"))
        assert [link for link in links if not (page.parent / link).exists()] == [], page.name
        assert page.suffix == ".md" or any(link.startswith("../docs/") for link in links), page.name


@pytest.mark.parametrize("module", [bgsd, bgsd.plots, bgsd.notebook], ids=lambda own: own.__name__)
def test_a_tooltip_shows_only_public_types(module):
    for name in module.__all__:
        value = getattr(module, name)
        methods = [
            own
            for key, own in inspect.getmembers(value, inspect.isroutine)
            if key[0] != "_" and callable(own)
        ]
        for own in [value, *methods]:
            with suppress(ValueError):  # of what an exception inherits
                assert not re.search(
                    r"bgsd\.|\b_\w|\bEndpoint|\bMixture", str(inspect.signature(own))
                )
    assert "endpoint: Binary | Normal" in str(inspect.signature(bgsd.Design))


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
