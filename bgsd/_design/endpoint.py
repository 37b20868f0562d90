"""What is measured on each patient, and how the arms are compared."""

import functools
import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar, NamedTuple

import numpy as np

from bgsd._base import checks as check
from bgsd._base.checks import InputError
from bgsd._design.wording import Wording, for_one_arm, in_one_arm
from bgsd._priors.arms import ArmPriors, FlatPrior, Prior, both
from bgsd._priors.density import Density
from bgsd._priors.links import LOG, Link
from bgsd._priors.mixture import Family


class Effect(NamedTuple):
    """A contrast that is a difference on ``scale``, in ``unit``s, mapped back through ``link``."""

    label: str
    scale: Link  # of the arms' values
    link: Link  # of the effect: IDENTITY for a difference, LOG for a ratio
    unit: float = 1.0
    is_standardised: bool = False  # whether the unit is an SD

    @property
    def is_ratio(self) -> bool:
        return self.link is LOG

    @property
    def no_effect(self) -> float:
        return float(self.is_ratio)

    def between(self, control: Any, treatment: Any) -> Any:
        with np.errstate(divide="ignore", invalid="ignore"):
            gap = self.scale.forward(treatment) - self.scale.forward(control)
            return self.link.back(gap / self.unit)

    def treatment(self, control: Any, effect: Any) -> Any:
        with np.errstate(divide="ignore", invalid="ignore"):
            gap = self.unit * self.link.forward(effect)
            moved = self.scale.back(self.scale.forward(control) + gap)
            return np.where(gap == 0, control, moved)[()]


class Steady(NamedTuple):
    """A map to the scale on which an arm's standard error is constant, and back."""

    forward: Any
    back: Any


@dataclass(frozen=True, kw_only=True)
class Outcome:
    """The facts about an endpoint that the other floors read."""

    parameter: str
    """What an arm's true value is called."""
    effects: Mapping[str, Effect]
    """The first is the default."""
    steady: Steady
    family: Family
    """Of the conjugate priors."""
    likelihood: str
    """The analysis's model, as a sentence."""
    wording: Wording
    """The model at length, for the pack."""
    assumption: str = ""
    """What the endpoint's own arguments state, as a sentence."""
    vague_prior: Prior = FlatPrior()
    takes_density: bool = False
    """Whether a logit-normal density serves as a prior without being fitted."""
    takes_joint: bool = True
    """Whether a prior on the effect is used as it is, and not through a fit to each arm."""
    needs: Mapping[str, tuple[str, str]] = field(default_factory=dict)
    """By family of prior: a key without which it does not suit, and the advice."""
    units: tuple[str, ...] = ("patients",)
    """In which looks may be set."""
    scenario_keys: tuple[str, ...] = ()
    """Beyond control, treatment and effect."""
    exposure: float = 1.0
    """What one patient adds to an arm's size in the likelihood."""
    is_timed: bool = False
    """Whether patients count from entry and are followed until their event."""

    @property
    def range(self) -> tuple[float, float]:
        """Of an arm's true value."""
        return self.family.link.lower, self.family.link.upper

    @property
    def is_proportion(self) -> bool:
        """Whether a patient has at most one event, and an arm's value is the chance of it."""
        return math.isfinite(self.family.link.upper)

    @property
    def ess_unit(self) -> str:
        return "events" if self.is_timed else "patients"


@dataclass(frozen=True, kw_only=True)
class Endpoint:
    """An outcome type, the contrast of treatment against control, and which way is better.

    With a ``goal`` the trial has one arm, and its control value is that known number.
    """

    better: str
    effect: str = ""
    goal: float | None = None

    type: ClassVar[str]

    def __post_init__(self) -> None:
        check.choice("endpoint.better", self.better, ("lower", "higher"))
        outcome = self._outcome()
        effect = self.effect or next(iter(outcome.effects))
        check.settle(self, effect=check.choice("endpoint.effect", effect, outcome.effects))
        if self.goal is not None:
            goal = (check.probability if outcome.is_proportion else check.number)(
                "endpoint.goal", self.goal
            )
            low, high = outcome.range
            if not low < goal < high:
                problem = f"must be a {outcome.parameter} strictly inside ({low:g}, {high:g})"
                raise InputError("endpoint.goal", self.goal, problem)
            check.settle(self, goal=goal)

    def _outcome(self) -> Outcome:
        raise NotImplementedError

    @property
    def no_effect(self) -> float:
        """0 for a difference and 1 for a ratio."""
        return contrast_of(self).no_effect


@functools.lru_cache(256)
def outcome_of(endpoint: Endpoint) -> Outcome:
    outcome = endpoint._outcome()
    if endpoint.goal is None:
        return outcome
    return replace(
        outcome,
        likelihood=in_one_arm(outcome.likelihood),
        assumption=in_one_arm(outcome.assumption),
        wording=for_one_arm(outcome.wording),
    )


def contrast_of(endpoint: Endpoint) -> Effect:
    return outcome_of(endpoint).effects[endpoint.effect]


def sign_of(endpoint: Endpoint) -> int:
    """The direction in which an effect is a benefit."""
    return 1 if endpoint.better == "higher" else -1


def check_margin(endpoint: Endpoint, key: str, margin: float) -> None:
    contrast = contrast_of(endpoint)
    if contrast.is_ratio and margin <= 0:
        raise InputError(
            key, margin, f"must be above 0 for a {contrast.label}, where 1 is no effect"
        )
    if not contrast.is_ratio and abs(margin) >= 1 and outcome_of(endpoint).is_proportion:
        problem = f"must lie between -1 and 1; for {margin:g} points write {margin / 100:g}"
        raise InputError(key, margin, problem)


def check_prior(endpoint: Endpoint, priors: ArmPriors) -> None:
    outcome = outcome_of(endpoint)
    if endpoint.goal is not None and len(set(both(priors))) > 1:
        raise InputError(
            "prior", str(priors), "must be one prior: with a goal, the control value is known"
        )
    for prior in both(priors):
        if isinstance(prior, Density) and endpoint.goal is not None:
            raise InputError("prior", str(prior), "must be a mixture for one arm; fit one")
        if isinstance(prior, Density):
            if (
                outcome.takes_density
                and prior.family == "logit_normal"
                and prior.parameters["sd"] <= 4
            ):
                continue
            if outcome.takes_density:
                problem = "only a logit-normal with sd up to 4 is used as it is; fit a mixture"
                raise InputError("prior", str(prior), problem)
        elif prior.family in (outcome.family.name, outcome.vague_prior.family):
            continue
        elif prior.family in outcome.needs:
            key, advice = outcome.needs[prior.family]
            raise InputError(key, None, advice)
        problem = f"does not suit this {endpoint.type} endpoint; use a {outcome.family.name}"
        raise InputError("prior", str(prior), f"{problem} prior, or fit one")
