"""Looks that fall when a patient enrols, so that the number with an outcome differs between trials.

Who is pending has nothing to do with the outcomes. So the arrivals are drawn first, and each trial's
statistics then come from the endpoint's own sampling model, at that trial's sizes.
"""

import functools
from collections.abc import Iterator, Sequence

import numpy as np

from bgsd._base.notes import Note
from bgsd._base.runtime import Array
from bgsd._design import recruitment
from bgsd._design.looks import Look, Sizes, split
from bgsd._design.plan import Setting
from bgsd._design.rules import Condition
from bgsd._models.common.posterior import Judge, SimulatedData
from bgsd._models.common.predictive import NoPosterior, Probabilities
from bgsd._models.common.sampling import (
    Parametrisation,
    Sampler,
    SamplingModel,
    Slice,
    TrueParameters,
)
from bgsd._priors.mixture import Arm


def by_size(control: Arm, treatment: Arm) -> Iterator[tuple[Array, Arm, Arm]]:
    """The trials of each total size, and their arms with that size as one number."""
    total = np.broadcast_to(control.size + treatment.size, np.shape(treatment.value))
    order = np.argsort(total, kind="stable")
    for trials in np.split(order, np.flatnonzero(np.diff(total[order])) + 1) if len(order) else ():
        first, second = (arm.pick(trials) for arm in (control, treatment))
        yield (
            trials,
            first._replace(size=np.max(first.size)),
            second._replace(size=np.max(second.size)),
        )


class Staggered(SamplingModel):
    def __init__(
        self, setting: Setting, parametrisation: Parametrisation, sampling: SamplingModel
    ) -> None:
        super().__init__(setting, parametrisation)
        assert setting.timeline is not None
        self._sampling, self._timeline = sampling, setting.timeline
        self.default_trials, self.block_size = min(sampling.default_trials, 100_000), 32_768

    def _sizes(self, totals: Array) -> Array:
        """Arms x the shape of ``totals``."""
        values, back = np.unique(totals, return_inverse=True)
        allocation = self._setting.allocation if self._setting.has_control else None
        return np.array(split(values.tolist(), allocation)).T[:, back.reshape(totals.shape)]

    def _arrivals(
        self, random: np.random.Generator, enrolled: Array, trials: int
    ) -> tuple[Array, Array]:
        """By trial and number ``enrolled``: when that patient enrols, and how many have an outcome."""
        counts, rows = np.r_[0, enrolled], np.arange(trials)
        levels = random.standard_gamma(np.diff(counts, prepend=0), (trials, len(counts))).cumsum(
            axis=1
        )
        times = recruitment.time_of(self._timeline, levels[:, 1:])
        earlier = recruitment.level_at(self._timeline, times - self._timeline.follow_up)
        known = np.empty((trials, len(enrolled)), np.int64)
        level = np.zeros(trials)
        count = np.zeros(trials, np.int64)
        for look in range(len(enrolled)):
            # Between two arrivals of known number, the others are spread evenly.
            after = np.sum(levels[:, : look + 1] <= earlier[:, look, None], axis=1)
            count = np.where(levels[rows, after - 1] >= level, counts[after - 1], count)
            level = np.maximum(level, levels[rows, after - 1])
            share = ((earlier[:, look] - level) / (levels[rows, after] - level)).clip(0, 1)
            known[:, look] = count = count + random.binomial(counts[after] - 1 - count, share)
            level = earlier[:, look]
        return times, known

    def sampler(self, looks: Sequence[Look], truth: TrueParameters) -> Sampler:
        enrolled, place = np.unique([int(look.at) for look in looks], return_inverse=True)
        waits, timeline = np.array([look.waits for look in looks]), self._timeline
        has_events = "events" in self._sampling.expected(looks, truth)

        def sample(random: np.random.Generator, trials: int) -> Iterator[SimulatedData]:
            times, known = self._arrivals(random, enrolled, trials)
            totals = np.where(waits, enrolled[place], known[:, place])
            order = np.argsort(totals, axis=1, kind="stable")
            steps = np.diff(self._sizes(np.take_along_axis(totals, order, 1)), prepend=0)
            paths = [self._sampling.totals(random, steps[side], truth, side) for side in (0, 1)]
            back = np.argsort(order, axis=1)
            for index, look in enumerate(looks):
                control, treatment = (
                    path.pick((np.arange(trials), back[:, index])) for path in paths
                )
                progress = {
                    "patients": totals[:, index].copy(),
                    "enrolled": np.full(trials, look.at / (1 - timeline.dropout)),
                    "time": times[:, place[index]] + look.waits * timeline.follow_up,
                }
                yield SimulatedData(
                    control,
                    treatment,
                    progress | ({"events": control.value + treatment.value} if has_events else {}),
                )

        return sample

    def judge(self, probabilities: Probabilities, look: Look, truth: TrueParameters) -> Judge:
        exposure = self._outcome.exposure

        @functools.cache
        def at_size(total: int) -> Judge:
            return self._sampling.judge(probabilities, self._look(total), truth)

        def judge(trials: SimulatedData, conditions: Sequence[Condition]) -> list[Array]:
            met = np.empty((len(conditions), len(trials.treatment.value)), bool)
            for some, control, treatment in (
                by_size(trials.control, trials.treatment) if conditions else ()
            ):
                total = round((control.size + treatment.size) / exposure)
                try:
                    met[:, some] = at_size(total)(SimulatedData(control, treatment), conditions)
                except NoPosterior as error:
                    case = Note(
                        f"On this timeline, a simulated trial has outcomes for only {total} "
                        f"of the first {look.at:,} patients enrolled"
                    )
                    raise NoPosterior(error.key, None, f"{error.problem}. {case}") from None
            return list(met)

        return judge

    def _look(self, total: int) -> Look:
        return Look(total, Sizes(*self._sizes(np.array([total]))[:, 0].tolist()))

    def typical(self, look: Look) -> Look:
        if look.waits:
            return look._replace(waits=False)
        time = (
            recruitment.time_of(self._timeline, np.array(look.at - 1.0)) - self._timeline.follow_up
        )
        return self._look(round(float(recruitment.level_at(self._timeline, time))))

    def slice(self, look: Look, truth: TrueParameters, margins: Sequence[float]) -> Slice:
        return self._sampling.slice(self.typical(look), truth, margins)

    def attainable(
        self, look: Look, truth: TrueParameters, margins: Sequence[float]
    ) -> tuple[Arm, Arm] | None:
        return self._sampling.attainable(self.typical(look), truth, margins) if look.waits else None

    def effect_error(self, look: Look, truth: TrueParameters) -> float:
        return self._sampling.effect_error(self.typical(look), truth)

    def control_error(self, look: Look, truth: TrueParameters) -> float:
        return self._sampling.control_error(self.typical(look), truth)

    def cost_of_scale(self, look: Look, truth: TrueParameters, z: float) -> float:
        return self._sampling.cost_of_scale(self.typical(look), truth, z)

    @property
    def is_discrete(self) -> bool:
        return self._sampling.is_discrete

    def effects_near(self, look: Look, truth: TrueParameters, steps: Array) -> Array:
        return self._sampling.effects_near(self.typical(look), truth, steps)
