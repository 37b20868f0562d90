"""A prior on the control value, with an independent one on the effect.

`JointPrior` uses the two as they are. `fitted_arms` is the paper's stand-in (section 2.3), which draws both
arms' values and fits a mixture to each by itself.
"""

import functools
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from bgsd._base import checks as check
from bgsd._base.checks import InputError
from bgsd._base.notes import unwarned, warn
from bgsd._base.runtime import Array
from bgsd._design.endpoint import ARMS, Effect, Endpoint, Outcome, check_prior, outcome_of
from bgsd._priors.arms import ArmPriors, FlatPrior, Prior, for_arms, origin_of, stated_priors
from bgsd._priors.conjugate import LogNormalPrior, NormalInverseGammaPrior
from bgsd._priors.densities import Density
from bgsd._priors.fitting import fit_prior
from bgsd._priors.mixture import Mixture, arrays, fitted_by

_DRAWS_LOG2 = 16
_PAIRED_DRAWS_LOG2 = 11  # pairs are not binned, so each one costs time in the fit
_LEAST_SHAPE = 0.5


def possible(endpoint: Endpoint, arms: Array, key: str, prior: object) -> Array:
    """Which draws of (control, treatment) values lie in range; too few is a slip in the prior."""
    low, high = outcome_of(endpoint).range
    inside = np.all((arms > low) & (arms < high), axis=0)
    check_share_outside(endpoint, 1 - inside.mean(), key, prior)
    return np.asarray(inside)


def check_share_outside(endpoint: Endpoint, outside: float, key: str, prior: object) -> None:
    """Warn if some of a prior is impossible, and refuse it if most is."""
    outcome = outcome_of(endpoint)
    (low, high), parameter = outcome.range, outcome.parameter
    finding = f"puts a {parameter} outside ({low:g}, {high:g}) in {outside:.1%} of draws"
    if outside > 0.5:
        raise InputError(key, str(prior), f"{finding}; is it on the effect's natural scale?")
    if outside > 0.01:
        warn(f"The prior under `{key}` {finding}, which were dropped.")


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

    outcome = outcome_of(endpoint)

    def fitted(draws: Array, select: str = "kl") -> Mixture:
        options: dict[str, Any] = {"max_components": max_components, "tolerance": tolerance}
        return fit_prior(draws, family=outcome.family.name, select=select, **options).prior

    if outcome.family.has_sd:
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


_LEVELS = (np.arange(2048) + 0.5) / 2048
_EFFECT_FAMILIES = ("normal", "log_normal")


class JointPrior(ArmPriors):
    """Independent priors for the control value and for the effect, cut to the possible values.

    In a design, its ``control`` and ``treatment`` are mixtures fitted to each arm's marginal prior.
    They are for display, and no analysis uses them.

    Parameters
    ----------
    control : prior, Density or None
        ``None`` or a flat prior gives the endpoint's default.
    effect : Density, NormalPrior, LogNormalPrior or array_like
        A prior on the difference or on the ratio itself, or draws from one.
    measure : str, optional
        The scale of ``effect``, such as ``"odds_ratio"``. By default it is the endpoint's.

    Attributes
    ----------
    on_control, on_effect : prior or Density
        The two priors, as they are used.

    Examples
    --------
    >>> import bgsd
    >>> # Sceptical: an odds ratio below 0.6 has a chance of about 5%.
    >>> sceptical = bgsd.Density("log_normal", mean=0, sd=0.31)
    >>> prior = bgsd.JointPrior(bgsd.BetaPrior(1, 1), sceptical)
    >>> endpoint = bgsd.Binary(better="lower", effect="odds_ratio")
    >>> round(float(bgsd.posterior(endpoint, prior).cdf(0.6)), 3)
    0.05
    """

    on_control: Any
    on_effect: Any
    measure: str | None
    _endpoint: Endpoint | None

    def __init__(
        self,
        control: Prior | None,
        effect: Mixture | Density | ArrayLike,
        *,
        measure: str | None = None,
    ) -> None:
        if not isinstance(control, Prior | None):
            raise InputError("prior.control", control, "must be a prior, such as BetaPrior(1, 1)")
        if check.is_list(effect):
            effect = tuple(np.asarray(effect).tolist())
        elif (
            not isinstance(effect, Density)
            and getattr(effect, "family", None) not in _EFFECT_FAMILIES
        ):
            problem = "must be a density, a normal or log-normal mixture, or draws"
            raise InputError("prior.effect", str(effect), problem)
        check.settle(self, on_control=control, on_effect=effect, measure=measure, _endpoint=None)

    def _key(self) -> tuple[object, ...]:
        return self.on_control, self.on_effect, self.measure

    def __eq__(self, other: object) -> bool:
        return isinstance(other, JointPrior) and self._key() == other._key()

    def __hash__(self) -> int:
        return hash(self._key())

    def __repr__(self) -> str:
        effect = "draws" if isinstance(self.on_effect, tuple) else repr(self.on_effect)
        return f"JointPrior({self.on_control!r}, {effect}, measure={self.measure!r})"

    def __str__(self) -> str:
        if self._endpoint is None:
            return repr(self)
        control = f"{self.on_control} for the control {outcome_of(self._endpoint).parameter}"
        return f"{control} and, independently, {self.on_effect} for the {measure_of(self).label}"

    @property
    def _stated(self) -> tuple[Prior, Prior]:
        return self.on_control, FlatPrior()

    def _in_design(self) -> Endpoint:
        if self._endpoint is None:
            raise InputError(
                "prior", repr(self), "needs an endpoint for this; read it from a Design"
            )
        return self._endpoint

    def to_dict(self) -> dict[str, Any]:
        """The keys and values with which a study file gives it.

        Returns
        -------
        dict
            Plain values.
        """
        self._in_design()
        effect = self.on_effect.to_dict() | {"measure": self.measure}
        return {"control": self.on_control.to_dict(), "effect": effect}

    @functools.cached_property
    def _marginals(self) -> tuple[Prior, Prior]:
        if not is_proper(self.on_control):
            return self.on_control, self.on_control
        with unwarned():
            arms = fitted_arms(self._in_design(), self.on_control, self.on_effect, measure_of(self))
        return stated_priors(arms)

    @property
    def control(self) -> Prior:
        """A mixture fitted to the control arm's marginal prior."""
        return self._marginals[0]

    @property
    def treatment(self) -> Prior:
        """A mixture fitted to the treatment arm's marginal prior."""
        return self._marginals[1]

    @functools.cached_property
    def share_outside(self) -> float:
        """Of the prior as typed: the share that gives an arm an impossible value, and is cut off."""
        least, most = _possible_levels(self)
        return float(np.mean(least + (1 - most)))


