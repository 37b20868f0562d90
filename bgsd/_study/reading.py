"""Text, YAML and JSON as people save them.

Every scalar is read as text and typed later by what its key expects, so `1e6`, `2:1`, `no` and a
scenario named `null` all mean what they say.
"""

import codecs
import json
import re
import unicodedata
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import yaml

from bgsd._base.checks import InputError
from bgsd._base.notes import gathered, warn

MAX_DOCUMENT_BYTES = 2**20
_MAX_DEPTH = 20
_MAX_ITEMS = 200_000  # after aliases are expanded

# At any depth, these hold the user's own names as keys, which are kept as typed.
_BY_NAME = ("calibrate.weights", "calibrated.targets.weights", "data.where")
_GAPS = re.compile(r"[\s\u2010-\u2015\u2212-]+")
_INVISIBLE = re.compile(r"[\xad\u200b-\u200f\u2060\ufeff]")
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_bytes(path: Path, limit: int) -> bytes:
    try:
        with path.open("rb") as file:
            content = b"" if path.stat().st_size > limit else file.read(limit + 1)
        if max(len(content), path.stat().st_size) > limit:
            raise InputError(str(path), None, f"is past the limit of {limit >> 20} MiB")
    except OSError as error:
        raise InputError(str(path), None, f"cannot be read: {error.strerror}") from None
    return content


def _is_utf8(content: bytes) -> bool:
    blocks = (content[k : k + 2**20] for k in range(0, len(content), 2**20))
    try:
        return content.isascii() or all(codecs.iterdecode(blocks, "utf-8"))
    except UnicodeDecodeError:
        return False


def as_utf8(content: bytes, path: Path) -> bytes:
    """Text with plain spaces and line ends.

    It is read by its byte-order mark; else as UTF-16 if it looks so, UTF-8, or Windows-1252.
    """
    encoding = next((name for mark, name in _MARKS if content.startswith(mark)), None)
    if encoding is None and 0 in content[:2]:
        encoding = "utf-16-be" if content[0] == 0 else "utf-16-le"
    if encoding is not None:
        with suppress(UnicodeDecodeError):
            content = content.decode(encoding).encode()
    content = content.removeprefix(codecs.BOM_UTF8)
    if 0 in content:
        raise InputError(str(path), None, "is not a text file; save it as UTF-8")
    if not _is_utf8(content):
        if re.search(rb"[\x80-\xff]{2}|[\x81\x8d\x8f\x90\x9d]", content[: 2**24]):
            # These are rare in Western European text.
            warn(f"{path} is not UTF-8, so its text may be garbled; save it as UTF-8.")
        content = content.decode("cp1252", errors="replace").encode()
    if b"\r" in content:
        content = content.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    if not content.isascii():
        content = content.replace("\xa0".encode(), b" ").replace(codecs.BOM_UTF8, b"")
    return content.rstrip(b"\x1a")


def decode(content: bytes, path: Path) -> str:
    return as_utf8(content, path).decode()


def _tree(text: str, path: Path, loader: Any) -> Any:
    depth = 0
    for event in yaml.parse(text, loader):
        depth += isinstance(event, yaml.CollectionStartEvent)
        depth -= isinstance(event, yaml.CollectionEndEvent)
        if depth > _MAX_DEPTH:
            raise InputError(str(path), None, f"is nested past the limit of {_MAX_DEPTH}")
    return yaml.compose(text, loader)


