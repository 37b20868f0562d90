"""True values that are like the data: what is not being tested is set at its estimate."""

import numpy as np

from bgsd._base.checks import InputError
from bgsd._design.design import Design
from bgsd._design.endpoint import outcome_of
from bgsd._evidence.facts import Arms
from bgsd._models.common.sampling import TrueParameters
from bgsd._models.registry import contrast_in, data_of, truth_of, varied
from bgsd._monitoring.protocol import Protocol


def truth_seen(protocol: Protocol, design: Design, arms: Arms, effect: float) -> TrueParameters:
    """In the ``design`` as conducted: with this effect, and the control value that the control arm shows."""
    control = design.endpoint.goal
    if control is None:
        planned = protocol.hoped and protocol.hoped.control
        control = data_of(design.endpoint).fitted(arms).get("control", planned)
    if control is None:
        raise InputError("scenarios", None, "is needed, since the data give no control value")
    return truth_of(design, varied(design, protocol.like, "seen", control, effect))


def truth_given(protocol: Protocol, design: Design, arms: Arms, effect: float) -> TrueParameters:
    """The same with the control value that is likeliest, given that effect and both arms."""
    if design.endpoint.goal is not None:
        return truth_seen(protocol, design, arms, effect)
    seen = truth_seen(protocol, design, arms, design.endpoint.no_effect)
    data = data_of(design.endpoint)
    control, like, contrast = seen.control, protocol.like, contrast_in(design, seen.scenario)
    treated = data.fitted({"control": arms["treatment"]}).get("control", control)
    undone = 1 / max(effect, 1e-300) if contrast.is_ratio else -effect
    implied = float(contrast.treatment(treated, undone))
    lowest, highest = outcome_of(design.endpoint).range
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
