"""How precisely a simulation knows a chance."""

import math

from scipy import special

_FEW = 10  # trials on the rarer side, below which a standard error misleads


def standard_error(chance: float, trials: int) -> float:
    return math.sqrt(chance * (1 - chance) / trials)


def is_extreme(chance: float, trials: int) -> bool:
    """Whether a chance is so near 0 or 1 that only an interval describes its error."""
    return round(min(chance, 1 - chance) * trials) < _FEW


def interval(chance: float, trials: int) -> tuple[float, float]:
    """Clopper and Pearson's 95% interval, which holds at 0 and 1 too."""
    hits = round(chance * trials)
    misses = trials - hits
    return (
        float(special.betaincinv(hits, misses + 1, 0.025)) if hits else 0.0,
        float(special.betaincinv(hits + 1, misses, 0.975)) if misses else 1.0,
    )
