"""What a calibration chose, left alone or could not do, without being told to."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np
from scipy import special

from bgsd._base.checks import THRESHOLD, in_words, plural
from bgsd._base.notes import Note, OnMethod, as_warning
from bgsd._base.runtime import Array
from bgsd._calibration.intervals import Interval, Tidied, calibrated_looks
from bgsd._calibration.specification import (
    Candidate,
    Specification,
    has_several_thresholds,
    leaves_choices,
)
from bgsd._calibration.thresholds import LOWEST, LOWEST_FUTILITY
from bgsd._design.design import Design, plan_of
from bgsd._design.looks import at_looks
from bgsd._design.targets import Spending, Targets, mirrors_harm

_NEVER = 1e-5  # of trials, which is about what rounding leaves between two boundaries that meet
_MOST_LISTED = 10


def _giving_up(found: Candidate) -> Array:
    """By look, the chance of futility or harm in the scenario for power."""
    return np.add(found.results[0].futility_by_look, found.results[0].harm_by_look or 0)


def _overspent(targets: Targets, found: Candidate) -> Iterator[Note]:
    """Spending functions that the calibrated design exceeds."""
    at, beta_spent = found.design.looks.at, np.cumsum(_giving_up(found))
    for rule, spending, total, spent in (
        ("efficacy", targets.boundary, targets.alpha, found.alpha_spent),
        ("futility", targets.futility, 1 - (targets.power or 0), beta_spent),
    ):
        if isinstance(spending, Spending):
            allowed = [spending.spent(total, size / at[-1]) for size in at[:-1]]
            over = {
                k + 1: (spent[k], most)
                for k, most in enumerate(allowed)
                if spent[k] > 1.01 * most + 1e-8
            }
            if over:
                yield as_warning(_say_overspent(found.design, rule, spending, over))


def _objective(spec: Specification, given: Targets) -> Iterator[Note]:
    targets, name = spec.targets, spec.truths[0].scenario.name
    if given.objective is None and targets.objective is not None:
        yield OnMethod(_say_default_objective(None if targets.weights else name))
    if targets.futility == "free" and targets.objective == "max_n":
        yield Note(
            "The smallest maximum leaves little power to spend on futility. A larger trial "
            "with the objective expected_n can stop far sooner."
        )
    elif targets.futility == "free" and targets.weights is None:
        yield Note(
            f"The objective was taken in scenario '{name}' alone. Give weights to count a "
            "null scenario, where futility saves the most."
        )
    is_tuned = targets.boundary == "haybittle_peto" and given.objective is not None
    has_choices = leaves_choices(spec.design, targets) or (
        is_tuned and has_several_thresholds(spec.design)
    )
    if targets.weights is not None and not has_choices:
        yield Note("The weights had no effect, since the targets leave nothing to choose.")


def _futility(spec: Specification, found: Candidate) -> Iterator[Note]:
    before, design = spec.design, found.design
    old, new = (any(own.thresholds("futility")[: len(own.looks) - 1]) for own in (before, design))
    if not before.futility.groups and design.futility.groups:
        yield Note(_say_futility_added(before))
    elif new and not old:
        yield Note(
            "The study's futility criterion was off at every interim look. It was switched "
            "on, since the targets ask for it to be calibrated."
        )
    if design.futility_at_end and design.thresholds("futility")[-1] is not None:
        yield OnMethod(
            "The last look's futility threshold is the study's own: it stops no trial early."
        )
    # Calibrated futility may rise until it meets the efficacy boundary.
    own = found.results[0]
    going = 1 - np.cumsum(np.add(own.efficacy_by_look, _giving_up(found)))[:-1]
    if (going < _NEVER).any():
        look = int(np.argmax(going < _NEVER)) + 1
        yield Note(_say_boundaries_meet(own.name, look, spec.targets.futility))


def _at_the_floor(targets: Targets, design: Design, rule: str) -> Iterator[Note]:
    """Thresholds that the search could take no lower."""
    level, family = (
        (LOWEST, targets.boundary) if rule == "efficacy" else (LOWEST_FUTILITY, targets.futility)
    )
    floor, step = float(special.ndtr(level)), 10.0**-targets.digits if targets.digits else 0.0
    thresholds = design.thresholds(rule)[: len(design.looks) - (rule == "futility")]
    if looks := [k for k, own in enumerate(thresholds, 1) if own and own < 1.01 * floor + step]:
        yield Note(_say_at_the_floor(rule, looks, floor, family))


def _carried_over(spec: Specification, design: Design) -> Iterator[Note]:
    """What became of the predictive rules and the pending outcomes."""
    before, targets, looks = spec.design, spec.targets, design.looks
    if plan_of(design).predictions:
        yield Note(_say_predictive_kept(before.thresholds()[-1], design.thresholds()[-1]))
    if not looks.enrolled:
        return
    if not looks.by_enrolment and looks != before.looks and len(looks) > 1:
        yield Note(_say_pending_carried_over(np.subtract(looks.enrolled, looks.at)[:-1].tolist()))
    if targets.objective == "expected_n":
        yield OnMethod(
            "The objective, E(N), counts the patients in a trial's last analysis. Those "
            "still pending at a stop for efficacy or futility count only in E(enrolled)."
        )
    if Spending in (type(targets.boundary), type(targets.futility)):
        yield OnMethod(_say_spending_with_pending(looks.by_enrolment))


def _mirrored(spec: Specification, design: Design) -> Iterator[Note]:
    before = spec.design
    if not before.harm.groups:
        yield Note(
            f"The study had no harm rule, so one was added with no effect, {design.endpoint.no_effect:g}, "
            "as its margin."
        )
    pairs = enumerate(zip(before.thresholds("harm"), design.thresholds("harm"), strict=True), 1)
    if looks := [look for look, (old, new) in pairs if old is not None and new is None]:
        yield as_warning(
            f"Harm is no longer tested at {at_looks(looks)}, since it mirrors efficacy, which is off "
            "there. To keep it, set calibrate.harm to fixed."
        )
    if "harm" not in spec.claims:
        yield Note(
            "The margins of efficacy and harm differ, so the harm thresholds were only copied, and alpha "
            "is not held against harm."
        )


def choices_made(
    spec: Specification, given: Targets, found: Candidate, written: Tidied
) -> Iterator[Note]:
    targets, design = spec.targets, found.design
    yield from _overspent(targets, found)
    yield from _objective(spec, given)
    yield from _at_the_floor(targets, design, "efficacy")
    if targets.futility != "fixed":
        yield from _futility(spec, found)
        yield from _at_the_floor(targets, design, "futility")
    for rule in ("efficacy", "futility"):
        thresholds = design.thresholds(rule)
        if looks := [k + 1 for k in calibrated_looks(spec, rule) if thresholds[k] is None]:
            yield Note(_say_switched_off(rule, looks, targets.digits))
    if mirrors_harm(targets):
        yield from _mirrored(spec, design)
    yield from _carried_over(spec, written.design)
    yield Note(_say_do_not_round(targets.digits, written.intervals))


def stops_by_itself(design: Design, rule: str) -> str:
    """What stops trials, whatever the calibrated criterion's threshold."""
    if len(getattr(design, rule).groups) > 1:
        return f"The other group of {rule} criteria"
    ahead = design.predictive
    if ahead and rule == "efficacy" and (ahead.efficacy_above or ahead.stop_enrolment_above):
        return "A predictive rule"
    if ahead and rule == "futility" and ahead.futility_below:
        return "The predictive futility rule"
    return "A rule that calibration does not set"


