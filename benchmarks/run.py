"""Time each workload as a multiple of the yardstick Y, measured in the same run.

    python benchmarks/run.py [WORD ...]    # only the workloads with one of these words; or growth, busy
    python benchmarks/run.py --against COMMIT [WORD ...]    # each beside that commit's time; or "the tests"

Each workload has a process of its own, so that its peak memory is its own. A time is the best of a
few repeats after one warm-up call, and every repeat starts from nothing.
"""

import json
import os
import statistics
import subprocess
import sys
import tempfile
import time
import warnings
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
import psutil
from workloads import EVERY, GROWTH, ROOT, WORKLOADS, YARDSTICK

TESTS = "the tests"


def best_time(work: Callable[[], object], repeats: int) -> float:
    """With no repeats, the first call is the one timed."""
    times = []
    for _ in range(repeats + 1):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return min(times[1:] or times)


def median_time(work: Callable[[], Any], repeats: int) -> float:
    return float(statistics.median(work() for _ in range(repeats)))


def peak_megabytes() -> float:
    """Of this process or its largest child. Windows keeps no such record of children."""
    if sys.platform == "win32":
        return psutil.Process().memory_info().peak_wset / 1e6
    import resource

    both = (resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN)
    peak = max(resource.getrusage(who).ru_maxrss for who in both)
    return peak / (1e6 if sys.platform == "darwin" else 1e3)


def measure(name: str) -> None:
    """A shared machine's speed drifts, so Y is timed beside each workload, and short ones twice."""
    warnings.simplefilter("ignore", UserWarning)  # some designs are timed uncalibrated
    work, repeats = EVERY[name][:2]
    timed = median_time if EVERY[name].is_median else best_time
    seconds = timed(work, repeats)
    peak = peak_megabytes()
    yardstick = best_time(*YARDSTICK[:2])
    if repeats > 2:
        seconds = min(seconds, timed(work, repeats))
    print(json.dumps([seconds, peak, yardstick]))


def in_own_process(name: str, tree: Path = ROOT) -> list[float]:
    """With the package in ``tree``."""
    line, environment = [sys.executable, __file__, "--measure", name], {"PYTHONPATH": str(tree)}
    return list(json.loads(subprocess.check_output(line, env=os.environ | environment)))


def time_of_the_tests(tree: Path) -> float:
    """As in a fresh clone, with no kernel compiled, on half of the cores."""
    with tempfile.TemporaryDirectory() as empty:
        environment = os.environ | {"PYTHONPATH": str(tree), "NUMBA_CACHE_DIR": empty}
        start = time.perf_counter()
        workers = max((os.cpu_count() or 1) // 2, 1)
        line = [sys.executable, "-m", "pytest", f"--numprocesses={workers}"]
        subprocess.run(line, cwd=tree, env=environment, check=True, stdout=sys.stderr)
        return time.perf_counter() - start


def share_of_time(name: str, earlier: Path) -> float:
    """The trees take turns, and each has its best time, since a shared machine's speed drifts."""
    if name == TESTS:  # too long for turns, so both run at once
        with ThreadPoolExecutor(2) as pool:
            now, then = pool.map(time_of_the_tests, (ROOT, earlier))
        return now / then
    turns = range(5 if EVERY[name].repeats > 2 else 2)
    now, then = np.min(
        [[in_own_process(name, tree)[0] for tree in (ROOT, earlier)] for _ in turns], axis=0
    )
    return float(now / then)


def against(commit: str, words: list[str]) -> None:
    """Y does not carry between processors, but the ratio of two trees' times in one run does."""
    names = [name for name in WORKLOADS if is_wanted(name, words)] + [TESTS] * (TESTS in words)
    with tempfile.TemporaryDirectory() as folder:
        subprocess.run(["git", "clone", "--quiet", "--no-checkout", ROOT, folder], check=True)
        subprocess.run(["git", "checkout", "--quiet", commit], cwd=folder, check=True)
        for tree in (Path(folder), ROOT):
            in_own_process("warm-up", tree)
        table("Work", f"Time, as a share of that of {commit}")
        for name in names:
            try:
                ratio = f"{share_of_time(name, Path(folder)):.2f}"
            except subprocess.CalledProcessError:
                ratio = "did not run"
            print(f"| {name} | {ratio} |", flush=True)


def is_wanted(name: str, words: list[str]) -> bool:
    return not words or any(word in name for word in words)


def table(*header: str) -> None:
    print(f"\n| {' | '.join(header)} |\n{'|---' * len(header)}|")


def main(words: list[str]) -> None:
    measured = cache(in_own_process)
    yardstick = in_own_process("warm-up")[2]  # so that compiling counts in no peak of memory
    print(f"Y = {yardstick:.2f} s at the start")
    table("Work", "In Y", "Peak MB")
    for name in WORKLOADS:
        if is_wanted(name, words):
            seconds, peak, yardstick = measured(name)
            print(f"| {name} | {seconds / yardstick:.3g} | {peak:.0f} |", flush=True)
    if sys.platform == "win32":
        print("\nOn Windows, Peak MB leaves out the commands and notebooks that a workload starts.")
    if is_wanted("growth", words):
        table("Work", "Ten times the", "Time grows by", "Memory grows by")
        for name, what in GROWTH:
            time_ratio, memory_ratio, _ = np.divide(measured(f"{name} x {what}"), measured(name))
            print(f"| {name} | {what} | {time_ratio:.1f} | {memory_ratio:.2f} |", flush=True)
    if is_wanted("busy", words):
        table("Work", "Slowed by another busy process")
        for name in (
            "nine looks, exact",
            "nine looks, exact, ten times the patients",
            "438 designs, exact",
        ):
            alone = measured(name)[0]
            with subprocess.Popen([sys.executable, "-c", "while True: pass"]) as rival:
                try:
                    print(f"| {name} | {in_own_process(name)[0] / alone:.2f} |", flush=True)
                finally:
                    rival.kill()


if __name__ == "__main__":
    if sys.argv[1:2] == ["--measure"]:
        measure(sys.argv[2])
    elif sys.argv[1:2] == ["--against"]:
        against(sys.argv[2], sys.argv[3:])
    else:
        main(sys.argv[1:])
