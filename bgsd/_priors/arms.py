"""The priors of the two arms."""

from dataclasses import dataclass, field

from bgsd._checks import InputError
from bgsd._priors.density import Density
from bgsd._priors.mixture import Mixture

Prior = Mixture | Density


@dataclass(frozen=True)
class ArmPriors:
    """Independent priors for the control and the treatment arm."""

    control: Prior
    treatment: Prior
    share_outside: float | None = field(default=None, compare=False, kw_only=True)
    """From `effect_prior`: the share of draws dropped for an impossible treatment value."""

    def __post_init__(self) -> None:
        for arm, prior in (("control", self.control), ("treatment", self.treatment)):
            if not isinstance(prior, Prior):
                raise InputError(f"prior.{arm}", prior, "must be a prior, such as BetaPrior(1, 1)")

    def __str__(self) -> str:
        if self.control == self.treatment:
            return f"{self.control} in both arms"
        return f"{self.control} for control and {self.treatment} for treatment"
