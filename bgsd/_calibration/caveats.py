"""What a reader must know beside a verdict. Each remark is a sentence, or empty if it does not apply."""

from bgsd._calibration.remarks import null_named, weaker_margin
from bgsd._design.design import Design, plan_of


def _weaker_margin(design: Design) -> str:
    return null_named(design) if design.efficacy.groups and weaker_margin(design) else ""


def _changing_margin(design: Design) -> str:
    plan = plan_of(design)
    groups = design.efficacy.groups
    margins = groups[0][0].margin if groups else None
    if not isinstance(margins, tuple) or len(set(margins) - {None}) < 2:
        return ""
    return f"The efficacy margin changes from look to look; the null is the last, {plan.null:g}."


def _between_limits(design: Design) -> str:
    if design.equivalence is None:
        return ""
    return (
        "Of the effects that are not equivalent, only the limits and the scenarios were examined."
    )


def remarks_on(design: Design) -> list[str]:
    remarks = (_weaker_margin, _changing_margin, _between_limits)
    return [said for remark in remarks if (said := remark(design))]
