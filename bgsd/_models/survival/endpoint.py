"""The survival endpoint: its hazards by period, its dropout, and its model in words."""

import functools
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, ClassVar, Self

import numpy as np

from bgsd._base import checks as check
from bgsd._base.checks import InputError
from bgsd._base.runtime import Array
from bgsd._design.endpoint import TWO_ARMS, Effect, Endpoint, Notation, Outcome, Stabiliser, Wording
from bgsd._design.looks import Looks
from bgsd._design.recruitment import Timeline, require_open_end
from bgsd._design.scenario import Scenario, shown_period
from bgsd._models.common.sampling import Parametrisation, TrueParameters
from bgsd._models.estimate.endpoint import estimate_wording
from bgsd._models.rates import RATIO_POSTERIOR, events_in, gamma_from_flat, gamma_update
from bgsd._priors.arms import ArmPriors, Prior, for_arms, stated_priors
from bgsd._priors.conjugate import GAMMA, LOG_NORMAL
from bgsd._priors.densities import LOG


def _hazards(scenario: Scenario) -> Array:
    """Arms x periods. A period may have no hazard."""
    given: Any = scenario
    periods = np.ones(len(given.change_times) + 1)

    def checked(key: str) -> Array:
        values = check.listed(getattr(given, key))
        check.positive(f"scenarios.{scenario.name}.{key}", max(values))
        check.number(f"scenarios.{scenario.name}.{key}", min(values), 0)
        return np.asarray(periods * getattr(given, key))

    control = (
        math.log(2) / checked("control_median") if given.control is None else checked("control")
    )
    if given.effect is not None:
        return np.array([control, control * checked("effect")])
    if given.treatment is None:
        treatment = math.log(2) / checked("treatment_median")
        if given.shape != 1:  # the ratio of the hazards is then a power of that of the medians
            treatment = control * (treatment / control) ** given.shape
        return np.array([control, treatment])
    return np.array([control, checked("treatment")])


def _period(scenario: Scenario, hazards: Array) -> int:
    """Piecewise hazards are summed up by the first period in which the effect is largest,
    among those in which both arms have events."""
    if (period := shown_period(scenario)) is not None:
        return period
    if not (both := hazards.all(axis=0)).any():
        raise InputError(
            "scenario", scenario.name, "needs a period in which both arms have a hazard"
        )
    sizes = np.full(hazards.shape[1], -1.0)
    sizes[both] = np.abs(np.log(hazards[1, both] / hazards[0, both]))
    return int(np.argmax(sizes >= sizes.max() - 1e-12))  # rounding error must not settle a tie


class SurvivalParametrisation(Parametrisation):
    def hazards(self, scenario: Scenario) -> Array:
        return _hazards(self._with_control(scenario))

    def nuisance(self, scenario: Scenario) -> object:
        """How the control hazard changes over time."""
        return check.is_list(scenario.control), scenario.shape

    def against_the_model(self, truth: TrueParameters) -> list[Scenario]:
        """Weibull times with the same median."""
        return [
            Scenario(f"{name} (shape {shape:g})", truth.control, effect=truth.effect, shape=shape)
            for name, shape in (
                ("falling hazard", 0.5),
                ("constant hazard", 1),
                ("rising hazard", 2),
            )
        ]

    def truth(self, scenario: Scenario) -> TrueParameters:
        hazards = self.hazards(scenario)
        period = _period(scenario, hazards)
        control, treatment = hazards[:, period].tolist()
        effects = check.listed(scenario.effect or treatment / control)
        return TrueParameters(control, treatment, effects[min(period, len(effects) - 1)], scenario)

    def varied(self, like: Scenario | None, name: str, control: float, effect: float) -> Scenario:
        """The control hazard keeps its shape over time, and the effect is constant."""
        if like is None or not check.is_list(like.control):
            return Scenario(name, control, effect=effect, shape=like.shape if like else 1)
        hazards = _hazards(like)
        period = _period(like, hazards)
        scaled = (control * (hazards[0] / hazards[0, period])).tolist()
        varied = Scenario(name, scaled, effect=effect, change_times=like.change_times)
        check.settle(varied, _period=period)
        return varied


def dropout_hazard(timeline: Timeline) -> float:
    return timeline.dropout_hazard or -math.log1p(-timeline.dropout) / (timeline.follow_up or 1)


