"""The look of every figure: bgsd's own, unless rcParams, style sheets or a width ask for another."""

import functools
import io
import textwrap
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TypeVar, cast

import matplotlib
import matplotlib.style
import numpy as np
from matplotlib import rcParams, rcParamsDefault
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure
from matplotlib.rcsetup import cycler

from bgsd._base.checks import InputError
from bgsd._study.figures import Figures

F = TypeVar("F", bound=Callable[..., Figure])

# Okabe and Ito's colours; each series also has a marker and a dash, for greyscale.
_COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9")
_MARKERS = "os^Dv*PX<>ph"
_DASHES = ("-", "--", "-.", ":", (0, (5, 1, 1, 1, 1, 1)), (0, (7, 2)))
REFERENCE: dict[str, Any] = {"color": "0.25", "linestyle": ":", "linewidth": 1}

_FONT, _LEAST_FONT = 8.5, 7  # points; the second is what journals ask for
_LETTER = 0.58 / 72  # a letter's mean width, in inches for each point of the font
_LEAST_PANEL = 1.75  # inches across, at the usual font
_WIDE = 7.2  # inches, of a figure with several columns of panels
_TALLEST = 8.6  # inches, which leave a page room for a caption
_SETTINGS: dict[Any, Any] = {
    "font.family": "DejaVu Sans",
    "font.size": _FONT,
    "axes.titlelocation": "left",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.prop_cycle": cycler(color=_COLOURS),
    "grid.color": "0.92",
    "lines.linewidth": 1.3,
    "lines.markersize": 3.5,
    "legend.frameon": False,
}
# Users' text stays text, fonts are embedded as fonts, and a file is the same bytes on every run.
FIXED: dict[Any, Any] = {
    "text.parse_math": False,
    "text.usetex": False,
    "axes.formatter.use_mathtext": False,
    "pdf.fonttype": 42,
    "ps.fonttype": 42,
    "svg.hashsalt": "bgsd",
}

_asked = [Figures()]


def asked() -> Figures:
    return _asked[-1]


def use(figures: Figures) -> None:
    """Give this look to every figure from now on, as a notebook does."""
    _asked[-1] = figures


@contextmanager
def using(figures: Figures) -> Iterator[None]:
    _asked.append(figures)
    try:
        yield
    finally:
        _asked.pop()


def _apply(sheet: str) -> None:
    try:
        matplotlib.style.use(
            Path(__file__).parents[1] / "grey.mplstyle" if sheet == "grey" else sheet
        )
    except (OSError, ValueError) as error:
        raise InputError(
            "style", sheet, f"is not a style sheet that matplotlib reads: {error}"
        ) from None


def points(usual: float) -> float:
    """The size of a text that has this one under bgsd's own font size."""
    size = float(rcParams["font.size"])
    return max(usual * size / _FONT, min(size, _LEAST_FONT))


def settings() -> dict[Any, Any]:
    """bgsd's, for whatever the user has left at matplotlib's default; then the sheets that were asked for."""

    def fill_in(ours: dict[Any, Any]) -> None:
        rcParams.update(
            {key: own for key, own in ours.items() if rcParams[key] == rcParamsDefault[key]}
        )

    with matplotlib.rc_context():
        fill_in(_SETTINGS)
        for sheet in asked().style:
            _apply(sheet)
        fill_in({"axes.titlesize": points(9), "legend.fontsize": points(8)})
        return {key: rcParams[key] for key in rcParams if "backend" not in key} | FIXED


class Picture(Figure):
    """A figure that Jupyter shows without pyplot. It is drawn under the settings in which it was made."""

    made_under: dict[Any, Any]

    def _repr_png_(self) -> bytes:
        with matplotlib.rc_context(self.made_under):
            self.savefig(image := io.BytesIO(), format="png", dpi=100, metadata={"Software": None})
        return image.getvalue()

    def __repr__(self) -> str:
        return f"<Figure with {len(self.axes)} axes>"


def wrapped(text: str, inches: float) -> str:
    letters = max(int(inches / _LETTER / rcParams["font.size"]), 8)
    return "\n".join(textwrap.fill(line, letters) for line in text.split("\n"))


