"""Posteriors under a prior on the control value and one on the effect, by quadrature.

Where the control value integrates out in closed form, the effect u has a likelihood of its own, and
P(u < margin) is a ratio of two integrals along a line: `log_sides`.

Otherwise the integral runs over the plane of x and y, the arms' logits or logs. It runs over y for each
node in x, with edges where the effect meets the margin or an end of its prior. That gives a table over
nodes and treatment counts, and the control likelihoods turn it into one over both counts by a matrix
product. Everything is kept in logarithms, so a prior in any conflict with the data is safe.
"""

import functools
import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from bgsd._base.runtime import Array, kernel
from bgsd._design.endpoint import Endpoint, outcome_of
from bgsd._design.joint import JointPrior, is_proper, measure_of
from bgsd._design.looks import Sizes
from bgsd._models.common.marginals import STEPS, Piece, pieces_of, softplus
from bgsd._models.common.numerics import Panels, across_exposures, refined
from bgsd._models.common.posterior import Posteriors
from bgsd._models.common.regions import CdfTable, TabledCdf
from bgsd._priors.conjugate import BETA
from bgsd._priors.densities import LOG, Link
from bgsd._priors.mixture import Arm

_TRIALS_AT_ONCE = 1024  # so that the arrays stay in the processor's cache


class Likelihood(NamedTuple):
    """Of the effect on its link's scale, for each trial, under one component of the control prior."""

    log: Callable[..., Array]  # of the effect and the trial's `columns`
    columns: Sequence[Array]
    centre: Array
    width: Array


def _sides(piece: Piece, likelihood: Likelihood, trials: slice, cut: float) -> Array:
    columns = [column[trials, None] for column in likelihood.columns]
    own = likelihood.centre[trials, None] + likelihood.width[trials, None] * STEPS
    shared = np.r_[piece.marks, cut if np.isfinite(cut) else []]
    edges = np.column_stack([own, np.tile(shared, (len(own), 1))]).clip(*piece.ends)

    def log_f(row: Array, u: Array) -> Array:
        return np.asarray(piece.log_density(u) + likelihood.log(u, *(c[row] for c in columns)))[
            :, None
        ]

    panels = refined(log_f, edges)
    is_below = panels.high <= cut
    return np.hstack([panels.pick(side).totals(len(own)) for side in (is_below, ~is_below)]).T


def log_sides(pieces: Sequence[Piece], likelihoods: Sequence[Likelihood], cut: float) -> Array:
    """The log of prior times likelihood, integrated below ``cut`` and above it, for each trial."""
    count = len(likelihoods[0].centre)
    sides = np.full((2, count), -np.inf)
    for start in range(0, count, _TRIALS_AT_ONCE):
        trials = slice(start, start + _TRIALS_AT_ONCE)
        for piece, likelihood in itertools.product(pieces, likelihoods):
            sides[:, trials] = np.logaddexp(
                sides[:, trials], _sides(piece, likelihood, trials, cut)
            )
    return sides


_FAR = 800.0  # a logit or log beyond which a value has underflowed
_PROBE = 3.5  # standard errors between the counts on which the panels are tested
_TILE = 8 * _PROBE  # standard errors that share one set of panels
_MOST_COUNTS = 2048  # in a tile's row or column, which bounds its memory
_DISCOUNT = (
    3.0  # in logs; so the mass below the margin is accurate beside a twentieth of that above it
)


class Counts(NamedTuple):
    """One arm's data."""

    size: float  # patients, or exposure
    events: Array  # distinct and rising


class _InnerPanels(NamedTuple):
    """The panels in y that were found at some places in x, for each piece of the prior on the effect."""

    x: Array
    by_piece: list[Panels]


class _Integrals(NamedTuple):
    """By control count and treatment count."""

    log_total: Array  # of prior times likelihood, without the likelihood's constant
    cdf: Array  # the share of it below the margin


