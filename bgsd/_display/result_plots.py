"""Figures of one design's results."""

import io
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from bgsd._base.checks import InputError
from bgsd._base.runtime import Array
from bgsd._calibration.type1 import TypeIError, curve_of
from bgsd._design.design import Design, control_value, has_rule, plan_of, size_unit
from bgsd._design.endings import BY_NAME, CLAIMS, ENDINGS, Ending
from bgsd._design.endpoint import outcome_of
from bgsd._design.looks import CONTINUOUS
from bgsd._design.names import capital
from bgsd._display.design_text import (
    contrasted,
    control_quantity,
    effect_name,
    estimate_boundaries,
    look_label,
)
from bgsd._display.style import (
    REFERENCE,
    Picture,
    colour,
    legend_below,
    level,
    panels,
    points,
    series,
    styled,
    tint,
    wrapped,
)
from bgsd._display.tables import printable
from bgsd._engines.result import Evaluation, Performance, interval
from bgsd._evidence.boundaries import Boundaries
from bgsd._evidence.decision import Analysis
from bgsd._evidence.posterior import posterior as effect_distribution
from bgsd._monitoring.path import path_of
from bgsd._monitoring.result import Monitoring

_HATCHES = ("", "///", "..", "xx", "||", "--")  # by colour
_UNDECIDED = 4  # the colour that no ending has


def _effect(design: Design) -> str:
    return printable(effect_name(design))


def _claims(design: Design) -> list[Ending]:
    return [BY_NAME[claim] for claim in CLAIMS if has_rule(design, claim)]


def _ways_of_ending(found: Performance) -> list[tuple[str, int, Any]]:
    """Each one's label, its colour, and its probabilities by look. Together they add up to 1."""
    shares = {
        own.decision: np.array(by_look)
        for own in ENDINGS
        if (by_look := getattr(found, f"{own.decision}_by_look", None))
    }
    labels, more = {"futility": "Futility, or no claim at the end"}, []
    # With a harm rule, a reversal may count under either of two endings.
    if found.enrolment_stop_by_look and found.reversal_by_look and found.harm is None:
        shares["futility"] -= found.reversal_by_look
        more.append(("Enrolment stops, then fails", _UNDECIDED, np.array(found.reversal_by_look)))
        if found.equivalence is None:  # otherwise a success may be either claim
            succeeded = np.subtract(found.enrolment_stop_by_look, found.reversal_by_look)
            shares["efficacy"] -= succeeded
            more.append(("Enrolment stops, then efficacy", BY_NAME["enrolment"].colour, succeeded))
    elif found.inconclusive is not None and not found.reversal_by_look:
        labels["futility"], undecided = "Futility (no-go)", np.zeros(len(found.futility_by_look))
        undecided[-1] = found.inconclusive
        shares["futility"] -= undecided
        more.append(("Inconclusive", _UNDECIDED, undecided))
    return [
        (labels.get(name, BY_NAME[name].heading), BY_NAME[name].colour, own.clip(0))
        for name, own in shares.items()
    ] + more


