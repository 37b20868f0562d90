"""A design in words and tables: its opening paragraph, its rules and its boundaries."""

import itertools
from collections.abc import Iterable
from typing import Any

from bgsd._base import checks as check
from bgsd._base.checks import plural
from bgsd._design.design import Design, looks_unit, plan_of, time_unit
from bgsd._design.endpoint import ARMS, outcome_of
from bgsd._design.joint import JointPrior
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


def event(lower: float | None, upper: float | None) -> str:
    if lower is None or upper is None:
        return f"P(effect < {upper:g})" if lower is None else f"P(effect > {lower:g})"
    return f"P({lower:g} < effect < {upper:g})"


def success_at(of_enrolled: bool) -> str:
    return f"P(success {'among those enrolled' if of_enrolled else 'at the last look'})"


def _inequality(condition: Condition) -> str:
    if condition.prediction is None:
        return f"{event(condition.lower, condition.upper)} > {condition.threshold:.12g}"
    is_above, threshold = success_threshold(condition)
    return f"{success_at(condition.prediction.of_enrolled)} {'>' if is_above else '<'} {threshold:.12g}"


def _inequalities(groups: Groups) -> str:
    return ", or ".join(" and ".join(map(_inequality, group)) for group in groups)


def prior_in_words(design: Design, prior: ArmPriors) -> str:
    outcome = outcome_of(design.endpoint)
    if outcome.is_estimate:
        label, own = outcome.contrast.label, stated_priors(prior)[1]
        is_on_log = own.family == "flat" and outcome.contrast.is_ratio
        return f"{own} on the {'log ' if is_on_log else ''}{label}"
    return str(prior if design.endpoint.goal is None else stated_priors(prior)[1])


def _comparison(design: Design) -> str:
    endpoint, outcome = design.endpoint, outcome_of(design.endpoint)
    if endpoint.goal is None or not outcome_of(endpoint).arms:
        return "treatment against control"
    amount = outcome.wording.goal(endpoint.goal, time_unit(design))
    return f"the arm's {outcome.parameter} against a goal of {endpoint.goal:g}{amount}"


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


def look_place(design: Design, index: int) -> str:
    return f"{design.looks.at[index]:,.12g}"


def true_values(design: Design) -> tuple[str, ...]:
    """Name what a scenario sets besides the effect. One arm's goal stands as its control."""
    return ARMS if outcome_of(design.endpoint).arms else ()


def control_label(design: Design) -> str:
    return "Control" if design.endpoint.goal is None else "Goal"


def control_heading(design: Design) -> str:
    """Such as "Control rate"."""
    has_control = design.endpoint.goal is None
    return f"Control {outcome_of(design.endpoint).parameter}" if has_control else "Goal"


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
        return f"{most} in one arm" if arms else most
    if design.looks.unit == "patients":
        return "{} ({:,} control, {:,} treatment)".format(most, *design.arm_sizes[-1])
    return f"{most}, with allocation {design.allocation:g}:1"


def effect_sentence(design: Design) -> str:
    endpoint = design.endpoint
    label = outcome_of(endpoint).contrast.label
    return f"The effect is the {label}, {_comparison(design)}, and {endpoint.better} is better."


def rules_table(design: Design) -> Table:
    count, rows = len(design.looks), []
    for rule in ("efficacy", "futility", "equivalence", "enrolment"):
        texts = [_inequalities(getattr(rules, rule)) for rules in plan_of(design).rules]
        for text, run in itertools.groupby(range(1, count + 1), lambda k, t=texts: t[k - 1]):  # type: ignore[misc]
            looks = list(run)
            if text:
                span = f"{looks[0]}-{looks[-1]}" if len(looks) > 1 else str(looks[0])
                rows.append([STOPS.get(rule, rule), span, text])
    return Table("Rules", ["Stop for", "Looks", "When"], rows)


def opening(design: Design) -> str:
    endpoint, count = design.endpoint, len(design.looks)
    wording = outcome_of(endpoint).wording
    assumption = f"{wording.assumption} {wording.at_a_look}".strip()
    said = (
        f"{'An' if endpoint.type[0] in 'aeiou' else 'A'} {endpoint.type} endpoint with "
        f"{count} {plural('look', count)} and {size(design)}."
        f"{assumption and ' '}{assumption} {effect_sentence(design)} "
        f"The prior is {prior_in_words(design, design.prior)}.{provenance(design.prior)}"
    )
    if not isinstance(design.prior, JointPrior) and design.prior.share_outside is not None:
        said += f" {design.prior.share_outside:.2%} of its draws were impossible, and dropped."
    said += _looking_ahead(design)
    if plan_of(design).has_futility:
        said += f" Futility is {convention(design)}."
    if design.futility_at_end:
        said += (
            " The last look tests futility too; a trial that it leaves undecided is inconclusive."
        )
    return said


def _span(row: dict[str, Any], key: str, form: str) -> str:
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
        cells["Control events"] = f"{row['control_events']:,} {among} {row['control_n']:,}"
    else:
        cells[look_label(design)] = look_place(design, row["look"] - 1)
    if "total_events" in row:
        cells["Events"] = f"{row['total_events']:,}"
    cells["Stop for"] = STOPS.get(row["decision"], row["decision"])
    if "treatment_events_to" in row:
        size = f" {among} {row['treatment_n']:,}" if "treatment_n" in row else ""
        cells["Treatment events" if design.endpoint.goal is None else "Events"] = (
            _span(row, "treatment_events", ",") + size
        )
    return cells | {"Observed effect": _span(row, "effect", form)}


def estimate_boundaries(design: Design) -> str:
    if outcome_of(design.endpoint).arms:
        return "Approximate boundaries, with patients at risk in the allocation ratio"
    return "Boundaries, at the planned information"


def boundary_table(
    design: Design, control: float, rows: Iterable[dict[str, Any]], note: str = ""
) -> Table:
    rows = list(rows)
    ends = (("effect_from", "open_below"), ("effect_to", "open_above"))
    form = common_format([row[end] for row in rows for end, side in ends if not row[side]], "z.4g")
    cells = [_boundary_cells(design, row, form) for row in rows]
    outcome = outcome_of(design.endpoint)
    parameter = outcome.parameter
    caption = f"Boundaries, if the control arm shows a {parameter} of {control:.5g}"
    if outcome.is_estimate:
        caption = estimate_boundaries(design)
    elif design.endpoint.goal is not None:
        caption = f"Boundaries against the goal of {control:.5g}"
    elif design.looks.unit == "events" or not outcome.takes_pending:
        caption += f", with {outcome.wording.size} in the allocation ratio"
    if design.looks.by_enrolment:
        caption += ", with the expected number of outcomes in"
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
    header = [control_label(study.design) if key == "control" else key.title() for key in keys]
    scenarios = Table("Scenarios", ["Name", *header], rows)
    return [
        *filter(None, [study.title]),
        *design_view(study.design),
        *([scenarios] if rows else []),
    ]


def boundaries_view(result: Boundaries) -> Parts:
    return [boundary_table(result.design, result.control, result.to_dict()["boundaries"])]
