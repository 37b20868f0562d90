"""The settings of the notebooks' analyses: their keys, and the values that follow from a study.

Any setting may be left out. Those that depend on the trial then follow from the study, by the rules
here, and the others take the values that the paper used.
"""

from collections.abc import Iterator
from contextlib import suppress
from typing import Annotated, Any

import numpy as np
from pydantic import AfterValidator

from bgsd._base import checks as check
from bgsd._base.checks import InputError
from bgsd._base.notes import Note, as_warning
from bgsd._base.rounding import round_values
from bgsd._calibration.specification import holds
from bgsd._design.design import Design, plan_of
from bgsd._design.endpoint import outcome_of
from bgsd._models.common.sampling import TrueParameters
from bgsd._models.registry import data_of, truth_of, truths_of, varied
from bgsd._priors.arms import stated_priors
from bgsd._priors.densities import IDENTITY, LOGIT, Density
from bgsd._priors.mixture import Arm, Mixture
from bgsd._study.priors import PriorSection
from bgsd._study.study import Study, control_range_of, of_interest
from bgsd._study.vocabulary import Number, Probability, Section, Whole

FORMAT_VERSION = 1
_LEAVE_OUT = "Is that meant? If not, set it to None, and it will follow from the study."


def _within(low: int, high: int) -> AfterValidator:
    return AfterValidator(lambda value: check.whole("", value, low, high))


def _rising(values: list[Any]) -> list[Any]:
    """These are things to try, so their order says nothing."""
    check.whole("number of values", len(values), 1, 100)
    return sorted(set(values))


def _with_a_reference(nodes: list[int]) -> list[int]:
    if len(rules := _rising(nodes)) < 2:
        raise InputError(
            "", nodes, "needs two or more rules, since the finest is only the reference"
        )
    return rules


_Trials = Annotated[Whole, _within(100, check.MAX_TRIALS)]
_Repeats = Annotated[Whole, _within(2, check.MAX_REPLICATES)]
_LookCount = Annotated[Whole, _within(1, check.MAX_LOOKS)]
_Components = Annotated[Whole, _within(1, 10)]
_LookCounts = Annotated[list[_LookCount], AfterValidator(_rising)]
_Probabilities = Annotated[list[Probability], AfterValidator(_rising)]


class _PriorFitting(Section):
    density: PriorSection | None = None
    max_components: _Components | None = None
    tolerance: Annotated[Number, AfterValidator(lambda own: check.positive("", own))] | None = None
    draws: Annotated[Whole, _within(100, check.MAX_DRAWS)] | None = None


class _Benchmark(Section):
    looks: _LookCounts | None = None
    matched_trials: _Trials | None = None
    seeds: _Repeats | None = None


class _Clinical(Section):
    margin: Number | None = None
    probability: Probability | None = None


class _Grid(Section):
    looks: _LookCounts | None = None
    efficacy: _Probabilities | None = None
    futility: _Probabilities | None = None
    second_criterion: _Clinical | None = None


class _Steps(Section):
    min: Probability
    max: Probability
    step: Annotated[Number, AfterValidator(lambda value: check.number("", value, 1e-6))]

    @property
    def values(self) -> list[float]:
        count = int((self.max - self.min) / self.step + 1 + 1e-9)
        check.whole("number of steps from min to max", count, 1, 300)
        return [round(self.min + k * self.step, 12) for k in range(count)]


class _Calibration(Section):
    looks: _LookCounts | None = None
    frontier_looks: _LookCounts | None = None
    interim: _Steps | None = None
    final: _Steps | None = None
    control_rates: Annotated[list[Number], AfterValidator(_rising)] | None = None
    effects: Annotated[list[Number], AfterValidator(_rising)] | None = None
    seeds: _Repeats | None = None


class _Budget(Section):
    trials: Annotated[list[_Trials], AfterValidator(_rising)] | None = None
    replicates: _Repeats | None = None


class _Diagnostics(Section):
    components: _Components | None = None
    nodes: (
        Annotated[list[Annotated[Whole, _within(2, 4096)]], AfterValidator(_with_a_reference)]
        | None
    ) = None
    looks: _LookCounts | None = None
    trials: _Trials | None = None


