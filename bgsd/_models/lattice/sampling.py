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

from bgsd._base.runtime import Array, inner, kernel, loops
from bgsd._design.looks import Look, Sizes
from bgsd._design.rules import Condition
from bgsd._models.common.generators import next_word
from bgsd._models.common.posterior import Judge, SimulatedData
from bgsd._models.common.predictive import Probabilities
from bgsd._models.common.regions import Region, contained, find_region
from bgsd._models.common.sampling import Sampler, SamplingModel, TrueParameters
from bgsd._priors.mixture import Arm

_NEGLIGIBLE = 1e-17  # of the largest probability
_GUIDE_BITS = 13
_LATER_BITS = 32 - _GUIDE_BITS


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
    modes = np.empty(len(distributions), np.int64)
    spans = np.empty((len(distributions), 2), np.int64)
    widest = _extents(distributions, modes, spans)
    table = np.zeros((len(distributions), widest))
    first, stop = _masses(distributions, modes, cut, np.empty(widest), spans, table)
    return first, stop, spans - first, table


class _Inverse(NamedTuple):
    """A distribution function, for turning 32 random bits into a count."""

    first: int
    ends: Array  # of the bits that give each count
    guide: Array  # by leading bits: the count's place or, if several are possible, ~ the first's

    @classmethod
    def of(cls, distribution: CountDistribution) -> "_Inverse":
        first, mass = distribution.window()
        ends = np.rint(np.cumsum(mass) * 2**32).astype(np.int64)
        ends[-1] = 2**32
        places = np.searchsorted(ends, np.arange(2**_GUIDE_BITS + 1) << _LATER_BITS, side="right")
        guide = np.where(places[:-1] == places[1:], places[:-1], ~places[:-1])
        return cls(first, ends, guide.astype(np.int32))


@inner
def _draw(state: Array, inverse: _Inverse, places: Array) -> None:
    """A word of the stream gives the leading bits of four draws. The few that need more take another."""
    a, b, c, counter = state[0], state[1], state[2], state[3]
    guide, leading = inverse.guide, np.uint64(2**_GUIDE_BITS - 1)
    for first in range(0, len(places), 4):
        word, a, b, c, counter = next_word(a, b, c, counter)
        for k in range(4):
            bits = (word >> np.uint64(16 * k)) & leading
            place = int(guide[bits])
            if place < 0:
                more, a, b, c, counter = next_word(a, b, c, counter)
                bits, place = (
                    bits << np.uint64(_LATER_BITS) | more >> np.uint64(64 - _LATER_BITS),
                    ~place,
                )
                while inverse.ends[np.uint64(place)] <= np.int64(bits):
                    place += 1
            places[np.uint64(first + k)] = place
    state[0], state[1], state[2], state[3] = a, b, c, counter


@loops
def _add_draws(
    state: Array, control: _Inverse, treatment: _Inverse, before: Array, after: Array
) -> None:
    """The counts are those of every control arm, and then of every treatment arm, in whole fours."""
    trials = len(before) // 2
    _draw(state, control, after[:trials])
    _draw(state, treatment, after[trials:])
    for side, first in enumerate((control.first, treatment.first)):
        earlier, counts = before[side * trials :], after[side * trials :]
        for trial in range(trials):
            counts[trial] += earlier[trial] + first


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

    def to_come(self, sizes: Sizes, truth: TrueParameters) -> list[tuple[int, Array]] | None:
        return [own.window() for own in self.distributions(sizes, truth)]

    def sampler(self, looks: Sequence[Look], truth: TrueParameters) -> Sampler:
        inverse = functools.cache(_Inverse.of)
        steps = np.diff([look.sizes for look in looks], axis=0, prepend=0).tolist()
        inverses = [list(map(inverse, self.distributions(Sizes(*step), truth))) for step in steps]
        most = max(
            _counts(distribution).stop
            for distribution in self.distributions(looks[-1].sizes, truth)
        )
        kind = np.uint16 if most < 30_000 else np.int64

        def sample(random: np.random.Generator, trials: int) -> Iterator[SimulatedData]:
            state, room = random.bit_generator.state["state"]["state"], -(-trials // 4) * 4
            counts = np.zeros(2 * room, kind)
            for look, (control, treatment) in zip(looks, inverses, strict=True):
                before, counts = counts, np.empty_like(counts)
                _add_draws(state, control, treatment, before, counts)
                yield SimulatedData(
                    *self.arms(look.sizes, counts[:trials], counts[room : room + trials])
                )

        return sample

    def judge(self, probabilities: Probabilities, look: Look, truth: TrueParameters) -> Judge:
        rows, columns = map(_counts, self.distributions(look.sizes, truth))
        regions: dict[Condition, Region] = {}
        lock = threading.Lock()
        fresh = functools.partial(probabilities.cdf_table, look.sizes, rows, columns)
        kept = functools.cache(fresh)  # only for a search, which comes back with new conditions

        def judge(trials: SimulatedData, conditions: Sequence[Condition]) -> list[Array]:
            with lock:
                if new := [condition for condition in conditions if condition not in regions]:
                    tails = kept() if regions else fresh()
                    regions.update({each: find_region(each, tails, len(rows)) for each in new})
            counts = trials.control.value, trials.treatment.value
            return contained([regions[each] for each in conditions], *counts, rows, columns)

        return judge

    def expected(self, looks: Sequence[Look], truth: TrueParameters) -> dict[str, Array]:
        exposures = self._outcome.exposure * np.array([look.sizes for look in looks], dtype=float)
        events = exposures[:, 0] * truth.control + exposures[:, 1] * truth.treatment
        return super().expected(looks, truth) | {"events": events}

    def count_ranges(self, look: Look, truth: TrueParameters) -> tuple[range, range] | None:
        """All that are possible or, with no such limit, all that twice the higher true rate can give."""
        if self._setting.unit != "patients":
            return None
        rate = min(2 * max(truth.values), self._outcome.range[1])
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
