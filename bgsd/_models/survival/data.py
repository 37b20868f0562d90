"""Times at risk as data, and whether they contradict a constant hazard or a constant hazard ratio.

For that check, follow-up is cut into periods with equal numbers of events. Each model is then a Poisson
model for the events by arm and period, and its deviance tests it (Holford, 1980, Biometrics 36).
"""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy import special

from bgsd._base import checks as check
from bgsd._base.runtime import Array
from bgsd._design.scenario import Scenario
from bgsd._models.common.data import BEYOND_CHANCE, ENOUGH, Misfit, Patients, Summaries
from bgsd._models.common.sampling import TrueParameters
from bgsd._models.rates import RateData
from bgsd._priors.conjugate import GammaPrior
from bgsd._priors.mixture import Mixture

_PERIODS = 3
_FAR = 1.5  # the highest period's value over the lowest's


def _by_period(patients: Patients) -> tuple[Array, Array, Array]:
    """Where each period but the last ends, and the events and time at risk by arm and period."""
    times = np.concatenate([own["time"][own["event"] > 0] for own in patients.values()])
    cuts = np.unique(np.quantile(times, np.arange(1, _PERIODS) / _PERIODS, method="lower"))
    cuts = cuts[(cuts > 0) & (cuts < times.max())]
    events, at_risk = [], []
    for own in patients.values():
        events.append(np.bincount(np.searchsorted(cuts, own["time"]), own["event"], len(cuts) + 1))
        at_risk.append(np.diff([np.minimum(own["time"], end).sum() for end in (0, *cuts, np.inf)]))
    return cuts, np.array(events), np.array(at_risk)


def _ratio(top: Array, bottom: Array) -> Array:
    return np.divide(top, bottom, out=np.zeros(np.shape(top)), where=bottom > 0)


def _is_contradicted(events: Array, expected: Array, freedom: int) -> bool:
    deviance = 2 * special.kl_div(events, expected)[expected > 0].sum()
    return freedom > 0 and special.chdtrc(freedom, deviance) < BEYOND_CHANCE


def _proportional(events: Array, at_risk: Array) -> Array:
    """The expected events under one hazard ratio, by iterative proportional fitting."""
    expected = at_risk
    for axis in (0, 1) * 100:
        totals = (own.sum(axis, keepdims=True) for own in (events, expected))
        expected = expected * _ratio(*totals)
    return expected


def _is_far(values: Array) -> bool:
    return bool(np.nanmax(values) > _FAR * np.nanmin(values))


def _in_words(values: Array, cuts: Array) -> str:
    periods = [f"up to time {cut:.4g}" for cut in cuts] + ["later"]
    pairs = zip(values, periods, strict=True)
    return check.in_words([f"{value:.3g} {period}" for value, period in pairs if value < math.inf])


def changing_hazards_in(patients: Patients, needs_constant: bool) -> list[Misfit]:
    """Any model needs a constant ratio, and only the exponential one ``needs_constant`` hazards."""
    if sum(own["event"].sum() for own in patients.values()) < 2 * ENOUGH:
        return []
    cuts, events, at_risk = _by_period(patients)
    with np.errstate(divide="ignore", invalid="ignore"):
        hazards = events / at_risk
        ratios = hazards[-1] / hazards[0]
    changing = {}
    for arm, own, seen, risk in zip(patients, hazards, events, at_risk, strict=True):
        constant = risk * _ratio(seen.sum(), risk.sum())
        if _is_contradicted(seen, constant, np.sum(risk > 0) - 1) and _is_far(own):
            changing[arm] = own
    found, has_two = [], len(patients) > 1
    advice = "Set `endpoint.model: cox`, which needs no constant hazard"
    if not has_two:
        advice = "Compare the share with an event by a fixed time, as a binary endpoint"
    if changing and needs_constant:
        arms = "; ".join(f"on {arm} it is {_in_words(own, cuts)}" for arm, own in changing.items())
        found.append(Misfit(f"has a hazard that is far from constant: {arms}", advice))
    shared = np.sum(np.all(at_risk > 0, axis=0)) - 1
    if _is_contradicted(events, _proportional(events, at_risk), shared) and _is_far(ratios):
        finding = f"has a hazard ratio that is far from constant: it is {_in_words(ratios, cuts)}"
        if not needs_constant:
            finding += (
                ". The one ratio reported is an average, which will move as follow-up lengthens"
            )
        found.append(Misfit(finding, advice if needs_constant else None))
    return found


class SurvivalData(RateData):
    by_patient = {"time": "amount", "event": "flag"}

    def summary(self, columns: Mapping[str, Array]) -> dict[str, Any]:
        return {"events": int(columns["event"].sum()), "exposure": math.fsum(columns["time"])}

    def misfits(self, arms: Summaries, patients: Patients) -> list[Misfit]:
        return changing_hazards_in(patients, needs_constant=True)

    def variances(self, truth: TrueParameters) -> Array:
        return np.full(2, truth.control**2)

    def prior_of_size(self, value: float, size: float, scenario: Scenario) -> Mixture:
        return GammaPrior(size, size / check.positive("prior mean", value))

    def ess(self, prior: Any, method: str, side: int) -> float:
        return float(prior.ess(method, unit="events"))
