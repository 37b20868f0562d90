"""The estimate from look to look. Its score, information times estimate, is a Brownian motion with drift."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from bgsd._base.runtime import Array
from bgsd._design.looks import Look
from bgsd._models.common.posterior import SimulatedData
from bgsd._models.common.sampling import Sampler, SamplingModel, Slice, TrueParameters
from bgsd._models.estimate.endpoint import Estimate, information_at
from bgsd._priors.mixture import Arm

NO_ARM = Arm(0, 0)
"""What stands in the control arm's place beside an estimate."""


class EstimateSampling(SamplingModel):
    _endpoint: Estimate
    block_size = 32_768

    def information(self, look: Look) -> float:
        return information_at(self._endpoint, look)

    def slice(self, look: Look, truth: TrueParameters, margins: Sequence[float]) -> Slice:
        return Slice(lambda estimate: (NO_ARM, Arm(self.information(look), estimate)), {})

    def effect_error(self, look: Look, truth: TrueParameters) -> float:
        return 1 / math.sqrt(self.information(look))

    def sampler(self, looks: Sequence[Look], truth: TrueParameters) -> Sampler:
        drift = self._outcome.contrast.link.forward(truth.effect)

        def sample(random: np.random.Generator, trials: int) -> Iterator[SimulatedData]:
            score: Array = np.zeros(trials)
            before = 0.0
            for information in map(self.information, looks):
                step, before = max(information - before, 0), information
                score = score + random.normal(drift * step, math.sqrt(step), trials)
                yield SimulatedData(NO_ARM, Arm(information, score / information))

        return sample
