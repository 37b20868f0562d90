"""Endpoints whose data at a look are a pair of counts."""

from __future__ import annotations

import functools
import threading
from collections.abc import Callable, Hashable, Iterator, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from bgsd._design.rules import Condition
from bgsd._endpoints.base import Endpoint
from bgsd._endpoints.contract import ExactPlan, Judge, Model, Point, Sampler, Snapshot, Truth
from bgsd._endpoints.numerics.counting import Drawer, Law, fill_with_bits
from bgsd._endpoints.numerics.lattice_grid import Axis, Lattice, LatticeGrid
from bgsd._endpoints.numerics.regions import Region, Tails, find_region
from bgsd._priors.arms import ArmPriors
from bgsd._priors.mixture import Arm
from bgsd._runtime import Array

if TYPE_CHECKING:
    from bgsd._design.design import Design

_MOST_WORK = 6e10  # multiplications; about ten seconds
_MOST_CELLS = 1.2e7


def _counts(law: Law) -> range:
    first, mass = law.window()
    return range(first, first + len(mass))


@dataclass(frozen=True, kw_only=True)
class CountingEndpoint(Endpoint):
    _finite: ClassVar[bool] = False  # whether a patient has at most one event

    def _laws(self, point: Point, truth: Truth) -> list[Law]:
        """The events in each arm, among these patients."""
        raise NotImplementedError

    def _arms(self, point: Point, control: Array, treatment: Array) -> tuple[Arm, Arm]:
        return Arm(point[0], control), Arm(point[1], treatment)

    def _tails(
        self, prior: ArmPriors, point: Point, rows: range, columns: range
    ) -> Callable[[float], Tails]:
        raise NotImplementedError

    def _sampler(self, model: Model, points: Sequence[Point], truth: Truth) -> Sampler:
        drawer = functools.cache(Drawer)
        steps = np.diff(points, axis=0, prepend=0).tolist()
        drawers = [[drawer(law) for law in self._laws(step, truth)] for step in steps]
        most = max(_counts(law).stop for law in self._laws(points[-1], truth))
        kind = np.uint16 if most < 30_000 else np.int64

        def sample(random: np.random.Generator, trials: int) -> Iterator[Snapshot]:
            control = treatment = np.zeros(trials, kind)
            state, words = random.bit_generator.state["state"]["state"], np.empty(trials, np.uint64)
            bits = words.view(np.uint32)
            for point, (first, second) in zip(points, drawers, strict=True):
                fill_with_bits(state, words)
                control = first.added_to(control, bits[:trials])
                treatment = second.added_to(treatment, bits[trials:])
                yield Snapshot(*self._arms(point, control, treatment))

        return sample

    def _judge(self, model: Model, point: Point, truth: Truth) -> Judge:
        rows, columns = map(_counts, self._laws(point, truth))
        regions: dict[Condition, Region] = {}
        lock = threading.Lock()

        def judge(trials: Snapshot, conditions: Sequence[Condition]) -> list[Array]:
            with lock:
                if new := [condition for condition in conditions if condition not in regions]:
                    tails = functools.cache(self._tails(model.prior, point, rows, columns))
                    regions.update({each: find_region(each, tails, len(rows)) for each in new})
            counts = trials.control.value, trials.treatment.value
            return [regions[each].contains(*counts, rows, columns) for each in conditions]

        return judge

    def _fixed_events(self, sizes: Array, truth: Truth) -> Array:
        arms = self._arms(tuple(sizes.T), sizes, sizes)
        return np.asarray(arms[0].size * truth.control + arms[1].size * truth.treatment)

    def _exact_obstacle(self, design: Design, truth: Truth) -> str | None:
        variances = np.array(design._points) * self._information(np.array(truth[:2]))
        cells = np.prod(14 * np.sqrt(variances) + 10, axis=1)
        taps = np.sum(14 * np.sqrt(np.diff(variances, axis=0)) + 2, axis=1)
        if cells[-1] > _MOST_CELLS or np.dot(cells[1:], taps) > _MOST_WORK:
            return "the trial is too large for the exact method"
        return None

    def _exact_plan(self, model: Model, truths: Sequence[Truth]) -> ExactPlan:
        return _LatticePlan(self, model.prior, truths)


@dataclass(frozen=True)
class _LatticePlan:
    endpoint: CountingEndpoint
    prior: ArmPriors
    truths: Sequence[Truth]

    def frames(self, points: Sequence[Point]) -> list[Hashable]:
        # Each look loses about `cut` of the probability, so more looks get a finer cut.
        cut = 6e-12 if len(points) < 3 else 1.5e-10 / len(points)
        return [(point, cut) for point in points]

    def _axes(self, point: Point, cut: float) -> list[Axis]:
        control, treatment = zip(
            *(self.endpoint._laws(point, truth) for truth in self.truths), strict=True
        )
        first = Axis.covering(int(point[0]), control, cut)
        is_same = point[0] == point[1] and control == treatment
        return [first, first if is_same else Axis.covering(int(point[1]), treatment, cut)]

    @functools.cached_property
    def _variances(self) -> list[float]:
        values = np.array([truth[:2] for truth in self.truths])
        return list(self.endpoint._information(values).min(axis=0))

    def grid(self, frame: Any) -> LatticeGrid:
        point, cut = frame
        lattice = Lattice(
            lambda at: self._axes(at, cut), self._variances, self.endpoint._finite, cut
        )
        axes = lattice.axes(point)
        return LatticeGrid(
            lattice, axes, self.endpoint._tails(self.prior, point, axes[0].counts, axes[1].counts)
        )
