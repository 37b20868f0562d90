"""Whether a design meets its study's targets: the one answer that every front end shows."""

import dataclasses
from collections.abc import Iterator, Sequence
from functools import cached_property
from itertools import chain, combinations
from typing import Any, NamedTuple

import numpy as np

from bgsd._base import checks as check
from bgsd._base.checks import InputError
from bgsd._base.notes import Displayed, Note, as_warning, unwarned, views, warn_of
from bgsd._calibration.nulls import (
    Edge,
    claims_of,
    control_range_in,
    edges_of,
    every_claim,
    held_claims,
    is_held,
    is_true,
    is_two_sided,
    power_truth,
)
from bgsd._calibration.specification import check_range, holds
from bgsd._calibration.thresholds import LEAST_ERRORS
from bgsd._calibration.type1 import (
    TypeIError,
    caveat_on_worse,
    error_over,
    may_rise_when_worse,
    when_worse,
)
from bgsd._design.design import (
    Design,
    as_tested,
    assumed_stops,
    control_value,
    has_rule,
    overruled,
    plan_of,
)
from bgsd._design.endpoint import outcome_of
from bgsd._design.rules import first_criterion
from bgsd._design.scenario import Scenario, with_own_trials
from bgsd._design.targets import Targets
from bgsd._engines.evaluate import Budget, evaluate, exact_obstacle
from bgsd._engines.reported import already_reported
from bgsd._engines.result import Evaluation, Performance, interval, rejection, trials_behind
from bgsd._models.common.sampling import TrueParameters
from bgsd._models.registry import nuisance_in, truths_of

TOLERANCE = 1e-6  # of the bound; an exact chance this near its target meets it
MOST_TRIALS = 200_000  # at each control value

_Result = tuple[Performance, int | None]  # with its trials, if it was simulated


class Chance(NamedTuple):
    """The chance of a claim, which is efficacy, equivalence or harm, in one scenario."""

    scenario: str
    claim: str
    value: float
    trials: int | None


class Overruled(NamedTuple):
    """What becomes of the type I error if stops that it relies on are not obeyed."""

    rules: tuple[str, ...]  # futility, harm, equivalence or enrolment
    type1_error: float | None  # the greatest over the control range and the null scenarios
    trials: int | None
    alpha_met: bool | None


def is_within(chance: float, trials: int | None, most: float) -> bool | None:
    """``None`` if a simulated chance is above ``most`` by less than its Monte Carlo error."""
    if trials is None:
        return chance <= most + TOLERANCE
    if chance <= most:
        return True
    return False if interval(chance, trials)[0] > most else None


def _all_of(answers: Sequence[bool | None]) -> bool | None:
    return False if False in answers else None if None in answers else True


