"""What a reader must know beside a verdict. Each remark is a sentence, or empty if it does not apply."""

from collections.abc import Sequence

from bgsd._calibration.remarks import null_named, weaker_margin
from bgsd._design.design import Design, plan_of
from bgsd._design.endpoint import outcome_of
from bgsd._models.common.truths import Truth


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


def _untested_futility(design: Design) -> str:
    if len(design.looks) == 1 and design.futility.groups and not design.futility_at_end:
        return (
            "The futility rule is never tested, since there is no interim look. With "
            "futility_at_end it gives a no-go at the last."
        )
    if design.futility_at_end and not plan_of(design).stages[-1].futility:
        return (
            "No futility criterion is on at the last look, so despite futility_at_end no trial "
            "ends there in a no-go."
        )
    return ""


def outside_range(design: Design, truth: Truth) -> str:
    return (
        f"Scenario '{truth.scenario.name}', in which power is taken, has a control "
        f"{outcome_of(design.endpoint).parameter} of {truth.control:.4g}. That is outside "
        "control_range, so the type I error over the range says nothing of it."
    )


def short_elsewhere(truth: Truth, claim: str, names: Sequence[str]) -> str:
    others = f"'{names[0]}'" + f" and {len(names) - 1} more" * (len(names) > 1)
    return (
        f"Power was judged in '{truth.scenario.name}' only because it is the first scenario in "
        f"which {claim} is true. It falls short of the target in {others}; calibrate.scenario "
        "says which one counts."
    )


def remarks_on(design: Design) -> list[str]:
    remarks = (_weaker_margin, _changing_margin, _between_limits, _untested_futility)
    return [said for remark in remarks if (said := remark(design))]
