"""What the benchmark times. It runs on an earlier commit's package too, where that has the feature."""

import contextlib
import dataclasses
import io
import itertools
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from functools import cache, partial
from pathlib import Path
from typing import Any, NamedTuple
from unittest import mock

import numpy as np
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
        raise SystemExit(
            f"The mean of the two E(N) is {size:,.0f}, above the 2,370 that is known to be possible."
        )


def spending(endpoint: str, is_size_free: bool = True, looks: int = 5) -> None:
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
    planned = bgsd.Design(measured, bgsd.Looks.equal(looks, size), efficacy=bgsd.Criterion(0.99))
    bgsd.calibrate(planned, hoped, bgsd.Targets(alpha=0.025, boundary=function, **more))


def spend_over_100_looks(**changes: Any) -> None:
    study = example("normal")
    planned = study.design.replace(looks=bgsd.Looks.equal(100, 1000), **changes)
    bgsd.calibrate(planned, study.scenarios, study.targets or bgsd.Targets(alpha=0.025))


def survival_size(model: str, is_size_free: bool = True, seeds: int = 6) -> None:
    planned = bgsd.Design(
        bgsd.Survival(better="lower", model=model),
        bgsd.Looks.equal(3, 300, "events"),
        efficacy=bgsd.Criterion(0.99),
        timeline=bgsd.Timeline(20),
    )
    both = [
        bgsd.Scenario(name, control_median=12, effect=own) for name, own in (("H0", 1), ("H1", 0.7))
    ]
    function = bgsd.Spending("obrien_fleming")
    more = {"power": 0.9, "objective": "max_n"} if is_size_free else {}
    for seed in range(1, seeds + 1):
        bgsd.calibrate(
            planned, both, bgsd.Targets(alpha=0.025, boundary=function, **more), seed=seed
        )


def first_answer() -> float:
    """Seconds until someone who is watching sees the size by normal theory."""
    from bgsd._base.progress import shown_by

    class Screen(io.StringIO):
        def write(self, text: str) -> int:
            raise TimeoutError  # which spares the rest of the work

    start = time.perf_counter()
    with shown_by(Screen()), contextlib.suppress(TimeoutError):
        survival_size("cox")
    return time.perf_counter() - start


def simulated_thresholds(measured: Any, hoped: bgsd.Scenario, size: int) -> None:
    planned = bgsd.Design(measured, bgsd.Looks.equal(3, size), efficacy=bgsd.Criterion(0.99))
    both = [dataclasses.replace(hoped, name="H0", treatment=hoped.control), hoped]
    targets = bgsd.Targets(alpha=0.025, boundary=bgsd.Spending("obrien_fleming"))
    bgsd.calibrate(planned, both, targets, method="simulation")


def free_for_38000() -> None:
    keys = yaml.safe_load(EXAMPLE.read_text("utf-8"))
    keys["looks"]["max"], keys["scenarios"][1]["effect"] = 38_000, -0.0158
    bgsd.load(keys).calibrate()


def on_one_core(work: Callable[[], object]) -> None:
    with mock.patch.dict(os.environ, BGSD_THREADS="1"):
        work()


def monitor_many_looks(looks: int = 5) -> None:
    """An estimate, each of whose looks is a little late."""
    planned = bgsd.Design(
        bgsd.Estimate(better="higher", sd=2),
        bgsd.Looks.equal(looks, 5000),
        efficacy=bgsd.Criterion(0.99),
    )
    targets = bgsd.Targets(alpha=0.025, boundary=bgsd.Spending("obrien_fleming"))
    data = [[{"n": n + 7, "estimate": 0.01, "se": 2 / (n + 7) ** 0.5}] for n in planned.looks.at]
    bgsd.Study(planned, targets=targets, off_plan="respend").monitor(data)


