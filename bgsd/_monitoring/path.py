"""A monitored trial's observed effects, and the boundaries between which they ran."""

import copy
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from bgsd._base import checks as check
from bgsd._base.runtime import Array
from bgsd._design.design import Design, with_endpoint, with_plan
from bgsd._evidence.boundaries import Boundaries, look_boundaries
from bgsd._models.registry import data_of
from bgsd._monitoring.estimates import truth_seen
from bgsd._monitoring.result import Entry, Monitoring


class TrialPath(NamedTuple):
    """The arrays have rows of a size and an observed effect."""

    boundaries: Boundaries
    looks: Array
    later: Array  # a follow-up or an overrun


def _by_information(design: Design) -> Design:
    looks = copy.copy(design.looks)
    check.settle(looks, unit="information", at=tuple(own.information for own in design._plan.looks))
    return with_plan(design, design._plan, looks=looks)


def path_of(result: Monitoring) -> TrialPath:
    design = _by_information(result._conducted) if result._is_by_information else result._conducted
    endpoint = design.endpoint
    looks = [entry for entry in result._entries if entry.kind in ("look", "overruled")]
    # Each look's boundaries are at the scale and the control value that it saw.
    designs = [with_endpoint(design, own.analysis.posterior._endpoint) for own in looks]
    pairs = [
        (own, truth_seen(result._protocol, own, entry.analysis.arms, endpoint.no_effect))
        for own, entry in zip(designs, looks, strict=True)
    ]
    pairs += pairs[-1:] * (len(design.looks) - len(looks))
    rows = tuple(row for k, pair in enumerate(pairs) for row in look_boundaries(*pair, k))

    def point(entry: Entry) -> tuple[Any, Any]:
        facts, effect = entry.analysis._facts, entry.analysis.posterior
        at = facts.information if result._is_by_information else facts.look and facts.look.at
        return at or design.looks.at[entry.stage], data_of(effect._endpoint).observed(*effect._arms)

    def points(entries: Sequence[Entry]) -> Array:
        return np.array(list(map(point, entries)), dtype=float).reshape(-1, 2)

    boundaries = Boundaries(design, pairs[-1][1].control, rows)
    return TrialPath(boundaries, points(looks), points(result._entries[len(looks) :]))
