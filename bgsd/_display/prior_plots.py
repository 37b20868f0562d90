"""Figures of a design's priors, and of a meta-analysis."""

from collections.abc import Callable
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullFormatter

from bgsd._base.checks import InputError
from bgsd._design.design import Design, plan_of
from bgsd._design.endpoint import ARMS, Effect, outcome_of
from bgsd._design.joint import JointPrior, is_proper, measure_of
from bgsd._display.design_text import arm_heading
from bgsd._display.style import (
    REFERENCE,
    colour,
    is_narrow,
    legend_below,
    panels,
    series,
    styled,
)
from bgsd._display.tables import printable
from bgsd._evidence.meta_analysis import MetaAnalysis, interval
from bgsd._evidence.posterior import posterior
from bgsd._priors.arms import stated_priors

_Panel = Callable[[Any], None]


def _arms_panel(design: Design, arms: dict[str, Any]) -> _Panel:
    def draw(axes: Any) -> None:
        outcome, goal = outcome_of(design.endpoint), design.endpoint.goal
        ends = np.array([arm.quantile([0.002, 0.998]) for arm in arms.values()])
        x = np.unique(
            [np.linspace(low, high, 200) for low, high in (*ends, (ends.min(), ends.max()))]
        )
        x = x[x > outcome.range[0] + 1e-9 * np.ptp(x)]  # a density may be infinite at 0
        for index, (name, arm) in enumerate(arms.items()):
            axes.plot(x, arm.pdf(x), label=name, **series(index, marker=False))
        if goal is not None:
            axes.axvline(goal, label="Goal", **REFERENCE)
        top = max(np.sort(arm.pdf(x))[-len(x) // 50] for arm in arms.values())
        axes.set(xlabel=outcome.parameter.capitalize(), ylabel="Density", ylim=(0, 1.15 * top))
        axes.legend()

    return draw


def _effect_panel(distribution: Any, measure: Effect, mark: float, title: str = "") -> _Panel:
    def draw(axes: Any) -> None:
        link, reach = measure.link, 12 if measure.is_ratio else 1e30
        low, high = link.forward(
            distribution.quantile([0.005, 0.995]).clip(*link.back([-reach, reach]))
        )
        x = link.back(np.linspace(low, high, 121))
        axes.plot(
            x, distribution.pdf(x) * (x if measure.is_ratio else 1), **series(2, marker=False)
        )
        axes.axvline(mark, **REFERENCE)
        if measure.is_ratio:
            axes.set_xscale("log")
            axes.xaxis.set(major_formatter="{x:g}", minor_formatter=NullFormatter())
            steps = (1, 1.5, 2, 3, 5, 7) if x[-1] < 10 * x[0] else (1, 2, 5)
            axes.xaxis.set_major_locator(LogLocator(subs=steps if x[-1] < 300 * x[0] else (1,)))
        label = "Density of the log" if measure.is_ratio else "Density"
        axes.set(xlabel=measure.label.capitalize(), ylabel=label, ylim=(0, None), title=title)

    return draw


def _panels(design: Design) -> list[_Panel]:
    endpoint, prior, null = design.endpoint, design.prior, plan_of(design).null
    outcome = outcome_of(endpoint)
    if outcome.is_estimate:
        own = stated_priors(prior)[1]
        return [_effect_panel(own, outcome.contrast, null)] if is_proper(own) else []
    named = {
        printable(arm_heading(design, arm)): own
        for arm, own in zip(ARMS, stated_priors(prior), strict=True)
    }
    if endpoint.goal is not None:
        named = {"Prior": stated_priors(prior)[1]}
    arms = {name: arm for name, arm in named.items() if is_proper(arm)}
    found, has_induced = ([_arms_panel(design, arms)] if arms else []), len(arms) == 2
    if isinstance(prior, JointPrior):
        measure, is_same = measure_of(prior), prior.measure == endpoint.effect
        mark = null if is_same else measure.no_effect
        found.append(_effect_panel(prior.on_effect, measure, mark, "As typed"))
        has_induced = bool(arms) and (not is_same or prior.share_outside > 0.005)
    if has_induced:
        title = (
            "Induced by the joint prior" if isinstance(prior, JointPrior) else "Induced by the two"
        )
        found.append(_effect_panel(posterior(endpoint, prior), outcome.contrast, null, title))
    return found


@styled
def priors(design: Design) -> Figure:
    """Draw each arm's prior, a prior typed on the effect, and the one induced on it.

    Parameters
    ----------
    design : Design
        A flat prior has no density, and is left out.

    Returns
    -------
    matplotlib.figure.Figure
        The figure.

    Examples
    --------
    >>> import bgsd
    >>> from bgsd import plots
    >>> design = bgsd.Design(bgsd.Binary(better="lower"), [100, 200], efficacy=bgsd.Criterion(0.985))
    >>> figure = plots.priors(design.replace(prior=bgsd.BetaPrior(4, 6)))
    """
    if not (drawings := _panels(design)):
        raise InputError("prior", str(design.prior), "is improper, so it has no density to draw")
    figure, cells = panels(1, len(drawings), 2.8, least=2.2)
    for draw, axes in zip(drawings, cells, strict=True):
        draw(axes)
    return figure


_MOST_NAMED = 45


@styled
def forest(analysis: MetaAnalysis) -> Figure:
    """Draw each trial's own and shrunken estimates, and the prediction for a new one.

    Parameters
    ----------
    analysis : MetaAnalysis
        Where there are too many trials to name, they are in the order of their shrunken estimates.

    Returns
    -------
    matplotlib.figure.Figure
        The figure.

    Examples
    --------
    >>> import bgsd
    >>> from bgsd import plots
    >>> trials = [{"n": 80, "events": 30}, {"n": 120, "events": 52}, {"n": 60, "events": 21}]
    >>> mean, spread = bgsd.Density("normal", mean=0, sd=2), bgsd.Density("half_normal", sd=0.5)
    >>> found = bgsd.meta_analysis(bgsd.Binary(better="lower"), trials, mean=mean, heterogeneity=spread)
    >>> figure = plots.forest(found)
    """
    frame, new = analysis.to_frame(), interval(analysis.predictive)
    is_named, outcome = len(frame) <= _MOST_NAMED, outcome_of(analysis.endpoint)
    frame = frame if is_named else frame.sort_values("median", kind="stable")
    figure, (axes,) = panels(1, 1, min(1.6 + 0.27 * len(frame), 7.5))
    rows, last = np.arange(len(frame)), len(frame) + max(0.2, len(frame) / 40)
    size, width = (4, 1.3) if len(frame) <= 25 else (2, 0.6)
    own = frame[["observed", "observed_lower", "observed_upper"]].to_numpy().T
    shrunken = frame[list(new)].to_numpy().T
    for (centre, low, high), place, label, ink, marker in (
        (own, rows - 0.16, "Alone", "0.6", "s"),
        (shrunken, rows + 0.16, "Shrunken", colour(0), "o"),
    ):
        axes.hlines(place, low, high, ink, linewidth=width)
        axes.plot(centre, place, marker, color=ink, markersize=size, label=label, clip_on=False)
    axes.hlines(last, new["lower"], new["upper"], colour(1), linewidth=2.2)
    axes.plot(new["median"], last, "D", color=colour(1), markersize=5.5, label="Predicted")
    axes.axvline(new["median"], **REFERENCE)
    most = 20 if is_narrow() else 40  # letters
    names = (
        [printable(n if len(n) <= most else f"{n[: most - 1]}…") for n in frame["name"]]
        if is_named
        else []
    )
    axes.set_yticks([*rows[: len(names)], last], [*names, "New trial"])
    axes.set_ylim(last + max(0.6, len(frame) / 40), -max(0.6, len(frame) / 80))
    axes.set_xlabel(f"{outcome.subject.capitalize()}, with 95% interval")
    if outcome.family.scale == "log" and own.min() > 0:
        axes.set_xscale("log")
        span = np.divide(*axes.get_xlim()[::-1])
        subs = range(1, 10) if span < 5 else (1, 2, 5) if span < 300 else (1,)
        axes.xaxis.set_major_locator(LogLocator(subs=list(subs)))
        axes.xaxis.set(major_formatter="{x:g}", minor_formatter=NullFormatter())
    axes.grid(visible=False, axis="y")
    axes.tick_params(axis="y", length=0)
    legend_below(figure, 3)
    return figure
