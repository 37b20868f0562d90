"""One design across effects."""

from collections.abc import Sequence

import numpy as np

from bgsd._base.checks import InputError
from bgsd._design.design import Design, control_or_goal
from bgsd._design.scenario import Scenario
from bgsd._engines.evaluate import evaluate, exact_obstacle
from bgsd._engines.result import Evaluation
from bgsd._models.common.truths import Truth
from bgsd._models.registry import model_of, truth_of, varied


def curve_effects(design: Design, null: Truth, count: int) -> list[float]:
    endpoint = design.endpoint
    effects = model_of(design).law.effects_near(
        design._plan.points[-1], null, endpoint._sign * np.linspace(-1, 6, count)
    )
    if not (len(effects) and np.isfinite(effects).all()):
        raise InputError("control", null.control, f"leaves no {endpoint._contrast.label} to vary")
    return list(map(float, effects))


def power_curve(
    design: Design,
    control: float | None = None,
    effects: Sequence[float] | None = None,
    *,
    method: str = "auto",
    trials: int | None = None,
    seed: int = 1,
    like: Scenario | None = None,
) -> Evaluation:
    """A scenario for each effect at this control value.

    By default the effects run from one standard error on the wrong side of the null to six on the
    right side. The scenarios take an SD, a dispersion or the control hazard's shape from the one
    they are ``like``.
    """
    endpoint, chosen, control = design.endpoint, effects, control_or_goal(design, control)
    if chosen is None:
        # Built by hand, since the null margin may put the treatment arm out of range.
        null = truth_of(design, varied(design, like, "null", control, endpoint.no_effect))
        treatment = np.clip(
            endpoint._contrast.treatment(control, design._plan.null),
            *endpoint._outcome.range,
        )
        null = null._replace(treatment=treatment, effect=design._plan.null)
        exact = method != "simulation" and exact_obstacle(design, [null]) is None
        chosen = curve_effects(design, null, 36 if exact else 15)
    scenarios = [varied(design, like, f"effect {value:.10g}", control, value) for value in chosen]
    return evaluate(design, scenarios, method=method, trials=trials, seed=seed)
