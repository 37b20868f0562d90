"""The lines that hold draws, in the text that CmdStan, JAGS and BUGS write.

Any other line is left empty and not removed, so that the draws keep their line numbers.
"""

import math
import os
import re
from pathlib import Path

from bgsd._base.checks import InputError
from bgsd._study.reading import MAX_DOCUMENT_BYTES, read_bytes, text_of, under
from bgsd._study.tables.cells import place_of

_COMMENT = re.compile(r'"?#($|[ ,;\t"])')
_HEADER = re.compile(r'"?lp__')
_CODA_ROW = re.compile(r"\s*\d+[ \t]+\S+ *\n")


def _rows_before_draws(comments: str) -> int:
    """By the settings that CmdStan writes above a chain."""
    settings = dict(re.findall(r"# *(?:num_)?(\w+) ?= ?(\w+)", comments))
    if settings.get("method") == "optimize":
        problem = "is CmdStan's optimum and holds no draws; run it with method=sample"
        raise InputError("the file", None, problem)
    if settings.get("method") == "variational":
        return 1  # the mean of the approximation
    if settings.get("save_warmup") not in ("1", "true") or "fixed_param" in settings.values():
        return 0
    return math.ceil(int(settings.get("warmup", 0)) / max(int(settings.get("thin", 1)), 1))


def after_warm_up(text: str) -> str:
    """Without comments, warm-up, or the headers of further chains that were joined on."""
    lines, header, comments, start, to_skip = text.split("\n"), "", "", 0, 0
    for k, line in enumerate(lines):
        if _COMMENT.match(line):
            lines[k], comments = "", f"{comments}{line}\n"
            if header and "Adaptation terminated" in line:
                lines[start:k], to_skip = [""] * (k - start), 0
        elif _HEADER.match(line):
            if header not in ("", line):
                raise InputError("the file", None, "joins chains that have different columns")
            lines[k] = "" if header else line
            header, start, to_skip, comments = line, k + 1, _rows_before_draws(comments), ""
        elif to_skip and line:
            lines[k], to_skip = "", to_skip - 1
    return "\n".join(lines)


def coda_index(path: Path) -> Path | None:
    """The index file beside a CODA chain: CODAindex.txt, codaIndex.txt or jags.ind."""
    stem = re.sub(r"(chain)?_?\d*$", "", path.stem, flags=re.IGNORECASE)
    names = [f"{stem}{index}{path.suffix}" for index in ("index", "Index")] + [f"{stem}.ind"]
    return next((own for name in names if os.path.isfile(own := path.parent / name)), None)


def coda_variable(path: Path, text: str, column: str | None) -> str | None:
    """One variable's lines in a CODA chain, or None if this is no chain with an index."""
    if not _CODA_ROW.match(text) or (index := coda_index(path)) is None:
        return None
    names, spans, lines = [], [], text.rstrip().split("\n")
    entries = text_of(read_bytes(index, MAX_DOCUMENT_BYTES), index).split("\n")
    for number, entry in enumerate(entries, 1):
        if found := re.fullmatch(r'\s*"?(.+?)"?\s+(\d+)\s+(\d+)\s*', entry):
            names.append(found[1])
            spans.append((int(found[2]), int(found[3])))
        if entry.strip() and not (found and 1 <= int(found[2]) <= int(found[3]) <= len(lines)):
            problem = f"must be a name, and its first and last line among the {len(lines):,}"
            raise InputError(f"{index}, line {number}", entry, f"{problem} of {path.name}")
    if column is None and len(spans) != 1:
        raise InputError("column", None, f"is needed, to choose among {', '.join(names)}")
    with under("column"):
        if (place := place_of(column or names[0], names)) is None:
            raise InputError("", column, f"must be one of {', '.join(names)}")
    first, last = spans[place]
    return "\n" * (first - 1) + "\n".join(lines[first - 1 : last])