class Verdict(Displayed):
    """A design against its study's targets.

    Alpha is one-sided. It is held against efficacy, and against equivalence if that is the only
    claim, or the one that is true in the scenario for power. In a two-sided design it is held against
    harm too. Each part is computed when it is first
    asked for.

    Attributes
    ----------
    design : Design
        The design.
    targets : Targets or None
        The study's.

    Examples
    --------
    >>> import bgsd
    >>> design = bgsd.Design(bgsd.Binary(better="lower"), [100, 200], efficacy=bgsd.Criterion(0.985))
    >>> hoped = bgsd.Scenario("H1", control=0.4, treatment=0.2)
    >>> targets = bgsd.Targets(alpha=0.025, boundary="constant", control_range=(0.3, 0.5), digits=3)
    >>> verdict = bgsd.Study(design, [hoped], targets=targets).evaluate().verdict
    >>> verdict.targets_met, round(verdict.errors[0].bound, 4)
    (False, 0.0269)
    """

    def __init__(
        self,
        evaluation: Evaluation,
        targets: Targets | None,
        method: str,
        budget: Budget,
        *,
        type1: TypeIError | None = None,
        edits: Sequence[Note] = (),
    ) -> None:
        """Made by `Study.evaluate` and `calibrate`, which has the ``type1`` error already."""
        self.design, self.targets = evaluation.design, targets
        self._evaluation, self._method, self._budget = evaluation, method, budget
        self._known, self._edits = type1, edits
        self._by_claim: dict[str, tuple[Evaluation, list[TrueParameters]]] = {}

    @cached_property
    def _truths(self) -> list[TrueParameters]:
        return truths_of(self.design, self._evaluation.inputs)

    @cached_property
    def _truth(self) -> TrueParameters:
        return power_truth(self.design, self._truths, self.targets)

    @property
    def scenario(self) -> Scenario:
        """The one in which power is taken, and whose nuisance values the nulls share."""
        return self._truth.scenario

    @property
    def null_effect(self) -> float | None:
        """At which efficacy is a type I error; ``None`` without an efficacy rule."""
        return plan_of(self.design).null if self.design.efficacy.groups else None

    @cached_property
    def _true_claim(self) -> str | None:
        claims = claims_of(self.design)
        return next((each for each in claims if is_true(self.design, each, self._truth)), None)

    @property
    def claims(self) -> list[str]:
        """Those against which alpha is held."""
        design = self.design
        is_mirrored = bool(design.harm.groups) and is_two_sided(design, self.targets)
        return held_claims(design, self._truth) + ["harm"] * is_mirrored

    @cached_property
    def control_range(self) -> tuple[float, float]:
        """The targets', or else the default one around the scenarios' control values."""
        return control_range_in(self.design, self._truths, self.targets)

    @cached_property
    def _stray_range(self) -> InputError | None:
        """Why calibration would refuse the control range, if it would."""
        try:
            check_range(self.design, self._truths, self.control_range)
        except InputError as error:
            return error
        return None

    @cached_property
    def _boundary(self) -> dict[Edge, TypeIError | InputError]:
        """At each claim's edges: the error, or why there is none."""
        claims = every_claim(self.design) if self.targets else ()
        return {edge: self._error(edge) for own in claims for edge in edges_of(self.design, own)}

    def _error(self, edge: Edge) -> TypeIError | InputError:
        if edge.claim == "efficacy" and self._known:
            return self._known
        if self._stray_range:
            return self._stray_range
        budget = self._budget._replace(trials=min(self._budget.trials, MOST_TRIALS))
        how = (self.scenario, self._method, budget, TOLERANCE, edge)
        try:
            with unwarned(), already_reported([self._in_nulls(edge.claim)[0]]):
                return error_over(self.design, self.control_range, *how)
        except InputError as error:
            return error

    @cached_property
    def _deciding(self) -> dict[Edge, TypeIError | InputError]:
        """Those that alpha must cover. A scenario's own trials at an edge outrank normal theory there."""
        held = (own for own in self._truths if is_held(self.targets, own.scenario.name))
        replayed = [own.effect for own in held if own.scenario.simulated]
        return {
            edge: error
            for edge, error in self._boundary.items()
            if edge.claim in self.claims
            and not np.isclose(edge.effect, replayed, 1e-9, 1e-12).any()
        }

    @property
    def errors(self) -> list[TypeIError]:
        """Over the control range: at the null effect, at each limit of equivalence, and for harm."""
        return [each for each in self._boundary.values() if isinstance(each, TypeIError)]

    @cached_property
    def _when_worse(self) -> Evaluation | None:
        error = next((own for own in self.errors if own.claim == "efficacy"), None)
        if error and may_rise_when_worse(self.design):
            return when_worse(error, self.scenario, self._budget.seed)
        return None

    def _evaluated(self, design: Design, truths: Sequence[TrueParameters]) -> Evaluation:
        result = self._evaluation
        if not truths or design == self.design:
            return result
        options: dict[str, Any] = {"method": result.method, "trials": result.trials}
        if result.normal_theory:
            options = {"method": self._method, "trials": self._budget.trials}
        with unwarned():
            scenarios = [each.scenario for each in truths]
            return evaluate(design, scenarios, seed=self._budget.seed, **options)

    def _results(self, result: Evaluation, truths: Sequence[TrueParameters]) -> list[_Result]:
        """Each stays exact when only others had to be simulated."""
        design, found = result.design, {own.name: own for own in result}
        if result.trials and self._method == "auto":
            exact = [each.scenario for each in truths if exact_obstacle(design, [each]) is None]
            with unwarned():
                found |= {own.name: own for own in evaluate(design, exact)} if exact else {}
        return [(own := found[each.scenario.name], trials_behind(own)) for each in truths]

    def _in_nulls(self, claim: str) -> tuple[Evaluation, list[TrueParameters]]:
        """The scenarios in which a claim is false, and the results in them that give its error."""
        if claim not in self._by_claim:
            nulls = [each for each in self._truths if not is_true(self.design, claim, each)]
            tested = self.design if claim == "efficacy" else as_tested(self.design, claim)
            self._by_claim[claim] = self._evaluated(tested, nulls), nulls
        return self._by_claim[claim]

    @cached_property
    def null_scenarios(self) -> list[Chance]:
        """The error in each of the study's scenarios in which a claim would be false."""
        design, found = self.design, []
        for claim in every_claim(design):
            for own, trials in self._results(*self._in_nulls(claim)):
                value = rejection(design, own) if claim == "efficacy" else getattr(own, claim)
                found.append(Chance(own.name, claim, value, trials))
        return found

    @property
    def _excesses(self) -> list[Chance]:
        if self.targets is None:
            return []
        return [
            each
            for each in self.null_scenarios
            if each.claim in self.claims
            and is_within(each.value, each.trials, self.targets.alpha) is False
        ]

    @property
    def exceeded_in(self) -> tuple[str, ...]:
        """The null scenarios whose error is above alpha, beyond Monte Carlo error."""
        return tuple(dict.fromkeys(each.scenario for each in self._excesses))

    @property
    def _held(self) -> list[Chance]:
        """The errors in null scenarios that alpha must cover."""
        nulls = (own for own in self.null_scenarios if own.claim in self.claims)
        return [own for own in nulls if is_held(self.targets, own.scenario)]

    @cached_property
    def _performance(self) -> _Result:
        return self._results(self._evaluation, [self._truth])[0]

    @property
    def power(self) -> Chance | None:
        """The chance of efficacy or equivalence, whichever is true in `scenario`, with all stops obeyed."""
        if self._true_claim is None:
            return None
        own, trials = self._performance
        return Chance(own.name, self._true_claim, getattr(own, self._true_claim), trials)

    @property
    def expected_n(self) -> float:
        """In `scenario`."""
        return self._performance[0].expected_n

    @property
    def alpha_met(self) -> bool | None:
        """Over the control range and in each null scenario that is held; ``None`` if that cannot be told."""
        if self.targets is None:
            return None
        answers = [
            None
            if isinstance(own, InputError)
            else is_within(own.maximum, own.trials, self.targets.alpha)
            for own in self._deciding.values()
        ]
        if unsettled_in(self) or too_few_in(self):
            answers.append(None)
        return _all_of([*answers, not failed_in(self), not exceeded_when_worse(self)])

    @property
    def power_met(self) -> bool | None:
        """``None`` without a target for power, or if that cannot be told."""
        if self.targets is None or self.targets.power is None or (power := self.power) is None:
            return None
        if power.value >= self.targets.power:
            return True
        return is_within(1 - power.value, power.trials, 1 - self.targets.power)

    @property
    def targets_met(self) -> bool | None:
        """``None`` without targets, or if none clearly fails and one cannot be told."""
        if self.targets is None:
            return None
        return _all_of([self.alpha_met, self.targets.power is None or self.power_met])

    def _without(self, rules: tuple[str, ...]) -> Overruled:
        design, result = overruled(self.design, *rules), self._evaluation
        budget = self._budget._replace(trials=min(self._budget.trials, MOST_TRIALS))
        with unwarned():
            again = evaluate(design, result.inputs, method=result.method, **budget._asdict())
        other = Verdict(
            again,
            self.targets and dataclasses.replace(self.targets, harm="fixed"),
            self._method,
            budget,
        )
        return Overruled(rules, *greatest_error(other), other.alpha_met)

    @cached_property
    def if_overruled(self) -> list[Overruled]:
        """The type I error if a stop that it takes as obeyed is not, and likewise for each set of stops."""
        rules = assumed_stops(self.design)
        sets = (combinations(rules, size) for size in range(1, len(rules) + 1))
        return list(map(self._without, chain(*sets)))

    @property
    def remarks(self) -> list[str]:
        """What else bears on the verdict."""
        return list(self._further_notes())

    def _on_normal_theory(self) -> Iterator[Note]:
        if not (self.targets and self._evaluation.normal_theory):
            return
        held = [own for own in self.errors if own.claim in self.claims]
        outranked = [own for own in held if own not in held_errors(self)]
        if not outranked:
            yield Note(
                "Alpha is held on no simulated trials at the null effect, so normal theory judges it there."
            )
        elif any(not is_within(own.maximum, own.trials, self.targets.alpha) for own in outranked):
            yield Note(
                "Normal theory puts the error above alpha, and the verdict goes by the simulated trials. A "
                "running trial is judged by normal theory, so only `off_plan: keep` leaves these thresholds "
                "as they are."
            )

    def _further_notes(self) -> Iterator[Note]:
        design = self.design
        missing = (own for own in self._boundary.values() if isinstance(own, InputError))
        yield from dict.fromkeys(
            Note(f"An error over the control range could not be found: {own}.") for own in missing
        )
        yield from self._on_normal_theory()
        if self.if_overruled:
            yield Note(" ".join(views().overruling_text(self)))
        if self.errors and not holds(self.control_range, self._truth.control):
            yield Note(_say_power_outside_range(design, self._truth))
        if self.power and (names := self._short_in()):
            yield Note(_say_power_short_elsewhere(self.power, names))
        if len(set(check.listed(first_criterion(design.efficacy).margin)) - {None}) > 1:
            yield Note(
                "The efficacy margin changes from look to look; the null is the last, "
                f"{self.null_effect:g}."
            )
        if design.equivalence:
            yield Note(
                "Of the effects that are not equivalent, only the limits and the scenarios "
                "were examined."
            )
        if may_rise_when_worse(design):
            yield Note(_say_worse_effects(design, self._when_worse))
        if fragility := outcome_of(design.endpoint).wording.fragility:
            yield Note(fragility)
        yield from self._edits

    @property
    def notes(self) -> list[str]:
        """The headline, unless it is good news, and then the remarks."""
        is_bad_news = self.targets is not None and (not self.targets_met or self.exceeded_in)
        return [*([views().headline(self)] if is_bad_news else []), *self.remarks]

    def _short_in(self) -> list[str]:
        targets, claim = self.targets, self._true_claim
        if not (targets and targets.power and targets.scenario is None and claim):
            return []
        return [
            each.scenario.name
            for each in self._truths
            if each is not self._truth
            and is_true(self.design, claim, each)
            and getattr(self._evaluation[each.scenario.name], claim) < targets.power
        ]

    def to_dict(self) -> dict[str, Any]:
        """The keys that ``bgsd evaluate --json`` and ``bgsd calibrate --json`` share.

        Returns
        -------
        dict
            Plain values.
        """
        keys = {
            "null_effect": self.null_effect,
            "targets_met": self.targets_met,
            "exceeded_in": list(self.exceeded_in),
        }
        if self.targets is None:
            return keys
        errors = [
            {"claim": own.claim, "effect": self.null_effect if own.limit is None else own.limit}
            | {key: getattr(own, key) for key in ("bound", "maximum", "at", "trials")}
            for own in self.errors
        ]
        details = {
            "alpha_met": self.alpha_met,
            "power_met": self.power_met,
            "claims": self.claims,
            "control_range": list(self.control_range),
            "errors": errors,
            "null_scenarios": [each._asdict() for each in self.null_scenarios],
            "power": self.power and self.power._asdict(),
            "if_overruled": [
                own._asdict() | {"rules": list(own.rules)} for own in self.if_overruled
            ],
            "remarks": self.remarks,
        }
        return keys | {"verdict": details}


