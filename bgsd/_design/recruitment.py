"""Recruitment, follow-up and dropout: when looks fall, and how many have enrolled by then.

Patients arrive as a Poisson process with cumulative rate L(t), and those who will have an outcome as one
with rate (1 - dropout) L(t). The n-th of them arrives when that reaches a Gamma(n) variate, and the look
takes place one follow-up later. L is piecewise linear, so the mean is a sum of incomplete gamma functions.
"""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, replace

import numpy as np
from scipy import special

from bgsd._base import checks as check
from bgsd._base.checks import InputError
from bgsd._base.runtime import Array


@dataclass(frozen=True)
class Timeline:
    """How patients enter and leave the trial.

    Parameters
    ----------
    recruitment_rate : float or list of (float, float)
        Patients in each ``unit`` of time, or pieces as (from, rate). Arrivals are a Poisson
        process.
    follow_up : float, default 0.0
        The time from entry to the outcome. For survival it is the longest that a patient is
        followed, and 0 sets no limit.
    dropout : float, default 0.0
        The share lost before ``follow_up`` ends.
    unit : str, default "time units"
        The name of the unit of time, for headings.
    patients : int, optional
        For survival, the most that are recruited.
    dropout_hazard : float, default 0.0
        For survival, a hazard of dropping out, in place of ``dropout``.

    Examples
    --------
    >>> import bgsd
    >>> design = bgsd.Design(bgsd.Binary(better="lower"), [100, 200], efficacy=bgsd.Criterion(0.985))
    >>> hoped = bgsd.Scenario("H1", control=0.4, treatment=0.2)
    >>> design = design.replace(timeline=bgsd.Timeline(recruitment_rate=10, follow_up=3, unit="months"))
    >>> [round(time) for time in bgsd.evaluate(design, hoped)["H1"].time_by_look]
    [13, 23]
    """

    recruitment_rate: float | Sequence[tuple[float, float]]
    follow_up: float = 0.0
    dropout: float = 0.0
    unit: str = "time units"
    _: KW_ONLY
    patients: int | None = None
    dropout_hazard: float = 0.0

    def __post_init__(self) -> None:
        key, given = "timeline.recruitment_rate", self.recruitment_rate
        if check.is_list(given):
            pieces = [check.listed(piece) for piece in check.listed(given)]
            if not pieces or any(len(piece) != 2 for piece in pieces) or pieces[0][0] != 0:
                raise InputError(key, given, "must be pieces (from, rate), the first from 0")
            given = tuple((check.number(key, t, 0), check.number(key, r, 0)) for t, r in pieces)
            check.increasing(f"{key}.from", tuple(start for start, _ in given))
            if not max(rate for _, rate in given):
                raise InputError(key, given, "must be above 0 at some time")
        else:
            given = check.positive(key, given)
        if check.probability("timeline.dropout", self.dropout) == 1:
            raise InputError("timeline.dropout", self.dropout, "must be below 1")
        if self.dropout and self.dropout_hazard:
            raise InputError(
                "timeline.dropout", self.dropout, "give it or dropout_hazard, not both"
            )
        if self.patients is not None:
            cap = check.whole("timeline.patients", self.patients, 2, check.MAX_PATIENTS)
            check.settle(self, patients=cap)
        check.settle(
            self,
            recruitment_rate=given,
            dropout=float(self.dropout),
            follow_up=check.number("timeline.follow_up", self.follow_up, 0),
            dropout_hazard=check.number("timeline.dropout_hazard", self.dropout_hazard, 0),
        )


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
