"""What earlier trials say about an arm's value in a new one: the meta-analytic-predictive prior."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from bgsd._base import checks as check
from bgsd._base.checks import InputError
from bgsd._base.notes import Displayed, Note, as_warning, warn_of
from bgsd._design.endpoint import Endpoint, outcome_of
from bgsd._models.registry import data_of
from bgsd._priors.arms import ArmPriors, stated_priors
from bgsd._priors.densities import Density, Tabulated, moments_of
from bgsd._priors.fitting import PriorFit, distance, fit_within
from bgsd._priors.mixture import Arm, Mixture

if TYPE_CHECKING:
    import pandas as pd

    from bgsd._priors.hierarchy import Hierarchy

MAX_EARLIER_TRIALS = 1_000
_CLOSE = 0.005
"""The most by which the mixture should misstate the distribution function."""
LEVELS = {"median": 0.5, "lower": 0.025, "upper": 0.975}


def interval(distribution: Tabulated) -> dict[str, float]:
    return dict(zip(LEVELS, distribution.quantile(list(LEVELS.values())).tolist(), strict=True))


def trial_arm(endpoint: Endpoint, trial: Mapping[str, Any], side: int) -> Arm:
    """A trial's statistics, as its likelihood takes them. Its own SD or SE goes before the study's."""
    if outcome_of(endpoint).is_estimate:
        return data_of(endpoint).arm(trial)
    if "se" in trial:
        if "sd" in trial:
            raise InputError("se", trial["se"], "is given beside sd; keep one")
        return Arm(check.positive("se", trial["se"]) ** -2, trial["mean"])
    arm = data_of(endpoint).arm(trial)
    if not arm.size:
        key = "exposure" if "exposure" in trial else "n"
        raise InputError(key, 0, "must be above 0; leave out a trial that has no data")
    if "sd" in trial:
        return Arm(arm.size / check.positive("sd", trial["sd"]) ** 2, arm.value)
    return data_of(endpoint).for_update(arm, side)


@dataclass(frozen=True, eq=False, repr=False)
class MetaAnalysis(Displayed):
    """A random-effects meta-analysis of one arm, and the prior that it gives for a new trial.

    Attributes
    ----------
    endpoint : Binary, Normal, Count or Survival
        What the trials measured.
    trials : tuple of dict
        Each trial's name and data.
    heterogeneity : distribution
        The posterior of the SD between trials, on the link's scale. It has ``pdf``, ``cdf`` and
        ``quantile``.
    predictive : distribution
        The exact distribution of the value in a new trial.
    distance : float
        The largest gap between the distribution functions of ``prior`` and ``predictive``.
    notes : tuple of str
        What is probably wrong, or worth knowing.

    Examples
    --------
    >>> import bgsd
    >>> trials = [{"n": 80, "events": 30}, {"n": 120, "events": 52}, {"n": 60, "events": 21}]
    >>> mean, spread = bgsd.Density("normal", mean=0, sd=2), bgsd.Density("half_normal", sd=0.5)
    >>> found = bgsd.meta_analysis(bgsd.Binary(better="lower"), trials, mean=mean, heterogeneity=spread)
    >>> round(float(found.predictive.quantile(0.5)), 2)
    0.39
    """

    endpoint: Endpoint
    trials: tuple[Mapping[str, Any], ...]
    heterogeneity: Tabulated
    predictive: Tabulated
    distance: float
    notes: tuple[str, ...]
    _fit: PriorFit
    _model: Hierarchy
    _priors: Mapping[str, Density]
    _fitting: Mapping[str, Any]
    _side: int

    @cached_property
    def prior(self) -> Mixture:
        """The conjugate mixture that is fitted to ``predictive``."""
        return replace(self._fit, meta_analysis=self).prior

    def ess(self, method: str = "elir") -> float:
        """The effective sample size of ``prior``.

        Parameters
        ----------
        method : {"elir", "moment"}, default "elir"
            The expected local information ratio, or the size that matches the moments.

        Returns
        -------
        float
            In events for survival, and otherwise in patients.
        """
        return data_of(self.endpoint).ess(self.prior, method, self._side)

    @cached_property
    def _rows(self) -> list[dict[str, Any]]:
        rows = []
        for index, (trial, own) in enumerate(zip(self.trials, self._model.alone(), strict=True)):
            observed = zip(("observed", "observed_lower", "observed_upper"), own, strict=True)
            rows.append({**trial, **dict(observed), **interval(self._model.value_in("", index))})
        return rows

    def to_frame(self) -> pd.DataFrame:
        """The trials as a table.

        Returns
        -------
        pandas.DataFrame
            Each trial's data, its own estimate and its shrunken one, with 95% intervals.
        """
        import pandas as pd

        frame = pd.DataFrame(self._rows)
        given = dict.fromkeys(key for trial in self.trials for key in trial)
        return frame[[*given, *frame.columns.drop(list(given))]]

    def to_dict(self) -> dict[str, Any]:
        """The results, ready for JSON.

        Returns
        -------
        dict
            Plain values. What is undefined is ``None``.
        """

        def summary(distribution: Tabulated, has_moments: bool = True) -> dict[str, float | None]:
            mean, sd = moments_of(distribution) if has_moments else (None, None)
            return {**interval(distribution), "mean": mean, "sd": sd}

        def size(method: str) -> float | None:
            try:
                return self.ess(method)
            except InputError:
                return None

        outcome = outcome_of(self.endpoint)
        family = outcome.family
        return {
            "scale": family.scale,
            "priors": {key: density.to_dict() for key, density in self._priors.items()},
            "trials": [dict(row) for row in self._rows],
            "heterogeneity": summary(self.heterogeneity),
            # A rate's predictive tail is so long that it often has no mean.
            "predictive": summary(self.predictive, family.scale != "log"),
            "prior": self.prior.to_dict(),
            "distance": self.distance,
            "ess": {method: size(method) for method in ("elir", "moment")},
            "ess_unit": outcome.ess_unit,
            "notes": list(map(str, self.notes)),
        }


def analysis_behind(prior: object) -> MetaAnalysis | None:
    fit = getattr(prior, "fit", None)
    return None if fit is None else fit.meta_analysis


def hyperpriors(analysis: MetaAnalysis) -> Mapping[str, Density]:
    """Give the priors on the mean and on the heterogeneity."""
    return analysis._priors


def fitting_options(analysis: MetaAnalysis) -> Mapping[str, Any]:
    """Give those options of the mixture's fit that the user stated."""
    return analysis._fitting


