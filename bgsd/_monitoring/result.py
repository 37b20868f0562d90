"""What monitoring gives."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

from bgsd._base.notes import Displayed, Note
from bgsd._design.design import Design
from bgsd._evidence.decision import Analysis, workings_of
from bgsd._evidence.facts import Facts
from bgsd._monitoring.conduct import Stage
from bgsd._monitoring.protocol import Protocol

if TYPE_CHECKING:
    import pandas as pd


class Entry(NamedTuple):
    """One set of data, and its place in the trial."""

    analysis: Analysis
    kind: str  # look, overruled, follow_up or overrun
    stage: int  # the index of its look, in the trial as conducted
    planned: Stage | None

    @property
    def facts(self) -> Facts:
        return workings_of(self.analysis).facts

    @property
    def threshold(self) -> float | None:
        """That of the first efficacy criterion."""
        criteria = workings_of(self.analysis).criteria["efficacy"] if self.kind != "overrun" else []
        return next((row["threshold"] for row in criteria), None)


class ConductedError(NamedTuple):
    """The type I error of the trial as conducted. Without a value, the notes say why."""

    value: float | None
    mc_se: float | None
    alpha_met: bool | None
    spent: Sequence[float]  # on efficacy, up to each look
    notes: Sequence[Note]


def deciding(entries: Sequence[Entry]) -> Entry:
    """The one whose decision stands."""
    return next(entry for entry in reversed(entries) if entry.kind != "overrun")


class Conduct(NamedTuple):
    """How a trial has been conducted: the plain value behind a `Monitoring`."""

    protocol: Protocol
    entries: tuple[Entry, ...]
    design: Design
    """It has the looks so far as they fell, and the rest as planned."""
    error: ConductedError
    events: tuple[Note, ...]
    """What happened beside the looks, such as an overrun, or a stop that was overruled."""

    @property
    def deciding(self) -> Entry:
        return deciding(self.entries)

    @property
    def is_by_information(self) -> bool:
        """Whether some estimate came with no size, so that only information can be spoken of."""
        return self.protocol.design.looks.unit != "time" and any(
            entry.facts.information and entry.facts.size is None for entry in self.entries
        )


@dataclass(frozen=True, repr=False)
class Monitoring(Displayed):
    """A trial so far: each look's decision, and what the trial as conducted guarantees.

    Attributes
    ----------
    design : Design
        As it was planned.
    looks : tuple of Analysis
        One for each set of data, in order.
    decision : str
        That of the look at which the trial ended, or else of the latest.
    has_ended : bool
        Whether a rule has stopped the trial, or its last look has come.
    type1_error : float or None
        With the looks so far as they fell, and the rest as planned. If it is ``None``, a note says why.
    alpha_met : bool or None
        Whether that is within alpha. It is ``None`` without a target, or if that cannot be told.
    conditional_power : dict or None
        By scenario, the chance that the last look would end in efficacy, while the trial can go on.
    adjusted : dict or None
        Once the trial has ended: the one-sided stagewise ``p_value``, the median-unbiased ``estimate``,
        and the ``lower`` and ``upper`` ends of its interval, whose ``level`` is 1 - 2 alpha.
    notes : tuple of str
        What was assumed, and any warnings.

    Examples
    --------
    >>> import bgsd
    >>> design = bgsd.Design(bgsd.Binary(better="lower"), [100, 200], efficacy=bgsd.Criterion(0.985))
    >>> hoped = bgsd.Scenario("H1", control=0.4, treatment=0.2)
    >>> look = [{"arm": "control", "n": 50, "events": 22}, {"arm": "treatment", "n": 50, "events": 14}]
    >>> trial = bgsd.Study(design, [hoped]).monitor([look])
    >>> trial.decision, round(trial.conditional_power["H1"], 2)
    ('continue', 0.79)
    """

    design: Design
    looks: tuple[Analysis, ...]
    decision: str
    has_ended: bool
    type1_error: float | None
    alpha_met: bool | None
    conditional_power: dict[str, float | None] | None
    adjusted: dict[str, Any] | None
    notes: tuple[str, ...]
    _conduct: Conduct

    def _rows(self) -> list[dict[str, Any]]:
        spent = self._conduct.error.spent
        return [
            {"look": entry.analysis.look, "kind": entry.kind}
            | {
                "reached": entry.analysis.reached,
                "planned": entry.planned and entry.planned.look.at,
            }
            | {"threshold": entry.threshold}
            | {"alpha_spent": spent[entry.stage] if spent else None}
            for entry in self._conduct.entries
        ]

    def to_dict(self) -> dict[str, Any]:
        """What ``bgsd monitor --json`` prints.

        Returns
        -------
        dict
            Plain values.
        """
        keys = (
            "decision",
            "has_ended",
            "type1_error",
            "alpha_met",
            "conditional_power",
            "adjusted",
        )
        stands = self._conduct.deciding
        to_come = zip(self._conduct.design.looks.at, self._conduct.design.thresholds(), strict=True)
        return {
            "off_plan": self._conduct.protocol.off_plan,
            "looks": [
                own.to_dict() | row for own, row in zip(self.looks, self._rows(), strict=True)
            ],
            "to_come": [{"planned": at, "threshold": own} for at, own in to_come][
                stands.stage + 1 :
            ],
            **{key: getattr(self, key) for key in keys},
            "mc_se_type1": self._conduct.error.mc_se,
            "mc_se_conditional_power": workings_of(stands.analysis).mc_se_conditional_power,
            "notes": list(map(str, self.notes)),
        }

    def to_frame(self) -> pd.DataFrame:
        """The looks as a table.

        Returns
        -------
        pandas.DataFrame
            A row for each set of data. ``probability`` is that of the first efficacy criterion.
        """
        from bgsd._base.frames import with_thresholds

        rows = [
            row | {"probability": probability_of(own), "decision": own.decision}
            for own, row in zip(self.looks, self._rows(), strict=True)
        ]
        return with_thresholds(rows, "threshold")


def conduct_of(result: Monitoring) -> Conduct:
    return result._conduct


def probability_of(analysis: Analysis) -> float | None:
    """The posterior probability of the first efficacy criterion."""
    return next(
        (row["posterior_probability"] for row in workings_of(analysis).criteria["efficacy"]), None
    )


def name_of(look: int, kind: str) -> str:
    return {"follow_up": f"Follow-up of look {look}", "overrun": "Overrun"}.get(
        kind, f"Look {look}"
    )
