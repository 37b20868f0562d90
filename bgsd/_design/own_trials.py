"""A scenario's own simulated trials: each one's estimate and standard error at every look."""

import hashlib
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from bgsd._base.runtime import Array

SIZE_HEADINGS = {"patients": "n", "events": "events", "information": "information"}
"""By the unit of the looks."""


@dataclass(frozen=True, eq=False, repr=False)
class OwnTrials:
    """Two are equal if their numbers are, wherever they were read from."""

    looks: tuple[float, ...]
    values: Array  # looks x trials, as they were given; NaN where a fit failed
    errors: Array
    role: str  # of the values: "estimate", "ratio" or "log_ratio"
    unit: str | None  # of the looks; None for a lone column `n`, which serves any
    path: Path | None = None
    sha256: str | None = None  # of the file
    is_accepted: bool = False  # though its estimates lie far from the scenario's effect
    is_approximate: bool = False  # whether its nearest look may stand for one that it lacks

    @property
    def count(self) -> int:
        return int(self.values.shape[1])

    @property
    def name(self) -> str:
        return self.path.name if self.path else "a table"

    def nearest(self, size: float) -> int:
        """The place of a look."""
        return int(np.abs(np.subtract(self.looks, size)).argmin())

    @cached_property
    def at_any_looks(self) -> "OwnTrials":
        return replace(self, is_approximate=True)

    @cached_property
    def estimates(self) -> Array:
        """Of the difference, or of the ratio's log."""
        return np.log(self.values) if self.role == "ratio" else self.values

    @cached_property
    def is_fitted(self) -> Array:
        return np.asarray(~np.isnan(self.values))

    @cached_property
    def has_negative(self) -> bool:
        return bool((self.values < 0).any())

    @cached_property
    def failed(self) -> Array:
        """The share of the fits, by look."""
        return np.asarray(1 - self.is_fitted.mean(axis=1))

    @cached_property
    def information(self) -> Array:
        """By look, its mean among the fits. Unlike the mean error, it is not swayed by a few wild ones."""
        with np.errstate(invalid="ignore"):
            return np.asarray(np.nansum(self.errors**-2, axis=1) / self.is_fitted.sum(axis=1))

    @cached_property
    def at_the_end(self) -> tuple[float, float, int]:
        """At the last look with any fit: the median estimate, a typical distance from it, and the fits."""
        look = np.flatnonzero(self.failed < 1)[-1]
        estimates, errors = (
            own[look, self.is_fitted[look]] for own in (self.estimates, self.errors)
        )
        lower, median, upper = np.quantile(estimates, [0.16, 0.5, 0.84]).tolist()
        return median, max((upper - lower) / 2, float(np.median(errors))), len(estimates)

    @cached_property
    def digest(self) -> str:
        numbers = (np.array(self.looks), np.nan_to_num(self.values), np.nan_to_num(self.errors))
        found = hashlib.sha256(self.role.encode())
        for own in numbers:
            found.update(np.ascontiguousarray(own, "<f8").data)
        return found.hexdigest()

    def columns(self) -> dict[str, list[Any]]:
        """The table, as plain values."""

        def cells(numbers: Array) -> list[float | None]:
            return list(np.where(self.is_fitted, numbers, None).T.ravel())  # type: ignore[call-overload]

        return {
            "trial": np.repeat(np.arange(1, self.count + 1), len(self.looks)).tolist(),
            SIZE_HEADINGS[self.unit or "patients"]: list(self.looks) * self.count,
            self.role: cells(self.values),
            "se": cells(self.errors),
        }

    def __eq__(self, other: object) -> bool:
        return isinstance(other, OwnTrials) and self.digest == other.digest

    def __hash__(self) -> int:
        return hash(self.digest)

    def __repr__(self) -> str:
        return f"<{self.count:,} simulated trials at {len(self.looks)} looks, from {self.name}>"


def shared_looks(tables: Iterable[OwnTrials]) -> list[float]:
    """List the looks that all these tables have, in order."""
    each = [set(own.looks) for own in tables]
    return sorted(set.intersection(*each)) if each else []
