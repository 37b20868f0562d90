"""That each patient counts once."""

import itertools
import re
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bgsd._base import checks as check
from bgsd._base.suspicion import suspect
from bgsd._study.data.layout import Layout
from bgsd._study.data.options import DataOptions
from bgsd._study.data.selection import Account, where_option
from bgsd._study.tables import cells
from bgsd._study.tables.table import Mask, Table

_PARAMETERS = ("paramcd", "param", "paramn", "dtype")  # in CDISC, what a row measures or imputes
_USUAL = (*_PARAMETERS, "avisit", "visit", "period")
_TOTAL = re.compile(r"(^|_)(overall|total|cumulative|all|entire|whole)($|_)")
_SUMMING_UP = re.compile(r"((grand |sub)?totals?|sum|mean|average|median|sd|std\.? ?dev)[.:]?")
_LAST_ROWS = 10
_MOST_OFFERED = 4
_INDEPENDENT = (
    "The analysis takes the arms as independent groups of patients, so it is wrong for paired data. If "
    "each arm numbers its own patients, give them identifiers that differ"
)
_MAY_WITHDRAW = 0.1  # the share of patients whose data may have been taken out since the last look
_EXAMINED = 20  # patients, to see how their rows differ


class _Repeats(NamedTuple):
    patients: NDArray[np.intp]
    """A number for each row's patient."""
    several: int
    """How many patients have several rows."""
    first: list[list[int]]
    """The rows of the first few."""


def identities(table: Table, place: int) -> NDArray[np.int64]:
    """Hashes, which take far less memory than the texts. A row with none is a patient apart."""
    texts = map(str.strip if table.format == "text" else cells.shown, table.column(place).tolist())
    ids = np.fromiter(map(hash, map(str.casefold, texts)), np.int64)
    unknown = np.flatnonzero(np.isin(ids, [hash(text) for text in ("", "na", ".")]))
    ids[unknown] = unknown
    return ids


def _repeats(table: Table, place: int) -> _Repeats | None:
    ids = identities(table, place)
    if np.diff(np.sort(ids)).all():
        return None
    _, patients, sizes = np.unique(ids, return_inverse=True, return_counts=True)
    first = dict.fromkeys(patients[sizes[patients] > 1][:_EXAMINED].tolist())
    rows = [np.flatnonzero(patients == patient)[:100].tolist() for patient in first]
    return _Repeats(patients, int(np.sum(sizes > 1)), rows)


def _telling(table: Table, repeats: _Repeats, outcome: Iterable[int]) -> dict[str, list[list[str]]]:
    """The other columns in which a patient's rows differ, likeliest first, with each one's values."""
    whole = {k: list(map(cells.shown, table.row(k))) for rows in repeats.first for k in rows}
    found = {}
    for place in sorted(set(range(len(table.header))) - set(outcome)):
        own = [[whole[row][place] for row in rows] for rows in repeats.first]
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


def _difference(table: Table, repeats: _Repeats, telling: Mapping[str, list[list[str]]]) -> str:
    if not (chosen := _choosing(repeats, telling)):
        rows = [table.line(row) for row in repeats.first[0][:4]]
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


def _values(table: Table, place: int) -> list[cells.Cell]:
    """Of a column that is only looked at, so that a formula with no value is no fault."""
    return [own for own in table.values(place) if not isinstance(own, cells.Uncomputed)]


def _is_frequency(table: Table, place: int) -> bool:
    """Whether it has whole numbers other than 1, and does not just number the rows."""
    numbers = {int(own) for own in map(cells.key, _values(table, place)) if own.isdecimal()}
    return bool(numbers - {1}) and numbers != set(range(1, len(table) + 1))


def check_imputed(table: Table, layout: Layout, options: DataOptions) -> None:
    """In ADaM, `DTYPE` marks the rows that were imputed or derived."""
    for place in layout.suspects["imputation"]:
        is_derived = table.map(place, lambda cell: not cells.is_missing(cells.shown(cell)))
        if is_derived.any() and "dtype" not in map(cells.key, options.where):
            heading, kinds = table.header[place], table.take(is_derived).values(place)
            every = where_option(heading, kinds if is_derived.all() else ["", *kinds])
            suspect(
                "rows",
                table.key(place),
                f"marks {is_derived.sum():,} rows as {cells.listing(kinds)}, which would count as observed",
                f"Leave them out with {where_option(heading, [''])}, or keep them with {every}",
            )


def check_totals(table: Table, layout: Layout) -> None:
    """A spreadsheet often ends in a row that sums up the others."""
    others = [k for k in range(len(table.header)) if k not in map(layout.places.get, layout.kinds)]
    for row in range(max(len(table) - _LAST_ROWS, 0), len(table)):
        values = table.row(row)
        for place in others:
            is_sum = _SUMMING_UP.fullmatch(text := cells.shown(values[place]).lower())
            is_named = place in (0, layout.places.get("id"), *layout.suspects["id"])
            if is_sum and is_named and np.sum(table.column(place) == values[place]) <= 2:
                key = f"{table.place(row)}: {table.header[place]}"
                finding = "seems to sum up the other rows, and would count as a patient"
                suspect("rows", key, finding, "Delete that row", text)


def check_cumulative(names: Sequence[str], patients: Sequence[NDArray[np.int64] | None]) -> None:
    """That each look's data, where they have `identities`, hold the patients of the look before."""
    for (before, old), (name, new) in itertools.pairwise(zip(names, patients, strict=True)):
        lost = 0 if old is None or new is None else len(np.setdiff1d(old, new))
        if old is not None and lost > _MAY_WITHDRAW * len(old) + 1:
            finding = (
                f"lacks {lost:,} of the {len(old):,} patients in {before}, by their identifiers"
            )
            suspect(
                "rows", name, finding, "Give each look's cumulative data, with every patient so far"
            )


def _check_other_rows(table: Table, layout: Layout) -> None:
    """Signs that a row is not one patient's outcome."""
    for place in layout.suspects["parameter"]:
        if len(set(map(cells.key, values := _values(table, place)))) > 1:
            suspect(
                "rows",
                table.key(place),
                f"has {cells.listing(values)}, and all would be analysed as one outcome",
                f"Choose with an option such as {where_option(table.header[place], values[:1])}",
            )
    for place in layout.suspects["frequency"]:
        if _is_frequency(table, place):
            suspect(
                "rows",
                table.key(place),
                "may say how many patients a row stands for, and each row would count as one",
                "If it does, give one row an arm, or one row a patient",
            )


def check_identity(
    table: Table, layout: Layout, arms: Mapping[str, Mask], can_sum: bool, account: Account
) -> NDArray[np.intp] | None:
    """Refuses a patient's second row; or, if their rows may be summed, numbers each row's patient."""
    outcome = [layout.places[role] for role in layout.kinds]
    outcome += [layout.places["arm"]] if "arm" in layout.places else []
    for place in layout.suspects["id"]:
        if repeats := _repeats(table, place):
            advice = _difference(table, repeats, _telling(table, repeats, outcome))
            if _in_both_arms(repeats, arms).any():
                advice = f"Some are in both arms. {_INDEPENDENT}"
            suspect(
                "rows",
                table.key(place),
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
        problem = f"is also in {table.line(rows[0])}, so the patient would "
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
        suspect("rows", f"{table.source}: {layout.heading('id')}", finding, advice)
    return repeats.patients
