"""A function of two counts that is quick at one pair of sizes, for trials whose sizes differ."""

from collections.abc import Callable

import numpy as np
from numpy.polynomial import chebyshev

from bgsd._base.runtime import Array
from bgsd._priors.mixture import Arm

_NODES = np.cos(np.pi * (np.arange(11) + 0.5) / 11)


def across_exposures(
    at_sizes: Callable[[Arm, Arm], Array], control: Arm, treatment: Arm, tolerance: float = 1e-8
) -> Array:
    """``at_sizes`` gives values whose last axis runs over pairs of counts.

    Where many sizes stand in one ratio, as at a look by events, the values are interpolated in the log
    of the size, over stretches short enough to meet the tolerance.
    """
    parts = np.broadcast_arrays(
        *np.atleast_1d(control.size, control.value, treatment.size, treatment.value)
    )
    sizes, (i, j) = np.array(parts[::2], dtype=float), parts[1::2]
    if not np.ptp(sizes, axis=1).any():
        return at_sizes(Arm(sizes[0, 0], i), Arm(sizes[1, 0], j))
    total = sizes.sum(axis=0)
    if (
        len(total) > 2 * len(_NODES)
        and total.all()
        and np.ptp(sizes[1] / total) < 1e-12
        and total.max() < 3 * total.min()
    ):
        low, high = np.log([total.min(), total.max()])
        shares, places = sizes[:, 0] / total[0], np.exp(low + (high - low) * (1 + _NODES) / 2)
        (first, second), back = np.unique([i, j], axis=1, return_inverse=True)
        values = np.array(
            [at_sizes(Arm(shares[0] * at, first), Arm(shares[1] * at, second)) for at in places]
        )
        series = chebyshev.chebfit(
            _NODES, values.reshape(len(_NODES), -1), len(_NODES) - 1
        ).reshape(values.shape)
        if np.abs(series[-2:]).max() < tolerance:
            x = 2 * (np.log(total) - low) / (high - low) - 1
            return np.asarray(chebyshev.chebval(x, series[..., back.ravel()], tensor=False))
    order = np.lexsort((sizes[0], total))
    halves = [
        across_exposures(at_sizes, Arm(sizes[0, k], i[k]), Arm(sizes[1, k], j[k]), tolerance)
        for k in np.array_split(order, 2)
    ]
    return np.asarray(np.concatenate(halves, axis=-1)[..., np.argsort(order)])
