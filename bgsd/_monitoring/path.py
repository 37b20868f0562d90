"""A monitored trial's observed effects, and the boundaries between which they ran."""

from typing import NamedTuple

import numpy as np

from bgsd._base.runtime import Array
from bgsd._evidence.boundaries import Boundaries, look_boundaries
from bgsd._models.registry import data_of
from bgsd._monitoring.estimates import truth_seen
from bgsd._monitoring.result import Entry, Monitoring


class TrialPath(NamedTuple):
    """The arrays have rows of a size and an observed effect."""

    boundaries: Boundaries
    looks: Array
    later: Array  # a follow-up or an overrun


def path_of(result: Monitoring) -> TrialPath:
    design, endpoint = result._conducted, result.design.endpoint
    looks = [entry for entry in result._entries if entry.kind in ("look", "overruled")]
    truths = [
        truth_seen(result._protocol, entry.analysis.arms, endpoint.no_effect) for entry in looks
    ]
    truths += truths[-1:] * (len(design.looks) - len(looks))
    rows = tuple(row for k, truth in enumerate(truths) for row in look_boundaries(design, truth, k))

    def points(entries: list[Entry]) -> Array:
        found = [
            (
                own.reached or design.looks.at[own.stage],
                data_of(endpoint).observed(*own.analysis.posterior._arms),
            )
            for own in entries
        ]
        return np.array(found, dtype=float).reshape(-1, 2)

    later = list(result._entries[len(looks) :])
    return TrialPath(Boundaries(design, truths[-1].control, rows), points(looks), points(later))
