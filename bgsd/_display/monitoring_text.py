"""A monitored trial in words and tables: the decision first, then the looks, and then the data."""

from typing import Any

from bgsd._base.checks import THRESHOLD
from bgsd._base.notes import OnMethod, warnings_in
from bgsd._calibration.nulls import claims_of
from bgsd._design.design import Design, control_value, looks_unit, plan_of
from bgsd._design.endings import CLAIMS
from bgsd._design.endpoint import outcome_of
from bgsd._design.targets import Spending, Targets, mirrors_harm
from bgsd._display.analysis_text import account_view, beside, criteria_table, outlook, which_arm
from bgsd._display.design_text import adverse, contrasted, effect_name
from bgsd._display.prior_text import effect_prior_text
from bgsd._display.tables import Parts, Table, common_format
from bgsd._display.trial_text import aim, claim_in_words
from bgsd._evidence.decision import STOP_FOR_HARM, Analysis, say_model, workings_of
from bgsd._models.registry import model_of
from bgsd._monitoring.result import Conduct, Entry, Monitoring, conduct_of, name_of, probability_of

_SPENDING = {
    "obrien_fleming": "the O'Brien-Fleming type",
    "pocock": "the Pocock type",
    "hwang_shih_decani": "Hwang, Shih and DeCani's family",
    "kim_demets": "Kim and DeMets's power family",
}


def spending_in_words(own: Spending) -> str:
    parameter = "" if own.parameter is None else f" with parameter {own.parameter:g}"
    return f"a spending function (Lan and DeMets, 1983) of {_SPENDING[own.name]}{parameter}"


def off_plan_rule(
    design: Design, targets: Targets | None, off_plan: str, has_own_trials: bool
) -> str:
    """What happens when a look misses its planned size."""
    said = _off_plan_rule(design, targets, off_plan)
    if has_own_trials:
        said += (
            " The error is the greater of that by normal theory and that in the simulated trials, at their "
            "nearest looks."
        )
    moves = (
        off_plan != "keep"
        and mirrors_harm(targets)
        and design.thresholds("harm") == design.thresholds()
    )
    return said + " The threshold for harm moves with that for efficacy." * moves


def _off_plan_rule(design: Design, targets: Targets | None, off_plan: str) -> str:
    if off_plan == "hold":
        limit = "alpha" if targets else "that of the plan"
        return (
            "When a look misses its planned size, the thresholds stand as long as the type I error is "
            f"within {limit} at the sizes reached. Otherwise the last threshold is raised as little as "
            "restores that. An interim one is raised only if it would overspend by itself, and none "
            "is ever lowered."
        )
    if off_plan == "keep" or targets is None:
        return (
            "A look that misses its planned size keeps its planned thresholds. The type I error is then "
            "worked out again for the sizes reached, and may exceed that of the plan."
        )
    limit = "what the plan spends, taken linearly between its looks"
    if isinstance(targets.boundary, Spending):
        limit = (
            f"what {spending_in_words(targets.boundary)} allows at the share of the maximum reached"
        )
    said = (
        "Alpha is respent. Each look gets the lowest efficacy threshold that keeps the type I error so far "
        f"within {limit}. The last look may spend all that is left. A threshold depends on sizes alone, "
        "and looks may be added or skipped. The other rules are those of the nearest planned look. While "
        "every look is exactly on plan, and the plan holds alpha, its thresholds stand."
    )
    if None in design.thresholds():
        said += " If that look has no efficacy threshold, none is set."
    if plan_of(design).branches:
        said += " The test after a stop of enrolment is never easier than the planned last look."
    return said


def _size(value: float | None) -> str:
    return "" if value is None else f"{round(value, 1 if value > 100 else 3):,.10g}"


