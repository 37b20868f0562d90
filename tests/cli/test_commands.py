"""What the commands print, how they exit, and Ctrl-C."""

import json
import signal
import subprocess
import sys

import pytest
from helpers import ROOT, STUDY, command, command_in_a_process, posix_only

import bgsd


def test_commands_print_json_alone_and_exit_as_documented(write, tmp_path):
    done = command("evaluate", write(STUDY), "--json", "--method", "simulation", "--trials", "1e4")
    assert (
        json.loads(done.stdout) == bgsd.load(write(STUDY)).evaluate("simulation", 10_000).to_dict()
    )
    done = command_in_a_process(
        "evaluate", write(STUDY.replace("0.9}", "0.9, margin: -0.2}")), "--json"
    )
    assert "can both hold" in done.stderr and json.loads(done.stdout)["method"] == "exact"
    done = command_in_a_process("evaluate", write(STUDY.replace("0.975", "97.5")))
    assert (done.returncode, done.stdout, "Traceback" in done.stderr) == (2, "", False)
    aims = STUDY + "calibrate: {alpha: 0.025, boundary: constant, power: %s}"
    done = command("calibrate", write(aims % "0.99"), "--out", tmp_path / "new.yaml")
    assert (done.returncode, (tmp_path / "new.yaml").exists()) == (1, False)
    done = command("calibrate", write(aims % "0.8"), "--json", "--out", tmp_path / "new.yaml")
    assert bgsd.load(json.loads(done.stdout)["study"]) == bgsd.load(tmp_path / "new.yaml")


@posix_only
def test_ctrl_c_stops_a_long_simulation():
    script = (
        f"import bgsd; s = bgsd.load({str(ROOT / 'examples/binary.yaml')!r}); import signal, threading;"
        "signal.signal(signal.SIGINT, signal.default_int_handler); s.evaluate('simulation', 10);"
        "threading.Timer(0.5, print, ['running'], {'flush': True}).start();"
        "bgsd.replicate(s.design, s.scenarios, trials=10**9, replicates=10)"
    )
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen([sys.executable, "-c", script], **pipes) as process:
        process.stdout.readline()
        process.send_signal(signal.SIGINT)
        try:
            # The work takes far longer.
            assert "KeyboardInterrupt" in process.communicate(timeout=60)[1]
        finally:
            process.kill()


def test_the_command_line_analyses_renamed_survival_columns(tmp_path):
    (tmp_path / "d.csv").write_text("trt,months,died\nA,4,1\nB,9,0\n")
    options = "--arm-column trt --time-column months --event-column died"
    options += " --control-label A --treatment-label B"
    done = command(
        "analyse",
        ROOT / "examples/survival_exponential.yaml",
        tmp_path / "d.csv",
        "--look",
        1,
        "--json",
        *options.split(),
    )
    # Gamma(2, 5) against Gamma(1, 10): the treated hazard is lower with chance 1 - (5 / 15)^2.
    assert json.loads(done.stdout)["efficacy"][0]["posterior_probability"] == pytest.approx(8 / 9)


def test_a_switch_that_stops_the_compiler_gets_a_message():
    done = command_in_a_process("evaluate", ROOT / "examples/binary.yaml", NUMBA_DISABLE_JIT="1")
    assert done.returncode == 2 and done.stderr.startswith("Error: NUMBA_DISABLE_JIT")


def test_output_opens_with_the_answer_and_gives_each_warning_once(tmp_path):
    study = (ROOT / "examples/monitoring.yaml").read_text("utf-8").replace("respend ", "keep ")
    (tmp_path / "s.yaml").write_text(study, "utf-8")
    for look, (n, control, treated) in enumerate([(110, 52, 45), (230, 115, 98), (520, 270, 230)]):
        rows = f"arm,n,events\ncontrol,{n},{control}\ntreatment,{n},{treated}\n"
        (tmp_path / f"{look}.csv").write_text(rows, "utf-8")
    line = ["monitor", "s.yaml", "0.csv", "1.csv", "2.csv"]
    brief, full = command(*line, cwd=tmp_path), command(*line, "--verbose", cwd=tmp_path)
    assert (
        brief.stdout.startswith("Decision at look 3")
        and "NOT hold alpha" in brief.stdout.split("\n\n")[1]
    )
    assert "median-unbiased" in full.stdout and "median-unbiased" not in brief.stdout
    for done in (brief, full):
        warned = [own.removeprefix("Warning: ") for own in done.stderr.splitlines()]
        assert len(set(warned)) == len(warned) > 1
        assert [own for own in warned if own in " ".join(done.stdout.split())] == []
    done = command("evaluate", ROOT / "examples/count.yaml")
    assert done.stdout.startswith("The target") and "no overdispersion" in done.stdout
    assert len(done.stdout.splitlines()) <= 24
