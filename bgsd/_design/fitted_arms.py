"""The paper's method for a prior on the effect: draw both arms' values, and fit each by itself."""

from typing import Any

import numpy as np
from scipy import special

from bgsd._base.checks import InputError
from bgsd._base.notes import note, warn
from bgsd._base.runtime import Array
from bgsd._design.endpoint import Effect, Endpoint
from bgsd._priors.arms import ArmPriors, Prior
from bgsd._priors.density import Density
from bgsd._priors.fitting import fit_prior
from bgsd._priors.mixture import Mixture, arrays
from bgsd._priors.normal import NormalInverseGammaPrior

_DRAWS_LOG2 = 16
_PAIRED_DRAWS_LOG2 = 11  # pairs are not binned, so each one costs time in the fit
_LEAST_SHAPE = 0.5


def possible(endpoint: Endpoint, arms: Array, key: str, prior: object) -> Array:
    """Which draws of (control, treatment) values lie in range; too few is a slip in the prior."""
    low, high = endpoint._outcome.range
    inside = np.all((arms > low) & (arms < high), axis=0)
    outside = 1 - inside.mean()
    found = {"endpoint": endpoint, "share": outside}
    if outside > 0.5:
        problem = f"{note('impossible_draws', **found)}; is it on the effect's natural scale?"
        raise InputError(key, str(prior), problem)
    if outside > 0.01:
        warn(note("draws_dropped", key=key, **found))
    return np.asarray(inside)


def _means_and_sds(
    contrast: Effect, control: Mixture | Density, effect: Mixture | Density
) -> Array:
    """Draws for the treatment arm, which takes its SD from the control arm's prior."""
    from scipy.stats import qmc

    if not isinstance(control, NormalInverseGammaPrior):
        raise InputError("control", str(control), "must be normal_inverse_gamma, for an unknown SD")
    if min(control.parameters["shape"]) < _LEAST_SHAPE:
        problem = f"is too vague about the SD to draw from; give a shape of {_LEAST_SHAPE} or more"
        raise InputError("control", str(control), problem)
    which, *levels = qmc.Sobol(4, seed=1).random_base2(_PAIRED_DRAWS_LOG2).T
    component = np.searchsorted(np.cumsum(control.weight[:-1]), which)
    mean, n, shape, rate = (column[component] for column in arrays(control))
    sds = np.sqrt(rate / special.gammaincinv(shape, levels[0]))
    controls = mean + sds / np.sqrt(n) * special.ndtri(levels[1])
    unit = sds if contrast.is_standardised else 1.0
    return np.column_stack([controls + unit * effect.quantile(levels[2]), sds])


def fitted_arms(
    endpoint: Endpoint,
    control: Prior,
    effect: Mixture | Density,
    contrast: Effect,
    max_components: int = 5,
    tolerance: float = 1e-3,
) -> ArmPriors:
    """Draws that leave the arms' range are dropped, and their share is ``share_outside``."""
    from scipy.stats import qmc

    if not isinstance(control, Mixture | Density):
        raise InputError("control", str(control), "must be proper, to be combined with the effect")

    def fitted(draws: Array, select: str = "kl") -> Mixture:
        options: dict[str, Any] = {"max_components": max_components, "tolerance": tolerance}
        return fit_prior(
            draws, family=endpoint._outcome.family.name, select=select, **options
        ).prior

    if endpoint._outcome.family.has_sd:
        # On these few draws, the divergence would reward narrow components that fit noise.
        treatment = fitted(_means_and_sds(contrast, control, effect), "bic")
        return ArmPriors(control, treatment, share_outside=0.0)
    levels = qmc.Sobol(2, seed=1).random_base2(_DRAWS_LOG2)
    controls = control.quantile(levels[:, 0])
    treatments = contrast.treatment(controls, effect.quantile(levels[:, 1]))
    arms = np.array([controls, treatments])
    inside = possible(endpoint, arms, "effect", effect)
    outside = float(1 - inside.mean())
    kept = control if isinstance(control, Mixture) and not outside else fitted(controls[inside])
    return ArmPriors(kept, fitted(treatments[inside]), share_outside=outside)
