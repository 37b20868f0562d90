"""True values that are like the data: what is not being tested is set at its estimate."""

import dataclasses

import numpy as np

from bgsd._base.checks import InputError
from bgsd._calibration.verdict import power_truth
from bgsd._design.scenario import Scenario
from bgsd._evidence.departures import Arms
from bgsd._models.common.sampling import TrueParameters
from bgsd._models.registry import contrast_in, data_of, truth_of, truths_of, varied
from bgsd._monitoring.conduct import Protocol


def _as_seen(protocol: Protocol, arms: Arms) -> tuple[float, Scenario | None]:
    """The control arm's own value, and a scenario with the SDs seen and the rest as planned."""
    design, like = protocol.design, None
    fitted = data_of(design.endpoint).fitted(arms)
    control = fitted.pop("control", design.endpoint.goal)
    if protocol.scenarios:
        planned = power_truth(design, truths_of(design, protocol.scenarios), protocol.targets)
        like, control = planned.scenario, planned.control if control is None else control
    if control is None:
        raise InputError("scenarios", None, "is needed, since the data give no control value")
    if fitted:
        like = dataclasses.replace(like or Scenario("seen", control, effect=0), **fitted)
    return control, like


def truth_seen(protocol: Protocol, arms: Arms, effect: float) -> TrueParameters:
    """With this effect, and the control value that the control arm shows."""
    control, like = _as_seen(protocol, arms)
    return truth_of(protocol.design, varied(protocol.design, like, "seen", control, effect))


def truth_given(protocol: Protocol, arms: Arms, effect: float) -> TrueParameters:
    """With this effect, and the control value that is then the likeliest, given both arms."""
    design, data = protocol.design, data_of(protocol.design.endpoint)
    if len(arms) < 2:
        return truth_seen(protocol, arms, effect)
    control, like = _as_seen(protocol, arms)
    contrast = contrast_in(design, like) if like else design.endpoint._contrast
    treated = data.fitted({"control": arms["treatment"]}).get("control", control)
    implied = float(contrast.treatment(treated, 1 / effect if contrast.is_ratio else -effect))
    lowest, highest = design.endpoint._outcome.range
    low = lowest + 1e-12 if np.isfinite(lowest) else min(control, implied)
    high = highest - 1e-12 if np.isfinite(highest) else max(control, implied)
    for _ in range(7):  # each time, a twentieth of the width
        values = np.union1d(np.linspace(low, high, 41), np.clip(implied, low, high))
        others = contrast.treatment(values, effect)
        logs = data.log_likelihood(arms["control"], values, 0)
        logs = logs + data.log_likelihood(arms["treatment"], others.clip(lowest, highest), 1)
        best = int(np.argmax(np.where((others >= lowest) & (others <= highest), logs, -np.inf)))
        low, high = values[max(best - 1, 0)], values[min(best + 1, len(values) - 1)]
    return truth_of(design, varied(design, like, "given", float(values[best]), effect))
