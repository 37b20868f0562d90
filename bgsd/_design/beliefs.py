"""What a sponsor believes about the truth."""

from dataclasses import KW_ONLY, dataclass
from typing import Any

from bgsd._base import checks as check
from bgsd._base.checks import InputError
from bgsd._priors.density import Density
from bgsd._priors.mixture import Mixture

Belief = float | Mixture | Density


@dataclass(frozen=True)
class DesignPrior:
    """Beliefs about the truth: ``control``, and ``treatment`` or ``effect``, independently.

    Each is a number, a mixture or a `Density`. They play no part in the analysis. One arm needs
    no ``control``.
    """

    control: Belief | None = None
    treatment: Belief | None = None
    _: KW_ONLY
    effect: Belief | None = None

    def __post_init__(self) -> None:
        if (self.treatment is None) == (self.effect is None):
            raise InputError("design_prior", None, "needs just one of treatment or effect")
        for key, belief in self._beliefs.items():
            if not isinstance(belief, Mixture | Density):
                check.settle(self, **{key: check.number(f"design_prior.{key}", belief)})

    @property
    def _beliefs(self) -> dict[str, Belief]:
        """Those that were given, by name."""
        given = {"control": self.control, "treatment": self.treatment, "effect": self.effect}
        return {key: belief for key, belief in given.items() if belief is not None}

    def to_dict(self) -> dict[str, Any]:
        """The design prior as a study file spells it."""
        return {k: v if isinstance(v, float) else v.to_dict() for k, v in self._beliefs.items()}

    def __str__(self) -> str:
        return " and ".join(f"{belief} for the {key}" for key, belief in self._beliefs.items())
