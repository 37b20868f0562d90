"""The normal endpoint, and the SDs that it and its scenarios state."""

import math
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from bgsd._base import checks as check
from bgsd._base.checks import InputError
from bgsd._base.runtime import Array
from bgsd._design.endpoint import Effect, Endpoint, Outcome, Steady
from bgsd._design.scenario import Scenario, UnstatedSD, arm_sds
from bgsd._design.wording import Notation
from bgsd._models.common.truths import Truths
from bgsd._models.normal.wording import wording
from bgsd._priors.links import IDENTITY
from bgsd._priors.normal import NIG, NORMAL

_EFFECTS = {
    "mean_difference": Effect("mean difference", IDENTITY, IDENTITY),
    "standardised_mean_difference": Effect(
        "standardised mean difference", IDENTITY, IDENTITY, is_standardised=True
    ),
}
_NEEDS_SD = "is needed with a normal prior; for an unknown SD use normal_inverse_gamma"


def scaled(effect: Effect, sds: Any) -> Effect:
    """The effect in the units that these SDs give it."""
    return effect._replace(unit=np.hypot(*sds) / math.sqrt(2)) if effect.is_standardised else effect


@dataclass(frozen=True, kw_only=True)
class Normal(Endpoint):
    """A continuous outcome, compared by ``mean_difference`` or ``standardised_mean_difference``.

    ``sd`` is the known SD, or a (control, treatment) pair. Without it each arm's SD is unknown, and
    each scenario states the true one. Standardising divides by the root of the mean variance.
    """

    sd: float | tuple[float, float] | None = None

    type: ClassVar[str] = "normal"

    def __post_init__(self) -> None:
        if self.sd is not None:
            check.settle(self, sd=arm_sds("endpoint.sd", self.sd))
            if self.goal is not None and len(set(check.listed(self.sd))) > 1:
                raise InputError(
                    "endpoint.sd", self.sd, "must be one SD: with a goal there is one arm"
                )
        super().__post_init__()

    def _described(self, arms: Notation) -> Outcome:
        return Outcome(
            parameter="mean",
            effects={
                name: scaled(own, self.sd) if self.sd else own for name, own in _EFFECTS.items()
            },
            steady=Steady(np.positive, np.positive),
            family=NORMAL if self.sd else NIG,
            wording=wording(arms, self.effect, check.listed(self.sd or ())),
            fits_control=True,
            rbest_likelihood="normal",
            needs={NORMAL.name: ("endpoint.sd", _NEEDS_SD)},
            takes_joint=bool(self.sd),
            scenario_keys=("sd",),
        )


def true_sds(endpoint: Normal, scenario: Scenario) -> Array:
    if scenario.sd is None and endpoint.sd is None:
        problem = "is needed as the true SD; or give endpoint.sd, if the analysis takes it as known"
        raise UnstatedSD(f"scenarios.{scenario.name}.sd", None, problem)
    control, treatment = check.listed(scenario.sd or endpoint.sd)
    return np.array([control if endpoint.goal is None else treatment, treatment])


class NormalTruths(Truths):
    def nuisance(self, scenario: Scenario) -> object:
        return scenario.sd or self._endpoint.sd

    def contrast_in(self, scenario: Scenario) -> Effect:
        sds, contrast = true_sds(self._endpoint, scenario), self._endpoint._contrast
        return contrast if self._endpoint.sd else scaled(contrast, sds)
