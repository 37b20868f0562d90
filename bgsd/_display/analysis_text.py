"""The decision on real data, in words and tables."""

from typing import Any

from bgsd._design.design import Design
from bgsd._design.endpoint import contrast_of, outcome_of
from bgsd._display.design_text import event, time_unit
from bgsd._display.tables import Parts, Table
from bgsd._evidence.decision import Analysis


def _data(design: Design, summary: dict[str, Any]) -> str:
    if "mean" in summary:
        sd = f" (SD {summary['sd']:.4g})" if "sd" in summary else ""
        return f"{summary['mean']:.5g}{sd} in {summary['n']:,}"
    if "exposure" in summary:
        size = f"{float(format(summary['exposure'], '.6g')):,.15g}"
        is_timed = outcome_of(design.endpoint).is_timed
        exposure = f"{size} {time_unit(design)} at risk" if is_timed else f"an exposure of {size}"
        patients = f" ({summary['n']:,} patients)" if "n" in summary else ""
        return f"{summary['events']:,} in {exposure}{patients}"
    return f"{summary['events']:,} of {summary['n']:,}"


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
    data = " and ".join(f"{_data(design, own)} on {arm}" for arm, own in result.arms.items())
    estimate = "median {median:.4g} and 95% interval {lower:.4g} to {upper:.4g}".format_map(
        result.effect
    )
    return [
        f"Decision at look {result.look} of {len(design.looks)}: {result.decision.replace('_', ' ')}.",
        f"{'Means' if 'mean' in result.arms['control'] else 'Events'}: {data}. The "
        f"{contrast_of(design.endpoint).label} has "
        f"{estimate if result.posterior.is_proper else 'no posterior yet'}.",
        Table("Criteria", ["Rule", "Probability", "Value", "Must exceed", "Met"], rows),
        *result.notes,
    ]
