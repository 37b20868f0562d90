"""The cache as users keep it: simulated once, saved, and reopened."""

from __future__ import annotations

import os
from collections.abc import Sequence
from typing import TYPE_CHECKING, Self

from bgsd._base.checks import InputError
from bgsd._design.design import Design
from bgsd._design.scenario import Scenario
from bgsd._engines.cache import Trials
from bgsd._engines.evaluate import checked_budget
from bgsd._engines.result import Evaluation
from bgsd._engines.sweep import Designs, labelled, table
from bgsd._models.registry import truths_of
from bgsd._study.cache_file import read_cache, write_cache

if TYPE_CHECKING:
    import pandas as pd


class Cache:
    """Simulated trials at the union of some designs' looks. Make one with `simulate` or `load`."""

    def __init__(self, _trials: Trials) -> None:
        self._trials = _trials

    @classmethod
    def simulate(
        cls,
        designs: Designs,
        scenarios: Scenario | Sequence[Scenario],
        *,
        trials: int | None = None,
        seed: int = 1,
    ) -> Self:
        """One pass for each scenario. The designs differ only in their looks and rules."""
        _, values = labelled(designs)
        budget = checked_budget(values[0], trials, seed)
        return cls(Trials.simulate(values, truths_of(values[0], scenarios), budget))

    @property
    def looks(self) -> tuple[float, ...]:
        """The looks that a design may use."""
        return tuple(dict.fromkeys(point.at for point in self._trials.points))

    def __repr__(self) -> str:
        own = self._trials
        names = ", ".join(truth.scenario.name for truth in own.truths)
        return f"Cache of {own.budget.trials:,} trials at {len(own.points)} looks for {names}"

    def evaluate(self, design: Design) -> Evaluation:
        """The operating characteristics of a design whose looks are all in the cache."""
        _, designs = labelled(design)
        if len(designs) > 1:
            problem = f"must be one design, and there are {len(designs):,}; `sweep` takes several"
            raise InputError("design", None, problem)
        return self._trials.evaluate(designs[0])

    def sweep(self, designs: Designs) -> pd.DataFrame:
        """The table of `bgsd.sweep`, from the cached trials."""
        labels, values = labelled(designs)
        tallies = self._trials.tallies(values)
        return table(
            (label, design, truth, own[index])
            for index, (label, design) in enumerate(zip(labels, values, strict=True))
            for truth, own in zip(self._trials.truths, tallies, strict=True)
        )

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the cache to a file."""
        write_cache(path, self._trials)

    @classmethod
    def load(
        cls,
        path: str | os.PathLike[str],
        design: Design,
        scenarios: Scenario | Sequence[Scenario] | None = None,
    ) -> Self:
        """Reopen a saved cache, unless it is damaged or was made under other assumptions.

        ``design`` states the endpoint, prior, allocation and timeline that it must have, and
        ``scenarios``, if given, the true values.
        """
        return cls(read_cache(path, design, scenarios))
