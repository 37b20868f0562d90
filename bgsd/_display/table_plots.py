"""Figures of many designs, replicates or priors."""

from collections.abc import Sequence
from contextlib import suppress

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator, NullFormatter

from bgsd._calibration.family import FeasibleFamily
from bgsd._design.targets import Infeasible
from bgsd._display.style import COLOURS, REFERENCE, legend_below, panels, series, styled
from bgsd._priors.fitting import PriorFit

_POWERS = FuncFormatter(lambda value, _: f"{value:.0e}".replace("e-0", "e-"))


@styled
def prior_fit(fit: PriorFit, table: pd.DataFrame, label: str = "Event rate") -> Figure:
    """The four diagnostics of a fit; ``table`` is from `bgsd.prior_diagnostics`."""
    figure, (overlay, divergence, size, tails) = panels(2, 2, 5.4)
    low, high = fit.prior.quantile([1e-4, 1 - 1e-4])
    x = np.linspace(low, high, 160)
    if fit.target is not None:
        overlay.plot(x, fit.target.pdf(x), color="0.8", linewidth=4.5, label="Target")
    elif fit.draws is not None:
        values = fit.draws.reshape(len(fit.draws), -1)[:, 0]
        weights = np.full(len(values), 50 / (high - low) / len(values))
        overlay.hist(values, 50, (low, high), weights=weights, color="0.85", label="Draws")
    for index, mixture in enumerate(fit.mixtures):
        style = series(index, marker=False)
        overlay.plot(x, mixture.pdf(x), linewidth=1, label=f"L = {index + 1}", **style)
    overlay.set(title="A  Density", xlabel=label, ylabel="Density")
    overlay.legend()
    fitted = table[table.components != "target"]
    sizes = fitted.components.astype(int)
    gaps = fitted.divergence if fit.divergence else fit.to_frame().excess_divergence
    if fit.divergence:
        divergence.semilogy(sizes, gaps.clip(lower=1e-12), **series(0))
        divergence.yaxis.set(major_formatter=_POWERS, minor_formatter=NullFormatter())
    else:
        divergence.plot(sizes, gaps, **series(0))
    origin = "from the target" if fit.divergence else "above the best fit"
    divergence.set(title=f"B  Divergence {origin}", ylabel="KL divergence")
    size.plot(sizes, fitted.ess, **series(0))
    size.set(
        title="C  Effective sample size",
        ylabel="Patients (ELIR)" if label != "Hazard" else "Events (ELIR)",
    )
    for index, column in enumerate(table.filter(like="P(")):
        tails.plot(sizes, fitted[column], label=column, **series(index))
        for value in table[table.components == "target"][column]:
            tails.axhline(value, color="0.8", linewidth=4.5, zorder=1)
    tails.set(title="D  Prior tails" + " (target in grey)" * bool(fit.target), ylabel="Probability")
    tails.legend(loc="center right")
    for axes in (divergence, size, tails):
        axes.axvline(fit.selected, **REFERENCE)
        axes.set(xlabel="Components L (dotted: selected)", xticks=sizes)
    return figure


@styled
def prior_conflict(table: pd.DataFrame, alpha: float | None = None) -> Figure:
    """Type I error and power against the control value; ``table`` is from `bgsd.prior_conflict`."""
    figure, cells = panels(1, 2, 3.0)
    for axes, column, label in zip(
        cells, ("type1_error", "power"), ("Type I error", "Power"), strict=True
    ):
        for index, (name, own) in enumerate(table.groupby("prior")):
            style = series(index, marker=len(own) < 12)
            axes.plot(
                own.control,
                100 * own[column],
                label="Vague prior" if name == "vague" else "The design's prior",
                **style,
            )
        axes.set(xlabel="True control value", ylabel=f"{label} (%)")
    if alpha is not None:
        cells[0].axhline(100 * alpha, label="Target", **REFERENCE)
    cells[0].set_ylim(0, 110 * max(table.type1_error.max(), alpha or 0) or 1)
    cells[1].set_ylim(0, 100)
    legend_below(figure, 3)
    return figure


@styled
def grid(table: pd.DataFrame, y: str, *, rows: str, columns: str, lines: str, label: str) -> Figure:
    """Column ``y`` of a sweep against the number of looks, in panels by two other columns."""
    figure, cells = panels(
        table[rows].nunique(), table[columns].nunique(), 1 + 1.55 * table[rows].nunique(),
        sharex=True, sharey="row",
    )  # fmt: skip
    for axes, ((row, column), part) in zip(cells, table.groupby([rows, columns]), strict=True):
        for index, (name, own) in enumerate(part.groupby(lines, sort=False)):
            axes.plot(own.looks, own[y], label=str(name), **series(index))
        axes.set_title(f"{rows} {row}\n{columns} {column}".replace("_", " "), fontsize=7.5)
        axes.xaxis.set_major_locator(MaxNLocator(5, integer=True))
    for axes in cells[-table[columns].nunique() :]:
        axes.set_xlabel("Looks K")
    figure.supylabel(label, fontsize="medium")
    legend_below(figure, table[lines].nunique())
    return figure


