"""That each patient counts once."""

import itertools
import re
from collections.abc import Iterable, Mapping
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bgsd._base import checks as check
from bgsd._base.suspicion import suspect
from bgsd._study.data.layout import Layout
from bgsd._study.data.selection import Account, where_option
from bgsd._study.tables import cells
from bgsd._study.tables.formats import headings
from bgsd._study.tables.table import DataTable, Mask

_PARAMETERS = ("paramcd", "param", "paramn", "dtype")  # in CDISC, what a row measures or imputes
_USUAL = (*_PARAMETERS, "avisit", "visit", "period")
_TOTAL = re.compile(r"(^|_)(overall|total|cumulative|all|entire|whole)($|_)")
_MOST_OFFERED = 4
_INDEPENDENT = (
    "The analysis takes the arms as independent groups of patients, so it is wrong for paired data. If "
    "each arm numbers its own patients, give them identifiers that differ"
)
_EXAMINED = 20  # patients, to see how their rows differ


class _Repeats(NamedTuple):
    patients: NDArray[np.intp]
    """A number for each row's patient."""
    several: int
    """How many patients have several rows."""
    first: list[list[int]]
    """The rows of the first few."""


def _identities(table: DataTable, place: int) -> NDArray[np.int64]:
    """Hashes, which take far less memory than the texts. A row with none is a patient apart."""
    if (column := table.columns[place]).is_text:
        texts = map(str.casefold, map(str.strip, column.values()))
        ids = column.spread(np.fromiter(map(hash, texts), np.int64))
    else:
        ids = table.map(place, lambda cell: hash(cells.text(cell).casefold()), np.int64)
    unknown = np.flatnonzero(np.isin(ids, [hash(text) for text in ("", "na", ".")]))
    ids[unknown] = unknown
    return ids


def _repeats(table: DataTable, place: int) -> _Repeats | None:
    ids = _identities(table, place)
    if np.diff(np.sort(ids)).all():
        return None
    _, patients, sizes = np.unique(ids, return_inverse=True, return_counts=True)
    first = dict.fromkeys(patients[sizes[patients] > 1][:_EXAMINED].tolist())
    rows = [np.flatnonzero(patients == patient)[:100].tolist() for patient in first]
    return _Repeats(patients, int(np.sum(sizes > 1)), rows)


def _telling(
    table: DataTable, repeats: _Repeats, outcome: Iterable[int]
) -> dict[str, list[list[str]]]:
    """The other columns in which a patient's rows differ, likeliest first, with each one's values."""
    wanted = {int(table.index[row]) for rows in repeats.first for row in rows}
    every = enumerate(itertools.islice(table.sheet.rows(), max(wanted) + 1))
    padding = [""] * len(table.header)
    whole = {k: headings(row) + padding for k, row in every if k in wanted}
    found = {}
    for place in sorted(set(range(len(table.header))) - set(outcome)):
        own = [[whole[int(table.index[row])][place] for row in rows] for rows in repeats.first]
        if table.header[place] and (apart := sum(len(set(each)) - 1 for each in own)):
            name = cells.key(table.header[place])
            usual = _USUAL.index(name) if name in _USUAL else len(_USUAL)
            found[(name not in _USUAL, -apart, usual, len(_distinct(own))), place] = own
    return {table.header[place]: found[rank, place] for rank, place in sorted(found)}


def _is_usual(name: str) -> bool:
    """Whether such a column often chooses among a patient's rows, as a visit or an ADaM flag does."""
    return cells.key(name) in _USUAL or cells.key(name).endswith("fl")


def _distinct(by_patient: list[list[str]]) -> list[str]:
    return list(dict.fromkeys(itertools.chain(*by_patient)))


def _choosing(repeats: _Repeats, telling: Mapping[str, list[list[str]]]) -> list[str]:
    """The fewest columns by which a choice would leave one row a patient; none, if no choice would.

    Where few patients repeat, a choice would drop most of the others, so the cause is a slip.
    """
    is_common = 2 * repeats.several > repeats.patients.max()
    chosen: list[str] = []

    def apart(names: list[str]) -> int:
        by_patient = zip(*(telling[name] for name in names), strict=True)
        return sum(len(set(zip(*own, strict=True))) for own in by_patient)

    for name, own in telling.items():
        is_shared = len(_distinct(own)) <= 2 * max(map(len, own))  # unlike a date or a measurement
        is_choice = cells.key(name) in _PARAMETERS or (
            is_common and (is_shared or cells.key(name) in _USUAL)
        )
        if is_choice and apart([*chosen, name]) > apart(chosen):
            chosen.append(name)
    return chosen if apart(chosen) == sum(map(len, repeats.first)) else []


