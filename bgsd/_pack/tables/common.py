"""What several of the tables share."""

from bgsd._pack.results import Results
from bgsd._pack.sheets import (
    Sheet,
    headed,
    intervals,
)


def idle_columns(results: Results) -> list[str]:
    """Columns that say nothing of this design."""
    idle = [] if results.design.efficacy.groups else ["efficacy", "efficacy_nonbinding"]
    return idle + ["efficacy_nonbinding"] * (not results.design._plan.has_futility)


def by_arms(results: Results, own: Sheet) -> Sheet:
    """One arm has a goal in place of a control."""
    if results.has_control:
        return own
    value = f"True {results.design.endpoint._outcome.parameter}"
    return headed(own, control="Goal", treatment=value)


def zero_note(trials: int | None) -> str:
    return f". A 0% that the rules do not force means {intervals([0], trials)[0]}" if trials else ""
