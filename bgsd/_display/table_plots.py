"""Figures of many designs, replicates or priors."""

import itertools
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator, NullFormatter

from bgsd._calibration.threshold_grid import FeasibleFamily
from bgsd._design.targets import Infeasible
from bgsd._display.columns import heading
from bgsd._display.style import (
    REFERENCE,
    colour,
    is_narrow,
    legend_below,
    level,
    panels,
    points,
    series,
    styled,
    wrapped,
)
from bgsd._display.tables import RAISED
from bgsd._priors.fitting import PriorFit

_POWERS = FuncFormatter(lambda value, _: "10" + f"{np.log10(value):z.0f}".translate(RAISED))


def _prior_tails(axes: Any, table: pd.DataFrame) -> None:
    """Draw how far each mixture's tails are from the target's, or else from the largest mixture's."""
    fitted, tails = table[table.components != "target"], table.filter(like="P(")
    target = tails[table.components == "target"].dropna()
    base, whose = (target.iloc[0], "the target") if len(target) else (tails.iloc[-1], "the largest")
    gaps = tails.loc[fitted.index] - base
    for index, column in enumerate(tails.columns):
        label = f"{column} = {base[column]:.3f}"
        axes.plot(fitted.components.astype(int), gaps[column], label=label, **series(index))
    axes.axhline(0, color="0.8", linewidth=4.5, zorder=1)
    reach = 1.2 * np.nanmax(np.abs(gaps.to_numpy(float)), initial=1e-4)
    axes.set(title=f"D  Prior tails, less {whose}'s", ylabel="Difference in probability")
    axes.set_ylim(-reach, 1.5 * reach)  # the legend lies above every point
    axes.legend(loc="upper right", fontsize=points(7), borderaxespad=0)


@styled
def prior_fit(fit: PriorFit, table: pd.DataFrame, label: str = "Event rate") -> Figure:
    """Draw the four diagnostics of a fit: density, divergence, effective sample size and tails.

    Parameters
    ----------
    fit : PriorFit
        The mixtures.
    table : pandas.DataFrame
        From `bgsd.prior_diagnostics`.
    label : str, default "Event rate"
        What the parameter is called.

    Returns
    -------
    matplotlib.figure.Figure
        The figure.

    Examples
    --------
    >>> import bgsd
    >>> from bgsd import plots
    >>> fit = bgsd.fit_prior(bgsd.Density("logit_normal", mean=-0.4, sd=0.5), max_components=2)
    >>> figure = plots.prior_fit(fit, bgsd.prior_diagnostics(fit, bgsd.Binary(better="lower"), [0]))
    """
    figure, (overlay, divergence, size, tails) = panels(2, 2, 5.4, least=2.6)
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
    overlay.set_ylim(0, 1.25 * overlay.get_ylim()[1])  # room for the legend
    overlay.legend(
        loc="upper center", ncols=3, fontsize=points(7), columnspacing=1, borderaxespad=0
    )
    fitted = table[table.components != "target"]
    sizes = fitted.components.astype(int)
    gaps = fitted.divergence if fit.divergence else fit.to_frame().excess_divergence
    if fit.divergence:
        divergence.semilogy(sizes, gaps.clip(lower=1e-12), **series(0))
        low, high = np.log10(divergence.get_ylim())
        divergence.set_ylim(10 ** np.floor(low), 10 ** np.ceil(high))
        divergence.yaxis.set(major_formatter=_POWERS, minor_formatter=NullFormatter())
    else:
        divergence.plot(sizes, gaps, **series(0))
    origin = "from the target" if fit.divergence else "above the best fit"
    divergence.set(title=f"B  Divergence {origin}", ylabel="KL divergence")
    size.plot(sizes, fitted.ess, **series(0))
    size.set(
        title="C  Effective sample size",
        ylabel={"Event rate": "Patients (ELIR)", "Hazard": "Events (ELIR)"}.get(label, "ELIR"),
    )
    _prior_tails(tails, table)
    for axes in (divergence, size, tails):
        axes.axvline(fit.selected, ymax=0.8 if axes is tails else 1, **REFERENCE)
        axes.set(xlabel="Components L (dotted: selected)", xticks=sizes)
    return figure


