"""Run the user's own model on simulated trials, and gather the table that a scenario takes."""

from __future__ import annotations

import pickle
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Executor, ProcessPoolExecutor
from contextlib import closing
from typing import TYPE_CHECKING, Any

import numpy as np

from bgsd._base import checks as check
from bgsd._base.checks import InputError
from bgsd._base.notes import warn
from bgsd._base.progress import counted
from bgsd._base.runtime import Array
from bgsd._design.looks import Looks
from bgsd._design.own_trials import SIZE_HEADINGS
from bgsd._engines.cluster import submitted
from bgsd._engines.dispatch import chunks

if TYPE_CHECKING:
    import pandas as pd

Trial = Callable[[np.random.Generator, list[Any]], Any]
_TASKS = 400  # enough to share among many workers, and few enough to cost little
_VALUES = ("estimate", "ratio", "log_ratio")


def _fits(found: Any, count: int) -> tuple[str, Array]:
    """The heading of the estimates; and those and their errors, as two rows."""
    heading = "estimate"
    if hasattr(found, "keys"):
        named = [name for name in _VALUES if name in found]
        if len(named) != 1 or "se" not in found:
            raise ValueError(f"it needs `se`, and just one of {check.in_words(_VALUES, 'or')}")
        heading, found = named[0], (found[named[0]], found["se"])
    elif count == 2 and isinstance(found, list) and isinstance(found[0], tuple):
        raise ValueError(
            "two pairs may be by look or by column; return a dict, with `estimate` and `se`"
        )
    fits = np.array([np.atleast_1d(np.asarray(own, dtype=float)) for own in found])
    if fits.shape != (2, count):
        raise ValueError(f"it must be the {count} estimates, and then their standard errors")
    return heading, np.where(np.isfinite(fits).all(axis=0), fits, np.nan)


def _run(
    trial: Trial, looks: Sequence[float], seed: int, numbers: Sequence[int]
) -> Iterator[tuple[str, Array, bool]]:
    """With each trial's fits comes whether it drew from its stream. This is one task for an executor."""
    for number in numbers:
        random, fault = np.random.default_rng([seed, number]), "raised"
        before = random.bit_generator.state
        try:
            found = trial(random, list(looks))
            fault = "gave a result that cannot be used:"
            heading, fits = _fits(found, len(looks))
        except Exception as error:
            problem = (
                f"{fault} {type(error).__name__}: {error}. To run it alone, call your function with "
                f"numpy.random.default_rng([{seed}, {number}]) and {list(looks)}"
            )
            raise InputError(f"trial {number}", None, problem) from error
        has_drawn = random.bit_generator.state != before
        yield heading, fits, has_drawn or random.bit_generator.seed_seq.n_children_spawned > 0  # type: ignore[attr-defined]


def simulate_estimates(
    trial: Trial,
    looks: Sequence[float] | Looks,
    trials: int = 10_000,
    seed: int = 1,
    executor: Executor | None = None,
) -> pd.DataFrame:
    """Simulate trials with your own generator and model, for a scenario's ``simulated``.

    Parameters
    ----------
    trial : callable
        ``trial(random, looks)`` simulates one trial to its last look, drawing only from the NumPy generator
        ``random``. It returns the estimates and their standard errors, as two lists with a value for each
        look, or as a dict with ``se`` and one of ``estimate``, ``ratio`` and ``log_ratio``. For a ratio, a
        plain estimate is its log. A fit that failed is NaN.
    looks : list of int, or Looks
        Every size at which a design may look.
    trials : int, default 10000
        With the looks, they may make up to two million rows.
    seed : int, default 1
        Trial k draws from ``numpy.random.default_rng([seed, k])``, so the table is the same on any executor.
    executor : concurrent.futures.Executor or distributed.Client, optional
        Shares out the trials. Without one they run here, one after another.

    Returns
    -------
    pandas.DataFrame
        A row for each trial and look: ``trial``, the size, the estimate and ``se``.

    Raises
    ------
    InputError
        If the function raises an exception. The message names the trial, and says how to run it alone.

    Examples
    --------
    >>> import bgsd
    >>> def trial(random, looks):
    ...     outcomes = random.exponential(size=looks[-1]) - 1
    ...     estimates = [outcomes[:n].mean() for n in looks]
    ...     return estimates, [outcomes[:n].std(ddof=1) / n**0.5 for n in looks]
    >>> table = bgsd.simulate_estimates(trial, [20, 40], trials=1000)
    >>> list(table), len(table)
    (['trial', 'n', 'estimate', 'se'], 2000)
    """
    import pandas as pd

    if not callable(trial):
        raise InputError("trial", trial, "must be a function of a random generator and the looks")
    if isinstance(executor, ProcessPoolExecutor):
        try:
            pickle.dumps(trial)
        except (AttributeError, pickle.PicklingError):
            problem = (
                "cannot be sent to other processes; define it outside any other function, and fix its other "
                "arguments with functools.partial"
            )
            raise InputError("trial", getattr(trial, "__name__", None), problem) from None
    looks = looks if isinstance(looks, Looks) else Looks(looks)
    size = SIZE_HEADINGS[check.choice("looks.unit", looks.unit, SIZE_HEADINGS)]
    sizes = sorted({*looks.at, *(looks.enrolled or ())})
    count = check.whole("trials", trials, 1, check.MAX_ROWS // len(sizes))
    seed, numbers = check.whole("seed", seed, 0, 2**63), range(1, count + 1)
    tasks = ((trial, sizes, seed, part) for part in chunks(numbers, -(-count // _TASKS)))
    results: Any = (
        submitted(executor, _run, tasks) if executor else _run(trial, sizes, seed, numbers)
    )
    with closing(results):
        headings, fits, drew = zip(*counted(results, "Simulating", "trials", count), strict=True)
    if len(set(headings)) > 1:
        raise InputError(
            "trial", sorted(set(headings)), "must name its estimates alike in every trial"
        )
    if not any(drew):
        warn(
            "The function never drew from `random`, so the seed does not fix its trials, and they may repeat."
        )
    values, errors = np.hstack(fits)
    places = {"trial": np.repeat(numbers, len(sizes)), size: np.tile(sizes, count)}
    return pd.DataFrame(places | {headings[0]: values, "se": errors})
