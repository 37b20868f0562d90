"""One line of progress for someone who is watching, and a notice of work that will take minutes.

Loops only count. A thread draws the line once work has lasted two seconds, so its clock runs during one
long step too. Tasks nest: the outermost names the work, the first that counts fills the bar, and the
innermost is added. The same thread times the steps, and gives the notice as soon as their pace calls for it.
"""

import math
import os
import shutil
import sys
import threading
import time
from collections.abc import Callable, Iterable, Iterator, Sized
from contextlib import contextmanager, suppress
from contextvars import copy_context
from typing import Any, TypeVar

from bgsd._base.notes import defused
from bgsd._base.screens import Screen, current_screen, is_in_a_front_end, is_in_a_kernel

T = TypeVar("T")

_DELAY = 2.0
_INTERVAL = 0.2
_LONG = 100.0  # seconds still to come that are worth a notice
_SAMPLE, _FIRST_STEP, _PATIENCE = 3.0, 10.0, 30.0  # seconds before each kind of forecast
COMPILING = "Compiling for first use"


class Task:
    """Work of ``total`` steps, if that is known, for use in a ``with`` statement.

    ``shorter`` words what would shorten it. If it takes like steps, ``expected`` is about how many, and
    ``stride`` how many may be under way at once.
    """

    def __init__(
        self,
        label: str,
        total: float | None = None,
        unit: str = "",
        *,
        shorter: Callable[[], str] | None = None,
        expected: float = 0,
        stride: float = 1,
    ) -> None:
        self.label, self.total, self.unit, self.shorter = label, total, unit, shorter
        self.done: float = 0
        self.began = time.monotonic()
        self._expected, self._stride = expected, stride
        self._timed: tuple[float, float] = self.began, 0  # from when its pace counts

    def advance(self, steps: float = 1) -> None:
        self.done += steps
        if not self._timed[1]:  # the first step also sets the work up
            self.retime(time.monotonic())

    def retime(self, now: float) -> None:
        self._timed = now, self.done

    def forecast(self, now: float) -> float:
        """The seconds left: 0 if it is too soon to say, and infinite if no end is in sight."""
        (since, before), left = self._timed, 0.0
        if now - since >= (_SAMPLE if before else _FIRST_STEP):
            pace = (now - since) / (self.done - before + self._stride)
            left = max(self._expected - self.done, 0) * pace
        is_early = not self.total or self.done < self.total / 4
        is_overdue = self.shorter and is_early and now - self.began >= _PATIENCE
        return math.inf if is_overdue and left <= _LONG else left

    def __enter__(self) -> "Task":
        try:
            _line.add(self)
        except BaseException:  # after Ctrl-C here, no exit would close the task
            _line.remove(self)
            raise
        return self

    def __exit__(self, *_: object) -> None:
        _line.remove(self)

    @property
    def counts(self) -> bool:
        return self.done > 0 if self.total is None else self.total > 1

    def count(self) -> str:
        whole = "" if self.total is None else f"/{self.total:,.0f}"
        return f"{self.done:,.0f}{whole} {self.unit}".rstrip()


def counted(
    items: Iterable[T], label: str, unit: str = "", total: int | None = None, **forecast: Any
) -> Iterator[T]:
    """The items, as the steps of a task. Loop over this at once: the task lasts until its end."""
    with Task(label, len(items) if isinstance(items, Sized) else total, unit, **forecast) as task:
        for item in items:
            yield item
            task.advance()


@contextmanager
def during(label: str, shorter: Callable[[], str] | None = None) -> Iterator[None]:
    """A task of unknown length, as a decorator."""
    with Task(label, shorter=shorter):
        yield


def step(label: str) -> None:
    """Count for an open task from any depth."""
    for task in _line.tasks.copy():
        if task.label == label:
            task.advance()


