"""A design: everything that is fixed before the trial starts."""

import copy
import dataclasses
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Self, TypeVar

from bgsd._base import checks as check
from bgsd._base.checks import InputError
from bgsd._base.notes import Displayed
from bgsd._design.endings import ADVERSE, BY_CRITERIA, OUTRIGHT
from bgsd._design.endpoint import Endpoint, outcome_of, refusal_of, with_model_of
from bgsd._design.joint import JointPrior, require_both_sides, suited
from bgsd._design.looks import Look, Looks, with_pending_as
from bgsd._design.names import Names, names_from
from bgsd._design.plan import (
    Plan,
    Setting,
    conditions_of,
    each_look,
    equivalence_by_look,
    follow_ups_of,
    looks_of,
    rule_by_look,
    with_predictions,
)
from bgsd._design.recruitment import Timeline
from bgsd._design.rules import (
    RULES,
    AnyOf,
    ByLook,
    Criterion,
    Equivalence,
    Predictive,
    StoppingRules,
    first_criterion,
    last_margin,
)
from bgsd._priors.arms import ArmPriors, Prior

D = TypeVar("D", bound="Design")
_Rule = Criterion | Sequence[Criterion] | AnyOf | None


def _any_of(rule: _Rule) -> AnyOf:
    if isinstance(rule, AnyOf):
        return rule
    return AnyOf(rule) if rule else AnyOf()


