"""Where alpha must hold: over a range of control values, and in the study's null scenarios."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from bgsd._design.design import Design, has_rule, margin_of, plan_of, with_plan
from bgsd._design.endings import ADVERSE, CLAIMS
from bgsd._design.endpoint import outcome_of
from bgsd._design.targets import Targets, mirrors_harm
from bgsd._models.common.sampling import TrueParameters
from bgsd._models.registry import model_of, nuisance_in, overall_effect, shows_benefit
from bgsd._priors.densities import IDENTITY

_FACTOR = 2.0  # on a rate, a hazard or the odds: about as far as a plan's guess is seen to miss
_ERRORS = (
    4.0  # of the control arm at the last look, so that a small trial's range is not too narrow
)
_SLOWEST = 5.0  # a factor; at a far lower rate, a trial that waits for events would have no end


class Edge(NamedTuple):
    """At an edge a claim is only just false, so its error rate is taken there."""

    claim: str
    effect: float


def claims_of(design: Design) -> list[str]:
    """List the claims that the trial may hope to make, which harm is not."""
    return [claim for claim in CLAIMS if has_rule(design, claim) and claim not in ADVERSE]


def every_claim(design: Design) -> list[str]:
    return claims_of(design) + ["harm"] * has_rule(design, "harm")


def edges_of(design: Design, claim: str) -> list[Edge]:
    if claim == "equivalence" and design.equivalence:
        return [Edge(claim, limit) for limit in design.equivalence.between]
    return [Edge(claim, plan_of(design).null if claim == "efficacy" else margin_of(design, claim))]


def is_two_sided(design: Design, targets: Targets | None) -> bool:
    """Tell whether alpha is held against harm too, as it is when harm mirrors efficacy at one margin."""
    return mirrors_harm(targets) and margin_of(design, "harm") == plan_of(design).null


def is_true(design: Design, claim: str, truth: TrueParameters) -> bool:
    """An effect at a margin makes the claim false."""
    if claim == "efficacy":
        return shows_benefit(design, truth)
    if claim == "harm":
        plan = plan_of(design)._replace(null=margin_of(design, claim))
        effect = overall_effect(with_plan(design, plan), truth)
        return bool(plan.is_benefit(2 * plan.null - effect))  # its mirror image is
    assert design.equivalence is not None
    lower, upper = design.equivalence.between
    rounding = 1e-9 * (upper - lower)
    return lower + rounding < overall_effect(design, truth) < upper - rounding


def power_truth(
    design: Design, truths: Sequence[TrueParameters], targets: Targets | None, claim: str = ""
) -> TrueParameters:
    """The scenario in which power is taken: the one named, or the first in which ``claim`` is true.

    By default that is efficacy, if the design can claim it.
    """
    if targets and targets.scenario:
        return next(truth for truth in truths if truth.scenario.name == targets.scenario)
    main = claim or claims_of(design)[0]
    return next((truth for truth in truths if is_true(design, main, truth)), truths[0])


def held_claims(design: Design, hoped: TrueParameters) -> list[str]:
    """Those against which alpha is held: the first, and the one that is true where power is taken."""
    claims = claims_of(design)
    true = [claim for claim in claims if is_true(design, claim, hoped)]
    return list(dict.fromkeys([claims[0], *true[:1]]))


def is_held(targets: Targets | None, name: str) -> bool:
    """Whether alpha must hold in the scenario of this name, if it is a null one."""
    return targets is None or targets.hold_in is None or name in targets.hold_in


def held_nulls(
    design: Design, truths: Sequence[TrueParameters], targets: Targets | None, claim: str
) -> list[TrueParameters]:
    held = (truth for truth in truths if is_held(targets, truth.scenario.name))
    return [truth for truth in held if not is_true(design, claim, truth)]


def _around(design: Design, truth: TrueParameters) -> list[float]:
    outcome, control = outcome_of(design.endpoint), truth.control
    error = model_of(design).sampling.control_error(plan_of(design).looks[-1], truth)
    ends, link = [control - _ERRORS * error, control + _ERRORS * error], outcome.family.link
    if design.looks.unit != "patients" or not outcome.takes_pending:
        ends[0] = max(ends[0], control / _SLOWEST)
    if link is not IDENTITY:
        with np.errstate(divide="ignore"):
            ends += link.back(link.forward(control) + np.log([1 / _FACTOR, _FACTOR])).tolist()
    return ends


def _outwards(value: float, width: float, direction: int) -> float:
    """Rounded to three digits of the range's width, or of a positive value that is smaller still."""
    unit = 10.0 ** (math.floor(math.log10(value if 0 < value < width else width)) - 2)
    return float(f"{direction * math.ceil(direction * value / unit - 1e-9) * unit:z.12g}")


def _plausible_range(design: Design, truths: Sequence[TrueParameters]) -> tuple[float, float]:
    alike: dict[object, list[TrueParameters]] = {}
    for truth in sorted(truths, key=lambda own: own.control):
        alike.setdefault(nuisance_in(design, truth.scenario), []).append(truth)
    ends = [
        end
        for own in alike.values()
        for truth in (own[0], own[-1])
        for end in _around(design, truth)
    ]
    low, high = min(ends), max(ends)
    if low < high:
        low, high = _outwards(low, high - low, -1), _outwards(high, high - low, 1)
    outcome = outcome_of(design.endpoint)
    # At each null effect, the treatment arm's value must be possible too.
    contrast, (least, most) = outcome.contrast, outcome.range
    edges = (edge.effect for claim in every_claim(design) for edge in edges_of(design, claim))
    for null in (design.endpoint.no_effect, *edges):
        undone = 1 / null if contrast.is_ratio else -null
        low = max(low, float(contrast.treatment(least, undone)))
        high = min(high, float(contrast.treatment(most, undone)))
    return min(low, high), high


def control_range_in(
    design: Design, truths: Sequence[TrueParameters], targets: Targets | None
) -> tuple[float, float]:
    """The targets', or else the default that `Targets` describes. One arm has only its goal."""
    if (goal := design.endpoint.goal) is not None:
        return goal, goal
    return (targets and targets.control_range) or _plausible_range(design, truths)
