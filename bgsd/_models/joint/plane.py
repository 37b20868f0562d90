"""The posterior for two counts under a joint prior, by quadrature over both arms' values.

With x and y the arms' logits or logs, the integral runs over y for each node in x, with edges where
the effect meets the margin or an end of its prior. That gives a table over nodes and treatment counts,
and the control likelihoods turn it into one over both counts by a matrix product. Everything is kept
in logarithms, so a prior in any conflict with the data is safe.
"""

import functools
import itertools
import math
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from bgsd._base.runtime import Array, kernel
from bgsd._design.endpoint import Endpoint, contrast_of, outcome_of
from bgsd._design.joint import JointPrior, measure_of
from bgsd._models.common.panels import refined
from bgsd._priors.links import LOG, Link
from bgsd._priors.mixture import Arm
from bgsd._priors.pieces import STEPS, Piece, pieces_of, softplus

_FAR = 800.0  # a logit or log beyond which a value has underflowed
_PROBE = 3.5  # standard errors between the counts on which the panels are tested
_TILE = 8 * _PROBE  # standard errors that share one set of panels
_MOST_COUNTS = 2048


class Counts(NamedTuple):
    """One arm's data."""

    size: float  # patients, or exposure
    events: Array  # distinct and rising


class Table(NamedTuple):
    """By control count and treatment count."""

    log_total: Array  # of prior times likelihood, without the likelihood's constant
    below: Array  # the share of it below the margin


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


def _product(control: Array, sides: Array) -> Table:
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
    return Table(log_total, share)


