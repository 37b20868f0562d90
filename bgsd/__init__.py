"""Evaluate and calibrate Bayesian group sequential designs."""

from bgsd._analysis.boundaries import Boundaries, boundaries
from bgsd._analysis.curves import approximation_cost, power_curve, prior_diagnostics
from bgsd._analysis.decision import Analysis
from bgsd._analysis.effect_prior import effect_prior
from bgsd._analysis.posterior import EffectPosterior, posterior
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
from bgsd._engines.cache import Cache
from bgsd._engines.evaluate import evaluate
from bgsd._engines.result import Evaluation, Performance
from bgsd._engines.sweep import design_grid, replicate, sweep
from bgsd._files.study import Study, load
from bgsd._priors.arms import ArmPriors
from bgsd._priors.beta import BetaPrior
from bgsd._priors.density import Density
from bgsd._priors.fitting import PriorFit, fit_prior

__version__ = "0.1.0"

__all__ = [
    "Analysis",
    "AnyOf",
    "ArmPriors",
    "BetaPrior",
    "Binary",
    "Boundaries",
    "Cache",
    "Calibration",
    "Criterion",
    "Density",
    "Design",
    "DesignWarning",
    "EffectPosterior",
    "Equivalence",
    "Evaluation",
    "FeasibleFamily",
    "Infeasible",
    "InputError",
    "Looks",
    "Performance",
    "PriorFit",
    "Scenario",
    "Spending",
    "Study",
    "Targets",
    "Timeline",
    "TypeIError",
    "approximation_cost",
    "boundaries",
    "calibrate",
    "design_grid",
    "effect_prior",
    "evaluate",
    "feasible_family",
    "fit_prior",
    "load",
    "posterior",
    "power_curve",
    "prior_diagnostics",
    "replicate",
    "sweep",
    "type1_error",
]
