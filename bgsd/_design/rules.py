"""Decision criteria, and the one decision rule that simulation, exact work and real data share."""

import operator
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import reduce
from typing import Any, NamedTuple

import numpy as np

from bgsd._base import checks as check
from bgsd._base.checks import InputError
from bgsd._design.looks import Point
from bgsd._priors.arms import ArmPriors

ByLook = float | Sequence[float | None] | None


def by_look(key: str, given: ByLook, checked: Callable[[str, object], float]) -> ByLook:
    values = tuple(None if v is None else checked(key, v) for v in check.listed(given))
    return values if check.is_list(given) else values[0]


@dataclass(frozen=True)
class Criterion:
    """P(the effect is beyond ``margin``) > ``probability``.

    Beyond means better in an efficacy rule and worse in a futility rule. Either value is a number
    or a list by look. The margin defaults to no effect. ``None`` in a list, or a probability of 1,
    is never met, which switches the rule off at that look; a probability of 0 is always met, which
    leaves the look to the other criteria.
    """

    probability: ByLook
    margin: ByLook = None

    def __post_init__(self) -> None:
        check.settle(
            self,
            probability=by_look("probability", self.probability, check.probability),
            margin=by_look("margin", self.margin, check.number),
        )


@dataclass(frozen=True, init=False)
class AnyOf:
    """A rule that holds when all the criteria of any one group hold."""

    groups: tuple[tuple[Criterion, ...], ...]

    def __init__(self, *groups: Criterion | Sequence[Criterion]) -> None:
        lists = tuple(check.listed(group) for group in groups)
        for group in lists:
            if not group or not all(isinstance(criterion, Criterion) for criterion in group):
                raise InputError("criteria", group, "must be one Criterion or more")
        check.whole("number of criteria", sum(map(len, lists)), 0, check.MAX_CRITERIA)
        check.settle(self, groups=lists)


def first_criterion(rule: AnyOf) -> Criterion:
    """The one that calibration and the explorer move. A rule with none is off at every look."""
    return rule.groups[0][0] if rule.groups else Criterion(None)


def with_first_probability(rule: AnyOf, probability: ByLook) -> AnyOf:
    (first, *others), *groups = rule.groups or [[Criterion(None)]]
    return AnyOf([Criterion(probability, first.margin), *others], *groups)


@dataclass(frozen=True)
class Equivalence:
    """Stop when P(the effect lies ``between`` two values) > ``probability``."""

    between: tuple[float, float]
    probability: ByLook

    def __post_init__(self) -> None:
        ends = tuple(check.number("equivalence.between", v) for v in check.listed(self.between))
        if len(ends) != 2 or ends[0] >= ends[1]:
            raise InputError("equivalence.between", self.between, "must be [lower, upper]")
        threshold = by_look("equivalence.probability", self.probability, check.probability)
        check.settle(self, between=ends, probability=threshold)


class Prospect(NamedTuple):
    """The boundary of success at a later look, as seen from an earlier one.

    It serves as a margin: the chance "below" it is that of ending on its lower side.
    """

    now: Point
    target: Point
    success: "Stage"  # whose decision for efficacy is a success
    prior: ArmPriors | None  # for predicting, if not that of the analysis
    of_enrolled: bool  # whether the target is those already enrolled, and not the last look

    @property
    def is_lower(self) -> bool:
        """Whether the lower side is success."""
        return self.success.efficacy[0][0].lower is None


Margin = Any
"""A value of the effect, or a `Prospect`."""


class Side(NamedTuple):
    """A condition that holds where P(effect < margin) exceeds ``level``, or else where it does not."""

    margin: Margin
    level: float
    is_below: bool  # the former


class Condition(NamedTuple):
    """P(lower < effect < upper) > threshold, where ``None`` is an open end."""

    lower: Margin | None
    upper: Margin | None
    threshold: float

    @property
    def prospect(self) -> Prospect | None:
        """Where the probability is a predictive one, what it looks ahead to."""
        return next((end for end in self.margins if isinstance(end, Prospect)), None)

    @property
    def one_sided(self) -> Side | None:
        if self.upper is None:
            return None if self.lower is None else Side(self.lower, 1 - self.cutoff, False)
        return Side(self.upper, self.cutoff, True) if self.lower is None else None

    @property
    def margins(self) -> list[Margin]:
        return [end for end in (self.lower, self.upper) if end is not None]

    @property
    def cutoff(self) -> float:
        """What a computed probability must exceed.

        Counts can give exactly the threshold (19/20, or 1/2 in equal arms). The comparison is
        strict, so rounding error must not settle such a tie.
        """
        if self.threshold == 0:
            return -1.0
        return self.threshold + min(1e-10, 1e-7 * min(self.threshold, 1 - self.threshold))

    def probability(self, below: Callable[[Margin], Any]) -> Any:
        """The posterior probability, from the function that gives P(effect < margin)."""
        upper = 1.0 if self.upper is None else below(self.upper)
        return upper if self.lower is None else upper - below(self.lower)


