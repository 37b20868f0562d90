"""Tasks on an executor of the user's, which may be a Dask cluster.

Dask waits for ever if its last worker dies or its scheduler freezes. So while a result is due, it is asked
for a worker within a time limit.
"""

import logging
import os
import pickle
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import BrokenExecutor, CancelledError, Executor, Future, wait
from contextlib import contextmanager, suppress
from typing import Any, NamedTuple, TypeVar

import numpy as np

from bgsd._base import checks as check
from bgsd._base.checks import InputError
from bgsd._base.runtime import on_one_thread
from bgsd._base.version import VERSION

T = TypeVar("T")

_ANSWER_SECONDS = 10
_TASKS_IN_FLIGHT = 512  # enough for a large cluster, and few enough to keep their results in memory


def _versions() -> str:
    return f"bgsd {VERSION} and numpy {np.__version__}"


def _task(versions: str, work: Callable[..., Iterable[T]], *arguments: object) -> list[T]:
    if versions != _versions():
        raise InputError("executor", None, f"a worker has {_versions()}, and not {versions}")
    with on_one_thread():  # the executor decides how many run at once
        return list(work(*arguments))


class _Call(NamedTuple):
    """Unpickling this runs a task.

    Dask then sees only `pickle.loads` of some bytes. So its scheduler needs no bgsd, and a worker that
    lacks bgsd reports an ordinary error, where it would otherwise die on receiving the task.
    """

    arguments: tuple[object, ...]

    def __reduce__(self) -> tuple[object, ...]:
        return _task, self.arguments


def _scheduler_lost() -> InputError:
    problem = "the scheduler has stopped answering, or has cancelled the work; run this again"
    return InputError("cluster", None, problem)


def _require_worker(client: Any) -> None:
    setting = os.environ.get("BGSD_WORKER_WAIT") or "60"
    seconds = check.whole(
        "BGSD_WORKER_WAIT", int(setting) if setting.isdigit() else setting, 1, 10**7
    )
    try:
        has_worker = client.sync(client.scheduler.ncores, callback_timeout=2 * _ANSWER_SECONDS)
    except (
        OSError,
        RuntimeError,
        AttributeError,
        CancelledError,
    ):  # no answer, or the client has closed
        raise _scheduler_lost() from None
    try:
        if not has_worker:
            client.wait_for_workers(1, timeout=seconds)
    except TimeoutError:
        problem = (
            f"has had no worker for {seconds} s; start one, or set BGSD_WORKER_WAIT to wait longer"
        )
        raise InputError("cluster", client.scheduler.address, problem) from None


def submitted(
    executor: Executor, work: Callable[..., Iterable[T]], tasks: Iterable[tuple[object, ...]]
) -> Generator[T, None, None]:
    """Call ``work`` with each task's arguments, and yield in order the items that the calls return."""
    if hasattr(executor, "get_executor"):
        executor = executor.get_executor(pure=False)
    if not hasattr(executor, "submit"):
        raise InputError(
            "executor", executor, "must be a concurrent.futures executor or a Dask client"
        )
    client = getattr(executor, "_client", None)
    futures: deque[Future[list[T]]] = deque()

    def submit(*arguments: object) -> Future[list[T]]:
        if not client:
            return executor.submit(_task, _versions(), work, *arguments)
        import cloudpickle

        return executor.submit(
            pickle.loads, cloudpickle.dumps(_Call((_versions(), work, *arguments)))
        )

    def first_result() -> list[T]:
        while client and not wait([futures[0]], timeout=1).done:
            _require_worker(client)
        return futures[0].result()

    try:
        for arguments in tasks:
            futures.append(submit(*arguments))
            if len(futures) == _TASKS_IN_FLIGHT:
                yield from first_result()
                futures.popleft()
        while futures:
            yield from first_result()
            futures.popleft()
    except ImportError as error:
        problem = f"a worker cannot import bgsd ({error}); install the same version on each"
        raise InputError("executor", None, problem) from None
    except Exception as error:
        if isinstance(error, CancelledError) or (client and client.status != "running"):
            raise _scheduler_lost() from None
        if isinstance(error, BrokenExecutor) or type(error).__name__ == "KilledWorker":
            problem = "has lost a worker, which may be short of memory"
            raise InputError("executor", None, problem) from None
        raise
    finally:
        for future in futures:
            future.cancel()


@contextmanager
def connected(address: str | None) -> Iterator[Executor | None]:
    """Give an executor on the Dask scheduler at this address, or ``None`` without one."""
    if address is None:
        yield None
        return
    try:
        from distributed import Client
    except ImportError:
        raise InputError("--scheduler", address, "needs Dask; install bgsd[dask]") from None
    for name in ("distributed", "distributed.client", "tornado.application"):
        logging.getLogger(name).setLevel(logging.CRITICAL + 1)  # their tracebacks bury the message
    try:
        client = Client(address, timeout=_ANSWER_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError("--scheduler", address, f"no scheduler answers there ({error})") from None
    try:
        _require_worker(client)
        yield client.get_executor(pure=False)
    finally:
        with suppress(OSError, CancelledError):
            client.close(timeout=2)
