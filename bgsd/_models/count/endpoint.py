"""The count endpoint: its effects, its model in words, and its data."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
from scipy import special

from bgsd._base import checks as check
from bgsd._base.notes import note
from bgsd._base.runtime import Array
from bgsd._design.endpoint import Effect, Endpoint, Notation, Outcome, Stabiliser, Wording
from bgsd._design.scenario import Scenario
from bgsd._models.common.data import BEYOND_CHANCE, ENOUGH, Misfit, Patients
from bgsd._models.common.sampling import TrueParameters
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


def _wording(arms: Notation, effect: str, exposure: float) -> Wording:
    i, is_difference = arms.i, effect == "rate_difference"
    return Wording(
        model=f"The analysis takes {arms.each_arms} events as Poisson, at a constant rate.",
        assumption=f"Each patient has an exposure of {exposure:g}.",
        effect=arms.difference if is_difference else arms.ratio,
        symbols=f"By a look, {arms.arm} has had $x{i}$ events in a total exposure of $t{i}$.",
        likelihood=rf"x{i} \sim \mathrm{{Poisson}}(t{i} \theta{i})",
        update=gamma_update(i),
        flat=gamma_from_flat(i),
        statistics=("exposure", "events"),
        summary=lambda data, unit: events_in(data, "an exposure of ", ""),
        posterior=_DIFFERENCE_POSTERIOR if is_difference else RATIO_POSTERIOR,
        simulation=(
            f"A simulated trial draws {arms.each_arms} events from look to look. In a scenario with "
            "dispersion k, a patient's count of mean m is negative binomial with variance m + km², "
            "though the analysis stays Poisson."
        ),
        exact=recursion_in_words(arms),
        nuisance=_nuisance,
    )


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
        What each patient contributes, in the unit of time in which rates are given.
    """

    exposure: float = 1.0

    type: ClassVar[str] = "count"

    def __post_init__(self) -> None:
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
            wording=_wording(arms, self.effect, self.exposure),
            rbest_likelihood="poisson",
            exposure=self.exposure,
            units=("patients", "events"),
            scenario_keys=("dispersion",),
        )


def exposed(
    endpoint: Count,
    sizes: Sequence[float] | Sequence[Array] | Array,
    control: Array,
    treatment: Array,
) -> tuple[Arm, Arm]:
    """The statistics of these counts among these patients."""
    return Arm(sizes[0] * endpoint.exposure, control), Arm(sizes[1] * endpoint.exposure, treatment)


_OVERDISPERSED = 1.25  # variance over mean; a one-sided 2.5% error rate becomes 4%


def _deflated(summary: Mapping[str, Any], factor: float) -> dict[str, Any]:
    """The same rate from fewer events, as in a quasi-Poisson analysis."""
    events = math.ceil(summary["events"] / factor)
    share = events / summary["events"] if events else 1 / factor
    return {"events": events, "exposure": summary["exposure"] * share}


class CountData(RateData):
    _endpoint: Count
    by_patient = {"outcome": "cases", "exposure": "amount"}
    is_additive = True

    def __init__(self, endpoint: Count) -> None:
        super().__init__(endpoint)
        self.exposure = endpoint.exposure

    def summary(self, columns: Mapping[str, Array]) -> dict[str, Any]:
        events, exposure = columns["outcome"], columns["exposure"]
        return {"events": int(events.sum()), "exposure": math.fsum(exposure)}

    def misfits(self, patients: Patients) -> list[Misfit]:
        """Overdispersion: its size by Pearson's statistic, and its p-value by a score test."""
        pearson = freedom = excess = variance = events = 0.0
        for columns in patients.values():
            counts, exposure = (columns[k][columns["exposure"] > 0] for k in self.by_patient)
            if counts.any():
                means = exposure * counts.sum() / exposure.sum()
                pearson += np.sum((counts - means) ** 2 / means)
                excess += np.sum((counts - means) ** 2 - counts + means**2 / counts.sum())
                variance += 2 * np.sum(means**2)
                freedom, events = freedom + len(counts) - 1, events + counts.sum()
        if min(events, freedom) < ENOUGH or (factor := pearson / freedom) < _OVERDISPERSED:
            return []
        if special.ndtr(-excess / math.sqrt(variance)) > BEYOND_CHANCE:
            return []
        allowing = {arm: _deflated(self.summary(own), factor) for arm, own in patients.items()}
        return [Misfit(note("overdispersed", factor=factor), allowing)]

    def variances(self, truth: TrueParameters) -> Array:
        return np.full(2, truth.control / self._endpoint.exposure)

    def prior_of_size(self, value: float, size: float, scenario: Scenario) -> Mixture:
        exposure = self._endpoint.exposure
        return GammaPrior(value * size * exposure, size * exposure)

    def ess(self, prior: Any, method: str, side: int) -> float:
        return float(prior.ess(method) / self._endpoint.exposure)
