"""The exact recursion over two sample means, with known SDs (Armitage, McPherson and Rowe, 1969).

As on the lattice, the state h is the chance of not having stopped, given the means. Given a later mean
with standard error s, an earlier one with error S is normal about it with variance S^2 - s^2, whatever the
truth. So h is the previous h, cut down to where the trial continued, and then blurred along each axis.

Columns (treatment means) are evenly spaced. Everything summed over them is as good as band-limited, so an
integral up to a boundary is exact with sine-integral weights. Rows (control means) are Gauss-Legendre
panels, which are halved wherever a boundary is steep or has a corner. Under flat priors only the
difference matters: it takes the columns' place, and there is one row.

An arm that gains no patients is not blurred. The other arm's blur still smooths a sloping boundary along
both axes, so there the state is interpolated.
"""

import bisect
import functools
import itertools
import math
from collections.abc import Callable, Hashable, Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple, Self

import numpy as np
from cachetools import LRUCache
from numpy.polynomial import chebyshev
from scipy import special

from bgsd._base.runtime import Array, checkpoint
from bgsd._design.endings import CONFLICT, CONTINUE
from bgsd._design.looks import Look
from bgsd._design.plan import Plan, Setting
from bgsd._design.rules import Condition, Margin, PredictionTarget, StoppingRules
from bgsd._models.common.exact import Exact, Obstacle
from bgsd._models.common.posterior import Posteriors
from bgsd._models.common.predictive import Probabilities
from bgsd._models.common.regions import Region, runs_in
from bgsd._models.common.sampling import SamplingModel, TrueParameters
from bgsd._models.normal.edges import Edges, Probit
from bgsd._models.normal.endpoint import Normal
from bgsd._models.normal.posterior import NormalPosteriors
from bgsd._priors.arms import FlatPrior, stated_priors
from bgsd._priors.mixture import Arm

_OUTCOMES = np.arange(CONTINUE + 1)
_DEGREE = 17  # gives the weights to rounding error
_ORDERS = np.arange(_DEGREE + 1)


@functools.lru_cache(16)
def _table(reach: int) -> Array:
    """For each whole distance from ``reach`` down, the weight as a series in the fraction."""
    nodes = chebyshev.chebpts1(_DEGREE + 1)
    distances = (nodes[:, None] + 1) / 2 + np.arange(reach, -reach - 1, -1)
    weights = 0.5 + special.sici(np.pi * distances)[0] / np.pi
    return np.linalg.solve(chebyshev.chebvander(nodes, _DEGREE), weights)