@styled
def sweep_time(seconds: pd.DataFrame) -> Figure:
    """Cumulative seconds, with a column for each scenario and a first row for the simulation."""
    figure, (axes,) = panels()
    for index, (name, values) in enumerate(seconds.items()):
        axes.plot(values.to_numpy(), label=f"Scenario {name}", **series(index, marker=False))
        axes.axhline(values.iloc[0], label="The one simulation pass", **REFERENCE)
    axes.set(xlabel="Designs evaluated", ylabel="Elapsed time (s)", ylim=(0, None))
    legend_below(figure, 3)
    return figure


@styled
def feasible_family(families: Sequence[FeasibleFamily]) -> Figure:
    """Which threshold pairs meet the targets, with a panel for each family."""
    figure, cells = panels(1, len(families), 5.4, sharey=True)
    powers = 100 * pd.concat(family.to_frame().query("feasible").power for family in families)
    scale = {"vmin": powers.min(), "vmax": powers.max()} if len(powers) else {}
    for axes, family in zip(cells, families, strict=True):
        frame = family.to_frame()
        high, good = frame[frame.type1_max > family.alpha], frame[frame.feasible]
        weak = frame.drop(high.index).drop(good.index)
        axes.scatter(
            high.interim, high.final, 9, "0.6", marker="x", lw=0.7, label="Type I error too high"
        )
        hollow = {"facecolors": "none", "linewidths": 0.7}
        axes.scatter(
            weak.interim,
            weak.final,
            11,
            marker="^",
            edgecolors="0.35",
            label="Power too low",
            **hollow,
        )
        points = axes.scatter(
            good.interim,
            good.final,
            24,
            100 * good.power,
            edgecolors="0.2",
            lw=0.3,
            label="Feasible",
            **scale,
        )
        marks = (
            ("power", "Most power", "s"),
            ("expected_n", "Least E(N)", "D"),
            ("strictest", "Selected", "o"),
        )
        for (by, label, marker), colour in zip(
            marks, (COLOURS[0], COLOURS[2], COLOURS[1]), strict=True
        ):
            with suppress(Infeasible):
                levels = family.select(by).thresholds()
                ring = hollow | {"linewidths": 1.2, "edgecolors": colour, "marker": marker}
                axes.scatter(
                    levels[0], levels[-1], 170 if marker == "o" else 65, label=label, **ring
                )
        axes.set(title=f"K = {len(family.design.looks)}", xlabel="Interim threshold")
        axes.grid(False)
    cells[0].set_ylabel("Final threshold")
    figure.colorbar(points, ax=cells, label="Power (%)", shrink=0.6)
    legend_below(figure, 3)
    return figure


@styled
def replicates(table: pd.DataFrame) -> Figure:
    """Box plots of ``estimate`` by ``looks`` and ``trials`` for each ``quantity``, with ``exact``."""
    figure, cells = panels(table.quantity.nunique(), 1, 5.6)
    figure.set_figwidth(7.2)
    looks, budgets = sorted(table.looks.unique()), sorted(table.trials.unique())
    width, shades = 0.8 / len(budgets), np.linspace(1, 0.35, len(budgets))
    for axes, letter, (name, part) in zip(cells, "ABCDEF", table.groupby("quantity"), strict=False):
        for (count, trials), own in part.groupby(["looks", "trials"]):
            slot, centre = budgets.index(trials), looks.index(count)
            axes.boxplot(
                100 * own.estimate,
                positions=[centre - 0.4 + width * (slot + 0.5)],
                widths=0.8 * width,
                patch_artist=True,
                label=f"{trials:,} trials",
                boxprops={"facecolor": str(shades[slot]), "linewidth": 0.7},
                medianprops={"color": "black", "linewidth": 0.7},
                whiskerprops={"linewidth": 0.7},
                flierprops={"markersize": 2, "markeredgewidth": 0.5},
            )
            line = {"color": COLOURS[1], "linewidth": 0.9, "linestyle": "--", "label": "Exact"}
            axes.hlines(100 * own.exact.iloc[0], centre - 0.46, centre + 0.46, **line)
        axes.set_xticks(range(len(looks)), looks)
        axes.set(title=f"{letter}  {name}", xlabel="Looks K", ylabel="Estimate (%)")
    legend_below(figure, len(budgets) + 1)
    return figure


@styled
def quadrature(tails: pd.DataFrame, rates: pd.DataFrame, monte_carlo_error: float) -> Figure:
    """Errors by ``nodes`` and ``prior``: of posterior tails, and of simulated error rates."""
    figure, (left, right) = panels(1, 2, 3.3)
    for index, (prior, own) in enumerate(tails.groupby("prior", sort=False)):
        left.plot(own.nodes, own.error.clip(lower=1e-13), label=str(prior), **series(index))
        cases = rates[rates.prior == prior]
        marks = series(index) | {"linestyle": "none", "fillstyle": "none", "markersize": 5}
        right.plot(cases.nodes * 1.06 ** (2 * index - 1), 100 * cases.error, **marks)
    left.set(yscale="log", title="A  Posterior tails", ylabel="Largest error (floor 1e-13)")
    left.yaxis.set(major_formatter=_POWERS, minor_formatter=NullFormatter())
    right.axhline(100 * monte_carlo_error, label="Largest Monte Carlo SE", **REFERENCE)
    right.set(title="B  Type I and II error rates", ylabel="Error (percentage points)")
    for axes in (left, right):
        axes.set(xscale="log", xlabel="Gauss-Legendre nodes Q")
        axes.set_xticks(tails.nodes.unique(), tails.nodes.unique())
        axes.set_xticks([], minor=True)
    legend_below(figure, 3)
    return figure
