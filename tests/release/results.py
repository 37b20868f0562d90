"""The calculations whose results are pinned. Each gives plain values, through the public API alone."""

import functools
import json
import math

import numpy as np
import pandas as pd

import bgsd
from bgsd.notebook import Run

from .surface import DATA, command

SEEDED = {"method": "simulation", "trials": 2000, "seed": 7}
EXACT = ("binary", "borrowing", "count", "equivalence", "normal", "normal_mixture")
EXACT += ("saved_effect_prior", "saved_fitted_prior", "saved_borrowing")
SIMULATED = ("count_by_events", "count_overdispersed", "normal_unknown_sd", "survival")
SIMULATED += ("survival_by_patients", "survival_by_time")
CACHED = ("binary", "count", "count_by_events", "normal", "normal_unknown_sd", "survival")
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
CONTROLS = {
    "binary": (0.3, 0.36),
    "borrowing": (0.2, 0.45),
    "count": (0.017, 0.019),
    "normal": (-18, -14),
    "normal_mixture": (9.5, 10.5),
    "count_by_events": (0.05, 0.2),
    "normal_unknown_sd": (49, 51),
    "survival_by_time": (0.05, 0.07),
}


def plain(value):
    """As JSON holds it. Notes may be reworded, so only their key is kept."""
    if isinstance(value, pd.DataFrame):
        return plain(value.to_dict("list"))
    if hasattr(value, "to_dict"):
        return plain(value.to_dict())
    if isinstance(value, dict):
        return {str(key): [] if key == "notes" else plain(each) for key, each in value.items()}
    if isinstance(value, np.ndarray | np.generic):
        return plain(value.tolist())
    if isinstance(value, list | tuple):
        return [plain(each) for each in value]
    return str(value) if isinstance(value, float) and not math.isfinite(value) else value


@functools.cache
def study(name):
    return bgsd.load(DATA / f"studies/{name}.yaml")


def budget(name):
    return {"method": "exact"} if name in EXACT else SEEDED


def spelt_out(name):
    return study(name).to_dict()


def exact(name):
    return study(name).evaluate("exact")


def seeded(name):
    return study(name).evaluate(**SEEDED)


def tables(name):
    result = seeded(name)
    return {"frame": result.to_frame(), "by_look": result.by_look()}


def many_trials(name):
    """Enough to be split into several batches."""
    own = study(name)
    return bgsd.evaluate(own.design, own.scenarios[-1], **SEEDED | {"trials": 140_000})


def replicate(name):
    own = study(name)
    return bgsd.replicate(own.design, own.scenarios[-1], trials=300, replicates=2, seed=3)


def variants(design):
    margin = design.endpoint.no_effect
    return bgsd.design_grid(
        lambda level: design.replace(efficacy=bgsd.Criterion(level, margin)), level=[0.95, 0.99]
    )


def sweep(name, options=SEEDED):
    own = study(name)
    return bgsd.sweep(variants(own.design), own.scenarios[-1], **options)


def exact_sweep(name):
    return sweep(name, {"method": "exact"})


def new_cache(name):
    own = study(name)
    return bgsd.Cache.simulate(own.design, own.scenarios, trials=200, seed=5)


def _read_out(kept, design):
    other = design.replace(futility=None)
    return {"looks": kept.looks, "own": kept.evaluate(design), "sweep": kept.sweep([other])}


def cache(name):
    return _read_out(new_cache(name), study(name).design)


def stored_cache(name):
    own = study(name)
    kept = bgsd.Cache.load(DATA / f"caches/{name}.npz", own.design, own.scenarios)
    return _read_out(kept, own.design)


def boundaries(name):
    own = study(name)
    control = own.evaluate("simulation", 1)[own.scenarios[0].name].control
    found = bgsd.boundaries(own.design, control, like=own.scenarios[0])
    return {"keys": found, "frame": found.to_frame()}


def estimation(name):
    own = study(name)
    return bgsd.estimation(own.design, own.scenarios[-1], trials=60, seed=2)


def type1_error(name):
    own = study(name)
    found = bgsd.type1_error(own.design, CONTROLS[name], like=own.scenarios[0], **budget(name))
    if name not in EXACT:
        return found
    # Where the search looks, and so where on a flat curve it finds the maximum, is not promised.
    return found.to_dict() | {"at": [], "control": [], "type1_error": []}


