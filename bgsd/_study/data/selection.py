"""The rows that are to be analysed, the arm of each, and the account of what was left out."""

import csv
import itertools
import shlex
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from bgsd._base import checks as check
from bgsd._base.checks import InputError
from bgsd._base.notes import warn
from bgsd._base.suspicion import Passed, suspect
from bgsd._study.data.layout import Layout
from bgsd._study.data.options import ARMS, COLUMNS, DataOptions
from bgsd._study.tables import cells
from bgsd._study.tables.table import Mask, Table, if_garbled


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
    missing_values: list[str] = field(default_factory=list)
    """Those of the outcome that meant missing."""
    missing_outcomes: str | None = None
    sha256: str | None = None
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    accepted: Passed = field(default_factory=dict)
    unused_columns: list[str] = field(default_factory=list)

    def leave_out(self, rows: int, reason: str) -> None:
        if rows:
            self.left_out.append({"rows": int(rows), "reason": reason})

    def keep(self, table: Table, kept: Mask, reason: str) -> Table:
        self.leave_out(len(table) - int(kept.sum()), reason)
        return table.take(kept)

    def note_unused(self, table: Table, options: DataOptions) -> None:
        """The columns that bgsd knows, by their heading or by an option, and has not used."""
        known = {*COLUMNS, *map(cells.key, options.columns.values())}
        chosen_by = (table.header[table.find(name)] for name in options.where)
        others = [name for name in table.header if cells.key(name) in known]
        used = {*self.columns.values(), *chosen_by}
        self.unused_columns = unused = [name for name in dict.fromkeys(others) if name not in used]
        if unused:
            listed = check.in_words(list(map(repr, unused)))
            subject = f"columns {listed} are" if unused[1:] else f"column {listed} is"
            self.notes.append(f"The {subject} not used.")

    def warn(self, message: str) -> None:
        self.warnings.append(message)
        warn(message)

    def to_dict(self) -> dict[str, Any]:
        used = self.rows - sum(each["rows"] for each in self.left_out)
        return vars(self) | {"rows_used": used}


def account_of(
    tables: Sequence[Table], sheet: Table, one_row_per: str, options: DataOptions
) -> Account:
    """As it stands before any row is left out."""
    file = sheet.source if sheet.sha256 else None
    account = Account(file, sheet.format, sheet.name or None, one_row_per, {}, len(sheet))
    account.sha256, account.missing_outcomes = sheet.sha256, options.missing_outcomes
    if sheet.is_hidden:
        account.notes.append(f"The sheet '{sheet.name}' is hidden, and is read as asked.")
    elif hidden := [own.name for own in tables if own.is_hidden]:
        account.notes.append(f"Hidden sheets are not read: {cells.listing(hidden)}.")
    if options.sheet and cells.key(options.sheet) != cells.key(sheet.name):
        account.notes.append(
            f"The data have no sheets, so the choice of '{options.sheet}' is idle."
        )
    return account


_MOST_COMPARED = 2_000  # distinct values


def values_meant(given: Sequence[str], table: Table, place: int) -> tuple[list[str], list[str]]:
    """The values that an option names, and those of them that the column lacks.

    Commas part them, unless the column has a value with those commas in it.
    """
    known = set().union(*map(cells.names, table.values(place) if given else ()))
    values = []
    for text in given:
        is_whole = cells.key(text) in known or not text
        values += [text] if is_whole else next(csv.reader([text], skipinitialspace=True))
    return values, [value for value in values if cells.key(value) not in known]


def matcher(table: Table, place: int, values: Iterable[str]) -> Callable[[cells.Cell], bool]:
    """Whether a cell is one of the values. What is one cell's label is never another's code."""
    keys = set(map(cells.key, values))
    every = () if table.has_titles else table.whole().values(place)  # text has no labels
    codes = keys - {cells.key(cell.label) for cell in every if isinstance(cell, cells.Labelled)}

    def matches(cell: cells.Cell) -> bool:
        if isinstance(cell, cells.Labelled):
            return cells.key(cell.label) in keys or cells.key(cell) in codes
        return cells.key(cell) in keys

    return matches


