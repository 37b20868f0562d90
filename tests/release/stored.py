"""What commit dc2b1bb stored for each endpoint, and the numbers that it read back from those files.

Run as a module, with that commit on PYTHONPATH, this writes them all.
"""

import shutil
import tempfile
from pathlib import Path

import bgsd
from bgsd.notebook import Run

from .record import store_surface, without_figures, write
from .results import plain
from .surface import DATA, command

THIRD = DATA / "dc2b1bb"
ENDPOINTS = ("binary", "normal", "unknown_sd", "count", "exponential", "cox", "estimate")
TRIALS = 2000


def numbers(study, name):
    """Those that the study's own thresholds and model settle."""
    options = {"unit": "months"} if name == "exponential" and bgsd.__version__ != "0.3.0" else {}
    look = study.analyse(THIRD / f"data/{name}.csv", 1, **options).to_dict()
    return {
        "scenarios": plain(study.evaluate(trials=TRIALS))["scenarios"],
        "probability": look["efficacy"][0]["posterior_probability"],
        "decision": look["decision"],
    }


def cached(study, name):
    kept = bgsd.Cache.load(THIRD / f"caches/{name}.npz", study.design, study.scenarios)
    return plain(kept.evaluate(study.design))["scenarios"]


def params():
    run = Run("any", THIRD / "params/third_small_trial.yaml", quiet=True)
    return plain({"study": run.study, "budget": run.budget, "looks": run.design(3).looks.at})


def _zipped(name, *arguments):
    with tempfile.TemporaryDirectory() as scratch:
        out = Path(scratch, "folder")
        options = without_figures(Path(scratch)) if arguments[0] == "report" else []
        command(*arguments, "--out", out, *options)
        shutil.make_archive(THIRD / name, "zip", out)


def _store(name):
    study = bgsd.load(THIRD / f"typed/{name}.yaml")
    study.save(THIRD / f"saved/{name}.yaml")
    calibrated = study.calibrate(trials=TRIALS).study
    calibrated.save(THIRD / f"calibrated/{name}.yaml")
    cache = bgsd.Cache.simulate(study.design, study.scenarios, trials=100, seed=5)
    cache.save(THIRD / f"caches/{name}.npz")
    # Two packs are of studies that were never calibrated, and so have no record of a release.
    source = "typed" if name in ("count", "exponential") else "calibrated"
    _zipped(f"packs/{name}", "report", THIRD / f"{source}/{name}.yaml", "--trials", 500)
    return {
        "typed": numbers(study, name),
        "calibrated": numbers(calibrated, name),
        "cache": cached(study, name),
    }


if __name__ == "__main__":
    if bgsd.__version__ != "0.3.0":
        raise SystemExit("Put a checkout of dc2b1bb on PYTHONPATH.")
    for folder in ("saved", "calibrated", "caches"):
        (THIRD / folder).mkdir(exist_ok=True)
    write(THIRD / "numbers.json", {name: _store(name) for name in ENDPOINTS} | {"params": params()})
    _zipped("committee", "monitor", THIRD / "calibrated/normal.yaml", THIRD / "data/normal.csv")
    store_surface(THIRD)
