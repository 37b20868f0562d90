"""The exact methods for Poisson counts: by patients, and by events."""

import functools
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from bgsd._base.runtime import Array
from bgsd._design.looks import Point, Sizes
from bgsd._design.plan import Plan, Setting
from bgsd._design.rules import Margin
from bgsd._models.common.exact import Exact, Grids, Obstacle
from bgsd._models.common.forecasts import Chances
from bgsd._models.common.posteriors import Snapshot
from bgsd._models.common.regions import TabledTails, Tails
from bgsd._models.common.truths import Truth
from bgsd._models.count.endpoint import exposed
from bgsd._models.count.forecasts import is_free_of_exposure
from bgsd._models.lattice.counting import Distribution
from bgsd._models.lattice.exact import CountingExact, Lattices
from bgsd._models.lattice.law import binomial
from bgsd._priors.density import Density
from bgsd._priors.mixture import Arm

_MOST_EVENTS = 100_000


class _ByPatients(CountingExact):
    def obstacle(self, plan: Plan, truth: Truth) -> Obstacle | None:
        return (
            Obstacle.OVERDISPERSED if truth.scenario.dispersion else super().obstacle(plan, truth)
        )

    def information(self, values: Array) -> Array:
        return np.asarray(values * self._endpoint.exposure)

    def standard_errors(self, point: Point, values: Array) -> Array:
        return np.asarray(2 * np.sqrt(np.array(point.sizes) * self._endpoint.exposure * values))


class _ByEvents(Exact):
    """Each event falls in the treatment arm with one chance, so the split of a total is binomial.

    That is a lattice with a single row, provided that no decision depends on the exposure.
    """

    ignores_control = True

    def __init__(self, setting: Setting, law: Any, posteriors: Any, chances: Chances) -> None:
        super().__init__(setting, law, posteriors, chances)
        self.is_conditional = not is_free_of_exposure(setting, setting.prior)

    def _arms(
        self, events: float, treated: Array, truth: Truth, level: float = 0.5
    ) -> tuple[Arm, Arm]:
        """At this quantile of the exposure."""
        parts = self._setting.parts
        sizes = self._law.patients_at(events, truth, level) * parts / parts.sum()
        return exposed(self._endpoint, sizes, events - treated, treated)

    def _depends_on_exposure(self, plan: Plan, truth: Truth) -> bool:
        priors = {
            self._setting.prior,
            *(each.prior or self._setting.prior for each in plan.prospects),
        }
        if all(is_free_of_exposure(self._setting, prior) for prior in priors):
            return False
        if plan.prospects or any(
            len(getattr(own, "weight", ())) > 1 or isinstance(own, Density)
            for own in self._setting.prior._stated
        ):
            return True
        # Under one component an arm, a tail moves one way with the exposure, so its extremes suffice.
        for point, stage in zip(plan.points, plan.stages, strict=True):
            first, mass = self._split(Sizes(0, int(point.at)), truth)[1].window()
            ends = (
                self._arms(point.at, first + np.arange(len(mass)), truth, level)
                for level in (1e-11, 1 - 1e-11)
            )
            early, late = (
                np.array(self._chances.judge(Snapshot(*arms), stage.conditions)) for arms in ends
            )
            if np.sum((early != late) * mass) > 1e-11:
                return True
        return False

    def obstacle(self, plan: Plan, truth: Truth) -> Obstacle | None:
        if truth.scenario.dispersion:
            return Obstacle.OVERDISPERSED
        if not (self._setting.has_control and self._endpoint._contrast.is_ratio):
            return Obstacle.NOT_A_RATIO
        if plan.points[-1].at > _MOST_EVENTS or not any(truth.values):
            return Obstacle.TOO_LARGE
        if self._depends_on_exposure(plan, truth):
            return Obstacle.EXPOSURE_DECIDES
        return None

    def _share(self, truth: Truth) -> float:
        rates = self._setting.parts * truth.values
        return float(rates[1] / rates.sum())

    def _split(self, sizes: Sizes, truth: Truth) -> list[Distribution]:
        return [binomial(size, self._share(truth)) for size in sizes]

    def grids(self, truths: Sequence[Truth]) -> Grids:
        def tails(sizes: Sizes, rows: range, columns: range) -> Callable[[Margin], Tails]:
            arms = self._arms(sizes.treatment, np.array(columns), truths[0])
            below = functools.lru_cache(100)(
                lambda margin: self._chances.below(*arms, margin)[None]
            )
            return lambda margin: TabledTails(lambda _: below(margin), rows)

        variance = min(share * (1 - share) for share in map(self._share, truths))
        return Lattices(self._split, tails, truths, [variance] * 2, True)

    def standard_errors(self, point: Point, values: Array) -> Array:
        """Only a prior that is free of the exposure lets scenarios share a lattice."""
        apart = self.is_conditional * self.group_width
        return np.zeros_like(values) + apart * np.arange(len(values))[:, None]


def count_exact(setting: Setting, law: Any, posteriors: Any, chances: Chances) -> Exact:
    return (_ByEvents if setting.unit == "events" else _ByPatients)(
        setting, law, posteriors, chances
    )
