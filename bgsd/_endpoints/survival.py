"""Time to an event: exponential, with gamma mixtures for each arm's hazard."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from bgsd import _checks as check
from bgsd._checks import InputError
from bgsd._design.looks import Looks
from bgsd._design.scenario import Scenario
from bgsd._design.timeline import Timeline
from bgsd._endpoints.contract import Effect, Model, Point, Sampler, Slice, Snapshot, Truth
from bgsd._endpoints.numerics import survival_trials as trials_of
from bgsd._endpoints.rates import RateEndpoint
from bgsd._priors.gamma import GammaPrior
from bgsd._priors.mixture import LOG, Arm, Mixture
from bgsd._runtime import Array, checkpoint

if TYPE_CHECKING:
    from bgsd._design.design import Design

_KINDS = {
    "patients": trials_of.BY_PATIENTS,
    "events": trials_of.BY_EVENTS,
    "time": trials_of.BY_TIME,
}


def _hazards(scenario: Scenario) -> Array:
    """Arms x periods."""
    given: Any = scenario
    periods = np.ones(len(given.change_times) + 1)

    def checked(key: str) -> Array:
        for value in check.listed(getattr(given, key)):
            check.positive(f"scenarios.{scenario.name}.{key}", value)
        return np.asarray(periods * getattr(given, key))

    control = (
        math.log(2) / checked("control_median") if given.control is None else checked("control")
    )
    if given.effect is not None:
        return np.array([control, control * checked("effect")])
    if given.treatment is None:
        return np.array([control, math.log(2) / checked("treatment_median")])
    return np.array([control, checked("treatment")])


def _period(scenario: Scenario, hazards: Array) -> int:
    """Piecewise hazards are summed up by the first period in which the effect is largest."""
    if scenario._period is not None:
        return scenario._period
    sizes = np.abs(np.log(hazards[1] / hazards[0]))
    return int(np.argmax(sizes >= sizes.max() - 1e-12))  # rounding error must not settle a tie


def _course(model: Model, scenario: Scenario) -> trials_of.Course:
    timeline = model.timeline
    assert timeline is not None
    dropout = timeline.dropout_hazard or -math.log1p(-timeline.dropout) / (timeline.follow_up or 1)
    return trials_of.Course(
        *timeline._flow(completers=False),
        timeline.patients or 2**62,
        model.allocation / (1 + model.allocation),
        np.array([0.0, *scenario.change_times]),
        _hazards(scenario),
        dropout,
        timeline.follow_up or math.inf,
    )


@dataclass(frozen=True, kw_only=True)
class Survival(RateEndpoint):
    """Time to an event, compared by the ``hazard_ratio``. The design needs a `Timeline`."""

    type: ClassVar[str] = "survival"
    _parameter = "hazard"
    _effects = {"hazard_ratio": Effect("hazard ratio", LOG, LOG)}
    _units = ("events", "time", "patients")
    _scenario_keys = ("control_median", "treatment_median", "change_times")
    _by_patient = {"time": "amount", "event": "flag"}
    _ess_unit = "events"

    def _check_timeline(self, looks: Looks, timeline: Timeline | None) -> None:
        if timeline is None:
            raise InputError("timeline", None, "is needed for survival; give a recruitment_rate")
        if timeline.dropout and not timeline.follow_up:
            problem = "is the share lost within follow_up; give that too, or use dropout_hazard"
            raise InputError("timeline.dropout", timeline.dropout, problem)
        if looks.control is not None:
            raise InputError("looks", None, "must be totals for survival; set `allocation` instead")
        if looks.unit == "patients":
            timeline._require_open_end()
            if (timeline.patients or math.inf) < looks.at[-1]:
                problem = f"is fewer than the {looks.at[-1]:,} patients of the last look"
                raise InputError("timeline.patients", timeline.patients, problem)

    def _points(
        self, looks: Looks, allocation: float, timeline: Timeline | None
    ) -> tuple[Point, ...]:
        """A last look by patients waits for their follow-up, and is marked by a third entry."""
        points = super()._points(looks, allocation, timeline)
        if looks.unit == "patients" and timeline is not None and timeline.follow_up:
            return *points[:-1], (*points[-1], 0)
        return points

    def _truth(self, scenario: Scenario) -> Truth:
        self._check_keys(scenario)
        hazards = _hazards(scenario)
        period = _period(scenario, hazards)
        control, treatment = hazards[:, period].tolist()
        effects = check.listed(scenario.effect or treatment / control)
        return Truth(control, treatment, effects[min(period, len(effects) - 1)], scenario)

    def _varied(self, like: Scenario | None, name: str, control: float, effect: float) -> Scenario:
        """The control hazard keeps its shape over time, and the effect is constant."""
        if like is None or not check.is_list(like.control):
            return Scenario(name, control, effect=effect)
        hazards = _hazards(like)
        period = _period(like, hazards)
        scaled = (control * (hazards[0] / hazards[0, period])).tolist()
        varied = Scenario(name, scaled, effect=effect, change_times=like.change_times)
        check.settle(varied, _period=period)
        return varied

    def _summary(self, columns: Mapping[str, Array]) -> dict[str, Any]:
        return {"events": int(columns["event"].sum()), "exposure": math.fsum(columns["time"])}

    def _ess(self, prior: Any, method: str, side: int) -> float:
        return float(prior.ess(method, unit="events"))

    def _prior_worth(self, value: float, size: float, scenario: Scenario) -> Mixture:
        return GammaPrior(size, size / check.positive("prior mean", value))

    def _events(self, design: Design, index: int, truth: Truth) -> float:
        """Expected events at a look, from a small simulation where they are not its target."""
        point = design._points[index]
        if design.looks.unit == "events":
            return point[0]
        sample = self._sampler(design._model, [point], truth)
        trials = next(sample(np.random.Generator(np.random.SFC64(0)), 400))
        return max(round(trials.progress["events"].mean()), 1.0)

    def _effect_error(self, design: Design, index: int, truth: Truth) -> float:
        ratio = design.allocation
        return (1 + ratio) / math.sqrt(ratio * self._events(design, index, truth))

    def _slice(self, design: Design, index: int, truth: Truth) -> Slice:
        """Exposure is taken to be in the allocation ratio."""
        events = self._events(design, index, truth)

        def arms(position: Array) -> tuple[Arm, Arm]:
            odds = design.allocation * np.exp(position.clip(-30, 30))
            exposure = events / (1 + odds) / truth.control
            treated = Arm(design.allocation * exposure, events * odds / (1 + odds))
            return Arm(exposure, events / (1 + odds)), treated

        return Slice(arms, {"total_events": int(events)})

    @property
    def _default_trials(self) -> int:
        return 100_000

    @property
    def _block_size(self) -> int:
        return 4096

    def _sampler(self, model: Model, points: Sequence[Point], truth: Truth) -> Sampler:
        course, targets = _course(model, truth.scenario), np.array([float(sum(p)) for p in points])
        kinds = np.array(
            [trials_of.AFTER_FOLLOW_UP if p[2:] else _KINDS[model.unit] for p in points]
        )

        def sample(random: np.random.Generator, trials: int) -> Iterator[Snapshot]:
            state = random.bit_generator.state["state"]["state"]
            out = np.empty((trials, len(points), 7))
            for start in range(0, trials, 512):
                checkpoint()
                part = out[start : start + 512]
                if not trials_of.simulate(state, course, kinds, targets, check.MAX_PATIENTS, part):
                    problem = f"enrols more than {check.MAX_PATIENTS:,} patients by the last look"
                    hint = "are the hazards and the timeline in the same unit?"
                    raise InputError("scenario", truth.scenario.name, f"{problem}; {hint}")
            for look in out.transpose(1, 2, 0):
                control, treated, patients = look[[1, 3, 4]].astype(np.int32)
                progress = {"patients": patients, "events": control + treated}
                progress |= {"time": look[5].copy(), "unreached": look[6] > 0}
                yield Snapshot(Arm(look[0].copy(), control), Arm(look[2].copy(), treated), progress)

        return sample
