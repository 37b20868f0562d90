"""Sweeps and replicates on a real Dask cluster, on loopback."""

import os
import signal
import socket
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor

import pandas as pd
import pytest
from distributed import Client, LocalCluster
from helpers import ROOT, command, contents, posix_only

import bgsd

STUDY = bgsd.load(ROOT / "examples/survival.yaml")


@pytest.fixture(scope="module")
def client():
    local = {
        "host": "127.0.0.1",
        "dashboard_address": None,
        "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"},
    }
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, **local) as cluster,
        Client(cluster) as own,
    ):
        yield own


def test_results_equal_the_local_ones(client):
    count = bgsd.load(ROOT / "examples/count.yaml")
    designs = [count.design.replace(efficacy=bgsd.Criterion(level, 0.7)) for level in (0.98, 0.99)]
    for run in (
        lambda **more: bgsd.sweep(designs, count.scenarios, **more),
        lambda **more: bgsd.sweep(
            designs, count.scenarios, method="simulation", trials=300_000, **more
        ),
        lambda **more: bgsd.replicate(
            STUDY.design, STUDY.scenarios, trials=5000, replicates=3, **more
        ),
    ):
        pd.testing.assert_frame_equal(run(executor=client.get_executor()), run(), check_exact=True)


def test_the_command_line_gives_the_same_json(client):
    arguments = ("evaluate", ROOT / "examples/survival.yaml", "--trials", 20_000, "--json")
    before = client.run_on_scheduler(lambda dask_scheduler: dask_scheduler.n_tasks)
    assert (
        command(*arguments, "--scheduler", client.scheduler.address).stdout
        == command(*arguments).stdout
        != ""
    )
    assert client.run_on_scheduler(lambda dask_scheduler: dask_scheduler.n_tasks) > before


def test_a_notebook_gives_the_same_bytes_here_and_there(client, tmp_path):
    arguments = ("reproduce", "mc_budget", "--params", ROOT / "params/small_trial.yaml", "--out")
    before = client.run_on_scheduler(lambda dask_scheduler: dask_scheduler.n_tasks)
    command(*arguments, "there", "--scheduler", client.scheduler.address, cwd=tmp_path)
    command(*arguments, "here", cwd=tmp_path)
    here, there = contents(tmp_path / "here"), contents(tmp_path / "there")
    assert here == there and {"table_s4_monte_carlo_budget.csv", "tables_and_figures.pdf"} < {*here}
    assert client.run_on_scheduler(lambda dask_scheduler: dask_scheduler.n_tasks) > before


@posix_only
def test_a_worker_killed_midway_changes_nothing(client):
    scenarios = [bgsd.Scenario(f"s{k}", 0.14, effect=1 - k / 20) for k in range(8)]
    processes = client.run(os.getpid)
    with ThreadPoolExecutor(1) as pool:
        remote = pool.submit(bgsd.sweep, STUDY.design, scenarios, trials=16_000, executor=client)
        while not (busy := [worker for worker, tasks in client.processing().items() if tasks]):
            assert not remote.done()
            time.sleep(0.01)
        os.kill(processes[busy[0]], signal.SIGKILL)
        assert not remote.done()
        pd.testing.assert_frame_equal(
            remote.result(300), bgsd.sweep(STUDY.design, scenarios, trials=16_000), check_exact=True
        )
    assert busy[0] not in client.nthreads()


def test_a_scheduler_that_does_not_answer_is_named():
    impatient = "from bgsd._engines import cluster; cluster._ANSWER_SECONDS = 1;"
    impatient += "from bgsd._cli.main import main; main()"
    with socket.socket() as ours:  # bound, so that no one else has the port, and not listening
        ours.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{ours.getsockname()[1]}"
        line = [sys.executable, "-c", impatient, "evaluate", ROOT / "examples/count.yaml"]
        done = subprocess.run([*line, "--scheduler", address], capture_output=True, text=True)
    assert (done.returncode, address in done.stderr, "Traceback" in done.stderr) == (2, True, False)
