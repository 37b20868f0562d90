"""The priors of the two arms."""

import copy
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, ClassVar, NamedTuple, NoReturn

import numpy as np

from bgsd._base import checks as check
from bgsd._base.checks import InputError
from bgsd._base.notes import Note
from bgsd._base.runtime import Array
from bgsd._priors.densities import Density
from bgsd._priors.mixture import Arm, Family, Mixture, posterior_parts


@dataclass(frozen=True)
class FlatPrior:
    """The improper reference prior, which is free of the units of measurement.

    It is flat on a normal mean, on the log of an unknown SD, and on the square root of a rate.

    Examples
    --------
    >>> import bgsd
    >>> data = {"n": 40, "mean": 12, "sd": 5}, {"n": 40, "mean": 10, "sd": 5}
    >>> effect = bgsd.posterior(bgsd.Normal(better="lower", sd=5), bgsd.FlatPrior(), *data)
    >>> round(float(effect.quantile(0.5)), 3)
    -2.0
    """

    family: ClassVar[str] = "flat"

    def to_dict(self) -> dict[str, Any]:
        """The keys and values with which a study file gives it.

        Returns
        -------
        dict
            Plain values.
        """
        return {"family": self.family}

    def __str__(self) -> str:
        return "flat"

    def ess(self, method: str = "elir", **_: Any) -> NoReturn:
        """Refused, since only a proper prior has an effective sample size.

        Parameters
        ----------
        method : str, default "elir"
            As for a proper prior.
        **_
            Likewise.

        Raises
        ------
        InputError
            Always.
        """
        raise InputError("prior", str(self), "has no effective sample size, since it is improper")

    def robust(self, weight: float, vague: Mixture | None = None) -> NoReturn:
        """Refused, since a weight has no meaning beside an improper prior.

        Parameters
        ----------
        weight : float
            As for a proper prior.
        vague : prior, optional
            Likewise.

        Raises
        ------
        InputError
            Always.
        """
        raise InputError("robust", weight, f"needs a proper prior, and this is {self}")

    def _after(self, family: Family, arm: Arm) -> tuple[Array, ...]:
        return family.from_flat(arm)


Prior = Mixture | FlatPrior | Density


def components(prior: Prior, family: Family, arm: Arm) -> tuple[Array, ...]:
    """Posterior weights and parameters; the last axis runs over components."""
    if isinstance(prior, Mixture):
        return posterior_parts(prior, arm)
    assert isinstance(prior, FlatPrior)
    return np.ones(1), *prior._after(
        family, Arm(*(np.asarray(v, dtype=float)[..., None] for v in arm))
    )


def is_single(prior: Prior) -> bool:
    """Whether it has one component."""
    return len(getattr(prior, "weight", ())) <= 1


class FittedEffect(NamedTuple):
    """The prior on the effect to which two arms were fitted, and how near they come to it."""

    effect: Mixture | Density
    measure: str
    typed: tuple[float, float]  # its central 95% interval
    in_use: tuple[float, float]  # the same under the fitted arms
    widening: float  # the ratio of their widths; for a ratio, on the log scale


class _Origin(NamedTuple):
    """How a study file's keys became these priors."""

    keys: Any = None  # from which mixtures were derived, if any were
    folder: Path = Path()  # of the files that the keys name
    borrowing: tuple[str, ...] = ("", "")  # for each arm, what was added to it, in words
    approximation: FittedEffect | None = None
    warnings: tuple[Note, ...] = ()  # what was warned of while they were read


@dataclass(frozen=True)
class ArmPriors:
    """Independent priors for the two arms.

    Parameters
    ----------
    control, treatment : prior
        Each arm's own.
    share_outside : float, optional
        Set by `effect_prior`: the share of draws dropped for an impossible treatment value.

    Examples
    --------
    >>> import bgsd
    >>> print(bgsd.ArmPriors(control=bgsd.BetaPrior(20, 30), treatment=bgsd.BetaPrior(1, 1)))
    Beta(20, 30) for control and Beta(1, 1) for treatment
    """

    control: Prior
    treatment: Prior
    share_outside: float | None = field(default=None, compare=False, kw_only=True)
    _origin: _Origin = field(default=_Origin(), compare=False, repr=False, kw_only=True)

    def __post_init__(self) -> None:
        for arm, prior in (("control", self.control), ("treatment", self.treatment)):
            if not isinstance(prior, Prior):
                raise InputError(f"prior.{arm}", prior, "must be a prior, such as BetaPrior(1, 1)")

    @property
    def _stated(self) -> tuple[Prior, Prior]:
        return self.control, self.treatment

    def __str__(self) -> str:
        if self.control == self.treatment:
            return f"{self.control} in both arms"
        return f"{self.control} for control and {self.treatment} for treatment"


def stated_priors(priors: ArmPriors) -> tuple[Prior, Prior]:
    """Give what is stated of each arm by itself. Beside a prior on the effect, the treatment's is flat."""
    return priors._stated


def origin_of(priors: ArmPriors) -> _Origin:
    return priors._origin


def for_arms(prior: Prior | ArmPriors) -> ArmPriors:
    """A single prior serves both arms."""
    return prior if isinstance(prior, ArmPriors) else ArmPriors(prior, prior)


def with_origin(priors: ArmPriors, **changes: Any) -> ArmPriors:
    labelled = copy.copy(priors)
    check.settle(labelled, _origin=priors._origin._replace(**changes))
    return labelled
