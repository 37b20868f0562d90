"""The parts that an endpoint's folder supplies."""

from collections.abc import Callable
from typing import Any, NamedTuple

from bgsd._design.endpoint import Endpoint
from bgsd._design.joint import JointPrior
from bgsd._design.plan import Setting
from bgsd._models.common.data import Data
from bgsd._models.common.exact import Exact
from bgsd._models.common.forecasts import Chances, Forecasts
from bgsd._models.common.goal import AgainstGoal
from bgsd._models.common.law import Law
from bgsd._models.common.posteriors import Posteriors
from bgsd._models.common.truths import Truths
from bgsd._models.common.worth import Worth
from bgsd._priors.arms import ArmPriors


class Kind(NamedTuple):
    endpoint: type[Endpoint]
    law: type[Law]
    posteriors: type[Posteriors]
    joint: Callable[[Any, JointPrior], Posteriors]  # the same under a prior on the effect
    data: type[Data]
    worth: type[Worth]
    forecasts: Callable[[Setting, Any, Any, ArmPriors], Forecasts]
    truths: type[Truths] = Truths
    exact: Callable[[Setting, Any, Any, Chances], Exact] = Exact
    one_arm: type[Posteriors] = AgainstGoal  # the posteriors against a goal
