"""What a design's prior is worth, and what it costs when it is wrong or approximated."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from typing import TYPE_CHECKING, Any

import numpy as np

from bgsd._base.checks import InputError
from bgsd._design.design import (
    Design,
    as_tested,
    control_value,
    margin_of,
    plan_of,
    require_efficacy,
)
from bgsd._design.endpoint import Endpoint, outcome_of, with_model_of
from bgsd._design.joint import JointPrior, priors_in_use, with_control
from bgsd._design.scenario import Scenario
from bgsd._engines.sweep import sweep
from bgsd._evidence.posterior import posterior
from bgsd._models.registry import data_of, truth_of, varied
from bgsd._priors.arms import ArmPriors, Prior, stated_priors
from bgsd._priors.fitting import PriorFit
from bgsd._priors.mixture import Mixture, rivals_of

if TYPE_CHECKING:
    import pandas as pd


def _ess(endpoint: Endpoint, prior: Prior, method: str, arm: str) -> float:
    with suppress(InputError), np.errstate(all="ignore"):
        if isinstance(prior, Mixture):
            return data_of(endpoint).ess(prior, method, int(arm != "control"))
    return np.nan


def prior_summary(design: Design) -> pd.DataFrame:
    """Each arm's prior, and the prior that they induce on the effect.

    Parameters
    ----------
    design : Design
        The design.

    Returns
    -------
    pandas.DataFrame
        Medians, 95% intervals and effective sample sizes, which are in events for survival and
        otherwise in patients. What is undefined is NaN.

    Examples
    --------
    >>> import bgsd
    >>> design = bgsd.Design(bgsd.Binary(better="lower"), [100, 200], efficacy=bgsd.Criterion(0.985))
    >>> borrowing = design.replace(prior=bgsd.ArmPriors(bgsd.BetaPrior(20, 30), bgsd.BetaPrior(1, 1)))
    >>> bgsd.prior_summary(borrowing).ess_moment[:2].round().tolist()
    [50.0, 2.0]
    """
    import pandas as pd

    endpoint, rows = design.endpoint, []
    priors: dict[str, Any] = priors_in_use(outcome_of(endpoint), design.prior)
    priors.setdefault("effect", posterior(endpoint, design.prior))
    for name, prior in priors.items():
        points = prior.quantile([0.5, 0.025, 0.975]) if hasattr(prior, "quantile") else [np.nan] * 3
        sizes = {f"ess_{how}": _ess(endpoint, prior, how, name) for how in ("elir", "moment")}
        rows.append(
            {
                "quantity": name,
                **dict(zip(("median", "lower", "upper"), points, strict=True)),
                **sizes,
            }
        )
    return pd.DataFrame(rows)


def prior_conflict(
    design: Design,
    scenario: Scenario,
    controls: Sequence[float],
    *,
    vague: Design | None = None,
    **options: Any,
) -> pd.DataFrame:
    """Type I error and power as the true control value moves away from the prior.

    Parameters
    ----------
    design : Design
        The design.
    scenario : Scenario
        Gives the effect at which power is taken.
    controls : list of float
        The true control values.
    vague : Design, optional
        The design to set beside it. By default that has the vague prior and the same thresholds, so it holds
        another alpha. To compare power fairly, give one that is calibrated to the same alpha.
    **options
        ``method``, ``trials``, ``seed`` and ``executor``, as for `sweep`.

    Returns
    -------
    pandas.DataFrame
        Both, under the design's ``prior`` and under the vague one. With a harm rule, ``false_harm`` is
        the chance of that claim at its margin. `plots.prior_conflict` draws it.

    Examples
    --------
    >>> import bgsd
    >>> design = bgsd.Design(bgsd.Binary(better="lower"), [100, 200], efficacy=bgsd.Criterion(0.985))
    >>> hoped = bgsd.Scenario("H1", control=0.4, treatment=0.2)
    >>> borrowing = design.replace(prior=bgsd.ArmPriors(bgsd.BetaPrior(20, 30), bgsd.BetaPrior(1, 1)))
    >>> table = bgsd.prior_conflict(borrowing, hoped, controls=[0.3, 0.4])
    >>> table[table.prior == "design"].type1_error.round(3).tolist()
    [0.06, 0.015]
    """
    import pandas as pd

    if design.endpoint.goal is not None:
        raise InputError(
            "endpoint.goal", design.endpoint.goal, "is known, so no control value can drift"
        )
    require_efficacy(design, "the type I error and power under conflict")
    designs = {"design": design, "vague": vague or design.replace(prior=None)}

    def at(name: str, effect: float, tested: dict[str, Design] = designs) -> pd.DataFrame:
        truths = [
            varied(design, scenario, f"{name} at {x!r}", x, effect) for x in map(float, controls)
        ]
        return sweep(tested, truths, **options)

    nulls = at("type1_error", plan_of(design).null)
    table = pd.DataFrame(
        {"prior": nulls.design, "control": nulls.control, "type1_error": nulls.rejection}
    )
    table["power"] = at("power", truth_of(design, scenario).effect).efficacy
    if design.harm.groups:
        tested = {name: as_tested(own, "harm") for name, own in designs.items()}
        table["false_harm"] = at("false_harm", margin_of(design, "harm"), tested).harm
    table.attrs["control"] = control_value(design)
    return table


def by_mixture_size(design: Design) -> dict[int, Design]:
    """The design with each size of its fitted mixtures."""
    rivals, designs = [rivals_of(prior) or (prior,) for prior in stated_priors(design.prior)], {}
    for size in range(1, max(map(len, rivals)) + 1):
        control, treatment = (own[min(size, len(own)) - 1] for own in rivals)
        is_joint = isinstance(design.prior, JointPrior)
        prior = with_control(design.prior, control) if is_joint else ArmPriors(control, treatment)
        designs[size] = design.replace(prior=prior)
    return designs


def prior_sensitivity(
    design: Design, scenarios: Scenario | Sequence[Scenario], **options: Any
) -> pd.DataFrame:
    """Evaluate a design with each size of its fitted mixtures in turn.

    Parameters
    ----------
    design : Design
        Its prior must come from a fit.
    scenarios : Scenario or list of Scenario
        The true values. Each has a name of its own.
    **options
        ``method``, ``trials``, ``seed`` and ``executor``, as for `sweep`.

    Returns
    -------
    pandas.DataFrame
        The rows of `sweep`, by number of ``components``.

    Examples
    --------
    >>> import bgsd
    >>> design = bgsd.Design(bgsd.Binary(better="lower"), [100, 200], efficacy=bgsd.Criterion(0.985))
    >>> hoped = bgsd.Scenario("H1", control=0.4, treatment=0.2)
    >>> fit = bgsd.fit_prior(bgsd.Density("logit_normal", mean=-0.4, sd=0.5), max_components=2)
    >>> bgsd.prior_sensitivity(design.replace(prior=fit.prior), hoped).efficacy.round(2).tolist()
    [0.78, 0.78]
    """
    if not any(getattr(prior, "fit", None) for prior in stated_priors(design.prior)):
        raise InputError("prior", str(design.prior), "was not fitted, so it has no other sizes")
    table = sweep(by_mixture_size(design), scenarios, **options)
    return table.rename(columns={"design": "components"})


def approximation_cost(
    design: Design, fit: PriorFit, scenarios: Scenario | Sequence[Scenario]
) -> pd.DataFrame:
    """What each fitted mixture changes, against the target density itself as both arms' prior.

    Parameters
    ----------
    design : Design
        It must be binary. Its own prior is replaced.
    fit : PriorFit
        From a logit-normal density.
    scenarios : Scenario or list of Scenario
        The true values. Each has a name of its own.

    Returns
    -------
    pandas.DataFrame
        Exact results. ``rejection_difference`` is the change in type I error or power.

    Examples
    --------
    >>> import bgsd
    >>> design = bgsd.Design(bgsd.Binary(better="lower"), [100, 200], efficacy=bgsd.Criterion(0.985))
    >>> hoped = bgsd.Scenario("H1", control=0.4, treatment=0.2)
    >>> fit = bgsd.fit_prior(bgsd.Density("logit_normal", mean=-0.4, sd=0.5), max_components=2)
    >>> bool(bgsd.approximation_cost(design, fit, hoped).rejection_difference.abs().max() < 0.01)
    True
    """
    require_efficacy(design, "the change in type I error or power")
    if fit.target is None or fit.meta_analysis is not None:
        problem = "was not made from a named density, so no design can use its target"
        raise InputError("fit", None, f"{problem}; `prior_sensitivity` compares sizes")
    if not outcome_of(design.endpoint).takes_density:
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
    """Compare each fitted mixture with its target.

    Parameters
    ----------
    fit : PriorFit
        The mixtures.
    endpoint : Binary, Normal, Count or Survival
        What is measured, and how the arms are compared.
    margins : list of float
        Values of the effect.

    Returns
    -------
    pandas.DataFrame
        The divergence, the ELIR sample size (NaN if undefined), and the prior chance that the
        effect is better than each margin when every arm has this prior.

    Examples
    --------
    >>> import bgsd
    >>> fit = bgsd.fit_prior(bgsd.Density("logit_normal", mean=-0.4, sd=0.5), max_components=2)
    >>> bgsd.prior_diagnostics(fit, bgsd.Binary(better="lower"), margins=[0]).components.tolist()
    ['target', 1, 2]
    """
    import pandas as pd

    side = "<" if endpoint.better == "lower" else ">"
    endpoint = with_model_of(endpoint, fit.prior)
    levels, rows = (np.arange(2**15) + 0.5) / 2**15, []
    priors: dict[Any, Any] = {"target": fit.target, **dict(enumerate(fit.mixtures, 1))}
    for label, prior in priors.items():
        row: dict[str, Any] = {"components": label, "divergence": np.nan, "ess": np.nan}
        if isinstance(prior, Mixture):
            row["divergence"] = fit.divergence[int(str(label)) - 1] if fit.divergence else np.nan
            row["ess"] = _ess(endpoint, prior, "elir", "control")
            below = posterior(endpoint, prior).cdf(margins)
        elif prior is not None:
            known = endpoint.no_effect if endpoint.goal is None else endpoint.goal
            controls = (
                prior.quantile(levels) if outcome_of(endpoint).has_arm_priors else np.array([known])
            )
            images = outcome_of(endpoint).contrast.treatment(controls, np.c_[margins])
            below = prior.cdf(images).mean(axis=1)
        else:
            continue
        names = [f"P(effect {side} {margin:g})" for margin in margins]
        rows.append(row | dict(zip(names, below if side == "<" else 1 - below, strict=True)))
    return pd.DataFrame(rows)