def _weights_up_to(ends: Array, count: int) -> Array:
    """A row for each end, over the nodes 0, 1, ..., count - 1. An end is among them, or infinite."""
    found, finite = np.ones((len(ends), count)), np.flatnonzero(np.isfinite(ends))
    if len(finite):
        whole, reach = np.floor(ends[finite]).astype(int), (count // 64 + 2) * 64
        first = reach - whole.max()
        table = _table(reach)[:, first : reach - whole.min() + count]
        every = chebyshev.chebvander(2 * (ends[finite] - whole) - 1, _DEGREE) @ table
        windows = np.lib.stride_tricks.sliding_window_view(every, count, axis=1)
        found[finite] = windows[np.arange(len(finite)), reach - whole - first]
    return found


def _weights_to(end: float, count: int) -> Array | float:
    """The same for one end."""
    if end == math.inf:
        return 1.0
    whole, reach = math.floor(end), (count // 64 + 2) * 64
    terms = np.cos(_ORDERS * math.acos(2 * (end - whole) - 1))
    return np.asarray(terms @ _table(reach)[:, reach - whole : reach - whole + count])


_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(8)
_PROBES = np.r_[_NODES, -1.0, 1.0]
_TO_ENDS = np.polynomial.legendre.legvander(_PROBES[8:], 7) @ np.linalg.inv(
    np.polynomial.legendre.legvander(_NODES, 7)
)


class Axis(NamedTuple):
    """A sample mean at one look."""

    centres: Array  # by scenario
    error: float  # its standard error
    detail: float  # the SD of the narrowest product that is summed over it
    smoothness: float  # the least SD over which the state varies along it

    def ends(self, reach: float) -> tuple[float, float]:
        return self.centres.min() - reach * self.error, self.centres.max() + reach * self.error

    def densities(self, at: Array) -> Array:
        return _normal(at, self.centres, self.error)


def _normal(at: Array, centres: Array, sd: float) -> Array:
    scale = sd * np.sqrt(2)
    values = np.subtract.outer(at / scale, centres / scale)
    np.minimum(np.square(values, out=values), 200, out=values)  # no subnormals
    np.subtract(-np.log(sd * np.sqrt(2 * np.pi)), values, out=values)
    return np.asarray(np.exp(values, out=values))


def _carried(at: Array, nodes: Array, before: Axis, now: Axis, mass: Array) -> Array:
    """The state at the present nodes, from rows of mass at the earlier ones."""
    if before.error <= now.error:
        step = now.smoothness / 1.5
        return np.asarray(np.sinc((at[:, None] - nodes) / step) / step @ mass)
    sd, found = np.sqrt(before.error**2 - now.error**2), np.zeros((len(at), mass.shape[1]))
    for start in range(0, len(at), 64):  # the blur is narrow, so a few rows reach each block
        block = at[start : start + 64]
        if len(
            near := np.flatnonzero((nodes > block.min() - 9 * sd) & (nodes < block.max() + 9 * sd))
        ):
            span = slice(near[0], near[-1] + 1)
            found[start : start + 64] = _normal(block, nodes[span], sd) @ mass[span]
    return found


def scales_of(variances: Array, smoothness: Array) -> list[tuple[float, ...]]:
    """An axis's error, detail and smoothness by look, from the smoothness after each step."""
    after = np.r_[np.inf, smoothness, np.inf]
    details = (1 / variances + after[:-1] ** -2.0 + after[1:] ** -2.0) ** -0.5
    return list(zip(np.sqrt(variances), details, after[:-1], strict=True))


class _Rows(NamedTuple):
    """What one look's rules do along some rows."""

    starts: Array  # of each run of columns; the first is minus infinity
    outcomes: Array


class _State(NamedTuple):
    """The rows at which the previous look left mass, their axis, and that mass by column."""

    rows: Array
    axis: Axis | None
    mass: Array


class NormalGrid:
    def __init__(
        self,
        control: Axis | None,
        treatment: Axis,
        probit: Probit,
        is_monotone: Callable[[Margin], bool],
        is_linear: bool,
    ) -> None:
        self._control, self._treatment = control, treatment
        reach, fineness = (8.5, 2.6) if control is None else (6.5, 1.8)
        low, high = treatment.ends(reach)
        self._step = treatment.detail / fineness
        self._columns = np.arange(low, high + self._step, self._step)
        self._densities = treatment.densities(self._columns)
        rows = control and (float(sum(control.ends(0))) / 2, control.error)
        columns = self._columns[0], self._columns[-1], treatment.error
        self._region = Edges(probit, is_monotone, is_linear, rows, columns).region
        self._first_regions: LRUCache[Condition, Region] = LRUCache(64)
        self.nbytes = self._densities.nbytes + 200 * len(self._columns)

    def start(self) -> None:
        return None

    def advance(self, before: Self, state: _State) -> _State:
        axes = before._treatment, self._treatment
        return state._replace(mass=_carried(self._columns, before._columns, *axes, state.mass.T).T)

    def _first_panels(self) -> tuple[Array, float]:
        if self._control is None:
            return np.zeros(1), 0.0
        low, high = self._control.ends(6.5)
        half = 1.6 * self._control.detail
        return np.arange(low + half, high + half, 2 * half), half

    def _probes(self, centres: Array, half: float) -> Array:
        return (centres[:, None] + half * _PROBES).ravel() if half else centres

    def _first_region(self, condition: Condition) -> Region:
        if condition not in self._first_regions:
            self._first_regions[condition] = self._region(
                condition, self._probes(*self._first_panels())
            )
        return self._first_regions[condition]

    def _runs(self, rules: StoppingRules, regions: dict[Condition, Region], count: int) -> _Rows:
        starts, decisions = runs_in(rules, regions, np.full(count, -np.inf))
        return _Rows(starts, np.select(decisions, range(len(decisions)), CONTINUE))

    def _is_rough(self, runs: _Rows, regions: Iterable[Region], half: float) -> Array:
        """For each panel, whether its rule is too coarse for the boundaries."""
        assert self._control is not None
        low, high = self._columns[[0, -1]]
        scale = (high - low) / 8
        # The extent of each outcome, on a scale that fades out towards the grid's ends.
        marks = 2.5 * scale * special.ndtr((runs.starts - (low + high) / 2) / scale)
        lengths = np.diff(marks, axis=1, append=2.5 * scale)
        extents = np.einsum("rk,rko->ro", lengths, runs.outcomes[..., None] == _OUTCOMES)
        extents = extents.reshape(-1, len(_PROBES), len(_OUTCOMES))
        corner = np.abs(_TO_ENDS @ extents[:, :8] - extents[:, 8:]).max(axis=(1, 2))
        edges = np.column_stack([region.edges for region in regions] + [runs.starts[:, 0]])
        edges = np.where(np.isfinite(edges), edges, np.nan).reshape(len(extents), len(_PROBES), -1)
        moves = np.nan_to_num(np.fmax.reduce(edges, axis=1) - np.fmin.reduce(edges, axis=1))
        steep = np.c_[moves, np.ptp(extents, axis=1) / 2].max(axis=1) > 4.5 * self._treatment.detail
        width = 2 * half / self._control.error
        return np.asarray(
            (corner / self._treatment.error * width > 1e-4) | (steep & (width > 1e-6))
        )

    def _rows(self, rules: StoppingRules) -> tuple[Array, Array, _Rows]:
        """Nodes and weights along the control axis, and the runs of outcomes in each row."""
        (centres, half), found = self._first_panels(), []
        regions = {each: self._first_region(each) for each in rules.conditions}
        while len(centres):
            checkpoint()
            x = self._probes(centres, half)
            regions = regions or {each: self._region(each, x) for each in rules.conditions}
            runs = self._runs(rules, regions, len(x))
            rough = self._is_rough(runs, regions.values(), half)
            kept = (~rough[:, None] & (np.arange(len(_PROBES)) < 8)).ravel()
            weights = np.tile(half * _WEIGHTS, np.sum(~rough))
            found.append((x[kept], weights, runs.starts[kept], runs.outcomes[kept]))
            half, regions = half / 2, {}
            centres = np.r_[centres[rough] - half, centres[rough] + half]
        nodes, masses, starts, outcomes = zip(*found, strict=True)
        width = max(each.shape[1] for each in starts)

        def joined(parts: tuple[Array, ...], fill: float) -> Array:
            whole, first = np.full((sum(map(len, parts)), width), fill), 0
            for each in parts:
                whole[first : first + len(each), : each.shape[1]] = each
                first += len(each)
            return whole

        runs = _Rows(joined(starts, np.inf), joined(outcomes, CONTINUE))
        return np.concatenate(nodes), np.concatenate(masses), runs

    def _stop_in_one_row(self, state: _State | None, rules: StoppingRules) -> tuple[Array, _State]:
        """The same as `stop`, in plain numbers, since a calibration asks it hundreds of times."""
        regions = {each: self._first_region(each) for each in rules.conditions}
        edges = {each: region.edges[0].tolist() for each, region in regions.items()}
        inside = {each: np.asarray(region.inside).flat[0] for each, region in regions.items()}
        starts, count = sorted(itertools.chain(*edges.values())), len(self._columns)
        mass = self._step * (np.ones(count) if state is None else state.mass[0])
        totals, going = np.zeros((len(self._treatment.centres), len(_OUTCOMES))), np.zeros(count)
        before: Array | float = 0.0
        for start, end in zip([-math.inf, *starts], [*starts, math.inf], strict=True):
            met = {
                each: inside[each] ^ (bisect.bisect(own, start) % 2 == 1)
                for each, own in edges.items()
            }
            outcome = [*rules.decide(met.__getitem__, np.False_), True].index(True)
            upto = mass * _weights_to((end - self._columns[0]) / self._step, count)
            run, before = upto - before, upto
            totals[:, outcome] += run @ self._densities
            going += run if outcome >= CONFLICT else 0
        return totals, _State(np.zeros(1), None, going[None])

    def stop(self, state: _State | None, rules: StoppingRules) -> tuple[Array, _State]:
        if self._control is None:
            return self._stop_in_one_row(state, rules)
        x, weights, (starts, outcomes) = self._rows(rules)
        if state is None:
            mass = np.ones((len(x), len(self._columns)))
        else:
            assert state.axis is not None
            mass = _carried(x, state.rows, state.axis, self._control, state.mass)
        mass *= self._step * weights[:, None]
        by_row = self._control.densities(x)
        totals, going = np.zeros((self._densities.shape[1], len(_OUTCOMES))), np.zeros_like(mass)
        before: Array | float = 0.0
        for stops, outcome in zip([*starts.T[1:], None], outcomes.T, strict=True):
            upto = mass
            if stops is not None:
                upto = _weights_up_to((stops - self._columns[0]) / self._step, len(self._columns))
                upto *= mass
            run, before = upto - before, upto
            totals += (by_row * (run @ self._densities)).T @ (outcome[:, None] == _OUTCOMES)
            if (goes_on := outcome >= CONFLICT).any():
                np.add(going, run, out=going, where=goes_on[:, None])
        return totals, _State(x, self._control, going)


class NormalExact(Exact):
    _endpoint: Normal
    _posteriors: NormalPosteriors
    group_width = 16
    is_smooth = True

    def __init__(
        self,
        setting: Setting,
        sampling: SamplingModel,
        posteriors: Posteriors,
        probabilities: Probabilities,
    ) -> None:
        super().__init__(setting, sampling, posteriors, probabilities)
        are_flat = stated_priors(setting.prior) == (FlatPrior(),) * 2
        self.ignores_control = not setting.has_control or are_flat

    def obstacle(self, plan: Plan, truth: TrueParameters) -> Obstacle | None:
        if not self._outcome.sds:
            return Obstacle.UNKNOWN_SD
        if self._endpoint.model == "known_sd" and truth.scenario.sd not in (
            None,
            self._outcome.sds,
        ):
            return Obstacle.OTHER_SD
        priors = (
            own for each in plan.predictions if each.prior for own in stated_priors(each.prior)
        )
        if (
            self.ignores_control
            and self._setting.has_control
            and any(own != FlatPrior() for own in priors)
        ):
            return Obstacle.PREDICTIVE_PRIOR
        courses = (plan.course, *plan.branches.values())
        axes = [axis for course in courses for axis in self.grids([truth]).scales(course.looks)]
        most = 80 if self.ignores_control else 60
        if any(error > most * detail for axis in axes for error, detail, _ in axis):
            return Obstacle.CLOSE_LOOKS
        return None

    def grids(self, truths: Sequence[TrueParameters]) -> "_Grids":
        means = np.array([truth.values for truth in truths])
        return _Grids(
            self._posteriors,
            self._probabilities,
            np.array(self._outcome.sds),
            means,
            self.ignores_control,
            self._endpoint.goal,
        )

    def information(self, values: Array) -> Array:
        return np.ones_like(values) / np.array(self._outcome.sds) ** 2

    def standard_errors(self, look: Look, values: Array) -> Array:
        return np.asarray(values * np.sqrt(look.sizes) / self._outcome.sds)


@dataclass(frozen=True)
class _Grids:
    posteriors: NormalPosteriors
    probabilities: Probabilities
    sds: Array
    means: Array  # scenarios x arms
    ignores_control: bool
    goal: float | None
    _frames: dict[tuple[Look, ...], list[Hashable]] = field(default_factory=dict)

    def _responses(self, side: int, look: Look) -> tuple[float, float]:
        return self.posteriors.responses(side, look.sizes[side], self.means[:, side])

    def scales(self, looks: Sequence[Look]) -> list[list[tuple[float, ...]]]:
        """By axis and look. An empty arm gets a stand-in mean, on which no decision depends."""
        sizes = np.array([look.sizes for look in looks], dtype=float)
        for column in sizes.T:
            empty = np.sum(column == 0)
            column[:empty] = np.r_[column, 1][empty] * np.arange(1, empty + 1) / (empty + 1)
        variances = self.sds**2 / sizes
        if self.ignores_control:
            variances = variances[:, self.goal is not None :].sum(axis=1, keepdims=True)
        smoothness = np.sqrt(np.abs(np.diff(variances, axis=0)))
        for index, side in np.argwhere(smoothness == 0).tolist():
            least = self._responses(1 - side, looks[index])[0]
            slope = least / self._responses(side, looks[index])[1]
            # The state keeps its earlier detail, and the grid's ends must not ring into the result.
            limits = (
                smoothness[index - 1, side] if index else np.inf,
                variances[index, side] ** 0.5 / 4,
            )
            smoothness[index, side] = min(smoothness[index, 1 - side] * max(slope, 1e-9), *limits)
        return [scales_of(*pair) for pair in zip(variances.T, smoothness.T, strict=True)]

    def frames(self, looks: Sequence[Look], count: int) -> list[Hashable]:
        if (key := tuple(looks)) not in self._frames:
            self._frames[key] = list(zip(looks, *self.scales(looks), strict=True))
        return self._frames[key]

    def grid(self, frame: Any) -> NormalGrid:
        look, *axes = frame

        def probit(control: Array, treatment: Array, margin: Margin) -> Array:
            arms = (
                Arm(look.sizes.control, control),
                Arm(look.sizes.treatment, treatment + (self.goal or 0)),
            )
            if isinstance(margin, PredictionTarget):
                return np.asarray(
                    special.ndtri(self.probabilities.cdf(*arms, margin).clip(1e-12, 1 - 1e-12))
                )
            return self.posteriors.probit(*arms, margin)

        if len(axes) == 1:
            control, treatment = None, Axis(np.diff(self.means).ravel(), *axes[0])
        else:
            control, treatment = Axis(self.means[:, 0], *axes[0]), Axis(self.means[:, 1], *axes[1])
        is_monotone, is_linear = self.probabilities.is_monotone, self.posteriors.is_linear
        return NormalGrid(control, treatment, probit, is_monotone, is_linear)