@dataclass(frozen=True, init=False, repr=False, eq=False)
class Design(Displayed):
    """A Bayesian group sequential design, with two arms, or with one if the endpoint has a ``goal``.

    A design cannot be changed; `replace` gives a copy. Its arguments are also its attributes, though
    each rule becomes an `AnyOf`; `thresholds` reads them by look.

    Parameters
    ----------
    endpoint : Binary, Normal, Count or Survival
        What is measured, and how the arms are compared.
    looks : Looks or list of int
        When the data are analysed. A list gives the cumulative patients in both arms together.
    efficacy : Criterion, list of Criterion or AnyOf, optional
        When to stop for efficacy. The criteria in a list must all hold. Only a design with an
        ``equivalence`` rule may have none.
    futility : Criterion, list of Criterion or AnyOf, optional
        When to stop for futility. A criterion's probability is that of an effect worse than its
        margin, and a list of them has one for each interim look.
    prior : prior, ArmPriors or JointPrior, optional
        One prior serves both arms. By default it is Beta(1, 1) for a binary endpoint, and otherwise
        flat.
    allocation : float, default 1.0
        Treated patients for each control patient.
    binding : bool, default False
        Whether the design's type I error counts on the rules for futility and harm being obeyed. The
        binding and the non-binding error are both computed.
    equivalence : Equivalence, optional
        When to stop for equivalence.
    on_conflict : {"continue", "efficacy", "futility"}, default "continue"
        What a look decides when efficacy holds together with futility or harm. With ``"futility"``
        it is whichever of those two holds.
    timeline : Timeline, optional
        Recruitment, follow-up and dropout. Survival needs one, and other endpoints gain a duration.
    futility_at_end : bool, default False
        Whether the last look tests futility too, which gives go, no-go or inconclusive.
    predictive : Predictive, optional
        Further rules, on the chance of eventual success.
    harm : Criterion, list of Criterion or AnyOf, optional
        When to stop for harm. Its criteria read as futility's do, and are tested at every look, the last
        included. Harm outranks futility, equivalence and a stop of enrolment.
    names : Names or dict, optional
        The trial's own words, for sentences, tables and figures. They change no number.

    Examples
    --------
    >>> import bgsd
    >>> design = bgsd.Design(bgsd.Binary(better="lower"), [100, 200], efficacy=bgsd.Criterion(0.985))
    >>> design.arm_sizes
    ((50, 50), (100, 100))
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
    harm: AnyOf
    names: Names
    _plan: Plan = field(init=False, repr=False)

    def __init__(
        self,
        endpoint: Endpoint,
        looks: Looks | Sequence[int],
        *,
        efficacy: _Rule = None,
        futility: _Rule = None,
        prior: Prior | ArmPriors | None = None,
        allocation: float = 1.0,
        binding: bool = False,
        equivalence: Equivalence | None = None,
        on_conflict: str = "continue",
        timeline: Timeline | None = None,
        futility_at_end: bool = False,
        predictive: Predictive | None = None,
        harm: _Rule = None,
        names: Names | Mapping[str, str] | None = None,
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
        endpoint = with_model_of(with_model_of(endpoint, prior), predictive and predictive.prior)
        if predictive is not None and predictive.prior is not None:
            predictive = dataclasses.replace(predictive, prior=suited(endpoint, predictive.prior))
        check.settle(
            self,
            endpoint=endpoint,
            looks=looks if isinstance(looks, Looks) else Looks(looks),
            efficacy=_any_of(efficacy),
            futility=_any_of(futility),
            harm=_any_of(harm),
            names=names_from(names),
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
        arms = outcome_of(endpoint).arms
        if len(arms) < 2 and (self.allocation != 1 or self.looks.control is not None):
            why = (
                "with a goal there is one" if arms else "an estimate has none; allow for it in `sd`"
            )
            key = "looks" if self.allocation == 1 else "allocation"
            raise InputError(key, None, f"divides patients between arms, and {why}")
        if self.looks.control is not None and self.allocation != 1:
            raise InputError("allocation", allocation, "is already set by the looks of each arm")
        unit = "enrolled" if self.looks.by_enrolment else self.looks.unit
        setting = Setting(endpoint, self.prior, self.allocation, timeline, unit)
        schedule = looks_of(setting, self.looks), follow_ups_of(setting, self.looks)
        check.settle(self, _plan=_spelt_out(self, setting, *schedule))

    def _key(self) -> tuple[object, ...]:
        """Rules are compared as they apply at each look, so a margin left out equals no effect."""
        shapes = (tuple(map(len, getattr(self, rule).groups)) for rule in BY_CRITERIA)
        return self._plan, self.looks, self.binding, self.futility_at_end, self.predictive, *shapes

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Design) and self._key() == other._key()

    def __hash__(self) -> int:
        return hash(self._key())

    def replace(self, **changes: Any) -> Self:
        """A copy with some arguments changed.

        Parameters
        ----------
        **changes
            Any arguments of `Design`.

        Returns
        -------
        Design
            The copy, checked as a new design is.
        """
        return dataclasses.replace(self, **changes)

    def fixed_sample(self) -> Self:
        """The design with only its last look, and that look's rules.

        Returns
        -------
        Design
            A design with one look.
        """
        looks = Looks(self.looks.at[-1:], self.looks.unit)
        if self.looks.control is not None:
            looks = Looks.by_arm(self.looks.control[-1:], [self._plan.looks[-1].sizes.treatment])
        return with_looks(self, looks)

    @property
    def arm_sizes(self) -> tuple[tuple[int, int], ...]:
        """Control and treatment patients at each look, where looks count patients."""
        if self.looks.unit != "patients":
            raise InputError("looks", self.looks.at, f"are by {self.looks.unit}, so sizes vary")
        return tuple((look.sizes.control, look.sizes.treatment) for look in self._plan.looks)

    def thresholds(self, rule: str = "efficacy") -> tuple[float | None, ...]:
        """What a rule's probability must exceed at each look.

        Where a rule has several criteria these are the thresholds of the first, which is the one
        that calibration sets.

        Parameters
        ----------
        rule : {"efficacy", "futility", "harm", "equivalence"}, default "efficacy"
            The rule.

        Returns
        -------
        tuple of float or None
            One for each look at which the rule can apply. ``None`` means that it is off there.
        """
        count = looks_testing(self, check.choice("rule", rule, OUTRIGHT))
        if rule == "equivalence":
            given = each_look(
                rule, self.equivalence.probability if self.equivalence else None, count
            )
            return tuple(None if threshold == 1 else threshold for threshold in given)
        first = conditions_of(self.endpoint, rule, first_criterion(getattr(self, rule)), count)
        return tuple(condition and condition.threshold for condition in first)


def plan_of(design: Design) -> Plan:
    """Take the plain value out of a user's design."""
    return design._plan


