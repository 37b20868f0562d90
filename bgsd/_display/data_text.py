"""The account of what was read, with which an analysis begins."""

from collections.abc import Mapping
from typing import Any

from bgsd._base import checks as check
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


def _by_arm(result: Analysis) -> str:
    arms, labels = result.arms, result.data.get("labels", {})
    wording, unit = result.design.endpoint._outcome.wording, time_unit(result.design)
    found = " and ".join(f"{wording.summary(own, unit)} on {arm}" for arm, own in arms.items())
    text = f"{wording.summaries}: {found}."
    if "pending" in arms["treatment"]:
        pending = " and ".join(f"{own['pending']:,} on {arm}" for arm, own in arms.items())
        text += f" Outcomes are pending for a further {pending}."
    named = [f"{arm} is '{label}'" for arm, label in labels.items() if label.lower() != arm]
    return f"{text} In the data, {' and '.join(named)}." if named else text


def account_view(result: Analysis) -> Parts:
    read = [f"{_source(result.data)} {_coding(result.data)}"] if result.data else []
    return [*read, _by_arm(result)]
