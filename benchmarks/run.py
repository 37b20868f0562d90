"""Time each workload as a multiple of the yardstick Y, measured in the same run.

    python benchmarks/run.py [WORD ...]    # only the workloads with one of these words; or growth, busy
    python benchmarks/run.py --against COMMIT [WORD ...]    # each beside that commit's time

Each workload has a process of its own, so that its peak memory is its own. A time is the best of a
few repeats after one warm-up call, and every repeat starts from nothing.
"""

import dataclasses
import io
import itertools
import json
import os
import statistics
import subprocess
import sys
import tempfile
import time
import zipfile
from collections.abc import Callable
from functools import cache, partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import psutil
import yaml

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


def one(
    method: str, looks: int = 9, size: int = 3800, trials: int | None = None, **changes: Any
) -> None:
    planned = design(looks, size=size)
    bgsd.evaluate(
        planned.replace(**changes) if changes else planned, BOTH[0], method=method, trials=trials
    )


@cache
def example(name: str) -> bgsd.Study:
    return bgsd.load(ROOT / f"examples/{name}.yaml")


def simulate(name: str) -> None:
    bgsd.evaluate(example(name).design, example(name).scenarios[1], method="simulation")


def unknown_sd(effect: str, size: float) -> None:
    planned = example("normal").design.replace(
        endpoint=bgsd.Normal(better="lower", effect=effect), prior=None
    )
    bgsd.evaluate(planned, bgsd.Scenario("H1", -15.8, effect=size, sd=13))


def estimate() -> None:
    study = example("estimate")
    planned = bgsd.Design(
        study.design.endpoint,
        bgsd.Looks.equal(9, 900),
        efficacy=bgsd.Criterion(0.99),
        futility=bgsd.Criterion(0.9),
    )
    bgsd.evaluate(planned, study.scenarios[:2])


def cox() -> None:
    """Five looks at 400 patients."""
    study = example("survival")
    planned = bgsd.Design(
        study.design.endpoint,
        bgsd.Looks.equal(5, 300, "events"),
        efficacy=bgsd.Criterion(0.99),
        timeline=dataclasses.replace(study.design.timeline, patients=400),
    )
    bgsd.evaluate(planned, study.scenarios[0], trials=100_000)


def monitor_an_estimate() -> None:
    keys = {
        "endpoint": {"type": "estimate", "effect": "hazard_ratio", "better": "lower", "sd": 2},
        "looks": {"events": [194, 290, 387]},
        "efficacy": {"probability": [0.9985, 0.991, 0.978]},
        "calibrate": {"alpha": 0.025, "boundary": {"spending": "obrien_fleming"}},
        "off_plan": "respend",
    }
    looks = [(205, -1.87), (285, -2.19), (430, -2.33)]
    bgsd.load(keys).monitor([[{"log_ratio": 2 * z / d**0.5, "se": 2 / d**0.5}] for d, z in looks])


def monitor_adrenal() -> None:
    planned = design(5).replace(efficacy=bgsd.Criterion([0.9999, 0.9995, 0.996, 0.99, 0.98]))
    targets = bgsd.Targets(
        alpha=0.025, control_range=(0.28, 0.38), boundary=bgsd.Spending("obrien_fleming")
    )
    sizes = [(391, 402), (748, 741), (1170, 1188), (1502, 1497), (1931, 1925)]
    data = [
        {
            "arm": ["control", "treatment"],
            "n": [c, t],
            "events": [round(0.33 * c), round(0.298 * t)],
        }
        for c, t in sizes
    ]
    bgsd.Study(planned, BOTH, targets=targets, off_plan="respend").monitor(data)


def joint_prior() -> None:
    keys = yaml.safe_load(EXAMPLE.read_text("utf-8")) | {
        "prior": {"effect": {"family": "normal", "mean": 0, "sd": 0.05}},
        "looks": {"count": 9, "max": 3800},
        "efficacy": [{"probability": 0.99}],
    }
    del keys["calibrate"]
    bgsd.load(keys).evaluate().to_dict()


def goldilocks(scale: int = 1) -> None:
    enrolled, known = scale * np.array([[60, 80, 100, 120], [40, 60, 80, 120]])
    planned = bgsd.Design(
        bgsd.Binary(better="higher"),
        bgsd.Looks.pending(enrolled.tolist(), known.tolist()),
        efficacy=bgsd.Criterion([None, None, None, 0.975]),
        predictive=bgsd.Predictive(futility_below=0.05, stop_enrolment_above=0.9),
    )
    bgsd.evaluate(planned, [bgsd.Scenario("H0", 0.3, 0.3), bgsd.Scenario("H1", 0.3, 0.55)])


