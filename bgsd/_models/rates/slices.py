"""The data of one arm at a number of events."""

import numpy as np

from bgsd._base.runtime import Array
from bgsd._design.endpoint import Effect
from bgsd._models.common.law import Slice
from bgsd._priors.mixture import Arm


def against_goal(events: float, goal: float, contrast: Effect) -> Slice:
    """The exposure varies, so that the observed effect does."""

    def arms(position: Array) -> tuple[Arm, Arm]:
        effect = contrast.link.back(position.clip(-30, 30) if contrast.is_ratio else position)
        rate = np.maximum(contrast.treatment(goal, effect), 1e-14 * goal)
        return Arm(0.0, 0.0), Arm(events / rate, events)

    return Slice(arms, {"total_events": int(events)})
