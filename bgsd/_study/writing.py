"""Every output is written here: beside its place, then renamed, and never over an input."""

import json
import os
import shutil
import stat
import unicodedata
import uuid
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from bgsd._base import checks as check
from bgsd._base.checks import InputError

MANIFEST = "manifest.json"
PACK_FORMAT = "bgsd pack"

_inputs: dict[tuple[int, ...], tuple[Path, str]] = {}


def typed_path(path: str | os.PathLike[str]) -> Path:
    """A path as a user gave it, in which ``~`` is the home folder."""
    return Path(os.path.expanduser(path))


def _identity(path: Path) -> tuple[int, ...]:
    """The same under every name and link. The time tells it from a later file in its place."""
    status = path.stat()
    return status.st_dev, status.st_ino, status.st_size, status.st_mtime_ns


def protect(path: Path, kind: str = "input") -> None:
    """From now on no output replaces this file, but for a study or cache saved over its own kind."""
    with suppress(OSError, ValueError):  # whoever reads it says what is wrong
        _inputs[_identity(path)] = path, kind


def _packs_around(path: Path) -> Iterator[tuple[Path, bool]]:
    """The packs within whose folders it lies, and whether each lists it."""
    for folder in path.parents:
        with suppress(OSError, ValueError, KeyError, TypeError, RecursionError):
            if (folder / MANIFEST).is_file() and (folder / MANIFEST).stat().st_size < 2**24:
                keys = json.loads((folder / MANIFEST).read_bytes())
                names = {unicodedata.normalize("NFC", name) for name in [MANIFEST, *keys["sha256"]]}
                name = unicodedata.normalize("NFC", path.relative_to(folder).as_posix())
                if keys["format"] == PACK_FORMAT:
                    yield folder, name in names


def check_unblinded(path: Path, key: str) -> None:
    """Refuse to write a running trial's results inside a pack, which is made to be sent out."""
    for pack, _ in _packs_around(Path(os.path.realpath(path))):
        problem = f"lies inside the pack in {pack}, and would hold unblinded results"
        raise InputError(key, str(path), f"{problem}; choose a place outside it")


@contextmanager
def as_private_as(files: Sequence[Path]) -> Iterator[None]:
    """What is written meanwhile is closed to the group, or to others, if any of these files is."""
    usual = os.umask(0o077)
    try:
        # Who may read each file, and who may pass through the folders that lead to it.
        folders = [folder for file in files for folder in file.resolve().parents]
        modes = [file.stat().st_mode & 0o044 for file in files]
        modes += [(folder.stat().st_mode & 0o011) << 2 for folder in folders]
        others = ((stat.S_IRGRP, stat.S_IRWXG), (stat.S_IROTH, stat.S_IRWXO))
        os.umask(
            usual | sum(every for read, every in others if not all(own & read for own in modes))
        )
        yield
    finally:
        os.umask(usual)


def _is_read_only(path: Path) -> bool:
    """A rename, or an administrator, would ignore the mark."""
    is_marked = not path.stat().st_mode & (stat.S_IWUSR | stat.S_IWGRP | stat.S_IWOTH)
    if os.name == "nt" and path.is_dir():  # where the mark means only that it has its own icon
        return False
    return is_marked or not os.access(path, os.W_OK)


def why_keep(path: Path, kind: str | None = None) -> str | None:
    """Why an existing file must not be replaced or removed, if it must not."""
    source, its_kind = _inputs.get(_identity(path), (None, kind))
    if its_kind != kind:
        what = "the study itself" if its_kind == "study" else "an input"
        return f"is {what}" if source == path else f"is {what} ({source})"
    return "is read-only" if _is_read_only(path) else None


def _objection(path: Path, kind: str | None) -> str | None:
    if path.is_dir():
        return "is a folder, not a file"
    if path.exists():
        if not path.is_file():
            return "is not an ordinary file"
        for pack, is_listed in _packs_around(path.resolve()):
            if is_listed:
                return f"belongs to the pack in {pack}"
        if reason := why_keep(path, kind):
            return reason
    folder = next(each for each in path.resolve().parents if each.exists())
    if not folder.is_dir():
        return f"cannot be written: {folder} is not a folder"
    return f"cannot be written: {folder} is read-only" if _is_read_only(folder) else None


def check_output(path: Path, kind: str | None = None, key: str = "output") -> None:
    """Refuse a path that may not be written. Call this before long work; writing checks again."""
    try:
        objection = _objection(path, kind)
    except (OSError, ValueError, RuntimeError) as error:  # too long a name, or a loop of links
        objection = f"cannot be written: {getattr(error, 'strerror', error)}"
    if objection:
        raise InputError(key, str(path), f"{objection}; choose another name")


