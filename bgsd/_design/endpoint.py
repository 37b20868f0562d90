"""What is measured on each patient, how the arms are compared, and how the model is told to a reader."""

import functools
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from bgsd._base import checks as check
from bgsd._base.checks import InputError
from bgsd._base.runtime import Array
from bgsd._design.looks import Looks
from bgsd._design.recruitment import Timeline, require_open_end
from bgsd._design.scenario import Scenario
from bgsd._priors.arms import ArmPriors, FlatPrior, Prior, stated_priors
from bgsd._priors.densities import LOG, Density, Link
from bgsd._priors.mixture import Family

ARMS = ("control", "treatment")


class Notation(NamedTuple):
    """The symbols and words that differ between two arms and one."""

    i: str  # the subscript for an arm
    control: str
    treatment: str
    arm: str
    in_arm: str
    each_arms: str

    @property
    def difference(self) -> str:
        return f"{self.treatment} - {self.control}"

    @property
    def ratio(self) -> str:
        return rf"\frac{{{self.treatment}}}{{{self.control}}}"


TWO_ARMS = Notation("_i", r"\theta_C", r"\theta_T", "arm $i$", " in arm $i$", "each arm's")
_ONE_ARM = Notation("", r"\theta_0", r"\theta", "the arm", "", "the arm's")
_AGAINST_A_GOAL = (
    "A posterior probability is in closed form, from the posterior's distribution function."
)


class Wording(NamedTuple):
    """Formulas are LaTeX, and so is what lies between dollar signs in `symbols`. The effect is delta."""

    model: str
    """What the analysis assumes, as a sentence."""
    effect: str
    """The formula for delta."""
    symbols: str
    """Sentences that define the data."""
    likelihood: str
    update: str
    """The formula for what a conjugate prior becomes."""
    statistics: tuple[str, str]
    """What an `Arm`'s size and value are called."""
    summary: Callable[[Mapping[str, float], str], str]
    """An arm's real data as a phrase, given the unit of time."""
    posterior: str
    """How a posterior probability is computed, as a sentence."""
    simulation: str
    """How a trial is simulated, as a sentence."""
    kind: str = ""
    """What sort of outcome it is, with its article."""
    assumption: str = ""
    """What the endpoint's own arguments state, as a sentence."""
    at_a_look: str = ""
    """What a real look does that a design does not, as sentences."""
    fragility: str = ""
    """An assumption on which alpha rests and that trials often break, as sentences."""
    exact: str = ""
    """How the exact method works, as sentences."""
    predictions: str = ""
    """How near a predictive probability is, if it is approximate, as sentences."""
    flat: str = ""
    """The formula for a flat prior and its posterior."""
    summaries: str = "Events"
    """What heads the arms' summaries."""
    among: str = "in"
    """What stands between a count of events and a number of patients."""
    patients: str = "Patients with an outcome"
    """Whom a look by patients counts."""
    size: str = "exposure"
    """What a look by events takes to be in the allocation ratio, for its boundaries."""
    follow_up: str = "for"
    """How long each patient is followed, before the length."""
    goal: Callable[[float, str], str] = lambda goal, unit: ""
    """What a goal amounts to, given the unit of time, in brackets after a space."""
    units: Callable[[str], str] = lambda unit: ""
    """The same for the unit of an arm's value."""
    nuisance: Callable[[Scenario], str] = lambda scenario: ""
    """What a scenario takes as true besides the arms' values, as a phrase."""
    dropout: Callable[[Timeline, Sequence[float], Sequence[Scenario]], str] | None = None
    """Where dropouts are not simply replaced: sentences, from the arms' parts and the scenarios."""


def through_t(scale: str) -> str:
    return (
        f"A design takes each scenario's {scale} as known. A look uses the one seen, and allows for its "
        "uncertainty by Student's t, with Welch's degrees of freedom."
    )


class Effect(NamedTuple):
    """A contrast that is a difference on ``scale``, in ``unit``s, mapped back through ``link``."""

    label: str
    scale: Link  # of the arms' values
    link: Link  # of the effect: IDENTITY for a difference, LOG for a ratio
    unit: float = 1.0
    is_standardised: bool = False  # whether the unit is an SD
    limit: float = math.inf  # of its size, which is 1 for a difference of proportions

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


class Stabiliser(NamedTuple):
    """The variance-stabilising transform of an arm's value, and its inverse."""

    forward: Callable[[ArrayLike], Array]
    back: Callable[[Array], Array]


