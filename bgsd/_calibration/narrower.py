"""What the default range of control values costs: the power that a narrower one would keep."""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np
from scipy import special

from bgsd._base.notes import Note, note
from bgsd._calibration.specification import NearMiss, Specification
from bgsd._calibration.thresholds import OFF, Assessor, Exactly, FromCache, lowest
from bgsd._calibration.type1 import null_truths, spaced
from bgsd._design.design import Design
from bgsd._design.reshaping import with_thresholds
from bgsd._design.targets import Infeasible
from bgsd._engines.evaluate import Budget, exact_obstacle
from bgsd._engines.result import performance

_BUDGET = Budget(20_000, 1)  # the power is only shown to a whole per cent
_WORTH_SAYING = 0.02  # of power


def _powers(spec: Specification, design: Design, ends: tuple[float, float]) -> list[float]:
    """Of the design, and of it with all its thresholds eased alike until alpha just holds there."""
    hoped = spec.truths[0]
    nulls = null_truths(design, spaced(design, *ends, 8), hoped.scenario)
    assessor: Assessor = (
        FromCache(design, nulls, [hoped], _BUDGET, None)
        if exact_obstacle(design, [hoped, *nulls])
        else Exactly(design, nulls, [hoped], False)
    )
    levels = [own and min(float(special.ndtri(own)), OFF) for own in design.thresholds()]
    last = next(own for own in reversed(levels) if own is not None)

    def eased(z: float) -> Design:
        moved = [own and float(special.ndtr(own + z - last)) for own in levels]
        return with_thresholds(design, moved)

    def error(z: float) -> float:
        return float(assessor.errors(eased(z)).sum(axis=1).max())

    designs = design, eased(min(lowest(error, spec.targets.alpha, last, 5e-3), last))
    return [performance(own, hoped, assessor.tallies(own)[0]).efficacy for own in designs]


def cost_of_range(spec: Specification, design: Design) -> list[Note]:
    """A note, if the range is the default one and costs much power."""
    spec = spec._replace(design=design)
    (low, high), control = spec.control_range, spec.truths[0].control
    if spec.targets.control_range or low == high:
        return []
    if design._plan.has_default_prior and exact_obstacle(design, spec.truths):
        return []  # with no prior to conflict with, only the steps of an exact count can cost much
    power, alone = _powers(spec, design, (control, control))
    if alone < power + _WORTH_SAYING:
        return []
    halfway = [float(f"{end:.3g}") for end in (np.array([low, high]) + control) / 2]
    kept = {tuple(halfway): _powers(spec, design, (halfway[0], halfway[1]))[1]}
    kept[control, control] = alone
    return [note("narrower_range", design=design, ends=(low, high), power=power, kept=kept)]


@contextmanager
def blaming_the_range(spec: Specification) -> Iterator[None]:
    """Where no design is found, say what a narrower range would keep."""
    try:
        yield
    except NearMiss as miss:
        raise Infeasible(" ".join([str(miss), *cost_of_range(spec, miss.design)])) from None
