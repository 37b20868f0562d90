"""Figures of one design's results."""

import io
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, MaxNLocator, NullFormatter

from bgsd._base.checks import InputError
from bgsd._base.runtime import Array
from bgsd._calibration.type1 import TypeIError, curve_of
from bgsd._design.design import Design, plan_of
from bgsd._design.endpoint import contrast_of, outcome_of
from bgsd._display.design_text import look_label
from bgsd._display.style import COLOURS, REFERENCE, legend_below, level, panels, series, styled
from bgsd._engines.precision import interval
from bgsd._engines.result import Evaluation, Performance
from bgsd._evidence.boundaries import Boundaries
from bgsd._evidence.decision import Analysis
from bgsd._evidence.posterior import posterior as effect_distribution
from bgsd._priors.arms import FlatPrior, both

_ENDS = ("efficacy", "futility", "equivalence")


def _effect(design: Design) -> str:
    return contrast_of(design.endpoint).label


def _control(design: Design) -> str:
    return f"control {outcome_of(design.endpoint).parameter}"


def _edges(result: Boundaries) -> dict[tuple[int, str], Array]:
    """Looks and effects, for each decision and each side from which its region is bounded."""
    return {
        (index, marker): np.array(
            [
                (row[result.design.looks.unit], row[f"effect_{end}"])
                for row in result.to_dict()["boundaries"]
                if row["decision"] == decision and not row[f"open_{side}"]
            ],
            dtype=float,
        ).reshape(-1, 2)
        for index, decision in enumerate(_ENDS)
        for end, side, marker in (("to", "above", "v"), ("from", "below", "^"))
    }


@styled
def boundaries(result: Boundaries) -> Figure:
    """The observed effect at which each look stops; the marker points into the stopping region."""
    figure, (axes,) = panels()
    for (index, marker), edges in _edges(result).items():
        if len(edges):
            style = series(index) | {"marker": marker, "markersize": 6}
            axes.plot(*edges.T, label=_ENDS[index].title(), **style)
    axes.axhline(plan_of(result.design).null, **REFERENCE)
    design = result.design
    with_outcome = design.looks.unit == "patients" and not outcome_of(design.endpoint).is_timed
    axes.set_xlabel(look_label(design) + " with an outcome" * with_outcome)
    axes.set_ylabel(f"Observed {_effect(design)}")
    axes.set_title(f"Boundaries at an observed {_control(design)} of {result.control:.4g}")
    legend_below(figure, 3)
    return figure


