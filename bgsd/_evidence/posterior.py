"""The distribution of the effect, given data or under a prior alone."""

import dataclasses
import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from bgsd._base import checks as check
from bgsd._base.notes import warn
from bgsd._base.runtime import Array
from bgsd._design.endpoint import Endpoint, at_scale, outcome_of, with_model_of
from bgsd._design.joint import JointPrior, fitted_arms, suited
from bgsd._models.effect_priors import fitted_control, lost_prior
from bgsd._models.registry import data_of, posteriors_of
from bgsd._priors.arms import ArmPriors, FittedEffect, FlatPrior, Prior, with_origin
from bgsd._priors.densities import Density
from bgsd._priors.mixture import Arm, Mixture


def through_t(score: float, freedom: float) -> float:
    """The tail that has this normal quantile, once the scale is allowed to have been estimated."""
    return float(special.stdtr(freedom, score)) if freedom else 0.5


@dataclass(frozen=True)
class EffectPosterior:
    """The effect's distribution on its natural scale.

    Examples
    --------
    >>> import bgsd
    >>> data = {"n": 50, "events": 22}, {"n": 50, "events": 14}
    >>> effect = bgsd.posterior(bgsd.Binary(better="lower"), bgsd.BetaPrior(1, 1), *data)
    >>> effect.quantile([0.025, 0.975]).round(3).tolist()
    [-0.332, 0.029]
    """

    _endpoint: Endpoint
    _prior: ArmPriors
    _arms: tuple[Arm, Arm]
    _freedom: float = math.inf  # of the scale seen

    @property
    def is_proper(self) -> bool:
        """False while the data are too few for a posterior; every probability is then one half."""
        return self._freedom > 0 and posteriors_of(self._endpoint, self._prior).is_proper(
            *self._arms
        )

    def _cdf(self, margin: float) -> float:
        margin = check.number("effect", margin)
        posteriors = posteriors_of(self._endpoint, self._prior)
        if self._freedom == math.inf:
            return float(posteriors.cdf(*self._arms, margin)[0])
        return through_t(posteriors.normal_score(*self._arms, margin)[0], self._freedom)

    def cdf(self, effect: ArrayLike) -> Array:
        """The probability that the effect is below each value.

        Parameters
        ----------
        effect : array_like
            Values of the effect.

        Returns
        -------
        numpy.ndarray
            In the shape of ``effect``.
        """
        return np.vectorize(self._cdf, otypes=[float])(effect)[()]

    def _quantile(self, level: float) -> float:
        from scipy import optimize

        if check.probability("probability", level) in (0, 1):
            raise check.InputError("probability", level, "must lie strictly between 0 and 1")
        if not self.is_proper:
            return math.nan
        link = outcome_of(self._endpoint).contrast.link

        def excess(position: float) -> float:
            return self._cdf(link.back(position)) - level

        # Whatever the units: shrink while the root stays inside, then grow until it is.
        reach, most = 1.0, 300 if self._endpoint.no_effect else 1e100
        while reach > 1e-30 and excess(-reach / 64) <= 0 <= excess(reach / 64):
            reach /= 64
        while excess(-reach) > 0 or excess(reach) < 0:
            reach *= 2
            if reach > most:  # under tiny prior shapes
                return float(link.back(-math.inf if excess(0) > 0 else math.inf))
        if abs(excess(0)) < 1e-15:
            return float(link.back(0.0))
        return float(link.back(optimize.brentq(excess, -reach, reach, xtol=1e-13 * reach)))

    def quantile(self, probability: ArrayLike) -> Array:
        """The value below which each probability lies.

        Parameters
        ----------
        probability : array_like
            Probabilities between 0 and 1.

        Returns
        -------
        numpy.ndarray
            In the shape of ``probability``.
        """
        return np.vectorize(self._quantile, otypes=[float])(probability)[()]

    @cached_property
    def _step(self) -> float:
        quartiles = outcome_of(self._endpoint).contrast.link.forward(self.quantile([0.25, 0.75]))
        return 1e-3 * min(float(np.ptp(quartiles)), 1.0 if self._endpoint.no_effect else math.inf)

    def pdf(self, effect: ArrayLike) -> Array:
        """The density, as the five-point derivative of `cdf`.

        Parameters
        ----------
        effect : array_like
            Values of the effect.

        Returns
        -------
        numpy.ndarray
            In the shape of ``effect``.
        """
        link, values = outcome_of(self._endpoint).contrast.link, np.asarray(effect, dtype=float)
        inside = values > link.lower
        values = np.where(inside, values, 1.0)
        around = link.forward(values)[..., None] + self._step * np.array([-2, -1, 1, 2])
        slope = self.cdf(link.back(around)) @ np.array([1, -8, 8, -1]) / (12 * self._step)
        return np.asarray(inside * np.maximum(slope, 0) * np.exp(link.log_slope(values)))[()]


