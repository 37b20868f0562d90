"""Evaluate and calibrate Bayesian group sequential designs."""

from bgsd._analysis.accuracy import exact_against_simulated, quadrature_check
from bgsd._analysis.assurance import Assurance, DesignPrior, assurance
from bgsd._analysis.boundaries import Boundaries, boundaries
from bgsd._analysis.curves import power_curve
from bgsd._analysis.decision import Analysis
from bgsd._analysis.effect_prior import effect_prior
from bgsd._analysis.estimation import estimation
from bgsd._analysis.posterior import EffectPosterior, posterior
from bgsd._analysis.prior_checks import (
    approximation_cost,
    prior_conflict,
    prior_diagnostics,
    prior_sensitivity,
    prior_summary,
)
from bgsd._calibration.calibrate import Calibration, calibrate
from bgsd._calibration.family import FeasibleFamily, feasible_family
from bgsd._calibration.targets import Infeasible, Spending, Targets
from bgsd._calibration.type1 import TypeIError, type1_error
from bgsd._checks import DesignWarning, InputError
from bgsd._design.design import Design
from bgsd._design.looks import Looks
from bgsd._design.rules import AnyOf, Criterion, Equivalence
from bgsd._design.scenario import Scenario
from bgsd._design.timeline import Timeline
from bgsd._endpoints.binary import Binary
from bgsd._endpoints.count import Count
from bgsd._endpoints.normal import Normal
from bgsd._endpoints.survival import Survival
from bgsd._engines.cache import Cache
from bgsd._engines.evaluate import evaluate
from bgsd._engines.result import Evaluation, Performance
from bgsd._engines.sweep import design_grid, replicate, sweep
from bgsd._files.study import Study, load
from bgsd._presentation.display import explore
from bgsd._priors.arms import ArmPriors, FlatPrior
from bgsd._priors.beta import BetaPrior
from bgsd._priors.density import Density
from bgsd._priors.fitting import PriorFit, fit_prior
from bgsd._priors.gamma import GammaPrior
from bgsd._priors.normal import NormalInverseGammaPrior, NormalPrior

__version__ = "0.1.0"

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
    "Count",
    "Criterion",
    "Density",
    "Design",
    "DesignPrior",
    "DesignWarning",
    "EffectPosterior",
    "Equivalence",
    "Evaluation",
    "FeasibleFamily",
    "FlatPrior",
    "GammaPrior",
    "Infeasible",
    "InputError",
    "Looks",
    "Normal",
    "NormalInverseGammaPrior",
    "NormalPrior",
    "Performance",
    "PriorFit",
    "Scenario",
    "Spending",
    "Study",
    "Survival",
    "Targets",
    "Timeline",
    "TypeIError",
    "approximation_cost",
    "assurance",
    "boundaries",
    "calibrate",
    "design_grid",
    "effect_prior",
    "estimation",
    "evaluate",
    "exact_against_simulated",
    "explore",
    "feasible_family",
    "fit_prior",
    "load",
    "posterior",
    "power_curve",
    "prior_conflict",
    "prior_diagnostics",
    "prior_sensitivity",
    "prior_summary",
    "quadrature_check",
    "replicate",
    "sweep",
    "type1_error",
]
