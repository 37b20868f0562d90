"""A table at full precision and as it is printed, with its headings and number formats."""

import itertools
from collections.abc import Iterable
from typing import NamedTuple

import pandas as pd

from bgsd._calibration.type1 import TypeIError
from bgsd._display.design_text import boundary_table
from bgsd._display.evaluation_text import interval_text
from bgsd._display.tables import Table, from_frame
from bgsd._engines.result import Evaluation
from bgsd._evidence.boundaries import Boundaries

_FORMATS = {
    **dict.fromkeys(["control", "treatment", "effect", "median", "lower", "upper"], "z.4g"),
    **dict.fromkeys(["efficacy", "efficacy_nonbinding", "futility", "equivalence"], ".3%"),
    **dict.fromkeys(
        ["type1_error", "type1_error_vague", "rejection", "mc_se", "mc_se_nonbinding"], ".3%"
    ),
    **dict.fromkeys(["no_go", "inconclusive", "enrolment_stop", "reversal"], ".3%"),
    **dict.fromkeys(
        ["power", "power_vague", "coverage", "unreached", "undefined", "reversal_given_stop"], ".2%"
    ),
    **dict.fromkeys(["expected_n", "expected_enrolled", "expected_events"], ",.1f"),
    **dict.fromkeys(["ess", "ess_elir", "ess_moment", "n", "bic"], ",.1f"),
    **dict.fromkeys(["bias", "mse", "width"], "z.3g"),
    **dict.fromkeys(
        ["mc_se_bias", "mc_se_mse", "mc_se_expected_n", "mc_se_expected_duration"], ".2g"
    ),
    **dict.fromkeys(["divergence", "excess_divergence", "truncation_error"], ".1e"),
    **{"mc_se_coverage": ".2%", "patients": ",", "enrolled": ",", "events": ",", "z": "+.2f"},
}


_HEADINGS = {
    "efficacy_nonbinding": "Efficacy, futility ignored",
    "no_go": "No-go",
    "enrolment_stop": "Enrolment stops",
    "reversal_given_stop": "Reversal, given a stop",
    "type1_error": "Type I error",
    "type1_error_vague": "Type I error, vague prior",
    "power_vague": "Power, vague prior",
    "expected_n": "Expected patients",
    "expected_enrolled": "Expected enrolled",
    "expected_events": "Expected events",
    "expected_duration": "Expected duration",
    "n": "Expected patients",
    "lower": "2.5%",
    "upper": "97.5%",
    "ess": "ESS",
    "ess_elir": "ESS, by information",
    "ess_moment": "ESS, by moments",
    "mse": "Mean squared error",
    "bic": "BIC",
    "components": "Components",
    "divergence": "Divergence",
    "excess_divergence": "Divergence above the best",
    "mc_se": "Monte Carlo error",
    "mc_se_nonbinding": "Monte Carlo error, futility ignored",
    "mc_se_expected_n": "Standard error of expected patients",
    "mc_se_expected_duration": "Standard error of expected duration",
    **dict.fromkeys(["mc_se_bias", "mc_se_mse"], "SE"),
    "interval": "Monte Carlo 95% interval",
    "efficacy_interval": "Efficacy",
    "efficacy_nonbinding_interval": "Efficacy, with futility ignored",
    "equivalence_interval": "Equivalence",
    "width": "Interval width",
    "z": "z",
}


class Sheet(NamedTuple):
    """A table at full precision, and as it is printed."""

    frame: pd.DataFrame
    table: Table
    tolerance: float = 1e-7  # relative; a refitted mixture's last digits depend on the processor


def heading(name: str) -> str:
    return _HEADINGS.get(name, name[0].upper() + name[1:].replace("_", " "))


def sheet(frame: pd.DataFrame, caption: str, tolerance: float = 1e-7, **formats: str) -> Sheet:
    frame = frame.dropna(axis=1, how="all").reset_index(drop=True)
    header = list(map(heading, frame.columns))
    return Sheet(
        frame, from_frame(frame, caption, _FORMATS | formats)._replace(header=header), tolerance
    )


def as_printed(table: Table) -> Sheet:
    return Sheet(pd.DataFrame(list(table.rows), columns=list(table.header)), table)


def without(own: Sheet, names: Iterable[str]) -> Sheet:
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


def headed(own: Sheet, **headings: str) -> Sheet:
    """With other printed headings for these columns."""
    changed = {heading(name): new for name, new in headings.items()}
    header = [changed.get(old, old) for old in own.table.header]
    return own._replace(table=own.table._replace(header=header))


def method_of(result: Evaluation | TypeIError) -> str:
    return "exact" if result.trials is None else f"{result.trials:,} simulated trials each"


def boundary_sheet(found: Boundaries) -> Sheet:
    table = boundary_table(found.design, found.control, found.to_dict()["boundaries"])
    rows = [[cell.replace("<=", "≤").replace(">=", "≥") for cell in row] for row in table.rows]
    counts = ". A count is of events, among so many patients" * ("Control events" in table.header)
    return Sheet(found.to_frame(), Table(table.caption + counts, table.header, rows))
