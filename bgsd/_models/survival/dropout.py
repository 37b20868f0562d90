"""Dropout, which competes with the event."""

import math

import numpy as np

from bgsd._design.scenario import Scenario
from bgsd._design.timeline import Timeline
from bgsd._models.survival.truths import hazards_of


def dropout_hazard(timeline: Timeline) -> float:
    return timeline.dropout_hazard or -math.log1p(-timeline.dropout) / (timeline.follow_up or 1)


def share_lost(timeline: Timeline, allocation: float, scenario: Scenario) -> float:
    """Of the patients in both arms, if each were followed to the end."""
    loss = dropout_hazard(timeline)
    edges = np.minimum([0, *scenario.change_times, np.inf], timeline.follow_up or np.inf)
    leaving = hazards_of(scenario) + loss
    present = np.exp(-np.cumsum(leaving * np.diff(edges), axis=1))
    by_arm = np.sum(-np.diff(present, axis=1, prepend=1) * loss / leaving, axis=1)
    return float(np.average(by_arm, weights=[1, allocation]))
