"""The tables that `bgsd verify` can recompute, by name."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from matplotlib.ticker import MaxNLocator

from bgsd._base import checks as check
from bgsd._calibration.type1 import TypeIError, null_scenario, simulated_nulls
from bgsd._design.design import plan_of
from bgsd._design.endpoint import contrast_of, outcome_of
from bgsd._design.scenario import has_changing_effect
from bgsd._display import design_text
from bgsd._display.evaluation_text import time_format
from bgsd._display.tables import Table, from_frame
from bgsd._engines.result import Evaluation
from bgsd._engines.sweep import sweep
from bgsd._evidence.accuracy import exact_against_simulated, quadrature_check
from bgsd._evidence.curves import power_curve
from bgsd._evidence.estimation import estimation
from bgsd._evidence.prior_checks import prior_sensitivity, prior_summary
from bgsd._pack.results import Results

_FORMATS = {
    **dict.fromkeys(["control", "treatment", "effect", "median", "lower", "upper"], "z.4g"),
    **dict.fromkeys(["efficacy", "efficacy_nonbinding", "futility", "equivalence"], ".3%"),
    **dict.fromkeys(
        ["type1_error", "type1_error_vague", "rejection", "mc_se", "mc_se_nonbinding"], ".3%"
    ),
    **dict.fromkeys(["no_go", "inconclusive"], ".3%"),
    **dict.fromkeys(["power", "power_vague", "coverage", "unreached", "undefined"], ".2%"),
    **dict.fromkeys(["expected_n", "expected_enrolled", "expected_events"], ",.1f"),
    **dict.fromkeys(["ess", "ess_elir", "ess_moment", "n", "bic"], ",.1f"),
    **dict.fromkeys(["bias", "mse", "width"], "z.3g"),
    **dict.fromkeys(
        ["mc_se_bias", "mc_se_mse", "mc_se_expected_n", "mc_se_expected_duration"], ".2g"
    ),
    **dict.fromkeys(["divergence", "excess_divergence", "truncation_error"], ".1e"),
    **{"mc_se_coverage": ".2%", "patients": ",", "events": ",", "z": "+.2f"},
}
_HEADINGS = {
    "efficacy_nonbinding": "Efficacy, futility ignored",
    "no_go": "No-go",
    "type1_error": "Type I error",
    "type1_error_vague": "Type I error, vague prior",
    "power_vague": "Power, vague prior",
    "expected_n": "E(N)",
    "expected_enrolled": "E(enrolled)",
    "expected_events": "E(events)",
    "expected_duration": "E(duration)",
    "n": "E(patients)",
    "lower": "2.5%",
    "upper": "97.5%",
    "ess": "ESS",
    "ess_elir": "ESS, ELIR",
    "ess_moment": "ESS, moments",
    "mse": "MSE",
    "bic": "BIC",
    "components": "L",
    "divergence": "KL divergence",
    "excess_divergence": "KL above the best",
    "mc_se": "MC SE",
    "mc_se_nonbinding": "MC SE, futility ignored",
    "mc_se_expected_n": "MC SE of E(N)",
    "mc_se_expected_duration": "MC SE of E(duration)",
    **dict.fromkeys(["mc_se_bias", "mc_se_mse", "mc_se_coverage"], "MC SE"),
    "z": "z",
}


class Sheet(NamedTuple):
    """A table at full precision, and as it is printed."""

    frame: pd.DataFrame
    table: Table
    tolerance: float = 1e-7  # relative; a refitted mixture's last digits depend on the processor


def _sheet(frame: pd.DataFrame, caption: str, tolerance: float = 1e-7, **formats: str) -> Sheet:
    frame = frame.dropna(axis=1, how="all").reset_index(drop=True)
    header = [
        _HEADINGS.get(name, name[0].upper() + name[1:].replace("_", " ")) for name in frame.columns
    ]
    return Sheet(
        frame, from_frame(frame, caption, _FORMATS | formats)._replace(header=header), tolerance
    )


def _as_printed(table: Table) -> Sheet:
    return Sheet(pd.DataFrame(list(table.rows), columns=list(table.header)), table)


def _method(result: Evaluation | TypeIError) -> str:
    return "exact" if result.trials is None else f"{result.trials:,} simulated trials each"


def _times(results: Results) -> dict[str, Any]:
    return dict.fromkeys(["time", "expected_duration"], time_format(results.evaluation))


def _round_values(low: float, high: float, *wanted: float) -> list[float]:
    """Round numbers across a range, with some that must be among them."""
    ticks = MaxNLocator(11, steps=[1, 2, 5, 10]).tick_values(low, high) if low < high else []
    inside = (tick for tick in ticks if low <= tick <= high)
    return sorted({float(f"{value:.10g}") + 0.0 for value in (*inside, *wanted)})


def _rules(results: Results) -> Sheet:
    table = design_text.rules_table(results.design)
    return _as_printed(table._replace(caption="Stopping rules. Probabilities are posterior"))


def _boundaries(results: Results) -> Sheet:
    found = results.boundaries
    table = design_text.boundary_table(found.design, found.control, found.to_dict()["boundaries"])
    rows = [[cell.replace("<=", "≤").replace(">=", "≥") for cell in row] for row in table.rows]
    return Sheet(found.to_frame(), table._replace(rows=rows))


def _priors(results: Results) -> Sheet:
    caption = (
        "The priors, and the prior that they induce on the effect. Effective sample sizes (ESS) are in "
        f"{outcome_of(results.design.endpoint).ess_unit}; an empty cell is undefined"
    )
    if "mean" not in outcome_of(results.design.endpoint).family.names:
        caption += ". The expected local information ratio (ELIR) counts a shape of 1 as nothing"
    return _sheet(prior_summary(results.design), caption)


def _prior_fit(results: Results, arm: str) -> Sheet:
    frame, fit = results.prior_diagnostics(arm), results.fits[arm].to_frame()
    more = fit.set_index("components").filter(
        ["bic"] if "divergence" in fit else ["excess_divergence", "bic"]
    )
    frame = frame.join(more, on="components")
    frame.insert(1, "selected", np.where(frame.components == results.fits[arm].selected, "yes", ""))
    caption = (
        f"Mixtures of L components fitted for {'both arms' if arm == 'both' else f'the {arm} arm'}, "
        "with the prior tails at the decision margins if both arms had that mixture"
    )
    return _sheet(frame, caption, 1e-2, **dict.fromkeys(map(str, frame.filter(like="P(")), ".4f"))


def _prior_sensitivity(results: Results) -> Sheet:
    frame = prior_sensitivity(results.design, results.study.scenarios, **results.budget(200_000))
    kept = ["scenario", "components", "efficacy", "efficacy_nonbinding", "mc_se", "expected_n"]
    order = frame.groupby("scenario", sort=False).ngroup().argsort(kind="stable")
    return _sheet(
        frame.iloc[order].filter(kept), "Operating characteristics by mixture size L", 1e-2
    )


def _scenarios(results: Results) -> Sheet:
    frame = results.evaluation.to_frame().filter(["scenario", "control", "treatment", "effect"])
    keys = [check.stated(each) for each in results.study.scenarios]

    def rest(stated: dict[str, Any]) -> str:
        other = {
            k: v for k, v in stated.items() if k not in ("name", *frame) or isinstance(v, tuple)
        }
        return "; ".join(
            f"{k.replace('_', ' ')} {', '.join(f'{x:g}' for x in np.ravel(v))}"
            for k, v in other.items()
        )

    frame["details"] = [rest(stated) or None for stated in keys]
    return _sheet(
        frame,
        f"Scenarios: each arm's true {outcome_of(results.design.endpoint).parameter}, and the effect",
    )


def _operating_characteristics(results: Results) -> Sheet:
    frame = pd.concat(
        found.to_frame().assign(design=name) for name, found in results.comparison.items()
    )
    frame = frame.sort_index(kind="stable")
    kept = ["scenario", "design", "efficacy", "efficacy_nonbinding", "equivalence", "no_go"]
    kept += ["inconclusive", "expected_n"]
    if not outcome_of(results.design.endpoint).is_timed:  # where it is E(N) again
        kept.append("expected_enrolled")
    caption = (
        f"Operating characteristics ({_method(results.evaluation)}). Futility is obeyed, except in the "
        "column that says otherwise"
    )
    if results.design.timeline:
        caption += f". Duration is in {results.design.timeline.unit}"
    return _sheet(
        frame.filter([*kept, "expected_events", "expected_duration"]), caption, **_times(results)
    )


def _by_look(results: Results) -> Sheet:
    frame, unit = results.evaluation.by_look(), results.design.looks.unit
    kept = [
        "scenario",
        "look",
        unit,
        "n",
        "time",
        "efficacy",
        "futility",
        "equivalence",
        "efficacy_nonbinding",
    ]
    caption = (
        "The chance of stopping at each look. At the last look, futility is ending without efficacy"
    )
    return _sheet(frame.filter(list(dict.fromkeys(kept))), caption, **_times(results))


def _type1_error(results: Results, as_plotted: bool = False) -> Sheet:
    """At round control values or, if simulated and ``as_plotted``, at those of the summary."""
    design, found = results.design, results.type1_error
    if as_plotted and (simulated := simulated_nulls(found)):
        frame = simulated.to_frame()
    else:
        controls = _round_values(*results.control_range, *results.control_range)
        nulls = [null_scenario(design, control, results.scenario) for control in controls]
        frame = sweep(design, nulls, **results.budget(200_000))
    frame = frame.filter(
        [
            "control",
            "treatment",
            "efficacy",
            "efficacy_nonbinding",
            "mc_se_nonbinding",
            "expected_n",
        ]
    )
    if found.bound is not None:
        column = "efficacy" if design.binding else "efficacy_nonbinding"
        last = pd.DataFrame({"control": ["bound over the range"], column: found.bound})
        frame = pd.concat([frame.astype({"control": object}), last])
    return _sheet(
        frame,
        f"Type I error: efficacy when the effect is {plan_of(design).null:g} ({_method(found)})",
        1e-4 if found.bound else 1e-7,
    )


def _power(results: Results) -> Sheet:
    design = results.design
    own = results.evaluation[results.scenario.name]
    ends = results.power_curve
    wanted = [
        plan_of(design).null,
        *(design.equivalence.between if design.equivalence else ()),
        own.effect,
    ]
    low, high = ends[0].effect, ends[-1].effect
    effects = _round_values(low, high, *(e for e in wanted if low <= e <= high))
    options = results.budget(40_000) | {"like": results.scenario}
    found = power_curve(design, own.control, effects, **options)
    frame = found.to_frame().filter(
        [
            "effect",
            "treatment",
            "efficacy",
            "equivalence",
            "mc_se",
            "expected_n",
            "expected_duration",
        ]
    )
    where = f"a control {outcome_of(results.design.endpoint).parameter} of {found[0].control:.4g}"
    return _sheet(frame, f"Power by effect, at {where} ({_method(found)})", **_times(results))


def _prior_conflict(results: Results) -> Sheet:
    own, vague = (part.set_index("control") for _, part in results.prior_conflict.groupby("prior"))
    frame = own.join(vague, rsuffix="_vague").reset_index()
    frame = frame.filter(["control", "type1_error", "type1_error_vague", "power", "power_vague"])
    trials = results.evaluation.trials and results.budget(50_000)["trials"]
    method = f"{trials:,} simulated trials each" if trials else "exact"
    caption = (
        f"Prior-data conflict: the same thresholds, not recalibrated, under the design's prior and under "
        f"the vague one ({outcome_of(results.design.endpoint).vague_prior}), {method}. "
        f"Power is at an effect of {results.evaluation[results.scenario.name].effect:.4g}"
    )
    return _sheet(frame.iloc[:: 1 + len(frame) // 16], caption)


def _estimation(results: Results, trials: int = 20_000) -> Sheet:
    frame = estimation(results.design, results.study.scenarios, **results.budget(trials))
    kept = [
        "scenario",
        "bias",
        "mc_se_bias",
        "mse",
        "mc_se_mse",
        "coverage",
        "mc_se_coverage",
        "width",
    ]
    caption = (
        f"The posterior median and the central 95% interval of the {'log ' * (frame.scale[0] == 'log')}"
        f"{contrast_of(results.design.endpoint).label} when the trial ends "
        f"({results.budget(trials)['trials']:,} simulated trials each)"
    )
    if any(has_changing_effect(each) for each in results.study.scenarios):
        caption += (
            ". An effect that changes over time is measured against its largest value, which "
            "the constant-hazard estimate does not aim at"
        )
    return _sheet(frame.filter(kept + ["undefined"] * bool(frame.undefined.any())), caption)


def _assurance(results: Results) -> Sheet:
    found = results.assurance
    rows = [
        ("The effect is real", found.prior_real, None),
        ("Success (assurance)", found.assurance, found.mc_se),
        (
            "The effect is real, given success",
            found.real_given_success,
            found.mc_se_real_given_success,
        ),
    ]
    frame = pd.DataFrame(rows, columns=["event", "probability", "mc_se"])
    return _sheet(frame, "Probabilities under the design prior", probability=".2%")


def _quadrature(results: Results) -> Sheet:
    found = quadrature_check(results.design, results.scenario)
    frame = found.pivot(index="look", columns="nodes", values="difference").clip(lower=1e-10)
    frame = frame.rename(columns="{} nodes".format).reset_index()
    caption = (
        "Quadrature convergence: the largest difference between the posterior probabilities used here "
        "and an independent rule, at the null and on the boundaries. The least shown is 1e-10"
    )
    return _sheet(frame, caption, 1e-2, **dict.fromkeys(frame.columns[1:], ".0e"))


def _simulation_check(results: Results) -> Sheet:
    if results.evaluation.trials:
        frame = results.evaluation.to_frame().filter(regex="scenario|mc_se|unreached")
        caption = f"Monte Carlo standard errors, from {results.trials:,} trials each"
        if "unreached" in frame:
            caption += ". Unreached is the share that ends short of an event target"
        return _sheet(frame, caption)
    frame = exact_against_simulated(results.design, results.study.scenarios, **results.budget())
    frame["quantity"] = frame.quantity.map(lambda name: _HEADINGS.get(name, "Efficacy"))
    caption = f"Exact results against {results.trials:,} simulated trials; z is the gap in standard errors"
    return _sheet(frame, caption, exact=",.5g", simulated=",.5g", mc_se=".2g")


TABLES: dict[str, Callable[..., Sheet]] = {
    "rules": _rules,
    "boundaries": _boundaries,
    "priors": _priors,
    "prior_fit": _prior_fit,
    "prior_sensitivity": _prior_sensitivity,
    "scenarios": _scenarios,
    "operating_characteristics": _operating_characteristics,
    "by_look": _by_look,
    "type1_error": _type1_error,
    "power": _power,
    "prior_conflict": _prior_conflict,
    "estimation": _estimation,
    "assurance": _assurance,
    "quadrature": _quadrature,
    "simulation_check": _simulation_check,
}