Groups = tuple[tuple[Condition, ...], ...]


def holds(groups: Groups, met: Callable[[Condition], Any], never: Any) -> Any:
    """Where all the conditions of any one group are met."""
    each = [reduce(operator.and_, map(met, group)) for group in groups]
    return reduce(operator.or_, each) if each else never


def _exclude(first: Condition, second: Condition) -> bool:
    """Whether no posterior can meet both of two conditions that face opposite ways."""
    below, above = (first, second) if first.lower is None else (second, first)
    return below.margins[0] <= above.margins[0] and first.cutoff + second.cutoff >= 1


class Ruling(NamedTuple):
    """Where each outcome applies. A conflict goes on to the next look; the others are disjoint."""

    efficacy: Any
    futility: Any
    equivalence: Any
    conflict: Any


DECISIONS = ("efficacy", "futility", "equivalence", "stop_enrolment")
EFFICACY, FUTILITY, EQUIVALENCE, CONFLICT, CONTINUE = range(5)
CLOSED, REVERSED, UNDECIDED = range(5, 8)
"""Of the trials that stop enrolling: all, those that then fail, and those of them that no rule decides."""


class Stage(NamedTuple):
    """The rules in force at one look."""

    efficacy: Groups
    futility: Groups
    equivalence: Groups
    on_conflict: str
    enrolment: Groups = ()
    is_branch: bool = False
    """Whether only the trials that stop enrolling go on, to their follow-up."""

    @property
    def rules(self) -> tuple[Groups, ...]:
        return self.efficacy, self.futility, self.equivalence, self.enrolment

    @property
    def conditions(self) -> list[Condition]:
        groups = (group for rule in self.rules for group in rule)
        return list(dict.fromkeys(condition for group in groups for condition in group))

    @property
    def margins(self) -> list[float]:
        """The values of the effect that it tests, now or at a look that it predicts."""
        sources = (each.prospect.success if each.prospect else each for each in self.conditions)
        return list(dict.fromkeys(end for each in sources for end in each.margins))

    def ignoring_futility(self) -> "Stage":
        return self._replace(futility=())

    def as_success(self) -> "Stage":
        """Only the rules that settle whether this look ends in efficacy.

        Futility is among them if it can hold together with efficacy, and then cancels it.
        """
        is_apart = all(
            any(_exclude(one, other) for one in first for other in second)
            for first in self.efficacy
            for second in self.futility
        )
        cancels = self.on_conflict != "efficacy" and not is_apart
        return Stage(self.efficacy, self.futility if cancels else (), (), "futility")

    def _outright(self, met: Callable[[Condition], Any], never: Any) -> Ruling:
        efficacy, futility, conflict = (
            holds(self.efficacy, met, never),
            holds(self.futility, met, never),
            never,
        )
        if self.efficacy and self.futility:
            if self.on_conflict == "continue":
                conflict = efficacy & futility
            efficacy, futility = (
                efficacy if self.on_conflict == "efficacy" else efficacy & ~futility,
                futility if self.on_conflict == "futility" else futility & ~efficacy,
            )
        if not self.equivalence:
            return Ruling(efficacy, futility, never, conflict)
        equivalence = holds(self.equivalence, met, never) & ~efficacy
        return Ruling(efficacy, futility & ~equivalence, equivalence, conflict & ~equivalence)

    def closes(self, met: Callable[[Condition], Any], never: Any) -> Any:
        """Where enrolment stops. That yields to efficacy and equivalence, and overrides futility."""
        ruling = self._outright(met, never)
        return holds(self.enrolment, met, never) & ~(ruling.efficacy | ruling.equivalence)

    def decision(self, met: Callable[[Condition], Any], never: Any) -> Any:
        """For truth arrays: the place of each trial's decision in `DECISIONS`, from 1, or 0 to go on."""
        ruling = self._outright(met, never)
        stops = [self.closes(met, never), ruling.efficacy, ruling.futility, ruling.equivalence]
        return np.select(np.broadcast_arrays(*stops), [4, 1, 2, 3], 0)

    def decide(self, met: Callable[[Condition], Any], never: Any) -> Ruling:
        """Apply the rules to anything that has ``&``, ``|`` and ``~``: truth arrays or bit sets.

        ``never`` is the all-false value. Equivalence yields to efficacy and overrides futility. A
        trial that stops enrolling counts under futility, until its follow-up shows otherwise.
        """
        ruling = self._outright(met, never)
        if not self.enrolment:
            return ruling
        closed = self.closes(met, never)
        if self.is_branch:
            return Ruling(never, ~closed, never, never)
        return ruling._replace(
            futility=ruling.futility | closed, conflict=ruling.conflict & ~closed
        )
