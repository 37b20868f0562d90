"""Checks of the numerical methods, at a design's own sizes."""

from __future__ import annotations

import bisect
import itertools
import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy import special

from bgsd._base import checks as check
from bgsd._base.progress import during
from bgsd._base.runtime import Array, gauss_legendre
from bgsd._design.design import Design, has_rule, plan_of
from bgsd._design.endings import CLAIMS
from bgsd._design.endpoint import outcome_of
from bgsd._design.joint import JointPrior, is_proper, measure_of
from bgsd._design.scenario import Scenario
from bgsd._engines.evaluate import evaluate
from bgsd._engines.result import Performance, standard_error, trials_behind
from bgsd._evidence.boundaries import look_runs
from bgsd._models.common.sampling import Slice
from bgsd._models.registry import data_of, model_of, truth_of
from bgsd._priors.arms import components, stated_priors
from bgsd._priors.conjugate import NormalInverseGammaPrior
from bgsd._priors.densities import LOG, Density
from bgsd._priors.mixture import Arm, Mixture, arrays

if TYPE_CHECKING:
    import pandas as pd


def _pair_tail(
    design: Design, control: Mixture, treatment: Mixture, margin: float, z: Array
) -> Array:
    """For one component of each arm, the tail given the values at normal scores ``z``."""
    outcome = outcome_of(design.endpoint)
    contrast, levels = outcome.contrast, special.ndtr(z)
    if isinstance(control, NormalInverseGammaPrior) and contrast.is_standardised:
        (a, m, *first), (b, n, *second) = arrays(control), arrays(treatment)
        x, y = (rate / special.gammaincinv(shape, levels) for shape, rate in (first, second))
        x = x[:, None]
        return np.asarray(
            special.ndtr((margin * np.sqrt((x + y) / 2) + a - b) / np.sqrt(x / m + y / n))
        )
    arms, (low, high) = (control, treatment), outcome.range
    # Under tiny shapes, both arms can lie nearer to an end of the range than floats can tell.
    if math.prod(arm.cdf(low + 1e-300) + 1 - arm.cdf(high - 1e-15) for arm in arms) > 1e-10:
        return np.full(len(z), np.nan)
    quartiles = contrast.scale.forward([arm.quantile([0.25, 0.75]) for arm in arms])
    widths = np.nan_to_num(np.ptp(quartiles, axis=1), nan=np.inf, posinf=np.inf)
    if widths[0] <= widths[1]:  # the nodes follow the sharper arm
        return np.asarray(treatment.cdf(contrast.treatment(control.quantile(levels), margin)))
    mirrored = contrast.link.back(-contrast.link.forward(margin))
    return np.asarray(1 - control.cdf(contrast.treatment(treatment.quantile(levels), mirrored)))


def _joint_reference(
    design: Design, prior: JointPrior, arms: Sequence[Arm], margin: float, nodes: int
) -> float:
    """P(effect < margin) under a joint prior, by plain Gauss-Legendre rules over both arms' values."""
    outcome = outcome_of(design.endpoint)
    measure = measure_of(prior)
    rule = outcome_of(design.endpoint).contrast
    family, link, data = outcome.family, outcome.family.link, data_of(design.endpoint)
    parts = [
        components(outcome.vague_prior, family, data.for_update(arm, k))[1:]
        for k, arm in enumerate(arms)
    ]
    if any(np.isnan(own[-1]).any() for own in parts):
        return math.nan
    control, treatment = (family.mixture(*map(np.ravel, own)) for own in parts)
    places, weights = gauss_legendre(nodes)

    def over(vague: Mixture, low: Any, high: Any) -> tuple[Array, Array]:
        """Values, and the likelihood's mass at each, from an arm's posterior under the vague prior."""
        reach = vague.quantile([1e-30, 1 - 1e-16]).clip(link.lower + 1e-200, link.upper - 1e-15)
        low, high = (link.forward(np.clip(end, *reach))[..., None] for end in (low, high))
        values = link.back(low + (high - low) * places)
        width = (high - low) * weights * np.exp(-link.log_slope(values))
        return values, width * vague.pdf(values) * (np.sqrt(values) if link is LOG else 1)

    own, levels = prior.on_control, [1e-30, 1 - 1e-16]
    controls, outer = over(control, *(own.quantile(levels) if is_proper(own) else outcome.range))
    outer *= (
        own.pdf(controls)
        if is_proper(own)
        else controls ** (getattr(own, "shape", 0.5) - 1)
        if link is LOG
        else 1
    )
    effects = prior.on_effect.quantile(levels).clip(measure.link.lower)
    low, high = (measure.treatment(controls, end) for end in effects)
    cut, sides = rule.treatment(controls, margin).clip(low, high), []
    for ends in ((low, cut), (cut, high)):
        values, inner = over(treatment, *ends)
        effect = measure.between(controls[:, None], values)
        slope = np.exp(measure.scale.log_slope(values) - measure.link.log_slope(effect))
        sides.append(outer @ np.sum(inner * slope * prior.on_effect.pdf(effect), axis=1))
    return float(sides[0] / sum(sides))


