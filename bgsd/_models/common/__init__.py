"""The parts of which a model is made. Each endpoint's folder gathers its own in a `ModelParts`."""

from collections.abc import Callable
from typing import Any, NamedTuple

from bgsd._design.endpoint import Endpoint
from bgsd._design.joint import JointPrior
from bgsd._design.plan import Setting
from bgsd._models.common.data import Data
from bgsd._models.common.exact import Exact
from bgsd._models.common.posterior import AgainstGoal, Posteriors
from bgsd._models.common.predictive import Predictions, Probabilities
from bgsd._models.common.sampling import Parametrisation, SamplingModel
from bgsd._priors.arms import ArmPriors


class ModelParts(NamedTuple):
    endpoint: type[Endpoint]
    sampling: type[SamplingModel]
    posteriors: Callable[[Any, ArmPriors], Posteriors]
    joint: Callable[[Any, JointPrior], Posteriors]  # the same under a prior on the effect
    data: type[Data]
    predictions: Callable[[Setting, Posteriors, Posteriors, ArmPriors], Predictions]
    parametrisation: type[Parametrisation] = Parametrisation
    exact: Callable[[Setting, SamplingModel, Posteriors, Probabilities], Exact] = Exact
    one_arm: Callable[[Any, ArmPriors], Posteriors] = AgainstGoal  # the posteriors against a goal
