"""Reading the key `figures`, and the options that stand for it."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from bgsd._base import checks as check
from bgsd._base.checks import InputError
from bgsd._study.figures import FORMATS, Figures, format_of
from bgsd._study.paths import located
from bgsd._study.reading import under
from bgsd._study.vocabulary import Number, Section, Texts


def _split(given: str | Sequence[str] | None) -> list[str]:
    texts = [] if given is None else check.listed(given)
    return [own.strip() for text in texts for own in str(text).split(",") if own.strip()]


class _Figures(Section):
    style: Texts = None
    width: Number | None = None
    formats: Texts = None


def _sheet(name: str, folder: Path) -> str:
    if (path := located(folder, name)).is_file():
        return str(path.resolve())
    import matplotlib.style

    known = ["grey", "default", *matplotlib.style.available]
    if Path(name).suffix == ".mplstyle" or len(Path(name).parts) > 1:
        raise InputError("style", name, "is not a file that exists")
    return check.choice("style", "grey" if name == "gray" else name, known)


def read_figures(given: Any, folder: Path) -> Figures:
    """A style's file is named from ``folder``."""
    section = _Figures.parse(given or {}, "figures")
    with under("figures"):
        formats = [
            check.choice("formats", format_of(own), FORMATS) for own in _split(section.formats)
        ]
        found = Figures(tuple(_sheet(own, folder) for own in _split(section.style)))
        if section.width is not None and not 50 <= section.width <= 500:
            raise InputError(
                "width", section.width, "is in millimetres, and must be from 50 to 500"
            )
    return replace(found, width=section.width, formats=tuple(dict.fromkeys(formats)))
