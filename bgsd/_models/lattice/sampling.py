"""Pairs of event counts: their probabilities, fast draws, and which simulated trials meet a condition.

Binomial, Poisson and negative binomial counts all have P(k + 1) / P(k) = (start + slope k) / (k + 1), which
is Panjer's class (1981). So one recurrence from the mode gives the window of counts that matter. Draws
invert the distribution function, with a guide table (Chen and Asau, 1974).
"""

import functools
import threading
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from bgsd._base.runtime import Array, kernel, loops
from bgsd._design.looks import Look, Sizes
from bgsd._design.rules import Condition
from bgsd._models.common.generators import fill_with_bits
from bgsd._models.common.posterior import Judge, SimulatedData
from bgsd._models.common.predictive import Probabilities
from bgsd._models.common.regions import Region, find_region
from bgsd._models.common.sampling import Sampler, SamplingModel, TrueParameters
from bgsd._priors.mixture import Arm

_NEGLIGIBLE = 1e-17  # of the largest probability
_GUIDE_BITS = 12


class CountDistribution(NamedTuple):
    """A count with P(k + 1) / P(k) = (start + slope k) / (k + 1), up to ``top``.

    Binomial: start = n odds, slope = -odds. Poisson: start = mean, slope = 0. Negative binomial
    with variance (1 + x) mean: start = mean / (1 + x), slope = x / (1 + x).
    """

    start: float
    slope: float
    top: int = 2**62

    def window(self) -> tuple[int, Array]:
        """The first count that matters, and the probabilities from there on."""
        first, stop, _, mass = windows(np.array([self], dtype=float), _NEGLIGIBLE)
        return first, mass[0, : stop - first]


@loops
def _extents(distributions: Array, modes: Array, spans: Array) -> int:
    """Each distribution's mode, and the counts that are not negligible. Returns the most of them."""
    widest = 0
    for row in range(len(distributions)):
        start, slope, top = distributions[row, 0], distributions[row, 1], distributions[row, 2]
        first = last = modes[row] = int(min(max((start - slope) / (1 - slope), 0.0), top))
        height = 1.0
        while last < top and height > _NEGLIGIBLE:
            height *= (start + slope * last) / (last + 1)
            last += 1
        height = 1.0
        while first > 0 and height > _NEGLIGIBLE:
            height *= first / (start + slope * (first - 1))
            first -= 1
        spans[row, 0], spans[row, 1] = first, last + 1
        widest = max(widest, last + 1 - first)
    return widest


@loops
def _masses(
    distributions: Array, modes: Array, cut: float, work: Array, spans: Array, table: Array
) -> tuple[int, int]:
    """Narrow the spans to ``cut`` of each peak, and fill the table. Returns their whole range."""
    lowest, highest = modes[0], modes[0]
    for row in range(len(distributions)):
        start, slope, first = distributions[row, 0], distributions[row, 1], spans[row, 0]
        low = high = modes[row]
        work[low - first] = total = height = 1.0
        for k in range(modes[row], spans[row, 1] - 1):
            work[k + 1 - first] = height = height * ((start + slope * k) / (k + 1))
            total += height
            high += height >= cut
        height = 1.0
        for k in range(modes[row], first, -1):
            work[k - 1 - first] = height = height * (k / (start + slope * (k - 1)))
            total += height
            low -= height >= cut
        for k in range(high + 1 - low):
            table[row, k] = work[np.uint64(low - first + k)] / total
        spans[row, 0], spans[row, 1] = low, high + 1
        lowest, highest = min(lowest, low), max(highest, high)
    return lowest, highest + 1


def windows(distributions: Array, cut: float) -> tuple[int, int, Array, Array]:
    """For rows of distributions: the range that covers them all, each one's span in it, and its masses."""
    modes, spans = (
        np.empty(len(distributions), np.int64),
        np.empty((len(distributions), 2), np.int64),
    )
    widest = _extents(distributions, modes, spans)
    table = np.zeros((len(distributions), widest))
    first, stop = _masses(distributions, modes, cut, np.empty(widest), spans, table)
    return first, stop, spans - first, table


class _Drawer:
    """Inverse-CDF draws from 32 random bits, with a guide table that mostly skips the search."""

    def __init__(self, distribution: CountDistribution) -> None:
        self._first, mass = distribution.window()
        self._ends = np.rint(np.cumsum(mass) * 2**32).astype(np.int64)
        self._ends[-1] = 2**32
        slots = np.arange(2**_GUIDE_BITS) << (32 - _GUIDE_BITS)
        self._guide = np.searchsorted(self._ends, slots, side="right").astype(np.uint32)

    def added_to(self, counts: Array, bits: Array) -> Array:
        result = np.empty_like(counts)
        _add_draws(counts, bits, self._first, self._ends, self._guide, result)
        return result


