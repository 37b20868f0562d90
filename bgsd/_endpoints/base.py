"""What an endpoint supplies: its own mathematics, and nothing else."""

from __future__ import annotations

import dataclasses
import functools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from bgsd import _checks as check
from bgsd._checks import InputError
from bgsd._design.looks import Looks
from bgsd._design.scenario import Scenario
from bgsd._design.timeline import Timeline
from bgsd._endpoints.contract import (
    Effect,
    ExactPlan,
    Judge,
    Model,
    Point,
    Sampler,
    Slice,
    Truth,
    pointwise,
)
from bgsd._priors.arms import ArmPriors, FlatPrior, Prior
from bgsd._priors.mixture import Arm, Family, Link, Mixture
from bgsd._runtime import Array

if TYPE_CHECKING:
    from bgsd._design.design import Design


@dataclass(frozen=True, kw_only=True)
class Endpoint:
    """An outcome type, the contrast of treatment against control, and which way is better."""

    better: str
    effect: str = ""

    type: ClassVar[str]
    _parameter: ClassVar[str]  # what an arm's true value is called
    _effects: ClassVar[dict[str, Effect]]  # the first is the default
    _range: ClassVar[tuple[float, float]]  # of an arm's true value
    _natural: ClassVar[Link]  # to the likelihood's natural parameter
    _even: ClassVar[tuple[Any, Any]]  # to a scale where the standard error is constant, and back
    _units: ClassVar[tuple[str, ...]] = ("patients",)  # in which looks may be set
    _scenario_keys: ClassVar[tuple[str, ...]] = ()  # beyond control, treatment and effect
    _vague_prior: ClassVar[Prior] = FlatPrior()
    _by_patient: ClassVar[dict[str, str]]  # columns of a data file, and their kinds
    _ess_unit: ClassVar[str] = "patients"
    _group_width: ClassVar[float] = 64  # standard errors that one exact grid may span
    _is_smooth: ClassVar[bool] = False  # whether exact results vary smoothly with a threshold

    def __post_init__(self) -> None:
        check.choice("endpoint.better", self.better, ("lower", "higher"))
        effect = self.effect or next(iter(self._effects))
        check.settle(self, effect=check.choice("endpoint.effect", effect, self._effects))

    @property
    def no_effect(self) -> float:
        """0 for a difference and 1 for a ratio."""
        return float(self._contrast.link.back(0.0))

    @property
    def _sign(self) -> int:
        """The direction in which an effect is a benefit."""
        return 1 if self.better == "higher" else -1

    @property
    def _contrast(self) -> Effect:
        return self._effects[self.effect]

    def _contrast_in(self, scenario: Scenario) -> Effect:
        return self._contrast

    # Designs and scenarios

    def _check_margin(self, key: str, margin: float) -> None:
        if self.no_effect == 1 and margin <= 0:
            problem = f"must be above 0 for a {self._contrast.label}, where 1 is no effect"
            raise InputError(key, margin, problem)

    def _check_prior(self, prior: ArmPriors) -> None:
        for given in prior._pair:
            if not isinstance(given, self._family | type(self._vague_prior)):
                problem = f"does not suit this {self.type} endpoint; use a {self._family.family}"
                raise InputError("prior", str(given), f"{problem} prior, or fit one")

    def _points(
        self, looks: Looks, allocation: float, timeline: Timeline | None
    ) -> tuple[Point, ...]:
        """Where the looks fall, once they and the timeline are found to suit this endpoint."""
        if looks.unit not in self._units:
            problem = f"a {self.type} endpoint's looks are by {' or '.join(self._units)}"
            raise InputError(f"looks.{looks.unit}", looks.at, problem)
        self._check_timeline(looks, timeline)
        if looks.unit == "patients":
            return looks._arm_sizes(allocation)
        return tuple((at,) for at in looks.at)

    def _check_timeline(self, looks: Looks, timeline: Timeline | None) -> None:
        if timeline is not None:
            timeline._require_open_end()
            for key in ("patients", "dropout_hazard"):
                if value := getattr(timeline, key):
                    raise InputError(f"timeline.{key}", value, "is for a survival endpoint")

    def _check_value(self, scenario: Scenario, arm: str, value: float) -> float:
        low, high = self._range
        if not low - 1e-12 <= value <= high + 1e-12:
            key = "effect" if arm == "treatment" and scenario.effect is not None else arm
            problem = f"puts the {arm} {self._parameter} at {value:g}, outside [{low:g}, {high:g}]"
            raise InputError(f"scenarios.{scenario.name}.{key}", getattr(scenario, key), problem)
        return float(min(max(value, low), high))

    def _check_keys(self, scenario: Scenario) -> None:
        for key, value in check.stated(scenario).items():
            if key not in ("name", "control", "treatment", "effect", *self._scenario_keys):
                problem = f"does not apply to a {self.type} endpoint"
                raise InputError(f"scenarios.{scenario.name}.{key}", value, problem)

    def _truth(self, scenario: Scenario) -> Truth:
        self._check_keys(scenario)
        given: Any = scenario
        control = self._check_value(scenario, "control", given.control)
        contrast = self._contrast_in(scenario)
        if given.effect is None:
            treatment = self._check_value(scenario, "treatment", given.treatment)
            return Truth(control, treatment, float(contrast.between(control, treatment)), scenario)
        if self.no_effect == 1:
            check.positive(f"scenarios.{scenario.name}.effect", given.effect)
        treatment = float(contrast.treatment(control, given.effect))
        treatment = self._check_value(scenario, "treatment", treatment)
        return Truth(control, treatment, given.effect, scenario)

    def _varied(self, like: Scenario | None, name: str, control: float, effect: float) -> Scenario:
        """A scenario with these values, and otherwise ``like`` another."""
        if like is None:
            return Scenario(name, control, effect=effect)
        return dataclasses.replace(like, name=name, control=control, treatment=None, effect=effect)

    # Priors and data

    @property
    def _family(self) -> Family:
        """The conjugate mixtures."""
        raise NotImplementedError

    @property
    def _by_arm(self) -> dict[str, str]:
        """The columns that sum up an arm, and their kinds."""
        raise NotImplementedError

    def _summary(self, columns: Mapping[str, Array]) -> dict[str, Any]:
        """The keys of `_by_arm`, from one arm's patients."""
        raise NotImplementedError

    def _arm(self, summary: Mapping[str, Any]) -> Arm:
        raise NotImplementedError

    def _evidence(self, arm: Arm, side: int) -> Arm:
        """The statistics as the control (0) or treatment (1) prior's update takes them."""
        return arm

    def _prior_worth(self, value: float, size: float, scenario: Scenario) -> Mixture:
        """A control prior with this mean and this effective sample size."""
        raise NotImplementedError

    def _robust(self, prior: Mixture, weight: float, side: int) -> Mixture:
        return prior.robust(weight)

    def _ess(self, prior: Any, method: str, side: int) -> float:
        """The effective sample size, in `_ess_unit`."""
        return float(prior.ess(method))

    def _below(self, prior: ArmPriors, control: Arm, treatment: Arm, margin: float) -> Array:
        """P(effect < margin | data) for each trial, as a one-dimensional array.

        While a posterior is improper, this is one half at every margin.
        """
        raise NotImplementedError

    def _observed(self, control: Arm, treatment: Arm) -> Array:
        """The effect that the data show, with no prior."""
        with np.errstate(divide="ignore", invalid="ignore"):
            values = (np.divide(arm.value, arm.size) for arm in (control, treatment))
            return np.asarray(self._contrast.between(*values))

    def _slice(self, design: Design, index: int, truth: Truth) -> Slice:
        """A look's data, if the control arm shows its true value."""
        raise NotImplementedError

    def _attainable(self, design: Design, index: int, truth: Truth, margin: float) -> Array:
        """Where a look's P(effect < margin) can take only a few values, those; otherwise none."""
        return np.empty(0)

    def _effect_error(self, design: Design, index: int, truth: Truth) -> float:
        """Roughly the standard error of the effect at a look, on its link's scale."""
        raise NotImplementedError

    def _effects_near(self, design: Design, truth: Truth, steps: Array) -> Array:
        """The possible effects that lie these many final standard errors above the true one."""
        contrast, (low, high) = self._contrast_in(truth.scenario), self._range
        error = self._effect_error(design, len(design.looks) - 1, truth)
        effects = contrast.link.back(contrast.link.forward(truth.effect) + steps * error)
        treatments = contrast.treatment(truth.control, effects)
        return np.sort(effects[(treatments > low) & (treatments < high)])

    # Simulation

    @property
    def _default_trials(self) -> int:
        return 1_000_000

    @property
    def _block_size(self) -> int:
        """Trials to a random stream. Changing it changes simulated results."""
        return 65_536

    def _sampler(self, model: Model, points: Sequence[Point], truth: Truth) -> Sampler:
        raise NotImplementedError

    def _judge(self, model: Model, point: Point, truth: Truth) -> Judge:
        return pointwise(functools.partial(self._below, model.prior))

    def _fixed_events(self, sizes: Array, truth: Truth) -> Array | None:
        """Expected events at each row of (control, treatment) patients."""
        return None

    # Exact evaluation

    def _exact_obstacle(self, design: Design, truth: Truth) -> str | None:
        """Why this cannot be evaluated exactly, or ``None`` if it can."""
        return f"a {self.type} endpoint has no exact method"

    def _exact_plan(self, model: Model, truths: Sequence[Truth]) -> ExactPlan:
        raise NotImplementedError

    def _information(self, values: Array) -> Array:
        """A patient's information on the natural parameter, at rows of (control, treatment)."""
        raise NotImplementedError

    def _standard_errors(self, point: Point, values: Array) -> Array:
        """``values`` on a scale whose unit is one standard error at this look."""
        raise NotImplementedError

    def _ignores_control(self, prior: ArmPriors) -> bool:
        """Whether a design's behaviour depends on the effect alone."""
        return False
