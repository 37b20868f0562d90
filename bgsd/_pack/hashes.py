"""A pack's files against the hashes in its manifest."""

from pathlib import Path
from typing import Any, NamedTuple

from bgsd._pack import manifest
from bgsd._study.writing import trouble

_MOST_LISTED = 10


class Findings(NamedTuple):
    faults: list[str]
    notes: list[str]


def is_unchanged(folder: Path, path: Path, name: str, keys: dict[str, Any]) -> bool:
    """Apart from its line ends."""
    digest = keys["sha256"][name]
    return is_plain(folder, path) and (
        manifest.digest(path) == digest
        or keys["sha256_lf"].get(name, digest) in manifest.line_end_digests(path)
    )


def check_files(folder: Path, contents: manifest.Contents, keys: dict[str, Any]) -> Findings:
    faults, reended, respelt = [], [], []
    for name, digest in keys["sha256"].items():
        if (path := contents.listed.get(name)) is None:
            faults.append(f"Missing file: {name}")
            continue
        if path != folder / name:
            respelt.append(name)
        try:
            if is_plain(folder, path) and manifest.digest(path) == digest:
                continue
            if is_unchanged(folder, path, name, keys):
                reended.append(name)
            else:
                faults.append(f"Changed file: {name} does not match its hash")
        except OSError as error:
            faults.append(f"Cannot read {name}: {trouble(error)}")
    faults += [f"Added file: {name} is not in the manifest" for name in contents.added]
    passed_over = {
        "changed line ends, in files that otherwise match": reended,
        "accents stored another way, in names": respelt,
        "what other programs left": contents.litter + contents.version_control,
    }
    return Findings(faults, [f"Passed over {k}: {some(v)}" for k, v in passed_over.items() if v])


def some(names: list[str]) -> str:
    more = len(names) - _MOST_LISTED
    return ", ".join(names[:_MOST_LISTED]) + (f" and {more} more" if more > 0 else "")


def is_plain(folder: Path, path: Path) -> bool:
    return path.resolve().is_relative_to(folder.resolve()) and path.is_file()
