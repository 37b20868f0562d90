"""One design across many truths: its power curve, and its assurance.

Assurance is power averaged over a design prior (O'Hagan, Stevens and Campbell, 2005). The chance that a
success is real is the part of that average which comes from effects beyond the null, over the whole.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import asdict, dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from bgsd._base.checks import InputError
from bgsd._base.notes import Displayed
from bgsd._base.progress import during
from bgsd._base.runtime import Array
from bgsd._design.design import Design, control_or_goal, require_efficacy
from bgsd._design.joint import possible
from bgsd._design.scenario import DesignPrior, Scenario
from bgsd._engines.evaluate import checked_budget, choose_method, evaluate, exact_obstacle
from bgsd._engines.result import Evaluation
from bgsd._engines.sweep import sweep
from bgsd._models.common.sampling import TrueParameters
from bgsd._models.registry import contrast_in, model_of, truth_of, truths_of, varied

if TYPE_CHECKING:
    import pandas as pd


def curve_effects(design: Design, null: TrueParameters, count: int) -> list[float]:
    endpoint = design.endpoint
    effects = model_of(design).sampling.effects_near(
        design._plan.looks[-1], null, endpoint._sign * np.linspace(-1, 6, count)
    )
    if not (len(effects) and np.isfinite(effects).all()):
        raise InputError("control", null.control, f"leaves no {endpoint._contrast.label} to vary")
    return list(map(float, effects))


def power_curve(
    design: Design,
    control: float | None = None,
    effects: Sequence[float] | None = None,
    *,
    method: str = "auto",
    trials: int | None = None,
    seed: int = 1,
    like: Scenario | None = None,
) -> Evaluation:
    """Evaluate a design across effects.

    Parameters
    ----------
    design : Design
        The design.
    control : float, optional
        The true control value. One arm needs none.
    effects : list of float, optional
        By default they run from one standard error on the wrong side of the null to six on the
        right.
    method : {"auto", "exact", "simulation"}, default "auto"
        ``"auto"`` is exact wherever it can be, and otherwise simulates.
    trials : int, optional
        Trials in each scenario, if it simulates. By default a million, or 100,000 for survival,
        an unknown SD, or looks by enrolment.
    seed : int, default 1
        Fixes the simulated trials. The same seed gives the same numbers on any number of cores.
    like : Scenario, optional
        Gives whatever else the truth needs: an SD, a dispersion, or the hazard's shape over time.

    Returns
    -------
    Evaluation
        With a scenario for each effect. `plots.power_curve` draws it.
    """
    endpoint, chosen, control = design.endpoint, effects, control_or_goal(design, control)
    if chosen is None:
        # Built by hand, since the null margin may put the treatment arm out of range.
        null = truth_of(design, varied(design, like, "null", control, endpoint.no_effect))
        treatment = np.clip(
            endpoint._contrast.treatment(control, design._plan.null),
            *endpoint._outcome.range,
        )
        null = null._replace(treatment=treatment, effect=design._plan.null)
        exact = method != "simulation" and exact_obstacle(design, [null]) is None
        chosen = curve_effects(design, null, 36 if exact else 15)
    scenarios = [varied(design, like, f"effect {value:.10g}", control, value) for value in chosen]
    return evaluate(design, scenarios, method=method, trials=trials, seed=seed)


_SCRAMBLES, _POINTS_LOG2 = 8, 7
TRUTHS = _SCRAMBLES * 2**_POINTS_LOG2


@dataclass(frozen=True, repr=False)
class Assurance(Displayed):
    """Averages over a design prior. A real effect is one on the good side of the null margin.

    Attributes
    ----------
    assurance : float
        The chance of efficacy, with futility obeyed.
    real_given_success : float or None
        The chance that the effect is real, given a success.
    prior_real : float
        The chance that it is real, before the trial.
    expected_n : float
        Expected patients.
    mc_se, mc_se_real_given_success : float or None
        The standard errors of the first two.
    share_outside : float
        The share of the design prior that is impossible, and is left out.
    method : {"exact", "simulation"}
        How each truth was evaluated.
    trials : int or None
        In all, if they were simulated.
    """

    assurance: float
    real_given_success: float | None
    prior_real: float
    expected_n: float
    mc_se: float
    mc_se_real_given_success: float | None
    share_outside: float
    method: str
    trials: int | None = None

    def to_dict(self) -> dict[str, Any]:
        """The attributes, ready for JSON.

        Returns
        -------
        dict
            Plain values.
        """
        return asdict(self)

    def to_frame(self) -> pd.DataFrame:
        """The attributes as a table.

        Returns
        -------
        pandas.DataFrame
            One row.
        """
        import pandas as pd

        return pd.DataFrame([self.to_dict()])


def _draws(
    design: Design, prior: DesignPrior, like: Scenario | None, seed: int
) -> tuple[Array, ...]:
    """Control values, treatment values and effects."""
    from scipy.stats import qmc

    streams = np.random.default_rng(seed).spawn(_SCRAMBLES)
    levels = np.vstack([qmc.Sobol(2, rng=own).random_base2(_POINTS_LOG2) for own in streams])
    beliefs: dict[str, Any] = {"control": design.endpoint.goal} | prior._beliefs
    if (prior.control is None) == (design.endpoint.goal is None):
        problem = "is needed for two arms, and has no place beside a goal"
        raise InputError("design_prior.control", prior.control and str(prior.control), problem)
    control, other = (
        np.full(len(at), belief) if isinstance(belief, float) else belief.quantile(at)
        for belief, at in zip(beliefs.values(), levels.clip(1e-12).T, strict=True)
    )
    contrast = contrast_in(
        design, varied(design, like, "design prior", control[0], design._plan.null)
    )
    if prior.effect is None:
        return control, other, contrast.between(control, other)
    return control, contrast.treatment(control, other), other


@during("Finding the assurance")
def assurance(
    design: Design,
    prior: DesignPrior,
    *,
    like: Scenario | None = None,
    method: str = "auto",
    trials: int | None = None,
    seed: int = 1,
) -> Assurance:
    """The chance of success, averaged over a sponsor's beliefs.

    The average is over 1,024 quasi-random truths, in eight independent sets whose spread gives the
    standard errors.

    Parameters
    ----------
    design : Design
        The design.
    prior : DesignPrior
        The beliefs.
    like : Scenario, optional
        Gives whatever else the truth needs: an SD, a dispersion, or the hazard's shape over time.
    method : {"auto", "exact", "simulation"}, default "auto"
        ``"auto"`` is exact wherever it can be, and otherwise simulates.
    trials : int, optional
        If it simulates, the trials in all. Each truth gets its share.
    seed : int, default 1
        Fixes the simulated trials. The same seed gives the same numbers on any number of cores.

    Returns
    -------
    Assurance
        With the chance that a success is a real effect.
    """
    budget, endpoint = checked_budget(design, trials, seed), design.endpoint
    require_efficacy(design, "assurance, which is a chance of efficacy")
    control, treatment, effect = _draws(design, prior, like, budget.seed)
    kept = possible(endpoint, np.array([control, treatment]), "design_prior", prior)
    outside = float(1 - kept.mean())
    scenarios = [
        varied(design, like, f"draw {k}", control[k], effect[k]) for k in np.flatnonzero(kept)
    ]
    method = choose_method(method, [design], truths_of(design, scenarios))[0]
    each = -(-budget.trials // len(control))
    rows = sweep(design, scenarios, method=method, trials=each, seed=budget.seed)
    success, real = np.zeros(len(control)), design._plan.is_benefit(effect)
    success[kept] = rows.efficacy

    def ratio(top: Array, bottom: Array) -> tuple[Any, Any]:
        tops, bottoms = (own.reshape(_SCRAMBLES, -1).sum(axis=1) for own in (top, bottom))
        if not bottoms.any():
            return None, None
        value = tops.sum() / bottoms.sum()
        return float(value), float(
            np.std(tops - value * bottoms, ddof=1) * _SCRAMBLES**0.5 / bottoms.sum()
        )

    (chance, error), (trust, trust_error) = ratio(success, kept), ratio(success * real, success)
    prior_real, size = float(real[kept].mean()), float(rows.expected_n.mean())
    total = each * len(scenarios) if method == "simulation" else None
    return Assurance(chance, trust, prior_real, size, error, trust_error, outside, method, total)
