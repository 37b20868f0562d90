"""What a design can claim, efficacy or equivalence, and the scenarios in which a claim is true."""

from collections.abc import Sequence

from bgsd._design.design import Design
from bgsd._design.targets import Targets
from bgsd._engines.hypotheses import overall_effect, shows_benefit
from bgsd._models.common.truths import Truth


def claims_of(design: Design) -> list[str]:
    rules = {"efficacy": design.efficacy.groups, "equivalence": design.equivalence}
    return [claim for claim, rule in rules.items() if rule]


def is_true(design: Design, claim: str, truth: Truth) -> bool:
    """An effect at a margin makes the claim false."""
    if claim == "efficacy":
        return shows_benefit(design, truth)
    assert design.equivalence is not None
    lower, upper = design.equivalence.between
    rounding = 1e-9 * (upper - lower)
    return lower + rounding < overall_effect(design, truth) < upper - rounding


def power_truth(
    design: Design, truths: Sequence[Truth], targets: Targets | None, claim: str = ""
) -> Truth:
    """The scenario in which power is taken: the one named, or the first in which ``claim`` is true.

    By default that is efficacy, if the design can claim it.
    """
    if targets and targets.scenario:
        return next(truth for truth in truths if truth.scenario.name == targets.scenario)
    main = claim or claims_of(design)[0]
    return next((truth for truth in truths if is_true(design, main, truth)), truths[0])
