"""A design's chance of success, averaged over what its sponsor believes."""

from __future__ import annotations

from dataclasses import asdict, dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from bgsd._base.checks import InputError
from bgsd._base.notes import Displayed
from bgsd._base.progress import during
from bgsd._base.runtime import Array
from bgsd._design.beliefs import DesignPrior
from bgsd._design.design import Design, require_efficacy
from bgsd._design.fitted_arms import possible
from bgsd._design.scenario import Scenario
from bgsd._engines.evaluate import checked_budget, choose_method
from bgsd._engines.sweep import sweep
from bgsd._models.registry import contrast_in, truths_of, varied

if TYPE_CHECKING:
    import pandas as pd


_SCRAMBLES, _POINTS_LOG2 = 8, 7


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
    trials: int | None = None
    """In all, if simulated."""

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
    beliefs: dict[str, Any] = {"control": design.endpoint.goal} | prior._beliefs
    if (prior.control is None) == (design.endpoint.goal is None):
        problem = "is needed for two arms, and has no place beside a goal"
        raise InputError("design_prior.control", prior.control and str(prior.control), problem)
    control, other = (
        np.full(len(at), belief) if isinstance(belief, float) else belief.quantile(at)
        for belief, at in zip(beliefs.values(), levels.clip(1e-12).T, strict=True)
    )
    contrast = contrast_in(
        design, varied(design, like, "design prior", control[0], design._plan.null)
    )
    if prior.effect is None:
        return control, other, contrast.between(control, other)
    return control, contrast.treatment(control, other), other


@during("Finding the assurance")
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
    require_efficacy(design, "assurance, which is a chance of efficacy")
    control, treatment, effect = _draws(design, prior, like, budget.seed)
    kept = possible(endpoint, np.array([control, treatment]), "design_prior", prior)
    outside = float(1 - kept.mean())
    scenarios = [
        varied(design, like, f"draw {k}", control[k], effect[k]) for k in np.flatnonzero(kept)
    ]
    method = choose_method(method, [design], truths_of(design, scenarios))[0]
    each = -(-budget.trials // len(control))
    rows = sweep(design, scenarios, method=method, trials=each, seed=budget.seed)
    success, real = np.zeros(len(control)), design._plan.is_benefit(effect)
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
    total = each * len(scenarios) if method == "simulation" else None
    return Assurance(chance, trust, prior_real, size, error, trust_error, outside, method, total)
