"""A DataFrame as a table fit to print: the paper's notation, units, and rows in groups."""

import itertools
import re
from collections.abc import Mapping, Sequence

import pandas as pd

from bgsd._base.checks import THRESHOLD
from bgsd._base.frames import thresholds_in
from bgsd._display.tables import RAISED, Table, from_frame

# Each column's heading and format. What stands before a colon spans the neighbours that share it.
_COLUMNS = {
    "looks": ("K", ".0f"),
    "trials": ("R", ",.0f"),
    "components": ("L", ""),
    "nodes": ("Q", ""),
    "control": ("Control rate", ".2f"),
    "effect": ("Effect", "g"),
    "patients": ("Patients", ",.0f"),
    "events": ("Events", ",.0f"),
    "threshold": ("Threshold", ""),
    "interim": ("Threshold: Interim", ""),
    "final": ("Threshold: Final", ""),
    "efficacy_threshold": ("Threshold: Efficacy", ""),
    "futility_threshold": ("Threshold: Futility", ""),
    "efficacy": ("Efficacy", ".2%"),
    "futility": ("Futility", ".2%"),
    "efficacy_nonbinding": ("Efficacy, futility ignored", ".2%"),
    "rejection": ("Rejects H0", ".3%"),
    "mc_se": ("MC SE", ".2%"),
    "type1_error": ("Type I error", ".2%"),
    "type2_error": ("Type II error", ".2%"),
    "type1_bound": ("Type I bound", ".3%"),
    "type1_max": ("Largest type I error", ".3%"),
    "power": ("Power", ".2%"),
    "expected_n": ("E(N)", ",.0f"),
    "expected_n_h0": ("E(N | H0)", ",.0f"),
    "expected_n_h1": ("E(N | H1)", ",.0f"),
    "cumulative_expected_n": ("Cumulative E(N)", ",.0f"),
    "expected_enrolled": ("E(enrolled)", ",.0f"),
    "expected_events": ("E(events)", ",.0f"),
    "expected_duration": ("E(duration)", ",.1f"),
    "duration_h0": ("E(duration): H0", ",.0f"),
    "duration_h1": ("E(duration): H1", ",.0f"),
    "rejection_difference": ("Change from the target: Rejects H0", "+z.3%"),
    "expected_n_difference": ("Change from the target: E(N)", "+z.1f"),
    "binomial_se": ("Binomial SE", ".3%"),
    "divergence": ("KL divergence", ".1e"),
    "ess": ("ESS (patients)", ".1f"),
    "seconds": ("Time (s)", ",.1f"),
}
_ON_A_PAGE = 60


def with_subscripts(text: str) -> str:
    return re.sub(r"\bH([01])\b", lambda found: "H" + "₀₁"[int(found[1])], text)


def _typeset(cell: str) -> str:
    """A number with a true minus sign, and a power of ten for its exponent."""
    if not (found := re.fullmatch(r"([<+-]?[\d.,]+%?)(?:e([+-]\d+))?", cell)):
        return cell
    power = found[2] and "×10" + str(int(found[2])).translate(RAISED)
    return found[1].replace("-", "−") + (power or "")


def heading(column: str) -> str:
    words = column.replace("_", " ")
    return with_subscripts(_COLUMNS.get(column, (words[:1].upper() + words[1:],))[0])


def _groups(rows: Sequence[Sequence[str]]) -> tuple[int, list[int]]:
    """How many leading columns repeat down the table, and the rows at which they change."""
    for width in (2, 1):
        keys = [tuple(row[:width]) for row in rows]
        starts = [k for k in range(1, len(keys)) if keys[k] != keys[k - 1]]
        if starts and len(set(keys)) == len(starts) + 1 <= len(keys) / 2:
            return width, starts
    return 0, []


def printed(
    frame: pd.DataFrame,
    caption: str,
    label: str,
    headings: Mapping[str, str],
    formats: Mapping[str, str],
) -> Table:
    frame, titles, forms = frame.rename(columns=str), [], {}
    if "futility" in (thresholds := thresholds_in(frame)):
        headings = {
            "threshold": "Threshold: Efficacy",
            "futility": "Threshold: Futility",
            **headings,
        }
    for name in frame.columns:
        base = name.removesuffix("_exact")  # which shares its heading with its simulated twin
        title = with_subscripts(headings.get(base, heading(base)))
        if base in frame and f"{base}_exact" in frame:
            title += ": Simulated" if name == base else ": Exact"
        titles.append(title.rpartition(": "))
        form = _COLUMNS[base][1] if base in _COLUMNS else ".4g" * (frame[name].dtype == float)
        forms[name] = formats.get(name, formats.get(base, form))
        if name in frame.attrs.get("thresholds", ()) or (
            name in thresholds and name not in formats
        ):
            forms[name] = THRESHOLD
        if frame[name].dtype == bool:
            frame[name] = frame[name].map({True: "yes", False: "no"})
    rows = [list(map(_typeset, row)) for row in from_frame(frame, caption, forms).rows]
    width, starts = _groups(rows)
    if len(rows) <= _ON_A_PAGE:  # on a later page, a blank would hide which group a row is in
        for above, row in reversed(list(itertools.pairwise(rows))):
            same = max(k for k in range(width + 1) if row[:k] == above[:k])
            row[:same] = [""] * same
    spanners, header = [title[0] for title in titles], [title[2] for title in titles]
    return Table(with_subscripts(caption), header, rows, spanners * any(spanners), starts, label)
