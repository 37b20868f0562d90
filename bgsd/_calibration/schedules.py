"""The places to which a search may move the interim looks."""

import math
from typing import Any

import numpy as np

from bgsd._base.runtime import Array
from bgsd._design.design import Design, with_looks
from bgsd._design.looks import Looks
from bgsd._design.predictive import Predictive
from bgsd._design.reshaping import has_one_ratio, rescaled


def _even_places(design: Design, count: int) -> list[float]:
    """Evenly spaced places, and the design's own in place of any that are near them."""
    own, step = design.looks.at, design.looks.at[-1] / count
    even = [k * step for k in range(1, count) if np.abs(np.array(own) - k * step).min() > step / 2]
    rounded = [float(f"{at:.4g}") if design.looks.unit == "time" else math.ceil(at) for at in even]
    return sorted({*rounded, *own})


def _lanes(design: Design, places: list[float]) -> list[list[tuple[int, int]]]:
    """For each look, arm sizes in its own ratio, such that one trial can pass through them all."""
    own, at = design.arm_sizes, np.array(design.looks.at)
    lanes = [[sizes] for sizes in own]
    for place in sorted(set(places) - set(at), key=lambda place: np.abs(at[:-1] - place).min()):
        for look in np.argsort(np.abs(at[:-1] - place)):
            control = round(place * own[look][0] / at[look])
            sizes = (control, int(place) - control)
            before = max(map(sum, lanes[look - 1])) if look else 0
            steps = [np.subtract(other, sizes) for lane in lanes for other in lane]
            if before < place < min(map(sum, lanes[look + 1])) and min(map(np.prod, steps)) > 0:
                lanes[look].append(sizes)
                break
    return lanes


class Schedules:
    """Looks fall on any whole numbers or, given a ``count``, on about that many even places."""

    def __init__(self, design: Design, count: int | None = None) -> None:
        self._design = design
        self._places = _even_places(design, count) if count else None
        is_uneven = not has_one_ratio(design)
        self._lanes = _lanes(design, self._places) if self._places and is_uneven else None

    def _with_sizes(self, sizes: list[tuple[int, int]]) -> Design:
        control, treatment = zip(*sizes, strict=True)
        return with_looks(self._design, Looks.by_arm(control, treatment))

    def with_every_look(self) -> Design:
        """A design that looks at all the places."""
        if self._lanes:
            return self._with_sizes(sorted(sizes for lane in self._lanes for sizes in lane))
        if not self._places:
            return self._design
        whole = rescaled(self._design, self._design.looks.at)
        if whole._plan.branches:  # a follow-up may begin at any of them
            whole = whole.replace(predictive=Predictive(stop_enrolment_above=0.5))
        return with_looks(whole, Looks(self._places, whole.looks.unit))

    def nearest(self, fractions: Array) -> Design:
        """The design with its interim looks near these fractions of the last."""
        last, count = self._design.looks.at[-1], len(fractions)
        if self._lanes:
            wanted = zip(self._lanes, [*np.sort(fractions) * last, last], strict=True)
            return self._with_sizes(
                [lane[np.abs(np.sum(lane, axis=1) - at).argmin()] for lane, at in wanted]
            )
        places: Any = self._places or range(1, int(last) + 1)
        if self._places:
            nearest = np.abs(np.c_[fractions * last] - places).argmin(axis=1)
        else:
            nearest = np.rint(fractions * last).astype(int) - 1
        steps = (np.sort(nearest) - np.arange(count)).clip(0, len(places) - 1 - count)
        chosen = np.maximum.accumulate(steps) + np.arange(count)
        return rescaled(self._design, [*(places[index] for index in chosen), last])
