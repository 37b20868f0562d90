"""A design that the search has evaluated, and what it costs."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from bgsd._base.runtime import Array
from bgsd._calibration.task import SHORTEST, Task
from bgsd._design.design import Design
from bgsd._engines.result import Performance


class Candidate(NamedTuple):
    x: tuple[float, ...]
    """Its free values."""
    design: Design
    results: Sequence[Performance]
    """In each of the task's scenarios."""
    alpha_spent: Array
    """The greatest type I error among the nulls, up to each look."""
    slack: float
    """Not negative where the targets are met."""
    cost: float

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


def costs_by_look(task: Task, design: Design, results: Sequence[Performance]) -> Array:
    """Patients or time by scenario and look, as shares of the first scenario's full trial."""
    is_duration = task.aims.objective == "expected_duration"
    costs = np.array(
        [(own.time_by_look if is_duration else own.n_by_look) or design.looks.at for own in results]
    )
    return np.asarray(costs / costs[0, -1])


def cost_of(task: Task, design: Design, results: Sequence[Performance]) -> float:
    """The objective, on a scale of about 1."""
    objective, first = task.aims.objective, results[0]
    if objective not in (*SHORTEST, "power"):
        return -first.efficacy
    values = [getattr(own, "efficacy" if objective == "power" else objective) for own in results]
    mean = sum(weight * value for weight, value in zip(task.weights, values, strict=True))
    if objective == "power":
        return float(-mean)
    full = first.time_by_look if objective == "expected_duration" else first.n_by_look
    return float(mean / (full or design.looks.at)[-1])
