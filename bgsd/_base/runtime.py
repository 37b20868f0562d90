"""Compiled kernels, threads and memory: what the numerical code asks of the machine."""

import functools
import os
import signal
import threading
from collections import deque
from collections.abc import Callable, Hashable, Iterable, Iterator
from concurrent.futures import CancelledError, Future, ThreadPoolExecutor
from contextlib import ExitStack, contextmanager, suppress
from typing import Any, TypeVar, cast

import numba
import numpy as np
from cachetools import LRUCache
from numba.extending import register_jitable
from numpy.typing import NDArray
from scipy import special
from threadpoolctl import ThreadpoolController

from bgsd._base.checks import InputError, whole
from bgsd._base.progress import during

Array = NDArray[Any]
F = TypeVar("F", bound=Callable[..., Any])
T = TypeVar("T")
R = TypeVar("R")

if numba.config.DISABLE_JIT:  # type: ignore[attr-defined]
    problem = "is set, and bgsd's kernels run only when compiled; unset it"
    raise InputError("NUMBA_DISABLE_JIT", None, problem)

_worker = threading.local()


_OPTIONS: dict[str, Any] = {
    "fastmath": {"contract", "reassoc"},
    "error_model": "numpy",
    "no_cfunc_wrapper": True,
}


@functools.cache
def reuse_freed_memory() -> None:
    """Once it has freed a block this large, glibc reuses smaller ones and stops asking for fresh pages.

    Those are a fifth of the time of an evaluation. The block is never touched.
    """
    np.empty(2**24, np.uint8)


@contextmanager
def _interrupted_afterwards() -> Iterator[None]:
    """Hold Ctrl-C back, since the compiler would swallow it or be left broken."""
    came: list[int] = []
    usual: dict[int, Any] = {}
    is_main = threading.current_thread() is threading.main_thread()
    try:
        for number in (signal.SIGINT, signal.SIGTERM):
            if is_main and callable(signal.getsignal(number)):
                usual[number] = signal.signal(number, lambda own, _: came.append(own))
        yield
    finally:
        for own, handler in usual.items():
            signal.signal(own, handler)
        if came:
            signal.raise_signal(came[0])


def kernel(function: F, **options: bool) -> F:
    """Compile a serial kernel that releases the GIL, cached on disk where a folder is writable.

    numba's cache misses a change in another file. So a kernel calls only kernels of its own file, or
    the random generators, which never change.
    """
    settings = {"nogil": True, **_OPTIONS, **options}
    try:
        compiled = numba.njit(cache=True, **settings)(function)
    except RuntimeError:
        compiled = numba.njit(**settings)(function)
    compiled.compile = during("Compiling for first use")(
        _interrupted_afterwards()(compiled.compile)
    )
    return cast(F, compiled)


def loops(function: F) -> F:
    """A kernel of plain loops over its caller's arrays, which compiles several times faster.

    It allocates nothing and returns only numbers, so it needs no counting of references.
    """
    return kernel(function, _nrt=False, no_rewrites=True)


def inner(function: F) -> F:
    """Compiled into the `loops` that call it. From Python it is the plain function."""
    return cast(F, register_jitable(_nrt=False, no_rewrites=True, **_OPTIONS)(function))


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


_blas = functools.cache(ThreadpoolController)
_blas_is_limited = threading.Lock()


@contextmanager
def serial_blas() -> Iterator[None]:
    """Keep BLAS on one thread, since its own make small products slow on a busy machine.

    The setting is the whole process's, and only the thread that changed it may change it back. So
    the first to enter does both, and any that enter meanwhile leave it alone.
    """
    with ExitStack() as stack:
        if _blas_is_limited.acquire(blocking=False):
            stack.callback(_blas_is_limited.release)
            stack.enter_context(_blas().limit(limits=1, user_api="blas"))
        yield


@functools.cache
def gauss_legendre(count: int) -> tuple[Array, Array]:
    """The nodes and weights on (0, 1)."""
    nodes, weights = special.roots_legendre(count)
    return (nodes + 1) / 2, weights / 2


def _size(value: object) -> int:
    if isinstance(value, tuple | list):
        return 64 + sum(map(_size, value))
    return int(getattr(value, "nbytes", 64))


MEMORY = 96 * 2**20


class Memo:
    """Results kept by key, the least recently used dropped beyond a number of bytes."""

    def __init__(self, limit: int = MEMORY) -> None:
        self._kept: LRUCache[Hashable, Any] = LRUCache(limit, getsizeof=_size)
        self._lock = threading.Lock()
        self._turns: dict[Hashable, threading.Lock] = {}

    def find(self, key: Hashable) -> Any:
        """What is kept under the key, or ``None``."""
        with self._lock:
            return self._kept.get(key)

    def keep(self, key: Hashable, value: object) -> None:
        if self._kept.maxsize:
            with self._lock, suppress(ValueError):  # too large to keep
                self._kept[key] = value

    def get(self, key: Hashable, compute: Callable[..., R], *arguments: object) -> R:
        if not self._kept.maxsize:
            return compute(*arguments)
        with self._lock:
            if key in self._kept:
                return cast(R, self._kept[key])
            turn = self._turns.setdefault(key, threading.Lock())
        with turn:  # a thread that wants what another is computing waits for it
            if (value := self.find(key)) is not None:
                return cast(R, value)
            value = compute(*arguments)
            self.keep(key, value)
            self._turns.pop(key, None)
        return value