def has_rule(design: Design, rule: str) -> bool:
    """Tell whether the design states this posterior rule, even if it is switched off at every look."""
    return bool(design.equivalence if rule == "equivalence" else getattr(design, rule).groups)


def looks_testing(design: Design, rule: str) -> int:
    """Count the looks, from the first, that may test this rule."""
    return len(design.looks) - (rule == "futility" and not design.futility_at_end)


def margin_of(design: Design, rule: str) -> float:
    """Give the last margin of a rule's first criterion. There a claim of efficacy or harm is just false."""
    return last_margin(first_criterion(getattr(design, rule)), design.endpoint.no_effect)


def assumed_stops(design: Design) -> tuple[str, ...]:
    """The stops without efficacy that the type I error takes as obeyed."""
    plan = design._plan
    is_assumed = {
        **dict.fromkeys(plan.adverse, design.binding),
        "equivalence": design.efficacy.groups and any(own.equivalence for own in plan.rules[:-1]),
        "enrolment": plan.branches,
    }
    return tuple(rule for rule in is_assumed if is_assumed[rule])


def overruled(design: Design, *stops: str) -> Design:
    """The design as it runs if the stops by these rules are ignored.

    The other rules stay as the protocol has them, so a prediction still counts a no-go at the last
    look as a failure. Equivalence can still be claimed at the last look.
    """
    plan, adverse = design._plan, [rule for rule in stops if rule in ADVERSE]
    by_look = (
        *(rules.without(stops) for rules in plan.rules[:-1]),
        plan.rules[-1].without(adverse),
    )
    final_tests = tuple(rules.without(adverse) for rules in plan.final_tests)
    return with_plan(design, plan._replace(rules=by_look, final_tests=final_tests))


def with_plan(design: Design, plan: Plan, **attributes: Any) -> Design:
    """The design as it runs by another plan, which its arguments need not be able to express."""
    if plan == design._plan and not attributes:
        return design
    changed = copy.copy(design)
    check.settle(changed, _plan=plan, **attributes)
    return changed


def with_endpoint(design: Design, endpoint: Endpoint) -> Design:
    """The same plan, analysed at another scale or by an approximation."""
    plan = design._plan
    setting = plan.setting._replace(endpoint=endpoint)
    return with_plan(design, plan._replace(setting=setting), endpoint=endpoint)


def with_rules(design: Design, **rules: AnyOf) -> Design:
    """The design with other criteria. All else has been checked, so this is quicker than `Design.replace`."""
    plan, changed = design._plan, copy.copy(design)
    check.settle(changed, **rules)
    check.settle(changed, _plan=_spelt_out(changed, plan.setting, plan.looks, plan.enrolled))
    return changed


def _spelt_out(
    design: Design, setting: Setting, looks: tuple[Look, ...], enrolled: tuple[Look, ...]
) -> Plan:
    endpoint, count = design.endpoint, len(design.looks)
    groups: dict[str, Any] = {
        "equivalence": equivalence_by_look(endpoint, design.equivalence, count)
    }
    for rule in BY_CRITERIA:
        tested = looks_testing(design, rule)
        groups[rule] = [*rule_by_look(endpoint, rule, getattr(design, rule), tested), ()]
    columns = (groups[rule] for rule in OUTRIGHT)
    by_look = tuple(map(StoppingRules, *columns, [()] * count, [design.on_conflict] * count))
    plan = Plan(setting, looks, by_look, margin_of(design, "efficacy"), enrolled)
    if design.predictive is not None:
        plan = with_predictions(plan, design.predictive)
    if not design.efficacy.groups and design.equivalence is None:
        raise InputError("efficacy", None, "is needed, unless there is an equivalence rule")
    return plan


