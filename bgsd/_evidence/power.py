"""One design across many truths: its power curve, and its assurance.

Assurance is power averaged over a design prior (O'Hagan, Stevens and Campbell, 2005). The chance that a
success is real is the part of that average which comes from effects beyond the null, over the whole.

Both are averaged on each side of the null in turn. Quadrature gives each side's prior chance, so a side
that is unlikely still has its own truths, and its true weight.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import asdict, dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from scipy import special

from bgsd._base.checks import InputError
from bgsd._base.notes import Displayed
from bgsd._base.progress import during
from bgsd._base.runtime import Array
from bgsd._design.design import Design, control_or_goal, plan_of, require_efficacy
from bgsd._design.endpoint import Effect, outcome_of
from bgsd._design.joint import check_share_outside
from bgsd._design.scenario import DesignPrior, Scenario, beliefs_in
from bgsd._engines.evaluate import checked_budget, choose_method, evaluate, exact_obstacle
from bgsd._engines.result import Evaluation
from bgsd._engines.sweep import sweep
from bgsd._models.common.sampling import TrueParameters
from bgsd._models.registry import contrast_in, model_of, truth_of, truths_of, varied

if TYPE_CHECKING:
    import pandas as pd


def curve_effects(design: Design, null: TrueParameters, count: int) -> list[float]:
    endpoint = design.endpoint
    outcome = outcome_of(endpoint)
    effects = model_of(design).sampling.effects_near(
        plan_of(design).looks[-1], null, outcome.sign * np.linspace(-1, 6, count)
    )
    if not (len(effects) and np.isfinite(effects).all()):
        raise InputError("control", null.control, f"leaves no {outcome.contrast.label} to vary")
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

    Examples
    --------
    >>> import bgsd
    >>> design = bgsd.Design(bgsd.Binary(better="lower"), [100, 200], efficacy=bgsd.Criterion(0.985))
    >>> curve = bgsd.power_curve(design, control=0.4, effects=[-0.1, -0.2])
    >>> [round(point.efficacy, 3) for point in curve]
    [0.283, 0.844]
    """
    endpoint, chosen, control = design.endpoint, effects, control_or_goal(design, control)
    plan = plan_of(design)
    outcome = outcome_of(endpoint)
    if chosen is None:
        # Built by hand, since the null margin may put the treatment arm out of range.
        null = truth_of(design, varied(design, like, "null", control, endpoint.no_effect))
        treatment = np.clip(
            outcome.contrast.treatment(control, plan.null),
            *outcome.range,
        )
        null = null._replace(treatment=treatment, effect=plan.null)
        exact = method != "simulation" and exact_obstacle(design, [null]) is None
        chosen = curve_effects(design, null, 36 if exact else 15)
    scenarios = [varied(design, like, f"effect {value:.10g}", control, value) for value in chosen]
    return evaluate(design, scenarios, method=method, trials=trials, seed=seed)


_SCRAMBLES = 8  # independent sets of truths, whose spread gives the standard errors
_POINTS = 128  # in a set, on each side of the null; a side with under a third of the prior has half
TRUTHS = _SCRAMBLES * _POINTS
_NEGLIGIBLE = 1e-10  # of a prior; the quadrature reaches 7 SDs, and leaves out less than that
_QUANTILES, _CELLS_BETWEEN = 513, 64  # which makes a cell of control values about 0.0004 SDs wide
_INSIDE = 1e-15  # keeps rounding from putting a value, or its level, at the very end of its range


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
        The chance that it is real, before the trial. It has no Monte Carlo error.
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

    Examples
    --------
    >>> import bgsd
    >>> design = bgsd.Design(bgsd.Binary(better="lower"), [100, 200], efficacy=bgsd.Criterion(0.985))
    >>> beliefs = bgsd.DesignPrior(control=0.4, effect=bgsd.Density("normal", mean=-0.15, sd=0.06))
    >>> round(bgsd.assurance(design, beliefs).prior_real, 3)
    0.994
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


def _control_cells(design: Design, prior: DesignPrior, contrast: Effect) -> tuple[Array, Array]:
    """The possible control values, finely divided, and the prior chance of each cell."""
    belief: Any = beliefs_in(prior).get("control", design.endpoint.goal)
    ends = np.array(outcome_of(design.endpoint).range)
    if isinstance(belief, float):
        return np.array([belief]), np.array([float(ends[0] < belief < ends[1])])
    coarse = belief.quantile(special.ndtr(np.linspace(-7, 7, _QUANTILES)))
    edges = np.linspace(coarse[:-1], coarse[1:], _CELLS_BETWEEN + 1).ravel()
    # Beside a fixed number, the control value alone makes a truth real or impossible. No cell spans that.
    with np.errstate(all="ignore"):
        for treatment, effect in ((prior.treatment, plan_of(design).null), (ends, prior.effect)):
            if isinstance(treatment, float | np.ndarray) and isinstance(effect, float):
                undone = contrast.link.back(-contrast.link.forward(effect))
                edges = np.r_[edges, contrast.treatment(treatment, undone)]
    edges = np.unique(edges[np.isfinite(edges)].clip(*ends))
    return _inside(design, (edges[:-1] + edges[1:]) / 2), np.diff(belief.cdf(edges)).clip(0)


def _inside(design: Design, values: Array) -> Array:
    low, high = outcome_of(design.endpoint).range
    return np.clip(values, low + _INSIDE, high - _INSIDE)


