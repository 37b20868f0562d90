"""Maps from a parameter's range onto the real line."""

from collections.abc import Callable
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


IDENTITY = Link(np.positive, np.positive, np.zeros_like, -np.inf, np.inf)
LOG = Link(np.log, np.exp, lambda x: -np.log(x), 0.0, np.inf)
LOGIT = Link(special.logit, special.expit, lambda x: -np.log(x) - np.log1p(-x), 0.0, 1.0)