def meta_analyses(priors: ArmPriors) -> dict[str, MetaAnalysis]:
    """Those behind a design's priors, by ``control``, ``treatment``, ``both`` or ``effect``."""
    control, treatment = map(analysis_behind, stated_priors(priors))
    if treatment is not None and outcome_of(treatment.endpoint).is_estimate:
        return {"effect": treatment}
    if treatment is not None and treatment.endpoint.goal is not None:
        control = None
    arms = (
        {"both": control} if control is treatment else {"control": control, "treatment": treatment}
    )
    return {arm: analysis for arm, analysis in arms.items() if analysis is not None}


def check_model(endpoint: Endpoint, mean: Density, heterogeneity: Density) -> None:
    outcome = outcome_of(endpoint)
    if not (scale := outcome.family.scale):
        problem = (
            "is needed for a meta-analytic prior, which is about the mean alone; with an unknown SD, "
            "each arm needs a prior on its mean and its SD together"
        )
        raise InputError("endpoint.sd", None, problem)
    if not isinstance(mean, Density) or mean.family != "normal":
        problem = f"must be a normal density, on the {scale} scale; a wide one says little"
        raise InputError("mean", str(mean), problem)
    if not isinstance(heterogeneity, Density) or heterogeneity.quantile(0) < 0:
        problem = "must be a density with no mass below 0, such as half_normal, since it is an SD"
        raise InputError("heterogeneity", str(heterogeneity), problem)


def _conflicts(
    model: Hierarchy, scale: str, mean: Density, heterogeneity: Density
) -> Iterator[Note]:
    """Priors that the trials contradict, as those on another scale or in other units do."""
    weights = 1 / (model.variances + float(heterogeneity.quantile(0.5)) ** 2)
    pooled = np.average(model.estimates, weights=weights)
    centre, sd = mean.parameters.values()
    if abs(pooled - centre) > 3 * np.sqrt(sd**2 + 1 / weights.sum()):
        yield as_warning(
            f"The trials lie about {pooled:.3g} on the {scale} scale, far from the prior on "
            f"their mean, {mean}. That shifts the result and inflates the heterogeneity; "
            "check its scale and units."
        )
    if heterogeneity.cdf(float(model.heterogeneity.quantile(0.5))) > 0.99:
        yield as_warning(
            f"The trials differ by more than the prior on the heterogeneity, {heterogeneity}, "
            "allows, so the result may claim too much; check its scale, and the trials' "
            "units."
        )


def analyse_trials(
    endpoint: Endpoint,
    trials: Sequence[Mapping[str, Any]],
    mean: Density,
    heterogeneity: Density,
    fitting: Mapping[str, Any],
    side: int,
    notes: Sequence[str] = (),
) -> MetaAnalysis:
    from bgsd._priors.hierarchy import Hierarchy

    family, count = outcome_of(endpoint).family, len(trials)
    arms = [trial_arm(endpoint, trial, side) for trial in trials]
    model = Hierarchy(family, arms, mean, heterogeneity)
    predictive = model.value_in(f"a meta-analysis of {count} {check.plural('trial', count)}")
    options: dict[str, Any] = {"max_components": 10, "select": None, "tolerance": _CLOSE, **fitting}
    fit = fit_within(predictive, family, **options)
    gap = distance(fit.prior, predictive)
    found = [*map(as_warning, notes), *_conflicts(model, family.scale, mean, heterogeneity)]
    if gap > (aim := min(_CLOSE, options["tolerance"])):
        found.append(as_warning(_say_poor_fit(gap, aim, bool(fitting))))
    if count == 1:
        found.append(Note("One trial says nothing of the heterogeneity, which rests on its prior."))
    warn_of(found)
    keys = {"mean": mean, "heterogeneity": heterogeneity}
    results = model.heterogeneity, predictive, gap, tuple(found)
    return MetaAnalysis(endpoint, tuple(trials), *results, fit, model, keys, fitting, side)


def _say_poor_fit(gap: float, aim: float, is_limited: bool) -> str:
    advice = "allow more components" if is_limited else "narrower priors make it easier to fit"
    return (
        f"The mixture fitted to the meta-analysis misstates its distribution function by up to "
        f"{gap:.2g}, which is above {aim:g}; {advice}."
    )
