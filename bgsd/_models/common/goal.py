"""The effect of one arm against a known goal."""

import numpy as np

from bgsd._base.runtime import Array
from bgsd._models.common.posteriors import Posteriors
from bgsd._priors.arms import components
from bgsd._priors.mixture import Arm


class AgainstGoal(Posteriors):
    def is_proper(self, control: Arm, treatment: Arm) -> bool:
        family = self._endpoint._outcome.family
        return not np.isnan(components(self._prior.treatment, family, treatment)[-1]).any()

    def below(self, control: Arm, treatment: Arm, margin: float) -> Array:
        family, contrast = self._endpoint._outcome.family, self._endpoint._contrast
        weight, *columns = components(self._prior.treatment, family, treatment)
        value = contrast.treatment(self._endpoint.goal, max(margin, contrast.link.lower))
        tails = np.sum(weight * family.distribution(*columns).cdf(value), axis=-1)
        return np.atleast_1d(np.where(np.isnan(tails), 0.5, tails))
