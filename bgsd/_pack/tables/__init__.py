"""The tables that `bgsd verify` can recompute, by name."""

from collections.abc import Callable

from bgsd._pack import borrowing, follow_up
from bgsd._pack.sheets import Sheet
from bgsd._pack.tables import accuracy, behaviour, design, priors
from bgsd._pack.tables.examples import example_sheet

TABLES: dict[str, Callable[..., Sheet]] = {
    **design.TABLES,
    "examples": example_sheet,
    **priors.TABLES,
    **borrowing.TABLES,
    **behaviour.TABLES,
    **follow_up.TABLES,
    **accuracy.TABLES,
}