def _goal_reference(design: Design, arm: Arm, margin: float, nodes: int) -> float:
    """P(effect < margin) for one arm, by a Gauss-Legendre rule over its posterior density."""
    outcome = outcome_of(design.endpoint)
    family, contrast = outcome.family, outcome.contrast
    weight, *columns = components(
        design.prior.treatment, family, data_of(design.endpoint).for_update(arm, 1)
    )
    if np.isnan(columns[-1]).any() or (contrast.is_standardised and family.has_sd):
        return math.nan
    own, link = family.mixture(*map(np.ravel, columns), weight=np.ravel(weight)), family.link
    places, weights = gauss_legendre(nodes)
    goal = design.endpoint.no_effect if design.endpoint.goal is None else design.endpoint.goal
    low, high = own.quantile([1e-12, 1 - 1e-12]).clip(link.lower + 1e-300, link.upper - 1e-15)
    low, high = link.forward([low, np.clip(contrast.treatment(goal, margin), low, high)])
    values = link.back(low + (high - low) * places)
    return float((high - low) * weights @ (own.pdf(values) * np.exp(-link.log_slope(values))))


def _reference(design: Design, arms: Sequence[Arm], margin: float, nodes: int) -> float:
    """P(effect < margin) by the trapezoid rule over one arm's normal scores, which shares no
    quadrature with the engines."""
    if isinstance(design.prior, JointPrior):
        return _joint_reference(design, design.prior, arms, margin, nodes)
    outcome = outcome_of(design.endpoint)
    if not outcome.has_arm_priors:
        return _goal_reference(design, arms[1], margin, nodes)
    family, z, posteriors = outcome.family, np.linspace(-7, 7, nodes), []
    weights = np.exp(-(z**2) / 2) / np.exp(-(z**2) / 2).sum()
    for side, (prior, arm) in enumerate(zip(stated_priors(design.prior), arms, strict=True)):
        parts = np.broadcast_arrays(
            *components(prior, family, data_of(design.endpoint).for_update(arm, side))
        )
        if np.isnan(parts).any():
            return 0.5
        posteriors.append(
            [(w, family.mixture(*own)) for w, *own in zip(*map(np.ravel, parts), strict=True)]
        )
    total = 0.0
    for (v, control), (w, treatment) in itertools.product(*posteriors):
        tail = _pair_tail(design, control, treatment, margin, z) @ weights
        total += v * w * float(tail @ weights if np.ndim(tail) else tail)
    return total


def _at_null(design: Design, line: Slice) -> float:
    """Where the data show the null effect."""
    plan = plan_of(design)
    if line.top is None:
        return float(outcome_of(design.endpoint).contrast.link.forward(plan.null))
    return bisect.bisect(
        range(line.top),
        plan.null,
        key=lambda x: float(data_of(design.endpoint).observed(*line.arms(np.array(x)))),
    )


