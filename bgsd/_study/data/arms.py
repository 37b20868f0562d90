"""A trial's outcomes, from one row an arm or one row a patient."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from bgsd._base import checks as check
from bgsd._base.checks import InputError
from bgsd._base.notes import unwarned, warn_of
from bgsd._base.runtime import Array
from bgsd._base.suspicion import accepting
from bgsd._design.design import Design
from bgsd._design.endpoint import Endpoint, outcome_of
from bgsd._evidence.departures import on_the_model
from bgsd._evidence.facts import LookData, Times
from bgsd._models.common.data import Data
from bgsd._models.registry import data_of
from bgsd._study.data.block import overlaid
from bgsd._study.data.estimates import HEADINGS, estimate_table, read_estimate
from bgsd._study.data.identity import (
    check_cumulative,
    check_identity,
    check_imputed,
    check_totals,
    identities,
)
from bgsd._study.data.layout import Layout, find_layout
from bgsd._study.data.options import ARMS, COLUMNS, DataOptions
from bgsd._study.data.outcomes import Outcomes, patient_rows, summary_rows, without_stray_pending
from bgsd._study.data.selection import Account, account_of, chosen_rows, split_arms
from bgsd._study.data.time_units import Conversion, StudyUnit, conversion, unit_of
from bgsd._study.tables.cells import key
from bgsd._study.tables.formats import tables_of
from bgsd._study.tables.table import Mask, Table

_Summaries = dict[str, dict[str, Any]]


class _Reading(NamedTuple):
    summaries: _Summaries
    """By arm: the endpoint's summary, ``missing``, and ``pending`` if the data mark any.

    A trial with a goal has no control arm.
    """
    patients: dict[str, dict[str, Array]]
    """By arm: the outcomes' columns, if the data have a row for each patient."""
    account: Account
    estimate: dict[str, float] | None = None
    """Where the analysis is of one."""
    identities: NDArray[np.int64] | None = None
    """Where the patients have identifiers."""


def _by_arm(
    data: Data, table: Table, layout: Layout, arms: Mapping[str, Mask], account: Account
) -> _Summaries:
    for arm, own in arms.items():
        if own.sum() > 1:
            problem = "has a second row; give one cumulative row an arm, choosing it with --where "
            problem += f"if need be, or one a patient with {' and '.join(data.by_patient)}"
            place = table.place(int(np.flatnonzero(own)[1]))
            if "arm" not in layout.places:
                raise InputError(place, None, problem.replace("has", "is", 1))
            raise InputError(f"{place}: arm", account.labels.get(arm, arm), problem)
    rows, summaries = summary_rows(table, layout), {}
    for arm, own in arms.items():
        summary = summaries[arm] = rows[row := int(own.argmax())] | {"missing": 0}
        if data.exposure and "exposure" not in summary:
            summary["exposure"] = summary["n"] * data.exposure
        try:
            data.arm(summary)
        except InputError as error:
            place = f"{table.place(row)}: {error.key}"
            raise InputError(place, error.value, error.problem) from None
    return summaries


def _summed(
    rows: Outcomes, arms: Mapping[str, Mask], patients: NDArray[np.intp]
) -> tuple[Outcomes, dict[str, Mask]]:
    """A patient is pending while any of their rows is, and missing only if all are."""

    def in_any(mask: Mask) -> Mask:
        return np.bincount(patients, mask) > 0

    sums = {
        k: np.bincount(patients, np.where(rows.is_known, v, 0)) for k, v in rows.columns.items()
    }
    is_pending = in_any(rows.is_pending)
    summed = Outcomes(sums, in_any(rows.is_known) & ~is_pending, is_pending)
    return summed, {arm: in_any(own) for arm, own in arms.items()}


