"""What a calibration chose, left alone or could not do, without being told to."""

from collections.abc import Iterator

import numpy as np
from scipy import special

from bgsd._base.notes import Note, note, warning
from bgsd._calibration.intervals import Tidied, calibrated_looks
from bgsd._calibration.specification import (
    Candidate,
    Specification,
    has_several_thresholds,
    leaves_choices,
)
from bgsd._calibration.thresholds import LOWEST, LOWEST_FUTILITY
from bgsd._design.design import Design
from bgsd._design.targets import Spending, Targets

_NEVER = 1e-5  # of trials, which is about what rounding leaves between two boundaries that meet


def _overspent(targets: Targets, found: Candidate) -> Iterator[Note]:
    """Spending functions that the calibrated design exceeds."""
    at, beta_spent = found.design.looks.at, np.cumsum(found.results[0].futility_by_look)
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
                yield warning(
                    "overspent", design=found.design, rule=rule, spending=spending, over=over
                )


def _objective(spec: Specification, given: Targets) -> Iterator[Note]:
    targets, name = spec.targets, spec.truths[0].scenario.name
    if given.objective is None and targets.objective is not None:
        yield note("default_objective", scenario=None if targets.weights else name)
    if targets.futility == "free" and targets.objective == "max_n":
        yield note("little_power_for_futility")
    elif targets.futility == "free" and targets.weights is None:
        yield note("objective_in_one_scenario", scenario=name)
    is_tuned = targets.boundary == "haybittle_peto" and given.objective is not None
    has_choices = leaves_choices(spec.design, targets) or (
        is_tuned and has_several_thresholds(spec.design)
    )
    if targets.weights is not None and not has_choices:
        yield note("idle_weights")


def _futility(spec: Specification, found: Candidate) -> Iterator[Note]:
    before, design = spec.design, found.design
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
        yield note("boundaries_meet", scenario=own.name, look=look, futility=spec.targets.futility)


def _at_the_floor(targets: Targets, design: Design, rule: str) -> Iterator[Note]:
    """Thresholds that the search could take no lower."""
    level, family = (
        (LOWEST, targets.boundary) if rule == "efficacy" else (LOWEST_FUTILITY, targets.futility)
    )
    floor, step = float(special.ndtr(level)), 10.0**-targets.digits if targets.digits else 0.0
    thresholds = design.thresholds(rule)[: len(design.looks) - (rule == "futility")]
    if looks := [k for k, own in enumerate(thresholds, 1) if own and own < 1.01 * floor + step]:
        yield note("at_the_floor", rule=rule, looks=looks, floor=floor, family=family)


def _carried_over(spec: Specification, design: Design) -> Iterator[Note]:
    """What became of the predictive rules and the pending outcomes."""
    before, targets, looks = spec.design, spec.targets, design.looks
    if design._plan.predictions:
        yield note("predictive_kept", old=before.thresholds()[-1], new=design.thresholds()[-1])
    if not looks.enrolled:
        return
    if not looks.by_enrolment and looks != before.looks and len(looks) > 1:
        yield note(
            "pending_carried_over", pending=np.subtract(looks.enrolled, looks.at)[:-1].tolist()
        )
    if targets.objective == "expected_n":
        yield note("objective_omits_pending")
    if Spending in (type(targets.boundary), type(targets.futility)):
        yield note("spending_with_pending", by_enrolment=looks.by_enrolment)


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
            yield note("switched_off", rule=rule, looks=looks, digits=targets.digits)
    yield from _carried_over(spec, written.design)
    yield note("do_not_round", digits=targets.digits, intervals=written.intervals)
