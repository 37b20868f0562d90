"""From real data to an arm's statistics."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from bgsd._base.checks import InputError
from bgsd._base.notes import Note
from bgsd._base.runtime import Array
from bgsd._design.endpoint import Endpoint, outcome_of
from bgsd._design.scenario import Scenario
from bgsd._models.common.sampling import TrueParameters
from bgsd._priors.arms import Prior
from bgsd._priors.mixture import Arm, Mixture

ENOUGH = 10  # events or patients, for a rate or an SD to say something
BEYOND_CHANCE = 0.005  # the p-value below which a departure from the model is taken as real

Patients = Mapping[str, Mapping[str, Array]]
"""By arm, the columns of its patients' outcomes."""
Summaries = Mapping[str, Mapping[str, Any]]
"""By arm, the summary of its data."""


class UnitCheck(NamedTuple):
    """A quantity that is in the study's units, as the data show it and as the study expects it."""

    name: str
    seen: float
    expected: Sequence[float]


class Misfit(NamedTuple):
    """How the data contradict the model. The ``finding`` follows their name as its subject."""

    finding: str
    advice: str | None
    """What would analyse them rightly; ``None`` if alpha does not rest on the assumption."""


class Scale(NamedTuple):
    """An endpoint's `_scale`, as the data show it. One arm's stands for both."""

    values: tuple[float, float]
    freedom: float = math.inf
    """For Student's t, if the analysis takes the scale as known. With 0 there is no posterior."""


def welch(variances: Sequence[float], patients: Sequence[float]) -> float:
    """The degrees of freedom of a sum of estimated variances (Welch, 1947, Biometrika 34)."""
    arms = [(variance, n) for variance, n in zip(variances, patients, strict=True) if n]
    total = sum(variance for variance, _ in arms)
    if not total or min(n for _, n in arms) < 2:
        return 0.0
    return 1 / sum((variance / total) ** 2 / (n - 1) for variance, n in arms)


def cost_of_t(z: float, freedom: float) -> float:
    """The share of further patients with which a t-test has a z-test's power (Guenther, 1981)."""
    return z**2 / (2 * max(freedom, 1))


class Data:
    """An endpoint's data: their columns, an arm's statistics, and a prior's size in such data.

    ``side`` is 0 for the control arm and 1 for the treatment arm.
    """

    by_arm: dict[str, str]
    """The columns that sum up an arm, and their kinds."""
    by_patient: dict[str, str]
    """The columns of one patient's outcome, and their kinds."""
    exposure: float | None = None
    """Each patient's, where the study fixes one."""
    is_additive = False
    """Whether a patient's outcome is the sum of those in several periods."""
    scale_column: str | None = None
    """That of a summary which gives the arm's SD or dispersion."""
    has_early_events = False
    """Whether one of the outcomes can be known before the patient's follow-up ends."""

    def __init__(self, endpoint: Endpoint) -> None:
        self._endpoint = endpoint
        self._outcome = outcome_of(endpoint)

    def summary(self, columns: Mapping[str, Array]) -> dict[str, Any]:
        """The keys of `by_arm`, from one arm's patients."""
        raise NotImplementedError

    def arm(self, summary: Mapping[str, Any]) -> Arm:
        raise NotImplementedError

    def estimate(self, patients: Patients) -> tuple[dict[str, Any], list[Note]]:
        """Where the analysis is of an estimate: that of these patients, and what must be said of it."""
        raise NotImplementedError

    def observed(self, control: Arm, treatment: Arm) -> Array:
        """The effect that the data show, with no prior."""
        with np.errstate(divide="ignore", invalid="ignore"):
            first, second = (np.divide(arm.value, arm.size) for arm in (control, treatment))
            return np.asarray(self._outcome.contrast.between(self._endpoint.goal or first, second))

    def pooled(self, arm: Arm, more: Arm) -> Arm:
        """An arm's statistics, once those of further patients are added."""
        return Arm(arm.size + more.size, arm.value + np.asarray(more.value, dtype=float))

    def log_likelihood(self, summary: Mapping[str, Any], values: Array, side: int) -> Array:
        """Of an arm's true value, up to a constant."""
        raise NotImplementedError

    def fitted(self, arms: Summaries) -> dict[str, Any]:
        """The keys of a scenario that these summaries estimate, apart from the effect.

        A count at an end of its range moves half an event inwards, so that some effect is possible.
        """
        if "control" not in arms or not (arm := self.arm(arms["control"])).size:
            return {}
        most = arm.size * self._outcome.range[1] - 0.5
        return {"control": float(min(max(arm.value, 0.5), most) / arm.size)}

    def unit_check(
        self, summary: Mapping[str, Any], truths: Sequence[TrueParameters], prior: Prior
    ) -> UnitCheck | None:
        """What in the control arm's data would show a slip in units, if anything would."""
        return None

    def scale(self, arms: Summaries) -> Scale | None:
        """The one seen, unless the model has none or takes it as known."""
        return None

    def misfits(self, arms: Summaries, patients: Patients) -> list[Misfit]:
        """Departures from the model that are both large and beyond chance."""
        return []

    def _require_scale(self, arms: Summaries, meaning: str) -> None:
        if any(own.get(str(self.scale_column)) is None for own in arms.values()):
            problem = (
                f"is needed for each arm, since the analysis uses the one seen. {meaning} Give it, "
                f"or a row for each patient. With `endpoint.model: {self._outcome.conjugate_model}` it is "
                "not needed"
            )
            raise InputError(str(self.scale_column), None, problem)

    def for_update(self, arm: Arm, side: int) -> Arm:
        """An arm's statistics as its prior's update takes them."""
        return arm

    def prior_of_size(self, value: float, size: float, scenario: Scenario) -> Mixture:
        """A control prior with this mean and this effective sample size."""
        raise NotImplementedError

    def variances(self, truth: TrueParameters) -> Array:
        """What one unit of information leaves of each arm's value, if both have the control's."""
        raise NotImplementedError

    def robust(self, prior: Mixture, weight: float, side: int) -> Mixture:
        return prior.robust(weight)

    def ess(self, prior: Any, method: str, side: int) -> float:
        """The effective sample size, in the outcome's ``ess_unit``."""
        return float(prior.ess(method))