def _share_lost(timeline: Timeline, parts: Array, scenario: Scenario, hazards: Array) -> float:
    """Of all the patients, if each were followed to the end."""
    loss = dropout_hazard(timeline)
    if scenario.shape != 1:
        # The chance of no event by the time of dropping out, averaged over that.
        leave = -math.expm1(-loss * (timeline.follow_up or np.inf))
        times = -np.log1p(-leave * (np.arange(10_000) + 0.5) / 10_000) / loss
        median = math.log(2) / hazards[0, 0]
        alive = np.exp(-hazards * median * (times / median) ** scenario.shape)
        return float(leave * np.average(alive.mean(axis=1), weights=parts))
    edges = np.minimum([0, *scenario.change_times, np.inf], timeline.follow_up or np.inf)
    leaving = hazards + loss
    present = np.exp(-np.cumsum(leaving * np.diff(edges), axis=1))
    by_arm = np.sum(-np.diff(present, axis=1, prepend=1) * loss / leaving, axis=1)
    return float(np.average(by_arm, weights=parts))


def _nuisance(scenario: Scenario) -> str:
    if check.is_list(scenario.control):
        return "proportional hazards, with the same shape over time"
    if scenario.shape != 1:
        return f"Weibull times with a shape of {scenario.shape:g}"
    return "constant hazards"


def _dropout(
    endpoint: Endpoint, timeline: Timeline, parts: Sequence[float], scenarios: Sequence[Scenario]
) -> str:
    hazards = SurvivalParametrisation(endpoint).hazards
    said = f"Patients drop out with a constant hazard of {dropout_hazard(timeline):.4g}"
    if timeline.dropout:
        said += (
            f", which would remove {100 * timeline.dropout:g}% in that time if none had an event"
        )
    shares = [
        f"{_share_lost(timeline, np.array(parts), each, hazards(each)):.1%} in '{each.name}'"
        for each in scenarios
    ]
    shown = check.in_words(shares[:6]) + (", among other scenarios" if len(shares) > 6 else "")
    return f"{said}. Since an event may come first, the share who drop out is at most {shown}."


_FRAGILE = (
    "Under the exponential model, alpha rests on constant hazards: one that falls over time can "
    "multiply the type I error."
)


def _wording(arms: Notation, endpoint: Endpoint) -> Wording:
    i = arms.i
    return Wording(
        model=f"The analysis takes {arms.each_arms} hazard as constant, and censoring as independent.",
        effect=arms.ratio,
        symbols=f"By a look, {arms.arm} has had $x{i}$ events in a total time at risk of $t{i}$.",
        likelihood=rf"L(\theta{i}) = \theta{i}^{{x{i}}} e^{{-\theta{i} t{i}}}",
        update=gamma_update(i),
        flat=gamma_from_flat(i),
        statistics=("time at risk", "events"),
        summary=lambda data, unit: events_in(data, "", f" {unit} at risk"),
        kind="a time to an event",
        patients="Patients",
        size="time at risk",
        follow_up="for at most",
        goal=lambda goal, unit: f" (a median of {math.log(2) / goal:.4g} {unit})",
        units=lambda unit: f" (events per patient and unit of time, here {unit})",
        posterior=RATIO_POSTERIOR,
        fragility=_FRAGILE + (" With `model: cox` it does not." if arms is TWO_ARMS else ""),
        predictions=(
            "Predictive probabilities for survival are approximate: mostly to 0.01, at times 0.02, or 0.03 "
            "with under ten events to come. They take the patients at risk, and those still to enrol, from "
            "the timeline."
        ),
        simulation="A simulated trial draws each patient's times of entry, of the event and of any dropout.",
        nuisance=_nuisance,
        dropout=functools.partial(_dropout, endpoint),
    )


def _cox_wording(exponential: Wording) -> Wording:
    own = estimate_wording(is_ratio=True)
    return exponential._replace(
        model=(
            "The analysis takes Cox's estimate of the log hazard ratio as normal, with a known standard "
            "error. It assumes proportional hazards and independent censoring."
        ),
        symbols=(
            r"At a look, Cox's model gives the estimate $y$ of $\text{log }\delta$, with the "
            "information $I$, which is one over its squared standard error. Ties follow Efron's rule. "
            "Where the estimate is infinite, the score and the information at a ratio of 1 stand in."
        ),
        likelihood=own.likelihood,
        update=own.update,
        flat=own.flat,
        statistics=own.statistics,
        posterior=own.posterior,
        fragility="",
        predictions=(
            "Predictive probabilities under Cox's model are approximate: they take each event to come "
            "to bring as much information as those so far."
        ),
        simulation=f"{exponential.simulation} Cox's model is fitted at every look.",
    )


