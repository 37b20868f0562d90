"""A Dask cluster, watched so that a broken one ends the work with a message, in a stated time."""

import logging
import os
import pickle
import time
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError, wait
from contextlib import contextmanager, suppress
from typing import Any

from bgsd._base import checks as check
from bgsd._base.checks import InputError
from bgsd._base.progress import Task

_ANSWER_SECONDS = 10


def _patience(has_had_one: bool) -> int:
    """Seconds to wait for a worker."""
    if setting := os.environ.get("BGSD_WORKER_WAIT"):
        seconds = int(setting) if setting.isdigit() else setting
        return check.whole("BGSD_WORKER_WAIT", seconds, 1, 10**7)
    return 30 if has_had_one else 60


class _Call:
    """Unpickling this makes the call.

    A task is then `pickle.loads` of some bytes. So the scheduler needs no bgsd, and a worker that
    lacks it reports an ordinary error, where it would otherwise die on receiving the task.
    """

    def __init__(self, function: Callable[..., Any], arguments: tuple[Any, ...]) -> None:
        self._parts = function, arguments

    def __reduce__(self) -> tuple[Any, ...]:
        return self._parts


class Cluster:
    """Runs calls through a Dask client, or through the executor that a client gave."""

    def __init__(self, executor: Any) -> None:
        self._client = getattr(executor, "_client", executor)
        self._options = getattr(executor, "_kwargs", {}) | {"pure": False}
        self._address = getattr(self._client.scheduler, "address", None)
        self._has_had_one = False

    @staticmethod
    def suits(executor: Any) -> bool:
        return hasattr(getattr(executor, "_client", executor), "get_executor")

    def _failure(self, problem: str) -> InputError:
        return InputError("cluster", self._address, problem)

    def _lost(self) -> InputError:
        return self._failure("the scheduler has stopped answering; restart it, and run this again")

    def _has_workers(self) -> bool:
        client, seconds = self._client, 2 * _ANSWER_SECONDS
        if client.status != "running":
            raise self._lost()
        try:
            return bool(client.sync(client.scheduler.ncores, callback_timeout=seconds))
        except (OSError, RuntimeError, AttributeError, CancelledError):  # or it closed meanwhile
            raise self._lost() from None

    def wait_for_a_worker(self) -> None:
        """Which also shows that the scheduler still answers."""
        patience = _patience(self._has_had_one)
        with Task("Waiting for the cluster") as waiting:
            while not self._has_workers():
                if time.monotonic() - waiting.began > patience:
                    remedy = "start one, or set BGSD_WORKER_WAIT to wait longer"
                    raise self._failure(f"has had no worker for {patience} s; {remedy}")
                time.sleep(0.2)
        self._has_had_one = True

    def submit(self, function: Callable[..., Any], *arguments: Any) -> Any:
        import cloudpickle

        payload = cloudpickle.dumps(_Call(function, arguments))
        try:
            return self._client.submit(pickle.loads, payload, **self._options)
        except Exception:
            if self._client.status != "running":
                raise self._lost() from None
            raise

    def result(self, future: Any) -> Any:
        import asyncio

        from distributed import KilledWorker

        async def fetch() -> Any:
            return await future

        try:
            if not self._has_had_one:
                self.wait_for_a_worker()
            # A timeout on Dask's own future would break off a slow transfer.
            fetched = asyncio.run_coroutine_threadsafe(fetch(), self._client.loop.asyncio_loop)
            while not fetched.done() and not wait([fetched], timeout=1).done:
                self.wait_for_a_worker()
            return fetched.result()
        except ImportError as error:
            problem = f"a worker cannot import bgsd ({error}); install the same version on each"
            raise self._failure(problem) from None
        except KilledWorker:
            problem = "one task ended several workers in turn; they may be short of memory"
            raise self._failure(problem) from None
        except (CancelledError, OSError, RuntimeError) as error:
            self._has_workers()
            if isinstance(error, CancelledError):
                raise self._failure("the work was cancelled there; run it again") from None
            raise

    def release(self, future: Any) -> None:
        future.release()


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
    for name in ("distributed", "distributed.client", "tornado.application"):
        logging.getLogger(name).setLevel(logging.CRITICAL + 1)  # their tracebacks bury the message
    try:
        with Task("Connecting to the scheduler"):
            client = Client(address, timeout=_ANSWER_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError("--scheduler", address, f"no scheduler answers there ({error})") from None
    try:
        Cluster(client).wait_for_a_worker()
        yield client
    finally:
        with suppress(OSError, CancelledError):
            client.close(timeout=2)
