"""An assessor that takes its errors and its power from tilted trials, wherever the scenario allows."""

from collections.abc import Sequence

import numpy as np
from scipy import special

from bgsd._base.progress import step
from bgsd._base.runtime import Array
from bgsd._calibration.nulls import edges_of, is_true
from bgsd._calibration.specification import Specification
from bgsd._calibration.thresholds import LEAST_ERRORS, FromCache, InTheory
from bgsd._design.design import Design, as_tested, plan_of
from bgsd._design.endings import COLUMN
from bgsd._engines.evaluate import Budget
from bgsd._engines.result import Tally
from bgsd._engines.tilted import Tilted
from bgsd._models.common.sampling import TrueParameters
from bgsd._models.registry import model_of, truth_of, varied

_GAIN = 16  # plain trials that find a type I error about as well as one tilted trial
_FOR_POWER = 2  # times the trials, since tilting gains less there
_REACH = 1.8  # standard errors from the boundary, within which every ending is well found


def can_reweight(spec: Specification) -> bool:
    return model_of(spec.design).sampling.has_likelihood(spec.truths[0])


def _near_the_boundary(
    spec: Specification, design: Design, claim: str, steps: Sequence[float]
) -> Array:
    """The effects that lie so many standard errors from where a single look would make this claim."""
    hoped, plan, null = spec.truths[0], plan_of(design), edges_of(design, claim)[0].effect
    edge = truth_of(design, varied(design, hoped.scenario, "edge", hoped.control, null))
    z = -special.ndtri(spec.targets.alpha) * plan.outcome.sign * (-1 if claim == "harm" else 1)
    return model_of(design).sampling.effects_near(plan.looks[-1], edge, z + np.array(steps))


class Reweighted:
    """Serves any design whose looks are among those of ``design``. Other scenarios get plain trials."""

    is_smooth = False

    def __init__(
        self, spec: Specification, design: Design, nulls: Sequence[TrueParameters], budget: Budget
    ) -> None:
        has_likelihood, plan = model_of(design).sampling.has_likelihood, plan_of(design)
        plain, for_power = (
            budget._replace(trials=own * budget.trials) for own in (_GAIN, _FOR_POWER)
        )
        self._nulls = [
            (claim, Tilted(plan, own, _near_the_boundary(spec, design, claim, [0])[0], budget))
            for claim in spec.claims
            for own in nulls
            if has_likelihood(own) and not is_true(design, claim, own)
        ]
        others = [own for own in nulls if not has_likelihood(own)]
        self._plain = [FromCache(design, others, [], plain, None, spec.claims)] if others else []
        low, middle, high = _near_the_boundary(spec, design, "efficacy", [-_REACH, 0, _REACH])
        self._truths: list[Tilted | FromCache] = [
            Tilted(plan, own, middle, for_power)
            if has_likelihood(own) and low < own.effect < high
            else FromCache(design, [], [own], plain, None)
            for own in spec.truths
        ]
        self._theory, self.resolution = InTheory(nulls, spec.claims), LEAST_ERRORS / plain.trials

    @property
    def nbytes(self) -> int:
        parts = [*self._truths, *self._plain, *(own for _, own in self._nulls)]
        return sum(own.nbytes for own in parts)

    def errors(self, design: Design, looks: int | None = None) -> Array:
        step("Calibrating")
        plans = {claim: plan_of(as_tested(design, claim)) for claim in dict(self._nulls)}
        found = [own.chances(plans[claim], COLUMN[claim], looks) for claim, own in self._nulls]
        found += [own.errors(design, looks) for own in self._plain]
        return np.vstack([*found, *self._theory.errors(design, looks)])

    def tallies(self, design: Design, looks: int | None = None) -> list[Tally]:
        return [own.tallies(design)[0] for own in self._truths]