@dataclass(frozen=True, kw_only=True)
class Outcome:
    """An endpoint as a plain value: the facts about it that the other floors read."""

    parameter: str
    """What an arm's true value is called."""
    effects: Mapping[str, Effect]
    """The first is the default."""
    stabiliser: Stabiliser
    family: Family
    """Of the conjugate priors."""
    wording: Wording
    vague_prior: Prior = FlatPrior()
    takes_density: bool = False
    """Whether a logit-normal density serves as a prior without being fitted."""
    takes_joint: bool = True
    """Whether a prior on the effect is used as it is, and not through a fit to each arm."""
    needs: Mapping[str, tuple[str, str]] = field(default_factory=dict)
    """By family of prior: a key without which it does not suit, and the advice."""
    units: tuple[str, ...] = ("patients",)
    """In which looks may be set."""
    predicts_by: tuple[str, ...] = ()
    """The only ones that predictive rules take, if they do not take all."""
    scenario_keys: tuple[str, ...] = ()
    """Beyond control, treatment and effect."""
    exposure: float = 1.0
    """What one patient adds to an arm's size in the likelihood."""
    takes_pending: bool = True
    """Whether a patient tells nothing until the outcome is in, so that some can be pending."""
    fits_control: bool = False
    """Whether a joint prior needs a conjugate control, so that a density for it is fitted."""
    ess_unit: str = "patients"
    """In which an effective sample size is given."""
    redundant: tuple[str, ...] = ()
    """Results that only repeat another, and are not shown."""
    rbest_likelihood: str = ""
    """What RBesT calls the likelihood."""
    is_estimate: bool = False
    """Whether the analysis sees only an estimate of the effect, and has its prior on the effect."""
    model: str = ""
    """The name under which the registry has its parts, if they are not those of its type."""
    conjugate_model: str | None = None
    """The name of the paper's model, if the endpoint has a choice of models."""
    estimates_scale: bool = False
    """Whether a design takes each scenario's SD or dispersion as known, and a look the one seen."""
    sds: tuple[float, ...] = ()
    """Each arm's SD, if the posterior takes them as known."""
    states_exposure: bool = False
    """Whether the user has said how long each patient is followed."""

    # `Endpoint` fills in the rest, which is the same for every type of endpoint.
    effect: str = ""
    """The name of the contrast in use."""
    sign: int = 1
    """1 if a higher effect is a benefit, and -1 if a lower one is."""
    goal: float | None = None
    """The known control value, if there is no control arm."""
    arms: tuple[str, ...] = ARMS
    """The arms that have patients: both, only the treatment arm, or none for an estimate."""
    scale: tuple[float, float] | None = None
    """Each arm's SD, or its dispersion times a patient's exposure, once `at_scale` has settled it."""
    true_values: tuple[float, float] | None = None
    """Each arm's true value, where simulated trials need it to stand for ones that estimate their scale."""

    @property
    def contrast(self) -> Effect:
        return self.effects[self.effect]

    @property
    def has_control(self) -> bool:
        return "control" in self.arms

    @property
    def analysed_arms(self) -> tuple[str, ...]:
        """The arms that have a prior and statistics. An estimate takes the treatment arm's place."""
        return ("treatment",) if self.is_estimate else self.arms

    @property
    def has_arm_priors(self) -> bool:
        """Whether the analysis has a prior and statistics for each of two arms."""
        return self.analysed_arms == ARMS

    @property
    def subject(self) -> str:
        """The name of the quantity that a prior is about."""
        return self.contrast.label if self.is_estimate else self.parameter

    @property
    def range(self) -> tuple[float, float]:
        """Of an arm's true value."""
        return self.family.link.lower, self.family.link.upper

    def checked(self, key: str, value: object) -> float:
        """A number given for an arm's value. Where that is a probability, 30 gets a hint to write 0.3."""
        return (check.probability if self.range[1] == 1 else check.number)(key, value)


