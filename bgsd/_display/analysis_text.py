"""The decision on real data, in words and tables."""

from bgsd._display.data_text import account_view
from bgsd._display.design_text import event, prior_in_words, success_at
from bgsd._display.prior_text import effect_prior_text
from bgsd._display.tables import Parts, Table
from bgsd._evidence.decision import Analysis

_PREDICTIVE = {  # the rule, whether it looks to those enrolled, and how its threshold reads
    "efficacy_above": ("efficacy", False, ""),
    "stop_enrolment_above": ("stop enrolment", True, ""),
    "futility_below": ("futility", False, "(be below) "),
}


def _beside(probability: float, threshold: float | None) -> str:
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


def analysis_view(result: Analysis) -> Parts:
    design, rows = result.design, []
    for rule in ("efficacy", "futility", "equivalence"):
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
                    event(*ends),
                    _beside(found["posterior_probability"], found["threshold"]),
                    "off" if found["threshold"] is None else f"{found['threshold']:.12g}",
                    "yes" if found["met"] else "no",
                ]
            )
    for found in result.to_dict()["predictive_rules"]:
        rule, target, sign = _PREDICTIVE[found["key"]]
        value, threshold = (
            _beside(found["predictive_probability"], found["threshold"]),
            f"{sign}{found['threshold']:.12g}",
        )
        rows.append([rule, success_at(target), value, threshold, "yes" if found["met"] else "no"])
    when = f"{'after the follow-up from' if result.is_final else 'at'} look {result.look}"
    estimate = "median {median:.4g} and 95% interval {lower:.4g} to {upper:.4g}".format_map(
        result.effect
    )
    return [
        *account_view(result),
        f"Decision {when} of {len(design.looks)}: {result.decision.replace('_', ' ')}.",
        f"The {design.endpoint._contrast.label} has "
        f"{estimate if result.posterior.is_proper else 'no posterior yet'}.",
        *_predictions(result),
        Table("Criteria", ["Rule", "Probability", "Value", "Must exceed", "Met"], rows),
        result.to_dict()["model"],
        *effect_prior_text(design, result.to_dict()["prior_on_effect"]),
        *result.notes,
    ]
