"""A design: everything that is fixed before the trial starts."""

import copy
import dataclasses
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, Self, TypeVar

from bgsd._base import checks as check
from bgsd._base.checks import InputError
from bgsd._base.notes import Displayed
from bgsd._design.endpoint import Endpoint
from bgsd._design.joint import suited
from bgsd._design.looks import Looks, with_pending_as
from bgsd._design.plan import (
    Plan,
    Setting,
    conditions_of,
    each_look,
    equivalence_by_look,
    follow_ups_of,
    points_of,
    rule_by_look,
)
from bgsd._design.predictive import RULES, Predictive, with_predictions
from bgsd._design.rules import (
    AnyOf,
    ByLook,
    Criterion,
    Equivalence,
    Stage,
    first_criterion,
)
from bgsd._design.timeline import Timeline
from bgsd._priors.arms import ArmPriors, Prior

D = TypeVar("D", bound="Design")
Rule = Criterion | Sequence[Criterion] | AnyOf | None


def _any_of(rule: Rule) -> AnyOf:
    if isinstance(rule, AnyOf):
        return rule
    return AnyOf(rule) if rule else AnyOf()


@dataclass(frozen=True, init=False, repr=False, eq=False)
class Design(Displayed):
    """A Bayesian group sequential design, with two arms or with one against the endpoint's goal.

    ``efficacy`` and ``futility`` are a criterion, a list of criteria that must all hold, or
    `AnyOf` such lists. Futility applies at interim looks and, with ``futility_at_end``, at the
    last look too. ``binding`` says which type I error is the design's; both are always computed.
    ``allocation`` is treated patients per control patient. Without a ``prior`` the endpoint's
    vague one is used. ``predictive`` adds rules on the chance of eventual success.
    """

    endpoint: Endpoint
    looks: Looks
    efficacy: AnyOf
    futility: AnyOf
    prior: ArmPriors
    allocation: float
    binding: bool
    equivalence: Equivalence | None
    on_conflict: str
    timeline: Timeline | None
    futility_at_end: bool
    predictive: Predictive | None
    _plan: Plan = field(init=False, repr=False)

    def __init__(
        self,
        endpoint: Endpoint,
        looks: Looks | Sequence[int],
        *,
        efficacy: Rule = None,
        futility: Rule = None,
        prior: Prior | ArmPriors | None = None,
        allocation: float = 1.0,
        binding: bool = False,
        equivalence: Equivalence | None = None,
        on_conflict: str = "continue",
        timeline: Timeline | None = None,
        futility_at_end: bool = False,
        predictive: Predictive | None = None,
    ) -> None:
        for key, value, kinds, example in (
            ("endpoint", endpoint, Endpoint, "an endpoint, such as Binary(better='lower')"),
            ("equivalence", equivalence, Equivalence | None, "an Equivalence"),
            ("timeline", timeline, Timeline | None, "a Timeline"),
            ("predictive", predictive, Predictive | None, "a Predictive"),
        ):
            if not isinstance(value, kinds):
                raise InputError(key, value, f"must be {example}")
        for key, flag in (("binding", binding), ("futility_at_end", futility_at_end)):
            if flag not in (True, False):
                raise InputError(key, flag, "must be true or false")
        if predictive is not None and predictive.prior is not None:
            predictive = dataclasses.replace(predictive, prior=suited(endpoint, predictive.prior))
        check.settle(
            self,
            endpoint=endpoint,
            looks=looks if isinstance(looks, Looks) else Looks(looks),
            efficacy=_any_of(efficacy),
            futility=_any_of(futility),
            prior=suited(endpoint, prior),
            allocation=check.number("allocation", allocation, 1e-3, 1e3),
            binding=bool(binding),
            equivalence=equivalence,
            on_conflict=check.choice(
                "on_conflict", on_conflict, ("continue", "efficacy", "futility")
            ),
            timeline=timeline,
            predictive=predictive,
            futility_at_end=bool(futility_at_end),
        )
        if endpoint.goal is not None and (self.allocation != 1 or self.looks.control is not None):
            key = "looks" if self.allocation == 1 else "allocation"
            raise InputError(
                key, None, "divides patients between arms, and with a goal there is one"
            )
        if self.looks.control is not None and self.allocation != 1:
            raise InputError("allocation", allocation, "is already set by the looks of each arm")
        check.settle(self, _plan=_spelt_out(self))

    @property
    def _futility_looks(self) -> int:
        """How many looks, from the first, may test futility."""
        return len(self.looks) if self.futility_at_end else len(self.looks) - 1

    def _key(self) -> tuple[object, ...]:
        """Rules are compared as they apply at each look, so a margin left out equals no effect."""
        shapes = (tuple(map(len, rule.groups)) for rule in (self.efficacy, self.futility))
        return self._plan, self.looks, self.binding, self.futility_at_end, self.predictive, *shapes

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Design) and self._key() == other._key()

    def __hash__(self) -> int:
        return hash(self._key())

    def replace(self, **changes: Any) -> Self:
        """A copy with some arguments changed."""
        return dataclasses.replace(self, **changes)

    def fixed_sample(self) -> Self:
        """The design with only its last look, and that look's rules."""
        looks = Looks(self.looks.at[-1:], self.looks.unit)
        if self.looks.control is not None:
            looks = Looks.by_arm(self.looks.control[-1:], [self._plan.points[-1].sizes.treatment])
        return with_looks(self, looks)

    @property
    def arm_sizes(self) -> tuple[tuple[int, int], ...]:
        """Control and treatment patients at each look, where looks count patients."""
        if self.looks.unit != "patients":
            raise InputError("looks", self.looks.at, f"are by {self.looks.unit}, so sizes vary")
        return tuple((point.sizes.control, point.sizes.treatment) for point in self._plan.points)

    def thresholds(self, rule: str = "efficacy") -> tuple[float | None, ...]:
        """What the probability must exceed at each look where the rule can apply; ``None`` is off.

        ``rule`` is ``"efficacy"``, ``"futility"`` or ``"equivalence"``. Where a rule has several
        criteria, these are the thresholds of the first, which is the one that calibration sets.
        """
        count = self._futility_looks if rule == "futility" else len(self.looks)
        if check.choice("rule", rule, ("efficacy", "futility", "equivalence")) == "equivalence":
            given = each_look(
                rule, self.equivalence.probability if self.equivalence else None, count
            )
            return tuple(None if threshold == 1 else threshold for threshold in given)
        first = conditions_of(self.endpoint, rule, first_criterion(getattr(self, rule)), count)
        return tuple(condition and condition.threshold for condition in first)


