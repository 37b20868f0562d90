"""What the paper reports, and under which assumptions. It is for comparison, and feeds no calculation."""

import functools
from typing import Any

import yaml

from bgsd._notebooks import shipped
from bgsd._notebooks.params import Params

Row = dict[str, Any]


@functools.cache
def reported() -> dict[str, Any]:
    text = (shipped.folder("params") / "published" / "paper.yaml").read_text(encoding="utf-8")
    return dict(yaml.load(text, yaml.BaseLoader))


def is_as_published(digests: dict[str, str]) -> bool:
    return bool(digests.items() <= reported()["assumptions"].items())


def departures(params: Params) -> list[str]:
    """Name the settings that are not the paper's, apart from those that follow from another."""
    keys = [key for key, own in params.digests.items() if not is_as_published({key: own})]
    if not keys or keys == ["trials"]:
        return keys
    paper, values, named = Params(shipped.folder("params") / "paper.yaml").values, params.values, []
    for key in ["study"] if "study" in keys else keys:
        ours, theirs = (own[key] if key != "trials" else {} for own in (values, paper))
        inner = [name for name in {**theirs, **ours} if ours.get(name) != theirs.get(name)]
        if (
            key == "mc_budget"
            and inner == ["trials"]
            and not (params.given.get(key) or {}).get("trials")
        ):
            continue  # these budgets follow from the number of trials
        named += [f"{key}.{name}" for name in inner if name != "title"] or [key]
    return named


def _authors_rows() -> list[Row]:
    """The paper's results for its own method in Tables 1 to 4, with their times."""
    results = reported()["results"]["adrenal_benchmark"]
    columns = {"percent": "rate %", "mc_se": "MC SE", "expected_n": "E(N)"}
    rows = quoted("seconds")
    for row in rows:
        table, case = results[f"Table {row['table']}"], f"K = {row['looks']}, R = {row['trials']}"
        row |= {column: float(table[f"{name}, {case}"]) for column, name in columns.items()}
    return rows


def quoted(key: str) -> list[Row]:
    if key == "authors":
        return _authors_rows()
    table = reported()["quoted"].get(key, {"rows": []})
    return [
        {
            column: cell if column == "method" else float(cell) if "." in cell else int(cell)
            for column, cell in zip(table["columns"], row, strict=True)
        }
        for row in table["rows"]
    ]
