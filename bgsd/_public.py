"""The public names, which `bgsd` loads when the first of them is used."""

from typing import Any

from bgsd._base.checks import InputError
from bgsd._base.notes import DesignWarning
from bgsd._base.signatures import show_public_types
from bgsd._calibration.threshold_grid import FeasibleFamily, Frontier, feasible_family, frontier
from bgsd._calibration.type1 import TypeIError, type1_error
from bgsd._calibration.verdict import Verdict
from bgsd._design.design import Design
from bgsd._design.joint import JointPrior
from bgsd._design.looks import Looks
from bgsd._design.names import Names
from bgsd._design.recruitment import Timeline
from bgsd._design.rules import AnyOf, Criterion, Equivalence, Predictive
from bgsd._design.scenario import DesignPrior, Scenario
from bgsd._design.targets import Infeasible, Spending, Targets
from bgsd._engines.estimates import simulate_estimates
from bgsd._engines.evaluate import evaluate
from bgsd._engines.result import Evaluation, Performance
from bgsd._engines.sweep import (
    benchmark,
    design_grid,
    replicate,
    replicate_errors,
    side_by_side,
    sweep,
)
from bgsd._evidence.accuracy import exact_against_simulated, quadrature_check
from bgsd._evidence.boundaries import Boundaries, boundaries
from bgsd._evidence.decision import Analysis
from bgsd._evidence.endings import estimation
from bgsd._evidence.meta_analysis import MetaAnalysis
from bgsd._evidence.posterior import EffectPosterior, effect_prior, posterior
from bgsd._evidence.power import Assurance, assurance, power_curve
from bgsd._evidence.prior_checks import (
    approximation_cost,
    prior_conflict,
    prior_diagnostics,
    prior_sensitivity,
    prior_summary,
)
from bgsd._models.binary.endpoint import Binary
from bgsd._models.count.endpoint import Count
from bgsd._models.estimate.endpoint import Estimate
from bgsd._models.normal.endpoint import Normal
from bgsd._models.survival.endpoint import Survival
from bgsd._monitoring.prediction import predictive_probability
from bgsd._monitoring.result import Monitoring
from bgsd._priors.arms import ArmPriors, FlatPrior
from bgsd._priors.conjugate import (
    BetaPrior,
    GammaPrior,
    LogNormalPrior,
    NormalInverseGammaPrior,
    NormalPrior,
)
from bgsd._priors.densities import Density
from bgsd._priors.fitting import PriorFit, fit_prior
from bgsd._study.cache import Cache
from bgsd._study.compare import Comparison, compare
from bgsd._study.data.options import DataOptions
from bgsd._study.meta_analysis import meta_analysis
from bgsd._study.study import Calibration, Study, calibrate, load
from bgsd._study.tipping import Tipping


def explore(study: Any) -> Any:
    """Controls for a study in JupyterLab, with results that follow them.

    Parameters
    ----------
    study : Study, str, path-like or dict
        A study, or what `load` takes.

    Returns
    -------
    ipywidgets.Widget
        Its attribute ``study`` is the one on show.

    Examples
    --------
    >>> import bgsd
    >>> design = bgsd.Design(bgsd.Binary(better="lower"), [100, 200], efficacy=bgsd.Criterion(0.985))
    >>> hoped = bgsd.Scenario("H1", control=0.4, treatment=0.2)
    >>> controls = bgsd.explore(bgsd.Study(design, [hoped]))  # as the last line of a cell, it is shown
    """
    from bgsd._explorer.widget import Explorer

    return Explorer(study)


__all__ = [
    "Analysis",
    "AnyOf",
    "ArmPriors",
    "Assurance",
    "BetaPrior",
    "Binary",
    "Boundaries",
    "Cache",
    "Calibration",
    "Comparison",
    "Count",
    "Criterion",
    "DataOptions",
    "Density",
    "Design",
    "DesignPrior",
    "DesignWarning",
    "EffectPosterior",
    "Equivalence",
    "Estimate",
    "Evaluation",
    "FeasibleFamily",
    "FlatPrior",
    "Frontier",
    "GammaPrior",
    "Infeasible",
    "InputError",
    "JointPrior",
    "LogNormalPrior",
    "Looks",
    "MetaAnalysis",
    "Monitoring",
    "Names",
    "Normal",
    "NormalInverseGammaPrior",
    "NormalPrior",
    "Performance",
    "Predictive",
    "PriorFit",
    "Scenario",
    "Spending",
    "Study",
    "Survival",
    "Targets",
    "Timeline",
    "Tipping",
    "TypeIError",
    "Verdict",
    "approximation_cost",
    "assurance",
    "benchmark",
    "boundaries",
    "calibrate",
    "compare",
    "design_grid",
    "effect_prior",
    "estimation",
    "evaluate",
    "exact_against_simulated",
    "explore",
    "feasible_family",
    "fit_prior",
    "frontier",
    "load",
    "meta_analysis",
    "posterior",
    "power_curve",
    "predictive_probability",
    "prior_conflict",
    "prior_diagnostics",
    "prior_sensitivity",
    "prior_summary",
    "quadrature_check",
    "replicate",
    "replicate_errors",
    "side_by_side",
    "simulate_estimates",
    "sweep",
    "type1_error",
]
show_public_types(map(globals().get, __all__))
