"""A figure as files that are the same bytes on every run, and as a notebook's output."""

import io
import logging
import os
import re
import sys
from collections.abc import Sequence
from typing import Any

import matplotlib
from matplotlib.figure import Figure

from bgsd._base import checks as check
from bgsd._base.checks import InputError
from bgsd._display import style
from bgsd._study.figures import FORMATS, format_of
from bgsd._study.writing import replacing_files, typed_path

USUAL = ("pdf", "svg", "png")
_OPTIONS: dict[str, Any] = {
    "pdf": {"metadata": {"CreationDate": None, "Creator": None, "Producer": None}},
    "svg": {"metadata": {"Date": None, "Creator": None}},
    "png": {"metadata": {"Software": None}},
    "eps": {"metadata": {"Creator": "bgsd"}},
    "tiff": {"pil_kwargs": {"compression": "tiff_lzw"}},
    "jpg": {"pil_kwargs": {"quality": 95}},
}


def for_documents() -> tuple[str, ...]:
    """The formats that were asked for, with the two from which documents are made."""
    return tuple(dict.fromkeys(["pdf", *(style.asked().formats or USUAL), "png"]))


def endings(item: dict[str, Any]) -> Sequence[str]:
    """Those of the files of a table or a figure that a notebook has saved."""
    return {"table": ("csv", "tex"), "figure": item.get("formats", USUAL)}.get(item["kind"], ())


def show_figure(figure: Figure) -> None:
    """Show it once. If it is pyplot's, the end of the cell would show it again."""
    from IPython.display import display

    display(figure)
    if pyplot := sys.modules.get("matplotlib.pyplot"):
        pyplot.close(figure)


def _drawn(figure: Figure, kind: str) -> bytes:
    """In memory, since matplotlib hides a full disk behind an error of its own."""
    logging.getLogger("matplotlib.backends.backend_ps").setLevel(logging.ERROR)  # EPS is opaque
    dpi = matplotlib.rcParams["savefig.dpi"]
    figure.savefig(
        drawn := io.BytesIO(), format=kind, dpi=300 if dpi == "figure" else dpi, **_OPTIONS[kind]
    )
    return (
        re.sub(rb"%%CreationDate:.*\n", b"", drawn.getvalue(), count=1)
        if kind == "eps"
        else drawn.getvalue()
    )


def save(
    figure: Figure, stem: str | os.PathLike[str], formats: Sequence[str] | None = None
) -> None:
    """Write a figure. Each file is the same bytes on every run, and PDF and EPS embed their fonts.

    Parameters
    ----------
    figure : matplotlib.figure.Figure
        The figure.
    stem : str or path-like
        The files' name. If it ends as a format does, such as ``power.tiff``, that one file is written.
    formats : list of str, optional
        Any of pdf, svg, png, eps, tiff and jpg. By default they are the first three. Images have 300 dpi,
        unless matplotlib's ``savefig.dpi`` is set.

    Examples
    --------
    >>> import tempfile
    >>> import bgsd
    >>> from bgsd import plots
    >>> design = bgsd.Design(bgsd.Binary(better="lower"), [100, 200], efficacy=bgsd.Criterion(0.985))
    >>> figure = plots.boundaries(bgsd.boundaries(design, control=0.4))
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     plots.save(figure, f"{folder}/boundaries.tiff")
    """
    if os.path.basename(stem) in ("", ".", ".."):
        raise InputError("output", str(stem), "is a folder; add a name for the figure's files")
    path, paths = typed_path(stem), {}
    if (own := format_of(path.suffix)) in FORMATS:
        paths[own], path = path, path.with_suffix("")
    wanted = formats or style.asked().formats or (() if paths else USUAL)
    for kind in (
        check.choice("formats", format_of(each), FORMATS) for each in check.listed(wanted)
    ):
        paths.setdefault(kind, path.with_name(f"{path.name}.{kind}"))
    settings = getattr(
        figure, "made_under", style.FIXED | {"text.usetex": matplotlib.rcParams["text.usetex"]}
    )
    with matplotlib.rc_context(settings), replacing_files(list(paths.values())) as temporaries:
        for temporary, kind in zip(temporaries, paths, strict=True):
            temporary.write_bytes(_drawn(figure, kind))
            # The same layout in all. With "none" in place of None, each would be drawn twice.
            figure.set_layout_engine(None)