def _error_of(rule: str) -> str:
    return "alpha" if rule == "efficacy" else "beta"


def _say_overspent(
    design: Design, rule: str, spending: Spending, over: Mapping[int, tuple[float, float]]
) -> str:
    (look, (spent, allowed)), later = next(iter(over.items())), len(over) - 1
    more = f", and too much by {later} later {plural('look', later)}" if later else ""
    return (
        f"The {_error_of(rule)} spending could not be followed: {100 * spent:.3g}% is spent by look "
        f"{look}, where {spending.name} allows {100 * allowed:.3g}%{more}. "
        f"{stops_by_itself(design, rule)} makes that impossible, since it stops trials by itself. The "
        "verdict gives the total."
    )


def _say_default_objective(scenario: str | None) -> str:
    where = f"in scenario '{scenario}'" if scenario else "averaged by the weights"
    return (
        f"No objective was given, so the search sought the least expected size {where}, "
        "even at the cost of any power above the target."
    )


def _say_futility_added(design: Design) -> str:
    plan = plan_of(design)
    kind = "posterior futility" if "futility" in plan.adverse else "futility"
    return (
        f"The study had no {kind} rule, so one was added with the null effect, "
        f"{plan.null:g}, as its margin."
    )


def _say_boundaries_meet(scenario: str, look: int, futility: str | Spending) -> str:
    said = (
        f"In '{scenario}' the calibrated rules stop practically every trial by look {look}, so the "
        "design is larger than the power target needs."
    )
    if isinstance(futility, Spending):
        said += " Less of beta may be spent than the function allows."
    return said


