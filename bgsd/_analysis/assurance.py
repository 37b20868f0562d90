"""A design's chance of success, averaged over what its sponsor believes."""

from __future__ import annotations

from dataclasses import KW_ONLY, asdict, dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from bgsd import _checks as check
from bgsd._analysis.effect_prior import possible
from bgsd._checks import InputError
from bgsd._design.design import Design
from bgsd._design.scenario import Scenario
from bgsd._engines.evaluate import checked_budget, choose_method
from bgsd._engines.sweep import sweep
from bgsd._presentation.display import Displayed
from bgsd._priors.density import Density
from bgsd._priors.mixture import Mixture
from bgsd._runtime import Array

if TYPE_CHECKING:
    import pandas as pd

Belief = float | Mixture | Density

_SCRAMBLES, _POINTS_LOG2 = 8, 7


@dataclass(frozen=True)
class DesignPrior:
    """Beliefs about the truth: ``control``, and ``treatment`` or ``effect``, independently.

    Each is a number, a mixture or a `Density`. They play no part in the analysis.
    """

    control: Belief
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
    def _beliefs(self) -> dict[str, Any]:
        other = "treatment" if self.effect is None else "effect"
        return {key: getattr(self, key) for key in ("control", other)}

    def to_dict(self) -> dict[str, Any]:
        """The design prior as a study file spells it."""
        return {k: v if isinstance(v, float) else v.to_dict() for k, v in self._beliefs.items()}

    def __str__(self) -> str:
        return " and ".join(f"{belief} for the {key}" for key, belief in self._beliefs.items())


@dataclass(frozen=True, repr=False)
class Assurance(Displayed):
    """Averages over a design prior. A real effect is one on the good side of the null margin."""

    assurance: float
    """The chance of efficacy, with futility obeyed."""
    real_given_success: float | None
    prior_real: float
    expected_n: float
    mc_se: float
    mc_se_real_given_success: float | None
    share_outside: float
    """Of the design prior: impossible values, which are left out."""
    method: str

    def to_dict(self) -> dict[str, Any]:
        """Plain values, ready for JSON."""
        return asdict(self)

    def to_frame(self) -> pd.DataFrame:
        """The same as one row."""
        import pandas as pd

        return pd.DataFrame([self.to_dict()])


def _draws(
    design: Design, prior: DesignPrior, like: Scenario | None, seed: int
) -> tuple[Array, ...]:
    """Control values, treatment values and effects."""
    from scipy.stats import qmc

    streams = np.random.default_rng(seed).spawn(_SCRAMBLES)
    levels = np.vstack([qmc.Sobol(2, rng=own).random_base2(_POINTS_LOG2) for own in streams])
    control, other = (
        np.full(len(at), belief) if isinstance(belief, float) else belief.quantile(at)
        for belief, at in zip(prior._beliefs.values(), levels.clip(1e-12).T, strict=True)
    )
    endpoint = design.endpoint
    contrast = endpoint._contrast_in(endpoint._varied(like, "design prior", 0.5, design._null))
    if prior.effect is None:
        return control, other, contrast.between(control, other)
    return control, contrast.treatment(control, other), other


def assurance(
    design: Design,
    prior: DesignPrior,
    *,
    like: Scenario | None = None,
    method: str = "auto",
    trials: int | None = None,
    seed: int = 1,
) -> Assurance:
    """The chance of success under a design prior, and the chance that a success is a real effect.

    The average is over 1,024 quasi-random truths, in eight independent sets whose spread gives the
    standard errors. Each truth is evaluated exactly, or on its share of ``trials``.
    """
    budget, endpoint = checked_budget(design, trials, seed), design.endpoint
    control, treatment, effect = _draws(design, prior, like, budget.seed)
    kept = possible(endpoint, np.array([control, treatment]), "design_prior", prior)
    outside = float(1 - kept.mean())
    scenarios = [
        endpoint._varied(like, f"draw {k}", control[k], effect[k]) for k in np.flatnonzero(kept)
    ]
    method = choose_method(method, [design], list(map(endpoint._truth, scenarios)))[0]
    each = -(-budget.trials // len(control))
    rows = sweep(design, scenarios, method=method, trials=each, seed=budget.seed)
    success, real = np.zeros(len(control)), design._is_benefit(effect)
    success[kept] = rows.efficacy

    def ratio(top: Array, bottom: Array) -> tuple[Any, Any]:
        tops, bottoms = (own.reshape(_SCRAMBLES, -1).sum(axis=1) for own in (top, bottom))
        if not bottoms.any():
            return None, None
        value = tops.sum() / bottoms.sum()
        return float(value), float(
            np.std(tops - value * bottoms, ddof=1) * _SCRAMBLES**0.5 / bottoms.sum()
        )

    (chance, error), (trust, trust_error) = ratio(success, kept), ratio(success * real, success)
    prior_real, size = float(real[kept].mean()), float(rows.expected_n.mean())
    return Assurance(chance, trust, prior_real, size, error, trust_error, outside, method)
