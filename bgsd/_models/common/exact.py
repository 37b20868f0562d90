"""What the exact engine and the type I bound need of a model."""

from collections.abc import Hashable, Sequence
from enum import Enum, auto
from typing import Any, Protocol

from bgsd._base.runtime import Array
from bgsd._design.looks import Point
from bgsd._design.plan import Plan, Setting
from bgsd._design.rules import Stage
from bgsd._models.common.forecasts import Chances
from bgsd._models.common.truths import Truth


class Obstacle(Enum):
    """Why a design cannot be evaluated exactly."""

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

    def stop(self, state: Any, stage: Stage) -> tuple[Array, Any]:
        """Probabilities by scenario of the five outcomes in `rules`, and the state that goes on."""


class Grids(Protocol):
    """Grids for one model and one group of scenarios."""

    def frames(self, points: Sequence[Point], looks: int) -> list[Hashable]:
        """One key for each point of a design with so many looks; equal keys give equal grids."""

    def grid(self, frame: Any) -> Grid: ...


class Exact:
    """As it stands, the part of a model that has no exact method."""

    group_width: float = 64
    """Standard errors that one grid may span."""
    is_smooth = False
    """Whether results vary smoothly with a threshold."""
    ignores_control = False
    """Whether a design's behaviour depends on the effect alone."""
    is_conditional = False
    """Whether that holds only for some thresholds and control values, which `obstacle` checks."""

    def __init__(self, setting: Setting, law: Any, posteriors: Any, chances: Chances) -> None:
        self._setting, self._law, self._posteriors, self._chances = (
            setting,
            law,
            posteriors,
            chances,
        )
        self._endpoint: Any = setting.endpoint

    def obstacle(self, plan: Plan, truth: Truth) -> Obstacle | None:
        """Why the plan cannot be evaluated exactly, or ``None`` if it can."""
        return Obstacle.RANDOM_PENDING if self._setting.unit == "enrolled" else Obstacle.NO_METHOD

    def grids(self, truths: Sequence[Truth]) -> Grids:
        raise NotImplementedError

    def information(self, values: Array) -> Array:
        """A patient's information on the natural parameter, at rows of (control, treatment)."""
        raise NotImplementedError

    def standard_errors(self, point: Point, values: Array) -> Array:
        """``values`` on a scale whose unit is one standard error at this look."""
        raise NotImplementedError
