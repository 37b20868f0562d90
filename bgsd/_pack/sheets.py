"""A table at full precision and as it is printed, with its headings and number formats."""

import itertools
from collections.abc import Iterable, Mapping
from typing import NamedTuple

import pandas as pd

from bgsd._design.design import size_unit
from bgsd._design.endpoint import ARMS
from bgsd._design.names import capital
from bgsd._display.design_text import adverse, boundary_table
from bgsd._display.quantities import quantity
from bgsd._display.tables import Table, common_format, from_frame
from bgsd._engines.result import Evaluation, interval_text, trials_behind
from bgsd._evidence.boundaries import Boundaries
from bgsd._pack.results import Results


class PackTable(NamedTuple):
    """A table at full precision, and as it is printed."""

    frame: pd.DataFrame
    table: Table
    tolerance: float = 1e-7  # relative; a refitted mixture's last digits depend on the processor
    trials: int | None = None  # behind each simulated number; none if no seed can change the table


def heading(name: str) -> str:
    return quantity(name).words


_ALIKE = (("control", "treatment"), ("median", "lower", "upper"))  # columns of one quantity


def _formats(frame: pd.DataFrame, given: Mapping[str, str]) -> dict[str, str]:
    formats = {}
    for name in map(str, frame):
        alike = next((group for group in _ALIKE if name in group), (name,))
        values = frame.filter(alike).to_numpy(object).ravel()
        formats[name] = common_format(values, given.get(name, quantity(name).form))
    return formats


def sheet(
    frame: pd.DataFrame,
    caption: str,
    tolerance: float = 1e-7,
    trials: int | None = None,
    **formats: str,
) -> PackTable:
    frame = frame.dropna(axis=1, how="all").reset_index(drop=True)
    table = from_frame(frame, caption, _formats(frame, formats))
    table = table._replace(header=list(map(heading, frame.columns)))
    return PackTable(frame, table, tolerance, trials)


def as_printed(table: Table) -> PackTable:
    return PackTable(pd.DataFrame(list(table.rows), columns=list(table.header)), table)


def without(own: PackTable, names: Iterable[str]) -> PackTable:
    """These columns stay in the CSV file, and are not printed."""
    hidden = {heading(name) for name in names}
    kept = [k for k, name in enumerate(own.table.header) if name not in hidden]
    header, *rows = ([row[k] for k in kept] for row in (own.table.header, *own.table.rows))
    return own._replace(table=Table(own.table.caption, header, rows))


def intervals(chances: Iterable[float], trials: Iterable[int] | int) -> list[str | None]:
    """A column of 95% intervals, which unlike standard errors hold at 0 and 1."""
    counts = itertools.repeat(trials) if isinstance(trials, int) else trials
    pairs = zip(chances, counts, strict=False)
    return [
        interval_text(chance, count) if count and chance >= 0 else None for chance, count in pairs
    ]


def trials_in(found: Evaluation) -> list[int]:
    return [trials_behind(own) or 0 for own in found]


def repeats_note(results: Results, trials: int | None) -> str:
    """For the caption of a table that has fewer trials than the study's scenarios."""
    said = ". A result that an earlier table has is repeated from there, with that table's trials"
    return said if trials and trials < results.trials else ""


def headed(own: PackTable, **headings: str) -> PackTable:
    """With other printed headings for these columns."""
    changed = {heading(name): new for name, new in headings.items()}
    header = [changed.get(old, old) for old in own.table.header]
    return own._replace(table=own.table._replace(header=header))


def with_signs(text: str) -> str:
    return text.replace("<=", "≤").replace(">=", "≥")


def boundary_sheet(found: Boundaries) -> PackTable:
    table = boundary_table(found.design, found.control, found.to_dict()["boundaries"])
    rows = [[with_signs(cell) for cell in row] for row in table.rows]
    counts = (
        ". Events are given out of the number of patients"
        if "control_events" in found.to_frame()
        else ""
    )
    return PackTable(found.to_frame(), Table(table.caption + counts, table.header, rows))


def idle_columns(results: Results) -> list[str]:
    """Columns that say nothing of this design."""
    idle = [] if results.design.efficacy.groups else ["efficacy", "efficacy_nonbinding"]
    return idle + (["efficacy_nonbinding"] if not results.plan.adverse else [])


def by_arms(results: Results, own: PackTable) -> PackTable:
    """One arm has a goal in place of a control, and an estimate has neither arm."""
    outcome = results.outcome
    if not outcome.arms:
        return without(own, ["control", "treatment"])
    if results.has_control:
        return own
    value = f"True {outcome.parameter}"
    return headed(own, control="Goal", treatment=value)


def in_own_words(results: Results, own: PackTable) -> PackTable:
    """With the arms' names, the stops that are ignored, and what an expected size counts in this design."""
    design, names = results.design, results.design.names
    words = {heading("expected_n"): f"Expected {size_unit(design)}"}
    for name in ("efficacy_nonbinding", "efficacy_nonbinding_interval", "mc_se_nonbinding"):
        words[heading(name)] = heading(name).replace("futility", adverse(design))
    rows = [[words.get(cell, cell) for cell in row] for row in own.table.rows]
    for arm in (arm for arm in ARMS if getattr(names, arm)):
        words[heading(arm)] = capital(names.of_arm(arm, results.outcome.parameter))
        words[heading(f"{arm}_n")] = capital(names.of_arm(arm, "patients"))
        for end in ("", "_from", "_to"):
            events = capital(names.of_arm(arm, "events")) + end.replace("_", ", ")
            words[heading(f"{arm}_events{end}")] = events
    header = [words.get(cell, cell) for cell in own.table.header]
    return own._replace(table=own.table._replace(header=header, rows=rows))