def _matching(table: Table, place: int, values: Iterable[str]) -> Mask:
    return table.map(place, matcher(table, place, values))


def near_misses(others: Iterable[cells.Cell], wanted: Iterable[str]) -> list[str]:
    """``others`` are the cells that matched none of the values ``wanted``."""
    keys = set(map(cells.key, wanted))
    texts = (own for own in itertools.islice(others, _MOST_COMPARED) if isinstance(own, str))
    return [own for own in texts if any(cells.is_near(cells.key(own), key) for key in keys)]


def _kept(table: Table, place: int, values: Sequence[str], kept: Mask, account: Account) -> Table:
    """The account names the values that go, so that a misspelt one shows."""
    left_out = table.take(~kept).values(place)
    if near := near_misses(left_out, values):
        finding = f"has {cells.listing(near)}, which nearly matches {cells.listing(values)}"
        # A slip is rare. As many rows are a group of their own, as PFSI is beside PFS.
        if 2 * len(values) * _matching(table, place, near).sum() < len(near) * kept.sum():
            advice = "If it is a slip, correct it or name it too; otherwise its rows are left out"
            suspect("labels", table.key(place), finding, advice)
        else:
            account.notes.append(f"{table.header[place]} {finding} and is left out.")
    others = cells.listing(left_out)
    reason = f"{table.header[place]} is not {' or '.join(values) or 'empty'} (it has {others})"
    return account.keep(table, kept, reason)


def where_option(heading: str, values: Iterable[cells.Cell]) -> str:
    """As it would be typed."""
    texts = (cells.text(getattr(value, "label", value)) for value in values)
    text = f"{heading}=" + ",".join(f'"{t}"' if "," in t else t for t in texts)
    is_plain = shlex.quote(text) == text or '"' in text
    return "--where " + (shlex.quote(text) if is_plain else f'"{text}"')


def chosen_rows(table: Table, options: DataOptions, account: Account) -> Table:
    whole, source = table, table.source
    for name, given in options.where.items():
        place = table.find(name, "--where")
        heading = table.header[place]
        table.refuse_errors(place)
        values, absent = values_meant(given, whole, place)
        kept = _matching(table, place, values)
        if not kept.any():
            among = " in the rows chosen so far" if len(table) < len(whole) else ""
            problem = f"keeps no rows; {heading} has {cells.listing(table.values(place))}"
            raise InputError(
                f"{source}: --where {heading}",
                ",".join(values),
                problem + among + if_garbled(absent),
            )
        if absent and kept.all():
            account.notes.append(f"No row has {cells.listing(absent)} as its {heading}.")
        elif absent:
            suspect(
                "labels",
                f"{source}: --where {heading}",
                f"names {cells.listing(absent)}, which no row has; {heading} has "
                f"{cells.listing(whole.values(place))}",
                f"Spell each value as the file does{if_garbled(absent)}",
            )
        table = _kept(table, place, values, kept, account)
    return _with_hidden_rows(table, options.hidden_rows, account)


def _with_hidden_rows(table: Table, choice: str | None, account: Account) -> Table:
    if not (hidden := table.hidden()).any():
        return table
    count = f"{hidden.sum():,} of the {len(table):,} rows are hidden"
    if choice is None:
        problem = f"{count}, by a filter or by hand. Say --hidden-rows skip to leave them out, or "
        problem += "--hidden-rows use; or choose the rows with --where"
        raise InputError(table.place(int(hidden.argmax())), None, problem)
    if choice == "skip":
        return account.keep(table, ~hidden, "the sheet hides them")
    account.notes.append(f"{count} in the sheet, and are used with the others.")
    return table


