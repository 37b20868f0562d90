"""Recruitment, follow-up and dropout.

Patients arrive as a Poisson process with cumulative rate L(t), and those who will have an outcome
as one with rate (1 - dropout) L(t). The n-th of them arrives when that reaches a Gamma(n) variate,
and the look takes place one follow-up later. L is piecewise linear, so the mean is a sum of
incomplete gamma functions.
"""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass

import numpy as np
from scipy import special

from bgsd import _checks as check
from bgsd._checks import InputError
from bgsd._runtime import Array


@dataclass(frozen=True)
class Timeline:
    """How patients enter and leave the trial.

    ``recruitment_rate`` is patients per ``unit`` of time, or pieces ``[(from, rate), ...]``.
    ``dropout`` is the share lost before ``follow_up`` ends. For survival, ``follow_up`` is the
    longest that a patient is followed (0 for no limit), ``patients`` caps recruitment, and
    ``dropout_hazard`` may stand for ``dropout``.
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

    @property
    def _pieces(self) -> tuple[Array, Array]:
        """Start times and rates."""
        rate = self.recruitment_rate
        starts, rates = np.array(rate if check.is_list(rate) else [(0.0, rate)]).T
        return starts.copy(), rates.copy()

    def _require_open_end(self) -> None:
        if not self._pieces[1][-1]:
            problem = "must end above 0, or the last look may never come"
            raise InputError("timeline.recruitment_rate", self.recruitment_rate, problem)

    def _flow(self, *, completers: bool = True) -> tuple[Array, Array, Array]:
        """Start, rate and expected patients so far of each piece."""
        starts, rates = self._pieces
        rates *= 1 - self.dropout * completers
        return starts, rates, np.r_[0.0, np.cumsum(np.diff(starts) * rates[:-1])]

    def _look_time(self, patients: Array) -> Array:
        """The expected time at which this many outcomes are in."""
        starts, rates, before = self._flow()
        n, ends = patients[:, None], np.r_[before[1:], np.inf]
        chance = special.gammainc(n, ends) - special.gammainc(n, before)
        partial_mean = n * (special.gammainc(n + 1, ends) - special.gammainc(n + 1, before))
        within = (partial_mean - before * chance) / np.where(rates > 0, rates, 1.0)
        return np.sum(starts * chance + within, axis=1) + self.follow_up

    def _enrolled(self, patients: Array, cap: float | None) -> Array:
        """Expected enrolment by then, if recruitment goes on until ``cap`` outcomes are assured."""
        starts, rates, before = self._flow()
        if len(rates) == 1:
            waiting = np.full((len(patients), 1), rates[0] * self.follow_up)
        else:
            level = special.gammaincinv(patients[:, None], (np.arange(512) + 0.5) / 512)
            piece = np.searchsorted(before, level, side="right") - 1
            time = starts[piece] + (level - before[piece]) / rates[piece] + self.follow_up
            piece = np.searchsorted(starts, time, side="right") - 1
            waiting = np.maximum(before[piece] + rates[piece] * (time - starts[piece]) - level, 0)
        if cap is not None:  # the mean of min(Poisson(waiting), room)
            room = cap - patients[:, None]
            under = np.where(room > 1, special.gammaincc(np.maximum(room - 1, 1), waiting), 0.0)
            waiting = waiting * under + room * special.gammainc(np.maximum(room, 1), waiting)
        return np.asarray((patients + waiting.mean(axis=1)) / (1 - self.dropout))