@dataclass(frozen=True, kw_only=True)
class Survival(Endpoint):
    """The time to an event. The design needs a `Timeline`.

    Parameters
    ----------
    better : {"lower", "higher"}
        The direction in which the effect is a benefit.
    effect : {"hazard_ratio"}, default "hazard_ratio"
        The contrast of treatment against control.
    goal : float, optional
        A known control value. With it the trial has one arm, which is compared with the goal.
    model : {"cox", "exponential"}, optional
        ``"cox"``, the default, needs only proportional hazards, and its prior is on the hazard ratio.
        ``"exponential"`` has a prior on each arm's hazard, and its type I error holds only if those
        are constant. A ``goal``, or a design with such a prior, already states that model.

    Examples
    --------
    >>> import bgsd
    >>> bgsd.Survival(better="lower").model, bgsd.Survival(better="lower", goal=0.1).model
    ('cox', 'exponential')
    """

    model: str | None = None

    type: ClassVar[str] = "survival"

    def __post_init__(self) -> None:
        if self.model is None:
            has_control = self.goal is None
            check.settle(
                self, model="cox" if has_control else "exponential", _is_default=has_control
            )
        check.choice("endpoint.model", self.model, ("exponential", "cox"))
        if self.model == "cox" and self.goal is not None:
            problem = "compares two arms, and with a goal there is one; use exponential"
            raise InputError("endpoint.model", self.model, problem)
        super().__post_init__()

    def _for_arms(self) -> Self:
        return replace(self, model="exponential")

    def _for_prior(self, prior: object) -> Self:
        if not self._is_default or not isinstance(prior, Prior | ArmPriors):
            return self
        control, treatment = stated_priors(for_arms(prior))
        if control != treatment or control.family == GAMMA.name:
            return self._for_arms()
        return self

    def _described(self, arms: Notation) -> Outcome:
        exponential = Outcome(
            parameter="hazard",
            effects={"hazard_ratio": Effect("hazard ratio", LOG, LOG)},
            stabiliser=Stabiliser(np.sqrt, np.square),
            family=GAMMA,
            wording=_wording(arms, self),
            units=("events", "time", "patients"),
            scenario_keys=("control_median", "treatment_median", "change_times", "shape"),
            takes_pending=False,
            fits_control=True,
            ess_unit="events",
            redundant=("expected_enrolled",),
            rbest_likelihood="exp",
            conjugate_model="exponential",
        )
        if self.model != "cox":
            return exponential
        return replace(
            exponential,
            family=LOG_NORMAL,
            wording=_cox_wording(exponential.wording),
            predicts_by=("events",),
            ess_unit="events in equal arms",
            is_estimate=True,
            model="cox",
        )

    def _check_schedule(self, looks: Looks, timeline: Timeline | None) -> None:
        if looks.enrolled is not None:
            problem = (
                "is not for survival, where nothing is pending: each patient adds time at "
                "risk from the day of entry. Give looks by events, time or patients"
            )
            raise InputError("looks.enrolled", looks.enrolled, problem)
        if timeline is None:
            raise InputError("timeline", None, "is needed for survival; give a recruitment_rate")
        if timeline.dropout and not timeline.follow_up:
            problem = "is the share lost within follow_up; give that too, or use dropout_hazard"
            raise InputError("timeline.dropout", timeline.dropout, problem)
        if looks.control is not None:
            raise InputError("looks", None, "must be totals for survival; set `allocation` instead")
        if looks.unit == "patients":
            require_open_end(timeline)
            if timeline.patients and timeline.patients < looks.at[-1]:
                problem = f"is fewer than the {looks.at[-1]:,} patients of the last look"
                raise InputError("timeline.patients", timeline.patients, problem)

    def _waits_at_the_end(self, looks: Looks, timeline: Timeline | None) -> bool:
        return bool(timeline and timeline.follow_up)
