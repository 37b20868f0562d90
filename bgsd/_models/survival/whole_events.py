"""What a survival forecast owes to events coming in whole numbers.

Few events to come are enumerated. Many are treated as continuous, with a continuity correction.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from scipy import special

from bgsd._base.runtime import Array
from bgsd._priors.mixture import Arm

_FEW = 24
_FEW_IN_ONE_ARM = 150
_PACES = np.linspace(-4.5, 3, 11)  # scores of the log of the wait for a number of events
_WAVES = 2 * np.pi * np.arange(1, 25)[:, None]


class Ahead(NamedTuple):
    """What is known and expected under one gamma posterior an arm. Arrays are arms x trials."""

    events: Array
    exposures: Array
    shapes: Array
    rates: Array
    usual: Array  # events to come at the posterior mean hazard
    lost: Array  # the time at risk that one more event takes away, on average
    doubt: Array  # the relative variance of the time at risk to come that recruitment adds

    @property
    def time_to_come(self) -> Array:
        return np.asarray(self.usual * self.rates / self.shapes)

    def blur(self, more: Array, exposures: Array) -> Array:
        """The variance of the log ratio of the final times at risk, given the events to come."""
        variances = more * self.lost**2 / 3 + self.doubt * self.time_to_come**2
        return np.asarray(np.sum(variances / exposures**2, axis=0))


def has_few(ahead: Ahead, remaining: Array | None) -> Array:
    """The trials to enumerate. They must be far from running out of patients."""
    total, is_two_armed = ahead.usual.sum(axis=0), len(ahead.usual) == 2
    is_plentiful = np.all(ahead.lost * ahead.shapes / ahead.rates < 0.3, axis=0)
    if remaining is None:
        return np.asarray(is_plentiful & (total < (_FEW if is_two_armed else _FEW_IN_ONE_ARM)))
    return np.asarray(is_plentiful & (remaining <= _FEW) & (total > 0.9 * remaining) & is_two_armed)


def _endings(ahead: Ahead, remaining: Array | None) -> tuple[Array, Array]:
    """Events to come (arms x endings x trials), and the wait as a multiple of the usual."""
    if remaining is None:
        most = np.max(
            ahead.usual + 4.5 * np.sqrt(ahead.usual * (1 + ahead.usual / ahead.shapes)), 1
        )
        more = np.indices(most.astype(int) + 3).reshape(len(most), -1, 1)
        return more + 0 * ahead.usual[:, None], np.ones(1)
    total = remaining.round()
    treated = np.repeat(np.arange(total.max() + 1), len(_PACES))[:, None] + 0 * total
    spread = np.sqrt(special.zeta(2, total.clip(1)) + 1 / ahead.shapes.sum(axis=0))
    paces = np.exp(np.resize(_PACES, len(treated))[:, None] * spread)
    return np.array([total - treated, treated]), paces


def enumerated(
    ahead: Ahead,
    remaining: Array | None,
    excess: Callable[[Array, Array], Array],
    effect: Sequence[Array] | None,
) -> Array:
    """The chance that ``excess(exposures, events)``, a difference of probits, ends above zero.

    ``effect`` is the mean and SD of a normal prior on the log ratio.
    """
    more, paces = _endings(ahead, remaining)
    wide = Ahead(*(part[:, None] for part in ahead))
    is_possible = np.all(more >= 0, axis=0)
    more = more.clip(0)
    time = paces * (wide.time_to_come - wide.lost * (more - wide.usual))
    is_possible &= np.all((time > 0) | (more == 0), axis=0)
    time, shapes = time.clip(1e-300), wide.shapes + more
    logs = np.sum(
        more * np.log(time + paces * wide.lost)
        + special.gammaln(shapes)
        - special.gammaln(more + 1)
        - shapes * np.log(wide.rates + time),
        axis=0,
    )
    if effect is not None:
        gap = effect[0] - np.diff(special.digamma(shapes) - np.log(wide.rates + time), axis=0)[0]
        variance = effect[1] ** 2 + special.zeta(2, shapes).sum(axis=0)
        logs -= (gap**2 / variance + np.log(variance)) / 2
    weights = special.softmax(np.where(is_possible, logs, -np.inf), axis=0)
    exposures, counts = wide.exposures + time, weights > 1e-5
    blur = wide.blur(more, exposures) / np.sum(1 / shapes, axis=0) + 1e-12
    found = np.zeros_like(weights)
    gaps = excess(exposures[:, counts], (wide.events + more)[:, counts])
    found[counts] = special.ndtr(gaps / np.sqrt(blur[counts]))
    return np.asarray(np.sum(weights * found, axis=0) / np.sum(weights * counts, axis=0))


def continuity_shift(
    ahead: Ahead, ending: Callable[[Array, int], tuple[Arm, Arm]], scores: Array
) -> Array:
    """For a fixed total of events, what to add to the ``scores`` at which success begins.

    ``ending(score, k)`` gives the final data in the k-th of those cases. Their split of the events is
    moved to halfway between two whole splits, as far as the blur of the time at risk allows.
    """
    ends = np.array([[arm[:2] for arm in ending(own, k)] for k, own in enumerate(scores)])
    exposures, totals = ends.mean(axis=0).transpose(1, 0, 2)
    blur = ahead.blur(totals - ahead.events, exposures) / np.sum(1 / totals, axis=0) ** 2
    damped = np.exp(-(_WAVES**2) * (blur + ends[:, 1, 1].var(axis=0) + 0.02**2) / 2)
    move = np.sum(2 * np.sin(_WAVES * totals[1]) / _WAVES * damped, axis=0)
    slope = (ending(scores[0] + 0.1, 0)[1].value - ends[0, 1, 1]) / 0.1
    return np.asarray(np.divide(move, slope, out=0 * move, where=slope > 0.2))
