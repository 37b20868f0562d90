"""A pack's manifest: versions, seeds, hashes, and how to recompute each standard table."""

import hashlib
import json
import platform
import unicodedata
from collections.abc import Iterable
from fnmatch import fnmatchcase
from importlib import metadata
from pathlib import Path
from typing import Any, NamedTuple

from bgsd._base.checks import InputError
from bgsd._base.version import VERSION
from bgsd._study.reading import read_bytes
from bgsd._study.writing import MANIFEST, PACK_FORMAT, write_keys

STUDY = "study.yaml"
CONTENTS = ".contents.json"
"""What the notebook has added so far, from which `bgsd report` typesets the documents."""
PRINTED = ".printed.pickle"
"""While `bgsd monitor` builds a report: the result that it printed, for the notebook."""
_FORMAT_VERSION = 1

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
# Left by file managers, archives, downloads, editors and Jupyter.
_LITTER = (
    ".DS_Store", "._*", "__MACOSX", "Icon\r", "Thumbs.db", "desktop.ini", ".directory",
    "*:Zone.Identifier", "~$*", "~WR*.tmp", ".~lock.*#", ".ipynb_checkpoints",
)  # fmt: skip
_VERSION_CONTROL = (".git", ".gitattributes", ".gitignore", ".svn", ".hg")
_NEVER_TEXT = (".pdf", ".png", ".docx", ".tiff", ".jpg")


class Contents(NamedTuple):
    """A folder's files, set against the names in a manifest."""

    listed: dict[str, Path]  # by the manifest's name for each that is there
    added: list[str]
    litter: list[str]
    version_control: list[str]


def versions() -> dict[str, str]:
    own = {"bgsd": VERSION, "python": platform.python_version()}
    return own | {name: metadata.version(name) for name in _LIBRARIES}


def _files_in(folder: Path) -> list[str]:
    paths = (path for path in folder.rglob("*") if path.is_symlink() or not path.is_dir())
    return sorted(path.relative_to(folder).as_posix() for path in paths)


def _up_to(patterns: tuple[str, ...], name: str) -> str | None:
    """The name as far as its first part that fits a pattern."""
    parts = name.split("/")
    for count, part in enumerate(parts, 1):
        if any(fnmatchcase(part, pattern) for pattern in patterns):
            return "/".join(parts[:count])
    return None


def contents(folder: Path, names: Iterable[str]) -> Contents:
    """An accent in a name may be one character or two: macOS and its archives change which."""
    present = _files_in(folder)
    respelt = {unicodedata.normalize("NFC", name): name for name in present}
    found = {
        name: name if name in present else respelt.get(unicodedata.normalize("NFC", name))
        for name in names
    }
    added, litter, version_control = [], set(), set()
    for name in sorted(set(present) - set(found.values())):
        if part := _up_to(_VERSION_CONTROL, name):
            version_control.add(part)
        elif part := _up_to(_LITTER, name):
            litter.add(part)
        else:
            added.append(name)
    listed = {name: folder / there for name, there in found.items() if there}
    return Contents(listed, added, sorted(litter), sorted(version_control))


def digest(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def line_end_digests(path: Path) -> tuple[str, ...]:
    """A text file's hashes with every line ended as on Unix, and as on Windows; else none."""
    unix, windows = hashlib.sha256(), hashlib.sha256()
    with path.open("rb") as file:
        while piece := file.read(2**20):
            piece += file.read(1) if piece.endswith(b"\r") else b""
            if 0 in piece or path.suffix in _NEVER_TEXT:
                return ()
            unix.update(piece := piece.replace(b"\r\n", b"\n"))
            windows.update(piece.replace(b"\n", b"\r\n"))
    return unix.hexdigest(), windows.hexdigest()


def write(folder: Path, title: str, seed: int, recipes: dict[str, Any], figures: str = "") -> None:
    keys: dict[str, Any] = {"format": PACK_FORMAT, "version": _FORMAT_VERSION, "title": title}
    names = [n for n in _files_in(folder) if n.startswith("inputs/") or not _up_to(_LITTER, n)]
    hashes = {name: digest(folder / name) for name in names}
    keys |= {"seed": seed, "versions": versions(), "tables": recipes, "sha256": hashes}
    keys |= {"figures": figures} if figures else {}
    # Once Git has evened out mixed line ends, the file's own hash cannot be had again.
    evened = {name: line_end_digests(folder / name) for name in names}
    if mixed := {name: own[0] for name, own in evened.items() if own and hashes[name] not in own}:
        keys["sha256_lf"] = mixed
    write_keys(folder / MANIFEST, keys)


def read(folder: Path) -> dict[str, Any]:
    path = folder / MANIFEST
    content = read_bytes(path, 16 * 2**20)
    try:
        keys: dict[str, Any] = {"sha256_lf": {}} | json.loads(content)
        if keys["format"] != PACK_FORMAT:
            raise ValueError
        is_later = keys["version"] > _FORMAT_VERSION
        if not is_later and not all(
            isinstance(keys[k], dict) for k in ("versions", "tables", "sha256", "sha256_lf")
        ):
            raise ValueError
    except (ValueError, KeyError, TypeError, RecursionError):
        raise InputError(str(path), None, "is damaged, or is not a bgsd pack's manifest") from None
    if is_later:
        raise InputError(
            f"{path}: version", keys["version"], "is from a later bgsd; upgrade to open it"
        )
    return keys
