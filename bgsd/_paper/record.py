"""What a notebook saves for others to read: its results, and the captions of what it made."""

import dataclasses
import json
import math
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Self

import pandas as pd

from bgsd._base.checks import InputError
from bgsd._display.figure_files import endings
from bgsd._study.writing import write_text

FOLDER = "results"


def _plain(value: Any) -> Any:
    if isinstance(value, pd.DataFrame):
        return {"frame": {name: _plain(value[name]) for name in value}}
    if isinstance(value, dict):
        return {str(key): _plain(own) for key, own in value.items()}
    value = value.tolist() if hasattr(value, "tolist") else value
    if isinstance(value, list | tuple):
        return [_plain(own) for own in value]
    if isinstance(value, float):
        return float(f"{value:.12g}") if math.isfinite(value) else None
    return value


def _restored(keys: dict[str, Any]) -> Any:
    return pd.DataFrame(keys["frame"]) if list(keys) == ["frame"] else keys


def cells_file(out: Path, name: str) -> Path:
    """Where a table lies as it is printed."""
    return out / FOLDER / "tables" / f"{name}.json"


@dataclass
class SavedResults:
    notebook: str
    assumptions: dict[str, str]
    """The digests of its parameters."""
    values: dict[str, Any]
    items: dict[str, dict[str, Any]] = field(default_factory=dict)
    """The ``kind`` and ``caption`` of each table and figure, by the name of its files."""
    results: dict[str, Any] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    is_finished: bool = False

    def files(self) -> list[str]:
        """Name this record's own file, and then those of its items."""
        names = [f"{FOLDER}/{self.notebook}.json"]
        for name, item in self.items.items():
            names += [f"{name}.{end}" for end in endings(item)]
            if item["kind"] == "table":
                names.append(cells_file(Path(), name).as_posix())
        return names

    def save(self, out: Path) -> None:
        keys = {own.name: getattr(self, own.name) for own in dataclasses.fields(self)}
        write_text(out / FOLDER / f"{self.notebook}.json", json.dumps(_plain(keys)) + "\n")

    @classmethod
    def all_in(cls, out: Path, notebook: str | None = None) -> list[Self]:
        records = []
        for path in sorted((out / FOLDER).glob("*.json")):
            if notebook not in (None, path.stem):
                continue
            try:
                records.append(cls(**json.loads(path.read_bytes(), object_hook=_restored)))
            except (OSError, ValueError, TypeError):
                problem = (
                    "is not a notebook's saved results; delete it, and run that notebook again"
                )
                raise InputError(str(path), None, problem) from None
        return records
