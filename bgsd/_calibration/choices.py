"""What a calibration chose, left alone or could not do, without being told to."""

from collections.abc import Iterator

import numpy as np
from scipy import special

from bgsd._base.notes import Note, note, warning
from bgsd._calibration.candidate import Candidate
from bgsd._calibration.intervals import Tidied, calibrated_looks
from bgsd._calibration.roots import LOWEST
from bgsd._calibration.task import Task, has_several_thresholds, leaves_choices
from bgsd._calibration.thresholds import LOWEST_FUTILITY
from bgsd._design.design import Design
from bgsd._design.targets import Spending, Targets

_NEVER = 1e-5  # of trials, which is about what rounding leaves between two boundaries that meet


def _overspent(aims: Targets, found: Candidate) -> Iterator[Note]:
    """Spending functions that the calibrated design exceeds."""
    at, beta_spent = found.design.looks.at, np.cumsum(found.results[0].futility_by_look)
    for rule, spending, total, spent in (
        ("efficacy", aims.boundary, aims.alpha, found.alpha_spent),
        ("futility", aims.futility, 1 - (aims.power or 0), beta_spent),
    ):
        if isinstance(spending, Spending):
            allowed = [spending.spent(total, size / at[-1]) for size in at[:-1]]
            over = {
                k + 1: (spent[k], most)
                for k, most in enumerate(allowed)
                if spent[k] > 1.01 * most + 1e-8
            }
            if over:
                yield warning(
                    "overspent", design=found.design, rule=rule, spending=spending, over=over
                )


def _objective(task: Task, given: Targets) -> Iterator[Note]:
    aims, name = task.aims, task.truths[0].scenario.name
    if given.objective is None and aims.objective is not None:
        yield note("default_objective", scenario=None if aims.weights else name)
    if aims.futility == "free" and aims.objective == "max_n":
        yield note("little_power_for_futility")
    elif aims.futility == "free" and aims.weights is None:
        yield note("objective_in_one_scenario", scenario=name)
    is_tuned = aims.boundary == "haybittle_peto" and given.objective is not None
    has_choices = leaves_choices(task.design, aims) or (
        is_tuned and has_several_thresholds(task.design)
    )
    if aims.weights is not None and not has_choices:
        yield note("idle_weights")


def _futility(task: Task, found: Candidate) -> Iterator[Note]:
    before, design = task.design, found.design
    old, new = (any(own.thresholds("futility")[: len(own.looks) - 1]) for own in (before, design))
    if not before.futility.groups and design.futility.groups:
        yield note("futility_added", design=before)
    elif new and not old:
        yield note("futility_switched_on")
    if design.futility_at_end and design.thresholds("futility")[-1] is not None:
        yield note("last_futility_kept")
    # Calibrated futility may rise until it meets the efficacy boundary.
    own = found.results[0]
    going = 1 - np.cumsum(np.add(own.efficacy_by_look, own.futility_by_look))[:-1]
    if (going < _NEVER).any():
        look = int(np.argmax(going < _NEVER)) + 1
        yield note("boundaries_meet", scenario=own.name, look=look, futility=task.aims.futility)


def _at_the_floor(aims: Targets, design: Design, rule: str) -> Iterator[Note]:
    """Thresholds that the search could take no lower."""
    level, family = (
        (LOWEST, aims.boundary) if rule == "efficacy" else (LOWEST_FUTILITY, aims.futility)
    )
    floor, step = float(special.ndtr(level)), 10.0**-aims.digits if aims.digits else 0.0
    thresholds = design.thresholds(rule)[: len(design.looks) - (rule == "futility")]
    if looks := [k for k, own in enumerate(thresholds, 1) if own and own < 1.01 * floor + step]:
        yield note("at_the_floor", rule=rule, looks=looks, floor=floor, family=family)


def _carried_over(task: Task, design: Design) -> Iterator[Note]:
    """What became of the predictive rules and the pending outcomes."""
    before, aims, looks = task.design, task.aims, design.looks
    if design._plan.prospects:
        yield note("predictive_kept", old=before.thresholds()[-1], new=design.thresholds()[-1])
    if not looks.enrolled:
        return
    if not looks.by_enrolment and looks != before.looks and len(looks) > 1:
        yield note(
            "pending_carried_over", pending=np.subtract(looks.enrolled, looks.at)[:-1].tolist()
        )
    if aims.objective == "expected_n":
        yield note("objective_omits_pending")
    if Spending in (type(aims.boundary), type(aims.futility)):
        yield note("spending_with_pending", by_enrolment=looks.by_enrolment)


def choices_made(task: Task, given: Targets, found: Candidate, written: Tidied) -> Iterator[Note]:
    aims, design = task.aims, found.design
    yield from _overspent(aims, found)
    yield from _objective(task, given)
    yield from _at_the_floor(aims, design, "efficacy")
    if aims.futility != "fixed":
        yield from _futility(task, found)
        yield from _at_the_floor(aims, design, "futility")
    for rule in ("efficacy", "futility"):
        thresholds = design.thresholds(rule)
        if looks := [k + 1 for k in calibrated_looks(task, rule) if thresholds[k] is None]:
            yield note("switched_off", rule=rule, looks=looks, digits=aims.digits)
    yield from _carried_over(task, written.design)
    yield note("do_not_round", digits=aims.digits, intervals=written.intervals)
