"""What a reader must know beside a verdict. Each remark is a sentence, or empty if it does not apply."""

from bgsd._design.design import Design, plan_of
from bgsd._design.endpoint import sign_of
from bgsd._design.joint import JointPrior


def _weaker_margin(design: Design) -> str:
    plan, sign = plan_of(design), sign_of(design.endpoint)
    tested = next((stage.efficacy for stage in reversed(plan.stages) if stage.efficacy), ())
    margins = [margin for group in tested for each in group for margin in each.margins]
    weakest = min(margins, key=lambda margin: sign * margin, default=plan.null)
    if sign * weakest >= sign * plan.null:
        return ""
    return (
        f"The null effect of {plan.null:g} is the first efficacy criterion's margin. Another "
        f"criterion has the weaker margin {weakest:g}; to make that the null, list it first."
    )


def _changing_margin(design: Design) -> str:
    plan = plan_of(design)
    groups = design.efficacy.groups
    margins = groups[0][0].margin if groups else None
    if not isinstance(margins, tuple) or len(set(margins) - {None}) < 2:
        return ""
    return f"The efficacy margin changes from look to look; the null is the last, {plan.null:g}."


def _joint_prior(design: Design) -> str:
    if not (design.efficacy.groups and isinstance(design.prior, JointPrior)):
        return ""
    return (
        "Under a joint prior the chance of efficacy need not fall as the treatment gets worse, so "
        "the type I error covers the null effect itself, and the null scenarios, alone."
    )


def _between_limits(design: Design) -> str:
    if design.equivalence is None:
        return ""
    return (
        "Of the effects that are not equivalent, only the limits and the scenarios were examined."
    )


def remarks_on(design: Design) -> list[str]:
    remarks = (_weaker_margin, _changing_margin, _joint_prior, _between_limits)
    return [said for remark in remarks if (said := remark(design))]
