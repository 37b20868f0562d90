"""A design in words and tables: its opening paragraph, its rules and its boundaries."""

import itertools
from collections.abc import Iterable, Sequence
from typing import Any

from bgsd._base import checks as check
from bgsd._base.checks import plural
from bgsd._design.design import Design, control_value, looks_unit, plan_of, time_unit
from bgsd._design.endings import ENDINGS
from bgsd._design.endpoint import ARMS, outcome_of
from bgsd._design.joint import JointPrior
from bgsd._design.names import by_arm_in_words, capital, the_arm
from bgsd._design.plan import success_threshold
from bgsd._design.rules import Condition, Groups
from bgsd._display.prior_text import provenance
from bgsd._display.tables import Parts, Table, common_format
from bgsd._evidence.boundaries import Boundaries
from bgsd._models.registry import truth_of
from bgsd._priors.arms import ArmPriors, stated_priors
from bgsd._study.study import Study

STOPS = dict.fromkeys(["enrolment", "stop_enrolment"], "follow-up (enrolment ends)")
"""What a trial stops for, where that is not the decision's own name."""


def event(lower: float | None, upper: float | None, effect: str = "effect") -> str:
    if lower is None or upper is None:
        return f"P({effect} < {upper:g})" if lower is None else f"P({effect} > {lower:g})"
    return f"P({lower:g} < {effect} < {upper:g})"


def success_at(of_enrolled: bool) -> str:
    return f"P(success {'among those enrolled' if of_enrolled else 'at the last look'})"


def _inequality(condition: Condition, effect: str) -> str:
    if condition.prediction is None:
        return f"{event(condition.lower, condition.upper, effect)} > {condition.threshold:.12g}"
    is_above, threshold = success_threshold(condition)
    return f"{success_at(condition.prediction.of_enrolled)} {'>' if is_above else '<'} {threshold:.12g}"


def _inequalities(groups: Groups, effect: str) -> str:
    return ", or ".join(" and ".join(_inequality(own, effect) for own in group) for group in groups)


def prior_in_words(design: Design, prior: ArmPriors) -> str:
    outcome = outcome_of(design.endpoint)
    if outcome.is_estimate:
        label, own = outcome.contrast.label, stated_priors(prior)[1]
        is_on_log = own.family == "flat" and outcome.contrast.is_ratio
        return f"{own} on the {'log ' if is_on_log else ''}{label}"
    control, treatment = stated_priors(prior)
    if design.endpoint.goal is not None:
        return str(treatment)
    if isinstance(prior, JointPrior):
        return str(prior).replace(f"control {outcome.parameter}", control_value(design), 1)
    if control == treatment:
        return str(prior)
    return f"{control} for {design.names.arm('control')} and {treatment} for {design.names.arm('treatment')}"


def _has_goal(design: Design) -> bool:
    return outcome_of(design.endpoint).arms == ("treatment",)


def tested_treatment(design: Design) -> str:
    return design.names.treatment or "the treatment"


def comparator(design: Design) -> str:
    """What the treatment is compared with, as a noun with any article."""
    if not _has_goal(design):
        return design.names.control or "the control"
    goal, outcome = design.endpoint.goal or 0, outcome_of(design.endpoint)
    source = f" for {design.names.control}" if design.names.control else ""
    return f"a goal of {goal:g}{outcome.wording.goal(goal, time_unit(design))}{source}"


def contrasted(design: Design) -> str:
    """Which way round the effect is."""
    if _has_goal(design):
        return f"the arm's {outcome_of(design.endpoint).parameter} against {comparator(design)}"
    return f"{design.names.arm('treatment')} against {design.names.arm('control')}"


def effect_name(design: Design) -> str:
    """Such as "hazard ratio for overall survival"."""
    label = outcome_of(design.endpoint).contrast.label
    return f"{label} for {design.names.outcome}" if design.names.outcome else label


def by_arm(design: Design, counts: Sequence[int]) -> str:
    return by_arm_in_words(design.names, *(f"{count:,}" for count in counts))


def _looking_ahead(design: Design) -> str:
    looks, plan, said = design.looks, plan_of(design), ""
    if looks.by_enrolment:
        said += " The looks count patients enrolled, and the last waits for their follow-up."
    elif looks.enrolled:
        counts = [f"{count:,}" for count in looks.enrolled]
        shown = check.in_words(counts if len(counts) <= 12 else [*counts[:3], "...", counts[-1]])
        said += f" The looks count patients with an outcome, while {shown} have enrolled."
    if plan.predictions:
        said += (
            " P(success) is predictive: the chance, given the data so far, that the last look would "
            "end in efficacy"
        )
        own = plan.predictions[0].prior
        said += f", predicted with {prior_in_words(design, own)}." if own else "."
    if plan.branches:
        said += " After a stop of enrolment, those enrolled are followed up and the last look's rules decide."
    return said


