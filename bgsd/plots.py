"""Figures of results. Each function returns a matplotlib figure, and `save` writes one."""

from bgsd._base.signatures import show_public_types
from bgsd._display.data_plots import outcomes
from bgsd._display.figure_files import save
from bgsd._display.prior_plots import forest, priors
from bgsd._display.result_plots import (
    boundaries,
    posterior,
    power_curve,
    stopping,
    trial_path,
    type1_error,
)
from bgsd._display.review_plots import comparison, tipping
from bgsd._display.table_plots import (
    feasible_family,
    gaps,
    grid,
    prior_conflict,
    prior_fit,
    quadrature,
    replicates,
    sweep_time,
    trade_off,
)

__all__ = [
    "boundaries",
    "comparison",
    "feasible_family",
    "forest",
    "gaps",
    "grid",
    "outcomes",
    "posterior",
    "power_curve",
    "prior_conflict",
    "prior_fit",
    "priors",
    "quadrature",
    "replicates",
    "save",
    "stopping",
    "sweep_time",
    "tipping",
    "trade_off",
    "trial_path",
    "type1_error",
]
show_public_types(map(globals().get, __all__))
