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
from bgsd._design.endpoint import Endpoint
from bgsd._evidence.departures import on_the_model
from bgsd._evidence.facts import LookData
from bgsd._models.common.data import Data
from bgsd._models.registry import data_of
from bgsd._study.data.block import overlaid
from bgsd._study.data.estimates import estimate_header, read_estimate, with_terms
from bgsd._study.data.identity import check_identity
from bgsd._study.data.layout import Layout, find_layout
from bgsd._study.data.options import DataOptions
from bgsd._study.data.outcomes import Outcomes, patient_rows, summary_rows, without_stray_pending
from bgsd._study.data.selection import Account, account_of, chosen_rows, split_arms
from bgsd._study.data.time_units import Conversion, conversion, unit_columns, unit_of
from bgsd._study.tables.formats import sheets_of
from bgsd._study.tables.table import DataTable, Mask, Sheet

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


def _by_arm(
    data: Data, table: DataTable, layout: Layout, arms: Mapping[str, Mask], account: Account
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
    table: DataTable,
    layout: Layout,
    arms: Mapping[str, Mask],
    options: DataOptions,
    account: Account,
    converted: Conversion | None,
) -> _Reading:
    if len(table) > check.MAX_PATIENTS:
        problem = f"is past the limit of {check.MAX_PATIENTS:,} patients"
        raise InputError(f"{table.sheet.source}: rows", len(table), problem)
    can_sum = data.is_additive and "exposure" in layout.kinds
    numbers = check_identity(table, layout, arms, can_sum, account)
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
    reading = _Reading({}, {}, account)
    for arm, own in arms.items():
        known, pending = own & rows.is_known, int(np.sum(own & rows.is_pending))
        columns = reading.patients[arm] = {role: v[known] for role, v in rows.columns.items()}
        size = int(known.sum())
        if data.exposure and "exposure" not in columns:
            columns["exposure"] = np.full(size, data.exposure)
        summary = {"n": size, **data.summary(columns), "missing": int(own.sum()) - size - pending}
        is_marked = "pending" in layout.places or rows.is_pending.any()
        reading.summaries[arm] = summary | ({"pending": pending} if is_marked else {})
    return reading


def _read_arms(
    endpoint: Endpoint, source: Any, sheets: Sequence[Sheet], options: DataOptions, unit: str | None
) -> _Reading:
    data, is_single = data_of(endpoint), endpoint.goal is not None
    layout = find_layout(sheets, data, options, is_single, not endpoint._outcome.is_estimate)
    header = layout.header
    chosen_by = [header.place(name, "--where") for name in options.where]
    others = [*chosen_by, *unit_columns(header), *sum(layout.suspects.values(), [])]
    table = header.read([*layout.places.values(), *others])
    roles = {"event": "censor"} if layout.is_censoring else {}
    account = account_of(source, sheets, table, "arm" if layout.by_arm else "patient", options)
    account.columns = {roles.get(role, role): layout.heading(role) for role in layout.places}
    if data.exposure and "exposure" not in layout.kinds:
        account.notes.append(
            f"No column gives the exposure, so each patient has the study's {data.exposure:g}. "
            "If one does, name it with --exposure-column."
        )
    table = chosen_rows(table, header, options, account)
    table, arms = split_arms(table, layout, options, account, is_single)
    layout = without_stray_pending(table, layout, options, account)
    account.note_unused(header, options)
    for place in layout.places.values():
        table.refuse_errors(place)
    converted = conversion(table, layout, unit, account)
    if not layout.by_arm:
        return _by_patient(data, table, layout, arms, options, account, converted)
    summaries = _by_arm(data, table, layout, arms, account)
    if converted:
        summaries = {arm: converted.of(summaries[arm], own.argmax()) for arm, own in arms.items()}
    return _Reading(summaries, {}, account)


def read_data(
    endpoint: Endpoint, source: Any, options: DataOptions, unit: str | None = None
) -> _Reading:
    """From a file, or a table in memory. ``unit`` is that of the study's times."""
    if not endpoint._outcome.is_estimate:
        return _read_arms(endpoint, source, sheets_of(source), options, unit)
    data, sheets = data_of(endpoint), with_terms(source)
    if header := estimate_header(endpoint, sheets, options, list(data.by_patient)):
        estimate, account = read_estimate(endpoint, source, sheets, header, options)
        return _Reading({}, {}, account, estimate)
    reading = _read_arms(endpoint, source, sheets, options, unit)
    estimate, doubts = data.estimate(reading.patients)
    for doubt in doubts:
        reading.account.warn(doubt)
    return reading._replace(estimate=estimate)


def read_look(
    design: Design, block: DataOptions | None, source: Any, given: Mapping[str, Any], name: str
) -> LookData:
    """``given`` holds the arguments of `DataOptions` that override the study's ``block``.

    A table in memory goes by ``name``. Any warnings are among the notes, and are not yet raised.
    """
    options, changed = overlaid(block, given)
    try:
        with unwarned() as warned, accepting(options.accept) as accepted:
            arms, patients, account, estimate = read_data(
                design.endpoint, source, options, unit_of(design)
            )
            for each in on_the_model(design, account.file or name, arms, patients):
                account.warn(each)
    except InputError:
        warn_of(warned)  # which may explain it
        raise
    account.accepted = accepted
    if changed:
        account.notes.append(f"Options override the study's {check.in_words(changed)}.")
    notes = (*warned, *(own for own in account.notes if own not in warned))
    return LookData(account.file or name, arms, estimate, account.to_dict(), notes)