@styled
def prior_conflict(table: pd.DataFrame, alpha: float | None = None) -> Figure:
    """Draw type I error and power against the true control value.

    Parameters
    ----------
    table : pandas.DataFrame
        From `bgsd.prior_conflict`.
    alpha : float, optional
        A target to mark.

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
    >>> borrowing = design.replace(prior=bgsd.ArmPriors(bgsd.BetaPrior(20, 30), bgsd.BetaPrior(1, 1)))
    >>> figure = plots.prior_conflict(bgsd.prior_conflict(borrowing, hoped, [0.3, 0.4, 0.5]), alpha=0.025)
    """
    labels = {"type1_error": "Type I error", "false_harm": "False claims of harm", "power": "Power"}
    labels = {column: label for column, label in labels.items() if column in table}
    figure, cells = panels(1, len(labels), 3.0)
    for axes, (column, label) in zip(cells, labels.items(), strict=True):
        for index, (name, own) in enumerate(table.groupby("prior")):
            style = series(index, marker=len(own) < 12)
            axes.plot(
                own.control,
                100 * own[column],
                label=table.attrs.get("vague", "Vague prior")
                if name == "vague"
                else "The design's prior",
                **style,
            )
        axes.set(
            xlabel=f"True {table.attrs.get('control', 'control value')}", ylabel=f"{label} (%)"
        )
    if alpha is not None:
        level(cells[0], 100 * alpha, "Target")
    cells[0].set_ylim(0, 110 * max(table.type1_error.max(), alpha or 0) or 1)
    cells[1].set_ylim(bottom=0)
    cells[-1].set_ylim(0, 100)
    legend_below(figure, 3)
    return figure


@styled
def grid(
    table: pd.DataFrame,
    y: str,
    *,
    rows: str,
    columns: str,
    lines: str,
    label: str,
    target: float | None = None,
) -> Figure:
    """Draw one column of a sweep against the number of looks, in panels.

    Parameters
    ----------
    table : pandas.DataFrame
        From `bgsd.sweep`.
    y : str
        The column to draw.
    rows, columns, lines : str
        The columns whose values make the rows of panels, their columns, and the lines in each. A
        combination that the table lacks has a blank panel.
    label : str
        For the vertical axis.
    target : float, optional
        A level to mark.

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
    >>> def build(level, size, ratio):
    ...     return design.replace(looks=[size], allocation=ratio, efficacy=bgsd.Criterion(level))
    >>> table = bgsd.sweep(bgsd.design_grid(build, level=[0.975, 0.99], size=[150], ratio=[1, 2]), hoped)
    >>> figure = plots.grid(table, "efficacy", rows="size", columns="ratio", lines="level", label="Power")
    """
    row_values, column_values = (sorted(table[key].unique()) for key in (rows, columns))
    down, across, names = len(row_values), len(column_values), list(table[lines].unique())
    height = 1.2 + 1.2 * down
    figure, cells = panels(down, across, height, sharex=True, sharey="row", least=1.3)
    fitted = cells[0].get_gridspec().ncols
    if figure.get_size_inches().tolist() == [7.2, height] and points(7.5) <= 7.5:
        figure.set_layout_engine(None)  # which would take longer than drawing so many panels
        figure.subplots_adjust(0.1, 0.9 / height, 0.96, 1 - 0.3 / height, 0.1, 0.14)
    for place, (row, column) in enumerate(itertools.product(row_values, column_values)):
        axes, part = cells[place], table[(table[rows] == row) & (table[columns] == column)]
        for name, own in part.sort_values("looks", kind="stable").groupby(lines, sort=False):
            axes.plot(own.looks, own[y], label=str(name).capitalize(), **series(names.index(name)))
        if target is not None and len(part):
            axes.axhline(target, **REFERENCE)
        if fitted < across:  # so a panel's place no longer says what it is
            axes.set_title(f"{_named(rows, row)}\n{_named(columns, column)}", fontsize=points(7.5))
        elif place < across:
            axes.set_title(_named(columns, column), fontsize=points(7.5), loc="center", y=1)
        if place % across == fitted - 1 == across - 1:
            turned = {"rotation": -90, "va": "center", "fontsize": points(7)}
            axes.text(1.03, 0.5, _named(rows, row), transform=axes.transAxes, **turned)
        axes.xaxis.set_major_locator(MaxNLocator(5, integer=True))
        axes.yaxis.set_major_locator(MaxNLocator(4, steps=[1, 2, 5, 10]))
    for axes in cells[-fitted:]:
        axes.set_xlabel("Looks K")
    figure.supylabel(label, x=None if is_narrow() else 0.01, fontsize="medium")
    legend_below(figure, len(names))
    return figure


def _named(column: str, value: object) -> str:
    return f"{column} {value}".replace("_", " ").capitalize()


