"""A design with other thresholds, other looks or another size."""

import bisect
import math
from collections.abc import Mapping, Sequence

import numpy as np

from bgsd._base import checks as check
from bgsd._base.runtime import Array
from bgsd._design.design import Design, looks_testing, margin_of, plan_of, with_looks, with_rules
from bgsd._design.joint import JointPrior
from bgsd._design.looks import CONTINUOUS, Looks, arm_sizes, with_pending_as
from bgsd._design.rules import AnyOf, Criterion, first_criterion, with_first_probability


def with_thresholds(
    design: Design,
    thresholds: Sequence[float | None],
    futility: Mapping[int, float | None] | None = None,
    mirrors_harm: bool = False,
) -> Design:
    """New probabilities for the first efficacy criterion, and any as in `with_futility`.

    The first harm criterion may get those of efficacy. If there is none, one is added at no effect.
    """
    return with_rules(
        design,
        efficacy=with_first_probability(design.efficacy, thresholds),
        futility=_futility_rule(design, futility) if futility else design.futility,
        harm=with_first_probability(design.harm, thresholds) if mirrors_harm else design.harm,
    )


def futile_looks(design: Design) -> list[int]:
    """The interim looks where the first futility criterion is on; if there are none, all that can be."""
    interim = design.thresholds("futility")[: len(design.looks) - 1]
    margins = first_criterion(design.futility).margin
    possible = [
        k
        for k in range(len(interim))
        if not check.is_list(margins) or check.listed(margins)[k] is not None
    ]
    return [look for look in possible if interim[look] is not None] or possible


def _futility_rule(design: Design, by_look: Mapping[int, float | None]) -> AnyOf:
    thresholds = [by_look.get(look, own) for look, own in enumerate(design.thresholds("futility"))]
    rule = (
        design.futility if design.futility.groups else AnyOf(Criterion(None, plan_of(design).null))
    )
    return with_first_probability(rule, thresholds)


def with_futility(design: Design, by_look: Mapping[int, float | None]) -> Design:
    """New probabilities at these looks for the first futility criterion, or for one at the null."""
    return design.replace(futility=_futility_rule(design, by_look))


def with_constant_thresholds(
    design: Design, efficacy: float | None, futility: float | None
) -> Design:
    """One probability for all looks, for the first criterion of each rule that is given one."""
    rules = {}
    if efficacy is not None:
        rules["efficacy"] = with_first_probability(design.efficacy, efficacy)
    if futility is not None:
        rule = (
            design.futility
            if design.futility.groups
            else AnyOf(Criterion(None, plan_of(design).null))
        )
        is_tested = looks_testing(design, "futility") and (
            futility < 1 or sum(map(len, rule.groups)) > 1
        )
        rules["futility"] = with_first_probability(rule, futility) if is_tested else AnyOf()
    return design.replace(**rules) if rules else design


def simplified(design: Design) -> Design:
    """Each rule's first criterion at its last margin, independent priors, and no one pending."""

    def first(rule: str) -> Criterion:
        levels = design.thresholds(rule)[: len(design.looks) - (rule == "futility")]
        return Criterion(levels or None, margin_of(design, rule))

    futility = first("futility")
    return Design(
        design.endpoint,
        Looks(design.looks.at) if design.looks.enrolled else design.looks,
        efficacy=first("efficacy"),
        futility=futility if any(check.listed(futility.probability)) else None,
        prior=None if isinstance(design.prior, JointPrior) else design.prior,
        allocation=design.allocation,
        binding=design.binding,
        timeline=design.timeline,
        names=design.names,
    )


def _final_allocation(design: Design) -> float:
    control, treatment = design.arm_sizes[-1]
    return treatment / max(control, 1)


def has_one_ratio(design: Design) -> bool:
    """Whether one allocation gives the arms their sizes at every look."""
    if design.looks.control is None:
        return True
    return arm_sizes(Looks(design.looks.at), _final_allocation(design)) == design.arm_sizes


def _in_own_ratios(design: Design, totals: Sequence[float]) -> Design:
    """A look falls earlier than asked if an arm would otherwise shrink after it."""
    sizes = [design.arm_sizes[-1]]
    for own, total in zip(design.arm_sizes[-2::-1], totals[-2::-1], strict=True):
        limits = (
            sum(own) * after // part for part, after in zip(own, sizes[0], strict=True) if part
        )
        total = min(int(total), sum(sizes[0]) - 1, *limits)
        if total < 1:
            return design
        control = round(total * own[0] / sum(own))
        sizes.insert(0, (control, total - control))
    control_sizes, treatment_sizes = zip(*sizes, strict=True)
    return design.replace(looks=Looks.by_arm(control_sizes, treatment_sizes))


