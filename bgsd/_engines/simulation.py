"""Draw the virtual trials of the paper's section 2.4. `stopping.py` applies the rules to them.

A virtual trial is only its arms' sufficient statistics at each look, and its posterior is computed, never
sampled. Trials come in blocks of a fixed size, each with random streams of its own, so a result does not
depend on how many threads or machines share the work.
"""

import hashlib
import itertools
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from bgsd._base.checks import InputError
from bgsd._base.runtime import Array, in_threads, reuse_freed_memory
from bgsd._design.looks import Look
from bgsd._design.plan import Plan, Setting
from bgsd._design.rules import Condition
from bgsd._engines.result import Tally
from bgsd._engines.stopping import Stopping
from bgsd._engines.trial_sets import as_set
from bgsd._models.common.posterior import SimulatedData
from bgsd._models.common.sampling import TrueParameters
from bgsd._models.registry import model_in, sampling_in, setting_in
from bgsd._priors.mixture import Arm


def trials_in(truth: TrueParameters, trials: int) -> int:
    """Count a scenario's trials, which are all its own if it has any."""
    return truth.scenario.simulated.count if truth.scenario.simulated else trials


class Block(NamedTuple):
    """A block is some trials that are drawn and judged together."""

    trials: int
    streams: tuple[tuple[int, ...], ...] = ((),)
    first: int = 0  # its place among the trials of a simulation

    @classmethod
    def split(
        cls,
        setting: Setting,
        truth: TrueParameters,
        trials: int,
        stream: tuple[int, ...] = (),
        designs: int = 1,
    ) -> list["Block"]:
        """Divide the trials into blocks. Those for many ``designs`` are smaller, to save memory."""
        sampling, trials = sampling_in(setting, truth), trials_in(truth, trials)
        size, step = sampling.block_size, sampling.streams_at_once
        step = min(step, 2) if designs > 100 else step
        streams = tuple((*stream, index) for index in range(-(-trials // size)))
        return [
            cls(min(step * size, trials - k * size), streams[k : k + step], k * size)
            for k in range(0, len(streams), step)
        ]


def _joined(parts: tuple[SimulatedData, ...]) -> SimulatedData:
    """Join the trials of several streams. Their arms must all have one size, and no progress."""
    if len(parts) == 1:
        return parts[0]
    arms = zip(*((part.control, part.treatment) for part in parts), strict=True)
    control, treatment = (
        Arm(pieces[0].size, np.concatenate([arm.value for arm in pieces])) for pieces in arms
    )
    return SimulatedData(control, treatment)


def stream_of(text: str) -> int:
    """Number a random stream after a name, so that a scenario keeps its trials among any others."""
    return int.from_bytes(hashlib.sha256(text.encode(errors="replace")).digest()[:8], "little")


def union_of_looks(plans: Sequence[Plan]) -> list[Look]:
    """List every look of these plans, in the order in which one trial would pass them."""
    looks = sorted(
        {look for plan in plans for look in plan.every_look},
        key=lambda look: look.numbers,
    )
    for before, after in zip(looks, looks[1:], strict=False):
        if after.sizes.treatment < before.sizes.treatment:
            problem = (
                f"cannot follow {list(before.numbers)} in one trial, since an arm would shrink"
            )
            raise InputError("looks by arm", after.numbers, problem)
    return looks


class Simulator:
    """Draws one scenario's trials, and sees them at a fixed set of looks."""

    def __init__(
        self, setting: Setting, looks: Sequence[Look], truth: TrueParameters, seed: int
    ) -> None:
        setting = setting_in(setting, truth)
        sampling, probabilities = sampling_in(setting, truth), model_in(setting).probabilities
        self.looks, self._seed, self._stream = looks, seed, stream_of(truth.scenario.name)
        reuse_freed_memory()
        self._sample, self._size = sampling.sampler(looks, truth), sampling.block_size
        self._judges = {look: sampling.judge(probabilities, look, truth) for look in looks}

    def virtual_trials(self, block: Block) -> Iterator[tuple[Look, SimulatedData]]:
        """Draw a block's data, one look at a time."""

        def sampled(index: int, stream: tuple[int, ...]) -> Iterator[SimulatedData]:
            seed = np.random.SeedSequence(self._seed, spawn_key=(self._stream, *stream))
            trials = min(self._size, block.trials - index * self._size)
            return self._sample(np.random.Generator(np.random.SFC64(seed)), trials)

        parts = zip(*itertools.starmap(sampled, enumerate(block.streams)), strict=True)
        return zip(self.looks, map(_joined, parts), strict=True)

    def meeting(self, look: Look, data: SimulatedData, conditions: list[Condition]) -> list[Array]:
        """For each condition, find the set of the trials whose probability meets it."""
        return [as_set(is_met) for is_met in self._judges[look](data, conditions)]

    def tallies(self, stopping: Stopping, blocks: Sequence[Block]) -> Iterator[list[Tally]]:
        """Draw each block and apply the rules to it. The blocks' tallies come in order."""

        def tally(block: Block) -> list[Tally]:
            return stopping.tally(block.trials, self.virtual_trials(block), self.meeting)

        return in_threads(tally, list(blocks))
