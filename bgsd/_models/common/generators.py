"""Random numbers, faster than NumPy's calls give them. Every seeded result rests on these streams.

The bits are those of Doty-Humphrey's SFC64, as in NumPy. Exponential variates come from Marsaglia and
Tsang's ziggurat: a point is drawn in one of 256 layers of equal area that cover the density, and is
kept if it lies under it.
"""

from typing import NamedTuple

import numpy as np

from bgsd._base.runtime import Array, inner, loops

_Word = np.uint64
_TAIL = 7.69711747013105  # where the lowest layer ends
_BATCH = 1024  # variates, which stay in the processor's nearest cache


def _layers() -> tuple[Array, Array]:
    """Widths and heights of 256 equal-area layers over the exponential density (a ziggurat)."""
    widths = [_TAIL + 1, _TAIL]
    for _ in range(254):
        widths.append(-np.log(np.exp(-widths[-1]) + (_TAIL + 1) * np.exp(-_TAIL) / widths[-1]))
    return np.array([*widths, 0.0]), np.exp(-np.array([*widths, 0.0]))


_WIDTHS, _HEIGHTS = _layers()
_UNITS = _WIDTHS * 2.0**-53
_ALL_UNDER = np.ceil(_WIDTHS[1:] / _UNITS[:-1]).astype(np.int64)  # units along each layer


@inner
def next_word(a: _Word, b: _Word, c: _Word, counter: _Word) -> tuple[_Word, ...]:
    """The next 64 bits of NumPy's SFC64 stream, and then its new state."""
    word, turned = a + b + counter, (c << np.uint64(24)) | (c >> np.uint64(40))
    a, b = b ^ (b >> np.uint64(11)), c + (c << np.uint64(3))
    return word, a, b, turned + word, counter + np.uint64(1)


@inner
def _is_under(x: float, layer: _Word, share: float) -> bool:
    """For a point at this share of a layer's height, where the density falls through the layer.

    Only near the chord of that arc is the density itself needed.
    """
    above = layer + np.uint64(1)
    step = _WIDTHS[layer] - _WIDTHS[above]
    gap = _WIDTHS[layer] - x - share * step
    if abs(gap) > step * step / 4:
        return bool(gap > 0)
    return bool(_HEIGHTS[layer] + share * (_HEIGHTS[above] - _HEIGHTS[layer]) < np.exp(-x))


class Exponentials(NamedTuple):
    """One stream of unit exponential variates, drawn ahead in batches."""

    state: Array  # of SFC64
    drawn: Array
    unused: Array  # where those not yet taken begin and end


def exponentials(state: Array, most: int) -> Exponentials:
    """From a copy of this state. At ``most`` so many may be taken at a time."""
    return Exponentials(state.copy(), np.zeros(most + 2 * _BATCH), np.zeros(2, np.int64))


@loops
def _draw(state: Array, out: Array, first: int, least: int) -> int:
    """Fill ``out`` from the ``first`` place, until it holds at ``least`` so many. Returns how many."""
    a, b, c, counter = state[0], state[1], state[2], state[3]
    n, end, in_tail, beyond = _Word(first), _Word(least), _Word(first), 0.0
    while n < end:
        for _ in range(4):  # which the compiler unrolls, since nearly every point is kept at once
            word, a, b, c, counter = next_word(a, b, c, counter)
            layer, units = word & _Word(255), np.int64(word >> _Word(11))
            out[n] = x = units * _UNITS[layer]
            if units >= _ALL_UNDER[layer]:
                break
            n += _Word(1)
        else:
            continue
        if layer:
            word, a, b, c, counter = next_word(a, b, c, counter)
            n += _Word(_is_under(x, layer, np.int64(word >> _Word(11)) * 2.0**-53))
        elif n == in_tail:  # the tail is the same distribution, further on
            beyond += _TAIL
        else:  # the point that was last in the tail is settled, and this one must be
            out[in_tail] += beyond
            end, in_tail, beyond = max(end, n + _Word(1)), n, _TAIL
    out[in_tail] += beyond
    state[0], state[1], state[2], state[3] = a, b, c, counter
    return int(np.int64(n))


@inner
def take(stream: Exponentials, count: int) -> int:
    """Returns where in ``stream.drawn`` the next ``count`` variates begin."""
    state, drawn, unused = stream
    left = unused[1] - unused[0]
    if left < count:
        rest = drawn[unused[0] :]
        for n in range(left):
            drawn[n] = rest[n]
        unused[0], unused[1] = 0, _draw(state, drawn, left, max(count, _BATCH))
    unused[0] += count
    return int(unused[0]) - count
