"""Sample means and, where the SD is unknown, sums of squares."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from bgsd._base.runtime import Array
from bgsd._design.looks import Point
from bgsd._design.plan import Setting
from bgsd._models.common.law import Law, Sampler, Slice
from bgsd._models.common.posteriors import Snapshot
from bgsd._models.common.truths import Truth, Truths
from bgsd._models.normal.endpoint import true_sds
from bgsd._priors.mixture import Arm


class NormalLaw(Law):
    def __init__(self, setting: Setting, truths: Truths) -> None:
        super().__init__(setting, truths)
        self.default_trials = 1_000_000 if self._endpoint.sd else 100_000
        self.block_size = 32_768 if self._endpoint.sd else 8192

    def slice(self, point: Point, truth: Truth, margins: Sequence[float]) -> Slice:
        sizes, contrast = point.sizes, self._truths.contrast_in(truth.scenario)
        squares = np.maximum(np.array(sizes) - 1, 0) * true_sds(self._endpoint, truth.scenario) ** 2

        def arms(effect: Array) -> tuple[Arm, Arm]:
            treated = Arm(sizes.treatment, contrast.treatment(truth.control, effect), squares[1])
            return Arm(sizes.control, truth.control, squares[0]), treated

        keys = {"control_n": sizes.control} if self._setting.has_control else {}
        return Slice(arms, keys | {"treatment_n": sizes.treatment})

    def effect_error(self, point: Point, truth: Truth) -> float:
        variances = true_sds(self._endpoint, truth.scenario) ** 2 / np.maximum(point.sizes, 1)
        return (
            math.sqrt(variances[self._setting.parts > 0].sum())
            / self._truths.contrast_in(truth.scenario).unit
        )

    def totals(self, random: np.random.Generator, steps: Array, truth: Truth, side: int) -> Arm:
        sd, sizes = true_sds(self._endpoint, truth.scenario)[side], steps.cumsum(axis=1)
        scores = random.standard_normal(steps.shape) * (steps > 0)
        sums = (np.sqrt(steps) * scores).cumsum(axis=1)
        means = truth.values[side] + sd * sums / sizes.clip(1)
        if self._endpoint.sd:
            return Arm(sizes, means)
        squares = (2 * random.standard_gamma((steps - 1).clip(0) / 2) + scores**2).cumsum(axis=1)
        return Arm(sizes, means, sd**2 * (squares - sums**2 / sizes.clip(1)).clip(0) * (sizes > 1))

    def sampler(self, points: Sequence[Point], truth: Truth) -> Sampler:
        sds = true_sds(self._endpoint, truth.scenario)

        def grown(random: np.random.Generator, arm: Arm, size: float, side: int) -> Arm:
            if not (added := size - arm.size):
                return arm
            gap = random.standard_normal(len(arm.value))  # the new patients' mean less the old
            gap *= sds[side] / math.sqrt(added)
            gap += truth.values[side] - arm.value
            if self._endpoint.sd is not None:
                return Arm(size, arm.value + added / size * gap)
            within = 2 * sds[side] ** 2 * random.standard_gamma((added - 1) / 2, len(gap))
            squares = arm.squares + within + arm.size * added / size * gap**2
            return Arm(size, arm.value + added / size * gap, squares)

        def sample(random: np.random.Generator, trials: int) -> Iterator[Snapshot]:
            control = treatment = Arm(0, np.zeros(trials))
            for point in points:
                control = grown(random, control, point.sizes.control, 0)
                treatment = grown(random, treatment, point.sizes.treatment, 1)
                yield Snapshot(control, treatment)

        return sample
