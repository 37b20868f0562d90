"""Priors for the two arms from a prior on the control value and one on the effect."""

from typing import Any

import numpy as np

from bgsd import _checks as check
from bgsd._checks import InputError
from bgsd._endpoints.base import Endpoint
from bgsd._priors.arms import ArmPriors
from bgsd._priors.density import Density
from bgsd._priors.fitting import fit_prior
from bgsd._priors.mixture import Mixture
from bgsd._priors.normal import NormalInverseGammaPrior
from bgsd._runtime import Array

_DRAWS_LOG2 = 16


def possible(endpoint: Endpoint, arms: Array, key: str, prior: object) -> Array:
    """Which draws of (control, treatment) values lie in range; too few is a slip in the prior."""
    low, high = endpoint._range
    inside = np.all((arms > low) & (arms < high), axis=0)
    outside = 1 - inside.mean()
    problem = f"puts a {endpoint._parameter} outside ({low:g}, {high:g}) in {outside:.1%} of draws"
    if outside > 0.5:
        raise InputError(key, str(prior), f"{problem}; is it on the effect's natural scale?")
    if outside > 0.01:
        check.warn(f"The prior under `{key}` {problem}, which were dropped.")
    return np.asarray(inside)


def effect_prior(
    endpoint: Endpoint,
    control: Mixture | Density,
    effect: Mixture | Density,
    *,
    max_components: int = 5,
    tolerance: float = 1e-3,
) -> ArmPriors:
    """Draw control values and effects, and fit a mixture to each arm's values.

    Draws that leave the arms' range are dropped, and their share is ``share_outside``. Fitting the
    arms separately discards their dependence, so the prior that the result induces on the effect is
    wider than ``effect``; `posterior` shows it.
    """
    from scipy.stats import qmc

    if not isinstance(control, Mixture | Density):
        raise InputError("control", str(control), "must be proper, to be combined with the effect")
    if endpoint._family is NormalInverseGammaPrior:
        problem = "needs a known SD; with an unknown one, give a prior for each arm"
        raise InputError("effect", str(effect), problem)
    levels = qmc.Sobol(2, seed=1).random_base2(_DRAWS_LOG2)
    controls = control.quantile(levels[:, 0])
    treatments = endpoint._contrast.treatment(controls, effect.quantile(levels[:, 1]))
    arms = np.array([controls, treatments])
    inside = possible(endpoint, arms, "effect", effect)
    outside = float(1 - inside.mean())

    def fitted(arm: int) -> Mixture:
        options: dict[str, Any] = {"max_components": max_components, "tolerance": tolerance}
        return fit_prior(arms[arm, inside], family=endpoint._family.family, **options).prior

    kept = control if isinstance(control, Mixture) and not outside else fitted(0)
    return ArmPriors(kept, fitted(1), share_outside=outside)
