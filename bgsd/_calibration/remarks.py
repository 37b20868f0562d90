"""What a calibration says when it fails, or cannot do quite what it was asked."""

import math
from collections.abc import Sequence

from bgsd._base import checks as check
from bgsd._base.checks import THRESHOLD
from bgsd._base.notes import Concern
from bgsd._design.design import Design, plan_of
from bgsd._design.targets import Infeasible, Spending, Targets
from bgsd._engines.concerns import null_named


def complaint(
    design: Design, error: float, power: float, targets: Targets, hint: str = ""
) -> Infeasible:
    """Which target the nearest design misses."""
    looks = design.looks
    if targets.digits:
        hint += (
            f" Thresholds had at most {targets.digits} decimals; more `digits` may close the gap."
        )
    size = f"{looks.at[-1]:,.10g} {'units of time' if looks.unit == 'time' else looks.unit}"
    if power < (targets.power or 0) and error <= targets.alpha:
        if targets.objective != "max_n":
            hint += " The objective max_n finds the size that is needed."
        digits = max(2, -math.floor(math.log10(100 * ((targets.power or 0) - power))))
        return Infeasible(
            f"The power target fails: with alpha held to {targets.alpha:.4g} and {size}, the most "
            f"power found is {power:.{digits}%}, short of {targets.power:.2%}. "
            f"{null_named(design)}{hint}"
        )
    return Infeasible(
        f"The alpha target fails: with {size}, the least type I error that this boundary reaches "
        f"is {error:.4%}, against {targets.alpha:.4%}. {null_named(design)}{hint}"
    )


def _overspent(
    design: Design, spending: str | Spending, total: float, spent: Sequence[float]
) -> str:
    """The looks by which more is spent than the function allows, or nothing."""
    if not isinstance(spending, Spending):
        return ""
    allowed = [spending.spent(total, at / design.looks.at[-1]) for at in design.looks.at[:-1]]
    over = [look for look, share in enumerate(allowed) if spent[look] > 1.01 * share + 1e-8]
    if not over:
        return ""
    look, later = over[0], len(over) - 1
    more = f", and too much by {later} later look{'s' * (later > 1)}" * (later > 0)
    return (
        f"{100 * spent[look]:.3g}% is spent by look {look + 1}, where {spending.name} allows "
        f"{100 * allowed[look]:.3g}%{more}"
    )


def _others(design: Design, rule: str) -> str:
    """What stops trials, whatever the calibrated criterion's threshold."""
    if len(getattr(design, rule).groups) > 1:
        return f"The other group of {rule} criteria"
    ahead = design.predictive
    if ahead and rule == "efficacy" and (ahead.efficacy_above or ahead.stop_enrolment_above):
        return "A predictive rule"
    if ahead and rule == "futility" and ahead.futility_below:
        return "The predictive futility rule"
    return "A rule that calibration does not set"


def not_followed(
    design: Design, aims: Targets, alpha_spent: Sequence[float], beta_spent: Sequence[float]
) -> list[str]:
    """Spending functions that the calibrated design exceeds."""
    found = {
        ("alpha", "efficacy"): _overspent(design, aims.boundary, aims.alpha, alpha_spent),
        ("beta", "futility"): _overspent(design, aims.futility, 1 - (aims.power or 0), beta_spent),
    }
    return [
        Concern(
            f"The {error} spending could not be followed: {excess}. {_others(design, rule)} makes that "
            f"impossible, since it stops trials by itself. The verdict gives the total."
        )
        for (error, rule), excess in found.items()
        if excess
    ]


def carried_over(before: Design, design: Design, aims: Targets) -> list[str]:
    """What became of the predictive rules and the pending outcomes."""
    looks, said = design.looks, []
    if plan_of(design).prospects:
        old, new = (own.thresholds()[-1] for own in (before, design))
        said.append("The predictive thresholds are the study's own, and were not calibrated.")
        if old != new:
            said[-1] += (
                " They predict the last look's decision, so their boundaries moved with its "
                f"threshold, from {old:{THRESHOLD}} to {new:{THRESHOLD}}."
            )
    if looks.enrolled and not looks.by_enrolment and looks != before.looks:
        pending = [f"{n - at:,.0f}" for n, at in zip(looks.enrolled, looks.at, strict=True)][:-1]
        said += (
            [
                "The looks moved, and the numbers pending were carried over, not scaled: each look has "
                "as many as the study had at that fraction of the trial, or all that are left to enrol. "
                f"They are now {check.in_words(pending)}."
            ]
            if pending
            else []
        )
    if looks.enrolled and aims.objective == "expected_n":
        said.append(
            "The objective, E(N), counts the patients in a trial's last analysis. Those still "
            "pending at a stop for efficacy or futility count only in E(enrolled)."
        )
    if looks.enrolled and Spending in (type(aims.boundary), type(aims.futility)):
        counted = "enrolled, pending or not" if looks.by_enrolment else "with an outcome"
        said.append(f"Spending follows the share of the patients {counted}.")
    return said