class Document:
    """Nested dictionaries and lists of text, with the line on which each key stands."""

    def __init__(self, source: str | Path | Mapping[str, Any]) -> None:
        self._lines: dict[str, int] = {}
        self._items = 0
        self.path = None if isinstance(source, Mapping) else Path(source)
        self.folder = Path() if self.path is None else self.path.parent
        with gathered() as self.warned:
            self.data: Any = source if self.path is None else self._parse(self.path)

    def _parse(self, path: Path) -> Any:
        typed = decode(read_bytes(path, MAX_DOCUMENT_BYTES), path)
        text = typed.expandtabs(4)
        if text.lstrip().startswith("{"):  # JSON escapes some characters in pairs; YAML does not
            pair = r"\\ud[89ab][0-9a-f]{2}\\ud[c-f][0-9a-f]{2}"
            text = re.sub(pair, lambda found: json.loads(f'"{found[0]}"'), text, flags=re.I)
        try:
            try:
                root = _tree(text, path, getattr(yaml, "CBaseLoader", yaml.BaseLoader))
            except (yaml.YAMLError, UnicodeError):  # ten times slower, but it explains better
                root = _tree(text, path, yaml.BaseLoader)
        except yaml.YAMLError as error:
            mark, problem = getattr(error, "problem_mark", None), getattr(error, "problem", error)
            place = f"{path}, line {mark.line + 1}" if mark else str(path)
            tab, spaces = (re.search(rf"(?m)^{start}", typed) for start in (r" *\t", r" +\S"))
            if tab and spaces:
                line = typed.count("\n", 0, tab.start()) + 1
                cause = f"Line {line} is indented with a tab, and others with spaces"
                problem = f"{problem}. {cause}; use spaces alone"
            raise InputError(place, None, f"is not valid YAML or JSON: {problem}") from None
        if not isinstance(root, yaml.MappingNode):
            raise InputError(
                str(path), None, "must hold keys and values, such as `looks: [50, 100]`"
            )
        with self.naming():
            return self._convert(root, "", 0)

    def _convert(self, node: yaml.Node, key: str, depth: int) -> Any:
        self._items += 1
        if self._items > _MAX_ITEMS or depth > _MAX_DEPTH:
            limits = f"{_MAX_ITEMS:,} values or {_MAX_DEPTH} levels"
            raise InputError(key.split(".")[0], None, f"expands past the limit of {limits}")
        self._lines.setdefault(key, node.start_mark.line + 1)
        if isinstance(node, yaml.ScalarNode):
            return node.value
        if isinstance(node, yaml.SequenceNode):
            return [self._convert(v, f"{key}.{n}", depth + 1) for n, v in enumerate(node.value, 1)]
        own: dict[str, Any] = {}
        merged: dict[str, Any] = {}
        for name_node, value in node.value:
            if not isinstance(name_node, yaml.ScalarNode):
                raise InputError(key or "key", None, "has a key that is not plain text")
            name = name_node.value.strip() if key.endswith(_BY_NAME) else word(name_node.value)
            inner = f"{key}.{name}".lstrip(".")
            self._lines[inner] = name_node.start_mark.line + 1
            converted = self._convert(value, inner, depth + 1)
            if name in own:
                raise InputError(inner, converted, "is given twice; keep one")
            if name == "<<" and isinstance(converted, dict):
                merged |= converted
            else:
                own[name] = converted
        return merged | own

    @contextmanager
    def naming(self) -> Iterator[None]:
        """Add the file and the line to any complaint about a key."""
        try:
            yield
        except InputError as error:
            if self.path is None:
                raise
            key = error.key
            while key and key not in self._lines:
                key = key.rpartition(".")[0]
            place = f"{self.path}, line {self._lines[key]}" if key else str(self.path)
            raise InputError(f"{place}: {error.key}", error.value, error.problem) from None


def word(text: str) -> str:
    """A key or keyword, whatever its case or form of accents, with underscores for its spaces."""
    if not text.isascii():
        text = _INVISIBLE.sub("", unicodedata.normalize("NFKC", text))
    return _GAPS.sub("_", text.strip().casefold())


@contextmanager
def under(key: str) -> Iterator[None]:
    """Say where in a document a complaint arose."""
    try:
        yield
    except InputError as error:
        inner = error.key if error.key.startswith(key) else f"{key}.{error.key}".rstrip(".")
        raise InputError(inner, error.value, error.problem) from None
