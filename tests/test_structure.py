"""What docs/layout.md says of the package holds."""

import ast
import functools
import re
import subprocess
import sys
import threading

from helpers import ROOT
from threadpoolctl import threadpool_info, threadpool_limits

import bgsd
from bgsd._base.runtime import serial_blas
from bgsd._models.registry import MODELS


@functools.cache
def every_node():
    paths = (ROOT / "bgsd").rglob("*.py")
    return [(path, node) for path in paths for node in ast.walk(ast.parse(path.read_bytes()))]


def nodes(kind):
    return [(path, node) for path, node in every_node() if isinstance(node, kind)]


def test_no_import_is_hidden_from_the_linter():
    """Only the public names are loaded by name, on first use."""
    by_name = [path for path, call in nodes(ast.Call) if "import_module" in ast.unparse(call.func)]
    assert set(by_name) <= {ROOT / "bgsd/__init__.py"}


def test_an_underscored_name_is_touched_only_by_its_own_object_or_file():
    of_libraries = {"_replace", "_asdict", "_fields", "_make", "_tr", "_p", "_r", "_cells"}
    own = {(path, node.name) for path, node in nodes(ast.FunctionDef)}
    own |= {(path, ast.unparse(node.target)) for path, node in nodes(ast.AnnAssign)}
    own |= {(path, n.attr) for path, n in nodes(ast.Attribute) if isinstance(n.ctx, ast.Store)}
    reached = [
        f"{path.name}: {ast.unparse(node)}"
        for path, node in nodes(ast.Attribute)
        if re.match("_[a-z]", node.attr)
        and ast.unparse(node.value) not in ("self", "cls", "super()")
        and (path, node.attr) not in own
        and node.attr not in of_libraries
    ]
    assert reached == []


def test_the_quick_tier_enters_every_floor():
    entered = {line.split("/")[1] for line in (ROOT / "tests/quick.txt").read_text("utf-8").split()}
    floors = {path.parent.name[1:] for path in (ROOT / "bgsd").glob("_*/__init__.py")}
    assert floors - entered == {"base"}  # which every test enters


def test_nothing_outside_the_models_asks_which_endpoint_it_has():
    def asks(node):
        texts = [ast.unparse(part) for part in (node.left, *node.comparators)]
        return any(text.endswith("endpoint.type") for text in texts)

    classes = {parts.endpoint.__name__ for parts in MODELS.values()}
    found = [path for path, node in nodes(ast.Compare) if asks(node)]
    found += [path for path, node in nodes(ast.Name) if node.id in classes]
    assert [path.name for path in found if "_models" not in path.parts] == []


def test_importing_changes_nothing_in_the_process():
    script = """
import gc, os, sys, warnings, numpy, numba, scipy.special, threadpoolctl
def state():
    threads = [own["num_threads"] for own in threadpoolctl.threadpool_info()]
    return dict(os.environ), gc.get_threshold(), warnings.filters[:], numpy.geterr(), threads
before = state()
from bgsd import *
assert state() == before
assert not {"pandas", "matplotlib", "pydantic"} & set(sys.modules)
"""
    assert subprocess.run([sys.executable, "-c", script]).returncode == 0


def test_blas_gets_its_threads_back_when_two_threads_overlap():
    def threads():
        return {own["num_threads"] for own in threadpool_info() if own["user_api"] == "blas"}

    design = bgsd.Design(bgsd.Binary(better="lower"), [20, 40], efficacy=bgsd.Criterion(0.9))
    has_entered, may_leave = threading.Event(), threading.Event()

    def other():
        with serial_blas():
            has_entered.set()
            may_leave.wait()
            bgsd.evaluate(design, bgsd.Scenario("H1", 0.4, 0.2))

    with threadpool_limits(2, "blas"):
        before, thread = threads(), threading.Thread(target=other)
        with serial_blas():  # the first to enter is also the first to leave
            thread.start()
            has_entered.wait()
            during = threads()
        may_leave.set()
        thread.join()
        assert (during, threads()) == ({1}, before) and before == {2}
