"""Dropout, which competes with the event."""

import math
from collections.abc import Sequence

import numpy as np

from bgsd._base.runtime import Array
from bgsd._design.timeline import Timeline


def dropout_hazard(timeline: Timeline) -> float:
    return timeline.dropout_hazard or -math.log1p(-timeline.dropout) / (timeline.follow_up or 1)


def share_lost(timeline: Timeline, parts: Array, periods: Sequence[float], hazards: Array) -> float:
    """Of all the patients, if each were followed to the end."""
    loss = dropout_hazard(timeline)
    edges = np.minimum([0, *periods, np.inf], timeline.follow_up or np.inf)
    leaving = hazards + loss
    present = np.exp(-np.cumsum(leaving * np.diff(edges), axis=1))
    by_arm = np.sum(-np.diff(present, axis=1, prepend=1) * loss / leaving, axis=1)
    return float(np.average(by_arm, weights=parts))
