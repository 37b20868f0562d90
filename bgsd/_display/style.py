"""One look for every figure, and files that are the same bytes on every run."""

import functools
import io
import os
import sys
from collections.abc import Callable
from typing import Any, TypeVar, cast

import matplotlib.style
from matplotlib.figure import Figure

from bgsd._base.checks import InputError
from bgsd._study.writing import replacing_files, typed_path

F = TypeVar("F", bound=Callable[..., Figure])

# Okabe and Ito's colours; each series also has a marker and a dash, for greyscale.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9")
_MARKERS = "os^Dv*"
_DASHES = ("-", "--", "-.", ":", (0, (5, 1, 1, 1, 1, 1)), (0, (7, 2)))
REFERENCE: dict[str, Any] = {"color": "0.25", "linestyle": ":", "linewidth": 1}

_SETTINGS: dict[Any, Any] = {
    "font.family": "DejaVu Sans",
    "font.size": 8.5,
    "axes.titlesize": 9,
    "axes.titlelocation": "left",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "grid.color": "0.92",
    "lines.linewidth": 1.3,
    "lines.markersize": 3.5,
    "legend.frameon": False,
    "legend.fontsize": 8,
    "text.parse_math": False,
    "pdf.fonttype": 42,
    "svg.hashsalt": "bgsd",
}
_METADATA: dict[str, Any] = {
    "pdf": {"CreationDate": None, "Creator": None, "Producer": None},
    "svg": {"Date": None, "Creator": None},
    "png": {"Software": None},
}
ENDINGS = {"table": ("csv", "tex"), "figure": tuple(_METADATA)}
"""Those of the files in which each kind of exhibit is saved."""


class _Picture(Figure):
    """A figure that Jupyter shows without pyplot."""

    def _repr_png_(self) -> bytes:
        import io

        with matplotlib.style.context(["default", _SETTINGS]):
            self.savefig(image := io.BytesIO(), format="png", dpi=100, metadata=_METADATA["png"])
        return image.getvalue()

    def __repr__(self) -> str:
        return f"<Figure with {len(self.axes)} axes>"


def styled(draw: F) -> F:
    @functools.wraps(draw)
    def wrapper(*arguments: Any, **options: Any) -> Figure:
        with matplotlib.style.context(["default", _SETTINGS]):
            return draw(*arguments, **options)

    return cast(F, wrapper)


def panels(
    rows: int = 1, columns: int = 1, height: float = 3.0, **options: Any
) -> tuple[Figure, Any]:
    figure = _Picture((7.2 if columns > 1 else 5.4, height), layout="constrained")
    return figure, figure.subplots(rows, columns, squeeze=False, **options).ravel()


def show_figure(figure: Figure) -> None:
    """Show it once. If it is pyplot's, the end of the cell would show it again."""
    from IPython.display import display

    display(figure)
    if pyplot := sys.modules.get("matplotlib.pyplot"):
        pyplot.close(figure)


def series(index: int, *, marker: bool = True) -> dict[str, Any]:
    index %= len(COLOURS)
    line = {"color": COLOURS[index], "linestyle": _DASHES[index]}
    return line | {"marker": _MARKERS[index]} if marker else line


def level(axes: Any, value: float, label: str, **style: Any) -> None:
    """A reference line, named where it lies, so that a legend holds only series."""
    axes.axhline(value, **REFERENCE | style)
    place = {"xycoords": ("axes fraction", "data"), "textcoords": "offset points"}
    axes.annotate(label, (1, value), (-2, 2), ha="right", fontsize=7.5, color="0.25", **place)


def legend_below(figure: Figure, columns: int) -> None:
    entries: dict[str, Any] = {}
    for axes in figure.axes:
        handles, labels = axes.get_legend_handles_labels()
        entries.update(zip(labels, handles, strict=True))
    figure.legend(entries.values(), list(entries), loc="outside lower center", ncols=columns)


def save(figure: Figure, stem: str | os.PathLike[str]) -> None:
    """Write a figure as PDF, SVG and PNG (300 dpi). Each is the same bytes on every run.

    Parameters
    ----------
    figure : matplotlib.figure.Figure
        The figure.
    stem : str or path-like
        The files' name, without its ending.

    Examples
    --------
    >>> import bgsd
    >>> from bgsd import plots
    >>> design = bgsd.Design(bgsd.Binary(better="lower"), [100, 200], efficacy=bgsd.Criterion(0.985))
    >>> plots.save(plots.boundaries(bgsd.boundaries(design, control=0.4)), "boundaries")
    """
    if os.path.basename(stem) in ("", ".", ".."):
        raise InputError("output", str(stem), "is a folder; add a name for the figure's files")
    paths = [typed_path(f"{stem}.{kind}") for kind in _METADATA]
    with matplotlib.style.context(["default", _SETTINGS]), replacing_files(paths) as temporaries:
        for temporary, (kind, metadata) in zip(temporaries, _METADATA.items(), strict=True):
            # In memory first, since matplotlib hides a full disk behind an error of its own.
            figure.savefig(drawn := io.BytesIO(), format=kind, dpi=300, metadata=metadata)
            temporary.write_bytes(drawn.getvalue())
            # The same layout in all three. With "none" in place of None, each would be drawn twice.
            figure.set_layout_engine(None)
