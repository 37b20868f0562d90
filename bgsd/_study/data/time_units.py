"""Times and exposures in the study's unit, from the one that `unit` or CDISC's `AVALU` gives."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from bgsd._base import checks as check
from bgsd._base.checks import InputError
from bgsd._base.runtime import Array
from bgsd._base.suspicion import suspect
from bgsd._design.design import Design
from bgsd._design.endpoint import outcome_of
from bgsd._evidence.departures import is_free_of_units
from bgsd._models.registry import data_of
from bgsd._study.data.layout import Layout
from bgsd._study.data.options import DAYS, unit_named
from bgsd._study.data.selection import Account
from bgsd._study.tables import cells
from bgsd._study.tables.table import Table


class StudyUnit(NamedTuple):
    name: str | None = None
    """That of the study's times and exposures, if it is one that can be converted to."""
    matters: bool = False
    """Whether some decision would be another in another unit."""
    days: float = math.nan


def _unit(cell: cells.Cell) -> str:
    """In the singular; empty if it is missing."""
    return "" if cells.is_missing(cell) else unit_named(cells.text(getattr(cell, "label", cell)))


def unit_of(design: Design) -> StudyUnit:
    timeline, exposure = design.timeline, data_of(design.endpoint).exposure
    predicts_in_time = design.predictive is not None and not exposure
    matters = not outcome_of(design.endpoint).is_estimate and (
        predicts_in_time or not is_free_of_units(design)
    )
    if not timeline or (unit := _unit(timeline.unit)) not in DAYS:
        return StudyUnit(None, matters)
    if not (exposure and timeline.follow_up):
        return StudyUnit(unit, matters, DAYS[unit])
    days = DAYS[unit] * timeline.follow_up / exposure  # an exposure of 1 in 12 months is in years
    for own in DAYS:
        if math.isclose(DAYS[own], days, rel_tol=0.25):
            return StudyUnit(own, matters, DAYS[own])
    # No unit of the data's could be the same as this, so they need not give one.
    return StudyUnit(f"periods of {timeline.follow_up / exposure:g} {unit}", False, days)


class Conversion(NamedTuple):
    role: str
    factors: Array
    """For each row."""

    def of(self, columns: Mapping[str, Any], rows: Any = slice(None)) -> dict[str, Any]:
        """The columns of these rows, in the study's unit."""
        values = columns[self.role] * self.factors[rows]
        return {**columns, self.role: values if values.ndim else float(values)}


def _has_value(cell: cells.Cell) -> bool:
    return not cells.is_missing(cell) and not cells.is_pending(cell)


def _by_avalu(table: Table, place: int, given: str | None) -> tuple[Array, set[str]] | None:
    """The days in each row's unit, and the units; unless `AVALU` is empty or belongs to another column."""
    keys, heading = table.keys, table.header[place]
    if "avalu" not in keys or ("aval" in keys and keys[place] != "aval"):
        return None
    column = table.find("AVALU")
    days = table.map(column, lambda cell: DAYS.get(_unit(cell), math.nan), float)
    counted = np.isfinite(days)  # a row with no time needs no unit
    counted[~counted] = table.take(~counted).map(place, _has_value)
    values = table.take(counted).values(column)
    found, has = set(map(_unit, values)), f"has {cells.listing(values)}"
    if not any(found) or not (found & DAYS.keys() or keys[place] in ("aval", "time")):
        return None
    if len(found) > 1 and not found <= DAYS.keys():
        problem = f"{has}, so {heading} is in mixed units; give days, weeks, months or years"
        raise InputError(table.key(column), None, problem)
    if not (keys[place] in ("aval", "time", "exposure") and found <= DAYS.keys()):
        if given is None:
            finding = f"{has}, and {heading} would be read as in the study's unit"
            suspect("units", table.key(column), finding, "Say which unit it is in, with --unit")
        return None
    if given and found != {unit_named(given)}:
        raise InputError(table.key(column), None, f"{has}, and --unit says {given}; keep one")
    return np.nan_to_num(days, nan=1.0), found


def conversion(
    table: Table, layout: Layout, study: StudyUnit, given: str | None, account: Account
) -> Conversion | None:
    """To the study's unit; ``None`` if the times are to be read as they stand."""
    role = next((own for own in ("time", "exposure") if own in layout.kinds), None)
    if role is None:
        return None
    place, heading = layout.places[role], layout.heading(role)
    if by_row := _by_avalu(table, place, given):
        days, units = by_row
    elif given:
        days, units = np.full(len(table), DAYS[unit_named(given)]), {unit_named(given)}
    elif study.name and study.matters:
        problem = (
            f"has no unit, and the decision depends on that. The study is in {study.name}s. Give the "
            "data's with --unit days, weeks, months or years, or as `unit` under the study's `data`"
        )
        raise InputError(table.key(place), None, problem)
    else:
        return None
    named = check.in_words([f"{own}s" for own in DAYS if own in units - {study.name}] or [""])
    if study.name is None:
        reason = "`timeline.unit` does not give the study's as days, weeks, months or years"
        if len(units) > 1:
            raise InputError(table.key(place), None, f"is in mixed units, and {reason}")
        if study.matters:
            finding = f"is in {named}, and the decision depends on the unit, but {reason}"
            suspect("units", table.key(place), finding, "Add the study's unit")
        account.notes.append(f"{heading} is in {named}, and is not converted, since {reason}.")
        return None
    if units == {study.name}:
        return None
    month = " A month is 365.25 / 12 days." if "month" in units | {study.name} else ""
    source = ", as AVALU gives," if by_row else ""
    account.notes.append(
        f"{heading} is converted from {named}{source} to the study's {study.name}s.{month}"
    )
    return Conversion(role, days / study.days)