def power_curve(name):
    own = study(name)
    effects = [own.design.endpoint.no_effect + step for step in (-0.2, 0.1)]
    return bgsd.power_curve(own.design, CONTROLS[name][1], effects, like=own.scenarios[0], **SEEDED)


def assurance(name):
    own = study(name)
    return bgsd.assurance(own.design, own.design_prior, **SEEDED)


def exact_assurance(name):
    prior = bgsd.DesignPrior(
        bgsd.BetaPrior(30, 70), effect=bgsd.Density("log_normal", mean=0.6, sd=0.4)
    )
    return bgsd.assurance(study(name).design, prior, method="exact")


def posterior(name):
    design = study(name).design
    found = bgsd.posterior(design.endpoint, design.prior, *ARMS[name])
    points = found.quantile([0.025, 0.5, 0.975])
    return {
        "quantile": points,
        "cdf": found.cdf(design.endpoint.no_effect),
        "pdf": found.pdf(points),
    }


def analyse(name):
    control, treatment = ARMS[name]
    return study(name).analyse(
        [{"arm": "control", **control}, {"arm": "treatment", **treatment}], 2
    )


def prior_summary(name):
    return bgsd.prior_summary(study(name).design)


def calibrate(name):
    own = study(name)
    boundary = bgsd.Spending("obrien_fleming") if name in ("normal", "borrowing") else "constant"
    targets = bgsd.Targets(alpha=0.05, scenario=own.scenarios[-1].name, boundary=boundary)
    return bgsd.calibrate(own.design, own.scenarios, targets, **budget(name))


def feasible_family(name):
    own = study(name)
    design = own.design.replace(looks=[100, 200], efficacy=bgsd.Criterion(0.99))
    grid = {"interim": [0.99, 0.999], "final": [0.96, 0.98], "control_rates": [0.3, 0.4]}
    found = bgsd.feasible_family(design, own.scenarios[1], **grid, alpha=0.03, power=0.1, **SEEDED)
    return found.to_frame()


def fit(name):
    """Mixture parameters are weakly determined, so this pins the distribution."""
    design = bgsd.load(DATA / f"to_fit/{name}.yaml").design
    return design.prior.treatment.quantile([0.025, 0.25, 0.5, 0.75, 0.975])


def params(name):
    run = Run("any", DATA / f"params/{name}.yaml", quiet=True)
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
        "evaluate": ["survival", "--method", "simulation", "--trials", "1e3", "--seed", 4],
        "calibrate": ["normal"],
        "analyse": ["binary", DATA / "binary_look_2.csv", "--look", 2],
    }[name]
    return json.loads(command(name, DATA / f"studies/{study}.yaml", *rest, "--json"))


_STUDIES = {
    spelt_out: EXACT + SIMULATED,
    exact: EXACT,
    seeded: EXACT + SIMULATED,
    tables: ("binary", "survival"),
    many_trials: ("borrowing",),
    replicate: (*CACHED, "borrowing"),
    sweep: (*CACHED, "borrowing"),
    exact_sweep: ("binary", "borrowing", "count", "normal"),
    cache: (*CACHED, "borrowing"),
    stored_cache: CACHED,
    boundaries: EXACT + SIMULATED,
    estimation: (*CACHED, "borrowing"),
    type1_error: CONTROLS,
    power_curve: ("borrowing", "normal_unknown_sd", "survival_by_time"),
    assurance: ("binary", "survival"),
    exact_assurance: ("borrowing",),
    posterior: ARMS,
    analyse: ARMS,
    prior_summary: ("borrowing", "count", "normal_mixture", "normal_unknown_sd"),
    calibrate: ("borrowing", "normal", "count_by_events", "survival_by_patients"),
    feasible_family: ("binary",),
    fit: ("fitted_prior",),
    params: ("paper", "small_trial"),
    printed: ("evaluate", "calibrate", "analyse"),
}
CASES = {
    f"{compute.__name__}-{name}": functools.partial(compute, name)
    for compute, names in _STUDIES.items()
    for name in names
}