@styled
def sweep_time(seconds: pd.DataFrame) -> Figure:
    """Draw the time that a sweep takes, as designs are added.

    Parameters
    ----------
    seconds : pandas.DataFrame
        Cumulative seconds, with a column for each scenario and a first row for the simulation.

    Returns
    -------
    matplotlib.figure.Figure
        The figure.

    Examples
    --------
    >>> import pandas as pd
    >>> from bgsd import plots
    >>> figure = plots.sweep_time(pd.DataFrame({"H0": [0.5, 0.6, 0.7], "H1": [0.4, 0.5, 0.6]}))
    """
    figure, (axes,) = panels()
    for index, (name, values) in enumerate(seconds.items()):
        axes.plot(values.to_numpy(), label=f"Under {name}", **series(index, marker=False))
        axes.axhline(values.iloc[0], **REFERENCE | {"color": series(index)["color"]})
    level(axes, seconds.iloc[0].max(), "The one simulation pass", linestyle="none")
    axes.set(xlabel="Designs evaluated", ylabel="Cumulative time (s)")
    axes.set(xlim=(0, max(len(seconds) - 1, 1)), ylim=(0, None))
    legend_below(figure, 3)
    return figure


def _near_feasible(frames: Sequence[pd.DataFrame]) -> list[pd.DataFrame]:
    """The final thresholds within three steps of a feasible pair, if there is one."""
    every = pd.concat(frames)
    finals, good = np.unique(every.final), every.final[every.feasible]
    if len(good):
        first, last = np.searchsorted(finals, [good.min(), good.max()])
        finals = finals[max(first - 3, 0) : last + 4]
    return [frame[frame.final.isin(finals)] for frame in frames]


def _ring_choices(axes: Any, family: FeasibleFamily) -> None:
    rings = (
        ("power", "Most power", 150, colour(0), "-"),
        ("expected_n", "Least E(N | H₁)", 230, "black", ":"),
        ("strictest", "Selected", 320, colour(1), "--"),
    )
    for by, label, size, ink, dash in rings:
        with suppress(Infeasible):
            levels = family.select(by).thresholds()
            interim = levels[0] if len(levels) > 1 else family.to_frame().interim.max()
            ring = {"facecolors": "none", "edgecolors": ink, "linestyles": dash, "lw": 1.2}
            axes.scatter(interim, levels[-1], size, label=label, **ring)


@styled
def feasible_family(families: Sequence[FeasibleFamily]) -> Figure:
    """Draw which pairs of thresholds meet the targets.

    Parameters
    ----------
    families : list of FeasibleFamily
        Each gets a panel. Final thresholds far from every feasible pair are left out.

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
    >>> grid = {"interim": [0.99, 0.999], "final": [0.975, 0.98], "control_rates": [0.3, 0.5]}
    >>> family = bgsd.feasible_family(design, hoped, **grid, alpha=0.025, power=0.8)
    >>> figure = plots.feasible_family([family])
    """
    figure, cells = panels(1, len(families), 4.2, sharey=True, least=2.2)
    frames = _near_feasible([family.to_frame() for family in families])
    powers = 100 * pd.concat(frame.power[frame.feasible] for frame in frames)
    scale = {"vmin": powers.min(), "vmax": powers.max()} if len(powers) else {}
    for axes, family, frame in zip(cells, families, frames, strict=True):
        high, good = frame[frame.type1_max > family.alpha], frame[frame.feasible]
        weak = frame.drop(high.index).drop(good.index)
        filled = {"c": 100 * good.power, "edgecolors": "0.2", "lw": 0.3, **scale}
        label = "Feasible" if len(powers) else None
        dots = axes.scatter(good.interim, good.final, 60, label=label, **filled)
        label = f"Type I error above {100 * family.alpha:g}%"
        axes.scatter(high.interim, high.final, 16, "0.55", marker="x", lw=0.8, label=label)
        hollow = {"marker": "^", "facecolors": "none", "edgecolors": "0.35", "lw": 0.7}
        label = f"Power below {100 * family.power:g}%"
        axes.scatter(weak.interim, weak.final, 20, label=label, **hollow)
        _ring_choices(axes, family)
        axes.set(title=f"K = {len(family.design.looks)}", xlabel="Interim efficacy threshold")
        axes.margins(x=0.07)
        axes.grid(False)
    for axes in cells[: len(cells) if is_narrow() else 1]:
        axes.set_ylabel("Final efficacy threshold")
    if len(powers):
        figure.colorbar(dots, ax=cells, label="Power (%)", shrink=0.8)
    entries = {
        label: handle
        for axes in cells
        for handle, label in zip(*axes.get_legend_handles_labels(), strict=True)
    }
    names, look = list(entries), {"labelspacing": 0.9, "markerscale": 0.8}
    if is_narrow():
        legend_below(figure, 2, **look)
        return figure
    for part, side in ((names[:3], "left"), (names[3:], "right")):
        place: Any = {"loc": f"outside lower {side}", **look}
        if part:
            figure.legend([entries[name] for name in part], part, **place)
    return figure


