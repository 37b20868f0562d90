"""Times and exposures in the study's unit, where CDISC's `AVALU` gives theirs."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from bgsd._base import checks as check
from bgsd._base.checks import InputError
from bgsd._base.runtime import Array
from bgsd._base.suspicion import suspect
from bgsd._design.design import Design
from bgsd._models.registry import data_of
from bgsd._study.data.layout import Layout
from bgsd._study.data.selection import Account
from bgsd._study.tables import cells
from bgsd._study.tables.formats import Header
from bgsd._study.tables.table import DataTable

_DAYS = {"day": 1.0, "week": 7.0, "month": 365.25 / 12, "year": 365.25}


def _unit(cell: cells.Cell) -> str:
    """In the singular; empty if it is missing."""
    name = "" if cells.is_missing(cell) else cells.key(getattr(cell, "label", cell))
    return name.removesuffix("(s)").removesuffix("s")


def unit_of(design: Design) -> str | None:
    """That of the study's times and exposures, if it is one that can be converted to."""
    if not (timeline := design.timeline) or (unit := _unit(timeline.unit)) not in _DAYS:
        return None
    if not ((exposure := data_of(design.endpoint).exposure) and timeline.follow_up):
        return unit
    days = _DAYS[unit] * timeline.follow_up / exposure  # an exposure of 1 in 12 months is in years
    return next((own for own in _DAYS if math.isclose(_DAYS[own], days, rel_tol=0.25)), None)


def unit_columns(header: Header) -> list[int]:
    return [header.place("AVALU")] if "avalu" in header.keys else []


class Conversion(NamedTuple):
    role: str
    days: Array
    """In each row's unit."""
    unit: str

    def of(self, columns: Mapping[str, Any], rows: Any = slice(None)) -> dict[str, Any]:
        """The columns of these rows, in the study's unit."""
        values = columns[self.role] * self.days[rows] / _DAYS[self.unit]
        return {**columns, self.role: values if values.ndim else float(values)}


def _has_value(cell: cells.Cell) -> bool:
    return not cells.is_missing(cell) and "pending" not in cells.names(cell)


def _role(layout: Layout) -> str | None:
    """That of the time or exposure, unless `AVALU` belongs to another column."""
    role = next((own for own in ("time", "exposure") if own in layout.kinds), None)
    if role is None or not unit_columns(layout.header):
        return None
    is_another = "aval" in layout.header.keys and cells.key(layout.heading(role)) != "aval"
    return None if is_another else role


def conversion(
    table: DataTable, layout: Layout, unit: str | None, account: Account
) -> Conversion | None:
    """To the study's ``unit``; ``None`` if the times are to be read as they stand."""
    if (role := _role(layout)) is None:
        return None
    (place,), heading = unit_columns(layout.header), layout.heading(role)
    days = table.map(place, lambda cell: _DAYS.get(_unit(cell), math.nan), float)
    counted = np.isfinite(days)  # a row with no time needs no unit
    counted[~counted] = table.take(~counted).map(layout.places[role], _has_value)
    values = list(table.take(counted).columns[place].values())
    found, key = set(map(_unit, values)), f"{table.sheet.source}: {table.header[place]}"
    is_certain = cells.key(heading) in ("aval", role)
    if not any(found) or not (found & _DAYS.keys() or cells.key(heading) in ("aval", "time")):
        return None
    if len(found) > 1 and not (unit and found <= _DAYS.keys()):
        problem = (
            f"has {cells.listing(values)}, so {heading} is in mixed units. They are converted only if "
            "each, and timeline.unit, is days, weeks, months or years"
        )
        raise InputError(key, None, problem)
    if unit is None:
        account.notes.append(
            f"{table.header[place]} has {cells.listing(values)}. {heading} is not converted, since the "
            "study does not give its own unit as days, weeks, months or years."
        )
        return None
    if found == {unit}:
        return None
    if not (is_certain and found <= _DAYS.keys()):
        finding = f"has {cells.listing(values)}, and {heading} would be read as {unit}s"
        advice = f"If that is its unit, give it in {unit}s; or head it AVAL, in days, weeks, months or years"
        suspect("units", key, finding, advice)
        return None
    given = check.in_words([f"{own}s" for own in _DAYS if own in found - {unit}])
    month = " A month is 365.25 / 12 days." if "month" in found | {unit} else ""
    account.notes.append(
        f"{heading} is converted from {given}, as {table.header[place]} gives, to the study's {unit}s."
        + month
    )
    return Conversion(role, np.nan_to_num(days, nan=1.0), unit)
