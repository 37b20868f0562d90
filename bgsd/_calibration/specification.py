"""What a calibration is asked to do, and how a candidate design is scored against that."""

import dataclasses
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import special

from bgsd._base import checks as check
from bgsd._base.checks import InputError, plural
from bgsd._base.runtime import Array
from bgsd._calibration.nulls import control_range_in, held_nulls, is_two_sided
from bgsd._design.design import Design, looks_unit
from bgsd._design.endpoint import outcome_of
from bgsd._design.rules import first_criterion
from bgsd._design.targets import Infeasible, Targets, check_names, mirrors_harm, require_control_arm
from bgsd._engines.cautions import say_null_effect
from bgsd._engines.result import Performance
from bgsd._models.common.sampling import TrueParameters
from bgsd._models.registry import check_power_scenario, is_null, shows_benefit

SHORTEST = ("expected_n", "expected_duration")


class NearMiss(Infeasible):
    """With the design that came nearest."""

    def __init__(self, message: str, design: Design) -> None:
        super().__init__(message)
        self.design = design


class Specification(NamedTuple):
    design: Design
    targets: Targets
    """With the objective spelt out."""
    truths: tuple[TrueParameters, ...]
    """The scenario in which power is taken, then any others that the objective weighs."""
    weights: tuple[float, ...]
    """Of those, adding up to 1."""
    held: tuple[TrueParameters, ...]
    """Null scenarios in which alpha holds, beside those of the control range."""
    scenarios: tuple[TrueParameters, ...]
    """All the study's."""
    latest: dict[tuple[str, int], float]
    """By rule and look, the level that was last found, at any size. The next search starts there."""
    information: float | None = None
    """What normal theory needs at the last look, if that has been found."""

    @property
    def control_range(self) -> tuple[float, float]:
        """The default one follows the design's size."""
        return control_range_in(self.design, self.scenarios, self.targets)

    @property
    def claims(self) -> tuple[str, ...]:
        """Those whose error the thresholds must hold to alpha."""
        return ("efficacy", "harm") if is_two_sided(self.design, self.targets) else ("efficacy",)

    def failure(
        self, design: Design, error: float, power: float, *, is_noisy: bool = False
    ) -> Infeasible:
        """For the nearest design found. It ``is_noisy`` if Monte Carlo error may be the cause."""
        said = say_infeasible(design, error, power, self.targets, is_noisy)
        return NearMiss(said, design)

    def with_targets(self, **changes: object) -> "Specification":
        return self._replace(targets=dataclasses.replace(self.targets, **changes))  # type: ignore[arg-type]


def _power_truth(
    design: Design, truths: Sequence[TrueParameters], targets: Targets
) -> TrueParameters:
    by_name = {truth.scenario.name: truth for truth in truths}
    helpful = [truth for truth in truths if shows_benefit(design, truth)]
    if targets.scenario is None:
        if len(helpful) == 1 or (len(truths) == 1 and targets.power is None):
            return (helpful or truths)[0]
        problem = f"is needed, to say where power is taken: one of {', '.join(by_name)}."
        hint = "" if helpful else f" None shows benefit. {say_null_effect(design)}"
        raise InputError("calibrate.scenario", None, problem + hint)
    truth = by_name[targets.scenario]
    if truth not in helpful and (targets.power or targets.objective):
        problem = f"shows no benefit with better = {design.endpoint.better}, so it has no power."
        raise InputError(
            "calibrate.scenario",
            targets.scenario,
            f"{problem} {say_null_effect(design)}",
        )
    return truth


def has_several_thresholds(design: Design) -> bool:
    """Without that, alpha alone settles the efficacy boundary."""
    return sum(own is not None for own in design.thresholds()) > 1


def leaves_choices(design: Design, targets: Targets) -> bool:
    if targets.boundary == "free" and has_several_thresholds(design):
        return True
    return len(design.looks) > 1 and "free" in (targets.timing, targets.futility)


