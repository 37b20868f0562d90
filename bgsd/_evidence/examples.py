"""A simulated trial for each way in which a design can end, followed look by look."""

import copy
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from bgsd._base.runtime import Array
from bgsd._design.design import Design, plan_of
from bgsd._design.rules import Stage
from bgsd._engines.simulation import Block, Simulator
from bgsd._models.common.posteriors import Snapshot
from bgsd._models.common.truths import Truth
from bgsd._priors.mixture import Arm

TRIALS = 2000
_GOING_ON = ("continue", "conflict")


class Step(NamedTuple):
    """One look of one trial."""

    control: Arm
    treatment: Arm
    outcome: str  # as the decision rule names it, or "continue"


class Example(NamedTuple):
    scenario: str
    steps: list[Step]


def _outcomes(stage: Stage, bits: Sequence[Array]) -> Array:
    flags = (np.unpackbits(own.view(np.uint8), count=TRIALS, bitorder="little") > 0 for own in bits)
    met = dict(zip(stage.conditions, flags, strict=True))
    decided = stage.decide(met.__getitem__, np.zeros(TRIALS, bool))
    return np.select(decided, decided._fields, "continue")


def _simulated(design: Design, truth: Truth, seed: int) -> tuple[list[Snapshot], Array]:
    """The looks, and each trial's outcome at each had it not stopped before."""
    plan = plan_of(design)
    simulator, looks, outcomes = Simulator(plan.setting, plan.points, truth, seed), [], []
    for (point, look), stage in zip(
        simulator.snapshots(Block((), TRIALS)), plan.stages, strict=True
    ):
        outcomes.append(_outcomes(stage, simulator.bits(point, look, stage.conditions)))
        looks.append(copy.deepcopy(look))  # a sampler may write the next look over this one
    return looks, np.array(outcomes)


def example_trials(design: Design, truths: Sequence[Truth], seed: int) -> list[Example]:
    """A way of ending is an outcome of the decision rule, either early or at the last look."""
    best: dict[Any, tuple[int, Example]] = {}
    for truth in truths:
        looks, outcomes = _simulated(design, truth, seed)
        stops = ~np.isin(outcomes, _GOING_ON)
        stops[-1] = True
        ends = stops.argmax(axis=0)
        names, is_late = outcomes[ends, np.arange(TRIALS)], ends == len(looks) - 1
        for way in set(zip(is_late.tolist(), names.tolist(), strict=True)):
            alike = np.flatnonzero((is_late == way[0]) & (names == way[1]))
            if way in best and best[way][0] >= len(alike):
                continue
            trial = alike[np.argsort(ends[alike], kind="stable")[len(alike) // 2]]
            steps = [
                Step(look.control.pick([trial]), look.treatment.pick([trial]), str(own[trial]))
                for look, own in zip(looks[: ends[trial] + 1], outcomes, strict=False)
            ]
            best[way] = len(alike), Example(truth.scenario.name, steps)
    order = sorted(best, key=lambda way: (way[1] in _GOING_ON, way))
    return [best[way][1] for way in order]
