"""What Stan, JAGS and BUGS write around their draws. A line that goes is left empty, so that the
others keep their numbers."""

import math
import os
import re
from pathlib import Path

import numpy as np

from bgsd._base.checks import InputError
from bgsd._study.reading import MAX_DOCUMENT_BYTES, decode, read_bytes, under
from bgsd._study.tables.cells import place_of

_COMMENT = re.compile(rb'\n"?#(?:[ ,;\t"][^\n]*)?(?![^\n])')
_HEADER = re.compile(rb'\n"?lp__[^\n]*')
_ADAPTED = b"# Adaptation terminated"
_CODA_ROW = re.compile(rb"\s*\d+[ \t]+\S+ *\n")


def _emptied(lines: bytes) -> bytes:
    return b"\n" * lines.count(b"\n")


def _line_starts(content: bytes) -> np.ndarray:
    ends = np.flatnonzero(np.frombuffer(content, np.uint8) == ord("\n"))
    return np.concatenate([[0], ends + 1, [len(content)]])


def _setting(comments: bytes, name: bytes, default: int) -> int:
    found = re.findall(rb"# *(?:num_)?%s ?= ?(\d+|true|false)" % name, comments)
    return int(found[-1].replace(b"true", b"1").replace(b"false", b"0")) if found else default


def _warm_up_end(settings: bytes, chain: bytes) -> int:
    """Where the kept draws begin. Without adaptation, only the settings say so."""
    if _ADAPTED in chain:
        return chain.rfind(b"\n", 0, chain.index(_ADAPTED))
    if not _setting(settings, b"save_warmup", 0) or b"fixed_param" in settings:
        return 0
    rows = math.ceil(_setting(settings, b"warmup", 0) / max(_setting(settings, b"thin", 1), 1))
    starts = _line_starts(chain)
    return int(starts[rows + 1]) - 1 if rows + 2 < len(starts) else len(chain)


def after_warm_up(content: bytes) -> bytes:
    """Without comments, warm-up, or the headers of further chains that were joined on."""
    if b"#" not in content and content.count(b"lp__") < 2:
        return content
    content = b"\n" + content
    headers = list(_HEADER.finditer(content))
    parts, before = [content[: headers[0].end()] if headers else content], 0
    for header, after in zip(headers, [*headers[1:], None], strict=False):
        if header[0] != headers[0][0]:
            raise InputError("the file", None, "joins chains that have different columns")
        chain = content[header.end() : after.start() if after else None]
        end = _warm_up_end(content[max(before, header.start() - 2**14) : header.start()], chain)
        parts += [_emptied(chain[:end]), chain[end:], b"\n" * bool(after)]
        before = header.end()
    del content, headers
    return _COMMENT.sub(b"\n", b"".join(parts))[1:]


def coda_index(path: Path) -> Path | None:
    """The index file beside a CODA chain: CODAindex.txt, codaIndex.txt or jags.ind."""
    stem = re.sub(r"(chain)?_?\d*$", "", path.stem, flags=re.IGNORECASE)
    names = [f"{stem}{index}{path.suffix}" for index in ("index", "Index")] + [f"{stem}.ind"]
    return next((own for name in names if os.path.isfile(own := path.parent / name)), None)


def coda_variable(path: Path, content: bytes, column: str | None) -> bytes | None:
    """One variable's lines in a CODA chain, or None if this is no chain with an index."""
    if not _CODA_ROW.match(content) or (index := coda_index(path)) is None:
        return None
    names, spans, starts = [], [], _line_starts(content.rstrip())
    for number, line in enumerate(decode(read_bytes(index, MAX_DOCUMENT_BYTES), index).split("\n")):
        if found := re.fullmatch(r'\s*"?(.+?)"?\s+(\d+)\s+(\d+)\s*', line):
            names.append(found[1])
            spans.append((int(found[2]), int(found[3])))
        if line.strip() and not (found and 1 <= int(found[2]) <= int(found[3]) < len(starts)):
            problem = f"must be a name, and its first and last line among the {len(starts) - 1:,}"
            raise InputError(f"{index}, line {number + 1}", line, f"{problem} of {path.name}")
    if column is None and len(spans) != 1:
        raise InputError("column", None, f"is needed, to choose among {', '.join(names)}")
    with under("column"):
        if (place := place_of(column or names[0], names)) is None:
            raise InputError("", column, f"must be one of {', '.join(names)}")
    first, last = spans[place]
    return b"\n" * (first - 1) + content[starts[first - 1] : starts[last]]