class Settings(Section):
    """A params file, or a notebook's parameters cell."""

    version: Whole = FORMAT_VERSION
    figures: Any = None
    study: Any = None
    trials: _Trials | None = None
    seed: Annotated[Whole, _within(0, 2**53)] = 1
    prior_fitting: _PriorFitting | None = None
    benchmark: _Benchmark | None = None
    grid: _Grid | None = None
    calibration: _Calibration | None = None
    mc_budget: _Budget | None = None
    diagnostics: _Diagnostics | None = None


KEYS = tuple(Settings.model_fields)[2:]
SECTIONS = KEYS[3:]

_UP_TO_TEN = list(range(1, 11))
FOR_ANY_TRIAL: dict[str, dict[str, Any]] = {
    "prior_fitting": {"max_components": 5, "tolerance": 0.001, "draws": 50_000},
    "benchmark": {"looks": [1, 3, 5, 7, 9], "matched_trials": 5_000, "seeds": 1_000},
    "grid": {
        "looks": _UP_TO_TEN,
        "efficacy": [0.90, 0.95, 0.99],
        "futility": [0.85, 0.90, 0.95, 1],
        "second_criterion": {"probability": 0.5},
    },
    "calibration": {"looks": [3, 5], "frontier_looks": _UP_TO_TEN, "seeds": 10},
    "mc_budget": {"replicates": 100},
    "diagnostics": {
        "components": 3,
        "nodes": [64, 128, 256, 512],
        "looks": [3, 5, 9],
        "trials": 50_000,
    },
}


def _short(value: float, digits: int = 3) -> float:
    return float(f"{round(value, 12):.{digits}g}") + 0.0


def fitted_density(design: Design) -> Density | None:
    """The density to which the design's own prior was fitted, if it was."""
    fits = [own.fit for own in stated_priors(design.prior) if isinstance(own, Mixture) and own.fit]
    return next((fit.target for fit in fits if isinstance(fit.target, Density)), None)


def _density(design: Design, truth: TrueParameters) -> dict[str, Any] | None:
    """The study's own, if it has one that needs fitting; or else one about the control value.

    An estimate gets a sceptic's. None is fitted with an unknown SD.
    """
    outcome = outcome_of(design.endpoint)
    family, control = outcome.family, truth.control
    if own := fitted_density(design):
        return own.to_dict()
    if outcome.is_estimate:
        null, hoped = family.link.forward(np.array([plan_of(design).null, truth.effect])).tolist()
        width = _short(abs(hoped - null)) or 1.0
        if family.link is IDENTITY:
            return {"family": "student_t", "mean": null, "scale": width, "df": 5}
        return {"family": "log_normal", "mean": round(null, 6), "sd": width}
    if family.name == "normal_inverse_gamma":
        return None
    if family.link is IDENTITY:
        sd = data_of(design.endpoint).for_update(Arm(1, 0), 0).size ** -0.5
        return {"family": "student_t", "mean": control, "scale": _short(sd / 4), "df": 5}
    name = "logit_normal" if family.link is LOGIT else "log_normal"
    centre = np.clip(family.link.forward(np.array(control)), -20, 20)
    return {"family": name, "mean": round(float(centre), 6), "sd": 0.5}


def _control_values(low: float, high: float, control: float) -> list[float]:
    """Round ones and the scenario's own, whose two neighbours then lie at one distance from it."""
    values = round_values(low, high, low, high, control, most_steps=8)
    place = int(np.argmin(np.abs(np.subtract(values, control))))
    if 1 < place < len(values) - 2:
        below, above = values[place - 1], values[place + 1]
        gap = max(control - below, above - control)
        if values[place - 2] < control - gap and control + gap < values[place + 2]:
            values[place - 1 : place + 2 : 2] = _short(control - gap, 10), _short(control + gap, 10)
    return values