def with_known_scale(effect: EffectPosterior) -> EffectPosterior:
    """Drop the allowance, by Student's t, for a scale that was estimated."""
    return dataclasses.replace(effect, _freedom=math.inf)


def posterior(
    endpoint: Endpoint,
    prior: Prior | ArmPriors,
    control: Mapping[str, float] | None = None,
    treatment: Mapping[str, float] | None = None,
) -> EffectPosterior:
    """The distribution of the effect, given each arm's data.

    Parameters
    ----------
    endpoint : Binary, Normal, Count or Survival
        What is measured, and how the arms are compared.
    prior : prior, ArmPriors or JointPrior
        One prior serves both arms.
    control, treatment : dict, optional
        An arm's summary, with the columns of a data file, such as ``{"n": 50, "events": 22}``. With
        no data, the result is the prior on the effect.

    Returns
    -------
    EffectPosterior
        On the effect's natural scale.

    Examples
    --------
    >>> import bgsd
    >>> data = {"n": 50, "events": 22}, {"n": 50, "events": 14}
    >>> effect = bgsd.posterior(bgsd.Binary(better="lower"), bgsd.BetaPrior(1, 1), *data)
    >>> round(float(effect.cdf(0)), 4)
    0.9506
    """
    endpoint = with_model_of(endpoint, prior)
    priors = suited(endpoint, prior)
    if isinstance(prior, JointPrior) and priors is not prior:  # a design's own says so in results
        for each in (*fitted_control(priors), *lost_prior(endpoint, priors)):
            warn(each)
    first, second = (
        Arm(0, 0) if arm is None else data_of(endpoint).arm(arm) for arm in (control, treatment)
    )
    given = {"control": control, "treatment": treatment}
    arms = {name: own for name, own in given.items() if own is not None}
    if not (
        arms and outcome_of(endpoint).estimates_scale and (scale := data_of(endpoint).scale(arms))
    ):
        return EffectPosterior(endpoint, priors, (first, second))
    return EffectPosterior(at_scale(endpoint, scale.values), priors, (first, second), scale.freedom)


def as_approximation(
    endpoint: Endpoint, arms: ArmPriors, effect: Mixture | Density, measure: str
) -> ArmPriors:
    """Label arms that were fitted to a prior on the effect, and warn if they have lost it."""
    typed = effect.quantile([0.025, 0.975])
    in_use = posterior(dataclasses.replace(endpoint, effect=measure), arms).quantile([0.025, 0.975])
    link = outcome_of(endpoint).effects[measure].link
    with np.errstate(divide="ignore"):
        widths = np.ptp(link.forward(np.clip([typed, in_use], link.lower, None)), axis=1)
    found = FittedEffect(
        effect, measure, tuple(typed.tolist()), tuple(in_use.tolist()), widths[1] / widths[0]
    )
    labelled = with_origin(arms, approximation=found)
    for each in lost_prior(endpoint, labelled):
        warn(each)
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
    """The paper's approximation to a prior on the effect: draw both arms' values, and fit each by itself.

    That discards the arms' dependence, so the prior in use on the effect is wider than ``effect``,
    and with a vague ``control`` nothing of it is left. A warning shows both intervals when they
    differ materially. `JointPrior` uses ``effect`` as it is.

    Parameters
    ----------
    endpoint : Binary, Normal, Count or Survival
        What is measured, and how the arms are compared.
    control : prior or Density
        A proper prior on the control value. With an unknown SD, the treatment arm shares its prior
        on the SD.
    effect : prior or Density
        The prior on the effect.
    max_components : int, default 5
        The largest mixture to try for each arm.
    tolerance : float, default 0.001
        As for `fit_prior`. With an unknown SD, BIC chooses instead.
    measure : str, optional
        The scale of ``effect``. By default it is the endpoint's.

    Returns
    -------
    ArmPriors
        Its ``share_outside`` is the share of draws that left the arms' range, and were dropped.

    Examples
    --------
    >>> import bgsd
    >>> control, effect = bgsd.BetaPrior(400, 600), bgsd.Density("normal", mean=0, sd=0.1)
    >>> arms = bgsd.effect_prior(bgsd.Binary(better="lower"), control, effect, max_components=1)
    >>> round(arms.treatment.moments()[1], 2)
    0.1
    """
    endpoint = with_model_of(endpoint, ArmPriors(control, FlatPrior()))
    effects = outcome_of(endpoint).effects
    name = check.choice("measure", measure or endpoint.effect, effects)
    arms = fitted_arms(endpoint, control, effect, effects[name], max_components, tolerance)
    return as_approximation(endpoint, arms, effect, name)