def _with_objective(design: Design, targets: Targets) -> Targets:
    if targets.objective == "expected_duration" and design.timeline is None:
        raise InputError("calibrate.objective", targets.objective, "needs a timeline")
    choices = leaves_choices(design, targets)
    if targets.objective is None and choices:
        if targets.power is None:
            raise InputError("calibrate.objective", None, "is needed, since this boundary is free")
        return dataclasses.replace(targets, objective="expected_n")
    trades = choices or (has_several_thresholds(design) and targets.boundary == "haybittle_peto")
    if trades and targets.power is None and targets.objective in SHORTEST:
        raise InputError("calibrate.power", None, "is needed, or the shortest trial has no power")
    return targets


def _check_rules(design: Design, targets: Targets) -> None:
    if not design.efficacy.groups:
        raise InputError("efficacy", None, "is needed, since calibration sets its probabilities")
    if all(threshold is None for threshold in design.thresholds()):
        problem = "is off at every look, which leaves nothing to calibrate"
        given = first_criterion(design.efficacy).probability
        raise InputError("efficacy.1.probability", given, problem)
    if targets.futility != "fixed" and len(design.looks) == 1:
        problem = "sets the rule at interim looks, and this design has none"
        raise InputError("calibrate.futility", None, problem)
    if mirrors_harm(targets) and None in check.listed(first_criterion(design.harm).margin or 0):
        problem = "needs a harm margin at every look, since efficacy says where the rule is off"
        raise InputError("calibrate.harm", targets.harm, problem)
    if targets.futility == "free" and targets.objective == "power":
        problem = "would switch futility off, since a stop costs power; use expected_n"
        raise InputError("calibrate.objective", "power", problem)


def holds(ends: tuple[float, float], control: float) -> bool:
    return ends[0] <= control <= ends[1] or any(math.isclose(control, end) for end in ends)


def check_range(
    design: Design, truths: Sequence[TrueParameters], ends: tuple[float, float]
) -> None:
    """A range in the wrong units would hold alpha where no trial of this study takes place."""
    low, high = ends
    controls = sorted({truth.control for truth in truths})
    if any(holds(ends, control) for control in controls):
        return
    outcome, timeline = outcome_of(design.endpoint), design.timeline
    units = f"control {outcome.parameter}{outcome.wording.units(timeline.unit) if timeline else ''}"
    problem = (
        f"holds no scenario's control value. It is a range of the {units}, which the scenarios "
        f"put at {check.in_words([f'{control:.6g}' for control in controls[:6]])}"
    )
    if low > 0 and any(truth.scenario.control_median for truth in truths):
        problem += f"; for medians of {low:g} to {high:g}, write "
        problem += f"[{math.log(2) / high:.4g}, {math.log(2) / low:.4g}]"
    raise InputError("calibrate.control_range", ends, problem)


def specification_of(
    design: Design, truths: Sequence[TrueParameters], targets: Targets
) -> Specification:
    by_name = {truth.scenario.name: truth for truth in truths}
    check_names(targets, list(by_name))
    _check_rules(design, targets)
    require_control_arm(design, "calibrate.control_range", targets.control_range)
    truth, settled = _power_truth(design, truths, targets), _with_objective(design, targets)
    if settled.control_range is not None:
        check_range(design, truths, settled.control_range)
    if settled.power:
        check_power_scenario(design, truth.scenario)
    for name in settled.hold_in or ():
        if not is_null(design, by_name[name]):
            problem = f"shows benefit, so efficacy there is no error. {say_null_effect(design)}"
            raise InputError("calibrate.hold_in", name, problem)
    given = settled.weights or {truth.scenario.name: 1.0}
    weights = {truth.scenario.name: 0.0} | {name: given[name] for name in given if given[name]}
    for name in filter(weights.get, weights) if settled.objective == "power" else ():
        if is_null(design, by_name[name]):
            problem = "shows no benefit, so it has no power to weigh; use expected_n"
            raise InputError("calibrate.weights", name, problem)
    weighed = tuple(map(by_name.__getitem__, weights))
    held = held_nulls(design, truths, settled, "efficacy")
    shares = tuple(weight / sum(weights.values()) for weight in weights.values())
    return Specification(design, settled, weighed, shares, tuple(held), tuple(truths), {})


