"""Simulated trials, followed to wherever they end: the estimate there, and an example of each ending."""

from __future__ import annotations

import copy
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from scipy import special

from bgsd._base.progress import counted
from bgsd._base.runtime import Array, checkpoint, in_threads, serial_blas
from bgsd._design.design import Design, plan_of
from bgsd._design.endings import DECISIONS
from bgsd._design.endpoint import outcome_of
from bgsd._design.looks import Look
from bgsd._design.rules import StoppingRules
from bgsd._design.scenario import Scenario
from bgsd._engines.evaluate import Budget, checked_budget
from bgsd._engines.simulation import Block, Simulator, trials_in
from bgsd._engines.stopping import Stopping
from bgsd._models.common.posterior import SimulatedData
from bgsd._models.common.sampling import TrueParameters
from bgsd._models.registry import design_in, model_of, truths_of
from bgsd._priors.mixture import Arm

if TYPE_CHECKING:
    import pandas as pd

_LEVELS = special.ndtri([0.025, 0.5, 0.975])
_BRACKET = 0.15  # in posterior SDs; interpolating within it is good to about 0.002 of one


def _quantiles(design: Design, arms: Sequence[Arm], centre: float) -> Array:
    """Trials x `_LEVELS`, on the link's scale; NaN where there is none.

    A tail is cheap for many trials at one margin, so all trials bisect one shared line, and each
    leaves a stretch when it holds none of its quantiles.
    """
    link, count = outcome_of(design.endpoint).contrast.link, len(arms[1].value)
    found, unknown = np.full((count, len(_LEVELS)), np.nan), np.full(count, np.inf)
    cdf = model_of(design).posteriors.cdf
    farthest = 300 if design.endpoint.no_effect else 1e30
    stretches = [(-np.inf, np.inf, np.arange(count), -unknown, unknown)]
    while stretches:
        checkpoint()
        low, high, trials, left, right = stretches.pop()
        inside = (left[:, None] <= _LEVELS) & (right[:, None] > _LEVELS)
        if np.isinf(low) and np.isinf(high):
            middle = centre
        elif np.isinf(low) or np.isinf(high):
            end, outwards = (high, -1) if np.isinf(low) else (low, 1)
            middle = end + outwards * max(3 * abs(end - centre), 0.25)
        else:
            middle = (low + high) / 2
        narrow = (right - left <= _BRACKET) | (middle in (low, high))
        row, level = np.nonzero(inside & narrow[:, None])
        share = (_LEVELS[level] - left[row]) / (right[row] - left[row])
        found[trials[row], level] = low + share * (high - low)
        if (going := inside.any(axis=1) & ~narrow).any() and abs(middle) < farthest:
            trials = trials[going]
            control, treatment = (arm.pick(trials) for arm in arms)
            tails = cdf(control, treatment, link.back(middle))
            z = special.ndtri(tails.clip(1e-9, 1 - 1e-9))
            stretches += [
                (low, middle, trials, left[going], z),
                (middle, high, trials, z, right[going]),
            ]
    return found


def _distinct(arms: Sequence[Arm]) -> tuple[list[Arm], Array]:
    """Counts repeat, so each pair is solved once."""
    columns = np.array([part for arm in arms for part in arm if np.ndim(part)])
    _, first, back = np.unique(columns, axis=1, return_index=True, return_inverse=True)
    return [arm.pick(first) for arm in arms], back.ravel()


def _summary(design: Design, truth: TrueParameters, budget: Budget) -> dict[str, Any]:
    design = design_in(design, truth)
    with np.errstate(divide="ignore"):
        centre = float(outcome_of(design.endpoint).contrast.link.forward(truth.effect))
    simulator = Simulator(plan_of(design).setting, plan_of(design).every_look, truth, budget.seed)
    stopping = Stopping([plan_of(design)])

    def sums(block: Block) -> Array:
        parts = [np.empty((0, len(_LEVELS)))]
        for arms in stopping.final_data(
            block.trials, simulator.virtual_trials(block), simulator.meeting
        ):
            if len(arms[1].value) and np.isfinite(centre):
                distinct, back = _distinct(arms)
                parts.append(_quantiles(design, distinct, centre)[back] - centre)
        every = np.vstack(parts)
        lower, error, upper = every[~np.isnan(every).any(axis=1)].T
        values = np.array([error, error**2, (lower <= 0) & (upper > 0), upper - lower])
        return np.array([np.sum(values**power, axis=1) for power in range(3)])

    with serial_blas(), np.errstate(invalid="ignore"):
        blocks = Block.split(plan_of(design).setting, truth, budget.trials)
        counts, first, second = np.sum(
            list(counted(in_threads(sums, blocks), "Estimating", "blocks", len(blocks))),
            axis=0,
        )
        means = first / counts
        errors = np.sqrt(np.maximum(second / counts - means**2, 0) / counts)
    names = ("bias", "mse", "coverage", "width")
    return (
        {"scenario": truth.scenario.name, "effect": truth.effect}
        | {"scale": "log" if design.endpoint.no_effect else "natural"}
        | dict(zip(names, means, strict=True))
        | {f"mc_se_{name}": error for name, error in zip(names, errors, strict=True)}
        | {"undefined": 1 - counts[0] / trials_in(truth, budget.trials)}
    )