def estimates(result: Monitoring) -> Parts:
    conduct = conduct_of(result)
    analysis, found = conduct.deciding.analysis, result.adjusted
    outcome = outcome_of(result.design.endpoint)
    label, effect = f"{effect_name(result.design)}, {contrasted(result.design)},", analysis.effect
    if not analysis.posterior.is_proper:
        return [f"The {label} has no posterior yet."]
    if found is None:
        said = (
            "has the posterior median {median:.4g}, and the 95% interval {lower:.4g} to {upper:.4g}"
        )
        return [f"The {label} {said.format_map(effect)}."]
    keys = ("estimate", "lower", "upper")
    form = common_format([*effect.values(), *(found[key] for key in keys)], "z.4g")

    def cells(values: dict[str, Any]) -> list[str]:
        return ["" if values[key] is None else format(values[key], form) for key in keys]

    rows = [
        ["Posterior, with its median", *cells(effect | {"estimate": effect["median"]}), "95%", ""],
        [
            "Frequentist, adjusted for the looks",
            *cells(found),
            f"{100 * found['level']:g}%",
            f"{found['p_value']:.3g}",
        ],
    ]
    if errors := found["mc_se"]:
        rows.append(
            ["Monte Carlo SE of the adjusted", *cells(errors), "", f"{errors['p_value']:.1g}"]
        )
    said = (
        "The adjusted estimate is median-unbiased. It, its interval and the p-value count an earlier stop "
        "for efficacy as more extreme, and within a look a higher posterior probability of benefit."
    )
    plan = plan_of(result.design)
    if plan.branches:
        said += (
            " Trials that stop enrolling are ranked with those that reach the last look, by their "
            "final analysis."
        )
    if plan.adverse and not result.design.binding:
        said += (
            f" The p-value and the limit that guards efficacy ignore the stops for {adverse(result.design)}, "
            "and the other limit counts them, so both hold whether or not those are obeyed."
        )
    if outcome.has_arm_priors:
        said += (
            f" They are approximate, since the {control_value(result.design)} has to be estimated."
        )
    header = ["", "Estimate", "Lower", "Upper", "Level", "One-sided p"]
    caption = f"The {label} when the trial ended"
    caption += ". The p-value is for efficacy, and not for harm" * (result.decision == "harm")
    return [Table(caption, header, rows), OnMethod(said)]


def _finding(analysis: Analysis) -> str:
    """What the decision says of the treatment."""
    design, decision = analysis.design, analysis.decision
    if decision in CLAIMS:
        return f"The trial has met its rule for concluding that {claim_in_words(design, decision)}."
    hoped = claim_in_words(design, claims_of(design)[0])
    if decision == "futility":
        return f"The trial has met its rule for giving up on showing that {hoped}."
    if decision == "stop_enrolment":
        return f"The patients already enrolled are likely to be enough to show that {hoped}."
    if rule := workings_of(analysis).conflict:
        return f"The rules for efficacy and for {rule} are both met, and the protocol lets neither decide."
    if decision == "continue":
        return f"No rule for stopping is met. The trial tests whether {hoped}."
    return f"The trial has ended without showing that {hoped}."


def _consequence(result: Monitoring) -> str:
    """What the protocol says follows from the decision."""
    conduct, design, decision = conduct_of(result), result.design, result.decision
    entry, ahead = conduct.deciding, conduct.design.looks.at[conduct.deciding.stage + 1 :]
    if decision == "continue":
        where = "" if conduct.is_by_information else f", at {_size(ahead[0])} {looks_unit(design)}"
        return f"The protocol calls for the trial to go on to its next look{where}."
    if decision == "stop_enrolment":
        return (
            "The protocol calls for enrolment to stop. That is no claim: those enrolled are followed up, "
            "and the last look's rules then decide on their complete data."
        )
    claim = {"efficacy": aim(design)}.get(decision, decision)
    outcome = f"a claim of {claim}" if decision in CLAIMS else "no claim"
    if entry.kind == "follow_up" or not ahead:
        return f"This is the final analysis, so under the protocol the trial ends with {outcome}."
    if decision == "harm":
        return STOP_FOR_HARM
    said = f"The protocol calls for the trial to stop, with {outcome}."
    if decision == "futility" and not design.binding:
        said += " That rule is non-binding, so the trial may go on at no cost in type I error."
    return said