def predictive(method: str, size: int = 3800, scenarios: int = 2) -> None:
    planned = example("predictive").design.replace(looks=bgsd.Looks.equal(5, size))
    bgsd.evaluate(planned, BOTH[:scenarios], method=method)


def survival_predictive(scale: int = 1) -> None:
    study = example("survival_exponential")
    planned = study.design.replace(
        looks=bgsd.Looks.equal(5, 250 * scale, "events"),
        futility=None,
        predictive=bgsd.Predictive(futility_below=0.1),
    )
    bgsd.evaluate(planned, study.scenarios[1], trials=10_000)


def meta_analysis() -> None:
    study = bgsd.load(ROOT / "examples/meta_analysis.yaml")
    study.design.prior.control.fit.meta_analysis.to_dict()


def free_futility() -> None:
    found = example("futility").calibrate()
    if (size := np.mean([scenario.expected_n for scenario in found.evaluation])) > 2370:
        raise SystemExit(f"The mean of the two E(N) is {size:,.0f}, above the target of 2,370.")


def spending(endpoint: str, is_size_free: bool = True) -> None:
    """Five looks with O'Brien-Fleming spending of alpha and, for the smallest size, of beta."""
    normal = bgsd.Normal(better="higher", sd=1), 500, bgsd.Scenario("H1", 0, 0.3)
    measured, size, hoped = {
        "normal": lambda: normal,
        "estimate": lambda: (
            bgsd.Estimate(better="higher", sd=2),
            500,
            bgsd.Scenario("H1", effect=0.3),
        ),
        "binary": lambda: (bgsd.Binary(better="lower"), 3800, BOTH[1]),
    }[endpoint]()
    function = bgsd.Spending("obrien_fleming")
    more = {"power": 0.9, "futility": function, "objective": "max_n"} if is_size_free else {}
    planned = bgsd.Design(measured, bgsd.Looks.equal(5, size), efficacy=bgsd.Criterion(0.99))
    bgsd.calibrate(planned, hoped, bgsd.Targets(alpha=0.025, boundary=function, **more))


def spend_over_100_looks(**changes: Any) -> None:
    study = example("normal")
    planned = study.design.replace(looks=bgsd.Looks.equal(100, 1000), **changes)
    bgsd.calibrate(planned, study.scenarios, study.targets or bgsd.Targets(alpha=0.025))


@cache
def explorer() -> Any:
    return bgsd.explore(EXAMPLE)


def move_a_control() -> None:
    explorer()._controls["size"].value += 10


def grid(method: str, levels: int = 3) -> None:
    def build(
        looks: int, level: float, stop: float, dual: bool, binding: bool
    ) -> bgsd.Design | None:
        if looks == 1 and (stop < 1 or binding):
            return None
        return design(looks, level, stop, dual).replace(binding=binding)

    axes = {
        "level": np.interp(np.linspace(0, 2, levels), range(3), [0.9, 0.95, 0.99]).tolist(),
        "stop": [0.85, 0.9, 0.95, 1],
        "dual": [False, True],
    }
    designs = bgsd.design_grid(build, looks=range(1, 11), binding=[False, True], **axes)
    bgsd.sweep(designs, BOTH, method=method)


def warm_up() -> None:
    one("exact")
    one("simulation")
    simulate("survival_exponential")
    unknown_sd("mean_difference", -4)


def command(*arguments: object) -> None:
    with tempfile.TemporaryDirectory() as folder:
        line = [sys.executable, "-m", "bgsd", *map(str, arguments)]
        subprocess.run(line, cwd=folder, check=True, capture_output=True)


def first_evaluate() -> None:
    """As just after installing, with no kernel compiled."""
    with tempfile.TemporaryDirectory() as empty:
        line = [sys.executable, "-m", "bgsd", "evaluate", str(EXAMPLE)]
        environment = os.environ | {"NUMBA_CACHE_DIR": empty}
        subprocess.run(line, env=environment, check=True, capture_output=True)


NEW_SIZES = itertools.count(3600, 4)


