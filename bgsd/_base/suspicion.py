"""Checks that refuse on suspicion. Each has a name, and the one option ``accept`` lets it pass."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from bgsd._base.checks import InputError

CHECKS = (
    "allocation",
    "alpha",
    "better",
    "bias",
    "blanks",
    "censoring",
    "codes",
    "early_events",
    "labels",
    "model",
    "pending",
    "percent",
    "rows",
    "se",
    "size",
    "term",
    "timeline",
    "units",
)
"""docs/data.md says what each one looks for."""

Passed = dict[str, list[str]]
"""By the name of each accepted check, what it found."""

_accepted: ContextVar[Passed | None] = ContextVar("accepted", default=None)


@contextmanager
def accepting(names: Iterable[str]) -> Iterator[Passed]:
    """Within it, these checks record what they find and let it pass."""
    passed: Passed = {name: [] for name in names}
    token = _accepted.set(passed)
    try:
        yield passed
    finally:
        _accepted.reset(token)


def suspect(name: str, key: str, finding: str, advice: str, value: object = None) -> None:
    """Refuse, unless the check of this name is accepted.

    The ``finding`` follows the ``key`` as its subject, and the ``advice`` is a sentence. Neither ends
    with a full stop.
    """
    assert name in CHECKS
    passed = _accepted.get() or {}
    if name not in passed:
        way = f"use --accept {name}, or write `accept: {name}` under the study's `data`"
        raise InputError(key, value, f"{finding}. {advice}. If it is right, {way}")
    if (said := str(InputError(key, value, finding))) not in passed[name]:
        passed[name].append(said)
