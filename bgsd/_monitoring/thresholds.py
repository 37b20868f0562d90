"""The threshold that a look gets, by the study's rule for looks that miss their plan.

Under ``hold`` the protocol's thresholds stand while alpha holds, and otherwise the last is raised.
Respending follows Lan and DeMets (1983): a look's threshold is the lowest at which the error so far, at
every null, is within what may be spent by then. Either is found on the design cut at that look, with a
fixed seed if simulated. So it depends on the sizes and the scale up to that look, and not on the effect
seen.
"""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from bgsd._base.checks import InputError
from bgsd._base.runtime import Array
from bgsd._calibration.intervals import Attainable, well_inside
from bgsd._calibration.thresholds import OFF, as_written, level_that_spends
from bgsd._calibration.verdict import TOLERANCE
from bgsd._design.design import Design
from bgsd._design.targets import Spending
from bgsd._engines.result import standard_error
from bgsd._models.registry import model_of
from bgsd._monitoring.alpha import Alpha, Error, Nulls
from bgsd._monitoring.conduct import Stage, conducted, is_on_plan, planned_stages, with_last_stage
from bgsd._monitoring.protocol import Protocol

_ENGINE_ERROR = 1e-9
_GLANCE = (
    10  # a simulation this many times smaller shows that most interim looks are far inside alpha
)