class Plane:
    def __init__(self, endpoint: Endpoint, prior: JointPrior) -> None:
        self._outcome, self._rule, self._measure = (
            outcome_of(endpoint),
            contrast_of(endpoint),
            measure_of(prior),
        )
        self._link = self._outcome.family.link
        self._controls = pieces_of(prior.on_control, self._link)
        self._effects = pieces_of(prior.on_effect, self._measure.link)

    def _cumulant(self, x: Array) -> Array:
        """The log likelihood is events times x, less size times this."""
        return softplus(x) if self._outcome.is_proportion else np.exp(x)

    def _on(self, scale: Link, x: Array) -> tuple[Array, Any]:
        """An arm's value on a contrast's scale, and the log of its slope."""
        if scale is self._link:
            return x, 0.0
        if not self._outcome.is_proportion:
            return np.exp(x), x
        log_q = -softplus(x)
        return (x + log_q, log_q) if scale is LOG else (np.exp(x + log_q), x + 2 * log_q)

    def _moved(self, scale: Link, x: Array, gap: Any) -> Array:
        """The place whose value lies ``gap`` above that of x; infinite beyond the range."""
        if scale is self._link:
            return np.asarray(x + gap)
        value = self._on(scale, x)[0] + gap
        if scale is LOG:
            moved = value - np.log(np.maximum(-np.expm1(value), 0))
        else:
            rest = np.maximum(special.expit(-x) - gap, 0) if self._outcome.is_proportion else 1
            moved = np.log(np.maximum(value, 0)) - np.log(rest)
        return np.where(gap == 0, x, np.where(np.isnan(moved), gap * np.inf, moved))

    def _in_errors(self, arm: Counts) -> Array:
        if self._outcome.is_proportion:
            return np.asarray(
                2 * np.sqrt(arm.size) * np.arcsin(np.sqrt(arm.events / max(arm.size, 1)))
            )
        return np.asarray(2 * np.sqrt(arm.events))

    def _probes(self, arm: Counts) -> Counts:
        places = self._in_errors(arm)
        even = np.linspace(places[0], places[-1], int(np.ptp(places) / _PROBE) + 2)
        chosen = np.searchsorted(places, even).clip(max=len(places) - 1)
        is_rare = (arm.events <= 1) | (arm.events >= arm.size - 1) & self._outcome.is_proportion
        return Counts(arm.size, np.union1d(arm.events[chosen], arm.events[is_rare]))

    def _marks(self, probes: Counts) -> Array:
        """Where the likelihoods peak, and outwards from there."""
        if not probes.size:
            return np.empty(0)
        events, is_finite = probes.events + 0.5, self._outcome.is_proportion
        others = probes.size + 1 - events if is_finite else probes.size
        peaks, errors = np.log(events / others), np.sqrt(1 / events + is_finite / others)
        outwards = STEPS[STEPS > 0][:-1]
        return np.r_[peaks[0] - errors[0] * outwards, peaks, peaks[-1] + errors[-1] * outwards]

    def _over_treatment(self, x: Array, treatment: Counts, probes: Counts, gap: float) -> Array:
        """The log integrals over y, by side of the margin, place in x and treatment count."""
        scale, column = self._measure.scale, x[:, None]
        control, far = self._on(scale, x)[0], np.abs(column) + _FAR
        own, cut = (
            np.tile(self._marks(probes), (len(x), 1)),
            self._moved(self._rule.scale, column, gap),
        )
        runs, places, weights = [], [], []
        for piece in self._effects:

            def log_weight(row: Array, y: Array, piece: Piece = piece) -> Array:
                value, log_slope = self._on(scale, y)
                prior = piece.log_density(value - control[row, None]) + log_slope
                return np.asarray(prior - treatment.size * self._cumulant(y))

            edges = np.hstack(
                [self._moved(scale, column, np.r_[piece.ends, piece.marks]), cut, own]
            )
            edges = np.where(np.isfinite(edges), edges, np.sign(edges) * far)
            edges = edges.clip(
                *np.hsplit(self._moved(scale, column, np.array(piece.ends)), 2)
            ).clip(-1e9, 1e9)
            panels = refined(
                lambda row, y: log_weight(row, y)[:, None] + probes.events[:, None] * y[:, None],
                edges,
            )
            y, log_width = panels.nodes()
            runs.append(panels.row + len(x) * (panels.high > cut[panels.row, 0]))
            places.append(y)
            weights.append(np.fmax(log_weight(panels.row, y) + log_width, -1e300))
        run, nodes = np.concatenate(runs), places[0].shape[1]
        order, out = (
            np.argsort(run, kind="stable"),
            np.full((2 * len(x), len(treatment.events)), -np.inf),
        )
        starts = nodes * np.searchsorted(run[order], np.arange(2 * len(x) + 1))
        y, weight = (np.concatenate(own)[order].ravel() for own in (places, weights))
        _log_sums(starts, y, weight, treatment.events.astype(float), out)
        return out.reshape(2, len(x), -1)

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
                scale, self._marks(treatment)[[0, -1] * bool(treatment.size), None], -centres
            ),
            # Corners, where the margin or an end of the prior leaves the range.
            self._moved(self._rule.scale, far, -gap),
            self._moved(scale, far, -ends),
        ]
        flat = np.concatenate([np.ravel(each) for each in edges])
        return np.unique(flat[np.isfinite(flat)].clip(*self._controls[0].ends))[None]

    def _tile(self, control: Counts, treatment: Counts, gap: float) -> Table:
        rows, columns = self._probes(control), self._probes(treatment)

        def log_f(_: Array, x: Array) -> Array:
            below, above = self._over_treatment(x.ravel(), columns, columns, gap)
            inner = np.hstack([np.logaddexp(below, above), np.logaddexp(below, above - 3)])
            both = self._of_control(x.ravel(), rows).T[:, :, None] + inner[:, None]
            return np.moveaxis(both.reshape(*x.shape, -1), 1, 2)

        # Corners that no edge falls on arise only where a bounded prior crosses the margin.
        is_crossed = (
            self._measure.scale is not self._rule.scale and np.isfinite(self._effects[0].ends).any()
        )
        panels = refined(
            log_f, self._control_edges(rows, columns, gap), 1e-15 if is_crossed else 1e-11
        )
        x, log_width = map(np.ravel, panels.nodes())
        return _product(
            self._of_control(x, control) + log_width,
            self._over_treatment(x, treatment, columns, gap),
        )

    def _tiles(self, arm: Counts) -> list[slice]:
        places = self._in_errors(arm)
        count = int(np.ptp(places) / _TILE) + 1
        starts = np.searchsorted(places, np.linspace(places[0], places[-1], count + 1)[:-1])
        edges = np.union1d(starts, np.r_[0 : len(places) : _MOST_COUNTS, len(places)])
        return list(itertools.starmap(slice, itertools.pairwise(edges.tolist())))

    def _parts(
        self, control: Counts, treatment: Counts, margin: float
    ) -> Iterator[tuple[slice, slice, Callable[[], Table]]]:
        def table(rows: slice, columns: slice) -> Table:
            arms = (
                Counts(control.size, control.events[rows]),
                Counts(treatment.size, treatment.events[columns]),
            )
            with np.errstate(all="ignore"):
                return self._tile(*arms, float(self._rule.link.forward(margin)))

        for rows, columns in itertools.product(self._tiles(control), self._tiles(treatment)):
            yield rows, columns, functools.partial(table, rows, columns)

    def table(self, control: Counts, treatment: Counts, margin: float) -> Table:
        whole = np.empty((2, len(control.events), len(treatment.events)))
        for rows, columns, table in self._parts(control, treatment, margin):
            whole[:, rows, columns] = table()
        return Table(*whole)

    def cells(self, control: Arm, treatment: Arm, margin: float) -> Table:
        """For pairs of counts, at sizes that they all share."""
        (first, i), (second, j) = (
            np.unique(arm.value, return_inverse=True) for arm in (control, treatment)
        )
        found, arms = (
            np.empty((2, len(i))),
            (Counts(control.size, first), Counts(treatment.size, second)),
        )
        for rows, columns, table in self._parts(*arms, margin):
            inside = (i >= rows.start) & (i < rows.stop) & (j >= columns.start) & (j < columns.stop)
            if inside.any():
                found[:, inside] = np.array(table())[
                    :, i[inside] - rows.start, j[inside] - columns.start
                ]
        return Table(*found)
