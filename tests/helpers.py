"""What several test files share."""

import io
import json
import os
import runpy
import signal
import subprocess
import sys
import warnings
from contextlib import chdir, redirect_stderr, redirect_stdout
from pathlib import Path
from unittest import mock

import numpy as np
import pytest
import yaml
from scipy import stats

import bgsd
from bgsd import Binary, Criterion, Design, Looks, Scenario
from bgsd._design.design import plan_of
from bgsd._design.looks import Sizes
from bgsd._models.registry import posteriors_of
from bgsd._priors.mixture import Arm as Arm
from bgsd._study.study import of_interest

ROOT = Path(__file__).parents[1]
DATA = ROOT / "tests/data"

posix_only = pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals")


def contents(folder):
    files = (path for path in folder.rglob("*") if path.is_file())
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in files}


def peer_cases(kind):
    """Parametrise a test by the peers' cases of one kind."""
    cases = json.loads((DATA / "peer_cases.json").read_text("utf-8"))
    chosen = [case for case in cases if case["kind"] == kind]
    return pytest.mark.parametrize("case", chosen, ids=lambda case: case["id"])


def command(*arguments, cwd="."):
    """Run `bgsd` in this process, which saves a second or two of imports."""
    line, out, err, status = ["bgsd", *map(str, arguments)], io.StringIO(), io.StringIO(), 0
    on_termination = signal.getsignal(signal.SIGTERM)
    with (
        chdir(cwd),
        mock.patch("sys.argv", line),
        redirect_stdout(out),
        redirect_stderr(err),
        warnings.catch_warnings(action="default", category=UserWarning),
    ):
        warnings.simplefilter("ignore", DeprecationWarning)  # as Python does outside pytest
        try:
            runpy.run_module("bgsd", run_name="__main__")
        except SystemExit as ending:
            status = ending.code or 0
        finally:
            signal.signal(signal.SIGTERM, on_termination)
    return subprocess.CompletedProcess(line, status, out.getvalue(), err.getvalue())


def command_in_a_process(*arguments, cwd=None, **environment):
    """Run `bgsd` in a process of its own, where that is what the test is about."""
    return subprocess.run(
        [sys.executable, "-m", "bgsd", *map(str, arguments)],
        cwd=cwd,
        env=os.environ | {"PYTHONIOENCODING": "utf-8"} | environment,
        capture_output=True,
        encoding="utf-8",
    )


def posterior_below(endpoint, priors, control, treatment, margin):
    """P(effect < margin) for each pair of statistics in two `Arm`s."""
    return posteriors_of(endpoint, priors).cdf(control, treatment, margin)


def lattice_below(endpoint, priors, sizes, counts, margin):
    """The same as a table, over a range of counts in each arm."""
    return (
        posteriors_of(endpoint, priors).cdf_table(Sizes(*sizes), *counts)(margin).table(slice(None))
    )


def stages(design):
    """The rules as they apply at each look."""
    return plan_of(design).rules


def null_effect(design):
    return plan_of(design).null


def scenario_of_interest(study):
    return of_interest(study)


# Studies and designs.

STUDY = """\
title: Étude <b>1</b> at $5
endpoint: {type: binary, better: lower}
looks: [114, 1000]
allocation: 2
efficacy:
  - {margin: 0, probability: 0.975}
futility:
  - {probability: 0.9}
scenarios:
  - {name: 'null', control: 0.3, effect: 0}
  - {name: H1, control: 0.3, effect: -0.1}
"""
COUNTS = "arm,n,events\ncontrol,4,3\ntreatment,3,1\n"


def keys_of(name, **changes):
    return yaml.safe_load((ROOT / f"examples/{name}.yaml").read_text("utf-8")) | changes


def conjugate(keys):
    """The same study under the paper's model, where its endpoint has a choice."""
    endpoint, models = keys["endpoint"], {"count": "poisson", "survival": "exponential"}
    is_normal = endpoint["type"] == "normal" and "sd" in endpoint
    model = "known_sd" if is_normal else models.get(endpoint["type"])
    return keys | {"endpoint": endpoint | ({"model": model} if model else {})}


def equal_looks(count, size=3800, efficacy=0.99, **options):
    rules = {"efficacy": Criterion(efficacy), "futility": Criterion(0.9)}
    return Design(Binary(better="lower"), Looks.equal(count, size), **rules | options)


# Plainer and slower calculations to compare with.

TRIALS = 6000
RULES = {"efficacy": Criterion(0.95), "futility": Criterion(0.7)}
PIECES = [(0, 2), (5, 0), (8, 6)]


def arrivals(random, count):
    """Two a unit of time for five units, none for three, and then six."""
    level = random.standard_exponential((TRIALS, count)).cumsum(axis=1)
    return np.where(level < 10, level / 2, 8 + (level - 10) / 6)


def assert_agrees(design, scenario, looks):
    """``looks`` holds, for each look, both arms' statistics and other values by trial."""
    (found,) = bgsd.evaluate(design, scenario, method="simulation", trials=10 * TRIALS)
    running, at_end = np.ones(TRIALS, bool), {}

    def check(value, sample):
        assert value == pytest.approx(sample.mean(), abs=4.5 * stats.sem(sample) + 2 / TRIALS)

    for k, (arms, values) in enumerate(looks):
        below = posterior_below(design.endpoint, design.prior, *arms, null_effect(design))
        ending = running & ((below > 0.95) | (below < 0.3) | (k == len(looks) - 1))
        check(found.efficacy_by_look[k], ending & (below > 0.95))
        check(found.futility_by_look[k], ending & (below <= 0.95))
        if "expected_duration" in values:
            check(found.time_by_look[k], values["expected_duration"])
        for name, own in values.items():
            at_end[name] = np.where(ending, own, at_end.get(name, 0))
        running &= ~ending
    for name, own in at_end.items():
        check(getattr(found, name), own)


def chances(found):
    return np.r_[
        found.efficacy_by_look,
        found.futility_by_look,
        found.equivalence_by_look or (),
        found.efficacy_nonbinding,
    ]


def assert_simulation_agrees(design, scenario, trials=400_000):
    exact, simulated = (
        chances(bgsd.evaluate(design, scenario, method=m, trials=trials)[0])
        for m in ("exact", "simulation")
    )
    assert np.all(
        np.abs(exact - simulated) <= 4.5 * np.sqrt(exact * (1 - exact) / trials) + 3 / trials
    )


def densest_error(design, low, high, margin=0.0, count=1500):
    nulls = [Scenario(str(p), p, effect=margin) for p in np.linspace(low, high, count)]
    return bgsd.sweep(design, nulls).rejection.max()


def reference_case(name):
    """The inputs of a peer's case, and its values from a second, tighter computation."""
    files = (DATA / f"{kind}_cases.json" for kind in ("joint", "predictive"))
    cases = (case for file in files for case in json.loads(file.read_text("utf-8")))
    case = next(case for case in cases if case["id"].startswith(name))
    return case["inputs"], case["second_computation"]["values"]


def fault(name, **changes):
    """A study in data/faults with some keys changed or added to, and a function that finds its files."""
    folder = DATA / "faults" / name
    keys = yaml.safe_load((folder / "study.yaml").read_text("utf-8").replace(": 2:1", ": 2"))
    for key, value in changes.items():
        is_part = isinstance(value, dict) and isinstance(keys.get(key), dict)
        keys[key] = keys[key] | value if is_part else value
    return bgsd.load(keys), lambda file: folder / f"{file}.csv"
