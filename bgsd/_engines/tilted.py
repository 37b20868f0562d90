"""Importance sampling (Siegmund, 1976): a scenario's trials, drawn as if its effect were at the boundary.

Each trial then counts with its likelihood ratio at the look where it ends. Errors are common in such a
sample. So it finds a type I error of 2.5% as well as some twenty times as many plain trials, and a type II
error of 10% as well as ten times as many.
"""

import functools
from collections.abc import Iterable, Iterator

import numpy as np

from bgsd._base.runtime import Array, Memo, in_threads
from bgsd._design.design import Design, plan_of
from bgsd._design.endings import CONFLICT
from bgsd._design.looks import Look
from bgsd._design.plan import Plan
from bgsd._design.rules import Condition
from bgsd._engines.evaluate import Budget
from bgsd._engines.result import Tally
from bgsd._engines.simulation import Block, Simulator
from bgsd._engines.trial_sets import as_set, sums_over
from bgsd._models.common.posterior import SimulatedData
from bgsd._models.common.sampling import TrueParameters
from bgsd._models.registry import model_in
from bgsd._priors.mixture import Arm


def _joined(parts: tuple[SimulatedData, ...]) -> SimulatedData:
    """Join the blocks' trials at one look."""

    def joined(arms: Iterable[Arm]) -> Arm:
        return Arm(
            *(np.concatenate(own) if np.ndim(own[0]) else own[0] for own in zip(*arms, strict=True))
        )

    progress = {
        key: np.concatenate([own.progress[key] for own in parts]) for key in parts[0].progress
    }
    return SimulatedData(
        joined(own.control for own in parts), joined(own.treatment for own in parts), progress
    )


class Tilted:
    """One scenario's trials, drawn at another ``effect``. It serves any rules at the plan's looks."""

    def __init__(self, plan: Plan, truth: TrueParameters, effect: float, budget: Budget) -> None:
        sampling = model_in(plan.setting).sampling
        drawn = sampling.tilted(truth, effect)
        self._simulator = simulator = Simulator(plan.setting, plan.looks, drawn, budget.seed)
        blocks = Block.split(plan.setting, drawn, budget.trials)
        by_block = in_threads(lambda own: dict(simulator.virtual_trials(own)).values(), blocks)
        self._data, self._weights, self._means = {}, {}, {}
        for look, parts in zip(plan.looks, zip(*by_block, strict=True), strict=True):
            logs = [
                sampling.log_likelihood(own, truth) - sampling.log_likelihood(own, drawn)
                for own in parts
            ]
            self._data[look] = data = _joined(parts)
            self._weights[look] = weights = np.exp(np.concatenate(logs))
            self._means[look] = {
                name: np.average(own, weights=weights) for name, own in data.progress.items()
            }
            data.progress.clear()
        self._count, self._met = budget.trials, Memo()
        self._everyone = as_set(np.ones(budget.trials, bool))
        self.nbytes = 48 * budget.trials * len(plan.looks)

    def _meeting(self, look: Look, condition: Condition) -> Array:
        judge = self._simulator.meeting
        return self._met.get((look, condition), judge, look, self._data[look], [condition])[0]

    def _outcomes(self, plan: Plan, looks: int | None) -> Iterator[tuple[Array, Array]]:
        """By look, the set of the trials with each outcome, and their weights."""
        running, nobody = self._everyone, np.zeros_like(self._everyone)
        for look, rules in zip(plan.looks[:looks], plan.rules, strict=False):
            decided = running & np.array(
                rules.decide(functools.partial(self._meeting, look), nobody)
            )
            running = running & ~np.bitwise_or.reduce(decided[:CONFLICT])
            yield np.vstack([decided, running & ~decided[CONFLICT]]), self._weights[look]

    def chances(self, plan: Plan, column: int, looks: int | None) -> Array:
        """Of one outcome, by look."""
        sums = [
            sums_over(sets[[column]], weights)[0, 0]
            for sets, weights in self._outcomes(plan, looks)
        ]
        return np.array(sums) / self._count

    def tallies(self, design: Design) -> list[Tally]:
        """Its likeliest ending is the least well found, so that takes what the others leave.

        A trial is taken to end with the patients, events and time that its last look has on average.
        """
        plan = plan_of(design)
        counts = np.array([sums_over(*own)[:, 0] for own in self._outcomes(plan, None)])
        is_end = np.zeros(counts.shape, bool)
        is_end[:, :CONFLICT] = is_end[-1] = True
        counts.flat[np.argmax(counts * is_end)] += self._count - counts[is_end].sum()
        endings, progress = np.sum(counts * is_end, axis=1), {}
        for name in self._means[plan.looks[0]]:
            means = np.array([self._means[look][name] for look in plan.looks])
            progress[name] = np.r_[endings @ means, endings @ means**2, self._count * means]
        return [Tally(counts, counts, self._count, progress)]
