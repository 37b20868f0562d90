"""Compiled kernels, threads and memory: what the numerical code asks of the machine."""

import functools
import os
import threading
import time
from collections import deque
from collections.abc import Callable, Hashable, Iterable, Iterator
from concurrent.futures import CancelledError, Future, ThreadPoolExecutor
from contextlib import contextmanager, suppress
from typing import Any, TypeVar, cast

import numba
import numpy as np
from cachetools import LRUCache
from numba.core import event
from numba.extending import register_jitable
from numpy.typing import NDArray
from threadpoolctl import ThreadpoolController

from bgsd._base.checks import whole
from bgsd._base.progress import Task

Array = NDArray[Any]
F = TypeVar("F", bound=Callable[..., Any])
T = TypeVar("T")
R = TypeVar("R")

_worker = threading.local()


_OPTIONS: dict[str, Any] = {
    "fastmath": {"contract", "reassoc"},
    "error_model": "numpy",
    "no_cfunc_wrapper": True,
}

# Once it has freed a block this large, glibc reuses smaller ones and stops asking the system for fresh
# pages, which is a fifth of the time of an exact evaluation. The block is never touched.
np.empty(2**24, np.uint8)


def kernel(function: F, **options: Any) -> F:
    """Compile a serial kernel that releases the GIL, cached on disk where a folder is writable.

    A kernel may call only kernels of its own file: numba's cache misses a change in another.
    """
    try:
        return cast(F, numba.njit(cache=True, nogil=True, **_OPTIONS, **options)(function))
    except RuntimeError:
        return cast(F, numba.njit(nogil=True, **_OPTIONS, **options)(function))


def loops(function: F) -> F:
    """A kernel of plain loops over its caller's arrays, which compiles several times faster.

    It allocates nothing and returns only numbers, so it needs no counting of references.
    """
    return kernel(function, _nrt=False, no_rewrites=True)


def inner(function: F) -> F:
    """Compiled into the `loops` that call it. From Python it is the plain function."""
    return cast(F, register_jitable(_nrt=False, no_rewrites=True, **_OPTIONS)(function))


class _Compiling(event.Listener):
    """Reports kernels that are compiled one after another as one task. numba holds a lock here."""

    def __init__(self) -> None:
        self._task, self._depth, self._ended = Task(""), 0, float("-inf")

    def notify(self, happening: event.Event) -> None:
        if str(happening.data["dispatcher"].py_func.__module__).startswith("bgsd."):
            super().notify(happening)

    def on_start(self, _: event.Event) -> None:
        self._depth += 1
        if self._depth == 1:
            if time.monotonic() - self._ended > 1:
                self._task = Task("Compiling for first use", unit="done")
            self._task.__enter__()

    def on_end(self, _: event.Event) -> None:
        self._depth -= 1
        self._task.advance()
        if self._depth == 0:
            self._task.__exit__()
            self._ended = time.monotonic()


event.register("numba:compile", _Compiling())


def thread_count() -> int:
    """``BGSD_THREADS`` if it is set, otherwise the cores that this process may use."""
    if setting := os.environ.get("BGSD_THREADS"):
        return whole("BGSD_THREADS", int(setting) if setting.isdigit() else setting, 1, 1024)
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def checkpoint() -> None:
    """End a worker's task early if its caller was interrupted."""
    stop = getattr(_worker, "stop", None)
    if stop is not None and stop.is_set():
        raise CancelledError


@contextmanager
def on_one_thread() -> Iterator[None]:
    """Within this, `in_threads` starts no threads."""
    before, _worker.stop = getattr(_worker, "stop", None), threading.Event()
    try:
        yield
    finally:
        _worker.stop = before


def in_threads(function: Callable[[T], R], items: Iterable[T]) -> Iterator[R]:
    """``map`` on a thread pool, in order, with only a few results in memory at a time."""
    threads = thread_count()
    if (
        threads == 1
        or getattr(_worker, "stop", None)
        or (isinstance(items, list) and len(items) < 2)
    ):
        yield from map(function, items)
        return
    stop = threading.Event()
    pending: deque[Future[R]] = deque()
    pool = ThreadPoolExecutor(threads, initializer=setattr, initargs=(_worker, "stop", stop))
    try:
        for item in items:
            pending.append(pool.submit(function, item))
            if len(pending) > 4 * threads:
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()
    finally:
        stop.set()
        pool.shutdown(cancel_futures=True)


@functools.cache
def _blas() -> ThreadpoolController:
    return ThreadpoolController()


@contextmanager
def serial_blas() -> Iterator[None]:
    """Keep BLAS on one thread: its own threads make small products slow on a busy machine."""
    if getattr(_worker, "is_serial", False):
        yield
        return
    with _blas().limit(limits=1, user_api="blas"):
        _worker.is_serial = True
        try:
            yield
        finally:
            _worker.is_serial = False


def _size(value: object) -> int:
    if isinstance(value, tuple | list):
        return 64 + sum(map(_size, value))
    return int(getattr(value, "nbytes", 64))


class Memo:
    """Results kept by key, the least recently used dropped beyond a number of bytes."""

    def __init__(self, limit: int = 96 * 2**20) -> None:
        self._kept: LRUCache[Hashable, Any] = LRUCache(limit, getsizeof=_size)
        self._lock = threading.Lock()
        self._turns: dict[Hashable, threading.Lock] = {}

    def get(self, key: Hashable, compute: Callable[..., R], *arguments: object) -> R:
        if not self._kept.maxsize:
            return compute(*arguments)
        with self._lock:
            if key in self._kept:
                return cast(R, self._kept[key])
            turn = self._turns.setdefault(key, threading.Lock())
        with turn:  # a thread that wants what another is computing waits for it
            with self._lock:
                if key in self._kept:
                    return cast(R, self._kept[key])
            value = compute(*arguments)
            with self._lock, suppress(ValueError):  # too large to keep
                self._turns.pop(key, None)
                self._kept[key] = value
        return value
