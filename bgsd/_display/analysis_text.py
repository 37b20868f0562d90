"""The decision on real data, in words and tables."""

from bgsd._design.endpoint import contrast_of
from bgsd._display.data_text import account_view
from bgsd._display.design_text import event
from bgsd._display.tables import Parts, Table
from bgsd._evidence.decision import Analysis
from bgsd._evidence.departures import model_of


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
                    f"{found['posterior_probability']:.6f}",
                    "off" if found["threshold"] is None else f"{found['threshold']:.12g}",
                    "yes" if found["met"] else "no",
                ]
            )
    estimate = "median {median:.4g} and 95% interval {lower:.4g} to {upper:.4g}".format_map(
        result.effect
    )
    return [
        *account_view(result),
        f"Decision at look {result.look} of {len(design.looks)}: {result.decision.replace('_', ' ')}.",
        f"The {contrast_of(design.endpoint).label} has "
        f"{estimate if result.posterior.is_proper else 'no posterior yet'}.",
        Table("Criteria", ["Rule", "Probability", "Value", "Must exceed", "Met"], rows),
        model_of(design.endpoint),
        *result.notes,
    ]
