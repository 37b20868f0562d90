"""Progress shows only to someone who is watching, and Ctrl-C ends with a message."""

import io
import signal
import subprocess
import sys
import threading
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


def at_pace(seconds, steps, **options):
    """The notice, if any, after so many steps of this length."""
    task = progress.Task("Working", shorter=lambda: "Ask for less.", **options)
    if steps:
        task.advance()
        task.retime(task.began + seconds)
        task.advance(steps - 1)
    return progress._notice([task], task.began + seconds * (steps + 0.99))


def test_the_notice_follows_the_pace_of_the_first_steps():
    even = {"total": 600, "expected": 600}
    assert at_pace(1, 5, **even) == "This will take about 10 minutes. Ask for less."
    assert at_pace(40, 2, **even) == "This will take about 7 hours. Ask for less."
    assert at_pace(0.1, 50, **even) is None and at_pace(1, 550, **even) is None
    unsure = "This may take minutes. Ask for less."
    assert at_pace(5, 2, expected=25) == unsure and at_pace(1, 5, expected=25) is None
    assert at_pace(11, 0, **even) == unsure
    assert at_pace(1, 40) == unsure and at_pace(1, 20) is None
    assert at_pace(10, 3, total=20) == unsure and at_pace(3, 12, total=20) is None


def test_compiling_is_no_sign_of_long_work():
    task = progress.Task("Working", 600, shorter=str, expected=600)
    assert progress._notice([task, progress.Task(progress.COMPILING)], task.began + 20) is None
    assert progress._notice([task], task.began + 21) is None


@pytest.mark.parametrize(
    ("work", "advice"),
    [
        ("evaluate", "Fewer `trials` than 5,000 would"),
        ("calibrate", "shorter with fewer `trials` than 5,000"),
    ],
)
def test_the_notice_reaches_a_pipe_once_and_names_the_setting(monkeypatch, work, advice):
    monkeypatch.setattr(sys, "stderr", pipe := io.StringIO())
    monkeypatch.setattr(progress.Task, "forecast", lambda *_: 500.0)
    advance = progress.Task.advance

    def slowly(task, steps=1):
        if task.label != progress.COMPILING:
            until(pipe.getvalue)
        advance(task, steps)

    monkeypatch.setattr(progress.Task, "advance", slowly)
    getattr(bgsd.load(ROOT / "examples/survival_exponential.yaml"), work)(trials=5000)
    assert pipe.getvalue().count("minutes") == 1 and advice in pipe.getvalue()


def test_a_simulation_counts_all_its_trials(monkeypatch):
    ended = []
    monkeypatch.setattr(progress, "_line", progress._Line())
    monkeypatch.setattr(progress.Task, "__exit__", lambda task, *_: ended.append(task))
    monkeypatch.setenv("BGSD_PROGRESS", "0")
    bgsd.load(ROOT / "examples/count.yaml").evaluate("simulation", 70_001)
    assert [(t.done, t.total) for t in ended if t.label == "Simulating"] == [(140_002, 140_002)]


def test_ctrl_c_as_a_task_opens_leaves_none_open(monkeypatch):
    monkeypatch.setattr(progress, "_line", line := progress._Line())
    monkeypatch.delenv("BGSD_PROGRESS", raising=False)
    monkeypatch.setattr("threading.Thread.start", mock.Mock(side_effect=KeyboardInterrupt))
    with pytest.raises(KeyboardInterrupt), progress.Task("Working", shorter=str):
        pass
    assert line.tasks == []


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
