"""What a design's prior borrows, and the same prior with another weight on its vague part."""

from typing import NamedTuple

import numpy as np

from bgsd._base.checks import InputError
from bgsd._design.design import Design
from bgsd._design.endpoint import outcome_of
from bgsd._design.joint import JointPrior, priors_in_use, suited, with_control
from bgsd._models.registry import data_of
from bgsd._priors.arms import ArmPriors, Prior, stated_priors
from bgsd._priors.mixture import Mixture, arrays, part_of, vague_components

_NARROWER = 0.5  # of a vague prior's variance. A prior above it is worth only a few patients.


class NothingToVary(InputError):
    """A tipping point does not apply, as when nothing is borrowed or nothing is missing."""


class Parts(NamedTuple):
    """One prior, as (1 - weight) times its informative part and weight times its vague one."""

    informative: Mixture
    vague: Mixture
    weight: float


def _side(name: str) -> int:
    return int(name != "control")


def _parts(design: Design, prior: Mixture, side: int) -> Parts:
    """A mixture that was typed out may end with the very component that `robust` would add."""
    robust, count = data_of(design.endpoint).robust, len(prior.weight)
    first_vague = count - vague_components(prior)
    if first_vague == count > 1:
        expected = robust(part_of(prior, slice(-1)), 1, side)
        if np.allclose(arrays(expected), arrays(part_of(prior, slice(-1, None))), rtol=1e-3):
            first_vague -= 1
    if first_vague == count:
        return Parts(prior, robust(prior, 1, side), 0.0)
    informative, vague = (
        part_of(prior, slice(first_vague)),
        part_of(prior, slice(first_vague, None)),
    )
    return Parts(informative, vague, round(sum(prior.weight[first_vague:]), 12))


class Borrowed:
    """The priors that have a vague part or, if none has, those that say more than one would."""

    def __init__(self, design: Design) -> None:
        self._design = design
        stated = priors_in_use(outcome_of(design.endpoint), design.prior)
        every = {
            name: _parts(design, prior, _side(name))
            for name, prior in stated.items()
            if isinstance(prior, Mixture)
        }
        informative = {
            name: own
            for name, own in every.items()
            if own.informative.moments()[1] < _NARROWER * own.vague.moments()[1]
        }
        self.parts = {name: own for name, own in every.items() if own.weight} or informative
        self.left_alone = [name for name in informative if name not in self.parts]
        if not self.parts:
            problem = (
                "borrows nothing, since no arm's prior is a mixture that says more than a vague one"
            )
            if isinstance(design.prior, JointPrior):
                problem += ". To try another prior on the effect, use `bgsd compare`"
            raise NothingToVary("prior", str(design.prior), problem)

    @property
    def is_sceptical(self) -> bool:
        """Whether it is one plain prior on the effect, centred on no effect, which owes nothing to data."""
        own, endpoint = self.parts.get("effect"), self._design.endpoint
        if own is None or own.weight or own.informative.fit or len(own.informative.weight) > 1:
            return False
        return bool(np.isclose(own.informative.quantile(0.5), endpoint.no_effect))

    @property
    def weight(self) -> float | None:
        """The design's own, if its borrowing priors share one."""
        weights = {own.weight for own in self.parts.values()}
        return weights.pop() if len(weights) == 1 else None

    def _with(self, changed: dict[str, Prior]) -> ArmPriors:
        priors, (control, treatment) = self._design.prior, stated_priors(self._design.prior)
        if isinstance(priors, JointPrior):
            return suited(self._design.endpoint, with_control(priors, changed["control"]))
        treatment = changed.get("treatment", changed.get("effect", treatment))
        if not outcome_of(self._design.endpoint).has_arm_priors:
            return ArmPriors(treatment, treatment)
        return ArmPriors(changed.get("control", control), treatment)

    def _mixed(self, weight: float) -> dict[str, Prior]:
        return {name: own.informative.robust(weight, own.vague) for name, own in self.parts.items()}

    def at(self, weight: float) -> ArmPriors:
        return self._with(self._mixed(weight))

    def left_out(self) -> ArmPriors:
        """With the endpoint's default in place of each prior that borrows."""
        return self._with(
            dict.fromkeys(
                [*self.parts, *self.left_alone], outcome_of(self._design.endpoint).vague_prior
            )
        )

    def worth(self, weight: float, method: str) -> float:
        """The effective sample size, of all the priors that borrow."""
        ess = data_of(self._design.endpoint).ess
        with np.errstate(all="ignore"):
            return sum(ess(own, method, _side(name)) for name, own in self._mixed(weight).items())
