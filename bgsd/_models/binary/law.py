"""Binomial counts."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from bgsd._base.runtime import Array
from bgsd._design.looks import Point, Sizes
from bgsd._models.common.law import Slice
from bgsd._models.common.truths import Truth
from bgsd._models.lattice.counting import Distribution
from bgsd._models.lattice.exact import CountingExact
from bgsd._models.lattice.law import MOST_ATTAINABLE, CountingLaw, binomial
from bgsd._priors.mixture import Arm


class BinaryLaw(CountingLaw):
    def distributions(self, sizes: Sizes, truth: Truth) -> list[Distribution]:
        return list(map(binomial, sizes, truth.values))

    def arms(self, sizes: Sequence[Any], control: Array, treatment: Array) -> tuple[Arm, Arm]:
        return Arm(sizes[0], control), Arm(sizes[1], treatment)

    def totals(self, random: np.random.Generator, steps: Array, truth: Truth, side: int) -> Arm:
        return Arm(steps.cumsum(axis=1), random.binomial(steps, truth.values[side]).cumsum(axis=1))

    def slice(self, point: Point, truth: Truth, margins: Sequence[float]) -> Slice:
        sizes = point.sizes
        events = round(truth.control * sizes.control)
        keys = self._keys(sizes, events)
        return Slice(
            lambda treated: self.arms(sizes, np.array(events), treated), keys, sizes.treatment
        )

    def attainable(
        self, point: Point, truth: Truth, margins: Sequence[float]
    ) -> tuple[Arm, Arm] | None:
        counts = np.add(point.sizes, 1)
        if counts.prod() > MOST_ATTAINABLE:
            return None
        return self.arms(point.sizes, *np.indices(counts.tolist()).reshape(2, -1))

    def effects_near(self, point: Point, truth: Truth, steps: Array) -> Array:
        error = np.sqrt(np.sum((self._setting.parts > 0) / np.maximum(point.sizes, 1))) / 2
        angles = np.arcsin(np.sqrt(truth.treatment)) + error * steps
        rates = np.unique(np.sin(angles.clip(1e-3, np.pi / 2 - 1e-3)) ** 2)
        return np.asarray(self._endpoint._contrast.between(truth.control, rates))


class BinaryExact(CountingExact):
    def information(self, values: Array) -> Array:
        return np.asarray(values * (1 - values))

    def standard_errors(self, point: Point, values: Array) -> Array:
        return np.asarray(2 * np.sqrt(point.sizes) * np.arcsin(np.sqrt(values)))
