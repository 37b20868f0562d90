"""What the data say about the effect (paper, section 2.2).

Every decision needs only the posterior distribution function P(effect < margin | data). `Posteriors.cdf`
gives it for many trials at once. For one arm it is the arm's own distribution function, taken at the
value that lies ``margin`` from the goal.
"""

import functools
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np
from scipy import special

from bgsd._base.runtime import Array
from bgsd._design.endpoint import Endpoint, outcome_of
from bgsd._design.looks import Sizes
from bgsd._design.rules import Condition, Side
from bgsd._models.common.marginals import log_marginal
from bgsd._models.common.regions import CdfTable, PointwiseCdf
from bgsd._priors.arms import ArmPriors, FlatPrior, components, stated_priors
from bgsd._priors.mixture import Arm


@dataclass
class SimulatedData:
    """A block of simulated trials at one look."""

    control: Arm
    treatment: Arm
    progress: dict[str, Array] = field(default_factory=dict)
    """Whichever of patients, events, time, enrolled and unreached vary between trials."""
    cdfs: dict[float, Array] = field(default_factory=dict)
    """P(effect < margin) by margin, kept once computed."""
    judged: int = 0
    """How many conditions it has been judged by."""
    arms: tuple[Arm, ...] = ()
    """Their sufficient statistics, whatever the analysis sees, where a likelihood needs them."""


Judge = Callable[[SimulatedData, Sequence[Condition]], list[Array]]
"""For each condition, which trials meet it."""


class Posteriors:
    """The effect's posterior under one prior."""

    is_monotone = True
    """Whether a tail is sure to fall as the treatment arm's statistic rises or the control's falls."""

    def __init__(self, endpoint: Endpoint, prior: ArmPriors) -> None:
        self._endpoint, self._prior = endpoint, prior
        self._outcome = outcome_of(endpoint)

    def cdf(self, control: Arm, treatment: Arm, margin: float) -> Array:
        """P(effect < margin | data) for each trial, as a one-dimensional array.

        While a posterior is improper, this is one half at every margin.
        """
        raise NotImplementedError

    def normal_score(self, control: Arm, treatment: Arm, margin: float) -> Array:
        """The normal quantile of `cdf`."""
        tails = self.cdf(control, treatment, margin)
        return np.asarray(special.ndtri(tails.clip(1e-16, 1 - 1e-16)))

    def is_proper(self, control: Arm, treatment: Arm) -> bool:
        family = self._outcome.family
        return not any(
            np.isnan(components(prior, family, arm)[-1]).any()
            for prior, arm in zip(stated_priors(self._prior), (control, treatment), strict=True)
            if isinstance(prior, FlatPrior)
        )

    def log_marginal(self, control: Arm, treatment: Arm) -> Array:
        """For counts: the log of prior times likelihood, integrated, without the likelihood's constant."""
        family = self._outcome.family
        arms = zip(stated_priors(self._prior), (control, treatment), strict=True)
        return np.asarray(sum(log_marginal(prior, family, arm) for prior, arm in arms))

    def at_events(self, control: Arm, treatment: Arm, side: Side) -> Array | None:
        """For trials with one total of events, which have a tail above the level, if that is quick."""
        return None

    def cdf_table(self, sizes: Sizes, rows: range, columns: range) -> Callable[[float], CdfTable]:
        """For any margin, the tails over a window of control and treatment counts."""
        exposure = self._outcome.exposure

        def below(margin: float, i: Array, j: Array) -> Array:
            return self.cdf(
                Arm(sizes.control * exposure, i), Arm(sizes.treatment * exposure, j), margin
            )

        counts = np.array(rows), np.array(columns)
        return lambda margin: PointwiseCdf(
            functools.partial(below, margin), *counts, self.is_monotone
        )


class AgainstGoal(Posteriors):
    def is_proper(self, control: Arm, treatment: Arm) -> bool:
        family = self._outcome.family
        return not np.isnan(components(self._prior.treatment, family, treatment)[-1]).any()

    def cdf(self, control: Arm, treatment: Arm, margin: float) -> Array:
        family, contrast = self._outcome.family, self._outcome.contrast
        weight, *columns = components(self._prior.treatment, family, treatment)
        value = contrast.treatment(self._endpoint.goal, max(margin, contrast.link.lower))
        tails = np.sum(weight * family.distribution(*columns).cdf(value), axis=-1)
        return np.atleast_1d(np.where(np.isnan(tails), 0.5, tails))
