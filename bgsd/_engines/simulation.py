"""The paper's semi-simulation: draw sufficient statistics, and apply the rules to them.

Trials come in blocks of a fixed size, each with a random stream of its own, so a result does not
depend on how many threads or machines share the work. Whether a trial meets a condition is one
bit, which makes a design a few ANDs and population counts.
"""

import hashlib
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from bgsd._checks import InputError
from bgsd._design.design import Design
from bgsd._design.rules import CONTINUE, Condition, Stage, Verdict
from bgsd._endpoints.base import Model, Point, Snapshot, Truth
from bgsd._engines.result import Tally
from bgsd._priors.mixture import Arm
from bgsd._runtime import Array, checkpoint, in_threads, kernel


class Block(NamedTuple):
    stream: tuple[int, ...]
    trials: int

    @classmethod
    def split(
        cls, model: Model, points: Sequence[Point], trials: int, stream: tuple[int, ...] = ()
    ) -> list["Block"]:
        size = model.endpoint._block_size(len(points))
        starts = enumerate(range(0, trials, size))
        return [cls((*stream, index), min(size, trials - start)) for index, start in starts]


def pack(flags: Array) -> Array:
    words = np.zeros(-(-len(flags) // 64), np.uint64)
    packed = np.packbits(flags, bitorder="little")
    words.view(np.uint8)[: len(packed)] = packed
    return words


def _unpack(words: Array, trials: int) -> Array:
    return np.unpackbits(words.view(np.uint8), count=trials, bitorder="little").view(bool)


def stream_of(text: str) -> int:
    return int.from_bytes(hashlib.sha256(text.encode(errors="replace")).digest()[:8], "little")


@kernel
def _ones(word: np.uint64) -> int:
    word = word - ((word >> np.uint64(1)) & np.uint64(0x5555555555555555))
    pairs = np.uint64(0x3333333333333333)
    word = (word & pairs) + ((word >> np.uint64(2)) & pairs)
    word = (word + (word >> np.uint64(4))) & np.uint64(0x0F0F0F0F0F0F0F0F)
    return int((word * np.uint64(0x0101010101010101)) >> np.uint64(56))


@kernel
def _stop(
    running: Array, efficacy: Array, futility: Array, equivalent: Array, conflict: Array, row: Array
) -> None:
    """Count each outcome among the running trials, and clear those that stop."""
    e = f = q = c = rest = 0
    for k in range(len(running)):
        alive = running[k]
        running[k] = alive & ~(efficacy[k] | futility[k] | equivalent[k])
        e += _ones(alive & efficacy[k])
        f += _ones(alive & futility[k])
        q += _ones(alive & equivalent[k])
        c += _ones(alive & conflict[k])
        rest += _ones(running[k] & ~conflict[k])
    row[0], row[1], row[2], row[3], row[CONTINUE] = e, f, q, c, rest


class _Run:
    """One design's way through a block of trials."""

    def __init__(self, design: Design, everyone: Array, trials: int) -> None:
        self._looks, self._trials = len(design._stages), trials
        self._obeying, self._ignoring = everyone.copy(), everyone.copy()
        self.tally = Tally(np.zeros((self._looks, 5)), np.zeros((self._looks, 5)), trials)

    def step(self, look: int, verdicts: Sequence[Verdict], progress: dict[str, Array]) -> None:
        before = self._obeying.copy() if progress else self._obeying
        _stop(self._obeying, *verdicts[0], self.tally.obeyed[look])
        _stop(self._ignoring, *verdicts[1], self.tally.ignored[look])
        if progress:
            last = look == self._looks - 1
            ended = np.flatnonzero(
                _unpack(before if last else before & ~self._obeying, self._trials)
            )
            for name, values in progress.items():
                own = values[ended].astype(float)
                sums = self.tally.progress.setdefault(name, np.zeros((self._looks, 3)))
                sums[look] = own.sum(), np.square(own).sum(), values.sum()


def union_of_looks(designs: Sequence[Design]) -> list[Point]:
    points = sorted({point for design in designs for point in design._points})
    for before, after in zip(points, points[1:], strict=False):
        if after[-1] < before[-1]:
            problem = f"cannot follow {list(before)} in one trial, since an arm would shrink"
            raise InputError("looks by arm", after, problem)
    return points


class Agenda:
    """For each point, the designs that look there and the conditions that they test."""

    def __init__(self, designs: Sequence[Design]) -> None:
        self.designs = designs
        self.visits: dict[Point, dict[Stage, list[tuple[int, int]]]] = {}
        for index, design in enumerate(designs):
            for look, (point, stage) in enumerate(zip(design._points, design._stages, strict=True)):
                self.visits.setdefault(point, {}).setdefault(stage, []).append((index, look))
        self.conditions = {
            point: list(dict.fromkeys(each for stage in stages for each in stage.conditions))
            for point, stages in self.visits.items()
        }

    def tally(
        self,
        trials: int,
        snapshots: Iterable[tuple[Point, Snapshot]],
        bits: Callable[[Point, Snapshot, list[Condition]], list[Array]],
    ) -> list[Tally]:
        everyone = pack(np.ones(trials, bool))
        never = np.zeros_like(everyone)
        runs = [_Run(design, everyone, trials) for design in self.designs]
        for point, snapshot in snapshots:
            checkpoint()
            if (conditions := self.conditions.get(point)) is None:
                continue
            met = dict(zip(conditions, bits(point, snapshot, conditions), strict=True))
            for stage, visitors in self.visits[point].items():
                rules = (stage, stage.ignoring_futility())
                verdicts = [each.decide(met.__getitem__, never) for each in rules]
                for index, look in visitors:
                    runs[index].step(look, verdicts, snapshot.progress)
        return [run.tally for run in runs]


class Simulator:
    """Trials of one scenario, seen at a fixed set of points."""

    def __init__(self, model: Model, points: Sequence[Point], truth: Truth, seed: int) -> None:
        endpoint = model.endpoint
        self.points, self._seed, self._stream = points, seed, stream_of(truth.scenario.name)
        self._sample = endpoint._sampler(model, points, truth)
        self.judges = {point: endpoint._judge(model, point, truth) for point in points}

    def snapshots(self, block: Block) -> Iterator[tuple[Point, Snapshot]]:
        seed = np.random.SeedSequence(self._seed, spawn_key=(self._stream, *block.stream))
        random = np.random.Generator(np.random.SFC64(seed))
        return zip(self.points, self._sample(random, block.trials), strict=True)

    def bits(self, point: Point, snapshot: Snapshot, conditions: list[Condition]) -> list[Array]:
        return [pack(flags) for flags in self.judges[point](snapshot, conditions)]

    def tallies(self, agenda: Agenda, blocks: Sequence[Block]) -> Iterator[list[Tally]]:
        """Each block's tallies, in order."""
        return in_threads(
            lambda block: agenda.tally(block.trials, self.snapshots(block), self.bits), list(blocks)
        )


def stopped_trials(
    design: Design, truth: Truth, trials: int, seed: int
) -> Iterator[tuple[int, Arm, Arm, Array]]:
    """For each block and look, the data of the trials that end there, and which succeed."""
    simulator = Simulator(design._model, design._points, truth, seed)
    for block in Block.split(design._model, design._points, trials):
        running = np.ones(block.trials, bool)
        for look, (point, snapshot) in enumerate(simulator.snapshots(block)):
            stage = design._stages[look]
            flags = simulator.judges[point](snapshot, stage.conditions)
            met = dict(zip(stage.conditions, flags, strict=True))
            verdict = stage.decide(met.__getitem__, np.zeros_like(running))
            stops = verdict.efficacy | verdict.futility | verdict.equivalence
            ended = running & (stops | (point == design._points[-1]))
            running = running & ~ended
            if ended.any():
                control, treatment = (
                    Arm(*(part[ended] if np.ndim(part) else part for part in arm))
                    for arm in snapshot[:2]
                )
                yield look, control, treatment, verdict.efficacy[ended]
