"""The numbers in a table's columns: an arm's summary, or each patient's outcome."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

from bgsd._base import checks as check
from bgsd._base.checks import InputError
from bgsd._base.runtime import Array
from bgsd._base.suspicion import suspect
from bgsd._study.data.codes import check_codes
from bgsd._study.data.layout import Layout
from bgsd._study.data.options import DataOptions
from bgsd._study.data.selection import Account
from bgsd._study.data.statuses import (
    MISSING,
    PENDING,
    STATUSES,
    account_for_events,
    declared_missing,
    read_events,
)
from bgsd._study.tables import cells
from bgsd._study.tables.cells import Cell
from bgsd._study.tables.table import Mask, Table

_Reader = Callable[[Cell], float]


def _readers(table: Table, layout: Layout) -> dict[str, _Reader]:
    """By kind of column."""
    measured = [
        layout.places[r] for r, kind in layout.kinds.items() if kind in ("number", "amount")
    ]
    table.check_percentages(measured)
    number = table.number_reader(measured)

    def amount(cell: Cell) -> float:
        return value if (value := number(cell)) >= 0 else check.number("", value, 0)

    return {"count": cells.whole, "number": number, "amount": amount}


def summary_rows(table: Table, layout: Layout) -> list[dict[str, Any]]:
    readers, summaries = _readers(table, layout), []
    kinds = layout.kinds | ({"pending": "count"} if "pending" in layout.places else {})
    for row in range(len(table)):
        own, summary = table.take(np.arange(len(table)) == row), dict[str, Any]()
        for role, kind in kinds.items():
            place = layout.places[role]
            # An empty arm has no mean, one patient has no SD, and no events show no dispersion.
            may_lack = summary.get("n", 2) < {"mean": 1, "sd": 2, "dispersion": 2}.get(role, 0)
            may_lack |= role == "dispersion" and summary.get("events") == 0
            if may_lack and own.map(place, cells.is_missing)[0]:
                summary[role] = 0.0
            elif role == "pending" and own.map(place, cells.is_missing)[0]:
                summary[role] = 0
            else:
                summary[role] = own.map(place, readers[kind], object)[0]
        summaries.append(summary)
    return summaries


def _measured(
    table: Table, layout: Layout, role: str, read: _Reader, options: DataOptions
) -> Array:
    """Each row's number, `MISSING` or `PENDING`."""
    place = layout.places[role]
    is_declared = declared_missing(table, place, options)

    def either(cell: Cell) -> float:
        try:  # most cells are present, so they are tried first
            return (
                PENDING if type(cell) is cells.Labelled and cells.is_pending(cell) else read(cell)
            )
        except InputError as error:
            if cells.is_pending(cell):
                return PENDING
            if cells.is_missing(cell) or is_declared(cell):
                return MISSING
            advice = "; if it means missing, name it with --missing"
            problem = error.problem + advice * error.problem.startswith("must")
            raise InputError(error.key, error.value, problem) from None

    values = table.map(place, either, float)
    if options.missing:
        is_code = table.map(place, is_declared)
        if role != "outcome":  # a status may be coded 9, while a time of 9 is real
            is_code &= values > values.max(initial=0, where=~is_code & np.isfinite(values))
        values[is_code] = MISSING
    return values


def _check_one_column(table: Table, blank_is_no: bool) -> None:
    """Text and workbooks lose the row of an empty cell, unless it is written as ``""``."""
    steps = set(np.diff(table.numbers).tolist())  # which are all 2 in a double-spaced file
    has_gaps = steps - {1} if blank_is_no else len(steps) > 1
    if table.has_titles and (has_gaps or (blank_is_no and not table.map(0, cells.is_blank).any())):
        suspect(
            "blanks",
            table.source,
            "has one column, so a patient whose cell is empty would be lost as an empty row",
            "Add a column of identifiers",
        )


