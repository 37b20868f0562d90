"""Tables of what the design is: its rules, scenarios, example trials and priors."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from bgsd._base import checks as check
from bgsd._base.checks import InputError
from bgsd._design.design import Design, plan_of
from bgsd._design.endings import ENDINGS
from bgsd._design.endpoint import ARMS, outcome_of
from bgsd._design.joint import JointPrior, priors_in_use
from bgsd._design.names import capital
from bgsd._design.rules import Margin
from bgsd._display import design_text
from bgsd._display.design_text import event, success_at
from bgsd._display.evaluation_text import how_found, time_format, zero_note
from bgsd._display.size_text import looks_table
from bgsd._display.tables import Table, common_format
from bgsd._engines.evaluate import evaluate
from bgsd._engines.result import trials_behind
from bgsd._evidence.boundaries import whole_boundary
from bgsd._evidence.endings import Step
from bgsd._evidence.prior_checks import by_mixture_size, prior_sensitivity, prior_summary
from bgsd._models.common.staggered import by_size
from bgsd._models.registry import data_of, model_of
from bgsd._pack.results import Results
from bgsd._pack.sheets import (
    PackTable,
    as_printed,
    boundary_sheet,
    by_arms,
    idle_columns,
    intervals,
    repeats_note,
    sheet,
    trials_in,
    with_signs,
    without,
)
from bgsd._priors.mixture import Mixture

NO_WHOLE_BOUNDARY = {
    "not_counts": "needs two arms of counts that alone settle a decision, at fixed numbers of patients",
    "too_large": "would cover too many pairs of counts",
}


def rules_table(results: Results) -> PackTable:
    table = design_text.rules_table(results.design)
    caption = "Stopping rules. Probabilities are posterior"
    if results.plan.predictions:
        caption += ", but those of success are predictive"
    return as_printed(table._replace(caption=caption))


def boundaries_table(results: Results) -> PackTable:
    return boundary_sheet(results.boundaries)


def protocol_boundaries_table(results: Results) -> PackTable:
    """Each look in one row, with the observed effects at which each rule is met."""
    design, found = results.design, results.boundaries
    edges, sizes = found.to_dict()["boundaries"], looks_table(design)
    header, rows = list(sizes.header), [list(row) for row in sizes.rows]
    own = results.evaluation[results.scenario.name]
    if design.timeline and own.time_by_look and design.looks.unit != "time":
        header.append(f"Expected time ({design.timeline.unit})")
        for row, time in zip(rows, own.time_by_look, strict=True):
            row.append(format(time, time_format(results.evaluation)))
    form = design_text.effect_format(edges)
    for ending in ENDINGS:
        if any(getattr(rules, ending.rule) for rules in results.plan.rules):
            header.append(ending.heading)
            for look, row in enumerate(rows, 1):
                runs = (e for e in edges if (e["look"], e["decision"]) == (look, ending.decision))
                spans = " or ".join(design_text.span(run, "effect", form) for run in runs)
                row.append(with_signs(spans) or "–")
    caption = (
        f"{design_text.boundary_caption(design, found.control)}. Each is the observed "
        f"{design_text.effect_name(design)} at which that rule decides. They are a guide; the "
        "probabilities decide"
    )
    if "Expected time" in " ".join(header) and not results.outcome.takes_pending:
        caption += f". Times are those in '{own.name}'"
    return PackTable(found.to_frame(), Table(caption, header, rows))


def whole_boundary_table(results: Results) -> PackTable:
    """The CSV file has every row, and the report an extract."""
    design, truth = results.design, results.truth
    if obstacle := results.whole_boundary_obstacle:
        raise InputError("table", "whole_boundary", NO_WHOLE_BOUNDARY[obstacle])
    frame = whole_boundary(design, truth)
    first = frame[frame.look == 1].drop_duplicates(["control_events", "treatment_events_from"])
    outcome = outcome_of(design.endpoint)
    expected = truth.control * outcome.exposure * first.control_n
    caption = (
        f"The whole boundary: an extract from this table's CSV file, whose {len(frame):,} rows give the "
        "decision for each look, count of events in one arm and run of events in the other. It holds only "
        f"at the planned {'sizes' if outcome.range[1] == 1 else 'exposures'}, and "
        "for the counts listed; any other data need bgsd analyse"
    )
    extract = sheet(first[(first.control_events - expected - 0.5).abs() <= 1], caption)
    return extract._replace(frame=frame)


def _key_in_words(design: Design, key: str) -> str:
    arm, _, quantity = key.partition("_")
    if arm in ARMS and getattr(design.names, arm):
        return design.names.of_arm(arm, quantity or outcome_of(design.endpoint).parameter)
    return key.replace("_", " ")


def scenarios_table(results: Results) -> PackTable:
    frame = results.evaluation.to_frame().filter(["scenario", "control", "treatment", "effect"])
    keys, outcome = [check.stated(each) for each in results.study.scenarios], results.outcome

    def rest(stated: dict[str, Any]) -> str:
        if table := stated.get("simulated"):
            return f"{table.count:,} simulated trials of its own"
        if "sd" in stated:
            stated["sd"] = stated["sd"][-len(outcome.arms) :]
        other = {
            k: v for k, v in stated.items() if k not in ("name", *frame) or isinstance(v, tuple)
        }
        return "; ".join(
            f"{_key_in_words(results.design, k)} {', '.join(f'{x:g}' for x in np.ravel(v))}"
            for k, v in other.items()
        )

    frame["details"] = [rest(stated) or None for stated in keys]
    arms = f"each arm's {outcome.parameter}, and " if outcome.has_control else ""
    return by_arms(
        results, sheet(frame, f"Scenarios: the true values of {arms}the {outcome.contrast.label}")
    )


_MOST_STEPS = 10
_MOST_COLUMNS = 4  # of probabilities


def _decision(design: Design, step: Step) -> str:
    is_final = step.is_follow_up or step.look == len(design.looks) - 1
    said = step.outcome.replace("_", " ")
    if step.outcome in ("continue", "conflict"):
        undecided = "inconclusive" if design.futility_at_end else "no claim"
        said = undecided if is_final else "continue"
        if step.outcome == "conflict":
            said += " (rules conflict)"
    is_reversal = step.is_follow_up and step.outcome not in ("efficacy", "equivalence")
    return said + (" (reversal)" if is_reversal else "")


def _chances(design: Design, step: Step) -> dict[str, float]:
    arms = [step.control, step.treatment]
    if design.looks.by_enrolment:
        ((_, *arms),) = by_size(*arms)

    def below(margin: Margin) -> Any:
        return model_of(design).probabilities.cdf(arms[0], arms[1], margin)[0]

    found = {}
    for each in plan_of(design).rules[-1 if step.is_follow_up else step.look].conditions:
        if ahead := each.prediction:
            found[success_at(ahead.of_enrolled)] = (
                below(ahead) if ahead.is_lower else 1 - below(ahead)
            )
        else:
            found[event(each.lower, each.upper)] = each.probability(below)
    return {name: float(np.clip(chance, 0, 1)) for name, chance in found.items()}


def _row(design: Design, step: Step) -> dict[str, Any]:
    outcome = outcome_of(design.endpoint)
    size, value = outcome.wording.statistics
    arms = {name: getattr(step, name) for name in outcome.analysed_arms}
    data = {
        f"{name} {label}": np.ravel(statistic)[0].item()
        for name, arm in arms.items()
        for label, statistic in ((value, arm.value), (size, arm.size))
    }
    row: dict[str, Any] = {"look": step.look + 1}
    if design.looks.enrolled:
        row |= {"enrolled": design.looks.enrolled[step.look], "is_follow_up": step.is_follow_up}
    effect = np.ravel(data_of(design.endpoint).observed(step.control, step.treatment))[0]
    found = {"data": data, "chances": _chances(design, step)}
    return row | {"effect": effect, "decision": _decision(design, step), **found}


def _chance(value: float) -> str:
    """So as not to print a certainty."""
    return "> 0.99999" if value > 0.99999 else "< 0.00001" if value < 0.00001 else f"{value:.5f}"


def _cells(row: dict[str, Any], events: list[str], form: str) -> list[str]:
    """A column for each of the ``events`` or, with none, one for all the probabilities."""
    numbers = (float(f"{v:.4g}") if v % 1 else v for v in row["data"].values())
    texts = [f"{number:,.12g}" for number in numbers]
    arms = [f"{value} ({size})" for value, size in zip(texts[::2], texts[1::2], strict=True)]
    effect = format(row["effect"], form) if np.isfinite(row["effect"]) else ""
    own = {name: _chance(value) for name, value in row["chances"].items()}
    chances = [own.get(name, "") for name in events] or ["; ".join(map(": ".join, own.items()))]
    look = "follow-up" if row.get("is_follow_up") else str(row["look"])
    trial = f"{row['trial']} ({row['scenario']})" if look == "1" else ""
    enrolled = [f"{row['enrolled']:,}"] if "enrolled" in row else []
    return [trial, look, *enrolled, *arms, effect, *chances, row["decision"]]


def example_sheet(results: Results) -> PackTable:
    design = results.design
    rows: list[dict[str, Any]] = [
        {"trial": number, "scenario": example.scenario} | _row(example.design, step)
        for number, example in enumerate(results.examples, 1)
        for look, step in enumerate(example.steps)
        if min(look, len(example.steps) - 1 - look) < _MOST_STEPS / 2
    ]
    outcome = outcome_of(design.endpoint)
    size, value = outcome.wording.statistics
    caption = f"Example trials. The data are given as the {value}, with the {size} in brackets"
    if any(len(example.steps) > _MOST_STEPS for example in results.examples):
        caption += ". The middle looks of a long trial are left out"
    events = list(dict.fromkeys(name for row in rows for name in row["chances"]))
    if len(events) > _MOST_COLUMNS:
        events = []
    header = ["Trial (scenario)", "Look", *(["Enrolled"] if design.looks.enrolled else [])]
    header += (
        [capital(design.names.arm(arm)) for arm in ARMS] if outcome.has_arm_priors else ["Data"]
    )
    header += ["Observed effect", *(events or ["Probabilities"]), "Decision"]
    form = common_format([row["effect"] for row in rows], "z.3g")
    table = Table(caption, header, [_cells(row, events, form) for row in rows])
    frame = pd.DataFrame(row | row["data"] | row["chances"] for row in rows)
    return PackTable(frame.drop(columns=["data", "chances"]), table, 1e-4)


def _undefined_sizes(design: Design) -> list[str]:
    """Why each proper prior that lacks an effective sample size does, as sentences."""
    outcome, reasons = outcome_of(design.endpoint), dict[str, dict[str, None]]()
    for arm, prior in priors_in_use(outcome, design.prior).items():
        for method in ("elir", "moment") if isinstance(prior, Mixture) else ():
            try:
                data_of(design.endpoint).ess(prior, method, int(arm != "control"))
            except InputError as error:
                reasons.setdefault(error.problem, {})[arm] = None
    return [
        f"For the {check.in_words(list(arms))} {check.plural('prior', len(arms))}, {reason}"
        for reason, arms in reasons.items()
    ]


def priors_table(results: Results) -> PackTable:
    subject = "The priors, and the prior that they induce on the effect"
    outcome = results.outcome
    if isinstance(results.design.prior, JointPrior):
        label = outcome.contrast.label
        control = results.design.names.arm("control")
        subject = f"The prior for {control}, and the {label} under the joint prior"
    elif outcome.is_estimate:
        subject = f"The prior on the {results.subject}"
    elif not results.has_control:
        subject = "The prior, and the prior that it induces on the effect"
    caption = (
        f"{subject}. The effective sample size (ESS) is in {outcome.ess_unit}, "
        "and is found in two ways: by the expected local information ratio (Neuenschwander et al., "
        "2020), and by matching moments. An empty cell is undefined"
    )
    if "mean" not in outcome.family.names:
        caption += ". By information, a prior whose shape is 1 has an ESS of 0"
    caption = ". ".join([caption, *_undefined_sizes(results.design)])
    frame = prior_summary(results.design)
    is_rounding = frame["median"].abs() < 1e-13 * (frame.upper - frame.lower).clip(upper=1)
    frame.loc[is_rounding & (frame.lower < 0), "median"] = 0.0
    found, names = sheet(frame, caption), results.design.names
    called = {"effect": outcome.contrast.label} | {arm: names.arm(arm) for arm in outcome.arms}
    rows = [[called.get(name, name), *rest] for name, *rest in found.table.rows]
    return found._replace(table=found.table._replace(rows=rows))


def prior_fit_table(results: Results, arm: str) -> PackTable:
    frame, fit = results.prior_diagnostics(arm), results.fits[arm].to_frame()
    more = fit.set_index("components").filter(
        ["bic"] if "divergence" in fit else ["excess_divergence", "bic"]
    )
    frame = frame.join(more, on="components")
    frame.insert(1, "selected", np.where(frame.components == results.fits[arm].selected, "yes", ""))
    caption = (
        f"Mixtures fitted for {results.whose(arm)}. Any probabilities are under the prior that the design "
        "would have with that mixture. Divergence is Kullback-Leibler's, and BIC, if shown, is the Bayesian "
        "information criterion"
    )
    chances = {name: f"Prior {name}" for name in map(str, frame.filter(like="P("))}
    frame = frame[frame.components != "target"].rename(columns=chances)
    return sheet(frame, caption, 1e-2, trials=None, **dict.fromkeys(chances.values(), ".4f"))


def prior_sensitivity_table(results: Results) -> PackTable:
    frame = prior_sensitivity(results.design, results.study.scenarios, **results.options(200_000))
    kept = ["scenario", "components", "efficacy", "efficacy_nonbinding", "mc_se", "expected_n"]
    order = frame.groupby("scenario", sort=False).ngroup().argsort(kind="stable")
    frame = frame.iloc[order].filter(kept)
    if trials := results.evaluation.trials and results.budget(200_000)["trials"]:
        designs = by_mixture_size(results.design)
        counts = (
            results.trials if designs[size] == results.design else trials
            for size in frame.components
        )
        own = {each.name: trials_behind(each) or 0 for each in results.evaluation}
        frame["interval"] = intervals(
            frame.efficacy, frame.scenario.map(own) if results.has_own_trials else counts
        )
    found = sheet(
        frame, "Operating characteristics by the number of components fitted", 1e-2, trials
    )
    return without(found, ["mc_se", *idle_columns(results)])


def prior_conflict_table(results: Results, at: Sequence[float] = ()) -> PackTable:
    found = results.conflict_at(at) if at else results.round_prior_conflict
    own, vague = (part.set_index("control") for _, part in found.groupby("prior"))
    frame = own.join(vague.rename(columns={name: f"{name}_vague" for name in own})).reset_index()
    shown = [
        name + end for name in ("type1_error", "false_harm", "power") for end in ("", "_vague")
    ]
    frame = frame.filter(["control", *shown])
    trials = results.evaluation.trials and results.budget(50_000)["trials"]
    method = f"{trials:,} simulated trials each" if trials else "exact"
    thresholds = (
        "recalibrated to the same alpha" if results.recalibrated_vague else "not recalibrated"
    )
    caption = (
        f"Prior-data conflict: this design, and the same with the vague prior "
        f"({results.outcome.vague_prior}) and its thresholds {thresholds}, {method}. "
        f"Power is at an effect of {results.evaluation[results.scenario.name].effect:.4g}"
    )
    return sheet(frame, caption + zero_note(trials) + repeats_note(results, trials), trials=trials)


def prior_influence_table(results: Results) -> PackTable:
    design, vague = results.design, results.outcome.vague_prior
    designs = {"The design's": design, "Vague": design.replace(prior=None)}
    found = [
        evaluate(own, results.scenarios_with_null, **results.options(200_000))
        for own in designs.values()
    ]
    frames = [own.to_frame().assign(prior=name) for name, own in zip(designs, found, strict=True)]
    for part, own in zip(frames, found, strict=True):
        part["interval"] = intervals(part.efficacy, trials_in(own))
    frame, trials = pd.concat(frames).sort_index(kind="stable"), found[0].trials
    frame = frame.filter(
        ["scenario", "prior", "efficacy", "interval", "efficacy_nonbinding", "expected_n"]
    )
    caption = (
        "The prior's influence: the same thresholds, not recalibrated, under the design's prior and "
        f"under the vague one ({vague}), {how_found(found[0])}{repeats_note(results, trials)}"
    )
    return without(sheet(frame, caption, trials=trials), idle_columns(results))
