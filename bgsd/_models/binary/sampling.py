"""Binomial counts: of n new patients in an arm with rate p, Binomial(n, p) have the event.

A patient's information on the logit is p (1 - p), and 2 sqrt(n) arcsin(sqrt(p)) has a standard error of 1.
"""

from collections.abc import Sequence

import numpy as np

from bgsd._base.runtime import Array
from bgsd._design.looks import Look, Sizes
from bgsd._models.common.sampling import Slice, TrueParameters
from bgsd._models.lattice.exact import LatticeExact
from bgsd._models.lattice.sampling import (
    MOST_ATTAINABLE,
    CountDistribution,
    LatticeSampling,
    binomial,
)
from bgsd._priors.mixture import Arm


class BinarySampling(LatticeSampling):
    streams_at_once = 4

    def distributions(self, sizes: Sizes, truth: TrueParameters) -> list[CountDistribution]:
        return list(map(binomial, sizes, truth.values))

    def arms(
        self, sizes: Sequence[float] | Sequence[Array] | Array, control: Array, treatment: Array
    ) -> tuple[Arm, Arm]:
        return Arm(sizes[0], control), Arm(sizes[1], treatment)

    def totals(
        self, random: np.random.Generator, steps: Array, truth: TrueParameters, side: int
    ) -> Arm:
        """This serves looks by enrolment. At fixed sizes, `LatticeSampling.sampler` draws the counts."""
        return Arm(steps.cumsum(axis=1), random.binomial(steps, truth.values[side]).cumsum(axis=1))

    def slice(self, look: Look, truth: TrueParameters, margins: Sequence[float]) -> Slice:
        sizes = look.sizes
        events = round(truth.control * sizes.control)
        keys = self._keys(sizes, events)
        return Slice(
            lambda treated: self.arms(sizes, np.array(events), treated), keys, sizes.treatment
        )

    def attainable(
        self, look: Look, truth: TrueParameters, margins: Sequence[float]
    ) -> tuple[Arm, Arm] | None:
        counts = np.add(look.sizes, 1)
        if counts.prod() > MOST_ATTAINABLE:
            return None
        return self.arms(look.sizes, *np.indices(counts.tolist()).reshape(2, -1))

    def control_error(self, look: Look, truth: TrueParameters) -> float:
        return float(np.sqrt(truth.control * (1 - truth.control) / max(look.sizes.control, 1)))

    def effects_near(self, look: Look, truth: TrueParameters, steps: Array) -> Array:
        error = np.sqrt(np.sum((self._setting.parts > 0) / np.maximum(look.sizes, 1))) / 2
        angles = np.arcsin(np.sqrt(truth.treatment)) + error * steps
        rates = np.unique(np.sin(angles.clip(1e-3, np.pi / 2 - 1e-3)) ** 2)
        contrast = self._outcome.contrast
        effects = np.asarray(contrast.between(truth.control, rates))
        # A control rate of 0 or 1 has no ratio to any other.
        return effects[np.isfinite(effects) & (effects > contrast.link.lower)]


class BinaryExact(LatticeExact):
    def information(self, values: Array) -> Array:
        return np.asarray(values * (1 - values))

    def standard_errors(self, look: Look, values: Array) -> Array:
        return np.asarray(2 * np.sqrt(look.sizes) * np.arcsin(np.sqrt(values)))