def rescaled(design: Design, totals: Sequence[float]) -> Design:
    """The same design with its interim looks elsewhere. Each keeps the ratio of its arms."""
    if design.looks.control is None:
        return design.replace(looks=with_pending_as(Looks(totals, design.looks.unit), design.looks))
    if has_one_ratio(design):
        return design.replace(looks=totals, allocation=_final_allocation(design))
    return _in_own_ratios(design, totals)


def resized(design: Design, size: float) -> Design:
    """The looks at the same fractions of another maximum, each with the ratio of its arms."""
    last = design.looks.at[-1]
    if size == last:
        return design
    if design.looks.unit in CONTINUOUS:
        return rescaled(design, [float(f"{at * size / last:.6g}") for at in design.looks.at])
    if has_one_ratio(design):
        return rescaled(design, [-(-int(at) * int(size) // int(last)) for at in design.looks.at])
    # One arm rounds halves up and the other down, so that the last look has `size` patients.
    doubled = 2 * int(size) * np.array(design.arm_sizes) + [int(last), int(last) - 1]
    return design.replace(looks=Looks.by_arm(*(doubled // (2 * int(last))).T.tolist()))


def nearest_places(wanted: Sequence[float] | Array, places: Sequence[float]) -> list[float]:
    """Distinct places for the interim looks, near those wanted and before the last place; and then that."""
    count = len(wanted)
    after = np.array([bisect.bisect_left(places, at, 1, len(places) - 1) for at in wanted], int)
    is_before = [at - places[k - 1] <= places[k] - at for at, k in zip(wanted, after, strict=True)]
    steps = (np.sort(after - np.array(is_before, int)) - np.arange(count)).clip(
        0, len(places) - 1 - count
    )
    return [*(places[k] for k in np.maximum.accumulate(steps) + np.arange(count)), places[-1]]


def on_places(design: Design, wanted: Sequence[float] | Array, places: Sequence[float]) -> Design:
    """With its interim looks near those wanted. Where enrolment can stop, that too falls on a place."""
    moved = rescaled(design, nearest_places(wanted, places))
    if not plan_of(moved).branches or moved.looks.by_enrolment:
        return moved
    enrolled = [
        nearest_places([size], [*places, math.inf])[0] for size in moved.looks.enrolled or ()
    ]
    return moved.replace(
        looks=Looks.pending(list(map(int, enrolled)), list(map(int, moved.looks.at)))
    )


def resized_among(design: Design, size: float, places: Sequence[float]) -> Design:
    """As `resized`, where looks can fall only at these places, of which ``size`` must be one."""
    *interim, last = design.looks.at
    within = [at for at in places if at <= size]
    if size not in within or len(within) <= len(interim):
        shown = check.in_words([f"{at:,.10g}" for at in places[:20]] or ["no size"])
        problem = (
            f"cannot be fitted to the simulated trials, whose tables all have looks at {shown}"
        )
        raise check.InputError("looks", design.looks.at, problem)
    return on_places(design, [at * size / last for at in interim], within)


def respaced(design: Design, looks: Looks) -> Design:
    """Any number of looks. The arms fill as they did, by the same fraction of the trial."""
    if has_one_ratio(design):
        return with_looks(rescaled(design, design.looks.at), looks)
    scale = looks.at[-1] / design.looks.at[-1]
    path = scale * np.array([(0, 0), *design.arm_sizes])
    control = np.floor(np.interp(looks.at, path.sum(axis=1), path[:, 0]) + 0.5 + 1e-6)
    return with_looks(design, Looks.by_arm(control.tolist(), (looks.at - control).tolist()))


def evenly_spaced(design: Design, count: int) -> Design:
    """This many equally spaced looks, up to the design's last."""
    looks = Looks.equal(count, design.looks.at[-1], design.looks.unit)
    if design.looks.by_enrolment:  # so that one look, too, is simulated as the others are
        looks = Looks.pending([int(at) for at in looks.at])
    return respaced(design, looks)


def least_size(design: Design) -> int:
    """The smallest maximum at which the looks keep their fractions and stay apart."""
    if has_one_ratio(design):
        steps = np.diff(design.looks.at, prepend=0)
    else:
        steps = np.diff(design.arm_sizes, axis=0, prepend=0).max(axis=1)
    return -(-int(design.looks.at[-1]) // int(steps.min()))
