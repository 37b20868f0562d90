"""The numbers in a table's columns: an arm's summary, or each patient's outcome."""

import itertools
import re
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
from bgsd._study.data.selection import Account, if_garbled, matcher, near_misses, values_meant
from bgsd._study.tables import cells
from bgsd._study.tables.cells import Cell
from bgsd._study.tables.table import DataTable, Mask
from bgsd._study.vocabulary import YES

_Reader = Callable[[Cell], float]

_MISSING, _PENDING = np.nan, np.inf  # no cell is read as either
_STATUSES = ("flag", "cases")  # the kinds of column that say whether there was an event
_LISTED = 20
_RESPONSES = {"cr", "pr", "sd", "pd", "ne"}  # RECIST's; no one of them is another's misspelling
_CENSORED = re.compile(r"(?<!un)(?<!not )(?<!non)(?<!non-)censor")


def _readers(table: DataTable, layout: Layout) -> dict[str, _Reader]:
    """By kind of column."""
    measured = [
        layout.places[r] for r, kind in layout.kinds.items() if kind in ("number", "amount")
    ]
    table.check_percentages(measured)
    number = table.number_reader(measured)

    def amount(cell: Cell) -> float:
        return value if (value := number(cell)) >= 0 else check.number("", value, 0)

    return {"count": cells.whole, "number": number, "amount": amount}


def summary_rows(table: DataTable, layout: Layout) -> list[dict[str, Any]]:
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


def _or_absent(read: _Reader) -> _Reader:
    """Most cells are present, so they are tried first."""

    def either(cell: Cell) -> float:
        try:
            return _PENDING if type(cell) is cells.Labelled and _is_pending(cell) else read(cell)
        except InputError:
            if _is_pending(cell):
                return _PENDING
            if cells.is_missing(cell):
                return _MISSING
            raise

    return either


def _is_pending(cell: Cell) -> bool:
    return "pending" in cells.names(cell)


def _check_absent_labels(
    table: DataTable, place: int, labels: list[str], absent: list[str], account: Account
) -> None:
    """An event that has not happened yet, or one that the file spells otherwise."""
    column, heading = table.columns[place], table.header[place]
    is_event, found = matcher(column, labels), cells.listing(_spellings(column.values()))
    rest = (cell for cell in column.values() if not (is_event(cell) or _is_pending(cell)))
    others = {cells.key(c) for c in rest if cells.key(c) in ("", "none") or not cells.is_missing(c)}
    key = f"{table.sheet.source}: --event-label"
    if len(others) < 2 or (others - {""}) | set(map(cells.key, absent)) <= _RESPONSES:
        account.notes.append(
            f"No row has the event's label {cells.listing(absent)}; {heading} has {found}."
        )
    else:
        finding = f"names {cells.listing(absent)}, which is not in {heading}. That has {found}"
        suspect("labels", key, finding, f"Spell each label as the file does{if_garbled(absent)}")


def _status_reader(
    table: DataTable, layout: Layout, role: str, options: DataOptions, account: Account
) -> _Reader:
    """Reads the number of events in an outcome, a status or a censoring flag."""
    column, heading = table.columns[layout.places[role]], layout.heading(role)
    labels, absent = values_meant(options.event_label, column)
    keys, found = set(map(cells.key, labels)), cells.listing(_spellings(column.values()))
    if absent:
        _check_absent_labels(table, layout.places[role], labels, absent, account)
    if options.blank_is_no and layout.is_censoring and not labels:
        problem = "is ambiguous for a censor column; name the event's value with --event-label"
        raise InputError("--blank-is-no", None, problem)

    is_named_so = role == "event" and cells.key(heading).startswith(("cnsr", "cens"))
    if is_named_so and not (layout.is_censoring or labels):
        suspect(
            "censoring",
            f"{table.sheet.source}: {heading}",
            "is headed as if it marked censoring, and its 1 would be read as an event",
            "If 1 is censoring, name it with --censor-column; if 1 is an event, say --event-label 1",
        )

    is_event = matcher(column, labels)
    if layout.is_censoring and labels:
        zeros = [cell for cell in column.values() if cells.flag(cell) is False]
        if not all(map(is_event, zeros)):
            suspect(
                "censoring",
                f"{table.sheet.source}: {heading}",
                f"is a censor column, where {cells.listing(zeros)} is the event, but --event-label "
                "makes that censoring",
                "Leave the label out, or name the column with --event-column",
            )

    def by_label(cell: Cell) -> float:
        if is_event(cell):
            return 1
        if _is_pending(cell):
            return _PENDING
        return _MISSING if cells.is_missing(cell) and cells.key(cell) != "none" else 0

    def by_value(cell: Cell) -> float:
        try:
            count = cells.whole(cell) if (flag := cells.flag(cell)) is None else int(flag)
        except InputError:
            if layout.kinds[role] == "cases" and any(map(str.isdigit, cells.text(cell))):
                raise
            count = None
        if count is not None and layout.is_censoring:
            return count == 0  # as in CDISC's CNSR, each positive number is a reason for censoring
        if count is None or (count > 1 and layout.kinds[role] == "flag"):
            needed = "a count" if layout.kinds[role] == "cases" else "1 or 0"
            problem = (
                f"must be {needed}, yes or no, true or false, or empty if missing. The column "
            )
            raise InputError("", cell, f"{problem}has {found}; name the event's with --event-label")
        return count

    read = by_label if labels else _or_absent(by_value)
    return lambda cell: (
        0 if options.blank_is_no and cells.is_blank(cell) and "" not in keys else read(cell)
    )