class OffPlanRule:
    def __init__(self, protocol: Protocol) -> None:
        self.protocol, self.alpha = protocol, Alpha(protocol)
        self._targets = protocol.targets

    def _with(self, stages: Sequence[Stage], claim: str, threshold: float | None) -> list[Stage]:
        last = stages[-1].with_threshold(claim, threshold, self.protocol.mirrors_harm)
        return [*stages[:-1], last]

    def _design(self, stages: Sequence[Stage]) -> Design:
        return conducted(self.protocol.running, stages)

    def limit(self, stages: Sequence[Stage], claim: str) -> float:
        """The most that the error may be: alpha or, without targets, the plan's own error."""
        if self._targets is None:
            return self.alpha.planned(claim).value
        if self.protocol.may_need_more_than_theory and not is_on_plan(
            self.protocol.running, stages
        ):
            return min(self._targets.alpha, self.alpha.planned(claim).value)
        return self._targets.alpha

    def holds(self, stages: Sequence[Stage], error: Error) -> bool:
        room = TOLERANCE
        if error.mc_se is not None:  # the plan's own error, if that is the limit, is simulated too
            room = 0 if self._targets else 3 * error.mc_se
        return error.value <= self.limit(stages, error.claim) + room

    def _as_planned(self, stage: Stage, claim: str, limit: float) -> float:
        """What the plan spends by then, linearly between its looks, and scaled down to the limit."""
        spent = np.array(self.alpha.planned(claim).spent)
        spent *= min(1 + 1e-9, limit / max(spent[-1], 1e-300))
        return float(np.interp(stage.place, [0, *self._places], [0, *spent]))

    @cached_property
    def _places(self) -> Array:
        return np.array([own.look.at for own in planned_stages(self.protocol.running)])

    def _due(self, stages: Sequence[Stage]) -> float:
        """What respending allows by the last of these looks."""
        assert self._targets is not None
        alpha, spending, at = self._targets.alpha, self._targets.boundary, stages[-1].place
        if not isinstance(spending, Spending):
            return self._as_planned(stages[-1], "efficacy", alpha)
        due = spending.spent(alpha, min(at / self._places[-1], 1))
        if not self.protocol.may_need_more_than_theory:
            return due
        # As large a share of the function as normal theory gives the plan, at its looks nearby.
        planned = np.array([spending.spent(alpha, own / self._places[-1]) for own in self._places])
        shares = np.minimum(self.alpha.planned("efficacy").spent / planned.clip(1e-300), 1)
        return due * float(np.interp(at, self._places[shares > 0], shares[shares > 0]))

    def _search(
        self, stages: Sequence[Stage], claim: str, allowed: float, nulls: Nulls
    ) -> float | None:
        """The lowest threshold for the last of these looks that keeps the error within ``allowed``."""
        design, look = self._design(self._with(stages, claim, 0.5)), len(stages) - 1
        assessor = self.alpha.assessor(design, claim, nulls)
        digits = self._targets.digits if self._targets else None
        attainable, is_efficacy = Attainable(nulls.truths[0]), claim == "efficacy"

        def written(z: float) -> float | None:
            if z < OFF and is_efficacy and design.looks.unit == "events":
                z = attainable.midway(design, claim, [look], z)
            threshold = as_written(z, assessor.is_smooth, digits) if z < OFF else 1
            return threshold if threshold < 1 else None

        def error(z: float) -> float:
            """A scenario's own trials count with one Monte Carlo error to spare."""
            tried = with_last_stage(
                design, self.protocol.running, self._with(stages, claim, written(z))
            )
            counted = [own.value + (own.mc_se or 0) for own in self.alpha.counted(tried, claim)]
            return float(max([assessor.errors(tried).sum(axis=1).max(), *counted]))

        found = written(level_that_spends(error, allowed, assessor, digits))
        if found is None or not is_efficacy:
            return found
        design = self._design(self._with(stages, claim, found))
        return well_inside(design, look, nulls.truths[0], stages[-1].threshold, digits)

    def _interim(self, stages: Sequence[Stage], claim: str, allowed: float) -> float | None:
        nulls = self.alpha.nulls(self._design(stages), claim)
        return self._search(stages, claim, allowed, nulls) if allowed > 0 else None

    def last_threshold(self, stages: Sequence[Stage], claim: str) -> float | None:
        """The one that spends all that is left; ``None`` if nothing is."""
        design, limit = self._design(self._with(stages, claim, 0.5)), self.limit(stages, claim)
        nulls, (low, high) = self.alpha.nulls(design, claim), self.protocol.control_range
        is_level = low == high or model_of(design).exact.ignores_control
        while nulls.is_exact:
            room = _ENGINE_ERROR if is_level else 2 * TOLERANCE
            if (threshold := self._search(stages, claim, limit - room, nulls)) is None:
                return None
            error = self.alpha.error(self._design(self._with(stages, claim, threshold)), claim)
            if error.worst.scenario.simulated:
                return threshold
            if error.trials:  # at that threshold the exact method no longer applies
                nulls = self.alpha.nulls(design, claim, may_be_exact=False)
            elif error.value <= limit or error.worst in nulls.truths:
                return threshold
            else:
                nulls = Nulls((*nulls.truths, error.worst), True)
        room = 2 * standard_error(limit, self.protocol.budget.trials) if self._targets else 0
        return self._search(stages, claim, max(limit - room, limit / 2), nulls)

    def _overspends(self, stages: Sequence[Stage], claim: str) -> bool:
        """Whether the interim looks so far exceed the limit by themselves."""
        design, limit = self._design(stages), self.limit(stages, claim)
        nulls = self.alpha.nulls(design, claim)
        if not nulls.is_exact:
            few = max(self.protocol.budget.trials // _GLANCE, 1)
            glance = self.alpha.at_nulls(design, claim, nulls, few)
            if glance.value < limit - 4 * standard_error(limit, few):
                return False
        return not self.holds(stages, self.alpha.at_nulls(design, claim, nulls))

    def _held(self, stages: Sequence[Stage], claim: str) -> Stage:
        """With the protocol's threshold for this claim, or a higher one."""
        stage = stages[-1]
        if (planned := stage.threshold_of(claim)) is None:
            return stage
        if stage.is_last:
            if self.holds(stages, self.alpha.error(self._design(stages), claim)):
                return stage
            found = self.last_threshold(stages, claim)
        elif self._overspends(stages, claim):
            # It gets the plan's share, so that something is left for the later looks.
            found = self._interim(
                stages, claim, self._as_planned(stage, claim, self.limit(stages, claim))
            )
        else:
            return stage
        return self._with(stages, claim, found and max(found, planned))[-1]

    def _respends(self, stages: Sequence[Stage]) -> bool:
        """While every look is exactly on plan, and the plan holds alpha, its thresholds stand."""
        if self.protocol.off_plan != "respend":
            return False
        return not (
            is_on_plan(self.protocol.running, stages)
            and self.holds(stages, self.alpha.planned("efficacy"))
        )

    def settled(self, stages: Sequence[Stage]) -> Stage:
        """The last of these looks, with the thresholds that the rule gives it."""
        if self.protocol.off_plan == "keep":
            return stages[-1]
        stages, claims = list(stages), self.alpha.claims
        if self._respends(stages):
            claims = claims[1:]
            if stages[-1].is_last:
                stages = self._with(stages, "efficacy", self.last_threshold(stages, "efficacy"))
            elif stages[-1].threshold is not None:  # efficacy stays off where the plan has it off
                stages = self._with(
                    stages, "efficacy", self._interim(stages, "efficacy", self._due(stages))
                )
        try:
            for claim in claims:
                stages[-1] = self._held(stages, claim)
        except InputError:  # there is no error to hold, and the result says why
            pass
        return stages[-1]
