"""How the tests share the cores, and fixtures that several folders use."""

import compileall
import gc
import os

import numpy as np
import pytest

# Before numpy loads, here and in every process that a test starts: idle BLAS threads spin.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
if "PYTEST_XDIST_WORKER" in os.environ:
    os.environ.setdefault("BGSD_THREADS", "2")  # the fewest that still test the threaded code
gc.set_threshold(200_000)  # imports and numba make many objects and little garbage
os.environ["PYTHONSTARTUP"] = os.path.join(os.path.dirname(__file__), "kernel_startup.py")
pytest.register_assert_rewrite("helpers")

from helpers import ROOT, command  # noqa: E402

# A worker takes a file at a time. With the long ones first, the workers end together.
FIRST = (
    "tests/whole/",
    "tests/pack/",
    "tests/models/normal/",
    "tests/paper/",
    "tests/docs/",
    "notebooks/",
    "tests/explorer/",
    "tests/release/",
    "tests/calibration/",
    "tests/engines/",
)


def pytest_sessionstart():
    compileall.compile_dir(ROOT / "bgsd", quiet=1)  # once, for the many processes that import it


def pytest_collection_modifyitems(items):
    items.sort(key=lambda item: [not item.nodeid.startswith(start) for start in FIRST])


def pytest_collection_finish():
    gc.freeze()  # pytest and hypothesis scan all objects several times, and these are modules


def pytest_sessionfinish():
    gc.collect()
    gc.freeze()  # once is enough, and pytest would go on to scan everything five times


@pytest.fixture
def quick_analyses(monkeypatch):
    """For tests of something other than the type I error that `analyse` simulates."""
    monkeypatch.setattr("bgsd._study.study._TRIALS_TO_CHECK", 1000)
    monkeypatch.setattr("bgsd._study.study._TRIALS_TO_MONITOR", 2000)


@pytest.fixture
def write(tmp_path):
    def write(text, name="study.yaml", encoding="utf-8"):
        (tmp_path / name).write_bytes(text.encode(encoding))
        return tmp_path / name

    return write


@pytest.fixture
def folder(tmp_path):
    assert command("init", tmp_path).returncode == 0
    return tmp_path


@pytest.fixture
def other_streams(monkeypatch):
    """As another version of bgsd or NumPy might draw them."""
    bits, generator = np.random.SFC64, np.random.default_rng
    monkeypatch.setattr(np.random, "SFC64", lambda seed: bits(bits(seed).random_raw()))
    monkeypatch.setattr(
        np.random,
        "default_rng",
        lambda seed: generator([seed, 1] if isinstance(seed, int) else seed),
    )
