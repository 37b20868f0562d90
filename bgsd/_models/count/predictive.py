"""Predictive probabilities for counts with looks by events.

Of M more events, k fall in the treatment arm, and they take a further exposure u on control and r u on
treatment. The chance of (k, u) is proportional to C(M, k) r^k u^(M - 1) times the marginal likelihood
of the final data. Where the priors are free of the exposure, u drops out.
"""

import functools
import math
from collections.abc import Sequence

import numpy as np
from scipy import special

from bgsd._base.runtime import Array, checkpoint
from bgsd._design.joint import JointPrior, is_proper, measure_of
from bgsd._design.plan import Setting
from bgsd._design.rules import PredictionTarget, Side
from bgsd._models.common.marginals import STEPS
from bgsd._models.common.numerics import across_exposures, falling_roots, refined
from bgsd._models.common.posterior import Posteriors
from bgsd._models.common.predictive import Predictions, lower_by, lower_side
from bgsd._models.lattice.predictive import LatticePredictions
from bgsd._priors.arms import ArmPriors, components, stated_priors
from bgsd._priors.conjugate import GAMMA
from bgsd._priors.mixture import Arm, Mixture


def is_free_of_exposure(setting: Setting, prior: ArmPriors) -> bool:
    """Whether a ratio's posterior follows the split of the events alone, in the allocation ratio."""
    if isinstance(prior, JointPrior):
        return measure_of(prior).is_ratio and not is_proper(prior.on_control)
    control, treatment = (
        own.parameters["rate"] if isinstance(own, Mixture) else (0.0,)
        for own in stated_priors(prior)
    )
    return len(control + treatment) == 2 and math.isclose(
        treatment[0], setting.allocation * control[0]
    )


