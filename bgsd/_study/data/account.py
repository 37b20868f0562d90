"""What was read, what was left out, and what looked doubtful."""

from dataclasses import dataclass, field
from typing import Any

from bgsd._base.notes import warn
from bgsd._study.tables.table import Mask, Table


@dataclass
class Account:
    """Its fields are the keys of ``data`` in the JSON of an analysis."""

    file: str | None
    format: str
    sheet: str | None
    one_row_per: str
    columns: dict[str, str]
    """The heading of each column that was used, by its role."""
    rows: int
    left_out: list[dict[str, Any]] = field(default_factory=list)
    labels: dict[str, str] = field(default_factory=dict)
    event_values: list[str] | None = None
    no_event_values: list[str] | None = None
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def leave_out(self, rows: int, reason: str) -> None:
        if rows:
            self.left_out.append({"rows": int(rows), "reason": reason})

    def keep(self, table: Table, kept: Mask, reason: str) -> Table:
        self.leave_out(len(table) - int(kept.sum()), reason)
        return table.take(kept)

    def warn(self, message: str) -> None:
        self.warnings.append(message)
        warn(message)

    def to_dict(self) -> dict[str, Any]:
        used = self.rows - sum(each["rows"] for each in self.left_out)
        return vars(self) | {"rows_used": used}