@dataclass(frozen=True, kw_only=True)
class Endpoint:
    """An outcome type, the contrast of treatment against control, and which way is better.

    With a ``goal`` the trial has one arm, and its control value is that known number.
    """

    better: str
    effect: str = ""
    goal: float | None = None
    _scale: tuple[float, float] | None = field(default=None, init=False, repr=False)
    _true_values: tuple[float, float] | None = field(default=None, init=False, repr=False)
    _is_default: bool = field(default=False, init=False, repr=False, compare=False)
    _refusal: InputError | None = field(default=None, init=False, repr=False, compare=False)

    type: ClassVar[str]

    def __post_init__(self) -> None:
        check.choice("endpoint.better", self.better, ("lower", "higher"))
        outcome = self._described(TWO_ARMS)
        effect = self.effect or next(iter(outcome.effects))
        check.settle(self, effect=check.choice("endpoint.effect", effect, outcome.effects))
        if self.goal is not None:
            goal = outcome.checked("endpoint.goal", self.goal)
            low, high = outcome.range
            if not low < goal < high:
                problem = f"must be a {outcome.parameter} strictly inside ({low:g}, {high:g})"
                raise InputError("endpoint.goal", self.goal, problem)
            check.settle(self, goal=goal)

    def _described(self, arms: Notation) -> Outcome:
        raise NotImplementedError

    @functools.cached_property
    def _outcome(self) -> Outcome:
        outcome = self._described(TWO_ARMS if self.goal is None else _ONE_ARM)
        arms: tuple[str, ...] = ARMS
        if self.goal is not None and outcome.is_estimate:
            arms = ()
        elif self.goal is not None:
            arms = ("treatment",)
            outcome = replace(outcome, wording=outcome.wording._replace(posterior=_AGAINST_A_GOAL))
        return replace(
            outcome,
            effect=self.effect,
            sign=1 if self.better == "higher" else -1,
            goal=self.goal,
            arms=arms,
            scale=self._scale,
            true_values=self._true_values,
        )

    def __getstate__(self) -> dict[str, object]:
        """For a cluster, without the outcome's functions."""
        return {key: value for key, value in vars(self).items() if key != "_outcome"}

    # An endpoint overrides the next four where it differs. The functions below the class call them.

    def _for_arms(self) -> Self:
        return self

    def _for_prior(self, prior: object) -> Self:
        return self

    def _check_schedule(self, looks: Looks, timeline: Timeline | None) -> None:
        if timeline is not None:
            require_open_end(timeline)
            for key in ("patients", "dropout_hazard"):
                if value := getattr(timeline, key):
                    raise InputError(f"timeline.{key}", value, "is for a survival endpoint")

    def _waits_at_the_end(self, looks: Looks, timeline: Timeline | None) -> bool:
        return looks.by_enrolment

    @property
    def no_effect(self) -> float:
        """0 for a difference and 1 for a ratio."""
        return self._outcome.contrast.no_effect


def outcome_of(endpoint: Endpoint) -> Outcome:
    """Take the plain value out of a user's endpoint."""
    return endpoint._outcome


def at_scale(
    endpoint: Endpoint, scale: tuple[float, float], true_values: tuple[float, float] | None = None
) -> Endpoint:
    """Settle the SDs or dispersions at those of a scenario, or at those that a look has seen."""
    settled = replace(endpoint)
    check.settle(settled, _scale=scale, _true_values=true_values, _refusal=endpoint._refusal)
    return settled


def with_arm_model(endpoint: Endpoint) -> Endpoint:
    """Switch to a model that has a prior for each arm's value, if the endpoint has one."""
    return endpoint._for_arms()


def with_model_of(endpoint: Endpoint, prior: object) -> Endpoint:
    """Switch to the model that this prior implies, unless the endpoint states its own."""
    return endpoint._for_prior(prior)


def has_default_model(endpoint: Endpoint) -> bool:
    """Tell whether the user left the model out, so that a prior may yet change it."""
    return endpoint._is_default


def refusal_of(endpoint: Endpoint) -> InputError | None:
    """Give the reason, if a study loads but nothing may be computed from it until it gains a key."""
    return endpoint._refusal


def check_schedule(endpoint: Endpoint, looks: Looks, timeline: Timeline | None) -> None:
    """Refuse looks or a timeline that do not suit this endpoint."""
    endpoint._check_schedule(looks, timeline)


def waits_at_the_end(endpoint: Endpoint, looks: Looks, timeline: Timeline | None) -> bool:
    """Tell whether a last look by patients falls one follow-up after the last of them enrols."""
    return endpoint._waits_at_the_end(looks, timeline)


def check_margin(contrast: Effect, key: str, margin: float) -> None:
    if contrast.is_ratio and margin <= 0:
        raise InputError(
            key, margin, f"must be above 0 for a {contrast.label}, where 1 is no effect"
        )
    if abs(margin) >= contrast.limit:
        problem = f"must lie between -1 and 1; for {margin:g} points write {margin / 100:g}"
        raise InputError(key, margin, problem)


def _check_prior_on_effect(outcome: Outcome, priors: ArmPriors) -> None:
    (first, prior), label = stated_priors(priors), outcome.contrast.label
    family = outcome.family.name
    if first != prior:
        problem = f"must be one prior, on the {label}, since the analysis has no value for each arm"
        raise InputError("prior", str(priors), problem)
    if isinstance(prior, Density) or prior.family not in (family, "flat"):
        scale = ", whose mean and sd are those of the log" if outcome.contrast.is_ratio else ""
        problem = (
            f"is on the {label} here, so it must be flat or {family}{scale}; or fit such a mixture"
        )
        raise InputError("prior", str(prior), problem)


def check_prior(endpoint: Endpoint, priors: ArmPriors) -> None:
    outcome = endpoint._outcome
    if outcome.is_estimate:
        _check_prior_on_effect(outcome, priors)
    if endpoint.goal is not None and len(set(stated_priors(priors))) > 1:
        raise InputError(
            "prior", str(priors), "must be one prior: with a goal, the control value is known"
        )
    for prior in stated_priors(priors):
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
