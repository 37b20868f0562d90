"""Outputs are written under a temporary name and then renamed, so a failure loses nothing."""

import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from bgsd._checks import InputError


@contextmanager
def replacing_file(path: Path) -> Iterator[Path]:
    """A temporary path that becomes ``path`` if the block succeeds."""
    temporary = path.with_name(f".{path.name}.{uuid.uuid4().hex[:8]}.tmp")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            yield temporary
            temporary.replace(path)
        finally:
            temporary.unlink(missing_ok=True)
    except OSError as error:
        raise InputError("output", str(path), f"cannot be written: {error.strerror}") from None


def write_text(path: Path, text: str) -> None:
    with replacing_file(path) as temporary:
        temporary.write_text(text, encoding="utf-8", newline="\n")
