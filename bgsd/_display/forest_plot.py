"""The forest plot of a meta-analysis."""

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullFormatter

from bgsd._display.style import COLOURS, REFERENCE, legend_below, panels, styled
from bgsd._display.tables import printable
from bgsd._evidence.meta_analysis import MetaAnalysis, interval

_MOST_NAMED = 45


@styled
def forest(analysis: MetaAnalysis) -> Figure:
    """Each trial's own and shrunken estimates, and the prediction for a new one, with 95% intervals.

    Where there are too many trials to name, they are in the order of their shrunken estimates.
    """
    frame, new = analysis.to_frame(), interval(analysis.predictive)
    is_named, outcome = len(frame) <= _MOST_NAMED, analysis.endpoint._outcome
    frame = frame if is_named else frame.sort_values("median", kind="stable")
    figure, (axes,) = panels(1, 1, min(1.6 + 0.27 * len(frame), 7.5))
    rows, last = np.arange(len(frame)), len(frame) + max(0.2, len(frame) / 40)
    size, width = (4, 1.3) if len(frame) <= 25 else (2, 0.6)
    own = frame[["observed", "observed_lower", "observed_upper"]].to_numpy().T
    shrunken = frame[list(new)].to_numpy().T
    for (centre, low, high), place, label, colour, marker in (
        (own, rows - 0.16, "Alone", "0.6", "s"),
        (shrunken, rows + 0.16, "Shrunken", COLOURS[0], "o"),
    ):
        axes.hlines(place, low, high, colour, linewidth=width)
        axes.plot(centre, place, marker, color=colour, markersize=size, label=label, clip_on=False)
    axes.hlines(last, new["lower"], new["upper"], COLOURS[1], linewidth=2.2)
    axes.plot(new["median"], last, "D", color=COLOURS[1], markersize=5.5, label="Predicted")
    axes.axvline(new["median"], **REFERENCE)
    names = [printable(n if len(n) <= 40 else f"{n[:39]}…") for n in frame["name"]] * is_named
    axes.set_yticks([*rows[: len(names)], last], [*names, "New trial"])
    axes.set_ylim(last + max(0.6, len(frame) / 40), -max(0.6, len(frame) / 80))
    axes.set_xlabel(f"{outcome.parameter.capitalize()}, with 95% interval")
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