def beside(path: Path) -> Path:
    """An unused, hidden name in the same folder. Unlike `tempfile`'s, it inherits permissions."""
    return path.with_name(f".{path.name[:40]}.{uuid.uuid4().hex[:8]}.tmp")


def trouble(error: OSError) -> str:
    """In words. Windows reports a file that another program has open as a lack of permission."""
    may_be_open = isinstance(error, PermissionError) and os.name == "nt"
    hint = "; close any program that has it open" if may_be_open else ""
    return f"{error.strerror or error}{hint}"


@contextmanager
def _writing_to(path: Path, outcome: str = "") -> Iterator[None]:
    try:
        yield
    except OSError as error:
        problem = f"cannot be written: {trouble(error)}{outcome}"
        raise InputError("output", str(path), problem) from None


def _swap_all(staged: Mapping[Path, Path]) -> None:
    """Each old file steps aside for its successor, if it has one. On a failure all step back."""
    moves: list[tuple[Path, Path]] = []
    old = {path: beside(path) for path in staged if path.exists()}
    try:
        for path, new in staged.items():
            with _writing_to(path, ". No file was changed."):
                for source, target in ((path, old.get(path)), (new, path)):
                    if target is not None and source.exists():
                        moves.append((source, target))  # first, in case of Ctrl-C just after
                        source.replace(target)
    except BaseException:
        for source, target in reversed(moves):
            with suppress(OSError):
                if target.exists() and not source.exists():
                    target.replace(source)
        if stranded := [f"{path} is now {aside}" for path, aside in old.items() if aside.exists()]:
            problem = f"cannot be written, or put back as it was: the old {', '.join(stranded)}"
            raise InputError("output", None, problem) from None
        raise
    for aside in old.values():
        with suppress(OSError):
            aside.unlink()


@contextmanager
def replacing_files(paths: Sequence[Path], kind: str | None = None) -> Iterator[list[Path]]:
    """A temporary path for each. If the block succeeds they all take their places, or none does.

    A path whose temporary file was not written is removed. A link is written through, and a
    replaced file keeps its permissions.
    """
    for path in paths:
        check_output(path, kind)
    places = [path.resolve() if path.is_symlink() else path for path in paths]
    temporaries = [beside(place) for place in places]
    try:
        with _writing_to(Path(os.path.commonpath([path.absolute() for path in paths]))):
            for place in places:
                place.parent.mkdir(parents=True, exist_ok=True)
            yield temporaries
            for place, temporary in zip(places, temporaries, strict=True):
                with suppress(OSError):  # a new file, or a disk without permissions
                    shutil.copymode(place, temporary)
            if len(places) == 1 and temporaries[0].exists():
                temporaries[0].replace(places[0])  # in one step, so that it is never missing
            else:
                _swap_all(dict(zip(places, temporaries, strict=True)))
    finally:
        for temporary in temporaries:
            with suppress(OSError):
                temporary.unlink()


@contextmanager
def replacing_file(path: Path, kind: str | None = None) -> Iterator[Path]:
    """A temporary path that becomes ``path`` if the block succeeds."""
    with replacing_files([path], kind) as (temporary,):
        yield temporary


def move_in(folder: Path, staged: Mapping[str, Path | None]) -> None:
    """Put each staged file at its name within ``folder``; ``None`` removes the file of that name.

    Either all of this happens, or an `InputError` says why none did. The files are copied, so
    they get the folder's ordinary permissions, and the caller still removes its staging folder.
    """
    wanted = {name: new for name, new in staged.items() if new or (folder / name).exists()}
    if wanted:
        with replacing_files([folder / name for name in wanted]) as temporaries:
            for source, temporary in zip(wanted.values(), temporaries, strict=True):
                if source is not None:
                    shutil.copyfile(source, temporary)


def write_text(path: Path, text: str, kind: str | None = None) -> None:
    with replacing_file(path, kind) as temporary:
        temporary.write_text(text, encoding="utf-8", newline="\n")


def write_keys(path: Path, keys: dict[str, Any], kind: str | None = None) -> None:
    """As JSON if the name ends in ``.json``, otherwise as YAML."""
    import yaml

    if path.suffix.lower() == ".json":
        text = json.dumps(keys, indent=2, ensure_ascii=False) + "\n"
    else:
        text = yaml.safe_dump(keys, sort_keys=False, default_flow_style=None, allow_unicode=True)
    write_text(path, text, kind)


def keys_of(source: object, *keys: str) -> dict[str, Any]:
    """These attributes, or all a dataclass's, as a file holds them, without any that are ``None``."""
    values = ((key, getattr(source, key)) for key in keys or vars(source))
    return {key: list(v) if check.is_list(v) else v for key, v in values if v is not None}
