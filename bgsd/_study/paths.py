"""The files that a study's keys name."""

import os
import unicodedata
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from bgsd._base import checks as check
from bgsd._study.reading import Document, word
from bgsd._study.samplers import coda_index
from bgsd._study.writing import protect


def located(folder: Path, name: str) -> Path:
    """Also where a copy has stored the name's accents another way, as macOS may."""
    name = os.path.expanduser(name.replace("\\", "/"))
    spellings = (name, unicodedata.normalize("NFC", name), unicodedata.normalize("NFD", name))
    return folder / next((each for each in spellings if os.path.exists(folder / each)), name)


def way_to(path: str | Path, folder: Path) -> str:
    """From a folder. Between two of Windows's drives there is only the whole path."""
    try:
        return Path(os.path.relpath(path, folder)).as_posix()
    except ValueError:
        return Path(os.path.abspath(path)).as_posix()


def with_files(keys: Any, change: Callable[[str], object], *, needed_only: bool = False) -> Any:
    """A copy of some keys, with ``change`` applied to the name of every file in them.

    A meta-analysis that keeps its trials ``as_read`` names their file, and does not need it.
    """
    if not isinstance(keys, Mapping):
        return list(keys) if check.is_list(keys) else keys
    beside = {word(str(key)) for key in keys}
    has_trials = "heterogeneity" in beside and not (needed_only and "as_read" in beside)

    def is_file(key: str, value: object) -> bool:
        is_table = key == "simulated" or (key == "trials" and has_trials)
        return isinstance(value, str | os.PathLike) if is_table else key in ("samples", "file")

    def changed(key: str, value: Any) -> Any:
        if key == "scenarios" and isinstance(value, list | tuple):
            return [with_files(own, change) for own in value]
        if not is_file(key, value):  # under these, a key may be the heading of a column
            return (
                value
                if key in ("data", "simulated")
                else with_files(value, change, needed_only=needed_only)
            )
        names = [change(str(name).strip()) for name in check.listed(value)]
        return names if check.is_list(value) else names[0]

    return {key: changed(word(str(key)), value) for key, value in keys.items()}


def named_files(keys: Any, *, needed_only: bool = False) -> list[str]:
    names: list[str] = []
    with_files(keys, names.append, needed_only=needed_only)
    return list(dict.fromkeys(names))


def has_all_files(keys: Any, folder: Path) -> bool:
    return all(located(folder, name).exists() for name in named_files(keys, needed_only=True))


def protect_inputs(document: Document, kind: str) -> None:
    """Keep outputs off a document, and off every file that it names."""
    if document.path is not None:
        protect(document.path, kind)
    for name in named_files(document.data):
        protect(path := located(document.folder, name))
        if index := coda_index(path):
            protect(index)