def headline(result: Monitoring) -> str:
    """The decision in the trial's words, and what follows from it."""
    conduct = conduct_of(result)
    entry = conduct.deciding
    analysis = entry.analysis
    when = "after the follow-up of" if entry.kind == "follow_up" else "at"
    size = (
        f", with {_size(analysis.reached)} {looks_unit(result.design)}" if analysis.reached else ""
    )
    if conduct.is_by_information or result.design.looks.unit == "information":
        size = f", with an information of {_size(entry.facts.information)}"
    decision = f"Decision {when} look {analysis.look}{size}: {analysis.decision.replace('_', ' ')}."
    return f"{decision} {_finding(analysis)}{which_arm(analysis)} {_consequence(result)}"


def what_may_come(result: Monitoring) -> Parts:
    has_future = result.conditional_power or not result.has_ended
    return outlook(conduct_of(result).deciding.analysis) if has_future else []


def decision(result: Monitoring) -> Parts:
    conduct = conduct_of(result)
    doubts = [own for own in warnings_in(result.notes) if own not in conduct.error.notes]
    return [
        headline(result),
        *conduct.error.notes,
        *(f"Caution. {own}" for own in doubts),
        criteria_table(conduct.deciding.analysis),
        *estimates(result),
        *what_may_come(result),
    ]


def _sizes(conduct: Conduct, entry: Entry) -> list[str]:
    """Reached and planned."""
    planned = entry.planned and entry.planned.look
    if not conduct.is_by_information:
        return [_size(entry.analysis.reached), _size(planned and planned.at)]
    expected = planned and model_of(conduct.protocol.running).sampling.information(planned)
    return [_size(entry.facts.information), _size(expected)]


def _row(conduct: Conduct, entry: Entry, spent: float | None) -> list[str]:
    chance, decision = probability_of(entry.analysis), entry.analysis.decision.replace("_", " ")
    threshold = "off" if entry.threshold is None else format(entry.threshold, THRESHOLD)
    if entry.kind == "overrun":
        decision, threshold, spent = "the decision stands", "", None
    return [
        name_of(entry.analysis.look, entry.kind),
        *_sizes(conduct, entry),
        "" if chance is None else beside(chance, entry.threshold),
        threshold,
        "" if spent is None else f"{spent:.3%}",
        decision + (", overruled" if entry.kind == "overruled" else ""),
    ]


def looks(result: Monitoring) -> Parts:
    conduct = conduct_of(result)
    spent, design, done = conduct.error.spent, conduct.design, conduct.deciding.stage + 1
    rows = [
        _row(conduct, entry, spent[entry.stage] if spent else None) for entry in conduct.entries
    ]
    for k, threshold in list(enumerate(design.thresholds()))[done:]:
        shown = "off" if threshold is None else format(threshold, THRESHOLD)
        name = "Not reached" if result.has_ended else "To come"
        look = plan_of(design).looks[k]
        size = _size(look.information if conduct.is_by_information else look.at)
        rows.append([name, "", size, "", shown, f"{spent[k]:.3%}" if spent else "", ""])
    unit = "information" if conduct.is_by_information else looks_unit(result.design)
    header = ["", "Reached", "Planned", "Probability", "Must exceed", "Alpha spent", "Decision"]
    caption = (
        f"The looks, in {unit}. The probability and its threshold are those of the "
        "first efficacy criterion, and alpha is cumulative"
    )
    protocol = conduct.protocol
    return [
        Table(caption, header, rows),
        OnMethod(
            off_plan_rule(
                protocol.design, protocol.targets, protocol.off_plan, bool(protocol.replayed)
            )
        ),
    ]


def data(result: Monitoring) -> Parts:
    conduct = conduct_of(result)
    return [
        f"{name_of(entry.analysis.look, entry.kind)}. {' '.join(account_view(entry.analysis))}"
        for entry in conduct.entries
    ]


def _assumptions(result: Monitoring) -> Parts:
    conduct = conduct_of(result)
    said = [*conduct.error.notes, *warnings_in(result.notes)]
    return [
        say_model(result.design.endpoint),
        *effect_prior_text(result.design, workings_of(conduct.deciding.analysis).prior_account),
        *(own for own in result.notes if own not in said),
    ]


def monitoring_view(result: Monitoring) -> Parts:
    return [*decision(result), *looks(result), *data(result), *_assumptions(result)]
