"""When looks fall on a timeline, and how many have enrolled by then.

Patients arrive as a Poisson process with cumulative rate L(t), and those who will have an outcome
as one with rate (1 - dropout) L(t). The n-th of them arrives when that reaches a Gamma(n) variate,
and the look takes place one follow-up later. L is piecewise linear, so the mean is a sum of
incomplete gamma functions.
"""

from dataclasses import replace

import numpy as np
from scipy import special

from bgsd._base import checks as check
from bgsd._base.checks import InputError
from bgsd._base.runtime import Array
from bgsd._design.timeline import Timeline


def pieces(timeline: Timeline) -> tuple[Array, Array]:
    """Start times and rates."""
    rate = timeline.recruitment_rate
    starts, rates = np.array(rate if check.is_list(rate) else [(0.0, rate)]).T
    return starts.copy(), rates.copy()


def require_open_end(timeline: Timeline) -> None:
    if not pieces(timeline)[1][-1]:
        problem = "must end above 0, or the last look may never come"
        raise InputError("timeline.recruitment_rate", timeline.recruitment_rate, problem)


def flow(timeline: Timeline, *, completers: bool = True) -> tuple[Array, Array, Array]:
    """Start, rate and expected patients so far of each piece."""
    starts, rates = pieces(timeline)
    rates *= 1 - timeline.dropout * completers
    return starts, rates, np.r_[0.0, np.cumsum(np.diff(starts) * rates[:-1])]


def look_time(timeline: Timeline, patients: Array) -> Array:
    """The expected time at which this many outcomes are in."""
    starts, rates, before = flow(timeline)
    n, ends = patients[:, None], np.r_[before[1:], np.inf]
    chance = special.gammainc(n, ends) - special.gammainc(n, before)
    partial_mean = n * (special.gammainc(n + 1, ends) - special.gammainc(n + 1, before))
    within = (partial_mean - before * chance) / np.where(rates > 0, rates, 1.0)
    return np.sum(starts * chance + within, axis=1) + timeline.follow_up


def enrolled(timeline: Timeline, patients: Array, cap: float | None) -> Array:
    """Expected enrolment by then, if recruitment goes on until ``cap`` outcomes are assured."""
    starts, rates, before = flow(timeline)
    if len(rates) == 1:
        waiting = np.full((len(patients), 1), rates[0] * timeline.follow_up)
    else:
        level = special.gammaincinv(patients[:, None], (np.arange(512) + 0.5) / 512)
        piece = np.searchsorted(before, level, side="right") - 1
        time = starts[piece] + (level - before[piece]) / rates[piece] + timeline.follow_up
        piece = np.searchsorted(starts, time, side="right") - 1
        waiting = np.maximum(before[piece] + rates[piece] * (time - starts[piece]) - level, 0)
    if cap is not None:  # the mean of min(Poisson(waiting), room)
        room = cap - patients[:, None]
        under = np.where(room > 1, special.gammaincc(np.maximum(room - 1, 1), waiting), 0.0)
        waiting = waiting * under + room * special.gammainc(np.maximum(room, 1), waiting)
    return np.asarray((patients + waiting.mean(axis=1)) / (1 - timeline.dropout))


def closing_time(timeline: Timeline) -> float:
    """About when recruitment ends, which is infinite if nothing ends it."""
    starts, rates, before = flow(timeline, completers=False)
    cap = timeline.patients or np.inf
    piece = np.searchsorted(before, cap) - 1
    return float(starts[piece] + ((cap - before[piece]) / rates[piece] if rates[piece] else 0))


def time_of(timeline: Timeline, level: Array, *, completers: bool = True) -> Array:
    """When the expected number of patients reaches this level."""
    starts, rates, before = flow(timeline, completers=completers)
    piece = (np.searchsorted(before, level) - 1).clip(0)
    return np.asarray(starts[piece] + (level - before[piece]) / np.maximum(rates[piece], 1e-300))


def level_at(timeline: Timeline, time: Array, *, completers: bool = True) -> Array:
    """The expected number of patients by this time."""
    starts, rates, before = flow(timeline, completers=completers)
    piece = (np.searchsorted(starts, time, side="right") - 1).clip(0)
    return np.asarray(before[piece] + rates[piece] * np.maximum(time - starts[piece], 0))


def at_pace(timeline: Timeline, pace: float) -> Timeline:
    """With every rate of recruitment multiplied by ``pace``."""
    starts, rates = pieces(timeline)
    return replace(timeline, recruitment_rate=list(zip(starts, pace * rates, strict=True)))
