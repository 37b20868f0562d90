"""Work in pieces, here or on an executor. Pieces add up in order, so the numbers are the same."""

import functools
import itertools
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import Executor, Future
from contextlib import closing, contextmanager
from typing import Any, NamedTuple, TypeVar

import numpy as np

from bgsd._base.checks import InputError
from bgsd._base.runtime import on_one_thread, serial_blas
from bgsd._base.version import VERSION
from bgsd._design.design import Design, plan_of
from bgsd._design.plan import Point
from bgsd._engines.exact import ExactEngine
from bgsd._engines.result import Tally
from bgsd._engines.simulation import Agenda, Block, Simulator
from bgsd._models.common.truths import Truth

T = TypeVar("T")


_BLOCKS_A_TASK = 4
_TASKS_IN_FLIGHT = 512


class Job(NamedTuple):
    designs: Sequence[Design]
    points: Sequence[Point]  # at which their trials are seen
    truth: Truth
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


def submitted(
    executor: Any, work: Callable[..., Iterable[T]], arguments: Iterable[tuple[Any, ...]]
) -> Iterator[T]:
    """The items that each task returns, in order."""
    if hasattr(executor, "get_executor"):  # a Dask client
        executor = executor.get_executor(pure=False)
    if not hasattr(executor, "submit"):
        raise InputError(
            "executor", executor, "must be a concurrent.futures executor or a Dask client"
        )
    futures: deque[Future[list[T]]] = deque()
    try:
        for each in arguments:
            futures.append(executor.submit(functools.partial(_task, _versions(), work, *each)))
            if len(futures) == _TASKS_IN_FLIGHT:
                yield from futures.popleft().result()
        while futures:
            yield from futures.popleft().result()
    finally:
        for future in futures:
            future.cancel()


def _tallies(job: Job, blocks: Sequence[Block]) -> Iterator[list[Tally]]:
    designs, points, truth, seed = job
    return Simulator(plan_of(designs[0]).setting, points, truth, seed).tallies(
        Agenda(designs), blocks
    )


def simulated(
    jobs: Sequence[Job], streams: Sequence[tuple[int, ...]], trials: int, executor: Executor | None
) -> Iterator[list[Tally]]:
    """The designs' tallies for each job and stream."""

    def blocks(job: Job, wanted: Sequence[tuple[int, ...]]) -> list[Block]:
        setting = plan_of(job.designs[0]).setting
        return [block for stream in wanted for block in Block.split(setting, trials, stream)]

    if executor is None:
        results = (tallies for job in jobs for tallies in _tallies(job, blocks(job, streams)))
    else:
        tasks = ((j, part) for j in jobs for part in chunks(blocks(j, streams), _BLOCKS_A_TASK))
        results = (tallies for tallies in submitted(executor, _tallies, tasks))
    with closing(results):
        for job in jobs:
            count = len(blocks(job, streams[:1]))
            for _ in streams:
                totals = next(results)
                for tallies in itertools.islice(results, count - 1):
                    totals = [a + b for a, b in zip(totals, tallies, strict=True)]
                yield totals


def _exact_tallies(designs: Sequence[Design], truths: Sequence[Truth]) -> list[list[Tally]]:
    engine = ExactEngine(
        plan_of(designs[0]).setting, truths, memory=48 * 2**20 * (len(designs) > 1)
    )
    return [engine.tallies(design) for design in designs]


def exact(
    designs: Sequence[Design], truths: Sequence[Truth], executor: Executor | None
) -> list[list[Tally]]:
    """By design and scenario. Those with the same looks go to one engine, which reuses their work."""
    same_looks = itertools.groupby(designs, lambda design: plan_of(design).points)
    tasks = [(part, truths) for _, group in same_looks for part in chunks(list(group), 64)]
    if executor is not None:
        return list(submitted(executor, _exact_tallies, tasks))
    # One thread: more would gain little, and stall when a core is taken.
    with serial_blas():  # set once here, since each change of BLAS's threads costs time
        return [each for task in tasks for each in _exact_tallies(*task)]


@contextmanager
def connected(address: str | None) -> Iterator[Any]:
    """A client of the Dask scheduler at this address, or ``None`` without one."""
    if address is None:
        yield None
        return
    try:
        from distributed import Client
    except ImportError:
        raise InputError("--scheduler", address, "needs Dask; install bgsd[dask]") from None
    try:
        client = Client(address, timeout=10, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError("--scheduler", address, f"no scheduler answers there ({error})") from None
    with client:
        try:
            client.wait_for_workers(1, timeout=60)
        except TimeoutError:
            raise InputError("--scheduler", address, "has had no worker for a minute") from None
        yield client
