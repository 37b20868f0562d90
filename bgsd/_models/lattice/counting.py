"""Laws of event counts: probabilities over the window that matters, and fast draws."""

import math
from typing import NamedTuple

import numpy as np

from bgsd._base.runtime import Array, kernel, loops

_NEGLIGIBLE = 1e-17  # of the largest probability
_GUIDE_BITS = 12


class Distribution(NamedTuple):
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
def _extents(laws: Array, modes: Array, spans: Array) -> int:
    """Each law's mode, and the counts that are not negligible. Returns the most of them."""
    widest = 0
    for row in range(len(laws)):
        start, slope, top = laws[row, 0], laws[row, 1], laws[row, 2]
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
    laws: Array, modes: Array, cut: float, work: Array, spans: Array, table: Array
) -> tuple[int, int]:
    """Narrow the spans to ``cut`` of each peak, and fill the table. Returns their whole range."""
    lowest, highest = modes[0], modes[0]
    for row in range(len(laws)):
        start, slope, first = laws[row, 0], laws[row, 1], spans[row, 0]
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


def windows(laws: Array, cut: float) -> tuple[int, int, Array, Array]:
    """For rows of laws: the range that covers them all, each one's span in it, and its masses."""
    modes, spans = np.empty(len(laws), np.int64), np.empty((len(laws), 2), np.int64)
    widest = _extents(laws, modes, spans)
    table = np.zeros((len(laws), widest))
    first, stop = _masses(laws, modes, cut, np.empty(widest), spans, table)
    return first, stop, spans - first, table


def thinning_band(
    earlier: int,
    size: int,
    counts: int,
    rows: int,
    strides: tuple[int, int],
    finite: bool,
    cut: float,
) -> tuple[Array, Array]:
    """The law of an arm's count among its ``earlier`` patients, given the count among ``size``.

    It is hypergeometric for yes/no outcomes (``finite``) and binomial for Poisson counts. Earlier
    and later counts are kept only at multiples of their ``strides``, and numbered in those steps.
    Row r is for later step ``counts + r``; returns each row's span of steps, and its weights.
    """
    (thin, apart), span = strides, rows * strides[1]
    counts *= apart
    share = earlier / max(size, 1)
    later = size - earlier
    most = counts + span
    spread = share * (1 - share) * (min(most, size - counts, size / 4) if finite else most)
    reach = int(9 * math.sqrt(max(spread, 0))) + 28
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
    """What one more event does to the weight of each count from ``first``, and the inverse."""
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
        own, other = mode - k0, total - mode - m0
        work[reach] = mass = height = 1.0
        up = down = 0
        while up < min(high - mode, reach) and height > cut:
            height *= gain[0, np.uint64(own + up)] * lose[1, np.uint64(other - up - 1)]
            up += 1
            work[np.uint64(reach + up)] = height
            mass += height
        height = 1.0
        while down < min(mode - low, reach) and height > cut:
            height *= gain[1, np.uint64(own - down - 1)] * lose[0, np.uint64(other + down)]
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
def widest_stride(patients: int, variance: float, finite: bool, allowed: float) -> int:
    """How sparsely the count halfway through some new patients may be sampled.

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


class Drawer:
    """Inverse-CDF draws from 32 random bits, with a guide table that mostly skips the search."""

    def __init__(self, law: Distribution) -> None:
        self._first, mass = law.window()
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
