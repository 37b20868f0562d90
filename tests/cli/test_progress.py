"""Progress shows only to someone who is watching, and Ctrl-C ends with a message."""

import io
import signal
import subprocess
import sys
import threading
import time

import pytest
from helpers import ROOT
from jupyter_client.manager import start_new_kernel

import bgsd
from bgsd._base import progress


class Terminal(io.StringIO):
    def isatty(self):
        return True


def until(condition):
    deadline = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.01)


def test_a_terminal_gets_one_line_which_is_then_cleared(monkeypatch):
    monkeypatch.setattr(sys, "stderr", screen := Terminal())
    monkeypatch.setattr(progress, "_DELAY", 0)
    with progress.Task("Calibrating"):
        for step in progress.counted(range(4), "Simulating", "trials"):
            if step == 3:
                until(lambda: "Calibrating, simulating:  75%" in screen.getvalue())
                progress.say("A warning")
    assert "3/4 trials" in screen.getvalue() and " \rA warning\n" in screen.getvalue()
    assert screen.getvalue().count("\n") == 1


def test_quick_work_shows_nothing_and_a_pipe_starts_no_thread(monkeypatch):
    monkeypatch.setattr(sys, "stderr", screen := Terminal())
    assert list(progress.counted("ab", "Quick")) == ["a", "b"] and screen.getvalue() == ""
    monkeypatch.setattr(sys, "stderr", io.StringIO())
    monkeypatch.setattr(threading, "Thread", None)
    assert list(progress.counted("ab", "Piped")) == ["a", "b"]


def test_a_simulation_counts_all_its_trials(monkeypatch):
    ended = []
    monkeypatch.setattr(progress.Task, "__exit__", lambda task, *_: ended.append(task))
    bgsd.load(ROOT / "examples/count.yaml").evaluate("simulation", 70_001)
    assert [(t.done, t.total) for t in ended if t.label == "Simulating"] == [(140_002, 140_002)]


def test_a_live_cell_shows_it_and_a_notebook_run_by_a_program_does_not():
    code = "from bgsd._base import progress; import time; progress._DELAY = 0\n"
    code += "with progress.Task('Working'): time.sleep(1.5)"
    manager, kernel = start_new_kernel()

    def shown(can_type):
        messages = []
        kernel.execute_interactive(code, allow_stdin=can_type, output_hook=messages.append)
        return [m["content"]["data"]["text/plain"] for m in messages if "data" in m["content"]]

    try:
        assert shown(False) == []
        first, *_, last = shown(True)
        assert first.startswith("Working [") and last == ""
    finally:
        kernel.stop_channels()
        manager.shutdown_kernel(now=True)


@pytest.mark.skipif(sys.platform == "win32", reason="needs signals")
@pytest.mark.parametrize("place", ["a kernel", "a callback"])
def test_ctrl_c_in_compiled_work_ends_with_a_message(place):
    """numba turns it into a SystemError, and the compiler's callbacks swallow it."""
    script = f"""
import ctypes, signal, time
from bgsd._cli import app as commands, main
signal.signal(signal.SIGINT, signal.default_int_handler)
def app(**_):
    interrupt = lambda: signal.raise_signal({int(signal.SIGINT)})
    if {place == "a callback"}:
        ctypes.CFUNCTYPE(None)(interrupt)()
        for _ in range(600): time.sleep(0.1)
    else:
        try: interrupt()
        except KeyboardInterrupt as error: raise SystemError("returned a result") from error
commands.app = app
main.main()
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (130, "Interrupted.\n")


@pytest.mark.skipif(sys.platform == "win32", reason="needs signals")
@pytest.mark.parametrize("module", ["typer", "numba"])
def test_ctrl_c_during_start_up_ends_with_the_same_message(module):
    script = f"""
import runpy, signal, sys
signal.signal(signal.SIGINT, signal.default_int_handler)
sys.addaudithook(lambda event, own: event == "import" and own[0] == {module!r} and signal.raise_signal(2))
sys.argv = ["bgsd", "evaluate", "study.yaml"]
runpy.run_module("bgsd", run_name="__main__")
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert (done.returncode, done.stderr.strip()) == (130, "Interrupted.")


def test_help_does_not_load_the_engine():
    done = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "bgsd", "--help"], capture_output=True, text=True
    )
    assert "monitor" in done.stdout and "numpy" not in done.stderr
