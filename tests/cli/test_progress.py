"""Progress shows only to someone who is watching, and Ctrl-C ends with a message."""

import io
import re
import signal
import subprocess
import sys
import time
from unittest import mock

import pytest
from helpers import ROOT
from jupyter_client.manager import start_new_kernel

import bgsd
from bgsd._base import progress


class Terminal(io.StringIO):
    def isatty(self):
        return True


def test_a_terminal_gets_one_line_with_the_time_left_which_is_then_cleared(monkeypatch):
    monkeypatch.setattr(sys, "stderr", screen := Terminal())
    monkeypatch.setattr(progress, "_DELAY", 0)
    with progress.during("Calibrating"):
        for step in progress.counted(range(4), "Simulating", "trials"):
            time.sleep(0.11)  # tqdm draws at most ten times a second
            if step == 3:
                progress.say("A warning")
    shown = screen.getvalue()
    assert re.search(r"Calibrating, simulating:  75%.* 3/4 trials \[\d\d:\d\d left\]", shown)
    assert " \rA warning\n" in shown and shown.count("\n") == 1 and not shown.split("]")[-1].strip()


def test_inner_steps_keep_the_clock_of_a_search_running(monkeypatch):
    monkeypatch.setattr(sys, "stderr", screen := Terminal())
    with progress.during("Calibrating", unit="designs tried") as search:
        search.began -= 5
        progress.step("Calibrating")
        time.sleep(0.11)
        list(progress.counted("ab", "Simulating", "trials"))
    assert screen.getvalue().count("Calibrating: 1 designs tried [00:05]") == 1
    assert "imulating" not in screen.getvalue()


@pytest.mark.parametrize(
    ("stream", "delay", "setting"), [(Terminal, 60, ""), (io.StringIO, 0, ""), (Terminal, 0, "0")]
)
def test_nothing_shows_for_quick_work_in_a_pipe_or_when_turned_off(
    monkeypatch, stream, delay, setting
):
    monkeypatch.setattr(sys, "stderr", screen := stream())
    monkeypatch.setattr(progress, "_DELAY", delay)
    monkeypatch.setenv("BGSD_PROGRESS", setting)
    assert (
        list(progress.counted("ab", "Working", "steps")) == ["a", "b"] and screen.getvalue() == ""
    )


def test_a_simulation_counts_all_its_trials(monkeypatch):
    seen = set()
    monkeypatch.setattr(progress, "_draw", lambda: seen.update(progress._open))
    with progress.shown_by(io.StringIO()):
        bgsd.load(ROOT / "examples/count.yaml").evaluate("simulation", 70_001)
    assert [(t.done, t.total) for t in seen if t.label == "Simulating"] == [(140_002, 140_002)]


def test_ctrl_c_as_a_task_opens_leaves_none_open(monkeypatch):
    monkeypatch.setattr(progress, "_draw", mock.Mock(side_effect=KeyboardInterrupt))
    with (
        pytest.raises(KeyboardInterrupt),
        progress.shown_by(io.StringIO()),
        progress.during("Work"),
    ):
        pass
    assert progress._open == []


def test_a_live_cell_shows_it_and_a_notebook_run_by_a_program_does_not():
    code = "from bgsd._base import progress; progress._DELAY = 0\n"
    code += "with progress.during('Working'): pass"
    manager, kernel = start_new_kernel()

    def shown(can_type):
        messages = []
        kernel.execute_interactive(code, allow_stdin=can_type, output_hook=messages.append)
        return "".join(message["content"].get("text", "") for message in messages)

    try:
        assert shown(False) == ""
        assert re.fullmatch(r"(\rWorking \[00:0\d\])+\r +\r", shown(True))
    finally:
        kernel.stop_channels()
        manager.shutdown_kernel(now=True)


@pytest.mark.skipif(sys.platform == "win32", reason="needs signals")
@pytest.mark.parametrize("place", ["a kernel", "a callback"])
def test_ctrl_c_in_compiled_work_ends_with_a_message(place):
    """numba turns it into a SystemError, and the compiler's callbacks swallow it."""
    script = f"""
import ctypes, signal, time
from bgsd._base.runtime import _interrupted_afterwards
from bgsd._cli import app as commands, main
signal.signal(signal.SIGINT, signal.default_int_handler)
def app(*_, **__):
    interrupt = lambda: signal.raise_signal({int(signal.SIGINT)})
    if {place == "a callback"}:
        with _interrupted_afterwards():  # as every kernel is compiled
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
