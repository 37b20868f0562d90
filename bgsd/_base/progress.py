"""A line of progress for someone who is watching long work. tqdm draws it, with the time left.

Tasks nest, and there is only one line. Of the tasks that have lasted two seconds, the outermost names the
work, and the first whose number of steps is known fills the bar.
"""

import multiprocessing
import os
import sys
import threading
import time
from collections.abc import Iterable, Iterator, Sized
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, TypeVar

from bgsd._base.notes import defused

if TYPE_CHECKING:
    from _typeshed import SupportsWrite

T = TypeVar("T")

_DELAY = 2.0
_WITH_BAR = "{desc}: {percentage:3.0f}%|{bar}| {n:,}/{total:,} {unit} [{remaining} left]"

_open: list["Task"] = []  # of all threads, outermost first
_lock = threading.RLock()
_front_end: ContextVar["SupportsWrite[str] | None"] = ContextVar("front end", default=None)


@dataclass(eq=False)
class Task:
    """Work that is under way. It has ``total`` steps, or 0 if their number is not known."""

    label: str
    total: int
    unit: str
    screen: "SupportsWrite[str] | None"
    done: int = 0
    began: float = field(default_factory=time.monotonic)
    bar: Any = None

    def advance(self, steps: int = 1) -> None:
        self.done += steps
        if self.screen:
            _draw()


def _screen() -> "SupportsWrite[str] | None":
    """Find where someone is watching: a front end, a notebook's cell or a terminal."""
    if os.environ.get("BGSD_PROGRESS") == "0" or multiprocessing.parent_process():
        return None
    if front_end := _front_end.get():
        return front_end
    with suppress(KeyError, AttributeError):  # outside Jupyter
        # Programs that run notebooks say that no one can type. They must get the same outputs every time.
        can_type = (
            sys.modules["IPython"].get_ipython().kernel.get_parent()["content"]["allow_stdin"]
        )
        return sys.stdout if can_type else None
    return sys.stderr if sys.stderr and sys.stderr.isatty() else None


def _draw() -> None:
    with _lock:
        lasting = [task for task in _open if time.monotonic() - task.began >= _DELAY]
        if not lasting:
            return
        outer = lasting[0]
        shown = next((task for task in lasting if task.total > 1), outer)
        if shown.bar is None:
            from tqdm import tqdm

            without_bar = "{desc}: {n:,} {unit} [{elapsed}]" if shown.unit else "{desc} [{elapsed}]"
            is_one = shown.label == outer.label
            shown.bar = tqdm(
                desc=outer.label if is_one else f"{outer.label}, {shown.label.lower()}",
                total=shown.total,
                unit=shown.unit,
                bar_format=_WITH_BAR if shown.total > 1 else without_bar,
                file=outer.screen,
                leave=False,
                position=0,
                miniters=0,
                smoothing=0,
                delay=_DELAY / 2,
            )
            shown.bar.start_t -= time.monotonic() - shown.began  # so its pace is the whole task's
        shown.bar.update(shown.done - shown.bar.n)


@contextmanager
def during(label: str, total: int = 0, unit: str = "") -> Iterator[Task]:
    """Open a task, in a ``with`` statement or as a decorator."""
    with _lock:
        task = Task(label, total, unit, _open[0].screen if _open else _screen())
    try:
        _open.append(task)
        task.advance(0)
        yield task
    finally:
        with _lock:
            _open[:] = [other for other in _open if other is not task]
            if task.bar is not None:
                task.bar.close()


def counted(items: Iterable[T], label: str, unit: str, total: int = 0) -> Iterator[T]:
    """Yield the items as the steps of a task. Loop over them at once, since it lasts until their end."""
    with during(label, len(items) if isinstance(items, Sized) else total, unit) as task:
        for item in items:
            yield item
            task.advance()


def step(label: str, steps: int = 1) -> None:
    """Count steps of each open task with this label, from any depth."""
    for task in _open.copy():
        if task.label == label:
            task.advance(steps)


@contextmanager
def shown_by(screen: "SupportsWrite[str]") -> Iterator[None]:
    """Send the line to a front end that has its own place for it."""
    token = _front_end.set(screen)
    try:
        yield
    finally:
        _front_end.reset(token)


def announce(message: str) -> None:
    """Show an early answer to whoever is watching. Like progress, it never enters a pipe or a file."""
    if screen := _screen():
        with _lock:
            screen.write(f"{defused(message)}\n")


def say(message: str) -> None:
    """Print to standard error, clear of the line of progress."""
    with _lock:
        for task in _open:
            if task.bar is not None:
                task.bar.clear()
        sys.stderr.write(f"{defused(message)}\n")
