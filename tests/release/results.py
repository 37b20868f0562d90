"""The calculations whose results are pinned. Each gives plain values, through the public API alone."""

import dataclasses
import functools
import json
import math
import shutil
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

import bgsd
from bgsd.notebook import Run

from .surface import FIRST, SECOND, command

EXACT = ("binary", "borrowing", "count", "equivalence", "normal", "normal_mixture")
EXACT += ("saved_effect_prior", "saved_fitted_prior", "saved_borrowing")
SIMULATED = ("count_by_events", "count_overdispersed", "normal_unknown_sd", "survival")
SIMULATED += ("survival_by_patients", "survival_by_time")
CACHED = ("binary", "count", "count_by_events", "normal", "normal_unknown_sd", "survival")

# What the second release added.
CALIBRATED = ("one_arm", "goldilocks", "free_futility", "vaccine")
NEW_EXACT = ("sceptical", "joint_normal", "joint_count", "saved_meta_analysis", "predictive")
NEW_EXACT += ("go_no_go", "one_arm_normal", "one_arm_count", *CALIBRATED)
NEW_SIMULATED = ("joint_survival", "predictive_survival", "predictive_unknown_sd")
NEW_SIMULATED += ("pending_by_timeline", "one_arm_survival")
NEW_CACHED = ("goldilocks", "one_arm", "joint_normal", "joint_survival", "pending_by_timeline")
RECORDS = tuple(f"calibrated_{name}" for name in CALIBRATED)
ARMS = {
    "binary": ({"n": 760, "events": 255}, {"n": 758, "events": 213}),
    "borrowing": ({"n": 60, "events": 17}, {"n": 120, "events": 58}),
    "count": ({"events": 44, "exposure": 2460}, {"events": 19, "exposure": 2455}),
    "equivalence": ({"n": 200, "events": 81}, {"n": 210, "events": 83}),
    "normal": ({"n": 89, "mean": -15.1}, {"n": 88, "mean": -19.4}),
    "normal_unknown_sd": ({"n": 40, "mean": 49, "sd": 9}, {"n": 41, "mean": 55, "sd": 11}),
    "survival": ({"events": 58, "exposure": 420}, {"events": 42, "exposure": 515}),
    "saved_effect_prior": ({"n": 40, "events": 18}, {"n": 40, "events": 9}),
}
FIRST_LOOKS = {
    "sceptical": ({"n": 150, "events": 47}, {"n": 150, "events": 31}),
    "saved_meta_analysis": ({"n": 16, "events": 4}, {"n": 32, "events": 17}),
    "predictive": ({"n": 52, "events": 18}, {"n": 49, "events": 12}),
    "goldilocks": ({"n": 40, "events": 15, "pending": 19}, {"n": 41, "events": 26, "pending": 20}),
    "pending_by_timeline": ({"n": 19, "events": 5}, {"n": 20, "events": 12}),
    "joint_normal": ({"n": 50, "mean": 0.1}, {"n": 50, "mean": 0.5}),
    "joint_count": ({"events": 17, "exposure": 15}, {"events": 8, "exposure": 14.5}),
    "vaccine": ({"events": 24, "exposure": 1310}, {"events": 8, "exposure": 1295}),
    "joint_survival": ({"events": 31, "exposure": 520}, {"events": 19, "exposure": 570}),
    "predictive_survival": ({"events": 20, "exposure": 172}, {"events": 14, "exposure": 200}),
    "predictive_unknown_sd": ({"n": 15, "mean": 5.2, "sd": 2}, {"n": 15, "mean": 4.1, "sd": 1.7}),
    "one_arm": (None, {"n": 10, "events": 2}),
    "go_no_go": (None, {"n": 25, "events": 5}),
    "one_arm_normal": (None, {"n": 15, "mean": 10.7}),
    "one_arm_count": (None, {"events": 13, "exposure": 20}),
    "one_arm_survival": (None, {"events": 14, "exposure": 220}),
}
NEW_CONTROLS = {"sceptical": (0.29, 0.31), "goldilocks": (0.3, 0.5), "vaccine": (0.01, 0.03)}
CONTROLS = {
    "binary": (0.3, 0.36),
    "borrowing": (0.2, 0.45),
    "count": (0.017, 0.019),
    "normal": (-18, -14),
    "normal_mixture": (9.5, 10.5),
}