class _ByEvents(Predictions):
    def __init__(
        self, setting: Setting, analysis: Posteriors, predicting: Posteriors, prior: ArmPriors
    ) -> None:
        super().__init__(setting, analysis, predicting, prior)
        self._probits = functools.lru_cache(50_000)(self._probit)
        self._is_free = setting.outcome.contrast.is_ratio and all(
            is_free_of_exposure(setting, own) for own in (setting.prior, prior)
        )

    def _probit(
        self, prediction: PredictionTarget, events: tuple[int, int], log_size: float
    ) -> float:
        control, treatment = map(Arm, math.exp(log_size) * self._setting.parts, events)
        return float(
            special.ndtri(self.cdf(control, treatment, prediction)[0].clip(1e-9, 1 - 1e-9))
        )

    def _exceeds(self, side: Side, events: tuple[int, int], logs: Array, width: float) -> Array:
        """For one split. Intervals of the log exposure are halved until each is clear of the level.

        They are fixed, so that all the blocks of a simulation share the work.
        """
        found, places = np.empty(len(logs), bool), np.floor(logs / width)
        for place in np.unique(places).tolist():
            ends = [self._probits(side.margin, events, at * width) for at in (place, place + 1)]
            own, (low, high) = places == place, ends - special.ndtri(side.level)
            if abs(low + high) > 3 * abs(high - low) + width:
                found[own] = low > 0
            elif width < 0.01:
                found[own] = low + (high - low) * (logs[own] / width - place) > 0
            else:
                found[own] = self._exceeds(side, events, logs[own], width / 2)
        return found

    def at_events(self, control: Arm, treatment: Arm, side: Side) -> Array | None:
        if self._is_free or not np.allclose(
            treatment.size, self._setting.allocation * control.size
        ):
            return None
        self._require_proper(control, treatment)
        pairs, back = np.unique([control.value, treatment.value], axis=1, return_inverse=True)
        found, logs = np.empty(len(control.size), bool), np.log(control.size)
        for index, (i, j) in enumerate(pairs.T.tolist()):
            own = back.ravel() == index
            found[own] = self._exceeds(side, (i, j), logs[own], 2 / math.sqrt(i + j))
        return found

    def _final(
        self, now: Sequence[Arm], more: int, treated: Array, log_u: Array
    ) -> tuple[Arm, Arm]:
        (control, treatment), u = now, np.exp(log_u)
        return Arm(control.size + u, control.value + more - treated), Arm(
            treatment.size + self._setting.allocation * u, treatment.value + treated
        )

    def _log_chances(self, now: Sequence[Arm], more: int, treated: Array, log_u: Array) -> Array:
        """Up to a constant, as a density in log u."""
        ways = (
            treated * math.log(self._setting.allocation)
            - special.gammaln(treated + 1)
            - special.gammaln(more - treated + 1)
        )
        return np.asarray(
            ways
            + more * log_u
            + self._predicting.log_marginal(*self._final(now, more, treated, log_u))
        )

    def _is_lower(self, final: tuple[Arm, Arm], prediction: PredictionTarget) -> Array:
        return lower_side(prediction, lambda margin: self._analysis.cdf(*final, margin))

    def _one(
        self, now: Sequence[Arm], more: int, prediction: PredictionTarget, is_free: bool
    ) -> float:
        treated, events = np.arange(more + 1), now[0].value + now[1].value + 1
        centre = math.log(
            (now[0].size + now[1].size or 1) / (1 + self._setting.allocation) * more / events
        )

        def log_f(row: Array, log_u: Array) -> Array:
            flat = self._log_chances(now, more, np.repeat(row, log_u.shape[1]), log_u.ravel())
            return flat.reshape(len(row), 1, -1)

        def is_lower(row: Array, log_u: Array) -> Array:
            return self._is_lower(self._final(now, more, row, log_u), prediction)

        if is_free:
            chances = special.softmax(self._log_chances(now, more, treated, np.array(centre)))
            return float(chances @ is_lower(treated, np.array(centre)))
        steps = (centre + STEPS * math.sqrt(1 / events + 1 / more)).clip(centre - 60, centre + 60)
        panels = refined(log_f, np.tile(steps, (more + 1, 1)), 1e-12)
        panels = panels.pick(panels.log_mass[:, 0] > panels.log_mass.max() - 30)
        # Within a panel, success changes at most once.
        at_low, at_high = (is_lower(panels.row, ends) for ends in (panels.low, panels.high))
        masses = np.exp(panels.log_mass[:, 0] - panels.log_mass.max())
        found, cut = np.sum(masses * (at_low & at_high)), panels.pick(at_low != at_high)
        if len(cut.row):
            starts, low, high = at_low[at_low != at_high], cut.low, cut.high
            for _ in range(40):
                is_past = is_lower(cut.row, middle := (low + high) / 2) != starts
                low, high = np.where(is_past, low, middle), np.where(is_past, middle, high)
            log_u, log_width = cut._replace(
                low=np.where(starts, cut.low, low), high=np.where(starts, high, cut.high)
            ).nodes()
            found += np.exp(log_f(cut.row, log_u)[:, 0] + log_width - panels.log_mass.max()).sum()
        return float(found / masses.sum())

    def cdf(self, control: Arm, treatment: Arm, prediction: PredictionTarget) -> Array:
        self._require_proper(control, treatment)
        ratio = self._setting.allocation
        is_free = self._is_free and np.allclose(
            treatment.size, ratio * control.size, rtol=1e-12, atol=0
        )

        def at_sizes(control: Arm, treatment: Arm) -> Array:
            pairs, back = np.unique([control.value, treatment.value], axis=1, return_inverse=True)
            found = []
            for i, j in pairs.T.tolist():
                checkpoint()
                now = (Arm(control.size, i), Arm(treatment.size, j))
                more = int(prediction.target.at - i - j)
                found.append(
                    self._one(now, more, prediction, is_free)
                    if more > 0
                    else float(self._is_lower(now, prediction)[0])
                )
            return np.array(found)[back.ravel()]

        if is_free:  # any exposure will do
            control, treatment = control._replace(size=1.0), treatment._replace(size=ratio)
        return across_exposures(at_sizes, control, treatment, 1e-9).clip(0, 1)


class _OneArmByEvents(Predictions):
    """The exposure that the remaining events take is the only thing unknown."""

    def cdf(self, control: Arm, treatment: Arm, prediction: PredictionTarget) -> Array:
        self._require_proper(control, treatment)
        size, events = np.array(
            np.broadcast_arrays(*np.atleast_1d(treatment.size, treatment.value)), dtype=float
        )
        more = np.maximum(prediction.target.at - events, 1e-9)
        parts = np.broadcast_arrays(*components(self._prior.treatment, GAMMA, Arm(size, events)))

        def excess(trials: Array, log_u: Array) -> Array:
            final = Arm(size[trials] + np.exp(-log_u), events[trials] + more[trials])
            return lower_by(
                prediction,
                lambda m: special.ndtri(
                    self._analysis.cdf(control, final, m).clip(1e-15, 1 - 1e-15)
                ),
            )

        centre = -np.log(parts[2][:, 0] / parts[1][:, 0] * more)
        with np.errstate(over="ignore"):
            needed = np.exp(-falling_roots(excess, centre - 40, centre + 40, 1e-11))[:, None]
        weight, shape, rate = parts
        return np.asarray(
            np.sum(weight * special.betainc(shape, more[:, None], rate / (rate + needed)), axis=1)
        )


def count_predictions(
    setting: Setting, analysis: Posteriors, predicting: Posteriors, prior: ArmPriors
) -> Predictions:
    by_events = _ByEvents if setting.has_control else _OneArmByEvents
    return (by_events if setting.unit == "events" else LatticePredictions)(
        setting, analysis, predicting, prior
    )
