"""Counts with looks by events, against a simulator that draws every patient."""

import numpy as np
import pytest
from helpers import TRIALS, Arm, assert_agrees

from bgsd import Count, Criterion, Design, Looks, Scenario, Timeline


@pytest.mark.parametrize(
    ("effect", "margin", "dispersion"),
    [("rate_ratio", 0.9, 0), ("rate_ratio", 0.9, 50), ("rate_difference", -0.001, 0)],
)
def test_counts_with_looks_by_events(effect, margin, dispersion):
    """Events are rare, so patients, who come three at a time, are as good as a continuous flow."""
    rules = {"efficacy": Criterion(0.95, margin), "futility": Criterion(0.7, margin)}
    endpoint, timeline = (
        Count(model="poisson", better="lower", effect=effect),
        Timeline(50, follow_up=2, dropout=0.1),
    )
    design = Design(endpoint, Looks([6, 15], "events"), allocation=2, timeline=timeline, **rules)
    random, counts = np.random.default_rng(6), []
    for rate, share in ((0.016, 1), (0.008, 2)):
        frailty = (
            random.gamma(share / dispersion, dispersion, (TRIALS, 1600)) if dispersion else share
        )
        counts.append(random.poisson(rate * frailty, (TRIALS, 1600)).cumsum(axis=1))
    looks = []
    for target in (6, 15):
        step = np.argmax(counts[0] + counts[1] >= target, axis=1)
        events, size = [own[np.arange(TRIALS), step] for own in counts], step + 0.5
        time = random.gamma(3 * size, 1 / 45) + 2
        values = {"expected_n": 3 * size, "expected_events": sum(events), "expected_duration": time}
        if not dispersion:
            del values["expected_events"]  # two events in one step overshoot; the flow cannot
        values["expected_enrolled"] = 3 * size / 0.9 + 100
        looks.append(([Arm(size, events[0]), Arm(2 * size, events[1])], values))
    assert_agrees(design, Scenario("s", 0.016, 0.008, dispersion=dispersion), looks)
