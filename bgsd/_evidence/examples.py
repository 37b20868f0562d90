"""A simulated trial for each way in which a design can end, followed look by look."""

import copy
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from bgsd._base.runtime import Array
from bgsd._design.design import Design
from bgsd._design.looks import Point
from bgsd._design.rules import DECISIONS, Stage
from bgsd._engines.simulation import Block, Simulator
from bgsd._models.common.posteriors import Snapshot
from bgsd._models.common.truths import Truth
from bgsd._priors.mixture import Arm

TRIALS = 2000
_GOING_ON = ("continue", "conflict")


class Step(NamedTuple):
    """One analysis of one trial."""

    control: Arm
    treatment: Arm
    outcome: str  # one of `DECISIONS`, "conflict" or "continue"
    look: int  # from 0
    is_follow_up: bool = False  # of the patients enrolled at that look, under the last look's rules


class Example(NamedTuple):
    scenario: str
    steps: list[Step]


def _outcomes(stage: Stage, bits: Sequence[Array]) -> Array:
    flags = (np.unpackbits(own.view(np.uint8), count=TRIALS, bitorder="little") > 0 for own in bits)
    met, never = dict(zip(stage.conditions, flags, strict=True)).__getitem__, np.zeros(TRIALS, bool)
    names = np.array(["continue", *DECISIONS])[stage.decision(met, never)]
    return np.where(stage.decide(met, never).conflict, "conflict", names)


class _Analysed(NamedTuple):
    """All the trials at one analysis, had none stopped before."""

    data: Snapshot
    outcomes: Array

    def step(self, trial: int, look: int, is_follow_up: bool = False) -> Step:
        control, treatment = (arm.pick([trial]) for arm in (self.data.control, self.data.treatment))
        return Step(control, treatment, str(self.outcomes[trial]), look, is_follow_up)


def _simulated(
    design: Design, truth: Truth, seed: int
) -> tuple[list[_Analysed], dict[int, _Analysed]]:
    """The looks, and the follow-up after each look that can stop enrolment."""
    plan = design._plan
    simulator = Simulator(plan.setting, plan.every_point, truth, seed)
    # A sampler may write the next look over this one.
    data = {point: copy.deepcopy(own) for point, own in simulator.snapshots(Block((), TRIALS))}

    def analysed(point: Point, stage: Stage) -> _Analysed:
        bits = simulator.bits(point, data[point], stage.conditions)
        return _Analysed(data[point], _outcomes(stage, bits))

    follow_ups = {look: analysed(plan.enrolled[look], plan.stages[-1]) for look in plan.branches}
    return list(map(analysed, plan.points, plan.stages)), follow_ups


def example_trials(design: Design, truths: Sequence[Truth], seed: int) -> list[Example]:
    """A way of ending is a decision, early or at the last look, with that of any follow-up."""
    best: dict[Any, tuple[int, Example]] = {}
    for truth in truths:
        looks, follow_ups = _simulated(design, truth, seed)
        outcomes = np.array([look.outcomes for look in looks])
        stops = ~np.isin(outcomes, _GOING_ON)
        stops[-1] = True
        ends = stops.argmax(axis=0)
        names, is_late = outcomes[ends, np.arange(TRIALS)], ends == len(looks) - 1
        sequels = np.full(TRIALS, "")
        for look, own in follow_ups.items():
            sequels = np.where((ends == look) & (names == "stop_enrolment"), own.outcomes, sequels)
        for way in set(zip(is_late.tolist(), names.tolist(), sequels.tolist(), strict=True)):
            alike = np.flatnonzero((is_late == way[0]) & (names == way[1]) & (sequels == way[2]))
            if way in best and best[way][0] >= len(alike):
                continue
            trial = alike[np.argsort(ends[alike], kind="stable")[len(alike) // 2]]
            end = int(ends[trial])
            steps = [looks[look].step(trial, look) for look in range(end + 1)]
            steps += [follow_ups[end].step(trial, end, True)] if way[2] else []
            best[way] = len(alike), Example(truth.scenario.name, steps)
    order = sorted(best, key=lambda way: (way[1] in _GOING_ON, way[2] in _GOING_ON, way))
    return [best[way][1] for way in order]
