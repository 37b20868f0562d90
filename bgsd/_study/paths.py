"""The files that a study's keys name."""

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from bgsd._base import checks as check
from bgsd._study.reading import word


def located(folder: Path, name: str) -> Path:
    return folder / name.replace("\\", "/")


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
