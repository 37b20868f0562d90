"""The paper's published results beside ours. They are for comparison, and feed no calculation."""

import csv
import io
import math
from decimal import Decimal
from pathlib import Path
from typing import Any

from bgsd._notebooks import shipped
from bgsd._study.writing import write_text

COLUMNS = (
    "item",
    "quantity",
    "published",
    "reproduced",
    "tolerance",
    "agrees",
    "reason",
    "notebook",
)
FILE_NAME = "scorecard.csv"

Row = dict[str, Any]


def published(digest: str) -> dict[str, Any] | None:
    """What the paper reports, if the digest is that of the paper's assumptions."""
    import yaml

    text = (shipped.folder("params") / "published" / "paper.yaml").read_text(encoding="utf-8")
    values: dict[str, Any] = yaml.load(text, yaml.BaseLoader)
    return values if values["assumptions"] == digest else None


def compare(text: str, value: float, se: float, allow: float, reason: str) -> Row:
    """Both runs have the standard error ``se``. A text such as ``<0.006`` is an upper limit."""
    is_limit, number = text.startswith("<"), Decimal(text.lstrip("<"))
    counted = isinstance(value, int) or (is_limit and not reason)
    rounding = 0.0 if counted else 0.5 * 10.0 ** int(number.as_tuple().exponent)
    tolerance = 4 * math.sqrt(2) * se + allow + rounding
    gap = value - float(number)
    if not reason:
        reason = "four combined Monte Carlo errors plus rounding" if se else "rounding only"
    return {
        "published": text,
        "reproduced": f"{value:.6g}",
        "tolerance": f"{tolerance:.3g}",
        "agrees": bool((gap if is_limit else abs(gap)) <= tolerance),
        "reason": "a count or a stated limit" if counted and not tolerance else reason,
    }


def read(folder: Path) -> list[Row]:
    if not (folder / FILE_NAME).is_file():
        return []
    rows = csv.DictReader(io.StringIO((folder / FILE_NAME).read_text(encoding="utf-8-sig")))
    return [row for row in rows if tuple(row) == COLUMNS]


def update(folder: Path, notebook: str, rows: list[Row]) -> None:
    """Replace one notebook's rows, and keep the others'."""
    rows = [row for row in read(folder) if row["notebook"] != notebook] + rows
    if not rows:
        (folder / FILE_NAME).unlink(missing_ok=True)
        return
    writer = csv.DictWriter(text := io.StringIO(), COLUMNS, lineterminator="\n")
    writer.writeheader()
    writer.writerows(sorted(rows, key=lambda row: row["notebook"]))
    write_text(folder / FILE_NAME, text.getvalue())