@kernel
def _log_sums(starts: Array, y: Array, log_weight: Array, counts: Array, out: Array) -> None:
    """For each run of nodes, log sum exp(log_weight + count y), by a recurrence over the counts."""
    terms, ratios = np.empty(len(y)), np.empty(len(y))
    for run in range(len(starts) - 1):
        first, size = starts[run], starts[run + 1] - starts[run]
        lowest, highest = np.inf, -np.inf
        for k in range(size):
            lowest, highest = min(lowest, y[first + k]), max(highest, y[first + k])
        for k in range(size):
            ratios[k] = math.exp(y[first + k] - highest)
        steps, since, scale = 500 / max(highest - lowest, 1.0), np.inf, 0.0  # before any underflow
        for column in range(len(counts) if size else 0):
            total = 0.0
            if since + 1 < steps and counts[column] == counts[column - 1] + 1:
                for k in range(size):
                    terms[k] *= ratios[k]
                    total += terms[k]
                since, scale = since + 1, scale + highest
            else:
                since, scale = 0.0, -np.inf
                for k in range(size):
                    terms[k] = log_weight[first + k] + counts[column] * y[first + k]
                    scale = max(scale, terms[k])
                for k in range(size):
                    fall = terms[k] - scale
                    terms[k] = (
                        math.exp(fall) if fall + steps * (y[first + k] - lowest) > -60 else 0.0
                    )
                    total += terms[k]
            out[run, column] = scale + math.log(total)


