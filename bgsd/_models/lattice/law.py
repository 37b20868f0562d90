"""Simulating pairs of counts, and judging them by region."""

import functools
import threading
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from bgsd._base.runtime import Array
from bgsd._design.looks import Point, Sizes
from bgsd._design.rules import Condition
from bgsd._models.common.forecasts import Chances
from bgsd._models.common.generators import fill_with_bits
from bgsd._models.common.law import Law, Sampler
from bgsd._models.common.posteriors import Judge, Snapshot
from bgsd._models.common.regions import Region, find_region
from bgsd._models.common.truths import Truth
from bgsd._models.lattice.counting import Distribution, Drawer
from bgsd._priors.mixture import Arm

MOST_ATTAINABLE = (
    100_000  # sets of data at a look; with more, their probabilities lie too close to matter
)


def _counts(law: Distribution) -> range:
    first, mass = law.window()
    return range(first, first + len(mass))


class CountingLaw(Law):
    def distributions(self, sizes: Sizes, truth: Truth) -> list[Distribution]:
        """The events in each arm, among these patients."""
        raise NotImplementedError

    def arms(self, sizes: Sequence[Any], control: Array, treatment: Array) -> tuple[Arm, Arm]:
        """The statistics of these counts."""
        raise NotImplementedError

    def sampler(self, points: Sequence[Point], truth: Truth) -> Sampler:
        drawer = functools.cache(Drawer)
        steps = np.diff([point.sizes for point in points], axis=0, prepend=0).tolist()
        drawers = [list(map(drawer, self.distributions(Sizes(*step), truth))) for step in steps]
        most = max(_counts(law).stop for law in self.distributions(points[-1].sizes, truth))
        kind = np.uint16 if most < 30_000 else np.int64

        def sample(random: np.random.Generator, trials: int) -> Iterator[Snapshot]:
            control = treatment = np.zeros(trials, kind)
            state, words = random.bit_generator.state["state"]["state"], np.empty(trials, np.uint64)
            bits = words.view(np.uint32)
            for point, (first, second) in zip(points, drawers, strict=True):
                fill_with_bits(state, words)
                control = first.added_to(control, bits[:trials])
                treatment = second.added_to(treatment, bits[trials:])
                yield Snapshot(*self.arms(point.sizes, control, treatment))

        return sample

    def judge(self, chances: Chances, point: Point, truth: Truth) -> Judge:
        rows, columns = map(_counts, self.distributions(point.sizes, truth))
        regions: dict[Condition, Region] = {}
        lock = threading.Lock()

        def judge(trials: Snapshot, conditions: Sequence[Condition]) -> list[Array]:
            with lock:
                if new := [condition for condition in conditions if condition not in regions]:
                    tails = chances.tails(point.sizes, rows, columns)
                    regions.update({each: find_region(each, tails, len(rows)) for each in new})
            counts = trials.control.value, trials.treatment.value
            return [regions[each].contains(*counts, rows, columns) for each in conditions]

        return judge

    def expected(self, points: Sequence[Point], truth: Truth) -> dict[str, Array]:
        exposures = self._endpoint._outcome.exposure * np.array(
            [point.sizes for point in points], dtype=float
        )
        events = exposures[:, 0] * truth.control + exposures[:, 1] * truth.treatment
        return super().expected(points, truth) | {"events": events}

    def _keys(self, sizes: Sizes, events: int) -> dict[str, Any]:
        """What a slice holds fixed."""
        if not self._setting.has_control:
            return {"treatment_n": sizes.treatment}
        return {
            "control_n": sizes.control,
            "treatment_n": sizes.treatment,
            "control_events": events,
        }


def binomial(size: int, chance: float) -> Distribution:
    odds = chance / (1 - chance) if chance < 1 else 1e200
    return Distribution(size * odds, -odds, size)
