"""The tables that `bgsd verify` can recompute, by name."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.ticker import MaxNLocator

from bgsd._base import checks as check
from bgsd._calibration.claims import claims_of
from bgsd._calibration.type1 import null_scenario, simulated_nulls
from bgsd._design.design import plan_of
from bgsd._design.endpoint import contrast_of, outcome_of
from bgsd._design.joint import JointPrior
from bgsd._design.scenario import has_changing_effect
from bgsd._display import design_text
from bgsd._display.borrowing_text import whose
from bgsd._display.evaluation_text import time_format
from bgsd._engines.evaluate import evaluate
from bgsd._engines.precision import standard_error
from bgsd._engines.sweep import sweep
from bgsd._evidence.accuracy import exact_against_simulated, quadrature_check
from bgsd._evidence.curves import power_curve
from bgsd._evidence.estimation import estimation
from bgsd._evidence.prior_checks import prior_sensitivity, prior_summary, undefined_sizes
from bgsd._pack import borrowing, follow_up
from bgsd._pack.example_table import examples
from bgsd._pack.results import Results
from bgsd._pack.sheets import (
    Sheet,
    as_printed,
    boundary_sheet,
    headed,
    heading,
    intervals,
    method_of,
    sheet,
    without,
)


def _idle(results: Results) -> list[str]:
    """Columns that say nothing of this design."""
    idle = [] if results.design.efficacy.groups else ["efficacy", "efficacy_nonbinding"]
    return idle + ["efficacy_nonbinding"] * (not plan_of(results.design).has_futility)


def _nuisance(results: Results) -> str:
    said = outcome_of(results.design.endpoint).wording.nuisance(results.scenario)
    return said and f". It assumes {said}"


def _by_arms(results: Results, own: Sheet) -> Sheet:
    """One arm has a goal in place of a control."""
    if results.has_control:
        return own
    value = f"True {outcome_of(results.design.endpoint).parameter}"
    return headed(own, control="Goal", treatment=value)


def _zero_note(trials: int | None) -> str:
    return f". A 0% that the rules do not force means {intervals([0], trials)[0]}" if trials else ""


def _times(results: Results) -> dict[str, Any]:
    return dict.fromkeys(["time", "expected_duration"], time_format(results.evaluation))


def _round_values(low: float, high: float, *wanted: float) -> list[float]:
    """Round numbers across a range, with some that must be among them."""
    ticks = MaxNLocator(11, steps=[1, 2, 5, 10]).tick_values(low, high) if low < high else []
    inside = (tick for tick in ticks if low <= tick <= high)
    return sorted({float(f"{value:.10g}") + 0.0 for value in (*inside, *wanted)})


def _rules(results: Results) -> Sheet:
    table = design_text.rules_table(results.design)
    caption = "Stopping rules. Probabilities are posterior"
    caption += ", but those of success are predictive" * bool(plan_of(results.design).prospects)
    return as_printed(table._replace(caption=caption))


def _boundaries(results: Results) -> Sheet:
    return boundary_sheet(results.boundaries)


def _priors(results: Results) -> Sheet:
    subject = "The priors, and the prior that they induce on the effect"
    if isinstance(results.design.prior, JointPrior):
        label = contrast_of(results.design.endpoint).label
        subject = f"The control's prior, and the {label} under the joint prior"
    elif not results.has_control:
        subject = "The prior, and the prior that it induces on the effect"
    caption = (
        f"{subject}. Effective sample sizes (ESS) are in "
        f"{outcome_of(results.design.endpoint).ess_unit}; an empty cell is undefined. They are by the "
        "expected local information ratio (Neuenschwander et al., 2020), and by matching moments"
    )
    if "mean" not in outcome_of(results.design.endpoint).family.names:
        caption += ". The first counts a shape of 1 as nothing"
    caption = ". ".join([caption, *undefined_sizes(results.design)])
    frame = prior_summary(results.design)
    is_rounding = frame["median"].abs() < 1e-13 * (frame.upper - frame.lower).clip(upper=1)
    frame.loc[is_rounding & (frame.lower < 0), "median"] = 0.0
    return sheet(frame, caption)


def _prior_fit(results: Results, arm: str) -> Sheet:
    frame, fit = results.prior_diagnostics(arm), results.fits[arm].to_frame()
    more = fit.set_index("components").filter(
        ["bic"] if "divergence" in fit else ["excess_divergence", "bic"]
    )
    frame = frame.join(more, on="components")
    frame.insert(1, "selected", np.where(frame.components == results.fits[arm].selected, "yes", ""))
    caption = (
        f"Mixtures fitted for {whose(arm)}, with the prior tails at the decision margins "
        f"{'if both arms had' if results.has_control else 'under'} that mixture. Divergence is "
        "Kullback-Leibler's, and BIC, if shown, is the Bayesian information criterion"
    )
    return sheet(frame, caption, 1e-2, **dict.fromkeys(map(str, frame.filter(like="P(")), ".4f"))


def _prior_sensitivity(results: Results) -> Sheet:
    frame = prior_sensitivity(results.design, results.study.scenarios, **results.budget(200_000))
    kept = ["scenario", "components", "efficacy", "efficacy_nonbinding", "mc_se", "expected_n"]
    order = frame.groupby("scenario", sort=False).ngroup().argsort(kind="stable")
    frame = frame.iloc[order].filter(kept)
    if results.evaluation.trials:
        frame["interval"] = intervals(frame.efficacy, results.budget(200_000)["trials"])
    found = sheet(frame, "Operating characteristics by the number of components fitted", 1e-2)
    return without(found, ["mc_se", *_idle(results)])


def _scenarios(results: Results) -> Sheet:
    frame = results.evaluation.to_frame().filter(["scenario", "control", "treatment", "effect"])
    keys = [check.stated(each) for each in results.study.scenarios]

    def rest(stated: dict[str, Any]) -> str:
        if "sd" in stated and not results.has_control:
            stated["sd"] = stated["sd"][-1]
        other = {
            k: v for k, v in stated.items() if k not in ("name", *frame) or isinstance(v, tuple)
        }
        return "; ".join(
            f"{k.replace('_', ' ')} {', '.join(f'{x:g}' for x in np.ravel(v))}"
            for k, v in other.items()
        )

    frame["details"] = [rest(stated) or None for stated in keys]
    value = outcome_of(results.design.endpoint).parameter
    caption = (
        f"Scenarios: {'each' if results.has_control else 'the'} arm's true {value}, and the effect"
    )
    return _by_arms(results, sheet(frame, caption))


def _in_words(name: str) -> str:
    name = name.replace("Fixed, last rule", "One look, with the final rule")
    return name.replace("Fixed, at", "One look, with threshold")


def _operating_characteristics(results: Results, in_words: bool = False) -> Sheet:
    """The CSV file names the designs in brief, as earlier packs do, unless it is ``in_words``."""
    frame = pd.concat(
        found.to_frame().assign(design=name) for name, found in results.comparison.items()
    )
    frame = frame.sort_index(kind="stable")
    kept = ["scenario", "design", "efficacy", "efficacy_nonbinding", "equivalence", "no_go"]
    kept += ["inconclusive", "expected_n"]
    if not outcome_of(results.design.endpoint).is_timed:  # where it is E(N) again
        kept.append("expected_enrolled")
    caption = f"Operating characteristics ({method_of(results.evaluation)})"
    if results.evaluation.trials and not all(own.trials for own in results.comparison.values()):
        caption += ". Those with one look are exact"
    if plan_of(results.design).has_futility:
        caption += ". Futility is obeyed, unless a column says otherwise"
    if results.design.timeline:
        caption += f". Duration is in {results.design.timeline.unit}"
    frame = frame.filter([*kept, "expected_events", "expected_duration"])
    if results.design.looks.enrolled:  # a trial with one look has no one pending
        frame["expected_enrolled"] = frame.expected_enrolled.fillna(frame.expected_n)
    found = sheet(frame.assign(design=frame.design.map(_in_words)), caption, **_times(results))
    found = without(found, _idle(results) + ["design"] * (len(results.comparison) == 1))
    return found if in_words else found._replace(frame=sheet(frame, caption).frame)


def _by_look(results: Results) -> Sheet:
    frame, unit = results.evaluation.by_look(), results.design.looks.unit
    kept = [
        "scenario",
        "look",
        "enrolled",
        unit,
        "n",
        "time",
        "efficacy",
        "futility",
        "equivalence",
        "enrolment_stop",
        "reversal",
        "efficacy_nonbinding",
    ]
    looks = results.design.looks
    if looks.enrolled and not looks.by_enrolment:
        frame["enrolled"] = np.array(looks.enrolled)[frame.look - 1]
    caption = "The chance of ending at each look. At the last, futility is any ending with no claim"
    caption += ", no-go or inconclusive" * results.design.futility_at_end
    if results.stops_enrolment:
        caption += ". A stop of enrolment also counts as efficacy or, after a reversal, as futility"
    if "time" in frame and unit != "time":
        caption += ". Time is that expected, had the trial not stopped before"
    caption += _zero_note(results.evaluation.trials)
    found = sheet(frame.filter(list(dict.fromkeys(kept))), caption, **_times(results))
    if looks.enrolled:
        found = headed(
            found, patients=design_text.look_label(results.design), n="Expected outcomes"
        )
    return without(found, _idle(results))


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
    has_futility = plan_of(design).has_futility
    column = "efficacy" if design.binding else "efficacy_nonbinding"
    if found.trials:
        frame.insert(4, "interval", intervals(frame[column], found.trials))
    if found.bound is not None and results.has_control:
        last = pd.DataFrame({"control": ["bound over the range"], column: found.bound})
        frame = pd.concat([frame.astype({"control": object}), last])
    caption = (
        f"Type I error: efficacy when the effect is {plan_of(design).null:g} ({method_of(found)})"
    )
    if has_futility:
        caption += f". The design's error has futility {'obeyed' if design.binding else 'ignored'}"
        caption += ", to which the interval belongs" * bool(found.trials)
    twins = ["efficacy", "efficacy_nonbinding"]
    full = sheet(frame, caption + _nuisance(results), 1e-4 if found.bound else 1e-7)
    if has_futility:
        return _by_arms(results, without(full, ["mc_se_nonbinding"]))
    printed = frame.drop(columns=[name for name in twins if name != column])
    printed = printed.rename(columns={column: "type1_error"})
    shown = without(sheet(printed, full.table.caption), ["mc_se_nonbinding"])
    return full._replace(table=_by_arms(results, shown).table)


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
    where = f"at a control {outcome_of(design.endpoint).parameter}"
    where = f"{where if results.has_control else 'against the goal'} of {found[0].control:.4g}"
    caption = f"Power by effect, {where} ({method_of(found)}){_nuisance(results)}"
    if found.trials:
        claim = claims_of(design)[0]
        frame.insert(
            list(frame).index(claim) + 1, "interval", intervals(frame[claim], found.trials)
        )
    full = _by_arms(results, sheet(frame, caption, **_times(results)))
    return without(full, ["mc_se", *_idle(results)])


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
    return sheet(frame.iloc[:: 1 + len(frame) // 16], caption + _zero_note(trials))


def _prior_influence(results: Results) -> Sheet:
    design, vague = results.design, outcome_of(results.design.endpoint).vague_prior
    designs = {"The design's": design, "Vague": design.replace(prior=None)}
    found = [
        evaluate(own, results.scenarios_with_null, **results.budget(200_000))
        for own in designs.values()
    ]
    frames = (own.to_frame().assign(prior=name) for name, own in zip(designs, found, strict=True))
    frame = pd.concat(frames).sort_index(kind="stable")
    frame = frame.filter(["scenario", "prior", "efficacy", "efficacy_nonbinding", "expected_n"])
    if trials := found[0].trials:
        frame.insert(3, "interval", intervals(frame.efficacy, trials))
    caption = (
        "The prior's influence: the same thresholds, not recalibrated, under the design's prior and "
        f"under the vague one ({vague}), {method_of(found[0])}"
    )
    return without(sheet(frame, caption), _idle(results))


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
        "interval",
        "width",
    ]
    counted = ((1 - frame.undefined) * results.budget(trials)["trials"]).round().astype(int)
    frame["interval"] = intervals(frame.coverage, counted)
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
    frame = frame.filter(kept + ["undefined"] * bool(frame.undefined.any()))
    caption += ". Coverage is the share of those intervals that hold the true value"
    caption += ", and SE is the Monte Carlo standard error of the figure to its left"
    return without(sheet(frame, caption), ["mc_se_coverage"])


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
    full = sheet(frame, "Probabilities under the design prior", probability=".2%")
    has_zero = 0 in (found.mc_se, found.mc_se_real_given_success)  # the text gives its interval
    return without(full, ["mc_se"] * has_zero)


def _quadrature(results: Results) -> Sheet:
    found = quadrature_check(results.design, results.scenario)
    frame = found.pivot(index="look", columns="nodes", values="difference").clip(lower=1e-10)
    frame = frame.rename(columns="{} nodes".format).reset_index()
    caption = (
        "Quadrature convergence: the largest difference between the posterior probabilities used here "
        "and an independent rule, at the null and on the boundaries. The least shown is 1e-10"
    )
    caption += ". Predictive probabilities are not checked here" * bool(
        plan_of(results.design).prospects
    )
    return sheet(frame, caption, 1e-2, **dict.fromkeys(frame.columns[1:], ".0e"))


def _monte_carlo_errors(results: Results) -> Sheet:
    found = results.evaluation.to_frame()
    frame = found.filter(regex="scenario|mc_se|unreached")
    for name in ("equivalence", "efficacy_nonbinding", "efficacy"):
        if name in found and name not in _idle(results):
            frame.insert(1, f"{name}_interval", intervals(found[name], results.trials))
    caption = f"Monte Carlo 95% intervals and standard errors, from {results.trials:,} trials each"
    if "unreached" in frame:
        caption += ". Unreached is the share that ends short of an event target"
    return without(sheet(frame, caption), ["mc_se", "mc_se_nonbinding"])


def _equivalence_check(results: Results) -> pd.DataFrame | None:
    if results.design.equivalence is None:
        return None
    found = evaluate(
        results.design, results.study.scenarios, method="simulation", **results.budget()
    )
    exact, simulated = (own.to_frame() for own in (results.evaluation, found))
    errors = exact.equivalence.clip(0, 1).map(lambda own: standard_error(own, results.trials))
    z = (simulated.equivalence - exact.equivalence) / errors.where(errors > 1e-6)
    columns = {"exact": exact.equivalence, "simulated": simulated.equivalence, "z": z}
    return pd.DataFrame({"scenario": exact.scenario, "quantity": "equivalence", **columns})


def _simulation_check(results: Results, in_words: bool = False) -> Sheet:
    """Unless it is ``in_words``, the CSV file has the rows and the names of earlier packs."""
    if results.evaluation.trials:
        return _monte_carlo_errors(results)
    frame = exact_against_simulated(results.design, results.study.scenarios, **results.budget())
    frame = pd.concat([frame, _equivalence_check(results)], ignore_index=True)
    is_chance = frame.quantity != "expected_n"
    frame["interval"] = intervals(frame.simulated.where(is_chance), results.trials)
    shown = frame[~frame.quantity.isin(_idle(results))]
    shown = shown.assign(quantity=shown.quantity.map(heading))
    caption = f"Exact results against {results.trials:,} simulated trials; z is the gap in standard errors"
    found = without(sheet(shown, caption, exact=",.5g", simulated=",.5g"), ["mc_se"])
    if in_words:
        return found
    frame = frame[frame.quantity != "equivalence"]
    frame["quantity"] = frame.quantity.map(heading).where(is_chance, "E(N)")
    return found._replace(frame=sheet(frame, caption).frame)


TABLES: dict[str, Callable[..., Sheet]] = {
    "rules": _rules,
    "boundaries": _boundaries,
    "examples": examples,
    "priors": _priors,
    **borrowing.TABLES,
    "prior_fit": _prior_fit,
    "prior_sensitivity": _prior_sensitivity,
    "scenarios": _scenarios,
    "operating_characteristics": _operating_characteristics,
    "by_look": _by_look,
    **follow_up.TABLES,
    "type1_error": _type1_error,
    "power": _power,
    "prior_conflict": _prior_conflict,
    "prior_influence": _prior_influence,
    "estimation": _estimation,
    "assurance": _assurance,
    "quadrature": _quadrature,
    "simulation_check": _simulation_check,
}