def _check_one_arm(table: Table, places: Sequence[int], options: DataOptions) -> None:
    """Unless the user has chosen the rows by one of these columns, which look like arms."""
    if {cells.key(table.header[place]) for place in places} & set(map(cells.key, options.where)):
        return
    for place in places:
        heading, values = table.header[place], table.values(place)
        if len(set(map(cells.key, values))) > 1:
            suspect(
                "rows",
                f"{table.source}: {heading}",
                f"has {cells.listing(values)}, and all would be analysed as one arm",
                f"Choose the arm with {where_option(heading, ['NAME'])}",
            )


def _single_arm(table: Table, layout: Layout, options: DataOptions, account: Account) -> Table:
    if "control" in options.labels and cells.key(options.labels["control"]) != "control":
        problem = "does not apply, since this trial has one arm and a goal"
        raise InputError("--control-label", options.labels["control"], problem)
    label, source = options.labels.get("treatment"), table.source
    if "arm" not in layout.places:
        if label is not None and layout.suspects["arm"]:
            problem = "needs the column that holds it; name that with --arm-column"
            raise InputError(f"{source}: --treatment-label", label, problem)
        _check_one_arm(table, layout.suspects["arm"], options)
        return table
    place, heading = layout.places["arm"], layout.heading("arm")
    found = cells.listing(table.values(place))
    if label is not None:
        if not (kept := _matching(table, place, [label])).any():
            raise InputError(f"{source}: --treatment-label", label, f"is not in {heading}: {found}")
        return _kept(table, place, [label], kept, account)
    if len(set(map(cells.key, table.values(place)))) > 1:
        problem = f"has {found}, and this trial has one arm; choose it with --treatment-label"
        raise InputError(f"{source}: {heading}", None, f"{problem} or --where")
    return table


def _refuse_stranger(table: Table, place: int, labels: Sequence[str], arms: list[Mask]) -> None:
    if not (is_stranger := ~(arms[0] | arms[1])).any():
        return
    found = cells.listing(table.values(place))
    problem = f"is neither '{labels[0]}' nor '{labels[1]}'. The column has {found}; "
    if absent := [f"--{arm}-label" for arm, own in zip(ARMS, arms, strict=True) if not own.any()]:
        problem += f"name the two arms with {' and '.join(absent)}"
        if found.count("', '") > 0:
            problem += ", and leave out any other with --where"
        problem += if_garbled(labels)
    elif (is_empty := is_stranger & table.map(place, cells.is_missing)).any():
        is_stranger = is_empty
        problem += (
            f"fill in the arm where it is missing, as below a merged cell ({is_empty.sum():,} "
        )
        problem += (
            f"of the rows), or leave those out with {where_option(table.header[place], labels)}"
        )
    else:
        problem += f"keep the two arms with {where_option(table.header[place], labels)}"
    raise table.refusal(int(is_stranger.argmax()), place, problem)


def split_arms(
    table: Table, layout: Layout, options: DataOptions, account: Account, is_single: bool
) -> tuple[Table, dict[str, Mask]]:
    """The rows of the trial's arms, and which of them each arm has."""
    if is_single:
        table = _single_arm(table, layout, options, account)
        labels, arms = ["treatment"], {"treatment": np.ones(len(table), bool)}
    else:
        place, labels = layout.places["arm"], [options.labels.get(arm, arm) for arm in ARMS]
        masks = [_matching(table, place, [label]) for label in labels]
        if cells.key(labels[0]) == cells.key(labels[1]) or (masks[0] & masks[1]).any():
            raise InputError("labels", labels, "must differ between the arms")
        _refuse_stranger(table, place, labels, masks)
        arms = dict(zip(ARMS, masks, strict=True))
    for label, (arm, own) in zip(labels, arms.items(), strict=True):
        if not own.any():
            problem = (
                "has no rows; if it is empty and the model takes one row an arm, give it zeros"
            )
            raise InputError(f"{table.source}: arm", label, problem)
        if "arm" in layout.places:
            account.labels[arm] = cells.text(table.row(int(own.argmax()))[layout.places["arm"]])
    return table, arms
