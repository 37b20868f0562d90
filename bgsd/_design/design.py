"""A design: everything that is fixed before the trial starts."""

import dataclasses
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, Self

from bgsd import _checks as check
from bgsd._checks import InputError
from bgsd._design.looks import Looks
from bgsd._design.rules import AnyOf, ByLook, Condition, Criterion, Equivalence, Groups, Stage
from bgsd._design.timeline import Timeline
from bgsd._endpoints.base import Endpoint
from bgsd._endpoints.contract import Model, Point
from bgsd._presentation.display import Displayed
from bgsd._priors.arms import ArmPriors, Prior

Rule = Criterion | Sequence[Criterion] | AnyOf | None


def _any_of(rule: Rule) -> AnyOf:
    if isinstance(rule, AnyOf):
        return rule
    return AnyOf(rule) if rule else AnyOf()


def _each_look(key: str, given: ByLook, count: int) -> tuple[Any, ...]:
    if not check.is_list(given):
        return (given,) * count
    if len(check.listed(given)) != count:
        looks = "interim look" if key.startswith("futility") else "look"
        raise InputError(key, given, f"needs {count} values, one for each {looks}")
    return check.listed(given)


@dataclass(frozen=True, init=False, repr=False)
class Design(Displayed):
    """A two-arm Bayesian group sequential design.

    ``efficacy`` and ``futility`` are a criterion, a list of criteria that must all hold, or
    `AnyOf` such lists. Futility applies at interim looks only. ``binding`` says which type I
    error is the design's; both are always computed. ``allocation`` is treated patients per
    control patient. Without a ``prior`` the endpoint's vague one is used.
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
    _points: tuple[Point, ...] = field(init=False, repr=False, compare=False)
    _stages: tuple[Stage, ...] = field(init=False, repr=False, compare=False)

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
    ) -> None:
        for key, value, kinds, example in (
            ("endpoint", endpoint, Endpoint, "an endpoint, such as Binary(better='lower')"),
            ("equivalence", equivalence, Equivalence | None, "an Equivalence"),
            ("timeline", timeline, Timeline | None, "a Timeline"),
        ):
            if not isinstance(value, kinds):
                raise InputError(key, value, f"must be {example}")
        if binding not in (True, False):
            raise InputError("binding", binding, "must be true or false")
        prior = endpoint._vague_prior if prior is None else prior
        check.settle(
            self,
            endpoint=endpoint,
            looks=looks if isinstance(looks, Looks) else Looks(looks),
            efficacy=_any_of(efficacy),
            futility=_any_of(futility),
            prior=prior if isinstance(prior, ArmPriors) else ArmPriors(prior, prior),
            allocation=check.number("allocation", allocation, 1e-3, 1e3),
            binding=bool(binding),
            equivalence=equivalence,
            on_conflict=check.choice(
                "on_conflict", on_conflict, ("continue", "efficacy", "futility")
            ),
            timeline=timeline,
        )
        if not self.efficacy.groups and equivalence is None:
            raise InputError("efficacy", None, "is needed, unless there is an equivalence rule")
        if self.looks.control is not None and self.allocation != 1:
            raise InputError("allocation", allocation, "is already set by the looks of each arm")
        endpoint._check_prior(self.prior)
        check.settle(self, _points=endpoint._points(self.looks, self.allocation, timeline))
        check.settle(self, _stages=self._spell_out())

    def replace(self, **changes: Any) -> Self:
        """A copy with some arguments changed."""
        return dataclasses.replace(self, **changes)

    def fixed_sample(self) -> Self:
        """The design with only its last look, and that look's rules."""
        looks = Looks(self.looks.at[-1:], self.looks.unit)
        if self.looks.control is not None:
            looks = Looks.by_arm(self.looks.control[-1:], [int(self.arm_sizes[-1][1])])
        return self._with_looks(looks)

    def _with_looks(self, looks: Looks) -> Self:
        """The last look keeps its rules, and each interim look takes those of the nearest one."""
        old, new = len(self.looks) - 1, len(looks) - 1
        nearest = [int((k + 0.5) * old / new) for k in range(new)]

        def moved(values: ByLook, last: tuple[int, ...] = (old,)) -> ByLook:
            own = check.listed(values)
            return (
                [(own or (None,))[k] for k in (*nearest, *last)]
                if check.is_list(values)
                else values
            )

        def rule(given: AnyOf, *last: int) -> AnyOf:
            return AnyOf(
                *(
                    [Criterion(moved(c.probability, last), moved(c.margin, last)) for c in group]
                    for group in given.groups
                )
            )

        same = self.equivalence and Equivalence(
            self.equivalence.between, moved(self.equivalence.probability)
        )
        rules = {"efficacy": rule(self.efficacy, old), "futility": rule(self.futility)}
        return self.replace(looks=looks, equivalence=same, **rules)

    @property
    def arm_sizes(self) -> tuple[Point, ...]:
        """Control and treatment patients at each look, where looks count patients."""
        if self.looks.unit != "patients":
            raise InputError("looks", self.looks.at, f"are by {self.looks.unit}, so sizes vary")
        return self.looks._arm_sizes(self.allocation)

    @property
    def _model(self) -> Model:
        return Model(self.endpoint, self.prior, self.allocation, self.timeline, self.looks.unit)

    @property
    def _has_default_prior(self) -> bool:
        return self.prior._pair == (self.endpoint._vague_prior,) * 2

    @property
    def _null(self) -> float:
        """The margin of the first efficacy criterion at the last look where it has one."""
        margins = check.listed(self.efficacy.groups[0][0].margin) if self.efficacy.groups else ()
        return next((m for m in reversed(margins) if m is not None), self.endpoint.no_effect)

    def _is_benefit(self, effect: Any) -> Any:
        """Whether an effect lies on the good side of the null, by more than rounding error."""
        return self.endpoint._sign * (effect - self._null) > 1e-12 + 1e-9 * abs(self._null)

    def _conditions(self, key: str, criterion: Criterion, count: int) -> list[Condition | None]:
        """A criterion at each look; ``None`` where it is switched off."""
        given = self.endpoint.no_effect if criterion.margin is None else criterion.margin
        below = (key == "efficacy") == (self.endpoint.better == "lower")
        conditions: list[Condition | None] = []
        for margin, threshold in zip(
            _each_look(f"{key}.margin", given, count),
            _each_look(f"{key}.probability", criterion.probability, count),
            strict=True,
        ):
            if margin is not None:
                self.endpoint._check_margin(f"{key}.margin", margin)
            if margin is None or threshold in (None, 1):
                conditions.append(None)
            else:
                lower, upper = (None, margin) if below else (margin, None)
                conditions.append(Condition(lower, upper, threshold))
        return conditions

    def _groups(self, key: str, count: int) -> list[Groups]:
        by_look: list[Groups] = [()] * len(self.looks)
        for group in getattr(self, key).groups:
            columns = [self._conditions(key, criterion, count) for criterion in group]
            for look, conditions in enumerate(zip(*columns, strict=True)):
                if None not in conditions:
                    by_look[look] += (conditions,)
        return by_look

    def _spell_out(self) -> tuple[Stage, ...]:
        count = len(self.looks)
        equivalence: list[Groups] = [()] * count
        if self.equivalence is not None:
            lower, upper = self.equivalence.between
            for end in (lower, upper):
                self.endpoint._check_margin("equivalence.between", end)
            thresholds = _each_look("equivalence.probability", self.equivalence.probability, count)
            equivalence = [
                () if threshold in (None, 1) else ((Condition(lower, upper, threshold),),)
                for threshold in thresholds
            ]
        rules = (self._groups("efficacy", count), self._groups("futility", count - 1), equivalence)
        return tuple(Stage(*groups, self.on_conflict) for groups in zip(*rules, strict=True))