def without_stray_pending(
    table: Table, layout: Layout, options: DataOptions, account: Account
) -> Layout:
    """A column may happen to be headed `pending`, and hold something else, such as open queries."""
    if "pending" not in layout.places or "pending" in options.columns or options.blank_is_no:
        return layout

    def fits(cell: Cell) -> bool:
        if isinstance(cell, cells.Uncomputed):
            return False
        return cells.flag(cell) is not None or cells.is_missing(cell)

    def may_count(cell: Cell) -> bool:
        """If it is no proper count, that is refused when it is read."""
        return isinstance(cell, cells.Uncomputed) or any(map(str.isdigit, cells.text(cell)))

    place = layout.places["pending"]
    if layout.by_arm:
        is_used = table.map(place, may_count).any() or table.map(place, cells.is_missing).all()
    else:
        is_used = table.map(place, fits).all()
    if is_used:
        return layout
    heading = account.columns.pop("pending")
    absent = (table.map(layout.places[role], cells.is_missing) for role in layout.kinds)
    if layout.by_arm or any(own.any() for own in absent):  # otherwise nobody can be pending
        needed = "counts" if layout.by_arm else "yes and no"
        suspect(
            "codes",
            f"{table.source}: {heading}",
            f"holds more than {needed}, so it would not be used",
            f"If it marks pending outcomes, give it only {needed}; otherwise change its heading",
        )
    return layout._replace(places={k: v for k, v in layout.places.items() if k != "pending"})


def _flagged_pending(table: Table, place: int, has_outcome: Mask) -> Mask:
    def read(cell: Cell) -> bool:
        if (flag := cells.flag(cell)) is None and not cells.is_missing(cell):
            raise InputError("", cell, "must be yes or no in a patient's row, or empty")
        return bool(flag)

    if ((is_pending := table.map(place, read)) & has_outcome).any():
        row = int((is_pending & has_outcome).argmax())
        raise table.refusal(row, place, "marks as pending a patient whose outcome is given")
    return is_pending


class Outcomes(NamedTuple):
    columns: Mapping[str, Array]
    is_known: Mask
    is_pending: Mask
    is_imputed: Mask | bool = False


def patient_rows(table: Table, layout: Layout, options: DataOptions, account: Account) -> Outcomes:
    status = next((role for role, kind in layout.kinds.items() if kind in STATUSES), None)
    for name in ("event_label", "no_event_label", "blank_is_no") if status is None else ():
        if getattr(options, name):
            option = f"--{name.replace('_', '-')}"
            raise InputError(option, None, "does not apply to a measured outcome")
    if len(table.header) == 1 and not options.where:
        _check_one_column(table, options.blank_is_no)
    readers, columns = _readers(table, layout), {}
    for role, kind in layout.kinds.items():
        if role == status:
            columns[role] = read_events(table, layout, role, options, account)
        else:
            columns[role] = _measured(table, layout, role, readers[kind], options)
        if kind != "flag" and not (role == status and options.event_label):
            given = np.isfinite(columns[role])
            check_codes(
                table.take(given), layout.places[role], columns[role][given], kind != "number"
            )
    absent = {role: np.isnan(own) for role, own in columns.items()}
    is_missing = absent["outcome"] if "outcome" in absent else np.all([*absent.values()], axis=0)
    if status and options.blank_is_no and len(columns) > 1:  # a blank beside no follow-up
        rest = np.all([own for role, own in absent.items() if role != status], axis=0)
        is_missing = is_missing | (rest & table.map(layout.places[status], cells.is_blank))
    is_pending = np.any([np.isinf(own) for own in columns.values()], axis=0)
    if "pending" in layout.places:
        has_outcome = ~is_missing & ~is_pending & ~np.any(list(absent.values()), axis=0)
        if status and options.blank_is_no:
            has_outcome &= ~table.map(layout.places[status], cells.is_blank)
        is_pending |= _flagged_pending(table, layout.places["pending"], has_outcome)
    is_known = ~is_missing & ~is_pending
    for role, own in absent.items():
        if (own & is_known).any():  # leaving out half a record would bias the rate
            problem = "is missing, though the rest of this patient's outcome is given"
            if layout.kinds[role] == "cases":
                problem += "; give the count, even if it is 0, or leave the exposure empty too"
            elif role == status and not layout.is_censoring:
                problem += (
                    "; if the patient is censored at that time, say so with --no-event-label, or for "
                    "an empty cell with --blank-is-no"
                )
            raise table.refusal(int((own & is_known).argmax()), layout.places[role], problem)
    if status:
        events = np.where(is_known, columns[status], np.where(is_pending, PENDING, MISSING))
        account_for_events(table, layout, status, events, options, account)
    is_missing, first = is_missing & ~is_pending, layout.places[status or "outcome"]
    account.missing_values = sorted(set(map(cells.text, table.take(is_missing).values(first))))
    if status and is_missing.any() and options.missing_outcomes in ("event", "no_event"):
        columns[status][is_missing], is_known = options.missing_outcomes == "event", ~is_pending
        account.notes.append(
            f"The {is_missing.sum():,} missing outcomes are counted as "
            f"{'events' if options.missing_outcomes == 'event' else 'no event'}."
        )
    return Outcomes(columns, is_known, is_pending, is_missing & is_known)
