"""One value for each quantity. A simulated result that has been reported is not estimated again.

A table of power by effect, say, passes through the study's own scenarios. Simulated afresh, those rows
would differ from the first page by Monte Carlo error, and a reader could not tell which to quote.
"""

import dataclasses
from collections.abc import Hashable, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

from bgsd._design.design import Design, plan_of
from bgsd._design.scenario import has_changing_effect
from bgsd._engines.result import Evaluation, Performance, trials_behind
from bgsd._models.common.sampling import TrueParameters
from bgsd._models.registry import model_of, nuisance_in, truths_of

_reported: ContextVar[dict[Hashable, Performance] | None] = ContextVar("reported", default=None)


def truth_key(design: Design, truth: TrueParameters) -> Hashable:
    """It is the same for one design and one truth, however the scenario was named or typed."""
    scenario = truth.scenario
    if has_changing_effect(scenario) or scenario.simulated:
        return plan_of(design), dataclasses.replace(scenario, name="any")
    plan, exact = plan_of(design), model_of(design).exact
    has_own_prior = any(own.prior for own in plan.predictions)
    control = (
        0 if exact.ignores_control and exact.is_smooth and not has_own_prior else truth.control
    )
    values = (control, truth.effect, *(scenario.control if scenario.change_times else ()))  # type: ignore[misc]
    rounded = tuple(f"{round(value, 12):z.9g}" for value in values)
    return plan, rounded, scenario.change_times, nuisance_in(design, scenario)


@contextmanager
def already_reported(evaluations: Iterable[Evaluation | None]) -> Iterator[None]:
    """Within it, these results stand in for any smaller simulation of the same design and truth."""
    known = dict(_reported.get() or {})
    for result in evaluations:
        if result and result.trials:
            for truth, found in zip(truths_of(result.design, result.inputs), result, strict=True):
                known.setdefault(truth_key(result.design, truth), found)
    token = _reported.set(known)
    try:
        yield
    finally:
        _reported.reset(token)


def as_reported(design: Design, truth: TrueParameters, trials: int | None) -> Performance | None:
    """Give the result that stands in for a simulation of so many trials, if there is one."""
    found = trials and (known := _reported.get()) and known.get(truth_key(design, truth))
    if not (trials and found and (trials_behind(found) or 0) >= trials):
        return None
    values: dict[str, Any] = {
        "control": truth.control,
        "treatment": truth.treatment,
        "effect": truth.effect,
    }
    return dataclasses.replace(found, name=truth.scenario.name, **values)
