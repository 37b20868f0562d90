"""The files that a study's keys name."""

import os
import unicodedata
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from bgsd._base import checks as check
from bgsd._study.reading import Document, word
from bgsd._study.writing import protect


def located(folder: Path, name: str) -> Path:
    """Also where a copy has stored the name's accents another way, as macOS may."""
    name = name.replace("\\", "/")
    spellings = (name, unicodedata.normalize("NFC", name), unicodedata.normalize("NFD", name))
    return folder / next((each for each in spellings if os.path.exists(folder / each)), name)


def with_files(keys: Any, change: Callable[[str], object]) -> Any:
    """A copy of some keys, with ``change`` applied to the name of every file in them."""
    if not isinstance(keys, Mapping):
        return list(keys) if check.is_list(keys) else keys
    return {
        key: change(str(value).strip())
        if word(str(key)) in ("samples", "file")
        else with_files(value, change)
        for key, value in keys.items()
    }


def named_files(keys: Any) -> list[str]:
    names: list[str] = []
    with_files(keys, names.append)
    return list(dict.fromkeys(names))


def has_all_files(keys: Any, folder: Path) -> bool:
    return all(located(folder, name).exists() for name in named_files(keys))


def protect_inputs(document: Document, kind: str) -> None:
    """Keep outputs off a document, and off every file that it names."""
    if document.path is not None:
        protect(document.path, kind)
    for name in named_files(document.data):
        protect(located(document.folder, name))
