"""Figures of one design's results."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from bgsd._base.checks import InputError
from bgsd._calibration.type1 import TypeIError, curve_of
from bgsd._design.design import Design
from bgsd._display.style import COLOURS, REFERENCE, legend_below, level, panels, series, styled
from bgsd._engines.precision import interval
from bgsd._engines.result import Evaluation, Performance
from bgsd._evidence.decision import Analysis
from bgsd._evidence.posterior import posterior as effect_distribution

_HATCHES = ("", "///", "..", "xx", "", "--")


def _effect(design: Design) -> str:
    return design.endpoint._contrast.label


def _control(design: Design) -> str:
    return (
        "goal"
        if design.endpoint.goal is not None
        else f"control {design.endpoint._outcome.parameter}"
    )


def _ways_of_ending(found: Performance) -> dict[str, Any]:
    """Chances by look that add up to 1, or ``None`` where the design has no such ending."""
    efficacy, futility = np.array(found.efficacy_by_look), np.array(found.futility_by_look)
    name, undecided, succeeded = "Futility, or no efficacy at the end", None, None
    if found.enrolment_stop_by_look and found.reversal_by_look:
        futility -= found.reversal_by_look
        if found.equivalence is None:  # otherwise a success may be either claim
            succeeded = np.subtract(found.enrolment_stop_by_look, found.reversal_by_look)
            efficacy -= succeeded
    elif found.inconclusive is not None:
        name, undecided = "Futility (no-go)", np.zeros(len(futility))
        undecided[-1] = found.inconclusive
        futility -= undecided
    return {
        "Efficacy": efficacy.clip(0),
        name: futility.clip(0),
        "Equivalence": found.equivalence_by_look,
        "Inconclusive": undecided,
        "Enrolment stops, then fails": found.reversal_by_look,
        "Enrolment stops, then efficacy": succeeded,
    }


@styled
def stopping(result: Evaluation) -> Figure:
    """The chance of each way of stopping at each look, with a panel for each scenario."""
    count = len(result.scenarios)
    columns, rows = min(count, 3), -(-count // 3)
    figure, grid = panels(rows, columns, 0.6 + 2.3 * rows, sharey=True)
    looks, tallest = np.arange(1, len(result.design.looks) + 1), 1.0
    for axes, scenario in zip(grid, result, strict=False):
        base = np.zeros(len(looks))
        for (label, shares), colour, hatch in zip(
            _ways_of_ending(scenario).items(), COLOURS, _HATCHES, strict=True
        ):
            if shares is not None:
                style = {"color": colour, "hatch": hatch, "edgecolor": "white", "linewidth": 0}
                axes.bar(looks, 100 * np.array(shares), bottom=base, label=label, **style)
                base = base + 100 * np.array(shares)
        tallest = max(tallest, base.max())
        axes.set(title=scenario.name, xlabel="Look", ylim=(0, 1.05 * tallest))
        axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    for axes in grid[count:]:
        axes.set_visible(False)
    figure.supylabel("Trials that stop (%)", fontsize="medium")
    legend_below(figure, 3)
    return figure


@styled
def power_curve(result: Evaluation) -> Figure:
    """Power and expected size against the scenarios' effects."""
    figure, (left, right) = panels(1, 2, 2.8)
    effects, power, size = np.array(sorted((s.effect, s.efficacy, s.expected_n) for s in result)).T
    if result.design.efficacy.groups:
        left.plot(effects, 100 * power, label="Efficacy", **series(0, marker=len(effects) < 12))
    if result.design.equivalence:
        same = [100 * (s.equivalence or 0) for s in sorted(result, key=lambda s: s.effect)]
        left.plot(effects, same, label="Equivalence", **series(2, marker=len(effects) < 12))
        left.legend()
    chance = "Chance (%)" if result.design.equivalence else "Chance of efficacy (%)"
    right.plot(effects, size, **series(0, marker=len(effects) < 12))
    for axes, label in ((left, chance), (right, "Expected patients")):
        axes.axvline(result.design._plan.null, **REFERENCE)
        axes.set(xlabel=f"True {_effect(result.design)}", ylabel=label)
    return figure


@styled
def type1_error(result: TypeIError, alpha: float | None = None) -> Figure:
    """The type I error against the control value, with its bound or its Monte Carlo error."""
    figure, (axes,) = panels()
    controls, errors = curve_of(result).T
    if result.trials:
        bars = 100 * np.abs(np.transpose([interval(e, result.trials) for e in errors]) - errors)
        axes.errorbar(
            controls, 100 * errors, bars, label="Simulated, with 95% interval", **series(0)
        )
    else:
        axes.plot(controls, 100 * errors, label="Exact", **series(0, marker=len(controls) < 2))
        axes.axhline(100 * result.bound, label="Upper bound", **series(1, marker=False))
        if np.ptp(errors) < 0.02 * result.maximum:  # do not magnify what is as good as flat
            axes.set_ylim(0, 120 * max(result.maximum, alpha or 0))
    if alpha is not None:
        level(axes, 100 * alpha, "Target")
    axes.set(xlabel=_control(result.design).capitalize(), ylabel="Type I error (%)")
    legend_below(figure, 3)
    return figure


@styled
def posterior(result: Analysis) -> Figure:
    """The prior and the posterior of the effect, with the 95% interval shaded."""
    design, link = result.design, result.design.endpoint._contrast.link
    if not result.posterior.is_proper:
        raise InputError("data", None, "give no posterior to draw under a flat prior")
    reach = 12 if design.endpoint.no_effect else np.inf
    low, high = link.forward(result.posterior.quantile([0.001, 0.999])).clip(-reach, reach)
    null = link.forward(design._plan.null)
    low, high = min(low, null), max(high, null)
    x = link.back(np.linspace(low - (high - low) / 4, high + (high - low) / 4, 200))
    figure, (axes,) = panels()
    density = result.posterior.pdf(x)
    axes.plot(x, density, label="Posterior", **series(0, marker=False))
    if (prior := effect_distribution(design.endpoint, design.prior)).is_proper:
        axes.plot(x, prior.pdf(x), label="Prior", **series(1, marker=False))
    inside = (x >= result.effect["lower"]) & (x <= result.effect["upper"])
    axes.fill_between(
        x, density, where=inside, color=COLOURS[0], alpha=0.2, lw=0, label="95% interval"
    )
    axes.axvline(design._plan.null, **REFERENCE)
    top = axes.get_xaxis_transform()
    axes.text(design._plan.null, 1, " Null", transform=top, va="top", fontsize=7.5, color="0.25")
    axes.set(xlabel=_effect(design).capitalize(), ylabel="Density", ylim=(0, None))
    legend_below(figure, 4)
    return figure
