"""A broken cluster ends the work with a message. Each is started here, on loopback."""

import json
import os
import signal
import subprocess
import sys
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import pytest
from distributed import Client
from helpers import ROOT

import bgsd
from bgsd._engines import cluster

STUDY = bgsd.load(ROOT / "examples/count.yaml")
LONG = {"method": "simulation", "trials": 10**9}


@pytest.fixture
def start(tmp_path):
    """Starts a scheduler or a worker, in a Python that may lack bgsd."""
    processes = []

    def start(role, has_bgsd=True):
        code = "" if has_bgsd else "import sys; sys.modules['bgsd'] = None;"
        code += f"from distributed.cli.dask_{role} import main; main()"
        options = "--host 127.0.0.1 --scheduler-file s.json --no-dashboard"
        options += " --dashboard-address 127.0.0.1:0"
        options += " --port 0" if role == "scheduler" else " --no-nanny --nthreads 1"
        line = [sys.executable, "-c", code, *options.split()]
        processes.append(subprocess.Popen(line, cwd=tmp_path, stderr=subprocess.DEVNULL))
        return processes[-1]

    yield start
    for process in processes:
        process.kill()
        process.wait()


@pytest.fixture
def scheduler(start, tmp_path):
    process, deadline = start("scheduler", has_bgsd=False), time.monotonic() + 120
    while time.monotonic() < deadline:
        try:
            process.address = json.loads((tmp_path / "s.json").read_text())["address"]
            return process
        except (OSError, ValueError):
            time.sleep(0.05)
    pytest.fail("the scheduler did not start")


def failure(client, midway):
    """The message with which long work ends, when this happens while it runs."""
    with ThreadPoolExecutor(1) as pool:
        work = pool.submit(STUDY.evaluate, **LONG, executor=client)
        while not any(client.processing().values()):
            assert not work.done(), work.exception()
            time.sleep(0.02)
        midway()
        with pytest.raises(bgsd.InputError) as caught:
            work.result(90)
    return str(caught.value)


def test_a_worker_needs_bgsd_and_the_scheduler_does_not(scheduler, start, monkeypatch):
    lacking = start("worker", has_bgsd=False)
    with Client(scheduler.address, set_as_default=False) as client:
        with pytest.raises(bgsd.InputError, match="a worker cannot import bgsd"):
            STUDY.evaluate(executor=client)
        assert lacking.poll() is None
        lacking.kill()
        worker = start("worker")
        assert STUDY.evaluate(executor=client).to_dict() == STUDY.evaluate().to_dict()
        monkeypatch.setenv("BGSD_WORKER_WAIT", "1")
        assert "has had no worker for" in failure(client, worker.kill)


@pytest.mark.parametrize("how", ["SIGKILL", "SIGSTOP"])
def test_a_scheduler_dies_or_freezes(scheduler, start, monkeypatch, how):
    if not hasattr(signal, how):
        pytest.skip(f"no {how} here")
    start("worker", has_bgsd=True)
    with Client(scheduler.address, set_as_default=False) as client:
        monkeypatch.setattr(cluster, "_ANSWER_SECONDS", 2)
        said = failure(client, lambda: scheduler.send_signal(getattr(signal, how)))
        scheduler.kill()
    assert "stopped answering" in said


def test_a_client_that_was_closed(scheduler):
    with Client(scheduler.address, set_as_default=False) as client:
        pass
    with pytest.raises(bgsd.InputError, match="stopped answering"):
        STUDY.evaluate(executor=client)


def test_a_process_pool_that_loses_a_worker():
    with ProcessPoolExecutor(1) as pool, pytest.raises(bgsd.InputError, match="lost a worker"):
        pool.submit(os._exit, 1)
        STUDY.evaluate(executor=pool)
