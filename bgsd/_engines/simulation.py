"""The paper's semi-simulation: draw sufficient statistics, and apply the rules to them.

Trials come in blocks of a fixed size, each with a random stream of its own, so a result does not
depend on how many threads or machines share the work. Whether a trial meets a condition is one
bit, which makes a design a few ANDs and population counts.
"""

import hashlib
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from bgsd._base.checks import InputError
from bgsd._base.runtime import Array, checkpoint, in_threads, kernel
from bgsd._design.design import Design
from bgsd._design.looks import Point
from bgsd._design.plan import Course, Plan, Setting
from bgsd._design.rules import Condition, Stage
from bgsd._engines.result import Tally, with_follow_ups
from bgsd._models.common.posteriors import Snapshot
from bgsd._models.common.staggered import by_size
from bgsd._models.common.truths import Truth
from bgsd._models.registry import model_in
from bgsd._priors.mixture import Arm

Snapshots = Iterable[tuple[Point, Snapshot]]
Bits = Callable[[Point, Snapshot, list[Condition]], list[Array]]


class Block(NamedTuple):
    stream: tuple[int, ...]
    trials: int

    @classmethod
    def split(cls, setting: Setting, trials: int, stream: tuple[int, ...] = ()) -> list["Block"]:
        size = model_in(setting).law.block_size
        starts = enumerate(range(0, trials, size))
        return [cls((*stream, index), min(size, trials - start)) for index, start in starts]