def convention(design: Design) -> str:
    return "binding" if design.binding else "non-binding"


def adverse(design: Design) -> str:
    """Such as "futility and harm": the stops that bind only if the design says so."""
    return check.in_words(plan_of(design).adverse or ["futility"])


def binding(design: Design) -> str:
    """A sentence on whether those stops bind, if there are any."""
    if not (rules := plan_of(design).adverse):
        return ""
    return f"{capital(adverse(design))} {'are' if rules[1:] else 'is'} {convention(design)}."


def obeyed(design: Design, end: str = "") -> str:
    """Such as ", with futility obeyed" and then ``end``, if there is such a stop."""
    return f", with {adverse(design)} obeyed{end}" if plan_of(design).adverse else ""


def look_place(design: Design, index: int) -> str:
    return f"{design.looks.at[index]:,.12g}"


def true_values(design: Design) -> tuple[str, ...]:
    """Name what a scenario sets besides the effect. One arm's goal stands as its control."""
    return ARMS if outcome_of(design.endpoint).arms else ()


def arm_heading(design: Design, arm: str) -> str:
    """One arm's goal stands as its control."""
    is_goal = arm == "control" and design.endpoint.goal is not None
    return "Goal" if is_goal else capital(design.names.arm(arm))


def control_quantity(design: Design) -> str:
    """Such as "control rate", or "goal"."""
    return control_value(design) if design.endpoint.goal is None else "goal"


def look_label(design: Design) -> str:
    """What the looks count."""
    unit = design.looks.unit
    if design.looks.enrolled:
        return "Enrolled" if design.looks.by_enrolment else "With an outcome"
    return f"Time ({time_unit(design)})" if unit == "time" else unit.title()


def schedule(design: Design) -> str:
    """Such as "100, 200 and 300 patients"."""
    looks = [look_place(design, k) for k in range(len(design.looks))]
    shown = check.in_words(looks if len(looks) <= 12 else [*looks[:3], "...", *looks[-2:]])
    unit = looks_unit(design)
    if design.looks.enrolled:
        unit += " enrolled" if design.looks.by_enrolment else " with an outcome"
    return f"{shown} {unit}"


def size(design: Design) -> str:
    most = f"at most {look_place(design, -1)} {looks_unit(design)}"
    arms = outcome_of(design.endpoint).arms
    if len(arms) < 2:
        return most
    if design.looks.unit == "patients":
        return f"{most} ({by_arm(design, design.arm_sizes[-1])})"
    return f"{most}, with allocation {design.allocation:g}:1"


def effect_sentence(design: Design) -> str:
    endpoint = design.endpoint
    label = outcome_of(endpoint).contrast.label
    return f"The effect is the {label}, {contrasted(design)}, and {endpoint.better} is better."


def rules_table(design: Design) -> Table:
    count, rows = len(design.looks), []
    effect = outcome_of(design.endpoint).contrast.label
    for rule in (ending.rule for ending in ENDINGS):
        texts = [_inequalities(getattr(rules, rule), effect) for rules in plan_of(design).rules]
        for text, run in itertools.groupby(range(1, count + 1), lambda k, t=texts: t[k - 1]):  # type: ignore[misc]
            looks = list(run)
            if text:
                span = f"{looks[0]}-{looks[-1]}" if len(looks) > 1 else str(looks[0])
                rows.append([STOPS.get(rule, rule), span, text])
    return Table("Rules", ["Stop for", "Looks", "When"], rows)


def subject(design: Design) -> str:
    """A sentence on what is compared with what, and on which outcome."""
    names, kind = design.names, outcome_of(design.endpoint).wording.kind
    outcome = ", ".join(filter(None, [names.outcome, kind]))
    how = f"on {outcome}" if outcome else "by an estimate from its own model"
    if _has_goal(design):
        return f"The trial has one arm, and compares {tested_treatment(design)} with a goal {how}."
    return f"The trial compares {names.arm('treatment')} with {names.arm('control')} {how}."


def named_analysis(design: Design) -> str:
    """The study's own name for its analysis, and how bgsd's model of the arms falls short of it."""
    if not design.names.analysis:
        return ""
    caveat = " The figures given here adjust for no covariate or stratum."
    return f"The data are analysed by {design.names.analysis}." + caveat * bool(
        outcome_of(design.endpoint).arms
    )


