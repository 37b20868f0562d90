"""What the exact engine and the type I bound need of a model."""

import math
from collections.abc import Hashable, Sequence
from enum import Enum, auto
from typing import Any, Protocol

from bgsd._base.runtime import Array
from bgsd._design.looks import Look
from bgsd._design.plan import Plan, Setting
from bgsd._design.rules import StoppingRules
from bgsd._models.common.posterior import Posteriors
from bgsd._models.common.predictive import Probabilities
from bgsd._models.common.sampling import SamplingModel, TrueParameters


class Obstacle(Enum):
    """Why a design cannot be evaluated exactly."""

    OWN_TRIALS = auto()
    NO_METHOD = auto()
    RANDOM_PENDING = auto()
    TOO_LARGE = auto()
    OVERDISPERSED = auto()
    NOT_A_RATIO = auto()
    EXPOSURE_DECIDES = auto()
    CONTROL_DECIDES = auto()
    UNKNOWN_SD = auto()
    OTHER_SD = auto()
    PREDICTIVE_PRIOR = auto()
    CLOSE_LOOKS = auto()


class Grid(Protocol):
    """The values that the statistics can take at one look, under a group of scenarios.

    A *state* is the chance of not having stopped, given the statistics; it is the same for every
    scenario. States are never changed in place, and report their size as ``nbytes``.
    """

    @property
    def nbytes(self) -> int: ...

    def start(self) -> Any:
        """The state at the first look."""

    def advance(self, before: Any, state: Any) -> Any:
        """The state here, from what continued at the grid ``before``."""

    def stop(self, state: Any, rules: StoppingRules) -> tuple[Array, Any]:
        """By scenario, the chances from `EFFICACY` to `CONTINUE`; and the state that goes on."""


class Grids(Protocol):
    """Grids for one model and one group of scenarios."""

    def frames(self, looks: Sequence[Look], count: int) -> list[Hashable]:
        """One key for each look, in a design with ``count`` of them; equal keys give equal grids."""

    def grid(self, frame: Any) -> Grid: ...


class Exact:
    """The base class of exact methods. Used directly, it says that there is none."""

    group_width: float = 64
    """Standard errors that one grid may span."""
    is_smooth = False
    """Whether results vary smoothly with a threshold."""
    stops_alone = False
    """Whether only the chances of stopping are wanted."""
    ignores_control = False
    """Whether a design's behaviour depends on the effect alone."""
    is_conditional = False
    """Whether that holds only for some thresholds and control values, which `obstacle` checks."""

    def __init__(
        self,
        setting: Setting,
        sampling: SamplingModel,
        posteriors: Posteriors,
        probabilities: Probabilities,
    ) -> None:
        self._setting = setting
        self._sampling = sampling
        self._posteriors = posteriors
        self._probabilities = probabilities
        self._endpoint, self._outcome = setting.endpoint, setting.outcome

    def obstacle(self, plan: Plan, truth: TrueParameters) -> Obstacle | None:
        """Why the plan cannot be evaluated exactly, or ``None`` if it can."""
        return Obstacle.RANDOM_PENDING if self._setting.unit == "enrolled" else Obstacle.NO_METHOD

    def grids(self, truths: Sequence[TrueParameters]) -> Grids:
        raise NotImplementedError

    def information(self, values: Array) -> Array:
        """A patient's information on the natural parameter, at rows of (control, treatment)."""
        raise NotImplementedError

    def events_per_patient(self, value: float) -> float:
        """About how many, of the rarer outcome; infinite unless each look's patients give a count."""
        return math.inf

    def standard_errors(self, look: Look, values: Array) -> Array:
        """``values`` on a scale whose unit is one standard error at this look."""
        raise NotImplementedError