def _by_patient(
    data: Data,
    table: Table,
    layout: Layout,
    arms: Mapping[str, Mask],
    options: DataOptions,
    account: Account,
    converted: Conversion | None,
) -> _Reading:
    if len(table) > check.MAX_PATIENTS:
        problem = f"is past the limit of {check.MAX_PATIENTS:,} patients"
        raise InputError(f"{table.source}: rows", len(table), problem)
    can_sum = data.is_additive and "exposure" in layout.kinds
    numbers = check_identity(table, layout, arms, can_sum, account)
    check_imputed(table, layout, options)
    check_totals(table, layout)
    rows = patient_rows(table, layout, options, account)
    if converted:
        rows = rows._replace(columns=converted.of(rows.columns))
    waiting = rows.is_pending
    if numbers is not None:
        waiting = (np.bincount(numbers, waiting) > 0)[numbers]
    account.leave_out(int(np.sum(~rows.is_known & ~waiting)), "the outcome is missing")
    account.leave_out(int(waiting.sum()), "the outcome is pending")
    if numbers is not None:
        rows, arms = _summed(rows, arms, numbers)
    ids = [layout.places["id"]] if "id" in layout.places else layout.suspects["id"]
    reading = _Reading({}, {}, account, None, np.unique(identities(table, ids[0])) if ids else None)
    for arm, own in arms.items():
        known, pending = own & rows.is_known, int(np.sum(own & rows.is_pending))
        columns = reading.patients[arm] = {role: v[known] for role, v in rows.columns.items()}
        size = int(known.sum())
        if data.exposure and "exposure" not in columns:
            columns["exposure"] = np.full(size, data.exposure)
        summary = {"n": size, **data.summary(columns), "missing": int(own.sum()) - size - pending}
        if imputed := int(np.sum(own & rows.is_imputed)):
            summary["imputed"] = imputed
        is_marked = "pending" in layout.places or rows.is_pending.any()
        reading.summaries[arm] = summary | ({"pending": pending} if is_marked else {})
    return reading


def _fixed_exposure(endpoint: Endpoint, layout: Layout, options: DataOptions) -> str:
    """The note for counts that come without their exposure. Any other column might be that."""
    table = layout.table
    known = {*layout.places.values(), *layout.suspects["id"], *map(table.find, options.where)}
    others = [name for place, name in enumerate(table.header) if name and place not in known]
    outcome = outcome_of(endpoint)
    if others and not outcome.states_exposure:
        problem = (
            f"has no column headed exposure, and has {check.in_words(others[:80])}. Name it with "
            "--exposure-column; or, if every patient was followed equally long, give the study that "
            "length as `endpoint.exposure`"
        )
        raise InputError(table.source, None, problem)
    return (
        f"No column gives the exposure, so each patient has the study's {outcome.exposure:g}. "
        "If one does, name it with --exposure-column."
    )


def _read_arms(
    endpoint: Endpoint, tables: Sequence[Table], options: DataOptions, unit: StudyUnit
) -> _Reading:
    data, is_single = data_of(endpoint), endpoint.goal is not None
    layout = find_layout(tables, data, options, is_single, not outcome_of(endpoint).is_estimate)
    table, roles = layout.table, {"event": "censor"} if layout.is_censoring else {}
    account = account_of(tables, table, "arm" if layout.by_arm else "patient", options)
    account.columns = {roles.get(role, role): layout.heading(role) for role in layout.places}
    if data.exposure and "exposure" not in layout.kinds:
        account.notes.append(_fixed_exposure(endpoint, layout, options))
    table = chosen_rows(table, options, account)
    table, arms = split_arms(table, layout, options, account, is_single)
    layout = without_stray_pending(table, layout, options, account)
    account.note_unused(table, options)
    for place in layout.places.values():
        table.refuse_errors(place)
    converted = conversion(table, layout, unit, options.unit, account)
    if not layout.by_arm:
        return _by_patient(data, table, layout, arms, options, account, converted)
    summaries = _by_arm(data, table, layout, arms, account)
    if converted:
        summaries = {arm: converted.of(summaries[arm], own.argmax()) for arm, own in arms.items()}
    return _Reading(summaries, {}, account)