def load_to_dict(is_file: bool) -> float:
    """Seconds for a study of a size not seen before, leaving out the writing of its file."""
    keys = {
        "endpoint": {"type": "binary", "better": "lower"},
        "prior": {"family": "beta", "a": 1, "b": 1},
        "looks": {"count": 9, "max": next(NEW_SIZES)},
        "efficacy": [{"probability": 0.99}],
        "futility": [{"probability": 0.9}],
        "scenarios": [{"name": "H0", "control": 0.33, "treatment": 0.33}],
    }
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder, "study.yaml")).write_text(yaml.safe_dump(keys))
        start = time.perf_counter()
        bgsd.load(path if is_file else keys).evaluate().to_dict()
        return time.perf_counter() - start


class Workload(NamedTuple):
    work: Callable[[], object]
    repeats: int
    target: float | None = None  # in Y
    peer: str = ""  # in Y, measured earlier on a 2-core AMD EPYC
    is_median: bool = False  # of the seconds that the work returns


exact, simulated = partial(one, "exact"), partial(one, "simulation")
YARDSTICK = Workload(lambda: np.random.default_rng().binomial(211, 0.33, 18_000_000), 1)
WORKLOADS = {
    "nine looks, exact": Workload(exact, 60, 1 / 100),
    "nine looks, exact, a mapping to to_dict, median": Workload(
        partial(load_to_dict, False), 100, 0.008, is_median=True
    ),
    "nine looks, exact, a file to to_dict, median": Workload(
        partial(load_to_dict, True), 100, 0.008, is_median=True
    ),
    "nine looks, exact, two components": Workload(partial(exact, prior=MIXTURE), 60, 1.5 / 100),
    "nine looks, exact, ten times the patients": Workload(partial(exact, size=38_000), 5, 1 / 5),
    "nine looks, a million trials": Workload(simulated, 15, 1 / 15, "BayesGSD 12"),
    "nine looks, a million trials, two components": Workload(
        partial(simulated, prior=MIXTURE), 15, 1.5 / 15, "BayesGSD 17"
    ),
    "438 designs, simulated": Workload(
        partial(grid, "simulation"), 1, 2, "BayesGSD 230 (one hypothesis)"
    ),
    "438 designs, exact": Workload(partial(grid, "exact"), 1, 2),
    "a million normal trials": Workload(partial(simulate, "normal"), 5, 1 / 5, "adabay 15"),
    "a million count trials": Workload(partial(simulate, "count"), 15, 1 / 15, "adabay 2"),
    "100,000 survival trials": Workload(
        partial(simulate, "survival_exponential"), 4, 1 / 2, "adabay 13"
    ),
    "100,000 survival trials, Cox's model": Workload(cox, 2, 1.5, "rpact 39"),
    "nine looks, an estimate, two scenarios": Workload(estimate, 60, 1 / 100),
    "100,000 normal trials, unknown SD": Workload(partial(unknown_sd, "mean_difference", -4), 3, 1),
    "100,000 normal trials, unknown SD, standardised": Workload(
        partial(unknown_sd, "standardised_mean_difference", -0.3), 3, 1
    ),
    "nine looks, a prior on the effect, two scenarios, from loading": Workload(
        joint_prior, 4, 1 / 4
    ),
    "predictive futility, exact, two scenarios": Workload(partial(predictive, "exact"), 10, 1 / 10),
    "predictive futility, a million trials": Workload(
        partial(predictive, "simulation", scenarios=1), 5, 1 / 5, "ppseq 17 (one trial)"
    ),
    "predictive, with pending outcomes, 120 patients": Workload(goldilocks, 20, 1 / 20),
    "predictive futility, 10,000 survival trials": Workload(survival_predictive, 1, 3),
    "meta-analysis of eight trials, with its fit": Workload(
        meta_analysis, 3, 1 / 2, "bayesmeta 2.7 (six trials)"
    ),
    "alpha spending, normal, five looks": Workload(
        partial(spending, "normal", False), 10, 0.03, "rpact 0.045"
    ),
    "smallest size, normal, five looks": Workload(
        partial(spending, "normal"), 4, 0.25, "rpact 0.55"
    ),
    "smallest size, an estimate, five looks": Workload(partial(spending, "estimate"), 4, 0.25),
    "smallest size, binary, five looks": Workload(partial(spending, "binary"), 1, 1.5),
    "calibration, five free thresholds": Workload(lambda: bgsd.load(EXAMPLE).calibrate(), 1, 2),
    "calibration, five looks with free futility": Workload(free_futility, 0, 10),
    "calibration, spending over 100 looks, flat prior": Workload(
        partial(spend_over_100_looks, prior=None), 0, 10
    ),
    "calibration, spending over 100 looks, normal prior": Workload(spend_over_100_looks, 0, 10),
    "monitoring an estimate, three respent looks": Workload(
        monitor_an_estimate, 3, 0.3, "rpact 4.5"
    ),
    "monitoring a binary trial, five respent looks": Workload(monitor_adrenal, 1, 3),
    "the explorer, after a control moves": Workload(move_a_control, 10),
    "bgsd --help": Workload(partial(command, "--help"), 4, 0.2),
    "bgsd evaluate, whole process": Workload(partial(command, "evaluate", EXAMPLE), 4, 1.2),
    "bgsd evaluate, first after installing": Workload(first_evaluate, 0, 6),
    "bgsd report, whole process": Workload(
        partial(command, "report", EXAMPLE, "--out", "pack"), 0, 10
    ),
    "the whole paper": Workload(partial(command, "reproduce"), 0, 35),
}
GROWTH = {  # each against the workload that it enlarges
    ("nine looks, a million trials", "trials"): Workload(partial(simulated, trials=10_000_000), 2),
    ("nine looks, a million trials", "patients"): Workload(partial(simulated, size=38_000), 5),
    ("nine looks, a million trials", "looks"): Workload(partial(simulated, looks=90), 2),
    ("nine looks, exact", "patients"): WORKLOADS["nine looks, exact, ten times the patients"],
    ("nine looks, exact", "looks"): Workload(partial(exact, looks=90), 3),
    ("predictive futility, exact, two scenarios", "patients"): Workload(
        partial(predictive, "exact", 38_000), 1
    ),
    ("predictive futility, a million trials", "patients"): Workload(
        partial(predictive, "simulation", 38_000, 1), 1
    ),
    ("predictive, with pending outcomes, 120 patients", "patients"): Workload(
        partial(goldilocks, 10), 5
    ),
    ("predictive futility, 10,000 survival trials", "patients"): Workload(
        partial(survival_predictive, 10), 1
    ),
    ("438 designs, simulated", "designs"): Workload(partial(grid, "simulation", 30), 1),
    ("438 designs, exact", "designs"): Workload(partial(grid, "exact", 30), 1),
}
EVERY = (
    WORKLOADS
    | {" x ".join(key): workload for key, workload in GROWTH.items()}
    | {"warm-up": Workload(warm_up, 0)}
)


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