def _effects(design: Design, truth: TrueParameters) -> list[float]:
    """From 60% to 140% of the way from the null to the effect hoped for, where that is possible."""
    link = outcome_of(design.endpoint).contrast.link
    null, hoped = link.forward(np.array([plan_of(design).null, truth.effect]))
    possible = set()
    for effect in map(_short, link.back(null + (hoped - null) * np.linspace(0.6, 1.4, 5))):
        with suppress(InputError):
            truth_of(design, varied(design, truth.scenario, "power", truth.control, effect))
            possible.add(effect)
    return sorted(possible) or [truth.effect]


def _thresholds(alpha: float) -> dict[str, Any]:
    """Steps of a 25th of alpha: from 1 - 0.4 alpha at interim looks, and 1 - 2 alpha at the last."""
    step = _short(alpha / 25)
    return {
        key: {
            "min": round(max(1 - steps * step, step), 12),
            "max": round(1 - step, 12),
            "step": step,
        }
        for key, steps in (("interim", 10), ("final", 50))
    }


def from_study(study: Study, trials: int) -> dict[str, dict[str, Any]]:
    """The settings that depend on the trial, by section."""
    design = study.design
    truth = truth_of(design, of_interest(study))
    search: dict[str, Any] = {"effects": _effects(design, truth)}
    search |= _thresholds(study.targets.alpha) if study.targets else {}
    if design.endpoint.goal is None:
        search["control_rates"] = _control_values(*control_range_of(study), truth.control)
    density = _density(design, truth)
    budgets = [trials // 10**power for power in (3, 2, 1, 0)]
    return {
        "prior_fitting": {"density": density} if density else {},
        "grid": {"second_criterion": {"margin": _short(truth.effect)}},
        "calibration": search,
        "mc_budget": {"trials": [budget for budget in budgets if budget >= 100]},
    }


def contradictions(study: Study, given: Settings) -> Iterator[Note]:
    """Settings that the user gave, and that look like another trial's."""
    design, search = study.design, given.calibration
    truth = truth_of(design, of_interest(study))
    if search and (rates := search.control_rates):
        ends = study.targets.control_range if study.targets else None
        if design.endpoint.goal is not None:
            yield as_warning("The study has one arm, so calibration.control_rates is not used.")
        elif ends and not np.allclose(ends, [rates[0], rates[-1]]):
            yield as_warning(
                f"calibration.control_rates runs from {rates[0]:g} to {rates[-1]:g}, but the "
                f"study's control_range is {ends[0]:g} to {ends[1]:g}. Alpha is checked at "
                f"the former. {_LEAVE_OUT}"
            )
        elif not holds((rates[0], rates[-1]), truth.control):
            yield as_warning(
                f"calibration.control_rates runs from {rates[0]:g} to {rates[-1]:g}, which "
                f"leaves out the control value of scenario '{truth.scenario.name}', "
                f"{truth.control:.4g}. {_LEAVE_OUT}"
            )
    plan = plan_of(design)
    if search and search.effects and not any(map(plan.is_benefit, search.effects)):
        yield as_warning(_say_no_benefit_in(key="calibration.effects", design=design))
    second = given.grid and given.grid.second_criterion
    if second and second.margin is not None and not plan.is_benefit(second.margin):
        yield as_warning(_say_no_benefit_in(key="grid.second_criterion.margin", design=design))
    if (
        given.prior_fitting
        and given.prior_fitting.density
        and not outcome_of(design.endpoint).is_estimate
    ):
        density = given.prior_fitting.density.density()
        low, high = density.quantile([0.025, 0.975])
        if not any(low <= own.control <= high for own in truths_of(design, study.scenarios)):
            yield as_warning(
                f"The 95% interval of prior_fitting.density, {density}, leaves out the "
                f"control value of scenario '{truth.scenario.name}', {truth.control:.4g}. "
                f"{_LEAVE_OUT}"
            )


def _say_no_benefit_in(key: str, design: Design) -> str:
    return (
        f"{key} shows no benefit, since {design.endpoint.better} is better and the null effect is "
        f"{plan_of(design).null:g}. {_LEAVE_OUT}"
    )
