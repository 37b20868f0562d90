"""The paper's semi-simulation (section 2.4): draw sufficient statistics, and apply the rules to them.

Trials come in blocks of a fixed size, each with random streams of its own, so a result does not depend
on how many threads or machines share the work. Whether a trial meets a condition is one bit, which makes
a design a few ANDs and population counts.
"""

import hashlib
import itertools
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from bgsd._base.checks import InputError
from bgsd._base.runtime import Array, checkpoint, in_threads, kernel, reuse_freed_memory
from bgsd._design.design import Design
from bgsd._design.looks import Look
from bgsd._design.plan import Course, Plan, Setting
from bgsd._design.rules import Condition, StoppingRules
from bgsd._engines.result import Tally, with_follow_ups
from bgsd._models.common.posterior import SimulatedData
from bgsd._models.common.sampling import TrueParameters
from bgsd._models.common.staggered import by_size
from bgsd._models.registry import model_in, setting_in
from bgsd._priors.mixture import Arm

_Snapshots = Iterable[tuple[Look, SimulatedData]]
_Bits = Callable[[Look, SimulatedData, list[Condition]], list[Array]]


class Block(NamedTuple):
    """Trials that are judged together."""

    trials: int
    streams: tuple[tuple[int, ...], ...] = ((),)
    first: int = 0  # its place among the trials of a simulation

    @classmethod
    def split(
        cls, setting: Setting, trials: int, stream: tuple[int, ...] = (), designs: int = 1
    ) -> list["Block"]:
        """Many ``designs`` get smaller blocks, since each keeps a bit for every trial."""
        sampling = model_in(setting).sampling
        size, step = sampling.block_size, sampling.streams_at_once
        step = min(step, 2) if designs > 100 else step
        streams = tuple((*stream, index) for index in range(-(-trials // size)))
        return [
            cls(min(step * size, trials - k * size), streams[k : k + step], k * size)
            for k in range(0, len(streams), step)
        ]


def _joined(parts: tuple[SimulatedData, ...]) -> SimulatedData:
    """For arms whose trials all have one size, and no progress."""
    if len(parts) == 1:
        return parts[0]
    arms = zip(*((part.control, part.treatment) for part in parts), strict=True)
    control, treatment = (
        Arm(own[0].size, np.concatenate([arm.value for arm in own])) for own in arms
    )
    return SimulatedData(control, treatment)


def _pack(flags: Array) -> Array:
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
def _stop(running: Array, decisions: tuple[Array, ...], visits: Array, counts: Array) -> None:
    """For each visit, count the outcomes and clear the trials that stop.

    A chain that has so far had the same rules as its twin, visited earlier, copies the twin.
    """
    efficacies, futilities, equivalences, conflicts = decisions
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


def union_of_looks(designs: Sequence[Design]) -> list[Look]:
    looks = sorted(
        {look for design in designs for look in design._plan.every_look},
        key=lambda look: look.numbers,
    )
    for before, after in zip(looks, looks[1:], strict=False):
        if after.sizes.treatment < before.sizes.treatment:
            problem = (
                f"cannot follow {list(before.numbers)} in one trial, since an arm would shrink"
            )
            raise InputError("looks by arm", after.numbers, problem)
    return looks


class _Batch(NamedTuple):
    """Rules of one form at one look, decided together."""

    rules: (
        StoppingRules  # with, in place of each condition, the rows of bits that the rules use there
    )
    size: int
    visits: Array  # (chain, look, twin, which rules)

    @classmethod
    def of(
        cls, by_look: dict[StoppingRules, list[tuple[int, ...]]], rows: dict[Condition, int]
    ) -> "_Batch":
        given: list[Any] = [
            tuple(
                tuple(np.array([rows[each] for each in slot]) for slot in zip(*group, strict=True))
                for group in zip(*alike, strict=True)
            )
            for alike in zip(*(rules.by_decision for rules in by_look), strict=True)
        ]
        visits = [(*visit, row) for row, own in enumerate(by_look.values()) for visit in own]
        names = ("efficacy", "futility", "equivalence", "enrolment")
        rules = next(iter(by_look))._replace(**dict(zip(names, given, strict=True)))
        return cls(rules, len(by_look), np.array(visits))


class _Way(NamedTuple):
    """A design's chains, with futility obeyed or ignored."""

    main: int
    branches: dict[int, int]  # by the look at which enrolment stops


class Agenda:
    """What some designs do at each look. Each distinct course through the looks is a chain."""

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
        forms: dict[Look, dict[Hashable, dict[StoppingRules, list[tuple[int, ...]]]]] = {}
        for course, chain in chains.items():
            twin = -1
            for index, (look, rules) in enumerate(zip(course.looks, course.rules, strict=True)):
                form = (
                    rules.on_conflict,
                    rules.is_branch,
                    *(tuple(map(len, r)) for r in rules.by_decision),
                )
                twin = twins.setdefault((twin, index, look, rules), chain)
                forms.setdefault(look, {}).setdefault(form, {}).setdefault(rules, []).append(
                    (chain, index, twin)
                )
        self._last: dict[Look, list[int]] = {look: [] for look in forms}
        for plan, own in zip(self._plans, self._obeying, strict=True):
            self._last[plan.looks[-1]].append(own.main)
        self._steps = {}
        for look, by_form in forms.items():
            tested = (each for alike in by_form.values() for s in alike for each in s.conditions)
            rows = {each: row for row, each in enumerate(dict.fromkeys(tested))}
            self._steps[look] = list(rows), [_Batch.of(alike, rows) for alike in by_form.values()]

    def _ending(self, look: Look, before: Array, after: Array) -> Array:
        """For each design, the trials whose last analysis is here."""
        ending = (before & ~after)[[way.main for way in self._obeying]]
        for design, way in enumerate(self._obeying):
            for index, chain in way.branches.items():
                closing, *followed = self._courses[chain].looks[index:]
                if followed and look == closing:
                    ending[design] &= ~after[chain]
                elif look in followed:
                    ending[design] |= before[chain]
        return np.asarray(ending)

    def _walk(
        self,
        trials: int,
        snapshots: _Snapshots,
        bits: _Bits,
        counts: Array,
        *,
        always: bool = False,
    ) -> Iterator[tuple[Look, SimulatedData, Array]]:
        """Fill ``counts``. Where there is progress, or ``always``, yield each design's endings."""
        running, unseen = np.tile(_pack(np.ones(trials, bool)), (len(counts), 1)), set(self._steps)
        for look, snapshot in snapshots:
            checkpoint()
            if look not in unseen:
                continue
            unseen.remove(look)
            conditions, batches = self._steps[look]
            met: Any = np.array(bits(look, snapshot, conditions))
            before = running.copy() if always or snapshot.progress else None
            for rules, count, visits in batches:
                never = np.zeros((count, running.shape[1]), np.uint64)
                _stop(running, tuple(rules.decide(met.__getitem__, never)), visits, counts)
            if before is not None:
                running[self._last[look]] = 0
                yield look, snapshot, self._ending(look, before, running)
        assert not unseen, "the trials were not simulated at every point"

    def _counts(self) -> Array:
        return np.zeros((len(self._courses), max(len(own.looks) for own in self._courses), 5))

    def _outcomes(self, counts: Array, way: _Way) -> Array:
        def of(chain: int) -> Array:
            return counts[chain, : len(self._courses[chain].looks)]

        return with_follow_ups(of(way.main), {look: of(own) for look, own in way.branches.items()})

    def tally(self, trials: int, snapshots: _Snapshots, bits: _Bits) -> list[Tally]:
        counts, at_end, totals = self._counts(), defaultdict[str, Any](float), {}
        for look, snapshot, ending in self._walk(trials, snapshots, bits, counts):
            for name, values in snapshot.progress.items():
                at_end[name] += _moments(ending, values.astype(float, copy=False))
                totals[name, look] = values.sum(dtype=float)
        tallies = []
        for index, plan in enumerate(self._plans):
            progress = {
                name: np.r_[sums[index], [totals[name, look] for look in plan.looks]]
                for name, sums in at_end.items()
            }
            obeyed, ignored = (
                self._outcomes(counts, ways[index]) for ways in (self._obeying, self._ignoring)
            )
            tallies.append(Tally(obeyed, ignored, trials, progress))
        return tallies

    def endings(self, trials: int, snapshots: _Snapshots, bits: _Bits) -> Iterator[list[Arm]]:
        """The arms of the trials that end at each look of the first design, one size at a time."""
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
    """Trials of one scenario, seen at a fixed set of looks."""

    def __init__(
        self, setting: Setting, looks: Sequence[Look], truth: TrueParameters, seed: int
    ) -> None:
        model = model_in(setting_in(setting, truth))
        self.looks, self._seed, self._stream = looks, seed, stream_of(truth.scenario.name)
        reuse_freed_memory()
        self._sample, self._size = model.sampling.sampler(looks, truth), model.sampling.block_size
        self._judges = {
            look: model.sampling.judge(model.probabilities, look, truth) for look in looks
        }

    def snapshots(self, block: Block) -> Iterator[tuple[Look, SimulatedData]]:
        def sampled(index: int, stream: tuple[int, ...]) -> Iterator[SimulatedData]:
            seed = np.random.SeedSequence(self._seed, spawn_key=(self._stream, *stream))
            trials = min(self._size, block.trials - index * self._size)
            return self._sample(np.random.Generator(np.random.SFC64(seed)), trials)

        parts = zip(*itertools.starmap(sampled, enumerate(block.streams)), strict=True)
        return zip(self.looks, map(_joined, parts), strict=True)

    def bits(self, look: Look, snapshot: SimulatedData, conditions: list[Condition]) -> list[Array]:
        return [_pack(flags) for flags in self._judges[look](snapshot, conditions)]

    def tallies(self, agenda: Agenda, blocks: Sequence[Block]) -> Iterator[list[Tally]]:
        """Each block's tallies, in order."""
        return in_threads(
            lambda block: agenda.tally(block.trials, self.snapshots(block), self.bits), list(blocks)
        )
