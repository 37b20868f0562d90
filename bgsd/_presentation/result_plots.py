"""Figures of one design's results."""

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from bgsd._analysis.boundaries import Boundaries
from bgsd._analysis.decision import Analysis
from bgsd._analysis.posterior import posterior as effect_distribution
from bgsd._calibration.type1 import TypeIError
from bgsd._checks import InputError
from bgsd._design.design import Design
from bgsd._engines.result import Evaluation
from bgsd._presentation.style import COLOURS, REFERENCE, legend_below, panels, series, styled
from bgsd._presentation.views import look_label

_ENDS = ("efficacy", "futility", "equivalence")


def _effect(design: Design) -> str:
    return design.endpoint._contrast.label


def _control(design: Design) -> str:
    return f"control {design.endpoint._parameter}"


@styled
def boundaries(result: Boundaries) -> Figure:
    """The observed effect at which each look stops; the marker points into the stopping region."""
    figure, (axes,) = panels()
    for index, decision in enumerate(_ENDS):
        label: str | None = decision.title()
        for end, marker in (("to", "v"), ("from", "^")):
            is_open = "open_above" if end == "to" else "open_below"
            edges = [
                (row[result.design.looks.unit], row[f"effect_{end}"])
                for row in result._rows
                if row["decision"] == decision and not row[is_open]
            ]
            if edges:
                style = series(index) | {"marker": marker, "markersize": 6}
                axes.plot(*np.array(edges, dtype=float).T, label=label, **style)
                label = None
    axes.axhline(result.design._null, **REFERENCE)
    design = result.design
    with_outcome = design.looks.unit == "patients" and design.endpoint.type != "survival"
    axes.set_xlabel(look_label(design) + " with an outcome" * with_outcome)
    axes.set_ylabel(f"Observed {_effect(design)}")
    axes.set_title(f"Boundaries at an observed {_control(design)} of {result.control:.4g}")
    legend_below(figure, 3)
    return figure


@styled
def stopping(result: Evaluation) -> Figure:
    """The chance of each way of stopping at each look, with a panel for each scenario."""
    count = len(result.scenarios)
    columns, rows = min(count, 3), -(-count // 3)
    figure, grid = panels(rows, columns, 0.6 + 2.3 * rows, sharey=True)
    looks = np.arange(1, len(result.design.looks) + 1)
    for axes, scenario in zip(grid, result, strict=False):
        base = np.zeros(len(looks))
        labels = ("Efficacy", "Futility, or no efficacy at the end", "Equivalence")
        for end, label, colour, hatch in zip(
            _ENDS, labels, COLOURS, ("", "///", ".."), strict=False
        ):
            if (shares := getattr(scenario, f"{end}_by_look")) is not None:
                style = {"color": colour, "hatch": hatch, "edgecolor": "white", "linewidth": 0}
                axes.bar(looks, 100 * np.array(shares), bottom=base, label=label, **style)
                base = base + 100 * np.array(shares)
        axes.set(title=scenario.name, xlabel="Look")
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
    left.plot(effects, 100 * power, **series(0, marker=len(effects) < 12))
    right.plot(effects, size, **series(0, marker=len(effects) < 12))
    for axes, label in ((left, "Chance of efficacy (%)"), (right, "Expected patients")):
        axes.axvline(result.design._null, **REFERENCE)
        axes.set(xlabel=f"True {_effect(result.design)}", ylabel=label)
    return figure


@styled
def type1_error(result: TypeIError, alpha: float | None = None) -> Figure:
    """The type I error against the control value, with its bound or its Monte Carlo error."""
    figure, (axes,) = panels()
    controls, errors = np.array(result._curve).T
    if result.trials:
        bars = 196 * np.sqrt(errors * (1 - errors) / result.trials)
        axes.errorbar(
            controls, 100 * errors, bars, label="Simulated, with 95% interval", **series(0)
        )
    else:
        axes.plot(controls, 100 * errors, label="Exact", **series(0, marker=len(controls) < 2))
        axes.axhline(100 * result.bound, label="Upper bound", **series(1, marker=False))
        if np.ptp(errors) < 0.02 * result.maximum:  # do not magnify what is as good as flat
            axes.set_ylim(0, 120 * max(result.maximum, alpha or 0))
    if alpha is not None:
        axes.axhline(100 * alpha, label="Target", **REFERENCE)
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
    null = link.forward(design._null)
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
    axes.axvline(design._null, label="Null", **REFERENCE)
    axes.set(xlabel=_effect(design).capitalize(), ylabel="Density", ylim=(0, None))
    legend_below(figure, 4)
    return figure
