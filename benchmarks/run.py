"""Time each workload as a multiple of the yardstick Y, measured in the same run.

    python benchmarks/run.py [WORD ...]    # only the workloads whose name has one of the words

Each workload has a process of its own, so that its peak memory is its own. A time is the best of a
few repeats after one warm-up call, and every repeat starts from nothing.
"""

import json
import resource
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

import bgsd

ROOT = Path(__file__).parents[1]
EXAMPLE = ROOT / "examples/binary.yaml"
BOTH = [bgsd.Scenario("H0", 0.33, 0.33), bgsd.Scenario("H1", 0.33, 0.28)]
MIXTURE = bgsd.BetaPrior([7.9, 8.5], [12.7, 21.9], weight=[0.57, 0.43])


def design(
    looks: int, level: float = 0.99, stop: float = 0.9, dual: bool = False, size: int = 3800
) -> bgsd.Design:
    efficacy = [bgsd.Criterion(level)] + [bgsd.Criterion(0.5, -0.05)] * dual
    rules = {"efficacy": efficacy, "futility": bgsd.Criterion(stop)}
    return bgsd.Design(bgsd.Binary(better="lower"), bgsd.Looks.equal(looks, size), **rules)


def one(method: str, prior: bgsd.BetaPrior | None = None, size: int = 3800) -> None:
    bgsd.evaluate(design(9, size=size).replace(prior=prior), BOTH[0], method=method)


def grid(method: str) -> None:
    def build(
        looks: int, level: float, stop: float, dual: bool, binding: bool
    ) -> bgsd.Design | None:
        if looks == 1 and (stop < 1 or binding):
            return None
        return design(looks, level, stop, dual).replace(binding=binding)

    axes = {"level": [0.9, 0.95, 0.99], "stop": [0.85, 0.9, 0.95, 1], "dual": [False, True]}
    designs = bgsd.design_grid(build, looks=range(1, 11), binding=[False, True], **axes)
    bgsd.sweep(designs, BOTH, method=method)


def command(*arguments: object) -> None:
    with tempfile.TemporaryDirectory() as folder:
        line = [sys.executable, "-m", "bgsd", *map(str, arguments)]
        subprocess.run(line, cwd=folder, check=True, capture_output=True)


class Workload(NamedTuple):
    work: Callable[[], object]
    repeats: int
    target: float  # in Y
    peer: str = ""  # BayesGSD, measured earlier on a 2-core AMD EPYC


YARDSTICK = Workload(lambda: np.random.default_rng().binomial(211, 0.33, 18_000_000), 2, 1)
WORKLOADS = {
    "nine looks, exact": Workload(partial(one, "exact"), 30, 1 / 100),
    "nine looks, exact, two components": Workload(partial(one, "exact", MIXTURE), 30, 1.5 / 100),
    "nine looks, exact, ten times the patients": Workload(
        partial(one, "exact", size=38_000), 3, 1 / 5
    ),
    "nine looks, a million trials": Workload(partial(one, "simulation"), 10, 1 / 15, "12"),
    "nine looks, a million trials, two components": Workload(
        partial(one, "simulation", MIXTURE), 10, 1.5 / 15, "17"
    ),
    "438 designs, simulated": Workload(partial(grid, "simulation"), 1, 2, "230 (one hypothesis)"),
    "438 designs, exact": Workload(partial(grid, "exact"), 1, 2),
    "calibration, five free thresholds": Workload(lambda: bgsd.load(EXAMPLE).calibrate(), 0, 15),
    "bgsd evaluate, whole process": Workload(partial(command, "evaluate", EXAMPLE), 2, 1.2),
    "the whole paper": Workload(partial(command, "reproduce"), 0, 100),
}


def best_time(work: Callable[[], object], repeats: int) -> float:
    """With no repeats, the first call is the one timed."""
    times = []
    for _ in range(repeats + 1):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return min(times[1:] or times)


def measure(name: str) -> None:
    seconds = best_time(*WORKLOADS.get(name, YARDSTICK)[:2])
    peak = max(
        resource.getrusage(who).ru_maxrss
        for who in (resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN)
    )
    print(json.dumps([seconds, peak / (1e6 if sys.platform == "darwin" else 1e3)]))


def in_own_process(name: str) -> list[float]:
    return list(json.loads(subprocess.check_output([sys.executable, __file__, "--measure", name])))


def main(words: list[str]) -> None:
    yardstick = in_own_process("Y")[0]
    print(
        f"Y = {yardstick:.2f} s\n\n| Work | In Y | Target | Peak MB | BayesGSD in Y, measured earlier |"
    )
    print("|---|---|---|---|---|")
    for name, workload in WORKLOADS.items():
        if not words or any(word in name for word in words):
            seconds, peak = in_own_process(name)
            ratio = seconds / yardstick
            target = f"{workload.target:.3g}{'' if ratio <= workload.target else ', missed'}"
            print(f"| {name} | {ratio:.3g} | {target} | {peak:.0f} | {workload.peer} |", flush=True)


if __name__ == "__main__":
    if sys.argv[1:2] == ["--measure"]:
        measure(sys.argv[2])
    else:
        main(sys.argv[1:])