def against(commit: str, words: list[str]) -> None:
    """Y does not carry between processors, but the ratio of two trees' times in one run does."""
    with tempfile.TemporaryDirectory() as folder:
        archive = subprocess.check_output(["git", "archive", "--format=zip", commit], cwd=ROOT)
        zipfile.ZipFile(io.BytesIO(archive)).extractall(folder)
        for tree in (Path(folder), ROOT):
            in_own_process("warm-up", tree)
        table("Work", f"Time, as a share of that of {commit}")
        for name in [
            name for name in WORKLOADS if not words or any(word in name for word in words)
        ]:
            try:
                ratio = f"{in_own_process(name)[0] / in_own_process(name, Path(folder))[0]:.2f}"
            except subprocess.CalledProcessError:
                ratio = "did not run"
            print(f"| {name} | {ratio} |", flush=True)


def table(*header: str) -> None:
    print(f"\n| {' | '.join(header)} |\n{'|---' * len(header)}|")


def main(words: list[str]) -> None:
    def is_wanted(name: str) -> bool:
        return not words or any(word in name for word in words)

    measured = cache(in_own_process)
    yardstick = in_own_process("warm-up")[2]  # so that compiling counts in no peak of memory
    print(f"Y = {yardstick:.2f} s at the start")
    table("Work", "In Y", "Target", "Peak MB", "Peer in Y, measured earlier")
    for name in filter(is_wanted, WORKLOADS):
        (seconds, peak, yardstick), (target, peer) = measured(name), WORKLOADS[name][2:4]
        ratio = seconds / yardstick
        aim = f"{target:.3g}{', missed' * (ratio > target)}" if target else ""
        print(f"| {name} | {ratio:.3g} | {aim} | {peak:.0f} | {peer} |", flush=True)
    if sys.platform == "win32":
        print("\nOn Windows, Peak MB leaves out the commands and notebooks that a workload starts.")
    if is_wanted("growth"):
        table("Work", "Ten times the", "Time grows by", "Memory grows by")
        for name, what in GROWTH:
            time_ratio, memory_ratio, _ = np.divide(measured(f"{name} x {what}"), measured(name))
            print(f"| {name} | {what} | {time_ratio:.1f} | {memory_ratio:.2f} |", flush=True)
    if is_wanted("busy"):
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