@styled
def replicates(table: pd.DataFrame) -> Figure:
    """Draw box plots of simulated error rates, beside the exact ones.

    Parameters
    ----------
    table : pandas.DataFrame
        From `bgsd.replicate_errors`.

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
    >>> figure = plots.replicates(bgsd.replicate_errors(design, hoped, trials=1000, replicates=20))
    """
    figure, cells = panels(table.quantity.nunique(), 1, 5.6, wide=True)
    looks, budgets = sorted(table.looks.unique()), sorted(table.trials.unique())
    is_exact = table.exact.notna().all()
    truth, dashed = ("exact", "exact") if is_exact else ("reference", "all replicates together")
    width, shades = 0.8 / len(budgets), np.linspace(1, 0.35, len(budgets))
    for axes, letter, (name, part) in zip(cells, "ABCDEF", table.groupby("quantity"), strict=False):
        for (count, trials), own in part.groupby(["looks", "trials"]):
            slot, centre = budgets.index(trials), looks.index(count)
            axes.boxplot(
                100 * own.estimate,
                positions=[centre - 0.4 + width * (slot + 0.5)],
                widths=0.8 * width,
                patch_artist=True,
                label=f"R = {trials:,}",
                boxprops={"facecolor": str(shades[slot]), "linewidth": 0.7},
                medianprops={"color": "black", "linewidth": 0.7},
                whiskerprops={"linewidth": 0.7},
                flierprops={"markersize": 2, "markeredgewidth": 0.5},
            )
            line = {"color": colour(1), "linewidth": 0.9, "linestyle": "--"}
            axes.hlines(100 * own[truth].iloc[0], centre - 0.46, centre + 0.46, **line)
        axes.set_xticks(range(len(looks)), looks)
        axes.set(
            title=f"{letter}  {name} (dashed: {dashed})", xlabel="Looks K", ylabel="Estimate (%)"
        )
    legend_below(figure, len(budgets))
    return figure


def _rate_errors(axes: Any, rates: pd.DataFrame, nodes: list[int], priors: list[str]) -> None:
    """The colour gives the prior, the shape the number of looks, and the filling the kind of error."""
    looks, kinds = (
        list(rates[key].unique()) if key in rates else [] for key in ("looks", "quantity")
    )
    marks: dict[str, Any] = {"linestyle": "none", "markersize": 4.5, "markeredgewidth": 0.8}
    fillings = ("full", "none")
    for count, cases in rates.groupby("nodes"):
        for place, case in enumerate(cases.to_dict("records")):
            axes.plot(
                nodes.index(int(str(count))) + 0.85 * ((place + 0.5) / len(cases) - 0.5),
                100 * case["error"],
                color=series(priors.index(case["prior"]))["color"],
                marker=series(looks.index(case["looks"]) if looks else 0)["marker"],
                fillstyle=fillings[kinds.index(case["quantity"]) % 2 if kinds else 1],
                **marks,
            )
    for kind, filling in zip(kinds, fillings, strict=False):
        label = f"{kind} ({'filled' if filling == 'full' else 'hollow'})"
        axes.plot([], [], color="0.3", marker="D", fillstyle=filling, label=label, **marks)
    for index, count in enumerate(looks):
        axes.plot(
            [], [], color="0.3", marker=series(index)["marker"], label=f"K = {count}", **marks
        )


