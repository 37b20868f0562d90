"""The exact recursion over pairs of counts.

The state h_k(i, j) is the chance that a trial with i control events and j treatment events at look k has
not stopped earlier. Given the counts now, the earlier counts (i', j') are hypergeometric for yes/no
outcomes, and binomial for Poisson counts. That is free of the true rates, so h is too:

    h_k(i, j) = sum over (i', j') of P(i' | i) P(j' | j) h_{k-1}(i', j') [look k - 1 goes on at (i', j')]

The sum is an average along each axis in turn. A scenario then gives the chance of a decision at look k as
the sum of h_k(i, j) P(i) P(j), over the region in which the rules make that decision.

Where many patients arrive between looks, the averaging is done in two halves. The result of the first is
smooth, so it is needed only at every few counts, which saves most of the work.
"""

import functools
import math
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np
from cachetools import FIFOCache

from bgsd._base.runtime import Array, loops
from bgsd._design.endpoint import TWO_ARMS, Notation
from bgsd._design.looks import Look, Sizes
from bgsd._design.plan import Plan
from bgsd._design.rules import Margin, StoppingRules
from bgsd._models.common.exact import Exact, Grids, Obstacle
from bgsd._models.common.regions import CdfTable, find_region
from bgsd._models.common.sampling import TrueParameters
from bgsd._models.lattice import strips
from bgsd._models.lattice.sampling import CountDistribution, LatticeSampling, windows
from bgsd._models.lattice.strips import Averaging, Stopped, Strip
from bgsd._priors.conjugate import BETA


