"""The paper's stand-in for a prior on the effect, and how far it strays from the one typed."""

import dataclasses

import numpy as np

from bgsd._base import checks as check
from bgsd._base.notes import warn
from bgsd._design.endpoint import Endpoint
from bgsd._design.fitted_arms import fitted_arms
from bgsd._evidence.posterior import posterior
from bgsd._models.effect_priors import lost_prior
from bgsd._priors.arms import Approximation, ArmPriors, with_origin
from bgsd._priors.density import Density
from bgsd._priors.mixture import Mixture


def as_approximation(
    endpoint: Endpoint, arms: ArmPriors, effect: Mixture | Density, measure: str
) -> ArmPriors:
    """Label arms that were fitted to a prior on the effect, and warn if they have lost it."""
    typed = effect.quantile([0.025, 0.975])
    in_use = posterior(dataclasses.replace(endpoint, effect=measure), arms).quantile([0.025, 0.975])
    link = endpoint._outcome.effects[measure].link
    with np.errstate(divide="ignore"):
        widths = np.ptp(link.forward(np.clip([typed, in_use], link.lower, None)), axis=1)
    found = Approximation(
        effect, measure, tuple(typed.tolist()), tuple(in_use.tolist()), widths[1] / widths[0]
    )
    labelled = with_origin(arms, approximation=found)
    for doubt in lost_prior(endpoint, labelled):
        warn(doubt)
    return labelled


def effect_prior(
    endpoint: Endpoint,
    control: Mixture | Density,
    effect: Mixture | Density,
    *,
    max_components: int = 5,
    tolerance: float = 1e-3,
    measure: str | None = None,
) -> ArmPriors:
    """The paper's approximation: draw control values and effects, and fit a mixture to each arm.

    Fitting the arms separately discards their dependence, so the prior in use on the effect is wider
    than ``effect``, and with a vague ``control`` nothing of it is left. A warning shows both intervals
    when they differ materially. `JointPrior` uses ``effect`` as it is.

    Draws that leave the arms' range are dropped, and their share is ``share_outside``. With an unknown
    SD, the treatment arm takes the control arm's prior on the SD, and BIC chooses its components in
    place of ``tolerance``.
    """
    effects = endpoint._outcome.effects
    name = check.choice("measure", measure or endpoint.effect, effects)
    arms = fitted_arms(endpoint, control, effect, effects[name], max_components, tolerance)
    return as_approximation(endpoint, arms, effect, name)
