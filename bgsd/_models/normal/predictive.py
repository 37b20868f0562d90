"""Predictive probabilities for two means.

With known SDs the final means are a mixture of bivariate normals. Write D for their difference and q for
their sum: success begins at a curve D(q), which is the same for every trial. If it is straight the chance
is a closed form, and otherwise one integral over q. With unknown SDs the predictions go through scores.
"""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from scipy import special

from bgsd._base.runtime import Array, Memo, checkpoint
from bgsd._design.plan import Setting
from bgsd._design.rules import PredictionTarget
from bgsd._models.common.numerics import falling_roots, refined
from bgsd._models.common.posterior import Posteriors
from bgsd._models.common.predictive import Predictions, lower_by, score_of_success
from bgsd._models.normal.endpoint import Normal
from bgsd._models.normal.posterior import NormalPosteriors, pairs
from bgsd._priors.arms import ArmPriors, FlatPrior, stated_priors
from bgsd._priors.conjugate import NORMAL
from bgsd._priors.mixture import Arm

_KNOTS = 48  # of the curve, to a final standard error
_FAR = 6.5  # SDs of a prediction
_TRIALS_AT_ONCE = 2048


class _Ahead(NamedTuple):
    """One component's prediction of the final sum and difference, by trial."""

    total: Array
    difference: Array
    total_variance: float
    difference_variance: float
    covariance: float


class _KnownSD(Predictions):
    _endpoint: Normal
    _analysis: NormalPosteriors
    _predicting: NormalPosteriors

    def __init__(
        self, setting: Setting, analysis: Posteriors, predicting: Posteriors, prior: ArmPriors
    ) -> None:
        super().__init__(setting, analysis, predicting, prior)
        own = setting.prior
        stated = (*stated_priors(own), getattr(own, "on_effect", FlatPrior()))
        self._is_straight = not setting.has_control or all(
            each.family in ("flat", "normal") and len(getattr(each, "weight", ())) <= 1
            for each in stated
        )
        self._curves = Memo(16 * 2**20)

    def _edge(
        self, prediction: PredictionTarget, sizes: Sequence[float], totals: Array, error: float
    ) -> Array:
        """The difference at which success begins, for each sum."""

        def excess(k: Array, difference: Array) -> Array:
            control, treatment = map(
                Arm, sizes, ((totals[k] - difference) / 2, (totals[k] + difference) / 2)
            )
            return lower_by(
                prediction, lambda margin: self._analysis.probit(control, treatment, margin)
            )

        reach = 1e4 * error + 2 * np.abs(totals) + 2 * abs(self._endpoint.goal or 0)
        return falling_roots(excess, -reach, reach, 1e-10).clip(-reach, reach)

    def _curve(
        self, prediction: PredictionTarget, sizes: Sequence[float], error: float, stretch: int
    ) -> Array:
        """Spline coefficients of `_edge` over one stretch of sixteen standard errors."""
        from scipy.interpolate import CubicSpline

        knots = np.arange(-4, 16 * _KNOTS + 5)
        edges = self._edge(prediction, sizes, error * (16 * stretch + knots / _KNOTS), error)
        return np.asarray(CubicSpline(knots, edges).c[:, 4:-4])

    def _curved(
        self, ahead: _Ahead, prediction: PredictionTarget, sizes: Sequence[float], error: float
    ) -> Array:
        spread = max(math.sqrt(ahead.total_variance), 1e-9 * error)
        slope = ahead.covariance / spread
        width = max(math.sqrt(max(ahead.difference_variance - slope**2, 0)), 1e-7 * error)

        def log_f(row: Array, z: Array) -> Array:
            knot, within = np.divmod((ahead.total[row, None] + spread * z) * _KNOTS / error, 1)
            stretch, knot = np.divmod(knot.astype(np.int64), 16 * _KNOTS)
            edge = np.empty_like(z)
            for own in np.unique(stretch).tolist():
                cubics = self._curves.get(
                    (prediction.success, sizes, own), self._curve, prediction, sizes, error, own
                )
                some = stretch == own
                edge[some] = np.polynomial.polynomial.polyval(
                    within[some], cubics[::-1, knot[some]], tensor=False
                )
            # One is added, so that the error is judged against the whole and not against a far tail.
            return np.asarray(
                np.log1p(special.ndtr((edge - ahead.difference[row, None] - slope * z) / width))
                - z**2 / 2
            )[:, None]

        edges = np.tile(np.linspace(-_FAR, _FAR, 5), (len(ahead.total), 1))
        totals = refined(log_f, edges, 1e-11).totals(len(edges))[:, 0]
        return np.asarray(
            np.exp(totals) / math.sqrt(2 * math.pi) / (1 - 2 * special.ndtr(-_FAR)) - 1
        )

    def cdf(self, control: Arm, treatment: Arm, prediction: PredictionTarget) -> Array:
        self._require_proper(control, treatment)
        x, y = np.broadcast_arrays(*np.atleast_1d(control.value, treatment.value))
        shape, x, y = x.shape, x.ravel(), y.ravel()
        now = np.array([np.max(control.size), np.max(treatment.size)])
        sizes, variances = np.maximum(now, prediction.target.sizes), np.square(self._outcome.sds)
        new = (sizes - now) / sizes.clip(1)  # the share of each final mean that is still to come
        noise, error = variances * new / sizes.clip(1), math.sqrt(np.min(variances / sizes.clip(1)))
        found, key = np.zeros(len(x)), tuple(sizes.tolist())
        for means in self._predicting.means(Arm(now[0], x), Arm(now[1], y)):
            first, second = x + new[0] * (means.control - x), y + new[1] * (means.treatment - y)
            c, t, joint = map(
                np.max, (means.control_variance, means.treatment_variance, means.covariance)
            )
            c = new[0] ** 2 * c + noise[0]
            t = new[1] ** 2 * t + noise[1]
            shared = new[0] * new[1] * joint
            ahead = _Ahead(
                first + second, second - first, c + t + 2 * shared, c + t - 2 * shared, t - c
            )
            found += means.weight * self._chance(ahead, prediction, key, error, means.weight > 1e-9)
        return found.clip(0, 1).reshape(shape)

    def _chance(
        self,
        ahead: _Ahead,
        prediction: PredictionTarget,
        sizes: Sequence[float],
        error: float,
        wanted: Array,
    ) -> Array:
        if self._is_straight:
            ends = self._curves.get(
                (prediction.success, sizes),
                self._edge,
                prediction,
                sizes,
                np.array([0, 100 * error]),
                error,
            )
            slope = (ends[1] - ends[0]) / (100 * error)
            variance = (
                ahead.difference_variance
                - 2 * slope * ahead.covariance
                + slope**2 * ahead.total_variance
            )
            return np.asarray(
                special.ndtr(
                    (ends[0] + slope * ahead.total - ahead.difference)
                    / max(math.sqrt(max(variance, 0)), 1e-9 * error)
                )
            )
        # Most trials far from the curve need no integral: it slopes by less than one, either way.
        edge = (
            self._edge(prediction, sizes, ahead.total, error)
            if np.ptp(ahead.total) > 200 * error
            else None
        )
        reach = _FAR * (math.sqrt(ahead.difference_variance) + 2 * math.sqrt(ahead.total_variance))
        found = (
            np.zeros(len(ahead.total)) if edge is None else (ahead.difference < edge).astype(float)
        )
        near = np.flatnonzero(
            wanted
            & (True if edge is None else np.abs(ahead.difference - edge) < reach)
            & np.ones(len(found), bool)
        )
        for start in range(0, len(near), _TRIALS_AT_ONCE):
            some = near[start : start + _TRIALS_AT_ONCE]
            found[some] = self._curved(
                ahead._replace(total=ahead.total[some], difference=ahead.difference[some]),
                prediction,
                sizes,
                error,
            )
        return found


