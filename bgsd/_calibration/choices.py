"""What a calibration chose, or left alone, without being told to."""

from scipy import special

from bgsd._base.checks import THRESHOLD, in_words
from bgsd._calibration.candidate import Candidate
from bgsd._calibration.intervals import Tidied, calibrated_looks
from bgsd._calibration.remarks import carried_over
from bgsd._calibration.roots import LOWEST
from bgsd._calibration.task import Task, has_several_thresholds, leaves_choices
from bgsd._calibration.thresholds import LOWEST_FUTILITY
from bgsd._design.design import Design, plan_of
from bgsd._design.targets import Spending, Targets
from bgsd._engines.concerns import at_looks

_MOST_LISTED = 10
_NEVER = 1e-5  # of trials, which is about what rounding leaves between two boundaries that meet


def _objective(task: Task, given: Targets) -> list[str]:
    aims, name, said = task.aims, task.truths[0].scenario.name, []
    if given.objective is None and aims.objective is not None:
        where = "averaged by the weights" if aims.weights else f"in scenario '{name}'"
        said.append(
            f"No objective was given, so the search sought the fewest expected patients {where}, "
            "even at the cost of any power above the target."
        )
    if aims.futility == "free" and aims.objective == "max_n":
        said.append(
            "The smallest maximum leaves little power to spend on futility. A larger trial with "
            "the objective expected_n can stop far sooner."
        )
    elif aims.futility == "free" and aims.weights is None:
        said.append(
            f"The objective was taken in scenario '{name}' alone. Give weights to count a null "
            "scenario, where futility saves the most."
        )
    is_tuned = aims.boundary == "haybittle_peto" and given.objective is not None
    if aims.weights is not None and not (
        leaves_choices(task.design, aims) or (is_tuned and has_several_thresholds(task.design))
    ):
        said.append("The weights had no effect, since the targets leave nothing to choose.")
    return said


def _futility(before: Design, found: Candidate) -> list[str]:
    design, said = found.design, []
    old, new = (any(own.thresholds("futility")[: len(own.looks) - 1]) for own in (before, design))
    if not before.futility.groups and design.futility.groups:
        kind = "posterior futility" if plan_of(before).has_futility else "futility"
        said.append(
            f"The study had no {kind} rule, so one was added with the null effect, "
            f"{plan_of(design).null:g}, as its margin."
        )
    elif new and not old:
        said.append(
            "The study's futility criterion was off at every interim look. It was switched on, "
            "since the targets ask for it to be calibrated."
        )
    if design.futility_at_end and design.thresholds("futility")[-1] is not None:
        said.append(
            "The last look's futility threshold is the study's own: it stops no trial early."
        )
    return said


def _unreached(aims: Targets, found: Candidate) -> list[str]:
    """Calibrated futility may rise until it meets the efficacy boundary."""
    own, going = found.results[0], 1.0
    for look in range(len(found.design.looks) - 1):
        going -= own.efficacy_by_look[look] + own.futility_by_look[look]
        if going < _NEVER:
            unspent = " Less of beta may be spent than the function allows."
            return [
                f"In '{own.name}' the calibrated rules stop practically every trial by look "
                f"{look + 1}, so the design is larger than the power target needs."
                + unspent
                * isinstance(aims.futility, Spending)
            ]
    return []


def _at_the_floor(
    design: Design, rule: str, level: float, spending: object, step: float
) -> list[str]:
    """Thresholds that the search could take no lower."""
    floor = float(special.ndtr(level))
    set_here = design.thresholds(rule)[: len(design.looks) - (rule == "futility")]
    looks = [
        k for k, own in enumerate(set_here, 1) if own is not None and own < 1.01 * floor + step
    ]
    if not looks:
        return []
    error = "alpha" if rule == "efficacy" else "beta"
    unspent = f", and less of {error} is spent than the function allows"
    return [
        f"At {at_looks(looks)} the search reached the lowest {rule} threshold "
        f"that it tries, {floor:.3g}. Other criteria, or the prior, decide there"
        f"{unspent * isinstance(spending, Spending)}."
    ]


def _switched_off(task: Task, design: Design) -> list[str]:
    said, digits = [], task.aims.digits
    for rule in ("efficacy", "futility"):
        thresholds = design.thresholds(rule)
        if looks := [k + 1 for k in calibrated_looks(task, rule) if thresholds[k] is None]:
            why = f"With {digits} decimals its" if digits else "Its"
            said.append(
                f"The calibrated {rule} criterion is switched off at {at_looks(looks)}. {why} "
                "threshold there would have to be 1."
            )
    return said


def _on_digits(aims: Targets, written: Tidied) -> list[str]:
    said = "Copy each threshold with all its digits, and do not round it: the targets were checked "
    said += "for these values alone."
    if not aims.digits:
        said += " For shorter ones, set calibrate.digits."
    for rule, intervals in written.intervals.items():
        shared = {
            own: [k + 1 for k, each in enumerate(intervals) if each == own] for own in intervals
        }
        spans = [
            f"from {own[0]:{THRESHOLD}} to {own[1]:{THRESHOLD}} at {at_looks(looks)}"
            for own, looks in shared.items()
            if own
        ]
        if spans:
            shown = spans if len(spans) <= _MOST_LISTED else [*spans[:2], "so on"]
            said += f" At the planned sizes, any {rule} threshold gives the same rule {in_words(shown)}."
    return [said]


def choices_made(task: Task, given: Targets, found: Candidate, written: Tidied) -> list[str]:
    aims, design = task.aims, found.design
    step = 10.0**-aims.digits if aims.digits else 0.0
    said = _objective(task, given) + _at_the_floor(design, "efficacy", LOWEST, aims.boundary, step)
    if aims.futility != "fixed":
        said += _futility(task.design, found) + _unreached(aims, found)
        said += _at_the_floor(design, "futility", LOWEST_FUTILITY, aims.futility, step)
    said += _switched_off(task, design) + carried_over(task.design, written.design, aims)
    return said + _on_digits(aims, written)