@styled
def quadrature(tails: pd.DataFrame, rates: pd.DataFrame, monte_carlo_error: float) -> Figure:
    """Draw the errors that a fixed quadrature rule causes.

    Parameters
    ----------
    tails, rates : pandas.DataFrame
        The ``error`` by ``nodes`` and ``prior``: in posterior probabilities, and in error rates.
        The latter are told apart by ``looks`` and ``quantity``, if they have those columns.
    monte_carlo_error : float
        A level to mark beside the latter.

    Returns
    -------
    matplotlib.figure.Figure
        The figure.

    Examples
    --------
    >>> import pandas as pd
    >>> from bgsd import plots
    >>> errors = pd.DataFrame({"nodes": [16, 32], "prior": "flat", "error": [1e-3, 1e-6]})
    >>> figure = plots.quadrature(errors, errors, monte_carlo_error=1.5e-4)
    """
    figure, (left, right) = panels(1, 2, 3.8, width_ratios=[2, 3], least=2.4)
    nodes, priors = sorted(tails.nodes.unique()), list(tails.prior.unique())
    for index, prior in enumerate(priors):
        own = tails[tails.prior == prior]
        places = [nodes.index(count) for count in own.nodes]
        style = series(index) | {"marker": "."}
        left.plot(places, own.error.clip(lower=1e-13), label=str(prior), **style)
    left.set(yscale="log", title="A  Posterior probabilities", ylabel="Largest difference")
    left.yaxis.set(major_formatter=_POWERS, minor_formatter=NullFormatter())
    _rate_errors(right, rates, nodes, priors)
    # Logarithmic, but with room for the many differences that are exactly zero.
    sizes = 100 * np.r_[rates.error[rates.error > 1e-12], monte_carlo_error or 1e-4]
    least = 10 ** np.floor(np.log10(min(sizes.min(), sizes[-1] / 10)))
    right.set_yscale("symlog", linthresh=least, linscale=0.6)
    right.set_ylim(-0.3 * least, 3 * sizes.max())
    right.yaxis.set_major_formatter("{x:g}")
    level(right, 100 * monte_carlo_error, "Largest Monte Carlo SE", linestyle="--")
    right.set(title="B  Type I and II error rates", ylabel="Difference (percentage points)")
    for axes in (left, right):
        axes.set(xlabel="Gauss-Legendre nodes Q", xlim=(-0.5, len(nodes) - 0.5))
        axes.set_xticks(range(len(nodes)), nodes)
    legend_below(figure, 4)
    return figure


@styled
def gaps(table: pd.DataFrame, limit: float = 4) -> Figure:
    """Draw how far each result lies from the paper's, in standard errors.

    Parameters
    ----------
    table : pandas.DataFrame
        From `bgsd.notebook.scorecard`.
    limit : float, default 4
        The gap to mark on either side.

    Returns
    -------
    matplotlib.figure.Figure
        The figure.

    Examples
    --------
    >>> from bgsd import plots
    >>> from bgsd.notebook import scorecard
    >>> figure = plots.gaps(scorecard("figures"))  # doctest: +SKIP
    """
    table = table.dropna(subset="gap")
    items = list(table["item"].unique())
    figure, (axes,) = panels(height=1.2 + 0.3 * len(items))
    for row, item in enumerate(items):
        own = table.gap[table["item"] == item]
        spread = np.linspace(-0.25, 0.25, len(own) + 2)[1:-1]
        axes.plot(own, row + spread, **series(0) | {"linestyle": "none", "alpha": 0.6})
    axes.axvspan(-2, 2, color="0.93", zorder=0)
    for edge in (-limit, limit):
        axes.axvline(edge, **REFERENCE)
    axes.set_yticks(range(len(items)), items)
    axes.set(xlabel="bgsd less the paper, in standard errors", ylim=(len(items) - 0.5, -0.6))
    axes.grid(False)
    return figure


@styled
def trade_off(table: pd.DataFrame, x: str, y: str, *, names: str, lines: str) -> Figure:
    """Draw one column of a table against another.

    Parameters
    ----------
    table : pandas.DataFrame
        A row for each point.
    x, y : str
        The columns to draw.
    names : str
        The column that names the points.
    lines : str
        The column whose equal values join them.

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
    >>> table = bgsd.sweep({"two looks": design, "one look": design.fixed_sample()}, hoped)
    >>> figure = plots.trade_off(table, "expected_n", "efficacy", names="design", lines="scenario")
    """
    figure, (axes,) = panels(height=3.6)
    for index, (name, own) in enumerate(table.groupby(lines, sort=False)):
        axes.plot(own[x], own[y], label=str(name), **series(index) | {"markersize": 5})
    for point, name in zip(table[[x, y]].to_numpy(), table[names], strict=True):
        axes.annotate(
            wrapped(str(name), 0.8) if is_narrow() else name,
            point,
            (5, 4),
            textcoords="offset points",
            fontsize=points(7.5),
        )
    axes.set(xlabel=heading(x), ylabel=heading(y))
    axes.margins(0.12)
    (left, right), last = axes.get_xlim(), str(table[names].iloc[int(table[x].argmax())])
    axes.set_xlim(left, right + (right - left) * 0.019 * max(len(last) - 6, 0))  # room for its name
    legend_below(figure, 2)
    return figure