def _difference(table: DataTable, repeats: _Repeats, telling: Mapping[str, list[list[str]]]) -> str:
    if not (chosen := _choosing(repeats, telling)):
        rows = [table.sheet.place(int(table.index[row])) for row in repeats.first[0][:4]]
        advice = (
            f"See {check.in_words(rows)}. Keep one row for each patient, or correct the identifiers"
        )
        if flags := [name for name in telling if _is_usual(name)]:
            advice += f". If {' or '.join(flags[:3])} says which row counts, choose with --where"
        return advice
    said = []
    for name in chosen:
        values = _distinct(telling[name])
        options = " or ".join(where_option(name, [value]) for value in values[:_MOST_OFFERED])
        said.append(
            f"{name} tells the rows apart, with {cells.listing(values)}. Keep those that the analysis "
            f"is of, as with {options}"
        )
    if any(cells.key(name) not in _USUAL for name in chosen):
        said.append("If the rows are different patients, give them identifiers that differ instead")
    return ". ".join(said)


def _several(repeats: _Repeats) -> str:
    who = "One patient has" if repeats.several == 1 else f"{repeats.several:,} patients have"
    return f"{who} several rows"


def _in_both_arms(repeats: _Repeats, arms: Mapping[str, Mask]) -> Mask:
    """The rows of the patients who are."""
    counts = sum(np.bincount(repeats.patients, own) > 0 for own in arms.values())
    return np.asarray(np.asarray(counts)[repeats.patients] > 1)


def _values(table: DataTable, place: int) -> list[cells.Cell]:
    """Of a column that is only looked at, so that a formula with no value is no fault."""
    return [own for own in table.columns[place].values() if not isinstance(own, cells.Uncomputed)]


def _is_frequency(table: DataTable, place: int) -> bool:
    """Whether it has whole numbers other than 1, and does not just number the rows."""
    numbers = {int(own) for own in map(cells.key, _values(table, place)) if own.isdecimal()}
    return bool(numbers - {1}) and numbers != set(range(1, len(table) + 1))


def _check_other_rows(table: DataTable, layout: Layout) -> None:
    """Signs that a row is not one patient's outcome."""
    for place in layout.suspects["parameter"]:
        if len(set(map(cells.key, values := _values(table, place)))) > 1:
            suspect(
                "rows",
                f"{table.sheet.source}: {table.header[place]}",
                f"has {cells.listing(values)}, and all would be analysed as one outcome",
                f"Choose with an option such as {where_option(table.header[place], values[:1])}",
            )
    for place in layout.suspects["frequency"]:
        if _is_frequency(table, place):
            suspect(
                "rows",
                f"{table.sheet.source}: {table.header[place]}",
                "may say how many patients a row stands for, and each row would count as one",
                "If it does, give one row an arm, or one row a patient",
            )


def check_identity(
    table: DataTable, layout: Layout, arms: Mapping[str, Mask], can_sum: bool, account: Account
) -> NDArray[np.intp] | None:
    """Refuses a patient's second row; or, if their rows may be summed, numbers each row's patient."""
    outcome = [layout.places[role] for role in layout.kinds]
    outcome += [layout.places["arm"]] if "arm" in layout.places else []
    for place in layout.suspects["id"]:
        is_known = not any(isinstance(c, cells.Uncomputed) for c in table.columns[place].typed())
        if is_known and (repeats := _repeats(table, place)):
            advice = _difference(table, repeats, _telling(table, repeats, outcome))
            if _in_both_arms(repeats, arms).any():
                advice = f"Some are in both arms. {_INDEPENDENT}"
            suspect(
                "rows",
                f"{table.sheet.source}: {table.header[place]}",
                f"looks like an identifier, and {repeats.several:,} of its values repeat, yet each row "
                "would count as a patient",
                f"Name the patient's identifier with --id-column. {advice}",
            )
    if "id" not in layout.places or not (repeats := _repeats(table, place := layout.places["id"])):
        _check_other_rows(table, layout)
        return None
    if (in_both := _in_both_arms(repeats, arms)).any():
        raise table.refusal(int(in_both.argmax()), place, f"is in both arms. {_INDEPENDENT}")
    telling, rows = _telling(table, repeats, [*outcome, place]), repeats.first[0]
    advice = _difference(table, repeats, telling)
    if not can_sum or any(cells.key(name) in _PARAMETERS for name in telling):
        problem = (
            f"is also in {table.sheet.place(int(table.index[rows[0]]))}, so the patient would "
        )
        problem += f"count twice. {_several(repeats)}. {advice}"
        raise table.refusal(rows[1], place, problem)
    for name, own in telling.items():
        periods = [value for value in _distinct(own) if not _TOTAL.search(cells.key(value))]
        if totals := [value for value in _distinct(own) if value not in periods]:
            problem = (
                f"has several rows, and {name} marks {cells.listing(totals)} as a total, so a sum would "
                f"count events twice. Keep the totals alone, with {where_option(name, totals[:1])}, or "
                "the periods alone"
            )
            raise table.refusal(rows[1], place, problem)
    if telling and cells.key(name := next(iter(telling))) in _USUAL:
        account.notes.append(
            f"{_several(repeats)}, which are summed by {layout.heading('id')}. That is right only for "
            f"separate periods. They differ in {name}: {cells.listing(_distinct(telling[name]))}."
        )
    else:
        finding = (
            f"repeats. {_several(repeats)}, which would be summed, and nothing shows that they are "
            "separate periods"
        )
        advice += ". If they are periods, number them in a column headed period"
        suspect("rows", f"{table.sheet.source}: {layout.heading('id')}", finding, advice)
    return repeats.patients