def read_data(
    endpoint: Endpoint,
    source: Any,
    options: DataOptions,
    unit: StudyUnit | None = None,
    favours: str | None = None,
) -> _Reading:
    """From a file, or a table in memory. ``favours`` is the arm that did better, by the user's word."""
    data, is_estimate = data_of(endpoint), outcome_of(endpoint).is_estimate
    if options.missing_outcomes not in (None, "exclude") and data.by_patient != {"outcome": "flag"}:
        problem = "is for a binary outcome; use exclude, or impute the outcomes in the data"
        raise InputError("missing_outcomes", options.missing_outcomes, problem)
    headings = [*COLUMNS, *options.columns.values(), *(HEADINGS if is_estimate else ())]
    tables = tables_of(source, headings, options.encoding)
    table = (
        estimate_table(endpoint, tables, options, list(data.by_patient)) if is_estimate else None
    )
    if table is not None:
        estimate, account = read_estimate(endpoint, tables, table, options, favours)
        return _Reading({}, {}, account, estimate)
    reading = _read_arms(endpoint, tables, options, unit or StudyUnit())
    if favours:
        reading.account.notes.append("The data give each arm's outcomes, so --favours is not used.")
    if not is_estimate:
        return reading
    estimate, doubts = data.estimate(reading.patients)
    for doubt in doubts:
        reading.account.warn(doubt)
    return reading._replace(estimate=estimate)


def _times(read: _Reading) -> Times:
    by_arm = {}
    for arm, own in read.patients.items():
        if "time" in own:
            order = np.lexsort((own["event"], own["time"]))
            by_arm[arm] = own["time"][order], own["event"][order]
    return Times(by_arm)


def _check_names(design: Design, name: str, labels: Mapping[str, str]) -> None:
    """Refuse an arm that the data call by the other's name, since every report would mislabel it."""
    for arm, other in zip(ARMS, reversed(ARMS), strict=True):
        if (named := getattr(design.names, other)) and key(named) == key(labels.get(arm, "")):
            problem = (
                f"is read as the {arm} arm, and the study has it as `names.{other}`. Correct the "
                "arms' labels, or the names"
            )
            raise InputError(f"{name}: arm", labels[arm], problem)


def _read_look(
    design: Design, source: Any, options: DataOptions, favours: str | None, name: str
) -> tuple[LookData, NDArray[np.int64] | None]:
    """With the patients' identities, which no result keeps."""
    try:
        with unwarned() as warned, accepting(options.accept) as accepted:
            read = read_data(design.endpoint, source, options, unit_of(design), favours)
            account, name = read.account, read.account.file or name
            _check_names(design, name, account.labels)
            for each in on_the_model(design, name, read.summaries, read.patients):
                account.warn(each)
    except InputError:
        warn_of(warned)  # which may explain it
        raise
    account.accepted = accepted
    notes = (*warned, *(own for own in account.notes if own not in warned))
    look = LookData(name, read.summaries, read.estimate, account.to_dict(), notes, _times(read))
    return look, read.identities


def _favoured(given: Any, count: int) -> Sequence[str | None]:
    """For each look, from one arm for all or from one for each."""
    if given is None:
        return [None] * count
    names = ",".join(map(str, check.listed(given))).lower().split(",")
    if len(names) not in (1, count):
        raise InputError(
            "favours", given, f"needs one arm for all the data, or {count}, one for each"
        )
    return [check.choice("favours", own.strip(), ARMS) for own in names] * (count // len(names))


def read_looks(
    design: Design,
    block: DataOptions | None,
    sources: Sequence[Any],
    given: Mapping[str, Any],
    favours: Any = None,
) -> list[LookData]:
    """``given`` holds the arguments of `DataOptions` that override the study's ``block``.

    Any warnings are among the notes, and are not yet raised.
    """
    (options, changed), looks, patients = overlaid(block, given), list[LookData](), []
    said = [f"Options override the study's {check.in_words(changed)}."] if changed else []
    for source, arm in zip(sources, _favoured(favours, len(sources)), strict=True):
        name = f"table {len(looks) + 1}" if sources[1:] else "data"
        look, own = _read_look(design, source, options, arm, name)
        look.account["notes"] += said
        looks.append(look._replace(notes=(*look.notes, *said)))
        patients.append(own)
        with look.checking():
            check_cumulative([each.name for each in looks[-2:]], patients[-2:])
    return looks