def opening(design: Design) -> str:
    count, wording = len(design.looks), outcome_of(design.endpoint).wording
    sentences = (
        subject(design),
        f"It has {count} {plural('look', count)} and {size(design)}.",
        named_analysis(design),
        wording.assumption,
        wording.at_a_look,
        effect_sentence(design),
        f"The prior is {prior_in_words(design, design.prior)}.{provenance(design)}",
    )
    said = " ".join(filter(None, sentences))
    if not isinstance(design.prior, JointPrior) and design.prior.share_outside is not None:
        said += f" {design.prior.share_outside:.2%} of its draws were impossible, and dropped."
    said += _looking_ahead(design)
    if plan_of(design).adverse:
        said += f" {binding(design)}"
    if design.futility_at_end:
        said += (
            " The last look tests futility too; a trial that it leaves undecided is inconclusive."
        )
    return said


def span(row: dict[str, Any], key: str, form: str) -> str:
    low, high = (row[f"{key}_{end}"] for end in ("from", "to"))
    if row["open_below"] and row["open_above"]:
        return "any"
    if row["open_below"] or row["open_above"]:
        edge = high if row["open_below"] else low
        return "" if edge is None else f"{'<=' if row['open_below'] else '>='} {edge:{form}}"
    return "" if low is None or high is None else f"{low:{form}} to {high:{form}}"


def _boundary_cells(design: Design, row: dict[str, Any], form: str) -> dict[str, str]:
    cells = {"Look": str(row["look"])}
    among = outcome_of(design.endpoint).wording.among
    if "control_events" in row:
        cells[capital(design.names.of_arm("control", "events"))] = (
            f"{row['control_events']:,} {among} {row['control_n']:,}"
        )
    else:
        cells[look_label(design)] = look_place(design, row["look"] - 1)
    if "total_events" in row:
        cells["Events"] = f"{row['total_events']:,}"
    cells["Stop for"] = STOPS.get(row["decision"], row["decision"])
    if "treatment_events_to" in row:
        size = f" {among} {row['treatment_n']:,}" if "treatment_n" in row else ""
        treated = capital(design.names.of_arm("treatment", "events"))
        cells[treated if design.endpoint.goal is None else "Events"] = (
            span(row, "treatment_events", ",") + size
        )
    return cells | {
        f"Observed {outcome_of(design.endpoint).contrast.label}": span(row, "effect", form)
    }


def estimate_boundaries(design: Design) -> str:
    if outcome_of(design.endpoint).arms:
        return "Approximate boundaries, with patients at risk in the allocation ratio"
    return "Boundaries, at the planned information"


def effect_format(rows: Sequence[dict[str, Any]]) -> str:
    """One that suits every end of these boundaries."""
    ends = (("effect_from", "open_below"), ("effect_to", "open_above"))
    return common_format([row[end] for row in rows for end, side in ends if not row[side]], "z.4g")


def boundary_caption(design: Design, control: float) -> str:
    outcome = outcome_of(design.endpoint)
    arm = the_arm(design.names, "control")
    caption = f"Boundaries, if {arm} shows a {outcome.parameter} of {control:.5g}"
    if outcome.is_estimate:
        caption = estimate_boundaries(design)
    elif design.endpoint.goal is not None:
        caption = f"Boundaries against the goal of {control:.5g}"
    elif design.looks.unit == "events" or not outcome.takes_pending:
        caption += f", with {outcome.wording.size} in the allocation ratio"
    if design.looks.by_enrolment:
        caption += ", with the expected number of outcomes in"
    return caption


def boundary_table(
    design: Design, control: float, rows: Iterable[dict[str, Any]], note: str = ""
) -> Table:
    rows, caption = list(rows), boundary_caption(design, control)
    form = effect_format(rows)
    cells = [_boundary_cells(design, row, form) for row in rows]
    cells = cells or [{"Look": "any", "Stop for": "nothing: no such data meet a rule"}]
    header = list(cells[0])
    return Table(caption + note, header, [list(row.values()) for row in cells])


def design_view(design: Design) -> Parts:
    return [opening(design), rules_table(design)]


def study_view(study: Study) -> Parts:
    truths = [truth_of(study.design, scenario) for scenario in study.scenarios]
    keys = [*true_values(study.design), "effect"]
    rows = [
        [truth.scenario.name, *(f"{getattr(truth, key):.4g}" for key in keys)] for truth in truths
    ]
    header = [*(arm_heading(study.design, arm) for arm in keys[:-1]), "Effect"]
    scenarios = Table("Scenarios", ["Name", *header], rows)
    return [
        *filter(None, [study.title]),
        *design_view(study.design),
        *([scenarios] if rows else []),
    ]


def boundaries_view(result: Boundaries) -> Parts:
    return [boundary_table(result.design, result.control, result.to_dict()["boundaries"])]
