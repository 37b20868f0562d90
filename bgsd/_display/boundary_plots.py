"""Figures of a design's boundaries: by themselves, and live in the explorer."""

import io
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from bgsd._base.runtime import Array
from bgsd._design.design import Design
from bgsd._design.rules import DECISIONS
from bgsd._display.design_text import look_label
from bgsd._display.style import COLOURS, REFERENCE, legend_below, panels, series, styled
from bgsd._engines.result import Evaluation
from bgsd._evidence.boundaries import Boundaries

_SIDES = (("to", "above", "v"), ("from", "below", "^"))


def _is_counted(result: Boundaries) -> bool:
    """Whether one count of events is all that a look's data hold."""
    rows = result.to_dict()["boundaries"]
    return result.design.endpoint.goal is not None and any("treatment_events_to" in r for r in rows)


def _edges(result: Boundaries, key: str) -> dict[tuple[int, str], Array]:
    """Looks and values of ``key``, for each decision and each side from which its region is bounded."""
    return {
        (index, marker): np.array(
            [
                (row[result.design.looks.unit], row[f"{key}_{end}"])
                for row in result.to_dict()["boundaries"]
                if row["decision"] == decision and not row[f"open_{side}"]
            ],
            dtype=float,
        ).reshape(-1, 2)
        for index, decision in enumerate(DECISIONS)
        for end, side, marker in _SIDES
    }


def _style(index: int, marker: str) -> dict[str, Any]:
    return series(index) | {"marker": marker, "markersize": 6}


def _name(index: int) -> str:
    return DECISIONS[index].replace("_", " ")


def _looks_axis(design: Design) -> str:
    if design.looks.unit != "patients":
        return look_label(design)
    return (
        "Patients enrolled"
        if design.looks.by_enrolment
        else design.endpoint._outcome.wording.patients
    )


def _effect_axis(design: Design) -> str:
    return f"Observed {design.endpoint._contrast.label}"


def _title(result: Boundaries) -> str:
    design, value = result.design, result.design.endpoint._outcome.parameter
    where = (
        f"at an observed control {value}" if design.endpoint.goal is None else "against the goal"
    )
    typical = ",\nwith the expected number of outcomes in" * design.looks.by_enrolment
    return f"Boundaries {where} of {result.control:.4g}{typical}"


@styled
def boundaries(result: Boundaries) -> Figure:
    """The observed effect at which each look stops or, for one arm, the count of events.

    The marker points into the stopping region.
    """
    figure, (axes,) = panels()
    design, is_counted = result.design, _is_counted(result)
    for (index, marker), edges in _edges(
        result, "treatment_events" if is_counted else "effect"
    ).items():
        if len(edges):
            axes.plot(*edges.T, label=_name(index).capitalize(), **_style(index, marker))
        for look, count in edges if is_counted and len(edges) <= 20 else ():
            offset = {"xytext": (0, 6 if marker == "^" else -11), "textcoords": "offset points"}
            axes.annotate(f"{count:,.0f}", (look, count), ha="center", fontsize=7.5, **offset)
    if is_counted:
        axes.yaxis.set_major_locator(MaxNLocator(integer=True))
        axes.margins(y=0.12)
    else:
        axes.axhline(design._plan.null, **REFERENCE)
    axes.set(xlabel=_looks_axis(design), ylabel="Events" if is_counted else _effect_axis(design))
    axes.set_title(_title(result))
    axes.locator_params("x", integer=design.looks.unit != "time")
    legend_below(figure, 4)
    return figure


class LiveFigure:
    """Boundaries and the power curve, redrawn in place, which is far quicker than a new figure."""

    @styled
    def _build(self, result: Boundaries) -> Figure:
        figure, design = Figure((7.2, 3.3), dpi=100), result.design
        left, right = figure.subplots(1, 2)
        figure.subplots_adjust(0.1, 0.14, 0.98, 0.87, 0.27)
        self._key = "treatment_events" if _is_counted(result) else "effect"
        self._edges = {
            key: left.plot([], [], **_style(*key))[0] for key in _edges(result, self._key)
        }
        self._curves = [right.plot([], [], **series(index, marker=False))[0] for index in (0, 2)]
        if self._key == "effect":
            left.axhline(design._plan.null, **REFERENCE)
        right.axvline(design._plan.null, **REFERENCE)
        left.set_ylabel(_effect_axis(design) if self._key == "effect" else "Events")
        effect = design.endpoint._contrast.label
        right.set(xlabel=f"True {effect}", ylabel="Chance (%)", ylim=(-2, 102))
        for axes, title in ((left, "Boundaries"), (right, "Power")):
            axes.set_title(title, y=1.07)
            axes.locator_params(nbins=5)
        left.locator_params("y", integer=self._key != "effect")
        shown = [0, 1, *[2] * bool(design.equivalence), *[3] * bool(design.looks.enrolled)]
        for place, index in zip((0.1, 0.18, 0.25, 0.36), shown, strict=False):
            figure.text(place, 0.885, _name(index), color=COLOURS[index])
        return figure

    def png(self, result: Boundaries, curve: Evaluation) -> bytes:
        if not hasattr(self, "_figure"):
            self._figure = self._build(result)
        for key, edges in _edges(result, self._key).items():
            self._edges[key].set_data(*edges.T)
        self._figure.axes[0].xaxis.label.set_text(_looks_axis(result.design))
        for line, name in zip(self._curves, ("efficacy", "equivalence"), strict=True):
            chances = np.array([getattr(each, name) for each in curve], dtype=float)
            line.set_data([each.effect for each in curve], 100 * chances)
        for axes in self._figure.axes:
            axes.relim()
            axes.autoscale_view()
        self._figure.savefig(image := io.BytesIO(), format="png", pil_kwargs={"compress_level": 1})
        return image.getvalue()
