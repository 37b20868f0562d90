"""Where the data are counts, a whole interval of thresholds gives the same rule.

A look can show only some posterior probabilities, and any threshold between two neighbouring ones
stops for the same data. The lowest threshold that holds alpha lies a hair above one of them, so the
least rounding, or a slight imbalance of real exposure, would let those data through. A calibration
therefore writes the study's own threshold if it lies in the interval, and otherwise a short one well
inside it.
"""

import functools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import special

from bgsd._base.checks import MAX_DIGITS
from bgsd._base.runtime import Array
from bgsd._calibration.specification import Specification
from bgsd._design.design import Design, plan_of
from bgsd._design.looks import Look
from bgsd._design.plan import conditions_of, each_look
from bgsd._design.reshaping import futile_looks, with_thresholds
from bgsd._design.rules import Condition, Criterion, first_criterion, holds
from bgsd._design.targets import mirrors_harm
from bgsd._models.common.sampling import TrueParameters
from bgsd._models.registry import model_of

Interval = tuple[float, float]
_NARROWEST = 1e-8  # below this, the ends are blurred by the error of a posterior probability


def calibrated_looks(spec: Specification, rule: str) -> list[int]:
    """Those at which the search sets this rule's threshold."""
    if rule == "futility":
        return [] if spec.targets.futility == "fixed" else futile_looks(spec.design)
    return [look for look, own in enumerate(spec.design.thresholds()) if own is not None]


def sharing(spec: Specification, rule: str, look: int) -> list[int]:
    """The looks that must have the same threshold as this one, itself included."""
    active = calibrated_looks(spec, "efficacy") if rule == "efficacy" else []
    common = {"constant": active, "haybittle_peto": active[:-1]}.get(str(spec.targets.boundary), [])
    return common if look in common else [look]


def _first_condition(design: Design, rule: str, look: int) -> Condition:
    """That of the criterion which is calibrated, at any threshold."""
    criteria, count = getattr(design, rule), len(design.thresholds(rule))
    margin = first_criterion(criteria).margin if criteria.groups else plan_of(design).null
    own = each_look(f"{rule}.margin", margin, count)[look]
    (condition,) = conditions_of(design.endpoint, rule, Criterion(0.5, own), 1)
    assert condition is not None
    return condition


class Attainable:
    """The probabilities that looks can show, for designs that differ only in looks and thresholds."""

    def __init__(self, truth: TrueParameters) -> None:
        self._truth = truth
        self._known: dict[tuple[str, int, Look], Array] = {}

    def _probits(self, design: Design, rule: str, look: int) -> Array:
        model, condition = model_of(design), _first_condition(design, rule, look)
        arms = model.sampling.attainable(
            plan_of(design).looks[look], self._truth, condition.margins
        )
        if arms is None:
            return np.empty(0)
        chances = condition.probability(lambda margin: model.posteriors.cdf(*arms, margin))
        return np.asarray(special.ndtri(chances.clip(1e-12, 1 - 1e-12)))

    def midway(self, design: Design, rule: str, looks: Sequence[int], z: float) -> float:
        """The middle of the gap that holds ``z``, the probit of a threshold that these looks share."""
        keys = [(rule, look, plan_of(design).looks[look]) for look in looks]
        for key in keys:
            if key not in self._known:
                self._known[key] = self._probits(design, *key[:2])
        edges = np.concatenate([self._known[key] for key in keys])
        under, over = edges[edges <= z], edges[edges > z]
        return float(under.max() + over.min()) / 2 if len(under) and len(over) else z


def _deciding(
    design: Design, rule: str, index: int, look: Look, truth: TrueParameters
) -> Array | None:
    """The first criterion's probability, for all the data at which the rule turns on it alone."""
    model, groups = model_of(design), getattr(plan_of(design).rules[index], rule)
    groups = tuple(group for group in groups if not group[0].prediction)
    margins = [each.margins[0] for group in groups for each in group]
    first = _first_condition(design, rule, index)._replace(
        threshold=design.thresholds(rule)[index] or 0
    )
    if not groups or groups[0][0] != first:  # another criterion has switched its group off
        return None
    if (
        not model.sampling.is_discrete
        or (arms := model.sampling.attainable(look, truth, margins)) is None
    ):
        return None
    cdf = functools.cache(functools.partial(model.posteriors.cdf, *arms))
    chances = first.probability(cdf)

    def met(each: Condition) -> Array:
        return np.asarray(each.probability(cdf) > each.cutoff)

    decides = ~holds(groups[1:], met, np.zeros(len(chances), bool))
    for other in groups[0][1:]:
        decides &= met(other)
    return np.asarray(chances[decides])


