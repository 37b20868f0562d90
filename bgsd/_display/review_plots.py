"""Figures that answer a reviewer: designs side by side, and tipping points."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from bgsd._base.checks import InputError
from bgsd._calibration.nulls import claims_of
from bgsd._design.design import plan_of, size_unit
from bgsd._design.endpoint import outcome_of
from bgsd._display.design_text import control_quantity
from bgsd._display.style import REFERENCE, colour, legend_below, level, panels, series, styled, tint
from bgsd._display.tables import printable
from bgsd._display.tipping_text import efficacy_region, missing_in
from bgsd._evidence.decision import Analysis
from bgsd._evidence.tipping import first_criterion
from bgsd._study.compare import Comparison, designs_of
from bgsd._study.tipping import Tipping

_WEIGHT = "Weight of the vague part"


def why_not_drawn(result: Comparison) -> str | None:
    designs = [own.study.design for own in designs_of(result).values()]
    if len({(outcome_of(own.endpoint).contrast.label, size_unit(own)) for own in designs}) > 1:
        return (
            "measure the effect or the size in different ways, so they cannot share a figure's axes"
        )
    return None


@styled
def comparison(result: Comparison) -> Figure:
    """Draw each design's power and expected size against the true effect.

    Parameters
    ----------
    result : Comparison
        From `bgsd.compare`. The designs must measure the effect in the same way.

    Returns
    -------
    matplotlib.figure.Figure
        The figure.

    Examples
    --------
    >>> import bgsd
    >>> from bgsd import plots
    >>> design = bgsd.Design(bgsd.Binary(better="lower"), [100, 200], efficacy=bgsd.Criterion(0.985))
    >>> hoped = bgsd.Scenario("H1", control=0.4, treatment=0.2)
    >>> studies = {"two": bgsd.Study(design, hoped), "one": bgsd.Study(design.fixed_sample(), hoped)}
    >>> figure = plots.comparison(bgsd.compare(studies))
    """
    if why := why_not_drawn(result):
        raise InputError("designs", list(designs_of(result)), why)
    figure, (left, right) = panels(1, 2, 3.1)
    controls = {curve[0].control for curve in result.curves.values()}
    for index, (name, curve) in enumerate(result.curves.items()):
        design, claim = curve.design, claims_of(curve.design)[0]
        points = np.array(
            sorted((s.effect, 100 * getattr(s, claim), s.expected_n) for s in curve)
        ).T
        label = printable(name) + ("" if claim == "efficacy" else " (equivalence)")
        if len(controls) > 1:
            label += f", {control_quantity(design)} {curve[0].control:.4g}"
        for axes, values in zip((left, right), points[1:], strict=True):
            axes.plot(points[0], values, label=label, **series(index, marker=False))
            axes.axvline(plan_of(design).null, **REFERENCE)
            axes.set_xlabel(f"True {outcome_of(design.endpoint).contrast.label}")
        right.set_ylabel(f"Expected {size_unit(design)}")
    left.set_ylabel("Chance of success (%)")
    legend_below(figure, 3)
    return figure


def _percents(values: list[float | None]) -> Any:
    return 100 * np.array(values, dtype=float)


def _by_weight(axes: Any, part: dict[str, Any], label: str) -> None:
    if part["weight"] is not None:
        axes.axvline(part["weight"], **REFERENCE)
    axes.set(xlabel=_WEIGHT, ylabel=label)


def _of_a_design(result: Tipping) -> Figure:
    part = result.borrowing or {}
    figure, (error, power, worth) = panels(1, 3, 2.8)
    weights, own = part["weights"], "At the study's thresholds"
    error.plot(weights, _percents(part["type1_error"]), label=own, **series(0))
    power.plot(weights, _percents(part["power"]), **series(0))
    if part["alpha"]:
        level(error, 100 * part["alpha"], "Alpha", side="left")
        power.plot(
            weights, _percents(part["recalibrated_power"]), label="Recalibrated", **series(1)
        )
    worth.plot(weights, np.array(part["effective_sample_size"], dtype=float), **series(0))
    _by_weight(error, part, "Largest type I error (%)")
    _by_weight(power, part, "Power (%)")
    _by_weight(worth, part, f"Prior's worth ({outcome_of(result.design.endpoint).ess_unit})")
    error.set_ylim(0, 1.1 * error.get_ylim()[1])
    worth.set_ylim(0, None)
    legend_below(figure, 2)
    return figure


def _probability(
    axes: Any, look: Analysis, x: list[float], part: dict[str, Any], edge: float | None
) -> None:
    first = first_criterion(look) | {"posterior_probability": part["posterior_probability"]}
    curves = part.get("criteria") or [first]
    for place, own in enumerate(curves):
        name = f"{own['rule'].capitalize()}, above {own['threshold']:g}" if "rule" in own else None
        axes.plot(
            x, np.array(own["posterior_probability"], dtype=float), label=name, **series(2 * place)
        )
    if len(curves) == 1 and curves[0].get("threshold"):
        level(axes, curves[0]["threshold"], "Threshold")
    if edge is not None:
        axes.axvline(edge, label="The decision changes", **series(1, marker=False) | {"marker": ""})
    axes.set_ylabel("Posterior probability")
    axes.ticklabel_format(axis="y", useOffset=False)


def _borrowing(look: Analysis, part: dict[str, Any], axes: Any) -> None:
    _probability(axes, look, part["weights"], part, part["tipping_weight"])
    _by_weight(axes, part, "Posterior probability")


def _missing(look: Analysis, part: dict[str, Any], axes: Any) -> None:
    control, treated = (printable(missing_in(look.design, arm)) for arm in ("control", "treatment"))
    if not isinstance(part["tipping"], list):
        _probability(axes, look, part["shifts"], part, part["tipping"])
        axes.set_xlabel(f"Shift in the {outcome_of(look.design.endpoint).parameter} of {treated}")
        return
    region = efficacy_region(look, part)
    controls, most = np.arange(len(region) + 1) - 0.5, region.shape[1] - 0.5
    is_lower, counts = look.design.endpoint.better == "lower", region.sum(axis=1)
    base, edge = (-0.5, counts - 0.5) if is_lower else (most, most - counts)
    shading = {
        "fill": True,
        "facecolor": tint(colour(0), 0.35),
        "edgecolor": colour(0),
        "linewidth": 1,
    }
    axes.stairs(edge, controls, baseline=base, label="Efficacy stands", **shading)
    axes.set(xlim=controls[[0, -1]], ylim=(-0.5, most), ylabel=f"Events among {treated}")
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    if "control" in part["counts"]:
        axes.set_xlabel(f"Events among {control}")
    else:
        axes.set_xticks([])


@styled
def tipping(result: Tipping) -> Figure:
    """Draw a design's results against the weight of its prior's vague part, or a look's tipping points.

    Parameters
    ----------
    result : Tipping
        From `Study.tipping`. A dotted upright line marks the study's own weight.

    Returns
    -------
    matplotlib.figure.Figure
        The figure.

    Examples
    --------
    >>> import bgsd
    >>> from bgsd import plots
    >>> figure = plots.tipping(bgsd.load("examples/borrowing.yaml").tipping())
    """
    if (look := result.analysis) is None:
        return _of_a_design(result)
    parts = ((_borrowing, result.borrowing), (_missing, result.missing))
    drawings: list[Callable[[Any], None]] = [
        partial(draw, look, part) for draw, part in parts if part
    ]
    figure, cells = panels(1, len(drawings), 3.1, least=2.2)
    for draw, axes in zip(drawings, cells, strict=True):
        draw(axes)
    legend_below(figure, 2)
    return figure