def _wrap_labels(figure: Figure) -> None:
    for axes in figure.axes:
        if place := axes.get_subplotspec():
            rows, columns = place.get_topmost_subplotspec().get_gridspec().get_geometry()
            across, down = figure.get_figwidth() / columns, figure.get_figheight() / rows
            margin = 0.5 if columns == 1 else 0.2
            for side in cast(Any, ("left", "center", "right")):
                if (title := axes.get_title(side)) != (lines := wrapped(title, across - margin)):
                    axes.set_title(lines, loc=side)
            axes.xaxis.label.set_text(wrapped(axes.get_xlabel(), across - margin))
            axes.yaxis.label.set_text(wrapped(axes.get_ylabel(), down - 0.3))


def styled(draw: F) -> F:
    @functools.wraps(draw)
    def wrapper(*arguments: Any, **options: Any) -> Figure:
        with matplotlib.rc_context(made_under := settings()):
            figure = draw(*arguments, **options)
            if _width() or rcParams["font.size"] > _FONT:
                _wrap_labels(figure)
        cast(Picture, figure).made_under = made_under
        return figure

    return cast(F, wrapper)


def _width() -> float | None:
    """In inches, if one was asked for, or a style sheet has its own."""
    if width := asked().width:
        return width / 25.4
    size = rcParams["figure.figsize"]
    return None if list(size) == list(rcParamsDefault["figure.figsize"]) else float(size[0])


def columns_that_fit(wanted: int, least: float = _LEAST_PANEL) -> int:
    """How many panels of this least width can stand side by side."""
    if (width := _width()) is None:
        return wanted
    return max(min(int(width / least / max(rcParams["font.size"] / _FONT, 0.95)), wanted), 1)


def is_narrow() -> bool:
    return columns_that_fit(3) < 3


def panels(
    rows: int = 1, columns: int = 1, height: float = 3.0, *, wide: bool = False, **options: Any
) -> tuple[Figure, Any]:
    """Panels stack where they would be too narrow side by side. They come in reading order either way."""
    usual, count = _WIDE if wide or columns > 1 else 5.4, rows * columns
    width, across = _width() or usual, columns_that_fit(columns, options.pop("least", _LEAST_PANEL))
    down = -(-count // across)
    if across < columns:
        options.pop("width_ratios", None)
        height *= 0.72 * down / rows
    else:
        height *= max(width / usual, 0.9)
    figure = Picture((width, min(height, _TALLEST) if _width() else height), layout="constrained")
    cells = figure.subplots(down, across, squeeze=False, **options).ravel()
    for spare in cells[count:]:
        spare.set_visible(False)
    return figure, cells[:count]


def colour(index: int) -> Any:
    colours = rcParams["axes.prop_cycle"].by_key().get("color", ["black"])
    return colours[index % len(colours)]


def tint(own: Any, strength: float) -> tuple[float, ...]:
    """As that colour looks on white, when it is partly transparent."""
    return tuple(1 - strength * (1 - np.array(to_rgb(own))))


def is_grey() -> bool:
    return not any(np.ptp(to_rgb(colour(index))) for index in range(len(_COLOURS)))


def series(index: int, *, marker: bool = True) -> dict[str, Any]:
    """Without colour, or beyond six series, a smooth curve gets a few markers too."""
    line = {"color": colour(index), "linestyle": _DASHES[index % len(_DASHES)]}
    mark = {"marker": _MARKERS[index % len(_MARKERS)]}
    if marker:
        return line | mark
    is_marked = is_grey() or index >= len(_DASHES)
    return line | mark | {"markevery": (0.03 * (index + 1), 0.15)} if is_marked else line


def level(axes: Any, value: float, label: str, *, side: str = "right", **style: Any) -> None:
    """A reference line, named where it lies, so that a legend holds only series."""
    axes.axhline(value, **REFERENCE | style)
    place = {"xycoords": ("axes fraction", "data"), "textcoords": "offset points"}
    x, offset = (1, -2) if side == "right" else (0, 2)
    axes.annotate(
        label, (x, value), (offset, 2), ha=side, fontsize=points(7.5), color="0.25", **place
    )


def legend_below(figure: Figure, columns: int, **options: Any) -> None:
    """In as many of these columns as fit."""
    entries: dict[str, Any] = {}
    for axes in figure.axes:
        handles, labels = axes.get_legend_handles_labels()
        entries.update(zip(labels, handles, strict=True))
    names = [wrapped(name, figure.get_figwidth() - 0.6) for name in entries]
    for count in range(columns if entries else 0, 0, -1):
        legend = figure.legend(
            entries.values(), names, loc="outside lower center", ncols=count, **options
        )
        if count == 1 or legend.get_window_extent().width <= figure.bbox.width:
            break
        legend.remove()
