"""A monitored trial's observed effects, and the boundaries between which they ran."""

import copy
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from bgsd._base import checks as check
from bgsd._base.runtime import Array
from bgsd._design.design import Design, plan_of, with_endpoint, with_plan
from bgsd._evidence.boundaries import Boundaries, look_boundaries
from bgsd._evidence.decision import workings_of
from bgsd._monitoring.estimates import truth_seen
from bgsd._monitoring.result import Entry, Monitoring, conduct_of


class TrialPath(NamedTuple):
    """The arrays have rows of a size and an observed effect."""

    boundaries: Boundaries
    looks: Array
    later: Array  # a follow-up or an overrun


def _by_information(design: Design) -> Design:
    looks = copy.copy(design.looks)
    plan = plan_of(design)
    check.settle(looks, unit="information", at=tuple(own.information for own in plan.looks))
    return with_plan(design, plan, looks=looks)


def path_of(result: Monitoring) -> TrialPath:
    conduct = conduct_of(result)
    design = _by_information(conduct.design) if conduct.is_by_information else conduct.design
    looks = [entry for entry in conduct.entries if entry.kind in ("look", "overruled")]
    rows = []
    for index in range(len(design.looks)):
        # Each look's boundaries are at the scale and the control value that it saw, or that the latest did.
        analysis = looks[min(index, len(looks) - 1)].analysis
        as_seen = with_endpoint(design, workings_of(analysis).endpoint)
        truth = truth_seen(conduct.protocol, as_seen, analysis.arms, design.endpoint.no_effect)
        rows += look_boundaries(as_seen, truth, index)

    def point(entry: Entry) -> tuple[float, float]:
        facts = entry.facts
        at = (
            facts.information
            if conduct.is_by_information
            else facts.look.at
            if facts.look
            else None
        )
        return at or design.looks.at[entry.stage], workings_of(entry.analysis).observed

    def points(entries: Sequence[Entry]) -> Array:
        return np.array(list(map(point, entries)), dtype=float).reshape(-1, 2)

    boundaries = Boundaries(design, truth.control, tuple(rows))
    return TrialPath(boundaries, points(looks), points(conduct.entries[len(looks) :]))
