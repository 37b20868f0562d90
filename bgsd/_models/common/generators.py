"""Random numbers, faster than NumPy's calls give them. Every seeded result rests on these streams.

The bits are those of Doty-Humphrey's SFC64, as in NumPy. Exponential variates come from Marsaglia and
Tsang's ziggurat: a point is drawn in one of 256 layers of equal area that cover the density, and is
kept if it lies under it.
"""

import numpy as np

from bgsd._base.runtime import Array, inner, loops

_Word = np.uint64
_TAIL = 7.69711747013105  # where the lowest layer ends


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


@loops
def fill_with_exponentials(state: Array, out: Array) -> None:
    """From an SFC64 ``state``, at a fraction of the cost of `Generator`'s method.

    The common case has a loop to itself, with no call in it, so that it stays in registers.
    """
    a, b, c, counter = state[0], state[1], state[2], state[3]
    n, beyond = 0, 0.0
    while n < len(out):
        first = n
        while n < len(out):
            word, a, b, c, counter = next_word(a, b, c, counter)
            layer, units = word & np.uint64(255), np.int64(word >> np.uint64(11))
            out[np.uint64(n)] = units * _UNITS[layer]
            if units >= _ALL_UNDER[layer]:
                break
            n += 1
        if n < len(out) and layer > 0:
            word, a, b, c, counter = next_word(a, b, c, counter)
            n += _is_under(out[np.uint64(n)], layer, np.int64(word >> np.uint64(11)) * 2.0**-53)
        if beyond and n > first:
            out[first], beyond = out[first] + beyond, 0.0
        if n < len(out) and layer == 0:  # the tail is the same distribution, further on
            beyond += _TAIL
    state[0], state[1], state[2], state[3] = a, b, c, counter
