"""Work in pieces, here or on an executor. Pieces add up in order, so the numbers are the same."""

import itertools
from collections.abc import Iterator, Sequence
from concurrent.futures import Executor
from contextlib import closing
from typing import NamedTuple, TypeVar

from bgsd._base.progress import counted, during, step
from bgsd._base.runtime import serial_blas
from bgsd._design.looks import Look
from bgsd._design.plan import Plan
from bgsd._engines.cluster import submitted
from bgsd._engines.exact import ExactEngine
from bgsd._engines.result import Tally
from bgsd._engines.simulation import Block, Simulator, trials_in
from bgsd._engines.stopping import Stopping
from bgsd._models.common.sampling import TrueParameters

T = TypeVar("T")


_BLOCKS_A_TASK = 4  # so that a task outlasts the cost of sending it


class Job(NamedTuple):
    """A job applies some plans to one scenario's virtual trials."""

    plans: Sequence[Plan]
    looks: Sequence[Look]  # at which their trials are seen
    truth: TrueParameters
    seed: int


def chunks(items: Sequence[T], size: int) -> list[Sequence[T]]:
    return [items[start : start + size] for start in range(0, len(items), size)]


def _tallies(job: Job, blocks: Sequence[Block]) -> Iterator[list[Tally]]:
    """Simulate these blocks of a job, and yield each block's tallies. This is one task for an executor."""
    plans, looks, truth, seed = job
    return Simulator(plans[0].setting, looks, truth, seed).tallies(Stopping(plans), blocks)


def simulated(
    jobs: Sequence[Job], streams: Sequence[tuple[int, ...]], trials: int, executor: Executor | None
) -> list[list[Tally]]:
    """Simulate ``trials`` for each job and each stream in turn, and give its plans' tallies.

    A stream names an independent replicate. An ordinary simulation has the single stream ``()``.
    """

    def blocks(job: Job, wanted: Sequence[tuple[int, ...]]) -> list[Block]:
        setting, count = job.plans[0].setting, len(job.plans)
        by_stream = (Block.split(setting, job.truth, trials, stream, count) for stream in wanted)
        return [block for own in by_stream for block in own]

    if executor is None:
        results = (tallies for job in jobs for tallies in _tallies(job, blocks(job, streams)))
    else:
        tasks = (
            (job, part) for job in jobs for part in chunks(blocks(job, streams), _BLOCKS_A_TASK)
        )
        results = submitted(executor, _tallies, tasks)
    found = []
    total = len(streams) * sum(trials_in(job.truth, trials) for job in jobs)
    with closing(results), during("Simulating", total, "trials"):
        for job in jobs:
            count = len(blocks(job, streams[:1]))
            for _ in streams:
                totals: list[Tally] = []
                for tallies in itertools.islice(results, count):
                    totals = (
                        [a + b for a, b in zip(totals, tallies, strict=True)] if totals else tallies
                    )
                    step("Simulating", tallies[0].trials or 0)
                found.append(totals)
    return found


def simulated_plan(
    plan: Plan,
    truths: Sequence[TrueParameters],
    trials: int,
    seed: int,
    executor: Executor | None,
) -> list[Tally]:
    """Give a tally for each scenario. Each has the same trials, whichever others are simulated with it."""
    jobs = [Job([plan], plan.every_look, truth, seed) for truth in truths]
    return [tally for (tally,) in simulated(jobs, [()], trials, executor)]


def _exact_tallies(
    plans: Sequence[Plan], truths: Sequence[TrueParameters]
) -> Iterator[list[Tally]]:
    return map(ExactEngine.for_plans(plans, truths).tallies, plans)


def exact(
    plans: Sequence[Plan], truths: Sequence[TrueParameters], executor: Executor | None
) -> list[list[Tally]]:
    """Give the tallies by plan and scenario. Plans with the same looks share an engine, and so its work."""
    same_looks = itertools.groupby(plans, lambda plan: plan.looks)
    tasks = [(part, truths) for _, group in same_looks for part in chunks(list(group), 64)]
    if executor is None:
        results = (tallies for task in tasks for tallies in _exact_tallies(*task))
    else:
        results = submitted(executor, _exact_tallies, tasks)
    # One thread: more would gain little, and stall when a core is taken.
    with serial_blas():  # set once here, since each change of BLAS's threads costs time
        return list(counted(results, "Evaluating", "designs", len(plans)))