class Candidate(NamedTuple):
    x: tuple[float, ...]
    """Its free values."""
    design: Design
    results: Sequence[Performance]
    """In each of the specification's scenarios."""
    alpha_spent: Array
    """The greatest type I error among the nulls, up to each look."""
    slack: float
    """Not negative where the targets are met."""
    cost: float
    next_lower: tuple[float, float] | None = None
    """For an exact ``max_n``: the error and the power with the next lower final threshold."""

    @property
    def error(self) -> float:
        return float(self.alpha_spent[-1])

    @property
    def power(self) -> float:
        return self.results[0].efficacy

    @property
    def noise(self) -> float:
        """The Monte Carlo error of the power, if it was simulated."""
        return self.results[0].mc_se or 0.0

    @property
    def rank(self) -> tuple[float, float]:
        """Less is better: first how far it misses the targets, then its cost."""
        return -min(self.slack, 0), self.cost


def costs_by_look(spec: Specification, design: Design, results: Sequence[Performance]) -> Array:
    """Patients or time by scenario and look, as shares of the first scenario's full trial."""
    is_duration = spec.targets.objective == "expected_duration"
    costs = np.array(
        [(own.time_by_look if is_duration else own.n_by_look) or design.looks.at for own in results]
    )
    return np.asarray(costs / costs[0, -1])


def cost_of(spec: Specification, design: Design, results: Sequence[Performance]) -> float:
    """The objective, on a scale of about 1."""
    objective, first = spec.targets.objective, results[0]
    if objective not in (*SHORTEST, "power"):
        return -first.efficacy
    values = [getattr(own, "efficacy" if objective == "power" else objective) for own in results]
    mean = sum(weight * value for weight, value in zip(spec.weights, values, strict=True))
    if objective == "power":
        return float(-mean)
    full = first.time_by_look if objective == "expected_duration" else first.n_by_look
    return float(mean / (full or design.looks.at)[-1])


def size_in_words(design: Design, size: float | None = None) -> str:
    return f"{size or design.looks.at[-1]:,.10g} {looks_unit(design)}"


def _digits_may_help(design: Design, error: float, power: float, targets: Targets) -> bool:
    # A threshold's last digit is worth about as much error at each look; twice that is generous.
    worth = 2 * len(design.looks) * 10.0 ** -(targets.digits or 0)
    if error > targets.alpha:
        return len(design.efficacy.groups) == 1 or error - worth <= targets.alpha
    if (design.thresholds()[-1] or 1) < 0.5:  # another criterion is what leaves alpha unspent
        return False
    # By normal theory, more alpha raises the probit of the power by as much as its own.
    chances = [min(error + worth, targets.alpha), error, targets.power or 0, power]
    could_spend, spent, wanted, reached = special.ndtri(chances)
    return bool(error == 0 or could_spend - spent >= wanted - reached)


def say_infeasible(
    design: Design, error: float, power: float, targets: Targets, is_noisy: bool, cause: str = ""
) -> str:
    hints = [cause, say_null_effect(design)] if cause else [say_null_effect(design)]
    if is_noisy:
        hints.append(
            "The search keeps a margin for Monte Carlo error, so more trials may close the gap."
        )
    if targets.digits and _digits_may_help(design, error, power, targets):
        hints.append(
            f"Thresholds had at most {targets.digits} {plural('decimal', targets.digits)}; more `digits` "
            "may close the gap."
        )
    size = size_in_words(design)
    if not targets.power or power >= targets.power or error > targets.alpha:
        return (
            f"The alpha target fails: with {size}, the least type I error that this boundary reaches "
            f"is {error:.4%}, against {targets.alpha:.4%}. {' '.join(hints)}"
        )
    if targets.objective != "max_n":
        hints.append("The objective max_n finds the size that is needed.")
    digits = max(2, -math.floor(math.log10(100 * (targets.power - power))))
    return (
        f"The power target fails: with alpha held to {targets.alpha:.4g} and {size}, the most "
        f"power found is {power:.{digits}%}, short of {targets.power:.2%}. {' '.join(hints)}"
    )
