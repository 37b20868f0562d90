"""A pack's manifest: versions, seeds, hashes, and how to recompute each standard table."""

import hashlib
import json
import platform
from importlib import metadata
from pathlib import Path
from typing import Any

from bgsd._base.checks import InputError
from bgsd._base.version import VERSION
from bgsd._study.reading import read_bytes
from bgsd._study.writing import write_keys

FILE_NAME = "manifest.json"
STUDY = "study.yaml"
FORMAT_VERSION = 1

_LIBRARIES = (
    "numpy",
    "scipy",
    "numba",
    "pandas",
    "matplotlib",
    "papermill",
    "typst",
    "python-docx",
)
LITTER = (".DS_Store", "Thumbs.db", "desktop.ini")  # left by file managers


def versions() -> dict[str, str]:
    own = {"bgsd": VERSION, "python": platform.python_version()}
    return own | {name: metadata.version(name) for name in _LIBRARIES}


def files_in(folder: Path) -> list[str]:
    paths = (
        path.relative_to(folder)
        for path in folder.rglob("*")
        if path.is_symlink() or not path.is_dir()
    )
    names = (
        path.as_posix() for path in paths if not set(path.parts) & {*LITTER, ".ipynb_checkpoints"}
    )
    return sorted(name for name in names if name != FILE_NAME)


def digest(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def write(folder: Path, title: str, seed: int, recipes: dict[str, Any]) -> None:
    keys = {"format": "bgsd pack", "version": FORMAT_VERSION, "title": title, "seed": seed}
    hashes = {name: digest(folder / name) for name in files_in(folder)}
    write_keys(
        folder / FILE_NAME, keys | {"versions": versions(), "tables": recipes, "sha256": hashes}
    )


def read(folder: Path) -> dict[str, Any]:
    path = folder / FILE_NAME
    content = read_bytes(path, 16 * 2**20)
    try:
        keys: dict[str, Any] = json.loads(content)
        if keys["format"] != "bgsd pack":
            raise ValueError
        is_later = keys["version"] > FORMAT_VERSION
        if not is_later and not all(
            isinstance(keys[k], dict) for k in ("versions", "tables", "sha256")
        ):
            raise ValueError
    except (ValueError, KeyError, TypeError, RecursionError):
        raise InputError(str(path), None, "is damaged, or is not a bgsd pack's manifest") from None
    if is_later:
        raise InputError(
            f"{path}: version", keys["version"], "is from a later bgsd; upgrade to open it"
        )
    return keys
