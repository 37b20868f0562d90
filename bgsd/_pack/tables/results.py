"""Tables of how the design behaves, and of how accurately that is known."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from bgsd._base.checks import InputError
from bgsd._base.rounding import round_values
from bgsd._calibration.nulls import claims_of
from bgsd._calibration.type1 import null_scenario, type1_error
from bgsd._calibration.verdict import MOST_TRIALS, TOLERANCE
from bgsd._design.scenario import has_changing_effect
from bgsd._display import design_text
from bgsd._display.evaluation_text import time_format
from bgsd._display.quantities import quantity
from bgsd._display.tables import common_format
from bgsd._engines.evaluate import evaluate
from bgsd._engines.result import standard_error
from bgsd._engines.sweep import sweep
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
    method_of,
    sheet,
    without,
    zero_note,
)


def _nuisance(results: Results) -> str:
    said = results.design.endpoint._outcome.wording.nuisance(results.scenario)
    return said and f". It assumes {said}"


def _times(results: Results) -> dict[str, Any]:
    return dict.fromkeys(["time", "expected_duration"], time_format(results.evaluation))


def _in_words(name: str) -> str:
    name = name.replace("Fixed, last rule", "One look, with the final rule")
    return name.replace("Fixed, at", "One look, with threshold")


def operating_characteristics_table(
    results: Results, in_words: bool = False, distinct: bool = False
) -> PackTable:
    """The CSV file names the designs in brief, as earlier packs do, unless it is ``in_words``.

    If it is ``distinct``, a design that two names share is given once.
    """
    compared, designs = results.comparison, [own.design for own in results.comparison.values()]
    if distinct:
        compared = dict(list(compared.items())[: len(set(designs))])
    frame = pd.concat(found.to_frame().assign(design=name) for name, found in compared.items())
    frame = frame.sort_index(kind="stable")
    kept = ["scenario", "design", "efficacy", "efficacy_nonbinding", "equivalence", "no_go"]
    kept += ["inconclusive", "expected_n"]
    if "expected_enrolled" not in results.design.endpoint._outcome.redundant:
        kept.append("expected_enrolled")
    caption = f"Operating characteristics ({method_of(results.evaluation)})"
    if results.evaluation.trials and not all(own.trials for own in results.comparison.values()):
        caption += ". Those with one look are exact"
    if results.design._plan.has_futility:
        caption += ". Futility is obeyed, unless a column says otherwise"
    if results.design.timeline:
        caption += f". Duration is in {results.design.timeline.unit}"
    frame = frame.filter([*kept, "expected_events", "expected_duration"])
    if results.design.looks.enrolled:  # a trial with one look has no one pending
        frame["expected_enrolled"] = frame.expected_enrolled.fillna(frame.expected_n)
    worded = frame.assign(design=frame.design.map(_in_words))
    found = sheet(worded, caption, trials=results.evaluation.trials, **_times(results))
    found = without(
        found, idle_columns(results) + (["design"] if len(results.comparison) == 1 else [])
    )
    return found if in_words else found._replace(frame=sheet(frame, caption).frame)


def by_look_table(results: Results) -> PackTable:
    frame, unit = results.evaluation.by_look(), results.design.looks.unit
    kept = [
        "scenario",
        "look",
        "enrolled",
        unit,
        *(["n"] if results.design.endpoint._has_arms else []),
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
    if results.design.futility_at_end:
        caption += ", no-go or inconclusive"
    if results.stops_enrolment:
        caption += ". A stop of enrolment also counts as efficacy or, after a reversal, as futility"
    if "time" in frame and unit != "time":
        caption += ". Time is that expected, had the trial not stopped before"
    caption += zero_note(results.evaluation.trials)
    frame = frame.filter(list(dict.fromkeys(kept)))
    found = sheet(frame, caption, trials=results.evaluation.trials, **_times(results))
    if looks.enrolled:
        found = headed(
            found, patients=design_text.look_label(results.design), n="Expected outcomes"
        )
    return without(found, idle_columns(results))


def type1_error_table(
    results: Results, as_plotted: bool = False, with_largest: bool = False, at: Sequence[float] = ()
) -> PackTable:
    """At round control values, or ``at`` others and over their range.

    If it is simulated, it can be ``as_plotted`` instead, or end ``with_largest`` value of the summary.
    """
    design = results.design
    if at := at if results.has_control else ():
        options = results._options(MOST_TRIALS) | {"tolerance": TOLERANCE, "like": results.scenario}
        found = type1_error(design, (min(at), max(at)), **options)
        as_plotted = with_largest = False
    else:
        found = results.type1_error
    is_single = results.control_range[0] == results.control_range[1]
    if (simulated := found._simulated) and (as_plotted or (with_largest and is_single)):
        frame = simulated.to_frame()
    else:
        controls = at or round_values(*results.control_range, *results.control_range)
        nulls = [null_scenario(design, control, results.scenario) for control in controls]
        frame = sweep(design, nulls, **results._options(200_000))
        if simulated and with_largest:
            largest = simulated.to_frame().query("control == @found.at")
            frame = pd.concat([frame, largest], ignore_index=True)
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
    has_futility = design._plan.has_futility
    column = "efficacy" if design.binding else "efficacy_nonbinding"
    if found.trials:
        frame.insert(4, "interval", intervals(frame[column], found.trials))
    if found.bound is not None and results.has_control:
        last = pd.DataFrame({"control": ["bound over the range"], column: found.bound})
        frame = pd.concat([frame.astype({"control": object}), last])
    caption = (
        f"Type I error: efficacy when the effect is {design._plan.null:g} ({method_of(found)})"
    )
    if has_futility:
        caption += f". The design's error has futility {'obeyed' if design.binding else 'ignored'}"
        if found.trials:
            caption += ", to which the interval belongs"
    if simulated and with_largest and not is_single:
        caption += ". The last row is the summary's, from the separate simulation in the figure"
    twins = ["efficacy", "efficacy_nonbinding"]
    full = sheet(frame, caption + _nuisance(results), 1e-4 if found.bound else 1e-7, found.trials)
    if has_futility:
        return by_arms(results, without(full, ["mc_se_nonbinding"]))
    printed = frame.drop(columns=[name for name in twins if name != column])
    printed = printed.rename(columns={column: "type1_error"})
    shown = without(sheet(printed, full.table.caption), ["mc_se_nonbinding"])
    return full._replace(table=by_arms(results, shown).table)


def wrong_model_table(results: Results) -> PackTable:
    if not results.wrong_models:
        raise InputError("table", "wrong_model", "is only for survival, with an efficacy rule")
    design, trials = results.design, results.budget(100_000)["trials"]
    frame = sweep(design, results.wrong_models, **results._options(trials))
    frame = frame[["scenario"]].assign(type1_error=frame.rejection)
    caption = (
        f"Type I error when the hazard is not constant ({trials:,} simulated trials each). Times are "
        f"Weibull, with the control median of '{results.scenario.name}' and a hazard ratio of "
        f"{design._plan.null:g}"
    )
    frame["interval"] = intervals(frame.type1_error, trials)
    return sheet(frame, caption, trials=trials)


def _round_effects(results: Results) -> list[float]:
    design = results.design
    own = results.evaluation[results.scenario.name]
    ends = results.power_curve
    wanted = [
        design._plan.null,
        *(design.equivalence.between if design.equivalence else ()),
        own.effect,
    ]
    low, high = ends[0].effect, ends[-1].effect
    return round_values(low, high, *(e for e in wanted if low <= e <= high))


def power_table(results: Results, at: Sequence[float] = ()) -> PackTable:
    design, own = results.design, results.evaluation[results.scenario.name]
    effects = at or _round_effects(results)
    options = results._options(40_000) | {"like": results.scenario}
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
    where = f"at a control {design.endpoint._outcome.parameter}"
    where = f"{where if results.has_control else 'against the goal'} of {found[0].control:.4g}"
    where = f", {where}" if design.endpoint._has_arms else ""
    caption = f"Power by effect{where} ({method_of(found)}){_nuisance(results)}"
    if found.trials:
        claim = claims_of(design)[0]
        frame.insert(
            list(frame).index(claim) + 1, "interval", intervals(frame[claim], found.trials)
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
    counted = ((1 - frame.undefined) * results.budget(trials)["trials"]).round().astype(int)
    frame["interval"] = intervals(frame.coverage, counted)
    caption = (
        "The posterior median and the central 95% interval of the "
        f"{'log ' if frame.scale[0] == 'log' else ''}"
        f"{results.design.endpoint._contrast.label} when the trial ends "
        f"({results.budget(trials)['trials']:,} simulated trials each)"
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
    found = sheet(frame, caption, trials=results.budget(trials)["trials"], **formats)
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
    full = sheet(frame, "Probabilities under the design prior", trials=fewest, probability=".2%")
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
    if results.design._plan.predictions:
        caption += ". Predictive probabilities are not checked here"
    return sheet(frame, caption, 1e-2, trials=None, **dict.fromkeys(frame.columns[1:], ".0e"))


def _monte_carlo_errors(results: Results) -> PackTable:
    found = results.evaluation.to_frame()
    frame = found.filter(regex="scenario|mc_se|unreached")
    for name in ("equivalence", "efficacy_nonbinding", "efficacy"):
        if name in found and name not in idle_columns(results):
            frame.insert(1, f"{name}_interval", intervals(found[name], results.trials))
    caption = f"Monte Carlo 95% intervals and standard errors, from {results.trials:,} trials each"
    if "unreached" in frame:
        caption += ". Unreached is the share that ends short of an event target"
    return without(sheet(frame, caption, trials=results.trials), ["mc_se", "mc_se_nonbinding"])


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


def simulation_check_table(results: Results, in_words: bool = False) -> PackTable:
    """Unless it is ``in_words``, the CSV file has the rows and the names of earlier packs."""
    if results.evaluation.trials:
        return _monte_carlo_errors(results)
    frame = exact_against_simulated(results.design, results.study.scenarios, **results.budget())
    frame = pd.concat([frame, _equivalence_check(results)], ignore_index=True)
    is_chance = frame.quantity != "expected_n"
    frame["interval"] = intervals(frame.simulated.where(is_chance), results.trials)
    shown = frame[~frame.quantity.isin(idle_columns(results))]
    shown = shown.assign(quantity=shown.quantity.map(heading))
    caption = f"Exact results against {results.trials:,} simulated trials; z is the gap in standard errors"
    forms = [quantity(name).form for name in frame.quantity[shown.index]]
    texts = {key: list(map(format, shown[key], forms)) for key in ("exact", "simulated")}
    found = without(sheet(shown.assign(**texts), caption), ["mc_se"])
    found = found._replace(frame=sheet(shown, caption).frame, trials=results.trials)
    if in_words:
        return found
    frame = frame[frame.quantity != "equivalence"]
    frame["quantity"] = frame.quantity.map(heading).where(is_chance, "E(N)")
    return found._replace(frame=sheet(frame, caption).frame)