_WORDS = ("notes", "remarks", "warnings")


def plain(value):
    """As JSON holds it. Notes may be reworded, so only their key is kept."""
    if isinstance(value, pd.DataFrame):
        return plain(value.to_dict("list"))
    if hasattr(value, "to_dict"):
        return plain(value.to_dict())
    if isinstance(value, dict):
        return {str(key): [] if key in _WORDS else plain(each) for key, each in value.items()}
    if isinstance(value, np.ndarray | np.generic):
        return plain(value.tolist())
    if isinstance(value, list | tuple):
        return [plain(each) for each in value]
    return str(value) if isinstance(value, float) and not math.isfinite(value) else value


def stored(name):
    (path,) = (folder / name for folder in (FIRST, SECOND) if (folder / name).exists())
    return path


def in_format_1(path):
    """As the changelog tells users to keep a typed study's meaning."""
    with tempfile.TemporaryDirectory() as folder:
        copy = shutil.copytree(path.parent, Path(folder) / "studies") / path.name
        if "\nversion:" not in (text := "\n" + path.read_text("utf-8")):
            copy.write_text(f"version: 1{text}", "utf-8")
        return bgsd.load(copy)


@functools.cache
def study(name):
    return in_format_1(stored(f"studies/{name}.yaml"))


def spelt_out(name):
    return study(name).to_dict()


def exact(name):
    return study(name).evaluate("exact")


def new_cache(name):
    own = study(name)
    return bgsd.Cache.simulate(own.design, own.scenarios, trials=200, seed=5)


def _read_out(kept, design):
    other = design.replace(futility=None)
    return {"looks": kept.looks, "own": kept.evaluate(design), "sweep": kept.sweep([other])}


def stored_cache(name):
    own = study(name)
    kept = bgsd.Cache.load(stored(f"caches/{name}.npz"), own.design, own.scenarios)
    return _read_out(kept, own.design)


def boundaries(name):
    own = study(name)
    control = own.evaluate("simulation", 1)[own.scenarios[0].name].control
    found = bgsd.boundaries(own.design, control, like=own.scenarios[0])
    return {"keys": found, "frame": found.to_frame()}


def type1_error(name):
    own = study(name)
    found = bgsd.type1_error(
        own.design, (CONTROLS | NEW_CONTROLS)[name], like=own.scenarios[0], method="exact"
    )
    # Where the search looks, and so where on a flat curve it finds the maximum, is not promised.
    return found.to_dict() | {"at": [], "control": [], "type1_error": []}


def posterior(name):
    design = study(name).design
    found = bgsd.posterior(design.endpoint, design.prior, *ARMS[name])
    points = found.quantile([0.025, 0.5, 0.975])
    return {
        "quantile": points,
        "cdf": found.cdf(design.endpoint.no_effect),
        "pdf": found.pdf(points),
    }


def _in_its_unit(name):
    """The data's unit is needed where the decision depends on it."""
    return {"unit": "months"} if "survival" in name and bgsd.__version__ >= "0.4" else {}


def analyse(name):
    control, treatment = ARMS[name]
    rows = [{"arm": "control", **control}, {"arm": "treatment", **treatment}]
    return study(name).analyse(rows, 2, **_in_its_unit(name))


def prior_summary(name):
    return bgsd.prior_summary(study(name).design)


def calibrate(name):
    own = study(name)
    boundary = bgsd.Spending("obrien_fleming") if name in ("normal", "borrowing") else "constant"
    hoped = own.scenarios[-1].name
    as_then = {"control_range": (own.evaluate("simulation", 1)[hoped].control,) * 2, "hold_in": ()}
    targets = bgsd.Targets(alpha=0.05, scenario=hoped, boundary=boundary, **as_then)
    return bgsd.calibrate(own.design, own.scenarios, targets, method="exact")


def fit(name):
    """Mixture parameters are weakly determined, so this pins the distribution."""
    design = bgsd.load(stored(f"to_fit/{name}.yaml")).design
    return design.prior.treatment.quantile([0.025, 0.25, 0.5, 0.75, 0.975])


