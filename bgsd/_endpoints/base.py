"""What an endpoint supplies to the engines: its own mathematics, and nothing else."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterator, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple, Protocol

import numpy as np

from bgsd import _checks as check
from bgsd._checks import InputError
from bgsd._design.rules import Condition, Stage
from bgsd._design.scenario import Scenario
from bgsd._design.timeline import Timeline
from bgsd._priors.arms import ArmPriors, Prior
from bgsd._priors.mixture import Arm, Link
from bgsd._runtime import Array

if TYPE_CHECKING:
    from bgsd._design.design import Design

Point = tuple[float, ...]
"""Where a look falls: (control patients, treatment patients)."""


class Model(NamedTuple):
    """The part of a design that simulated trials and their posteriors depend on (Lemma 1)."""

    endpoint: Endpoint
    prior: ArmPriors
    allocation: float
    timeline: Timeline | None


class Effect(NamedTuple):
    """A contrast that is a difference on ``scale``, mapped back through ``link``."""

    label: str
    scale: Link  # of the arms' values
    link: Link  # of the effect: IDENTITY for a difference, LOG for a ratio

    def between(self, control: Any, treatment: Any) -> Any:
        with np.errstate(divide="ignore", invalid="ignore"):
            return self.link.back(self.scale.forward(treatment) - self.scale.forward(control))

    def treatment(self, control: Any, effect: Any) -> Any:
        with np.errstate(divide="ignore", invalid="ignore"):
            shifted = self.scale.back(self.scale.forward(control) + self.link.forward(effect))
        return np.where(self.link.forward(effect) == 0, control, shifted)[()]


class Truth(NamedTuple):
    """A scenario checked against an endpoint."""

    control: float
    treatment: float
    effect: float
    scenario: Scenario


class Snapshot(NamedTuple):
    """A block of simulated trials at one look."""

    control: Arm
    treatment: Arm


Sampler = Callable[[np.random.Generator, int], Iterator[Snapshot]]
"""Simulates a block of trials and yields them look by look."""

Judge = Callable[[Snapshot, Sequence[Condition]], list[Array]]
"""For each condition, which trials meet it."""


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


@dataclass(frozen=True, kw_only=True)
class Endpoint:
    """An outcome type, the contrast of treatment against control, and which way is better."""

    better: str
    effect: str = ""

    type: ClassVar[str]
    _parameter: ClassVar[str]  # what an arm's true value is called
    _effects: ClassVar[dict[str, Effect]]  # the first is the default
    _range: ClassVar[tuple[float, float]]  # of an arm's true value
    _priors: ClassVar[tuple[Any, ...]]  # accepted classes; fits use the first
    _vague_prior: ClassVar[Prior]
    _default_trials: ClassVar[int] = 1_000_000

    def __post_init__(self) -> None:
        check.choice("endpoint.better", self.better, ("lower", "higher"))
        effect = self.effect or next(iter(self._effects))
        check.settle(self, effect=check.choice("endpoint.effect", effect, self._effects))

    @property
    def no_effect(self) -> float:
        """0 for a difference and 1 for a ratio."""
        return float(self._contrast.link.back(0.0))

    @property
    def _contrast(self) -> Effect:
        return self._effects[self.effect]

    def _check_margin(self, key: str, margin: float) -> None:
        if self.no_effect == 1 and margin <= 0:
            problem = f"must be above 0 for a {self._contrast.label}, where 1 is no effect"
            raise InputError(key, margin, problem)

    def _check_prior(self, prior: ArmPriors) -> None:
        for given in (prior.control, prior.treatment):
            if not isinstance(given, self._priors):
                problem = f"does not suit this {self.type} endpoint; use a {self._priors[0].family}"
                raise InputError("prior", str(given), f"{problem} prior, or fit one")

    def _check_value(self, scenario: Scenario, arm: str, value: float) -> float:
        low, high = self._range
        if not low - 1e-12 <= value <= high + 1e-12:
            key = "effect" if arm == "treatment" and scenario.effect is not None else arm
            problem = f"puts the {arm} {self._parameter} at {value:g}, outside [{low:g}, {high:g}]"
            raise InputError(f"scenarios.{scenario.name}.{key}", getattr(scenario, key), problem)
        return float(min(max(value, low), high))

    def _truth(self, scenario: Scenario) -> Truth:
        given: Any = scenario
        control = self._check_value(scenario, "control", given.control)
        if given.effect is None:
            treatment = self._check_value(scenario, "treatment", given.treatment)
            effect = float(self._contrast.between(control, treatment))
            return Truth(control, treatment, effect, scenario)
        if self.no_effect == 1:
            check.positive(f"scenarios.{scenario.name}.effect", given.effect)
        treatment = float(self._contrast.treatment(control, given.effect))
        treatment = self._check_value(scenario, "treatment", treatment)
        return Truth(control, treatment, given.effect, scenario)

    def _below(self, prior: ArmPriors, control: Arm, treatment: Arm, margin: float) -> Array:
        """P(effect < margin | data) for each trial, as a one-dimensional array."""
        raise NotImplementedError

    def _sampler(self, model: Model, points: Sequence[Point], truth: Truth) -> Sampler:
        raise NotImplementedError

    def _block_size(self, looks: int) -> int:
        """Trials to a random stream. Changing it changes simulated results."""
        return 65_536

    def _judge(self, model: Model, point: Point, truth: Truth) -> Judge:
        raise NotImplementedError

    def _fixed_events(self, sizes: Array, truth: Truth) -> Array:
        """Expected events at each row of (control, treatment) patients."""
        raise NotImplementedError

    def _exact_obstacle(self, design: Design, truth: Truth) -> str | None:
        """Why this cannot be evaluated exactly, or ``None`` if it can."""
        raise NotImplementedError

    def _exact_plan(self, model: Model, truths: Sequence[Truth]) -> ExactPlan:
        raise NotImplementedError

    def _standard_errors(self, point: Point, values: Array) -> Array:
        """``values`` on a scale whose unit is one standard error at this look."""
        raise NotImplementedError
