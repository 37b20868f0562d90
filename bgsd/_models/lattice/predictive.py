"""Predictive probabilities for a pair of counts.

With independent arms the chance is (control predictions) x (success at the target) x (treatment
predictions). An arm's prediction of its final count is the number of ways to get there, times the marginal
likelihood there. Along a row, success comes in runs, so the inner product is a difference of running
sums. A joint prior multiplies each final pair by how much likelier it makes it.
"""

import functools
import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, cast

import numpy as np
from scipy import special

from bgsd._base.checks import InputError
from bgsd._base.runtime import Array, Memo, loops
from bgsd._design.joint import JointPrior
from bgsd._design.looks import Sizes
from bgsd._design.plan import Setting
from bgsd._design.rules import PredictionTarget
from bgsd._models.common.marginals import log_marginal
from bgsd._models.common.posterior import Posteriors
from bgsd._models.common.predictive import Predictions
from bgsd._models.common.regions import CdfTable, FactoredCdf, TabledCdf, find_region, runs_in
from bgsd._models.joint import PlanePosteriors
from bgsd._priors.arms import ArmPriors, stated_priors
from bgsd._priors.conjugate import BETA
from bgsd._priors.mixture import Arm

_BORDER = 1e-12  # the most of a prediction that may lie beyond its window
_MOST_CELLS = 100_000_000
_LEAST = 1e-125  # a total below this has been cut off by underflow


class _Step(NamedTuple):
    """One arm, from some counts now to the target."""

    size: Any  # patients; not whole, if it stands for a real exposure
    counts: range
    target: Any


class _Windows:
    """Tables over final counts, of which many interim sizes each want a part. The latest two are kept."""

    def __init__(self) -> None:
        self._kept: dict[object, tuple[range, range, Array]] = {}

    def part(
        self, key: object, rows: range, columns: range, table: Callable[[range, range], Array]
    ) -> Array:
        """A window that is too small grows to hold this one too, unless that lies far away."""
        down, across, found = self._kept.get(key, (rows, columns, None))
        wider = [
            range(min(old.start, new.start), max(old.stop, new.stop))
            for old, new in ((down, rows), (across, columns))
        ]
        if found is None or wider != [down, across]:
            is_near = len(wider[0]) * len(wider[1]) <= 4 * len(rows) * len(columns)
            down, across = wider if is_near else (rows, columns)
            found = table(down, across)
            others = [own for own in self._kept.items() if own[0] != key]
            self._kept = {**dict(others[-1:]), key: (down, across, found)}
        return found[rows.start - down.start :, columns.start - across.start :][
            : len(rows), : len(columns)
        ]


@loops
def _add_runs(chances: Array, edges: Array, signs: Array, running: Array, totals: Array) -> None:
    """For each row of chances, its running sum up to each edge counts with that edge's sign."""
    for row in range(len(chances)):
        so_far = 0.0
        for column in range(chances.shape[1]):
            running[column + 1] = so_far = so_far + chances[row, column]
        for edge in range(len(edges)):
            for k in range(edges.shape[1]):
                totals[row, k] += running[np.uint64(edges[edge, k])] * signs[edge, k]