def _interval(
    design: Design, rule: str, count: Sequence[int], truth: TrueParameters
) -> Interval | None:
    """A threshold gives the same rule from the lower end up to, but not at, the upper."""
    plan, found = plan_of(design), []
    is_mirrored = rule == "efficacy" and design.thresholds("harm") == design.thresholds()
    rules = [rule, "harm"] if is_mirrored else [rule]
    for index in count:
        looks = [plan.looks[index]]
        if index == len(plan.looks) - 1:
            # Its rule is also the final test after a stop of enrolment.
            looks += [plan.enrolled[stop] for stop in plan.branches]
        for look in looks:
            for each in rules:
                if (chances := _deciding(design, each, index, look, truth)) is None:
                    return None
                found.append(chances)
    edges, cutoff = np.concatenate(found), _cutoff(design.thresholds(rule)[count[0]] or 0)
    lower, upper = edges[edges <= cutoff].max(initial=0), edges[edges > cutoff].min(initial=1)
    return (float(lower), float(upper)) if upper - lower > _NARROWEST else None


def _cutoff(threshold: float) -> float:
    return Condition(None, None, threshold).cutoff


def _shortest_inside(interval: Interval, most: int) -> float | None:
    """In the middle half of the interval, with at most this many decimals."""
    centre, reach = sum(interval) / 2, (interval[1] - interval[0]) / 4
    nearest = (round(centre, decimals) for decimals in range(1, most + 1))
    return next((own for own in nearest if abs(own - centre) <= reach), None)


def _chosen(interval: Interval, typed: float | None, digits: int | None) -> float | None:
    most = digits or MAX_DIGITS
    if typed and typed == round(typed, most) and interval[0] <= _cutoff(typed) < interval[1]:
        return typed
    return _shortest_inside(interval, most)


def _written(
    spec: Specification, rule: str, looks: Sequence[int], interval: Interval, found: float
) -> float:
    own = {spec.design.thresholds(rule)[k] for k in looks}
    if spec.targets.boundary == "haybittle_peto" and found == 0.999:
        return found
    return _chosen(interval, own.pop() if len(own) == 1 else None, spec.targets.digits) or found


def well_inside(
    design: Design, look: int, truth: TrueParameters, typed: float | None, digits: int | None
) -> float | None:
    """A threshold fit for a protocol, which gives the same rule as this look's for efficacy."""
    interval = _interval(design, "efficacy", [look], truth)
    return (interval and _chosen(interval, typed, digits)) or design.thresholds()[look]


def _inwards(interval: Interval, threshold: float) -> Interval:
    """Short ends that still lie inside it, and on either side of the threshold."""
    lower, upper = interval
    scale = 10 ** min(2 - math.floor(math.log10(upper - lower)), MAX_DIGITS)
    ends = math.ceil(lower * scale - 1e-6) / scale, (math.ceil(upper * scale - 1e-3) - 1) / scale
    return min(ends[0], threshold), max(ends[1], threshold)


class Tidied(NamedTuple):
    design: Design
    intervals: dict[str, list[Interval | None]]
    """By calibrated rule and look."""


def tidied(spec: Specification, design: Design) -> Tidied:
    """The same rules, with the thresholds that a protocol should have."""
    thresholds = {rule: list(design.thresholds(rule)) for rule in ("efficacy", "futility")}
    intervals: dict[str, list[Interval | None]] = {}
    for rule, own in thresholds.items():
        if not (active := calibrated_looks(spec, rule)):
            continue
        intervals[rule] = [None] * len(own)
        for looks in dict.fromkeys(tuple(sharing(spec, rule, look)) for look in active):
            looks = tuple(look for look in looks if own[look] is not None)
            if looks and (interval := _interval(design, rule, looks, spec.truths[0])):
                threshold = _written(spec, rule, looks, interval, own[looks[0]] or 0)
                for look in looks:
                    own[look], intervals[rule][look] = threshold, _inwards(interval, threshold)
    futility = dict(enumerate(thresholds["futility"])) if "futility" in intervals else None
    tidy = with_thresholds(design, thresholds["efficacy"], futility, mirrors_harm(spec.targets))
    return Tidied(tidy, intervals)