def evaluation_of(verdict: Verdict) -> Evaluation:
    return verdict._evaluation


def failed_in(verdict: Verdict) -> list[str]:
    """Name the null scenarios in which alpha must hold, and does not."""
    return [name for name in verdict.exceeded_in if is_held(verdict.targets, name)]


def held_errors(verdict: Verdict) -> list[TypeIError]:
    """Those over the control range that alpha must cover."""
    return [own for own in verdict._deciding.values() if isinstance(own, TypeIError)]


def greatest_error(verdict: Verdict) -> tuple[float | None, int | None]:
    """Over the control range and the null scenarios; with its trials if simulated."""
    errors = [(own.maximum, own.trials) for own in held_errors(verdict)]
    errors += [(own.value, own.trials) for own in verdict._held]
    return max(errors, key=lambda own: own[0], default=(None, None))


def counted_errors(verdict: Verdict) -> list[Chance]:
    """The errors that alpha must cover, and that were counted on a scenario's own trials."""
    names = {own.name for own in with_own_trials(verdict._evaluation.inputs)}
    return [own for own in verdict._held if own.scenario in names]


def too_few_in(verdict: Verdict) -> list[str]:
    """Name the null scenarios whose own trials are too few to show that alpha holds."""
    alpha = verdict.targets.alpha if verdict.targets else 1
    return [
        own.scenario
        for own in counted_errors(verdict)
        if own.trials
        and alpha * own.trials < LEAST_ERRORS
        and interval(own.value, own.trials)[1] > alpha
    ]


