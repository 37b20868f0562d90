"""Log-normal mixtures, for a prior on a ratio."""

import numpy as np

from bgsd._base.runtime import Array
from bgsd._priors.links import LOG
from bgsd._priors.mixture import Distribution, Family, Mixture, Values


class _LogNormal(Family):
    """No likelihood is conjugate to it, so data never update it."""

    name, title, names, link = "log_normal", "LogNormal", ("mean", "sd"), LOG

    def mixture(self, *columns: Values, weight: Values | None = None) -> Mixture:
        return LogNormalPrior(*columns, weight=weight)

    def distribution(self, *columns: Array) -> Distribution:
        mean, sd = columns
        return Distribution("lognorm", sd, scale=np.exp(mean))


class LogNormalPrior(Mixture):
    """A ratio whose log is Normal(mean, sd), or with lists and ``weight`` a mixture of them."""

    family, _conjugate = _LogNormal.name, _LogNormal()

    def __init__(self, mean: Values, sd: Values, *, weight: Values | None = None) -> None:
        super().__init__(mean, sd, weight=weight)
