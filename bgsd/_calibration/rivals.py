"""A rival to a design, such as the same without borrowing, is compared fairly only at the same alpha."""

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

from bgsd._base.notes import unwarned
from bgsd._calibration.calibrate import find_design
from bgsd._calibration.thresholds import LEAST_ERRORS
from bgsd._calibration.verdict import Verdict, evaluation_of, greatest_error
from bgsd._design.design import Design
from bgsd._design.reshaping import with_thresholds
from bgsd._design.scenario import Scenario
from bgsd._design.targets import Infeasible, Targets, mirrors_harm
from bgsd._engines.evaluate import Budget

_MOST_TRIALS = 50_000  # for a search that has to simulate


def over_the_range(verdict: Verdict, method: str, budget: Budget) -> Verdict:
    """This verdict or, if it has no targets, one that still finds the error over the default range."""
    return (
        verdict
        if verdict.targets
        else Verdict(evaluation_of(verdict), Targets(alpha=0.5), method, budget)
    )


def same_terms(verdict: Verdict, ranged: Verdict) -> Targets:
    """The targets for a rival, whose size, looks and futility stay as they are.

    A study with none sets its own error and power as the standard.
    """
    design, targets = verdict.design, verdict.targets
    if targets is None:
        error = min(max(greatest_error(ranged)[0] or 0, 1e-4), 0.5)
        is_constant = len(set(design.thresholds()) - {None}) == 1
        power = verdict.power and min(max(verdict.power.value, 0.01), 0.999)
        targets = Targets(alpha=error, power=power, boundary="constant" if is_constant else "free")
    objective = None if targets.objective == "max_n" else targets.objective
    if targets.boundary == "free" and targets.power is None:
        objective = "power"
    return replace(
        targets,
        scenario=verdict.scenario.name,
        control_range=verdict.control_range if design.endpoint.goal is None else None,
        objective=objective,
        timing="fixed",
        futility="fixed",
    )


class Rivals:
    """Calibrates rivals' efficacy thresholds, and keeps them by name, so that a pack can record them."""

    def __init__(self, scenarios: Sequence[Scenario], budget: Budget) -> None:
        self._scenarios, self._budget = scenarios, budget
        self.thresholds: dict[str, list[float | None]] = {}

    def _search(self, rival: Design, targets: Targets) -> list[float | None]:
        trials = max(
            min(self._budget.trials, _MOST_TRIALS), math.ceil(4 * LEAST_ERRORS / targets.alpha)
        )
        with unwarned():
            found = find_design(
                rival, self._scenarios, targets, "auto", trials, self._budget.seed, None
            )
        return list(found.type1.design.thresholds())

    def _best(self, rival: Design, targets: Targets) -> list[float | None]:
        """If it cannot have the power, it gets the most that it can."""
        if sum(own is not None for own in rival.thresholds()) == 1:
            targets = replace(targets, boundary="constant", objective=None)
        has_choices = targets.boundary == "free" or targets.objective
        if targets.power and has_choices:
            with suppress(Infeasible):
                return self._search(rival, targets)
        objective = "power" if has_choices else None
        return self._search(rival, replace(targets, power=None, weights=None, objective=objective))

    def calibrated(self, name: str, rival: Design, targets: Targets) -> Design:
        if name not in self.thresholds:
            self.thresholds[name] = self._best(rival, targets)
        return with_thresholds(rival, self.thresholds[name], None, mirrors_harm(targets))
