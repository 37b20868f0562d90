"""Sample means and, where the SD is unknown, sums of squares.

When m patients join n, their mean is Normal(mu, sd^2 / m), and lies ``gap`` from the old one. The mean moves
by m gap / (n + m). The sum of squares gains sd^2 chi-squared(m - 1), and n m gap^2 / (n + m).
"""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from bgsd._base.runtime import Array
from bgsd._design.looks import Look
from bgsd._design.plan import Setting
from bgsd._models.common.data import cost_of_t, welch
from bgsd._models.common.posterior import SimulatedData
from bgsd._models.common.sampling import (
    Parametrisation,
    Sampler,
    SamplingModel,
    Slice,
    TrueParameters,
)
from bgsd._models.normal.endpoint import Normal, true_sds
from bgsd._priors.mixture import Arm


class NormalSampling(SamplingModel):
    _endpoint: Normal

    def __init__(self, setting: Setting, parametrisation: Parametrisation) -> None:
        super().__init__(setting, parametrisation)
        self.default_trials = 1_000_000 if self._outcome.sds else 100_000
        self.block_size = 32_768 if self._outcome.sds else 8192

    def slice(self, look: Look, truth: TrueParameters, margins: Sequence[float]) -> Slice:
        sizes, contrast = look.sizes, self._parametrisation.contrast_in(truth.scenario)
        squares = np.maximum(np.array(sizes) - 1, 0) * true_sds(self._endpoint, truth.scenario) ** 2

        def arms(effect: Array) -> tuple[Arm, Arm]:
            treated = Arm(sizes.treatment, contrast.treatment(truth.control, effect), squares[1])
            return Arm(sizes.control, truth.control, squares[0]), treated

        keys = {"control_n": sizes.control} if self._setting.has_control else {}
        return Slice(arms, keys | {"treatment_n": sizes.treatment})

    def effect_error(self, look: Look, truth: TrueParameters) -> float:
        variances = true_sds(self._endpoint, truth.scenario) ** 2 / np.maximum(look.sizes, 1)
        return (
            math.sqrt(variances[self._setting.parts > 0].sum())
            / self._parametrisation.contrast_in(truth.scenario).unit
        )

    def control_error(self, look: Look, truth: TrueParameters) -> float:
        return true_sds(self._endpoint, truth.scenario)[0] / math.sqrt(max(look.sizes.control, 1))

    def cost_of_scale(self, look: Look, truth: TrueParameters, z: float) -> float:
        variances = true_sds(self._endpoint, truth.scenario) ** 2 / np.maximum(look.sizes, 1)
        return cost_of_t(z, welch(variances.tolist(), look.sizes))

    def totals(
        self, random: np.random.Generator, steps: Array, truth: TrueParameters, side: int
    ) -> Arm:
        sd, sizes = true_sds(self._endpoint, truth.scenario)[side], steps.cumsum(axis=1)
        scores = random.standard_normal(steps.shape) * (steps > 0)
        sums = (np.sqrt(steps) * scores).cumsum(axis=1)
        means = truth.values[side] + sd * sums / sizes.clip(1)
        if self._outcome.sds:
            return Arm(sizes, means)
        squares = (2 * random.standard_gamma((steps - 1).clip(0) / 2) + scores**2).cumsum(axis=1)
        return Arm(sizes, means, sd**2 * (squares - sums**2 / sizes.clip(1)).clip(0) * (sizes > 1))

    def sampler(self, looks: Sequence[Look], truth: TrueParameters) -> Sampler:
        sds = true_sds(self._endpoint, truth.scenario)

        def grown(random: np.random.Generator, arm: Arm, size: float, side: int) -> Arm:
            if not (added := size - arm.size):
                return arm
            gap = random.standard_normal(len(arm.value))  # the new patients' mean less the old
            gap *= sds[side] / math.sqrt(added)
            gap += truth.values[side] - arm.value
            if self._outcome.sds:
                return Arm(size, arm.value + added / size * gap)
            within = 2 * sds[side] ** 2 * random.standard_gamma((added - 1) / 2, len(gap))
            squares = arm.squares + within + arm.size * added / size * gap**2
            return Arm(size, arm.value + added / size * gap, squares)

        def sample(random: np.random.Generator, trials: int) -> Iterator[SimulatedData]:
            control = treatment = Arm(0, np.zeros(trials))
            for look in looks:
                control = grown(random, control, look.sizes.control, 0)
                treatment = grown(random, treatment, look.sizes.treatment, 1)
                yield SimulatedData(control, treatment)

        return sample
