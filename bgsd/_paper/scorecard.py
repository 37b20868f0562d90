"""The paper's published results beside ours. They are for comparison, and feed no calculation."""

import csv
import functools
import io
import math
from decimal import Decimal
from pathlib import Path
from typing import Any

import yaml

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


@functools.cache
def _reported() -> dict[str, Any]:
    text = (shipped.folder("params") / "published" / "paper.yaml").read_text(encoding="utf-8")
    return dict(yaml.load(text, yaml.BaseLoader))


def published(digests: dict[str, str]) -> dict[str, Any] | None:
    """What the paper reports, if these are digests of the paper's assumptions."""
    return _reported() if digests.items() <= _reported()["assumptions"].items() else None


def _authors_rows() -> list[Row]:
    """The paper's results for its own method in Tables 1 to 4, with their times."""
    results = _reported()["results"]["adrenal_benchmark"]
    columns = {"percent": "rate %", "mc_se": "MC SE", "expected_n": "E(N)"}
    rows = quoted("seconds")
    for row in rows:
        table, case = results[f"Table {row['table']}"], f"K = {row['looks']}, R = {row['trials']}"
        row |= {column: float(table[f"{name}, {case}"]) for column, name in columns.items()}
    return rows


def quoted(key: str) -> list[Row]:
    if key == "authors":
        return _authors_rows()
    table = _reported()["quoted"].get(key, {"rows": []})
    return [
        {
            column: cell if column == "method" else float(cell) if "." in cell else int(cell)
            for column, cell in zip(table["columns"], row, strict=True)
        }
        for row in table["rows"]
    ]


def compare(text: str, value: float, se: float, allow: float, reason: str) -> Row:
    """Both runs have the standard error ``se``. A text such as ``<0.006`` is an upper limit."""
    is_limit, number = text.startswith("<"), Decimal(text.lstrip("<"))
    counted = isinstance(value, int) or (is_limit and not reason)
    rounding = 0.0 if counted else 0.5 * 10.0 ** int(number.as_tuple().exponent)
    tolerance = 4 * math.sqrt(2) * se + allow + rounding
    gap = value - float(number)
    is_random = se > 0 and not is_limit
    if not reason:
        reason = "four combined Monte Carlo errors plus rounding" if se else "rounding only"
    return {
        "published": text,
        "reproduced": f"{value:.6g}",
        "tolerance": f"{tolerance:.3g}",
        "agrees": bool((gap if is_limit else abs(gap)) <= tolerance),
        "reason": "a count or a stated limit" if counted and not tolerance else reason,
        "gap": gap / math.sqrt(2 * se**2 + rounding**2 / 3) if is_random else math.nan,
    }


class Scores:
    """One notebook's results beside those that the paper reports, if its assumptions apply."""

    def __init__(self, notebook: str, reported: dict[str, Any] | None) -> None:
        self._notebook = notebook
        self._expected = reported["results"].get(notebook, {}) if reported else {}
        self._rows: dict[tuple[str, str], Row] = {}

    def add(
        self,
        item: str,
        quantity: str,
        value: float,
        se: float = 0.0,
        *,
        allow: float = 0.0,
        reason: str = "",
    ) -> None:
        """An ``int`` is an exact count."""
        if text := self._expected.get(item, {}).get(quantity):
            names = {"item": item, "quantity": quantity, "notebook": self._notebook}
            self._rows[item, quantity] = names | compare(text, value, se, allow, reason)

    def rows(self) -> list[Row]:
        """A published result that was never computed disagrees."""
        for item, quantities in self._expected.items():
            for quantity in quantities:
                if (item, quantity) not in self._rows:
                    self.add(item, quantity, math.nan, reason="the notebook did not compute it")
        return list(self._rows.values())


def read(folder: Path) -> list[Row]:
    if not (folder / FILE_NAME).is_file():
        return []
    rows = csv.DictReader(io.StringIO((folder / FILE_NAME).read_text(encoding="utf-8-sig")))
    return [row for row in rows if tuple(row) == COLUMNS]


def update(folder: Path, by_notebook: dict[str, list[Row]]) -> None:
    """Replace some notebooks' rows, and keep the others'."""
    rows = [row for row in read(folder) if row["notebook"] not in by_notebook]
    rows += [row for own in by_notebook.values() for row in own]
    if not rows:
        (folder / FILE_NAME).unlink(missing_ok=True)
        return
    writer = csv.DictWriter(
        text := io.StringIO(), COLUMNS, extrasaction="ignore", lineterminator="\n"
    )
    writer.writeheader()
    writer.writerows(sorted(rows, key=lambda row: row["notebook"]))
    write_text(folder / FILE_NAME, text.getvalue())
