"""What passes between an endpoint and the engines."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, NamedTuple, Protocol

import numpy as np

from bgsd._design.rules import Condition, Stage
from bgsd._design.scenario import Scenario
from bgsd._design.timeline import Timeline
from bgsd._priors.arms import ArmPriors
from bgsd._priors.mixture import Arm, Link
from bgsd._runtime import Array

if TYPE_CHECKING:
    from bgsd._endpoints.base import Endpoint

Point = tuple[float, ...]
"""Where a look falls: (control patients, treatment patients), or (events,), or (time,)."""


class Model(NamedTuple):
    """The part of a design that simulated trials and their posteriors depend on (Lemma 1)."""

    endpoint: Endpoint
    prior: ArmPriors
    allocation: float
    timeline: Timeline | None
    unit: str  # of the looks


class Effect(NamedTuple):
    """A contrast that is a difference on ``scale``, in ``unit``s, mapped back through ``link``."""

    label: str
    scale: Link  # of the arms' values
    link: Link  # of the effect: IDENTITY for a difference, LOG for a ratio
    unit: float = 1.0

    def between(self, control: Any, treatment: Any) -> Any:
        with np.errstate(divide="ignore", invalid="ignore"):
            gap = self.scale.forward(treatment) - self.scale.forward(control)
            return self.link.back(gap / self.unit)

    def treatment(self, control: Any, effect: Any) -> Any:
        with np.errstate(divide="ignore", invalid="ignore"):
            gap = self.unit * self.link.forward(effect)
            moved = self.scale.back(self.scale.forward(control) + gap)
            return np.where(gap == 0, control, moved)[()]


class Truth(NamedTuple):
    """A scenario checked against an endpoint."""

    control: float
    treatment: float
    effect: float
    scenario: Scenario


@dataclass
class Snapshot:
    """A block of simulated trials at one look."""

    control: Arm
    treatment: Arm
    progress: dict[str, Array] = field(default_factory=dict)
    """Whichever of patients, events, time, enrolled and unreached vary between trials."""
    tails: dict[float, Array] = field(default_factory=dict)
    """P(effect < margin) by margin, kept once computed."""
    is_cached: bool = False
    """Whether it is kept, to be judged again."""


Sampler = Callable[[np.random.Generator, int], Iterator[Snapshot]]
"""Simulates a block of trials and yields them look by look."""

Judge = Callable[[Snapshot, Sequence[Condition]], list[Array]]
"""For each condition, which trials meet it."""


def pointwise(below: Callable[[Arm, Arm, float], Array]) -> Judge:
    """A judge that finds each trial's own tail probabilities."""

    def judge(trials: Snapshot, conditions: Sequence[Condition]) -> list[Array]:
        def tail(margin: float) -> Array:
            if margin not in trials.tails:
                trials.tails[margin] = below(trials.control, trials.treatment, margin)
            return trials.tails[margin]

        return [each.probability(tail) > each.cutoff for each in conditions]

    return judge


class Slice(NamedTuple):
    """The data that one look might show, along one line, for drawing its boundaries.

    The line runs over treatment events from 0 to ``top`` or, without one, over the observed effect
    on its link's scale.
    """

    arms: Callable[[Array], tuple[Arm, Arm]]
    keys: dict[str, Any]  # what is held fixed
    top: int | None = None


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


class ExactPlan(Protocol):
    """Grids for one model and one group of scenarios."""

    def frames(self, points: Sequence[Point]) -> list[Hashable]:
        """One key for each look; equal keys give equal grids."""

    def grid(self, frame: Any) -> Grid: ...
