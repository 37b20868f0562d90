"""What each value of an outcome means: an event, no event, missing or pending. Nothing is anything else."""

import math
import re
from collections.abc import Callable, Iterable, Sequence

import numpy as np

from bgsd._base.checks import InputError
from bgsd._base.runtime import Array
from bgsd._base.suspicion import suspect
from bgsd._study.data.layout import Layout
from bgsd._study.data.options import DataOptions
from bgsd._study.data.selection import Account, matcher, near_misses, values_meant
from bgsd._study.tables import cells
from bgsd._study.tables.cells import Cell
from bgsd._study.tables.table import Table, if_garbled
from bgsd._study.vocabulary import YES

MISSING, PENDING = math.nan, math.inf  # no cell is read as either
STATUSES = ("flag", "cases")  # the kinds of column that say whether there was an event

_LISTED = 20
_NEGATED = re.compile(r"\((no|non|not)\b", re.IGNORECASE)  # at the start of a value label
_CENSORED = re.compile(r"(?<!un)(?<!not )(?<!non)(?<!non-)censor")
_NO_RESULT = re.compile(
    r"\bunk|\blost\b|withdr|missing|\?|ongoing|await|^(n[dek]|tbd)$|"
    r"\b(not|non?)\W*(assess|eval|done|known|avail|applic|report|record|data)"
)


def declared_missing(table: Table, place: int, options: DataOptions) -> Callable[[Cell], bool]:
    """Whether a cell is one of the option's values, however a number among them is written."""
    values = values_meant(options.missing, table, place)[0]
    is_named, codes = matcher(table, place, values), set(map(cells.float_or_nan, values))
    return lambda cell: is_named(cell) or cells.float_or_nan(cell) + 0 in codes


def _spellings(values: Iterable[Cell]) -> list[str]:
    return sorted(set(map(cells.shown, values)))[:_LISTED]


def _by_itself(cell: Cell, layout: Layout, role: str) -> float | None:
    """The events that a number, a yes or a no stands for."""
    try:
        count = cells.whole(cell) if (flag := cells.flag(cell)) is None else int(flag)
    except InputError as error:
        if layout.kinds[role] == "cases" and re.search("ambiguous|may mean", error.problem):
            raise
        return None
    if layout.is_censoring:
        return count == 0  # as in CDISC's CNSR, each positive number is a reason for censoring
    return None if count > 1 and layout.kinds[role] == "flag" else count


def _is_the_one_other(
    others: Sequence[Cell], values: Sequence[Cell], labels: Sequence[str], options: DataOptions
) -> bool:
    """Whether all that the event's labels leave is one value, which can only mean no event."""
    has_blanks = any(map(cells.is_blank, values))
    kinds = {"no" if cells.flag(cell) is False else cells.key(cell) for cell in others}
    if len(kinds | ({"no"} if has_blanks and options.blank_is_no else set())) > 1:
        return False
    if near_misses(others, [*labels, "pending"]):
        return False
    if any(_NO_RESULT.search(cells.text(cell).lower()) for cell in others):
        return False
    # Before any event, a lone value may be the event under another spelling, with blanks for none.
    has_events = bool(set(map(cells.key, labels)) & set().union(*map(cells.names, values)))
    return has_events or kinds == {"no"} or not (has_blanks or any(map(cells.flag, others)))


def _refuse_unknown(
    table: Table, layout: Layout, role: str, unknown: Sequence[Cell], options: DataOptions
) -> None:
    place, found = layout.places[role], cells.listing(_spellings(table.values(layout.places[role])))
    labels, absent = values_meant(options.event_label, table, place)
    is_count = layout.kinds[role] == "cases" and not labels
    if is_count:
        problem, ways = "must be a count", "--no-event-label if that is 0, or --missing"
    elif labels:
        problem = "is not known to be an event, no event or missing"
        ways = "--event-label, --no-event-label or --missing"
    else:
        problem = "must be 1 or 0, yes or no, true or false"
        ways = "--event-label, --no-event-label or --missing"
    verb = "mean" if unknown[1:] else "means"
    problem += f". The column has {found}; say what {cells.listing(_spellings(unknown))} {verb}, with {ways}"
    if absent:
        problem += f". No row has the event's label {cells.listing(absent)}{if_garbled(absent)}"
    rows = table.map(
        place, lambda cell: unknown.index(cell) if cell in unknown[:_LISTED] else -1, int
    )
    rarest = np.bincount(rows[rows >= 0]).argmin()
    raise table.refusal(int(np.argmax(rows == rarest)), place, problem)