@loops
def _add_draws(
    counts: Array, bits: Array, first: int, ends: Array, guide: Array, result: Array
) -> None:
    for trial in range(len(counts)):
        uniform = bits[trial]
        index = np.uint64(guide[uniform >> np.uint32(32 - _GUIDE_BITS)])
        while ends[index] <= uniform:
            index += np.uint64(1)
        result[trial] = counts[trial] + first + np.int64(index)


@kernel
def add_clusters(
    random: np.random.Generator, events: Array, target: int, treated: float, series: Array
) -> Array:
    """Add clusters with log-series sizes until each trial has ``target`` events; say how many."""
    added = np.zeros(events.shape[1])
    for trial in range(events.shape[1]):
        while events[0, trial] + events[1, trial] < target:
            arm = int(random.random() < treated)
            events[arm, trial] += random.logseries(series[arm])
            added[trial] += 1
    return added


MOST_ATTAINABLE = (
    100_000  # sets of data at a look; with more, their probabilities lie too close to matter
)


def _counts(distribution: CountDistribution) -> range:
    first, mass = distribution.window()
    return range(first, first + len(mass))


class LatticeSampling(SamplingModel):
    def distributions(self, sizes: Sizes, truth: TrueParameters) -> list[CountDistribution]:
        """The events in each arm, among these patients."""
        raise NotImplementedError

    def arms(
        self, sizes: Sequence[float] | Sequence[Array] | Array, control: Array, treatment: Array
    ) -> tuple[Arm, Arm]:
        """The statistics of these counts."""
        raise NotImplementedError

    def sampler(self, looks: Sequence[Look], truth: TrueParameters) -> Sampler:
        drawer = functools.cache(_Drawer)
        steps = np.diff([look.sizes for look in looks], axis=0, prepend=0).tolist()
        drawers = [list(map(drawer, self.distributions(Sizes(*step), truth))) for step in steps]
        most = max(
            _counts(distribution).stop
            for distribution in self.distributions(looks[-1].sizes, truth)
        )
        kind = np.uint16 if most < 30_000 else np.int64

        def sample(random: np.random.Generator, trials: int) -> Iterator[SimulatedData]:
            control = treatment = np.zeros(trials, kind)
            state, words = random.bit_generator.state["state"]["state"], np.empty(trials, np.uint64)
            bits = words.view(np.uint32)
            for look, (first, second) in zip(looks, drawers, strict=True):
                fill_with_bits(state, words)
                control = first.added_to(control, bits[:trials])
                treatment = second.added_to(treatment, bits[trials:])
                yield SimulatedData(*self.arms(look.sizes, control, treatment))

        return sample

    def judge(self, probabilities: Probabilities, look: Look, truth: TrueParameters) -> Judge:
        rows, columns = map(_counts, self.distributions(look.sizes, truth))
        regions: dict[Condition, Region] = {}
        lock = threading.Lock()

        def judge(trials: SimulatedData, conditions: Sequence[Condition]) -> list[Array]:
            with lock:
                if new := [condition for condition in conditions if condition not in regions]:
                    tails = probabilities.cdf_table(look.sizes, rows, columns)
                    regions.update({each: find_region(each, tails, len(rows)) for each in new})
            counts = trials.control.value, trials.treatment.value
            return [regions[each].contains(*counts, rows, columns) for each in conditions]

        return judge

    def expected(self, looks: Sequence[Look], truth: TrueParameters) -> dict[str, Array]:
        exposures = self._endpoint._outcome.exposure * np.array(
            [look.sizes for look in looks], dtype=float
        )
        events = exposures[:, 0] * truth.control + exposures[:, 1] * truth.treatment
        return super().expected(looks, truth) | {"events": events}

    def count_ranges(self, look: Look, truth: TrueParameters) -> tuple[range, range] | None:
        """All that are possible or, with no such limit, all that twice the higher true rate can give."""
        if self._setting.unit != "patients":
            return None
        rate = min(2 * max(truth.values), self._endpoint._outcome.range[1])
        arms = self.distributions(look.sizes, truth._replace(control=rate, treatment=rate))
        control, treatment = (
            range(arm.top + 1 if arm.top <= sum(look.sizes) else _counts(arm).stop) for arm in arms
        )
        return control, treatment

    def _keys(self, sizes: Sizes, events: int) -> dict[str, Any]:
        """What a slice holds fixed."""
        if not self._setting.has_control:
            return {"treatment_n": sizes.treatment}
        return {
            "control_n": sizes.control,
            "treatment_n": sizes.treatment,
            "control_events": events,
        }


def binomial(size: int, chance: float) -> CountDistribution:
    odds = chance / (1 - chance) if chance < 1 else 1e200
    return CountDistribution(size * odds, -odds, size)