_SCORES = np.linspace(-9, 9, 361)
_CORNERS = [(1, 1, 1), (1, -1, -1), (-1, 1, -1), (-1, -1, 1)]  # of both sums of squares, and across


class _UnknownSD(Predictions):
    _endpoint: Normal
    _analysis: NormalPosteriors
    _predicting: NormalPosteriors

    def _future(
        self, arm: Arm, part: Sequence[Array], size: float, score: float
    ) -> tuple[Callable[[Array, Array], Arm], Array]:
        """An arm's final data by the score of its mean, at one score of the new patients' spread.

        Also how far that score moves the final mean.
        """
        now, more = float(np.max(arm.size)), size - float(np.max(arm.size))
        if more <= 0:
            return lambda trials, _: arm.pick(trials), np.zeros(len(arm.value))
        mean, n, shape, rate = part[0], np.max(part[1]), np.max(part[2]), part[3]
        free = (more - 1) / 2
        within = (
            2
            * rate
            * (1 / special.betaincinv(shape, free, special.ndtr(-score)) - 1 if free else 0)
        )
        scale = np.sqrt((rate + within / 2) / (shape + free) * (1 / n + 1 / more))
        quantiles = np.sign(_SCORES) * -special.stdtrit(
            2 * (shape + free), special.ndtr(-np.abs(_SCORES))
        )

        def final(trials: Array, z: Array) -> Arm:
            own = arm.pick(trials)
            gap = mean[trials] + scale[trials] * np.interp(z, _SCORES, quantiles) - own.value
            return Arm(
                size,
                own.value + more / size * gap,
                own.squares + within[trials] + now * more / size * gap**2,
            )

        return final, more / size * scale

    def _at_corner(
        self,
        arms: Sequence[Arm],
        parts: Sequence[Sequence[Array]],
        prediction: PredictionTarget,
        corner: Sequence[int],
    ) -> Array:
        (control, first), (treatment, second) = map(
            self._future, arms, parts, prediction.target.sizes, corner
        )
        score = score_of_success(
            self._analysis,
            prediction,
            lambda k, c, t: (control(k, c), treatment(k, t)),
            np.array([first, second]),
            corner[2],
        )
        return np.asarray(special.ndtr(score))

    def cdf(self, control: Arm, treatment: Arm, prediction: PredictionTarget) -> Array:
        self._require_proper(control, treatment)
        ones = np.ones(np.broadcast(*np.atleast_1d(*control, *treatment)).size)
        arms = [Arm(arm.size, arm.value * ones, arm.squares * ones) for arm in (control, treatment)]
        corners = _CORNERS if self._setting.has_control else _CORNERS[:2]
        found = np.zeros(len(ones))
        for (v, *first), (w, *second) in pairs(
            *(self._predicting.parts(arm, side) for side, arm in enumerate(arms))
        ):
            for corner in corners:
                checkpoint()
                found += (
                    v
                    * w
                    * self._at_corner(arms, [first, second], prediction, corner)
                    / len(corners)
                )
        return found


def normal_predictions(
    setting: Setting, analysis: Posteriors, predicting: Posteriors, prior: ArmPriors
) -> Predictions:
    is_known = setting.outcome.family is NORMAL
    return (_KnownSD if is_known else _UnknownSD)(setting, analysis, predicting, prior)