def rules_at(design: Design, places: Sequence[int]) -> dict[str, Any]:
    """Give the design's rules, as its arguments, for other looks that take those of the looks at ``places``.

    The last place is that of the new last look. A rule is off at a place where the design could not test it.
    """
    interim = places[:-1]

    def picked(values: ByLook, wanted: Sequence[int]) -> Any:
        if not check.is_list(values):
            return values
        by_look = check.listed(values)
        return [by_look[place] if place < len(by_look) else None for place in wanted]

    def moved(rule: AnyOf, wanted: Sequence[int]) -> AnyOf:
        groups = (
            [Criterion(picked(c.probability, wanted), picked(c.margin, wanted)) for c in group]
            for group in rule.groups
        )
        return AnyOf(*groups)

    equivalence, predictive = design.equivalence, design.predictive
    if equivalence:
        equivalence = Equivalence(equivalence.between, picked(equivalence.probability, places))
    if predictive:
        thresholds = {rule: picked(getattr(predictive, rule), interim) for rule in RULES}
        predictive = dataclasses.replace(predictive, **thresholds)
    return {
        "efficacy": moved(design.efficacy, places),
        "futility": moved(design.futility, places if design.futility_at_end else interim),
        "harm": moved(design.harm, places),
        "equivalence": equivalence,
        "predictive": predictive,
    }


def with_looks(design: D, looks: Looks) -> D:
    """Move a design to other looks. The last keeps its rules, and each other takes those of the nearest."""
    old, new = len(design.looks) - 1, len(looks) - 1
    nearest = [int((k + 0.5) * old / new) for k in range(new)]
    looks = with_pending_as(looks, design.looks) if len(looks) > 1 else looks
    return design.replace(looks=looks, **rules_at(design, [*nearest, old]))


def require_served(design: Design) -> None:
    """Refuse to compute from a design that loads, and that cannot mean what it says."""
    if refusal := refusal_of(design.endpoint):
        raise InputError(*refusal.args)
    if isinstance(design.prior, JointPrior) and design.efficacy.groups:
        require_both_sides(design.endpoint, design.prior, design._plan.null)


def require_efficacy(design: Design, purpose: str) -> None:
    """For results that are chances of efficacy, and would be 0 without the rule."""
    if not design.efficacy.groups:
        problem = f"is needed for {purpose}; `evaluate` and `type1_error` take equivalence alone"
        raise InputError("efficacy", None, problem)


def size_unit(design: Design) -> str:
    """What an expected size counts. An estimate knows nothing of patients unless its looks do."""
    return "patients" if outcome_of(design.endpoint).arms else design.looks.unit


def control_value(design: Design, count: int = 1) -> str:
    """Such as "control rate" or, with names, "rate on docetaxel"."""
    parameter = check.plural(outcome_of(design.endpoint).parameter, count)
    return design.names.of_arm("control", parameter)


def control_or_goal(design: Design, control: float | None) -> float:
    """A control value that a caller gave, which one arm may leave out."""
    value = design.endpoint.goal if control is None else control
    if value is None:
        raise InputError("control", None, "is needed, unless the endpoint has a goal")
    return value


def as_tested(design: Design, claim: str = "efficacy") -> Design:
    """Give the design whose chance of a claim is its error. It has no other stop that does not bind."""
    ignored = () if design.binding else (rule for rule in ADVERSE if rule != claim)
    return overruled(design, *ignored)


def time_unit(design: Design) -> str:
    return design.timeline.unit if design.timeline else "time units"


def looks_unit(design: Design) -> str:
    """To follow a number."""
    units = {"time": time_unit(design), "information": "units of information"}
    return units.get(design.looks.unit, design.looks.unit)
