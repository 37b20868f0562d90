"""Survival analysed by Cox's model: trials are simulated by patient, and each look sees one estimate."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from bgsd._base.checks import InputError
from bgsd._base.notes import Note, as_warning
from bgsd._base.runtime import Array
from bgsd._design.looks import Look, Sizes
from bgsd._design.plan import Plan
from bgsd._design.rules import PredictionTarget
from bgsd._design.scenario import has_changing_effect
from bgsd._models.common.data import Misfit, Patients, Summaries
from bgsd._models.common.sampling import Slice, TrueParameters
from bgsd._models.estimate.endpoint import Estimate, EstimateData
from bgsd._models.estimate.posterior import EstimatePredictions
from bgsd._models.estimate.sampling import NO_ARM
from bgsd._models.survival.data import SurvivalData, changing_hazards_in
from bgsd._models.survival.risk_sets import cox_estimate, efron_ratios
from bgsd._models.survival.sampling import SurvivalSampling
from bgsd._priors.mixture import Arm


def _per_event(allocation: float) -> float:
    """The information that an event brings if the hazards are equal (Schoenfeld, 1981)."""
    return allocation / (1 + allocation) ** 2


class CoxSampling(SurvivalSampling):
    _fits_cox = True

    def information(self, look: Look) -> float | None:
        is_by_events = self._setting.unit == "events"
        return look.at * _per_event(self._setting.allocation) if is_by_events else None

    def normal_theory(self, plan: Plan, truth: TrueParameters | None) -> Plan:
        """Looks by time or patients have the events that ``truth`` gives, if there is one."""
        each, looks, before = _per_event(self._setting.allocation), [], 0.0
        for look in plan.looks:
            events = look.at if truth is None else self._events(look, truth)
            before = events = (
                max(events, 1.001 * before) if self._setting.unit != "events" else events
            )
            sizes = Sizes(0, sum(look.sizes))
            looks.append(Look(look.at, sizes, information=events * each))
        endpoint = Estimate(effect="hazard_ratio", better=self._endpoint.better, sd=each**-0.5)
        setting = plan.setting._replace(endpoint=endpoint, allocation=1.0, timeline=None)
        return plan._replace(setting=setting, looks=tuple(looks))

    def overall_effect(self, look: Look, truth: TrueParameters, null: float) -> float:
        """Cox's estimate, pooled over a small simulation."""
        if not has_changing_effect(truth.scenario):
            return truth.effect
        random = np.random.Generator(np.random.SFC64(0))
        information, estimates, _ = next(self.sampler([look], truth)(random, 2000)).treatment
        total = max(information.sum(), 1e-300)
        pooled = information @ estimates / total
        is_clear = abs(pooled - math.log(null)) * math.sqrt(total) > 4
        return self._within_periods(truth, math.exp(pooled) if is_clear else null)

    def slice(self, look: Look, truth: TrueParameters, margins: Sequence[float]) -> Slice:
        events = self._events(look, truth)
        information = events * _per_event(self._setting.allocation)
        return Slice(lambda value: (NO_ARM, Arm(information, value)), {"total_events": int(events)})


class CoxPredictions(EstimatePredictions):
    def _final_information(self, now: Array, prediction: PredictionTarget) -> Array:
        """Each event to come brings as much as those so far have, on average."""
        if self._setting.unit != "events":
            problem = "needs looks by events under Cox's model, to fix the last look's information"
            raise InputError("predictive", None, problem)
        seen = prediction.now.at
        each = np.where(now > 0, now / max(seen, 1), _per_event(self._setting.allocation))
        return np.asarray(now + max(prediction.target.at - seen, 1e-9) * each)


class CoxData(EstimateData):
    by_patient = SurvivalData.by_patient

    @property
    def _sd(self) -> float:
        return 1 / math.sqrt(_per_event(1))

    def arm(self, summary: Mapping[str, Any]) -> Arm:
        if "exposure" in summary and "se" not in summary:
            problem = (
                "is cox, which takes one estimate, as `ratio` or `log_ratio` with `se`. Each arm's events "
                "and time at risk need `endpoint.model: exponential`"
            )
            raise InputError("endpoint.model", None, problem)
        return super().arm(summary)

    def summary(self, columns: Mapping[str, Array]) -> dict[str, Any]:
        return SurvivalData(self._endpoint).summary(columns)

    def estimate(self, patients: Patients) -> tuple[dict[str, Any], list[Note]]:
        arms = patients["control"], patients["treatment"]
        times, events = (np.concatenate([own[key] for own in arms]) for key in ("time", "event"))
        is_treated = np.arange(len(times)) >= len(arms[0]["time"])
        ratios, treated = (
            efron_ratios(times, events > 0, is_treated) if len(times) else (times, 0.0)
        )
        value, information = cox_estimate(ratios, treated)
        found = {"log_ratio": value, "se": information**-0.5 if information else math.inf}
        if not len(ratios) or 0 < treated < len(ratios):
            return found, []
        said = (
            "Cox's estimate is infinite, since every event with both arms at risk is in one arm. The score "
            "and the information at a hazard ratio of 1 stand in for it, as in the log-rank test."
        )
        return found, [as_warning(said)]

    def log_likelihood(self, summary: Mapping[str, Any], values: Array, side: int) -> Array:
        return SurvivalData(self._endpoint).log_likelihood(summary, values, side)

    def fitted(self, arms: Summaries) -> dict[str, Any]:
        return SurvivalData(self._endpoint).fitted(arms)

    def misfits(self, arms: Summaries, patients: Patients) -> list[Misfit]:
        return changing_hazards_in(patients, needs_constant=False)
