"""Maps from a parameter's range onto the real line."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from scipy import special


class Link(NamedTuple):
    """A map from a parameter's range onto the real line, and back."""

    forward: Callable[[Any], Any]
    back: Callable[[Any], Any]
    log_slope: Callable[[Any], Any]  # of `forward`
    lower: float
    upper: float


def _forward(lower: float, upper: float, x: Any) -> Any:
    return np.log(x - lower) - np.log1p(-(x - lower) / (upper - lower))


def _back(lower: float, upper: float, position: Any) -> Any:
    return lower + 1 / (np.exp(-position) + 1 / (upper - lower))


def _log_slope(lower: float, upper: float, x: Any) -> Any:
    return -np.log(x - lower) - np.log1p(-(x - lower) / (upper - lower))


def between(lower: float, upper: float) -> Link:
    """The log of the distance from ``lower``, which becomes a logit if ``upper`` is finite."""
    forward, back, log_slope = (partial(f, lower, upper) for f in (_forward, _back, _log_slope))
    return Link(forward, back, log_slope, lower, upper)


IDENTITY = Link(np.positive, np.positive, np.zeros_like, -np.inf, np.inf)
LOG = between(0.0, np.inf)._replace(forward=np.log, back=np.exp)
LOGIT = between(0.0, 1.0)._replace(forward=special.logit, back=special.expit)