def params(name):
    run = Run("any", stored(f"params/{name}.yaml"), quiet=True)
    return {
        "study": run.study,
        "budget": run.budget,
        "looks": run.design(3).looks.at,
        "grid": [run.params.grid.looks, run.params.grid.efficacy, run.params.grid.futility],
        "final": run.params.calibration.final.values,
        "replicates": run.params.mc_budget.replicates,
    }


def printed(name):
    study, *rest = {
        "calibrate": ["normal"],
        "analyse": ["binary", FIRST / "binary_look_2.csv", "--look", 2],
    }[name]
    return json.loads(command(name, FIRST / f"studies/{study}.yaml", *rest, "--json"))


def as_protocol(name):
    """With the thresholds as written, whatever the error."""
    return dataclasses.replace(study(name), off_plan="keep")


def first_look(name):
    arms = dict(zip(("control", "treatment"), FIRST_LOOKS[name], strict=True))
    found = as_protocol(name).analyse(
        [{"arm": arm, **own} for arm, own in arms.items() if own], 1, **_in_its_unit(name)
    )
    return found.to_dict() | {"model": []}


def follow_up(name):
    rows = [{"arm": "control", "n": 80, "events": 31}, {"arm": "treatment", "n": 80, "events": 49}]
    return as_protocol(name).analyse(rows, final=True).to_dict() | {"model": []}


def _unplaced(found):
    """Where on a flat curve the search finds the maximum is not promised."""
    for error in found.get("verdict", {}).get("errors", ()):
        del error["at"]
    return found


def judged(name):
    return _unplaced(study(name).evaluate("exact").to_dict())


def calibrated(name):
    found = _unplaced(study(name).calibrate().to_dict())
    del found["study"]["calibrated"]["version"], found["study"]["calibrated"]["fingerprints"]
    return found


def record(name):
    """A calibrated study that was not edited must not be said to have been."""
    return {"study": study(name), "is_edited": "edited" in repr(study(name).evaluate())}


def meta_analysis(name):
    """Mixture parameters are weakly determined, so this pins what they are fitted to."""
    found = bgsd.meta_analysis(
        bgsd.Binary(better="higher"),
        SECOND / f"to_fit/{name}_trials.csv",
        mean=bgsd.Density("normal", mean=0, sd=2),
        heterogeneity=bgsd.Density("half_normal", sd=1),
    )
    keys = {key: found.to_dict()[key] for key in ("trials", "heterogeneity", "predictive")}
    return keys | {"fit": found.prior.quantile([0.025, 0.25, 0.5, 0.75, 0.975])}


_OF_THE_FIRST = {
    spelt_out: EXACT + SIMULATED,
    exact: EXACT,
    stored_cache: CACHED,
    boundaries: EXACT,
    type1_error: CONTROLS,
    posterior: ARMS,
    analyse: ARMS,
    prior_summary: ("borrowing", "count", "normal_mixture", "normal_unknown_sd"),
    calibrate: ("borrowing", "normal"),
    fit: ("fitted_prior",),
    params: ("paper", "small_trial"),
    printed: ("calibrate", "analyse"),
}
_OF_THE_SECOND = {
    spelt_out: NEW_EXACT + NEW_SIMULATED,
    judged: (*NEW_EXACT, "calibrated_goldilocks"),
    stored_cache: NEW_CACHED,
    boundaries: NEW_EXACT,
    type1_error: NEW_CONTROLS,
    prior_summary: ("joint_count", "one_arm", "saved_meta_analysis"),
    first_look: FIRST_LOOKS,
    follow_up: ("goldilocks",),
    calibrated: CALIBRATED,
    record: RECORDS,
    meta_analysis: ("meta_analysis",),
    params: ("second_paper",),
}
CASES = {
    folder: {
        f"{compute.__name__}-{name}": functools.partial(compute, name)
        for compute, names in studies.items()
        for name in names
    }
    for folder, studies in ((FIRST, _OF_THE_FIRST), (SECOND, _OF_THE_SECOND))
}
