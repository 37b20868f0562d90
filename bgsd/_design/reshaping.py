"""A design with other thresholds, other looks or another size."""

import math
from collections.abc import Sequence

import numpy as np

from bgsd._design.design import Design
from bgsd._design.looks import Looks
from bgsd._design.rules import with_first_probability


def with_thresholds(design: Design, thresholds: Sequence[float | None]) -> Design:
    """New probabilities for the first efficacy criterion."""
    return design.replace(efficacy=with_first_probability(design.efficacy, thresholds))


def rescaled(design: Design, totals: Sequence[float]) -> Design:
    """The same design with other looks; looks by arm keep their final allocation."""
    if design.looks.control is None:
        return design.replace(looks=Looks(totals, design.looks.unit))
    control, treatment = design.arm_sizes[-1]
    return design.replace(looks=totals, allocation=treatment / max(control, 1))


def resized(design: Design, size: float) -> Design:
    """The looks at the same fractions of another maximum."""
    last = design.looks.at[-1]
    if size == last:
        return design
    if design.looks.unit == "time":
        return rescaled(design, [float(f"{at * size / last:.6g}") for at in design.looks.at])
    return rescaled(design, [-(-int(at) * int(size) // int(last)) for at in design.looks.at])


def even_places(design: Design, count: int) -> list[float]:
    """Evenly spaced places for looks, and the design's own in place of any that are near them."""
    own, step = design.looks.at, design.looks.at[-1] / count
    even = [k * step for k in range(1, count) if np.abs(np.array(own) - k * step).min() > step / 2]
    rounded = [float(f"{at:.4g}") if design.looks.unit == "time" else math.ceil(at) for at in even]
    return sorted({*rounded, *own})


def least_size(design: Design) -> int:
    """The smallest maximum at which the looks keep their fractions and stay apart."""
    return -(-int(design.looks.at[-1]) // int(np.diff(design.looks.at, prepend=0).min()))
