"""The account of what was read, and the decision on it, in words and tables."""

from collections.abc import Mapping
from typing import Any

from bgsd._base import checks as check
from bgsd._design.design import time_unit
from bgsd._design.endings import OUTRIGHT
from bgsd._design.endpoint import outcome_of
from bgsd._design.names import the_arm
from bgsd._display.design_text import contrasted, effect_name, event, prior_in_words, success_at
from bgsd._display.prior_text import effect_prior_text
from bgsd._display.tables import Parts, Table
from bgsd._evidence.decision import Analysis, workings_of


def _rows(count: int) -> str:
    return f"{count:,} {check.plural('row', count)}"


def _values(values: list[str]) -> str:
    return " or ".join(f"'{value}'" if value else "empty" for value in values)


def _source(account: Mapping[str, Any]) -> str:
    sheet = account["sheet"] and f"'{account['sheet']}'"
    about = ", ".join(filter(None, [account["format"], sheet]))
    source = f"{account['file']} ({about})" if account["file"] else "a table"
    text = f"Read {_rows(account['rows'])} from {source}"
    if not account["left_out"]:
        return f"{text}, and left none out."
    reasons = [f"{each['rows']:,} where {each['reason']}" for each in account["left_out"]]
    return f"{text}, and used {account['rows_used']:,}. Left out: {'; '.join(reasons)}."


def _coding(account: Mapping[str, Any]) -> str:
    columns = account["columns"]
    roles = [
        name + (f" ({role})" if name.lower() != role else "") for role, name in columns.items()
    ]
    text = f"Columns: {check.in_words(roles)}."
    if account["event_values"] is None and not account["missing_values"]:
        return text
    status = next(columns[role] for role in ("censor", "event", "outcome") if role in columns)
    meanings = {"an event": account["event_values"], "no event": account["no_event_values"]}
    meanings["missing"] = account["missing_values"]
    said = [f"{_values(values)} is {meaning}" for meaning, values in meanings.items() if values]
    return f"{text} In {status}, {'; '.join(said)}." if said else text


def _by_arm(result: Analysis) -> str:
    arms, labels = result.arms, result.data.get("labels", {})
    wording, unit = outcome_of(result.design.endpoint).wording, time_unit(result.design)
    names = result.design.names
    found = " and ".join(
        f"{wording.summary(own, unit)} on {names.arm(arm)}" for arm, own in arms.items()
    )
    text = f"{wording.summaries}: {found}."
    if "pending" in arms["treatment"]:
        pending = " and ".join(
            f"{own['pending']:,} on {names.arm(arm)}" for arm, own in arms.items()
        )
        text += f" Outcomes are pending for a further {pending}."
    named = [
        f"{names.arm(arm)} is '{label}'"
        for arm, label in labels.items()
        if label.lower() != names.arm(arm).lower()
    ]
    return f"{text} In the data, {' and '.join(named)}." if named else text


def _estimate(result: Analysis) -> list[str]:
    found, contrast = result.estimate, outcome_of(result.design.endpoint).contrast
    if not (found and found["information"]):
        return []
    return [
        f"The estimate of the {contrast.label}, {contrasted(result.design)}, is {found['value']:.5g}. "
        f"{'Its log' if contrast.is_ratio else 'It'} has a standard error of {found['se']:.4g}, which "
        f"is an information of {found['information']:,.4g}."
    ]


def which_arm(result: Analysis) -> str:
    """A sentence to follow the decision on an estimate, which may have been given the wrong way round."""
    if not (result.estimate and result.estimate["information"]):
        return ""
    arm = the_arm(result.design.names, result.favours) if result.favours else "neither arm"
    return f" The estimate favours {arm}."


def _accepted(checks: Mapping[str, list[str]]) -> list[str]:
    return [
        f"The check `{name}` is accepted. It found {'this. ' + '. '.join(found) if found else 'nothing'}."
        for name, found in checks.items()
    ]


def account_view(result: Analysis) -> list[str]:
    read = [f"{_source(result.data)} {_coding(result.data)}"] if result.data else []
    arms = [_by_arm(result)] if result.arms else []
    return [*read, *arms, *_estimate(result), *_accepted(result.data.get("accepted", {}))]


