"""Survival trials as the engines see them: each arm's events and time at risk, look by look."""

import functools
import math
from collections.abc import Iterator, Sequence

import numpy as np

from bgsd._base.runtime import Array
from bgsd._design import recruitment
from bgsd._design.looks import Look
from bgsd._design.plan import Setting
from bgsd._design.scenario import Scenario, has_changing_effect
from bgsd._models.common.posterior import SimulatedData
from bgsd._models.common.sampling import Sampler, SamplingModel, Slice, TrueParameters
from bgsd._models.estimate.endpoint import Estimate
from bgsd._models.estimate.sampling import NO_ARM
from bgsd._models.rates import against_goal
from bgsd._models.survival.endpoint import SurvivalParametrisation, dropout_hazard
from bgsd._models.survival.patients import LOOK_TYPES, PatientFlow, simulate
from bgsd._models.survival.risk_sets import fit_cox
from bgsd._priors.mixture import Arm


def patient_flow(
    setting: Setting, periods: Sequence[float], hazards: Array, shape: float = 1.0
) -> PatientFlow:
    timeline = setting.timeline
    assert timeline is not None
    return PatientFlow(
        *recruitment.flow(timeline, completers=False),
        timeline.patients or 2**62,
        setting.parts[1] / setting.parts.sum(),
        np.array([0.0, *periods]),
        hazards,
        dropout_hazard(timeline),
        timeline.follow_up or math.inf,
        shape,
    )


class SurvivalSampling(SamplingModel):
    default_trials = 100_000
    block_size = 4096
    _parametrisation: SurvivalParametrisation

    _fits_cox = False

    def _within_periods(self, truth: TrueParameters, ratio: float) -> float:
        """No average can lie beyond every period's hazard ratio."""
        control, treatment = self._parametrisation.hazards(truth.scenario)
        with np.errstate(all="ignore"):
            ratios = treatment / control
        return float(np.clip(ratio, np.nanmin(ratios), np.nanmax(ratios)))

    def _events(self, look: Look, truth: TrueParameters) -> float:
        """Expected events at a look, from a small simulation where they are not its target."""
        if self._setting.unit == "events":
            return look.at
        return _expected_events(self._setting, look, truth)

    def overall_effect(self, look: Look, truth: TrueParameters, null: float) -> float:
        """The ratio of the arms' events per exposure, pooled over a small simulation."""
        if not has_changing_effect(truth.scenario):
            return truth.effect
        random = np.random.Generator(np.random.SFC64(0))
        trials = next(self.sampler([look], truth)(random, 2000))
        exposures, events = np.sum([trials.control[:2], trials.treatment[:2]], axis=2).T
        with np.errstate(all="ignore"):
            rates = events / exposures
            if not self._setting.has_control:
                rates[0], events[0] = truth.control, np.inf
            pooled, error = rates[1] / rates[0], np.sqrt(np.sum(1 / events))
            if not abs(np.log(pooled / null)) > 4 * error:
                pooled = null
        return self._within_periods(truth, pooled)

    def effect_error(self, look: Look, truth: TrueParameters) -> float:
        ratio = self._setting.allocation
        if not self._setting.has_control:
            return 1 / math.sqrt(self._events(look, truth))
        return (1 + ratio) / math.sqrt(ratio * self._events(look, truth))

    def control_error(self, look: Look, truth: TrueParameters) -> float:
        return truth.control * math.sqrt((1 + self._setting.allocation) / self._events(look, truth))

    def slice(self, look: Look, truth: TrueParameters, margins: Sequence[float]) -> Slice:
        """Exposure is taken to be in the allocation ratio."""
        events, allocation = self._events(look, truth), self._setting.allocation
        if not self._setting.has_control:
            return against_goal(events, truth.control, self._outcome.contrast)

        def arms(position: Array) -> tuple[Arm, Arm]:
            odds = allocation * np.exp(position.clip(-30, 30))
            exposure = events / (1 + odds) / truth.control
            treated = Arm(allocation * exposure, events * odds / (1 + odds))
            return Arm(exposure, events / (1 + odds)), treated

        return Slice(arms, {"total_events": int(events)})

    def has_likelihood(self, truth: TrueParameters) -> bool:
        is_constant = not truth.scenario.change_times and truth.scenario.shape == 1
        return is_constant and min(truth.values) > 0

    def log_likelihood(self, data: SimulatedData, truth: TrueParameters) -> Array:
        by_arm = zip(data.arms, truth.values, strict=True)
        return np.asarray(
            sum(arm.value * math.log(hazard) - hazard * arm.size for arm, hazard in by_arm)
        )

    def tilted(self, truth: TrueParameters, effect: float) -> TrueParameters:
        """The hazards move apart, so that events come at about the same pace."""
        odds = self._setting.allocation * math.sqrt(effect * truth.effect)
        treated = odds / (1 + odds) if self._setting.has_control else 0
        control = truth.control * (truth.effect / effect) ** treated
        return self._parametrisation.truth(
            Scenario(f"{truth.scenario.name}, tilted", control, effect=effect)
        )

    def as_estimate(self) -> Estimate:
        return Estimate(effect="hazard_ratio", better=self._endpoint.better)

    def sampler(self, looks: Sequence[Look], truth: TrueParameters) -> Sampler:
        flow = patient_flow(
            self._setting,
            truth.scenario.change_times,
            self._parametrisation.hazards(truth.scenario),
            truth.scenario.shape,
        )
        targets = np.array([float(p.at) for p in looks])
        kinds = np.array(
            [LOOK_TYPES["follow-up" if p.waits else self._setting.unit] for p in looks]
        )

        def sample(random: np.random.Generator, trials: int) -> Iterator[SimulatedData]:
            state = random.bit_generator.state["state"]["state"]
            cox = np.empty((len(looks), 2, trials))

            def fit(rows: Array, places: Array, some: slice, times: Array) -> None:
                cox[:, :, some] = fit_cox(rows, places, times.copy())  # one layout to compile for

            keeper = fit if self._fits_cox else None
            out = simulate(state, flow, kinds, targets, trials, truth.scenario.name, keeper)
            for look, (estimate, information) in zip(out, cox, strict=True):
                control, treated, patients = look[[1, 3, 4]].astype(np.int32)
                progress = {"patients": patients, "events": control + treated}
                progress |= {"time": look[5], "unreached": look[6] > 0}
                arms = Arm(look[0], control), Arm(look[2], treated)
                seen = (NO_ARM, Arm(information, estimate)) if self._fits_cox else arms
                yield SimulatedData(*seen, progress, arms=arms)

        return sample


@functools.lru_cache(1024)
def _expected_events(setting: Setting, look: Look, truth: TrueParameters) -> float:
    sampling = SurvivalSampling(setting, SurvivalParametrisation(setting.endpoint))
    trials = next(sampling.sampler([look], truth)(np.random.Generator(np.random.SFC64(0)), 400))
    return max(round(trials.progress["events"].mean()), 1.0)