def all_free(planned: bgsd.Design, control: float, treatment: float, timing: str) -> None:
    both = [bgsd.Scenario("H0", control, control), bgsd.Scenario("H1", control, treatment)]
    even = {"H0": 1, "H1": 1}
    targets = bgsd.Targets(alpha=0.025, power=0.9, futility="free", timing=timing, weights=even)
    bgsd.calibrate(planned, both, targets)


def free_50_looks() -> None:
    measured, looks = bgsd.Normal(better="lower", sd=13), bgsd.Looks.equal(50, 1000)
    all_free(bgsd.Design(measured, looks, efficacy=bgsd.Criterion(0.99)), 0, -3.2, "fixed")


def free_rare() -> None:
    measured, looks = bgsd.Binary(better="lower", effect="risk_ratio"), bgsd.Looks.equal(4, 50_000)
    all_free(bgsd.Design(measured, looks, efficacy=bgsd.Criterion(0.99)), 0.001, 0.0002, "free")


def joint_mixture() -> None:
    steps, weight = np.arange(50), [0.02] * 50
    control = bgsd.BetaPrior(2 + 3 * steps, 150 - 2 * steps, weight=weight)
    effect = bgsd.LogNormalPrior(0.02 * steps - 0.5, [0.1] * 50, weight=weight)
    planned = bgsd.Design(
        bgsd.Binary(better="lower"),
        [200, 400],
        efficacy=bgsd.Criterion(0.99),
        prior=bgsd.JointPrior(control, effect, measure="odds_ratio"),
    )
    bgsd.evaluate(planned, [bgsd.Scenario("H0", 0.3, 0.3), bgsd.Scenario("H1", 0.3, 0.2)])


def joint_timeline() -> None:
    planned = bgsd.Design(
        bgsd.Binary(better="higher"),
        bgsd.Looks.pending([120, 160, 200, 240]),
        efficacy=bgsd.Criterion([None, None, None, 0.98]),
        predictive=bgsd.Predictive(futility_below=0.05, stop_enrolment_above=0.9),
        timeline=bgsd.Timeline(10, follow_up=4),
        prior=bgsd.JointPrior(
            None, bgsd.Density("log_normal", mean=0, sd=0.5), measure="odds_ratio"
        ),
    )
    bgsd.evaluate(planned, [bgsd.Scenario("H0", 0.4, 0.4), bgsd.Scenario("H1", 0.4, 0.62)])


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


@cache
def outcomes_trial() -> tempfile.TemporaryDirectory[str]:
    """A study under Cox's model, and its 10,000 patients at three looks that miss their plan."""
    keys = {
        "endpoint": {"type": "survival", "model": "cox", "better": "lower"},
        "looks": {"events": [500, 1000, 1600]},
        "efficacy": {"probability": [0.9999, 0.994, 0.977]},
        "scenarios": [{"name": f"HR {own}", "control": 0.004, "effect": own} for own in (1, 0.85)],
        "timeline": {"recruitment_rate": 500, "patients": 10_000},
        "calibrate": {"alpha": 0.025, "boundary": {"spending": "obrien_fleming"}},
        "off_plan": "respend",
    }
    folder, random = tempfile.TemporaryDirectory(), np.random.default_rng(1)
    Path(folder.name, "study.yaml").write_text(yaml.safe_dump(keys))
    treated, entry = np.arange(10_000) % 2, random.uniform(0, 20, 10_000)
    ends = entry + random.exponential(250 / 0.9**treated)
    for look, now in enumerate(np.sort(ends)[[520, 985, 1630]], 1):
        rows = zip(treated, np.minimum(ends, now) - entry, ends <= now, strict=True)
        lines = [f"{('control', 'treatment')[a]},{t:.4f},{e:d}\n" for a, t, e in rows if t > 0]
        Path(folder.name, f"{look}.csv").write_text("arm,time,event\n" + "".join(lines))
    return folder


def on_outcomes_trial(name: str, *words: str) -> None:
    folder = Path(outcomes_trial().name)
    command(name, *(folder / own if "." in own else own for own in ("study.yaml", *words)))