@styled
def stopping(result: Evaluation) -> Figure:
    """Draw the chance of each way of stopping at each look.

    Parameters
    ----------
    result : Evaluation
        Each scenario gets a panel.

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
    >>> figure = plots.stopping(bgsd.evaluate(design, hoped))
    """
    count = len(result.scenarios)
    columns, rows = min(count, 3), -(-count // 3)
    figure, grid = panels(rows, columns, 0.6 + 2.3 * rows, sharey=True, least=1.4)
    across = grid[0].get_gridspec().ncols
    looks, tallest = np.arange(1, len(result.design.looks) + 1), 1.0
    for axes, scenario in zip(grid, result, strict=False):
        base = np.zeros(len(looks))
        for label, ink, shares in _ways_of_ending(scenario):
            style = {"color": colour(ink), "hatch": _HATCHES[ink], "edgecolor": "white"}
            axes.bar(looks, 100 * shares, bottom=base, label=label, linewidth=0, **style)
            base = base + 100 * shares
        tallest = max(tallest, base.max())
        axes.set(
            title=wrapped(scenario.name, figure.get_figwidth() / across - 0.3),
            xlabel="Look",
            ylim=(0, 1.05 * tallest),
        )
        axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    for axes in grid[count:]:
        axes.set_visible(False)
    figure.supylabel("Trials that stop (%)", fontsize="medium")
    legend_below(figure, 3)
    return figure


@styled
def power_curve(result: Evaluation) -> Figure:
    """Draw power and expected size against the true effect.

    Parameters
    ----------
    result : Evaluation
        Usually from `bgsd.power_curve`.

    Returns
    -------
    matplotlib.figure.Figure
        The figure.

    Examples
    --------
    >>> import bgsd
    >>> from bgsd import plots
    >>> design = bgsd.Design(bgsd.Binary(better="lower"), [100, 200], efficacy=bgsd.Criterion(0.985))
    >>> figure = plots.power_curve(bgsd.power_curve(design, control=0.4))
    """
    figure, (left, right) = panels(1, 2, 2.8)
    curve, claims = sorted(result, key=lambda own: own.effect), _claims(result.design)
    effects, size = np.array([(own.effect, own.expected_n) for own in curve]).T
    for claim in claims:
        chances = [100 * getattr(own, claim.rule) for own in curve]
        style = series(claim.colour, marker=len(effects) < 12)
        left.plot(effects, chances, label=claim.heading, **style)
    if len(claims) > 1:
        legend_below(figure, 3)
    chance = "Chance (%)" if len(claims) > 1 else f"Chance of {claims[0].rule} (%)"
    right.plot(effects, size, **series(0, marker=len(effects) < 12))
    for axes, label in ((left, chance), (right, f"Expected {size_unit(result.design)}")):
        axes.axvline(plan_of(result.design).null, **REFERENCE)
        axes.set(xlabel=wrapped(f"True {_effect(result.design)}", 3.2), ylabel=label)
    return figure


@styled
def type1_error(result: TypeIError, alpha: float | None = None) -> Figure:
    """Draw the type I error against the control value, with its bound or its Monte Carlo error.

    Parameters
    ----------
    result : TypeIError
        From `bgsd.type1_error`.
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
    >>> figure = plots.type1_error(bgsd.type1_error(design, (0.3, 0.5)), alpha=0.025)
    """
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
    name = "Type I error" if result.claim == "efficacy" else f"False claims of {result.claim}"
    axes.set(xlabel=capital(printable(control_quantity(result.design))), ylabel=f"{name} (%)")
    legend_below(figure, 3)
    return figure


@styled
def posterior(result: Analysis) -> Figure:
    """Draw the prior and the posterior of the effect, with the 95% interval shaded.

    Parameters
    ----------
    result : Analysis
        From `Study.analyse`.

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
    >>> figure = plots.posterior(bgsd.Study(design).analyse(look, 1))
    """
    design, link = result.design, outcome_of(result.design.endpoint).contrast.link
    if not result.posterior.is_proper:
        raise InputError("data", None, "give no posterior to draw under a flat prior")
    reach = 12 if design.endpoint.no_effect else np.inf
    low, high = link.forward(result.posterior.quantile([0.001, 0.999])).clip(-reach, reach)
    plan = plan_of(design)
    null = link.forward(plan.null)
    low, high = min(low, null), max(high, null)
    width, prior = high - low, effect_distribution(design.endpoint, design.prior)
    ends = [low - width / 4, high + width / 4]
    if prior.is_proper:  # as much of it as leaves the posterior readable
        with np.errstate(divide="ignore"):
            ends += (
                link.forward(prior.quantile([0.025, 0.975]))
                .clip(low - width / 2, high + width / 2)
                .tolist()
            )
    x = link.back(np.linspace(min(ends), max(ends), 200))
    figure, (axes,) = panels()
    density = result.posterior.pdf(x)
    axes.plot(x, density, label="Posterior", **series(0, marker=False))
    if prior.is_proper:
        axes.plot(x, prior.pdf(x), label="Prior", **series(1, marker=False))
    inside = (x >= result.effect["lower"]) & (x <= result.effect["upper"])
    axes.fill_between(
        x, density, where=inside, color=tint(colour(0), 0.2), zorder=0.4, lw=0, label="95% interval"
    )
    axes.axvline(plan.null, **REFERENCE)
    top = axes.get_xaxis_transform()
    mark = " No effect" if plan.null == design.endpoint.no_effect else " Margin"
    axes.text(plan.null, 1, mark, transform=top, va="top", fontsize=points(7.5), color="0.25")
    label = f"{capital(_effect(design))}, {printable(contrasted(design))}"
    axes.set(xlabel=wrapped(label, figure.get_figwidth() - 0.7), ylabel="Density", ylim=(0, None))
    legend_below(figure, 4)
    return figure


_SIDES = (("to", "above", "v"), ("from", "below", "^"))


def _is_counted(result: Boundaries) -> bool:
    """Whether one count of events is all that a look's data hold."""
    rows = result.to_dict()["boundaries"]
    return result.design.endpoint.goal is not None and any("treatment_events_to" in r for r in rows)


def _edges(result: Boundaries, key: str) -> dict[tuple[Ending, str], Array]:
    """Looks and values of ``key``, for each decision and each side from which its region is bounded."""
    return {
        (ending, marker): np.array(
            [
                (row[result.design.looks.unit], row[f"{key}_{end}"])
                for row in result.to_dict()["boundaries"]
                if row["decision"] == ending.decision and not row[f"open_{side}"]
            ],
            dtype=float,
        ).reshape(-1, 2)
        for ending in ENDINGS
        for end, side, marker in _SIDES
    }


def _style(ending: Ending, marker: str) -> dict[str, Any]:
    return series(ending.colour) | {"marker": marker, "markersize": 6, "label": ending.heading}


def _looks_axis(design: Design) -> str:
    if design.looks.unit != "patients":
        return look_label(design)
    return (
        "Patients enrolled"
        if design.looks.by_enrolment
        else outcome_of(design.endpoint).wording.patients
    )


def _effect_axis(design: Design) -> str:
    return wrapped(f"Observed {_effect(design)}", 2.3)


def _title(result: Boundaries) -> str:
    design, value = result.design, printable(control_value(result.design))
    if outcome_of(design.endpoint).is_estimate:
        return estimate_boundaries(design)
    where = f"at an observed {value}" if design.endpoint.goal is None else "against the goal"
    typical = ",\nwith the expected number of outcomes in" if design.looks.by_enrolment else ""
    return f"Boundaries {where} of {result.control:.4g}{typical}"


@styled
def boundaries(result: Boundaries) -> Figure:
    """Draw the observed effect at which each look stops or, for one arm, the count of events.

    Parameters
    ----------
    result : Boundaries
        From `bgsd.boundaries`. Each marker points into its stopping region.

    Returns
    -------
    matplotlib.figure.Figure
        The figure.

    Examples
    --------
    >>> import bgsd
    >>> from bgsd import plots
    >>> design = bgsd.Design(bgsd.Binary(better="lower"), [100, 200], efficacy=bgsd.Criterion(0.985))
    >>> figure = plots.boundaries(bgsd.boundaries(design, control=0.4))
    """
    figure, (axes,) = panels()
    design, is_counted = result.design, _is_counted(result)
    for (ending, marker), edges in _edges(
        result, "treatment_events" if is_counted else "effect"
    ).items():
        if len(edges):
            axes.plot(*edges.T, **_style(ending, marker))
        for look, count in edges if is_counted and len(edges) <= 20 else ():
            offset = {"xytext": (0, 6 if marker == "^" else -11), "textcoords": "offset points"}
            axes.annotate(
                f"{count:,.0f}", (look, count), ha="center", fontsize=points(7.5), **offset
            )
    if is_counted:
        axes.yaxis.set_major_locator(MaxNLocator(integer=True))
        axes.margins(y=0.12)
    else:
        axes.axhline(plan_of(design).null, **REFERENCE)
    axes.set(xlabel=_looks_axis(design), ylabel="Events" if is_counted else _effect_axis(design))
    axes.set_title(_title(result))
    axes.locator_params("x", integer=design.looks.unit not in CONTINUOUS)
    legend_below(figure, 4)
    return figure


@styled
def trial_path(result: Monitoring) -> Figure:
    """Draw a monitored trial's observed effect from look to look, between its boundaries.

    A look's boundaries are those at its own size and control value. Looks to come have the latest
    control value.

    Parameters
    ----------
    result : Monitoring
        From `Study.monitor`.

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
    >>> look = [{"arm": "control", "n": 50, "events": 22}, {"arm": "treatment", "n": 50, "events": 14}]
    >>> figure = plots.trial_path(bgsd.Study(design, [hoped]).monitor([look]))
    """
    figure, (axes,) = panels(height=3.2)
    path = path_of(result)
    design = path.boundaries.design
    for (ending, marker), edges in _edges(path.boundaries, "effect").items():
        if len(edges):
            axes.plot(*edges.T, **_style(ending, marker))
    axes.plot(*path.looks.T, "o-", color="black", markersize=5, label="This trial")
    if len(path.later):
        later = np.vstack([path.looks[-1:], path.later])
        axes.plot(
            *later.T,
            "o:",
            color="black",
            mfc="white",
            markersize=5,
            zorder=1.9,
            label="After the stop",
        )
    axes.axhline(plan_of(design).null, **REFERENCE)
    axes.set(xlabel=_looks_axis(design), ylabel=_effect_axis(design))
    axes.set_title("The trial's path. Markers point into the stopping regions")
    legend_below(figure, 4)
    return figure


class LiveFigure:
    """Boundaries and the power curve, redrawn in place, which is far quicker than a new figure."""

    @styled
    def _build(self, result: Boundaries) -> Figure:
        figure, design = Picture((7.2, 3.3), dpi=100), result.design
        left, right = figure.subplots(1, 2)
        figure.subplots_adjust(0.1, 0.14, 0.98, 0.87, 0.27)
        self._key = "treatment_events" if _is_counted(result) else "effect"
        self._edges = {
            key: left.plot([], [], **_style(*key))[0] for key in _edges(result, self._key)
        }
        self._curves = {
            claim: right.plot([], [], **series(BY_NAME[claim].colour, marker=False))[0]
            for claim in CLAIMS
        }
        self._legend = [figure.text(0, 0.885, "", color=colour(own.colour)) for own in ENDINGS]
        plan = plan_of(design)
        if self._key == "effect":
            left.axhline(plan.null, **REFERENCE)
        right.axvline(plan.null, **REFERENCE)
        left.set_ylabel(_effect_axis(design) if self._key == "effect" else "Events")
        effect = outcome_of(design.endpoint).contrast.label
        right.set(xlabel=f"True {effect}", ylabel="Chance (%)", ylim=(-2, 102))
        for axes, title in ((left, "Boundaries"), (right, "Claims")):
            axes.set_title(title, y=1.07)
            axes.locator_params(nbins=5)
        left.locator_params("y", integer=self._key != "effect")
        return figure

    def png(self, result: Boundaries, curve: Evaluation) -> bytes:
        if not hasattr(self, "_figure"):
            self._figure = self._build(result)
        for key, edges in _edges(result, self._key).items():
            self._edges[key].set_data(*edges.T)
        self._figure.axes[0].xaxis.label.set_text(_looks_axis(result.design))
        place, rules = 0.1, plan_of(result.design).rules
        for ending, text in zip(ENDINGS, self._legend, strict=True):
            name = ending.heading.lower() * any(getattr(own, ending.rule) for own in rules)
            text.set(text=name, x=place)
            place += 0.009 * len(name) + 0.015 * bool(name)
        for name, line in self._curves.items():
            chances = np.array([getattr(each, name) for each in curve], dtype=float)
            line.set_data([each.effect for each in curve], 100 * chances)
        for axes in self._figure.axes:
            axes.relim()
            axes.autoscale_view()
        self._figure.savefig(image := io.BytesIO(), format="png", pil_kwargs={"compress_level": 1})
        return image.getvalue()