def measure_of(prior: JointPrior) -> Effect:
    """Give the contrast on whose scale the prior on the effect lies."""
    return outcome_of(prior._in_design()).effects[str(prior.measure)]


def _possible_levels(prior: JointPrior) -> tuple[Array, Array]:
    """At equally likely control values, the effect's distribution function at its two limits."""
    measure, (low, high) = measure_of(prior), outcome_of(prior._in_design()).range
    if not is_proper(prior.on_control):
        return np.atleast_1d(prior.on_effect.cdf(measure.link.lower)), np.ones(1)
    controls = prior.on_control.quantile(_LEVELS).clip(low + 1e-300, high - 1e-16)
    least, most = (prior.on_effect.cdf(measure.between(controls, end)) for end in (low, high))
    return least, most


def interval_after_cut(prior: JointPrior) -> list[float]:
    """The effect's central 95% interval, once the impossible pairs are cut off."""
    least, most = np.broadcast_arrays(*_possible_levels(prior))
    levels = np.unique(np.r_[least, most])  # between which the mass that is kept grows linearly
    kept = np.array([np.mean(np.clip(level, least, most) - least) for level in levels])
    ends = np.interp([0.025 * kept[-1], 0.975 * kept[-1]], kept, levels)
    return [float(end) for end in prior.on_effect.quantile(ends)]


def priors_in_use(outcome: Outcome, priors: ArmPriors) -> dict[str, Prior]:
    """Name each prior that is stated by itself: one for each arm, or for an estimate one on the effect.

    Beside a prior on the effect, the treatment arm has none.
    """
    by_arm = dict(zip(ARMS, stated_priors(priors), strict=True))
    if outcome.is_estimate:
        return {"effect": by_arm["treatment"]}
    arms = ("control",) if isinstance(priors, JointPrior) else outcome.arms
    return {arm: by_arm[arm] for arm in arms}


def is_proper(prior: Prior) -> bool:
    return not isinstance(prior, FlatPrior)


def with_control(priors: ArmPriors, control: Prior) -> ArmPriors:
    """With another prior for the control arm."""
    if isinstance(priors, JointPrior):
        return JointPrior(control, priors.on_effect, measure=priors.measure)
    return ArmPriors(control, priors.treatment)


def effect_from_draws(draws: ArrayLike, measure: Effect, **options: Any) -> Mixture:
    """A normal mixture for a difference, and for the log of a ratio.

    BIC chooses its size, since a closer fit puts spikes on chance clusters of draws.
    """
    options.setdefault("select", "kl" if "tolerance" in options else "bic")
    if not measure.is_ratio:
        return fit_prior(draws, family="normal", **options).prior
    values = np.asarray(draws, dtype=float)
    if (values <= 0).any():
        problem = f"must be above 0: give draws of the {measure.label} itself, not of its log"
        raise InputError(f"sample {np.argmax(values <= 0) + 1}", values[values <= 0][0], problem)
    logs = fit_prior(np.log(values), family="normal", **options).prior
    return fitted_by(LogNormalPrior(*logs.parameters.values(), weight=logs.weight), logs.fit, ())