@cache
def patients_file(rows: int, suffix: str) -> tempfile.TemporaryDirectory[str]:
    """Every identifier and nearly every time differs, which is the costly case."""
    import pandas as pd

    folder, random = tempfile.TemporaryDirectory(), np.random.default_rng(1)
    frame = pd.DataFrame({"USUBJID": np.arange(rows), "time": random.exponential(7, rows).round(7)})
    frame["arm"] = pd.Categorical.from_codes(np.arange(rows) % 2, ["control", "treatment"])
    frame["event"], frame["age"] = random.integers(2, size=rows), random.integers(18, 90, rows)
    write = frame.to_excel if suffix == "xlsx" else frame.to_csv
    write(Path(folder.name, f"data.{suffix}"), index=False)
    return folder


def analyse_patients(rows: int, suffix: str = "csv") -> None:
    """From the file to the decision, with Cox's fit."""
    keys = {"endpoint": {"type": "survival", "model": "cox", "better": "lower"}}
    rules = {"looks": {"events": [rows // 2]}, "efficacy": {"probability": 0.975}}
    study = bgsd.load(keys | rules | {"timeline": {"recruitment_rate": 1000}})
    study.analyse(Path(patients_file(rows, suffix).name, f"data.{suffix}"), 1)


def analyse_adrenal() -> None:
    bgsd.Study(design(5), BOTH).analyse(ROOT / "examples/binary_look_2.csv", 2)


def conditional_power_alone() -> None:
    """In two scenarios, at the second of five looks."""
    from bgsd._engines.evaluate import Budget
    from bgsd._evidence.conditional import conditional_power
    from bgsd._evidence.facts import LookData, facts_of

    arms = {"control": {"n": 760, "events": 251}, "treatment": {"n": 760, "events": 226}}
    facts = facts_of(design(5), LookData("data", arms, None, {}, ()))
    assert None not in conditional_power(design(5), 1, facts, BOTH, Budget(1, 1))[0].values()


def borrowing_trial() -> bgsd.Study:
    """Of 2,400 patients and four looks."""
    prior = bgsd.ArmPriors(bgsd.BetaPrior(99, 201).robust(0.2), bgsd.BetaPrior(1, 1))
    targets = bgsd.Targets(alpha=0.025, boundary="constant")
    return bgsd.Study(design(4, size=2400).replace(prior=prior), BOTH, targets=targets)


def tipping_at_a_look() -> None:
    """At the last, where each arm lacks 100 outcomes."""
    outcomes = [[1] * events + [0] * (1100 - events) + [None] * 100 for events in (370, 305)]
    data = {"arm": ["control"] * 1200 + ["treatment"] * 1200, "outcome": outcomes[0] + outcomes[1]}
    found = borrowing_trial().tipping(data, 4)
    assert found.borrowing and found.missing


@cache
def own_trials() -> tempfile.TemporaryDirectory[str]:
    """A study whose one scenario has 100,000 trials of five looks, with every digit written out."""
    folder, random = tempfile.TemporaryDirectory(), np.random.default_rng(1)
    looks = 100 * np.arange(1, 6)
    with Path(folder.name, "trials.csv").open("w") as file:
        file.write("trial,n,estimate,se\n")
        for trial in range(100_000):
            estimates = random.normal(0, 10, 5).cumsum() / looks
            errors = random.uniform(0.9, 1.1, 5) / looks**0.5
            rows = zip(looks.tolist(), estimates.tolist(), errors.tolist(), strict=True)
            file.writelines(f"{trial},{n},{estimate},{se}\n" for n, estimate, se in rows)
    keys = {
        "endpoint": {"type": "estimate", "better": "higher", "sd": 1},
        "looks": looks.tolist(),
        "efficacy": {"probability": 0.99},
        "futility": {"probability": 0.9},
        "scenarios": [{"name": "H0", "effect": 0, "simulated": "trials.csv"}],
    }
    Path(folder.name, "study.yaml").write_text(yaml.safe_dump(keys))
    return folder


def on_own_trials() -> bgsd.Evaluation:
    return bgsd.load(Path(own_trials().name, "study.yaml")).evaluate()


first_on_own_trials = cache(on_own_trials)
NEW_LEVELS = itertools.count(0.98, 1e-5)


def further_design() -> None:
    first = first_on_own_trials()
    bgsd.evaluate(first.design.replace(efficacy=bgsd.Criterion(next(NEW_LEVELS))), first.inputs)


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
    is_median: bool = False  # of the seconds that the work returns


exact, simulated = partial(one, "exact"), partial(one, "simulation")
YARDSTICK = Workload(lambda: np.random.default_rng().binomial(211, 0.33, 18_000_000), 1)
WORKLOADS = {
    "nine looks, exact": Workload(exact, 60),
    "nine looks, exact, a mapping to to_dict, median": Workload(
        partial(load_to_dict, False), 100, is_median=True
    ),
    "nine looks, exact, a file to to_dict, median": Workload(
        partial(load_to_dict, True), 100, is_median=True
    ),
    "nine looks, exact, two components": Workload(partial(exact, prior=MIXTURE), 60),
    "nine looks, exact, ten times the patients": Workload(partial(exact, size=38000), 5),
    "nine looks, a million trials": Workload(simulated, 15),
    "nine looks, a million trials, one core": Workload(partial(on_one_core, simulated), 15),
    "nine looks, a million trials, two components": Workload(partial(simulated, prior=MIXTURE), 15),
    "438 designs, simulated": Workload(partial(grid, "simulation"), 1),
    "438 designs, exact": Workload(partial(grid, "exact"), 1),
    "a million normal trials": Workload(partial(simulate, "normal"), 5),
    "a million count trials": Workload(partial(simulate, "count"), 15),
    "100,000 survival trials": Workload(partial(simulate, "survival_exponential"), 4),
    "100,000 survival trials, Cox's model": Workload(cox, 2),
    "nine looks, an estimate, two scenarios": Workload(estimate, 60),
    "100,000 normal trials, unknown SD": Workload(partial(unknown_sd, "mean_difference", -4), 3),
    "100,000 normal trials, unknown SD, standardised": Workload(
        partial(unknown_sd, "standardised_mean_difference", -0.3), 3
    ),
    "nine looks, a prior on the effect, two scenarios, from loading": Workload(joint_prior, 4),
    "a joint prior of 50 by 50 components": Workload(joint_mixture, 0),
    "a joint prior, with outcomes pending on a timeline": Workload(joint_timeline, 0),
    "predictive futility, exact, two scenarios": Workload(partial(predictive, "exact"), 10),
    "predictive futility, a million trials": Workload(
        partial(predictive, "simulation", scenarios=1), 5
    ),
    "predictive, with pending outcomes, 120 patients": Workload(goldilocks, 20),
    "predictive futility, 10,000 survival trials": Workload(survival_predictive, 1),
    "meta-analysis of eight trials, with its fit": Workload(meta_analysis, 3),
    "alpha spending, normal, five looks": Workload(partial(spending, "normal", False), 10),
    "smallest size, normal, five looks": Workload(partial(spending, "normal"), 4),
    "smallest size, an estimate, five looks": Workload(partial(spending, "estimate"), 4),
    "smallest size, binary, five looks": Workload(partial(spending, "binary"), 1),
    "smallest size, survival, six seeds": Workload(partial(survival_size, "exponential"), 0),
    "smallest size, survival, six seeds, Cox's model": Workload(partial(survival_size, "cox"), 0),
    "smallest size, survival, the first answer, median": Workload(first_answer, 5, is_median=True),
    "simulated thresholds, survival, six seeds": Workload(
        partial(survival_size, "exponential", False), 0
    ),
    "simulated thresholds, survival, six seeds, Cox's model": Workload(
        partial(survival_size, "cox", False), 0
    ),
    "simulated thresholds, binary": Workload(
        partial(simulated_thresholds, bgsd.Binary(better="lower"), BOTH[1], 3800), 1
    ),
    "simulated thresholds, unknown SD": Workload(
        partial(
            simulated_thresholds,
            bgsd.Normal(better="higher"),
            bgsd.Scenario("H1", 0, 0.5, sd=1),
            180,
        ),
        1,
    ),
    "calibration, five free thresholds, 38,000 patients": Workload(free_for_38000, 0),
    "calibration, five free thresholds": Workload(lambda: bgsd.load(EXAMPLE).calibrate(), 1),
    "calibration, five looks with free futility": Workload(free_futility, 0),
    "calibration, spending over 100 looks, flat prior": Workload(
        partial(spend_over_100_looks, prior=None), 0
    ),
    "calibration, spending over 100 looks, normal prior": Workload(spend_over_100_looks, 0),
    "calibration, 50 looks with all thresholds free": Workload(free_50_looks, 0),
    "calibration, rare events with thresholds and times free": Workload(free_rare, 0),
    "monitoring an estimate, three respent looks": Workload(monitor_an_estimate, 3),
    "monitoring an estimate, five respent looks": Workload(monitor_many_looks, 3),
    "monitoring a binary trial, five respent looks": Workload(monitor_adrenal, 1),
    "conditional power for ADRENAL": Workload(conditional_power_alone, 5),
    "analysing a look of ADRENAL, with its type I error": Workload(analyse_adrenal, 3),
    "tipping points of a look, with 200 outcomes missing": Workload(tipping_at_a_look, 3),
    "tipping points of a design, recalibrated at 11 weights": Workload(
        lambda: borrowing_trial().tipping(), 1
    ),
    "a look at 100,000 rows of CSV": Workload(partial(analyse_patients, 100_000), 3),
    "a look at a million rows of CSV": Workload(partial(analyse_patients, 1_000_000), 1),
    "a look at 10,000 rows of a workbook": Workload(partial(analyse_patients, 10_000, "xlsx"), 2),
    "a look at 100,000 rows of a workbook": Workload(partial(analyse_patients, 100_000, "xlsx"), 1),
    "a table of 100,000 simulated trials, read and evaluated": Workload(on_own_trials, 3),
    "a table of 100,000 simulated trials, a further design": Workload(further_design, 20),
    "the explorer, after a control moves": Workload(move_a_control, 10),
    "bgsd --help": Workload(partial(command, "--help"), 4),
    "bgsd evaluate, whole process": Workload(partial(command, "evaluate", EXAMPLE), 4),
    "bgsd analyse, 10,000 patients under Cox's model, whole process": Workload(
        partial(on_outcomes_trial, "analyse", "1.csv", "--look", "1"), 3
    ),
    "bgsd monitor, 10,000 patients under Cox's model, whole process": Workload(
        partial(on_outcomes_trial, "monitor", "1.csv", "2.csv", "3.csv"), 3
    ),
    "bgsd evaluate, first after installing": Workload(first_evaluate, 0),
    "bgsd report, whole process": Workload(partial(command, "report", EXAMPLE, "--out", "pack"), 0),
    "the whole paper": Workload(partial(command, "reproduce"), 0),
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
    ("alpha spending, normal, five looks", "looks"): Workload(
        partial(spending, "normal", False, 50), 2
    ),
    ("monitoring an estimate, five respent looks", "looks"): Workload(
        partial(monitor_many_looks, 50), 1
    ),
    ("438 designs, simulated", "designs"): Workload(partial(grid, "simulation", 30), 1),
    ("438 designs, exact", "designs"): Workload(partial(grid, "exact", 30), 1),
}
EVERY = (
    WORKLOADS
    | {" x ".join(key): workload for key, workload in GROWTH.items()}
    | {"warm-up": Workload(warm_up, 0)}
)