class _Side(NamedTuple):
    """The possible truths on one side of the null, by cell of control values."""

    control: Array
    chance: Array
    lowest: Array
    """The level, in the belief about the treatment or the effect, at which the side begins."""
    width: Array
    """The share of that belief which the side holds."""


def _sides(design: Design, prior: DesignPrior, contrast: Effect) -> list[_Side]:
    """Where the effect is real, and where it is not."""
    control, chance = _control_cells(design, prior, contrast)
    plan = plan_of(design)
    (low, high), null = outcome_of(design.endpoint).range, plan.null
    belief: Any = prior.treatment if prior.effect is None else prior.effect
    if isinstance(belief, float):
        values = np.full(len(control), belief)
        treatment = values if prior.effect is None else contrast.treatment(control, values)
        effect = contrast.between(control, values) if prior.effect is None else values
        is_possible = (low < treatment) & (treatment < high)
        is_real = plan.is_benefit(effect)
        widths = (1.0 * (is_possible & own) for own in (is_real, ~is_real))
        return [_Side(control, chance * width, 0 * width, width) for width in widths]
    if prior.effect is None:
        edges = low, contrast.treatment(control, null), high
    else:
        edges = contrast.between(control, low), null, contrast.between(control, high)
    first, middle, last = (belief.cdf(np.broadcast_to(edge, control.shape)) for edge in edges)
    middle = np.clip(middle, first, last)
    below = _Side(control, chance * (middle - first), first, middle - first)
    above = _Side(control, chance * (last - middle), middle, last - middle)
    return [below, above] if design.endpoint.better == "lower" else [above, below]


def _draws(
    design: Design, prior: DesignPrior, contrast: Effect, side: _Side, levels: Array
) -> tuple[Array, Array]:
    """Control values and effects on one side of the null, from points in the unit square."""
    below = np.cumsum(side.chance)
    cells = np.searchsorted(below, levels[:, 0] * below[-1], side="right")
    control = side.control[cells]
    at = np.clip(side.lowest[cells] + levels[:, 1] * side.width[cells], _INSIDE, 1 - _INSIDE)
    belief: Any = prior.treatment if prior.effect is None else prior.effect
    other = np.full(len(at), belief) if isinstance(belief, float) else belief.quantile(at)
    if prior.effect is None:
        return control, contrast.between(control, _inside(design, other))
    return control, other


def _ratio(tops: Array, bottoms: Array) -> tuple[Any, Any]:
    """Of the sums over the independent sets, and its standard error."""
    if not bottoms.any():
        return None, None
    value = tops.sum() / bottoms.sum()
    error = np.std(tops - value * bottoms, ddof=1) * _SCRAMBLES**0.5 / bottoms.sum()
    return float(value), float(error)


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

    The average is over up to 1,024 quasi-random truths on each side of the null, in eight independent
    sets whose spread gives the standard errors. Quadrature gives the prior chance of each side.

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

    Examples
    --------
    >>> import bgsd
    >>> design = bgsd.Design(bgsd.Binary(better="lower"), [100, 200], efficacy=bgsd.Criterion(0.985))
    >>> beliefs = bgsd.DesignPrior(control=0.4, effect=bgsd.Density("normal", mean=-0.15, sd=0.06))
    >>> round(bgsd.assurance(design, beliefs).assurance, 2)
    0.56
    """
    from scipy.stats import qmc

    budget, endpoint = checked_budget(design, trials, seed), design.endpoint
    require_efficacy(design, "assurance, which is a chance of efficacy")
    if (prior.control is None) == (endpoint.goal is None):
        problem = "is needed for two arms, and has no place beside a goal"
        raise InputError("design_prior.control", prior.control and str(prior.control), problem)
    contrast = contrast_in(design, varied(design, like, "design prior", 1.0, plan_of(design).null))
    sides = _sides(design, prior, contrast)
    masses = np.array([side.chance.sum() for side in sides])
    masses[masses < _NEGLIGIBLE] = 0
    outside = float(1 - masses.sum()) if masses.sum() < 1 - 2 * _NEGLIGIBLE else 0.0
    check_share_outside(endpoint, outside, "design_prior", prior)
    shares = masses / masses.sum()
    counts = [0 if not share else _POINTS // 2 if share < 1 / 3 else _POINTS for share in shares]

    scenarios: list[Scenario] = []
    for stream in np.random.default_rng(budget.seed).spawn(_SCRAMBLES):
        for side, count in zip(sides, counts, strict=True):
            if count:
                levels = qmc.Sobol(2, rng=stream).random(count)
                for truth in zip(*_draws(design, prior, contrast, side, levels), strict=True):
                    scenarios.append(varied(design, like, f"draw {len(scenarios)}", *truth))
    method = choose_method(method, [design], truths_of(design, scenarios))[0]
    each = -(-budget.trials // len(scenarios))
    rows = sweep(design, scenarios, method=method, trials=each, seed=budget.seed)

    weights = np.repeat(shares / np.maximum(counts, 1), counts)  # of the truths in one set
    success = weights * rows.efficacy.to_numpy().reshape(_SCRAMBLES, -1)
    real, false = success[:, : counts[0]].sum(axis=1), success[:, counts[0] :].sum(axis=1)
    chance, error = _ratio(real + false, np.full(_SCRAMBLES, weights.sum()))
    trust, trust_error = _ratio(real, real + false)
    size = float(np.average(rows.expected_n, weights=np.tile(weights, _SCRAMBLES)))
    total = each * len(scenarios) if method == "simulation" else None
    return Assurance(
        min(chance, 1.0), trust, float(shares[0]), size, error, trust_error, outside, method, total
    )