def _check_effect(effect: Mixture | Density, measure: Effect) -> None:
    """A prior centred on an impossible value was meant for another scale."""
    keys: dict[str, Any] = effect.parameters
    is_natural = effect.family not in ("log_normal", "logit_normal")
    ends = [keys[end] for end in ("lower", "upper") if end in keys]
    centre: Any = np.mean(keys.get("mean", ends or keys.get("sd", 0)))
    centre = np.clip(centre, ends[0], ends[1]) if ends else centre
    if is_natural and measure.is_ratio and centre <= 0:
        problem = (
            f"is for the {measure.label} itself, which is above 0; for its log, use log_normal"
        )
        raise InputError("prior.effect", str(effect), problem)
    if not is_natural and not measure.is_ratio:
        warn(
            f"The prior on the effect, {effect}, allows only a {measure.label} above 0. If it is meant "
            "for a ratio, name that ratio as its `measure`."
        )
    elif abs(centre) >= measure.limit:
        problem = f"is centred outside -1 to 1; for {centre:g} points write {centre / 100:g}"
        raise InputError("prior.effect", str(effect), problem)


_SUPPORTS = {"log_normal": (0, np.inf), "half_normal": (0, np.inf), "logit_normal": (0, 1)}


def require_both_sides(endpoint: Endpoint, prior: JointPrior, null: float) -> None:
    """A prior with no mass on one side of the null settles the decision, whatever the data."""
    effect, measure = prior.on_effect, measure_of(prior)
    if prior.measure != endpoint.effect:
        if outcome_of(endpoint).sign * (null - endpoint.no_effect) > 0:
            return
        null = measure.no_effect
    low, high = _SUPPORTS.get(effect.family, (-np.inf, np.inf))
    low, high = effect.parameters.get("lower", low), effect.parameters.get("upper", high)
    if not low < null < high:
        problem = (
            f"has no mass {'below' if low >= null else 'above'} the null, a {measure.label} of {null:g}, so "
            "the data could never change the decision. Give it mass on both sides"
        )
        if not measure.is_ratio and effect.family == "log_normal":
            problem += "; or if it is meant for a ratio, name that ratio as its `measure`"
        raise InputError("prior.effect", str(effect), problem)


def _suited_control(endpoint: Endpoint, control: Prior | None) -> Prior:
    outcome = outcome_of(endpoint)
    if control is None or control == FlatPrior():
        return outcome.vague_prior
    if not isinstance(control, Density):
        check_prior(endpoint, for_arms(control))
        return control
    if outcome.fits_control:
        if control.family == outcome.family.name:
            return outcome.family.mixture(*control.parameters.values())
        return fit_prior(control, family=outcome.family.name, tolerance=1e-5).prior
    low, high = outcome.range
    if control.family != "logit_normal" and control.cdf(high) - control.cdf(low) < 0.99:
        problem = f"has over 1% of its mass outside ({low:g}, {high:g}), the range of a {outcome.parameter}"
        raise InputError("prior.control", str(control), problem)
    return control


def _on_the_effect(endpoint: Endpoint, prior: Prior | ArmPriors | None) -> Prior | ArmPriors | None:
    """Where the analysis is of an estimate, a prior on the effect is the whole prior."""
    family = outcome_of(endpoint).family
    if isinstance(prior, JointPrior):
        if prior.on_control not in (None, FlatPrior()):
            problem = "has no place, since the analysis sees only an estimate of the effect"
            raise InputError("prior.control", str(prior.on_control), problem)
        check.choice("prior.effect.measure", prior.measure or endpoint.effect, [endpoint.effect])
        prior = prior.on_effect
        if isinstance(prior, tuple):
            return fit_prior(prior, family=family.name, select="bic").prior
    if isinstance(prior, Density) and prior.family == family.name:
        return family.mixture(*prior.parameters.values())
    return prior


def suited(endpoint: Endpoint, prior: Prior | ArmPriors | None) -> ArmPriors:
    """A prior as it applies to this endpoint, once it is found to suit it."""
    outcome = outcome_of(endpoint)
    if outcome.is_estimate:
        prior = _on_the_effect(endpoint, prior)
    if not isinstance(prior, JointPrior):
        priors = for_arms(outcome.vague_prior if prior is None else prior)
        check_prior(endpoint, priors)
        return priors
    if prior._endpoint == endpoint:
        return prior
    if endpoint.goal is not None:
        problem = (
            f"is not for one arm, whose goal is known; give a prior for its {outcome.parameter}"
        )
        raise InputError("prior.effect", str(prior.on_effect), problem)
    if not outcome.takes_joint:
        problem = "has no joint method with an unknown SD; give endpoint.sd, or use effect_prior"
        raise InputError("prior.effect", str(prior.on_effect), problem)
    name = check.choice("prior.effect.measure", prior.measure or endpoint.effect, outcome.effects)
    effect = prior.on_effect
    if isinstance(effect, tuple):
        effect = effect_from_draws(effect, outcome.effects[name])
    _check_effect(effect, outcome.effects[name])
    bound = JointPrior(_suited_control(endpoint, prior.on_control), effect, measure=name)
    check.settle(bound, _endpoint=endpoint, _origin=origin_of(prior))
    return bound
