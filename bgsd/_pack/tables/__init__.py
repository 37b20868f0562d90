"""The tables that `bgsd verify` can recompute, by name."""

from collections.abc import Callable

from bgsd._pack import borrowing, follow_up, own_trials, rivals
from bgsd._pack.sheets import PackTable
from bgsd._pack.tables import design, results, summary

TABLES: dict[str, Callable[..., PackTable]] = {
    "summary": summary.summary_table,
    "protocol_boundaries": design.protocol_boundaries_table,
    "protocol_results": summary.protocol_results_table,
    "rules": design.rules_table,
    "boundaries": design.boundaries_table,
    "whole_boundary": design.whole_boundary_table,
    "scenarios": design.scenarios_table,
    "examples": design.example_sheet,
    "priors": design.priors_table,
    "prior_fit": design.prior_fit_table,
    "prior_sensitivity": design.prior_sensitivity_table,
    "prior_conflict": design.prior_conflict_table,
    "prior_influence": design.prior_influence_table,
    **borrowing.TABLES,
    "operating_characteristics": results.operating_characteristics_table,
    "by_look": results.by_look_table,
    "type1_error": results.type1_error_table,
    "wrong_model": results.wrong_model_table,
    "power": results.power_table,
    "estimation": results.estimation_table,
    "assurance": results.assurance_table,
    **own_trials.TABLES,
    **follow_up.TABLES,
    **rivals.TABLES,
    "quadrature": results.quadrature_table,
    "simulation_check": results.simulation_check_table,
}

GRIDS = {
    "type1_error": "control",
    "prior_conflict": "control",
    "power": "effect",
    "estimation_by_control": "control",
}
"""The tables that choose values for one column, and can be computed ``at`` others."""