def _thinning_band(
    earlier: int,
    size: int,
    counts: int,
    rows: int,
    strides: tuple[int, int],
    finite: bool,
    cut: float,
) -> tuple[Array, Array]:
    """Find the distribution of an arm's count among its ``earlier`` patients, given the count among ``size``.

    It is hypergeometric for yes/no outcomes (``finite``) and binomial for Poisson counts. Earlier
    and later counts are kept only at multiples of their ``strides``, and numbered in those steps.
    Row r is for later step ``counts + r``. It returns each row's span of steps, and its weights.
    """
    (thin, apart), span = strides, rows * strides[1]
    counts *= apart
    share = earlier / max(size, 1)
    later = size - earlier
    most = counts + span
    spread = share * (1 - share) * (min(most, size - counts, size / 4) if finite else most)
    reach = (
        int(9 * math.sqrt(max(spread, 0))) + 28
    )  # nine SDs, and the longer tail of a small count
    spans = np.empty((rows, 2), np.int64)
    band, work = np.empty((rows, 2 * reach // thin + 1)), np.empty(2 * reach + 1)
    k0, m0 = int(counts * share) - reach - 2, int(counts * (1 - share)) - reach - 3
    gain, lose = np.empty((2, 2, span + 2 * reach + 8))
    _ratios(earlier, k0, int(finite), gain)
    _ratios(later, m0, int(finite), lose)
    sizes, steps = (earlier, later, share, finite), (counts, apart, thin, cut)
    _fill_band(*sizes, *steps, k0, m0, gain, lose, work, spans, band)
    return spans, band


@loops
def _ratios(patients: int, first: int, finite: int, ratios: Array) -> None:
    """Find what one more event does to the weight of each count from ``first``, and the inverse."""
    for k in range(ratios.shape[1]):
        ratios[0, k] = ratio = (patients - finite * (first + k)) / (first + k + 1.0)
        ratios[1, k] = 1 / ratio


@loops
def _fill_band(
    earlier: int, later: int, share: float, finite: bool,
    counts: int, apart: int, thin: int, cut: float,
    k0: int, m0: int, gain: Array, lose: Array,
    work: Array, spans: Array, band: Array,
) -> None:  # fmt: skip
    # Moving one event to the earlier patients multiplies the probability by gain[k] / lose[m],
    # where k of theirs and m + 1 of the others' came before.
    reach = len(work) // 2
    for row in range(len(band)):
        total = counts + row * apart
        low = max(0, total - later) if finite or later == 0 else 0
        high = min(total, earlier) if later and (finite or earlier == 0) else total
        mode = min(max(int((total + 1) * share), low), high)
        at_k, at_m = mode - k0, total - mode - m0
        work[reach] = mass = height = 1.0
        up = down = 0
        while up < min(high - mode, reach) and height > cut:
            height *= gain[0, np.uint64(at_k + up)] * lose[1, np.uint64(at_m - up - 1)]
            up += 1
            work[np.uint64(reach + up)] = height
            mass += height
        height = 1.0
        while down < min(mode - low, reach) and height > cut:
            height *= gain[1, np.uint64(at_k - down - 1)] * lose[0, np.uint64(at_m + down)]
            down += 1
            work[np.uint64(reach - down)] = height
            mass += height
        first = spans[row, 0] = -((down - mode) // thin)
        stop = spans[row, 1] = (mode + up) // thin + 1
        # What was cut off is below `cut` of the whole. Counting it as lost keeps every
        # probability an underestimate, so that the mass unaccounted for bounds the error.
        scale, start = thin * (1 - cut) / mass, reach + first * thin - mode
        for tap in range(stop - first):
            band[row, tap] = work[np.uint64(start + tap * thin)] * scale


@loops
def _widest_stride(patients: int, variance: float, finite: bool, allowed: float) -> int:
    """Find how sparsely the count halfway through some new patients may be sampled.

    Keeping every s-th count, with weight s, adds the Fourier terms of the first half's count given
    the total. Pair the halves' patients: given each pair's sum, every event that could have fallen
    on either side is a fair coin, which bounds each term. ``variance`` is one patient's.
    """
    pairs = float(patients // 2)
    for stride in range(2, 64):
        error = 0.0
        for term in range(1, stride):
            lost = 2 * variance * (1 - abs(math.cos(math.pi * term / stride)))
            error += (1 - lost) ** pairs if finite else math.exp(-lost * pairs)
        if error > allowed:
            break
    return stride - 1


class _Axis(NamedTuple):
    """An axis holds one arm's counts at a look, and their probabilities in each scenario."""

    size: int
    counts: range
    spans: Array  # scenarios x (first, stop), as positions among the counts
    mass: Array  # scenarios x positions from each one's first

    @classmethod
    def covering(cls, size: int, distributions: Sequence[CountDistribution], cut: float) -> Self:
        first, stop, spans, mass = windows(np.array(distributions, dtype=float), cut)
        return cls(size, range(first, stop), spans, mass)


class _Lattice(NamedTuple):
    """All the looks share these."""

    axes: Callable[[Sizes], Sequence[_Axis]]
    variances: Sequence[float]  # a patient's in each arm, the least among the scenarios
    finite: bool  # whether a patient has at most one event
    cut: float  # about the probability that each look may lose
    stops_alone: bool


class _Level(NamedTuple):
    """A level is the counts at which a state is held, at a look or halfway between two."""

    axes: Sequence[_Axis]
    strides: Sequence[int]
    cells: Array

    @classmethod
    def of(cls, axes: Sequence[_Axis], cut: float, strides: Sequence[int] = (1, 1)) -> Self:
        rows, columns = axes
        cells = strips.likely_cells(
            len(rows.counts), rows.spans, rows.mass, columns.spans, columns.mass, cut
        )
        if max(strides) > 1:
            cells = strips.thinned(
                cells, rows.counts.start, columns.counts.start, strides[0], strides[1]
            )
        return cls(axes, strides, cells)

    def steps(self, side: int) -> tuple[int, int]:
        """Give the first multiple of the stride among the counts, and how many there are."""
        counts, stride = self.axes[side].counts, self.strides[side]
        first = -(-counts.start // stride)
        return first, -(-counts.stop // stride) - first


class _LatticeGrid:
    """This is the `Grid` of one look. Its rows are control counts, and its columns treatment counts."""

    def __init__(
        self, lattice: _Lattice, axes: Sequence[_Axis], tails: Callable[[Margin], CdfTable]
    ) -> None:
        control, treatment = axes
        self._lattice, self._level = lattice, _Level.of(axes, lattice.cut)
        self._weights = (control.spans, control.mass, treatment.spans, treatment.mass)
        rows, columns = len(control.counts), len(treatment.counts)
        self._origin = np.zeros((rows, 1), np.int64)
        self._region = functools.lru_cache(256)(
            lambda condition: find_region(condition, tails, rows)
        )
        self._routes: FIFOCache[Hashable, list[Averaging]] = FIFOCache(4)
        self.nbytes = control.mass.nbytes + treatment.mass.nbytes + 4000 * (rows + columns)

    def start(self) -> Strip:
        return strips.ones(self._level.cells)

    def _step(self, before: _Level, after: _Level) -> Averaging:
        """Make the average that takes a state from one level to the next."""
        keys = [
            (
                before.axes[k].size,
                after.axes[k].size,
                *after.steps(k),
                (before.strides[k], after.strides[k]),
            )
            for k in range(2)
        ]
        bands = {
            key: _thinning_band(*key, self._lattice.finite, self._lattice.cut) for key in set(keys)
        }
        corner = before.steps(0)[0], before.steps(1)[0]
        return Averaging(bands[keys[0]], bands[keys[1]], *corner, after.cells)

    def _route(self, before: _Level) -> list[Averaging]:
        """Choose between one average, and two with a sparse level halfway."""
        axes_at, variances, finite, cut, _ = self._lattice
        sizes = [
            (old.size, new.size) for old, new in zip(before.axes, self._level.axes, strict=True)
        ]
        strides = [
            _widest_stride(new - old, variance, finite, cut)
            for (old, new), variance in zip(sizes, variances, strict=True)
        ]
        if min(strides) == 1:
            return [self._step(before, self._level)]
        halfway = _Level.of(axes_at(Sizes(*((old + new) // 2 for old, new in sizes))), cut, strides)
        return [self._step(before, halfway), self._step(halfway, self._level)]

    def advance(self, before: Self, stopped: Stopped) -> Strip:
        """Find the state at this look, from what went on at the one ``before``."""
        key = tuple((axis.size, axis.counts) for axis in before._level.axes)
        if key not in self._routes:
            self._routes[key] = self._route(before._level)
        state = stopped.going_on()
        for step in self._routes[key]:
            state = step(state)
        return state

    def stop(self, state: Strip, rules: StoppingRules) -> tuple[Array, Stopped]:
        """Weigh each decision in each scenario, and take out of the state what stops."""
        conditions = rules.conditions
        regions = list(map(self._region, conditions))
        edges = np.concatenate([self._origin, *(region.edges for region in regions)], axis=1)
        layout = np.array([(region.inside, region.edges.shape[1]) for region in regions], np.int64)
        starts, met = strips.runs(edges, layout.reshape(-1, 2))
        decisions = rules.decide(dict(zip(conditions, met, strict=False)).__getitem__, met[-1])
        return strips.stop(state, starts, decisions, self._weights, self._lattice.stops_alone)


_MOST_WORK = 6e10  # multiplications; about ten seconds
_MOST_CELLS = 1.2e7  # about 100 MB for one state


class LatticeExact(Exact):
    _sampling: LatticeSampling

    def events_per_patient(self, value: float) -> float:
        return float(self.information(np.array(value)))

    def obstacle(self, plan: Plan, truth: TrueParameters) -> Obstacle | None:
        sizes = np.array([look.sizes for look in plan.looks])
        variances = sizes * self.information(np.array(truth.values))
        # A count is followed to seven SDs on either side.
        cells = np.prod(14 * np.sqrt(variances) + 10, axis=1)
        taps = np.sum(14 * np.sqrt(np.diff(variances, axis=0)) + 2, axis=1)
        if cells[-1] > _MOST_CELLS or np.dot(cells[1:], taps) > _MOST_WORK:
            return Obstacle.TOO_LARGE
        return None

    def grids(self, truths: Sequence[TrueParameters]) -> Grids:
        variances = self.information(np.array([truth.values for truth in truths])).min(axis=0)
        is_finite = self._outcome.family is BETA
        return Lattices(
            self._sampling.distributions,
            self._probabilities.cdf_table,
            truths,
            list(variances),
            is_finite,
            self.stops_alone,
        )


@dataclass(frozen=True)
class Lattices:
    """Makes each look's grid, for one group of scenarios."""

    distributions: Callable[[Sizes, TrueParameters], list[CountDistribution]]
    cdf_table: Callable[[Sizes, range, range], Callable[[Margin], CdfTable]]
    truths: Sequence[TrueParameters]
    variances: list[float]
    is_finite: bool
    stops_alone: bool = False

    def frames(self, looks: Sequence[Look], count: int) -> list[Hashable]:
        # Each look loses about `cut` of the probability, so more looks get a finer cut.
        cut = 6e-12 if count < 3 else 1.5e-10 / count
        return [(look.sizes if any(look.sizes) else Sizes(0, int(look.at)), cut) for look in looks]

    def _axes(self, sizes: Sizes, cut: float) -> list[_Axis]:
        by_truth = (self.distributions(sizes, truth) for truth in self.truths)
        control, treatment = zip(*by_truth, strict=True)
        first = _Axis.covering(sizes.control, control, cut)
        is_same = sizes.control == sizes.treatment and control == treatment
        return [first, first if is_same else _Axis.covering(sizes.treatment, treatment, cut)]

    def grid(self, frame: Any) -> _LatticeGrid:
        sizes, cut = frame
        lattice = _Lattice(
            lambda at: self._axes(at, cut), self.variances, self.is_finite, cut, self.stops_alone
        )
        rows, columns = axes = lattice.axes(sizes)
        return _LatticeGrid(lattice, axes, self.cdf_table(sizes, rows.counts, columns.counts))


def recursion_in_words(arms: Notation) -> str:
    each, those = (
        ("pair of event counts", "the pairs") if arms is TWO_ARMS else ("count of events", "those")
    )
    return (
        f"The chance of each {each} is carried from one look to the next, and {those} at "
        "which the trial stops are taken out. Counts whose chance is negligible are left out."
    )