def _ways_of_ending(found: Performance) -> dict[str, Any]:
    """Chances by look, or ``None`` where the design has no such ending."""
    futility, undecided = np.array(found.futility_by_look), np.zeros(len(found.futility_by_look))
    undecided[-1] = found.inconclusive or 0
    name = "Futility, or no efficacy at the end" if found.no_go is None else "Futility (no-go)"
    return {
        "Efficacy": found.efficacy_by_look,
        name: futility - undecided,
        "Equivalence": found.equivalence_by_look,
        "Inconclusive": None if found.inconclusive is None else undecided,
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
            _ways_of_ending(scenario).items(), COLOURS, ("", "///", "..", "xx"), strict=False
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
        axes.axvline(plan_of(result.design).null, **REFERENCE)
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
def priors(design: Design) -> Figure:
    """Each arm's prior unless it is flat and, if neither is, the prior induced on the effect."""
    named = zip(("Control", "Treatment"), both(design.prior), strict=True)
    arms = {name: arm for name, arm in named if not isinstance(arm, FlatPrior)}
    if not arms:
        raise InputError("prior", str(design.prior), "is improper, so it has no density to draw")
    figure, (left, *right) = panels(1, len(arms), 2.8)
    ends = np.array([arm.quantile([0.002, 0.998]) for arm in arms.values()])
    x = np.unique([np.linspace(low, high, 200) for low, high in (*ends, (ends.min(), ends.max()))])
    x = x[
        x > outcome_of(design.endpoint).range[0] + 1e-9 * np.ptp(x)
    ]  # a density may be infinite at 0
    for index, (name, arm) in enumerate(arms.items()):
        left.plot(x, arm.pdf(x), label=name, **series(index, marker=False))
    left.set(xlabel=outcome_of(design.endpoint).parameter.capitalize(), ylabel="Density")
    left.set_ylim(0, 1.15 * max(np.sort(arm.pdf(x))[-len(x) // 50] for arm in arms.values()))
    left.legend()
    for axes in right:
        _induced_prior(axes, design)
    return figure


def _induced_prior(axes: Any, design: Design) -> None:
    induced = effect_distribution(design.endpoint, design.prior)
    link, is_ratio = contrast_of(design.endpoint).link, bool(design.endpoint.no_effect)
    reach = 12 if is_ratio else 1e30
    low, high = link.forward(induced.quantile([0.005, 0.995]).clip(*link.back([-reach, reach])))
    x = link.back(np.linspace(low, high, 121))
    axes.plot(x, induced.pdf(x) * (x if is_ratio else 1), **series(2, marker=False))
    axes.axvline(plan_of(design).null, **REFERENCE)
    if is_ratio:
        axes.set_xscale("log")
        axes.xaxis.set(major_formatter="{x:g}", minor_formatter=NullFormatter())
        axes.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5) if x[-1] < 300 * x[0] else (1,)))
    label = "Density of the log" if is_ratio else "Density"
    axes.set(xlabel=_effect(design).capitalize(), ylabel=label, ylim=(0, None))


@styled
def posterior(result: Analysis) -> Figure:
    """The prior and the posterior of the effect, with the 95% interval shaded."""
    design, link = result.design, contrast_of(result.design.endpoint).link
    if not result.posterior.is_proper:
        raise InputError("data", None, "give no posterior to draw under a flat prior")
    reach = 12 if design.endpoint.no_effect else np.inf
    low, high = link.forward(result.posterior.quantile([0.001, 0.999])).clip(-reach, reach)
    null = link.forward(plan_of(design).null)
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
    axes.axvline(plan_of(design).null, **REFERENCE)
    top = axes.get_xaxis_transform()
    axes.text(plan_of(design).null, 1, " Null", transform=top, va="top", fontsize=7.5, color="0.25")
    axes.set(xlabel=_effect(design).capitalize(), ylabel="Density", ylim=(0, None))
    legend_below(figure, 4)
    return figure


class LiveFigure:
    """Boundaries and the power curve, redrawn in place, which is far quicker than a new figure."""

    @styled
    def _build(self, result: Boundaries) -> Figure:
        figure = Figure((7.2, 3.3), dpi=100)
        left, right = figure.subplots(1, 2)
        figure.subplots_adjust(0.1, 0.14, 0.98, 0.92, 0.27)
        self._edges = {
            (index, marker): left.plot(
                [], [], **series(index) | {"marker": marker, "markersize": 6}
            )[0]
            for index, marker in _edges(result)
        }
        self._curves = [right.plot([], [], **series(index, marker=False))[0] for index in (0, 2)]
        left.axhline(plan_of(result.design).null, **REFERENCE)
        right.axvline(plan_of(result.design).null, **REFERENCE)
        left.set(xlabel=look_label(result.design), ylabel=f"Observed {_effect(result.design)}")
        right.set(xlabel=f"True {_effect(result.design)}", ylabel="Chance (%)", ylim=(-2, 102))
        for axes, title in ((left, "Boundaries"), (right, "Power")):
            axes.set_title(title, y=1)
            axes.locator_params(nbins=5)
        for index, name in enumerate(_ENDS[: 2 + bool(result.design.equivalence)]):
            figure.text(0.22 + 0.08 * index, 0.935, name, color=COLOURS[index])
        return figure

    def png(self, result: Boundaries, curve: Evaluation) -> bytes:
        if not hasattr(self, "_figure"):
            self._figure = self._build(result)
        for key, edges in _edges(result).items():
            self._edges[key].set_data(*edges.T)
        for line, name in zip(self._curves, ("efficacy", "equivalence"), strict=True):
            chances = np.array([getattr(each, name) for each in curve], dtype=float)
            line.set_data([each.effect for each in curve], 100 * chances)
        for axes in self._figure.axes:
            axes.relim()
            axes.autoscale_view()
        self._figure.savefig(image := io.BytesIO(), format="png", pil_kwargs={"compress_level": 1})
        return image.getvalue()
