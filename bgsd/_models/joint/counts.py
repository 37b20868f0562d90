"""Posteriors for a pair of counts under a joint prior."""

from collections.abc import Callable
from typing import Any

import numpy as np

from bgsd._base.runtime import Array
from bgsd._design.joint import JointPrior, is_proper
from bgsd._design.looks import Sizes
from bgsd._models.common.exposures import across_exposures
from bgsd._models.common.posteriors import Posteriors
from bgsd._models.common.regions import TabledTails, Tails
from bgsd._models.joint.plane import Counts, Plane, Table
from bgsd._priors.mixture import Arm


class PlanePosteriors(Posteriors):
    is_monotone = False

    def __init__(self, endpoint: Any, prior: JointPrior) -> None:
        super().__init__(endpoint, prior)
        self._joint, self._plane = prior, Plane(endpoint, prior)

    def is_proper(self, control: Arm, treatment: Arm) -> bool:
        return bool(np.any(control.size + treatment.size)) or is_proper(self._joint.on_control)

    def _cells(self, control: Arm, treatment: Arm, margin: float) -> Array:
        """Rows of the log marginal likelihood and the tail."""
        return across_exposures(
            lambda c, t: np.array(self._plane.cells(c, t, margin)), control, treatment
        )

    def below(self, control: Arm, treatment: Arm, margin: float) -> Array:
        contrast, count = self._endpoint._contrast, np.broadcast(*control, *treatment).size
        low, high = (0, np.inf) if contrast.is_ratio else (-contrast.limit, contrast.limit)
        if not (low < margin < high and count):
            return np.full(count, float(margin >= high))
        if not self.is_proper(control, treatment):
            return np.full(count, 0.5)
        return np.asarray(self._cells(control, treatment, margin)[1].clip(0, 1))

    def log_marginal(self, control: Arm, treatment: Arm) -> Array:
        return np.asarray(self._cells(control, treatment, self._endpoint.no_effect)[0])

    def table(self, sizes: Sizes, rows: range, columns: range, margin: float) -> Table:
        exposures = np.multiply(sizes, self._endpoint._outcome.exposure)
        control, treatment = map(Counts, exposures, (np.array(rows), np.array(columns)))
        return self._plane.table(control, treatment, margin)

    def tails(self, sizes: Sizes, rows: range, columns: range) -> Callable[[float], Tails]:
        return lambda margin: TabledTails(
            lambda some: self.table(sizes, some, columns, margin).below, rows
        )
