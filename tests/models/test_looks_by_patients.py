"""Each simulator of looks by patients, against a plain one that draws every patient."""

import numpy as np
import pytest
from helpers import PIECES, RULES, TRIALS, Arm, arrivals, assert_agrees

from bgsd import Binary, Count, Design, Normal, Scenario, Timeline


@pytest.mark.parametrize(
    ("endpoint", "scenario", "draw"),
    [
        (Binary(better="lower"), Scenario("s", 0.5, 0.3), lambda r, m, _, n: r.random(n) < m),
        (
            Normal(model="known_sd", better="lower", sd=(1, 2)),
            Scenario("s", 1, 0.4),
            lambda r, m, k, n: r.normal(m, 1 + k, n),
        ),
        (
            Normal(model="known_sd", better="lower", sd=1),
            Scenario("s", 1, 0.4, sd=(1, 2)),
            lambda r, m, k, n: r.normal(m, 1 + k, n),
        ),
        (
            Normal(better="lower"),
            Scenario("s", 1, 0.4, sd=(1, 2)),
            lambda r, m, k, n: r.normal(m, 1 + k, n),
        ),
        (
            Count(model="poisson", better="lower", exposure=2),
            Scenario("s", 0.5, 0.3),
            lambda r, m, _, n: r.poisson(2 * m, n),
        ),
        (
            Count(model="poisson", better="lower", exposure=2),
            Scenario("s", 0.5, 0.3, dispersion=2),
            lambda r, m, _, n: r.poisson(2 * m * r.gamma(0.5, 2, n)),
        ),
    ],
)
def test_looks_by_patients(endpoint, scenario, draw):
    timeline = Timeline(PIECES, follow_up=3, dropout=0.2)
    design = Design(endpoint, [12, 13, 45], allocation=2, timeline=timeline, **RULES)
    random, looks = np.random.default_rng(5), []
    outcomes = [
        draw(random, m, k, (TRIALS, 30))
        for k, m in enumerate((scenario.control, scenario.treatment))
    ]
    entry = arrivals(random, 120)
    completers = (random.random(entry.shape) > 0.2).cumsum(axis=1)

    def entry_of(n):
        return entry[np.arange(TRIALS), np.argmax(completers == n, axis=1)]

    for sizes in design.arm_sizes:
        seen = [own[:, :n] for own, n in zip(outcomes, sizes, strict=True)]
        time = entry_of(sum(sizes)) + 3
        enrolled = np.sum(entry <= np.minimum(time, entry_of(45))[:, None], axis=1)
        values = {"expected_duration": time, "expected_enrolled": enrolled}
        if endpoint.type == "normal":
            arms = [Arm(y.shape[1], y.mean(axis=1), y.shape[1] * y.var(axis=1)) for y in seen]
        else:
            arms = [Arm(y.shape[1] * getattr(endpoint, "exposure", 1), y.sum(axis=1)) for y in seen]
            values["expected_events"] = arms[0].value + arms[1].value
        looks.append((arms, values))
    assert_agrees(design, scenario, looks)
