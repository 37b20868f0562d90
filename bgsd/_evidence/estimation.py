"""How the effect's estimate behaves when the trial ends, wherever that is."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy import special

from bgsd._base.progress import counted
from bgsd._base.runtime import Array, checkpoint, in_threads, serial_blas
from bgsd._design.design import Design
from bgsd._design.scenario import Scenario
from bgsd._engines.evaluate import Budget, checked_budget
from bgsd._engines.simulation import Agenda, Block, Simulator
from bgsd._models.common.truths import Truth
from bgsd._models.registry import model_of, truths_of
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
    link, count = design.endpoint._contrast.link, len(arms[1].value)
    found, unknown = np.full((count, len(_LEVELS)), np.nan), np.full(count, np.inf)
    below = model_of(design).posteriors.below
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
            tails = below(control, treatment, link.back(middle))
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


def _summary(design: Design, truth: Truth, budget: Budget) -> dict[str, Any]:
    with np.errstate(divide="ignore"):
        centre = float(design.endpoint._contrast.link.forward(truth.effect))
    simulator = Simulator(design._plan.setting, design._plan.every_point, truth, budget.seed)
    agenda = Agenda([design])

    def sums(block: Block) -> Array:
        parts = [np.empty((0, len(_LEVELS)))]
        for arms in agenda.endings(block.trials, simulator.snapshots(block), simulator.bits):
            if len(arms[1].value) and np.isfinite(centre):
                distinct, back = _distinct(arms)
                parts.append(_quantiles(design, distinct, centre)[back] - centre)
        every = np.vstack(parts)
        lower, error, upper = every[~np.isnan(every).any(axis=1)].T
        values = np.array([error, error**2, (lower <= 0) & (upper > 0), upper - lower])
        return np.array([np.sum(values**power, axis=1) for power in range(3)])

    with serial_blas, np.errstate(invalid="ignore"):
        blocks = Block.split(design._plan.setting, budget.trials)
        counts, first, second = np.sum(
            list(counted(in_threads(sums, blocks), "Estimating", "blocks", len(blocks))), axis=0
        )
        means = first / counts
        errors = np.sqrt(np.maximum(second / counts - means**2, 0) / counts)
    names = ("bias", "mse", "coverage", "width")
    return (
        {"scenario": truth.scenario.name, "effect": truth.effect}
        | {"scale": "log" if design.endpoint.no_effect else "natural"}
        | dict(zip(names, means, strict=True))
        | {f"mc_se_{name}": error for name, error in zip(names, errors, strict=True)}
        | {"undefined": 1 - counts[0] / budget.trials}
    )


def estimation(
    design: Design, scenarios: Scenario | Sequence[Scenario], *, trials: int = 20_000, seed: int = 1
) -> pd.DataFrame:
    """Bias and mean squared error of the posterior median at the trial's end, and coverage and mean
    width of the central 95% interval, by simulation with futility obeyed.

    A ratio is measured on the log scale. ``undefined`` is the share of trials left out for having
    no finite estimate or true value.
    """
    import pandas as pd

    budget = checked_budget(design, trials, seed)
    return pd.DataFrame([_summary(design, truth, budget) for truth in truths_of(design, scenarios)])
