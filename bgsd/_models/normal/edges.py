"""Where a condition holds along the rows of a grid of control and treatment means.

If the posterior is one normal, each edge is a straight line. Otherwise every row is searched.
"""

import functools
from collections.abc import Callable

import numpy as np
from scipy import special

from bgsd._base.runtime import Array
from bgsd._design.rules import Condition, Margin
from bgsd._models.common.numerics import roots
from bgsd._models.common.regions import Region

Probit = Callable[[Array, Array, Margin], Array]
"""The probit of P(effect < margin), from the control and the treatment mean."""

_FARTHEST = 1e4  # a probit beyond this has too few digits left to give its slope


@functools.lru_cache(256)
def _leeway(half_width: float, threshold: float) -> float:
    """How far a unit normal's mean may lie from an interval's middle, with this chance still within."""

    def excess(_: Array, mean: Array) -> Array:
        return np.asarray(
            special.ndtr(half_width - mean) - special.ndtr(-half_width - mean) - threshold
        )

    ends = np.array([[0.0], [half_width - special.ndtri(threshold) + 1]])
    values = excess(ends, ends)
    return float(roots(excess, np.zeros(1), ends, values, 1e-14)[0]) if values[0] > 0 else 0.0


class Edges:
    def __init__(
        self,
        probit: Probit,
        is_monotone: Callable[[Margin], bool],
        is_linear: bool,
        rows: tuple[float, float] | None,
        columns: tuple[float, float, float],
    ) -> None:
        """``is_linear`` says that each posterior probit is linear in the means.

        ``rows`` has their middle and standard error, if there are several; ``columns`` has both
        their ends and their standard error.
        """
        self._probit, self._is_monotone, self._is_linear = probit, is_monotone, is_linear
        (x, across), (low, high, along) = rows or (0.0, 1.0), map(float, columns)
        self._has_one_row, self._ends = rows is None, (low, high)
        self._middle, self._errors = (x, (low + high) / 2), (across, along)
        self._planes: dict[Margin, tuple[float, float, float]] = {}

    def _plane(self, margin: Margin) -> tuple[float, float, float]:
        """A linear probit at the grid's middle, and its slopes along the rows and the columns."""
        if margin not in self._planes:
            x, y = self._middle
            right, up = x + self._errors[0], y + self._errors[1]
            found = self._probit(np.array([x, right, x]), np.array([y, y, up]), margin)
            here, at_right, above = np.resize(found, 3).tolist()
            self._planes[margin] = here, (at_right - here) / (right - x), (above - here) / (up - y)
        return self._planes[margin]

    def _straight_region(self, condition: Condition, x: Array) -> Region | None:
        """Under linear probits the edges are parallel lines, unless the data have no say at a margin."""
        planes = [self._plane(margin) for margin in condition.margins]
        if not planes or not all(abs(z) < _FARTHEST and slope < 0 for z, _, slope in planes):
            return None
        (here, by_row, by_column), side = planes[-1], condition.one_sided
        if side:
            levels = [float(special.ndtri(condition.threshold)) * (1 if side.is_below else -1)]
        else:
            half_width = (here - planes[0][0]) / 2
            leeway = _leeway(half_width, condition.threshold)
            levels = [half_width + leeway, half_width - leeway] if leeway else []
        places = [self._middle[1] + (level - here) / by_column for level in levels]
        inside, (low, high) = bool(side and side.is_below), self._ends
        if self._has_one_row:  # a calibration asks this so often that arrays would slow it
            inside ^= sum(place <= low for place in places) == 1
            return Region(inside, np.array([[place for place in places if low < place < high]]))
        edges = places - by_row / by_column * (x[:, None] - self._middle[0])
        inside ^= np.sum(edges <= low, axis=1) == 1
        edges = np.sort(np.where((low < edges) & (edges < high), edges, np.inf), axis=1)
        return Region(inside, edges[:, np.isfinite(edges).any(axis=0)])

    def region(self, condition: Condition, x: Array) -> Region:
        """Along the rows at these control means."""
        threshold, side = condition.threshold, condition.one_sided
        if threshold == 0:
            return Region(np.ones(len(x), bool), np.empty((len(x), 0)))
        is_straight = self._is_linear and not condition.prediction
        if is_straight and (region := self._straight_region(condition, x)):
            return region
        level = special.ndtri(threshold)

        def excess(x: Array, y: Array) -> Array:
            if side:
                below = self._probit(x, y, side.margin)
                found = (below if side.is_below else -below) - level
            else:
                chance = condition.probability(lambda m: special.ndtr(self._probit(x, y, m)))
                found = chance - threshold
            return np.broadcast_to(found, np.broadcast_shapes(x.shape, y.shape))

        has_one_edge = side and self._is_monotone(side.margin)
        low, high = self._ends
        count = 2 if has_one_edge else int((high - low) / self._errors[1] * 3)
        y = np.tile(np.linspace(low, high, count), (len(x), 1))
        values = excess(x[:, None], y)
        if not has_one_edge and len(empty := np.flatnonzero(values.max(axis=1) <= 0)):
            # The region may be narrower than a step, so an empty row's peak joins the scan.
            best, width = y[0, values[empty].argmax(axis=1), None], y[0, 1] - y[0, 0]
            for _ in range(7):
                zoom, width = (best + np.linspace(-width, width, 9)).clip(low, high), width / 4
                heights = excess(x[empty, None], zoom)
                best = np.take_along_axis(zoom, heights.argmax(axis=1)[:, None], 1)
            y, values = np.hstack([y, y[:, -1:]]), np.hstack([values, values[:, -1:]])
            y[empty, -1], values[empty, -1] = best[:, 0], heights.max(axis=1)
            order = y.argsort(axis=1)
            y, values = (np.take_along_axis(own, order, 1) for own in (y, values))
        changes = np.diff(values > 0, axis=1)
        row, column = np.nonzero(changes)
        edges = np.full((len(x), changes.sum(axis=1).max()), np.inf)
        bracket = (row, np.array([column, column + 1]))
        places = np.cumsum(changes, axis=1)[row, column] - 1
        edges[row, places] = roots(
            excess, x[row], y[bracket], values[bracket], 1e-7 if condition.prediction else 1e-12
        )
        return Region(values[:, 0] > 0, edges)
