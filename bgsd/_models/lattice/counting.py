"""Laws of event counts: probabilities over the window that matters, and fast draws."""

from typing import NamedTuple

import numpy as np

from bgsd._base.runtime import Array, kernel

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
        return _window(float(self.start), float(self.slope), int(self.top), _NEGLIGIBLE)


@kernel
def _window(start: float, slope: float, top: int, cut: float) -> tuple[int, Array]:
    mode = int(min(max((start - slope) / (1 - slope), 0.0), top))
    first, last, height = mode, mode, 1.0
    while last < top and height > _NEGLIGIBLE:
        height *= (start + slope * last) / (last + 1)
        last += 1
    height = 1.0
    while first > 0 and height > _NEGLIGIBLE:
        height *= first / (start + slope * (first - 1))
        first -= 1
    mass = np.ones(last - first + 1)
    for k in range(mode, last):
        mass[k + 1 - first] = mass[k - first] * ((start + slope * k) / (k + 1))
    for k in range(mode, first, -1):
        mass[k - 1 - first] = mass[k - first] * (k / (start + slope * (k - 1)))
    low, high = 0, len(mass)
    while mass[low] < cut:
        low += 1
    while mass[high - 1] < cut:
        high -= 1
    return first + low, mass[low:high] / mass.sum()


@kernel
def windows(laws: Array, cut: float) -> tuple[int, int, Array, Array]:
    """For rows of laws: the range that covers them all, each one's span in it, and its masses."""
    found = [_window(law[0], law[1], int(law[2]), cut) for law in laws]
    spans = np.empty((len(laws), 2), np.int64)
    for row, (first, mass) in enumerate(found):
        spans[row] = first, first + len(mass)
    table = np.zeros((len(laws), np.max(spans[:, 1] - spans[:, 0])))
    for row in range(len(laws)):
        table[row, : len(found[row][1])] = found[row][1]
    return spans.min(), spans.max(), spans - spans.min(), table


@kernel
def thinning_band(
    earlier: int,
    size: int,
    counts: int,
    rows: int,
    strides: tuple[int, int],
    finite: bool,
    cut: float,
) -> tuple[Array, Array, Array]:
    """The law of an arm's count among its ``earlier`` patients, given the count among ``size``.

    It is hypergeometric for yes/no outcomes (``finite``) and binomial for Poisson counts. Earlier
    and later counts are kept only at multiples of their ``strides``, and numbered in those steps.
    Row r is for later step ``counts + r``; returns each row's first step, length and weights.
    """
    (thin, apart), span = strides, rows * strides[1]
    counts *= apart
    share = earlier / max(size, 1)
    later = size - earlier
    most = counts + span
    spread = share * (1 - share) * (min(most, size - counts, size / 4) if finite else most)
    reach = int(9 * np.sqrt(spread)) + 28
    firsts, lengths = np.empty(rows, np.int64), np.empty(rows, np.int64)
    band, work = np.empty((rows, 2 * reach // thin + 1)), np.empty(2 * reach + 1)
    # Moving one event to the earlier patients multiplies the probability by gain[k] / lose[m],
    # where k of theirs and m + 1 of the others' came before.
    k0, m0 = int(counts * share) - reach - 2, int(counts * (1 - share)) - reach - 3
    k = np.arange(k0, k0 + span + 2 * reach + 8)
    m = np.arange(m0, m0 + span + 2 * reach + 8)
    gain, lose = (earlier - finite * k) / (k + 1.0), (later - finite * m) / (m + 1.0)
    over_gain, over_lose = 1 / gain, 1 / lose
    for row in range(rows):
        total = counts + row * apart
        low, high = (max(0, total - later), min(total, earlier)) if finite else (0, total)
        if later == 0:
            low = high = total
        elif earlier == 0:
            low = high = 0
        mode = min(max(int((total + 1) * share), low), high)
        own, other = mode - k0, total - mode - m0
        work[reach] = mass = height = 1.0
        up = down = 0
        while up < min(high - mode, reach) and height > cut:
            height *= gain[np.uint64(own + up)] * over_lose[np.uint64(other - up - 1)]
            up += 1
            work[np.uint64(reach + up)] = height
            mass += height
        height = 1.0
        while down < min(mode - low, reach) and height > cut:
            height *= over_gain[np.uint64(own - down - 1)] * lose[np.uint64(other + down)]
            down += 1
            work[np.uint64(reach - down)] = height
            mass += height
        first = firsts[row] = -((down - mode) // thin)
        lengths[row] = (mode + up) // thin - first + 1
        # What was cut off is below `cut` of the whole. Counting it as lost keeps every
        # probability an underestimate, so that the mass unaccounted for bounds the error.
        scale, start = thin * (1 - cut) / mass, reach + first * thin - mode
        for tap in range(lengths[row]):
            band[row, tap] = work[np.uint64(start + tap * thin)] * scale
    return firsts, lengths, band


@kernel
def widest_stride(patients: int, variance: float, finite: bool, allowed: float) -> int:
    """How sparsely the count halfway through some new patients may be sampled.

    Keeping every s-th count, with weight s, adds the Fourier terms of the first half's count given
    the total. Pair the halves' patients: given each pair's sum, every event that could have fallen
    on either side is a fair coin, which bounds each term. ``variance`` is one patient's.
    """
    for stride in range(2, 64):
        error = 0.0
        for term in range(1, stride):
            lost = 2 * variance * (1 - abs(np.cos(np.pi * term / stride)))
            error += (1 - lost) ** (patients // 2) if finite else np.exp(-lost * (patients // 2))
        if error > allowed:
            break
    return stride - 1


@kernel
def fill_with_bits(state: Array, words: Array) -> None:
    """NumPy's SFC64 stream from its ``state``, at a third of the cost of ``random_raw``."""
    a, b, c, counter = state[0], state[1], state[2], state[3]
    for k in range(len(words)):
        word = words[k] = a + b + counter
        a, b = b ^ (b >> np.uint64(11)), c + (c << np.uint64(3))
        c, counter = ((c << np.uint64(24)) | (c >> np.uint64(40))) + word, counter + np.uint64(1)
    state[0], state[1], state[2], state[3] = a, b, c, counter


class Drawer:
    """Inverse-CDF draws from 32 random bits, with a guide table that mostly skips the search."""

    def __init__(self, law: Distribution) -> None:
        self._first, mass = law.window()
        self._ends = np.rint(np.cumsum(mass) * 2**32).astype(np.int64)
        self._ends[-1] = 2**32
        slots = np.arange(2**_GUIDE_BITS) << (32 - _GUIDE_BITS)
        self._guide = np.searchsorted(self._ends, slots, side="right").astype(np.uint32)

    def added_to(self, counts: Array, bits: Array) -> Array:
        return _add_draws(counts, bits, self._first, self._ends, self._guide)


@kernel
def _add_draws(counts: Array, bits: Array, first: int, ends: Array, guide: Array) -> Array:
    result = np.empty_like(counts)
    for trial in range(len(counts)):
        uniform = bits[trial]
        index = np.uint64(guide[uniform >> np.uint32(32 - _GUIDE_BITS)])
        while ends[index] <= uniform:
            index += np.uint64(1)
        result[trial] = counts[trial] + first + np.int64(index)
    return result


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