def _text(tasks: list[Task], now: float) -> str:
    from tqdm import tqdm

    outer = tasks[0]
    lasting = [outer, *(task for task in tasks[1:] if now - task.began > _DELAY / 4)]
    measure, inner = next((task for task in lasting if task.counts), outer), lasting[-1]
    label = (
        outer.label if measure.label == outer.label else f"{outer.label}, {measure.label.lower()}"
    )
    clock, detail = tqdm.format_interval(now - outer.began), ""
    if inner.label not in (outer.label, measure.label):
        detail = f", {inner.label.lower()}" + (f": {inner.count()}" if inner.counts else "")
    width = min(shutil.get_terminal_size().columns - 1, 120)
    if not measure.counts or measure.total is None:
        count = f": {measure.count()}" if measure.counts else ""
        return f"{label}{count} [{clock}{detail}]"[:width]
    form = f"{{desc}}: {{percentage:3.0f}}%|{{bar:12}}| {measure.count()} [{clock}{{postfix}}]"
    is_plain = "utf" not in str(getattr(sys.stderr, "encoding", "")).lower()
    options: dict[str, Any] = {"ascii": is_plain, "bar_format": form, "postfix": detail[2:]}
    done = min(measure.done, measure.total)
    return str(tqdm.format_meter(done, measure.total, 0, prefix=label, **options))[:width]


def _is_silenced() -> bool:
    processes = sys.modules.get("multiprocessing")
    return os.environ.get("BGSD_PROGRESS") == "0" or bool(processes and processes.parent_process())


def _notice(tasks: list[Task], now: float) -> str | None:
    """Once the work is seen to be long, with the advice of the outermost task that has any."""
    if any(task.label == COMPILING for task in tasks):
        for task in tasks:
            task.retime(now)
        return None
    advised = next((task for task in tasks if task.shorter), None)
    if not (advised and advised.shorter):
        return None
    left = max(task.forecast(now) for task in tasks)
    if left <= _LONG:
        return None
    is_known = advised.total and advised.done and advised.forecast(now) == left < math.inf
    return _say_takes_minutes(left if is_known else None, advised.shorter())


class _Line:
    """The open tasks of all threads."""

    def __init__(self) -> None:
        self._lock = threading.RLock()
        self.tasks: list[Task] = []
        self._ended = threading.Event()
        self._showing: Screen | None = None
        self._is_settled = False  # whether a thread is watching these tasks, or none will

    def add(self, task: Task) -> None:
        with self._lock:
            screen = None
            if not self.tasks:
                self._is_settled = _is_silenced()
                if not self._is_settled:
                    # A notebook that a program runs must hold the same outputs every time.
                    screen = current_screen()
                    self._is_settled = not screen and is_in_a_kernel()
            self.tasks.append(task)
            if not self._is_settled and (screen or task.shorter):
                self._ended, self._is_settled = threading.Event(), True
                arguments = (self._watch, screen, self._ended)  # the context says which cell it is
                threading.Thread(target=copy_context().run, args=arguments, daemon=True).start()

    def remove(self, task: Task) -> None:
        """With the outermost task go all others, even one that an error has left open."""
        with self._lock:
            if self.tasks[:1] == [task]:
                self.tasks.clear()
                self._ended.set()
                self.clear()
            elif task in self.tasks:
                self.tasks.remove(task)

    def _watch(self, screen: Screen | None, ended: threading.Event) -> None:
        notice = None
        while not ended.wait(_INTERVAL):
            tasks, now = self.tasks.copy(), time.monotonic()
            if not notice and (notice := _notice(tasks, now)) and not is_in_a_front_end():
                with suppress(AttributeError, OSError, ValueError):  # no stream, or a closed one
                    say(notice)
            if screen and tasks and now - tasks[0].began >= _DELAY:
                text = _text(tasks, now) + (f" {notice}" if notice and is_in_a_front_end() else "")
                with self._lock, suppress(OSError, ValueError):  # a closed terminal
                    if not ended.is_set():
                        self._showing = screen
                        screen(text)

    def clear(self, then: Callable[[], object] = lambda: None) -> None:
        with self._lock:
            screen, self._showing = self._showing, None
            if screen:
                with suppress(OSError, ValueError):
                    screen("")
            then()


_line = _Line()


def say(message: str) -> None:
    """Print to standard error, clear of the line of progress."""
    _line.clear(then=lambda: sys.stderr.write(f"{defused(message)}\n"))


def _say_takes_minutes(seconds: float | None, shorter: str) -> str:
    if seconds is None:
        return f"This may take minutes. {shorter}"
    count, unit = (seconds / 60, "minutes") if seconds < 7200 else (seconds / 3600, "hours")
    return f"This will take about {round(count):,} {unit}. {shorter}"
