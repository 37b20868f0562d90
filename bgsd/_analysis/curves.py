"""One design across effects, and across the mixtures that stand in for its prior."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from typing import TYPE_CHECKING, Any

import numpy as np

from bgsd._analysis.posterior import posterior
from bgsd._checks import InputError
from bgsd._design.design import Design
from bgsd._design.scenario import Scenario
from bgsd._endpoints.base import Endpoint
from bgsd._engines.evaluate import evaluate
from bgsd._engines.result import Evaluation
from bgsd._engines.sweep import sweep
from bgsd._priors.beta import BetaPrior
from bgsd._priors.fitting import PriorFit

if TYPE_CHECKING:
    import pandas as pd


def _telling_effects(design: Design, control: float) -> list[float]:
    """From one standard error on the wrong side of the null to six on the right side."""
    contrast, sign = design.endpoint._contrast, 1 if design.endpoint.better == "higher" else -1
    null = np.clip(contrast.treatment(control, design._null), 0, 1)
    error = np.sqrt(np.sum(1 / np.maximum(design._points[-1], 1))) / 2
    angles = np.arcsin(np.sqrt(null)) + sign * error * np.linspace(-1, 6, 36)
    rates = np.unique(np.sin(angles.clip(1e-3, np.pi / 2 - 1e-3)) ** 2)
    return list(contrast.between(control, rates))


def power_curve(
    design: Design,
    control: float,
    effects: Sequence[float] | None = None,
    *,
    method: str = "auto",
    trials: int | None = None,
    seed: int = 1,
) -> Evaluation:
    """A scenario for each effect at this control rate; by default the effects where power rises."""
    effects = _telling_effects(design, control) if effects is None else effects
    scenarios = [Scenario(f"effect {value:.10g}", control, effect=value) for value in effects]
    return evaluate(design, scenarios, method=method, trials=trials, seed=seed)


def approximation_cost(
    design: Design, fit: PriorFit, scenarios: Scenario | Sequence[Scenario]
) -> pd.DataFrame:
    """Exact results with each mixture as both arms' prior, against those under the target itself.

    ``rejection_difference`` is the change in type I error or power that the mixture causes.
    """
    if fit.target is None:
        raise InputError(
            "fit", None, "was made from samples, so there is no density to compare with"
        )
    priors: dict[Any, Any] = {"target": fit.target, **dict(enumerate(fit.mixtures, 1))}
    designs = {label: design.replace(prior=prior) for label, prior in priors.items()}
    rows = sweep(designs, scenarios, method="exact").rename(columns={"design": "components"})
    frame = rows[["components", "scenario", "rejection", "expected_n"]].copy()
    for column in ("rejection", "expected_n"):
        exact = frame.groupby("scenario")[column].transform("first")
        frame[f"{column}_difference"] = frame[column] - exact
    return frame


def prior_diagnostics(fit: PriorFit, endpoint: Endpoint, margins: Sequence[float]) -> pd.DataFrame:
    """For the target and each mixture: divergence, ELIR sample size, and the prior chance that the
    effect is better than each margin when both arms have this prior. An undefined size is NaN.
    """
    import pandas as pd

    side, levels, rows = (
        "<" if endpoint.better == "lower" else ">",
        (np.arange(2**15) + 0.5) / 2**15,
        [],
    )
    priors: dict[Any, Any] = {"target": fit.target, **dict(enumerate(fit.mixtures, 1))}
    for label, prior in priors.items():
        row: dict[str, Any] = {"components": label, "divergence": np.nan, "ess": np.nan}
        if isinstance(prior, BetaPrior):
            row["divergence"] = fit.divergence[int(str(label)) - 1] if fit.divergence else np.nan
            with suppress(InputError):
                row["ess"] = prior.ess()
            below = posterior(endpoint, prior).cdf(margins)
        elif prior is not None:
            images = endpoint._contrast.treatment(prior.quantile(levels), np.c_[margins])
            below = prior.cdf(images).mean(axis=1)
        else:
            continue
        names = [f"P(effect {side} {margin:g})" for margin in margins]
        rows.append(row | dict(zip(names, below if side == "<" else 1 - below, strict=True)))
    return pd.DataFrame(rows)