def powers_of(verdict: Verdict, claim: str) -> list[Chance]:
    """In each scenario where this claim is true, the chance of making it."""
    design = verdict.design
    truths = [
        own for own in verdict._truths if has_rule(design, claim) and is_true(design, claim, own)
    ]
    found = verdict._results(verdict._evaluation, truths)
    return [Chance(own.name, claim, getattr(own, claim), trials) for own, trials in found]


def exceeded_when_worse(verdict: Verdict) -> bool:
    """Whether an effect worse than the null was seen to take the error above alpha."""
    if verdict.targets is None or (found := verdict._when_worse) is None:
        return False
    worst = max(own.efficacy for own in found)
    return is_within(worst, found.trials, verdict.targets.alpha) is False


def unsettled_in(verdict: Verdict) -> list[str]:
    """Null scenarios that are above alpha within Monte Carlo error, and that nothing else vouches for.

    The error over the control range speaks for those that share its assumptions.
    """
    if verdict.targets is None:
        return []
    covered = {
        each.scenario.name
        for each in verdict._truths
        if holds(verdict.control_range, each.control)
        and nuisance_in(verdict.design, each.scenario)
        == nuisance_in(verdict.design, verdict.scenario)
        and not (each.scenario.change_times or each.scenario.simulated)
    }
    names = (
        each.scenario
        for each in verdict._held
        if is_within(each.value, each.trials, verdict.targets.alpha) is None
    )
    return [name for name in dict.fromkeys(names) if name not in covered]


