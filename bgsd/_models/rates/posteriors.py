"""The effect between two rates with independent gamma mixtures."""

from bgsd._base.runtime import Array
from bgsd._design.endpoint import Endpoint
from bgsd._design.rules import Side
from bgsd._models.common.posteriors import Posteriors
from bgsd._models.rates.tails import Gammas, difference_below, ratio_below, ratio_below_exceeds
from bgsd._priors.arms import components
from bgsd._priors.gamma import GAMMA
from bgsd._priors.mixture import Arm, Mixture


def as_ratio(endpoint: Endpoint, margin: float) -> float | None:
    """The margin on the ratio of the rates, if there is one that means the same."""
    if endpoint._contrast.is_ratio:
        return min(max(margin, 0.0), 1e280)
    return None if margin else 1.0


class RatePosteriors(Posteriors):
    def _gammas(self, control: Arm, treatment: Arm) -> tuple[Gammas, Gammas]:
        return (
            components(self._prior.control, GAMMA, control),
            components(self._prior.treatment, GAMMA, treatment),
        )

    def below(self, control: Arm, treatment: Arm, margin: float) -> Array:
        gammas, ratio = self._gammas(control, treatment), as_ratio(self._endpoint, margin)
        if ratio is None:
            return difference_below(*gammas, margin)
        return ratio_below(*gammas, ratio)

    def at_events(self, control: Arm, treatment: Arm, side: Side) -> Array | None:
        """Critical values mostly spare each trial its own tail."""
        mixtures = (prior for prior in self._prior._stated if isinstance(prior, Mixture))
        ratio = as_ratio(self._endpoint, side.margin)
        if not ratio or any(len(prior.weight) > 1 for prior in mixtures):
            return None
        return ratio_below_exceeds(*self._gammas(control, treatment), ratio, side.level)
