"""A report is built beside its folder, and takes that folder's place only if nothing would be lost."""

import glob
import itertools
import json
import os
import shutil
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, NamedTuple

import psutil

from bgsd._base.checks import InputError
from bgsd._notebooks import runner
from bgsd._pack import manifest
from bgsd._pack.hashes import is_unchanged
from bgsd._study.writing import MANIFEST, check_output, trouble, why_keep

RESULT = "result.json"
"""In a committee's report: what `bgsd monitor --json` prints."""


class Destination(NamedTuple):
    out: Path
    result: Mapping[str, Any] | None = None
    """Of the monitored trial, if it is a committee's report."""

    def refusal(self, problem: str) -> InputError:
        return InputError("--out", str(self.out), problem)


def _looks(result: Mapping[str, Any]) -> list[tuple[Any, ...]]:
    return [(own["look"], own["kind"], own["data"]["sha256"]) for own in result["looks"]]


def _check_replaceable(to: Destination) -> None:
    """Only an empty folder, or the same report as bgsd left it, may be replaced."""
    out = to.out.resolve()
    if not out.exists():
        check_output(out, key="--out")
        return
    if reason := why_keep(out.parent):
        raise to.refusal(f"cannot be replaced: {out.parent} {reason}; name another folder")
    if not out.is_dir():
        raise to.refusal("is a file; name a folder")
    try:
        keys = manifest.read(out)
    except InputError:
        keys = {}
    contents = manifest.contents(out, [MANIFEST, *keys["sha256"]] if keys else [])
    if others := contents.added + contents.version_control:
        problem = f"holds files that are no part of a pack, such as {others[0]}"
        raise to.refusal(f"{problem}; move them, or name another folder")
    if keys and ("monitoring.ipynb" in keys["sha256"]) != (to.result is not None):
        raise to.refusal("holds another kind of report; name another folder")
    for name, path in [("it", out), *contents.listed.items()]:
        if path.exists() and (reason := why_keep(path)):
            raise to.refusal(f"would be replaced, but {name} {reason}; name another folder")
        if name not in ("it", MANIFEST) and not is_unchanged(out, path, name, keys):
            problem = f"would be replaced, but {name} has been edited"
            raise to.refusal(f"{problem}; move that file, or name another folder")
    if keys and to.result:
        earlier = contents.listed.get(RESULT)
        if not earlier or _looks(json.loads(earlier.read_bytes())) != _looks(to.result):
            raise to.refusal(
                "holds the report of another look, or of other data; name another folder"
            )


def _aside(out: Path, ending: str, process: int | str) -> Path:
    return out.with_name(f".{out.name}.{process}.{ending}")


def _recover(out: Path) -> None:
    """After a run that was killed: the earlier report goes back, and anything half made goes."""
    for ending in ("old", "new"):
        for left in out.parent.glob(_aside(Path(glob.escape(out.name)), ending, "*").name):
            process = left.name.split(".")[-2]
            is_ours = process.isdecimal() and left == _aside(out, ending, process)
            if is_ours and (int(process) == os.getpid() or not psutil.pid_exists(int(process))):
                if ending == "old" and not out.exists():
                    left.rename(out)
                shutil.rmtree(left, ignore_errors=True)


def _swap(staging: Path, out: Path, keeps_mode: bool) -> None:
    previous = _aside(out, "old", os.getpid())
    try:
        if out.exists():
            mode = out.stat().st_mode  # of an unblinded report, it may only be tightened
            staging.chmod(mode if keeps_mode else mode & staging.stat().st_mode)
            out.rename(previous)
        staging.rename(out)
    finally:
        if previous.exists() and not out.exists():
            previous.rename(out)
    shutil.rmtree(previous, ignore_errors=True)


def _deliver(staging: Path, to: Destination) -> None:
    """If the finished pack cannot take its folder's place, it is kept next to it."""
    out = to.out.resolve()
    try:
        _check_replaceable(to)
        _swap(staging, out, keeps_mode=to.result is None)
        return
    except InputError as error:
        problem = error.problem
    except OSError as error:
        problem = f"cannot be replaced: {trouble(error)}"
    names = (f"{out.name}-new" + (f"-{count}" if count > 1 else "") for count in itertools.count(1))
    kept = next(path for path in map(out.with_name, names) if not os.path.lexists(path))
    try:
        staging.rename(kept)
    except OSError:  # one of its own files is held open, as by a virus scanner
        kept = staging
    raise to.refusal(f"{problem}. The finished pack is in {kept}")


@contextmanager
def staged(to: Destination, inputs: Sequence[Path]) -> Iterator[Path]:
    """A folder to fill, which then takes the destination's place."""
    out = to.out.resolve()
    for inner in (*inputs, Path.cwd()):
        if inner.resolve().is_relative_to(out):
            raise to.refusal(f"holds {inner}, and would be replaced; name another folder")
    with suppress(OSError):  # which the checks go on to name
        _recover(out)
    _check_replaceable(to)
    staging = _aside(out, "new", os.getpid())
    try:
        staging.mkdir(parents=True)
        yield staging
    except BaseException as error:
        runner.stop_kernels()
        shutil.rmtree(staging, ignore_errors=True)
        if isinstance(error, OSError):
            raise to.refusal(f"cannot be written: {trouble(error)}") from None
        raise
    _deliver(staging, to)
