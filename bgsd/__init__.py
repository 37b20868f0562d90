"""Evaluate and calibrate Bayesian group sequential designs."""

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
from bgsd._priors.arms import ArmPriors
from bgsd._priors.beta import BetaPrior
from bgsd._priors.density import Density
from bgsd._priors.fitting import PriorFit, fit_prior
from bgsd._priors.gamma import GammaPrior
from bgsd._priors.mixture import FlatPrior
from bgsd._priors.normal import NormalInverseGammaPrior, NormalPrior

__version__ = "0.1.0"

__all__ = [
    "AnyOf",
    "ArmPriors",
    "BetaPrior",
    "Binary",
    "Cache",
    "Criterion",
    "Density",
    "Design",
    "DesignWarning",
    "Equivalence",
    "Evaluation",
    "FlatPrior",
    "GammaPrior",
    "InputError",
    "Looks",
    "NormalInverseGammaPrior",
    "NormalPrior",
    "Performance",
    "PriorFit",
    "Scenario",
    "Timeline",
    "design_grid",
    "evaluate",
    "fit_prior",
    "replicate",
    "sweep",
]