def assumed_stops(design: Design) -> tuple[str, ...]:
    """The stops that claim nothing, and that the type I error takes as obeyed."""
    plan = design._plan
    is_assumed = {
        "futility": design.binding and plan.has_futility,
        "equivalence": design.efficacy.groups and any(own.equivalence for own in plan.stages[:-1]),
        "enrolment": plan.branches,
    }
    return tuple(rule for rule in is_assumed if is_assumed[rule])


def overruled(design: Design, rule: str) -> Design:
    """The design as it runs if a stop for ``futility``, ``equivalence`` or ``enrolment`` is ignored.

    The other rules stay as the protocol has them, so a prediction still counts a no-go at the last
    look as a failure. Equivalence can still be claimed at the last look.
    """
    plan = design._plan
    stages = [stage._replace(**{rule: ()}) for stage in plan.stages]  # type: ignore[arg-type]
    if rule == "equivalence":
        stages[-1] = plan.stages[-1]
    if tuple(stages) == plan.stages:
        return design
    changed = copy.copy(design)
    check.settle(changed, _plan=plan._replace(stages=tuple(stages)))
    return changed


def _spelt_out(design: Design) -> Plan:
    endpoint, count = design.endpoint, len(design.looks)
    unit = "enrolled" if design.looks.by_enrolment else design.looks.unit
    setting = Setting(endpoint, design.prior, design.allocation, design.timeline, unit)
    points, enrolled = points_of(setting, design.looks), follow_ups_of(setting, design.looks)
    equivalence = equivalence_by_look(endpoint, design.equivalence, count)
    efficacy = rule_by_look(endpoint, "efficacy", design.efficacy, count)
    futility = [*rule_by_look(endpoint, "futility", design.futility, design._futility_looks), ()]
    rules = zip(efficacy, futility[:count], equivalence, strict=True)
    stages = tuple(Stage(*groups, design.on_conflict) for groups in rules)
    margins = check.listed(first_criterion(design.efficacy).margin)
    null = next((m for m in reversed(margins) if m is not None), endpoint.no_effect)
    plan = Plan(setting, points, stages, null, enrolled)
    if design.predictive is not None:
        plan = with_predictions(plan, design.predictive)
    if not design.efficacy.groups and design.equivalence is None:
        raise InputError("efficacy", None, "is needed, unless there is an equivalence rule")
    return plan


def with_looks(design: D, looks: Looks) -> D:
    """The last look keeps its rules, and each interim look takes those of the nearest one."""
    old, new = len(design.looks) - 1, len(looks) - 1
    nearest = [int((k + 0.5) * old / new) for k in range(new)]

    def moved(values: ByLook, last: tuple[int, ...] = (old,)) -> Any:
        own = check.listed(values)
        return [(own or (None,))[k] for k in (*nearest, *last)] if check.is_list(values) else values

    def rule(given: AnyOf, *last: int) -> AnyOf:
        return AnyOf(
            *(
                [Criterion(moved(c.probability, last), moved(c.margin, last)) for c in group]
                for group in given.groups
            )
        )

    same = design.equivalence and Equivalence(
        design.equivalence.between, moved(design.equivalence.probability)
    )
    futility = rule(design.futility, old) if design.futility_at_end else rule(design.futility)
    rules = {"efficacy": rule(design.efficacy, old), "futility": futility}
    ahead = design.predictive and dataclasses.replace(
        design.predictive, **{name: moved(getattr(design.predictive, name), ()) for name in RULES}
    )
    looks = with_pending_as(looks, design.looks) if len(looks) > 1 else looks
    return design.replace(looks=looks, equivalence=same, predictive=ahead, **rules)


def require_efficacy(design: Design, purpose: str) -> None:
    """For results that are chances of efficacy, and would be 0 without the rule."""
    if not design.efficacy.groups:
        problem = f"is needed for {purpose}; `evaluate` and `type1_error` take equivalence alone"
        raise InputError("efficacy", None, problem)


def control_or_goal(design: Design, control: float | None) -> float:
    """A control value that a caller gave, which one arm may leave out."""
    value = design.endpoint.goal if control is None else control
    if value is None:
        raise InputError("control", None, "is needed, unless the endpoint has a goal")
    return value
