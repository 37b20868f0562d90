"""Decision criteria, and the one decision rule (paper, section 2.1).

A user's `Criterion` becomes a `Condition` at each look: P(lower < effect < upper | data) > threshold.
A rule holds when all the conditions of any one of its groups hold. `StoppingRules` has the rules of one
look, and its `decide` settles which applies. Simulation, the exact method and real data all call it.
"""

import operator
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import reduce
from typing import Any, NamedTuple

import numpy as np

from bgsd._base import checks as check
from bgsd._base.checks import InputError
from bgsd._design.endings import ADVERSE, BY_RANK, DECISIONS, ENDINGS
from bgsd._design.looks import Look
from bgsd._priors.arms import ArmPriors

ByLook = float | Sequence[float | None] | None


def by_look(key: str, given: ByLook, checked: Callable[[str, object], float]) -> ByLook:
    """Check a value that is given once for all the looks, or as a list with one for each."""
    values = tuple(None if v is None else checked(key, v) for v in check.listed(given))
    return values if check.is_list(given) else values[0]


@dataclass(frozen=True)
class Criterion:
    """P(the effect is beyond ``margin``) > ``probability``.

    Beyond means better in an efficacy rule, and worse in a rule for futility or harm.

    Parameters
    ----------
    probability : float or list of float
        The threshold, or one for each look. ``None`` or 1 is never met, which switches the rule off
        at that look. 0 is always met, which leaves the look to the other criteria.
    margin : float or list of float, optional
        A value of the effect, or one for each look. By default it is no effect: 0 for a difference,
        and 1 for a ratio.

    Examples
    --------
    >>> import bgsd
    >>> rule = bgsd.Criterion([0.999, 0.977], margin=0)
    >>> bgsd.Design(bgsd.Binary(better="lower"), [100, 200], efficacy=rule).thresholds()
    (0.999, 0.977)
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
    """A rule that holds when all the criteria of any one group hold.

    Parameters
    ----------
    *groups : Criterion or list of Criterion
        The groups.

    Examples
    --------
    >>> import bgsd
    >>> # Strong evidence of any benefit, or fair evidence of a large one.
    >>> rule = bgsd.AnyOf(bgsd.Criterion(0.99), bgsd.Criterion(0.9, margin=-0.1))
    >>> len(rule.groups)
    2
    """

    groups: tuple[tuple[Criterion, ...], ...]

    def __init__(self, *groups: Criterion | Sequence[Criterion]) -> None:
        lists = tuple(check.listed(group) for group in groups)
        for group in lists:
            if not group or not all(isinstance(criterion, Criterion) for criterion in group):
                raise InputError("criteria", group, "must be one Criterion or more")
        check.whole("number of criteria", sum(map(len, lists)), 0, check.MAX_CRITERIA)
        check.settle(self, groups=lists)


def first_criterion(rule: AnyOf) -> Criterion:
    """Give the criterion that calibration and the explorer move. An empty rule is off at every look."""
    return rule.groups[0][0] if rule.groups else Criterion(None)


def last_margin(criterion: Criterion, no_effect: float) -> float:
    """Give its margin at the last look where it has one."""
    margins = reversed(check.listed(criterion.margin))
    return next((margin for margin in margins if margin is not None), no_effect)


def with_first_probability(rule: AnyOf, probability: ByLook) -> AnyOf:
    (first, *others), *groups = rule.groups or [[Criterion(None)]]
    return AnyOf([Criterion(probability, first.margin), *others], *groups)


@dataclass(frozen=True)
class Equivalence:
    """Stop when P(the effect lies ``between`` two values) > ``probability``.

    Parameters
    ----------
    between : (float, float)
        The lower and the upper limit.
    probability : float or list of float
        The threshold, or one for each look. ``None`` switches the rule off at that look.

    Examples
    --------
    >>> import bgsd
    >>> rule = bgsd.Equivalence(between=(-0.1, 0.1), probability=0.95)
    >>> design = bgsd.Design(bgsd.Binary(better="lower"), [1000], equivalence=rule)
    >>> round(bgsd.evaluate(design, bgsd.Scenario("same", 0.3, 0.3))[0].equivalence, 3)
    0.932
    """

    between: tuple[float, float]
    probability: ByLook

    def __post_init__(self) -> None:
        ends = tuple(check.number("equivalence.between", v) for v in check.listed(self.between))
        if len(ends) != 2 or ends[0] >= ends[1]:
            raise InputError("equivalence.between", self.between, "must be [lower, upper]")
        threshold = by_look("equivalence.probability", self.probability, check.probability)
        check.settle(self, between=ends, probability=threshold)


RULES = ("futility_below", "efficacy_above", "stop_enrolment_above")


@dataclass(frozen=True, kw_only=True)
class Predictive:
    """Rules on the predictive probability that the last look will end in efficacy.

    Each threshold is a number, or a list with one for each interim look and ``None`` for off.

    Parameters
    ----------
    futility_below : float or list of float, optional
        Stop for futility if the chance of success at the last look is below this.
    efficacy_above : float or list of float, optional
        Stop for efficacy if that chance is above this.
    stop_enrolment_above : float or list of float, optional
        Stop enrolling if the chance of success among those already enrolled is above this. They are
        followed up, and the last look's rule decides.
    prior : prior, ArmPriors or JointPrior, optional
        Predicts the outcomes to come. By default the design's own prior does.

    Examples
    --------
    >>> import bgsd
    >>> design = bgsd.Design(bgsd.Binary(better="lower"), [100, 200], efficacy=bgsd.Criterion(0.985))
    >>> design = design.replace(predictive=bgsd.Predictive(futility_below=0.1))
    >>> round(bgsd.evaluate(design, bgsd.Scenario("H0", 0.4, 0.4))[0].futility_by_look[0], 2)
    0.76
    """

    futility_below: ByLook = None
    efficacy_above: ByLook = None
    stop_enrolment_above: ByLook = None
    prior: Any = None  # any prior, which a design turns into `ArmPriors`

    def __post_init__(self) -> None:
        for rule in RULES:
            values = by_look(f"predictive.{rule}", getattr(self, rule), check.probability)
            if (always := int(rule == "futility_below")) in check.listed(values):
                problem = f"would stop almost every trial; for off, give null or {1 - always}"
                raise InputError(f"predictive.{rule}", values, problem)
            check.settle(self, **{rule: values})


class PredictionTarget(NamedTuple):
    """This stands for the boundary of success at a later look, as seen from an earlier one.

    It serves as a margin: the chance "below" it is that of ending on its lower side.
    """

    now: Look
    target: Look
    success: "StoppingRules"  # whose decision for efficacy is a success
    prior: ArmPriors | None  # for predicting, if not that of the analysis
    of_enrolled: bool  # whether the target is those already enrolled, and not the last look

    @property
    def is_lower(self) -> bool:
        """Tell whether success lies on the lower side."""
        return self.success.efficacy[0][0].lower is None


Margin = Any
"""A margin is a float, or a `PredictionTarget`. Most code is given only floats, and no type can say which."""


class Side(NamedTuple):
    """A one-sided condition holds where P(effect < margin) exceeds ``level``, or where it does not."""

    margin: Margin
    level: float
    is_below: bool  # whether it holds where the level is exceeded


class Condition(NamedTuple):
    """A condition holds where P(lower < effect < upper) > threshold. ``None`` is an open end."""

    lower: Margin | None
    upper: Margin | None
    threshold: float

    @property
    def prediction(self) -> PredictionTarget | None:
        """Give what the probability looks ahead to, if it is a predictive one."""
        return next((end for end in self.margins if isinstance(end, PredictionTarget)), None)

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
        """Give the value that a computed probability must exceed.

        Counts can give exactly the threshold (19/20, or 1/2 in equal arms). The comparison is
        strict, so rounding error must not settle such a tie.
        """
        if self.threshold == 0:
            return -1.0
        return self.threshold + min(1e-10, 1e-7 * min(self.threshold, 1 - self.threshold))

    def probability(self, cdf: Callable[[Margin], Any]) -> Any:
        """Find the probability from ``cdf``, which gives P(effect < margin) as a number or an array."""
        upper = 1.0 if self.upper is None else cdf(self.upper)
        return upper if self.lower is None else upper - cdf(self.lower)


Where = Any
"""This says for which data something holds. It may be anything with ``&``, ``|`` and ``~``."""

Groups = tuple[tuple[Condition, ...], ...]
"""A rule at one look is some groups of conditions."""


def holds(groups: Groups, met: Callable[[Condition], Where], never: Where) -> Where:
    """Find where all the conditions of any one group are met."""
    by_group = [reduce(operator.and_, map(met, group)) for group in groups]
    return reduce(operator.or_, by_group) if by_group else never


def _exclude(first: Condition, second: Condition) -> bool:
    """Tell whether no posterior can meet both of two conditions that face opposite ways."""
    below, above = (first, second) if first.lower is None else (second, first)
    return below.margins[0] <= above.margins[0] and first.cutoff + second.cutoff >= 1


class Decisions(NamedTuple):
    """These say where each column of a tally applies. They are disjoint, and a conflict goes on."""

    efficacy: Where
    futility: Where
    harm: Where
    equivalence: Where
    conflict: Where


class StoppingRules(NamedTuple):
    """These are the rules in force at one look."""

    efficacy: Groups = ()
    futility: Groups = ()
    harm: Groups = ()
    equivalence: Groups = ()
    enrolment: Groups = ()
    on_conflict: str = "continue"
    is_branch: bool = False
    """On a branch, only the trials that stop enrolling here go on, to their follow-up."""

    @property
    def by_decision(self) -> tuple[Groups, ...]:
        return self[: len(ENDINGS)]  # type: ignore[return-value]

    @property
    def conditions(self) -> list[Condition]:
        groups = (group for rule in self.by_decision for group in rule)
        return list(dict.fromkeys(condition for group in groups for condition in group))

    @property
    def margins(self) -> list[float]:
        """List the values of the effect that the rules test, now or at a look that it predicts."""
        sources = (c.prediction.success if c.prediction else c for c in self.conditions)
        return list(dict.fromkeys(margin for source in sources for margin in source.margins))

    def without(self, rules: Sequence[str]) -> "StoppingRules":
        return self._replace(**dict.fromkeys(rules, ()))  # type: ignore[arg-type]

    def as_success(self) -> "StoppingRules":
        """Keep only the rules that settle whether this look ends in efficacy.

        Futility and harm are among them if they can hold together with efficacy, and then cancel it.
        """

        def cancels(rule: Groups) -> bool:
            is_apart = all(
                any(_exclude(one, other) for one in first for other in second)
                for first in self.efficacy
                for second in rule
            )
            return self.on_conflict != "efficacy" and not is_apart

        against = sum(filter(cancels, (getattr(self, rule) for rule in ADVERSE)), ())
        return StoppingRules(self.efficacy, against, on_conflict="futility")

    def _ranked(self, met: Callable[[Condition], Where], never: Where) -> dict[str, Where]:
        """Find where each rule in force decides, and where there is a ``conflict``.

        Of the rules that hold, the first in rank decides. The exception is efficacy beside futility or
        harm, which ``on_conflict`` settles.
        """
        held = {
            ending.decision: holds(groups, met, never)
            for ending in BY_RANK
            if (groups := getattr(self, ending.rule))
        }
        efficacy: Where = held.get("efficacy", never)
        adverse = [name for name in ADVERSE if name in held]
        is_contested = self.efficacy and adverse and self.on_conflict != "efficacy"
        if is_contested:
            held["efficacy"] = efficacy & ~reduce(operator.or_, (held[name] for name in adverse))
        decided: dict[str, Where] = {}
        taken: Where = None
        for name, where in held.items():
            decided[name] = where if taken is None else where & ~taken
            taken = where if taken is None else taken | where
        if is_contested and self.on_conflict == "continue":
            decided["conflict"] = efficacy & reduce(
                operator.or_, (decided[name] for name in adverse)
            )
            decided |= {name: decided[name] & ~efficacy for name in adverse}
        return decided

    def decision_number(self, met: Callable[[Condition], Where], never: Where) -> Where:
        """Number each trial's decision by its place in `DECISIONS`, from 1. A trial that goes on has 0."""
        decided = self._ranked(met, never)
        by_decision: list[Where] = [decided.get(name, never) for name in DECISIONS]
        stops = np.broadcast_arrays(*by_decision)
        return np.select(stops, range(1, len(DECISIONS) + 1), 0)

    def decide(self, met: Callable[[Condition], Where], never: Where) -> Decisions:
        """Apply the rules to anything that has ``&``, ``|`` and ``~``: truth arrays or bit sets.

        ``never`` is the all-false value. A trial that stops enrolling counts under futility, until its
        follow-up shows otherwise.
        """
        decided = self._ranked(met, never)
        if (closed := decided.get("stop_enrolment")) is not None:
            if self.is_branch:
                decided = {"futility": ~closed}
            else:
                decided["futility"] = decided.get("futility", never) | closed
        return Decisions(*(decided.get(name, never) for name in Decisions._fields))
