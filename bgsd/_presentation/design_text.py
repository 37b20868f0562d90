"""A design in words and tables: its opening paragraph, its rules and its boundaries."""

import itertools
from collections.abc import Iterable
from typing import Any

from bgsd._design.design import Design
from bgsd._design.rules import Condition, Groups
from bgsd._endpoints.count import Count
from bgsd._endpoints.normal import Normal
from bgsd._presentation.tables import Table


def event(lower: float | None, upper: float | None) -> str:
    if lower is None or upper is None:
        return f"P(effect < {upper:g})" if lower is None else f"P(effect > {lower:g})"
    return f"P({lower:g} < effect < {upper:g})"


def _inequalities(groups: Groups) -> str:
    def one(condition: Condition) -> str:
        return f"{event(condition.lower, condition.upper)} > {condition.threshold:.12g}"

    return ", or ".join(" and ".join(map(one, group)) for group in groups)


def convention(design: Design) -> str:
    return "binding" if design.binding else "non-binding"


def time_unit(design: Design) -> str:
    return design.timeline.unit if design.timeline else "time units"


def look_label(design: Design) -> str:
    """What the looks count."""
    unit = design.looks.unit
    return f"Time ({time_unit(design)})" if unit == "time" else unit.title()


def _size(design: Design) -> str:
    if design.looks.unit == "patients":
        control, treatment = design.arm_sizes[-1]
        arms = f"({control:,} control, {treatment:,} treatment)"
        return f" and at most {control + treatment:,} patients {arms}"
    unit = time_unit(design) if design.looks.unit == "time" else "events"
    return (
        f", the last at {design.looks._describe(-1)} {unit}, and allocation {design.allocation:g}:1"
    )


def _assumption(design: Design) -> str:
    endpoint = design.endpoint
    if isinstance(endpoint, Count):
        return f" Each patient has an exposure of {endpoint.exposure:g}."
    if not isinstance(endpoint, Normal):
        return ""
    if endpoint.sd is None:
        return " Each arm's SD is unknown."
    control, treatment = endpoint._known
    arms = "" if control == treatment else f" on control and {treatment:g} on treatment"
    return f" The SD is known to be {control:g}{arms}."


def rules_table(design: Design) -> Table:
    count, rows = len(design.looks), []
    for rule in ("efficacy", "futility", "equivalence"):
        texts = [_inequalities(getattr(stage, rule)) for stage in design._stages]
        for text, run in itertools.groupby(range(1, count + 1), lambda k, t=texts: t[k - 1]):  # type: ignore[misc]
            looks = list(run)
            if text:
                span = f"{looks[0]}-{looks[-1]}" if len(looks) > 1 else str(looks[0])
                rows.append([rule, span, text])
    return Table("Rules", ["Stop for", "Looks", "When"], rows)


def opening(design: Design) -> str:
    endpoint, count = design.endpoint, len(design.looks)
    said = (
        f"A {endpoint.type} endpoint with {count} look{'s' * (count > 1)}{_size(design)}."
        f"{_assumption(design)} The effect "
        f"is the {endpoint._contrast.label}, treatment against control, and {endpoint.better} is "
        f"better. The prior is {design.prior}."
    )
    if design.prior.share_outside is not None:
        said += f" {design.prior.share_outside:.2%} of its draws were impossible, and dropped."
    if any(stage.futility for stage in design._stages):
        said += f" Futility is {convention(design)}."
    return said


def _span(row: dict[str, Any], key: str, form: str) -> str:
    low, high = (row[f"{key}_{end}"] for end in ("from", "to"))
    if row["open_below"] and row["open_above"]:
        return "any"
    if row["open_below"] or row["open_above"]:
        edge = high if row["open_below"] else low
        return "" if edge is None else f"{'<=' if row['open_below'] else '>='} {edge:{form}}"
    return "" if low is None or high is None else f"{low:{form}} to {high:{form}}"


def _boundary_cells(design: Design, row: dict[str, Any]) -> dict[str, str]:
    cells, among = {"Look": str(row["look"])}, "of" if design.endpoint.type == "binary" else "in"
    if "control_events" in row:
        cells["Control events"] = f"{row['control_events']:,} {among} {row['control_n']:,}"
    else:
        cells[look_label(design)] = design.looks._describe(row["look"] - 1)
    if "total_events" in row:
        cells["Events"] = f"{row['total_events']:,}"
    cells["Stop for"] = row["decision"]
    if "treatment_events_to" in row:
        size = f" {among} {row['treatment_n']:,}" if "treatment_n" in row else ""
        cells["Treatment events"] = _span(row, "treatment_events", ",") + size
    return cells | {"Observed effect": _span(row, "effect", "z.4g")}


def boundary_table(
    design: Design, control: float, rows: Iterable[dict[str, Any]], note: str = ""
) -> Table:
    cells = [_boundary_cells(design, row) for row in rows]
    caption = (
        f"Boundaries, if the control arm shows a {design.endpoint._parameter} of {control:.5g}"
    )
    if design.endpoint.type == "survival":
        caption += ", with time at risk in the allocation ratio"
    elif design.looks.unit == "events":
        caption += ", with exposure in the allocation ratio"
    header = list(cells[0]) if cells else ["Look", "Stop for"]
    return Table(caption + note, header, [list(row.values()) for row in cells])