def _check_censoring(table: Table, layout: Layout, role: str, labels: Sequence[str]) -> None:
    """That a column of events is not taken for one of censoring, or the reverse."""
    place = layout.places[role]
    is_named_so = role == "event" and table.keys[place].startswith(("cnsr", "cens"))
    if is_named_so and not (layout.is_censoring or labels):
        suspect(
            "censoring",
            table.key(place),
            "is headed as if it marked censoring, and its 1 would be read as an event",
            "If 1 is censoring, name it with --censor-column; if 1 is an event, say --event-label 1",
        )
    zeros = [cell for cell in table.values(place) if cells.flag(cell) is False]
    if layout.is_censoring and labels and not all(map(matcher(table, place, labels), zeros)):
        suspect(
            "censoring",
            table.key(place),
            f"is a censor column, where {cells.listing(zeros)} is the event, but --event-label "
            "makes that censoring",
            "Leave the label out, or name the column with --event-column",
        )


def read_events(
    table: Table, layout: Layout, role: str, options: DataOptions, account: Account
) -> Array:
    """Each row's number of events, `MISSING` or `PENDING`, from an outcome, a status or a censoring flag."""
    place, values = layout.places[role], table.values(layout.places[role])
    labels, absent = values_meant(options.event_label, table, place)
    if options.blank_is_no and layout.is_censoring and not labels:
        problem = "is ambiguous for a censor column; name the event's value with --event-label"
        raise InputError("--blank-is-no", None, problem)
    _check_censoring(table, layout, role, labels)
    no_labels = values_meant(options.no_event_label, table, place)[0]
    stated = [
        (1, "--event-label", matcher(table, place, labels)),
        (0, "--no-event-label", matcher(table, place, no_labels)),
        (MISSING, "--missing", declared_missing(table, place, options)),
    ]
    # `None` is Python's missing value, but where nothing else stands for none it may mean that.
    has_zero = not labels and any(cells.flag(cell) is False for cell in values)

    def meaning(cell: Cell) -> float | None:
        named = [(events, option) for events, option, is_named in stated if is_named(cell)]
        if named[1:]:
            raise InputError("", cell, f"is named by both {named[0][1]} and {named[1][1]}")
        if named:
            return named[0][0]
        if cells.is_pending(cell):
            return PENDING
        if options.blank_is_no and cells.is_blank(cell):
            return 0
        if cells.is_missing(cell) and (has_zero or cells.key(cell) != "none"):
            return MISSING
        return None if labels else _by_itself(cell, layout, role)

    is_unknown = table.map(place, lambda cell: meaning(cell) is None)
    unknown = table.take(is_unknown).values(place)
    if unknown and (
        no_labels or not (labels and _is_the_one_other(unknown, values, labels, options))
    ):
        _refuse_unknown(table, layout, role, unknown, options)
    if absent:
        account.notes.append(
            f"No row has the event's label {cells.listing(absent)}; {layout.heading(role)} has "
            f"{cells.listing(_spellings(values))}."
        )
    return table.map(place, lambda cell: meaning(cell) or 0, float)


def account_for_events(
    table: Table, layout: Layout, role: str, events: Array, options: DataOptions, account: Account
) -> None:
    """Which values meant an event, and whether that looks like a slip."""
    place, heading = layout.places[role], layout.heading(role)
    yes, no, absent = (
        _spellings(table.take(own).values(place))
        for own in (np.isfinite(events) & (events > 0), events == 0, np.isnan(events))
    )
    if layout.kinds[role] == "flag" or options.event_label:
        account.event_values, account.no_event_values = yes, no
    key = table.key(place)
    if censored := [value for value in yes if _CENSORED.search(value.lower())]:
        finding = f"has {cells.listing(censored)}, which would be read as an event"
        suspect("censoring", key, finding, "Name the event's value with --event-label")
    if (
        not options.event_label
        and any(map(_NEGATED.search, yes))
        and not any(map(_NEGATED.search, no))
    ):
        finding = f"has {cells.listing(yes)}, which would be read as an event by its code"
        suspect("labels", key, finding, "Name the event's value with --event-label")
    if no and not yes and not options.event_label:
        if layout.is_censoring and len(set(map(cells.key, no))) > 1:  # as R's status of 1 and 2
            finding = f"has only {cells.listing(no)}, so nobody would have an event"
            advice = "If one of these means an event, name it with --event-label"
            suspect("censoring", key, finding, advice)
        else:
            account.notes.append(f"Nobody has an event: {heading} has only {cells.listing(no)}.")
    is_count = layout.kinds[role] == "cases" and not options.event_label
    blanks = table.map(place, cells.is_blank) & (events == 0)
    if is_count and options.blank_is_no and blanks.any():
        account.notes.append(
            f"{blanks.sum():,} empty cells of {heading} are read as a count of 0, because of "
            "--blank-is-no. If those counts are missing, leave that option out."
        )
    is_flagged = not is_count or set(map(cells.key, yes)) <= set(YES) - {"1"}
    # Beside a time or an exposure, a cell is missing only if that is too.
    if yes and not no and is_flagged and "" in absent and len(layout.kinds) == 1:
        suspect(
            "blanks",
            key,
            'has no "no", and its empty cells would be left out as missing',
            "If they mean no event, as in ADaM's flags, say --blank-is-no",
        )
