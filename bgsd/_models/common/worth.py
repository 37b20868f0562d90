"""What a prior for one arm is worth in an endpoint's own patients or events."""

from typing import Any

from bgsd._base.runtime import Array
from bgsd._design.scenario import Scenario
from bgsd._models.common.truths import Truth
from bgsd._priors.mixture import Arm, Mixture


class Worth:
    """``side`` is 0 for the control arm and 1 for the treatment arm."""

    def __init__(self, endpoint: Any) -> None:
        self._endpoint = endpoint

    def evidence(self, arm: Arm, side: int) -> Arm:
        """An arm's statistics as its prior's update takes them."""
        return arm

    def prior(self, value: float, size: float, scenario: Scenario) -> Mixture:
        """A control prior with this mean and this effective sample size."""
        raise NotImplementedError

    def variances(self, truth: Truth) -> Array:
        """What one unit of information leaves of each arm's value, if both have the control's."""
        raise NotImplementedError

    def robust(self, prior: Mixture, weight: float, side: int) -> Mixture:
        return prior.robust(weight)

    def ess(self, prior: Any, method: str, side: int) -> float:
        """The effective sample size, in the outcome's ``ess_unit``."""
        return float(prior.ess(method))
