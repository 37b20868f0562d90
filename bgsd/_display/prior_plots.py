"""The figure of a design's priors."""

from collections.abc import Callable
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullFormatter

from bgsd._base.checks import InputError
from bgsd._design.design import Design
from bgsd._design.endpoint import Effect
from bgsd._design.joint import JointPrior, is_proper
from bgsd._display.style import REFERENCE, panels, series, styled
from bgsd._evidence.posterior import posterior

Panel = Callable[[Any], None]


def _arms_panel(design: Design, arms: dict[str, Any]) -> Panel:
    def draw(axes: Any) -> None:
        outcome, goal = design.endpoint._outcome, design.endpoint.goal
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


def _effect_panel(law: Any, measure: Effect, mark: float, title: str = "") -> Panel:
    def draw(axes: Any) -> None:
        link, reach = measure.link, 12 if measure.is_ratio else 1e30
        low, high = link.forward(law.quantile([0.005, 0.995]).clip(*link.back([-reach, reach])))
        x = link.back(np.linspace(low, high, 121))
        axes.plot(x, law.pdf(x) * (x if measure.is_ratio else 1), **series(2, marker=False))
        axes.axvline(mark, **REFERENCE)
        if measure.is_ratio:
            axes.set_xscale("log")
            axes.xaxis.set(major_formatter="{x:g}", minor_formatter=NullFormatter())
            steps = (1, 1.5, 2, 3, 5, 7) if x[-1] < 10 * x[0] else (1, 2, 5)
            axes.xaxis.set_major_locator(LogLocator(subs=steps if x[-1] < 300 * x[0] else (1,)))
        label = "Density of the log" if measure.is_ratio else "Density"
        axes.set(xlabel=measure.label.capitalize(), ylabel=label, ylim=(0, None), title=title)

    return draw


def _panels(design: Design) -> list[Panel]:
    endpoint, prior, null = design.endpoint, design.prior, design._plan.null
    named = dict(zip(("Control", "Treatment"), prior._stated, strict=True))
    if endpoint.goal is not None:
        named = {"Prior": named["Treatment"]}
    arms = {name: arm for name, arm in named.items() if is_proper(arm)}
    found, has_induced = [_arms_panel(design, arms)] * bool(arms), len(arms) == 2
    if isinstance(prior, JointPrior):
        measure, is_same = prior._measure, prior.measure == endpoint.effect
        mark = null if is_same else measure.no_effect
        found.append(_effect_panel(prior.on_effect, measure, mark, "As typed"))
        has_induced = bool(arms) and (not is_same or prior.share_outside > 0.005)
    if has_induced:
        title = (
            "Induced by the joint prior" if isinstance(prior, JointPrior) else "Induced by the two"
        )
        found.append(_effect_panel(posterior(endpoint, prior), endpoint._contrast, null, title))
    return found


@styled
def priors(design: Design) -> Figure:
    """Each arm's prior unless it is flat, a prior typed on the effect, and the one induced on it."""
    if not (drawings := _panels(design)):
        raise InputError("prior", str(design.prior), "is improper, so it has no density to draw")
    figure, cells = panels(1, len(drawings), 2.8)
    for draw, axes in zip(drawings, cells, strict=True):
        draw(axes)
    return figure
