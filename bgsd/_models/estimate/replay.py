"""A scenario's own trials are replayed row by row, where normal theory would draw new ones."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from bgsd._base import checks as check
from bgsd._base.checks import InputError
from bgsd._base.runtime import Array
from bgsd._design.looks import Look
from bgsd._design.rules import Condition
from bgsd._models.common.posterior import Judge, SimulatedData
from bgsd._models.common.predictive import Probabilities
from bgsd._models.common.sampling import Sampler, TrueParameters
from bgsd._models.estimate.sampling import NO_ARM, EstimateSampling
from bgsd._priors.mixture import Arm

_MOST_LISTED = 20


class Replay(EstimateSampling):
    block_size = check.MAX_ROWS  # so that a table is one block

    def _place(self, look: Look, truth: TrueParameters) -> int:
        """Of a look among the table's."""
        table, unit = truth.scenario.simulated, self._setting.unit
        key = f"scenarios.{truth.scenario.name}.simulated"
        if table.unit not in (None, unit):
            problem = f"has its looks by {table.unit}, and the design's are by {unit}"
            raise InputError(key, table.name, problem)
        place = table.nearest(look.at)
        if table.is_approximate or math.isclose(table.looks[place], look.at):
            if table.failed[place] > 0.5 and not table.is_approximate:
                problem = (
                    f"has no fit in {table.failed[place]:.0%} of its trials at {look.at:,.10g}"
                )
                raise InputError(key, table.name, problem)
            return place
        known = [f"{at:,.10g}" for at in table.looks]
        known = known if len(known) <= _MOST_LISTED else [*known[:3], f"so on to {known[-1]}"]
        problem = (
            f"has no look at {look.at:,.10g}, where the design analyses the data; simulate that look "
            f"too, or choose among {check.in_words(known)}"
        )
        raise InputError(key, table.name, problem)

    def sampler(self, looks: Sequence[Look], truth: TrueParameters) -> Sampler:
        table, places = truth.scenario.simulated, [self._place(look, truth) for look in looks]

        def sample(random: np.random.Generator, trials: int) -> Iterator[SimulatedData]:
            for place in places:
                errors = np.where(table.is_fitted[place, :trials], table.errors[place, :trials], 1)
                yield SimulatedData(NO_ARM, Arm(1 / errors**2, table.estimates[place, :trials]))

        return sample

    def judge(self, probabilities: Probabilities, look: Look, truth: TrueParameters) -> Judge:
        """A look whose fit failed meets no condition."""
        is_fitted = truth.scenario.simulated.is_fitted[self._place(look, truth)]

        def met(trials: SimulatedData, conditions: Sequence[Condition]) -> list[Array]:
            return [own & is_fitted for own in probabilities.judge(trials, conditions)]

        return met
