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
from bgsd._engines.evaluate import evaluate, exact_obstacle
from bgsd._engines.result import Evaluation
from bgsd._engines.sweep import sweep
from bgsd._priors.fitting import PriorFit
from bgsd._priors.mixture import Mixture

if TYPE_CHECKING:
    import pandas as pd


def power_curve(
    design: Design,
    control: float,
    effects: Sequence[float] | None = None,
    *,
    method: str = "auto",
    trials: int | None = None,
    seed: int = 1,
    like: Scenario | None = None,
) -> Evaluation:
    """A scenario for each effect at this control value.

    By default the effects run from one standard error on the wrong side of the null to six on the
    right side. The scenarios take an SD or a dispersion from the one they are ``like``.
    """
    endpoint, chosen = design.endpoint, effects
    if chosen is None:
        null = endpoint._truth(endpoint._varied(like, "null", control, endpoint.no_effect))
        treatment = np.clip(endpoint._contrast.treatment(control, design._null), *endpoint._range)
        null = null._replace(treatment=treatment, effect=design._null)
        sign = 1 if endpoint.better == "higher" else -1
        exact = method != "simulation" and exact_obstacle(design, [null]) is None
        steps = sign * np.linspace(-1, 6, 36 if exact else 15)
        chosen = endpoint._effects_near(design, null, steps).tolist()
    scenarios = [endpoint._varied(like, f"effect {value:.10g}", control, value) for value in chosen]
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
    if design.endpoint.type != "binary":
        problem = "only a binary one can use the density itself; `prior_sensitivity` compares sizes"
        raise InputError("endpoint", design.endpoint.type, problem)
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
        if isinstance(prior, Mixture):
            row["divergence"] = fit.divergence[int(str(label)) - 1] if fit.divergence else np.nan
            with suppress(InputError):
                row["ess"] = endpoint._ess(prior, "elir", 0)
            below = posterior(endpoint, prior).cdf(margins)
        elif prior is not None:
            images = endpoint._contrast.treatment(prior.quantile(levels), np.c_[margins])
            below = prior.cdf(images).mean(axis=1)
        else:
            continue
        names = [f"P(effect {side} {margin:g})" for margin in margins]
        rows.append(row | dict(zip(names, below if side == "<" else 1 - below, strict=True)))
    return pd.DataFrame(rows)
