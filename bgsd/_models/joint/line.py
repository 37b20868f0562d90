"""The posterior of the effect, where the control value integrates out in closed form."""

import itertools
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from bgsd._base.runtime import Array
from bgsd._models.common.panels import refined
from bgsd._priors.pieces import STEPS, Piece

_TRIALS_AT_ONCE = 1024  # so that the arrays stay in the processor's cache


class Likelihood(NamedTuple):
    """Of the effect on its link's scale, for each trial, under one component of the control prior."""

    log: Callable[..., Array]  # of the effect and the trial's `columns`
    columns: Sequence[Array]
    centre: Array
    width: Array


def _sides(piece: Piece, likelihood: Likelihood, trials: slice, cut: float) -> Array:
    columns = [column[trials, None] for column in likelihood.columns]
    own = likelihood.centre[trials, None] + likelihood.width[trials, None] * STEPS
    shared = np.r_[piece.marks, cut if np.isfinite(cut) else []]
    edges = np.column_stack([own, np.tile(shared, (len(own), 1))]).clip(*piece.ends)

    def log_f(row: Array, u: Array) -> Array:
        return np.asarray(piece.log_density(u) + likelihood.log(u, *(c[row] for c in columns)))[
            :, None
        ]

    panels = refined(log_f, edges)
    is_below = panels.high <= cut
    return np.hstack([panels.pick(side).totals(len(own)) for side in (is_below, ~is_below)]).T


def log_sides(pieces: Sequence[Piece], likelihoods: Sequence[Likelihood], cut: float) -> Array:
    """The log of prior times likelihood, integrated below ``cut`` and above it, for each trial."""
    count = len(likelihoods[0].centre)
    sides = np.full((2, count), -np.inf)
    for start in range(0, count, _TRIALS_AT_ONCE):
        trials = slice(start, start + _TRIALS_AT_ONCE)
        for piece, likelihood in itertools.product(pieces, likelihoods):
            sides[:, trials] = np.logaddexp(
                sides[:, trials], _sides(piece, likelihood, trials, cut)
            )
    return sides
