"""What a look's data show with no prior: each arm's value, and its Kaplan-Meier curve."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import special

from bgsd._base.runtime import Array
from bgsd._design.endpoint import ARMS, outcome_of
from bgsd._engines.result import interval
from bgsd._evidence.decision import Analysis, workings_of

_Z = float(special.ndtri(0.975))


class Observed(NamedTuple):
    """An observed value, with its 95% confidence interval."""

    value: float
    lower: float
    upper: float


def observed_in(look: Analysis, arm: str) -> Observed | None:
    """Give an arm's mean, proportion or rate, unless it has no data yet.

    The intervals are Student's, Clopper and Pearson's, and Garwood's widened by any dispersion seen.
    """
    own, workings, side = look.arms[arm], workings_of(look), ARMS.index(arm)
    if not own.get("exposure", own.get("n")):
        return None
    if "mean" in own:
        sd = own.get("sd") or outcome_of(look.design.endpoint).sds[side : side + 1] or np.nan
        half = float(np.squeeze(sd)) / own["n"] ** 0.5
        half *= special.stdtrit(own["n"] - 1, 0.975) if own.get("sd") else _Z
        return Observed(own["mean"], own["mean"] - half, own["mean"] + half)
    if "exposure" not in own:
        share = own["events"] / own["n"]
        return Observed(share, *interval(share, own["n"]))
    rate, scale = own["events"] / own["exposure"], workings.facts.scale
    factor = 1 + scale.values[side] * rate if scale else 1
    ends = special.gammaincinv(own["events"] / factor + np.array([0, 1]), [0.025, 0.975])
    return Observed(rate, *(np.nan_to_num(ends) * factor / own["exposure"]).tolist())


def observed_estimate(look: Analysis) -> Observed | None:
    if not (look.estimate and look.estimate["value"] is not None and look.estimate["se"]):
        return None
    link = outcome_of(look.design.endpoint).contrast.link
    steps = _Z * look.estimate["se"] * np.array([0, -1, 1])
    return Observed(*link.back(link.forward(look.estimate["value"]) + steps).tolist())


class SurvivalCurve:
    """One arm's Kaplan-Meier estimate."""

    def __init__(self, times: Array, events: Array) -> None:
        from scipy import stats  # only now, since it is slow to import

        self._ends, self.censored = np.sort(times), np.unique(times[events == 0])
        self._curve = stats.ecdf(stats.CensoredData.right_censored(times, events == 0)).sf
        self.times = np.r_[0, self._curve.quantiles]
        self.shares = np.r_[1, self._curve.probabilities]

    def at(self, times: Array) -> Array:
        return np.asarray(self._curve.evaluate(times))

    def at_risk(self, times: Sequence[float]) -> Array:
        return len(self._ends) - np.searchsorted(self._ends, times)

    @property
    def median(self) -> float | None:
        """The first time at which the curve is at one half or below."""
        return next(iter(self.times[self.shares <= 0.5 + 1e-12].tolist()), None)


def survival_curves(look: Analysis) -> dict[str, SurvivalCurve]:
    """By arm, if the data have each patient's time."""
    by_arm = workings_of(look).facts.data.times.by_arm
    return {arm: SurvivalCurve(*own) for arm, own in by_arm.items() if len(own[0])}
