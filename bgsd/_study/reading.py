"""Text, YAML and JSON as people save them.

Every scalar is read as text and typed later by what its key expects, so `1e6`, `2:1`, `no` and a
scenario named `null` all mean what they say.
"""

import itertools
import json
import re
import unicodedata
from collections import ChainMap
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import yaml
from bs4 import UnicodeDammit

from bgsd._base.checks import InputError
from bgsd._base.notes import gathered
from bgsd._study.writing import typed_path

MAX_DOCUMENT_BYTES = 2**20
_MAX_DEPTH = 20
_MAX_ITEMS = 200_000  # after aliases are expanded

# At any depth, these hold the user's own names as keys, which are kept as typed.
_BY_NAME = ("calibrate.weights", "calibrated.targets.weights", "data.where")
_FILE_KEY = re.compile(r"(^|\.)(samples|file|trials|study)(\.\d+)?$")
_GAPS = re.compile(r"[\s\u2010-\u2015\u2212-]+")
_INVISIBLE = re.compile(r"[\xad\u200b-\u200f\u2060\ufeff]")
_WINDOWS_PATH = (
    "In double quotes YAML takes a backslash for an escape; write a path with forward slashes, or in "
    "single quotes"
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


def decode(content: bytes, encoding: str | None = None) -> str:
    """As Unicode, or else in the ``encoding``, which by default is the Western European one."""
    # Text in UTF-16 with no mark of its byte order would pass for UTF-8.
    first = [] if (encoding or "").startswith("utf") else ["utf-8"]
    tried = [*first, encoding or "windows-1252"]
    return UnicodeDammit(content, user_encodings=tried).unicode_markup or "" if content else ""


def text_of(content: bytes, path: Path, encoding: str | None = None) -> str:
    """A text file's, with plain spaces and line ends."""
    if "\0" in (text := decode(content, encoding)):
        problem = (
            "is not a text file, or is UTF-16 with no mark of its byte order; save it as UTF-8"
        )
        raise InputError(str(path), None, problem)
    for odd, plain in (("\r\n", "\n"), ("\r", "\n"), ("\xa0", " "), ("\ufeff", "")):
        text = text.replace(odd, plain)
    return text.rstrip("\x1a")


def _tree(text: str, path: Path, loader: Any) -> Any:
    depth = 0
    for event in yaml.parse(text, loader):
        depth += isinstance(event, yaml.CollectionStartEvent)
        depth -= isinstance(event, yaml.CollectionEndEvent)
        if depth > _MAX_DEPTH:
            raise InputError(str(path), None, f"is nested past the limit of {_MAX_DEPTH}")
    return yaml.compose(text, loader)


def _refuse_thousands(key: str, items: Sequence[yaml.Node]) -> None:
    """`[1,200]` may be one look. `[50,100]` cannot be mistaken, since nobody means 50,100 by it."""
    for first, second in itertools.pairwise(items):
        typed = f"{first.value},{second.value}"
        is_unspaced = second.start_mark.index == first.end_mark.index + 1
        is_grouped = is_unspaced and re.fullmatch(r"\d{1,2},\d{3}", typed)
        if is_grouped and int(first.value) < max(10, int(second.value) / 20):
            advice = "write no thousands separator, or a space after the comma"
            raise InputError(key, typed, f"is ambiguous, as it may be one look or two; {advice}")


class Document:
    """Nested dictionaries and lists of text, with the line on which each key stands."""

    def __init__(self, source: str | Path | Mapping[str, Any]) -> None:
        self._lines: dict[str, int] = {}
        self._items = 0
        self.path = None if isinstance(source, Mapping) else typed_path(source)
        self.folder = Path() if self.path is None else self.path.parent
        with gathered() as self.warned:
            self.data: Any = source if self.path is None else self._parse(self.path)

    def _parse(self, path: Path) -> Any:
        typed = text_of(read_bytes(path, MAX_DOCUMENT_BYTES), path)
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
            elif "escape" in str(problem):
                problem = f"{problem}. {_WINDOWS_PATH}"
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
            if _FILE_KEY.search(key) and re.search(r"[\0-\x1f\x85\xa0\u2028\u2029]", node.value):
                raise InputError(key, node.value, f"is not the name of a file. {_WINDOWS_PATH}")
            return node.value
        if isinstance(node, yaml.SequenceNode):
            if "looks" in key.split(".") and self.path and self.path.suffix != ".json":
                _refuse_thousands(key, node.value)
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
            parts = converted if isinstance(converted, list) else [converted]
            if name == "<<" and all(isinstance(part, dict) for part in parts):
                merged |= ChainMap(*parts)  # in which the first outranks the rest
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