@during("Checking the quadrature")
def quadrature_check(
    design: Design, scenario: Scenario, nodes: Sequence[int] = (16, 32, 128, 512)
) -> pd.DataFrame:
    """Compare bgsd's posterior probabilities with those from an independent rule.

    The data tried lie at the null and on the boundaries of the first, the middle and the last look.

    Parameters
    ----------
    design : Design
        The design.
    scenario : Scenario
        Gives the value that the control arm shows.
    nodes : list of int, default (16, 32, 128, 512)
        The sizes of the independent rule.

    Returns
    -------
    pandas.DataFrame
        The largest ``difference`` by look and number of nodes. It is NaN if the independent rule
        can resolve none of the data.

    Examples
    --------
    >>> import bgsd
    >>> design = bgsd.Design(bgsd.Binary(better="lower"), [100, 200], efficacy=bgsd.Criterion(0.985))
    >>> hoped = bgsd.Scenario("H1", control=0.4, treatment=0.2)
    >>> bool(bgsd.quadrature_check(design, hoped, nodes=[512]).difference.max() < 1e-8)
    True
    """
    import pandas as pd

    is_joint = isinstance(design.prior, JointPrior)
    if not is_joint and any(isinstance(prior, Density) for prior in stated_priors(design.prior)):
        raise check.InputError("prior", str(design.prior), "must be a mixture for this check")
    truth, count, rows = truth_of(design, scenario), len(design.looks), []
    for index in sorted({0, count // 2, count - 1}):
        line, runs = look_runs(design, truth, index)
        places = [_at_null(design, line), *(run.first for run in runs[1:])]
        margins = plan_of(design).rules[index].margins
        cases: list[Any] = list(
            itertools.product((line.arms(np.array([x])) for x in places), margins)
        )
        own = [model_of(design).posteriors.cdf(c, t, margin)[0] for (c, t), margin in cases]
        for size in (check.whole("nodes", each, 4, 2048) for each in nodes):
            with np.errstate(all="ignore"):
                other = [_reference(design, arms, margin, size) for arms, margin in cases]
            judged = np.abs(np.subtract(own, other))[~np.isnan(other)]
            gap = max(judged, default=np.nan if cases else 0.0)
            rows.append({"look": index + 1, "nodes": size, "difference": gap})
    return pd.DataFrame(rows)


def exact_against_simulated(
    design: Design,
    scenarios: Scenario | Sequence[Scenario],
    *,
    trials: int | None = None,
    seed: int = 1,
) -> pd.DataFrame:
    """Compare the two engines on one design.

    Parameters
    ----------
    design : Design
        The design.
    scenarios : Scenario or list of Scenario
        The true values. Each has a name of its own.
    trials : int, optional
        Trials in each scenario, if it simulates. By default a million, or 100,000 for survival,
        an unknown SD, or looks by enrolment.
    seed : int, default 1
        Fixes the simulated trials. The same seed gives the same numbers on any number of cores.

    Returns
    -------
    pandas.DataFrame
        Each quantity by both methods, and their difference ``z`` in Monte Carlo standard errors.

    Examples
    --------
    >>> import bgsd
    >>> design = bgsd.Design(bgsd.Binary(better="lower"), [100, 200], efficacy=bgsd.Criterion(0.985))
    >>> hoped = bgsd.Scenario("H1", control=0.4, treatment=0.2)
    >>> bool(bgsd.exact_against_simulated(design, hoped, trials=10_000).z.abs().max() < 4)
    True
    """
    import pandas as pd

    results = (
        evaluate(design, scenarios, method=m, trials=trials, seed=seed)
        for m in ("exact", "simulation")
    )
    keys = ["efficacy", "efficacy_nonbinding", "expected_n"]
    keys += [claim for claim in CLAIMS[1:] if has_rule(design, claim)]

    def error(found: Performance, key: str) -> float | None:
        if key == "expected_n":
            return found.mc_se_expected_n
        return standard_error(min(getattr(found, key), 1), trials_behind(found) or 1)

    frame = pd.DataFrame(
        {"scenario": exact.name, "quantity": key, "exact": getattr(exact, key)}
        | {"simulated": getattr(simulated, key), "mc_se": error(simulated, key)}
        for exact, simulated in zip(*results, strict=True)
        for key in keys
    )
    return frame.assign(z=(frame.simulated - frame.exact) / frame.mc_se.where(frame.mc_se > 1e-6))