def estimation(
    design: Design, scenarios: Scenario | Sequence[Scenario], *, trials: int = 20_000, seed: int = 1
) -> pd.DataFrame:
    """How the posterior median and the 95% interval behave when the trial ends, with futility obeyed.

    Parameters
    ----------
    design : Design
        The design.
    scenarios : Scenario or list of Scenario
        The true values. Each has a name of its own.
    trials : int, default 20000
        Simulated trials in each scenario that has none of its own.
    seed : int, default 1
        Fixes the simulated trials. The same seed gives the same numbers on any number of cores.

    Returns
    -------
    pandas.DataFrame
        For each scenario the ``bias``, ``mse``, ``coverage`` and mean ``width``, with standard
        errors. A ratio is measured on the log scale. ``undefined`` is the share of trials left out
        for having no finite estimate or true value.

    Examples
    --------
    >>> import bgsd
    >>> design = bgsd.Design(bgsd.Binary(better="lower"), [100, 200], efficacy=bgsd.Criterion(0.985))
    >>> hoped = bgsd.Scenario("H1", control=0.4, treatment=0.2)
    >>> bool(bgsd.estimation(design, hoped, trials=5000).bias[0] < 0)  # an early stop flatters the effect
    True
    """
    import pandas as pd

    budget = checked_budget(design, trials, seed)
    return pd.DataFrame([_summary(design, truth, budget) for truth in truths_of(design, scenarios)])


TRIALS = 2000
_GOING_ON = ("continue", "conflict")


class Step(NamedTuple):
    """One analysis of one trial."""

    control: Arm
    treatment: Arm
    outcome: str  # one of `DECISIONS`, "conflict" or "continue"
    look: int  # from 0
    is_follow_up: bool = False  # of the patients enrolled at that look, under the last look's rules


class Example(NamedTuple):
    scenario: str
    steps: list[Step]
    design: Design  # at the scenario's SD or dispersion


def _outcomes(rules: StoppingRules, bits: Sequence[Array]) -> Array:
    flags = (np.unpackbits(own.view(np.uint8), count=TRIALS, bitorder="little") > 0 for own in bits)
    met, never = dict(zip(rules.conditions, flags, strict=True)).__getitem__, np.zeros(TRIALS, bool)
    names = np.array(["continue", *DECISIONS])[rules.decision_number(met, never)]
    return np.where(rules.decide(met, never).conflict, "conflict", names)


class _Analysed(NamedTuple):
    """All the trials at one analysis, had none stopped before."""

    data: SimulatedData
    outcomes: Array

    def step(self, trial: int, look: int, is_follow_up: bool = False) -> Step:
        control, treatment = (arm.pick([trial]) for arm in (self.data.control, self.data.treatment))
        return Step(control, treatment, str(self.outcomes[trial]), look, is_follow_up)


def _simulated(
    design: Design, truth: TrueParameters, seed: int
) -> tuple[list[_Analysed], dict[int, _Analysed]]:
    """The looks, and the follow-up after each look that can stop enrolment."""
    plan = plan_of(design)
    simulator = Simulator(plan.setting, plan.every_look, truth, seed)
    # A sampler may write the next look over this one.
    data = {look: copy.deepcopy(own) for look, own in simulator.virtual_trials(Block(TRIALS))}

    def analysed(look: Look, rules: StoppingRules) -> _Analysed:
        bits = simulator.meeting(look, data[look], rules.conditions)
        return _Analysed(data[look], _outcomes(rules, bits))

    follow_ups = {index: analysed(plan.enrolled[index], plan.rules[-1]) for index in plan.branches}
    return list(map(analysed, plan.looks, plan.rules)), follow_ups


def example_trials(design: Design, truths: Sequence[TrueParameters], seed: int) -> list[Example]:
    """A way of ending is a decision, early or at the last look, with that of any follow-up."""
    best: dict[Any, tuple[int, Example]] = {}
    for truth in truths:
        looks, follow_ups = _simulated(design, truth, seed)
        outcomes = np.array([look.outcomes for look in looks])
        stops = ~np.isin(outcomes, _GOING_ON)
        stops[-1] = True
        ends = stops.argmax(axis=0)
        names, is_late = outcomes[ends, np.arange(TRIALS)], ends == len(looks) - 1
        sequels = np.full(TRIALS, "")
        for look, own in follow_ups.items():
            sequels = np.where((ends == look) & (names == "stop_enrolment"), own.outcomes, sequels)
        for way in set(zip(is_late.tolist(), names.tolist(), sequels.tolist(), strict=True)):
            alike = np.flatnonzero((is_late == way[0]) & (names == way[1]) & (sequels == way[2]))
            if way in best and best[way][0] >= len(alike):
                continue
            trial = alike[np.argsort(ends[alike], kind="stable")[len(alike) // 2]]
            end = int(ends[trial])
            steps = [looks[look].step(trial, look) for look in range(end + 1)]
            steps += [follow_ups[end].step(trial, end, True)] if way[2] else []
            best[way] = len(alike), Example(truth.scenario.name, steps, design_in(design, truth))
    order = sorted(best, key=lambda way: (way[1] in _GOING_ON, way[2] in _GOING_ON, way))
    return [best[way][1] for way in order]
