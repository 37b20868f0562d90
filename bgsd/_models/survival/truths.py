"""Hazards from a scenario, which may give medians, or a value for each period."""

import math
from typing import Any

import numpy as np

from bgsd._base import checks as check
from bgsd._base.checks import InputError
from bgsd._base.runtime import Array
from bgsd._design.scenario import Scenario
from bgsd._models.common.truths import Truth, Truths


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
        return np.array([control, math.log(2) / checked("treatment_median")])
    return np.array([control, checked("treatment")])


def _period(scenario: Scenario, hazards: Array) -> int:
    """Piecewise hazards are summed up by the first period in which the effect is largest,
    among those in which both arms have events."""
    if (period := scenario._period) is not None:
        return period
    if not (both := hazards.all(axis=0)).any():
        raise InputError(
            "scenario", scenario.name, "needs a period in which both arms have a hazard"
        )
    sizes = np.full(hazards.shape[1], -1.0)
    sizes[both] = np.abs(np.log(hazards[1, both] / hazards[0, both]))
    return int(np.argmax(sizes >= sizes.max() - 1e-12))  # rounding error must not settle a tie


class SurvivalTruths(Truths):
    def hazards(self, scenario: Scenario) -> Array:
        return _hazards(self._with_control(scenario))

    def nuisance(self, scenario: Scenario) -> object:
        """Whether the control hazard changes over time."""
        return check.is_list(scenario.control)

    def truth(self, scenario: Scenario) -> Truth:
        hazards = self.hazards(scenario)
        period = _period(scenario, hazards)
        control, treatment = hazards[:, period].tolist()
        effects = check.listed(scenario.effect or treatment / control)
        return Truth(control, treatment, effects[min(period, len(effects) - 1)], scenario)

    def varied(self, like: Scenario | None, name: str, control: float, effect: float) -> Scenario:
        """The control hazard keeps its shape over time, and the effect is constant."""
        if like is None or not check.is_list(like.control):
            return Scenario(name, control, effect=effect)
        hazards = _hazards(like)
        period = _period(like, hazards)
        scaled = (control * (hazards[0] / hazards[0, period])).tolist()
        varied = Scenario(name, scaled, effect=effect, change_times=like.change_times)
        check.settle(varied, _period=period)
        return varied
