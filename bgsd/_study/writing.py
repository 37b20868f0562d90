"""Outputs are written under a temporary name and then renamed, so a failure loses nothing."""

import json
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from bgsd._base import checks as check
from bgsd._base.checks import InputError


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


def write_keys(path: Path, keys: dict[str, Any]) -> None:
    """As JSON if the name ends in ``.json``, otherwise as YAML."""
    import yaml

    if path.suffix.lower() == ".json":
        text = json.dumps(keys, indent=2, ensure_ascii=False) + "\n"
    else:
        text = yaml.safe_dump(keys, sort_keys=False, default_flow_style=None, allow_unicode=True)
    write_text(path, text)


def keys_of(source: object, *keys: str) -> dict[str, Any]:
    """These attributes as a file holds them, without any that are ``None``."""
    values = ((key, getattr(source, key, None)) for key in keys)
    return {key: list(v) if check.is_list(v) else v for key, v in values if v is not None}
