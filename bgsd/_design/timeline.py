"""Recruitment, follow-up and dropout."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass

from bgsd._base import checks as check
from bgsd._base.checks import InputError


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