def warnings_of(verdict: Verdict) -> list[Note]:
    """What deserves a warning. None of it needs the error over the range, which takes time."""
    found = list(verdict._edits)
    if verdict.targets is not None:
        alpha = verdict.targets.alpha
        found += [
            as_warning(
                f"In the null scenario '{each.scenario}' the chance of {each.claim} is "
                f"{each.value:.3%}, above alpha ({100 * alpha:g}%)."
            )
            for each in verdict._excesses
        ]
        if verdict._stray_range:
            found.append(as_warning(f"{verdict._stray_range}."))
    return found


def judged(verdict: Verdict, warned: Sequence[str] = ()) -> Evaluation:
    """The verdict's evaluation, which now carries it, its warnings and these others."""
    result = verdict._evaluation
    said = [own for own in (*warned, *warnings_of(verdict)) if own not in result.notes]
    warn_of(said)
    return dataclasses.replace(result, verdict=verdict, notes=(*result.notes, *said))


def _say_power_outside_range(design: Design, truth: TrueParameters) -> str:
    return (
        f"Scenario '{truth.scenario.name}', in which power is taken, has a "
        f"{control_value(design)} of {truth.control:.4g}. That is outside "
        "control_range, so the type I error over the range says nothing of it."
    )


def _say_power_short_elsewhere(power: Chance, names: Sequence[str]) -> str:
    more = f" and {len(names) - 1} more" if len(names) > 1 else ""
    return (
        f"Power was judged in '{power.scenario}' only because it is the first scenario in which "
        f"{power.claim} is true. It falls short of the target in '{names[0]}'{more}; "
        "calibrate.scenario says which one counts."
    )


def _say_worse_effects(design: Design, checked: Evaluation | None) -> str:
    said = caveat_on_worse(design)
    if checked is None:
        return said
    worst = max(checked, key=lambda own: own.efficacy)
    return (
        f"{said} As a check, {len(checked.scenarios)} worse cases were "
        f"{'simulated' if checked.trials else 'computed'}, up to four standard errors beyond the null: "
        f"the greatest chance is {worst.efficacy:.3%}, at an effect of {worst.effect:.3g}."
    )
