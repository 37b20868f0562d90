"""One look of the exact recursion over two sample means.

As on the lattice, the state h is the chance of not having stopped, given the means. Given a later
mean, an earlier one is normal about it whatever the truth, so h is the previous h, cut down to where
the trial continued, and then blurred along each axis.

Columns (treatment means) are evenly spaced. Everything summed over them is as good as band-limited,
so an integral up to a boundary is exact with sine-integral weights. Rows (control means) are
Gauss-Legendre panels, which are halved wherever a boundary is steep or has a corner. Under flat
priors only the difference matters: it takes the columns' place, and there is one row.

An arm that gains no patients is not blurred. The other arm's blur still smooths a sloping boundary
along both axes, so there the state is interpolated.
"""

from collections.abc import Callable, Iterable
from typing import NamedTuple, Self

import numpy as np
from cachetools import LRUCache
from scipy import special

from bgsd._base.runtime import Array, checkpoint
from bgsd._design.rules import CONFLICT, CONTINUE, Condition, Margin, Stage
from bgsd._models.common.regions import Region, runs_in
from bgsd._models.common.roots import roots
from bgsd._models.normal.sine_weights import weights_up_to

Probit = Callable[[Array, Array, Margin], Array]
"""The probit of P(effect < margin), from the control and the treatment mean."""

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


def scales(variances: Array, smoothness: Array) -> list[tuple[float, ...]]:
    """An axis's error, detail and smoothness by look, from the smoothness after each step."""
    after = np.r_[np.inf, smoothness, np.inf]
    details = (1 / variances + after[:-1] ** -2.0 + after[1:] ** -2.0) ** -0.5
    return list(zip(np.sqrt(variances), details, after[:-1], strict=True))


class _Rows(NamedTuple):
    """What one stage does along some rows."""

    starts: Array  # of each run of columns; the first is minus infinity
    outcomes: Array


