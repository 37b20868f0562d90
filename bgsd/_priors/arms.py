"""The priors of the two arms."""

from dataclasses import dataclass, field
from typing import Any, ClassVar

import numpy as np

from bgsd._checks import InputError
from bgsd._priors.density import Density
from bgsd._priors.mixture import Arm, Family, Mixture
from bgsd._runtime import Array


@dataclass(frozen=True)
class FlatPrior:
    """The improper reference prior, which is free of the units of measurement.

    It is flat on a normal mean, on the log of an unknown SD, and on the square root of a rate.
    """

    family: ClassVar[str] = "flat"

    def to_dict(self) -> dict[str, Any]:
        """The prior as a study file spells it."""
        return {"family": self.family}

    def __str__(self) -> str:
        return "flat"


Prior = Mixture | FlatPrior | Density


def components(prior: Prior, family: Family, arm: Arm) -> tuple[Array, ...]:
    """Posterior weights and parameters; the last axis runs over components."""
    if isinstance(prior, Mixture):
        return prior._posterior(arm)
    return np.ones(1), *family._from_flat(*(np.asarray(v, dtype=float)[..., None] for v in arm))


@dataclass(frozen=True)
class ArmPriors:
    """Independent priors for the control and the treatment arm."""

    control: Prior
    treatment: Prior
    share_outside: float | None = field(default=None, compare=False, kw_only=True)
    """From `effect_prior`: the share of draws dropped for an impossible treatment value."""
    _source: Any = field(default=None, compare=False, repr=False, kw_only=True)
    """The study file's keys from which mixtures were derived, and the folder of their files."""
    _borrowing: tuple[str, ...] = field(default=("", ""), compare=False, repr=False, kw_only=True)
    """For each arm, what historical data and a robust component added, in words."""

    def __post_init__(self) -> None:
        for arm, prior in (("control", self.control), ("treatment", self.treatment)):
            if not isinstance(prior, Prior):
                raise InputError(f"prior.{arm}", prior, "must be a prior, such as BetaPrior(1, 1)")

    @property
    def _pair(self) -> tuple[Prior, Prior]:
        return self.control, self.treatment

    def __str__(self) -> str:
        if self.control == self.treatment:
            return f"{self.control} in both arms"
        return f"{self.control} for control and {self.treatment} for treatment"
