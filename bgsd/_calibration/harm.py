"""The chance of efficacy beyond the null, for designs in which it need not fall there."""

import numpy as np

from bgsd._base.notes import unwarned
from bgsd._calibration.type1 import TypeIError, as_tested, curve_of, null_truths
from bgsd._design.design import Design
from bgsd._design.scenario import Scenario
from bgsd._engines.evaluate import evaluate
from bgsd._engines.result import Evaluation
from bgsd._models.registry import model_of, varied

_STEPS = np.array([0.25, 0.5, 1, 2, 4])  # standard errors


def is_monotone(design: Design) -> bool:
    """Whether better data always meet an efficacy rule that worse data meet."""
    model, plan = model_of(design), as_tested(design)._plan
    return model.posteriors.is_monotone and all(map(model.chances.is_monotone, plan.prospects))


def may_rise_under_harm(design: Design) -> bool:
    """Whether worse data can succeed where better data fail, as when they stop enrolment."""
    return bool(design.efficacy.groups and (design._plan.branches or not is_monotone(design)))


def under_harm(error: TypeIError, like: Scenario, seed: int) -> Evaluation | None:
    """At effects worse than the null: where the error peaks and, if exact, at the range's ends."""
    design, steps = error.design, _STEPS[::2] if error.trials else _STEPS
    law, last = model_of(design).law, design._plan.points[-1]
    controls = np.union1d(error.at, [] if error.trials else curve_of(error)[[0, -1], 0])
    scenarios = [
        varied(design, like, f"effect {effect!r} at {null.control!r}", null.control, effect)
        for null in null_truths(design, controls, like)
        for effect in np.unique(
            law.effects_near(last, null, -design.endpoint._sign * steps)
        ).tolist()
    ]
    if not scenarios:
        return None
    method = "simulation" if error.trials else "auto"
    with unwarned():
        return evaluate(as_tested(design), scenarios, method=method, trials=error.trials, seed=seed)