class LatticePredictions(Predictions):
    def __init__(
        self, setting: Setting, analysis: Posteriors, predicting: Posteriors, prior: ArmPriors
    ) -> None:
        super().__init__(setting, analysis, predicting, prior)
        self._outcome, self._memo = setting.outcome, Memo(32 * 2**20)
        self._is_binary = self._outcome.family is BETA
        self._is_joint = isinstance(prior, JointPrior)
        self._own = (self._outcome.vague_prior,) * 2 if self._is_joint else stated_priors(prior)
        self._ratios, self._lower = _Windows(), _Windows()

    def _window(self, step: _Step, reach: float) -> range:
        """The final counts within about ``reach`` SDs of a vague prediction."""
        more, ends = step.target - step.size, np.array([step.counts[0], step.counts[-1]])
        rates = (ends + 0.5) / (
            step.size + 1 if self._is_binary else step.size or 1 / self._outcome.exposure
        )
        variances = more * rates * (1 - rates * self._is_binary) * step.target / max(step.size, 1)
        low, high = (
            ends + more * rates + [-reach, reach] * (np.sqrt(variances) + 1) if more else ends
        )
        most = ends[1] + more if self._is_binary else np.inf
        return range(int(max(low, ends[0])), int(min(high, most)) + 1)

    def _predicted(self, side: int, step: _Step, final: range) -> Array:
        """Counts now x final counts."""
        more, count = step.target - step.size, len(step.counts)
        if count * len(final) > _MOST_CELLS:
            problem = (
                f"looks ahead over more than {_MOST_CELLS:,} pairs of counts, which is the limit"
            )
            raise InputError("predictive", None, f"{problem}; switch it off at the earliest looks")
        if not more:
            return np.eye(count)
        gain = np.arange(final[0] - step.counts[-1], final[-1] - step.counts[0] + 1.0)
        with np.errstate(divide="ignore"):
            ways = -special.gammaln((gain + 1).clip(0))
            if self._is_binary:
                ways -= special.gammaln((more - gain + 1).clip(0))
            else:
                ways += gain * math.log(more * self._outcome.exposure)
        logs = np.lib.stride_tricks.sliding_window_view(ways, len(final))[::-1] + self._alone(
            side, step.target, final
        )
        logs -= logs.max(axis=1, keepdims=True)
        chances = np.exp(np.maximum(logs, -300, out=logs), out=logs)
        chances /= chances.sum(axis=1, keepdims=True)
        return np.asarray(chances)

    def _alone(self, side: int, size: float, counts: range) -> Array:
        arm = Arm(size * self._outcome.exposure, np.array(counts))
        return log_marginal(self._own[side], self._outcome.family, arm)

    def _spills(self, step: _Step, final: range, borders: Array) -> bool:
        """Whether the chances at a window's ends, where it could go on, are too large to ignore."""
        most = step.counts[-1] + step.target - step.size if self._is_binary else np.inf
        is_open = [final[0] > step.counts[0], final[-1] < most and step.target > step.size]
        return bool(np.any(borders[is_open] * len(final) > _BORDER))

    def _independent(self, side: int, step: _Step) -> tuple[range, Array]:
        for reach in 8 * 1.5 ** np.arange(100):
            chances = self._predicted(side, step, final := self._window(step, reach))
            if not self._spills(step, final, chances[:, [0, -1]].max(axis=0)):
                break
        return final, chances

    def _log_ratios(self, target: Sizes, rows: range, columns: range) -> Array:
        """Of the joint prior's marginal likelihood to the vague one's."""
        plane = PlanePosteriors(self._endpoint, cast(JointPrior, self._prior))
        logs = plane.table(target, rows, columns, self._endpoint.no_effect).log_total
        control = self._alone(0, target.control, rows)[:, None]
        return np.asarray(logs - (control + self._alone(1, target.treatment, columns)))

    def _runs(
        self, prediction: PredictionTarget, target: Sizes, rows: range, columns: range
    ) -> tuple[Array, Array]:
        """Each row's edges, from 0 to its length, and which runs between them lie on the lower side."""
        tails = functools.cache(self._analysis.cdf_table(target, rows, columns))
        regions = {
            each: find_region(each, tails, len(rows)) for each in prediction.success.conditions
        }
        starts, decisions = runs_in(prediction.success, regions, np.zeros(len(rows), np.int64))
        edges = np.column_stack([starts, np.full(len(rows), len(columns))])
        return edges, decisions.efficacy == prediction.is_lower

    def _factors(self, steps: Sequence[_Step], prediction: PredictionTarget) -> FactoredCdf:
        (rows, control), (columns, treatment) = (
            self._memo.get((side, step), self._independent, side, step)
            for side, step in enumerate(steps)
        )
        edges, is_lower = self._runs(
            prediction, Sizes(*(step.target for step in steps)), rows, columns
        )
        signs = -np.diff(is_lower.astype(float), axis=1, prepend=0, append=0)
        lower, running = np.zeros((len(treatment), len(rows))), np.zeros(len(columns) + 1)
        _add_runs(treatment, edges.T[1:].copy(), signs.T[1:].copy(), running, lower)
        return FactoredCdf(control, lower, self.is_monotone)

    def _joint(self, steps: Sequence[_Step], prediction: PredictionTarget) -> Array:
        target = Sizes(*(step.target for step in steps))
        for reach in 8 * 1.5 ** np.arange(100):
            rows, columns = (self._window(step, reach) for step in steps)
            control = self._predicted(0, steps[0], rows)
            treatment = self._predicted(1, steps[1], columns)
            logs = self._ratios.part(
                target, rows, columns, functools.partial(self._log_ratios, target)
            )
            ratios = np.exp((logs - logs.max()).clip(-300))
            by_row = ratios @ treatment.T
            total = control @ by_row
            # Far from the prior, where no trial goes, a wide window can underflow.
            is_sound = total > _LEAST
            scale = is_sound / total
            borders = (
                [np.max(np.outer(control[:, k], by_row[k]) * scale) for k in (0, -1)],
                [
                    np.max(np.outer(control @ ratios[:, k], treatment[:, k]) * scale)
                    for k in (0, -1)
                ],
            )
            if not any(map(self._spills, steps, (rows, columns), np.array(borders))):
                break
        if not is_sound.any(axis=1).all():
            raise InputError(
                "predictive", None, "cannot be worked out so far from what the joint prior allows"
            )

        def on_lower_side(down: range, across: range) -> Array:
            edges, is_lower = self._runs(prediction, target, down, across)
            return np.repeat(is_lower.ravel(), np.diff(edges).ravel()).reshape(len(down), -1)

        ratios *= self._lower.part((prediction.success, target), rows, columns, on_lower_side)
        below = control @ ratios @ treatment.T / total
        first, last = is_sound.argmax(axis=1), total.shape[1] - 1 - is_sound[:, ::-1].argmax(axis=1)
        return np.take_along_axis(
            below, np.arange(total.shape[1]).clip(first[:, None], last[:, None]), 1
        )

    def cdf_table(
        self, sizes: Sizes, rows: range, columns: range, prediction: PredictionTarget
    ) -> CdfTable:
        self._require_proper(*(Arm(size, 0) for size in sizes))
        if not self._is_binary and self._is_joint and not all(sizes):
            raise InputError("predictive", None, "needs data in both arms under a joint prior")
        targets = map(max, sizes, prediction.target.sizes)
        control, treatment = map(_Step, sizes, (rows, columns), targets)
        if self._is_joint:
            return TabledCdf(
                lambda some: self._joint([control._replace(counts=some), treatment], prediction),
                rows,
            )
        return self._factors([control, treatment], prediction)

    def cdf(self, control: Arm, treatment: Arm, prediction: PredictionTarget) -> Array:
        """The arms' sizes are the same in every trial."""
        i, j = np.array(
            np.broadcast_arrays(*np.atleast_1d(control.value, treatment.value)), np.int64
        )
        patients = np.array([np.max(control.size), np.max(treatment.size)]) / self._outcome.exposure
        sizes = Sizes(
            *(round(own) if abs(own - round(own)) < 1e-9 else own for own in patients.tolist())
        )
        found = np.empty(len(i))
        for block in np.unique(j // 512):  # a long row has predictions far apart
            some = j // 512 == block
            rows, columns = (range(own[some].min(), own[some].max() + 1) for own in (i, j))
            table = self.cdf_table(sizes, rows, columns, prediction).table(slice(None))
            found[some] = table[i[some] - rows.start, j[some] - columns.start]
        return found.clip(0, 1)
