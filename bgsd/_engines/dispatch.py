"""Work in pieces, here or on an executor. Pieces add up in order, so the numbers are the same."""

import itertools
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from concurrent.futures import BrokenExecutor, Executor, Future
from contextlib import closing
from typing import Any, NamedTuple, TypeVar

import numpy as np

from bgsd._base.checks import InputError
from bgsd._base.progress import Task, counted
from bgsd._base.runtime import on_one_thread, serial_blas, thread_count
from bgsd._base.version import VERSION
from bgsd._design.design import Design
from bgsd._design.looks import Look
from bgsd._engines.cluster import Cluster
from bgsd._engines.exact import ExactEngine
from bgsd._engines.result import Tally
from bgsd._engines.simulation import Block, Simulator
from bgsd._engines.stopping import Stopping
from bgsd._models.common.sampling import TrueParameters

T = TypeVar("T")


_BLOCKS_A_TASK = 4
_TASKS_IN_FLIGHT = 512


class Job(NamedTuple):
    designs: Sequence[Design]
    looks: Sequence[Look]  # at which their trials are seen
    truth: TrueParameters
    seed: int


def chunks(items: Sequence[T], size: int) -> list[Sequence[T]]:
    return [items[start : start + size] for start in range(0, len(items), size)]


def _versions() -> str:
    return f"bgsd {VERSION} and numpy {np.__version__}"


def _task(versions: str, work: Callable[..., Iterable[T]], *arguments: Any) -> list[T]:
    if versions != _versions():
        raise InputError("executor", None, f"a worker has {_versions()}, and not {versions}")
    with on_one_thread():  # the executor decides how many run at once
        return list(work(*arguments))


class _Pool:
    """A `concurrent.futures` executor, with the methods of a `Cluster`."""

    def __init__(self, executor: Any) -> None:
        if not hasattr(executor, "submit"):
            problem = "must be a concurrent.futures executor or a Dask client"
            raise InputError("executor", executor, problem)
        self.submit = executor.submit

    def result(self, future: Future[T]) -> T:
        return future.result()

    def release(self, future: Future[T]) -> None:
        future.cancel()


def submitted(
    executor: Any, work: Callable[..., Iterable[T]], arguments: Iterable[tuple[Any, ...]]
) -> Generator[T, None, None]:
    """The items that each task returns, in order."""
    pool = Cluster(executor) if Cluster.suits(executor) else _Pool(executor)
    futures: deque[Any] = deque()
    try:
        for each in arguments:
            futures.append(pool.submit(_task, _versions(), work, *each))
            if len(futures) == _TASKS_IN_FLIGHT:
                yield from pool.result(futures[0])
                futures.popleft()
        while futures:
            yield from pool.result(futures[0])
            futures.popleft()
    except BrokenExecutor as error:
        raise InputError("executor", None, f"has lost a worker: {error}") from None
    finally:
        for future in futures:
            pool.release(future)


def simulation_forecast(trials: int, total: int, block: int = 1) -> dict[str, Any]:
    """For a `Task` of ``total`` steps, each thread taking a ``block`` of them at a time."""
    return {
        "shorter": lambda: say_shorter_simulation(trials),
        "expected": total,
        "stride": block * thread_count(),
    }


def _tallies(job: Job, blocks: Sequence[Block]) -> Iterator[list[Tally]]:
    designs, looks, truth, seed = job
    return Simulator(designs[0]._plan.setting, looks, truth, seed).tallies(
        Stopping(designs), blocks
    )


def simulated(
    jobs: Sequence[Job], streams: Sequence[tuple[int, ...]], trials: int, executor: Executor | None
) -> list[list[Tally]]:
    """The designs' tallies for each job and stream."""

    def blocks(job: Job, wanted: Sequence[tuple[int, ...]]) -> list[Block]:
        setting, count = job.designs[0]._plan.setting, len(job.designs)
        return [block for stream in wanted for block in Block.split(setting, trials, stream, count)]

    if executor is None:
        results = (tallies for job in jobs for tallies in _tallies(job, blocks(job, streams)))
    else:
        tasks = ((j, part) for j in jobs for part in chunks(blocks(j, streams), _BLOCKS_A_TASK))
        results = submitted(executor, _tallies, tasks)
    found = []
    total, first = len(jobs) * len(streams) * trials, blocks(jobs[0], streams[:1])[0]
    forecast = simulation_forecast(trials, total, first.trials)
    with closing(results), Task("Simulating", total, "trials", **forecast) as task:
        for job in jobs:
            count = len(blocks(job, streams[:1]))
            for _ in streams:
                totals: list[Tally] = []
                for own in itertools.islice(results, count):
                    totals = [a + b for a, b in zip(totals, own, strict=True)] if totals else own
                    task.advance(own[0].trials or 0)
                found.append(totals)
    return found


def simulated_design(
    design: Design,
    truths: Sequence[TrueParameters],
    trials: int,
    seed: int,
    executor: Executor | None,
) -> list[Tally]:
    """By scenario. Each has the same trials whether or not the others are simulated with it."""
    jobs = [Job([design], design._plan.every_look, truth, seed) for truth in truths]
    return [own for (own,) in simulated(jobs, [()], trials, executor)]


def _exact_tallies(
    designs: Sequence[Design], truths: Sequence[TrueParameters]
) -> Iterator[list[Tally]]:
    return map(ExactEngine.for_designs(designs, truths).tallies, designs)


def exact(
    designs: Sequence[Design], truths: Sequence[TrueParameters], executor: Executor | None
) -> list[list[Tally]]:
    """By design and scenario. Those with the same looks go to one engine, which reuses their work."""
    same_looks = itertools.groupby(designs, lambda design: design._plan.looks)
    tasks = [(part, truths) for _, group in same_looks for part in chunks(list(group), 64)]
    if executor is None:
        results = (each for task in tasks for each in _exact_tallies(*task))
    else:
        results = submitted(executor, _exact_tallies, tasks)
    count = len(designs)
    forecast: dict[str, Any] = {
        "shorter": lambda: _say_shorter_evaluation(count),
        "expected": count if count > 1 else 0,
    }
    # One thread: more would gain little, and stall when a core is taken.
    with serial_blas():  # set once here, since each change of BLAS's threads costs time
        return list(counted(results, "Evaluating", "designs", count, **forecast))


def say_shorter_simulation(trials: int | None = None) -> str:
    fewer = "Fewer `trials`" + (f" than {trials:,}" if trials else "")
    return f"{fewer} would shorten it, at the price of more Monte Carlo error."


def _say_shorter_evaluation(designs: int) -> str:
    fewer = "designs or scenarios" if designs > 1 else "looks or scenarios"
    return f"Fewer {fewer} would shorten it, and so may `method` simulation with few `trials`."