def pack(flags: Array) -> Array:
    packed = np.packbits(flags, bitorder="little")
    if len(packed) % 8 == 0:
        return packed.view(np.uint64)
    words = np.zeros(-(-len(flags) // 64), np.uint64)
    words.view(np.uint8)[: len(packed)] = packed
    return words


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
def _stop(running: Array, ruling: tuple[Array, ...], visits: Array, counts: Array) -> None:
    """For each visit, count the outcomes and clear the trials that stop.

    A chain that has so far had the same rules as its twin, visited earlier, copies the twin.
    """
    efficacies, futilities, equivalences, conflicts = ruling
    for chain, look, twin, row in visits:
        if twin != chain:
            for k in range(running.shape[1]):
                running[chain, k] = running[twin, k]
            for k in range(counts.shape[2]):
                counts[chain, look, k] = counts[twin, look, k]
            continue
        e = f = q = c = rest = 0
        for k in range(running.shape[1]):
            alive, conflict = running[chain, k], conflicts[row, k]
            efficacy, futility = efficacies[row, k], futilities[row, k]
            equivalence = equivalences[row, k]
            running[chain, k] = alive & ~(efficacy | futility | equivalence)
            e += _ones(alive & efficacy)
            f += _ones(alive & futility)
            q += _ones(alive & equivalence)
            c += _ones(alive & conflict)
            rest += _ones(running[chain, k] & ~conflict)
        counts[chain, look] = e, f, q, c, rest


@kernel
def _moments(ending: Array, values: Array) -> Array:
    """For each row of bits, the sums of the flagged trials' values and of their squares."""
    sums = np.zeros((len(ending), 2))
    for row in range(len(ending)):
        for k in range(ending.shape[1]):
            word = ending[row, k]
            while word:
                rest = word & (word - np.uint64(1))
                value = values[64 * k + _ones((word ^ rest) - np.uint64(1))]
                sums[row, 0] += value
                sums[row, 1] += value * value
                word = rest
    return sums


def union_of_looks(designs: Sequence[Design]) -> list[Point]:
    points = sorted(
        {point for design in designs for point in design._plan.every_point},
        key=lambda point: point.numbers,
    )
    for before, after in zip(points, points[1:], strict=False):
        if after.sizes.treatment < before.sizes.treatment:
            problem = (
                f"cannot follow {list(before.numbers)} in one trial, since an arm would shrink"
            )
            raise InputError("looks by arm", after.numbers, problem)
    return points


class _Batch(NamedTuple):
    """Stages of one form at one point, decided together."""

    stage: Stage  # with, in place of each condition, the rows of bits that the stages use there
    size: int
    visits: Array  # (chain, look, twin, which stage)

    @classmethod
    def of(cls, stages: dict[Stage, list[tuple[int, ...]]], rows: dict[Condition, int]) -> "_Batch":
        rules: list[Any] = [
            tuple(
                tuple(np.array([rows[each] for each in slot]) for slot in zip(*group, strict=True))
                for group in zip(*alike, strict=True)
            )
            for alike in zip(*(stage.rules for stage in stages), strict=True)
        ]
        visits = [(*visit, row) for row, own in enumerate(stages.values()) for visit in own]
        names = ("efficacy", "futility", "equivalence", "enrolment")
        stage = next(iter(stages))._replace(**dict(zip(names, rules, strict=True)))
        return cls(stage, len(stages), np.array(visits))


class _Way(NamedTuple):
    """A design's chains, with futility obeyed or ignored."""

    main: int
    branches: dict[int, int]  # by the look at which enrolment stops


class Agenda:
    """What some designs do at each point. Each distinct course through the looks is a chain."""

    def __init__(self, designs: Sequence[Design]) -> None:
        self._plans = [design._plan for design in designs]
        chains: dict[Course, int] = {}

        def way(plan: Plan, form: Callable[[Course], Course]) -> _Way:
            courses = {-1: plan.course} | plan.branches
            numbers = {k: chains.setdefault(form(own), len(chains)) for k, own in courses.items()}
            return _Way(numbers.pop(-1), numbers)

        self._obeying = [way(plan, lambda course: course) for plan in self._plans]
        self._ignoring = [way(plan, Course.ignoring_futility) for plan in self._plans]
        self._courses = list(chains)
        twins: dict[Hashable, int] = {}
        forms: dict[Point, dict[Hashable, dict[Stage, list[tuple[int, ...]]]]] = {}
        for course, chain in chains.items():
            twin = -1
            for look, (point, stage) in enumerate(zip(course.points, course.stages, strict=True)):
                form = (
                    stage.on_conflict,
                    stage.is_branch,
                    *(tuple(map(len, r)) for r in stage.rules),
                )
                twin = twins.setdefault((twin, look, point, stage), chain)
                forms.setdefault(point, {}).setdefault(form, {}).setdefault(stage, []).append(
                    (chain, look, twin)
                )
        self._last: dict[Point, list[int]] = {point: [] for point in forms}
        for plan, own in zip(self._plans, self._obeying, strict=True):
            self._last[plan.points[-1]].append(own.main)
        self._steps = {}
        for point, by_form in forms.items():
            tested = (each for alike in by_form.values() for s in alike for each in s.conditions)
            rows = {each: row for row, each in enumerate(dict.fromkeys(tested))}
            self._steps[point] = list(rows), [_Batch.of(alike, rows) for alike in by_form.values()]

    def _ending(self, point: Point, before: Array, after: Array) -> Array:
        """For each design, the trials whose last analysis is here."""
        ending = (before & ~after)[[way.main for way in self._obeying]]
        for design, way in enumerate(self._obeying):
            for look, chain in way.branches.items():
                closing, *followed = self._courses[chain].points[look:]
                if followed and point == closing:
                    ending[design] &= ~after[chain]
                elif point in followed:
                    ending[design] |= before[chain]
        return np.asarray(ending)

    def _walk(
        self, trials: int, snapshots: Snapshots, bits: Bits, counts: Array, *, always: bool = False
    ) -> Iterator[tuple[Point, Snapshot, Array]]:
        """Fill ``counts``. Where there is progress, or ``always``, yield each design's endings."""
        running, unseen = np.tile(pack(np.ones(trials, bool)), (len(counts), 1)), set(self._steps)
        for point, snapshot in snapshots:
            checkpoint()
            if point not in unseen:
                continue
            unseen.remove(point)
            conditions, batches = self._steps[point]
            met: Any = np.array(bits(point, snapshot, conditions))
            before = running.copy() if always or snapshot.progress else None
            for stage, count, visits in batches:
                never = np.zeros((count, running.shape[1]), np.uint64)
                _stop(running, tuple(stage.decide(met.__getitem__, never)), visits, counts)
            if before is not None:
                running[self._last[point]] = 0
                yield point, snapshot, self._ending(point, before, running)
        assert not unseen, "the trials were not simulated at every point"

    def _counts(self) -> Array:
        return np.zeros((len(self._courses), max(len(own.points) for own in self._courses), 5))

    def _outcomes(self, counts: Array, way: _Way) -> Array:
        def of(chain: int) -> Array:
            return counts[chain, : len(self._courses[chain].points)]

        return with_follow_ups(of(way.main), {look: of(own) for look, own in way.branches.items()})

    def tally(self, trials: int, snapshots: Snapshots, bits: Bits) -> list[Tally]:
        counts, at_end, totals = self._counts(), defaultdict[str, Any](float), {}
        for point, snapshot, ending in self._walk(trials, snapshots, bits, counts):
            for name, values in snapshot.progress.items():
                at_end[name] += _moments(ending, values.astype(float, copy=False))
                totals[name, point] = values.sum(dtype=float)
        tallies = []
        for index, plan in enumerate(self._plans):
            progress = {
                name: np.r_[sums[index], [totals[name, point] for point in plan.points]]
                for name, sums in at_end.items()
            }
            obeyed, ignored = (
                self._outcomes(counts, ways[index]) for ways in (self._obeying, self._ignoring)
            )
            tallies.append(Tally(obeyed, ignored, trials, progress))
        return tallies

    def endings(self, trials: int, snapshots: Snapshots, bits: Bits) -> Iterator[list[Arm]]:
        """The arms of the trials that end at each point of the first design, one size at a time."""
        for _, snapshot, endings in self._walk(
            trials, snapshots, bits, self._counts(), always=True
        ):
            chosen = np.flatnonzero(np.unpackbits(endings[0].view(np.uint8), bitorder="little"))
            arms = [arm.pick(chosen) for arm in (snapshot.control, snapshot.treatment)]
            if self._plans[0].setting.unit == "enrolled":
                yield from (own for _, *own in by_size(*arms))
            else:
                yield arms


class Simulator:
    """Trials of one scenario, seen at a fixed set of points."""

    def __init__(self, setting: Setting, points: Sequence[Point], truth: Truth, seed: int) -> None:
        model = model_in(setting)
        self.points, self._seed, self._stream = points, seed, stream_of(truth.scenario.name)
        self._sample = model.law.sampler(points, truth)
        self._judges = {point: model.law.judge(model.chances, point, truth) for point in points}

    def snapshots(self, block: Block) -> Iterator[tuple[Point, Snapshot]]:
        seed = np.random.SeedSequence(self._seed, spawn_key=(self._stream, *block.stream))
        random = np.random.Generator(np.random.SFC64(seed))
        return zip(self.points, self._sample(random, block.trials), strict=True)

    def bits(self, point: Point, snapshot: Snapshot, conditions: list[Condition]) -> list[Array]:
        return [pack(flags) for flags in self._judges[point](snapshot, conditions)]

    def tallies(self, agenda: Agenda, blocks: Sequence[Block]) -> Iterator[list[Tally]]:
        """Each block's tallies, in order."""
        return in_threads(
            lambda block: agenda.tally(block.trials, self.snapshots(block), self.bits), list(blocks)
        )
