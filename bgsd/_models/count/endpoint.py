"""The count endpoint: its effects, its model in words, and its data."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
from scipy import special

from bgsd._base import checks as check
from bgsd._base.checks import InputError
from bgsd._base.runtime import Array
from bgsd._design.endpoint import (
    Effect,
    Endpoint,
    Notation,
    Outcome,
    Stabiliser,
    Wording,
    at_scale,
    outcome_of,
    through_t,
)
from bgsd._design.scenario import Scenario
from bgsd._models.common.data import (
    BEYOND_CHANCE,
    ENOUGH,
    Misfit,
    Patients,
    Scale,
    Summaries,
    welch,
)
from bgsd._models.common.sampling import Parametrisation, TrueParameters
from bgsd._models.lattice.exact import recursion_in_words
from bgsd._models.rates import RATIO_POSTERIOR, RateData, events_in, gamma_from_flat, gamma_update
from bgsd._priors.conjugate import GAMMA, GammaPrior
from bgsd._priors.densities import IDENTITY, LOG
from bgsd._priors.mixture import Arm, Mixture

_DIFFERENCE_POSTERIOR = (
    "A posterior probability of the difference is a numerical integral in one dimension."
)


def _nuisance(scenario: Scenario) -> str:
    if scenario.dispersion:
        return f"counts with a dispersion of {scenario.dispersion:g}"
    return "Poisson counts, with no overdispersion"


def _wording(arms: Notation, effect: str, exposure: float, is_poisson: bool) -> Wording:
    i, is_difference = arms.i, effect == "rate_difference"
    poisson = Wording(
        model=f"The analysis takes {arms.each_arms} events as Poisson, at a constant rate.",
        assumption=f"Each patient has an exposure of {exposure:g}.",
        effect=arms.difference if is_difference else arms.ratio,
        symbols=f"By a look, {arms.arm} has had $x{i}$ events in a total exposure of $t{i}$.",
        likelihood=rf"x{i} \sim \mathrm{{Poisson}}(t{i} \theta{i})",
        update=gamma_update(i),
        flat=gamma_from_flat(i),
        statistics=("exposure", "events"),
        kind="a count of events",
        summary=lambda data, unit: events_in(data, "an exposure of ", ""),
        posterior=_DIFFERENCE_POSTERIOR if is_difference else RATIO_POSTERIOR,
        simulation=(
            f"A simulated trial draws {arms.each_arms} events from look to look. In a scenario with "
            "dispersion k, a patient's count of mean m is negative binomial with variance m + km²"
            f"{', though the analysis stays Poisson' if is_poisson else ''}."
        ),
        exact=recursion_in_words(arms),
        nuisance=_nuisance,
    )
    if is_poisson:
        return poisson
    return poisson._replace(
        model=(
            f"The analysis takes {arms.each_arms} events to come at a constant rate, and allows for "
            "overdispersion."
        ),
        symbols=(
            f"By a look, {arms.arm} has had $x{i}$ events in a total exposure of $t{i}$. Both are first "
            "divided by the variance of a patient's count over its mean, if that is above 1."
        ),
        at_a_look=through_t("dispersion"),
    )


class _Unstated(float):
    """A default that serves a design, and says nothing of how long real patients were followed."""


@dataclass(frozen=True, kw_only=True)
class Count(Endpoint):
    """A count of events, which occur at a rate.

    Parameters
    ----------
    better : {"lower", "higher"}
        The direction in which the effect is a benefit.
    effect : {"rate_ratio", "rate_difference"}, default "rate_ratio"
        The contrast of treatment against control.
    goal : float, optional
        A known control value. With it the trial has one arm, which is compared with the goal.
    exposure : float, default 1.0
        What each patient contributes, in the unit of time in which rates are given. Unless it is
        stated, data with columns to spare must name their exposure.
    model : {"overdispersed", "poisson"}, default "overdispersed"
        ``"overdispersed"`` allows for counts that vary more than Poisson ones, as far as the data show
        it. The type I error of ``"poisson"`` holds only if they do not.

    Examples
    --------
    >>> import bgsd
    >>> bgsd.Count(better="lower", exposure=0.5).model
    'overdispersed'
    """

    exposure: float = _Unstated(1)
    model: str = "overdispersed"

    type: ClassVar[str] = "count"

    def __post_init__(self) -> None:
        check.choice("endpoint.model", self.model, ("overdispersed", "poisson"))
        if not isinstance(self.exposure, _Unstated):
            check.settle(self, exposure=check.positive("endpoint.exposure", self.exposure))
        super().__post_init__()

    def _described(self, arms: Notation) -> Outcome:
        return Outcome(
            parameter="rate",
            effects={
                "rate_ratio": Effect("rate ratio", LOG, LOG),
                "rate_difference": Effect("rate difference", IDENTITY, IDENTITY),
            },
            stabiliser=Stabiliser(np.sqrt, np.square),
            family=GAMMA,
            wording=_wording(arms, self.effect, self.exposure, self.model == "poisson"),
            rbest_likelihood="poisson",
            exposure=self.exposure,
            units=("patients", "events"),
            scenario_keys=("dispersion",),
            model="deflated" if any(self._scale or ()) else "",
            conjugate_model="poisson",
            estimates_scale=self.model == "overdispersed",
            states_exposure=not isinstance(self.exposure, _Unstated),
        )


def exposed(
    endpoint: Count,
    sizes: Sequence[float] | Sequence[Array] | Array,
    control: Array,
    treatment: Array,
) -> tuple[Arm, Arm]:
    """The statistics of these counts among these patients."""
    return Arm(sizes[0] * endpoint.exposure, control), Arm(sizes[1] * endpoint.exposure, treatment)


def excess_by_rate(endpoint: Count, truth: TrueParameters) -> tuple[float, float]:
    """By arm, what multiplies a rate to give the excess of a count's variance over its mean, as a share."""
    own = (truth.scenario.dispersion or 0.0) * endpoint.exposure
    return outcome_of(endpoint).scale or (own, own)


