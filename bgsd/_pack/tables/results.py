"""Tables of how the design behaves, and of how accurately that is known."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from bgsd._base.checks import InputError
from bgsd._base.rounding import round_values
from bgsd._calibration.nulls import claims_of, every_claim
from bgsd._calibration.type1 import null_scenario, simulation_behind, type1_error
from bgsd._calibration.verdict import MOST_TRIALS, TOLERANCE
from bgsd._design.design import control_value, plan_of
from bgsd._design.endings import CLAIMS
from bgsd._design.endpoint import outcome_of
from bgsd._design.scenario import has_changing_effect
from bgsd._display import design_text
from bgsd._display.evaluation_text import (
    by_look_caption,
    by_look_names,
    characteristics,
    characteristics_caption,
    how_found,
    time_format,
)
from bgsd._display.quantities import quantity
from bgsd._display.tables import common_format
from bgsd._engines.evaluate import evaluate
from bgsd._engines.result import rejection
from bgsd._evidence.accuracy import exact_against_simulated, quadrature_check
from bgsd._evidence.endings import estimation
from bgsd._evidence.power import TRUTHS, power_curve
from bgsd._pack.results import Results
from bgsd._pack.sheets import (
    PackTable,
    by_arms,
    headed,
    heading,
    idle_columns,
    intervals,
    repeats_note,
    sheet,
    trials_in,
    without,
)


def _nuisance(results: Results) -> str:
    said = results.outcome.wording.nuisance(results.scenario)
    return said and f". It assumes {said}"


def _in_theory(results: Results) -> str:
    return "by normal theory, " * results.has_own_trials


def _times(results: Results) -> dict[str, Any]:
    return dict.fromkeys(["time", "expected_duration"], time_format(results.evaluation))


def operating_characteristics_table(results: Results) -> PackTable:
    compared = results.with_one_look.items()
    frame = pd.concat(found.to_frame().assign(design=name) for name, found in compared)
    frame = frame.sort_index(kind="stable")
    frame = frame.filter(["scenario", "design", *characteristics(results.evaluation)])
    caption = characteristics_caption(results.evaluation)
    if results.design.looks.enrolled:  # a trial with one look has no one pending
        frame["expected_enrolled"] = frame.expected_enrolled.fillna(frame.expected_n)
    found = sheet(frame, caption, trials=results.evaluation.trials, **_times(results))
    return without(found, idle_columns(results) + (["design"] if len(compared) == 1 else []))


def by_look_table(results: Results) -> PackTable:
    result, looks = results.evaluation, results.design.looks
    frame = result.by_look()
    if looks.enrolled and not looks.by_enrolment:
        frame["enrolled"] = np.array(looks.enrolled)[frame.look - 1]
    places = ["scenario", "look", "enrolled", looks.unit]
    frame = frame.filter([*places, *by_look_names(result), "efficacy_nonbinding"])
    found = sheet(frame, by_look_caption(result), trials=result.trials, **_times(results))
    if looks.enrolled:
        found = headed(
            found, patients=design_text.look_label(results.design), n="Expected outcomes"
        )
    return without(found, idle_columns(results))


def type1_error_table(results: Results, at: Sequence[float] = ()) -> PackTable:
    """At round control values or, if it was simulated, at those of the figure; or else ``at`` these."""
    design, simulated = results.design, None
    if at := at if results.has_control else ():
        options = results.options(MOST_TRIALS) | {"tolerance": TOLERANCE, "like": results.scenario}
        found = type1_error(design, (min(at), max(at)), **options)
    else:
        found = results.type1_error
        simulated = simulation_behind(found)
    if simulated is None:
        controls = at or round_values(*results.control_range, *results.control_range)
        nulls = [null_scenario(design, control, results.scenario) for control in controls]
        method = {"method": "simulation"} if found.trials else {}
        simulated = evaluate(design, nulls, **results.options(MOST_TRIALS) | method)
    frame = simulated.to_frame()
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
    plan = plan_of(design)
    has_adverse = bool(plan.adverse)
    column = "efficacy" if design.binding else "efficacy_nonbinding"
    if found.trials:
        frame.insert(4, "interval", intervals(frame[column], trials_in(simulated)))
    if found.bound is not None and results.has_control:
        last = pd.DataFrame({"control": ["bound over the range"], column: found.bound})
        frame = pd.concat([frame.astype({"control": object}), last])
    caption = (
        f"Type I error: the chance of efficacy when the {plan.outcome.contrast.label} is {plan.null:g} "
        f"({_in_theory(results)}{how_found(found)})"
    )
    if has_adverse:
        caption += f". The design's error has {design_text.adverse(design)} "
        caption += "obeyed" if design.binding else "ignored"
        if found.trials:
            caption += ", to which the interval belongs"
    twins = ["efficacy", "efficacy_nonbinding"]
    full = sheet(frame, caption + _nuisance(results), 1e-4 if found.bound else 1e-7, found.trials)
    if has_adverse:
        return by_arms(results, without(full, ["mc_se_nonbinding"]))
    printed = frame.drop(columns=[name for name in twins if name != column])
    printed = printed.rename(columns={column: "type1_error"})
    shown = without(sheet(printed, full.table.caption), ["mc_se_nonbinding"])
    return full._replace(table=by_arms(results, shown).table)


def wrong_model_table(results: Results) -> PackTable:
    if not results.wrong_models:
        raise InputError("table", "wrong_model", "is only for survival, with an efficacy rule")
    design, trials = results.design, results.budget(100_000)["trials"]
    found = evaluate(design, results.wrong_models, **results.options(trials))
    frame = found.to_frame()[["scenario"]].assign(
        type1_error=[rejection(design, own) for own in found]
    )
    caption = (
        f"Type I error when the hazard is not constant ({trials:,} simulated trials each). Times are "
        f"Weibull, with the {design.names.of_arm('control', 'median')} of '{results.scenario.name}' and a "
        f"hazard ratio of {plan_of(design).null:g}{repeats_note(results, trials)}"
    )
    frame["interval"] = intervals(frame.type1_error, trials_in(found))
    return sheet(frame, caption, trials=trials)


def _round_effects(results: Results) -> list[float]:
    design = results.design
    own = results.evaluation[results.scenario.name]
    ends = results.power_curve
    wanted = [
        plan_of(design).null,
        *(design.equivalence.between if design.equivalence else ()),
        own.effect,
    ]
    low, high = ends[0].effect, ends[-1].effect
    return round_values(low, high, *(e for e in wanted if low <= e <= high))


def power_table(results: Results, at: Sequence[float] = ()) -> PackTable:
    design, own = results.design, results.evaluation[results.scenario.name]
    effects = at or _round_effects(results)
    options = results.options(40_000) | {"like": results.scenario}
    found = power_curve(design, own.control, effects, **options)
    frame = found.to_frame().filter(
        [
            "effect",
            "treatment",
            *CLAIMS,
            "mc_se",
            "expected_n",
            "expected_duration",
        ]
    )
    outcome = outcome_of(design.endpoint)
    where = f"at a {control_value(design)}"
    where = f"{where if results.has_control else 'against the goal'} of {found[0].control:.4g}"
    where = f", {where}" if outcome.arms else ""
    subject = "Power" if every_claim(design) == ["efficacy"] else "The chance of each claim"
    caption = f"{subject} by {outcome.contrast.label}{where}{results.obeyed}"
    caption += f" ({_in_theory(results)}{how_found(found)})"
    caption += _nuisance(results) + repeats_note(results, found.trials)
    if found.trials:
        claim = claims_of(design)[0]
        frame.insert(
            list(frame).index(claim) + 1, "interval", intervals(frame[claim], trials_in(found))
        )
    full = by_arms(results, sheet(frame, caption, trials=found.trials, **_times(results)))
    return without(full, ["mc_se", *idle_columns(results)])


def estimation_table(results: Results, trials: int = 20_000) -> PackTable:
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
    most = results.budget(trials)["trials"]
    counts = [own.simulated.count if own.simulated else most for own in results.study.scenarios]
    counted = ((1 - frame.undefined) * counts).round().astype(int)
    how = "on a scenario's own trials, or else " * results.has_own_trials
    frame["interval"] = intervals(frame.coverage, counted)
    caption = (
        "The posterior median and the central 95% interval of the "
        f"{'log ' if frame.scale[0] == 'log' else ''}"
        f"{results.outcome.contrast.label} when the trial ends "
        f"({how}{most:,} simulated trials each)"
    )
    if any(has_changing_effect(each) for each in results.study.scenarios):
        caption += (
            ". An effect that changes over time is measured against its largest value, which "
            "the model's single ratio does not aim at"
        )
    frame = frame.filter(kept + (["undefined"] if frame.undefined.any() else []))
    caption += ". Coverage is the share of those intervals that hold the true value"
    caption += ", and SE is the Monte Carlo standard error of the figure to its left"
    formats: dict[str, Any] = {
        name: common_format(frame[of], quantity(of).form)
        for of in ("bias", "mse")
        for name in (of, f"mc_se_{of}")
    }
    found = sheet(frame, caption, trials=most, **formats)
    return without(found, ["mc_se_coverage"])


def assurance_table(results: Results) -> PackTable:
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
    # The last row rests on the successes alone, and every row on a sample of truths.
    fewest = max(min(round((found.trials or TRUTHS) * found.assurance), TRUTHS), 1)
    full = sheet(
        frame,
        "Probabilities under the design prior" + ", by normal theory" * results.has_own_trials,
        trials=fewest,
        probability=".2%",
    )
    has_zero = 0 in (found.mc_se, found.mc_se_real_given_success)  # the text gives its interval
    return without(full, (["mc_se"] if has_zero else []))


def quadrature_table(results: Results) -> PackTable:
    found = quadrature_check(results.design, results.scenario)
    frame = found.pivot(index="look", columns="nodes", values="difference").clip(lower=1e-10)
    frame = frame.rename(columns="{} nodes".format).reset_index()
    caption = (
        "Quadrature convergence: the largest difference between the posterior probabilities used here "
        "and an independent rule, at the null and on the boundaries. The least shown is 1e-10"
    )
    if results.plan.predictions:
        caption += ". Predictive probabilities are not checked here"
    return sheet(frame, caption, 1e-2, trials=None, **dict.fromkeys(frame.columns[1:], ".0e"))


def _monte_carlo_errors(results: Results) -> PackTable:
    found = results.evaluation.to_frame()
    frame = found.filter(regex="scenario|mc_se|unreached")
    for name in ("equivalence", "harm", "efficacy_nonbinding", "efficacy"):
        if name in found and name not in idle_columns(results):
            frame.insert(
                1, f"{name}_interval", intervals(found[name], trials_in(results.evaluation))
            )
    caption = f"Monte Carlo 95% intervals and standard errors, from {how_found(results.evaluation)}"
    if "unreached" in frame:
        caption += ". Unreached is the share that ends short of an event target"
    return without(sheet(frame, caption, trials=results.trials), ["mc_se", "mc_se_nonbinding"])


def simulation_check_table(results: Results) -> PackTable:
    if results.evaluation.trials:
        return _monte_carlo_errors(results)
    frame = exact_against_simulated(results.design, results.study.scenarios, **results.budget())
    is_chance = frame.quantity != "expected_n"
    frame["interval"] = intervals(frame.simulated.where(is_chance), results.trials)
    shown = frame[~frame.quantity.isin(idle_columns(results))]
    shown = shown.assign(quantity=shown.quantity.map(heading))
    caption = f"Exact results against {results.trials:,} simulated trials; z is the gap in standard errors"
    forms = [quantity(name).form for name in frame.quantity[shown.index]]
    texts = {key: list(map(format, shown[key], forms)) for key in ("exact", "simulated")}
    found = without(sheet(shown.assign(**texts), caption), ["mc_se"])
    return found._replace(frame=sheet(shown, caption).frame, trials=results.trials)
