"""The look of figures, as a study, a params file or a command gives it."""

import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from bgsd._base import checks as check

FORMATS = ("pdf", "svg", "png", "eps", "tiff", "jpg")
_SAME_AS = {"tif": "tiff", "jpeg": "jpg"}


def format_of(ending: str) -> str:
    name = ending.strip().lower().lstrip(".")
    return _SAME_AS.get(name, name)


@dataclass(frozen=True)
class Figures:
    """What is left out stays as bgsd has it."""

    style: tuple[str, ...] = ()
    """Names of style sheets, or their files' whole paths. A later one outranks an earlier."""
    width: float | None = None  # in mm
    formats: tuple[str, ...] = ()

    def over(self, other: "Figures") -> "Figures":
        return Figures(
            self.style or other.style, self.width or other.width, self.formats or other.formats
        )

    @property
    def files(self) -> list[str]:
        return [own for own in self.style if os.path.isabs(own)]

    def keys(self, folder: Path | None = None) -> dict[str, Any]:
        """With a ``folder``, the names of files are relative to it."""
        from bgsd._study.paths import way_to  # only now, since it loads pydantic

        style = [way_to(own, folder) if folder and own in self.files else own for own in self.style]
        keys = {"style": style, "width": self.width, "formats": list(self.formats)}
        return {key: value for key, value in keys.items() if value}

    def in_words(self) -> str:
        style = self.style and f"the style {check.in_words([Path(own).name for own in self.style])}"
        width = self.width and f"a width of {self.width:g} mm"
        formats = self.formats and f"the formats {check.in_words(list(self.formats))}"
        parts = [own for own in (style, width, formats) if own]
        return check.in_words(parts) if parts else ""