_PREDICTIVE = {  # the rule, whether it looks to those enrolled, and how its threshold reads
    "efficacy_above": ("efficacy", False, ""),
    "stop_enrolment_above": ("stop enrolment", True, ""),
    "futility_below": ("futility", False, "(be below) "),
}


def beside(probability: float, threshold: float | None) -> str:
    """With enough decimals to show on which side of its threshold it lies."""
    is_near = threshold is not None and abs(probability - threshold) < 1e-6
    return f"{probability:.{12 if is_near else 6}f}"


def _predictions(result: Analysis) -> list[str]:
    last, enrolled = result.predictive["at_last_look"], result.predictive["at_enrolled"]
    if last is None:
        return []
    said = f"The predictive probability of success is {last:.4f} at the last look"
    said += "." if enrolled is None else f", and {enrolled:.4f} among those already enrolled."
    said += " Success is ending in efficacy there; looks in between are ignored."
    if (rules := result.design.predictive) and rules.prior:
        said += (
            f" The outcomes to come are predicted with {prior_in_words(result.design, rules.prior)}, "
            "and success is judged with the study's own prior."
        )
    return [said]


def outlook(result: Analysis) -> Parts:
    """The predictive probability, and beside it the conditional power."""
    errors = workings_of(result).mc_se_conditional_power or {}
    rows = [
        [
            name,
            f"{chance:.4f}",
            *([f"{errors[name]:.4f}" if name in errors else ""] if errors else []),
        ]
        for name, chance in (result.conditional_power or {}).items()
        if chance is not None
    ]
    caption = "Conditional power: the same chance, if a scenario is the truth"
    header = ["Scenario", "Conditional power", *(["Monte Carlo SE"] if errors else [])]
    return [*_predictions(result), *([Table(caption, header, rows)] if rows else [])]


def criteria_table(result: Analysis) -> Table:
    design, rows = result.design, []
    for rule in OUTRIGHT:
        criteria = result.to_dict()[rule]
        for found in criteria:
            if found["posterior_probability"] is None:
                continue
            below = (rule == "efficacy") == (design.endpoint.better == "lower")
            ends = found.get("between") or [None, found["margin"]][:: 1 if below else -1]
            several = any(other.get("group", 1) > 1 for other in criteria)
            rows.append(
                [
                    f"{rule}, group {found['group']}" if several else rule,
                    event(ends[0], ends[1], outcome_of(design.endpoint).contrast.label),
                    beside(found["posterior_probability"], found["threshold"]),
                    "off" if found["threshold"] is None else f"{found['threshold']:.12g}",
                    "yes" if found["met"] else "no",
                ]
            )
    for found in result.to_dict()["predictive_rules"]:
        rule, target, sign = _PREDICTIVE[found["key"]]
        value = beside(found["predictive_probability"], found["threshold"])
        threshold = f"{sign}{found['threshold']:.12g}"
        rows.append([rule, success_at(target), value, threshold, "yes" if found["met"] else "no"])
    return Table("Criteria", ["Rule", "Probability", "Value", "Must exceed", "Met"], rows)


def analysis_answer(result: Analysis) -> Parts:
    when = f"{'after the follow-up from' if result.is_final else 'at'} look {result.look}"
    estimate = "median {median:.4g} and 95% interval {lower:.4g} to {upper:.4g}".format_map(
        result.effect
    )
    return [
        f"Decision {when} of {workings_of(result).looks}: {result.decision.replace('_', ' ')}."
        f"{which_arm(result)}",
        f"The {effect_name(result.design)} has "
        f"{estimate if result.posterior.is_proper else 'no posterior yet'}.",
        criteria_table(result),
        *outlook(result),
    ]


def analysis_view(result: Analysis) -> Parts:
    return [
        *analysis_answer(result),
        *account_view(result),
        result.to_dict()["model"],
        *effect_prior_text(result.design, result.to_dict()["prior_on_effect"]),
        *result.notes,
    ]