def _spellings(values: Any) -> list[str]:
    texts = (cells.text(cell) for cell in values if not isinstance(cell, cells.Uncomputed))
    return sorted(dict.fromkeys(itertools.islice(texts, 10_000)))[:_LISTED]


def _account_for_events(
    table: DataTable,
    layout: Layout,
    role: str,
    events: Array,
    options: DataOptions,
    account: Account,
) -> None:
    """Which values meant an event, and whether that looks like a slip."""
    place, heading = layout.places[role], layout.heading(role)
    yes, no, absent = (
        _spellings(table.take(own).columns[place].values())
        for own in (np.isfinite(events) & (events > 0), events == 0, np.isnan(events))
    )
    if layout.kinds[role] == "flag" or options.event_label:
        account.event_values, account.no_event_values = yes, no
    key = f"{table.sheet.source}: {heading}"
    if censored := [value for value in yes if _CENSORED.search(value.lower())]:
        finding = f"has {cells.listing(censored)}, which would be read as an event"
        suspect("censoring", key, finding, "Name the event's value with --event-label")
    if no and not yes and not options.event_label:
        if layout.is_censoring and len(set(map(cells.key, no))) > 1:  # as R's status of 1 and 2
            finding = f"has only {cells.listing(no)}, so nobody would have an event"
            advice = "If one of these means an event, name it with --event-label"
            suspect("censoring", key, finding, advice)
        else:
            account.notes.append(f"Nobody has an event: {heading} has only {cells.listing(no)}.")
    is_count = layout.kinds[role] == "cases" and not options.event_label
    if (
        is_count
        and options.blank_is_no
        and (blanks := table.map(place, cells.is_blank) & (events == 0)).any()
    ):
        account.notes.append(
            f"{blanks.sum():,} empty cells of {heading} are read as a count of 0, because of "
            "--blank-is-no. If those counts are missing, leave that option out."
        )
    if options.event_label:
        column = table.take(events == 0).columns[place]
        wanted = [*values_meant(options.event_label, table.columns[place])[0], "pending"]
        if near := near_misses(column.values(), wanted):
            meant = [own for own in wanted if near_misses(near, [own])]
            finding = (
                f"has {cells.listing(near)}, which nearly matches {cells.listing(meant)} and would be "
                "read as no event"
            )
            advice = (
                "If it is a slip, correct it, or name it too with --event-label if it is an event"
            )
            suspect("labels", key, finding, advice)
    is_flagged = not is_count or set(map(cells.key, yes)) <= set(YES) - {"1"}
    # Beside a time or an exposure, a cell is missing only if that is too.
    if yes and not no and is_flagged and "" in absent and len(layout.kinds) == 1:
        suspect(
            "blanks",
            key,
            'has no "no", and its empty cells would be left out as missing',
            "If they mean no event, as in ADaM's flags, say --blank-is-no",
        )


def _check_one_column(table: DataTable) -> None:
    """Text and workbooks lose the row of an empty cell, unless it is written as ``""``."""
    has_gaps = (np.diff(table.index) > 1).any()
    if table.sheet.has_titles and (has_gaps or not table.map(0, cells.is_blank).any()):
        suspect(
            "blanks",
            table.sheet.source,
            "has one column, so a patient whose cell is empty would be lost as an empty row",
            "Add a column of identifiers",
        )


def without_stray_pending(
    table: DataTable, layout: Layout, options: DataOptions, account: Account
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
            f"{table.sheet.source}: {heading}",
            f"holds more than {needed}, so it would not be used",
            f"If it marks pending outcomes, give it only {needed}; otherwise change its heading",
        )
    return layout._replace(places={k: v for k, v in layout.places.items() if k != "pending"})


def _flagged_pending(table: DataTable, place: int, has_outcome: Mask) -> Mask:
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


def patient_rows(
    table: DataTable, layout: Layout, options: DataOptions, account: Account
) -> Outcomes:
    status = next((role for role, kind in layout.kinds.items() if kind in _STATUSES), None)
    if status is None and (options.event_label or options.blank_is_no):
        option = "--event-label" if options.event_label else "--blank-is-no"
        raise InputError(option, None, "does not apply to a measured outcome")
    if options.blank_is_no and len(table.header) == 1:
        _check_one_column(table)
    readers, columns = _readers(table, layout), {}
    for role, kind in layout.kinds.items():
        if role == status:
            read = _status_reader(table, layout, role, options, account)
            columns[role] = table.map(layout.places[role], read, float)
        else:
            columns[role] = table.numbers(layout.places[role], _or_absent(readers[kind]))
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
                problem += "; if empty means no event, say --blank-is-no"
            raise table.refusal(int((own & is_known).argmax()), layout.places[role], problem)
    if status:
        events = np.where(is_known, columns[status], np.where(is_pending, _PENDING, _MISSING))
        _account_for_events(table, layout, status, events, options, account)
    return Outcomes(columns, is_known, is_pending)
