"""The picture of a running trial's data."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from bgsd._design.design import Design, time_unit
from bgsd._design.endpoint import outcome_of
from bgsd._design.names import capital
from bgsd._display.design_text import effect_name
from bgsd._display.style import (
    REFERENCE,
    legend_below,
    panels,
    points,
    series,
    styled,
    wrapped,
)
from bgsd._display.tables import printable
from bgsd._evidence.decision import Analysis
from bgsd._evidence.observed import (
    Observed,
    SurvivalCurve,
    observed_estimate,
    observed_in,
    survival_curves,
)
from bgsd._monitoring.result import Monitoring, conduct_of, name_of

_MOST_MARKS = 1000  # of censored times in an arm, beyond which they would hide the curve


def _arm(design: Design, arm: str) -> str:
    return capital(printable(design.names.arm(arm)))


def _title(design: Design) -> str:
    return wrapped(capital(printable(design.names.outcome or "")), 4.8)


def _kaplan_meier(design: Design, curves: dict[str, SurvivalCurve]) -> Figure:
    figure, (top, below) = panels(2, 1, 4.2, sharex=True, height_ratios=[6, 1])
    end = max(curve.times[-1] for curve in curves.values()) or 1.0
    ticks = [
        own for own in MaxNLocator(7, steps=[1, 2, 3, 5, 10]).tick_values(0, end) if own <= end
    ]
    for index, (arm, curve) in enumerate(curves.items()):
        style = series(index, marker=False) | {"marker": ""}
        top.step(curve.times, 100 * curve.shares, where="post", label=_arm(design, arm), **style)
        if len(curve.censored) <= _MOST_MARKS:
            marks = {"color": style["color"], "markersize": 4, "markeredgewidth": 0.5}
            top.plot(curve.censored, 100 * curve.at(curve.censored), "|", **marks)
        for time, count in zip(ticks, curve.at_risk(ticks), strict=True):
            below.text(time, index, f"{count:,}", ha="center", va="center", fontsize=points(8))
    least = min(curve.shares[-1] for curve in curves.values())
    top.set(ylabel="Without the event (%)", title=_title(design))
    top.set_ylim(max(100 - 150 * (1 - least), 0) if least < 1 else 0, 100 + 2 * (1 - least) + 0.01)
    top.set(xticks=ticks, xlim=(-0.05 * end, 1.03 * end))
    top.set_xlabel(f"Time since entry ({printable(time_unit(design))})")
    top.tick_params(labelbottom=True)
    below.set(ylim=(len(curves) - 0.4, -0.6), title="Number at risk")
    below.set_yticks(range(len(curves)), [wrapped(_arm(design, arm), 1.6) for arm in curves])
    below.tick_params(length=0, labelbottom=False)
    below.grid(visible=False)
    below.spines[:].set_visible(False)
    legend_below(figure, 2)
    return figure


def _intervals(axes: Any, found: Sequence[Observed | None], shift: float, **style: Any) -> None:
    value, lower, upper = np.array([own or (np.nan,) * 3 for own in found]).T
    bars = np.abs([value - lower, upper - value])
    style |= {"linestyle": "", "markersize": 5, "capsize": 2}
    axes.errorbar(np.arange(len(found)) + shift, value, bars, **style)


def _by_look(looks: Sequence[Analysis], labels: Sequence[str]) -> Figure:
    design, (figure, (axes,)) = looks[-1].design, panels(height=2.8)
    outcome, arms = outcome_of(design.endpoint), list(looks[-1].arms)
    if outcome.is_estimate:
        _intervals(axes, list(map(observed_estimate, looks)), 0, **series(0))
        axes.axhline(design.endpoint.no_effect, **REFERENCE)
        axes.set_ylabel(wrapped(capital(printable(effect_name(design))), 2.4))
    else:
        for index, arm in enumerate(arms):
            found, shift = [observed_in(look, arm) for look in looks], index - (len(arms) - 1) / 2
            _intervals(axes, found, 0.15 * shift, label=_arm(design, arm), **series(index))
        if design.endpoint.goal is not None:
            axes.axhline(design.endpoint.goal, label="Goal", **REFERENCE)
        axes.set(ylabel=f"Observed {outcome.parameter}", title=_title(design))
    axes.set_xticks(range(len(looks)), labels, rotation=90 * (len(looks) > 6))
    axes.set_xlim(-0.6, len(looks) - 0.4)
    legend_below(figure, 3)
    return figure


@styled
def outcomes(result: Analysis | Monitoring) -> Figure:
    """Draw the data, with no prior.

    With each patient's time to an event, these are Kaplan-Meier curves with the numbers at risk, from the
    look that decides. Otherwise each look has each arm's value, or the estimate, with a 95% confidence
    interval.

    Parameters
    ----------
    result : Analysis or Monitoring
        From `Study.analyse` or `Study.monitor`.

    Returns
    -------
    matplotlib.figure.Figure
        The figure.

    Examples
    --------
    >>> import bgsd
    >>> from bgsd import plots
    >>> design = bgsd.Design(bgsd.Binary(better="lower"), [100, 200], efficacy=bgsd.Criterion(0.985))
    >>> look = [{"arm": "control", "n": 50, "events": 22}, {"arm": "treatment", "n": 50, "events": 14}]
    >>> figure = plots.outcomes(bgsd.Study(design).analyse(look, 1))
    """
    if isinstance(result, Analysis):
        deciding, looks, labels = result, [result], [name_of(result.look, "look")]
    else:
        conduct = conduct_of(result)
        deciding, looks = conduct.deciding.analysis, list(result.looks)
        labels = [
            name_of(own.analysis.look, own.kind).replace(" of", "\nof") for own in conduct.entries
        ]
    curves = survival_curves(deciding)
    return _kaplan_meier(result.design, curves) if curves else _by_look(looks, labels)
