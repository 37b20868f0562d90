"""Trials with staggered entry, seen at numbers of events or of patients, or at times."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from bgsd._base import checks as check
from bgsd._base.checks import InputError
from bgsd._base.runtime import Array, checkpoint
from bgsd._design import recruitment
from bgsd._design.looks import Point
from bgsd._design.plan import Setting
from bgsd._design.scenario import has_changing_effect
from bgsd._models.common.law import Law, Sampler, Slice
from bgsd._models.common.posteriors import Snapshot
from bgsd._models.common.truths import Truth
from bgsd._models.rates.slices import against_goal
from bgsd._models.survival import trials as trials_of
from bgsd._models.survival.dropout import dropout_hazard
from bgsd._models.survival.truths import SurvivalTruths
from bgsd._priors.mixture import Arm

_KINDS = {
    "patients": trials_of.BY_PATIENTS,
    "events": trials_of.BY_EVENTS,
    "time": trials_of.BY_TIME,
}


def course_of(setting: Setting, periods: Sequence[float], hazards: Array) -> trials_of.Course:
    timeline = setting.timeline
    assert timeline is not None
    return trials_of.Course(
        *recruitment.flow(timeline, completers=False),
        timeline.patients or 2**62,
        setting.parts[1] / setting.parts.sum(),
        np.array([0.0, *periods]),
        hazards,
        dropout_hazard(timeline),
        timeline.follow_up or math.inf,
    )


class SurvivalLaw(Law):
    default_trials = 100_000
    block_size = 4096
    _truths: SurvivalTruths

    def _events(self, point: Point, truth: Truth) -> float:
        """Expected events at a look, from a small simulation where they are not its target."""
        if self._setting.unit == "events":
            return point.at
        trials = next(self.sampler([point], truth)(np.random.Generator(np.random.SFC64(0)), 400))
        return max(round(trials.progress["events"].mean()), 1.0)

    def overall_effect(self, point: Point, truth: Truth, null: float) -> float:
        """The ratio of the arms' events per exposure, pooled over a small simulation."""
        if not has_changing_effect(truth.scenario):
            return truth.effect
        random = np.random.Generator(np.random.SFC64(0))
        trials = next(self.sampler([point], truth)(random, 2000))
        exposures, events = np.sum([trials.control[:2], trials.treatment[:2]], axis=2).T
        control, treatment = self._truths.hazards(truth.scenario)
        with np.errstate(all="ignore"):
            ratios, rates = treatment / control, events / exposures
            if not self._setting.has_control:
                rates[0], events[0] = truth.control, np.inf
            pooled, error = rates[1] / rates[0], np.sqrt(np.sum(1 / events))
            if not abs(np.log(pooled / null)) > 4 * error:
                pooled = null
        return float(np.clip(pooled, np.nanmin(ratios), np.nanmax(ratios)))

    def effect_error(self, point: Point, truth: Truth) -> float:
        ratio = self._setting.allocation
        if not self._setting.has_control:
            return 1 / math.sqrt(self._events(point, truth))
        return (1 + ratio) / math.sqrt(ratio * self._events(point, truth))

    def slice(self, point: Point, truth: Truth, margins: Sequence[float]) -> Slice:
        """Exposure is taken to be in the allocation ratio."""
        events, allocation = self._events(point, truth), self._setting.allocation
        if not self._setting.has_control:
            return against_goal(events, truth.control, self._endpoint._contrast)

        def arms(position: Array) -> tuple[Arm, Arm]:
            odds = allocation * np.exp(position.clip(-30, 30))
            exposure = events / (1 + odds) / truth.control
            treated = Arm(allocation * exposure, events * odds / (1 + odds))
            return Arm(exposure, events / (1 + odds)), treated

        return Slice(arms, {"total_events": int(events)})

    def sampler(self, points: Sequence[Point], truth: Truth) -> Sampler:
        course, targets = (
            course_of(
                self._setting, truth.scenario.change_times, self._truths.hazards(truth.scenario)
            ),
            np.array([float(p.at) for p in points]),
        )
        kinds = np.array(
            [trials_of.AFTER_FOLLOW_UP if p.waits else _KINDS[self._setting.unit] for p in points]
        )

        def sample(random: np.random.Generator, trials: int) -> Iterator[Snapshot]:
            state = random.bit_generator.state["state"]["state"]
            out = np.empty((trials, len(points), 7))
            for start in range(0, trials, 512):
                checkpoint()
                part = out[start : start + 512]
                if not trials_of.simulate(state, course, kinds, targets, check.MAX_PATIENTS, part):
                    problem = f"enrols more than {check.MAX_PATIENTS:,} patients by the last look"
                    hint = "are the hazards and the timeline in the same unit?"
                    raise InputError("scenario", truth.scenario.name, f"{problem}; {hint}")
            for look in out.transpose(1, 2, 0):
                control, treated, patients = look[[1, 3, 4]].astype(np.int32)
                progress = {"patients": patients, "events": control + treated}
                progress |= {"time": look[5].copy(), "unreached": look[6] > 0}
                yield Snapshot(Arm(look[0].copy(), control), Arm(look[2].copy(), treated), progress)

        return sample
