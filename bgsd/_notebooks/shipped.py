"""The notebooks, params, examples and manual that come with the package."""

from pathlib import Path

from bgsd._base.checks import InputError
from bgsd._study.writing import replacing_file

_PACKAGE = Path(__file__).parents[1]


def folder(name: str) -> Path:
    """A wheel carries them inside the package; a checkout has them beside it."""
    inside = _PACKAGE / "_shipped" / name
    return inside if inside.is_dir() else _PACKAGE.parent / name


def copy_to(destination: Path) -> tuple[list[Path], list[Path]]:
    """Copy what is missing, and return the files written and those left as they were."""
    if destination.exists() and not destination.is_dir():
        raise InputError("folder", str(destination), "is a file")
    written, kept = [], []
    for name in ("notebooks", "params", "examples", "docs"):
        sources = sorted(path for path in folder(name).iterdir() if path.is_file())
        present = {path.stem for path in sources if (destination / name / path.name).exists()}
        for source in sources:
            target = destination / name / source.name
            # Half of a notebook pair is not restored, since it could undo edits to the other half.
            if target.exists() or (name == "notebooks" and source.stem in present):
                kept.append(target)
                continue
            with replacing_file(target) as temporary:
                temporary.write_bytes(source.read_bytes())
            written.append(target)
    return written, kept