def _say_at_the_floor(rule: str, looks: Sequence[int], floor: float, family: str | Spending) -> str:
    said = (
        f"At {at_looks(looks)} the search reached the lowest {rule} threshold that it tries, "
        f"{floor:.3g}. Other criteria, or the prior, decide there"
    )
    if isinstance(family, Spending):
        said += f", and less of {_error_of(rule)} is spent than the function allows"
    return f"{said}."


def _say_switched_off(rule: str, looks: Sequence[int], digits: int | None) -> str:
    why = f"With {digits} {plural('decimal', digits)} its" if digits else "Its"
    return (
        f"The calibrated {rule} criterion is switched off at {at_looks(looks)}. {why} "
        "threshold there would have to be 1."
    )


def _say_predictive_kept(old: float | None, new: float | None) -> str:
    said = "The predictive thresholds are the study's own, and were not calibrated."
    if old and new and old != new:
        said += (
            " They predict the last look's decision, so their boundaries moved with its "
            f"threshold, from {old:{THRESHOLD}} to {new:{THRESHOLD}}."
        )
    return said


def _say_pending_carried_over(pending: Sequence[float]) -> str:
    return (
        "The looks moved, and the numbers pending were carried over, not scaled: each look has as many "
        "as the study had at that fraction of the trial, or all that are left to enrol. "
        f"They are now {in_words([f'{count:,.0f}' for count in pending])}."
    )


def _say_spending_with_pending(by_enrolment: bool) -> str:
    counted = "enrolled, pending or not" if by_enrolment else "with an outcome"
    return f"Spending follows the share of the patients {counted}."


def _say_do_not_round(
    digits: int | None, intervals: Mapping[str, Sequence[Interval | None]]
) -> str:
    said = (
        "Copy each threshold with all its digits, and do not round it: the targets were checked "
        "for these values alone."
    )
    if not digits:
        said += " For shorter ones, set calibrate.digits."
    for rule, by_look in intervals.items():
        spans = [
            f"from {own[0]:{THRESHOLD}} to {own[1]:{THRESHOLD}} at "
            + at_looks([look for look, each in enumerate(by_look, 1) if each == own])
            for own in dict.fromkeys(filter(None, by_look))
        ]
        if spans:
            shown = spans if len(spans) <= _MOST_LISTED else [*spans[:2], "so on"]
            said += f" At the planned sizes, any {rule} threshold gives the same rule {in_words(shown)}."
    return said
