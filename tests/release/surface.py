"""The public names, signatures and command-line flags of the bgsd that is imported."""

import contextlib
import functools
import gc
import inspect
import io
import re
import runpy
import sys
import warnings
from pathlib import Path
from unittest import mock

import bgsd
import bgsd.notebook
import bgsd.plots

RELEASES = ("becafff", "a70c1fb")
LATEST = "dc2b1bb"  # whose names include those of the releases before it
DATA = Path(__file__).parent / "data"
FIRST, SECOND = (DATA / release for release in RELEASES)
COMMANDS = ("analyse", "calibrate", "evaluate", "init", "monitor", "report", "reproduce", "verify")

# Users receive these and never construct them, so their constructors are not promised.
RECEIVED = {
    "Analysis",
    "Assurance",
    "Boundaries",
    "Cache",
    "Calibration",
    "EffectPosterior",
    "Evaluation",
    "FeasibleFamily",
    "Frontier",
    "MetaAnalysis",
    "Monitoring",
    "Performance",
    "PriorFit",
    "TypeIError",
    "Verdict",
}


def command(*arguments):
    """What `python -m bgsd` prints. It runs in this process, to save the time of starting one."""
    printed, thresholds = io.StringIO(), gc.get_threshold()
    with (
        mock.patch.object(sys, "argv", ["bgsd", *map(str, arguments)]),
        contextlib.redirect_stdout(printed),
        warnings.catch_warnings(),
    ):
        try:
            runpy.run_module("bgsd", run_name="__main__")
        except SystemExit as end:
            assert not end.code, printed.getvalue()
        finally:
            gc.set_threshold(*thresholds)
    return printed.getvalue()


def flags(name):
    """Each option in a command's help, with its default if the help gives one of its own."""
    options = command(*name.split(), "--help").partition("Options:")[2].partition("Commands:")[0]
    entries = [" ".join(entry.split()) for entry in re.split(r"\n  (?=-)", options)[1:]]
    return {
        re.search(r"--[\w-]+", entry)[0]: "".join(re.findall(r"\[(default: .*?|required)\]", entry))
        for entry in entries
    }


def signature(function):
    """The arguments that can be given by position, in order, and every argument's default."""
    taken = [p for p in inspect.signature(function).parameters.values() if p.name[0] != "_"]
    stars = {inspect.Parameter.VAR_POSITIONAL: "*", inspect.Parameter.VAR_KEYWORD: "**"}
    return {
        "positional": [p.name for p in taken if p.kind is p.POSITIONAL_OR_KEYWORD],
        "defaults": {stars[p.kind]: "any" for p in taken if p.kind in stars}
        | {
            p.name: "required" if p.default is p.empty else repr(p.default)
            for p in taken
            if p.kind not in stars
        },
    }


def public():
    """Each public function and class, by its dotted name."""
    modules = (bgsd, bgsd.plots, bgsd.notebook)
    return {f"{m.__name__}.{name}": getattr(m, name) for m in modules for name in m.__all__}


def signatures():
    found = {}
    for name, value in public().items():
        if value.__name__ not in RECEIVED and value not in (bgsd.DesignWarning, bgsd.Infeasible):
            found[name] = signature(value)
        if inspect.isclass(value):
            for member, method in inspect.getmembers(value, inspect.isroutine):
                if member[0] != "_" and callable(method) and not hasattr(Exception, member):
                    found[f"{name}.{member}"] = signature(method)
    return found


def _of_later_releases(design, scenario):
    grid = {"interim": [0.99], "final": [0.98], "control_rates": [0.5], "alpha": 0.05, "power": 0.5}
    densities = {
        "mean": bgsd.Density("normal", mean=0, sd=2),
        "heterogeneity": bgsd.Density("half_normal", sd=1),
    }
    calibrated = bgsd.load(SECOND / "studies/calibrated_one_arm.yaml")
    return [
        *(calibrated.calibrated, calibrated.evaluate().verdict),
        bgsd.load(SECOND / "studies/sceptical.yaml").design.prior,
        bgsd.LogNormalPrior(0, 1),
        bgsd.Predictive(futility_below=0.1),
        bgsd.DataOptions(),
        bgsd.Estimate(better="lower"),
        bgsd.load(DATA / LATEST / "calibrated/normal.yaml").monitor(
            [DATA / LATEST / "data/normal.csv"]
        ),
        bgsd.frontier(design, scenario, looks=[2], **grid),
        bgsd.meta_analysis(design.endpoint, [{"n": 50, "events": 20}], **densities),
    ]


@functools.cache
def instances():
    """One of each public class and of what they hold, since only an instance shows every field."""
    study = bgsd.load(FIRST / "studies/binary.yaml")
    design = study.design.replace(looks=[40, 80], efficacy=bgsd.Criterion(0.98))
    scenario, targets = bgsd.Scenario("H1", 0.5, 0.2), bgsd.Targets(alpha=0.05, boundary="constant")
    evaluation, density = (
        bgsd.evaluate(design, scenario),
        bgsd.Density("logit_normal", mean=0, sd=1),
    )
    analysis = study.analyse(FIRST / "binary_look_2.csv", 2)
    pack = bgsd.notebook.Pack(FIRST / "studies/borrowing.yaml")
    grid = {"interim": [0.99], "final": [0.98], "control_rates": [0.5]}
    values = [
        *(study, design, design.endpoint, design.looks, design.prior, design.prior.control),
        *(design.timeline, study.design_prior, scenario, targets, density, pack),
        *(evaluation, evaluation["H1"], analysis, analysis.posterior),
        *(bgsd.Count(better="lower"), bgsd.Normal(better="lower"), bgsd.Survival(better="lower")),
        *(bgsd.FlatPrior(), bgsd.GammaPrior(1, 1), bgsd.NormalPrior(0, 1)),
        bgsd.NormalInverseGammaPrior(0, 1, 1, 1),
        bgsd.Criterion(0.9),
        bgsd.AnyOf([bgsd.Criterion(0.9)]),
        bgsd.Equivalence((-0.1, 0.1), 0.9),
        bgsd.Spending("pocock"),
        bgsd.InputError("key", 1, "is wrong"),
        bgsd.fit_prior(density, max_components=1),
        bgsd.assurance(design, bgsd.DesignPrior(0.5, 0.2)),
        bgsd.boundaries(design, 0.5),
        bgsd.type1_error(design, (0.4, 0.5)),
        bgsd.calibrate(design, scenario, targets),
        bgsd.feasible_family(design, scenario, **grid, alpha=0.05, power=0.5),
        bgsd.Cache.simulate(design, scenario, trials=10),
        bgsd.notebook.Run("any", FIRST / "params/paper.yaml", quiet=True),
    ]
    values += _of_later_releases(design, scenario)
    held = {"Design.efficacy": design.efficacy, "Pack.results": pack.results}
    return {type(value).__name__: value for value in values} | held
