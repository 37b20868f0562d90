"""A set of simulated trials, held as one bit for each trial, so that `&`, `|` and `~` work on 64 at once."""

import numpy as np

from bgsd._base.runtime import Array, kernel


def as_set(is_member: Array) -> Array:
    """Return the set of the trials that are flagged."""
    packed = np.packbits(is_member, bitorder="little")
    if len(packed) % 8 == 0:
        return packed.view(np.uint64)
    words = np.zeros(-(-len(is_member) // 64), np.uint64)
    words.view(np.uint8)[: len(packed)] = packed
    return words


def members(trials: Array) -> Array:
    """Return the numbers of the trials in a set."""
    return np.flatnonzero(np.unpackbits(trials.view(np.uint8), bitorder="little"))


@kernel
def _count(word: np.uint64) -> int:
    """Count a word's ones, by adding those of its pairs, nibbles and bytes."""
    word = word - ((word >> np.uint64(1)) & np.uint64(0x5555555555555555))
    pairs = np.uint64(0x3333333333333333)
    word = (word & pairs) + ((word >> np.uint64(2)) & pairs)
    word = (word + (word >> np.uint64(4))) & np.uint64(0x0F0F0F0F0F0F0F0F)
    return int((word * np.uint64(0x0101010101010101)) >> np.uint64(56))


@kernel
def count_and_stop(
    running: Array, decisions: tuple[Array, ...], in_force: Array, visits: Array, counts: Array
) -> None:
    """Count how the running trials fare at one look, and take those that stop out of ``running``.

    ``running`` has a set for each course, and each of the ``decisions`` has one for each of several rules.
    A row of ``visits`` gives a course, the look's place in it, the first course that has had the same
    looks and rules so far, and the rules' row. ``counts`` is by course, look and outcome. Only the
    decisions ``in_force`` are read; the last is a conflict, which stops no trial.
    """
    conflict = len(decisions) - 1
    for course, look, first_alike, row in visits:
        if first_alike != course:  # whose work is done, and is copied
            for word in range(running.shape[1]):
                running[course, word] = running[first_alike, word]
            for outcome in range(counts.shape[2]):
                counts[course, look, outcome] = counts[first_alike, look, outcome]
            continue
        trials = running[course]
        for outcome in in_force:
            decided, total = decisions[outcome][row], 0
            stops = np.uint64(0) if outcome == conflict else ~np.uint64(0)
            for word in range(len(trials)):
                total += _count(trials[word] & decided[word])
                trials[word] &= ~(decided[word] & stops)
            counts[course, look, outcome] = total
        going_on = 0
        for word in range(len(trials)):
            going_on += _count(trials[word])
        counts[course, look, conflict + 1] = going_on - counts[course, look, conflict]


@kernel
def sums_over(sets: Array, values: Array) -> Array:
    """For each set, add up its trials' values, and their squares."""
    sums = np.zeros((len(sets), 2))
    for row in range(len(sets)):
        for word in range(sets.shape[1]):
            left = sets[row, word]
            while left:
                without_lowest = left & (left - np.uint64(1))
                value = values[64 * word + _count((left ^ without_lowest) - np.uint64(1))]
                sums[row, 0] += value
                sums[row, 1] += value * value
                left = without_lowest
    return sums