class CountParametrisation(Parametrisation):
    _endpoint: Count

    def analysed_in(self, truth: TrueParameters) -> Endpoint:
        scale = excess_by_rate(self._endpoint, truth)
        return at_scale(self._endpoint, scale, truth.values) if any(scale) else self._endpoint

    def check_power_scenario(self, scenario: Scenario) -> None:
        if self._outcome.estimates_scale and scenario.dispersion is None:
            problem = (
                "is needed, since the power depends on it. A patient's count of mean m has the variance "
                "m + dispersion × m²; give 0 if the counts are sure to be Poisson"
            )
            raise InputError(f"scenarios.{scenario.name}.dispersion", None, problem)


_OVERDISPERSED = 1.25  # variance over mean; a one-sided 2.5% error rate becomes 4%


class CountData(RateData):
    _endpoint: Count
    by_patient = {"outcome": "cases", "exposure": "amount"}
    is_additive = True
    scale_column = "dispersion"

    def __init__(self, endpoint: Count) -> None:
        super().__init__(endpoint)
        self.exposure = endpoint.exposure

    def summary(self, columns: Mapping[str, Array]) -> dict[str, Any]:
        counts, exposure = columns["outcome"], columns["exposure"]
        n, events, total, dispersion = len(counts), int(counts.sum()), math.fsum(exposure), 0.0
        if n > 1 and events and total:
            residuals = counts - exposure * events / total
            factor = n / (n - 1) * np.sum(residuals**2) / events
            dispersion = float(max(factor - 1, 0) * n / events)
        return {"events": events, "exposure": total, "dispersion": dispersion}

    def _patients(self, summary: Mapping[str, Any]) -> float:
        return float(summary.get("n", summary["exposure"] / self._endpoint.exposure))

    def _factor(self, summary: Mapping[str, Any]) -> float:
        """The variance of a patient's count over its mean."""
        dispersion = check.number("dispersion", summary["dispersion"], 0)
        return float(1 + dispersion * summary["events"] / (self._patients(summary) or 1))

    def scale(self, arms: Summaries) -> Scale | None:
        if not self._outcome.estimates_scale:
            return None
        meaning = (
            "A patient's count of mean m has the variance m + dispersion × m², so 0 is Poisson."
        )
        self._require_scale(arms, meaning)
        factors, variances = list(map(self._factor, arms.values())), []
        for factor, own in zip(factors, arms.values(), strict=True):
            events = own["events"] or 0.5  # so that an arm with none still has an error
            is_ratio = self._outcome.contrast.is_ratio
            variances.append(
                factor * (1 / events if is_ratio else events / (own["exposure"] or 1) ** 2)
            )
        patients = list(map(self._patients, arms.values()))
        by_rate = [
            own["dispersion"] * own["exposure"] / (n or 1)
            for own, n in zip(arms.values(), patients, strict=True)
        ]
        return Scale((by_rate[0], by_rate[-1]), welch(variances, patients))

    def misfits(self, arms: Summaries, patients: Patients) -> list[Misfit]:
        """Overdispersion under the Poisson model, by the index of dispersion in the arms together."""
        told = [own for own in arms.values() if own.get("dispersion") is not None and own["events"]]
        freedoms = np.array([self._patients(own) - 1 for own in told])
        events = sum(own["events"] for own in told)
        if self._outcome.estimates_scale or min(events, freedoms.sum()) < ENOUGH:
            return []
        factor = np.average(list(map(self._factor, told)), weights=freedoms)
        # Unequal exposures widen the index's distribution, so it is worth fewer degrees of freedom.
        exposures = [own["exposure"] for own in patients.values()]
        each = np.concatenate(exposures) if exposures else np.ones(1)
        freedom = freedoms.sum() * np.mean(each) ** 2 / np.mean(each**2)
        if factor < _OVERDISPERSED or special.chdtrc(freedom, freedom * factor) > BEYOND_CHANCE:
            return []
        finding = f"has overdispersed counts, whose variance is {factor:.1f} times the Poisson one"
        return [Misfit(finding, "Set `endpoint.model: overdispersed`, which allows for that")]

    def variances(self, truth: TrueParameters) -> Array:
        return np.full(2, truth.control / self._endpoint.exposure)

    def prior_of_size(self, value: float, size: float, scenario: Scenario) -> Mixture:
        exposure = self._endpoint.exposure
        return GammaPrior(value * size * exposure, size * exposure)

    def ess(self, prior: Any, method: str, side: int) -> float:
        return float(prior.ess(method) / self._endpoint.exposure)