class State(NamedTuple):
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
    ) -> None:
        self._is_monotone = is_monotone
        self._control, self._treatment, self._probit = control, treatment, probit
        reach, fineness = (8.5, 2.6) if control is None else (6.5, 1.8)
        low, high = treatment.ends(reach)
        self._step = treatment.detail / fineness
        self._columns = np.arange(low, high + self._step, self._step)
        self._densities = treatment.densities(self._columns)
        self._first_regions: LRUCache[Condition, Region] = LRUCache(64)
        self.nbytes = self._densities.nbytes + 200 * len(self._columns)

    def start(self) -> None:
        return None

    def advance(self, before: Self, state: State) -> State:
        axes = before._treatment, self._treatment
        return state._replace(mass=_carried(self._columns, before._columns, *axes, state.mass.T).T)

    def _region(self, condition: Condition, x: Array) -> Region:
        threshold, side = condition.threshold, condition.one_sided
        if threshold == 0:
            return Region(np.ones(len(x), bool), np.empty((len(x), 0)))
        level = special.ndtri(threshold)

        def excess(x: Array, y: Array) -> Array:
            if side:
                below = self._probit(x, y, side.margin)
                found = (below if side.is_below else -below) - level
            else:
                chance = condition.probability(lambda m: special.ndtr(self._probit(x, y, m)))
                found = chance - threshold
            return np.broadcast_to(found, np.broadcast_shapes(x.shape, y.shape))

        y = np.tile(self._columns[[0, -1]], (len(x), 1))
        if not (side and self._is_monotone(side.margin)):
            # The region may be narrower than a column, so each row's peak joins the scan.
            y = np.linspace(y[:, 0], y[:, 1], int(np.ptp(y) / self._treatment.error * 3), axis=1)
            zoom, width = y, y[0, 1] - y[0, 0]
            for _ in range(8):
                best = np.take_along_axis(zoom, excess(x[:, None], zoom).argmax(1)[:, None], 1)
                zoom, width = best + np.linspace(-width, width, 9), width / 4
            y = np.sort(np.c_[y, best.clip(y[0, 0], y[0, -1])], axis=1)
        values = excess(x[:, None], y)
        changes = np.diff(values > 0, axis=1)
        row, column = np.nonzero(changes)
        edges = np.full((len(x), changes.sum(axis=1).max()), np.inf)
        bracket = (row, np.array([column, column + 1]))
        places = np.cumsum(changes, axis=1)[row, column] - 1
        edges[row, places] = roots(
            excess, x[row], y[bracket], values[bracket], 1e-7 if condition.prospect else 1e-12
        )
        return Region(values[:, 0] > 0, edges)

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

    def _runs(self, stage: Stage, regions: dict[Condition, Region], count: int) -> _Rows:
        starts, verdict = runs_in(stage, regions, np.full(count, -np.inf))
        return _Rows(starts, np.select(verdict, range(len(verdict)), CONTINUE))

    def _is_rough(self, runs: _Rows, regions: Iterable[Region], half: float) -> Array:
        """For each panel, whether its rule is too coarse for the boundaries."""
        assert self._control is not None
        low, high = self._columns[[0, -1]]
        scale = (high - low) / 8
        # The extent of each outcome, on a scale that fades out towards the grid's ends.
        marks = 2.5 * scale * special.ndtr((runs.starts - (low + high) / 2) / scale)
        lengths = np.diff(marks, axis=1, append=2.5 * scale)
        extents = np.einsum("rk,rko->ro", lengths, runs.outcomes[..., None] == np.arange(5))
        extents = extents.reshape(-1, len(_PROBES), 5)
        corner = np.abs(_TO_ENDS @ extents[:, :8] - extents[:, 8:]).max(axis=(1, 2))
        edges = np.column_stack([region.edges for region in regions] + [runs.starts[:, 0]])
        edges = np.where(np.isfinite(edges), edges, np.nan).reshape(len(extents), len(_PROBES), -1)
        moves = np.nan_to_num(np.fmax.reduce(edges, axis=1) - np.fmin.reduce(edges, axis=1))
        steep = np.c_[moves, np.ptp(extents, axis=1) / 2].max(axis=1) > 4.5 * self._treatment.detail
        width = 2 * half / self._control.error
        return np.asarray(
            (corner / self._treatment.error * width > 1e-4) | (steep & (width > 1e-6))
        )

    def _rows(self, stage: Stage) -> tuple[Array, Array, _Rows]:
        """Nodes and weights along the control axis, and the runs of outcomes in each row."""
        (centres, half), found = self._first_panels(), []
        regions = {each: self._first_region(each) for each in stage.conditions}
        if not half:
            return centres, np.ones(1), self._runs(stage, regions, 1)
        while len(centres):
            checkpoint()
            x = self._probes(centres, half)
            regions = regions or {each: self._region(each, x) for each in stage.conditions}
            runs = self._runs(stage, regions, len(x))
            rough = self._is_rough(runs, regions.values(), half)
            kept = (~rough[:, None] & (np.arange(len(_PROBES)) < 8)).ravel()
            weights = np.tile(half * _WEIGHTS, np.sum(~rough))
            found.append((x[kept], weights, runs.starts[kept], runs.outcomes[kept]))
            half, regions = half / 2, {}
            centres = np.r_[centres[rough] - half, centres[rough] + half]
        nodes, masses, starts, outcomes = zip(*found, strict=True)
        width = max(each.shape[1] for each in starts)

        def joined(parts: tuple[Array, ...], fill: float) -> Array:
            pads = (((0, 0), (0, width - each.shape[1])) for each in parts)
            return np.vstack(
                [np.pad(*pair, constant_values=fill) for pair in zip(parts, pads, strict=True)]
            )

        runs = _Rows(joined(starts, np.inf), joined(outcomes, CONTINUE))
        return np.concatenate(nodes), np.concatenate(masses), runs

    def stop(self, state: State | None, stage: Stage) -> tuple[Array, State]:
        x, weights, (starts, outcomes) = self._rows(stage)
        if state is None:
            mass = np.ones((len(x), len(self._columns)))
        elif state.axis and self._control:
            mass = _carried(x, state.rows, state.axis, self._control, state.mass)
        else:
            mass = state.mass.copy()
        mass *= self._step * weights[:, None]
        by_row = self._control.densities(x) if self._control else np.ones((1, 1))
        totals, going = np.zeros((self._densities.shape[1], 5)), np.zeros_like(mass)
        before: Array | float = 0.0
        for stops, outcome in zip([*starts.T[1:], None], outcomes.T, strict=True):
            upto = mass
            if stops is not None:
                upto = weights_up_to((stops - self._columns[0]) / self._step, len(self._columns))
                upto *= mass
            run, before = upto - before, upto
            totals += (by_row * (run @ self._densities)).T @ (outcome[:, None] == np.arange(5))
            if (goes_on := outcome >= CONFLICT).any():
                np.add(going, run, out=going, where=goes_on[:, None])
        return totals, State(x, self._control, going)
