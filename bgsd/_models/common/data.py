"""From real data to an arm's statistics."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from bgsd._base.notes import Note
from bgsd._base.runtime import Array
from bgsd._models.common.truths import Truth
from bgsd._priors.arms import Prior
from bgsd._priors.mixture import Arm

ENOUGH = 10  # events or patients, for a rate or an SD to say something
BEYOND_CHANCE = 0.005  # the p-value below which a departure from the model is worth a warning

Patients = Mapping[str, Mapping[str, Array]]
"""By arm, the columns of its patients' outcomes."""


class Gauge(NamedTuple):
    """A quantity that is in the study's units, as the data show it and as the study expects it."""

    name: str
    seen: float
    expected: Sequence[float]


class Doubt(NamedTuple):
    """How the patients' data contradict the model."""

    note: Note
    allowing: Mapping[str, Mapping[str, Any]] | None = None
    """Each arm's summary, cut down to what it is worth once that is allowed for."""


class Data:
    by_arm: dict[str, str]
    """The columns that sum up an arm, and their kinds."""
    by_patient: dict[str, str]
    """The columns of one patient's outcome, and their kinds."""
    exposure: float | None = None
    """Each patient's, where the study fixes one."""
    is_additive = False
    """Whether a patient's outcome is the sum of those in several periods."""

    def __init__(self, endpoint: Any) -> None:
        self._endpoint = endpoint

    def summary(self, columns: Mapping[str, Array]) -> dict[str, Any]:
        """The keys of `by_arm`, from one arm's patients."""
        raise NotImplementedError

    def arm(self, summary: Mapping[str, Any]) -> Arm:
        raise NotImplementedError

    def observed(self, control: Arm, treatment: Arm) -> Array:
        """The effect that the data show, with no prior."""
        with np.errstate(divide="ignore", invalid="ignore"):
            first, second = (np.divide(arm.value, arm.size) for arm in (control, treatment))
            return np.asarray(
                self._endpoint._contrast.between(self._endpoint.goal or first, second)
            )

    def gauge(
        self, summary: Mapping[str, Any], truths: Sequence[Truth], prior: Prior
    ) -> Gauge | None:
        """What in the control arm's data would show a slip in units, if anything would."""
        return None

    def doubts(self, patients: Patients) -> list[Doubt]:
        """Departures from the model that are both large and beyond chance."""
        return []
