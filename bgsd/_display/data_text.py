"""The account of what was read, with which an analysis begins."""

from collections.abc import Mapping
from typing import Any

from bgsd._base import checks as check
from bgsd._design.design import Design
from bgsd._design.endpoint import outcome_of
from bgsd._display.design_text import time_unit
from bgsd._display.tables import Parts
from bgsd._evidence.decision import Analysis


def _rows(count: int) -> str:
    return f"{count:,} row{'s' * (count != 1)}"


def _values(values: list[str]) -> str:
    return " or ".join(f"'{value}'" if value else "empty" for value in values)


def _source(account: Mapping[str, Any]) -> str:
    sheet = account["sheet"] and f"'{account['sheet']}'"
    about = ", ".join(filter(None, [account["format"], sheet]))
    source = f"{account['file']} ({about})" if account["file"] else "a table"
    text = f"Read {_rows(account['rows'])} from {source}"
    if not account["left_out"]:
        return f"{text}, and left none out."
    reasons = [f"{each['rows']:,} where {each['reason']}" for each in account["left_out"]]
    return f"{text}, and used {account['rows_used']:,}. Left out: {'; '.join(reasons)}."


def _coding(account: Mapping[str, Any]) -> str:
    columns = account["columns"]
    roles = [name + f" ({role})" * (name.lower() != role) for role, name in columns.items()]
    text = f"Columns: {check.in_words(roles)}."
    if account["event_values"] is None:
        return text
    status = next(columns[role] for role in ("censor", "event", "outcome") if role in columns)
    meanings = {"an event": account["event_values"], "no event": account["no_event_values"]}
    said = [f"{_values(values)} is {meaning}" for meaning, values in meanings.items() if values]
    return f"{text} In {status}, {', and '.join(said)}." if said else text


def _summary(design: Design, summary: Mapping[str, Any]) -> str:
    if "mean" in summary:
        sd = f" (SD {summary['sd']:.4g})" if "sd" in summary else ""
        return f"{summary['mean']:.5g}{sd} in {summary['n']:,}"
    if "exposure" in summary:
        size = f"{float(format(summary['exposure'], '.6g')):,.15g}"
        is_timed = outcome_of(design.endpoint).is_timed
        exposure = f"{size} {time_unit(design)} at risk" if is_timed else f"an exposure of {size}"
        patients = f" ({summary['n']:,} patients)" if "n" in summary else ""
        return f"{summary['events']:,} in {exposure}{patients}"
    return f"{summary['events']:,} of {summary['n']:,}"


def _by_arm(result: Analysis) -> str:
    arms, labels = result.arms, result.data.get("labels", {})
    found = " and ".join(f"{_summary(result.design, own)} on {arm}" for arm, own in arms.items())
    text = f"{'Means' if 'mean' in arms['treatment'] else 'Events'}: {found}."
    if "pending" in arms["treatment"]:
        pending = " and ".join(f"{own['pending']:,} on {arm}" for arm, own in arms.items())
        text += f" Outcomes are pending for a further {pending}."
    named = [f"{arm} is '{label}'" for arm, label in labels.items() if label.lower() != arm]
    return f"{text} In the data, {' and '.join(named)}." if named else text


def account_view(result: Analysis) -> Parts:
    read = [f"{_source(result.data)} {_coding(result.data)}"] if result.data else []
    return [*read, _by_arm(result)]
