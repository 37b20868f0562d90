"""The type I error of a trial as conducted: the greatest over the control range and the null scenarios."""

import functools
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from bgsd._base.checks import InputError
from bgsd._calibration.nulls import claims_of, edges_of, held_claims, held_nulls
from bgsd._calibration.thresholds import Assessor, Exactly, FromCache
from bgsd._calibration.type1 import (
    bounded_error,
    covering_values,
    may_rise_when_worse,
    null_truths,
    obstacle_between,
    simulated_values,
    worse_scenarios,
)
from bgsd._calibration.verdict import TOLERANCE, is_within
from bgsd._design.design import Design, as_tested, plan_of
from bgsd._design.endings import COLUMN
from bgsd._engines.dispatch import simulated_plan
from bgsd._engines.evaluate import exact_obstacle
from bgsd._engines.result import standard_error
from bgsd._engines.simulation import union_of_looks
from bgsd._models.common.sampling import TrueParameters
from bgsd._models.registry import model_of, truth_of
from bgsd._monitoring.conduct import conducted, planned_stages
from bgsd._monitoring.protocol import Protocol

_MOST_OFF_PLAN = 20_000  # patients or events; survival and joint priors slow down with size
_SECOND_OPINION = 4  # times the trials, before Monte Carlo error alone moves a threshold


class Error(NamedTuple):
    """Of one claim."""

    claim: str
    value: float
    trials: int | None
    spent: Sequence[float]  # up to each look
    worst: TrueParameters

    @property
    def mc_se(self) -> float | None:
        return standard_error(self.value, self.trials) if self.trials else None


class Nulls(NamedTuple):
    truths: tuple[TrueParameters, ...]
    is_exact: bool


class Alpha:
    """One study's alpha, for whatever looks its trial turns out to have."""

    def __init__(self, protocol: Protocol) -> None:
        self.protocol = protocol
        self.error = functools.lru_cache(256)(self._error)
        self._kept: tuple[object, Assessor] | None = None

    @functools.cached_property
    def claims(self) -> list[str]:
        design, hoped = self.protocol.design, self.protocol.hoped
        return claims_of(design)[:1] if hoped is None else held_claims(design, hoped)

    def planned(self, claim: str) -> Error:
        design = self.protocol.running
        return self.error(conducted(design, planned_stages(design)), claim)

    def _require_simulable(self, design: Design) -> None:
        union_of_looks(
            [plan_of(design)]
        )  # which refuses looks that no simulated trial can pass through
        if design.looks.at[-1] > max(10 * self.protocol.design.looks.at[-1], _MOST_OFF_PLAN):
            problem = "reach over ten times the planned size, which is too large to simulate"
            raise InputError("looks", design.looks.at, problem)

    def nulls(self, design: Design, claim: str, may_be_exact: bool = True) -> Nulls:
        """Across the control range, in the null scenarios, and at worse effects where those may err more."""
        protocol, like, ends = self.protocol, self.protocol.like, self.protocol.control_range
        named = (
            []
            if protocol.is_in_theory
            else held_nulls(protocol.design, protocol.truths, protocol.targets, claim)
        )
        named = [truth_of(design, own.scenario) for own in named]
        edges = edges_of(design, claim)
        outer = null_truths(design, np.unique(ends), like, edges[0])
        if is_exact := may_be_exact and not exact_obstacle(design, [*outer, *named]):
            grids = [covering_values(design, *ends, like, own) for own in edges]
        else:
            self._require_simulable(design)
            grids = [simulated_values(design, *ends, like, 4)] * len(edges)
        pairs = zip(grids, edges, strict=True)
        truths = [own for grid, limit in pairs for own in null_truths(design, grid, like, limit)]
        if claim == "efficacy" and may_rise_when_worse(design):
            controls = np.unique(
                grids[0][[0, len(grids[0]) // 2, -1] if is_exact else [len(grids[0]) // 2]]
            )
            named += [
                truth_of(design, own) for own in worse_scenarios(design, controls, like, is_exact)
            ]
        return Nulls((*truths, *named), is_exact)

    def assessor(
        self, design: Design, claim: str, nulls: Nulls, trials: int | None = None
    ) -> Assessor:
        """It serves any thresholds, and if exact any looks, so the latest is kept for what may follow."""
        plan, budget = plan_of(design), self.protocol.budget
        key = (plan.setting, nulls.is_exact or plan.every_look, claim, nulls, trials)
        if self._kept is None or self._kept[0] != key:
            is_two_sided = claim == "efficacy" and self.protocol.is_two_sided
            claims = [claim, "harm"] if is_two_sided else [claim]
            budget = budget._replace(trials=trials or budget.trials)
            self._kept = (
                key,
                (
                    Exactly(design, nulls.truths, [], model_of(design).exact.is_smooth, claims)
                    if nulls.is_exact
                    else FromCache(design, nulls.truths, [], budget, None, claims)
                ),
            )
        return self._kept[1]

    def counted(self, design: Design, claim: str) -> list[Error]:
        """On each null scenario's own trials, at their looks that are nearest to the design's."""
        if not (protocol := self.protocol).replayed:
            return []
        found = []
        near = [replace(own, simulated=own.simulated.at_any_looks) for own in protocol.replayed]
        truths = [truth_of(design, own) for own in near]
        for each in [claim, "harm"] if claim == "efficacy" and protocol.is_two_sided else [claim]:
            nulls = held_nulls(protocol.design, truths, protocol.targets, each)
            tallies = simulated_plan(plan_of(as_tested(design, each)), nulls, 1, 0, None)
            for truth, tally in zip(nulls, tallies, strict=True):
                spent = (tally.obeyed[:, COLUMN[each]].cumsum() / tally.trials).tolist()
                found.append(Error(claim, spent[-1], tally.trials, spent, truth))
        return found

    def at_nulls(
        self, design: Design, claim: str, nulls: Nulls, trials: int | None = None
    ) -> Error:
        spent = self.assessor(design, claim, nulls, trials).errors(design).cumsum(axis=1)
        worst = int(np.argmax(spent[:, -1] > spent[:, -1].max() - TOLERANCE))
        trials = None if nulls.is_exact else trials or self.protocol.budget.trials
        error = Error(
            claim,
            float(spent[:, -1].max()),
            trials,
            spent.max(axis=0).tolist(),
            nulls.truths[worst % len(nulls.truths)],
        )
        return max([error, *self.counted(design, claim)], key=lambda own: own.value)

    def _error(self, design: Design, claim: str) -> Error:
        """A bound over the control range where the method is exact."""
        nulls, like, targets = self.nulls(design, claim), self.protocol.like, self.protocol.targets
        if nulls.is_exact:
            ends, edges = self.protocol.control_range, edges_of(design, claim)
            bounds = [bounded_error(design, *ends, like, TOLERANCE, own) for own in edges]
            if not any(map(obstacle_between, bounds)):
                peaks = (
                    null_truths(design, np.array([own.at]), like, edge)[0]
                    for own, edge in zip(bounds, edges, strict=True)
                )
                found = self.at_nulls(design, claim, Nulls((*peaks, *nulls.truths), True))
                return found._replace(value=max(found.value, *(own.bound for own in bounds)))
            nulls = self.nulls(design, claim, may_be_exact=False)
        found = self.at_nulls(design, claim, nulls)
        if targets and found.trials and is_within(found.value, found.trials, targets.alpha) is None:
            return self.at_nulls(design, claim, nulls, _SECOND_OPINION * found.trials)
        return found