def _product(control: Array, sides: Array) -> _Integrals:
    """From logs by (count, node) and by (side, node, count)."""
    middle = np.logaddexp(*sides[:, :, sides.shape[2] // 2]).clip(-1e100)
    left, right = control + middle, sides - middle[:, None]
    rows, columns = left.max(axis=1, keepdims=True), right.max(axis=(0, 1))
    below, above = np.exp((left - rows).clip(-350)) @ np.exp((right - columns).clip(-350))
    total = below + above
    log_total, share = np.log(total) + rows + columns, below / total
    for i, j in np.argwhere(~(total > 1e-130)).tolist():  # where those scales did not suit
        low, high = np.logaddexp.reduce(control[i] + sides[:, :, j], axis=1)
        log_total[i, j], share[i, j] = np.logaddexp(low, high), special.expit(low - high)
    return _Integrals(log_total, share)


class _Plane:
    def __init__(self, endpoint: Endpoint, prior: JointPrior) -> None:
        outcome = outcome_of(endpoint)
        self._outcome = outcome
        self._rule = outcome.contrast
        self._measure = measure_of(prior)
        self._link = self._outcome.family.link
        self._is_binary = self._outcome.family is BETA
        self._controls = pieces_of(prior.on_control, self._link)
        self._effects = pieces_of(prior.on_effect, self._measure.link)

    def _cumulant(self, x: Array) -> Array:
        """The log likelihood is events times x, less size times this."""
        return softplus(x) if self._is_binary else np.exp(x)

    def _on(self, scale: Link, x: Array, cumulant: Array) -> tuple[Array, Any]:
        """An arm's value on a contrast's scale, and the log of its slope."""
        if scale is self._link:
            return x, 0.0
        if not self._is_binary:
            return cumulant, x
        log_p = x - cumulant
        return (log_p, -cumulant) if scale is LOG else (np.exp(log_p), log_p - cumulant)

    def _moved(self, scale: Link, x: Array, gap: Array | float) -> Array:
        """The place whose value lies ``gap`` above that of x; infinite beyond the range."""
        if scale is self._link:
            return np.asarray(x + gap)
        value = self._on(scale, x, self._cumulant(x))[0] + gap
        if scale is LOG:
            moved = value - np.log(np.maximum(-np.expm1(value), 0))
        else:
            rest = np.maximum(special.expit(-x) - gap, 0) if self._is_binary else 1
            moved = np.log(np.maximum(value, 0)) - np.log(rest)
        return np.where(gap == 0, x, np.where(np.isnan(moved), gap * np.inf, moved))

    def _in_errors(self, arm: Counts) -> Array:
        if self._is_binary:
            return np.asarray(
                2 * np.sqrt(arm.size) * np.arcsin(np.sqrt(arm.events / max(arm.size, 1)))
            )
        return np.asarray(2 * np.sqrt(arm.events))

    def _probes(self, arm: Counts) -> Counts:
        places = self._in_errors(arm)
        even = np.linspace(places[0], places[-1], int(np.ptp(places) / _PROBE) + 2)
        chosen = np.searchsorted(places, even).clip(max=len(places) - 1)
        is_rare = (arm.events <= 1) | (arm.events >= arm.size - 1) & self._is_binary
        return Counts(arm.size, np.union1d(arm.events[chosen], arm.events[is_rare]))

    def _marks(self, probes: Counts) -> Array:
        """Where the likelihoods peak, and outwards from there."""
        if not probes.size:
            return np.empty(0)
        events, is_finite = probes.events + 0.5, self._is_binary
        others = probes.size + 1 - events if is_finite else probes.size
        peaks, errors = np.log(events / others), np.sqrt(1 / events + is_finite / others)
        outwards = STEPS[STEPS > 0][:-1]
        return np.r_[peaks[0] - errors[0] * outwards, peaks, peaks[-1] + errors[-1] * outwards]

    def _log_weight(self, piece: Piece, x: Array, y: Array, size: float) -> Array:
        """Of the prior on the effect, and of the treatment arm's likelihood with no events."""
        scale, cumulant = self._measure.scale, self._cumulant(y)
        value, log_slope = self._on(scale, y, cumulant)
        control, _ = self._on(scale, x, self._cumulant(x))
        return np.asarray(piece.log_density(value - control[:, None]) + log_slope - size * cumulant)

    def _over_treatment(self, piece: Piece, x: Array, probes: Counts, gap: float) -> Panels:
        """Panels in y. Row 2k is for ``x[k]`` below the margin, and the next row for above it."""
        scale, column = self._measure.scale, x[:, None]
        ends = self._moved(scale, column, np.array(piece.ends))
        cut = self._moved(self._rule.scale, column, gap)
        edges = np.hstack(
            [
                ends,
                cut,
                self._moved(scale, column, piece.marks),
                np.tile(self._marks(probes), (len(x), 1)),
            ]
        )
        edges = np.where(np.isfinite(edges), edges, np.sign(edges) * (np.abs(column) + _FAR))

        def log_f(row: Array, y: Array) -> Array:
            logs = probes.events[:, None] * y[:, None]
            logs += self._log_weight(piece, x[row], y, probes.size)[:, None]
            return np.asarray(logs)

        panels = refined(log_f, edges.clip(*np.hsplit(ends, 2)).clip(-1e9, 1e9))
        return panels._replace(row=2 * panels.row + (panels.high > cut[panels.row, 0]))

    def _by_count(self, x: Array, by_piece: Sequence[Panels], treatment: Counts) -> Array:
        """The log integrals over y, by side of the margin, place in x and treatment count."""
        places, weights = [], []
        for piece, panels in zip(self._effects, by_piece, strict=True):
            y, log_width = panels.nodes()
            places.append(y)
            weights.append(
                np.fmax(
                    self._log_weight(piece, x[panels.row // 2], y, treatment.size) + log_width,
                    -1e300,
                )
            )
        row = np.concatenate([panels.row for panels in by_piece])
        order = np.argsort(row, kind="stable")
        out = np.full((2 * len(x), len(treatment.events)), -np.inf)
        starts = y.shape[1] * np.searchsorted(row[order], np.arange(2 * len(x) + 1))
        y, weight = (np.concatenate(own)[order].ravel() for own in (places, weights))
        _log_sums(starts, y, weight, treatment.events.astype(float), out)
        return out.reshape(len(x), 2, -1).swapaxes(0, 1)

    def _of_control(self, x: Array, control: Counts) -> Array:
        """The log of prior times likelihood, by control count and place in x."""
        prior = np.logaddexp.reduce(
            [np.fmax(piece.log_density(x), -np.inf) for piece in self._controls]
        )
        return np.asarray(prior + control.events[:, None] * x - control.size * self._cumulant(x))

    def _control_edges(self, control: Counts, treatment: Counts, gap: float) -> Array:
        scale, far = self._measure.scale, np.array([[-_FAR], [_FAR]])
        ends = np.ravel([piece.ends for piece in self._effects])
        centres = np.array([np.median(piece.marks) for piece in self._effects])
        edges = [
            self._marks(control),
            *(piece.marks for piece in self._controls),
            # Where the treatment arm's data put the control value, if its own say little.
            self._moved(
                scale, self._marks(treatment)[([0, -1] if treatment.size else []), None], -centres
            ),
            # Corners, where the margin or an end of the prior leaves the range.
            self._moved(self._rule.scale, far, -gap),
            self._moved(scale, far, -ends),
        ]
        flat = np.concatenate([np.ravel(each) for each in edges])
        return np.unique(flat[np.isfinite(flat)].clip(*self._controls[0].ends))[None]

    def _tolerance(self) -> float:
        """An integrand with a corner inside a panel hides some of its error, so it is refined further."""
        if self._measure.scale is self._rule.scale:
            return 1e-9  # the margin runs parallel to the ends of the prior, and there is no corner
        return 1e-15 if np.isfinite(self._effects[0].ends).any() else 1e-11

    def _find_panels(
        self, control: Counts, treatment: Counts, gap: float
    ) -> tuple[Panels, list[_InnerPanels]]:
        """Refine the panels in x, and those in y at each of their nodes, until they suit these counts."""
        inner: list[_InnerPanels] = []

        def log_integrands(_: Array, at: Array) -> Array:
            x, back = np.unique(at, return_inverse=True)
            by_piece = [self._over_treatment(piece, x, treatment, gap) for piece in self._effects]
            inner.append(_InnerPanels(x, by_piece))
            sides = np.logaddexp.reduce([panels.totals(2 * len(x)) for panels in by_piece])
            below, above = sides[::2], sides[1::2]
            # Two sums must be right: the whole, and one in which the part below the margin stands out.
            over_y = np.hstack([np.logaddexp(below, above), np.logaddexp(below, above - _DISCOUNT)])
            by_counts = self._of_control(x, control).T[:, :, None] + over_y[:, None]
            return np.moveaxis(by_counts[back.ravel()].reshape(*at.shape, -1), 1, 2)

        edges = self._control_edges(control, treatment, gap)
        return refined(log_integrands, edges, self._tolerance()), inner

    def _tile(self, control: Counts, treatment: Counts, gap: float) -> _Integrals:
        """Integrate for a block of neighbouring counts, on panels that were fitted to a few of them."""
        outer, inner = self._find_panels(self._probes(control), self._probes(treatment), gap)
        nodes, log_widths = outer.nodes()
        x, back = np.unique(nodes, return_inverse=True)  # neighbouring panels share an end
        weights = np.bincount(back.ravel(), np.exp(log_widths).ravel())

        # Each node in x has its panels in y from the round of refinement that first tried it.
        over_y = np.empty((2, len(x), len(treatment.events)))
        is_missing = np.ones(len(x), bool)
        for tried, by_piece in inner:
            is_wanted = np.isin(tried, x[is_missing])
            places = np.searchsorted(x, tried[is_wanted])
            kept = [panels.pick(is_wanted[panels.row // 2]) for panels in by_piece]
            over_y[:, places] = self._by_count(tried, kept, treatment)[:, is_wanted]
            is_missing[places] = False
        return _product(self._of_control(x, control) + np.log(weights), over_y)

    def _tiles(self, arm: Counts) -> list[slice]:
        places = self._in_errors(arm)
        count = int(np.ptp(places) / _TILE) + 1
        starts = np.searchsorted(places, np.linspace(places[0], places[-1], count + 1)[:-1])
        edges = np.union1d(starts, np.r_[0 : len(places) : _MOST_COUNTS, len(places)])
        return list(itertools.starmap(slice, itertools.pairwise(edges.tolist())))

    def _parts(
        self, control: Counts, treatment: Counts, margin: float
    ) -> Iterator[tuple[slice, slice, Callable[[], _Integrals]]]:
        def table(rows: slice, columns: slice) -> _Integrals:
            arms = (
                Counts(control.size, control.events[rows]),
                Counts(treatment.size, treatment.events[columns]),
            )
            with np.errstate(all="ignore"):
                return self._tile(*arms, float(self._rule.link.forward(margin)))

        for rows, columns in itertools.product(self._tiles(control), self._tiles(treatment)):
            yield rows, columns, functools.partial(table, rows, columns)

    def table(self, control: Counts, treatment: Counts, margin: float) -> _Integrals:
        whole = np.empty((2, len(control.events), len(treatment.events)))
        for rows, columns, table in self._parts(control, treatment, margin):
            whole[:, rows, columns] = table()
        return _Integrals(*whole)

    def cells(self, control: Arm, treatment: Arm, margin: float) -> _Integrals:
        """Integrate for pairs of counts, at sizes that they all share. A tile with no pair is skipped."""
        control_counts, i = np.unique(control.value, return_inverse=True)
        treatment_counts, j = np.unique(treatment.value, return_inverse=True)
        arms = Counts(control.size, control_counts), Counts(treatment.size, treatment_counts)
        found = np.empty((2, len(i)))
        for rows, columns, table in self._parts(*arms, margin):
            inside = (i >= rows.start) & (i < rows.stop) & (j >= columns.start) & (j < columns.stop)
            if inside.any():
                row, column = i[inside] - rows.start, j[inside] - columns.start
                found[:, inside] = np.array(table())[:, row, column]
        return _Integrals(*found)


class PlanePosteriors(Posteriors):
    is_monotone = False

    def __init__(self, endpoint: Endpoint, prior: JointPrior) -> None:
        super().__init__(endpoint, prior)
        self._joint, self._plane = prior, _Plane(endpoint, prior)

    def is_proper(self, control: Arm, treatment: Arm) -> bool:
        return bool(np.any(control.size + treatment.size)) or is_proper(self._joint.on_control)

    def _cells(self, control: Arm, treatment: Arm, margin: float) -> Array:
        """Rows of the log marginal likelihood and the tail."""
        return across_exposures(
            lambda c, t: np.array(self._plane.cells(c, t, margin)), control, treatment
        )

    def cdf(self, control: Arm, treatment: Arm, margin: float) -> Array:
        contrast, count = self._outcome.contrast, np.broadcast(*control, *treatment).size
        low, high = (0, np.inf) if contrast.is_ratio else (-contrast.limit, contrast.limit)
        if not (low < margin < high and count):
            return np.full(count, float(margin >= high))
        if not self.is_proper(control, treatment):
            return np.full(count, 0.5)
        return np.asarray(self._cells(control, treatment, margin)[1].clip(0, 1))

    def log_marginal(self, control: Arm, treatment: Arm) -> Array:
        return np.asarray(self._cells(control, treatment, self._endpoint.no_effect)[0])

    def table(self, sizes: Sizes, rows: range, columns: range, margin: float) -> _Integrals:
        exposures = np.multiply(sizes, self._outcome.exposure)
        control, treatment = map(Counts, exposures, (np.array(rows), np.array(columns)))
        return self._plane.table(control, treatment, margin)

    def cdf_table(self, sizes: Sizes, rows: range, columns: range) -> Callable[[float], CdfTable]:
        return lambda margin: TabledCdf(
            lambda some: self.table(sizes, some, columns, margin).cdf, rows
        )
