"""What the default range of control values costs: the power that a narrower one would keep."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager

import numpy as np
from scipy import special

from bgsd._base.checks import in_words
from bgsd._base.notes import Note
from bgsd._calibration.specification import NearMiss, Specification
from bgsd._calibration.thresholds import OFF, Assessor, Exactly, FromCache, lowest
from bgsd._calibration.type1 import null_truths, spaced
from bgsd._design.design import Design, control_value, plan_of
from bgsd._design.endpoint import outcome_of
from bgsd._design.reshaping import with_thresholds
from bgsd._design.targets import Infeasible
from bgsd._engines.evaluate import Budget, exact_obstacle
from bgsd._engines.result import performance
from bgsd._models.registry import model_of
from bgsd._priors.arms import is_single, stated_priors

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
    exact = model_of(design).exact
    if exact.ignores_control and not exact.is_conditional:
        return []
    if plan_of(design).has_default_prior and exact_obstacle(design, spec.truths):
        return []  # with no prior to conflict with, only the steps of an exact count can cost much
    power, alone = _powers(spec, design, (control, control))
    if alone < power + _WORTH_SAYING:
        return []
    halfway = [float(f"{end:.3g}") for end in (np.array([low, high]) + control) / 2]
    kept = {tuple(halfway): _powers(spec, design, (halfway[0], halfway[1]))[1]}
    kept[control, control] = alone
    return [Note(_say_narrower_range(design, (low, high), power, kept))]


@contextmanager
def blaming_the_range(spec: Specification) -> Iterator[None]:
    """Where no design is found, say what a narrower range would keep."""
    try:
        yield
    except NearMiss as miss:
        raise Infeasible(" ".join([str(miss), *cost_of_range(spec, miss.design)])) from None


def _say_narrower_range(
    design: Design,
    ends: tuple[float, float],
    power: float,
    kept: Mapping[tuple[float, ...], float],
) -> str:
    outcome = outcome_of(design.endpoint)
    value = control_value(design)
    others = [
        f"about {chance:.0%} "
        + (f"from {low:g} to {high:g}" if low < high else f"at {low:g} alone")
        for (low, high), chance in kept.items()
    ]
    said = (
        f"Alpha is held at every {value} from {ends[0]:g} to {ends[1]:g}, the default range, and that "
        f"leaves a power of {power:.0%}. A narrower `control_range` would keep {in_words(others)}, but "
        "alpha would be exceeded outside it."
    )
    control = stated_priors(design.prior)[0]
    if control == outcome.vague_prior:
        return said
    said += (
        f" If the {value} drifts from what was borrowed, the prior takes the drift for an effect."
    )
    if is_single(control):
        said += (
            " A prior that borrows in full never lets go, so it cannot hold alpha under drift; "
            "`robust` helps."
        )
    return said
