"""Whether a stored number is within Monte Carlo error of the same cell under several seeds.

In a sound pack the stored x is one more draw from the distribution of the k runs. With their mean m
and standard deviation s,

    (x - m) / (s sqrt(1 + 1/k))

is about Student's t with k - 1 degrees of freedom. That needs no formula for any table, and holds
for a maximum over control values too. Where an event is rare, the runs may never meet it, so a few
trials' worth is allowed besides.
"""

import math
import re
import statistics
from collections.abc import Sequence

from bgsd._evidence.power import TRUTHS
from bgsd._pack.cells import Row, number

LIMITS = {8: 4.0, 16: 5.0, 32: 6.0}
"""By the number of runs, the greatest t that agrees.

Only the last can fail a number, and a sound one exceeds it about once in a million. The earlier
ones save time, and are stricter because a few runs may overstate s.
"""
_FEW = 5  # trials

_GIVEN = (
    "look",
    "components",
    "control",
    "treatment",
    "effect",
    "patients",
    "enrolled",
    "events",
    "exact",
)
_MEAN = re.compile(r"[Ee]xpected|E\(N\)|^(n|time)$")


def _rare_events(column: str, row: Row, values: Sequence[float], trials: int) -> float:
    """How far a few trials of a kind that the runs seldom met could move this cell."""
    if column == "z":  # nothing but its own run's noise
        return math.inf
    if column == "reversal_given_stop":  # a share of the trials that stopped
        stops = trials * (number(row["enrolment_stop"]) or 0)
        return _FEW / stops if stops > _FEW else math.inf
    if _MEAN.search(column) or _MEAN.search(row.get("quantity", "")):
        if column.startswith("mc_se"):
            return math.inf if 0 in values else 0
        return _FEW * max(values, default=0) / trials
    distinct = set(values)
    if len(distinct) > 0.75 * len(values):  # a count of rare events would repeat itself
        return 0
    is_exact = len(distinct) == 1 and not distinct & {0, 1} and not column.endswith("interval")
    if is_exact:
        return 0
    return (math.sqrt(_FEW) if column.startswith("mc_se") else _FEW) / trials


def allowance(column: str, row: Row, values: Sequence[float], trials: int, limit: float) -> float:
    """How far a stored number may lie from the mean of ``values``; infinite if that cannot be told."""
    if column in _GIVEN:
        return 0
    spread = statistics.stdev(values) * math.sqrt(1 + 1 / len(values)) if len(values) > 1 else 0
    # Assurance rests on an even sample of truths, so a few of those are allowed too.
    of_truths = _FEW / TRUTHS if "event" in row else 0
    return limit * spread + _rare_events(column, row, values, trials) + of_truths
