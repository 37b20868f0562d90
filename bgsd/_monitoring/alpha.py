"""The type I error of the trial as conducted, and the thresholds that hold it.

Respending follows Lan and DeMets (1983). A look's threshold is the lowest at which the error so far, at every
null, is within what may be spent by then. It is found on the design cut at that look, with a fixed seed if
simulated, so it depends on the sizes up to that look and on nothing else.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import special

from bgsd._base.checks import InputError
from bgsd._base.notes import Note, note, unwarned, warning
from bgsd._base.runtime import Array
from bgsd._calibration.intervals import Attainable, well_inside
from bgsd._calibration.thresholds import OFF, Assessor, Exactly, FromCache, as_written, lowest
from bgsd._calibration.type1 import (
    TypeIError,
    bounded_error,
    covering_values,
    null_scenario,
    null_truths,
    simulated_values,
)
from bgsd._calibration.verdict import TOLERANCE, Verdict, greatest_error, power_truth
from bgsd._design.design import Design
from bgsd._design.scenario import Scenario
from bgsd._design.targets import Spending, Targets
from bgsd._engines.evaluate import choose_method, evaluate
from bgsd._engines.result import standard_error
from bgsd._engines.simulation import union_of_looks
from bgsd._models.common.sampling import TrueParameters
from bgsd._models.registry import model_of, truths_of
from bgsd._monitoring.conduct import Protocol, Stage, conducted, planned_stages

_MOST_OFF_PLAN = 20_000  # patients or events; survival and joint priors slow down with size
_SEARCH_SEED = 2  # so that the error is then measured on other trials
_ENGINE_ERROR = 1e-9


class ConductedError(NamedTuple):
    """The type I error of the trial as conducted. Without a value, the notes say why."""

    value: float | None
    trials: int | None
    alpha_met: bool | None
    spent: Sequence[float]  # on efficacy, up to each look
    notes: Sequence[Note]

    @property
    def mc_se(self) -> float | None:
        return standard_error(self.value or 0, self.trials) if self.trials else None


class Alpha:
    """One study's alpha, for whatever looks its trial turns out to have."""

    def __init__(self, protocol: Protocol) -> None:
        self._protocol, self._design, self._budget = protocol, protocol.design, protocol.budget
        # Without targets the error is found, and not judged.
        given = protocol.targets or Targets(alpha=0.5)
        self._targets = given if protocol.scenarios else replace(given, scenario=None, hold_in=())
        self._bounds: dict[Design, TypeIError] = {}

    @cached_property
    def _truths(self) -> list[TrueParameters]:
        design, ends = self._design, self._targets.control_range
        control = design.endpoint.goal if ends is None else ends[0]
        if self._protocol.scenarios:
            return truths_of(design, self._protocol.scenarios)
        if self._protocol.targets is None or control is None:
            problem = "is needed, to say at which true values the type I error is taken"
            raise InputError("scenarios", None, problem)
        return truths_of(design, null_scenario(design, control))

    @cached_property
    def _like(self) -> Scenario:
        return power_truth(self._design, self._truths, self._targets).scenario

    @cached_property
    def _range(self) -> tuple[float, float]:
        control = power_truth(self._design, self._truths, self._targets).control
        return self._targets.control_range or (control, control)

    def _require_simulable(self, design: Design) -> None:
        union_of_looks([design])  # which refuses looks that no simulated trial can pass through
        if design.looks.at[-1] > max(10 * self._design.looks.at[-1], _MOST_OFF_PLAN):
            problem = "reach over ten times the planned size, which is too large to simulate"
            raise InputError("looks", design.looks.at, problem)

    def _nulls(self, design: Design, held: Sequence[str]) -> tuple[list[TrueParameters], bool]:
        """Over the control range and in the scenarios named; and whether they can be had exactly."""
        named = [truth for truth in self._truths if truth.scenario.name in held]
        ends = null_truths(design, np.unique(self._range), self._like)
        if is_exact := choose_method("auto", [design], [*ends, *named])[0] == "exact":
            controls = covering_values(design, *self._range)
        else:
            self._require_simulable(design)
            controls = simulated_values(design, *self._range, self._like, 4)
        return [*null_truths(design, controls, self._like), *named], is_exact

    def _assessor(
        self, design: Design, nulls: Sequence[TrueParameters], is_exact: bool
    ) -> Assessor:
        if is_exact:
            return Exactly(design, nulls, [], model_of(design).exact.is_smooth)
        return FromCache(design, nulls, [], self._budget._replace(seed=_SEARCH_SEED), None)

    @cached_property
    def _planned_spending(self) -> Array:
        """Up to each planned look, scaled down if the plan itself exceeds alpha."""
        design = self._design
        errors = self._assessor(design, *self._nulls(design, self._targets.hold_in)).errors(design)
        spent = errors.cumsum(axis=1).max(axis=0)
        return np.asarray(spent * min(1 + 1e-9, self._targets.alpha / max(spent[-1], 1e-300)))

    def allowed(self, stage: Stage) -> float:
        """What may be spent by an interim look."""
        places = [own.look.at for own in planned_stages(self._design)]
        if isinstance(boundary := self._targets.boundary, Spending):
            return boundary.spent(self._targets.alpha, stage.look.at / places[-1])
        return float(np.interp(stage.look.at, [0, *places], [0, *self._planned_spending]))

    def _with(self, stages: Sequence[Stage], threshold: float | None) -> Design:
        return conducted(self._design, [*stages[:-1], stages[-1]._replace(threshold=threshold)])

    def _search(
        self, stages: Sequence[Stage], allowed: float, nulls: list[TrueParameters], is_exact: bool
    ) -> float | None:
        design, look, digits = self._with(stages, 0.5), len(stages) - 1, self._targets.digits
        assessor, attainable = self._assessor(design, nulls, is_exact), Attainable(nulls[0])
        is_smooth = assessor.is_smooth and not digits

        def written(z: float) -> float | None:
            if z < OFF and design.looks.unit == "events":
                z = attainable.midway(design, "efficacy", [look], z)
            threshold = as_written(z, assessor.is_smooth, digits)
            return threshold if z < OFF and threshold < 1 else None

        def error(z: float) -> float:
            return float(assessor.errors(self._with(stages, written(z))).sum(axis=1).max())

        guess, precision = float(-special.ndtri(allowed)), 2e-7 if assessor.is_smooth else 2e-4
        z = lowest(error, allowed, guess, precision, is_smooth=is_smooth)
        if (found := written(z if allowed > assessor.resolution else max(z, guess))) is None:
            return None
        return well_inside(self._with(stages, found), look, nulls[0], stages[-1].threshold, digits)

    def interim_threshold(self, stages: Sequence[Stage]) -> float | None:
        """For the last of these looks. Efficacy stays off where the plan has it off."""
        if stages[-1].threshold is None or (allowed := self.allowed(stages[-1])) <= 0:
            return None
        return self._search(
            stages, allowed, *self._nulls(self._with(stages, 0.5), self._targets.hold_in)
        )

    def last_threshold(self, stages: Sequence[Stage], held: Sequence[str] = ()) -> float | None:
        """The one that spends all that is left; ``None`` if nothing is."""
        design, alpha, (low, high) = self._with(stages, 0.5), self._targets.alpha, self._range
        nulls, is_exact = self._nulls(design, [*self._targets.hold_in, *held])
        if not is_exact:  # with room for the Monte Carlo error
            allowed = alpha - 2 * standard_error(alpha, self._budget.trials)
            return self._search(stages, max(allowed, alpha / 2), nulls, False)
        if low == high or model_of(design).exact.ignores_control:
            return self._search(stages, alpha - _ENGINE_ERROR, nulls, True)
        while (threshold := self._search(stages, alpha - 2 * TOLERANCE, nulls, True)) is not None:
            design = self._with(stages, threshold)
            error = self._bounds[design] = bounded_error(design, low, high, TOLERANCE)
            if error.bound <= alpha or error.at in [own.control for own in nulls]:
                break
            nulls += null_truths(design, np.array([error.at]), self._like)
        return threshold

    def _verdict(self, stages: Sequence[Stage]) -> Verdict:
        design = conducted(self._design, stages)
        if choose_method("auto", [design], self._truths)[0] != "exact":
            self._require_simulable(design)
        with unwarned():
            result = evaluate(
                design, [own.scenario for own in self._truths], **self._budget._asdict()
            )
        return Verdict(result, self._targets, "auto", self._budget, type1=self._bounds.get(design))

    def _spent(self, verdict: Verdict) -> list[float]:
        design = verdict.design
        if not (design.efficacy.groups and verdict.errors):
            return []
        if (result := verdict.errors[0]._simulated) is None:
            controls = np.union1d(covering_values(design, *self._range), verdict.errors[0].at)
            errors = self._assessor(design, null_truths(design, controls), True).errors(design)
        else:
            key = "efficacy_by_look" if design.binding else "efficacy_nonbinding_by_look"
            errors = np.array([getattr(own, key) for own in result])
        return list(errors.cumsum(axis=1).max(axis=0).tolist())

    def _restoring(self, stages: Sequence[Stage], verdict: Verdict) -> float | None:
        """The last look's threshold at which alpha would hold, if there is one."""
        if stages[-1].threshold is None:
            return None
        threshold = self.last_threshold(stages, verdict.exceeded_in)
        if threshold is None or threshold <= stages[-1].threshold:
            return None
        again = self._verdict([*stages[:-1], stages[-1]._replace(threshold=threshold)])
        return None if again.alpha_met is False else threshold

    def error(self, stages: Sequence[Stage], seen: float | None = None) -> ConductedError:
        """Of the whole trial with these looks. ``seen`` is the last one's probability, if it has come."""
        try:
            verdict = self._verdict(stages)
            if not verdict.errors:
                return ConductedError(None, None, None, (), list(map(Note, verdict.remarks[:1])))
            value, trials = greatest_error(verdict, is_bounded=True)
            alpha = self._protocol.targets and self._targets.alpha
            is_met = verdict.alpha_met if alpha else None
            told = {"value": value, "trials": trials, "alpha": alpha, "verdict": verdict}
            if is_met is False:
                threshold = self._restoring(stages, verdict)
                said = warning("alpha_lost", **told, threshold=threshold, seen=seen)
            else:
                said = note("error_as_conducted", **told, is_met=is_met)
            return ConductedError(value, trials, is_met, self._spent(verdict), [said])
        except InputError as error:
            return ConductedError(
                None, None, None, (), [note("no_error_as_conducted", reason=error)]
            )


def check_off_plan(design: Design, targets: Targets | None, off_plan: str) -> None:
    """Refuse respending where it has nothing to go by."""
    needs = {
        "needs calibrate.alpha, which is what it spends": targets is None,
        "needs an efficacy rule at the last look": design.thresholds()[-1] is None,
        "needs looks by patients, events or information, since data do not show a look's time": (
            design.looks.unit == "time"
        ),
    }
    for problem, is_lacking in needs.items():
        if off_plan == "respend" and is_lacking:
            raise InputError("off_plan", off_plan, problem)
